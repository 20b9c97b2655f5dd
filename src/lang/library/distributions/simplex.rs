//! The Dirichlet, multinomial and Dirichlet-multinomial distributions.

use super::categorical::largest_logit;
use super::counts::{beta_binomial_density, log_multisets, poisson_density};
use super::definition::{HUGE, count_times_log, weight_times_log};
use super::gaussian::paired_rows;
use super::lower_bounded::{GammaArgument, gamma_density};
use super::univariate::sum_terms;
use super::variates;
use crate::lang::context::EvalResult;
use crate::lang::graph::{self, Real};
use crate::lang::library::call::Call;
use crate::lang::library::domain::Domain;
use crate::lang::library::reductions::log_softmax;
use crate::lang::library::registry::Registry;
use crate::lang::library::var::Var;
use crate::lang::value::Value;

pub fn register(registry: &mut Registry) {
    registry.density("dirichlet", "vectors theta, vectors alpha", dirichlet);
    registry.add("dirichlet_rng", "vector alpha -> vector", |call| {
        Ok(Value::list(draw_dirichlet(call)?.into_iter().map(Real::from).collect()))
    });
    registry.density("multinomial", "int[] n, vector theta", |call| {
        call.check_simplex(1)?;
        multinomial(call, &call.map(call.elements(1), Var::log))
    });
    registry.density("multinomial_logit", "int[] n, vector beta", |call| {
        call.check(1, Domain::Number)?;
        multinomial(call, &log_softmax(call, call.elements(1)))
    });
    registry.density("dirichlet_multinomial", "int[] n, vector alpha", dirichlet_multinomial);
    registry.add("multinomial_rng", "vector theta, int N -> int[]", |call| {
        call.check_simplex(0)?;
        draw_multinomial(call, &call.elements(0).iter().map(|theta| theta.number()).collect::<Vec<_>>())
    });
    registry.add("multinomial_logit_rng", "vector beta, int N -> int[]", |call| {
        let largest = largest_logit(call, 0)?;
        draw_multinomial(call, &call.elements(0).iter().map(|beta| (beta.number() - largest).exp()).collect::<Vec<_>>())
    });
    registry.add("dirichlet_multinomial_rng", "vector alpha, int N -> int[]", |call| {
        draw_multinomial(call, &draw_dirichlet(call)?)
    });
}

fn dirichlet(call: Call) -> EvalResult<Value> {
    let (count, rows) = paired_rows(call, 0, 1)?;
    call.check_simplex(0)?;
    call.check(1, Domain::Positive)?;
    let term = |at| {
        let [theta, alpha] = rows(at);
        let total = call.sum(alpha);
        if total.at_least(HUGE).may_hold() {
            // Independent gamma variates, given that they sum to 1.
            let terms = call.zip(theta, alpha, |theta, alpha| gamma_density(theta, alpha, total));
            return Ok(call.sum(&terms) - gamma_density(call.var(1.0), total, total));
        }
        let terms = call.zip(theta, alpha, |theta, alpha| weight_times_log(alpha - 1.0, theta.log()) - alpha.lgamma());
        Ok(call.sum(&terms) + total.lgamma())
    };
    sum_terms(call, count, term).map(Value::from)
}

fn multinomial<'c>(call: Call<'c>, log_proportions: &[Real]) -> EvalResult<Value> {
    call.shared_shape(0..2)?;
    call.check(0, Domain::Count)?;
    let total = call.sum(call.elements(0));
    if total.at_least(HUGE).holds_now() {
        // Independent Poisson counts, given their total.
        let mean = |log_proportion: Var<'c>| GammaArgument {
            point: total * log_proportion.exp(),
            log: total.log() + log_proportion,
        };
        let terms =
            call.zip(call.elements(0), log_proportions, |n, log_proportion| poisson_density(n, mean(log_proportion)));
        return Ok((call.sum(&terms) - poisson_density(total, GammaArgument::of(total))).into());
    }
    let terms = call.zip(call.elements(0), log_proportions, |n, log_proportion| {
        count_times_log(n, log_proportion) - (n + 1.0).lgamma()
    });
    Ok((call.sum(&terms) + (total + 1.0).lgamma()).into())
}

fn dirichlet_multinomial(call: Call) -> EvalResult<Value> {
    call.shared_shape(0..2)?;
    call.check(0, Domain::Count)?;
    call.check(1, Domain::Positive)?;
    let (n, alpha) = (call.elements(0), call.elements(1));
    if call.sum(n).at_least(0.1 * HUGE).holds_now() {
        // Each count is beta-binomial, given the total of it and those before it.
        let (mut trials, mut shape, mut terms) = (call.var(n[0]), call.var(alpha[0]), Vec::new());
        for (&n, &alpha) in n.iter().zip(alpha).skip(1) {
            trials = trials + n;
            terms.push(beta_binomial_density(call.var(n), [trials, call.var(alpha), shape]).real);
            shape = shape + alpha;
        }
        return Ok(call.sum(&terms).into());
    }
    Ok((call.sum(&call.zip(n, alpha, log_multisets)) - log_multisets(call.sum(n), call.sum(alpha))).into())
}

fn draw_dirichlet(call: Call) -> EvalResult<Vec<f64>> {
    call.nonempty(0)?;
    call.check(0, Domain::Positive)?;
    let logs: Vec<f64> =
        call.with_rng(|rng| call.elements(0).iter().map(|alpha| variates::log_gamma(rng, alpha.number())).collect())?;
    let total = graph::log_sum_exp(logs.iter().copied());
    Ok(logs.into_iter().map(|log| (log - total).exp()).collect())
}

/// Draws a multinomial by conditional binomials. The second argument is the number of trials.
fn draw_multinomial(call: Call, weights: &[f64]) -> EvalResult<Value> {
    call.check(1, Domain::Count)?;
    let mut later_weights = weights.to_vec();
    (1..weights.len()).rev().for_each(|at| later_weights[at - 1] += later_weights[at]);
    let mut left = call.decided(1)?;
    call.with_rng(|rng| {
        let take = |(weight, rest): (&f64, f64)| {
            let taken = if left > 0.0 { variates::binomial(rng, left, weight / rest) } else { 0.0 };
            left -= taken;
            Real::from(taken)
        };
        Value::list(weights.iter().zip(later_weights).map(take).collect())
    })
}
