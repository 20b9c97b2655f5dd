//! Branches, loops and the other statements.

use super::functions::always_leaves;
use super::{Checker, described};
use crate::fault::Result;
use crate::lang::code::{Action, Body, Statement};
use crate::lang::source::Place;
use crate::lang::syntax::tree::{self, Block, Name, Printable, Speech};
use crate::lang::types::{Base, Type};
use crate::phrase::quoted;

/// What the plainest pass through a loop or function counts as.
const LEAST_WEIGHT: usize = 4;
/// Early exits from one body that are turned into `else`, each of which nests the rest deeper.
const MOST_EARLY_RETURNS: usize = 16;
const MOST_EARLY_CONTINUES: usize = 3;

impl Checker {
    pub(super) fn statements(&mut self, statements: &[tree::Statement], code: &mut Vec<Statement>) -> Result<()> {
        statements.iter().try_for_each(|statement| self.statement(statement, code))
    }

    /// Reads `if (c) return a; rest` as `if (c) return a; else rest`, and likewise with `continue`. Both branches then
    /// end alike, so both can be traced. `ending` is what reaching the end of the body amounts to.
    pub(super) fn with_early_exits(
        &mut self,
        statements: &[&tree::Statement],
        ending: &Action,
        depth: usize,
        code: &mut Vec<Statement>,
    ) -> Result<()> {
        let in_loop = matches!(ending, Action::Continue);
        for (at, statement) in statements.iter().enumerate() {
            if let tree::Action::If(condition, chosen, otherwise) = &statement.action
                && depth < if in_loop { MOST_EARLY_CONTINUES } else { MOST_EARLY_RETURNS }
                && if in_loop { ends_in_continue(chosen) } else { always_leaves(chosen, false) }
            {
                let rest: Vec<_> =
                    otherwise.as_deref().into_iter().chain(statements[at + 1..].iter().copied()).collect();
                self.flows.take_reads();
                let action = self.branch(condition, chosen, |checker, code| {
                    checker.with_early_exits(&rest, ending, depth + 1, code)?;
                    code.push(Statement { action: ending.clone(), place: statement.place });
                    Ok(())
                })?;
                code.push(Statement { action, place: statement.place });
                return Ok(());
            }
            self.statement(statement, code)?;
        }
        Ok(())
    }

    pub(super) fn statement(&mut self, statement: &tree::Statement, code: &mut Vec<Statement>) -> Result<()> {
        self.size += 1;
        self.flows.take_reads();
        let place = statement.place;
        let action = match &statement.action {
            tree::Action::Declare(declarations) => {
                return declarations
                    .iter()
                    .try_for_each(|declaration| self.declaration(declaration, false, code).map(drop));
            }
            tree::Action::Assign(sides, update) => return self.assignment(sides, *update, code),
            tree::Action::Block(statements) => {
                code.extend(self.scoped(|checker, code| checker.statements(statements, code))?);
                return Ok(());
            }
            tree::Action::Tilde(tilde) => self.tilde(tilde, place),
            tree::Action::Call(call) => self.call_statement(call),
            tree::Action::If(condition, chosen, otherwise) => self.branch(condition, chosen, |checker, code| {
                otherwise.iter().try_for_each(|otherwise| checker.statement(otherwise, code))
            }),
            tree::Action::While(condition, body) => self.while_loop(condition, body),
            tree::Action::For(name, range, body) => self.for_loop(name, range, body),
            tree::Action::ForEach(name, container, body) => self.for_each(name, container, body),
            tree::Action::Say(speech, items) => self.say(*speech, items),
            tree::Action::Return(value) => self.return_statement(value.as_ref(), place),
            tree::Action::Break | tree::Action::Continue if !self.flows.jump() => {
                Err(self.fault(place, "`break` and `continue` belong inside a loop."))
            }
            tree::Action::Break => Ok(Action::Break),
            tree::Action::Continue => Ok(Action::Continue),
        }?;
        code.push(Statement { action, place });
        Ok(())
    }

    fn call_statement(&mut self, call: &tree::Expression) -> Result<Action> {
        let tree::Form::Call(name, arguments) = &call.form else {
            return Err(self.fault(call.place, "Expected a call."));
        };
        let checked = self.call(name, arguments, call.place)?;
        if checked.of != Type::VOID {
            let detail = format!("The result of {} is not used. Assign it, or add it with `target +=`.", quoted(name));
            return Err(self.fault(call.place, detail));
        }
        Ok(Action::Discard(checked.code))
    }

