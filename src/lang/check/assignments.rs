//! Assignments, including `target +=` and `jacobian +=`.

use super::expressions::{CheckedIndex, single_indices};
use super::{Checker, Typed, with_article};
use crate::fault::Result;
use crate::lang::code::{Destination, ExprKind, Expression, Statement, StmtKind};
use crate::lang::graph::Binary;

use crate::lang::source::Location;
use crate::lang::syntax::ast::{self, Block, Operator};
use crate::lang::types::{Base, Type};
use crate::phrase::quoted;

/// The left side of an assignment.
struct LValue {
    slot: usize,
    members: Vec<usize>,
    indices: Vec<CheckedIndex>,
    ty: Type,
}

impl Checker {
    pub(super) fn assignment(
        &mut self,
        [left, right]: &[ast::Expression; 2],
        update: Option<Operator>,
        code: &mut Vec<Statement>,
    ) -> Result<()> {
        let location = left.location;
        let kind = match (&left.kind, update) {
            (ast::ExprKind::Variable(name), Some(Operator::Add)) if name == "target" => {
                self.check_use_of_target("`target +=`", location)?;
                StmtKind::AddToTarget(self.increment(right)?)
            }
            (ast::ExprKind::Variable(name), Some(Operator::Add))
                if name == "jacobian" && !self.scope.contains_key(name) =>
            {
                if self.block != Block::TransformedParameters && !self.is_in_function("_jacobian") {
                    let detail = "`jacobian +=` belongs in transformed parameters, \
                        or in a function whose name ends in `_jacobian`.";
                    return Err(self.fault(location, detail));
                }
                StmtKind::AddToJacobian(self.increment(right)?)
            }
            (_, Some(operator)) => self.update(left, operator, right)?,
            (_, None) => {
                let value = self.expression(right)?;
                return self.assign(left, value, code);
            }
        };
        code.push(Statement { kind, location });
        Ok(())
    }

    fn increment(&mut self, term: &ast::Expression) -> Result<Expression> {
        let Typed { code, ty, .. } = self.expression(term)?;
        if ty.is_numeric() {
            Ok(code)
        } else {
            Err(self.fault(term.location, format!("Only numbers can be added, not {}.", with_article(&ty))))
        }
    }

    fn assign(&mut self, left: &ast::Expression, value: Typed, code: &mut Vec<Statement>) -> Result<()> {
        let location = left.location;
        let ast::ExprKind::Tuple(targets) = &left.kind else {
            let left = self.lvalue(left)?;
            code.push(Statement { kind: self.store(left, None, value)?, location });
            return Ok(());
        };
        if !matches!(&value.ty.base, Base::Tuple(members) if members.len() == targets.len()) {
            return Err(self.fault(
                location,
                format!("{} variables can't be unpacked from {}.", targets.len(), with_article(&value.ty)),
            ));
        }
        let slot = self.new_slot();
        self.dataflow.write(slot);
        code.push(Statement { kind: StmtKind::Bind(slot, value.code), location });
        targets.iter().enumerate().try_for_each(|(index, target)| {
            self.dataflow.read(slot);
            let member = ExprKind::Member(Box::new(Expression { kind: ExprKind::Variable(slot), location }), index);
            self.assign(target, Typed::new(member, location, self.member_type(&value.ty, index + 1, location)?), code)
        })
    }

    fn update(&mut self, left: &ast::Expression, operator: Operator, right: &ast::Expression) -> Result<StmtKind> {
        let (destination, value) = (self.lvalue(left)?, self.expression(right)?);
        let in_place = match operator {
            _ if !destination.ty.is_scalar() || !destination.members.is_empty() => None,
            Operator::Add => Some(Binary::Add),
            Operator::Subtract => Some(Binary::Sub),
            Operator::Multiply => Some(Binary::Mul),
            Operator::Divide if destination.ty == Type::REAL => Some(Binary::Div),
            _ => None,
        };
        if in_place.is_some() {
            return self.store(destination, in_place, value);
        }
        let old = self.expression(left)?;
        let value = self.apply(operator, [old, value], left.location)?;
        self.store(destination, None, value)
    }

    fn store(
        &mut self,
        LValue { slot, members, indices, ty }: LValue,
        update: Option<Binary>,
        value: Typed,
    ) -> Result<StmtKind> {
        let value = self.coerce(value, &ty, "The value assigned")?;
        self.dataflow.write(slot);
        let indices = indices.into_iter().map(|(index, _)| index).collect();
        Ok(if ty.is_scalar() && members.is_empty() {
            StmtKind::Set { slot, indices: single_indices(indices), update, value }
        } else {
            StmtKind::Assign(Box::new(Destination { slot, members, indices }), value)
        })
    }

    fn lvalue(&mut self, left: &ast::Expression) -> Result<LValue> {
        let location = left.location;
        match &left.kind {
            ast::ExprKind::Variable(name) => self.assignable(name, location),
            ast::ExprKind::Index(base, indices) => {
                let mut left = self.lvalue(base)?;
                if left.indices.iter().any(|(_, is_single)| !is_single) {
                    return Err(self.fault(
                        location,
                        "A slice can't be indexed again on the left. Put all indices in one pair of brackets.",
                    ));
                }
                let indices = self.indices(indices)?;
                left.ty = self.indexed_type(&left.ty, &indices, location)?;
                left.indices.extend(indices);
                Ok(left)
            }
            ast::ExprKind::Member(base, member) => {
                let mut left = self.lvalue(base)?;
                left.ty = self.member_type(&left.ty, *member, location)?;
                left.members.push(member - 1);
                Ok(left)
            }
            _ => Err(self.fault(location, "Only a variable or a part of one can be assigned.")),
        }
    }

    fn assignable(&self, name: &str, location: Location) -> Result<LValue> {
        let binding = self.scope.get(name).ok_or_else(|| self.unknown_variable(name, location))?;
        let why = match binding.owner {
            Some(owner) if owner == self.block => {
                return Ok(LValue {
                    slot: binding.slot,
                    members: Vec::new(),
                    indices: Vec::new(),
                    ty: binding.ty.clone(),
                });
            }
            Some(owner) => format!("belongs to the `{}` block", owner.name()),
            None => "is a loop's variable or a function's argument".into(),
        };
        Err(self.fault(
            location,
            format!("{} {why}, so it can't be assigned here. Copy it to a new variable.", quoted(name)),
        ))
    }
}
