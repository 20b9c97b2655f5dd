//! If-conversion of branches whose conditions depend on parameters.
//!
//! Both sides are traced, each under a predicate: its assignments, terms and checks take effect only where that holds.
//! One trace then serves every point. Where that can't be done (a loop of unknown length, a jump, a recursion), the run
//! restarts, and traces only the side taken of that branch, under a guard.

use super::Interpreter;
use super::statements::ControlFlow;
use crate::fault::Fault;
use crate::lang::code::{Expression, Statement, StmtKind};
use crate::lang::context::{Context, EvalError, EvalResult};
use crate::lang::graph::Real;
use crate::lang::source::Location;
use crate::lang::value::Value;

/// The innermost branch that is being if-converted.
#[derive(Clone, Copy)]
pub struct Predication {
    branch: Location,
    /// True at the points where the code being traced is really executed.
    predicate: Real,
    /// Slots from this one on are local to the branch, so assignments to them need no predicate.
    first_local: usize,
}

impl Interpreter<'_> {
    /// Evaluates a branch's condition. The result is a node only if the branch is to be if-converted.
    #[inline(always)]
    pub(super) fn condition(&mut self, condition: &Expression, branch: Location) -> EvalResult<Real> {
        let holds = self.scalar(condition)?;
        if holds.is_known() || (self.if_converts && !self.guarded_branches.contains(&branch)) {
            return Ok(holds);
        }
        self.truth(holds).map(Real::from)
    }

    #[inline]
    pub(super) fn truth(&mut self, condition: Real) -> EvalResult<bool> {
        let holds = self.graph.not_equal(condition, 0.0);
        Ok(self.decide(holds)? != 0.0)
    }

    /// The value of a node at the point being traced, under a guard.
    pub(super) fn decide_node(&mut self, real: Real) -> EvalResult<f64> {
        self.forbid_predication()?;
        self.has_decided = true;
        if !self.may_decide {
            return Err(EvalError::Reject(Fault::new("The program's control flow depends on its parameters.")));
        }
        Ok(self.graph.decide(real))
    }

    /// For code that can't run under a predicate. If there is one, this fails, and the run restarts with a guard.
    pub(super) fn forbid_predication(&mut self) -> EvalResult<()> {
        self.predication.map_or(Ok(()), |predication| Err(self.abandon(predication.branch)))
    }

    fn abandon(&mut self, branch: Location) -> EvalError {
        self.abandoned = Some(branch);
        EvalError::Fatal(Fault::new("Both sides of this branch can't be traced."))
    }

    /// Repeats `attempt` until no if-conversion fails. Each branch that does fail is guarded from then on.
    pub(super) fn retrying<T>(&mut self, mut attempt: impl FnMut(&mut Self) -> EvalResult<T>) -> EvalResult<T> {
        loop {
            let result = attempt(self);
            let Some(branch) = self.abandoned.take() else { return result };
            self.guarded_branches.push(branch);
        }
    }

    /// `holds || !predicate`: a check need not hold where its code is not executed.
    pub(super) fn or_inactive(&mut self, holds: Real) -> Real {
        let Some(predication) = self.predication else { return holds };
        let inactive = self.graph.not(predication.predicate);
        self.graph.or(inactive, holds)
    }

    /// The predicate of an assignment to `slot`, if it needs one.
    #[inline]
    pub(super) fn predicate_for(&self, slot: usize) -> Option<Real> {
        self.predication
            .filter(|predication| self.base + slot < predication.first_local)
            .map(|predication| predication.predicate)
    }

    /// `term` where the current predicate holds, and 0 elsewhere.
    #[inline]
    pub fn if_active(&mut self, term: Real) -> Real {
        self.predication.map_or(term, |predication| self.graph.select(predication.predicate, term, 0.0))
    }

    /// Traces one side of a branch under `condition`. `None` means that the side always fails, so the graph now
    /// requires its predicate to be false.
    fn run_predicated<T>(
        &mut self,
        (branch, first_local): (Location, usize),
        condition: Real,
        side: impl FnOnce(&mut Self) -> EvalResult<T>,
    ) -> EvalResult<Option<T>> {
        let outer = self.predication;
        let predicate = outer.map_or(condition, |outer| self.graph.and(outer.predicate, condition));
        self.predication = Some(Predication { branch, predicate, first_local });
        let result = side(self);
        self.predication = outer;
        let error = match result {
            Err(error) if self.abandoned.is_none() => error,
            other => return other.map(Some),
        };
        let inactive = self.graph.not(predicate);
        match error {
            EvalError::Reject(_) => self.graph.require(inactive, 0),
            EvalError::Fatal(_) => self.graph.assume(inactive),
        }
        self.spend(0).map(|()| None)
    }

    /// Traces both sides of an `if` statement.
    pub(super) fn if_convert(
        &mut self,
        condition: Real,
        sides: &[Vec<Statement>; 2],
        first_local: usize,
        branch: Location,
    ) -> EvalResult<ControlFlow> {
        let site = (branch, self.base + first_local);
        let opposite = self.graph.not(condition);
        // A side that only rejects goes first: once it is ruled out, the other needs no predicate.
        let [(first, holds), (second, fails)] = match sides[1].as_slice() {
            [Statement { kind: StmtKind::Message(..), .. }] => [(&sides[1], opposite), (&sides[0], condition)],
            _ => [(&sides[0], condition), (&sides[1], opposite)],
        };
        let Some(flow) = self.run_predicated(site, holds, |run| run.statements(first))? else {
            return self.statements(second);
        };
        let returned = self.return_value.clone();
        match (flow, self.run_predicated(site, fails, |run| run.statements(second))?) {
            (_, None) => self.return_value = returned,
            (ControlFlow::Return, Some(ControlFlow::Return)) => {
                let other = self.return_value.clone();
                self.return_value = self.merged(holds, returned, &other, branch)?;
            }
            (_, Some(other)) if other == flow => {}
            _ => return Err(self.abandon(branch)),
        }
        Ok(flow)
    }

    /// Traces both sides of `condition ? a : b`.
    pub(super) fn if_convert_conditional(
        &mut self,
        condition: Real,
        [_, then_value, else_value]: &[Expression; 3],
        branch: Location,
    ) -> EvalResult<Value> {
        let site = (branch, self.slots.len());
        let Some(first) = self.run_predicated(site, condition, |run| run.value(then_value))? else {
            return self.value(else_value);
        };
        let opposite = self.graph.not(condition);
        match self.run_predicated(site, opposite, |run| run.value(else_value))? {
            Some(second) => self.merged(condition, first, &second, branch),
            None => Ok(first),
        }
    }

    /// The right side of `&&` or `||`, which runs only where `condition` holds.
    pub(super) fn predicated_scalar(
        &mut self,
        condition: Real,
        right: &Expression,
        branch: Location,
    ) -> EvalResult<Real> {
        Ok(self.run_predicated((branch, self.slots.len()), condition, |run| run.scalar(right))?.unwrap_or(Real::ZERO))
    }

    /// `first` where `condition` holds, and `second` elsewhere. If their shapes differ, the if-conversion fails.
    fn merged(&mut self, condition: Real, mut first: Value, second: &Value, branch: Location) -> EvalResult<Value> {
        if let Value::Tuple(members) = &first {
            let pairs = members.iter().zip(second.members());
            let members = pairs.map(|(first, second)| self.merged(condition, first.clone(), second, branch));
            return members.collect::<EvalResult<_>>().map(Value::tuple);
        }
        if first.shape() != second.shape() {
            return Err(self.abandon(branch));
        }
        for (element, other) in first.elements_mut().iter_mut().zip(second.elements()) {
            *element = self.graph.select(condition, *element, *other);
        }
        Ok(first)
    }
}
