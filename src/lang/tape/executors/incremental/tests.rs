use std::cell::Cell;

use super::{DependencySet, IncrementalEvaluator};
use crate::interrupt::Interrupt;
use crate::lang::graph::conformance::{TestDensity, conformance_tests, trace};
use crate::lang::graph::{Executor, Graph, IntegerChanges, Primitive, Real};
use crate::lang::tape::tests::normal;

fn compile(graph: &Graph, outputs: &[Real]) -> Option<IncrementalEvaluator> {
    let interrupt = Interrupt::default();
    Some(IncrementalEvaluator::new(DependencySet::new(graph, outputs[0], &interrupt).unwrap().into(), &interrupt))
}

conformance_tests!(conformance, compile, checks, integer_changes);

impl IncrementalEvaluator {
    /// How many nodes the last change evaluated: the users of those that it altered.
    pub fn nodes_reached(&self) -> usize {
        let users = self.journal.iter().flat_map(|(node, _)| self.dependencies.users(*node as usize));
        users.collect::<std::collections::BTreeSet<_>>().len()
    }
}

/// Based at a point where every integer is 0.
fn evaluator(density: impl TestDensity, sites: usize) -> IncrementalEvaluator {
    let reals = [0.3, -0.2, 0.1];
    let (graph, target) = trace(&density, &reals, &vec![0; sites]);
    let mut evaluator = compile(&graph, &[target]).unwrap();
    evaluator.log_density(&reals).unwrap();
    evaluator
}

/// The nodes evaluated for each site, when all are set to 1 in turn.
fn sweep_cost(density: impl TestDensity, sites: usize) -> usize {
    let (mut evaluator, mut nodes) = (evaluator(density, sites), 0);
    for site in 0..sites {
        assert!(evaluator.try_change(&[(site, 1)]).unwrap().is_finite());
        nodes += evaluator.nodes_reached();
        evaluator.commit(&[(site, 1)]);
    }
    assert!(nodes >= sites);
    nodes / sites
}

#[test]
fn a_change_evaluates_its_own_term_once_and_no_other() {
    thread_local!(static CALLS: Cell<usize> = const { Cell::new(0) });
    fn counted_sine(x: f64) -> f64 {
        CALLS.set(CALLS.get() + 1);
        x.sin()
    }
    static COUNTED: Primitive = Primitive::unary("counted", counted_sine, |x, _| x.cos());
    let density = |graph: &mut Graph, _: &[Real], labels: &[Real]| {
        let terms: Vec<Real> = labels.iter().map(|label| graph.apply(&COUNTED, &[*label])).collect();
        graph.sum(&terms)
    };
    let mut evaluator = evaluator(density, 1000);
    CALLS.set(0);
    assert_eq!(evaluator.try_change(&[(500, 1)]), Some(1f64.sin()));
    evaluator.commit(&[(500, 1)]);
    assert_eq!((CALLS.get(), evaluator.nodes_reached()), (1, 1));
}

#[test]
fn a_sweep_is_linear_in_the_size() {
    let ring = |graph: &mut Graph, reals: &[Real], ups: &[Real]| {
        let spins: Vec<Real> = ups.iter().map(|up| graph.linear(-1.0, [(2.0, *up)])).collect();
        let bonds = (0..spins.len()).fold(Real::ZERO, |bonds, site| {
            let bond = graph.mul(spins[site], spins[(site + 1) % spins.len()]);
            graph.add(bonds, bond)
        });
        graph.mul(reals[0], bonds)
    };
    let mixture = |graph: &mut Graph, reals: &[Real], labels: &[Real]| {
        let scale = graph.exp(reals[2]);
        labels.iter().zip(1..).fold(Real::ZERO, |total, (label, row)| {
            let mean = graph.pick(*label, &reals[..2]);
            let term = normal(graph, f64::from(row).sin(), mean, scale);
            graph.add(total, term)
        })
    };
    assert_eq!(sweep_cost(ring, 100), sweep_cost(ring, 10_000));
    assert_eq!(sweep_cost(mixture, 100), sweep_cost(mixture, 10_000));
}

#[test]
fn a_constraint_on_a_long_sum_costs_its_logarithm() {
    let density = |graph: &mut Graph, _: &[Real], items: &[Real]| {
        let weight = items.iter().zip(1..).fold(Real::ZERO, |total, (item, weight)| {
            let load = graph.mul(f64::from(weight), *item);
            graph.add(total, load)
        });
        let fits = graph.less(weight, 1e9);
        graph.require(fits, 0);
        Real::ZERO
    };
    assert!(sweep_cost(density, 10_000) <= 6);
}
