//! Statements.

use super::Interpreter;
use crate::fault::fault;
use crate::lang::code::{Body, Expression, Statement, StmtKind};
use crate::lang::context::{Context, EvalError, EvalResult};
use crate::lang::graph::Real;

use crate::lang::value::Value;
use crate::phrase::figure;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ControlFlow {
    Next,
    Break,
    Continue,
    Return,
}

impl Interpreter<'_> {
    pub fn run(&mut self, statements: &[Statement]) -> EvalResult<()> {
        self.statements(statements).map(drop)
    }

    pub(super) fn statements(&mut self, statements: &[Statement]) -> EvalResult<ControlFlow> {
        for statement in statements {
            match self.statement(statement) {
                Ok(ControlFlow::Next) => {}
                Ok(flow) => return Ok(flow),
                Err(error) => return Err(self.locate(error, statement.location)),
            }
        }
        Ok(ControlFlow::Next)
    }

    #[inline]
    pub(super) fn body(&mut self, body: &Body) -> EvalResult<ControlFlow> {
        self.spend(body.weight)?;
        self.statements(&body.statements)
    }

    #[inline(always)]
    fn statement(&mut self, statement: &Statement) -> EvalResult<ControlFlow> {
        match &statement.kind {
            StmtKind::Set { slot, indices, update, value } => {
                let new = self.scalar(value)?;
                match &mut self.slots[self.base + slot] {
                    Value::Scalar(old) if self.predication.is_none() => {
                        *old = update.map_or(new, |binary| self.graph.binary(binary, *old, new));
                    }
                    _ => self.set_element(*slot, indices, *update, new)?,
                }
            }
            StmtKind::Bind(slot, value) => {
                let value = self.value(value)?;
                self.put(*slot, value);
            }
            StmtKind::If { condition, branches, first_local } => {
                let condition = self.condition(condition, statement.location)?;
                return match condition.known().map(|truth| &branches[usize::from(truth == 0.0)]) {
                    Some(taken) if taken.is_empty() => Ok(ControlFlow::Next),
                    Some(taken) => self.statements(taken),
                    None => self.if_convert(condition, branches, *first_local, statement.location),
                };
            }
            StmtKind::For { slot, range, body } => return self.for_loop(*slot, range, body),
            _ => return self.other_statement(statement),
        }
        Ok(ControlFlow::Next)
    }

    #[inline(never)]
    fn other_statement(&mut self, statement: &Statement) -> EvalResult<ControlFlow> {
        match &statement.kind {
            StmtKind::Declare(declaration, value) => self.declare(declaration, value.as_ref())?,
            StmtKind::Assign(destination, value) => {
                let new = self.value(value)?;
                self.assign(destination, new)?;
            }
            StmtKind::AddToTarget(terms) => {
                let terms = self.value(terms)?;
                self.add_to_target(terms.elements())?;
            }
            StmtKind::AddToJacobian(terms) => {
                for term in self.value(terms)?.elements() {
                    let term = self.if_active(*term);
                    self.jacobian.add(term);
                }
            }
            StmtKind::Truncate(truncation) => self.truncate(truncation)?,
            StmtKind::Discard(call) => drop(self.value(call)?),
            StmtKind::While(condition, body) => return self.while_loop(condition, body),
            StmtKind::ForEach { slot, container, is_matrix, body } => {
                return self.for_each(*slot, container, *is_matrix, body);
            }
            StmtKind::Message(message, items) => self.message(*message, items)?,
            StmtKind::Return(value) => {
                self.return_value = value.as_ref().map_or(Ok(Value::known(0.0)), |value| self.value(value))?;
                return Ok(ControlFlow::Return);
            }
            StmtKind::Break => return Ok(ControlFlow::Break),
            StmtKind::Continue => return Ok(ControlFlow::Continue),
            StmtKind::Set { .. } | StmtKind::Bind(..) | StmtKind::If { .. } | StmtKind::For { .. } => {}
        }
        Ok(ControlFlow::Next)
    }

    pub fn add_to_target(&mut self, terms: &[Real]) -> EvalResult<()> {
        for term in terms {
            let term = self.if_active(*term);
            self.target.add(term);
        }
        self.spend(terms.len() / 4)?;
        self.reserve(self.target.nodes.len())?;
        if self.explains && !self.target.known.is_finite() {
            let detail = fault!("This statement makes the log density {}.", figure(self.target.known));
            return Err(EvalError::Reject(detail));
        }
        Ok(())
    }

    /// Stores a value in a slot. Writing a scalar over a scalar skips the call to `drop`.
    #[inline(always)]
    fn put(&mut self, slot: usize, value: Value) {
        match (&mut self.slots[self.base + slot], value) {
            (Value::Scalar(old), Value::Scalar(new)) => *old = new,
            (old, new) => *old = new,
        }
    }

    /// Evaluates a number that control flow depends on, such as a size or a loop's bound.
    /// If it is a node, that adds a guard.
    #[inline(always)]
    pub fn decided(&mut self, expression: &Expression) -> EvalResult<f64> {
        let real = self.scalar(expression)?;
        self.decide(real)
    }

    #[inline(never)]
    fn for_loop(&mut self, slot: usize, [first, last]: &[Expression; 2], body: &Body) -> EvalResult<ControlFlow> {
        for number in self.decided(first)? as i64..(self.decided(last)? as i64).saturating_add(1) {
            self.put(slot, Value::known(number as f64));
            if let Some(flow) = self.iteration(body)? {
                return Ok(flow);
            }
        }
        Ok(ControlFlow::Next)
    }

    fn for_each(
        &mut self,
        slot: usize,
        container: &Expression,
        is_matrix: bool,
        body: &Body,
    ) -> EvalResult<ControlFlow> {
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
            if let Some(flow) = self.iteration(body)? {
                return Ok(flow);
            }
        }
        Ok(ControlFlow::Next)
    }

    fn while_loop(&mut self, condition: &Expression, body: &Body) -> EvalResult<ControlFlow> {
        // Under a false predicate, the loop might never end.
        self.forbid_predication()?;
        loop {
            let holds = self.scalar(condition)?;
            if !self.truth(holds)? {
                return Ok(ControlFlow::Next);
            }
            if let Some(flow) = self.iteration(body)? {
                return Ok(flow);
            }
        }
    }

    /// Runs one iteration of a loop. Returns how control leaves the loop, if it does.
    #[inline(always)]
    fn iteration(&mut self, body: &Body) -> EvalResult<Option<ControlFlow>> {
        Ok(match self.body(body)? {
            ControlFlow::Next | ControlFlow::Continue => None,
            ControlFlow::Break => Some(ControlFlow::Next),
            ControlFlow::Return => Some(ControlFlow::Return),
        })
    }
}
