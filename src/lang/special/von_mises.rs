//! The von Mises distribution, in terms of 1 − cos θ = 2 sin²(θ / 2), which keeps its digits near the mean.

use std::f64::consts::{PI, TAU};

use super::quadrature::integrate;
use super::{Dual, HALF_LOG_TWO_PI, log_bessel_i};

/// ln(2π I₀(κ) / exp(κ)).
pub fn log_von_mises_normaliser<const N: usize>(kappa: Dual<N>) -> Dual<N> {
    if kappa.value < 1e3 {
        return log_bessel_i(0.0.into(), kappa) - kappa + TAU.ln();
    }
    // The logarithm of DLMF 10.40.1.
    let u = 1.0 / kappa;
    HALF_LOG_TWO_PI - 0.5 * kappa.ln() + u * (0.125 + u * (0.0625 + u * (25.0 / 384.0 + u * (13.0 / 128.0))))
}

/// The log probability of the arc from −π to `angle`.
pub fn log_von_mises_cdf<const N: usize>(angle: Dual<N>, mean: Dual<N>, kappa: Dual<N>) -> Dual<N> {
    if angle.value.abs() >= PI {
        return if angle.value < 0.0 { f64::NEG_INFINITY } else { 0.0 }.into();
    }
    let lower = log_von_mises_arc(-PI - mean, angle + PI, kappa);
    if lower.value > -1e-2 { log_von_mises_arc(angle - mean, PI - angle, kappa).log1m_exp() } else { lower }
}

/// The log integral of the density over `width`, from the angle `start` past the mean.
pub fn log_von_mises_arc<const N: usize>(start: Dual<N>, width: Dual<N>, kappa: Dual<N>) -> Dual<N> {
    if !(start.value.abs() < 1e15 && (0.0..1e15).contains(&width.value) && kappa.value.is_finite()) {
        return f64::NAN.into();
    }
    let (turns, normaliser) = (((width.value / TAU).ceil() - 1.0).max(0.0), log_von_mises_normaliser(kappa));
    let (mut from, mut left) = (start - TAU * (start.value / TAU).round(), width - TAU * turns);
    let (first, mut total) = ((from.value / PI).floor() as i32, Dual::from(turns.ln()));
    // The density is monotone on each half turn.
    for half in first..first + 4 {
        let end = f64::from(half + 1) * PI;
        let is_last = left.value <= end - from.value;
        let length = if is_last { left } else { end - from };
        let nearest = if half % 2 == 0 { from - f64::from(half) * PI } else { end - from - length };
        if length.value > 0.0 {
            total = total.log_sum_exp(log_falling_arc(nearest, length, kappa) - normaliser);
        }
        if is_last {
            break;
        }
        (from, left) = (end.into(), left - length);
    }
    total
}

/// ln ∫ exp(κ (cos θ − 1)) over `length` from `nearest`, all within [0, π].
fn log_falling_arc<const N: usize>(nearest: Dual<N>, mut length: Dual<N>, kappa: Dual<N>) -> Dual<N> {
    let fall = |step: Dual<N>| 2.0 * kappa * (0.5 * step).sin() * (nearest + 0.5 * step).sin();
    while length.value > f64::MIN_POSITIVE && fall(0.5 * length).value > 40.0 {
        length = 0.5 * length;
    }
    let part = |from: Dual<N>, to| integrate(from, to, |step| (-fall(step)).exp());
    let (zero, middle, sine) = (Dual::from(0.0), 0.5 * length, (0.5 * nearest).sin());
    let mass = if fall(length).value > 40.0 { part(zero, middle) + part(middle, length) } else { part(zero, length) };
    mass.ln() - 2.0 * kappa * sine * sine
}
