//! Branches whose conditions depend on parameters.
//!
//! Both sides are traced, each under its condition: what it assigns, adds or requires counts only where that holds.
//! One trace then serves every point. Where that can't be done (a loop of unknown length, a jump, a recursion), the
//! branch is marked, and the run starts again and follows only the side taken, under a guard.

use super::Interpreter;
use super::statements::Flow;
use crate::fault::Fault;
use crate::lang::code::{Expression, Statement, StmtKind};
use crate::lang::context::{Context, EvalError, EvalResult};
use crate::lang::graph::Real;
use crate::lang::source::Location;
use crate::lang::value::Value;

#[derive(Clone, Copy)]
pub struct Speculation {
    branch: Location,
    /// Where the code that is running would really run.
    path: Real,
    /// Slots from here on die with the branch, so assignments to them need no condition.
    first_local: usize,
}

impl Interpreter<'_> {
    /// The condition, made known if its branch is marked.
    #[inline(always)]
    pub(super) fn condition(&mut self, condition: &Expression, branch: Location) -> EvalResult<Real> {
        let holds = self.scalar(condition)?;
        if holds.is_known() || (self.if_converts && !self.decided_branches.contains(&branch)) {
            return Ok(holds);
        }
        self.truth(holds).map(Real::from)
    }

    #[inline]
    pub(super) fn truth(&mut self, condition: Real) -> EvalResult<bool> {
        let holds = self.graph.not_equal(condition, 0.0);
        Ok(self.decide(holds)? != 0.0)
    }

    pub(super) fn decide_node(&mut self, real: Real) -> EvalResult<f64> {
        self.leave_speculation()?;
        self.has_decided = true;
        if !self.may_decide {
            return Err(EvalError::Reject(Fault::new("The course of the program depends on its parameters.")));
        }
        Ok(self.graph.decide(real))
    }

    /// Fails if a speculation is under way, so that the run starts again without it.
    pub(super) fn leave_speculation(&mut self) -> EvalResult<()> {
        self.speculation.map_or(Ok(()), |speculation| Err(self.abandon(speculation.branch)))
    }

    fn abandon(&mut self, branch: Location) -> EvalError {
        self.abandoned = Some(branch);
        EvalError::Fatal(Fault::new("Both sides of this branch can't be traced."))
    }

    pub(super) fn retrying<T>(&mut self, mut attempt: impl FnMut(&mut Self) -> EvalResult<T>) -> EvalResult<T> {
        loop {
            let outcome = attempt(self);
            let Some(branch) = self.abandoned.take() else { return outcome };
            self.decided_branches.push(branch);
        }
    }

    /// True where `holds` is, and wherever the running code would not really run.
    pub(super) fn or_elsewhere(&mut self, holds: Real) -> Real {
        let Some(speculation) = self.speculation else { return holds };
        let elsewhere = self.graph.not(speculation.path);
        self.graph.or(elsewhere, holds)
    }

    /// The condition on an assignment to `slot`, if it needs one.
    #[inline]
    pub(super) fn path_to(&self, slot: usize) -> Option<Real> {
        self.speculation
            .filter(|speculation| self.base + slot < speculation.first_local)
            .map(|speculation| speculation.path)
    }

    /// `term` where the running code would really run, and 0 elsewhere.
    #[inline]
    pub fn on_path(&mut self, term: Real) -> Real {
        self.speculation.map_or(term, |speculation| self.graph.select(speculation.path, term, 0.0))
    }

    /// Runs one side of a branch. None means that it always fails, and the graph now rules its path out.
    fn speculate<T>(
        &mut self,
        (branch, first_local): (Location, usize),
        condition: Real,
        side: impl FnOnce(&mut Self) -> EvalResult<T>,
    ) -> EvalResult<Option<T>> {
        let outer = self.speculation;
        let path = outer.map_or(condition, |outer| self.graph.and(outer.path, condition));
        self.speculation = Some(Speculation { branch, path, first_local });
        let outcome = side(self);
        self.speculation = outer;
        let error = match outcome {
            Err(error) if self.abandoned.is_none() => error,
            other => return other.map(Some),
        };
        let elsewhere = self.graph.not(path);
        match error {
            EvalError::Reject(_) => self.graph.require(elsewhere, 0),
            EvalError::Fatal(_) => self.graph.assume(elsewhere),
        }
        self.spend(0).map(|()| None)
    }

    pub(super) fn both_branches(
        &mut self,
        condition: Real,
        sides: &[Vec<Statement>; 2],
        first_local: usize,
        branch: Location,
    ) -> EvalResult<Flow> {
        let site = (branch, self.base + first_local);
        let opposite = self.graph.not(condition);
        // Once a side that only rejects is ruled out, the other needs no condition.
        let [(first, holds), (second, fails)] = match sides[1].as_slice() {
            [Statement { kind: StmtKind::Message(..), .. }] => [(&sides[1], opposite), (&sides[0], condition)],
            _ => [(&sides[0], condition), (&sides[1], opposite)],
        };
        let Some(flow) = self.speculate(site, holds, |run| run.statements(first))? else {
            return self.statements(second);
        };
        let returned = self.returned.clone();
        match (flow, self.speculate(site, fails, |run| run.statements(second))?) {
            (_, None) => self.returned = returned,
            (Flow::Return, Some(Flow::Return)) => {
                let other = self.returned.clone();
                self.returned = self.merged(holds, returned, &other, branch)?;
            }
            (_, Some(other)) if other == flow => {}
            _ => return Err(self.abandon(branch)),
        }
        Ok(flow)
    }

    pub(super) fn both_choices(
        &mut self,
        condition: Real,
        [_, chosen, otherwise]: &[Expression; 3],
        branch: Location,
    ) -> EvalResult<Value> {
        let site = (branch, self.slots.len());
        let Some(first) = self.speculate(site, condition, |run| run.value(chosen))? else {
            return self.value(otherwise);
        };
        let opposite = self.graph.not(condition);
        match self.speculate(site, opposite, |run| run.value(otherwise))? {
            Some(second) => self.merged(condition, first, &second, branch),
            None => Ok(first),
        }
    }

    /// The right side of `&&` or `||`, which runs only where `condition` holds.
    pub(super) fn scalar_where(&mut self, condition: Real, right: &Expression, branch: Location) -> EvalResult<Real> {
        Ok(self.speculate((branch, self.slots.len()), condition, |run| run.scalar(right))?.unwrap_or(Real::ZERO))
    }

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
