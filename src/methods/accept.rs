//! The Metropolis-Hastings rule.

use crate::random::{Rng, uniform};

/// Whether to accept a proposal, given log(p(y) q(x|y) / p(x) q(y|x)). NaN is a rejection.
#[inline(always)]
pub fn accept(log_ratio: f64, rng: &mut Rng) -> bool {
    log_ratio >= 0.0 || passes(log_ratio, uniform(rng))
}

/// Whether a proposal is accepted, given a uniform `threshold` on [0, 1).
#[inline(always)]
pub fn passes(log_ratio: f64, threshold: f64) -> bool {
    // 1 + r ≤ exp(r), and exp(r) ≤ 1 / (1 − r + r²/2) for r < 0, which settles most proposals without an exponential.
    threshold < 1.0 + log_ratio
        || (threshold * (1.0 - log_ratio * (1.0 - 0.5 * log_ratio)) < 1.0 && is_below_exp(threshold, log_ratio))
}

/// Inlined, the exponential would be computed ahead of the tests that are there to spare it.
#[inline(never)]
fn is_below_exp(threshold: f64, log_ratio: f64) -> bool {
    threshold < log_ratio.exp()
}

/// The probability that [`accept`] says yes.
#[inline]
pub fn acceptance_probability(log_ratio: f64) -> f64 {
    if log_ratio.is_nan() { 0.0 } else { log_ratio.min(0.0).exp() }
}
