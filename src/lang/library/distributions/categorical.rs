//! Categorical and ordinal distributions.

use super::unbounded::normal_interval;
use super::univariate::sum_terms;
use super::variates;
use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::lang::library::call::Call;
use crate::lang::library::domain::Domain;
use crate::lang::library::matrix::VarMatrix;
use crate::lang::library::registry::Registry;
use crate::lang::library::var::Var;
use crate::lang::value::Value;
use crate::random::{Rng, normal};

pub fn register(registry: &mut Registry) {
    registry.density("categorical", "ints n, vector theta", |call| {
        call.check_simplex(1)?;
        let theta = call.elements(1);
        let term = |at| select_outcome(call.broadcast(0, at), theta.len(), |k| call.var(theta[k]).log());
        sum_terms(call, call.elements(0).len(), term).map(Value::from)
    });
    registry.density("categorical_logit", "ints n, vector beta", |call| {
        call.check(1, Domain::Number)?;
        let (beta, count) = (call.elements(1), call.elements(0).len());
        let chosen =
            sum_terms(call, count, |at| select_outcome(call.broadcast(0, at), beta.len(), |k| call.var(beta[k])))?;
        Ok((chosen - count as f64 * call.log_sum_exp(beta)).into())
    });
    registry.add("categorical_rng", "vector theta -> int", |call| {
        call.check_simplex(0)?;
        draw_outcome(call, call.elements(0).iter().map(|theta| theta.number())).map(Value::from)
    });
    registry.add("categorical_logit_rng", "vector beta -> int", |call| {
        let largest = largest_logit(call, 0)?;
        draw_outcome(call, call.elements(0).iter().map(|beta| (beta.number() - largest).exp())).map(Value::from)
    });
    register_ordered(registry, "ordered_logistic", logistic_interval, variates::logistic);
    register_ordered(registry, "ordered_probit", probit_interval, normal);
}

pub fn largest_logit(call: Call, argument: usize) -> EvalResult<f64> {
    call.check(argument, Domain::Number)?;
    let largest = call.elements(argument).iter().fold(f64::NEG_INFINITY, |largest, logit| largest.max(logit.number()));
    call.require(largest.is_finite(), || format!("the largest element of {} must be finite", call.name(argument)))?;
    Ok(largest)
}

pub fn draw_outcome(call: Call, weights: impl Iterator<Item = f64> + Clone) -> EvalResult<Real> {
    call.with_rng(|rng| Real::from((variates::weighted_index(rng, weights) + 1) as f64))
}

/// `option(n − 1)`, for an outcome `n` that must be from 1 to `count`, and may be a parameter.
pub fn select_outcome<'c>(n: Var<'c>, count: usize, option: impl Fn(usize) -> Var<'c>) -> EvalResult<Var<'c>> {
    let why = || format!("the outcome is {}, but must be between 1 and {count}", n.real.number());
    n.call.require(n.at_least(1.0), why)?;
    n.call.require(n.at_most(count as f64), why)?;
    if let Some(n) = n.real.known().filter(|n| (1.0..=count as f64).contains(n)) {
        return Ok(option(n as usize - 1));
    }
    let (position, options): (Real, Vec<Real>) = ((n - 1.0).real, (0..count).map(|k| option(k).real).collect());
    Ok(n.with(n.call.graph().pick(position, &options)))
}

/// The log probability that `eta` plus noise is between two cut points, either of which may be missing.
pub type Interval = for<'c> fn(Var<'c>, Option<Var<'c>>, Option<Var<'c>>) -> Var<'c>;

pub fn logistic_interval<'c>(eta: Var<'c>, low: Option<Var<'c>>, high: Option<Var<'c>>) -> Var<'c> {
    let zero = eta.with(0.0);
    let width = low.zip(high).map_or(zero, |(low, high)| (low - high).log1m_exp());
    width - low.map_or(zero, |low| (low - eta).log1p_exp()) - high.map_or(zero, |high| (eta - high).log1p_exp())
}

fn probit_interval<'c>(eta: Var<'c>, low: Option<Var<'c>>, high: Option<Var<'c>>) -> Var<'c> {
    match (low, high) {
        (None, None) => eta.with(0.0),
        (None, Some(high)) => (high - eta).log_phi(),
        (Some(low), None) => (eta - low).log_phi(),
        (Some(low), Some(high)) => normal_interval([low, high], [eta, eta.with(1.0), eta.with(0.0)]),
    }
}

pub fn ordered_term<'c>(n: Var<'c>, eta: Var<'c>, cuts: &[Real], interval: Interval) -> EvalResult<Var<'c>> {
    let cut = |k: usize| cuts.get(k).map(|cut| n.with(*cut));
    select_outcome(n, cuts.len() + 1, |k| interval(eta, k.checked_sub(1).and_then(cut), cut(k)))
}

/// An argument whose rows are increasing cut points.
pub fn cut_points(call: Call<'_>, argument: usize) -> EvalResult<VarMatrix<'_>> {
    call.check(argument, Domain::Finite)?;
    let cuts = call.row(argument);
    for pair in (0..cuts.rows).flat_map(|row| cuts.row(row).windows(2)) {
        call.require(call.var(pair[0]).below(pair[1]), || {
            format!("{} must be strictly increasing", call.name(argument))
        })?;
    }
    Ok(cuts)
}

fn register_ordered(registry: &mut Registry, name: &str, interval: Interval, noise: fn(&mut Rng) -> f64) {
    registry.density(name, "ints n, reals eta, vectors c", move |call| {
        call.check(1, Domain::Finite)?;
        let (cuts, is_shared) = (cut_points(call, 2)?, call.shape(2).len() == 1);
        let count = call.shared_shape(0..2)?.first().copied().unwrap_or(cuts.rows);
        if !is_shared {
            call.agree("the numbers of outcomes and of vectors of cut points", count, cuts.rows)?;
        }
        let term = |at| {
            ordered_term(
                call.broadcast(0, at),
                call.broadcast(1, at),
                cuts.row(if is_shared { 0 } else { at }),
                interval,
            )
        };
        sum_terms(call, count, term).map(Value::from)
    });
    registry.add(&format!("{name}_rng"), "real eta, vector c -> int", move |call| {
        call.check(0, Domain::Finite)?;
        let (cuts, latent) = (cut_points(call, 1)?, call.scalar(0).real.number() + call.with_rng(noise)?);
        Ok(Value::known((1 + cuts.elements.partition_point(|cut| cut.number() < latent)) as f64))
    });
}
