//! Bessel functions.

use super::{Dual, HALF_LOG_TWO_PI};

const TERMS: u32 = 100_000;

/// Recurrences take as many steps as the order.
pub const LARGEST_ORDER: f64 = 100_000.0;

/// A derivative needs the next order too.
fn whole_order(order: f64) -> Option<i32> {
    (order.abs() <= LARGEST_ORDER + 1.0).then_some(order as i32)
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
        _ if !(order.value >= -1.0 && order.value.is_finite() && x.value >= 0.0) => f64::NAN.into(),
        0.0 if order.value < 0.0 && order.value > -1.0 => f64::INFINITY.into(),
        0.0 => if order.value == 0.0 { 0.0 } else { f64::NEG_INFINITY }.into(),
        f64::INFINITY => x,
        _ if order.value > 500.0 => debye_expansion(order, x),
        large if large > 30.0 + order.value * order.value => hankel_expansion(order, x),
        _ => series_from_peak(order, x),
    }
}

/// DLMF 10.40.1.
fn hankel_expansion<const N: usize>(order: Dual<N>, x: Dual<N>) -> Dual<N> {
    let (mut term, mut sum) = (Dual::from(1.0), Dual::from(1.0));
    for k in (1..=24).map(f64::from) {
        term = term * ((2.0 * k - 1.0).powi(2) - 4.0 * order * order) / (8.0 * k) / x;
        sum = sum + term;
    }
    x - 0.5 * x.ln() - HALF_LOG_TWO_PI + sum.ln()
}

/// DLMF 10.41.3, which holds for every `x` once the order is large.
fn debye_expansion<const N: usize>(order: Dual<N>, x: Dual<N>) -> Dual<N> {
    /// The polynomials Uₖ(p) / pᵏ, in powers of p², each with its divisor.
    const POLYNOMIALS: [(&[f64], f64); 4] = [
        (&[3.0, -5.0], 24.0),
        (&[81.0, -462.0, 385.0], 1152.0),
        (&[30375.0, -369_603.0, 765_765.0, -425_425.0], 414_720.0),
        (&[4_465_125.0, -94_121_676.0, 349_922_430.0, -446_185_740.0, 185_910_725.0], 39_813_120.0),
    ];
    let (length, angle) = (order.value.hypot(x.value), (order.value / x.value).asinh());
    let angle = if angle.is_finite() { angle } else { (order.value + length).ln() - x.value.ln() };
    let radius = order.chain_with(x, length, || [order.value / length, x.value / length]);
    let exponent = order.chain_with(x, length - order.value * angle, || [-angle, length / x.value]);
    let square = (order / radius) * (order / radius);
    let correction = POLYNOMIALS.iter().rev().fold(Dual::from(0.0), |sum, (coefficients, divisor)| {
        (sum + coefficients.iter().rev().fold(Dual::from(0.0), |sum, c| sum * square + *c) / *divisor) / radius
    });
    exponent - 0.5 * radius.ln() - HALF_LOG_TWO_PI + correction.ln_1p()
}

/// DLMF 10.25.2, summed outwards from its largest term so that nothing overflows.
fn series_from_peak<const N: usize>(order: Dual<N>, x: Dual<N>) -> Dual<N> {
    let peak = (0.5 * (order.value.hypot(x.value) - order.value)).floor();
    let divisor = |k: f64| 4.0 * k * (order + k);
    let (mut above, mut below, mut rest) = (Dual::from(1.0), Dual::from(1.0), Dual::from(0.0));
    for step in (1..TERMS).map(f64::from) {
        above = above * (x * x / divisor(peak + step));
        below = if step <= peak { below * (divisor(peak + 1.0 - step) / x / x) } else { 0.0.into() };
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
