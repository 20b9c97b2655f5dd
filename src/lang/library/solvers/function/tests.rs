//! A compiled path against the suite for all executors, and what is its own: held switches and sections.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::dependencies::Variables;
use super::path::PathGraph;
use super::{CompiledPath, PathRunner};
use crate::interrupt::Interrupt;
use crate::lang::graph::conformance::{conformance_tests, programs, trace};
use crate::lang::graph::{Executor, Graph, Primitive, Real, Status};
use crate::lang::library::primitives::FMOD;
use crate::random::{self, Purpose};

conformance_tests!(with_switches, compile_ode, checks, several_outputs);
conformance_tests!(without_switches, compile_root, checks, several_outputs);

/// The first input is the time. Half of the rest are the state, and the others parameters.
fn compile_ode(graph: &Graph, outputs: &[Real]) -> Option<PathRunner> {
    Some(compile(graph, Variables { scalars: graph.inputs().min(1), state: graph.inputs() / 2 }, outputs))
}

fn compile_root(graph: &Graph, outputs: &[Real]) -> Option<PathRunner> {
    Some(compile(graph, Variables { scalars: 0, state: graph.inputs() / 2 }, outputs))
}

fn compile(graph: &Graph, variables: Variables, outputs: &[Real]) -> PathRunner {
    let interrupt = Interrupt::default();
    let path = PathGraph::new(graph, variables, outputs, &interrupt).unwrap();
    PathRunner::new(Arc::new(CompiledPath::new(path, &interrupt, |_| Ok(())).unwrap()), &interrupt)
}

/// A function of the time, one state and one parameter.
fn runner(function: impl Fn(&mut Graph, [Real; 3]) -> Real) -> PathRunner {
    let build = |graph: &mut Graph, x: &[Real], _: &[Real]| function(graph, [x[0], x[1], x[2]]);
    let (graph, value) = trace(&build, &[1.0; 3], &[]);
    compile(&graph, Variables { scalars: 1, state: 1 }, &[value])
}

/// The value, and its derivatives by the state and the parameter.
fn results(runner: &mut PathRunner, time: f64, state: f64) -> Vec<f64> {
    assert!(runner.try_finite(&[time], &[state], true));
    runner.results(true).to_vec()
}

#[test]
fn a_held_switch_continues_its_side_in_value_and_derivatives() {
    type Function = fn(&mut Graph, [Real; 3]) -> Real;
    // With a parameter of 2, held at a state of 3: the results at a state of −1 while held, and once released.
    let cases: [(Function, [f64; 3], [f64; 3]); 4] = [
        (|graph, [_, y, _]| graph.abs(y), [-1.0, 1.0, 0.0], [1.0, -1.0, 0.0]),
        (|graph, [_, y, a]| graph.min(y, a), [2.0, 0.0, 1.0], [-1.0, 1.0, 0.0]),
        (|graph, [_, y, _]| graph.floor(y), [3.0, 0.0, 0.0], [-1.0, 0.0, 0.0]),
        (|graph, [_, y, a]| graph.apply(&FMOD, &[y, a]), [-3.0, 1.0, -1.0], [-1.0, 1.0, 0.0]),
    ];
    for (function, held, released) in cases {
        let mut runner = runner(function);
        assert_eq!(runner.evaluate(&[0.0, 3.0, 2.0], &mut []), Status::Valid);
        runner.hold();
        assert_eq!(results(&mut runner, 0.0, -1.0), held);
        runner.set_holding(false);
        assert_eq!(results(&mut runner, 0.0, -1.0), released);
    }
}

#[test]
fn only_distinct_conditions_on_the_variables_that_values_read_are_switches() {
    let runner = runner(|graph, [t, y, a]| {
        let conditions = [0; 2].map(|_| {
            let shifted = graph.sub(t, a);
            graph.less(shifted, 1.0)
        });
        let (on_parameter, only_checked) = (graph.less(a, 5.0), graph.less(y, 9.0));
        graph.require(only_checked, 0);
        graph.sum(&[conditions[0], conditions[1], on_parameter])
    });
    assert_eq!(runner.path().switches.len(), 1);
}

#[test]
fn what_depends_on_parameters_alone_is_computed_once_in_a_solve() {
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    static TRIPLE: Primitive = Primitive::unary("triple", |x| counted(3.0 * x), |_, _| counted(3.0));
    fn counted(result: f64) -> f64 {
        CALLS.fetch_add(1, Ordering::Relaxed);
        result
    }
    let mut runner = runner(|graph, [_, y, a]| {
        let rate = graph.apply(&TRIPLE, &[a]);
        graph.mul(rate, y)
    });
    runner.set_parameters(&[2.0]);
    let calls = CALLS.load(Ordering::Relaxed);
    assert_eq!(results(&mut runner, 0.0, 5.0), [30.0, 6.0, 15.0]);
    assert_eq!(CALLS.load(Ordering::Relaxed), calls);
}

#[test]
fn the_jacobian_of_random_programs_is_the_gradient_of_the_plain_sweep() {
    let mut compared = 0;
    for seed in 0..300 {
        let (reals, integers) = programs::point(&mut random::stream(seed, Purpose::Start, 0));
        let (graph, value) = trace(&programs::program(seed), &reals, &integers);
        let (mut expected, mut found) = (vec![0.0; reals.len()], vec![0.0; reals.len()]);
        graph.gradient(value, &mut expected);
        let mut runner = compile_ode(&graph, &[value]).unwrap();
        runner.set_integers(&integers);
        // The value takes the place of the derivative by the time, which a Jacobian lacks.
        if runner.evaluate(&reals, &mut found) == Status::Valid && found.iter().all(|result| result.is_finite()) {
            let scale = expected.iter().fold(1.0, |largest, derivative| derivative.abs().max(largest));
            let agrees = |at: usize| (found[at] - expected[at]).abs() <= 1e-9 * scale;
            assert!((1..reals.len()).all(agrees), "seed {seed}: {found:?} is not {expected:?}");
            compared += 1;
        }
    }
    assert!(compared > 150, "{compared}");
}
