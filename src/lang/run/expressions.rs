//! Expressions. Scalars have a path of their own, which makes no `Value`.

use super::Interpreter;
use super::indexing::shape_text;
use crate::fault::fault;
use crate::lang::code::{Expression, Kind};
use crate::lang::context::{Context, Outcome};
use crate::lang::graph::{Binary, Real};
use crate::lang::source::Place;
use crate::lang::value::{Shape, Value};

impl Interpreter<'_> {
    /// The value of an expression whose type is int or real.
    #[inline(always)]
    pub fn scalar(&mut self, expression: &Expression) -> Outcome<Real> {
        match &expression.kind {
            Kind::Number(number) => Ok(*number),
            Kind::Variable(slot) => Ok(self.slots[self.base + slot].scalar()),
            Kind::Element(slot, indices) => self.element(*slot, indices),
            Kind::Arithmetic(binary, operands) => self.arithmetic(*binary, operands),
            _ => self.other_scalar(expression),
        }
    }

    #[inline(never)]
    fn arithmetic(&mut self, binary: Binary, [left, right]: &[Expression; 2]) -> Outcome<Real> {
        let (left, right) = (self.scalar(left)?, self.scalar(right)?);
        Ok(match (binary, left.known()) {
            (Binary::Pow, Some(base)) if right.is(2.0) => Real::from(base * base),
            _ => self.graph.binary(binary, left, right),
        })
    }

    #[inline(never)]
    fn other_scalar(&mut self, expression: &Expression) -> Outcome<Real> {
        let place = expression.place;
        match &expression.kind {
            Kind::Call(call) => self.call_value(call, place).map(|value| value.scalar()),
            Kind::And(operands) => self.logic(Binary::And, operands, place),
            Kind::Or(operands) => self.logic(Binary::Or, operands, place),
            Kind::Quotient(operands) => self.division(operands, place).map(|[quotient, _]| quotient),
            Kind::Remainder(operands) => self.division(operands, place).map(|[_, remainder]| remainder),
            Kind::Target => Ok(self.log_density()),
            _ => self.value(expression).map(|value| value.scalar()),
        }
    }

    #[inline]
    pub fn value(&mut self, expression: &Expression) -> Outcome<Value> {
        match &expression.kind {
            Kind::Variable(slot) => Ok(self.slots[self.base + slot].clone()),
            Kind::Call(call) => self.call_value(call, expression.place),
            _ => self.other_value(expression),
        }
    }

    #[inline(never)]
    fn other_value(&mut self, expression: &Expression) -> Outcome<Value> {
        let place = expression.place;
        match &expression.kind {
            Kind::Conditional(parts) => {
                let condition = self.condition(&parts[0], place)?;
                match condition.known() {
                    Some(truth) => self.value(&parts[if truth != 0.0 { 1 } else { 2 }]),
                    None => self.both_choices(condition, parts, place),
                }
            }
            Kind::Index(base, indices) => self.slice(base, indices).map_err(|halt| self.locate(halt, place)),
            Kind::Stack(items) => {
                let items = self.values(items)?;
                self.stacked(&items).map_err(|halt| self.locate(halt, place))
            }
            Kind::Tuple(members) => self.values(members).map(Value::tuple),
            Kind::Member(tuple, member) => Ok(self.value(tuple)?.members()[*member].clone()),
            Kind::Function(function) => Ok(Value::Function(*function)),
            _ => self.scalar(expression).map(Value::Scalar),
        }
    }

    pub(super) fn values(&mut self, expressions: &[Expression]) -> Outcome<Vec<Value>> {
        expressions.iter().map(|expression| self.value(expression)).collect()
    }

    /// The right side runs only if the left does not settle the answer.
    fn logic(&mut self, binary: Binary, [left, right]: &[Expression; 2], place: Place) -> Outcome<Real> {
        let left = self.condition(left, place)?;
        let right = match left.known() {
            Some(truth) if (truth != 0.0) == (binary == Binary::Or) => return Ok(Real::from(truth != 0.0)),
            Some(_) => self.scalar(right)?,
            None => {
                let is_open = if binary == Binary::And { left } else { self.graph.not(left) };
                self.scalar_where(is_open, right, place)?
            }
        };
        Ok(self.graph.binary(binary, left, right))
    }

    /// The quotient, rounded towards zero, and the remainder.
    fn division(&mut self, [left, right]: &[Expression; 2], place: Place) -> Outcome<[Real; 2]> {
        let (left, right) = (self.scalar(left)?, self.scalar(right)?);
        let is_nonzero = self.graph.not_equal(right, 0.0);
        self.require(is_nonzero, &|| "An int is divided by zero.".into()).map_err(|halt| self.locate(halt, place))?;
        let ratio = self.graph.div(left, right);
        let truncated = self.graph.trunc(ratio);
        // Adding zero turns −0 into 0.
        let quotient = self.graph.add(truncated, 0.0);
        let whole = self.graph.mul(quotient, right);
        Ok([quotient, self.graph.sub(left, whole)])
    }

    fn stacked(&mut self, items: &[Value]) -> Outcome<Value> {
        if let Some(Value::Tuple(first)) = items.first() {
            let member = |member: usize| {
                self.stacked(&items.iter().map(|item| item.members()[member].clone()).collect::<Vec<_>>())
            };
            return (0..first.len()).map(member).collect::<Outcome<_>>().map(Value::tuple);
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

    /// Accounts for a new container.
    #[inline]
    pub fn make_room(&mut self, elements: usize) -> Outcome<()> {
        self.reserve(elements)?;
        self.spend(elements / 4)
    }
}
