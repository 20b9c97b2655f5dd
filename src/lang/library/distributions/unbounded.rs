//! Continuous distributions on the whole line, on an interval, and on the circle.

use std::f64::consts::{LN_2, PI, TAU};

use super::definition::{HUGE, Parameters, Tail, TailRatios, Univariate, log1p_square, weight_times_log};
use super::primitives::{
    LOG_BETA_TERM, LOG_CAUCHY_CDF, LOG_EXP_MOD_CCDF, LOG_EXP_MOD_CDF, LOG_EXP_MOD_EXCESS, LOG_MILLS_RATIO,
    LOG_NORMAL_INTERVAL, LOG_SKEW_NORMAL_CDF, LOG_VON_MISES_ARC, LOG_VON_MISES_CDF, LOG_VON_MISES_NORMALISER,
};
use super::variates;
use crate::lang::library::domain::Domain::{self, Finite, Fraction, NonNegative, Positive, Probability};
use crate::lang::library::primitives::{LOG_INC_BETA, LOG_STUDENT_T_CDF};
use crate::lang::library::var::Var;
use crate::lang::special::HALF_LOG_TWO_PI;
use crate::random::{normal, uniform};

pub const DISTRIBUTIONS: &[&Univariate] = &[
    &NORMAL,
    &STD_NORMAL,
    &EXP_MOD_NORMAL,
    &SKEW_NORMAL,
    &STUDENT_T,
    &CAUCHY,
    &DOUBLE_EXPONENTIAL,
    &SKEW_DOUBLE_EXPONENTIAL,
    &LOGISTIC,
    &GUMBEL,
    &UNIFORM,
    &BETA,
    &BETA_PROPORTION,
    &VON_MISES,
];

const LOCATION_SCALE: &[(&str, Domain)] = &[("mu", Finite), ("sigma", Positive)];

pub fn normal_density<'c>(y: Var<'c>, [mu, sigma, _]: Parameters<'c>) -> Var<'c> {
    if !y.real.is_known() {
        y.call.graph().note_normal(y.real, mu.real, sigma.real);
    }
    -0.5 * ((y - mu) / sigma).square() - (sigma.log() + HALF_LOG_TWO_PI)
}

pub fn normal_interval<'c>([lower, upper]: [Var<'c>; 2], [mu, sigma, _]: Parameters<'c>) -> Var<'c> {
    mu.apply(
        &LOG_NORMAL_INTERVAL,
        &[lower - mu, upper - mu, upper.exact_difference(lower)].map(|length| (length / sigma).real),
    )
}

fn normal_ratio<'c>(y: Var<'c>, from: Var<'c>, [mu, sigma, _]: Parameters<'c>) -> Var<'c> {
    let step = y.exact_difference(from) / sigma;
    step * ((mu - from) / sigma - 0.5 * step)
}

fn normal_mills_ratio<'c>(y: Var<'c>, [mu, sigma, _]: Parameters<'c>, side: Tail) -> Var<'c> {
    y.apply(&LOG_MILLS_RATIO, &[side.mirror((y - mu) / sigma).real]) + sigma.log()
}

/// Both tails' ratios for a normal distribution.
/// `$parameters` maps the distribution's parameters to the mean and the scale.
macro_rules! normal_tails {
    ($parameters:expr) => {
        &[normal_tails!($parameters, Tail::Lower), normal_tails!($parameters, Tail::Upper)]
    };
    ($parameters:expr, $side:expr) => {
        TailRatios {
            side: $side,
            log_density_ratio: |y, from, own| normal_ratio(y, from, $parameters(own)),
            log_mills_ratio: |y, own| normal_mills_ratio(y, $parameters(own), $side),
        }
    };
}

