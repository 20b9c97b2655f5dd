//! The types of names, literals and indexing.

use super::{Checker, Coercion, Typed, with_article};
use crate::fault::{Fault, Result};
use crate::lang::code::{ExprKind, Expression};
use crate::lang::library;
use crate::lang::source::Location;
use crate::lang::syntax::ast::{self, Index};
use crate::lang::types::{Base, Type};
use crate::phrase::{quoted, unknown};

/// An index, and whether it selects one entry and so drops its dimension.
pub type CheckedIndex = (Index<Expression>, bool);

impl Checker {
    pub(super) fn expression(&mut self, expression: &ast::Expression) -> Result<Typed> {
        self.node_count += 1;
        let location = expression.location;
        match &expression.kind {
            ast::ExprKind::Int(number) => Ok(literal(*number, location, Type::INT)),
            ast::ExprKind::Real(number) => Ok(literal(*number, location, Type::REAL)),
            ast::ExprKind::Variable(name) => self.variable(name, location),
            ast::ExprKind::Negate(operand) => self.negation(operand, location),
            ast::ExprKind::Not(operand) => self.not(operand, location),
            ast::ExprKind::Transpose(operand) => self.transposition(operand, location),
            ast::ExprKind::Binary(operator, operands) => self.operation(*operator, operands, location),
            ast::ExprKind::Conditional(parts) => self.conditional(parts, location),
            ast::ExprKind::Call(name, arguments) => self.call_expression(name, arguments, location),
            ast::ExprKind::Index(base, indices) => self.indexing(base, indices, location),
            ast::ExprKind::Member(base, member) => self.member(base, *member, location),
            ast::ExprKind::Array(items) => self.array(items, location),
            ast::ExprKind::Row(items) => self.row(items, location),
            ast::ExprKind::Tuple(members) => self.tuple(members, location),
        }
    }

    /// An expression that must fit `wanted`; `what` names it in the error.
    pub(super) fn expect(&mut self, expression: &ast::Expression, wanted: &Type, what: &str) -> Result<Expression> {
        let typed = self.expression(expression)?;
        self.coerce(typed, wanted, what)
    }

    pub(super) fn coerce(&self, typed: Typed, wanted: &Type, what: &str) -> Result<Expression> {
        if typed.ty.fits(wanted) {
            return Ok(typed.code);
        }
        let detail = format!("{what} must be {}, and this is {}.", with_article(wanted), with_article(&typed.ty));
        Err(self.fault(typed.code.location, detail))
    }

    pub(super) fn variable(&mut self, name: &str, location: Location) -> Result<Typed> {
        let binding = self.scope.get(name).ok_or_else(|| self.unknown_variable(name, location))?;
        self.dataflow.read(binding.slot);
        Ok(Typed {
            coercion: binding.coercion,
            ..Typed::new(ExprKind::Variable(binding.slot), location, binding.ty.clone())
        })
    }

    pub(super) fn unknown_variable(&self, name: &str, location: Location) -> Fault {
        let detail = match name {
            "lp__" | "target" => "Add to the log density with `target +=`, and read it with `target()`.".into(),
            _ if self.overloads.contains_key(name) || library::resolve(name, &[]).is_ok() => {
                format!("{} is a function. Call it with parentheses.", quoted(name))
            }
            _ => unknown("variable", name, self.scope.keys().map(String::as_str)),
        };
        self.fault(location, detail)
    }

    fn conditional(&mut self, parts: &[ast::Expression; 3], location: Location) -> Result<Typed> {
        let condition = self.expect(&parts[0], &Type::REAL, "A condition")?;
        let (then_branch, else_branch) = (self.expression(&parts[1])?, self.expression(&parts[2])?);
        let ty = common_type(&then_branch, &else_branch).ok_or_else(|| {
            self.fault(
                location,
                format!("The two branches must have one type, and are {} and {}.", then_branch.ty, else_branch.ty),
            )
        })?;
        let coercion = then_branch.coercion.min(else_branch.coercion);
        let kind = ExprKind::Conditional(Box::new([condition, then_branch.code, else_branch.code]));
        Ok(Typed { coercion, ..Typed::new(kind, location, ty) })
    }

