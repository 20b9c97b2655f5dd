//! The log density of a truncated univariate distribution.
//!
//! The usual form is the log density minus the logarithm of a difference of two cdfs. That difference cancels in an
//! upper tail and for a narrow interval, and far out the log density cancels against it. Each case has a form of its
//! own, which is built only where it is needed.

use std::f64::consts::LN_2;

use super::definition::{Parameters, Tail, TailRatios, Univariate};
use super::univariate::sum_terms;
use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::lang::library::call::Call;
use crate::lang::library::registry::Registry;
use crate::lang::library::var::Var;
use crate::lang::special::legendre_rule;

/// Below this log probability, subtracting it from a log density loses some six digits.
const FAR: f64 = -1e6;
/// A difference may be this much smaller than its terms and keep seven digits.
const MOST_CANCELLATION: f64 = 1e9;
/// The most values of an int whose probabilities are added one by one.
const MOST_TERMS: f64 = 200.0;

/// The interval is open below and closed above. A missing bound cuts nothing off.
#[derive(Clone, Copy)]
struct TruncationBounds<'c> {
    lower: Option<Var<'c>>,
    upper: Option<Var<'c>>,
}

/// The function takes the density's arguments and then the bounds, and has the density's name for its errors.
pub fn register(registry: &mut Registry, distribution: &'static Univariate) {
    let name = format!("{}_{}", distribution.name, if distribution.variate.is_whole() { "lpmf" } else { "lpdf" });
    let signature = format!("{}, real lower_bound, real upper_bound -> real", distribution.arguments().join(", "));
    registry.add(&name, &signature, move |call| distribution.truncated(call).map(Into::into));
}