/// The parameters of the standard normal distribution.
fn standard([any, ..]: Parameters<'_>) -> Parameters<'_> {
    [0.0, 1.0, 0.0].map(|number| any.with(number))
}

pub static NORMAL: Univariate = Univariate {
    name: "normal",
    parameters: LOCATION_SCALE,
    density: normal_density,
    tail: |y, [mu, sigma, _], side| side.mirror((y - mu) / sigma).log_phi(),
    interval: Some(normal_interval),
    tail_ratios: normal_tails!(std::convert::identity),
    draw: |rng, [mu, sigma, _]| mu + sigma * normal(rng),
    ..Univariate::DEFAULTS
};

static STD_NORMAL: Univariate = Univariate {
    name: "std_normal",
    density: |y, _| -0.5 * y.square() - HALF_LOG_TWO_PI,
    tail: |y, _, side| side.mirror(y).log_phi(),
    interval: Some(|ends, none| normal_interval(ends, standard(none))),
    tail_ratios: normal_tails!(standard),
    draw: |rng, _| normal(rng),
    ..Univariate::DEFAULTS
};

static EXP_MOD_NORMAL: Univariate = Univariate {
    name: "exp_mod_normal",
    parameters: &[("mu", Finite), ("sigma", Positive), ("lambda", Positive)],
    density: |y, [mu, sigma, lambda]| {
        lambda.log() + y.apply(&LOG_EXP_MOD_EXCESS, &[((y - mu) / sigma).real, (lambda * sigma).real])
    },
    tail: |y, [mu, sigma, lambda], side| {
        let tail = if side == Tail::Lower { &LOG_EXP_MOD_CDF } else { &LOG_EXP_MOD_CCDF };
        y.apply(tail, &[((y - mu) / sigma).real, (lambda * sigma).real])
    },
    draw: |rng, [mu, sigma, lambda]| mu + sigma * normal(rng) + variates::exponential(rng) / lambda,
    ..Univariate::DEFAULTS
};

static SKEW_NORMAL: Univariate = Univariate {
    name: "skew_normal",
    parameters: &[("xi", Finite), ("omega", Positive), ("alpha", Finite)],
    density: |y, parameters @ [xi, omega, alpha]| {
        normal_density(y, parameters) + (alpha * ((y - xi) / omega)).log_phi() + LN_2
    },
    tail: |y, [xi, omega, alpha], side| {
        y.apply(&LOG_SKEW_NORMAL_CDF, &[(y - xi) / omega, alpha].map(|term| side.mirror(term).real))
    },
    draw: |rng, [xi, omega, alpha]| xi + omega * (alpha * normal(rng).abs() + normal(rng)) / alpha.hypot(1.0),
    ..Univariate::DEFAULTS
};

static STUDENT_T: Univariate = Univariate {
    name: "student_t",
    parameters: &[("nu", Positive), ("mu", Finite), ("sigma", Positive)],
    density: |y, [nu, mu, sigma]| {
        let normaliser = (0.5 * nu).lbeta(0.5) + 0.5 * nu.log() + sigma.log();
        -0.5 * (nu + 1.0) * log1p_square((y - mu) / sigma, nu) - normaliser
    },
    tail: |y, [nu, mu, sigma], side| y.apply(&LOG_STUDENT_T_CDF, &[side.mirror((y - mu) / sigma).real, nu.real]),
    draw: |rng, [nu, mu, sigma]| mu + sigma * normal(rng) * (nu / variates::chi_square(rng, nu)).sqrt(),
    ..Univariate::DEFAULTS
};

static CAUCHY: Univariate = Univariate {
    name: "cauchy",
    parameters: LOCATION_SCALE,
    density: |y, [mu, sigma, _]| -log1p_square((y - mu) / sigma, y.with(1.0)) - (sigma.log() + PI.ln()),
    tail: |y, [mu, sigma, _], side| y.apply(&LOG_CAUCHY_CDF, &[side.mirror((y - mu) / sigma).real]),
    draw: |rng, [mu, sigma, _]| mu + sigma * (PI * (variates::open_uniform(rng) - 0.5)).tan(),
    ..Univariate::DEFAULTS
};

/// A tail of the distribution with the mass `tau` below zero, whose log density falls at the rates `1 − tau` and `tau`.
fn asymmetric_laplace_tail<'c>(z: Var<'c>, tau: Var<'c>, side: Tail) -> Var<'c> {
    let left = || side.given_lower(tau.log() + (1.0 - tau) * z);
    z.below(0.0).branch(left, || side.given_upper(tau.log1m() - tau * z))
}

/// The same distribution's log probability of an interval. No rule of quadrature would see the kink in a narrow one.
fn asymmetric_laplace_interval<'c>([lower, upper]: [Var<'c>; 2], [mu, sigma, tau]: Parameters<'c>) -> Var<'c> {
    let [from, to, width] = [lower - mu, upper - mu, upper.exact_difference(lower)].map(|length| 2.0 * length / sigma);
    let (is_left, is_right) = (to.at_most(0.0), from.at_least(0.0));
    let left =
        tau.log() + (1.0 - tau) * is_left.select(to, 0.0) + ((tau - 1.0) * is_left.select(width, -from)).log1m_exp();
    let right = tau.log1m() - tau * is_right.select(from, 0.0) + (-tau * is_right.select(width, to)).log1m_exp();
    is_left.select(left, is_right.select(right, left.log_sum_exp(right)))
}

