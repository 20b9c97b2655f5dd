//! What the `stan` and `density` targets are made of.
//!
//! A [`LoadedModel`] is a checked program with its data, a [`CompiledModel`] adds its tapes, and a [`ModelEvaluator`]
//! is one thread's memory for evaluating that.

mod changes;
mod compiled;
mod condition;
mod data;
mod evaluator;
mod generated;
mod hierarchy;
mod interpreted;
mod load;
mod objective;
mod parameters;
mod record;
mod start;
#[cfg(test)]
mod tests;

use std::sync::OnceLock;

pub use compiled::CompiledModel;
pub use data::Data;
pub use evaluator::ModelEvaluator;
pub use hierarchy::{EffectPriors, Hierarchy, RandomEffect};
pub use load::{DensityText, LoadContext};
pub use objective::Objective;
pub use parameters::{IntegerBounds, Parameter, ParameterKind};

use super::check::Checker;
use super::code::{Block, CompilationUnit, Declaration, Expression, Statement};
use super::context::{EvalError, EvalResult};
use super::graph::Real;
use super::run::{Interpreter, Workspace};
use super::value::{Shape, Value};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::variables::Layout;

pub struct LoadedModel {
    /// In its state after the last block, so that an objective can be checked in that scope.
    checker: Checker,
    /// The slots of the data and transformed data.
    data: Vec<Value>,
    pub parameters: Vec<Parameter>,
    transformed: SizedBlock,
    /// A density's `where`.
    condition: Option<Expression>,
    /// The model block.
    statements: Vec<Statement>,
    generated: SizedBlock,
    pub layout: Layout,
    /// The number of unconstrained real coordinates.
    pub dimension: usize,
    /// The least and greatest value of each discrete parameter, if it has them.
    pub integer_bounds: Vec<IntegerBounds>,
    /// What `print` wrote in transformed data.
    printed: Vec<String>,
    /// Why generated quantities were first rejected.
    rejection: OnceLock<String>,
}

/// A block whose variables are part of a draw, with their shapes.
#[derive(Default)]
struct SizedBlock {
    block: Block,
    shapes: Vec<Shape>,
}

impl SizedBlock {
    fn variables(&self) -> impl Iterator<Item = (&Declaration, &Shape)> {
        self.block.variables.iter().zip(&self.shapes)
    }

    fn width(&self) -> usize {
        self.shapes.iter().map(Shape::size).sum()
    }

    fn run(&self, run: &mut Interpreter) -> EvalResult<()> {
        run.run(&self.block.statements)?;
        self.variables().try_for_each(|(declaration, shape)| validate(run, declaration, shape))
    }
}

fn validate(run: &mut Interpreter, declaration: &Declaration, shape: &[usize]) -> EvalResult<()> {
    if declaration.type_name.is_plain() && declaration.bounds.iter().next().is_none() {
        return Ok(());
    }
    let value = run.variable(declaration).clone();
    let checked = run.constraint(declaration, shape).and_then(|constraint| constraint.validate(run, value.elements()));
    checked.map_err(|error| run.locate(error, declaration.location))
}

impl LoadedModel {
    fn unit(&self) -> &CompilationUnit {
        &self.checker.unit
    }

    fn workspace(&self, interrupt: &Interrupt) -> Workspace {
        Workspace::new(&self.data, interrupt)
    }

    pub fn has_condition(&self) -> bool {
        self.condition.is_some()
    }

    pub fn bytes(&self) -> usize {
        self.data.iter().map(|value| size_of_val(value.elements())).sum()
    }

    /// What `print` wrote while the program was loaded, and why generated quantities are NaN if they are.
    pub fn warnings(&self) -> Vec<String> {
        let printed = self.printed.iter().map(|line| format!("The program prints: {line}"));
        let rejected = self.rejection.get().map(|why| format!("In some draws the generated quantities are NaN. {why}"));
        printed.chain(rejected).collect()
    }

    /// As in Stan, a rejection in generated quantities spoils one draw and not the job. The first reason is kept.
    fn unless_rejected<T>(&self, result: EvalResult<T>) -> Result<Option<T>> {
        match result {
            Ok(value) => Ok(Some(value)),
            Err(EvalError::Fatal(fault)) => Err(fault),
            Err(EvalError::Reject(fault)) => {
                self.rejection.get_or_init(|| fault.detail.clone());
                Ok(None)
            }
        }
    }

    /// Sets the parameters and the transformed parameters.
    fn constrain(&self, run: &mut Interpreter, reals: &[Real], integers: &[Real]) -> EvalResult<()> {
        self.parameters.iter().try_for_each(|parameter| parameter.set(run, reals, integers))?;
        self.transformed.run(run)
    }

    fn log_density(&self, run: &mut Interpreter, reals: &[Real], integers: &[Real]) -> EvalResult<Real> {
        self.constrain(run, reals, integers)?;
        if let Some(condition) = &self.condition {
            condition::require(run, condition)?;
        }
        run.run(&self.statements)?;
        Ok(run.log_density())
    }

    /// The parameters, then the transformed parameters.
    fn constrained_variables(&self) -> impl Iterator<Item = (&Declaration, &Shape)> {
        self.parameters
            .iter()
            .map(|parameter| (&parameter.declaration, &parameter.shape))
            .chain(self.transformed.variables())
    }

    /// The elements of the parameters and the transformed parameters, as in a row.
    fn constrained_elements(&self, run: &mut Interpreter) -> Vec<Real> {
        elements_of(run, self.constrained_variables())
    }

    fn generated_elements(&self, run: &mut Interpreter) -> Vec<Real> {
        elements_of(run, self.generated.variables())
    }

    /// The inverse of `constrained_elements`.
    fn restore_constrained(&self, run: &mut Interpreter, mut row: &[Real]) {
        for (declaration, shape) in self.constrained_variables() {
            let elements = row.split_off(..shape.size()).unwrap_or_default();
            *run.variable(declaration) = Value::shaped(shape, elements.to_vec());
        }
    }
}

fn elements_of<'a>(run: &mut Interpreter, variables: impl Iterator<Item = (&'a Declaration, &'a Shape)>) -> Vec<Real> {
    let mut elements = Vec::new();
    variables.for_each(|(declaration, _)| elements.extend_from_slice(run.variable(declaration).elements()));
    elements
}
