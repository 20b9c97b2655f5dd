//! The types of names, literals and indexing.

use super::{Checker, Latitude, Typed, described};
use crate::fault::{Fault, Result};
use crate::lang::code::{Expression, Kind};
use crate::lang::library;
use crate::lang::source::Place;
use crate::lang::syntax::tree::{self, Form, Index};
use crate::lang::types::{Base, Type};
use crate::phrase::{quoted, unknown};

/// An index, and whether it selects one entry and so drops its dimension.
pub type CheckedIndex = (Index<Expression>, bool);

impl Checker {
    pub(super) fn expression(&mut self, expression: &tree::Expression) -> Result<Typed> {
        self.size += 1;
        let place = expression.place;
        match &expression.form {
            Form::Int(number) => Ok(literal(*number, place, Type::INT)),
            Form::Real(number) => Ok(literal(*number, place, Type::REAL)),
            Form::Variable(name) => self.variable(name, place),
            Form::Negate(operand) => self.negation(operand, place),
            Form::Not(operand) => self.not(operand, place),
            Form::Transpose(operand) => self.transposition(operand, place),
            Form::Binary(operator, operands) => self.operation(*operator, operands, place),
            Form::Conditional(parts) => self.conditional(parts, place),
            Form::Call(name, arguments) => self.valued_call(name, arguments, place),
            Form::Index(base, indices) => self.indexing(base, indices, place),
            Form::Member(base, member) => self.member(base, *member, place),
            Form::Array(items) => self.array(items, place),
            Form::Row(items) => self.row(items, place),
            Form::Tuple(members) => self.tuple(members, place),
        }
    }

    /// An expression that must fit `wanted`; `what` names it in the error.
    pub(super) fn expect(&mut self, expression: &tree::Expression, wanted: &Type, what: &str) -> Result<Expression> {
        let typed = self.expression(expression)?;
        self.fit(typed, wanted, what)
    }

    pub(super) fn fit(&self, typed: Typed, wanted: &Type, what: &str) -> Result<Expression> {
        if typed.of.fits(wanted) {
            return Ok(typed.code);
        }
        let detail = format!("{what} must be {}, and this is {}.", described(wanted), described(&typed.of));
        Err(self.fault(typed.code.place, detail))
    }

    pub(super) fn variable(&mut self, name: &str, place: Place) -> Result<Typed> {
        let binding = self.scope.get(name).ok_or_else(|| self.unknown_variable(name, place))?;
        self.flows.read(binding.slot);
        Ok(Typed { latitude: binding.latitude, ..Typed::new(Kind::Variable(binding.slot), place, binding.of.clone()) })
    }

    pub(super) fn unknown_variable(&self, name: &str, place: Place) -> Fault {
        let detail = match name {
            "lp__" | "target" => "Add to the log density with `target +=`, and read it with `target()`.".into(),
            _ if self.overloads.contains_key(name) || library::resolve(name, &[]).is_ok() => {
                format!("{} is a function. Call it with parentheses.", quoted(name))
            }
            _ => unknown("variable", name, self.scope.keys().map(String::as_str)),
        };
        self.fault(place, detail)
    }

    fn conditional(&mut self, parts: &[tree::Expression; 3], place: Place) -> Result<Typed> {
        let condition = self.expect(&parts[0], &Type::REAL, "A condition")?;
        let (chosen, otherwise) = (self.expression(&parts[1])?, self.expression(&parts[2])?);
        let of = common_type(&chosen, &otherwise).ok_or_else(|| {
            self.fault(
                place,
                format!("The two choices must have one type, and are {} and {}.", chosen.of, otherwise.of),
            )
        })?;
        let latitude = chosen.latitude.min(otherwise.latitude);
        let kind = Kind::Conditional(Box::new([condition, chosen.code, otherwise.code]));
        Ok(Typed { latitude, ..Typed::new(kind, place, of) })
    }

    fn indexing(
        &mut self,
        base: &tree::Expression,
        indices: &[Index<tree::Expression>],
        place: Place,
    ) -> Result<Typed> {
        let (base, indices) = self.index_chain(base, indices, place)?;
        self.indexed(base, indices, place)
    }