static DOUBLE_EXPONENTIAL: Univariate = Univariate {
    name: "double_exponential",
    parameters: LOCATION_SCALE,
    density: |y, [mu, sigma, _]| -(y - mu).abs() / sigma - (sigma.log() + LN_2),
    tail: |y, [mu, sigma, _], side| asymmetric_laplace_tail(2.0 * (y - mu) / sigma, y.with(0.5), side),
    interval: Some(|ends, [mu, sigma, _]| asymmetric_laplace_interval(ends, [mu, sigma, mu.with(0.5)])),
    draw: |rng, [mu, sigma, _]| mu + sigma * variates::exponential(rng).copysign(uniform(rng) - 0.5),
    ..Univariate::DEFAULTS
};

static SKEW_DOUBLE_EXPONENTIAL: Univariate = Univariate {
    name: "skew_double_exponential",
    parameters: &[("mu", Finite), ("sigma", Positive), ("tau", Fraction)],
    density: |y, [mu, sigma, tau]| {
        let z = (y - mu) / sigma;
        (2.0 * tau * (1.0 - tau) / sigma).log() - 2.0 * (tau * z).max((tau - 1.0) * z)
    },
    tail: |y, [mu, sigma, tau], side| asymmetric_laplace_tail(2.0 * (y - mu) / sigma, tau, side),
    interval: Some(asymmetric_laplace_interval),
    draw: |rng, [mu, sigma, tau]| {
        mu + 0.5 * sigma * (variates::exponential(rng) / tau - variates::exponential(rng) / (1.0 - tau))
    },
    ..Univariate::DEFAULTS
};

pub fn logistic_density<'c>(z: Var<'c>) -> Var<'c> {
    z - 2.0 * z.log1p_exp()
}

static LOGISTIC: Univariate = Univariate {
    name: "logistic",
    parameters: LOCATION_SCALE,
    density: |y, [mu, sigma, _]| logistic_density((y - mu) / sigma) - sigma.log(),
    tail: |y, [mu, sigma, _], side| side.mirror((y - mu) / sigma).log_inv_logit(),
    draw: |rng, [mu, sigma, _]| mu + sigma * variates::logistic(rng),
    ..Univariate::DEFAULTS
};

static GUMBEL: Univariate = Univariate {
    name: "gumbel",
    parameters: &[("mu", Finite), ("beta", Positive)],
    density: |y, [mu, beta, _]| {
        let z = (mu - y) / beta;
        z - z.exp() - beta.log()
    },
    tail: |y, [mu, beta, _], side| side.given_log_hazard(Tail::Lower, (mu - y) / beta),
    draw: |rng, [mu, beta, _]| mu - beta * variates::exponential(rng).ln(),
    ..Univariate::DEFAULTS
};

