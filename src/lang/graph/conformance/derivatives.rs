//! Gradients.

use super::conditions::piecewise;
use super::functions::{self, branching};
use super::programs::program;
use super::{Compile, TestDensity, assert_reproducible, at_random_points, executor, is_close, trace};
use crate::lang::graph::{Gradients, Real};

/// Also checks the log density that comes with the gradient.
#[track_caller]
pub fn assert_gradient(
    executor: &mut impl Gradients,
    density: &impl TestDensity,
    reals: &[f64],
    integers: &[i64],
    name: &str,
) {
    let (graph, target) = trace(density, reals, integers);
    let expected = if graph.violation().is_some() { f64::NEG_INFINITY } else { graph.value(target) };
    let (mut gradient, mut expected_gradient) = (vec![0.0; reals.len()], vec![0.0; reals.len()]);
    let found = executor.gradient(reals, &mut gradient).unwrap();
    assert!(is_close(found, expected, expected), "{name}: {found} is not {expected}");
    assert_eq!(executor.log_density(reals).map(Real::from), Some(found.into()), "{name}");
    if expected.is_finite() && reals.iter().all(|real| real.is_finite()) {
        graph.gradient(target, &mut expected_gradient);
        let scale = expected_gradient.iter().fold(0.0, |largest, derivative| derivative.abs().max(largest));
        for (found, expected) in gradient.iter().zip(&expected_gradient) {
            assert!(is_close(*found, *expected, scale), "{name}: the derivative {found} is not {expected}");
        }
    }
}

pub fn every_operation_has_its_gradient<E: Gradients>(compile: Compile<E>) {
    functions::at_each_argument(compile, |executor, density, reals, name| {
        assert_gradient(executor, &density, reals, &[], name)
    });
}

pub fn a_branch_not_taken_leaves_the_gradient_alone<E: Gradients>(compile: Compile<E>) {
    for rows in [1, 40] {
        let (mut executor, mut gradient) = (executor(compile, &branching, &vec![1.0; rows], &[]), vec![0.0; rows]);
        executor.gradient(&vec![-2.0; rows], &mut gradient);
        assert_eq!(gradient, vec![-3.0; rows]);
    }
}

pub fn the_gradient_is_zero_where_a_check_fails<E: Gradients>(compile: Compile<E>) {
    let (mut paths, mut gradient) = ([0.0, 2.0].map(|x| executor(compile, &piecewise, &[x], &[])), [9.0]);
    assert_eq!(paths[0].gradient(&[3.0], &mut gradient), None);
    assert_eq!((paths.gradient(&[3.0], &mut gradient), gradient), (Some(3.0), [1.0]));
    assert_eq!((paths.gradient(&[-2.0], &mut gradient), gradient), (Some(f64::NEG_INFINITY), [0.0]));
}

pub fn random_programs_have_their_gradients<E: Gradients>(compile: Compile<E>) {
    at_random_points(compile, 1500, |executor, seed, reals, integers| {
        assert_gradient(executor, &program(seed), reals, integers, &format!("seed {seed}"));
    });
}

pub fn gradients_depend_on_neither_the_processor_nor_earlier_calls<E: Gradients>(compile: Compile<E>) {
    assert_reproducible(compile, |executor, _, reals| {
        let mut results = vec![0.0; reals.len()];
        let log_density = executor.gradient(reals, &mut results);
        results.extend(log_density);
        results
    });
}
