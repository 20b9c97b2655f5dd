//! Bessel functions.

use super::{Dual, HALF_LOG_TWO_PI};

const TERMS: u32 = 100_000;

/// Recurrences take as many steps as the order.
fn whole_order(order: f64) -> Option<i32> {
    (order.abs() <= f64::from(TERMS)).then_some(order as i32)
}

pub fn bessel_j(order: f64, x: f64) -> f64 {
    whole_order(order).map_or(f64::NAN, |order| libm::jn(order, x))
}

pub fn bessel_y(order: f64, x: f64) -> f64 {
    whole_order(order).map_or(f64::NAN, |order| libm::yn(order, x))
}

/// The modified function of the first kind, of whole order.
pub fn bessel_i(order: f64, x: f64) -> f64 {
    let size = log_bessel_i::<0>(order.abs().into(), x.abs().into()).value.exp();
    if x < 0.0 && order % 2.0 != 0.0 { -size } else { size }
}

pub fn log_bessel_i<const N: usize>(order: Dual<N>, x: Dual<N>) -> Dual<N> {
    match x.value {
        _ if !(order.value >= 0.0 && order.value.is_finite() && x.value >= 0.0) => f64::NAN.into(),
        0.0 => if order.value == 0.0 { 0.0 } else { f64::NEG_INFINITY }.into(),
        f64::INFINITY => x,
        large if large > 30.0 + order.value * order.value => hankel_expansion(order, x),
        _ => series_from_peak(order, x),
    }
}

/// DLMF 10.40.1.
fn hankel_expansion<const N: usize>(order: Dual<N>, x: Dual<N>) -> Dual<N> {
    let (mut term, mut sum) = (Dual::from(1.0), Dual::from(1.0));
    for k in (1..=24).map(f64::from) {
        term = term * ((2.0 * k - 1.0).powi(2) - 4.0 * order * order) / (8.0 * k * x);
        sum = sum + term;
    }
    x - 0.5 * x.ln() - HALF_LOG_TWO_PI + sum.ln()
}

/// DLMF 10.25.2, summed outwards from its largest term so that nothing overflows.
fn series_from_peak<const N: usize>(order: Dual<N>, x: Dual<N>) -> Dual<N> {
    let peak = (0.5 * (order.value.hypot(x.value) - order.value)).floor();
    let ratio = |k: f64| 0.25 * x * x / (k * (order + k));
    let (mut above, mut below, mut rest) = (Dual::from(1.0), Dual::from(1.0), Dual::from(0.0));
    for step in (1..TERMS).map(f64::from) {
        above = above * ratio(peak + step);
        below = if step <= peak { below / ratio(peak + 1.0 - step) } else { 0.0.into() };
        rest = rest + above + below;
        if (above + below).magnitude() <= 1e-17 * rest.value {
            let log_peak = (order + 2.0 * peak) * (0.5 * x).ln() - (order + peak + 1.0).lgamma();
            return log_peak - super::lgamma(peak + 1.0) + rest.ln_1p();
        }
    }
    f64::NAN.into()
}

/// The modified function of the second kind: the trapezoid rule on DLMF 10.32.9 converges geometrically.
pub fn bessel_k(order: f64, x: f64) -> f64 {
    if x.is_nan() || x <= 0.0 {
        return if x == 0.0 { f64::INFINITY } else { f64::NAN };
    }
    if x == f64::INFINITY {
        return 0.0;
    }
    let order = order.abs();
    let step = (0.5 / order.hypot(x).sqrt()).min(0.15);
    let mut sum = 0.5 * (-x).exp();
    for t in (1..TERMS).map(|k| f64::from(k) * step) {
        let term = 0.5 * (order * t - x * t.cosh()).exp() * (1.0 + (-2.0 * order * t).exp());
        sum += term;
        if sum == f64::INFINITY || (x * t.sinh() > order && term <= 1e-18 * sum) {
            return sum * step;
        }
    }
    f64::NAN
}
