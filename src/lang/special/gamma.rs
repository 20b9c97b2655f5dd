//! The logarithm of the gamma function, its derivatives, and their differences.

use std::f64::consts::PI;

use super::Dual;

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

/// Steps a positive `x` up by ones until it reaches [`LARGE`]. Returns it, and the sum of `term` at the values passed.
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
        return if x == x.floor() { f64::NAN } else { digamma(1.0 - x) - PI / (PI * (x - x.round())).tan() };
    }
    let (x, passed) = shifted(x, f64::recip);
    x.ln() - 0.5 / x - bernoulli_series(x, f64::recip) - passed
}

pub fn trigamma(x: f64) -> f64 {
    if x <= 0.0 {
        return if x == x.floor() {
            f64::INFINITY
        } else {
            (PI / (PI * (x - x.round())).sin()).powi(2) - trigamma(1.0 - x)
        };
    }
    let (x, passed) = shifted(x, |x| x.powi(-2));
    (1.0 + 0.5 / x + bernoulli_series(x, |_| 1.0)) / x + passed
}

pub fn tetragamma(x: f64) -> f64 {
    if x <= 0.0 {
        let (sin, cos) = (PI * (x - x.round())).sin_cos();
        return tetragamma(1.0 - x) - 2.0 * (PI / sin).powi(3) * cos;
    }
    let (x, passed) = shifted(x, |x| x.powi(-3));
    -(1.0 + 1.0 / x + bernoulli_series(x, |k| k + 1.0)) / (x * x) - 2.0 * passed
}

/// `lgamma` minus Stirling's formula, for `x` of at least [`LARGE`].
pub(super) fn stirling_remainder<const N: usize>(x: Dual<N>) -> Dual<N> {
    let value = x.value * bernoulli_series(x.value, |k| 1.0 / (k * (k - 1.0)));
    x.chain(value, || -bernoulli_series(x.value, f64::recip))
}

/// `bernoulli_series` at `x + gap` minus that at `x`, by a divided difference, so that a small gap keeps its digits.
#[inline(always)]
fn bernoulli_difference(x: f64, gap: f64, weight: impl Fn(f64) -> f64) -> f64 {
    let (near, far) = (1.0 / x, 1.0 / (x + gap));
    let (mut sum, mut quotient) = (0.0, 0.0);
    for k in (0..BERNOULLI.len()).rev() {
        sum = sum * near * near + BERNOULLI[k] * weight(2.0 * (k + 1) as f64);
        quotient = quotient * far * far + sum;
    }
    -quotient * (gap * far) * near * (near + far)
}

/// The ratio Γ(to) / Γ(from), with `gap = to - from`.
/// All three are stored, since computing one from the others may cancel.
#[derive(Clone, Copy)]
pub struct GammaRatio {
    pub from: f64,
    pub to: f64,
    pub gap: f64,
}

impl GammaRatio {
    pub fn starting(from: f64, gap: f64) -> Self {
        Self { from, to: from + gap, gap }
    }

    fn reversed(self) -> Self {
        Self { from: self.to, to: self.from, gap: -self.gap }
    }

    /// For the reflection formula: the ratio from `1 - to` to `1 - from`, and the sines of π times `from`, `to` and
    /// `gap`, up to their signs.
    fn reflected(self) -> (Self, [f64; 3]) {
        let [from, gap] = [self.from, self.gap].map(|x| x - x.round());
        (Self { from: 1.0 - self.to, to: 1.0 - self.from, ..self }, [from, from + gap, gap].map(|x| (PI * x).sin()))
    }

    /// ln |Γ(to) / Γ(from)|.
    pub fn lgamma(self) -> f64 {
        let Self { from, to, gap } = self;
        match gap {
            0.0 if !from.is_nan() => 0.0,
            ..0.0 => -self.reversed().lgamma(),
            _ if to <= 0.0 => {
                let (mirrored, [at_from, at_to, at_gap]) = self.reflected();
                mirrored.lgamma() + if at_gap == 0.0 { 0.0 } else { (at_from / at_to).abs().ln() }
            }
            f64::INFINITY if from > 0.0 => gap,
            _ if from == f64::INFINITY => from + gap,
            _ if from >= LARGE => stirling_difference(from, gap),
            _ if from > 0.0 && gap < 0.25 && gap < 1e3 * from => {
                let (large, passed) = shifted(from, |x| (gap / x).ln_1p());
                stirling_difference(large, gap) - passed
            }
            _ => lgamma(to) - lgamma(from),
        }
    }

    /// ψ(to) − ψ(from).
    pub fn digamma(self) -> f64 {
        let Self { from, to, gap } = self;
        match gap {
            ..0.0 => -self.reversed().digamma(),
            _ if to <= 0.0 => {
                let (mirrored, [at_from, at_to, at_gap]) = self.reflected();
                -mirrored.digamma() + if at_gap == 0.0 { 0.0 } else { PI * at_gap / at_from / at_to }
            }
            _ if from > 0.0 && to.is_finite() && gap < 1e3 * from => {
                let (x, passed) = shifted(from, |x| gap / (x + gap) / x);
                (gap / x).ln_1p() + 0.5 * (gap / (x + gap)) / x - bernoulli_difference(x, gap, f64::recip) + passed
            }
            _ => digamma(to) - digamma(from),
        }
    }
}

/// ln Γ(x + gap) − ln Γ(x) for `x` of at least [`LARGE`], with the terms that would cancel taken out.
fn stirling_difference(x: f64, gap: f64) -> f64 {
    let weight = |k: f64| 1.0 / (k * (k - 1.0));
    let growth = (gap / x).ln_1p();
    let excess = if growth < 1e-17 { 0.0 } else { x * growth - gap };
    let remainders = gap * bernoulli_series(x + gap, weight) + x * bernoulli_difference(x, gap, weight);
    gap * (x.ln() + growth) + (excess - 0.5 * growth + remainders)
}
