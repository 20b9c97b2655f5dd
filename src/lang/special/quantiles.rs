//! Quantiles of the beta distribution and of Student's t.

use super::{Dual, inv_logit, log_inc_beta};

/// Past these log odds, every quantile has underflowed or overflowed.
const FURTHEST: f64 = 3000.0;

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

/// Newton's method on the log cdf, with bisection wherever it leaves the bracket or makes slow progress.
fn beta_quantile_log_odds(a: f64, b: f64, p: f64) -> f64 {
    let (mut low, mut high, mut steps) = (-FURTHEST, FURTHEST, [f64::INFINITY; 2]);
    let mut log_odds = a.ln() - b.ln();
    for _ in 0..200 {
        let [at] = Dual::<1>::variables([log_odds]);
        let excess = log_inc_beta(a.into(), b.into(), at) - p.ln();
        if excess.value.is_nan() {
            break;
        }
        *(if excess.value < 0.0 { &mut low } else { &mut high }) = log_odds;
        let newton = excess.value / excess.derivatives[0];
        let is_good = (low..=high).contains(&(log_odds - newton)) && newton.abs() <= 0.5 * steps[0];
        let step = if is_good { newton } else { log_odds - 0.5 * (low + high) };
        (log_odds, steps) = (log_odds - step, [steps[1], step.abs()]);
        if step.abs() < 1e-13 * (1.0 + log_odds.abs()) {
            return log_odds;
        }
    }
    f64::NAN
}
