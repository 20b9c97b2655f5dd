//! Parameters: where their coordinates lie, and their values at a point.

use std::ops::Range;

use super::SizedBlock;
use crate::fault::{Result, fault};
use crate::lang::code::{Declaration, Expression};
use crate::lang::constraints::Constraint;
use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::lang::run::Interpreter;
use crate::lang::syntax::ast::TypeName;
use crate::lang::value::{Shape, Value};
use crate::phrase::{figure, quoted};

/// The least and the greatest value, where they are finite and depend on no parameter.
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
    pub(super) has_dependent_bounds: bool,
}

impl Parameter {
    pub fn name(&self) -> &str {
        &self.declaration.name
    }

    /// The parameters, the number of real coordinates, and the bounds of the integers.
    pub(super) fn all(
        run: &mut Interpreter,
        declared: &SizedBlock,
        data_slots: usize,
    ) -> Result<(Vec<Self>, usize, Vec<IntegerBounds>)> {
        let depends_on_parameters = |bound: &Expression| bound.slots_read().iter().any(|slot| *slot >= data_slots);
        let (mut parameters, mut dimension, mut integer_bounds) = (Vec::new(), 0, Vec::new());
        for (declaration, shape) in declared.variables() {
            let mut place = || -> EvalResult<(ParameterKind, Range<usize>)> {
                if !declaration.type_name.is_discrete() {
                    let start = dimension;
                    dimension += Constraint::plain(&declaration.name, declaration.type_name, shape).dimension()?;
                    return Ok((ParameterKind::Real, start..dimension));
                }
                let mut fixed = declaration.clone();
                fixed.bounds.lower.take_if(|bound| depends_on_parameters(bound));
                fixed.bounds.upper.take_if(|bound| depends_on_parameters(bound));
                let start = integer_bounds.len();
                let kind = add_integer_bounds(&run.constraint(&fixed, shape)?, &mut integer_bounds)?;
                Ok((kind, start..integer_bounds.len()))
            };
            let (kind, coordinates) = place().map_err(|error| run.locate(error, declaration.location).into_fault())?;
            let has_dependent_bounds = declaration.bounds.iter().any(depends_on_parameters);
            parameters.push(Self {
                declaration: declaration.clone(),
                shape: *shape,
                kind,
                coordinates,
                has_dependent_bounds,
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
        if self.has_dependent_bounds {
            run.constraint(&self.declaration, &self.shape)?.validate(run, elements)?;
        }
        Ok(Value::shaped(&self.shape, elements.to_vec()))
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
