//! Continuous laws on the whole line, on an interval, and on the circle.

use std::f64::consts::{LN_2, PI, TAU};

use super::draws;
use super::law::{Law, Parameters, Side, Tails, weighted};
use crate::lang::library::domain::Domain::{self, Finite, Fraction, NonNegative, Positive, Probability};
use crate::lang::library::primitives::{
    LOG_BESSEL_I, LOG_CAUCHY_CDF, LOG_INC_BETA, LOG_SKEW_NORMAL_CDF, LOG_STUDENT_T_CDF, LOG_VON_MISES_CDF,
};
use crate::lang::library::term::Term;
use crate::lang::special::HALF_LOG_TWO_PI;
use crate::random::{normal, uniform};

pub const LAWS: &[&Law] = &[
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

pub fn normal_density<'c>(y: Term<'c>, [mu, sigma, _]: Parameters<'c>) -> Term<'c> {
    if !y.real.is_known() {
        y.call.graph().note_normal(y.real, mu.real, sigma.real);
    }
    -0.5 * ((y - mu) / sigma).square() - (sigma.log() + HALF_LOG_TWO_PI)
}

pub static NORMAL: Law = Law {
    name: "normal",
    parameters: LOCATION_SCALE,
    density: normal_density,
    tails: Tails::Formula(|y, [mu, sigma, _], side| side.mirror((y - mu) / sigma).log_phi()),
    draw: |rng, [mu, sigma, _]| mu + sigma * normal(rng),
    ..Law::PLAIN
};

static STD_NORMAL: Law = Law {
    name: "std_normal",
    density: |y, _| -0.5 * y.square() - HALF_LOG_TWO_PI,
    tails: Tails::Formula(|y, _, side| side.mirror(y).log_phi()),
    draw: |rng, _| normal(rng),
    ..Law::PLAIN
};

/// The log density over `lambda`, which is also what the cdf falls short of the normal's by.
fn exponential_excess<'c>(y: Term<'c>, [mu, sigma, lambda]: Parameters<'c>) -> Term<'c> {
    let (z, shift) = ((y - mu) / sigma, lambda * sigma);
    shift * (0.5 * shift - z) + (z - shift).log_phi()
}

static EXP_MOD_NORMAL: Law = Law {
    name: "exp_mod_normal",
    parameters: &[("mu", Finite), ("sigma", Positive), ("lambda", Positive)],
    density: |y, parameters @ [.., lambda]| lambda.log() + exponential_excess(y, parameters),
    tails: Tails::Formula(|y, parameters @ [mu, sigma, _], side| {
        let (normal, excess) = (side.mirror((y - mu) / sigma).log_phi(), exponential_excess(y, parameters));
        if side == Side::Lower { normal.log_diff_exp(excess) } else { normal.log_sum_exp(excess) }
    }),
    draw: |rng, [mu, sigma, lambda]| mu + sigma * normal(rng) + draws::exponential(rng) / lambda,
    ..Law::PLAIN
};

static SKEW_NORMAL: Law = Law {
    name: "skew_normal",
    parameters: &[("xi", Finite), ("omega", Positive), ("alpha", Finite)],
    density: |y, parameters @ [xi, omega, alpha]| {
        normal_density(y, parameters) + (alpha * ((y - xi) / omega)).log_phi() + LN_2
    },
    tails: Tails::Formula(|y, [xi, omega, alpha], side| {
        y.apply(&LOG_SKEW_NORMAL_CDF, &[(y - xi) / omega, alpha].map(|term| side.mirror(term).real))
    }),
    draw: |rng, [xi, omega, alpha]| xi + omega * (alpha * normal(rng).abs() + normal(rng)) / alpha.hypot(1.0),
    ..Law::PLAIN
};

static STUDENT_T: Law = Law {
    name: "student_t",
    parameters: &[("nu", Positive), ("mu", Finite), ("sigma", Positive)],
    density: |y, [nu, mu, sigma]| {
        let normaliser = (0.5 * nu).lbeta(0.5) + 0.5 * nu.log() + sigma.log();
        -0.5 * (nu + 1.0) * (((y - mu) / sigma).square() / nu).log1p() - normaliser
    },
    tails: Tails::Formula(|y, [nu, mu, sigma], side| {
        y.apply(&LOG_STUDENT_T_CDF, &[side.mirror((y - mu) / sigma).real, nu.real])
    }),
    draw: |rng, [nu, mu, sigma]| mu + sigma * normal(rng) * (nu / draws::chi_square(rng, nu)).sqrt(),
    ..Law::PLAIN
};

static CAUCHY: Law = Law {
    name: "cauchy",
    parameters: LOCATION_SCALE,
    density: |y, [mu, sigma, _]| -((y - mu) / sigma).square().log1p() - (sigma.log() + PI.ln()),
    tails: Tails::Formula(|y, [mu, sigma, _], side| y.apply(&LOG_CAUCHY_CDF, &[side.mirror((y - mu) / sigma).real])),
    draw: |rng, [mu, sigma, _]| mu + sigma * (PI * (draws::fraction(rng) - 0.5)).tan(),
    ..Law::PLAIN
};

/// A tail of the law with the mass `tau` below zero, whose log density falls at the rates `1 − tau` and `tau`.
fn two_exponentials<'c>(z: Term<'c>, tau: Term<'c>, side: Side) -> Term<'c> {
    let left = || side.given_lower(tau.log() + (1.0 - tau) * z);
    z.below(0.0).branch(left, || side.given_upper(tau.log1m() - tau * z))
}

static DOUBLE_EXPONENTIAL: Law = Law {
    name: "double_exponential",
    parameters: LOCATION_SCALE,
    density: |y, [mu, sigma, _]| -(y - mu).abs() / sigma - (sigma.log() + LN_2),
    tails: Tails::Formula(|y, [mu, sigma, _], side| two_exponentials(2.0 * (y - mu) / sigma, y.with(0.5), side)),
    draw: |rng, [mu, sigma, _]| mu + sigma * draws::exponential(rng).copysign(uniform(rng) - 0.5),
    ..Law::PLAIN
};

static SKEW_DOUBLE_EXPONENTIAL: Law = Law {
    name: "skew_double_exponential",
    parameters: &[("mu", Finite), ("sigma", Positive), ("tau", Fraction)],
    density: |y, [mu, sigma, tau]| {
        let z = (y - mu) / sigma;
        (2.0 * tau * (1.0 - tau) / sigma).log() - z.abs() - (2.0 * tau - 1.0) * z
    },
    tails: Tails::Formula(|y, [mu, sigma, tau], side| two_exponentials(2.0 * (y - mu) / sigma, tau, side)),
    draw: |rng, [mu, sigma, tau]| {
        mu + 0.5 * sigma * (draws::exponential(rng) / tau - draws::exponential(rng) / (1.0 - tau))
    },
    ..Law::PLAIN
};

pub fn logistic_density<'c>(z: Term<'c>) -> Term<'c> {
    z - 2.0 * z.log1p_exp()
}

