//! Univariate discrete distributions.

use super::definition::{HUGE, Parameters, Tail, TailRatios, Univariate, count_times_log};
use super::four_arguments::{LOG_BETA_BELOW, LOG_BETA_EXCEEDS, LOG_CONTINGENCY_TERM};
use super::lower_bounded::GammaArgument;
use super::primitives::{LOG_GAMMA_FRACTION, LOG_RISING_COUNT};
use super::unbounded::{beta_tail, beta_term};
use super::variates;
use crate::lang::library::domain::Domain::{
    Bit, Count, Finite, Natural, NonNegative, Number, Positive, Probability, Whole,
};
use crate::lang::library::var::Var;
use crate::lang::special::{inv_logit, log1m_exp};
use crate::random::{index, uniform};

pub const DISTRIBUTIONS: &[&Univariate] = &[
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

static BERNOULLI: Univariate = Univariate {
    name: "bernoulli",
    variate: Bit,
    parameters: &[("theta", Probability)],
    density: |n, [theta, ..]| n.branch(|| theta.log(), || theta.log1m()),
    tail: |_, [theta, ..], side| if side == Tail::Lower { theta.log1m() } else { theta.log() },
    draw: |rng, [theta, ..]| f64::from(uniform(rng) < theta),
    ..Univariate::DEFAULTS
};

pub static BERNOULLI_LOGIT: Univariate = Univariate {
    name: "bernoulli_logit",
    variate: Bit,
    parameters: &[("alpha", Number)],
    density: |n, [alpha, ..]| -((1.0 - 2.0 * n) * alpha).log1p_exp(),
    tail: |_, [alpha, ..], side| -side.mirror(alpha).log1p_exp(),
    draw: |rng, [alpha, ..]| f64::from(uniform(rng) < inv_logit(alpha)),
    ..Univariate::DEFAULTS
};

fn up_to_trials([trials, ..]: Parameters<'_>) -> [Var<'_>; 2] {
    [trials.with(0.0), trials]
}

/// The binomial log probability in saddle-point form,
/// if successes and failures are both so many that the usual form would cancel.
fn huge_binomial<'c>(n: Var<'c>, trials: Var<'c>, log_odds: impl FnOnce() -> Var<'c>) -> Option<Var<'c>> {
    if !trials.at_least(HUGE).holds_now() || !n.min(trials - n).at_least(0.1 * HUGE).holds_now() {
        return None;
    }
    // One more of each outcome keeps the shapes positive, wherever a discrete parameter goes.
    let log_odds = log_odds();
    Some(
        beta_term(n + 1.0, trials - n + 1.0, log_odds) + log_odds.log1p_exp() + (-log_odds).log1p_exp()
            - trials.log1p(),
    )
}

static BINOMIAL: Univariate = Univariate {
    name: "binomial",
    variate: Count,
    parameters: &[("N", Count), ("theta", Probability)],
    support: Some(up_to_trials),
    density: |n, [trials, theta, _]| {
        let is_certain = theta.real.is(0.0) || theta.real.is(1.0);
        let huge = if is_certain { None } else { huge_binomial(n, trials, || theta.log() - theta.log1m()) };
        huge.unwrap_or_else(|| {
            count_times_log(n, theta.log()) + count_times_log(trials - n, theta.log1m()) + trials.lchoose(n)
        })
    },
    tail: |n, [trials, theta, _], side| beta_tail(n + 1.0, trials - n, theta.logit(), side.opposite()),
    draw: |rng, [trials, theta, _]| variates::binomial(rng, trials, theta),
    ..Univariate::DEFAULTS
};

pub static BINOMIAL_LOGIT: Univariate = Univariate {
    name: "binomial_logit",
    variate: Count,
    parameters: &[("N", Count), ("alpha", Finite)],
    support: Some(up_to_trials),
    density: |n, [trials, alpha, _]| {
        // When all the trials succeed, or nearly all of a huge number, the form that counts successes would cancel.
        let is_mirrored = n.real == trials.real || (n.at_least(HUGE).holds_now() && (n + n).above(trials).holds_now());
        let failures = || if n.real == trials.real { n.with(0.0) } else { trials - n };
        huge_binomial(n, trials, || alpha).unwrap_or_else(|| {
            let (rare, log_odds) = if is_mirrored { (failures(), -alpha) } else { (n, alpha) };
            rare * log_odds - trials * log_odds.log1p_exp() + trials.lchoose(n)
        })
    },
    tail: |n, [trials, alpha, _], side| beta_tail(n + 1.0, trials - n, alpha, side.opposite()),
    draw: |rng, [trials, alpha, _]| variates::binomial(rng, trials, inv_logit(alpha)),
    ..Univariate::DEFAULTS
};

/// The upper tail is the probability that a beta variate with the first two shapes exceeds one with the last two.
fn beta_exceeds<'c>(shapes: [Var<'c>; 4], side: Tail) -> Var<'c> {
    if side == Tail::Upper { LOG_BETA_EXCEEDS } else { LOG_BETA_BELOW }.of(shapes)
}

