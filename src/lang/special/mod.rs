//! Special functions on `f64`. Probabilities are computed as logarithms, so that far tails keep their digits.
//! Every iteration is bounded: an argument that is out of range, or too extreme to converge, gives NaN.

mod bessel;
mod dual;
mod elementary;
mod factorials;
mod gamma;
mod hypergeometric;
mod incomplete;
mod normal;
mod quadrature;
#[cfg(test)]
mod tests;
mod wiener;

pub use bessel::{bessel_i, bessel_j, bessel_k, bessel_y, log_bessel_i, log_von_mises_cdf};
pub use dual::Dual;
pub use elementary::{inv_logit, lambert_w0, lambert_wm1, log_sum_exp, log1m_exp, log1p_exp};
pub use factorials::{
    choose, falling_factorial, lbeta, lbeta_slopes, lchoose, lchoose_slopes, log_falling_factorial,
    log_falling_factorial_slopes, log_rising_factorial, log_rising_factorial_slopes, rising_factorial,
};
pub use gamma::{digamma, lgamma, tetragamma, trigamma};
pub use hypergeometric::{hypergeometric, hypergeometric_2f1};
pub use incomplete::{inv_inc_beta, log_gamma_p, log_gamma_q, log_inc_beta, log_student_t_cdf, student_t_quantile};
pub use normal::{
    HALF_LOG_TWO_PI, inv_log_phi, inv_phi, log_phi, log_phi_slope, log_skew_normal_cdf, normal_density, owens_t, phi,
};
pub use quadrature::legendre_rule;
pub use wiener::log_wiener_standard;
