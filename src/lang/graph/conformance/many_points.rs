//! Log densities of many points at once.

use super::conditions::piecewise;
use super::programs::{REALS, program};
use super::{Compile, TestDensity, assert_reproducible, at_random_points, executor, expected_log_density, is_close};
use crate::lang::graph::ManyPoints;

/// Evaluates nine points, one more than a block of lanes holds, taking them from `points` in turn.
#[track_caller]
pub fn assert_log_densities(
    executor: &mut impl ManyPoints,
    density: &impl TestDensity,
    points: &[&[f64]],
    integers: &[i64],
    name: &str,
) {
    let expected: Vec<f64> = points.iter().map(|point| expected_log_density(density, point, integers)).collect();
    let mut found = [0.0; 9];
    let end_to_end: Vec<f64> =
        points.iter().cycle().take(found.len()).flat_map(|point| point.iter().copied()).collect();
    executor.log_densities(&end_to_end, &mut found).unwrap();
    for (found, expected) in found.iter().zip(expected.iter().cycle()) {
        assert!(is_close(*found, *expected, *expected), "{name}: {found} is not {expected}");
    }
}

pub fn random_programs_agree_at_many_points<E: ManyPoints>(compile: Compile<E>) {
    at_random_points(compile, 1500, |executor, seed, reals, integers| {
        let mirrored: [f64; REALS] = std::array::from_fn(|at| -reals[at]);
        assert_log_densities(executor, &program(seed), &[reals, &mirrored], integers, &format!("seed {seed}"));
    });
}

pub fn a_check_rejects_one_point_and_a_guard_fails_all<E: ManyPoints>(compile: Compile<E>) {
    let (mut executor, mut found) = (executor(compile, &piecewise, &[0.0], &[]), [0.0; 2]);
    assert_eq!((executor.log_densities(&[0.5, -2.0], &mut found), found), (Some(()), [0.25, f64::NEG_INFINITY]));
    assert_eq!(executor.log_densities(&[0.5, 2.0], &mut found), None);
}

pub fn a_point_depends_on_neither_the_processor_nor_its_neighbours<E: ManyPoints>(compile: Compile<E>) {
    assert_reproducible(compile, |executor, others, reals| {
        let mut found = [0.0; 2];
        executor.log_densities(&[others, reals].concat(), &mut found).unwrap();
        vec![found[1]]
    });
}
