//! Continuous laws with a lower bound.

use super::draws;
use super::law::{Law, Side, Tails, weighted};
use super::unbounded::{logistic_density, normal_density};
use crate::lang::library::domain::Domain::{Finite, NonNegative, Positive};
use crate::lang::library::primitives::{LOG_GAMMA_P, LOG_GAMMA_Q};
use crate::lang::library::term::Term;
use crate::random::normal;

pub const LAWS: &[&Law] = &[
    &LOGNORMAL,
    &EXPONENTIAL,
    &GAMMA,
    &CHI_SQUARE,
    &INV_GAMMA,
    &INV_CHI_SQUARE,
    &SCALED_INV_CHI_SQUARE,
    &WEIBULL,
    &FRECHET,
    &RAYLEIGH,
    &LOGLOGISTIC,
    &PARETO,
    &PARETO_TYPE_2,
];

/// For a density that vanishes at zero, where its formula would be NaN.
fn unless_zero<'c>(y: Term<'c>, density: Term<'c>) -> Term<'c> {
    if y.real.is(0.0) { y.with(f64::NEG_INFINITY) } else { density }
}

static LOGNORMAL: Law = Law {
    name: "lognormal",
    variate: NonNegative,
    parameters: &[("mu", Finite), ("sigma", Positive)],
    density: |y, parameters| {
        let log_y = y.log();
        unless_zero(y, normal_density(log_y, parameters) - log_y)
    },
    tails: Tails::Formula(|y, [mu, sigma, _], side| side.mirror((y.log() - mu) / sigma).log_phi()),
    draw: |rng, [mu, sigma, _]| (mu + sigma * normal(rng)).exp(),
    ..Law::PLAIN
};

static EXPONENTIAL: Law = Law {
    name: "exponential",
    variate: NonNegative,
    parameters: &[("beta", Positive)],
    density: |y, [beta, ..]| beta.log() - beta * y,
    tails: Tails::Formula(|y, [beta, ..], side| side.given_upper(-y * beta)),
    draw: |rng, [beta, ..]| draws::exponential(rng) / beta,
    ..Law::PLAIN
};

fn gamma_density<'c>(y: Term<'c>, shape: Term<'c>, rate: Term<'c>) -> Term<'c> {
    weighted(shape - 1.0, y.log()) - rate * y + (shape * rate.log() - shape.lgamma())
}

fn inverse_gamma_density<'c>(y: Term<'c>, shape: Term<'c>, scale: Term<'c>) -> Term<'c> {
    unless_zero(y, shape * scale.log() - shape.lgamma() - (shape + 1.0) * y.log() - scale / y)
}

/// A tail of the gamma law of rate 1.
pub fn gamma_tail<'c>(shape: Term<'c>, x: Term<'c>, side: Side) -> Term<'c> {
    x.apply(if side == Side::Lower { &LOG_GAMMA_P } else { &LOG_GAMMA_Q }, &[shape.real, x.real])
}

static GAMMA: Law = Law {
    name: "gamma",
    variate: NonNegative,
    parameters: &[("alpha", Positive), ("beta", Positive)],
    density: |y, [alpha, beta, _]| gamma_density(y, alpha, beta),
    tails: Tails::Formula(|y, [alpha, beta, _], side| gamma_tail(alpha, beta * y, side)),
    draw: |rng, [alpha, beta, _]| draws::gamma(rng, alpha) / beta,
    ..Law::PLAIN
};

static CHI_SQUARE: Law = Law {
    name: "chi_square",
    variate: NonNegative,
    parameters: &[("nu", Positive)],
    density: |y, [nu, ..]| gamma_density(y, 0.5 * nu, y.with(0.5)),
    tails: Tails::Formula(|y, [nu, ..], side| gamma_tail(0.5 * nu, 0.5 * y, side)),
    draw: |rng, [nu, ..]| draws::chi_square(rng, nu),
    ..Law::PLAIN
};

static INV_GAMMA: Law = Law {
    name: "inv_gamma",
    variate: NonNegative,
    parameters: &[("alpha", Positive), ("beta", Positive)],
    density: |y, [alpha, beta, _]| inverse_gamma_density(y, alpha, beta),
    tails: Tails::Formula(|y, [alpha, beta, _], side| gamma_tail(alpha, beta / y, side.opposite())),
    draw: |rng, [alpha, beta, _]| beta / draws::gamma(rng, alpha),
    ..Law::PLAIN
};

static INV_CHI_SQUARE: Law = Law {
    name: "inv_chi_square",
    variate: NonNegative,
    parameters: &[("nu", Positive)],
    density: |y, [nu, ..]| inverse_gamma_density(y, 0.5 * nu, y.with(0.5)),
    tails: Tails::Formula(|y, [nu, ..], side| gamma_tail(0.5 * nu, 0.5 / y, side.opposite())),
    draw: |rng, [nu, ..]| 1.0 / draws::chi_square(rng, nu),
    ..Law::PLAIN
};

