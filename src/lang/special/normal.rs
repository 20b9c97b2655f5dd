//! The standard normal law, its quantiles, and Owen's T.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, PI};

use super::quadrature::integrate;
use super::{Dual, log_sum_exp, log1m_exp};

pub const HALF_LOG_TWO_PI: f64 = 0.918_938_533_204_672_8;
/// Below this, Mills' series is exact to rounding and `erfc` nears underflow.
const FAR_TAIL: f64 = -25.0;

fn log_density(z: f64) -> f64 {
    -0.5 * z * z - HALF_LOG_TWO_PI
}

pub fn normal_density(z: f64) -> f64 {
    log_density(z).exp()
}

pub fn phi(z: f64) -> f64 {
    0.5 * libm::erfc(-z * FRAC_1_SQRT_2)
}

/// Φ(z) / φ(z) in the far left tail.
fn mills_ratio(z: f64) -> f64 {
    (1..=9).rev().fold(1.0, |sum, k| 1.0 - f64::from(2 * k - 1) / (z * z) * sum) / -z
}

pub fn log_phi(z: f64) -> f64 {
    match z {
        ..FAR_TAIL => log_density(z) + mills_ratio(z).ln(),
        ..0.0 => phi(z).ln(),
        _ => (-phi(-z)).ln_1p(),
    }
}

pub fn log_phi_slope(z: f64) -> f64 {
    if z < FAR_TAIL { 1.0 / mills_ratio(z) } else { normal_density(z) / phi(z) }
}

pub fn inv_phi(p: f64) -> f64 {
    match p {
        0.5 => 0.0,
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
        let slope = log_phi_slope(z);
        let newton = (log_phi(z) - log_p) / slope;
        z -= newton / (1.0 + 0.5 * newton * (z + slope));
    }
    z
}

pub fn owens_t(h: f64, a: f64) -> f64 {
    let (h, size) = (h.abs(), a.abs());
    let value = if size <= 1.0 || size.is_nan() {
        let integrand = |x: Dual<0>| (-0.5 * h * h * (1.0 + x * x)).exp() / (1.0 + x * x);
        let end = if size > 9.0 / h { 9.0 / h } else { size };
        integrate(0.0.into(), end.into(), integrand).value / (2.0 * PI)
    } else if h == 0.0 {
        size.atan() / (2.0 * PI)
    } else {
        let (near, far) = (phi(-h), phi(-size * h));
        0.5 * (near + far) - near * far - owens_t(size * h, 1.0 / size)
    };
    value.copysign(a)
}

/// The log cdf of the standard skew normal law, ln(Φ(z) − 2 T(z, shape)).
pub fn log_skew_normal_cdf(z: f64, shape: f64) -> f64 {
    if z.is_infinite() {
        return log_phi(z);
    }
    if z > 0.0 {
        let upper = log_skew_normal_cdf(-z, -shape);
        // With a large shape little mass lies below z, and the complement would lose its digits.
        let direct = || log_sum_exp(libm::erf(z * FRAC_1_SQRT_2).ln(), log_skew_normal_cdf(-z, shape));
        return if upper < -LN_2 { log1m_exp(upper) } else { direct() };
    }
    if shape < 0.0 {
        let both = LN_2 + log_phi(z);
        return both + log1m_exp(log_skew_normal_cdf(z, -shape) - both);
    }
    if z > -1.0 && z * shape > -1.0 {
        return (phi(z) - 2.0 * owens_t(z, shape)).ln();
    }
    // The difference cancels in this tail: integrate the rest of Owen's integral instead.
    let reach = 80.0 / (z * z) / (shape + (shape * shape + 80.0 / (z * z)).sqrt());
    let integrand = |u: Dual<0>| (-0.5 * z * z * u * (u + 2.0 * shape)).exp() / (1.0 + (shape + u) * (shape + u));
    let part = |from: f64, to: f64| integrate((from * reach).into(), (to * reach).into(), integrand).value;
    ((part(0.0, 0.2) + part(0.2, 1.0)) / PI).ln() - 0.5 * z * z * (1.0 + shape * shape)
}
