//! An expression of a table's columns, evaluated a block of rows at a time.
//! NaN stands for an empty cell, and propagates.

use std::ops::Range;

use super::names_in;
use crate::fault::{Fault, Result};
use crate::interrupt::Interrupt;
use crate::lang::check::Checker;
use crate::lang::code::{Call, CompilationUnit, ExprKind, Expression};
use crate::lang::context::{EvalError, EvalResult};
use crate::lang::graph::Binary;
use crate::lang::run::{Interpreter, Workspace};
use crate::lang::syntax::ast::{self, Block};
use crate::lang::syntax::{self, Dialect};
use crate::lang::value::Value;
use crate::phrase::unknown;

const BLOCK_ROWS: usize = 512;

#[derive(Clone)]
pub struct ColumnExpression {
    unit: CompilationUnit,
    code: Expression,
    columns: Vec<usize>,
}

impl ColumnExpression {
    pub fn compile(text: &str, names: &[String]) -> Result<Self> {
        let mut checker = Checker::new(Dialect::Expression);
        let tree = syntax::expression(&checker.add_source("", text)?)?;
        Self::of_tree(checker, &tree, names)
    }

    pub(super) fn of_tree(mut checker: Checker, tree: &ast::Expression, names: &[String]) -> Result<Self> {
        let mut columns = Vec::new();
        for (name, location) in names_in(tree) {
            let missing = || Fault::new(unknown("column", name, names.iter().map(String::as_str)));
            let column = names.iter().position(|known| known == name);
            columns.push(column.ok_or_else(|| checker.unit.sources.locate(missing(), location))?);
            checker.input(name, false, 0);
        }
        let code = checker.scalar_expression(tree, Block::Model)?.code;
        Ok(Self { unit: checker.unit, code, columns })
    }

    /// The columns that it reads, as indices into the names.
    pub fn columns(&self) -> &[usize] {
        &self.columns
    }

    /// `columns` are those of [`Self::columns`], each with `rows` numbers.
    pub fn evaluate(&self, rows: usize, columns: &[&[f64]], interrupt: &Interrupt) -> Result<Vec<f64>> {
        let mut workspace = Workspace::new(&[], interrupt);
        let mut numbers = Vec::with_capacity(rows);
        for start in (0..rows).step_by(BLOCK_ROWS) {
            interrupt.check()?;
            let run = Interpreter::new(&self.unit, &mut workspace);
            numbers.extend(
                BlockEvaluator { run, columns, rows: start..rows.min(start + BLOCK_ROWS) }.evaluate(&self.code)?,
            );
        }
        Ok(numbers)
    }
}

struct BlockEvaluator<'a> {
    run: Interpreter<'a>,
    columns: &'a [&'a [f64]],
    rows: Range<usize>,
}

impl BlockEvaluator<'_> {
    fn evaluate(&mut self, expression: &Expression) -> Result<Vec<f64>> {
        match &expression.kind {
            ExprKind::Number(number) => Ok(vec![number.number(); self.rows.len()]),
            ExprKind::Variable(slot) => Ok(self.columns[*slot][self.rows.clone()].to_vec()),
            ExprKind::Arithmetic(Binary::Add, operands) => self.combine(operands, |a, b| a + b),
            ExprKind::Arithmetic(Binary::Mul, operands) => self.combine(operands, |a, b| a * b),
            ExprKind::Arithmetic(Binary::Div, operands) => self.combine(operands, |a, b| a / b),
            ExprKind::Arithmetic(binary, operands) => self.combine(operands, |a, b| unless_missing(*binary, a, b)),
            ExprKind::Quotient(operands) => self.combine(operands, |a, b| (a / b).trunc()),
            ExprKind::Remainder(operands) => self.combine(operands, |a, b| a % b),
            ExprKind::And(operands) => self
                .combine(operands, |a, b| if a == 0.0 || b == 0.0 { 0.0 } else { unless_missing(Binary::And, a, b) }),
            ExprKind::Or(operands) => self.combine(operands, |a, b| {
                if a.abs() > 0.0 || b.abs() > 0.0 { 1.0 } else { unless_missing(Binary::Or, a, b) }
            }),
            ExprKind::Conditional(parts) => self.conditional(parts),
            ExprKind::Call(call) if call.is_scalar => self.call(call, expression),
            _ => self.row_by_row(expression),
        }
    }

    fn combine(&mut self, [left, right]: &[Expression; 2], combine: impl Fn(f64, f64) -> f64) -> Result<Vec<f64>> {
        let mut numbers = self.evaluate(left)?;
        numbers.iter_mut().zip(self.evaluate(right)?).for_each(|(a, b)| *a = combine(*a, b));
        Ok(numbers)
    }

    fn conditional(&mut self, [condition, then_value, else_value]: &[Expression; 3]) -> Result<Vec<f64>> {
        let mut numbers = self.evaluate(condition)?;
        let branches = self.evaluate(then_value)?.into_iter().zip(self.evaluate(else_value)?);
        for (number, (then_value, else_value)) in numbers.iter_mut().zip(branches).filter(|(truth, _)| !truth.is_nan())
        {
            *number = if *number != 0.0 { then_value } else { else_value };
        }
        Ok(numbers)
    }

    /// `is_nan` is the one function that sees an empty cell.
    fn call(&mut self, call: &Call, expression: &Expression) -> Result<Vec<f64>> {
        let sees_missing = self.run.unit.sources.text_at(expression.location).starts_with("is_nan");
        let columns: Vec<Vec<f64>> =
            call.arguments.iter().map(|argument| self.evaluate(argument)).collect::<Result<_>>()?;
        let mut arguments = Vec::new();
        let row = |row: usize| {
            if !sees_missing && columns.iter().any(|column| column[row].is_nan()) {
                return Ok(f64::NAN);
            }
            arguments.clear();
            arguments.extend(columns.iter().map(|column| Value::known(column[row])));
            number(
                self.run.apply(&call.callee, &arguments).map_err(|error| self.run.locate(error, expression.location)),
            )
        };
        (0..self.rows.len()).map(row).collect()
    }

    /// An expression with containers in it is NaN wherever a cell that it reads is empty.
    fn row_by_row(&mut self, expression: &Expression) -> Result<Vec<f64>> {
        let slots = expression.slots_read();
        let row = |row: usize| {
            if slots.iter().any(|slot| self.columns[*slot][row].is_nan()) {
                return Ok(f64::NAN);
            }
            slots.iter().for_each(|slot| self.run.slots[*slot] = Value::known(self.columns[*slot][row]));
            number(self.run.value(expression))
        };
        self.rows.clone().map(row).collect()
    }
}

fn unless_missing(binary: Binary, a: f64, b: f64) -> f64 {
    if a.is_nan() || b.is_nan() { f64::NAN } else { binary.value(a, b) }
}

fn number(result: EvalResult<Value>) -> Result<f64> {
    match result {
        Ok(value) => Ok(value.scalar().number()),
        Err(EvalError::Reject(_)) => Ok(f64::NAN),
        Err(EvalError::Fatal(fault)) => Err(fault),
    }
}