    fn indexing(
        &mut self,
        base: &ast::Expression,
        indices: &[Index<ast::Expression>],
        location: Location,
    ) -> Result<Typed> {
        let (base, indices) = self.index_chain(base, indices, location)?;
        self.indexed(base, indices, location)
    }

    /// Reads `a[i][j]` as `a[i, j]`, which copies no row.
    fn index_chain(
        &mut self,
        base: &ast::Expression,
        indices: &[Index<ast::Expression>],
        location: Location,
    ) -> Result<(Typed, Vec<CheckedIndex>)> {
        let (base, mut leading) = match &base.kind {
            ast::ExprKind::Index(inner, leading) => match self.index_chain(inner, leading, location)? {
                (inner, leading) if leading.iter().all(|(_, is_single)| *is_single) => (inner, leading),
                (inner, leading) => (self.indexed(inner, leading, location)?, Vec::new()),
            },
            _ => (self.expression(base)?, Vec::new()),
        };
        leading.extend(self.indices(indices)?);
        Ok((base, leading))
    }

    fn indexed(&self, base: Typed, indices: Vec<CheckedIndex>, location: Location) -> Result<Typed> {
        let ty = self.indexed_type(&base.ty, &indices, location)?;
        let is_row = base.ty.arrays == 2 && ty.arrays == 1 && indices[0].1;
        let coercion =
            if is_row && base.coercion == Coercion::ToMatrix { Coercion::ToMatrixRow } else { base.coercion };
        let indices: Vec<_> = indices.into_iter().map(|(index, _)| index).collect();
        let base = base.code;
        let kind = match base.kind {
            ExprKind::Variable(slot) if ty.is_scalar() => ExprKind::Element(slot, single_indices(indices)),
            _ => ExprKind::Index(Box::new(base), indices.into()),
        };
        Ok(Typed { coercion, ..Typed::new(kind, location, ty) })
    }

    pub(super) fn indices(&mut self, indices: &[Index<ast::Expression>]) -> Result<Vec<CheckedIndex>> {
        indices.iter().map(|index| self.index(index)).collect()
    }

    fn index(&mut self, index: &Index<ast::Expression>) -> Result<CheckedIndex> {
        match index {
            Index::At(at) => {
                let at = self.expression(at)?;
                if at.ty.base != Base::Int || at.ty.arrays > 1 {
                    let detail =
                        format!("An index must be an int or an array of ints, and this is {}.", with_article(&at.ty));
                    return Err(self.fault(at.code.location, detail));
                }
                Ok((Index::At(at.code), at.ty.arrays == 0))
            }
            Index::Range(from, to) => {
                let mut end = |end: &Option<ast::Expression>| {
                    end.as_ref().map(|end| self.expect(end, &Type::INT, "The end of a range")).transpose()
                };
                Ok((Index::Range(end(from)?, end(to)?), false))
            }
        }
    }

    pub(super) fn indexed_type(&self, ty: &Type, indices: &[CheckedIndex], location: Location) -> Result<Type> {
        if indices.len() > ty.rank() {
            let (count, rank) = (indices.len(), ty.rank());
            return Err(self.fault(
                location,
                format!("Too many indices: {} takes {rank}, and has {count} here.", with_article(ty)),
            ));
        }
        let drops = |dimension: usize| indices.get(dimension).is_some_and(|(_, is_single)| *is_single);
        let arrays = (0..ty.arrays).filter(|dimension| !drops(*dimension)).count();
        let base = match (&ty.base, drops(ty.arrays), drops(ty.arrays + 1)) {
            (Base::Vector | Base::RowVector, true, _) | (Base::Matrix, true, true) => Base::Real,
            (Base::Matrix, true, false) => Base::RowVector,
            (Base::Matrix, false, true) => Base::Vector,
            (base, ..) => base.clone(),
        };
        Ok(Type { base, arrays })
    }

    fn member(&mut self, base: &ast::Expression, member: usize, location: Location) -> Result<Typed> {
        let Typed { code, ty, .. } = self.expression(base)?;
        let ty = self.member_type(&ty, member, location)?;
        // An array of tuples is a tuple of arrays, so the member is taken first and no other is copied.
        let kind = match code.kind {
            ExprKind::Index(array, indices) => {
                ExprKind::Index(Box::new(Expression { kind: ExprKind::Member(array, member - 1), location }), indices)
            }
            _ => ExprKind::Member(Box::new(code), member - 1),
        };
        Ok(Typed::new(kind, location, ty))
    }

