//! Changes of discrete parameters against tracing afresh.

use std::sync::Arc;

use super::random::{INTEGERS, point, program};
use super::{Model, is_close, plain_density, trace};
use crate::interrupt::Interrupt;
use crate::lang::graph::{Graph, Real};
use crate::lang::tape::{Cone, Incremental};
use crate::random::{self, Purpose};

fn cone(model: &impl Model, reals: &[f64], integers: &[i64]) -> Arc<Cone> {
    let (graph, target) = trace(model, reals, integers);
    Arc::new(Cone::new(&graph, target, &Interrupt::default()).unwrap())
}

fn anchored(cone: &Arc<Cone>, reals: &[f64], integers: &[i64]) -> Incremental {
    let mut incremental = Incremental::new(cone.clone(), &Interrupt::default());
    incremental.anchor(reals, integers).unwrap();
    incremental
}

#[test]
fn changes_agree_with_the_plain_path_and_with_a_fresh_anchor() {
    for seed in 0..200 {
        let (inner, mut rng) = (program(seed), random::stream(seed, Purpose::Start, 0));
        let model = |graph: &mut Graph, reals: &[Real], integers: &[Real]| {
            let (total, sum) = (inner(graph, reals, integers), graph.sum(integers));
            let (is_light, wall) = (graph.less(sum, 15.0), graph.log(integers[0]));
            graph.require(is_light, 0);
            graph.add(total, wall)
        };
        let (reals, mut integers) = point(&mut rng);
        let density = |integers: &[i64]| {
            let (graph, target) = trace(&model, &reals, integers);
            plain_density(&graph, target)
        };
        let cone = cone(&model, &reals, &integers);
        let mut incremental = anchored(&cone, &reals, &integers);
        for step in 0..20 {
            let change = |_| (random::index(&mut rng, INTEGERS), random::index(&mut rng, 3) as i64);
            let (changes, mut moved): (Vec<_>, _) = ((0..1 + step % 3).map(change).collect(), integers.clone());
            changes.iter().for_each(|(slot, integer)| moved[*slot] = *integer);
            let (before, after, found) =
                (density(&integers), density(&moved), incremental.try_change(&changes).unwrap());
            let expected = if after.is_finite() { after - before } else { f64::NEG_INFINITY };
            assert!(is_close(found, expected, after.abs().min(1e9)), "seed {seed}: {found} is not {expected}");
            assert_eq!(
                anchored(&cone, &reals, &integers).try_change(&changes).map(f64::to_bits),
                Some(found.to_bits())
            );
            if step % 4 == 1 {
                incremental.try_change(&[(0, 2)]);
            }
            if step % 4 != 0 {
                incremental.commit(&changes);
                integers = moved;
            }
        }
    }
}

/// The nodes that a sweep evaluates for each site.
fn sweep_cost(model: impl Model, sites: usize) -> u64 {
    let (reals, integers) = ([0.3, -0.2, 0.1], vec![0; sites]);
    let mut incremental = anchored(&cone(&model, &reals, &integers), &reals, &integers);
    let start = incremental.touched();
    for site in 0..sites {
        assert!(incremental.try_change(&[(site, 1)]).unwrap().is_finite());
        incremental.commit(&[(site, 1)]);
    }
    (incremental.touched() - start) / sites as u64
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
            let term = super::models::normal(graph, f64::from(row).sin(), mean, scale);
            graph.add(total, term)
        })
    };
    assert_eq!(sweep_cost(ring, 100), sweep_cost(ring, 10_000));
    assert_eq!(sweep_cost(mixture, 100), sweep_cost(mixture, 10_000));
}

#[test]
fn a_constraint_on_a_long_sum_costs_its_logarithm() {
    let model = |graph: &mut Graph, _: &[Real], items: &[Real]| {
        let weight = items.iter().zip(1..).fold(Real::ZERO, |total, (item, weight)| {
            let load = graph.mul(f64::from(weight), *item);
            graph.add(total, load)
        });
        let fits = graph.less(weight, 1e9);
        graph.require(fits, 0);
        Real::ZERO
    };
    assert!(sweep_cost(model, 10_000) <= 6);
}

#[test]
fn a_change_that_fails_a_guard_is_reported() {
    let model = |graph: &mut Graph, _: &[Real], integers: &[Real]| {
        let is_low = graph.less(integers[0], 3.0);
        if graph.decide(is_low) != 0.0 { graph.square(integers[0]) } else { Real::ZERO }
    };
    let mut incremental = anchored(&cone(&model, &[], &[1]), &[], &[1]);
    assert_eq!([2, 3, 0].map(|integer| incremental.try_change(&[(0, integer)])), [Some(3.0), None, Some(-1.0)]);
}
