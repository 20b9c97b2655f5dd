//! The effective sample size of Vehtari et al. (2021), with the choices of R's `posterior` 1.4.0 at its edges.

use super::moments::Moments;

/// Sums autocorrelations in pairs while the pairs are positive, each capped by the one before (Geyer 1992).
/// `products` is asked for the lags 1, 2, 3… in turn. NaN if the chains are too short or all one value.
pub fn ess(moments: &Moments, mut products: impl FnMut(usize) -> f64) -> f64 {
    let (draws, pooled) = ((moments.chains * moments.length) as f64, moments.pooled());
    if moments.length < 3 || !pooled.is_normal() {
        return f64::NAN;
    }
    let mut correlation = |lag| 1.0 - (moments.within - products(lag) / draws) / pooled;
    let (mut lag, mut even, mut pair) = (0, 1.0, 1.0 + correlation(1));
    let (mut sum, mut cap) = (0.0, f64::INFINITY);
    while lag + 5 < moments.length && pair > 0.0 {
        cap = cap.min(pair);
        sum += cap;
        lag += 2;
        even = correlation(lag);
        pair = even + correlation(lag + 1);
    }
    // Half of the last pair steadies the estimate for antithetic chains.
    let last = if even > 0.0 || pair >= 0.0 { even } else { 0.0 };
    let time = if lag == 0 { 2.0 } else { 2.0 * sum - 1.0 + last };
    draws / time.max(1.0 / libm::log10(draws))
}
