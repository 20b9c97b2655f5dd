//! The standard normal distribution and its quantiles.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, PI};

use super::{Dual, log1m_exp};

pub const HALF_LOG_TWO_PI: f64 = 0.918_938_533_204_672_8;
/// Below this, Mills' series is exact to rounding and `erfc` nears underflow.
pub(super) const FAR_TAIL: f64 = -25.0;

fn log_density(z: f64) -> f64 {
    -0.5 * z * z - HALF_LOG_TWO_PI
}

pub fn normal_density(z: f64) -> f64 {
    log_density(z).exp()
}

pub fn phi(z: f64) -> f64 {
    0.5 * libm::erfc(-z * FRAC_1_SQRT_2)
}

/// 1 + z Φ(z) / φ(z) in the far left tail.
fn mills_series<const N: usize>(z: Dual<N>) -> Dual<N> {
    let step = 1.0 / z / z;
    (1..=10).rev().fold(Dual::from(0.0), |sum, k| f64::from(2 * k - 1) * step * (1.0 - sum))
}

/// Φ(z) / φ(z) in the far left tail.
fn mills_ratio(z: f64) -> f64 {
    (1.0 - mills_series::<0>(z.into()).value) / -z
}

/// ln(Φ(z) / φ(z)).
pub fn log_mills_ratio<const N: usize>(z: Dual<N>) -> Dual<N> {
    let x = z.value;
    let value = if x < FAR_TAIL { mills_ratio(x).ln() } else { log_phi(x) - log_density(x) };
    z.chain(value, || log_mills_derivative::<0>(x.into()).value)
}

/// The derivative of `log_mills_ratio`.
pub(super) fn log_mills_derivative<const N: usize>(z: Dual<N>) -> Dual<N> {
    if z.value < FAR_TAIL {
        let series = mills_series(z);
        return z * series / (series - 1.0);
    }
    let ratio = log_phi_derivative(z.value);
    z + z.chain(ratio, || -ratio * (z.value + ratio))
}

pub(super) fn log_cdf<const N: usize>(z: Dual<N>) -> Dual<N> {
    z.chain(log_phi(z.value), || log_phi_derivative(z.value))
}

pub fn log_phi(z: f64) -> f64 {
    match z {
        ..FAR_TAIL => log_density(z) + mills_ratio(z).ln(),
        ..0.0 => phi(z).ln(),
        _ => (-phi(-z)).ln_1p(),
    }
}

pub fn log_phi_derivative(z: f64) -> f64 {
    if z < FAR_TAIL { 1.0 / mills_ratio(z) } else { normal_density(z) / phi(z) }
}

pub fn inv_phi(p: f64) -> f64 {
    match p {
        0.499..0.501 => {
            // The logarithm of `p` would lose its distance from one half.
            let s = (p - 0.5) * (2.0 * PI).sqrt();
            s * (1.0 + s * s * (1.0 / 6.0 + s * s * (7.0 / 120.0)))
        }
        ..0.5 => left_quantile(p.ln()),
        _ => -left_quantile((1.0 - p).ln()),
    }
}

/// The quantile of a probability given by its logarithm.
pub fn inv_log_phi(log_p: f64) -> f64 {
    if log_p <= -LN_2 { left_quantile(log_p) } else { -left_quantile(log1m_exp(log_p)) }
}

/// Abramowitz and Stegun's 26.2.23 is within 5e-4, and each of Halley's steps triples the digits.
fn left_quantile(log_p: f64) -> f64 {
    let t = (-2.0 * log_p).sqrt();
    if t > 1e9 {
        return -t;
    }
    let mut z = (2.515517 + t * (0.802853 + t * 0.010328)) / (1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t;
    for _ in 0..2 {
        let derivative = log_phi_derivative(z);
        let newton = (log_phi(z) - log_p) / derivative;
        z -= newton / (1.0 + 0.5 * newton * (z + derivative));
    }
    z
}