    /// Reads `a[i][j]` as `a[i, j]`, which copies no row.
    fn index_chain(
        &mut self,
        base: &tree::Expression,
        indices: &[Index<tree::Expression>],
        place: Place,
    ) -> Result<(Typed, Vec<CheckedIndex>)> {
        let (base, mut leading) = match &base.form {
            Form::Index(inner, leading) => match self.index_chain(inner, leading, place)? {
                (inner, leading) if leading.iter().all(|(_, is_single)| *is_single) => (inner, leading),
                (inner, leading) => (self.indexed(inner, leading, place)?, Vec::new()),
            },
            _ => (self.expression(base)?, Vec::new()),
        };
        leading.extend(self.indices(indices)?);
        Ok((base, leading))
    }

    fn indexed(&self, base: Typed, indices: Vec<CheckedIndex>, place: Place) -> Result<Typed> {
        let of = self.indexed_type(&base.of, &indices, place)?;
        let is_row = base.of.arrays == 2 && of.arrays == 1 && indices[0].1;
        let latitude = if is_row && base.latitude == Latitude::Loose { Latitude::LooseRow } else { base.latitude };
        let indices: Vec<_> = indices.into_iter().map(|(index, _)| index).collect();
        let base = base.code;
        let kind = match base.kind {
            Kind::Variable(slot) if of.is_scalar() => Kind::Element(slot, singles(indices)),
            _ => Kind::Index(Box::new(base), indices.into()),
        };
        Ok(Typed { latitude, ..Typed::new(kind, place, of) })
    }

    pub(super) fn indices(&mut self, indices: &[Index<tree::Expression>]) -> Result<Vec<CheckedIndex>> {
        indices.iter().map(|index| self.index(index)).collect()
    }

    fn index(&mut self, index: &Index<tree::Expression>) -> Result<CheckedIndex> {
        match index {
            Index::At(at) => {
                let at = self.expression(at)?;
                if at.of.base != Base::Int || at.of.arrays > 1 {
                    let detail =
                        format!("An index must be an int or an array of ints, and this is {}.", described(&at.of));
                    return Err(self.fault(at.code.place, detail));
                }
                Ok((Index::At(at.code), at.of.arrays == 0))
            }
            Index::Range(from, to) => {
                let mut end = |end: &Option<tree::Expression>| {
                    end.as_ref().map(|end| self.expect(end, &Type::INT, "The end of a range")).transpose()
                };
                Ok((Index::Range(end(from)?, end(to)?), false))
            }
        }
    }

    pub(super) fn indexed_type(&self, of: &Type, indices: &[CheckedIndex], place: Place) -> Result<Type> {
        if indices.len() > of.rank() {
            let (count, rank) = (indices.len(), of.rank());
            return Err(
                self.fault(place, format!("Too many indices: {} takes {rank}, and has {count} here.", described(of)))
            );
        }
        let drops = |dimension: usize| indices.get(dimension).is_some_and(|(_, is_single)| *is_single);
        let arrays = (0..of.arrays).filter(|dimension| !drops(*dimension)).count();
        let base = match (&of.base, drops(of.arrays), drops(of.arrays + 1)) {
            (Base::Vector | Base::RowVector, true, _) | (Base::Matrix, true, true) => Base::Real,
            (Base::Matrix, true, false) => Base::RowVector,
            (Base::Matrix, false, true) => Base::Vector,
            (base, ..) => base.clone(),
        };
        Ok(Type { base, arrays })
    }

    fn member(&mut self, base: &tree::Expression, member: usize, place: Place) -> Result<Typed> {
        let Typed { code, of, .. } = self.expression(base)?;
        let of = self.member_type(&of, member, place)?;
        // An array of tuples is a tuple of arrays, so the member is taken first and no other is copied.
        let kind = match code.kind {
            Kind::Index(array, indices) => {
                Kind::Index(Box::new(Expression { kind: Kind::Member(array, member - 1), place }), indices)
            }
            _ => Kind::Member(Box::new(code), member - 1),
        };
        Ok(Typed::new(kind, place, of))
    }

