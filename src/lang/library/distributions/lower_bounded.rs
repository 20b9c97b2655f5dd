//! Continuous distributions with a lower bound.

use std::f64::consts::LN_2;

use super::definition::{HUGE, Tail, TailRatios, Univariate, weight_times_log};
use super::primitives::{LOG_GAMMA_FRACTION, LOG_POISSON_TERM};
use super::unbounded::{logistic_density, normal_density};
use super::variates;
use crate::lang::library::domain::Domain::{Finite, NonNegative, Positive};
use crate::lang::library::primitives::{LOG_GAMMA_P, LOG_GAMMA_Q};
use crate::lang::library::var::Var;
use crate::random::normal;

pub const DISTRIBUTIONS: &[&Univariate] = &[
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
fn unless_zero<'c>(y: Var<'c>, density: Var<'c>) -> Var<'c> {
    if y.real.is(0.0) { y.with(f64::NEG_INFINITY) } else { density }
}

static LOGNORMAL: Univariate = Univariate {
    name: "lognormal",
    variate: NonNegative,
    parameters: &[("mu", Finite), ("sigma", Positive)],
    density: |y, parameters| {
        let log_y = y.log();
        unless_zero(y, normal_density(log_y, parameters) - log_y)
    },
    tail: |y, [mu, sigma, _], side| side.mirror((y.log() - mu) / sigma).log_phi(),
    draw: |rng, [mu, sigma, _]| (mu + sigma * normal(rng)).exp(),
    ..Univariate::DEFAULTS
};

static EXPONENTIAL: Univariate = Univariate {
    name: "exponential",
    variate: NonNegative,
    parameters: &[("beta", Positive)],
    density: |y, [beta, ..]| beta.log() - beta * y,
    tail: |y, [beta, ..], side| side.given_hazard(y * beta, || y.log() + beta.log()),
    tail_ratios: &[TailRatios {
        side: Tail::Upper,
        log_density_ratio: |y, from, [beta, ..]| beta * from.exact_difference(y),
        log_mills_ratio: |_, [beta, ..]| -beta.log(),
    }],
    draw: |rng, [beta, ..]| variates::exponential(rng) / beta,
    ..Univariate::DEFAULTS
};

/// A variate scaled to the gamma distribution of rate 1, with its logarithm,
/// which stays accurate when the variate underflows.
#[derive(Clone, Copy)]
pub struct GammaArgument<'c> {
    pub point: Var<'c>,
    pub log: Var<'c>,
}

impl<'c> GammaArgument<'c> {
    pub fn of(point: Var<'c>) -> Self {
        Self { point, log: point.log() }
    }

    pub fn of_log(log: Var<'c>) -> Self {
        Self { point: log.exp(), log }
    }

    fn product(a: Var<'c>, b: Var<'c>) -> Self {
        Self { point: a * b, log: a.log() + b.log() }
    }

    fn quotient(a: Var<'c>, b: Var<'c>) -> Self {
        Self { point: a / b, log: a.log() - b.log() }
    }

    /// `if_tiny` of ln(xᵃ / Γ(a + 1)) where x nearly underflows, and `otherwise` elsewhere.
    fn unless_tiny(self, a: Var<'c>, if_tiny: impl Fn(Var<'c>) -> Var<'c>, otherwise: Var<'c>) -> Var<'c> {
        self.point.below(1e-290).branch(|| if_tiny(a * self.log - a.with(1.0).log_rising(a)), || otherwise)
    }

    /// ln(xᵃ e⁻ˣ / Γ(a + 1)), which keeps its digits for a huge `a`.
    pub fn poisson_term(self, a: Var<'c>) -> Var<'c> {
        self.unless_tiny(a, |term| term, a.apply(&LOG_POISSON_TERM, &[a.real, self.point.real]))
    }

    pub fn gamma_tail(self, shape: Var<'c>, side: Tail) -> Var<'c> {
        let tail = if side == Tail::Lower { &LOG_GAMMA_P } else { &LOG_GAMMA_Q };
        self.unless_tiny(shape, |lower| side.given_lower(lower), shape.apply(tail, &[shape.real, self.point.real]))
    }
}

pub fn gamma_density<'c>(y: Var<'c>, shape: Var<'c>, rate: Var<'c>) -> Var<'c> {
    if !y.real.is(0.0) && shape.at_least(HUGE).may_hold() {
        return GammaArgument::product(rate, y).poisson_term(shape) + shape.log() - y.log();
    }
    weight_times_log(shape - 1.0, y.log()) - rate * y + (shape * rate.log() - shape.lgamma())
}

