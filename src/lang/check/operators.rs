//! Operators. Those on scalars become arithmetic, and those on containers become calls.

use super::expressions::literal;
use super::{Checker, Typed, described};
use crate::fault::{Fault, Result};
use crate::lang::code::Kind;
use crate::lang::graph::Binary;
use crate::lang::source::Place;
use crate::lang::syntax::Dialect;
use crate::lang::syntax::tree::{self, Operator};
use crate::lang::types::Type;

impl Checker {
    pub(super) fn operation(
        &mut self,
        operator: Operator,
        operands: &[tree::Expression; 2],
        place: Place,
    ) -> Result<Typed> {
        let operands = [self.expression(&operands[0])?, self.expression(&operands[1])?];
        self.apply(operator, operands, place)
    }

    pub(super) fn apply(&mut self, operator: Operator, operands: [Typed; 2], place: Place) -> Result<Typed> {
        let types = [operands[0].of.clone(), operands[1].of.clone()];
        let applied = if types.iter().all(Type::is_scalar) {
            self.scalar_operation(operator, operands, place)
        } else {
            function_of(operator).and_then(|name| self.builtin(name, operands.into(), place).ok())
        };
        applied.ok_or_else(|| self.misapplied(operator, &types, place))
    }

    fn scalar_operation(&self, operator: Operator, [left, right]: [Typed; 2], place: Place) -> Option<Typed> {
        let are_ints = left.of == Type::INT && right.of == Type::INT;
        let joined = if are_ints { Type::INT } else { Type::REAL };
        let is_standalone = self.dialect == Dialect::Expression;
        let mut operands = Box::new([left.code, right.code]);
        if matches!(operator, Operator::Greater | Operator::AtLeast) {
            operands.reverse();
        }
        let (kind, of) = match operator {
            Operator::Or => (Kind::Or(operands), Type::INT),
            Operator::And => (Kind::And(operands), Type::INT),
            Operator::Equal => (Kind::Arithmetic(Binary::Equal, operands), Type::INT),
            Operator::Unequal => (Kind::Arithmetic(Binary::NotEqual, operands), Type::INT),
            Operator::Less | Operator::Greater => (Kind::Arithmetic(Binary::Less, operands), Type::INT),
            Operator::AtMost | Operator::AtLeast => (Kind::Arithmetic(Binary::LessEqual, operands), Type::INT),
            Operator::Add => (Kind::Arithmetic(Binary::Add, operands), joined),
            Operator::Subtract => (Kind::Arithmetic(Binary::Sub, operands), joined),
            Operator::Multiply | Operator::ElementMultiply => (Kind::Arithmetic(Binary::Mul, operands), joined),
            Operator::Divide | Operator::ElementDivide if are_ints && !is_standalone => {
                (Kind::Quotient(operands), joined)
            }
            Operator::Divide | Operator::ElementDivide => (Kind::Arithmetic(Binary::Div, operands), Type::REAL),
            Operator::IntegerDivide if are_ints || is_standalone => (Kind::Quotient(operands), Type::INT),
            Operator::Remainder if are_ints || is_standalone => (Kind::Remainder(operands), joined),
            Operator::Power | Operator::ElementPower => (Kind::Arithmetic(Binary::Pow, operands), Type::REAL),
            Operator::IntegerDivide | Operator::Remainder | Operator::LeftDivide => return None,
        };
        Some(Typed::new(kind, place, of))
    }

    fn misapplied(&self, operator: Operator, [left, right]: &[Type; 2], place: Place) -> Fault {
        let has_array = (left.arrays > 0 || right.arrays > 0) && self.dialect == Dialect::Program;
        let hint = match operator {
            Operator::Remainder => " It takes ints; for reals, use `fmod`.",
            Operator::IntegerDivide => " It takes ints.",
            Operator::Power | Operator::ElementPower => " Two containers must be of one type.",
            _ if function_of(operator).is_none() => " It takes single numbers.",
            _ if has_array => " Arrays have no arithmetic: convert with `to_vector` or `to_matrix`.",
            Operator::Multiply => " Element by element, write `.*`; for an inner product, use `dot_product`.",
            Operator::Divide => " Element by element, write `./`.",
            _ => "",
        };
        let (symbol, left, right) = (operator.symbol(), described(left), described(right));
        self.fault(place, format!("`{symbol}` can't be applied to {left} and {right}.{hint}"))
    }

    pub(super) fn negation(&mut self, operand: &tree::Expression, place: Place) -> Result<Typed> {
        let operand = self.expression(operand)?;
        match operand.code.kind {
            Kind::Number(number) if operand.of == Type::INT => Ok(literal(0.0 - number.number(), place, Type::INT)),
            Kind::Number(number) => Ok(literal(-number.number(), place, Type::REAL)),
            _ if operand.of.is_scalar() => {
                self.apply(Operator::Multiply, [literal(-1.0, place, Type::INT), operand], place)
            }
            _ => self.builtin("minus", vec![operand], place),
        }
    }

    pub(super) fn not(&mut self, operand: &tree::Expression, place: Place) -> Result<Typed> {
        let operands = [self.expect(operand, &Type::REAL, "What follows `!`")?, literal(0.0, place, Type::INT).code];
        Ok(Typed::new(Kind::Arithmetic(Binary::Equal, Box::new(operands)), place, Type::INT))
    }

    pub(super) fn transposition(&mut self, operand: &tree::Expression, place: Place) -> Result<Typed> {
        let operand = self.expression(operand)?;
        let detail = format!("Only a vector or a matrix can be transposed, and this is {}.", described(&operand.of));
        self.builtin("transpose", vec![operand], place).map_err(|_| self.fault(place, detail))
    }
}

fn function_of(operator: Operator) -> Option<&'static str> {
    Some(match operator {
        Operator::Add => "add",
        Operator::Subtract => "subtract",
        Operator::Multiply => "multiply",
        Operator::Divide => "divide",
        Operator::ElementMultiply => "elt_multiply",
        Operator::ElementDivide => "elt_divide",
        Operator::LeftDivide => "mdivide_left",
        Operator::Power | Operator::ElementPower => "elt_pow",
        _ => return None,
    })
}
