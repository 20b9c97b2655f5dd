//! The Metropolis-Hastings rule.

use crate::random::{Rng, uniform};

/// Whether to accept a proposal, given log(p(y) q(x|y) / p(x) q(y|x)). NaN is a rejection.
#[inline]
pub fn accept(log_ratio: f64, rng: &mut Rng) -> bool {
    if log_ratio >= 0.0 {
        return true;
    }
    // 1 + r ≤ exp(r) ≤ 1 / (1 − r + r²/2) for r < 0, which settles most proposals without an exponential.
    let threshold = uniform(rng);
    threshold < 1.0 + log_ratio
        || (threshold * (1.0 - log_ratio * (1.0 - 0.5 * log_ratio)) < 1.0 && threshold < log_ratio.exp())
}

/// The probability that [`accept`] says yes.
#[inline]
pub fn acceptance_probability(log_ratio: f64) -> f64 {
    if log_ratio.is_nan() { 0.0 } else { log_ratio.min(0.0).exp() }
}
