//! Models whose tapes must be small, or whose edges must be kept.

use super::{Model, assert_agrees, runner};
use crate::interrupt::Interrupt;
use crate::lang::graph::{Graph, Real};
use crate::lang::tape::instructions::{Accuracy, Forward};
use crate::lang::tape::{Runner, Tape};
use crate::random::{self, Purpose};

impl Tape {
    fn has_checks(&self) -> bool {
        self.code.constants.iter().all(|(slot, _)| *slot != self.broken_checks)
    }
}

pub fn normal(graph: &mut Graph, y: impl Into<Real>, mean: Real, scale: Real) -> Real {
    let is_positive = graph.less(0.0, scale);
    graph.require(is_positive, 0);
    let residual = graph.sub(y, mean);
    let score = graph.div(residual, scale);
    let (square, log) = (graph.square(score), graph.log(scale));
    graph.linear(-0.9, [(-0.5, square), (-1.0, log)])
}

/// The inputs are the log of the scale, two derivatives and the groups' intercepts. The third column repeats the second.
fn regression(rows: usize, groups: usize, level: f64) -> impl Model {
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
fn a_regression_costs_the_same_whatever_its_rows() {
    for (groups, level) in [(1, 0.0), (1, 1e3), (30, 0.0)] {
        let point = [vec![0.1, 0.5, 0.25], vec![0.01; groups]].concat();
        let costs = [600, 6000].map(|rows| {
            let model = regression(rows, groups, level);
            let mut runner = runner(&model, &vec![0.0; point.len()], &[]);
            assert_agrees(&mut runner, &model, &point, &[], "regression");
            assert!(!runner.tape().has_checks());
            runner.tape().cost()
        });
        assert!(costs[1] < 2 * costs[0] && costs[1] < 1000, "{costs:?}");
    }
}

#[test]
fn a_loop_runs_in_columns_even_beside_a_recurrence() {
    let model = |graph: &mut Graph, reals: &[Real], _: &[Real]| {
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
    let mut runner = runner(&model, &[0.0; 3], &[]);
    assert_agrees(&mut runner, &model, &[0.3, -1.0, 0.7], &[], "garch");
    assert!(runner.tape().code.scalars.len() < 550, "{}", runner.tape().code.scalars.len());
}

#[test]
fn a_failed_guard_is_reported_and_a_failed_check_is_not_a_guard() {
    let model = |graph: &mut Graph, reals: &[Real], _: &[Real]| {
        let (is_low, is_allowed) = (graph.less(reals[0], 1.0), graph.less(-1.0, reals[0]));
        graph.require(is_allowed, 7);
        if graph.decide(is_low) != 0.0 { graph.square(reals[0]) } else { reals[0] }
    };
    let mut runner = runner(&model, &[0.0], &[]);
    assert_eq!([0.5, 2.0, -2.0].map(|x| runner.value(&[x])), [Some(0.25), None, Some(f64::NEG_INFINITY)]);
    assert!(runner.values(&[0.5, -2.0], &mut [0.0; 2]) && !runner.values(&[0.5, 2.0], &mut [0.0; 2]));
    assert!(runner.tape().has_checks());
    assert_eq!(super::trace(&model, &[-2.0], &[]).0.violation(), Some(7));
}

#[test]
fn an_assumption_is_a_guard_unless_the_bounds_prove_it() {
    for (upper, expected) in [(3.0, Some(5.0)), (9.0, None)] {
        let (mut graph, interrupt) = (Graph::default(), Interrupt::default());
        let index = graph.bounded_integer(1, 1.0, upper);
        let holds = graph.less_equal(index, 3.0);
        graph.assume(holds);
        let mut runner = Runner::new(Tape::density(&graph, index, &interrupt).unwrap().into(), &interrupt);
        runner.set_integers(&[5]);
        assert_eq!(runner.value(&[]), expected);
    }
}

#[test]
fn sums_of_logarithms_share_them_only_within_one_weight() {
    let model = |graph: &mut Graph, reals: &[Real], _: &[Real]| {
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
    let mut runner = runner(&model, &point, &[]);
    assert_agrees(&mut runner, &model, &point, &[], "logarithms");
    let is_summed = |step: &&Forward| matches!(step, Forward::Map { accuracy: Accuracy::Summed, .. });
    assert_eq!(runner.tape().code.forward.iter().filter(is_summed).count(), 6);
}

#[test]
fn outputs_keep_whole_numbers_whole() {
    let traced = |point: &[f64]| {
        let mut graph = Graph::default();
        let counts: Vec<Real> = point.iter().map(|count| graph.input(*count)).collect();
        let (mut outputs, mut squares) = (Vec::new(), Vec::new());
        for row in 1..60 {
            let (multiple, gap) = (graph.mul(counts[0], f64::from(row)), graph.sub(counts[1], f64::from(row)));
            let (quotient, power) = (graph.div(multiple, f64::from(row)), graph.pow(f64::from(row % 9 + 1), counts[1]));
            outputs.extend([graph.trunc(quotient), graph.floor(power)]);
            squares.push(graph.square(gap));
        }
        outputs.push(graph.sum(&squares));
        (graph, outputs)
    };
    let ((graph, outputs), interrupt) = (traced(&[0.0; 2]), Interrupt::default());
    let mut runner = Runner::new(Tape::outputs(&graph, &outputs, &interrupt).unwrap().into(), &interrupt);
    for point in (0..50).map(|count| [f64::from(count), f64::from(count % 7)]) {
        let ((graph, outputs), mut found) = (traced(&point), vec![0.0; outputs.len()]);
        assert!(runner.outputs(&point, &mut found));
        assert_eq!(found, outputs.iter().map(|output| graph.value(*output)).collect::<Vec<_>>());
    }
}

#[test]
fn only_a_whole_softmax_is_proved_to_sum_to_one() {
    for (shares, expected) in [(3, 0.0), (2, f64::NEG_INFINITY)] {
        let model = |graph: &mut Graph, reals: &[Real], _: &[Real]| {
            let total = graph.log_sum_exp(reals);
            let logs: Vec<Real> = reals[..shares].iter().map(|x| graph.sub(*x, total)).collect();
            let shares: Vec<Real> = logs.into_iter().map(|log| graph.exp(log)).collect();
            let sum = graph.sum(&shares);
            let is_whole = graph.less(0.999, sum);
            graph.require(is_whole, 0);
            Real::ZERO
        };
        let mut runner = runner(&model, &[0.0; 3], &[]);
        assert_eq!((runner.value(&[0.1, 0.2, 0.3]), runner.tape().has_checks()), (Some(expected), shares == 2));
    }
}

#[test]
fn a_check_of_what_may_be_nan_is_kept() {
    let model = |graph: &mut Graph, reals: &[Real], _: &[Real]| {
        let root = graph.sqrt(reals[0]);
        let holds = graph.less_equal(0.0, root);
        graph.require(holds, 0);
        reals[0]
    };
    let mut runner = runner(&model, &[1.0], &[]);
    assert_eq!([4.0, -4.0].map(|x| runner.value(&[x])), [Some(4.0), Some(f64::NEG_INFINITY)]);
}

#[test]
fn an_infinite_term_reaches_only_the_rows_that_have_it() {
    let model = |graph: &mut Graph, reals: &[Real], _: &[Real]| {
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
    assert_agrees(&mut runner(&model, &[1.0, 1.0], &[]), &model, &[-1.0, 0.5], &[], "barrier");
}