fn inverse_gamma_density<'c>(y: Var<'c>, shape: Var<'c>, scale: Var<'c>) -> Var<'c> {
    let density = if shape.at_least(HUGE).may_hold() {
        GammaArgument::quotient(scale, y).poisson_term(shape) + shape.log() - y.log()
    } else {
        shape * scale.log() - shape.lgamma() - (shape + 1.0) * y.log() - scale / y
    };
    unless_zero(y, density)
}

static GAMMA: Univariate = Univariate {
    name: "gamma",
    variate: NonNegative,
    parameters: &[("alpha", Positive), ("beta", Positive)],
    density: |y, [alpha, beta, _]| gamma_density(y, alpha, beta),
    tail: |y, [alpha, beta, _], side| GammaArgument::product(beta, y).gamma_tail(alpha, side),
    tail_ratios: &[TailRatios {
        side: Tail::Upper,
        log_density_ratio: |y, from, [alpha, beta, _]| {
            let step = y.exact_difference(from);
            (alpha - 1.0) * (step / from).log1p() - beta * step
        },
        log_mills_ratio: |y, [alpha, beta, _]| y.log() - y.apply(&LOG_GAMMA_FRACTION, &[alpha.real, (beta * y).real]),
    }],
    draw: |rng, [alpha, beta, _]| variates::gamma(rng, alpha) / beta,
    ..Univariate::DEFAULTS
};

static CHI_SQUARE: Univariate = Univariate {
    name: "chi_square",
    variate: NonNegative,
    parameters: &[("nu", Positive)],
    density: |y, [nu, ..]| gamma_density(y, 0.5 * nu, y.with(0.5)),
    tail: |y, [nu, ..], side| GammaArgument::product(y.with(0.5), y).gamma_tail(0.5 * nu, side),
    draw: |rng, [nu, ..]| variates::chi_square(rng, nu),
    ..Univariate::DEFAULTS
};

static INV_GAMMA: Univariate = Univariate {
    name: "inv_gamma",
    variate: NonNegative,
    parameters: &[("alpha", Positive), ("beta", Positive)],
    density: |y, [alpha, beta, _]| inverse_gamma_density(y, alpha, beta),
    tail: |y, [alpha, beta, _], side| GammaArgument::quotient(beta, y).gamma_tail(alpha, side.opposite()),
    draw: |rng, [alpha, beta, _]| beta / variates::gamma(rng, alpha),
    ..Univariate::DEFAULTS
};

static INV_CHI_SQUARE: Univariate = Univariate {
    name: "inv_chi_square",
    variate: NonNegative,
    parameters: &[("nu", Positive)],
    density: |y, [nu, ..]| inverse_gamma_density(y, 0.5 * nu, y.with(0.5)),
    tail: |y, [nu, ..], side| GammaArgument::quotient(y.with(0.5), y).gamma_tail(0.5 * nu, side.opposite()),
    draw: |rng, [nu, ..]| 1.0 / variates::chi_square(rng, nu),
    ..Univariate::DEFAULTS
};

static SCALED_INV_CHI_SQUARE: Univariate = Univariate {
    name: "scaled_inv_chi_square",
    variate: NonNegative,
    parameters: &[("nu", Positive), ("s", Positive)],
    density: |y, [nu, s, _]| inverse_gamma_density(y, 0.5 * nu, 0.5 * nu * s.square()),
    tail: |y, [nu, s, _], side| GammaArgument::quotient(0.5 * nu * s.square(), y).gamma_tail(0.5 * nu, side.opposite()),
    draw: |rng, [nu, s, _]| nu * s * s / variates::chi_square(rng, nu),
    ..Univariate::DEFAULTS
};