static UNIFORM: Univariate = Univariate {
    name: "uniform",
    parameters: &[("alpha", Finite), ("beta", Finite)],
    joint_constraint: Some((|[alpha, beta, _]| alpha.below(beta), "`alpha` must be less than `beta`")),
    support: Some(|[alpha, beta, _]| [alpha, beta]),
    density: |_, [alpha, beta, _]| -(beta - alpha).log(),
    tail: |y, [alpha, beta, _], side| side.mirror((y - alpha).log() - (beta - y).log()).log_inv_logit(),
    draw: |rng, [alpha, beta, _]| alpha + (beta - alpha) * uniform(rng),
    ..Univariate::DEFAULTS
};

/// ln(xᵃ (1 − x)ᵇ / B(a, b)) for huge shapes, at the `x` with these log odds.
pub fn beta_term<'c>(a: Var<'c>, b: Var<'c>, log_odds: Var<'c>) -> Var<'c> {
    a.apply(&LOG_BETA_TERM, &[a.real, b.real, log_odds.real])
}

fn beta_density<'c>(y: Var<'c>, a: Var<'c>, b: Var<'c>) -> Var<'c> {
    if !y.real.is(0.0) && !y.real.is(1.0) && a.min(b).at_least(HUGE).may_hold() {
        return beta_term(a, b, y.log() - y.log1m()) - y.log() - y.log1m();
    }
    weight_times_log(a - 1.0, y.log()) + weight_times_log(b - 1.0, y.log1m()) - a.lbeta(b)
}

/// A tail of the beta distribution, at the point with these log odds.
pub fn beta_tail<'c>(a: Var<'c>, b: Var<'c>, log_odds: Var<'c>, side: Tail) -> Var<'c> {
    let (a, b) = if side == Tail::Lower { (a, b) } else { (b, a) };
    a.apply(&LOG_INC_BETA, &[a.real, b.real, side.mirror(log_odds).real])
}

static BETA: Univariate = Univariate {
    name: "beta",
    variate: Probability,
    parameters: &[("alpha", Positive), ("beta", Positive)],
    density: |y, [alpha, beta, _]| beta_density(y, alpha, beta),
    tail: |y, [alpha, beta, _], side| beta_tail(alpha, beta, y.logit(), side),
    draw: |rng, [alpha, beta, _]| variates::beta(rng, alpha, beta),
    ..Univariate::DEFAULTS
};

static BETA_PROPORTION: Univariate = Univariate {
    name: "beta_proportion",
    variate: Probability,
    parameters: &[("mu", Fraction), ("kappa", Positive)],
    density: |y, [mu, kappa, _]| beta_density(y, mu * kappa, (1.0 - mu) * kappa),
    tail: |y, [mu, kappa, _], side| beta_tail(mu * kappa, (1.0 - mu) * kappa, y.logit(), side),
    draw: |rng, [mu, kappa, _]| variates::beta(rng, mu * kappa, (1.0 - mu) * kappa),
    ..Univariate::DEFAULTS
};

static VON_MISES: Univariate = Univariate {
    name: "von_mises",
    variate: Finite,
    parameters: &[("mu", Finite), ("kappa", NonNegative)],
    density: |y, [mu, kappa, _]| {
        -2.0 * kappa * (0.5 * (y - mu)).sin().square() - y.apply(&LOG_VON_MISES_NORMALISER, &[kappa.real])
    },
    tail: |y, [mu, kappa, _], side| {
        y.apply(&LOG_VON_MISES_CDF, &[side.mirror(y).real, side.mirror(mu).real, kappa.real])
    },
    interval: Some(|[lower, upper], [mu, kappa, _]| {
        mu.apply(&LOG_VON_MISES_ARC, &[(lower - mu).real, (upper - lower).real, kappa.real])
    }),
    draw: |rng, [mu, kappa, _]| mu.rem_euclid(TAU) + variates::von_mises(rng, kappa),
    ..Univariate::DEFAULTS
};
