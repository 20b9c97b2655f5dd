//! Special functions on `f64`. Probabilities are computed as logarithms, so that far tails keep their digits.
//! Every iteration is bounded: an argument that is out of range, or too extreme to converge, gives NaN.

mod bessel;
mod beta_inequality;
mod dual;
mod elementary;
mod factorials;
mod gamma;
mod hypergeometric;
mod incomplete;
mod lambert;
mod normal;
mod normal_tails;
mod quadrature;
mod quantiles;
mod saddle_point;
mod skew_normal;
#[cfg(test)]
mod tests;
mod von_mises;
mod wiener;

pub use bessel::{LARGEST_ORDER, bessel_i, bessel_j, bessel_k, bessel_y, log_bessel_i};
pub use beta_inequality::{log_beta_below, log_beta_exceeds};
pub use dual::Dual;
pub use elementary::{inv_logit, log_sum_exp, log1m_exp, log1p_exp};
pub use factorials::{
    choose, falling_factorial, lbeta, lbeta_derivatives, lchoose, lchoose_derivatives, log_falling_factorial,
    log_falling_factorial_derivatives, log_rising_factorial, log_rising_factorial_derivatives, rising_factorial,
};
pub use gamma::{GammaRatio, digamma, lgamma, tetragamma, trigamma};
pub use hypergeometric::Hypergeometric;
pub use incomplete::{log_gamma_fraction, log_gamma_p, log_gamma_q, log_inc_beta, log_student_t_cdf};
pub use lambert::{lambert_derivative, lambert_w0, lambert_wm1};
pub use normal::{
    HALF_LOG_TWO_PI, inv_log_phi, inv_phi, log_mills_ratio, log_phi, log_phi_derivative, normal_density, phi,
};
pub use normal_tails::{
    log_exp_mod_ccdf, log_exp_mod_cdf, log_exp_mod_excess, log_exp_mod_excess_derivatives, log_normal_interval,
    log_normal_interval_derivatives,
};
pub use quadrature::legendre_rule;
pub use quantiles::{inv_inc_beta, student_t_quantile};
pub use saddle_point::{log_beta_term, log_contingency_term, log_poisson_term};
pub use skew_normal::{log_skew_normal_cdf, owens_t, owens_t_derivatives};
pub use von_mises::{log_von_mises_arc, log_von_mises_cdf, log_von_mises_normaliser};
pub use wiener::log_wiener_standard;
