//! Expressions. Scalars have a fast path that builds no `Value`.

use super::Interpreter;

use crate::fault::fault;
use crate::lang::code::{ExprKind, Expression};
use crate::lang::context::{Context, EvalResult};
use crate::lang::graph::{Binary, Real};
use crate::lang::source::Location;
use crate::lang::value::{Shape, Value, shape_text};

impl Interpreter<'_> {
    /// The value of an expression whose type is int or real.
    #[inline(always)]
    pub fn scalar(&mut self, expression: &Expression) -> EvalResult<Real> {
        match &expression.kind {
            ExprKind::Number(number) => Ok(*number),
            ExprKind::Variable(slot) => Ok(self.slots[self.base + slot].scalar()),
            ExprKind::Element(slot, indices) => self.element(*slot, indices),
            ExprKind::Arithmetic(binary, operands) => self.arithmetic(*binary, operands),
            _ => self.other_scalar(expression),
        }
    }

    #[inline(never)]
    fn arithmetic(&mut self, binary: Binary, [left, right]: &[Expression; 2]) -> EvalResult<Real> {
        let (left, right) = (self.scalar(left)?, self.scalar(right)?);
        Ok(match (binary, left.known()) {
            (Binary::Pow, Some(base)) if right.is(2.0) => Real::from(base * base),
            _ => self.graph.binary(binary, left, right),
        })
    }

    #[inline(never)]
    fn other_scalar(&mut self, expression: &Expression) -> EvalResult<Real> {
        let location = expression.location;
        match &expression.kind {
            ExprKind::Call(call) => self.call_value(call, location).map(|value| value.scalar()),
            ExprKind::And(operands) => self.logic(Binary::And, operands, location),
            ExprKind::Or(operands) => self.logic(Binary::Or, operands, location),
            ExprKind::Quotient(operands) => self.division(operands, location).map(|[quotient, _]| quotient),
            ExprKind::Remainder(operands) => self.division(operands, location).map(|[_, remainder]| remainder),
            ExprKind::Target => Ok(self.log_density()),
            _ => self.value(expression).map(|value| value.scalar()),
        }
    }

    #[inline]
    pub fn value(&mut self, expression: &Expression) -> EvalResult<Value> {
        match &expression.kind {
            ExprKind::Variable(slot) => Ok(self.slots[self.base + slot].clone()),
            ExprKind::Call(call) => self.call_value(call, expression.location),
            _ => self.other_value(expression),
        }
    }

    #[inline(never)]
    fn other_value(&mut self, expression: &Expression) -> EvalResult<Value> {
        let location = expression.location;
        match &expression.kind {
            ExprKind::Conditional(parts) => {
                let condition = self.condition(&parts[0], location)?;
                match condition.known() {
                    Some(truth) => self.value(&parts[if truth != 0.0 { 1 } else { 2 }]),
                    None => self.if_convert_conditional(condition, parts, location),
                }
            }
            ExprKind::Index(base, indices) => self.slice(base, indices).map_err(|error| self.locate(error, location)),
            ExprKind::Stack(items) => {
                let items = self.values(items)?;
                self.stacked(&items).map_err(|error| self.locate(error, location))
            }
            ExprKind::Tuple(members) => self.values(members).map(Value::tuple),
            ExprKind::Member(tuple, member) => Ok(self.value(tuple)?.members()[*member].clone()),
            ExprKind::Function(function) => Ok(Value::Function(*function)),
            _ => self.scalar(expression).map(Value::Scalar),
        }
    }

    pub(super) fn values(&mut self, expressions: &[Expression]) -> EvalResult<Vec<Value>> {
        expressions.iter().map(|expression| self.value(expression)).collect()
    }

    /// `&&` and `||`, which short-circuit.
    fn logic(&mut self, binary: Binary, [left, right]: &[Expression; 2], location: Location) -> EvalResult<Real> {
        let left = self.condition(left, location)?;
        let right = match left.known() {
            Some(truth) if (truth != 0.0) == (binary == Binary::Or) => return Ok(Real::from(truth != 0.0)),
            Some(_) => self.scalar(right)?,
            None => {
                let needs_right_side = if binary == Binary::And { left } else { self.graph.not(left) };
                self.predicated_scalar(needs_right_side, right, location)?
            }
        };
        Ok(self.graph.binary(binary, left, right))
    }

    /// The quotient, rounded towards zero, and the remainder.
    fn division(&mut self, [left, right]: &[Expression; 2], location: Location) -> EvalResult<[Real; 2]> {
        let (left, right) = (self.scalar(left)?, self.scalar(right)?);
        let is_nonzero = self.graph.not_equal(right, 0.0);
        self.require(is_nonzero, &|| "An int is divided by zero.".into())
            .map_err(|error| self.locate(error, location))?;
        let ratio = self.graph.div(left, right);
        let truncated = self.graph.trunc(ratio);
        // Adding zero turns −0 into 0.
        let quotient = self.graph.add(truncated, 0.0);
        let whole = self.graph.mul(quotient, right);
        Ok([quotient, self.graph.sub(left, whole)])
    }

    fn stacked(&mut self, items: &[Value]) -> EvalResult<Value> {
        if let Some(Value::Tuple(first)) = items.first() {
            let member = |member: usize| {
                self.stacked(&items.iter().map(|item| item.members()[member].clone()).collect::<Vec<_>>())
            };
            return (0..first.len()).map(member).collect::<EvalResult<_>>().map(Value::tuple);
        }
        let inner = items.first().map_or(&[][..], Value::shape);
        if let Some(odd) = items.iter().find(|item| item.shape() != inner) {
            let (first, other) = (shape_text(inner), shape_text(odd.shape()));
            return Err(fault!("All elements must have one size, and these have {first} and {other}.").into());
        }
        let shape = Shape::new(&[items.len()]).followed_by(inner);
        self.make_room(shape.size())?;
        Ok(Value::shaped(&shape, items.iter().flat_map(Value::elements).copied().collect()))
    }
}
