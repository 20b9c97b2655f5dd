//! Differences of normal probabilities that would cancel: of an interval, and in the exponentially modified normal.

use std::f64::consts::LN_2;

use super::normal::{FAR_TAIL, log_cdf, log_mills_derivative, log_mills_ratio};
use super::{Dual, HALF_LOG_TWO_PI, log_phi, log_phi_derivative, phi};

fn log_density<const N: usize>(z: Dual<N>) -> Dual<N> {
    -0.5 * z * z - HALF_LOG_TWO_PI
}

fn is_narrow(low: f64, width: f64) -> bool {
    width * (1.0 + low.abs()) < 0.03
}

/// ln(Φ(high) − Φ(low)). The width is given too, since the difference of the ends may have lost it.
pub fn log_normal_interval(low: f64, high: f64, width: f64) -> f64 {
    let (left, right) = if low + high > 0.0 { (-high, -low) } else { (low, high) };
    match right {
        _ if is_narrow(low, width) || right < FAR_TAIL => {
            narrow_or_far_interval::<0>([low, high, width].map(Dual::from)).value
        }
        ..0.0 => (phi(right) - phi(left)).ln(),
        _ => (-phi(left) - phi(-right)).ln_1p(),
    }
}

pub fn log_normal_interval_derivatives(low: f64, high: f64, width: f64, value: f64) -> [f64; 3] {
    if is_narrow(low, width) || high.min(-low) < FAR_TAIL {
        return narrow_or_far_interval(Dual::variables([low, high, width])).derivatives;
    }
    let share = |end: f64| (log_density::<0>(end.into()).value - value).exp();
    [-share(low), share(high), 0.0]
}

fn narrow_or_far_interval<const N: usize>([low, high, width]: [Dual<N>; 3]) -> Dual<N> {
    if is_narrow(low.value, width.value) {
        // The density's Taylor series about the middle.
        let middle = 0.5 * (low + high);
        let (w, m) = (width * width, (middle * width) * (middle * width));
        return width.ln()
            + log_density(middle)
            + ((m - w) / 24.0 + (m * (m - 6.0 * w) + 3.0 * w * w) / 1920.0).ln_1p();
    }
    let near = if low.value > 0.0 { -low } else { high };
    if width.value == f64::INFINITY {
        return log_cdf(near);
    }
    let log_share = width * (near - 0.5 * width) + log_mills_ratio(near - width) - log_mills_ratio(near);
    log_cdf(near) + log_share.log1m_exp()
}

/// For a standard normal variate plus an exponential one: ln(density / rate). It also equals ln(Φ(z) − cdf).
pub fn log_exp_mod_excess(z: f64, rate: f64) -> f64 {
    if z - rate < FAR_TAIL {
        return (log_density::<0>(z.into()) + log_mills_ratio((z - rate).into())).value;
    }
    rate * (0.5 * rate - z) + log_phi(z - rate)
}

pub fn log_exp_mod_excess_derivatives(z: f64, rate: f64) -> [f64; 2] {
    if z - rate < FAR_TAIL {
        let derivative = log_mills_derivative::<0>((z - rate).into()).value;
        return [derivative - z, -derivative];
    }
    let derivative = log_phi_derivative(z - rate);
    [derivative - rate, rate - z - derivative]
}

fn excess<const N: usize>(z: Dual<N>, rate: Dual<N>) -> Dual<N> {
    z.chain_with(rate, log_exp_mod_excess(z.value, rate.value), || log_exp_mod_excess_derivatives(z.value, rate.value))
}

pub fn log_exp_mod_cdf<const N: usize>(z: Dual<N>, rate: Dual<N>) -> Dual<N> {
    let normal = log_cdf(z);
    // This is the integral of `log_mills_derivative` from z − rate to z.
    let log_ratio = match z.value {
        point if point.is_infinite() => return log_phi(point).into(),
        point if rate.value < 1e-3 * (1.0 - point.min(0.0)) => {
            let derivative = |side: f64| log_mills_derivative(z - rate * (0.5 + side / 12_f64.sqrt()));
            0.5 * rate * (derivative(-1.0) + derivative(1.0))
        }
        ..FAR_TAIL => log_mills_ratio(z) - log_mills_ratio(z - rate),
        _ => normal - excess(z, rate),
    };
    normal + (-log_ratio).log1m_exp()
}

pub fn log_exp_mod_ccdf<const N: usize>(z: Dual<N>, rate: Dual<N>) -> Dual<N> {
    let upper = log_cdf(-z).log_sum_exp(excess(z, rate));
    if upper.value > -LN_2 { log_exp_mod_cdf(z, rate).log1m_exp() } else { upper }
}
