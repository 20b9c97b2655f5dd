//! The scalar functions that the graph lacks, each with its derivatives.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI, LN_2, LN_10};

use crate::lang::graph::Primitive;
use crate::lang::special::{self, Dual, normal_density};

/// A primitive from a function on `Dual`s.
macro_rules! differentiated {
    ($arity:ident, $name:literal, $function:path, $($x:ident),*) => {
        Primitive::$arity(
            $name,
            |$($x),*| $function($(Dual::<0>::from($x)),*).value,
            |$($x,)* _| {
                let [$($x),*] = Dual::variables([$($x),*]);
                $function($($x),*).derivatives
            },
        )
    };
}

pub(super) use differentiated;

const INFINITY: f64 = f64::INFINITY;

pub static SIN: Primitive = Primitive::unary("sin", f64::sin, |x, _| x.cos()).within(-1.0, 1.0);
pub static COS: Primitive = Primitive::unary("cos", f64::cos, |x, _| -x.sin()).within(-1.0, 1.0);
pub static TAN: Primitive = Primitive::unary("tan", f64::tan, |_, y| 1.0 + y * y);
pub static ASIN: Primitive = Primitive::unary("asin", f64::asin, |x, _| 1.0 / ((1.0 - x) * (1.0 + x)).sqrt());
pub static ACOS: Primitive = Primitive::unary("acos", f64::acos, |x, _| -1.0 / ((1.0 - x) * (1.0 + x)).sqrt());
pub static ATAN: Primitive = Primitive::unary("atan", f64::atan, |x, _| 1.0 / (1.0 + x * x));
pub static SINH: Primitive = Primitive::unary("sinh", f64::sinh, |x, _| x.cosh());
pub static COSH: Primitive = Primitive::unary("cosh", f64::cosh, |x, _| x.sinh()).within(1.0, INFINITY);
pub static TANH: Primitive =
    Primitive::unary("tanh", f64::tanh, tanh_derivative).within(-1.0, 1.0).with_columns(tanh_column);
pub static ASINH: Primitive = Primitive::unary("asinh", libm::asinh, |x, _| 1.0 / x.hypot(1.0));
pub static ACOSH: Primitive =
    Primitive::unary("acosh", libm::acosh, |x, _| 1.0 / ((x - 1.0).sqrt() * (x + 1.0).sqrt()));
pub static ATANH: Primitive = Primitive::unary("atanh", libm::atanh, |x, _| 1.0 / ((1.0 - x) * (1.0 + x)));
pub static ATAN2: Primitive = Primitive::binary("atan2", f64::atan2, |y, x, _| {
    let radius = x.hypot(y);
    [x, -y].map(|d| d / radius / radius)
});
pub static HYPOT: Primitive = Primitive::binary("hypot", f64::hypot, |x, y, h| [x / h, y / h]).within(0.0, INFINITY);

pub static ROUND: Primitive = Primitive::unary("round", f64::round, |_, _| 0.0);
pub static FMOD: Primitive = Primitive::binary("fmod", |x, y| x % y, |x, y, rest| [1.0, -((x - rest) / y).round()]);
pub static CBRT: Primitive = Primitive::unary("cbrt", f64::cbrt, |_, y| 1.0 / (3.0 * y * y));
pub static EXP2: Primitive = Primitive::unary("exp2", f64::exp2, |_, y| y * LN_2).within(0.0, INFINITY);
pub static LDEXP: Primitive = Primitive::binary("ldexp", |x, n| libm::scalbn(x, n as i32), |_, n, _| [n.exp2(), 0.0]);
pub static HYPERGEOMETRIC_1F0: Primitive = Primitive::binary("hypergeometric_1F0", binomial_series, |a, z, value| {
    [
        if value == 0.0 { 0.0 } else { -value * (-z).ln_1p() },
        if a == 0.0 { 0.0 } else { a * binomial_series(a + 1.0, z) },
    ]
});
pub static LOG2: Primitive = Primitive::unary("log2", f64::log2, |x, _| 1.0 / (x * LN_2));
pub static LOG10: Primitive = Primitive::unary("log10", f64::log10, |x, _| 1.0 / (x * LN_10));
pub static EXPM1: Primitive = Primitive::unary("expm1", f64::exp_m1, |x, _| x.exp()).within(-1.0, INFINITY);
pub static LOG1M_EXP: Primitive =
    Primitive::unary("log1m_exp", special::log1m_exp, |x, _| -1.0 / (-x).exp_m1()).within(-INFINITY, 0.0);
