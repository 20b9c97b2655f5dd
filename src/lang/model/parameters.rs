//! Parameters: where their coordinates lie, their values at a point, and the point that `init` gives.

use std::ops::Range;

use super::{LoadedModel, Stage};
use crate::fault::{Fault, Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::lang::code::{Declaration, Expression};
use crate::lang::constraints::Constraint;
use crate::lang::context::{Context, EvalError, EvalResult};
use crate::lang::graph::Real;
use crate::lang::run::Interpreter;
use crate::lang::syntax::ast::TypeName;
use crate::lang::value::{Shape, Value};
use crate::phrase::{figure, quoted};
use crate::random::{Rng, index, uniform};

pub type IntegerBounds = [Option<i64>; 2];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ParameterKind {
    Real,
    Int,
    Permutation,
    Allocation { total: i64 },
}

pub struct Parameter {
    pub(super) declaration: Declaration,
    pub shape: Shape,
    pub kind: ParameterKind,
    /// Its place among the real coordinates, or among the integers.
    pub coordinates: Range<usize>,
    /// Whether a bound depends on another parameter.
    has_moving_bounds: bool,
}

impl Parameter {
    pub fn name(&self) -> &str {
        &self.declaration.name
    }

    /// The parameters, the number of real coordinates, and the bounds of the integers.
    pub(super) fn all(
        run: &mut Interpreter,
        declared: &Stage,
        data_slots: usize,
    ) -> Result<(Vec<Self>, usize, Vec<IntegerBounds>)> {
        let moves = |bound: &Expression| bound.slots_read().iter().any(|slot| *slot >= data_slots);
        let (mut parameters, mut dimension, mut integer_bounds) = (Vec::new(), 0, Vec::new());
        for (declaration, shape) in declared.variables() {
            let mut place = || -> EvalResult<(ParameterKind, Range<usize>)> {
                if !declaration.type_name.is_discrete() {
                    let start = dimension;
                    dimension += Constraint::plain(&declaration.name, declaration.type_name, shape).dimension()?;
                    return Ok((ParameterKind::Real, start..dimension));
                }
                let mut fixed = declaration.clone();
                fixed.bounds.lower.take_if(|bound| moves(bound));
                fixed.bounds.upper.take_if(|bound| moves(bound));
                let start = integer_bounds.len();
                let kind = add_integer_bounds(&run.constraint(&fixed, shape)?, &mut integer_bounds)?;
                Ok((kind, start..integer_bounds.len()))
            };
            let (kind, coordinates) = place().map_err(|error| run.locate(error, declaration.location).into_fault())?;
            let has_moving_bounds = declaration.bounds.iter().any(moves);
            parameters.push(Self {
                declaration: declaration.clone(),
                shape: *shape,
                kind,
                coordinates,
                has_moving_bounds,
            });
        }
        Ok((parameters, dimension, integer_bounds))
    }

    /// Gives the variable its value at a point, and adds to the Jacobian.
    pub(super) fn set(&self, run: &mut Interpreter, reals: &[Real], integers: &[Real]) -> EvalResult<()> {
        let value = self.value(run, reals, integers).map_err(|error| run.locate(error, self.declaration.location))?;
        *run.variable(&self.declaration) = value;
        Ok(())
    }

    fn value(&self, run: &mut Interpreter, reals: &[Real], integers: &[Real]) -> EvalResult<Value> {
        if self.kind == ParameterKind::Real {
            let constraint = run.constraint(&self.declaration, &self.shape)?;
            return run.constrain(&constraint, &reals[self.coordinates.clone()]);
        }
        let elements = &integers[self.coordinates.clone()];
        if self.has_moving_bounds {
            run.constraint(&self.declaration, &self.shape)?.validate(run, elements)?;
        }
        Ok(Value::shaped(&self.shape, elements.to_vec()))
    }

    fn free_coordinates(&self, run: &mut Interpreter, given: &[f64]) -> EvalResult<Vec<Real>> {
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

fn add_integer_bounds(constraint: &Constraint, bounds: &mut Vec<IntegerBounds>) -> Result<ParameterKind> {
    let (name, total) = (quoted(constraint.name), constraint.total.number());
    let length = constraint.shape.last().map_or(1.0, |length| *length as f64);
    let (kind, range) = match constraint.type_name {
        TypeName::Permutation => (ParameterKind::Permutation, [1.0, length]),
        TypeName::Allocation if total < 0.0 || (length == 0.0 && total > 0.0) => {
            return Err(fault!("{name} can't share {} among {length} places.", figure(total)));
        }
        TypeName::Allocation => (ParameterKind::Allocation { total: total as i64 }, [0.0, total]),
        _ => (ParameterKind::Int, [f64::NEG_INFINITY, f64::INFINITY]),
    };
    for offset in 0..constraint.shape.iter().product() {
        let given = constraint.bounds_at(offset);
        let (lower, upper) = (given.lower.map_or(range[0], Real::number), given.upper.map_or(range[1], Real::number));
        if lower > upper {
            return Err(fault!(
                "{name} has no value: its lower bound, {}, is above its upper bound, {}.",
                figure(lower),
                figure(upper)
            ));
        }
        bounds.push([lower, upper].map(|bound| bound.is_finite().then_some(bound as i64)));
    }
    Ok(kind)
}

impl LoadedModel {
    /// The coordinates of the reals that `given` knows, and uniform draws within ±`radius` for the others.
    /// A fault points to the parameter's name.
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
                .map(|values| parameter.free_coordinates(&mut run, values))
            {
                Some(Ok(free)) => reals[parameter.coordinates.clone()].copy_from_slice(&free),
                // Another draw of the earlier parameters may suit it.
                Some(Err(EvalError::Reject(_))) if parameter.has_moving_bounds && !is_all_given => {
                    return Ok(vec![f64::NAN; self.dimension]);
                }
                Some(Err(error)) => return Err(Fault::new(error.into_fault().detail.clone())).within(parameter.name()),
                None => {}
            }
            is_all_given &= values.is_some();
            if parameter.set(&mut run, &reals, &integers).is_err() {
                // The density is zero here too, and it will say why.
                break;
            }
        }
        write(&reals, &mut point);
        Ok(point)
    }

    /// Some values that the integers may take.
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

pub fn clamped(integer: i64, [lower, upper]: IntegerBounds) -> i64 {
    integer.clamp(lower.unwrap_or(i64::MIN), upper.unwrap_or(i64::MAX))
}

pub fn known(numbers: &[f64]) -> Vec<Real> {
    numbers.iter().map(|number| Real::from(*number)).collect()
}

pub fn write(elements: &[Real], numbers: &mut [f64]) {
    numbers.iter_mut().zip(elements).for_each(|(number, element)| *number = element.number());
}

pub fn known_integers(integers: &[i64]) -> Vec<Real> {
    integers.iter().map(|integer| Real::from(*integer as f64)).collect()
}
