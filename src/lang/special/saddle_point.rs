//! Poisson, beta and hypergeometric terms in the saddle-point form of Loader (2000). Their plain forms are small
//! differences of log factorials, and lose every digit at large arguments.

use super::gamma::{LARGE, stirling_remainder};
use super::{Dual, HALF_LOG_TWO_PI, inv_logit, lbeta};

/// u − ln(1 + u).
fn log1p_gap<const N: usize>(u: Dual<N>) -> Dual<N> {
    let x = u.value;
    let series = || x * x * (2..12).rev().fold(0.0, |sum, k| 1.0 / f64::from(k) - x * sum);
    u.chain(if x.abs() < 0.03 { series() } else { x - x.ln_1p() }, || x / (1.0 + x))
}

/// eᵘ − 1 − u.
pub(super) fn expm1_gap<const N: usize>(u: Dual<N>) -> Dual<N> {
    let x = u.value;
    let series = || 0.5 * x * x * (3..11).rev().fold(1.0, |sum, k| 1.0 + x * sum / f64::from(k));
    u.chain(if x.abs() < 0.05 { series() } else { x.exp_m1() - x }, || x.exp_m1())
}

/// count ln(count / mean) + mean − count, where the mean is `count + excess` and `log_ratio` is ln(mean / count).
fn deviance<const N: usize>(count: Dual<N>, excess: Dual<N>, log_ratio: impl FnOnce() -> Dual<N>) -> Dual<N> {
    match count.value {
        0.0 => excess,
        size if excess.value.abs() < 0.5 * size => count * log1p_gap(excess / count),
        _ => excess - count * log_ratio(),
    }
}

/// ln x! − x ln x + x.
fn factorial_remainder<const N: usize>(x: Dual<N>) -> Dual<N> {
    match x.value {
        0.0 => x,
        ..LARGE => (x + 1.0).lgamma() - x * x.ln() + x,
        _ => 0.5 * x.ln() + HALF_LOG_TWO_PI + stirling_remainder(x),
    }
}

/// ln(xᵃ e⁻ˣ / Γ(a + 1)).
pub fn log_poisson_term<const N: usize>(a: Dual<N>, x: Dual<N>) -> Dual<N> {
    match a.value {
        _ if x.value == f64::INFINITY => f64::NEG_INFINITY.into(),
        ..LARGE => a * x.ln() - x - (a + 1.0).lgamma(),
        _ => -deviance(a, x - a, || x.ln() - a.ln()) - factorial_remainder(a),
    }
}

/// The probability with these log odds, and its complement.
pub(super) fn probability_pair<const N: usize>(log_odds: Dual<N>) -> [Dual<N>; 2] {
    let [x, y] = [log_odds.value, -log_odds.value].map(inv_logit);
    [log_odds.chain(x, || x * y), log_odds.chain(y, || -x * y)]
}

/// ln(xᵃ (1 − x)ᵇ / B(a, b)), given the log odds of `x`.
pub fn log_beta_term<const N: usize>(a: Dual<N>, b: Dual<N>, log_odds: Dual<N>) -> Dual<N> {
    if log_odds.value.is_infinite() {
        return f64::NEG_INFINITY.into();
    }
    let (log_x, log_y) = (-(-log_odds).log1p_exp(), -log_odds.log1p_exp());
    if a.value.min(b.value) < LARGE {
        return a * log_x + b * log_y - lbeta(a, b);
    }
    let [x, y] = probability_pair(log_odds);
    let (excess, log_total) = (b * x - a * y, (a + b).ln());
    let part = |shape: Dual<N>, excess, log_share| {
        shape.ln() - factorial_remainder(shape) - deviance(shape, excess, || log_total - shape.ln() + log_share)
    };
    part(a, excess, log_x) + part(b, -excess, log_y) + factorial_remainder(a + b) - log_total
}

/// The log probability of the contingency table with the rows (a, b) and (c, d), given its margins.
/// The cells may be fractions.
pub fn log_contingency_term<const N: usize>([a, b, c, d]: [Dual<N>; 4]) -> Dual<N> {
    let (rows, columns, total) = ([a + b, c + d], [a + c, b + d], a + b + c + d);
    let excess = b * (c / total) - a * (d / total);
    let margins = rows.into_iter().chain(columns).map(factorial_remainder);
    let cells =
        [a, b, c, d].into_iter().zip([excess, -excess, -excess, excess]).enumerate().map(|(at, (cell, excess))| {
            let log_ratio = || rows[at / 2].ln() + columns[at % 2].ln() - total.ln() - cell.ln();
            -factorial_remainder(cell) - deviance(cell, excess, log_ratio)
        });
    margins.chain(cells).fold(-factorial_remainder(total), |sum, term| sum + term)
}
