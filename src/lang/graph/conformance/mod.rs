//! The tests that every executor must pass.
//!
//! An executor is compiled from a trace at one point and run at others. The expected results come from tracing again
//! at those points, and from the plain reverse sweep of that trace.

pub mod changes;
pub mod conditions;
pub mod derivatives;
pub mod functions;
pub mod many_points;
pub mod programs;
mod reference;
pub mod values;

use super::{Executor, Graph, Real};
use crate::random::{self, Purpose};
use crate::simd;

/// `conformance_tests!(name, compile, abilities...)` makes a module of tests for one executor.
///
/// `compile` is a [`Compile`]. The abilities are `checks`, `several_outputs`, `gradients`, `many_points` and
/// `integer_changes`, and each adds its tests to those that apply to every executor.
macro_rules! conformance_tests {
    ($name:ident, $compile:path $(, $ability:ident)*) => {
        mod $name {
            use super::*;
            $crate::lang::graph::conformance::conformance_tests!(@ $compile, values:
                every_operation_agrees_at_ordinary_and_special_values,
                a_branch_not_taken_leaves_the_value_alone,
                integer_inputs_last_until_they_are_set_again,
                random_programs_agree,
                values_depend_on_neither_the_processor_nor_earlier_calls);
            $crate::lang::graph::conformance::conformance_tests!(@ $compile, conditions:
                a_failed_guard_is_reported,
                the_first_control_path_whose_guards_hold_answers);
            $($crate::lang::graph::conformance::conformance_tests!(@ $compile, $ability);)*
        }
    };
    (@ $compile:path, checks) => {
        $crate::lang::graph::conformance::conformance_tests!(@ $compile, conditions:
            a_failed_check_rejects_the_point_unless_a_guard_fails_too,
            a_check_of_what_may_be_nan_is_kept,
            random_programs_fail_the_same_checks);
    };
    (@ $compile:path, several_outputs) => {
        $crate::lang::graph::conformance::conformance_tests!(@ $compile, values:
            every_output_of_random_programs_agrees,
            outputs_keep_integers_exact);
    };
    (@ $compile:path, gradients) => {
        $crate::lang::graph::conformance::conformance_tests!(@ $compile, derivatives:
            every_operation_has_its_gradient,
            a_branch_not_taken_leaves_the_gradient_alone,
            the_gradient_is_zero_where_a_check_fails,
            random_programs_have_their_gradients,
            gradients_depend_on_neither_the_processor_nor_earlier_calls);
    };
    (@ $compile:path, many_points) => {
        $crate::lang::graph::conformance::conformance_tests!(@ $compile, many_points:
            random_programs_agree_at_many_points,
            a_check_rejects_one_point_and_a_guard_fails_all,
            a_point_depends_on_neither_the_processor_nor_its_neighbours);
    };
    (@ $compile:path, integer_changes) => {
        $crate::lang::graph::conformance::conformance_tests!(@ $compile, changes:
            changes_agree_with_a_new_trace_and_with_a_new_executor,
            a_change_that_fails_a_guard_is_reported);
    };
    (@ $compile:path, $module:ident: $($test:ident),*) => {$(
        #[test]
        fn $test() {
            $crate::lang::graph::conformance::$module::$test($compile);
        }
    )*};
}
pub(crate) use conformance_tests;

/// Makes an executor of these outputs of a graph. It may decline a graph that is large or calls an operation.
pub type Compile<E> = fn(&Graph, &[Real]) -> Option<E>;

/// A function that builds a log density from real and integer inputs.
pub trait TestDensity: Fn(&mut Graph, &[Real], &[Real]) -> Real {}
impl<Function: Fn(&mut Graph, &[Real], &[Real]) -> Real> TestDensity for Function {}

pub fn trace<T>(build: &impl Fn(&mut Graph, &[Real], &[Real]) -> T, reals: &[f64], integers: &[i64]) -> (Graph, T) {
    let mut graph = Graph::default();
    let reals: Vec<Real> = reals.iter().map(|real| graph.input(*real)).collect();
    let integers: Vec<Real> = integers.iter().map(|integer| graph.integer(*integer)).collect();
    let outputs = build(&mut graph, &reals, &integers);
    (graph, outputs)
}

/// An executor of `density` as traced at this point, with the point's integers set.
fn try_executor<E: Executor>(
    compile: Compile<E>,
    density: &impl TestDensity,
    reals: &[f64],
    integers: &[i64],
) -> Option<E> {
    let (graph, target) = trace(density, reals, integers);
    let mut executor = compile(&graph, &[target])?;
    executor.set_integers(integers);
    Some(executor)
}

fn executor<E: Executor>(compile: Compile<E>, density: &impl TestDensity, reals: &[f64], integers: &[i64]) -> E {
    try_executor(compile, density, reals, integers).expect("a small graph with no calls")
}

/// The log density by a new trace.
fn expected_log_density(density: &impl TestDensity, reals: &[f64], integers: &[i64]) -> f64 {
    let (graph, target) = trace(density, reals, integers);
    if graph.violation().is_some() { f64::NEG_INFINITY } else { graph.value(target) }
}

/// The tolerance is relative to `scale` where that is finite and above 1.
fn is_close(found: f64, expected: f64, scale: f64) -> bool {
    let tolerance = 1e-10 * if scale.is_finite() { scale.abs().max(1.0) } else { 1.0 };
    found == expected || (found - expected).abs() <= tolerance || (found.is_nan() && expected.is_nan())
}

/// Calls `test` with the executor of each seed's random program, at three random points. It sets their integers.
fn at_random_points<E: Executor>(compile: Compile<E>, seeds: u64, test: impl Fn(&mut E, u64, &[f64], &[i64])) {
    let mut compiled = 0;
    for seed in 0..seeds {
        let mut rng = random::stream(seed, Purpose::Start, 0);
        let (reals, integers) = programs::point(&mut rng);
        let Some(mut executor) = try_executor(compile, &programs::program(seed), &reals, &integers) else { continue };
        compiled += 1;
        for _ in 0..3 {
            let (reals, integers) = programs::point(&mut rng);
            executor.set_integers(&integers);
            test(&mut executor, seed, &reals, &integers);
        }
    }
    assert!(2 * compiled > seeds, "only {compiled} of {seeds} programs were compiled");
}

/// `results` gets a new executor, a disturbing point that differs each time, and a fixed point. What it returns must
/// have the same bits with each instruction set.
fn assert_reproducible<E: Executor>(compile: Compile<E>, results: impl Fn(&mut E, &[f64], &[f64]) -> Vec<f64>) {
    for seed in 0..200 {
        let (density, mut rng) = (programs::program(seed), random::stream(seed, Purpose::Start, 0));
        let (reals, integers) = programs::point(&mut rng);
        let runs = simd::tests::with_each_instruction_set(|| {
            let mut executor = try_executor(compile, &density, &reals, &integers)?;
            let (mut others, other_integers) = programs::point(&mut rng);
            others[seed as usize % programs::REALS] = [f64::NAN, 1e200, 0.0][random::index(&mut rng, 3)];
            executor.set_integers(&other_integers);
            results(&mut executor, &others, &others);
            executor.set_integers(&integers);
            Some(results(&mut executor, &others, &reals).into_iter().map(Real::from).collect::<Vec<_>>())
        });
        assert!(runs.iter().all(|run| *run == runs[0]), "seed {seed}");
    }
}