static SCALED_INV_CHI_SQUARE: Law = Law {
    name: "scaled_inv_chi_square",
    variate: NonNegative,
    parameters: &[("nu", Positive), ("s", Positive)],
    density: |y, [nu, s, _]| inverse_gamma_density(y, 0.5 * nu, 0.5 * nu * s.square()),
    tails: Tails::Formula(|y, [nu, s, _], side| gamma_tail(0.5 * nu, 0.5 * nu * s.square() / y, side.opposite())),
    draw: |rng, [nu, s, _]| nu * s * s / draws::chi_square(rng, nu),
    ..Law::PLAIN
};

/// With a negative shape this is Fréchet's density.
fn weibull_density<'c>(y: Term<'c>, shape: Term<'c>, size_of_shape: Term<'c>, scale: Term<'c>) -> Term<'c> {
    let log_ratio = y.log() - scale.log();
    let hazard = if y.real.is(0.0) { y } else { (shape * log_ratio).exp() };
    weighted(shape - 1.0, log_ratio) - hazard + (size_of_shape.log() - scale.log())
}

static WEIBULL: Law = Law {
    name: "weibull",
    variate: NonNegative,
    parameters: &[("alpha", Positive), ("sigma", Positive)],
    density: |y, [alpha, sigma, _]| weibull_density(y, alpha, alpha, sigma),
    tails: Tails::Formula(|y, [alpha, sigma, _], side| {
        side.given_log_hazard(Side::Upper, alpha * (y.log() - sigma.log()))
    }),
    draw: |rng, [alpha, sigma, _]| sigma * draws::exponential(rng).powf(1.0 / alpha),
    ..Law::PLAIN
};

static FRECHET: Law = Law {
    name: "frechet",
    variate: Positive,
    parameters: &[("alpha", Positive), ("sigma", Positive)],
    density: |y, [alpha, sigma, _]| weibull_density(y, -alpha, alpha, sigma),
    tails: Tails::Formula(|y, [alpha, sigma, _], side| {
        side.given_log_hazard(Side::Lower, alpha * (sigma.log() - y.log()))
    }),
    draw: |rng, [alpha, sigma, _]| sigma * draws::exponential(rng).powf(-1.0 / alpha),
    ..Law::PLAIN
};

static RAYLEIGH: Law = Law {
    name: "rayleigh",
    variate: NonNegative,
    parameters: &[("sigma", Positive)],
    density: |y, [sigma, ..]| y.log() - 0.5 * (y / sigma).square() - 2.0 * sigma.log(),
    tails: Tails::Formula(|y, [sigma, ..], side| side.given_upper(-0.5 * (y / sigma).square())),
    draw: |rng, [sigma, ..]| sigma * (2.0 * draws::exponential(rng)).sqrt(),
    ..Law::PLAIN
};

static LOGLOGISTIC: Law = Law {
    name: "loglogistic",
    variate: Positive,
    parameters: &[("alpha", Positive), ("beta", Positive)],
    density: |y, [alpha, beta, _]| logistic_density(beta * (y.log() - alpha.log())) + beta.log() - y.log(),
    tails: Tails::Formula(|y, [alpha, beta, _], side| side.mirror(beta * (y.log() - alpha.log())).log_inv_logit()),
    draw: |rng, [alpha, beta, _]| alpha * (draws::logistic(rng) / beta).exp(),
    ..Law::PLAIN
};

static PARETO: Law = Law {
    name: "pareto",
    parameters: &[("y_min", Positive), ("alpha", Positive)],
    support: Some(|[least, ..]| [least, least.with(f64::INFINITY)]),
    density: |y, [least, alpha, _]| alpha.log() + alpha * least.log() - (alpha + 1.0) * y.log(),
    tails: Tails::Formula(|y, [least, alpha, _], side| side.given_upper(alpha * (least / y).log())),
    draw: |rng, [least, alpha, _]| least * (draws::exponential(rng) / alpha).exp(),
    ..Law::PLAIN
};

static PARETO_TYPE_2: Law = Law {
    name: "pareto_type_2",
    parameters: &[("mu", Finite), ("lambda", Positive), ("alpha", Positive)],
    support: Some(|[mu, ..]| [mu, mu.with(f64::INFINITY)]),
    density: |y, [mu, lambda, alpha]| (alpha / lambda).log() - (alpha + 1.0) * ((y - mu) / lambda).log1p(),
    tails: Tails::Formula(|y, [mu, lambda, alpha], side| side.given_upper(-alpha * ((y - mu) / lambda).log1p())),
    draw: |rng, [mu, lambda, alpha]| mu + lambda * (draws::exponential(rng) / alpha).exp_m1(),
    ..Law::PLAIN
};
