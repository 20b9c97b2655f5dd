//! Guards and checks.

use super::programs::program;
use super::{Compile, at_random_points, executor, trace};
use crate::lang::graph::{Executor, Graph, Real, Status};

/// x² below 1 and x from there on, which are two control paths. A check rejects x ≤ −1 and x ≥ 5.
pub fn piecewise(graph: &mut Graph, reals: &[Real], _: &[Real]) -> Real {
    let (is_low, above, below) = (graph.less(reals[0], 1.0), graph.less(-1.0, reals[0]), graph.less(reals[0], 5.0));
    let is_allowed = graph.and(above, below);
    graph.require(is_allowed, 7);
    if graph.decide(is_low) != 0.0 { graph.square(reals[0]) } else { reals[0] }
}

pub fn a_failed_guard_is_reported<E: Executor>(compile: Compile<E>) {
    let mut decided = executor(compile, &piecewise, &[0.0], &[]);
    assert_eq!([0.5, 2.0, -0.5].map(|x| decided.log_density(&[x])), [Some(0.25), None, Some(0.25)]);

    let density = |graph: &mut Graph, reals: &[Real], _: &[Real]| {
        let (is_positive, is_huge) = (graph.less(0.0, reals[0]), graph.less(100.0, reals[0]));
        graph.assume(is_positive);
        assert!(!graph.may_hold(is_huge));
        reals[0]
    };
    let mut assumed = executor(compile, &density, &[-1.0], &[]);
    assert_eq!([-1.0, 1.0, 101.0].map(|x| assumed.log_density(&[x])), [None, Some(1.0), None]);
}

pub fn the_first_control_path_whose_guards_hold_answers<E: Executor>(compile: Compile<E>) {
    let mut paths = [0.0, 2.0].map(|x| executor(compile, &piecewise, &[x], &[]));
    assert_eq!([0.5, 3.0].map(|x| paths.log_density(&[x])), [Some(0.25), Some(3.0)]);
    assert_eq!(paths[..1].log_density(&[3.0]), None);
}

pub fn a_failed_check_rejects_the_point_unless_a_guard_fails_too<E: Executor>(compile: Compile<E>) {
    let mut executor = executor(compile, &piecewise, &[0.0], &[]);
    let statuses = [-2.0, 6.0, 0.5].map(|x| executor.evaluate(&[x], &mut [0.0]));
    assert_eq!(statuses, [Status::CheckFailed, Status::GuardFailed, Status::Valid]);
    assert_eq!(executor.log_density(&[-2.0]), Some(f64::NEG_INFINITY));
    assert_eq!(trace(&piecewise, &[-2.0], &[]).0.violation(), Some(7));
}

pub fn a_check_of_what_may_be_nan_is_kept<E: Executor>(compile: Compile<E>) {
    let density = |graph: &mut Graph, reals: &[Real], _: &[Real]| {
        let root = graph.sqrt(reals[0]);
        let holds = graph.less_equal(0.0, root);
        graph.require(holds, 0);
        reals[0]
    };
    let mut executor = executor(compile, &density, &[1.0], &[]);
    assert_eq!([4.0, -4.0].map(|x| executor.log_density(&[x])), [Some(4.0), Some(f64::NEG_INFINITY)]);
}

pub fn random_programs_fail_the_same_checks<E: Executor>(compile: Compile<E>) {
    let rejected = std::cell::Cell::new(0);
    at_random_points(compile, 300, |executor, seed, reals, integers| {
        let is_rejected = trace(&program(seed), reals, integers).0.violation().is_some();
        assert_eq!(executor.evaluate(reals, &mut [0.0]), Status::new(true, !is_rejected), "seed {seed}");
        rejected.set(rejected.get() + usize::from(is_rejected));
    });
    assert!(rejected.get() > 0);
}
