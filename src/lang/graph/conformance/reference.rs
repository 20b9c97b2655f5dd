//! The plain sweep: its own conformance, and its gradient against two other ways to differentiate.

use super::programs::{REALS, point, program};
use super::{conformance_tests, is_close, trace};
use crate::interrupt::Interrupt;
use crate::lang::graph::{Graph, Real, Sweep};
use crate::random::{self, Purpose};
use crate::simd;

fn compile(graph: &Graph, outputs: &[Real]) -> Option<Sweep> {
    Some(Sweep::new(graph.clone().into(), outputs, &Interrupt::default()))
}

conformance_tests!(sweep, compile, checks, several_outputs, gradients);

#[test]
fn the_plain_gradient_matches_finite_differences_and_tangents() {
    for seed in (0..300).filter(|seed| seed % 3 != 0) {
        let (density, mut rng) = (program(seed), random::stream(seed, Purpose::Start, 0));
        let ((reals, integers), (direction, _)) = (point(&mut rng), point(&mut rng));
        let ((mut graph, target), mut gradient) = (trace(&density, &reals, &integers), vec![0.0; REALS]);
        graph.gradient(target, &mut gradient);
        let along = simd::dot(&gradient, &direction);
        let value_at = |step: f64| {
            let moved: Vec<f64> = reals.iter().zip(&direction).map(|(real, tangent)| real + step * tangent).collect();
            let (graph, target) = trace(&density, &moved, &integers);
            graph.value(target)
        };
        let (difference, scale) = ((value_at(1e-7) - value_at(-1e-7)) / 2e-7, 1.0 + along.abs() + value_at(0.0).abs());
        assert!((difference - along).abs() < 1e-5 * scale, "seed {seed}: {along} is not {difference}");
        let seeds: Vec<_> =
            direction.iter().enumerate().map(|(input, tangent)| (Real::of_node(input), Real::from(*tangent))).collect();
        let tangent = graph.tangents(&seeds, &[target])[0];
        assert!(is_close(graph.value(tangent), along, scale), "seed {seed}");
    }
}