pub static LOG_DIFF_EXP: Primitive = Primitive::binary(
    "log_diff_exp",
    |a, b| if b == -INFINITY { a } else { a + special::log1m_exp(b - a) },
    |a, b, _| if b == -INFINITY { [1.0, 0.0] } else { [-1.0 / (b - a).exp_m1(), -1.0 / (a - b).exp_m1()] },
);
pub static LAMBERT_W0: Primitive =
    Primitive::unary("lambert_w0", special::lambert_w0, special::lambert_derivative).costing(150);
pub static LAMBERT_WM1: Primitive =
    Primitive::unary("lambert_wm1", special::lambert_wm1, special::lambert_derivative).costing(150);

/// (1 − z)⁻ᵃ.
fn binomial_series(a: f64, z: f64) -> f64 {
    if z.abs() < 0.5 { (-a * (-z).ln_1p()).exp() } else { (1.0 - z).powf(-a) }
}

pub static ERF: Primitive = Primitive::unary("erf", libm::erf, |x, _| erf_derivative(x)).within(-1.0, 1.0);
pub static ERFC: Primitive = Primitive::unary("erfc", libm::erfc, |x, _| -erf_derivative(x)).within(0.0, 2.0);
pub static INV_ERFC: Primitive = Primitive::unary("inv_erfc", inv_erfc, |_, y| -1.0 / erf_derivative(y)).costing(150);
pub static PHI: Primitive = Primitive::unary("Phi", special::phi, |z, _| normal_density(z)).within(0.0, 1.0);
pub static LOG_PHI: Primitive = Primitive::unary("log_Phi", special::log_phi, |z, _| special::log_phi_derivative(z))
    .within(-INFINITY, 0.0)
    .costing(40);
pub static INV_PHI: Primitive =
    Primitive::unary("inv_Phi", special::inv_phi, |_, z| 1.0 / normal_density(z)).costing(150);
pub static INV_LOG_PHI: Primitive =
    Primitive::unary("std_normal_log_qf", special::inv_log_phi, |_, z| 1.0 / special::log_phi_derivative(z))
        .costing(150);
pub static OWENS_T: Primitive =
    Primitive::binary("owens_t", special::owens_t, |h, a, _| special::owens_t_derivatives(h, a)).costing(400);

/// Near 1 the result is tiny, and a Newton step on `erf` gives it its relative accuracy.
fn inv_erfc(x: f64) -> f64 {
    let y = -special::inv_phi(0.5 * x) * FRAC_1_SQRT_2;
    if y.abs() < 0.1 { y - (libm::erf(y) - (1.0 - x)) / erf_derivative(y) } else { y }
}

fn erf_derivative(x: f64) -> f64 {
    FRAC_2_SQRT_PI * (-x * x).exp()
}

pub static TGAMMA: Primitive = Primitive::unary("tgamma", libm::tgamma, |x, y| y * special::digamma(x)).costing(50);
pub static LGAMMA: Primitive = Primitive::unary("lgamma", special::lgamma, |x, _| special::digamma(x)).costing(30);
pub static DIGAMMA: Primitive = Primitive::unary("digamma", special::digamma, |x, _| special::trigamma(x));
pub static TRIGAMMA: Primitive = Primitive::unary("trigamma", special::trigamma, |x, _| special::tetragamma(x));
pub static LBETA: Primitive = Primitive::binary(
    "lbeta",
    |a, b| special::lbeta::<0>(a.into(), b.into()).value,
    |a, b, _| special::lbeta_derivatives(a, b),
)
.costing(80);
pub static LCHOOSE: Primitive =
    Primitive::binary("lchoose", special::lchoose, |n, k, _| special::lchoose_derivatives(n, k)).costing(90);
pub static LOG_RISING_FACTORIAL: Primitive =
    Primitive::binary("log_rising_factorial", special::log_rising_factorial, |x, n, _| {
        special::log_rising_factorial_derivatives(x, n)
    })
    .costing(60);
pub static LOG_FALLING_FACTORIAL: Primitive =
    Primitive::binary("log_falling_factorial", special::log_falling_factorial, |x, n, _| {
        special::log_falling_factorial_derivatives(x, n)
    })
    .costing(60);
