//! Branches, loops and the other statements.

use super::functions::always_returns;
use super::{Checker, with_article};
use crate::fault::Result;
use crate::lang::code::{Body, Statement, StmtKind};
use crate::lang::source::Location;
use crate::lang::syntax::ast::{self, Block, MessageKind, Name, Printable};
use crate::lang::types::{Base, Type};
use crate::phrase::quoted;

/// The steps that an empty loop iteration or function call counts as.
const LEAST_WEIGHT: usize = 4;
/// The most early exits of one body that are rewritten with `else`. Each nests the rest of the body one level deeper.
const MOST_EARLY_RETURNS: usize = 16;
const MOST_EARLY_CONTINUES: usize = 3;

impl Checker {
    pub(super) fn statements(&mut self, statements: &[ast::Statement], code: &mut Vec<Statement>) -> Result<()> {
        statements.iter().try_for_each(|statement| self.statement(statement, code))
    }

    /// Rewrites `if (c) return a; rest` as `if (c) return a; else rest`, and likewise with `continue`. Both branches
    /// then end the same way, so they can be if-converted. `ending` is the statement implied at the end of the body.
    pub(super) fn with_early_exits(
        &mut self,
        statements: &[&ast::Statement],
        ending: &StmtKind,
        depth: usize,
        code: &mut Vec<Statement>,
    ) -> Result<()> {
        let in_loop = matches!(ending, StmtKind::Continue);
        for (at, statement) in statements.iter().enumerate() {
            if let ast::StmtKind::If(condition, then_branch, else_branch) = &statement.kind
                && depth < if in_loop { MOST_EARLY_CONTINUES } else { MOST_EARLY_RETURNS }
                && if in_loop { ends_in_continue(then_branch) } else { always_returns(then_branch, false) }
            {
                let rest: Vec<_> =
                    else_branch.as_deref().into_iter().chain(statements[at + 1..].iter().copied()).collect();
                self.dataflow.take_reads();
                let kind = self.if_statement(condition, then_branch, |checker, code| {
                    checker.with_early_exits(&rest, ending, depth + 1, code)?;
                    code.push(Statement { kind: ending.clone(), location: statement.location });
                    Ok(())
                })?;
                code.push(Statement { kind, location: statement.location });
                return Ok(());
            }
            self.statement(statement, code)?;
        }
        Ok(())
    }

    pub(super) fn statement(&mut self, statement: &ast::Statement, code: &mut Vec<Statement>) -> Result<()> {
        self.node_count += 1;
        self.dataflow.take_reads();
        let location = statement.location;
        let kind = match &statement.kind {
            ast::StmtKind::Declare(declarations) => {
                return declarations
                    .iter()
                    .try_for_each(|declaration| self.declaration(declaration, false, code).map(drop));
            }
            ast::StmtKind::Assign(sides, update) => return self.assignment(sides, *update, code),
            ast::StmtKind::Block(statements) => {
                code.extend(self.scoped(|checker, code| checker.statements(statements, code))?);
                return Ok(());
            }
            ast::StmtKind::Distribution(statement) => self.distribution_statement(statement, location),
            ast::StmtKind::Call(call) => self.call_statement(call),
            ast::StmtKind::If(condition, then_branch, else_branch) => {
                self.if_statement(condition, then_branch, |checker, code| {
                    else_branch.iter().try_for_each(|else_branch| checker.statement(else_branch, code))
                })
            }
            ast::StmtKind::While(condition, body) => self.while_loop(condition, body),
            ast::StmtKind::For(name, range, body) => self.for_loop(name, range, body),
            ast::StmtKind::ForEach(name, container, body) => self.for_each(name, container, body),
            ast::StmtKind::Message(message, items) => self.message(*message, items),
            ast::StmtKind::Return(value) => self.return_statement(value.as_ref(), location),
            ast::StmtKind::Break | ast::StmtKind::Continue if !self.dataflow.jump() => {
                Err(self.fault(location, "`break` and `continue` belong inside a loop."))
            }
            ast::StmtKind::Break => Ok(StmtKind::Break),
            ast::StmtKind::Continue => Ok(StmtKind::Continue),
        }?;
        code.push(Statement { kind, location });
        Ok(())
    }

    fn call_statement(&mut self, call: &ast::Expression) -> Result<StmtKind> {
        let ast::ExprKind::Call(name, arguments) = &call.kind else {
            return Err(self.fault(call.location, "Expected a call."));
        };
        let checked = self.call(name, arguments, call.location)?;
        if checked.ty != Type::VOID {
            let detail = format!("The result of {} is not used. Assign it, or add it with `target +=`.", quoted(name));
            return Err(self.fault(call.location, detail));
        }
        Ok(StmtKind::Discard(checked.code))
    }

