//! Logarithms of the regularised incomplete gamma and beta functions, with derivatives in every argument.

use std::f64::consts::LN_2;

use super::quadrature::integrate;
use super::saddle_point::{expm1_gap, probability_pair};
use super::{Dual, lbeta, log_beta_term, log_poisson_term, log_rising_factorial, log_rising_factorial_derivatives};

/// Near the mean, a series needs a multiple of √shape terms. From this shape on, the density is integrated instead.
const HUGE: f64 = 1e4;
/// Below this shape the lower tail is nearly 1, and its logarithm needs a series whose every term is as small.
const TINY: f64 = 0.01;
const TERMS: u32 = 10_000;
const PRECISION: f64 = 4e-16;

/// ln P(a, x).
pub fn log_gamma_p<const N: usize>(a: Dual<N>, x: Dual<N>) -> Dual<N> {
    log_gamma_tails(a, x).0
}

/// ln Q(a, x).
pub fn log_gamma_q<const N: usize>(a: Dual<N>, x: Dual<N>) -> Dual<N> {
    log_gamma_tails(a, x).1
}

fn log_gamma_tails<const N: usize>(a: Dual<N>, x: Dual<N>) -> (Dual<N>, Dual<N>) {
    let is_lower = x.value < a.value + 1.0;
    let tail = match x.value {
        _ if !(a.value > 0.0 && a.value.is_finite() && x.value >= 0.0) => f64::NAN.into(),
        0.0 | f64::INFINITY => f64::NEG_INFINITY.into(),
        _ if a.value >= HUGE && (0.5..2.0).contains(&(x.value / a.value)) => {
            let outwards = if is_lower { -1.0 } else { 1.0 };
            let fall = |step: Dual<N>| (x - a) * outwards * step + x * expm1_gap(outwards * step);
            log_poisson_term(a, x) + a.ln() + log_integral(x.value - a.value, x.value, fall)
        }
        _ if is_lower && a.value < TINY => a * x.ln() + log_tiny_series(a, |_| -x),
        _ if is_lower => log_poisson_term(a, x) + series(|term, k| term * x / (a + k)).ln_1p(),
        _ => log_poisson_term(a, x) + a.ln() - log_gamma_fraction(a, x),
    };
    if is_lower { (tail, tail.log1m_exp()) } else { (tail.log1m_exp(), tail) }
}

/// The sum of the terms after a first of 1, where `next(term, k)` is term `k` given the one before it.
fn series<const N: usize>(next: impl Fn(Dual<N>, f64) -> Dual<N>) -> Dual<N> {
    let (mut term, mut sum) = (Dual::from(1.0), Dual::from(0.0));
    for k in (1..TERMS).map(f64::from) {
        term = next(term, k);
        sum = sum + term;
        if term.magnitude() <= PRECISION * sum.value.abs() || term.magnitude() < 1e-300 {
            return sum;
        }
    }
    f64::NAN.into()
}

/// ln(Σ a / (a + k) · factor(1) ⋯ factor(k) / k!) − ln Γ(1 + a), as in DLMF 8.7.1 and 8.17.7.
fn log_tiny_series<const N: usize>(a: Dual<N>, factor: impl Fn(f64) -> Dual<N>) -> Dual<N> {
    let sum = series(|term, k| term * factor(k) / (k * (a + k)) * if k == 1.0 { 1.0.into() } else { a + (k - 1.0) });
    (a * sum).ln_1p() - log_rising(1.0.into(), a)
}

fn log_rising<const N: usize>(x: Dual<N>, n: Dual<N>) -> Dual<N> {
    x.chain_with(n, log_rising_factorial(x.value, n.value), || log_rising_factorial_derivatives(x.value, n.value))
}

/// ln ∫ exp(−fall) from 0 on, for a `fall` that is close to the parabola of this slope and curvature.
fn log_integral<const N: usize>(slope: f64, curvature: f64, fall: impl Fn(Dual<N>) -> Dual<N>) -> Dual<N> {
    const DEPTH: f64 = 42.0;
    let reach = DEPTH / (0.5 * slope.abs() + (0.5 * slope).hypot((0.5 * DEPTH).sqrt() * curvature.sqrt()));
    integrate(0.0.into(), 1.0.into(), |share| (-fall(reach * share)).exp()).ln() + reach.ln()
}

