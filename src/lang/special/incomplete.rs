//! Logarithms of the regularised incomplete gamma and beta functions, with derivatives in every argument.

use std::f64::consts::LN_2;

use super::gamma::{LARGE, stirling_remainder};
use super::{Dual, HALF_LOG_TWO_PI, inv_logit, lbeta, log_phi, log_phi_slope};

/// Near the mean, terms grow as the root of the shape: this serves shapes up to about 10⁸.
const TERMS: u32 = 100_000;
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
    let (certain, impossible) = (Dual::from(0.0), Dual::from(f64::NEG_INFINITY));
    let tails = match x.value {
        _ if !(a.value > 0.0 && a.value.is_finite() && x.value >= 0.0) => Some((f64::NAN.into(), f64::NAN.into())),
        0.0 => Some((impossible, certain)),
        f64::INFINITY => Some((certain, impossible)),
        _ if x.value < a.value + 1.0 => lower_gamma(a, x).map(|lower| (lower, lower.log1m_exp())),
        _ => upper_gamma(a, x).map(|upper| (upper.log1m_exp(), upper)),
    };
    tails.unwrap_or_else(|| wilson_hilferty(a, x))
}

/// ln(xᵃ e⁻ˣ / Γ(a + 1)).
fn log_poisson_term<const N: usize>(a: Dual<N>, x: Dual<N>) -> Dual<N> {
    let excess = (x - a) / a;
    if a.value < LARGE || excess.value < -0.5 {
        return a * x.ln() - x - (a + 1.0).lgamma();
    }
    a * (excess.ln_1p() - excess) - 0.5 * a.ln() - HALF_LOG_TWO_PI - stirling_remainder(a)
}

/// DLMF 8.7.1.
fn lower_gamma<const N: usize>(a: Dual<N>, x: Dual<N>) -> Option<Dual<N>> {
    let (mut term, mut sum) = (Dual::from(1.0), Dual::from(0.0));
    for k in (1..TERMS).map(f64::from) {
        term = term * x / (a + k);
        sum = sum + term;
        if term.magnitude() <= PRECISION * sum.value {
            return Some(log_poisson_term(a, x) + sum.ln_1p());
        }
    }
    None
}

/// The even part of DLMF 8.9.2.
fn upper_gamma<const N: usize>(a: Dual<N>, x: Dual<N>) -> Option<Dual<N>> {
    let first = x + 1.0 - a;
    let fraction = continued_fraction(first, |k| (k * (a - k), first + 2.0 * k))?;
    Some(log_poisson_term(a, x) + (a / fraction).ln())
}

/// The cube root of a gamma variate is normal, to an error of order 1 / a.
fn wilson_hilferty<const N: usize>(a: Dual<N>, x: Dual<N>) -> (Dual<N>, Dual<N>) {
    let z = (((x / a).ln() / 3.0).exp() - 1.0 + 1.0 / (9.0 * a)) * (0.5 * a.ln()).exp() * 3.0;
    let log_cdf = |z: Dual<N>| z.chain(log_phi(z.value), || log_phi_slope(z.value));
    (log_cdf(z), log_cdf(-z))
}

/// `first + a₁ / (b₁ + a₂ / (b₂ + …))` by Lentz's method, where `terms(k)` is `(aₖ, bₖ)`.
fn continued_fraction<const N: usize>(first: Dual<N>, terms: impl Fn(f64) -> (Dual<N>, Dual<N>)) -> Option<Dual<N>> {
    let nonzero = |x: Dual<N>| if x.value == 0.0 { x + 1e-150 } else { x };
    let mut value = nonzero(first);
    let (mut above, mut below) = (value, Dual::from(0.0));
    for k in (1..TERMS).map(f64::from) {
        let (a, b) = terms(k);
        below = 1.0 / nonzero(b + a * below);
        above = nonzero(b + a / above);
        let factor = above * below;
        value = value * factor;
        let scale = value.magnitude() / value.value.abs();
        if (factor.value - 1.0).abs() <= PRECISION && (factor - 1.0).magnitude() <= 1e-14 * scale {
            return Some(value);
        }
        if factor.value.is_nan() {
            break;
        }
    }
    None
}

