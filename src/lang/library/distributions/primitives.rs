//! The scalar functions that only distributions use, each with its derivatives.

use std::f64::consts::PI;

use crate::lang::graph::Primitive;
use crate::lang::library::primitives::differentiated;

use crate::lang::special::{self, Dual, GammaRatio};

pub static LOG_POISSON_TERM: Primitive =
    differentiated!(binary, "log_poisson_term", special::log_poisson_term, a, x).costing(50);
pub static LOG_BETA_TERM: Primitive =
    differentiated!(ternary, "log_beta_term", special::log_beta_term, a, b, log_odds).costing(150);
pub static LOG_GAMMA_FRACTION: Primitive =
    differentiated!(binary, "log_gamma_fraction", special::log_gamma_fraction, a, x).costing(200);
/// A log rising factorial with a whole number of factors.
pub static LOG_RISING_COUNT: Primitive = Primitive::binary(
    "log_rising_count",
    |x, n| {
        let (product, rest) = first_factors::<0>(x, n);
        product.value.ln() + rest.map_or(0.0, GammaRatio::lgamma)
    },
    |x, n, _| {
        let (product, rest) = first_factors::<1>(x, n);
        [product.derivatives[0] / product.value + rest.map_or(0.0, GammaRatio::digamma), 0.0]
    },
)
.costing(40);

/// The product of the factors that are too small for Stirling's series, and the span of any others.
fn first_factors<const N: usize>(x: f64, n: f64) -> (Dual<N>, Option<GammaRatio>) {
    let ([variable], mut product, mut taken) = (Dual::<N>::variables([x]), Dual::from(1.0), 0.0);
    while taken < n && (0.0..10.0).contains(&(x + taken)) {
        (product, taken) = (product * (variable + taken), taken + 1.0);
    }
    (product, (taken != n).then(|| GammaRatio::starting(x + taken, n - taken)))
}

pub static LOG_MILLS_RATIO: Primitive = Primitive::unary(
    "log_mills_ratio",
    |z| special::log_mills_ratio::<0>(z.into()).value,
    |z, _| special::log_mills_ratio(Dual::<1>::variables([z])[0]).derivatives[0],
)
.costing(40);
pub static LOG_NORMAL_INTERVAL: Primitive =
    Primitive::ternary("log_normal_interval", special::log_normal_interval, special::log_normal_interval_derivatives)
        .costing(80);
pub static LOG_EXP_MOD_EXCESS: Primitive =
    Primitive::binary("log_exp_mod_excess", special::log_exp_mod_excess, |z, rate, _| {
        special::log_exp_mod_excess_derivatives(z, rate)
    })
    .costing(40);
pub static LOG_EXP_MOD_CDF: Primitive =
    differentiated!(binary, "log_exp_mod_cdf", special::log_exp_mod_cdf, z, rate).costing(120);
pub static LOG_EXP_MOD_CCDF: Primitive =
    differentiated!(binary, "log_exp_mod_ccdf", special::log_exp_mod_ccdf, z, rate).costing(120);
pub static LOG_SKEW_NORMAL_CDF: Primitive = Primitive::binary(
    "log_skew_normal_cdf",
    |z, shape| special::log_skew_normal_cdf::<0>(z.into(), shape.into()).value,
    |z, shape, value| {
        // Far out, the closed forms are ratios of numbers whose logarithms have lost their fractions.
        if value < -1e4 {
            let [z, shape] = Dual::variables([z, shape]);
            return special::log_skew_normal_cdf(z, shape).derivatives;
        }
        let (kernel, spread) = (-0.5 * z * z, 1.0 + shape * shape);
        let by_z = 2.0 * (kernel - special::HALF_LOG_TWO_PI + special::log_phi(shape * z) - value).exp();
        [by_z, -(kernel * spread - value).exp() / (PI * spread)]
    },
)
.costing(800);
pub static LOG_CAUCHY_CDF: Primitive = Primitive::unary(
    "log_cauchy_cdf",
    |z| if z < 0.0 { (1_f64.atan2(-z) / PI).ln() } else { (-1_f64.atan2(z) / PI).ln_1p() },
    |z, value| if z < -1e100 { -1.0 / z } else { (-value).exp() / (PI * (1.0 + z * z)) },
);
pub static LOG_VON_MISES_NORMALISER: Primitive = Primitive::unary(
    "log_von_mises_normaliser",
    |kappa| special::log_von_mises_normaliser::<0>(kappa.into()).value,
    |kappa, _| special::log_von_mises_normaliser(Dual::<1>::variables([kappa])[0]).derivatives[0],
)
.costing(200);
pub static LOG_VON_MISES_CDF: Primitive =
    differentiated!(ternary, "log_von_mises_cdf", special::log_von_mises_cdf, angle, mu, kappa).costing(3000);
pub static LOG_VON_MISES_ARC: Primitive =
    differentiated!(ternary, "log_von_mises_arc", special::log_von_mises_arc, start, width, kappa).costing(3000);
