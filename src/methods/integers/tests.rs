//! A sweep costs time linear in its size only if it asks the program for changes, and never for the whole density.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::{Value, json};

use super::kernel::GibbsScratch;
use super::*;
use crate::fault::Fault;
use crate::methods::{Iteration, Kernel};
use crate::plan::load_target;
use crate::random::{Purpose, Rng, stream};
use crate::table::NoDatasets;
use crate::targets::integers::IncrementalDensity;
use crate::targets::{Assignment, Density, Init, Inputs, JointEvaluator};
use crate::testing::integer_programs::at_two_sizes;

#[derive(Default)]
struct Calls {
    whole: AtomicUsize,
    changed_slots: AtomicUsize,
}

/// An evaluator that counts what it is asked.
struct Counting(Box<dyn JointEvaluator>, Arc<Calls>);

impl Counting {
    fn whole(&mut self) -> &mut dyn JointEvaluator {
        self.1.whole.fetch_add(1, Ordering::Relaxed);
        &mut *self.0
    }

    fn incremental(&mut self, change: &[Assignment]) -> &mut dyn JointEvaluator {
        self.1.changed_slots.fetch_add(change.len(), Ordering::Relaxed);
        &mut *self.0
    }
}

impl Density for Counting {
    fn log_density(&mut self, point: &[f64]) -> f64 {
        self.whole().log_density(point)
    }

    fn gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.whole().gradient(point, gradient)
    }

    fn log_densities(&mut self, points: &[f64], log_densities: &mut [f64]) {
        self.whole().log_densities(points, log_densities);
    }

    fn record(&mut self, point: &[f64], rng: Option<&mut Rng>, row: &mut [f64]) -> Result<()> {
        self.whole().record(point, rng, row)
    }

    fn explain(&mut self, point: &[f64]) -> Option<Fault> {
        self.whole().explain(point)
    }

    fn take_fatal(&mut self) -> Option<Fault> {
        self.0.take_fatal()
    }
}

impl JointEvaluator for Counting {
    fn set_integers(&mut self, integers: &[i64]) {
        self.whole().set_integers(integers);
    }

    fn log_jacobian(&mut self, reals: &[f64]) -> f64 {
        self.whole().log_jacobian(reals)
    }

    fn constraint_violation(&mut self, reals: &[f64]) -> f64 {
        self.whole().constraint_violation(reals)
    }

    fn set_base_point(&mut self, reals: &[f64]) -> f64 {
        self.whole().set_base_point(reals)
    }

    fn try_change(&mut self, change: &[Assignment]) -> f64 {
        self.incremental(change).try_change(change)
    }

    fn commit(&mut self, change: &[Assignment]) {
        self.incremental(change).commit(change);
    }
}

/// The changed slots that the integers' part of a default sweep has evaluated, per integer.
fn calls_per_integer(program: &str, data: Value) -> f64 {
    const SWEEPS: u64 = 10;
    let (interrupt, calls) = (Interrupt::default(), Arc::new(Calls::default()));
    let json = &json!({"type": "stan", "program": program, "data": data});
    let target = load_target(Inputs { json, datasets: &NoDatasets, interrupt: &interrupt, seed: 1 }).unwrap();
    let model = model(&target).unwrap();
    let starts = find_starts(&model, &[Init::default()], 1, &interrupt).unwrap();
    let (support, evaluator) =
        (IntegerSupport::new(&model.groups), Counting(model.density.evaluator(&interrupt), calls.clone()));
    let size = support.size();
    let (updates, lengths) =
        (IntegerUpdates::WithJointMoves { per_sweep: size as u32 / 8 }, Lengths { warmup: 0, thin: 1 });
    let kernel = IntegerGibbs { model, support, starts, scan: Scan::Systematic, updates, nuts: None, lengths };
    let scratch =
        &mut GibbsScratch { density: IncrementalDensity::new(Box::new(evaluator)), ..kernel.scratch(&interrupt) };
    let rng = &mut stream(1, Purpose::Moves, 0);
    let state = &mut kernel.start(0, scratch, rng).unwrap();
    for index in 0..SWEEPS {
        kernel.update_integers(0..size, state, scratch, rng, Iteration { index, warmup: 0 }).unwrap();
    }
    assert_eq!(calls.whole.load(Ordering::Relaxed), 2, "the integers and the base point are set once");
    calls.changed_slots.load(Ordering::Relaxed) as f64 / (SWEEPS as usize * size) as f64
}

#[test]
fn a_sweep_makes_a_few_incremental_evaluations_per_integer_and_no_whole_one() {
    for (program, small, large) in at_two_sizes() {
        let (small, large) = (calls_per_integer(program, small), calls_per_integer(program, large));
        assert!(small > 0.0 && large < 2.0 * small, "{small} changes per integer, and {large} at 25 times the size");
    }
}