    pub(super) fn member_type(&self, ty: &Type, member: usize, location: Location) -> Result<Type> {
        match &ty.base {
            Base::Tuple(members) if ty.arrays == 0 && (1..=members.len()).contains(&member) => {
                Ok(members[member - 1].clone())
            }
            _ => Err(self.fault(location, format!("There is no member {member} in {}.", with_article(ty)))),
        }
    }

    fn array(&mut self, items: &[ast::Expression], location: Location) -> Result<Typed> {
        let (items, ty) = self.items(items)?;
        let ty =
            ty.ok_or_else(|| self.fault(location, "An array in braces needs an element. Use `rep_array(0, 0)`."))?;
        self.check_rank(&ty.array(1), location)?;
        Ok(Typed::new(ExprKind::Stack(items), location, ty.array(1)))
    }

    fn row(&mut self, items: &[ast::Expression], location: Location) -> Result<Typed> {
        let (items, ty) = self.items(items)?;
        let ty = match ty {
            Some(ty) if ty == Type::ROW_VECTOR => Type::MATRIX,
            Some(ty) if !ty.is_scalar() => {
                return Err(
                    self.fault(location, format!("Brackets hold numbers or row vectors, not {}.", with_article(&ty)))
                );
            }
            _ => Type::ROW_VECTOR,
        };
        Ok(Typed::new(ExprKind::Stack(items), location, ty))
    }

    /// Checks expressions that must share a type. That type is `None` if there are no expressions.
    fn items(&mut self, items: &[ast::Expression]) -> Result<(Box<[Expression]>, Option<Type>)> {
        let (mut codes, mut shared) = (Vec::new(), None::<Type>);
        for item in items {
            let Typed { code, ty, .. } = self.expression(item)?;
            let first = shared.unwrap_or_else(|| ty.clone());
            shared = Some(joined_type(&first, &ty).ok_or_else(|| {
                self.fault(code.location, format!("All elements must have one type: this is {ty}, after {first}."))
            })?);
            codes.push(code);
        }
        Ok((codes.into(), shared))
    }

    fn tuple(&mut self, members: &[ast::Expression], location: Location) -> Result<Typed> {
        let members: Vec<Typed> = members.iter().map(|member| self.expression(member)).collect::<Result<_>>()?;
        let ty = Type::of(Base::Tuple(members.iter().map(|member| member.ty.clone()).collect()));
        Ok(Typed::new(ExprKind::Tuple(members.into_iter().map(|member| member.code).collect()), location, ty))
    }
}

pub fn literal(number: f64, location: Location, ty: Type) -> Typed {
    Typed::new(ExprKind::Number(number.into()), location, ty)
}

/// The expressions of indices that each select one entry.
pub fn single_indices(indices: Vec<Index<Expression>>) -> Box<[Expression]> {
    indices.into_iter().filter_map(|index| if let Index::At(at) = index { Some(at) } else { None }).collect()
}

fn joined_type(first: &Type, second: &Type) -> Option<Type> {
    [first.clone(), second.clone(), first.promoted()].into_iter().find(|both| first.fits(both) && second.fits(both))
}

fn common_type(first: &Typed, second: &Typed) -> Option<Type> {
    let others = second.possible_types();
    first.possible_types().iter().find_map(|possible| others.iter().find_map(|other| joined_type(possible, other)))
}

impl Typed {
    /// The expression's own type, and then those that it may be coerced to.
    pub(super) fn possible_types(&self) -> Vec<Type> {
        let others: &[Type] = match (self.coercion, self.ty.arrays) {
            _ if !matches!(self.ty.base, Base::Int | Base::Real) => &[],
            (Coercion::Never, _) | (_, 0) => &[],
            (Coercion::ToMatrixRow, 1) => &[Type::VECTOR, Type::ROW_VECTOR],
            (_, 1) => &[Type::VECTOR],
            (_, arrays) => &[Type::MATRIX.array(arrays - 2), Type::VECTOR.array(arrays - 1)],
        };
        std::iter::once(&self.ty).chain(others).cloned().collect()
    }
}
