//! The logarithm of the gamma function, its derivatives, and the beta function.

use std::f64::consts::PI;

use super::{Dual, HALF_LOG_TWO_PI};

/// From here on the asymptotic series are exact to rounding.
pub(super) const LARGE: f64 = 10.0;
/// The Bernoulli numbers B₂, B₄, …, B₁₆.
const BERNOULLI: [f64; 8] =
    [1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 5.0 / 66.0, -691.0 / 2730.0, 7.0 / 6.0, -3617.0 / 510.0];

/// Σ B₂ₖ weight(2k) / x²ᵏ.
#[inline(always)]
fn bernoulli_series(x: f64, weight: impl Fn(f64) -> f64) -> f64 {
    let step = 1.0 / (x * x);
    (0..BERNOULLI.len()).rev().fold(0.0, |sum, k| (sum + BERNOULLI[k] * weight(2.0 * (k + 1) as f64)) * step)
}

/// Shifts a positive `x` up to [`LARGE`], summing `term` of what it passes.
#[inline(always)]
fn shifted(mut x: f64, term: impl Fn(f64) -> f64) -> (f64, f64) {
    let mut sum = 0.0;
    while x < LARGE {
        sum += term(x);
        x += 1.0;
    }
    (x, sum)
}

pub fn lgamma(x: f64) -> f64 {
    libm::lgamma_r(x).0
}

pub fn digamma(x: f64) -> f64 {
    if x <= 0.0 {
        return if x == x.floor() { f64::NAN } else { digamma(1.0 - x) - PI / (PI * x.fract()).tan() };
    }
    let (x, passed) = shifted(x, f64::recip);
    x.ln() - 0.5 / x - bernoulli_series(x, f64::recip) - passed
}

pub fn trigamma(x: f64) -> f64 {
    if x <= 0.0 {
        return if x == x.floor() { f64::INFINITY } else { (PI / (PI * x.fract()).sin()).powi(2) - trigamma(1.0 - x) };
    }
    let (x, passed) = shifted(x, |x| x.powi(-2));
    (1.0 + 0.5 / x + bernoulli_series(x, |_| 1.0)) / x + passed
}

pub fn tetragamma(x: f64) -> f64 {
    if x <= 0.0 {
        let (sin, cos) = (PI * x.fract()).sin_cos();
        return tetragamma(1.0 - x) - 2.0 * (PI / sin).powi(3) * cos;
    }
    let (x, passed) = shifted(x, |x| x.powi(-3));
    -(1.0 + 1.0 / x + bernoulli_series(x, |k| k + 1.0)) / (x * x) - 2.0 * passed
}

/// What `lgamma` exceeds Stirling's formula by, for `x` of at least [`LARGE`].
pub(super) fn stirling_remainder<const N: usize>(x: Dual<N>) -> Dual<N> {
    let value = x.value * bernoulli_series(x.value, |k| 1.0 / (k * (k - 1.0)));
    x.chain(value, || -bernoulli_series(x.value, f64::recip))
}

/// Large arguments go through Stirling's formula, in which the terms that would cancel never appear.
pub fn lbeta<const N: usize>(a: Dual<N>, b: Dual<N>) -> Dual<N> {
    let (small, large) = if a.value < b.value { (a, b) } else { (b, a) };
    let total = a + b;
    if small.value < 0.0 || total.value.is_nan() {
        return f64::NAN.into();
    }
    if large.value == f64::INFINITY {
        return f64::NEG_INFINITY.into();
    }
    if large.value < LARGE {
        return a.lgamma() + b.lgamma() - total.lgamma();
    }
    let share = small / total;
    let common = stirling_remainder(large) - stirling_remainder(total) + (large - 0.5) * (-share).ln_1p();
    if small.value < LARGE {
        common + small.lgamma() + small * (1.0 - total.ln())
    } else {
        common + stirling_remainder(small) + small * share.ln() - 0.5 * small.ln() + HALF_LOG_TWO_PI
    }
}

/// The binomial coefficient of whole numbers: exact while it fits an `f64`'s digits.
pub fn choose(n: f64, k: f64) -> f64 {
    if k < 0.0 || k > n {
        return 0.0;
    }
    // Past 1,030 factors the product has overflowed.
    let factors = k.min(n - k).min(1100.0) as u32;
    (1..=factors).map(f64::from).fold(1.0, |product, i| (product * (n + 1.0 - i) / i).round())
}