pub static CHOOSE: Primitive = Primitive::binary("choose", special::choose, |_, _, _| [0.0; 2]);
pub static RISING_FACTORIAL: Primitive = differentiated!(binary, "rising_factorial", special::rising_factorial, x, n);
pub static FALLING_FACTORIAL: Primitive =
    differentiated!(binary, "falling_factorial", special::falling_factorial, x, n);
pub static LOG_GAMMA_P: Primitive = differentiated!(binary, "log_gamma_p", special::log_gamma_p, a, x).costing(200);
pub static LOG_GAMMA_Q: Primitive = differentiated!(binary, "log_gamma_q", special::log_gamma_q, a, x).costing(200);
pub static LOG_INC_BETA: Primitive =
    differentiated!(ternary, "log_inc_beta", special::log_inc_beta, a, b, log_odds).costing(400);
pub static LOG_STUDENT_T_CDF: Primitive =
    differentiated!(binary, "log_student_t_cdf", special::log_student_t_cdf, t, nu).costing(400);
pub static STUDENT_T_QUANTILE: Primitive =
    Primitive::binary("student_t_qf", special::student_t_quantile, |p, nu, t| {
        // By symmetry, in the lower tail, where the log cdf keeps its digits.
        let [lower, nu] = Dual::<2>::variables([-t.abs(), nu]);
        let [by_t, by_nu] = special::log_student_t_cdf(lower, nu).derivatives;
        [1.0 / (p.min(1.0 - p) * by_t), t.signum() * by_nu / by_t]
    })
    .costing(3000);
pub static INV_INC_BETA: Primitive = Primitive::ternary("inv_inc_beta", special::inv_inc_beta, |a, b, p, x| {
    let [a, b, x] = Dual::<3>::variables([a, b, x]);
    let [by_a, by_b, by_x] = special::log_inc_beta(a, b, x.ln() - (-x).ln_1p()).derivatives;
    [-by_a / by_x, -by_b / by_x, 1.0 / (p * by_x)]
})
.costing(3000);

pub static BESSEL_J: Primitive = Primitive::binary("bessel_first_kind", special::bessel_j, |order, x, _| {
    [0.0, 0.5 * (special::bessel_j(order - 1.0, x) - special::bessel_j(order + 1.0, x))]
})
.costing(100);
pub static BESSEL_Y: Primitive = Primitive::binary("bessel_second_kind", special::bessel_y, |order, x, _| {
    [0.0, 0.5 * (special::bessel_y(order - 1.0, x) - special::bessel_y(order + 1.0, x))]
})
.costing(100);
pub static BESSEL_I: Primitive = Primitive::binary("modified_bessel_first_kind", special::bessel_i, |order, x, _| {
    [0.0, 0.5 * (special::bessel_i(order - 1.0, x) + special::bessel_i(order + 1.0, x))]
})
.costing(200);
pub static BESSEL_K: Primitive = Primitive::binary("modified_bessel_second_kind", special::bessel_k, |order, x, k| {
    [0.0, -order.abs() / x * k - special::bessel_k(order.abs() - 1.0, x)]
})
.costing(1500);
pub static LOG_BESSEL_I: Primitive =
    differentiated!(binary, "log_bessel_i", special::log_bessel_i, order, x).costing(200);
pub static LOG_WIENER: Primitive =
    differentiated!(binary, "log_wiener", special::log_wiener_standard, time, start).costing(150);

fn tanh_column(arguments: &[f64], values: &mut [f64], derivatives: Option<&mut [f64]>) {
    values.copy_from_slice(arguments);
    crate::simd::tanh(values);
    let Some(derivatives) = derivatives else { return };
    derivatives.iter_mut().zip(&*values).for_each(|(derivative, value)| *derivative = 1.0 - value * value);
    if derivatives.iter().fold(false, |any, derivative| any | (*derivative < TANH_SATURATED)) {
        derivatives
            .iter_mut()
            .zip(arguments)
            .zip(values)
            .for_each(|((derivative, x), value)| *derivative = tanh_derivative(*x, *value));
    }
}

/// Below this, 1 − tanh² has lost too many digits.
const TANH_SATURATED: f64 = 1e-5;

fn tanh_derivative(x: f64, value: f64) -> f64 {
    let derivative = 1.0 - value * value;
    if derivative < TANH_SATURATED { (1.0 + value.abs()).powi(2) * (-2.0 * x.abs()).exp() } else { derivative }
}