/// ln(part / (part + rest)).
fn log_proportion<'c>(part: Var<'c>, rest: Var<'c>) -> Var<'c> {
    part.log() - (part + rest).log()
}

pub fn beta_binomial_density<'c>(n: Var<'c>, [trials, alpha, beta]: Parameters<'c>) -> Var<'c> {
    let (failures, both) = (trials - n, alpha + beta);
    if trials.at_least(0.1 * HUGE).holds_now() {
        let proportions = log_proportion(alpha, n) + log_proportion(beta, failures) - log_proportion(both, trials);
        return LOG_CONTINGENCY_TERM.of([n, failures, alpha, beta]) + proportions;
    }
    let rising = |x: Var<'c>, count: Var<'c>| x.apply(&LOG_RISING_COUNT, &[x.real, count.real]);
    rising(alpha, n) + rising(beta, failures) - rising(both, trials) + trials.lchoose(n)
}

static BETA_BINOMIAL: Univariate = Univariate {
    name: "beta_binomial",
    variate: Whole,
    parameters: &[("N", Count), ("alpha", Positive), ("beta", Positive)],
    support: Some(up_to_trials),
    density: beta_binomial_density,
    tail: |n, [trials, alpha, beta], side| beta_exceeds([alpha, beta, n + 1.0, trials - n], side),
    draw: |rng, [trials, alpha, beta]| {
        let probability = variates::beta(rng, alpha, beta);
        variates::binomial(rng, trials, probability)
    },
    ..Univariate::DEFAULTS
};

static HYPERGEOMETRIC: Univariate = Univariate {
    name: "hypergeometric",
    variate: Count,
    parameters: &[("N", Count), ("a", Count), ("b", Count)],
    joint_constraint: Some((|[taken, a, b]| taken.at_most(a + b), "`N` must be at most `a` + `b`")),
    support: Some(|[taken, a, b]| [(taken - b).max(0.0), taken.min(a)]),
    density: |n, [taken, a, b]| match taken.at_least(0.1 * HUGE).holds_now() {
        true => LOG_CONTINGENCY_TERM.of([n, taken - n, a - n, b - taken + n]),
        false => a.lchoose(n) + b.lchoose(taken - n) - (a + b).lchoose(taken),
    },
    // In a random ordering, more than `n` items of kind `a` are drawn if the (n + 1)th of them precedes the (N − n)th
    // of kind `b`.
    tail: |n, [taken, a, b], side| beta_exceeds([taken - n, b - taken + n + 1.0, n + 1.0, a - n], side),
    draw: |rng, [taken, a, b]| variates::hypergeometric(rng, taken, a, b),
    ..Univariate::DEFAULTS
};

static DISCRETE_RANGE: Univariate = Univariate {
    name: "discrete_range",
    variate: Whole,
    parameters: &[("lower", Whole), ("upper", Whole)],
    joint_constraint: Some((|[lower, upper, _]| lower.at_most(upper), "`lower` must be at most `upper`")),
    support: Some(|[lower, upper, _]| [lower, upper]),
    density: |_, [lower, upper, _]| -(upper - lower).log1p(),
    tail: |n, [lower, upper, _], side| {
        let (below, above) = (n - lower + 1.0, upper - n);
        -(if side == Tail::Lower { above / below } else { below / above }).log1p()
    },
    draw: |rng, [lower, upper, _]| lower + index(rng, ((upper - lower) as usize).saturating_add(1)) as f64,
    ..Univariate::DEFAULTS
};

pub fn poisson_density<'c>(n: Var<'c>, mean: GammaArgument<'c>) -> Var<'c> {
    if mean.point.real.is(f64::INFINITY) {
        return -mean.point;
    }
    if n.at_least(HUGE).holds_now() {
        return n.branch(|| mean.poisson_term(n), || -mean.point);
    }
    count_times_log(n, mean.log) - mean.point - (n + 1.0).lgamma()
}

/// The lower tail's ratios for a Poisson distribution. `$mean` maps its parameter to its mean.
macro_rules! poisson_tail {
    ($mean:path) => {
        &[TailRatios {
            side: Tail::Lower,
            log_density_ratio: |n, from, [own, ..]| {
                n.below(0.0).select(f64::NEG_INFINITY, (n - from) * $mean(own).log + (n + 1.0).log_rising(from - n))
            },
            log_mills_ratio: |n, [own, ..]| {
                let mean = $mean(own);
                mean.log - n.apply(&LOG_GAMMA_FRACTION, &[(n + 1.0).max(0.0).real, mean.point.real])
            },
        }]
    };
}

static POISSON: Univariate = Univariate {
    name: "poisson",
    variate: Count,
    parameters: &[("lambda", NonNegative)],
    density: |n, [lambda, ..]| poisson_density(n, GammaArgument::of(lambda)),
    tail: |n, [lambda, ..], side| GammaArgument::of(lambda).gamma_tail(n + 1.0, side.opposite()),
    tail_ratios: poisson_tail!(GammaArgument::of),
    draw: |rng, [lambda, ..]| variates::poisson(rng, lambda),
    ..Univariate::DEFAULTS
};