    pub(super) fn member_type(&self, of: &Type, member: usize, place: Place) -> Result<Type> {
        match &of.base {
            Base::Tuple(members) if of.arrays == 0 && (1..=members.len()).contains(&member) => {
                Ok(members[member - 1].clone())
            }
            _ => Err(self.fault(place, format!("There is no member {member} in {}.", described(of)))),
        }
    }

    fn array(&mut self, items: &[tree::Expression], place: Place) -> Result<Typed> {
        let (items, of) = self.items(items)?;
        let of = of.ok_or_else(|| self.fault(place, "An array in braces needs an element. Use `rep_array(0, 0)`."))?;
        self.check_rank(&of.array(1), place)?;
        Ok(Typed::new(Kind::Stack(items), place, of.array(1)))
    }

    fn row(&mut self, items: &[tree::Expression], place: Place) -> Result<Typed> {
        let (items, of) = self.items(items)?;
        let of = match of {
            Some(of) if of == Type::ROW_VECTOR => Type::MATRIX,
            Some(of) if !of.is_scalar() => {
                return Err(self.fault(place, format!("Brackets hold numbers or row vectors, not {}.", described(&of))));
            }
            _ => Type::ROW_VECTOR,
        };
        Ok(Typed::new(Kind::Stack(items), place, of))
    }

    /// Expressions of one type, which is None if there are none.
    fn items(&mut self, items: &[tree::Expression]) -> Result<(Box<[Expression]>, Option<Type>)> {
        let (mut codes, mut shared) = (Vec::new(), None::<Type>);
        for item in items {
            let Typed { code, of, .. } = self.expression(item)?;
            let first = shared.unwrap_or_else(|| of.clone());
            shared = Some(joined_type(&first, &of).ok_or_else(|| {
                self.fault(code.place, format!("All elements must have one type: this is {of}, after {first}."))
            })?);
            codes.push(code);
        }
        Ok((codes.into(), shared))
    }

    fn tuple(&mut self, members: &[tree::Expression], place: Place) -> Result<Typed> {
        let members: Vec<Typed> = members.iter().map(|member| self.expression(member)).collect::<Result<_>>()?;
        let of = Type::of(Base::Tuple(members.iter().map(|member| member.of.clone()).collect()));
        Ok(Typed::new(Kind::Tuple(members.into_iter().map(|member| member.code).collect()), place, of))
    }
}

pub fn literal(number: f64, place: Place, of: Type) -> Typed {
    Typed::new(Kind::Number(number.into()), place, of)
}

/// The expressions of indices that are all single.
pub fn singles(indices: Vec<Index<Expression>>) -> Box<[Expression]> {
    indices.into_iter().filter_map(|index| if let Index::At(at) = index { Some(at) } else { None }).collect()
}

fn joined_type(first: &Type, second: &Type) -> Option<Type> {
    [first.clone(), second.clone(), first.promoted()].into_iter().find(|both| first.fits(both) && second.fits(both))
}

fn common_type(first: &Typed, second: &Typed) -> Option<Type> {
    let others = second.readings();
    first.readings().iter().find_map(|reading| others.iter().find_map(|other| joined_type(reading, other)))
}

impl Typed {
    /// The types that it may be read as, its own first.
    pub(super) fn readings(&self) -> Vec<Type> {
        let others: &[Type] = match (self.latitude, self.of.arrays) {
            _ if !matches!(self.of.base, Base::Int | Base::Real) => &[],
            (Latitude::Fixed, _) | (_, 0) => &[],
            (Latitude::LooseRow, 1) => &[Type::VECTOR, Type::ROW_VECTOR],
            (_, 1) => &[Type::VECTOR],
            (_, arrays) => &[Type::MATRIX.array(arrays - 2), Type::VECTOR.array(arrays - 1)],
        };
        std::iter::once(&self.of).chain(others).cloned().collect()
    }
}