    fn branch(
        &mut self,
        condition: &tree::Expression,
        chosen: &tree::Statement,
        otherwise: impl FnOnce(&mut Self, &mut Vec<Statement>) -> Result<()>,
    ) -> Result<Action> {
        let condition = self.expect(condition, &Type::REAL, "A condition")?;
        let first_local = self.new_slot();
        self.flows.enter(first_local, false);
        let branches = [self.scoped(|checker, code| checker.statement(chosen, code))?, self.scoped(otherwise)?];
        self.flows.leave();
        Ok(Action::If { condition, branches: Box::new(branches), first_local })
    }

    fn while_loop(&mut self, condition: &tree::Expression, body: &tree::Statement) -> Result<Action> {
        let start = self.size;
        let condition = self.expect(condition, &Type::REAL, "A condition")?;
        let condition_weight = self.size - start;
        let (_, mut body) = self.loop_body(None, body)?;
        body.weight += condition_weight;
        Ok(Action::While(condition, body))
    }

    fn for_loop(&mut self, name: &Name, range: &[tree::Expression; 2], body: &tree::Statement) -> Result<Action> {
        let first = self.expect(&range[0], &Type::INT, "The start of a loop")?;
        let last = self.expect(&range[1], &Type::INT, "The end of a loop")?;
        let (slot, body) = self.loop_body(Some((name, Type::INT)), body)?;
        Ok(Action::For { slot, range: Box::new([first, last]), body })
    }

    fn for_each(&mut self, name: &Name, container: &tree::Expression, body: &tree::Statement) -> Result<Action> {
        let container = self.expression(container)?;
        let element = match (&container.of.base, container.of.arrays) {
            (Base::Vector | Base::RowVector | Base::Matrix, 0) => Type::REAL,
            (base, arrays @ 1..) => Type { base: base.clone(), arrays: arrays - 1 },
            _ => {
                let detail = format!(
                    "A loop runs over a range such as `1:N` or over a container, not {}.",
                    described(&container.of)
                );
                return Err(self.fault(container.code.place, detail));
            }
        };
        let (slot, body) = self.loop_body(Some((name, element)), body)?;
        Ok(Action::ForEach { slot, is_matrix: container.of == Type::MATRIX, container: container.code, body })
    }

    /// The slot of the loop's variable, and its body.
    fn loop_body(&mut self, variable: Option<(&Name, Type)>, body: &tree::Statement) -> Result<(usize, Body)> {
        let slot = self.unit.slots;
        let body = self.body(|checker, code| {
            match variable {
                Some((name, of)) => checker.bind(name, of, None)?,
                None => checker.new_slot(),
            };
            checker.flows.enter(slot, true);
            checker.with_early_exits(&body.listed(), &Action::Continue, 0, code)
        })?;
        self.flows.leave();
        Ok((slot, body))
    }

    pub(super) fn body(&mut self, check: impl FnOnce(&mut Self, &mut Vec<Statement>) -> Result<()>) -> Result<Body> {
        let start = self.size;
        Ok(Body { statements: self.scoped(check)?, weight: LEAST_WEIGHT + self.size - start })
    }

    fn say(&mut self, speech: Speech, items: &[Printable<tree::Expression>]) -> Result<Action> {
        self.prints |= speech == Speech::Print && self.block != Block::TransformedData;
        let item = |item: &Printable<tree::Expression>| match item {
            Printable::Text(text) => Ok(Printable::Text(text.clone())),
            Printable::Value(value) => Ok(Printable::Value(self.expression(value)?.code)),
        };
        Ok(Action::Say(speech, items.iter().map(item).collect::<Result<_>>()?))
    }

    fn return_statement(&mut self, value: Option<&tree::Expression>, place: Place) -> Result<Action> {
        let result = self.function.as_ref().map(|function| function.result.clone());
        match (result.ok_or_else(|| self.fault(place, "`return` belongs inside a function."))?, value) {
            (result, None) if result == Type::VOID => Ok(Action::Return(None)),
            (result, Some(_)) if result == Type::VOID => Err(self.fault(place, "A `void` function returns no value.")),
            (result, None) => Err(self.fault(place, format!("This function must return {}.", described(&result)))),
            (result, Some(value)) => Ok(Action::Return(Some(self.expect(value, &result, "The value returned")?))),
        }
    }
}

fn ends_in_continue(statement: &tree::Statement) -> bool {
    statement.listed().last().is_some_and(|last| matches!(last.action, tree::Action::Continue))
}