    fn if_statement(
        &mut self,
        condition: &ast::Expression,
        then_branch: &ast::Statement,
        else_branch: impl FnOnce(&mut Self, &mut Vec<Statement>) -> Result<()>,
    ) -> Result<StmtKind> {
        let condition = self.expect(condition, &Type::REAL, "A condition")?;
        let first_local = self.new_slot();
        self.dataflow.enter(first_local, false);
        let branches = [self.scoped(|checker, code| checker.statement(then_branch, code))?, self.scoped(else_branch)?];
        self.dataflow.leave();
        Ok(StmtKind::If { condition, branches: Box::new(branches), first_local })
    }

    fn while_loop(&mut self, condition: &ast::Expression, body: &ast::Statement) -> Result<StmtKind> {
        let start = self.node_count;
        let condition = self.expect(condition, &Type::REAL, "A condition")?;
        let condition_weight = self.node_count - start;
        let (_, mut body) = self.loop_body(None, body)?;
        body.weight += condition_weight;
        Ok(StmtKind::While(condition, body))
    }

    fn for_loop(&mut self, name: &Name, range: &[ast::Expression; 2], body: &ast::Statement) -> Result<StmtKind> {
        let first = self.expect(&range[0], &Type::INT, "The start of a loop")?;
        let last = self.expect(&range[1], &Type::INT, "The end of a loop")?;
        let (slot, body) = self.loop_body(Some((name, Type::INT)), body)?;
        Ok(StmtKind::For { slot, range: Box::new([first, last]), body })
    }

    fn for_each(&mut self, name: &Name, container: &ast::Expression, body: &ast::Statement) -> Result<StmtKind> {
        let container = self.expression(container)?;
        let element = match (&container.ty.base, container.ty.arrays) {
            (Base::Vector | Base::RowVector | Base::Matrix, 0) => Type::REAL,
            (base, arrays @ 1..) => Type { base: base.clone(), arrays: arrays - 1 },
            _ => {
                let detail = format!(
                    "A loop runs over a range such as `1:N` or over a container, not {}.",
                    with_article(&container.ty)
                );
                return Err(self.fault(container.code.location, detail));
            }
        };
        let (slot, body) = self.loop_body(Some((name, element)), body)?;
        Ok(StmtKind::ForEach { slot, is_matrix: container.ty == Type::MATRIX, container: container.code, body })
    }

    /// The slot of the loop's variable, and its body.
    fn loop_body(&mut self, variable: Option<(&Name, Type)>, body: &ast::Statement) -> Result<(usize, Body)> {
        let slot = self.unit.slots;
        let body = self.body(|checker, code| {
            match variable {
                Some((name, ty)) => checker.bind(name, ty, None)?,
                None => checker.new_slot(),
            };
            checker.dataflow.enter(slot, true);
            checker.with_early_exits(&body.flattened(), &StmtKind::Continue, 0, code)
        })?;
        self.dataflow.leave();
        Ok((slot, body))
    }

    pub(super) fn body(&mut self, check: impl FnOnce(&mut Self, &mut Vec<Statement>) -> Result<()>) -> Result<Body> {
        let start = self.node_count;
        Ok(Body { statements: self.scoped(check)?, weight: LEAST_WEIGHT + self.node_count - start })
    }

    fn message(&mut self, message: MessageKind, items: &[Printable<ast::Expression>]) -> Result<StmtKind> {
        self.prints |= message == MessageKind::Print && self.block != Block::TransformedData;
        let item = |item: &Printable<ast::Expression>| match item {
            Printable::Text(text) => Ok(Printable::Text(text.clone())),
            Printable::Value(value) => Ok(Printable::Value(self.expression(value)?.code)),
        };
        Ok(StmtKind::Message(message, items.iter().map(item).collect::<Result<_>>()?))
    }

    fn return_statement(&mut self, value: Option<&ast::Expression>, location: Location) -> Result<StmtKind> {
        let result = self.function.as_ref().map(|function| function.result.clone());
        match (result.ok_or_else(|| self.fault(location, "`return` belongs inside a function."))?, value) {
            (result, None) if result == Type::VOID => Ok(StmtKind::Return(None)),
            (result, Some(_)) if result == Type::VOID => {
                Err(self.fault(location, "A `void` function returns no value."))
            }
            (result, None) => {
                Err(self.fault(location, format!("This function must return {}.", with_article(&result))))
            }
            (result, Some(value)) => Ok(StmtKind::Return(Some(self.expect(value, &result, "The value returned")?))),
        }
    }
}

fn ends_in_continue(statement: &ast::Statement) -> bool {
    statement.flattened().last().is_some_and(|last| matches!(last.kind, ast::StmtKind::Continue))
}
