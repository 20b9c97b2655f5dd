//! Computed columns, tried with a made-up kind on a real job and through the real readers.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use serde_json::{Value, json};
use tokio::sync::Notify;

use super::*;
use crate::diagnostics::{Scratch, summarise};
use crate::draws::{ChainDraws, Chunk, Export};
use crate::interrupt::Interrupt;
use crate::jobs::{Error, Service, Settings, testing};
use crate::targets::Target;
use crate::variables::{Role, Variable};

const BLOCK_DRAWS: usize = 7;

/// `multiple[k]` is `k` times the first stored column.
#[derive(Default)]
struct Multiples {
    width: usize,
    /// A block that starts at this draw runs until it is interrupted.
    endless_block: Option<usize>,
    computed_draws: AtomicUsize,
    has_begun: Notify,
    was_interrupted: Notify,
}

impl ComputedColumns for Multiples {
    fn variable(&self) -> Variable {
        Variable::real("multiple", &[self.width], Role::Generated)
    }

    fn compute_block(
        &self,
        _: &Target,
        chain: &ChainDraws,
        draws: Range<usize>,
        interrupt: &Interrupt,
    ) -> fault::Result<Chunk> {
        if self.endless_block == Some(draws.start) {
            self.has_begun.notify_one();
            while !interrupt.is_raised() {
                std::thread::yield_now();
            }
            self.was_interrupted.notify_one();
        }
        interrupt.check()?;
        let count = draws.len().min(BLOCK_DRAWS);
        self.computed_draws.fetch_add(count, Ordering::Relaxed);
        Ok(Chunk::from_columns(count, self.width, |column, values| {
            chain.read(0, draws.start, 1, values);
            values.iter_mut().for_each(|value| *value *= (column + 1) as f64);
        }))
    }
}

fn multiples(width: usize) -> Arc<Multiples> {
    Arc::new(Multiples { width, ..Multiples::default() })
}

/// Runs `test` on an ended job with two chains of `draws` draws.
fn with_job(draws: usize, test: impl AsyncFnOnce(Arc<Job>)) {
    let request = json!({
        "target": {"type": "gaussian", "mean": [0], "covariance": [[1]]}, "method": {"type": "random_walk", "step": 2},
        "chains": 2, "warmup": 20, "keep_warmup": true, "draws": draws, "seed": 1
    });
    testing::block_on(Duration::from_secs(120), async {
        let service = Service::start(Settings::new(2, 64 << 20)).unwrap();
        let job = service.create(move || Ok(request.clone()), None).await.unwrap();
        assert!(job.wait(Duration::from_secs(60)).await);
        test(job).await;
    });
}

fn snapshot(job: &Arc<Job>, source: &Arc<Multiples>, phase: Phase) -> Snapshot {
    let state = job.state();
    Snapshot::new(job.clone(), phase, state.stored_draws(state.counted_chains(), phase), vec![source.clone()]).unwrap()
}

async fn load(snapshot: Snapshot, variables: &str) -> Result<Draws> {
    snapshot.load(|draws| draws.select(Some(variables))).await
}

fn column(draws: &Draws, name: &str) -> Vec<f64> {
    let mut values = Vec::new();
    draws.read_column(draws.select(Some(name)).unwrap()[0], &mut values);
    values
}

#[test]
fn readers_see_a_computed_column_as_they_see_a_stored_one() {
    with_job(100, async |job| {
        let (source, export) = (multiples(2), Export::default());
        for (phase, count) in [(Phase::Sampling, 32), (Phase::Warmup, 5)] {
            let snapshot = snapshot(&job, &source, phase).narrow(Some(5), Some(3)).unwrap();
            let draws = snapshot.load(|draws| export.columns(draws)).await.unwrap();
            let file: Vec<u8> = export.pieces(draws.clone()).unwrap().flatten().collect();
            let page: Value = serde_json::from_slice(&file).unwrap();
            let doubled: Vec<f64> = column(&draws, "x").iter().map(|x| 2.0 * x).collect();
            assert_eq!(page["draws"]["multiple[2]"], json!([doubled[..count], doubled[count..]]));
            let mean = |name| summarise(&draws, draws.select(Some(name)).unwrap()[0], &mut Scratch::default()).mean;
            assert_eq!(mean("multiple[2]").unwrap(), 2.0 * mean("x").unwrap());
        }
    });
}

#[test]
fn only_draws_that_are_read_are_computed_and_only_once() {
    with_job(100, async |job| {
        let source = multiples(2);
        for (variables, count, computed) in [
            ("x,lp__", 100, 0),
            ("multiple", 0, 0),
            ("multiple[1]", 30, 30),
            ("multiple", 10, 30),
            ("multiple", 100, 100),
        ] {
            load(snapshot(&job, &source, Phase::Sampling).take(count), variables).await.unwrap();
            assert_eq!(source.computed_draws.load(Ordering::Relaxed), 2 * computed, "{count} of {variables}");
        }
    });
}

#[test]
#[should_panic(expected = "`multiple[1]` is read, but was not loaded")]
fn reading_a_column_that_was_not_loaded_is_a_bug_and_no_wrong_answer() {
    with_job(10, async |job| {
        column(&load(snapshot(&job, &multiples(1), Phase::Sampling), "x").await.unwrap(), "multiple");
    });
}

#[test]
fn a_reader_that_leaves_interrupts_its_block_and_keeps_the_earlier_ones() {
    with_job(100, async |job| {
        let stuck = Arc::new(Multiples { width: 1, endless_block: Some(3 * BLOCK_DRAWS), ..Multiples::default() });
        tokio::select! {
            _ = load(snapshot(&job, &stuck, Phase::Sampling), "multiple") => panic!("the endless block ended"),
            () = stuck.has_begun.notified() => {}
        }
        stuck.was_interrupted.notified().await;
        let source = multiples(1);
        let draws = load(snapshot(&job, &source, Phase::Sampling), "multiple").await.unwrap();
        assert_eq!(column(&draws, "multiple"), column(&draws, "x"));
        assert_eq!(source.computed_draws.load(Ordering::Relaxed), 200 - 3 * BLOCK_DRAWS);
    });
}

#[test]
fn computed_values_count_against_the_budget_and_give_it_back_if_they_do_not_fit() {
    with_job(5000, async |job| {
        let (source, budget) = (multiples(1000), job.resources.budget());
        let before = budget.used();
        load(snapshot(&job, &source, Phase::Sampling).take(100), "multiple").await.unwrap();
        assert!(budget.used() >= before + 2 * 50 * 1000 * size_of::<f64>());
        // Other users hold all but 2 MB.
        let others = budget.charge(budget.free() - (2 << 20));
        let refusal = load(snapshot(&job, &source, Phase::Sampling), "multiple").await.unwrap_err();
        assert!(matches!(refusal, Error::NoMemory(_)), "{refusal}");
        drop(others);
        assert!(budget.used() < before + (100 << 10), "{} more are in use", budget.used() - before);
    });
}
