//! Laws of one integer.

use super::draws;
use super::law::{Law, Parameters, Side, Tails, counted};
use super::positive::gamma_tail;
use super::unbounded::beta_tail;
use crate::lang::library::domain::Domain::{
    Bit, Count, Finite, Natural, NonNegative, Number, Positive, Probability, Whole,
};
use crate::lang::library::term::Term;
use crate::lang::special::{inv_logit, log1m_exp};
use crate::random::{index, uniform};

pub const LAWS: &[&Law] = &[
    &BERNOULLI,
    &BERNOULLI_LOGIT,
    &BINOMIAL,
    &BINOMIAL_LOGIT,
    &BETA_BINOMIAL,
    &HYPERGEOMETRIC,
    &DISCRETE_RANGE,
    &POISSON,
    &POISSON_LOG,
    &NEG_BINOMIAL,
    &NEG_BINOMIAL_2,
    &NEG_BINOMIAL_2_LOG,
    &BETA_NEG_BINOMIAL,
    &YULE_SIMON,
];

static BERNOULLI: Law = Law {
    name: "bernoulli",
    variate: Bit,
    parameters: &[("theta", Probability)],
    density: |n, [theta, ..]| n.branch(|| theta.log(), || theta.log1m()),
    tails: Tails::Formula(|_, [theta, ..], side| if side == Side::Lower { theta.log1m() } else { theta.log() }),
    draw: |rng, [theta, ..]| f64::from(uniform(rng) < theta),
    ..Law::PLAIN
};

pub static BERNOULLI_LOGIT: Law = Law {
    name: "bernoulli_logit",
    variate: Bit,
    parameters: &[("alpha", Number)],
    density: |n, [alpha, ..]| -((1.0 - 2.0 * n) * alpha).log1p_exp(),
    draw: |rng, [alpha, ..]| f64::from(uniform(rng) < inv_logit(alpha)),
    ..Law::PLAIN
};

fn up_to_trials([trials, ..]: Parameters<'_>) -> [Term<'_>; 2] {
    [trials.with(0.0), trials]
}

static BINOMIAL: Law = Law {
    name: "binomial",
    variate: Count,
    parameters: &[("N", Count), ("theta", Probability)],
    support: Some(up_to_trials),
    density: |n, [trials, theta, _]| counted(n, theta.log()) + counted(trials - n, theta.log1m()) + trials.lchoose(n),
    tails: Tails::Formula(|n, [trials, theta, _], side| beta_tail(n + 1.0, trials - n, theta.logit(), side.opposite())),
    draw: |rng, [trials, theta, _]| draws::binomial(rng, trials, theta),
    ..Law::PLAIN
};

pub static BINOMIAL_LOGIT: Law = Law {
    name: "binomial_logit",
    variate: Count,
    parameters: &[("N", Count), ("alpha", Finite)],
    support: Some(up_to_trials),
    density: |n, [trials, alpha, _]| {
        // When every trial succeeds, the general form would cancel.
        let (rare, log_odds) = if n.real == trials.real { (n.with(0.0), -alpha) } else { (n, alpha) };
        rare * log_odds - trials * log_odds.log1p_exp() + trials.lchoose(n)
    },
    draw: |rng, [trials, alpha, _]| draws::binomial(rng, trials, inv_logit(alpha)),
    ..Law::PLAIN
};

static BETA_BINOMIAL: Law = Law {
    name: "beta_binomial",
    variate: Whole,
    parameters: &[("N", Count), ("alpha", Positive), ("beta", Positive)],
    support: Some(up_to_trials),
    density: |n, [trials, alpha, beta]| (n + alpha).lbeta(trials - n + beta) - alpha.lbeta(beta) + trials.lchoose(n),
    tails: Tails::Summed,
    draw: |rng, [trials, alpha, beta]| {
        let chance = draws::beta(rng, alpha, beta);
        draws::binomial(rng, trials, chance)
    },
    ..Law::PLAIN
};

static HYPERGEOMETRIC: Law = Law {
    name: "hypergeometric",
    variate: Count,
    parameters: &[("N", Count), ("a", Count), ("b", Count)],
    relation: Some((|[taken, a, b]| taken.at_most(a + b), "`N` must be at most `a` + `b`")),
    support: Some(|[taken, a, b]| [(taken - b).max(0.0), taken.min(a)]),
    density: |n, [taken, a, b]| a.lchoose(n) + b.lchoose(taken - n) - (a + b).lchoose(taken),
    tails: Tails::Absent,
    draw: |rng, [taken, a, b]| draws::hypergeometric(rng, taken, a, b),
};

