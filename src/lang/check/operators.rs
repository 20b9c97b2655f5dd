//! Operators. Those on scalars become arithmetic, and those on containers become calls.

use super::expressions::literal;
use super::{Checker, Typed, with_article};
use crate::fault::{Fault, Result};
use crate::lang::code::ExprKind;
use crate::lang::graph::Binary;
use crate::lang::source::Location;
use crate::lang::syntax::Dialect;
use crate::lang::syntax::ast::{self, Operator};
use crate::lang::types::Type;

impl Checker {
    pub(super) fn operation(
        &mut self,
        operator: Operator,
        operands: &[ast::Expression; 2],
        location: Location,
    ) -> Result<Typed> {
        let operands = [self.expression(&operands[0])?, self.expression(&operands[1])?];
        self.apply(operator, operands, location)
    }

    pub(super) fn apply(&mut self, operator: Operator, operands: [Typed; 2], location: Location) -> Result<Typed> {
        let types = [operands[0].ty.clone(), operands[1].ty.clone()];
        let applied = if types.iter().all(Type::is_scalar) {
            self.scalar_operation(operator, operands, location)
        } else {
            function_of(operator).and_then(|name| self.builtin(name, operands.into(), location).ok())
        };
        applied.ok_or_else(|| self.operand_mismatch(operator, &types, location))
    }

    fn scalar_operation(&self, operator: Operator, [left, right]: [Typed; 2], location: Location) -> Option<Typed> {
        let are_ints = left.ty == Type::INT && right.ty == Type::INT;
        let joined = if are_ints { Type::INT } else { Type::REAL };
        let is_standalone = self.dialect == Dialect::Expression;
        let mut operands = Box::new([left.code, right.code]);
        if matches!(operator, Operator::Greater | Operator::GreaterEqual) {
            operands.reverse();
        }
        let (kind, ty) = match operator {
            Operator::Or => (ExprKind::Or(operands), Type::INT),
            Operator::And => (ExprKind::And(operands), Type::INT),
            Operator::Equal => (ExprKind::Arithmetic(Binary::Equal, operands), Type::INT),
            Operator::NotEqual => (ExprKind::Arithmetic(Binary::NotEqual, operands), Type::INT),
            Operator::Less | Operator::Greater => (ExprKind::Arithmetic(Binary::Less, operands), Type::INT),
            Operator::LessEqual | Operator::GreaterEqual => {
                (ExprKind::Arithmetic(Binary::LessEqual, operands), Type::INT)
            }
            Operator::Add => (ExprKind::Arithmetic(Binary::Add, operands), joined),
            Operator::Subtract => (ExprKind::Arithmetic(Binary::Sub, operands), joined),
            Operator::Multiply | Operator::ElementMultiply => (ExprKind::Arithmetic(Binary::Mul, operands), joined),
            Operator::Divide | Operator::ElementDivide if are_ints && !is_standalone => {
                (ExprKind::Quotient(operands), joined)
            }
            Operator::Divide | Operator::ElementDivide => (ExprKind::Arithmetic(Binary::Div, operands), Type::REAL),
            Operator::IntegerDivide if are_ints || is_standalone => (ExprKind::Quotient(operands), Type::INT),
            Operator::Remainder if are_ints || is_standalone => (ExprKind::Remainder(operands), joined),
            Operator::Power | Operator::ElementPower => (ExprKind::Arithmetic(Binary::Pow, operands), Type::REAL),
            Operator::IntegerDivide | Operator::Remainder | Operator::LeftDivide => return None,
        };
        Some(Typed::new(kind, location, ty))
    }

    fn operand_mismatch(&self, operator: Operator, [left, right]: &[Type; 2], location: Location) -> Fault {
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
        let (symbol, left, right) = (operator.symbol(), with_article(left), with_article(right));
        self.fault(location, format!("`{symbol}` can't be applied to {left} and {right}.{hint}"))
    }

    pub(super) fn negation(&mut self, operand: &ast::Expression, location: Location) -> Result<Typed> {
        let operand = self.expression(operand)?;
        match operand.code.kind {
            ExprKind::Number(number) if operand.ty == Type::INT => {
                Ok(literal(0.0 - number.number(), location, Type::INT))
            }
            ExprKind::Number(number) => Ok(literal(-number.number(), location, Type::REAL)),
            _ if operand.ty.is_scalar() => {
                self.apply(Operator::Multiply, [literal(-1.0, location, Type::INT), operand], location)
            }
            _ => self.builtin("minus", vec![operand], location),
        }
    }

    pub(super) fn not(&mut self, operand: &ast::Expression, location: Location) -> Result<Typed> {
        let operands = [self.expect(operand, &Type::REAL, "What follows `!`")?, literal(0.0, location, Type::INT).code];
        Ok(Typed::new(ExprKind::Arithmetic(Binary::Equal, Box::new(operands)), location, Type::INT))
    }

    pub(super) fn transposition(&mut self, operand: &ast::Expression, location: Location) -> Result<Typed> {
        let operand = self.expression(operand)?;
        let detail = format!("Only a vector or a matrix can be transposed, and this is {}.", with_article(&operand.ty));
        self.builtin("transpose", vec![operand], location).map_err(|_| self.fault(location, detail))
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
