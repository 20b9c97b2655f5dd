//! Declarations, at the top of a block and within statements.

use std::sync::Arc;

use super::expressions::literal;
use super::{Checker, described};
use crate::fault::Result;
use crate::lang::code::{self, Action, Declaration, Destination, Expression, Statement};
use crate::lang::syntax::tree::{self, Block, Bounds, Element, Family, SizedType};
use crate::lang::types::{Base, Type};
use crate::lang::value::UNSET_INT;
use crate::phrase::quoted;

impl Checker {
    /// A variable of the block itself, which may be constrained.
    pub fn top_declaration(&mut self, declaration: &tree::Declaration, block: &mut code::Block) -> Result<()> {
        let is_input = matches!(self.block, Block::Data | Block::Parameters);
        if let Some(value) = declaration.value.as_ref().filter(|_| is_input) {
            let name = self.block.name();
            let detail =
                format!("A variable of the `{name}` block takes no value here. Declare it in `transformed {name}`.");
            return Err(self.fault(value.place, detail));
        }
        let parts = self.declaration(declaration, true, &mut block.statements)?;
        if is_input {
            block.statements.clear();
        }
        block.variables.extend(parts);
        Ok(())
    }

    pub fn parameter(&mut self, declaration: &tree::Declaration, block: &mut code::Block) -> Result<()> {
        self.block = Block::Parameters;
        self.top_declaration(declaration, block)
    }

    /// Emits the code that makes the variable, and returns its parts: itself, or each member of a tuple.
    pub(super) fn declaration(
        &mut self,
        tree::Declaration { sized, name, value }: &tree::Declaration,
        is_top: bool,
        code: &mut Vec<Statement>,
    ) -> Result<Vec<Declaration>> {
        let whole = Declaration {
            name: name.text.clone(),
            slot: self.unit.slots,
            members: Vec::new(),
            member_depths: Vec::new(),
            arrays: Vec::new(),
            family: Family::Real,
            sizes: Vec::new(),
            bounds: Bounds::default(),
            place: name.place,
        };
        let (of, mut parts) = (unsized_type(sized), Vec::new());
        self.check_rank(&of, name.place)?;
        self.parts(sized, whole, is_top, &mut parts)?;
        let what = format!("The value of {}", quoted(&name.text));
        let value = value.as_ref().map(|value| self.expect(value, &of, &what)).transpose()?;
        let slot = self.bind(name, of.clone(), Some(self.block))?;
        self.flows.write(slot);
        let mut emit = |action| code.push(Statement { action, place: name.place });
        if of.is_scalar() {
            let unset = if of == Type::INT { UNSET_INT } else { f64::NAN };
            emit(Action::Bind(slot, value.unwrap_or(literal(unset, name.place, of).code)));
        } else if of.is_numeric() {
            emit(Action::Declare(Box::new(parts[0].clone()), value));
        } else {
            parts.iter().for_each(|part| emit(Action::Declare(Box::new(part.clone()), None)));
            let destination = Box::new(Destination { slot, members: Vec::new(), indices: Vec::new() });
            value.into_iter().take(1).for_each(|value| emit(Action::Assign(destination.clone(), value)));
        }
        Ok(parts)
    }

    fn parts(
        &mut self,
        sized: &SizedType,
        mut part: Declaration,
        is_top: bool,
        parts: &mut Vec<Declaration>,
    ) -> Result<()> {
        part.arrays.extend(self.sizes(&sized.arrays, is_top)?.into_iter().map(Arc::new));
        match &sized.element {
            Element::Tuple(_) if self.block == Block::Parameters && !part.arrays.is_empty() => {
                Err(self
                    .fault(sized.place, "An array of tuples is not supported as a parameter. Use a tuple of arrays."))
            }
            Element::Tuple(members) => members.iter().enumerate().try_for_each(|(index, member)| {
                let mut inner = part.clone();
                inner.name = format!("{}.{}", part.name, index + 1);
                inner.members.push(index);
                inner.member_depths.push(part.arrays.len());
                self.parts(member, inner, is_top, parts)
            }),
            Element::Numeric { family, bounds, .. }
                if !is_top && (!family.is_plain() || bounds.iter().next().is_some()) =>
            {
                let detail = format!(
                    "A local variable can't be constrained. Declare it as a plain `{}`.",
                    family.unsized_type()
                );
                Err(self.fault(sized.place, detail))
            }
            Element::Numeric { family, sizes, bounds } => {
                part.family = *family;
                part.sizes = self.sizes(sizes, is_top)?;
                let of = family.unsized_type().array(part.arrays.len());
                part.bounds = bounds.try_map(|bound| self.bound(bound, &of))?;
                parts.push(part);
                Ok(())
            }
        }
    }

    fn sizes(&mut self, sizes: &[tree::Expression], is_top: bool) -> Result<Vec<Expression>> {
        let size = |size: &tree::Expression| {
            if is_top {
                self.flows.take_reads();
            }
            let code = self.expect(size, &Type::INT, "A size")?;
            if is_top && self.block >= Block::Parameters && !self.flows.reads_only_below(self.data_slots) {
                return Err(self.fault(size.place, "This size must depend on data alone, so that every draw has it."));
            }
            Ok(code)
        };
        sizes.iter().map(size).collect()
    }

    /// A bound is one number, or has the type of the variable or of its elements.
    fn bound(&mut self, bound: &tree::Expression, of: &Type) -> Result<Expression> {
        let typed = self.expression(bound)?;
        let scalar = if of.base == Base::Int { Type::INT } else { Type::REAL };
        let suits = |reading: &Type| {
            reading.fits(&scalar) || (reading.arrays <= of.arrays && reading.array(of.arrays - reading.arrays).fits(of))
        };
        if !typed.readings().iter().any(suits) {
            let other = if of.is_scalar() { String::new() } else { format!(" or {}", described(of)) };
            let detail = format!("This must be {}{other}, and is {}.", described(&scalar), described(&typed.of));
            return Err(self.fault(bound.place, detail));
        }
        Ok(typed.code)
    }
}

fn unsized_type(sized: &SizedType) -> Type {
    let element = match &sized.element {
        Element::Numeric { family, .. } => family.unsized_type(),
        Element::Tuple(members) => Type::of(Base::Tuple(members.iter().map(unsized_type).collect())),
    };
    element.array(sized.arrays.len())
}