static LOGISTIC: Law = Law {
    name: "logistic",
    parameters: LOCATION_SCALE,
    density: |y, [mu, sigma, _]| logistic_density((y - mu) / sigma) - sigma.log(),
    tails: Tails::Formula(|y, [mu, sigma, _], side| side.mirror((y - mu) / sigma).log_inv_logit()),
    draw: |rng, [mu, sigma, _]| mu + sigma * draws::logistic(rng),
    ..Law::PLAIN
};

static GUMBEL: Law = Law {
    name: "gumbel",
    parameters: &[("mu", Finite), ("beta", Positive)],
    density: |y, [mu, beta, _]| {
        let z = (mu - y) / beta;
        z - z.exp() - beta.log()
    },
    tails: Tails::Formula(|y, [mu, beta, _], side| side.given_log_hazard(Side::Lower, (mu - y) / beta)),
    draw: |rng, [mu, beta, _]| mu - beta * draws::exponential(rng).ln(),
    ..Law::PLAIN
};

static UNIFORM: Law = Law {
    name: "uniform",
    parameters: &[("alpha", Finite), ("beta", Finite)],
    relation: Some((|[alpha, beta, _]| alpha.below(beta), "`alpha` must be less than `beta`")),
    support: Some(|[alpha, beta, _]| [alpha, beta]),
    density: |_, [alpha, beta, _]| -(beta - alpha).log(),
    tails: Tails::Formula(|y, [alpha, beta, _], side| {
        (if side == Side::Lower { y - alpha } else { beta - y } / (beta - alpha)).log()
    }),
    draw: |rng, [alpha, beta, _]| alpha + (beta - alpha) * uniform(rng),
    ..Law::PLAIN
};

fn beta_density<'c>(y: Term<'c>, a: Term<'c>, b: Term<'c>) -> Term<'c> {
    weighted(a - 1.0, y.log()) + weighted(b - 1.0, y.log1m()) - a.lbeta(b)
}

/// A tail of the beta law, at the point with these log odds.
pub fn beta_tail<'c>(a: Term<'c>, b: Term<'c>, log_odds: Term<'c>, side: Side) -> Term<'c> {
    let (a, b) = if side == Side::Lower { (a, b) } else { (b, a) };
    a.apply(&LOG_INC_BETA, &[a.real, b.real, side.mirror(log_odds).real])
}

static BETA: Law = Law {
    name: "beta",
    variate: Probability,
    parameters: &[("alpha", Positive), ("beta", Positive)],
    density: |y, [alpha, beta, _]| beta_density(y, alpha, beta),
    tails: Tails::Formula(|y, [alpha, beta, _], side| beta_tail(alpha, beta, y.logit(), side)),
    draw: |rng, [alpha, beta, _]| draws::beta(rng, alpha, beta),
    ..Law::PLAIN
};

static BETA_PROPORTION: Law = Law {
    name: "beta_proportion",
    variate: Probability,
    parameters: &[("mu", Fraction), ("kappa", Positive)],
    density: |y, [mu, kappa, _]| beta_density(y, mu * kappa, (1.0 - mu) * kappa),
    tails: Tails::Formula(|y, [mu, kappa, _], side| beta_tail(mu * kappa, (1.0 - mu) * kappa, y.logit(), side)),
    draw: |rng, [mu, kappa, _]| draws::beta(rng, mu * kappa, (1.0 - mu) * kappa),
    ..Law::PLAIN
};

static VON_MISES: Law = Law {
    name: "von_mises",
    variate: Finite,
    parameters: &[("mu", Finite), ("kappa", NonNegative)],
    density: |y, [mu, kappa, _]| kappa * (y - mu).cos() - y.apply(&LOG_BESSEL_I, &[0.0.into(), kappa.real]) - TAU.ln(),
    tails: Tails::Formula(|y, [mu, kappa, _], side| {
        y.apply(&LOG_VON_MISES_CDF, &[side.mirror(y).real, side.mirror(mu).real, kappa.real])
    }),
    draw: |rng, [mu, kappa, _]| mu.rem_euclid(TAU) + draws::von_mises(rng, kappa),
    ..Law::PLAIN
};
