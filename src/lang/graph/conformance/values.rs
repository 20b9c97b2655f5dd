//! The outputs of an executor.

use super::functions::{self, branching};
use super::programs::{iterations, point, program};
use super::{Compile, TestDensity, assert_reproducible, at_random_points, executor, is_close, trace};
use crate::lang::graph::{Executor, Graph, Real, Status};
use crate::random::{self, Purpose};

/// Where a check fails the output means nothing, and an executor need not evaluate checks.
#[track_caller]
pub fn assert_value(
    executor: &mut impl Executor,
    density: &impl TestDensity,
    reals: &[f64],
    integers: &[i64],
    name: &str,
) {
    let ((graph, target), mut found) = (trace(density, reals, integers), [0.0]);
    let (status, expected) = (executor.evaluate(reals, &mut found), graph.value(target));
    assert_ne!(status, Status::GuardFailed, "{name}");
    if graph.violation().is_none() {
        assert_eq!(status, Status::Valid, "{name}");
        assert!(is_close(found[0], expected, expected), "{name}: {} is not {expected}", found[0]);
    }
}

pub fn every_operation_agrees_at_ordinary_and_special_values<E: Executor>(compile: Compile<E>) {
    functions::at_each_argument(compile, |executor, density, reals, name| {
        assert_value(executor, &density, reals, &[], name)
    });
}

pub fn a_branch_not_taken_leaves_the_value_alone<E: Executor>(compile: Compile<E>) {
    for rows in [1, 40] {
        let mut executor = executor(compile, &branching, &vec![1.0; rows], &[]);
        assert_eq!(executor.log_density(&vec![-2.0; rows]), Some(2.0 * rows as f64));
    }
}

pub fn integer_inputs_last_until_they_are_set_again<E: Executor>(compile: Compile<E>) {
    let density = |graph: &mut Graph, reals: &[Real], integers: &[Real]| {
        let chosen = graph.pick(integers[0], reals);
        graph.mul(chosen, integers[1])
    };
    let mut executor = executor(compile, &density, &[0.0; 2], &[0, 0]);
    executor.set_integers(&[1, -3]);
    assert_eq!([[5.0, 7.0], [1.0, 2.0]].map(|reals| executor.log_density(&reals)), [Some(-21.0), Some(-6.0)]);
    executor.set_integers(&[0, 1 << 40]);
    assert_eq!(executor.log_density(&[0.5, 7.0]), Some(2f64.powi(39)));
}

pub fn random_programs_agree<E: Executor>(compile: Compile<E>) {
    at_random_points(compile, 300, |executor, seed, reals, integers| {
        assert_value(executor, &program(seed), reals, integers, &format!("seed {seed}"));
    });
}

pub fn values_depend_on_neither_the_processor_nor_earlier_calls<E: Executor>(compile: Compile<E>) {
    assert_reproducible(compile, |executor, _, reals| Vec::from_iter(executor.log_density(reals)));
}

pub fn every_output_of_random_programs_agrees<E: Executor>(compile: Compile<E>) {
    for seed in 0..300 {
        let build = |graph: &mut Graph, reals: &[Real], integers: &[Real]| iterations(seed, graph, reals, integers);
        let mut rng = random::stream(seed, Purpose::Start, 0);
        let ((reals, integers), (other_reals, other_integers)) = (point(&mut rng), point(&mut rng));
        let (graph, outputs) = trace(&build, &reals, &integers);
        let (mut executor, mut found) = (compile(&graph, &outputs).unwrap(), vec![0.0; outputs.len()]);
        executor.set_integers(&other_integers);
        let status = executor.evaluate(&other_reals, &mut found);
        let (graph, outputs) = trace(&build, &other_reals, &other_integers);
        if status != Status::Valid {
            assert!(status == Status::CheckFailed && graph.violation().is_some(), "seed {seed}");
            continue;
        }
        for (found, expected) in found.into_iter().zip(outputs.into_iter().map(|output| graph.value(output))) {
            assert!(is_close(found, expected, expected), "seed {seed}: {found} is not {expected}");
        }
    }
}

/// The real inputs of outputs may stand for integers.
pub fn outputs_keep_integers_exact<E: Executor>(compile: Compile<E>) {
    let build = |graph: &mut Graph, counts: &[Real], _: &[Real]| {
        let (mut outputs, mut squares) = (Vec::new(), Vec::new());
        for row in 1..60 {
            let (multiple, gap) = (graph.mul(counts[0], f64::from(row)), graph.sub(counts[1], f64::from(row)));
            let (quotient, power) = (graph.div(multiple, f64::from(row)), graph.pow(f64::from(row % 9 + 1), counts[1]));
            outputs.extend([graph.trunc(quotient), graph.floor(power)]);
            squares.push(graph.square(gap));
        }
        outputs.push(graph.sum(&squares));
        outputs
    };
    let (graph, outputs) = trace(&build, &[0.0; 2], &[]);
    let mut executor = compile(&graph, &outputs).unwrap();
    for point in (0..50).map(|count| [f64::from(count), f64::from(count % 7)]) {
        let ((graph, outputs), mut found) = (trace(&build, &point, &[]), vec![0.0; outputs.len()]);
        assert_eq!(executor.evaluate(&point, &mut found), Status::Valid);
        assert_eq!(found, outputs.iter().map(|output| graph.value(*output)).collect::<Vec<_>>());
    }
}