/// With a negative shape this is Fréchet's density.
fn weibull_density<'c>(y: Var<'c>, shape: Var<'c>, size_of_shape: Var<'c>, scale: Var<'c>) -> Var<'c> {
    let log_ratio = y.log() - scale.log();
    let hazard = if y.real.is(0.0) { y } else { (shape * log_ratio).exp() };
    weight_times_log(shape - 1.0, log_ratio) - hazard + (size_of_shape.log() - scale.log())
}

static WEIBULL: Univariate = Univariate {
    name: "weibull",
    variate: NonNegative,
    parameters: &[("alpha", Positive), ("sigma", Positive)],
    density: |y, [alpha, sigma, _]| weibull_density(y, alpha, alpha, sigma),
    tail: |y, [alpha, sigma, _], side| side.given_log_hazard(Tail::Upper, alpha * (y.log() - sigma.log())),
    draw: |rng, [alpha, sigma, _]| sigma * variates::exponential(rng).powf(1.0 / alpha),
    ..Univariate::DEFAULTS
};

static FRECHET: Univariate = Univariate {
    name: "frechet",
    variate: Positive,
    parameters: &[("alpha", Positive), ("sigma", Positive)],
    density: |y, [alpha, sigma, _]| weibull_density(y, -alpha, alpha, sigma),
    tail: |y, [alpha, sigma, _], side| side.given_log_hazard(Tail::Lower, alpha * (sigma.log() - y.log())),
    draw: |rng, [alpha, sigma, _]| sigma * variates::exponential(rng).powf(-1.0 / alpha),
    ..Univariate::DEFAULTS
};

static RAYLEIGH: Univariate = Univariate {
    name: "rayleigh",
    variate: NonNegative,
    parameters: &[("sigma", Positive)],
    density: |y, [sigma, ..]| y.log() - 0.5 * (y / sigma).square() - 2.0 * sigma.log(),
    tail: |y, [sigma, ..], side| side.given_hazard(0.5 * (y / sigma).square(), || 2.0 * (y.log() - sigma.log()) - LN_2),
    draw: |rng, [sigma, ..]| sigma * (2.0 * variates::exponential(rng)).sqrt(),
    ..Univariate::DEFAULTS
};

static LOGLOGISTIC: Univariate = Univariate {
    name: "loglogistic",
    variate: Positive,
    parameters: &[("alpha", Positive), ("beta", Positive)],
    density: |y, [alpha, beta, _]| logistic_density(beta * (y.log() - alpha.log())) + beta.log() - y.log(),
    tail: |y, [alpha, beta, _], side| side.mirror(beta * (y.log() - alpha.log())).log_inv_logit(),
    draw: |rng, [alpha, beta, _]| alpha * (variates::logistic(rng) / beta).exp(),
    ..Univariate::DEFAULTS
};

static PARETO: Univariate = Univariate {
    name: "pareto",
    parameters: &[("y_min", Positive), ("alpha", Positive)],
    support: Some(|[least, ..]| [least, least.with(f64::INFINITY)]),
    density: |y, [least, alpha, _]| alpha.log() + alpha * least.log() - (alpha + 1.0) * y.log(),
    tail: |y, [least, alpha, _], side| side.given_upper(-alpha * ((y - least) / least).log1p()),
    draw: |rng, [least, alpha, _]| least * (variates::exponential(rng) / alpha).exp(),
    ..Univariate::DEFAULTS
};

static PARETO_TYPE_2: Univariate = Univariate {
    name: "pareto_type_2",
    parameters: &[("mu", Finite), ("lambda", Positive), ("alpha", Positive)],
    support: Some(|[mu, ..]| [mu, mu.with(f64::INFINITY)]),
    density: |y, [mu, lambda, alpha]| (alpha / lambda).log() - (alpha + 1.0) * ((y - mu) / lambda).log1p(),
    tail: |y, [mu, lambda, alpha], side| side.given_upper(-alpha * ((y - mu) / lambda).log1p()),
    draw: |rng, [mu, lambda, alpha]| mu + lambda * (variates::exponential(rng) / alpha).exp_m1(),
    ..Univariate::DEFAULTS
};
