//! Gauss-Legendre quadrature of smooth integrands.

use std::f64::consts::PI;
use std::sync::LazyLock;

use super::Dual;

/// The nodes and weights of the rule with `size` points on [0, 1].
pub fn legendre_rule(size: u32) -> Vec<(f64, f64)> {
    let n = f64::from(size);
    let value_and_derivative = |x: f64| {
        let step = |(older, old), k: f64| (old, ((2.0 * k - 1.0) * x * old - (k - 1.0) * older) / k);
        let (previous, value) = (2..=size).map(f64::from).fold((1.0, x), step);
        (value, n * (x * value - previous) / (x * x - 1.0))
    };
    let node = |index: u32| {
        let mut x = (PI * (f64::from(index) + 0.75) / (n + 0.5)).cos();
        for _ in 0..6 {
            let (value, derivative) = value_and_derivative(x);
            x -= value / derivative;
        }
        (0.5 * (1.0 - x), 1.0 / ((1.0 - x * x) * value_and_derivative(x).1.powi(2)))
    };
    (0..size).map(node).collect()
}

/// Exact to rounding for a bell curve or an exponential that falls by up to e⁴⁰ over the interval.
pub(super) fn integrate<const N: usize>(from: Dual<N>, to: Dual<N>, integrand: impl Fn(Dual<N>) -> Dual<N>) -> Dual<N> {
    static RULE: LazyLock<Vec<(f64, f64)>> = LazyLock::new(|| legendre_rule(32));
    let width = to - from;
    width * RULE.iter().fold(Dual::from(0.0), |sum, &(node, weight)| sum + weight * integrand(from + node * width))
}
