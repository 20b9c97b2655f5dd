//! Starting points: the values that `init` gives, and random ones.

use super::parameters::{clamped, known, known_integers, write};
use super::{LoadedModel, Parameter, ParameterKind};
use crate::fault::{Fault, Result, Within};
use crate::interrupt::Interrupt;
use crate::lang::context::{Context, EvalError, EvalResult};
use crate::lang::graph::Real;
use crate::lang::run::Interpreter;
use crate::phrase::quoted;
use crate::random::{Rng, index, uniform};

impl LoadedModel {
    /// The unconstrained coordinates of the real parameters that `given` has, and uniform draws within ±`radius`
    /// for the others. A fault points to the parameter's name.
    pub fn start<'a>(
        &self,
        given: impl Fn(&str) -> Option<&'a [f64]>,
        integers: &[i64],
        radius: f64,
        rng: &mut Rng,
    ) -> Result<Vec<f64>> {
        let mut point: Vec<f64> = (0..self.dimension).map(|_| radius * (2.0 * uniform(rng) - 1.0)).collect();
        let Some(last) = self.parameters.iter().rposition(|parameter| given(parameter.name()).is_some()) else {
            return Ok(point);
        };
        let mut workspace = self.workspace(&Interrupt::default());
        let mut run = Interpreter::new(self.unit(), &mut workspace);
        let (mut reals, integers) = (known(&point), known_integers(integers));
        let mut is_all_given = true;
        for parameter in &self.parameters[..=last] {
            let values = given(parameter.name());
            match values
                .filter(|_| parameter.kind == ParameterKind::Real)
                .map(|values| parameter.unconstrain(&mut run, values))
            {
                Some(Ok(free)) => reals[parameter.coordinates.clone()].copy_from_slice(&free),
                // Its bounds depend on earlier parameters that were drawn at random, and another draw may admit it.
                Some(Err(EvalError::Reject(_))) if parameter.has_dependent_bounds && !is_all_given => {
                    return Ok(vec![f64::NAN; self.dimension]);
                }
                Some(Err(error)) => return Err(Fault::new(error.into_fault().detail.clone())).within(parameter.name()),
                None => {}
            }
            is_all_given &= values.is_some();
            if parameter.set(&mut run, &reals, &integers).is_err() {
                // The log density will reject this point too, and say why.
                break;
            }
        }
        write(&reals, &mut point);
        Ok(point)
    }

    /// Values within the domains of the integers, at which to trace the program.
    pub(super) fn some_integers(&self, rng: &mut Rng) -> Vec<i64> {
        let mut integers = Vec::new();
        for parameter in self.parameters.iter().filter(|parameter| parameter.kind != ParameterKind::Real) {
            let length = parameter.shape.last().map_or(1, |length| *length as i64);
            let bounds = self.integer_bounds[parameter.coordinates.clone()].iter().zip(0..);
            integers.extend(bounds.map(|(bounds, at)| match parameter.kind {
                ParameterKind::Permutation => at % length + 1,
                ParameterKind::Allocation { total } => total / length + i64::from(at % length < total % length),
                _ => clamped(clamped(1, *bounds).saturating_add(index(rng, 7) as i64 - 3), *bounds),
            }));
        }
        integers
    }
}

impl Parameter {
    fn unconstrain(&self, run: &mut Interpreter, given: &[f64]) -> EvalResult<Vec<Real>> {
        let mut elements = known(given);
        let constraint = run.constraint(&self.declaration, &self.shape)?;
        constraint.accept_start(run, &mut elements)?;
        let free = constraint.unconstrain(run.graph, &elements);
        let is_inside = free.iter().all(|free| free.number().is_finite());
        run.require(is_inside.into(), &|| {
            format!("{} starts on the edge of its range. Start strictly inside.", quoted(self.name()))
        })?;
        Ok(free)
    }
}
