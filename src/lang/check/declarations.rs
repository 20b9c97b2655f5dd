//! Declarations, at the top of a block and within statements.

use std::sync::Arc;

use super::expressions::literal;
use super::{Checker, with_article};
use crate::fault::Result;
use crate::lang::code::{self, Declaration, Destination, Expression, Statement, StmtKind};
use crate::lang::syntax::ast::{self, Block, Bounds, Element, SizedType, TypeName};
use crate::lang::types::{Base, Type};
use crate::lang::value::UNSET_INT;
use crate::phrase::quoted;

impl Checker {
    /// A block-level variable, which unlike a local one may be constrained.
    pub fn top_declaration(&mut self, declaration: &ast::Declaration, block: &mut code::Block) -> Result<()> {
        let is_input = matches!(self.block, Block::Data | Block::Parameters);
        if let Some(value) = declaration.value.as_ref().filter(|_| is_input) {
            let name = self.block.name();
            let detail =
                format!("A variable of the `{name}` block takes no value here. Declare it in `transformed {name}`.");
            return Err(self.fault(value.location, detail));
        }
        let parts = self.declaration(declaration, true, &mut block.statements)?;
        if is_input {
            block.statements.clear();
        }
        block.variables.extend(parts);
        Ok(())
    }

    pub fn parameter(&mut self, declaration: &ast::Declaration, block: &mut code::Block) -> Result<()> {
        self.block = Block::Parameters;
        self.top_declaration(declaration, block)
    }

    /// Emits the code that makes the variable, and returns its parts: itself, or each member of a tuple.
    pub(super) fn declaration(
        &mut self,
        ast::Declaration { sized, name, value }: &ast::Declaration,
        is_top: bool,
        code: &mut Vec<Statement>,
    ) -> Result<Vec<Declaration>> {
        let whole = Declaration {
            name: name.text.clone(),
            slot: self.unit.slots,
            members: Vec::new(),
            member_depths: Vec::new(),
            arrays: Vec::new(),
            type_name: TypeName::Real,
            sizes: Vec::new(),
            bounds: Bounds::default(),
            location: name.location,
        };
        let (ty, mut parts) = (unsized_type(sized), Vec::new());
        self.check_rank(&ty, name.location)?;
        self.parts(sized, whole, is_top, &mut parts)?;
        let what = format!("The value of {}", quoted(&name.text));
        let value = value.as_ref().map(|value| self.expect(value, &ty, &what)).transpose()?;
        let slot = self.bind(name, ty.clone(), Some(self.block))?;
        self.dataflow.write(slot);
        let mut emit = |kind| code.push(Statement { kind, location: name.location });
        if ty.is_scalar() {
            let unset = if ty == Type::INT { UNSET_INT } else { f64::NAN };
            emit(StmtKind::Bind(slot, value.unwrap_or(literal(unset, name.location, ty).code)));
        } else if ty.is_numeric() {
            emit(StmtKind::Declare(Box::new(parts[0].clone()), value));
        } else {
            parts.iter().for_each(|part| emit(StmtKind::Declare(Box::new(part.clone()), None)));
            let destination = Box::new(Destination { slot, members: Vec::new(), indices: Vec::new() });
            value.into_iter().take(1).for_each(|value| emit(StmtKind::Assign(destination.clone(), value)));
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
            Element::Tuple(_) if self.block == Block::Parameters && !part.arrays.is_empty() => Err(self
                .fault(sized.location, "An array of tuples is not supported as a parameter. Use a tuple of arrays.")),
            Element::Tuple(members) => members.iter().enumerate().try_for_each(|(index, member)| {
                let mut inner = part.clone();
                inner.name = format!("{}.{}", part.name, index + 1);
                inner.members.push(index);
                inner.member_depths.push(part.arrays.len());
                self.parts(member, inner, is_top, parts)
            }),
            Element::Numeric { type_name, bounds, .. }
                if !is_top && (!type_name.is_plain() || bounds.iter().next().is_some()) =>
            {
                let detail = format!(
                    "A local variable can't be constrained. Declare it as a plain `{}`.",
                    type_name.unsized_type()
                );
                Err(self.fault(sized.location, detail))
            }
            Element::Numeric { type_name, sizes, bounds } => {
                part.type_name = *type_name;
                part.sizes = self.sizes(sizes, is_top)?;
                let ty = type_name.unsized_type().array(part.arrays.len());
                part.bounds = bounds.try_map(|bound| self.bound(bound, &ty))?;
                parts.push(part);
                Ok(())
            }
        }
    }

    fn sizes(&mut self, sizes: &[ast::Expression], is_top: bool) -> Result<Vec<Expression>> {
        let size = |size: &ast::Expression| {
            if is_top {
                self.dataflow.take_reads();
            }
            let code = self.expect(size, &Type::INT, "A size")?;
            if is_top && self.block >= Block::Parameters && !self.dataflow.reads_only_below(self.data_slots) {
                return Err(
                    self.fault(size.location, "This size must depend on data alone, so that every draw has it.")
                );
            }
            Ok(code)
        };
        sizes.iter().map(size).collect()
    }

    /// A bound is one number, or has the type of the variable or of its elements.
    fn bound(&mut self, bound: &ast::Expression, ty: &Type) -> Result<Expression> {
        let typed = self.expression(bound)?;
        let scalar = if ty.base == Base::Int { Type::INT } else { Type::REAL };
        let suits = |possible: &Type| {
            possible.fits(&scalar)
                || (possible.arrays <= ty.arrays && possible.array(ty.arrays - possible.arrays).fits(ty))
        };
        if !typed.possible_types().iter().any(suits) {
            let other = if ty.is_scalar() { String::new() } else { format!(" or {}", with_article(ty)) };
            let detail = format!("This must be {}{other}, and is {}.", with_article(&scalar), with_article(&typed.ty));
            return Err(self.fault(bound.location, detail));
        }
        Ok(typed.code)
    }
}

fn unsized_type(sized: &SizedType) -> Type {
    let element = match &sized.element {
        Element::Numeric { type_name, .. } => type_name.unsized_type(),
        Element::Tuple(members) => Type::of(Base::Tuple(members.iter().map(unsized_type).collect())),
    };
    element.array(sized.arrays.len())
}
