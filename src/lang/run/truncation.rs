//! Truncated distribution statements: `y ~ normal(...) T[lower, upper]`.

use super::Interpreter;
use crate::lang::code::{Callee, Expression, Truncation, TruncationMethod};
use crate::lang::context::{Context, EvalResult};
use crate::lang::graph::Real;
use crate::lang::value::Value;
use crate::phrase::figure;

/// Above this log cdf, the complement is used if there is one.
const NEARLY_CERTAIN: f64 = -1e-6;

/// The functions that give a truncation's probability.
struct Tails<'t> {
    lcdf: Option<&'t Callee>,
    lccdf: Option<&'t Callee>,
    log_diff_exp: &'t Callee,
}

impl Interpreter<'_> {
    pub(super) fn truncate(&mut self, truncation: &Truncation) -> EvalResult<()> {
        let mut arguments = self.values(&truncation.density.arguments)?;
        let mut bound = |bound: &Option<Expression>| bound.as_ref().map(|bound| self.scalar(bound)).transpose();
        let (lower, upper) = (bound(&truncation.lower)?, bound(&truncation.upper)?);
        for &variate in arguments[0].elements() {
            for (low, high) in
                lower.map(|lower| (lower, variate)).into_iter().chain(upper.map(|upper| (variate, upper)))
            {
                let holds = self.graph.less_equal(low, high);
                self.require(holds, &|| {
                    format!("The value {} lies outside the truncation.", figure(variate.number()))
                })?;
            }
        }
        let (tails, is_discrete) = match &truncation.method {
            TruncationMethod::Builtin(truncated) => {
                let ends = [lower.unwrap_or(f64::NEG_INFINITY.into()), upper.unwrap_or(f64::INFINITY.into())];
                arguments.extend(ends.map(Value::from));
                let density = self.apply(truncated, &arguments)?.scalar();
                return self.add_to_target(&[density]);
            }
            TruncationMethod::Tails { lcdf, lccdf, log_diff_exp, is_discrete } => {
                (Tails { lcdf: lcdf.as_ref(), lccdf: lccdf.as_ref(), log_diff_exp }, *is_discrete)
            }
        };
        let density = self.apply(&truncation.density.callee, &arguments)?.scalar();
        // The lower bound of a discrete distribution belongs to its range.
        let bounds = [lower.map(|lower| self.graph.sub(lower, f64::from(is_discrete))), upper];
        let is_container = |argument: &Value| !argument.shape().is_empty();
        let varying =
            arguments[1..].iter().find(|argument| is_container(argument)).map(|argument| argument.elements().len());
        let masses = match (tails.lcdf.or(tails.lccdf), varying) {
            (Some(Callee::Builtin(_)), Some(count)) => {
                let mass = |at: usize| {
                    let element = |argument: &Value| {
                        let element = argument.elements().get(if is_container(argument) { at } else { 0 });
                        element.map_or(Real::NAN, |element| *element).into()
                    };
                    Ok((-1.0, self.log_mass(&tails, bounds, &mut arguments.iter().map(element).collect::<Vec<_>>())?))
                };
                (0..count).map(mass).collect::<EvalResult<_>>()?
            }
            _ => {
                let count = if varying.is_some() { 1 } else { arguments[0].elements().len() };
                vec![(-(count as f64), self.log_mass(&tails, bounds, &mut arguments)?)]
            }
        };
        let correction = self.graph.linear(0.0, masses);
        self.add_to_target(&[density, correction])
    }

    /// The log probability of (lower, upper]. The first argument is overwritten.
    fn log_mass(
        &mut self,
        tails: &Tails,
        [lower, upper]: [Option<Real>; 2],
        arguments: &mut [Value],
    ) -> EvalResult<Real> {
        // A user's function need not accept an infinite point. `at_ends` are its limits at −∞ and ∞.
        let mut tail = |run: &mut Self, function: &Callee, point: Real, at_ends: [f64; 2]| {
            if point.number().is_infinite() {
                return Ok(Real::from(at_ends[usize::from(point.number() > 0.0)]));
            }
            arguments[0] = point.into();
            run.apply(function, arguments).map(|tail| tail.scalar())
        };
        let (lcdf_limits, lccdf_limits) = ([f64::NEG_INFINITY, 0.0], [0.0, f64::NEG_INFINITY]);
        let mass = match (tails.lcdf.zip(upper), tails.lccdf.zip(lower), lower) {
            (Some((lcdf, upper)), _, None) => tail(self, lcdf, upper, lcdf_limits)?,
            (None, Some((lccdf, lower)), _) => tail(self, lccdf, lower, lccdf_limits)?,
            (Some((lcdf, upper)), complement, Some(lower)) => {
                let [mut larger, mut smaller] =
                    [tail(self, lcdf, upper, lcdf_limits)?, tail(self, lcdf, lower, lcdf_limits)?];
                let is_upper = self.graph.less(NEARLY_CERTAIN, smaller);
                if let Some((lccdf, _)) = complement.filter(|_| self.graph.may_hold(is_upper)) {
                    let [from, to] = [tail(self, lccdf, lower, lccdf_limits)?, tail(self, lccdf, upper, lccdf_limits)?];
                    (larger, smaller) =
                        (self.graph.select(is_upper, from, larger), self.graph.select(is_upper, to, smaller));
                }
                self.apply(tails.log_diff_exp, &[larger.into(), smaller.into()])?.scalar()
            }
            (None, None, _) => Real::ZERO,
        };
        let is_possible = self.graph.less(f64::NEG_INFINITY, mass);
        let why = "The probability of the truncation's interval is zero, or is lost in rounding. \
                   In an upper tail, define the `_lccdf` as well as the `_lcdf`.";
        self.require(is_possible, &|| why.into()).map(|()| mass)
    }
}
