//! Declared variables: their shapes, their initial values and their constraints.

use super::indexing::check_shape;
use super::{Interpreter, too_many_elements};
use crate::fault::fault;
use crate::lang::code::{Declaration, Expression};
use crate::lang::constraints::Constraint;
use crate::lang::context::{Context, EvalResult};
use crate::lang::graph::Real;
use crate::lang::syntax::ast::TypeName;
use crate::lang::value::{Shape, UNSET_INT, Value, shape_text};
use crate::limits;
use crate::phrase::{figure, quoted};

impl Interpreter<'_> {
    pub(super) fn declare(&mut self, declaration: &Declaration, value: Option<&Expression>) -> EvalResult<()> {
        let shape = self.shape_of(declaration)?;
        let value = value.map(|value| self.value(value)).transpose()?;
        value.iter().try_for_each(|value| check_shape(&shape, value))?;
        if declaration.members.is_empty() {
            self.slots[self.base + declaration.slot] = Value::known(f64::NAN);
        }
        let value = match value {
            Some(value) if value.shape() == &*shape => value,
            _ => {
                self.make_room(shape.size())?;
                let unset = if declaration.type_name.is_discrete() { UNSET_INT } else { f64::NAN };
                Value::shaped(&shape, vec![Real::from(unset); shape.size()])
            }
        };
        *self.variable(declaration) = value;
        Ok(())
    }

    pub fn variable(&mut self, declaration: &Declaration) -> &mut Value {
        self.slots[self.base + declaration.slot].member_mut(&declaration.members)
    }

    pub fn shape_of(&mut self, declaration: &Declaration) -> EvalResult<Shape> {
        let sizes = declaration.sizes.iter().cycle().take(match declaration.type_name {
            TypeName::Allocation => 1,
            type_name => type_name.unsized_type().rank(),
        });
        let mut shape = Shape::default();
        for size in declaration.arrays.iter().map(|size| &**size).chain(sizes) {
            let extent = self.decided(size)?;
            if !(0.0..=limits::PROGRAM_ELEMENTS as f64).contains(&extent) {
                let (name, limit) = (quoted(&declaration.name), limits::PROGRAM_ELEMENTS);
                let size_is =
                    if extent == UNSET_INT { "an int that was never assigned".into() } else { figure(extent) };
                let fault = fault!("A size of {name} is {size_is}. It must be from 0 to the limit of {limit}.");
                return Err(self.locate(fault.into(), size.location));
            }
            shape = shape.followed_by(&[extent as usize]);
        }
        // A container with a zero extent is empty, but loops still run over its other extents.
        if shape.iter().fold(1usize, |size, extent| size.saturating_mul((*extent).max(1))) > limits::PROGRAM_ELEMENTS {
            return Err(self.locate(too_many_elements(), declaration.location));
        }
        Ok(shape)
    }

    /// Evaluates the bounds of a declaration whose variable has this shape.
    pub fn constraint<'d>(&mut self, declaration: &'d Declaration, shape: &'d [usize]) -> EvalResult<Constraint<'d>> {
        let bounds = declaration.bounds.try_map(|bound| match self.value(bound)? {
            value if shape.ends_with(value.shape()) => Ok(value),
            value => {
                let (name, found, wanted) = (quoted(&declaration.name), shape_text(value.shape()), shape_text(shape));
                Err(self.locate(fault!("This has {found} elements, and {name} has {wanted}.").into(), bound.location))
            }
        })?;
        let total = match (declaration.type_name, declaration.sizes.get(1)) {
            (TypeName::Allocation, Some(total)) => self.scalar(total)?,
            _ => Real::ZERO,
        };
        Ok(Constraint { name: &declaration.name, type_name: declaration.type_name, shape, bounds, total })
    }

    /// Transforms a parameter's unconstrained coordinates, and adds the log Jacobian to this run's.
    pub fn constrain(&mut self, constraint: &Constraint, free: &[Real]) -> EvalResult<Value> {
        let mut jacobian = std::mem::take(&mut self.jacobian);
        let value = constraint.constrain(self, free, &mut jacobian);
        self.jacobian = jacobian;
        value
    }
}
