//! `y ~ family(...) T[lower, upper]`.

use super::Interpreter;
use crate::lang::code::{Callee, Expression, Truncation};
use crate::lang::context::{Context, Outcome};
use crate::lang::graph::Real;
use crate::lang::value::Value;
use crate::phrase::figure;

impl Interpreter<'_> {
    pub(super) fn truncate(&mut self, truncation: &Truncation) -> Outcome<()> {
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
        let density = self.apply(&truncation.density.callee, &arguments)?.scalar();
        // The lower bound of a discrete distribution belongs to its range.
        let lower = lower.map(|lower| self.graph.sub(lower, f64::from(truncation.is_discrete)));
        let is_listed = |argument: &Value| !argument.shape().is_empty();
        let varying =
            arguments[1..].iter().find(|argument| is_listed(argument)).map(|argument| argument.elements().len());
        let masses = match (&truncation.tail, varying) {
            (Callee::Builtin(_), Some(count)) => {
                let mass = |at: usize| {
                    let element = |argument: &Value| {
                        argument
                            .elements()
                            .get(if is_listed(argument) { at } else { 0 })
                            .map_or(Real::NAN, |element| *element)
                            .into()
                    };
                    self.log_mass(truncation, [lower, upper], &mut arguments.iter().map(element).collect::<Vec<_>>())
                };
                (0..count).map(mass).map(|mass| Ok((-1.0, mass?))).collect::<Outcome<_>>()?
            }
            (_, Some(_)) => vec![(-1.0, self.log_mass(truncation, [lower, upper], &mut arguments)?)],
            (_, None) => {
                vec![(
                    -(arguments[0].elements().len() as f64),
                    self.log_mass(truncation, [lower, upper], &mut arguments)?,
                )]
            }
        };
        let correction = self.graph.linear(0.0, masses);
        self.add_to_target(&[density, correction])
    }

    /// The log probability of (lower, upper]. The first argument is overwritten.
    fn log_mass(
        &mut self,
        truncation: &Truncation,
        bounds: [Option<Real>; 2],
        arguments: &mut [Value],
    ) -> Outcome<Real> {
        let mut tails = Vec::new();
        for bound in bounds.into_iter().rev().flatten() {
            arguments[0] = bound.into();
            tails.push(self.apply(&truncation.tail, arguments)?);
        }
        match tails.as_slice() {
            [only] => Ok(only.scalar()),
            _ => Ok(self.apply(&truncation.log_diff_exp, &tails)?.scalar()),
        }
    }
}