static DISCRETE_RANGE: Law = Law {
    name: "discrete_range",
    variate: Whole,
    parameters: &[("lower", Whole), ("upper", Whole)],
    relation: Some((|[lower, upper, _]| lower.at_most(upper), "`lower` must be at most `upper`")),
    support: Some(|[lower, upper, _]| [lower, upper]),
    density: |_, [lower, upper, _]| -(upper - lower).log1p(),
    tails: Tails::Formula(|n, [lower, upper, _], side| {
        (if side == Side::Lower { n - lower + 1.0 } else { upper - n } / (upper - lower + 1.0)).log()
    }),
    draw: |rng, [lower, upper, _]| lower + index(rng, ((upper - lower) as usize).saturating_add(1)) as f64,
};

static POISSON: Law = Law {
    name: "poisson",
    variate: Count,
    parameters: &[("lambda", NonNegative)],
    density: |n, [lambda, ..]| {
        let density = counted(n, lambda.log()) - lambda - (n + 1.0).lgamma();
        if lambda.real.is(f64::INFINITY) { -lambda } else { density }
    },
    tails: Tails::Formula(|n, [lambda, ..], side| gamma_tail(n + 1.0, lambda, side.opposite())),
    draw: |rng, [lambda, ..]| draws::poisson(rng, lambda),
    ..Law::PLAIN
};

pub static POISSON_LOG: Law = Law {
    name: "poisson_log",
    variate: Count,
    parameters: &[("alpha", Number)],
    density: |n, [alpha, ..]| counted(n, alpha) - alpha.exp() - (n + 1.0).lgamma(),
    draw: |rng, [alpha, ..]| draws::poisson(rng, alpha.exp()),
    ..Law::PLAIN
};

/// ln(Γ(n + shape) / (n! Γ(shape))), in a form that keeps its digits for a huge shape.
pub fn log_multisets<'c>(n: Term<'c>, shape: Term<'c>) -> Term<'c> {
    if n.real.is(0.0) { n } else { -(n + 1.0).lbeta(shape) - (n + shape).log() }
}

/// `log_scale` is the logarithm of the mean over the shape.
fn negative_binomial<'c>(n: Term<'c>, shape: Term<'c>, log_scale: Term<'c>) -> Term<'c> {
    n * log_scale - (n + shape) * log_scale.log1p_exp() + log_multisets(n, shape)
}

static NEG_BINOMIAL: Law = Law {
    name: "neg_binomial",
    variate: Count,
    parameters: &[("alpha", Positive), ("beta", Positive)],
    density: |n, [alpha, beta, _]| negative_binomial(n, alpha, -beta.log()),
    tails: Tails::Formula(|n, [alpha, beta, _], side| beta_tail(alpha, n + 1.0, beta.log(), side)),
    draw: |rng, [alpha, beta, _]| draws::negative_binomial(rng, alpha, 1.0 / beta),
    ..Law::PLAIN
};

static NEG_BINOMIAL_2: Law = Law {
    name: "neg_binomial_2",
    variate: Count,
    parameters: &[("mu", Positive), ("phi", Positive)],
    density: |n, [mu, phi, _]| negative_binomial(n, phi, mu.log() - phi.log()),
    tails: Tails::Formula(|n, [mu, phi, _], side| beta_tail(phi, n + 1.0, phi.log() - mu.log(), side)),
    draw: |rng, [mu, phi, _]| draws::negative_binomial(rng, phi, mu / phi),
    ..Law::PLAIN
};

pub static NEG_BINOMIAL_2_LOG: Law = Law {
    name: "neg_binomial_2_log",
    variate: Count,
    parameters: &[("eta", Finite), ("phi", Positive)],
    density: |n, [eta, phi, _]| negative_binomial(n, phi, eta - phi.log()),
    draw: |rng, [eta, phi, _]| draws::negative_binomial(rng, phi, eta.exp() / phi),
    ..Law::PLAIN
};

static BETA_NEG_BINOMIAL: Law = Law {
    name: "beta_neg_binomial",
    variate: Count,
    parameters: &[("r", Positive), ("alpha", Positive), ("beta", Positive)],
    density: |n, [r, alpha, beta]| log_multisets(n, r) + (beta + n).lbeta(alpha + r) - beta.lbeta(alpha),
    tails: Tails::Summed,
    draw: |rng, [r, alpha, beta]| {
        let odds = (draws::log_gamma(rng, beta) - draws::log_gamma(rng, alpha)).exp();
        draws::negative_binomial(rng, r, odds)
    },
    ..Law::PLAIN
};

static YULE_SIMON: Law = Law {
    name: "yule_simon",
    variate: Natural,
    parameters: &[("alpha", Positive)],
    density: |n, [alpha, ..]| alpha.log() + n.lbeta(alpha + 1.0),
    tails: Tails::Formula(|n, [alpha, ..], side| side.given_upper(n.log() + n.lbeta(alpha + 1.0))),
    draw: |rng, [alpha, ..]| 1.0 + (draws::exponential(rng) / -log1m_exp(-draws::exponential(rng) / alpha)).floor(),
    ..Law::PLAIN
};