pub static POISSON_LOG: Univariate = Univariate {
    name: "poisson_log",
    variate: Count,
    parameters: &[("alpha", Number)],
    density: |n, [alpha, ..]| poisson_density(n, GammaArgument::of_log(alpha)),
    tail: |n, [alpha, ..], side| GammaArgument::of_log(alpha).gamma_tail(n + 1.0, side.opposite()),
    tail_ratios: poisson_tail!(GammaArgument::of_log),
    draw: |rng, [alpha, ..]| variates::poisson(rng, alpha.exp()),
    ..Univariate::DEFAULTS
};

/// ln(Γ(n + shape) / (n! Γ(shape))), in a form that keeps its digits for a huge shape.
pub fn log_multisets<'c>(n: Var<'c>, shape: Var<'c>) -> Var<'c> {
    if n.real.is(0.0) { n } else { -(n + 1.0).lbeta(shape) - (n + shape).log() }
}

/// `log_scale` is the logarithm of the mean over the shape.
fn negative_binomial<'c>(n: Var<'c>, shape: Var<'c>, log_scale: Var<'c>) -> Var<'c> {
    if n.at_least(HUGE).holds_now() {
        return beta_term(n + 1.0, shape, log_scale) + (-log_scale).log1p_exp() - (n + shape).log();
    }
    n * log_scale - (n + shape) * log_scale.log1p_exp() + log_multisets(n, shape)
}

static NEG_BINOMIAL: Univariate = Univariate {
    name: "neg_binomial",
    variate: Count,
    parameters: &[("alpha", Positive), ("beta", Positive)],
    density: |n, [alpha, beta, _]| negative_binomial(n, alpha, -beta.log()),
    tail: |n, [alpha, beta, _], side| beta_tail(alpha, n + 1.0, beta.log(), side),
    draw: |rng, [alpha, beta, _]| variates::negative_binomial(rng, alpha, 1.0 / beta),
    ..Univariate::DEFAULTS
};

static NEG_BINOMIAL_2: Univariate = Univariate {
    name: "neg_binomial_2",
    variate: Count,
    parameters: &[("mu", Positive), ("phi", Positive)],
    density: |n, [mu, phi, _]| negative_binomial(n, phi, mu.log() - phi.log()),
    tail: |n, [mu, phi, _], side| beta_tail(phi, n + 1.0, phi.log() - mu.log(), side),
    draw: |rng, [mu, phi, _]| variates::negative_binomial(rng, phi, mu / phi),
    ..Univariate::DEFAULTS
};

pub static NEG_BINOMIAL_2_LOG: Univariate = Univariate {
    name: "neg_binomial_2_log",
    variate: Count,
    parameters: &[("eta", Finite), ("phi", Positive)],
    density: |n, [eta, phi, _]| negative_binomial(n, phi, eta - phi.log()),
    tail: |n, [eta, phi, _], side| beta_tail(phi, n + 1.0, phi.log() - eta, side),
    draw: |rng, [eta, phi, _]| variates::negative_binomial(rng, phi, eta.exp() / phi),
    ..Univariate::DEFAULTS
};

static BETA_NEG_BINOMIAL: Univariate = Univariate {
    name: "beta_neg_binomial",
    variate: Count,
    parameters: &[("r", Positive), ("alpha", Positive), ("beta", Positive)],
    density: |n, [r, alpha, beta]| {
        if (beta + n).min(alpha + r).at_least(0.1 * HUGE).may_hold() {
            let proportions = log_proportion(r, n) + log_proportion(beta, n) + log_proportion(alpha, beta)
                - log_proportion(alpha + r, beta + n);
            return LOG_CONTINGENCY_TERM.of([n, r, beta, alpha]) + proportions;
        }
        log_multisets(n, r) + (beta + n).lbeta(alpha + r) - beta.lbeta(alpha)
    },
    tail: |n, [r, alpha, beta], side| beta_exceeds([beta, alpha, n + 1.0, r], side),
    draw: |rng, [r, alpha, beta]| {
        let odds = (variates::log_gamma(rng, beta) - variates::log_gamma(rng, alpha)).exp();
        variates::negative_binomial(rng, r, odds)
    },
    ..Univariate::DEFAULTS
};

static YULE_SIMON: Univariate = Univariate {
    name: "yule_simon",
    variate: Natural,
    parameters: &[("alpha", Positive)],
    density: |n, [alpha, ..]| alpha.log() + n.lbeta(alpha + 1.0),
    tail: |n, [alpha, ..], side| {
        let for_small = || n.with(1.0).log_rising(alpha) - (n + 1.0).log_rising(alpha);
        side.given_upper(alpha.below(1.0).branch(for_small, || n.log() + n.lbeta(alpha + 1.0)))
    },
    draw: |rng, [alpha, ..]| {
        1.0 + (variates::exponential(rng) / -log1m_exp(-variates::exponential(rng) / alpha)).floor()
    },
    ..Univariate::DEFAULTS
};
