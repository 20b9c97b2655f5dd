//! Owen's T, and the cdf of the skew normal distribution.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, PI};

use super::Dual;
use super::normal::{log_cdf, log_phi, normal_density, phi};
use super::quadrature::integrate;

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
