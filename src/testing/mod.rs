//! Runs whole requests for tests, with no server and no threads.

pub mod discrete_targets;
pub mod integer_programs;
mod states;

use std::sync::Arc;

use serde_json::Value;

use crate::fault::Fault;
use crate::interrupt::Interrupt;
use crate::methods::{ChainReport, IterationLimit, Setup};
use crate::plan::{Fit, Plan, Prepared};
use crate::random::{Purpose, Rng, stream};
use crate::table::NoDatasets;
use crate::targets::{Init, Target};

/// The mean of this many chains is off by more than [`TOLERANCE`] standard errors about once in 200,000 times.
pub const CHAINS: usize = 32;
pub const TOLERANCE: f64 = 5.5;

pub fn plan(request: &Value) -> Result<Plan, Fault> {
    Plan::new(request, seed(), &NoDatasets, &Interrupt::default())
}

/// What a method is told of `plan`, for a test that brings its own.
pub fn setup(plan: &Plan, thin: Option<u64>) -> Setup<'static> {
    Setup {
        datasets: &NoDatasets,
        target: plan.target.clone(),
        seed: plan.seed,
        inits: vec![Init::default(); plan.chains],
        warmup: None,
        thin,
        draws: None,
        has_stop: false,
        keeps_all: true,
        objective: None,
        interrupt: Interrupt::default(),
        warnings: Default::default(),
    }
}

/// Fits and binds the method. The fit passes through its bytes, as it does on its way to a worker.
pub fn prepared(plan: &Plan) -> Prepared {
    let interrupt = &Interrupt::default();
    let fit = Fit::from_bytes(plan.fit(interrupt).unwrap().bytes()).unwrap();
    plan.prepare(&fit, interrupt).unwrap()
}

/// `ERGODIC_TEST_SEED` shows that a statistical test does not lean on one seed.
pub fn seed() -> u64 {
    std::env::var("ERGODIC_TEST_SEED").map_or(1, |seed| seed.parse().unwrap())
}

/// A stream that the requests under test do not use.
pub fn test_rng() -> Rng {
    stream(seed(), Purpose::Data, 0)
}

pub fn refusal(request: &Value) -> Fault {
    plan(request).err().unwrap_or_else(|| panic!("accepted: {request}"))
}

/// The mean and its standard error, from the spread of independent chains' means.
pub fn mean_and_error(means: &[f64]) -> (f64, f64) {
    let count = means.len() as f64;
    let overall = means.iter().sum::<f64>() / count;
    (overall, (means.iter().map(|mean| (mean - overall).powi(2)).sum::<f64>() / (count - 1.0) / count).sqrt())
}

pub struct Finished {
    pub prepared: Prepared,
    /// Each chain's rows, end to end.
    pub rows: Vec<Vec<f64>>,
    pub reports: Vec<ChainReport>,
    pub target: Arc<Target>,
    pub saved: Vec<Vec<u8>>,
}

/// Runs to `draws`; stop rules belong to the scheduler.
pub fn run(request: &Value) -> Finished {
    run_in_slices(request, u64::MAX, None)
}

/// Saves and restores each chain every `iterations`. `draws` extends the job.
pub fn run_in_slices(request: &Value, iterations: u64, draws: Option<u64>) -> Finished {
    let plan = plan(request).unwrap();
    run_prepared(&plan, prepared(&plan), iterations, draws.unwrap_or(plan.draws))
}

/// For a test that brings its own fit or kernel.
pub fn run_prepared(plan: &Plan, prepared: Prepared, iterations: u64, draws: u64) -> Finished {
    let interrupt = Interrupt::default();
    let run_chain = |index| {
        let (mut runner, mut rows) = (prepared.start(index), Vec::new());
        while runner.report().counts.draws < draws {
            let slice = runner.advance(draws, &mut IterationLimit(iterations), &interrupt).unwrap();
            assert_eq!(slice.fault, None);
            rows.extend(slice.draws);
            runner = prepared.restore(&runner.save(), &interrupt).unwrap();
        }
        (rows, runner.report(), runner.save())
    };
    let (rows, reports, saved) = (0..plan.chains).map(run_chain).collect();
    Finished { target: plan.target.clone(), prepared, rows, reports, saved }
}

impl Finished {
    pub fn method(&self) -> &str {
        self.prepared.profile().method["type"].as_str().unwrap()
    }

    /// One element's draws, chain by chain.
    pub fn draws(&self, name: &str) -> Vec<Vec<f64>> {
        let layout = self.prepared.layout();
        let [column] = layout.columns_of(name).unwrap()[..] else { panic!("{name} is not one element") };
        self.rows.iter().map(|rows| rows.iter().skip(column).step_by(layout.width()).copied().collect()).collect()
    }

    pub fn chain_means(&self, name: &str) -> Vec<f64> {
        self.draws(name).iter().map(|chain| chain.iter().sum::<f64>() / chain.len() as f64).collect()
    }

    pub fn estimate(&self, name: &str) -> (f64, f64) {
        mean_and_error(&self.chain_means(name))
    }

    /// Whether the mean is right, and known to within `precision`, so that a chain can't pass by being vague.
    pub fn check_mean(&self, name: &str, exact: f64, precision: f64) -> Result<(), String> {
        let (mean, error) = self.estimate(name);
        if error <= precision && (mean - exact).abs() <= TOLERANCE * error {
            return Ok(());
        }
        Err(format!("{name} by {}: {mean} ± {error}, exactly {exact}", self.prepared.profile().method))
    }
}
