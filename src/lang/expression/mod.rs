//! Expressions outside a program: over a job's variables, and over the columns of a table.

mod columns;
mod linear;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;

use indexmap::IndexMap;

pub use columns::ColumnExpression;
pub use linear::LinearExpression;

use super::check::Checker;
use super::code::{CompilationUnit, Expression};
use super::context::EvalError;
use super::graph::Real;
use super::run::{Interpreter, Workspace};
use super::source::Location;
use super::syntax::ast::{self, Block, ExprKind};
use super::syntax::{self, Dialect};
use super::types::Base;
use super::value::{Shape, Value, shape_text};
use crate::fault::{Fault, Result, fault};
use crate::interrupt::Interrupt;
use crate::phrase::unknown;
use crate::random::{self, Purpose, Rng};
use crate::variables::Layout;

/// An expression of a job's variables, evaluated on one draw at a time.
#[derive(Clone)]
pub struct RowExpression(Arc<Compiled>);

struct Compiled {
    unit: CompilationUnit,
    code: Expression,
    /// The shape and the columns of each variable read, in the order of their slots.
    inputs: Vec<(Shape, Range<usize>)>,
    shape: Shape,
    is_integer: bool,
    is_random: bool,
}

impl RowExpression {
    pub fn compile(text: &str, layout: &Layout) -> Result<Self> {
        let mut checker = Checker::new(Dialect::Expression);
        let tree = syntax::expression(&checker.add_source("", text)?)?;
        let mut inputs = Vec::new();
        for (name, location) in names_in(&tree) {
            let Some((variable, columns)) = layout.get(name) else {
                let known = layout.iter().map(|(variable, _)| variable.name.as_str());
                return Err(checker.unit.sources.locate(Fault::new(unknown("variable", name, known)), location));
            };
            checker.input(name, variable.is_integer, variable.shape.len());
            inputs.push((Shape::new(&variable.shape), columns));
        }
        let checked = checker.standalone_expression(&tree, Block::GeneratedQuantities)?;
        let (is_integer, is_random) = (checked.ty.base == Base::Int, checked.is_random);
        let mut compiled =
            Compiled { unit: checker.unit, code: checked.code, inputs, shape: Shape::default(), is_integer, is_random };
        compiled.shape = compiled.find_shape(checked.ty.is_scalar())?;
        Ok(Self(Arc::new(compiled)))
    }

    pub fn shape(&self) -> &[usize] {
        &self.0.shape
    }

    pub fn is_integer(&self) -> bool {
        self.0.is_integer
    }

    pub fn is_random(&self) -> bool {
        self.0.is_random
    }

    pub fn evaluator(&self, interrupt: &Interrupt) -> RowEvaluator {
        RowEvaluator { workspace: self.0.workspace(interrupt), expression: self.clone() }
    }
}

impl Compiled {
    fn workspace(&self, interrupt: &Interrupt) -> Workspace {
        let ones = |(shape, columns): &(Shape, Range<usize>)| Value::shaped(shape, vec![Real::ONE; columns.len()]);
        Workspace::new(&self.inputs.iter().map(ones).collect::<Vec<_>>(), interrupt)
    }

    /// Traces the expression with every variable unknown, which also finds indices and sizes that are always wrong.
    ///
    /// A size or a range that depends on variables needs a value for them, and not every value will do.
    fn find_shape(&self, is_scalar: bool) -> Result<Shape> {
        let (shape, has_decided) = self.shape_at(1.0, is_scalar);
        let elsewhere =
            || [2.0, 0.0, 3.0, 5.0, 10.0].into_iter().find_map(|value| self.shape_at(value, is_scalar).0.ok());
        shape.or_else(|fault| has_decided.then(elsewhere).flatten().ok_or(fault))
    }

    /// The shape where every element is `value`, and whether the trace needed to know that.
    fn shape_at(&self, value: f64, is_scalar: bool) -> (Result<Shape>, bool) {
        let mut rng = random::stream(0, Purpose::Trial, 0);
        let mut workspace = self.workspace(&Interrupt::default());
        let mut run = Interpreter::new(&self.unit, &mut workspace);
        (run.rng, run.may_decide) = (Some(&mut rng), !is_scalar);
        (run.deferred, run.needs_only_shapes) = (Some(Vec::new()), true);
        let traced = run.trace(|run| {
            for slot in 0..self.inputs.len() {
                run.slots[slot].elements_mut().iter_mut().for_each(|element| *element = run.graph.input(value));
            }
            run.value(&self.code)
        });
        let shape = match traced {
            Ok(value) => Ok(Shape::new(value.shape())),
            Err(EvalError::Reject(_)) if is_scalar => Ok(Shape::default()),
            Err(error) => Err(error.into_fault()),
        };
        (shape, run.has_decided)
    }
}

pub struct RowEvaluator {
    expression: RowExpression,
    workspace: Workspace,
}

impl RowEvaluator {
    /// A random expression needs `rng`. An argument outside a function's domain gives NaN.
    pub fn evaluate(&mut self, row: &[f64], rng: Option<&mut Rng>, result: &mut [f64]) -> Result<()> {
        let Compiled { unit, code, inputs, shape, .. } = &*self.expression.0;
        for (slot, (_, columns)) in self.workspace.slots.iter_mut().zip(inputs) {
            slot.elements_mut()
                .iter_mut()
                .zip(&row[columns.clone()])
                .for_each(|(element, number)| *element = (*number).into());
        }
        let mut run = Interpreter::new(unit, &mut self.workspace);
        run.rng = rng;
        match run.value(code) {
            Ok(value) if value.shape() == &**shape => {
                result.iter_mut().zip(value.elements()).for_each(|(number, element)| *number = element.number());
            }
            Ok(value) => {
                let (expected, found) = (shape_text(shape), shape_text(value.shape()));
                return Err(fault!(
                    "The expression's size changed from {expected} to {found}. It must be the same in every draw."
                ));
            }
            Err(EvalError::Reject(_)) => result.fill(f64::NAN),
            Err(EvalError::Fatal(fault)) => return Err(fault),
        }
        Ok(())
    }
}

/// The variables that an expression names, each with the location of its first use.
pub fn names_in(expression: &ast::Expression) -> IndexMap<&str, Location> {
    let (mut names, mut pending) = (IndexMap::new(), vec![expression]);
    while let Some(expression) = pending.pop() {
        if let ExprKind::Variable(name) = &expression.kind {
            names.entry(name.as_str()).or_insert(expression.location);
        }
        pending.extend(expression.kind.children().into_iter().rev());
    }
    names
}