/// ln(xᵃ e⁻ˣ / Γ(a, x)) for an `x` above `a + 1`, by the even part of DLMF 8.9.2.
pub fn log_gamma_fraction<const N: usize>(a: Dual<N>, x: Dual<N>) -> Dual<N> {
    let first = x - a + 1.0;
    if first.value < 1.0 {
        return f64::NAN.into();
    }
    continued_fraction(first, |k| (k * (a - k), first + 2.0 * k)).ln()
}

/// `first + a₁ / (b₁ + a₂ / (b₂ + …))` by Lentz's method, where `terms(k)` is `(aₖ, bₖ)`.
fn continued_fraction<const N: usize>(first: Dual<N>, terms: impl Fn(f64) -> (Dual<N>, Dual<N>)) -> Dual<N> {
    let nonzero = |x: Dual<N>| if x.value == 0.0 { x + 1e-150 } else { x };
    let mut value = nonzero(first);
    let (mut above, mut below) = (value, Dual::from(0.0));
    for k in (1..TERMS).map(f64::from) {
        let (a, b) = terms(k);
        below = 1.0 / nonzero(b + a * below);
        above = nonzero(b + a / above);
        let factor = above * below;
        value = value * factor;
        let is_settled =
            |at: usize| factor.derivatives[at].abs() <= 1e-14 * (value.derivatives[at] / value.value).abs().max(1.0);
        if (factor.value - 1.0).abs() <= PRECISION && (0..N).all(is_settled) {
            return value;
        }
        if factor.value.is_nan() {
            break;
        }
    }
    f64::NAN.into()
}

/// ln Iₓ(a, b), given the log odds of `x`, which keep the digits of both `x` and `1 − x`.
/// The complement is `log_inc_beta(b, a, -log_odds)`.
pub fn log_inc_beta<const N: usize>(a: Dual<N>, b: Dual<N>, log_odds: Dual<N>) -> Dual<N> {
    match log_odds.value {
        _ if !(a.value > 0.0 && b.value > 0.0) => f64::NAN.into(),
        f64::NEG_INFINITY => f64::NEG_INFINITY.into(),
        f64::INFINITY => 0.0.into(),
        odds if odds <= a.value.ln_1p() - b.value.ln_1p() => lower_beta(a, b, log_odds),
        _ => lower_beta(b, a, -log_odds).log1m_exp(),
    }
}

/// For an `x` below the mean, or little above it.
fn lower_beta<const N: usize>(a: Dual<N>, b: Dual<N>, log_odds: Dual<N>) -> Dual<N> {
    let [x, y] = probability_pair(log_odds);
    if a.value < TINY {
        return log_rising(b, a) - a * (-log_odds).log1p_exp() + log_tiny_series(a, |k| (k - b) * x);
    }
    let (term, slope) = (log_beta_term(a, b, log_odds), a * y - b * x);
    if a.value.min(b.value) >= HUGE {
        let fall =
            |step: Dual<N>| slope * step + (a + b) * (y * expm1_gap(x * step) + x * expm1_gap(-y * step)).ln_1p();
        return term + log_integral(slope.value, (a.value + b.value) * x.value * y.value, fall);
    }
    // The even part of DLMF 8.17.22, as DiDonato and Morris (1992) arrange it.
    let gap = slope + 1.0;
    let fraction = continued_fraction(a / (a + 1.0) * gap, |k| {
        let below = a + (2.0 * k - 1.0);
        let shared = (b - k) * x * k;
        let numerator = (a + (k - 1.0)) / below * ((a + b + (k - 1.0)) * x / below) * shared;
        (numerator, k + shared / below + (a + k) / (below + 2.0) * (gap + k * (1.0 + y)))
    });
    term - fraction.ln()
}

/// The log cdf of Student's t with `nu` degrees of freedom.
pub fn log_student_t_cdf<const N: usize>(t: Dual<N>, nu: Dual<N>) -> Dual<N> {
    let half = Dual::from(0.5);
    if t.value.abs() < 1e-100 {
        // The odds below are infinite here, and would hide the derivative.
        return 2.0 * t * (-lbeta(0.5 * nu, half) - 0.5 * nu.ln()).exp() - LN_2;
    }
    let log_size = t.chain(t.value.abs().ln(), || 1.0 / t.value);
    let log_odds = if t.value.is_infinite() { f64::NEG_INFINITY.into() } else { nu.ln() - 2.0 * log_size };
    let tail = log_inc_beta(0.5 * nu, half, log_odds) - LN_2;
    if t.value < 0.0 { tail } else { tail.log1m_exp() }
}
