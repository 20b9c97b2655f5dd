//! The time at which a drifting Brownian motion first reaches its upper boundary.

use std::array;

use super::univariate::sum_terms;
use crate::lang::context::EvalResult;
use crate::lang::library::call::Call;
use crate::lang::library::domain::Domain::{Finite, Fraction, NonNegative, Positive};
use crate::lang::library::primitives::LOG_WIENER;
use crate::lang::library::registry::Registry;
use crate::lang::library::var::Var;
use crate::lang::special::legendre_rule;
use crate::lang::value::Value;

/// Points of the quadrature rules over the starting point and over the non-decision time.
const POINTS: [u32; 2] = [12, 24];

pub fn register(registry: &mut Registry) {
    let spreads = [(5, ""), (6, ", reals var_delta"), (8, ", reals var_delta, reals var_beta, reals var_tau")];
    for (given, spreads) in spreads {
        let arguments = format!("reals y, reals alpha, reals tau, reals beta, reals delta{spreads}");
        registry.density("wiener", &arguments, move |call| density(call, given));
        if !spreads.is_empty() {
            // Stan approximates the derivatives to this precision. Here they are those of the density as computed.
            registry.density("wiener", &format!("{arguments}, real precision"), move |call| density(call, given));
        }
    }
}

fn density(call: Call, given: usize) -> EvalResult<Value> {
    let domains = [Positive, Positive, NonNegative, Fraction, Finite, NonNegative, NonNegative, NonNegative];
    (0..given).try_for_each(|argument| call.check(argument, domains[argument]))?;
    let count = call.shared_shape(0..given)?.iter().product();
    let term = |at| {
        marginal_density(array::from_fn(|slot| if slot < given { call.broadcast(slot, at) } else { call.var(0.0) }))
    };
    sum_terms(call, count, term).map(Value::from)
}

fn marginal_density([y, alpha, tau, beta, delta, var_delta, var_beta, var_tau]: [Var<'_>; 8]) -> EvalResult<Var<'_>> {
    let (call, time, lowest) = (y.call, y - tau, 1.0 - beta - 0.5 * var_beta);
    call.require(time.above(0.0), || "`y` must be greater than `tau`".into())?;
    call.require(lowest.above(0.0).and((lowest + var_beta).below(1.0)), || {
        "`beta` ± `var_beta` / 2 must be between 0 and 1".into()
    })?;
    let rule = |spread: Var, points| if spread.real.is(0.0) { vec![(0.5, 1.0)] } else { legendre_rule(points) };
    let (starts, span) = (rule(var_beta, POINTS[0]), if var_tau.real.is(0.0) { var_tau } else { var_tau.min(time) });
    let mut terms = Vec::new();
    for (node, weight) in rule(var_tau, POINTS[1]) {
        // The density is steep near a time of zero, so the points crowd towards the shortest time.
        let elapsed = time - span * (1.0 - node * node);
        let density = |start: f64| first_passage_density(elapsed, alpha, lowest + start * var_beta, delta, var_delta);
        terms.extend(starts.iter().map(|(start, share)| (density(*start) + (2.0 * node * weight * share).ln()).real));
    }
    Ok(call.log_sum_exp(&terms) + var_tau.branch(|| (span / var_tau).log(), || y.with(0.0)))
}

/// `distance` is the share of `alpha` that lies between the start and the boundary. The drift is normal.
fn first_passage_density<'c>(
    time: Var<'c>,
    alpha: Var<'c>,
    distance: Var<'c>,
    drift: Var<'c>,
    spread: Var<'c>,
) -> Var<'c> {
    let (gap, widening) = (alpha * distance, spread.square() * time);
    let tilt = ((spread * gap).square() + 2.0 * drift * gap - drift.square() * time) / (2.0 * (1.0 + widening));
    time.apply(&LOG_WIENER, &[(time / alpha.square()).real, distance.real]) + tilt
        - 2.0 * alpha.log()
        - 0.5 * widening.log1p()
}
