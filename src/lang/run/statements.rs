//! Statements.

use super::indexing::check_shape;
use super::{Interpreter, too_many_elements};
use crate::fault::fault;
use crate::lang::code::{Action, Body, Declaration, Expression, Statement};
use crate::lang::context::{Context, Halt, Outcome};
use crate::lang::graph::Real;
use crate::lang::syntax::tree::Family;
use crate::lang::value::{Shape, UNSET_INT, Value};
use crate::limits;
use crate::phrase::{figure, quoted};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    Next,
    Break,
    Continue,
    Return,
}

impl Interpreter<'_> {
    pub fn run(&mut self, statements: &[Statement]) -> Outcome<()> {
        self.statements(statements).map(drop)
    }

    pub(super) fn statements(&mut self, statements: &[Statement]) -> Outcome<Flow> {
        for statement in statements {
            match self.statement(statement) {
                Ok(Flow::Next) => {}
                Ok(flow) => return Ok(flow),
                Err(halt) => return Err(self.locate(halt, statement.place)),
            }
        }
        Ok(Flow::Next)
    }

    #[inline]
    pub(super) fn body(&mut self, body: &Body) -> Outcome<Flow> {
        self.spend(body.weight)?;
        self.statements(&body.statements)
    }

    #[inline(always)]
    fn statement(&mut self, statement: &Statement) -> Outcome<Flow> {
        match &statement.action {
            Action::Set { slot, indices, update, value } => {
                let new = self.scalar(value)?;
                match &mut self.slots[self.base + slot] {
                    Value::Scalar(old) if self.speculation.is_none() => {
                        *old = update.map_or(new, |binary| self.graph.binary(binary, *old, new));
                    }
                    _ => self.set_element(*slot, indices, *update, new)?,
                }
            }
            Action::Bind(slot, value) => {
                let value = self.value(value)?;
                self.put(*slot, value);
            }
            Action::If { condition, branches, first_local } => {
                let condition = self.condition(condition, statement.place)?;
                return match condition.known().map(|truth| &branches[usize::from(truth == 0.0)]) {
                    Some(taken) if taken.is_empty() => Ok(Flow::Next),
                    Some(taken) => self.statements(taken),
                    None => self.both_branches(condition, branches, *first_local, statement.place),
                };
            }
            Action::For { slot, range, body } => return self.for_loop(*slot, range, body),
            _ => return self.other_statement(statement),
        }
        Ok(Flow::Next)
    }

    #[inline(never)]
    fn other_statement(&mut self, statement: &Statement) -> Outcome<Flow> {
        match &statement.action {
            Action::Declare(declaration, value) => self.declare(declaration, value.as_ref())?,
            Action::Assign(destination, value) => {
                let new = self.value(value)?;
                self.assign(destination, new)?;
            }
            Action::AddToTarget(terms) => {
                let terms = self.value(terms)?;
                self.add_to_target(terms.elements())?;
            }
            Action::AddToJacobian(terms) => {
                for term in self.value(terms)?.elements() {
                    let term = self.on_path(*term);
                    self.jacobian.add(term);
                }
            }
            Action::Truncate(truncation) => self.truncate(truncation)?,
            Action::Discard(call) => drop(self.value(call)?),
            Action::While(condition, body) => return self.while_loop(condition, body),
            Action::ForEach { slot, container, is_matrix, body } => {
                return self.for_each(*slot, container, *is_matrix, body);
            }
            Action::Say(speech, items) => self.say(*speech, items)?,
            Action::Return(value) => {
                self.returned = value.as_ref().map_or(Ok(Value::known(0.0)), |value| self.value(value))?;
                return Ok(Flow::Return);
            }
            Action::Break => return Ok(Flow::Break),
            Action::Continue => return Ok(Flow::Continue),
            Action::Set { .. } | Action::Bind(..) | Action::If { .. } | Action::For { .. } => {}
        }
        Ok(Flow::Next)
    }

    pub fn add_to_target(&mut self, terms: &[Real]) -> Outcome<()> {
        for term in terms {
            let term = self.on_path(*term);
            self.target.add(term);
        }
        self.spend(terms.len() / 4)?;
        self.reserve(self.target.nodes.len())?;
        if self.explains && !self.target.known.is_finite() {
            let detail = fault!("This statement makes the log density {}.", figure(self.target.known));
            return Err(Halt::Reject(detail));
        }
        Ok(())
    }

    /// Scalars overwrite each other with no call to drop the old one.
    #[inline(always)]
    fn put(&mut self, slot: usize, value: Value) {
        match (&mut self.slots[self.base + slot], value) {
            (Value::Scalar(old), Value::Scalar(new)) => *old = new,
            (old, new) => *old = new,
        }
    }

    /// A number that the course of the program depends on.
    #[inline(always)]
    pub fn decided(&mut self, expression: &Expression) -> Outcome<f64> {
        let real = self.scalar(expression)?;
        self.decide(real)
    }

    #[inline(never)]
    fn for_loop(&mut self, slot: usize, [first, last]: &[Expression; 2], body: &Body) -> Outcome<Flow> {
        for number in self.decided(first)? as i64..(self.decided(last)? as i64).saturating_add(1) {
            self.put(slot, Value::known(number as f64));
            if let Some(flow) = self.pass(body)? {
                return Ok(flow);
            }
        }
        Ok(Flow::Next)
    }

    fn for_each(&mut self, slot: usize, container: &Expression, is_matrix: bool, body: &Body) -> Outcome<Flow> {
        let container = self.value(container)?;
        let mut leaf = &container;
        while let [first, ..] = leaf.members() {
            leaf = first;
        }
        let rows = leaf.shape().first().copied().unwrap_or(0);
        let count = if is_matrix { container.elements().len() } else { rows };
        for number in 0..count {
            self.slots[self.base + slot] = match container.shape() {
                [_] => container.elements()[number].into(),
                [_, columns] if is_matrix => container.elements()[number % rows * columns + number / rows].into(),
                _ => self.entry(&container, number + 1)?,
            };
            if let Some(flow) = self.pass(body)? {
                return Ok(flow);
            }
        }
        Ok(Flow::Next)
    }

    fn while_loop(&mut self, condition: &Expression, body: &Body) -> Outcome<Flow> {
        // On a path that is never taken, it might not end.
        self.leave_speculation()?;
        loop {
            let holds = self.scalar(condition)?;
            if !self.truth(holds)? {
                return Ok(Flow::Next);
            }
            if let Some(flow) = self.pass(body)? {
                return Ok(flow);
            }
        }
    }

    /// One pass through a loop's body, and how the loop ends if it does.
    #[inline(always)]
    fn pass(&mut self, body: &Body) -> Outcome<Option<Flow>> {
        Ok(match self.body(body)? {
            Flow::Next | Flow::Continue => None,
            Flow::Break => Some(Flow::Next),
            Flow::Return => Some(Flow::Return),
        })
    }

    fn declare(&mut self, declaration: &Declaration, value: Option<&Expression>) -> Outcome<()> {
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
                let unset = if declaration.family.is_discrete() { UNSET_INT } else { f64::NAN };
                Value::shaped(&shape, vec![Real::from(unset); shape.size()])
            }
        };
        *self.variable(declaration) = value;
        Ok(())
    }

    pub fn variable(&mut self, declaration: &Declaration) -> &mut Value {
        self.slots[self.base + declaration.slot].member_mut(&declaration.members)
    }

    pub fn shape_of(&mut self, declaration: &Declaration) -> Outcome<Shape> {
        let sizes = declaration.sizes.iter().cycle().take(match declaration.family {
            Family::Allocation => 1,
            family => family.unsized_type().rank(),
        });
        let mut shape = Shape::default();
        for size in declaration.arrays.iter().map(|size| &**size).chain(sizes) {
            let extent = self.decided(size)?;
            if !(0.0..=limits::PROGRAM_ELEMENTS as f64).contains(&extent) {
                let (name, limit) = (quoted(&declaration.name), limits::PROGRAM_ELEMENTS);
                let size_is =
                    if extent == UNSET_INT { "an int that was never assigned".into() } else { figure(extent) };
                let fault = fault!("A size of {name} is {size_is}. It must be from 0 to the limit of {limit}.");
                return Err(self.locate(fault.into(), size.place));
            }
            shape = shape.followed_by(&[extent as usize]);
        }
        // Sizes beside a zero hold nothing, but they are still walked.
        if shape.iter().fold(1usize, |size, extent| size.saturating_mul((*extent).max(1))) > limits::PROGRAM_ELEMENTS {
            return Err(self.locate(too_many_elements(), declaration.place));
        }
        Ok(shape)
    }
}
