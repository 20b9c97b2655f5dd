//! The standard normal distribution, its quantiles, and Owen's T.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, PI};

use super::quadrature::integrate;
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

/// The derivatives of Owen's T.
pub fn owens_t_derivatives(h: f64, a: f64) -> [f64; 2] {
    let spread = 1.0 + a * a;
    let by_a = (-0.5 * (h * h + (a * h).powi(2))).exp() / (2.0 * PI * spread);
    [-0.5 * normal_density(h) * libm::erf(a * h * FRAC_1_SQRT_2), by_a]
}

/// The log cdf of the standard skew normal distribution, ln(Φ(z) − 2 T(z, shape)).
pub fn log_skew_normal_cdf<const N: usize>(z: Dual<N>, shape: Dual<N>) -> Dual<N> {
    if !z.value.is_finite() || shape.value.is_nan() {
        return log_phi(z.value + 0.0 * shape.value).into();
    }
    let cdf = |z: Dual<N>| z.chain(phi(z.value), || normal_density(z.value));
    let central = |z: Dual<N>| z.chain(libm::erf(z.value * FRAC_1_SQRT_2), || 2.0 * normal_density(z.value));
    let owen =
        |h: Dual<N>, a: Dual<N>| h.chain_with(a, owens_t(h.value, a.value), || owens_t_derivatives(h.value, a.value));
    if z.value > 0.0 {
        let upper = log_skew_normal_cdf(-z, -shape);
        // With a large shape little mass lies below z, and the complement would lose its digits.
        let direct = || central(z).ln().log_sum_exp(log_skew_normal_cdf(-z, shape));
        return if upper.value < -LN_2 { upper.log1m_exp() } else { direct() };
    }
    if shape.value < 0.0 {
        let both = if z.value > -1.0 { central(z).ln_1p() } else { LN_2 + log_cdf(z) };
        let share = log_skew_normal_cdf(z, -shape) - both;
        // The share is at most one half, but for rounding.
        return both + Dual { value: share.value.min(-LN_2), ..share }.log1m_exp();
    }
    if z.value > -1.0 && z.value * shape.value > -1.0 {
        // For a large shape the plain form cancels, and Owen's reflection does not.
        let reflected = || 2.0 * owen(shape * z, 1.0 / shape) + cdf(shape * z) * central(z);
        return if shape.value > 1.0 { reflected() } else { cdf(z) - 2.0 * owen(z, shape) }.ln();
    }
    // The difference cancels in this tail: integrate the rest of Owen's integral instead.
    let (square, slant) = (z.value * z.value, shape.value);
    let reach = 80.0 / square / (slant + (slant * slant + 80.0 / square).sqrt());
    let integrand = |u: Dual<N>| (-0.5 * z * z * u * (u + 2.0 * shape)).exp() / (1.0 + (shape + u) * (shape + u));
    let part = |from: f64, to: f64| integrate((from * reach).into(), (to * reach).into(), integrand);
    ((part(0.0, 0.2) + part(0.2, 1.0)) / PI).ln() - 0.5 * z * z * (1.0 + shape * shape)
}
