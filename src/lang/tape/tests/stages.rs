//! What each stage must make of a model, and what it must leave alone.

use super::{assert_agrees, evaluator, normal, tape};
use crate::interrupt::Interrupt;
use crate::lang::graph::conformance::TestDensity;
use crate::lang::graph::{Executor, Graph, Real};
use crate::lang::tape::Tape;
use crate::lang::tape::instructions::{Accuracy, Forward};
use crate::random::{self, Purpose};

impl Tape {
    fn has_checks(&self) -> bool {
        self.code.constants.iter().all(|(slot, _)| *slot != self.code.failed_checks)
    }
}

/// The inputs are the log of the scale, two slopes and the groups' intercepts. The third column repeats the second.
fn regression(rows: usize, groups: usize, level: f64) -> impl TestDensity {
    move |graph: &mut Graph, reals: &[Real], _: &[Real]| {
        let (mut rng, scale) = (random::stream(1, Purpose::Data, 0), graph.exp(reals[0]));
        let term = |row: usize| {
            let x = level + random::normal(&mut rng);
            let mean = graph.linear(0.0, [(x, reals[1]), (2.0 * x, reals[2]), (1.0, reals[3 + row % groups])]);
            normal(graph, x + random::normal(&mut rng), mean, scale)
        };
        let terms: Vec<Real> = (0..rows).map(term).collect();
        graph.sum(&terms)
    }
}

#[test]
fn a_regressions_rows_are_replaced_by_their_qr_triangle() {
    for (groups, level) in [(1, 0.0), (1, 1e3), (30, 0.0)] {
        let point = [vec![0.1, 0.5, 0.25], vec![0.01; groups]].concat();
        let costs = [600, 6000].map(|rows| {
            let density = regression(rows, groups, level);
            let tape = tape(&density, &vec![0.0; point.len()]);
            assert_agrees(&tape, &density, &point, "regression");
            assert!(!tape.has_checks());
            tape.cost()
        });
        assert!(costs[1] < 2 * costs[0] && costs[1] < 1000, "{costs:?}");
    }
}

#[test]
fn a_loop_runs_in_columns_even_beside_a_recurrence() {
    let density = |graph: &mut Graph, reals: &[Real], _: &[Real]| {
        let (mut variance, mut total) = (Real::ONE, Real::ZERO);
        let (floor, memory) = (graph.exp(reals[1]), graph.inv_logit(reals[2]));
        for y in (0..500).map(|time| f64::from(time).sin()) {
            let scale = graph.sqrt(variance);
            let term = normal(graph, y, reals[0], scale);
            let (shock, before) = (graph.sub(y, reals[0]), graph.square(scale));
            let square = graph.square(shock);
            let (fresh, kept) = (graph.mul(floor, square), graph.mul(memory, before));
            (variance, total) = (graph.sum(&[floor, fresh, kept]), graph.add(total, term));
        }
        total
    };
    let tape = tape(&density, &[0.0; 3]);
    assert_agrees(&tape, &density, &[0.3, -1.0, 0.7], "garch");
    assert!(tape.code.scalars.len() < 550, "{}", tape.code.scalars.len());
}

#[test]
fn an_assumption_is_a_guard_unless_the_bounds_prove_it() {
    for (upper, expected) in [(3.0, Some(5.0)), (9.0, None)] {
        let (mut graph, interrupt) = (Graph::default(), Interrupt::default());
        let index = graph.bounded_integer(1, 1.0, upper);
        let holds = graph.less_equal(index, 3.0);
        graph.assume(holds);
        let mut evaluator = evaluator(&Tape::density(&graph, index, &interrupt).unwrap().into());
        evaluator.set_integers(&[5]);
        assert_eq!(evaluator.log_density(&[]), expected);
    }
}

#[test]
fn sums_of_logarithms_share_them_only_within_one_weight() {
    let density = |graph: &mut Graph, reals: &[Real], _: &[Real]| {
        let mut terms = Vec::new();
        for row in 0..1003 {
            let x = graph.linear(
                f64::from(row).sin(),
                [(30.0 * f64::from(row).cos(), reals[0]), (1.0, reals[1 + row as usize / 100 * 2])],
            );
            let logs =
                [graph.log1p_exp(x), graph.log_sum_exp(&[x, reals[0]]), graph.log_sum_exp(&[x, reals[0], Real::ONE])];
            terms.extend(logs.map(|log| (if row % 100 == 0 { f64::from(row) } else { f64::from(row % 2) - 0.7 }, log)));
        }
        graph.linear(0.0, terms)
    };
    let point: Vec<f64> = (1..30).map(|at| f64::from(at).sin()).collect();
    let tape = tape(&density, &point);
    assert_agrees(&tape, &density, &point, "logarithms");
    let is_summed = |step: &&Forward| matches!(step, Forward::Map { accuracy: Accuracy::Summed, .. });
    assert_eq!(tape.code.forward.iter().filter(is_summed).count(), 6);
}

#[test]
fn only_a_whole_softmax_is_proved_to_sum_to_one() {
    for (shares, expected) in [(3, 0.0), (2, f64::NEG_INFINITY)] {
        let density = |graph: &mut Graph, reals: &[Real], _: &[Real]| {
            let total = graph.log_sum_exp(reals);
            let logs: Vec<Real> = reals[..shares].iter().map(|x| graph.sub(*x, total)).collect();
            let shares: Vec<Real> = logs.into_iter().map(|log| graph.exp(log)).collect();
            let sum = graph.sum(&shares);
            let is_integer = graph.less(0.999, sum);
            graph.require(is_integer, 0);
            Real::ZERO
        };
        let tape = tape(&density, &[0.0; 3]);
        assert_eq!((evaluator(&tape).log_density(&[0.1, 0.2, 0.3]), tape.has_checks()), (Some(expected), shares == 2));
    }
}

#[test]
fn an_infinite_term_reaches_only_the_rows_that_have_it() {
    let density = |graph: &mut Graph, reals: &[Real], _: &[Real]| {
        let (gate, mut total) = (graph.less(0.0, reals[0]), Real::ZERO);
        let barrier = graph.select(gate, reals[0], f64::NEG_INFINITY);
        for row in 1..100 {
            let score =
                graph.linear(0.0, [(f64::from(row % 2), barrier), (f64::from(row) / 50.0, reals[1]), (0.5, reals[0])]);
            let term = graph.log_sum_exp(&[score, reals[1]]);
            total = graph.add(total, term);
        }
        total
    };
    assert_agrees(&tape(&density, &[1.0, 1.0]), &density, &[-1.0, 0.5], "barrier");
}
