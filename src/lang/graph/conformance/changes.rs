//! Changes of integer inputs.

use super::programs::{INTEGERS, point, program};
use super::{Compile, executor, expected_log_density, is_close, trace};
use crate::lang::graph::{Graph, IntegerChanges, Real};
use crate::random::{self, Purpose};

pub fn changes_agree_with_a_new_trace_and_with_a_new_executor<E: IntegerChanges>(compile: Compile<E>) {
    for seed in 0..200 {
        let (inner, mut rng) = (program(seed), random::stream(seed, Purpose::Start, 0));
        // The density is zero where a check fails, and where a term is −∞.
        let density = |graph: &mut Graph, reals: &[Real], integers: &[Real]| {
            let (total, sum) = (inner(graph, reals, integers), graph.sum(integers));
            let (is_small, barrier) = (graph.less(sum, 15.0), graph.log(integers[0]));
            graph.require(is_small, 0);
            graph.add(total, barrier)
        };
        let (reals, mut integers) = point(&mut rng);
        let (graph, target) = trace(&density, &reals, &integers);
        let based_at = |integers: &[i64]| {
            let mut executor = compile(&graph, &[target]).unwrap();
            executor.set_integers(integers);
            executor.log_density(&reals).unwrap();
            executor
        };
        let mut executor = based_at(&integers);
        for step in 0..20 {
            let assignment = |_| (random::index(&mut rng, INTEGERS), random::index(&mut rng, 3) as i64);
            let (change, mut moved): (Vec<_>, _) = ((0..1 + step % 3).map(assignment).collect(), integers.clone());
            change.iter().for_each(|(input, integer)| moved[*input] = *integer);
            let [before, after] = [&integers, &moved].map(|integers| expected_log_density(&density, &reals, integers));
            let expected = if after.is_finite() { after - before } else { f64::NEG_INFINITY };
            let found = executor.try_change(&change).unwrap();
            assert!(is_close(found, expected, after.abs().min(1e9)), "seed {seed}: {found} is not {expected}");
            assert_eq!(based_at(&integers).try_change(&change).map(f64::to_bits), Some(found.to_bits()));
            // Some commits follow the trial of another change, and some trials are not committed.
            if step % 4 == 1 {
                executor.try_change(&[(0, 2)]);
            }
            if step % 4 != 0 {
                executor.commit(&change);
                integers = moved;
            }
        }
        assert_eq!(
            executor.log_density(&reals).map(Real::from),
            based_at(&integers).log_density(&reals).map(Real::from)
        );
    }
}

pub fn a_change_that_fails_a_guard_is_reported<E: IntegerChanges>(compile: Compile<E>) {
    let density = |graph: &mut Graph, _: &[Real], integers: &[Real]| {
        let is_low = graph.less(integers[0], 3.0);
        if graph.decide(is_low) != 0.0 { graph.square(integers[0]) } else { Real::ZERO }
    };
    let mut executor = executor(compile, &density, &[], &[1]);
    assert_eq!(executor.log_density(&[]), Some(1.0));
    assert_eq!([2, 3, 0].map(|integer| executor.try_change(&[(0, integer)])), [Some(3.0), None, Some(-1.0)]);
    // The graph says 9 here, and the program 0, so it can't measure the way back.
    executor.commit(&[(0, 3)]);
    assert_eq!(executor.try_change(&[(0, 1)]), None);
    executor.commit(&[(0, 1)]);
    assert_eq!(executor.try_change(&[(0, 2)]), Some(3.0));
}