impl Univariate {
    fn truncated<'c>(&self, call: Call<'c>) -> EvalResult<Var<'c>> {
        call.check(0, self.variate)?;
        let count = call.shared_shape(0..call.arguments.len())?.iter().product();
        self.check(call, 1)?;
        let ends = [2, 1].map(|from_last| call.scalar(call.arguments.len() - from_last));
        let is_shared = (1..=self.parameters.len()).all(|argument| call.shape(argument).is_empty());
        let interval = |at| {
            let parameters = self.parameters_at(call, 1, at)?;
            let bounds = self.bounds(ends, parameters);
            let mass = self.log_mass(bounds, parameters)?;
            EvalResult::Ok((parameters, bounds, mass, mass.below(FAR).may_hold()))
        };
        let shared = (is_shared && count > 0).then(|| interval(0)).transpose()?;
        sum_terms(call, count, |at| {
            let (y, (parameters, bounds, mass, is_far)) =
                (call.broadcast(0, at), shared.map_or_else(|| interval(at), Ok)?);
            let plain = self.log_density(y, parameters)? - mass;
            if is_far { self.far_density(y, bounds, parameters, mass, plain) } else { Ok(plain) }
        })
    }

    /// Leaves out a bound that is known to lie beyond the support.
    fn bounds<'c>(&self, [lower, upper]: [Var<'c>; 2], parameters: Parameters<'c>) -> TruncationBounds<'c> {
        let [least, greatest] = self.limits(parameters).map(|limit| limit.real.number());
        let [from, to] = [lower, upper].map(|bound| bound.real.number());
        let is_open = [from == f64::NEG_INFINITY || from <= least, to == f64::INFINITY || to >= greatest];
        // The lower bound of an int belongs to its range.
        let lower = (!is_open[0]).then(|| lower - f64::from(self.variate.is_whole()));
        TruncationBounds { lower, upper: (!is_open[1]).then_some(upper) }
    }

    fn log_mass<'c>(&self, bounds: TruncationBounds<'c>, parameters: Parameters<'c>) -> EvalResult<Var<'c>> {
        let ends = match (bounds.lower, bounds.upper) {
            (None, None) => return Ok(parameters[0].with(0.0)),
            (Some(lower), None) => return Ok(self.log_tail(lower, parameters, Tail::Upper)),
            (None, Some(upper)) => return Ok(self.log_tail(upper, parameters, Tail::Lower)),
            (Some(lower), Some(upper)) => [lower, upper],
        };
        if let Some(interval) = self.interval {
            return Ok(interval(ends, parameters));
        }
        // A log cdf near zero keeps its digits until it underflows, so this serves most of the upper tail too.
        let [from, to] = ends.map(|end| self.log_tail(end, parameters, Tail::Lower));
        if !(to - from).below(1e-200 - 1e-5 * to).may_hold() {
            return Ok(to.log_diff_exp(from));
        }
        if let Some(mass) = self.summed_mass(ends, parameters)? {
            return Ok(mass);
        }
        let (is_upper, [past_from, past_to]) =
            (from.above(-LN_2), ends.map(|end| self.log_tail(end, parameters, Tail::Upper)));
        let (larger, smaller) = (is_upper.select(past_from, to), is_upper.select(past_to, from));
        let (gap, (integral, is_flat)) = (larger - smaller, self.integrated_mass(ends, parameters));
        let why = || "the probability of the truncation's interval is too small to compute".into();
        gap.call.require(is_flat.or(gap.above(MOST_CANCELLATION.recip())), why)?;
        Ok(is_flat.and(gap.below(1e-3)).select(integral, larger.log_diff_exp(smaller)))
    }

    /// The log probability of a short range of integers, as a sum of masses.
    fn summed_mass<'c>(&self, [lower, upper]: [Var<'c>; 2], parameters: Parameters<'c>) -> EvalResult<Option<Var<'c>>> {
        let [least, greatest] = self.limits(parameters).map(|limit| limit.real.number());
        let (from, to) = (lower.real.number() + 1.0, upper.real.number());
        if !(self.variate.is_whole() && least <= from && to <= greatest && to - from < MOST_TERMS) {
            return Ok(None);
        }
        let mass = |step: u32| Ok(self.log_density(lower.with(from + f64::from(step)), parameters)?.real);
        let masses = (0..(to - from + 1.0) as u32).map(mass).collect::<EvalResult<Vec<Real>>>()?;
        Ok(Some(lower.call.log_sum_exp(&masses)))
    }

    /// The log probability by Gauss's rule of three points, and whether the density is flat enough for that.
    fn integrated_mass<'c>(&self, [lower, upper]: [Var<'c>; 2], parameters: Parameters<'c>) -> (Var<'c>, Var<'c>) {
        let (start, width) = (lower + if self.variate.is_whole() { 0.5 } else { 0.0 }, upper - lower);
        let rule = legendre_rule(3);
        let [left, middle, right] = [0, 1, 2].map(|at| (self.density)(start + rule[at].0 * width, parameters));
        let is_flat = (left - middle).abs().below(0.02).and((right - middle).abs().below(0.02));
        let mean = rule[1].1 + rule[0].1 * ((left - middle).exp() + (right - middle).exp());
        (width.log() + middle + mean.log(), is_flat)
    }

    /// The density where the interval's probability is tiny: from the tail's ratios if there are any, or else `plain`
    /// with a check of its accuracy.
    fn far_density<'c>(
        &self,
        y: Var<'c>,
        bounds: TruncationBounds<'c>,
        parameters: Parameters<'c>,
        mass: Var<'c>,
        plain: Var<'c>,
    ) -> EvalResult<Var<'c>> {
        let (mut density, mut is_accurate) = (plain, (-mass).below(MOST_CANCELLATION * (1.0 + plain.abs())));
        for tail in self.tail_ratios {
            let (near, far) =
                if tail.side == Tail::Upper { (bounds.lower, bounds.upper) } else { (bounds.upper, bounds.lower) };
            let Some(near) = near else { continue };
            let is_within = self.log_tail(near, parameters, tail.side).below(0.5 * FAR);
            density = is_within.select(self.relative_density(tail, y, near, far, parameters), density);
            is_accurate = is_accurate.or(is_within);
        }
        let why = || "the probability of the truncation's interval is zero, or too small to divide by".into();
        y.call.require(is_accurate.and(mass.above(f64::NEG_INFINITY)), why)?;
        Ok(density)
    }

    /// The density and the probability are each taken relative to the density at the nearer bound.
    fn relative_density<'c>(
        &self,
        tail: &TailRatios,
        y: Var<'c>,
        near: Var<'c>,
        far: Option<Var<'c>>,
        parameters: Parameters<'c>,
    ) -> Var<'c> {
        let whole = (tail.log_mills_ratio)(near, parameters);
        let mass = far.map_or(whole, |far| {
            let fall = (tail.log_density_ratio)(far, near, parameters);
            let difference = whole + (fall + (tail.log_mills_ratio)(far, parameters) - whole).log1m_exp();
            let is_narrow = if self.variate.is_whole() { y.with(false) } else { fall.above(-1e-3) };
            is_narrow.select((far - near).abs().log() + 0.5 * fall + fall.square() / 24.0, difference)
        });
        (tail.log_density_ratio)(y, near, parameters) - mass
    }
}