/// ln Iₓ(a, b), given the log odds of `x`, which keep the digits of both `x` and `1 − x`.
/// The complement is `log_inc_beta(b, a, -log_odds)`.
pub fn log_inc_beta<const N: usize>(a: Dual<N>, b: Dual<N>, log_odds: Dual<N>) -> Dual<N> {
    match log_odds.value {
        _ if !(a.value > 0.0 && b.value > 0.0) => f64::NAN.into(),
        f64::NEG_INFINITY => f64::NEG_INFINITY.into(),
        f64::INFINITY => 0.0.into(),
        odds if odds <= ((a.value + 1.0) / (b.value + 1.0)).ln() => lower_beta(a, b, log_odds),
        _ => lower_beta(b, a, -log_odds).log1m_exp(),
    }
}

/// The even part of DLMF 8.17.22, as DiDonato and Morris (1992) arrange it.
fn lower_beta<const N: usize>(a: Dual<N>, b: Dual<N>, log_odds: Dual<N>) -> Dual<N> {
    let (log_x, log_y) = (-(-log_odds).log1p_exp(), -log_odds.log1p_exp());
    let (x, y) = (log_x.exp(), log_y.exp());
    let gap = a * y - b * x + 1.0;
    let fraction = continued_fraction(a * gap / (a + 1.0), |k| {
        let below = a + (2.0 * k - 1.0);
        let shared = k * (b - k) * x / below;
        let numerator = (a + (k - 1.0)) * (a + b + (k - 1.0)) * shared * x / below;
        (numerator, k + shared + (a + k) * (gap + k * (1.0 + y)) / (below + 2.0))
    });
    fraction.map_or(f64::NAN.into(), |fraction| a * log_x + b * log_y - lbeta(a, b) - fraction.ln())
}

/// The log cdf of Student's t with `nu` degrees of freedom.
pub fn log_student_t_cdf<const N: usize>(t: Dual<N>, nu: Dual<N>) -> Dual<N> {
    let half = Dual::from(0.5);
    if t.value.abs() < 1e-100 {
        // The odds below are infinite here, and would hide the slope.
        return 2.0 * t * (-lbeta(0.5 * nu, half) - 0.5 * nu.ln()).exp() - LN_2;
    }
    let log_size = t.chain(t.value.abs().ln(), || 1.0 / t.value);
    let log_odds = if t.value.is_infinite() { f64::NEG_INFINITY.into() } else { nu.ln() - 2.0 * log_size };
    let tail = log_inc_beta(0.5 * nu, half, log_odds) - LN_2;
    if t.value < 0.0 { tail } else { tail.log1m_exp() }
}

/// The `x` with Iₓ(a, b) = p.
pub fn inv_inc_beta(a: f64, b: f64, p: f64) -> f64 {
    match p {
        _ if !(a > 0.0 && b > 0.0 && (0.0..=1.0).contains(&p)) => f64::NAN,
        0.0 | 1.0 => p,
        ..=0.5 => inv_logit(beta_quantile_log_odds(a, b, p)),
        _ => inv_logit(-beta_quantile_log_odds(b, a, 1.0 - p)),
    }
}

/// The `t` at which the cdf of Student's t is `p`.
pub fn student_t_quantile(p: f64, nu: f64) -> f64 {
    let log_odds = match 2.0 * p.min(1.0 - p) {
        _ if !(nu > 0.0 && (0.0..=1.0).contains(&p)) => f64::NAN,
        0.0 => f64::NEG_INFINITY,
        1.0 => f64::INFINITY,
        tails @ ..=0.5 => beta_quantile_log_odds(0.5 * nu, 0.5, tails),
        tails => -beta_quantile_log_odds(0.5, 0.5 * nu, 1.0 - tails),
    };
    (0.5 * (nu.ln() - log_odds)).exp().copysign(p - 0.5)
}

/// The log cdf is concave in the log odds, so Newton's method converges from any start.
fn beta_quantile_log_odds(a: f64, b: f64, p: f64) -> f64 {
    let mut log_odds = (a / b).ln();
    for _ in 0..100 {
        let [at] = Dual::<1>::variables([log_odds]);
        let log_cdf = log_inc_beta(a.into(), b.into(), at);
        let step = (log_cdf.value - p.ln()) / log_cdf.slopes[0];
        log_odds -= step;
        if step.is_nan() || step.abs() < 1e-12 * (1.0 + log_odds.abs()) {
            break;
        }
    }
    log_odds
}
