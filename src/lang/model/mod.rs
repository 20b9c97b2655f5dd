//! A program with its data: what the `stan` and `density` targets are made of.

mod changes;
mod data;
mod evaluator;
mod generation;
mod hierarchy;
mod load;
mod objective;
mod parameters;
#[cfg(test)]
mod tests;
mod traces;

use std::sync::OnceLock;

pub use data::Data;
pub use evaluator::ModelEvaluator;
pub use hierarchy::{EffectPriors, Hierarchy, RandomEffect};
pub use load::{DensityText, LoadContext};
pub use objective::Objective;
pub use parameters::{IntegerBounds, Parameter, ParameterKind};
pub use traces::CompiledModel;

use super::check::Checker;
use super::code::{Block, CompilationUnit, Declaration, ExprKind, Expression, Statement};
use super::context::{Context, EvalResult};
use super::graph::{Binary, Real};
use super::run::{Interpreter, Workspace};
use super::value::{Shape, Value};
use crate::interrupt::Interrupt;
use crate::variables::Layout;

pub struct LoadedModel {
    /// As it stands after the last block, where an objective is checked.
    checker: Checker,
    /// The slots of the data and transformed data.
    data: Vec<Value>,
    pub parameters: Vec<Parameter>,
    transformed: Stage,
    /// A density's `where`.
    condition: Option<Expression>,
    statements: Vec<Statement>,
    generated: Stage,
    pub layout: Layout,
    /// The number of unconstrained real coordinates.
    pub dimension: usize,
    /// The least and greatest value of each discrete parameter, if it has them.
    pub integer_bounds: Vec<IntegerBounds>,
    printed: Vec<String>,
    /// Why generated quantities were first rejected.
    rejection: OnceLock<String>,
}

/// Transformed parameters or generated quantities.
#[derive(Default)]
struct Stage {
    block: Block,
    /// Those of the block's variables.
    shapes: Vec<Shape>,
}

impl Stage {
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

    /// What `print` said while the program was loaded, and why generated quantities are NaN if they are.
    pub fn warnings(&self) -> Vec<String> {
        let printed = self.printed.iter().map(|line| format!("The program prints: {line}"));
        let rejected = self.rejection.get().map(|why| format!("In some draws the generated quantities are NaN. {why}"));
        printed.chain(rejected).collect()
    }

    /// Sets the parameters and the transformed parameters.
    fn prepare(&self, run: &mut Interpreter, reals: &[Real], integers: &[Real]) -> EvalResult<()> {
        self.parameters.iter().try_for_each(|parameter| parameter.set(run, reals, integers))?;
        self.transformed.run(run)
    }

    fn log_density(&self, run: &mut Interpreter, reals: &[Real], integers: &[Real]) -> EvalResult<Real> {
        self.prepare(run, reals, integers)?;
        if let Some(condition) = &self.condition {
            let holds = run.scalar(condition)?;
            let size = run.graph.abs(holds);
            // A comparison is its own truth, and any other number must be neither zero nor NaN.
            let holds = if is_truth(condition) { holds } else { run.graph.less(0.0, size) };
            run.require(holds, &|| "`where` is false.".into())
                .map_err(|error| run.locate(error, condition.location))?;
        }
        run.run(&self.statements)?;
        Ok(run.log_density())
    }

    /// The parameters, then the transformed parameters.
    fn state_variables(&self) -> impl Iterator<Item = (&Declaration, &Shape)> {
        self.parameters
            .iter()
            .map(|parameter| (&parameter.declaration, &parameter.shape))
            .chain(self.transformed.variables())
    }

    /// The elements of the parameters and the transformed parameters, as in a row.
    fn state(&self, run: &mut Interpreter) -> Vec<Real> {
        elements_of(run, self.state_variables())
    }

    fn generated_elements(&self, run: &mut Interpreter) -> Vec<Real> {
        elements_of(run, self.generated.variables())
    }

    fn restore_state(&self, run: &mut Interpreter, mut state: &[Real]) {
        for (declaration, shape) in self.state_variables() {
            let elements = state.split_off(..shape.size()).unwrap_or_default();
            *run.variable(declaration) = Value::shaped(shape, elements.to_vec());
        }
    }
}

fn elements_of<'a>(run: &mut Interpreter, variables: impl Iterator<Item = (&'a Declaration, &'a Shape)>) -> Vec<Real> {
    let mut elements = Vec::new();
    variables.for_each(|(declaration, _)| elements.extend_from_slice(run.variable(declaration).elements()));
    elements
}

fn is_truth(expression: &Expression) -> bool {
    match expression.kind {
        ExprKind::Arithmetic(binary, _) => binary.is_truth(),
        _ => matches!(expression.kind, ExprKind::And(_) | ExprKind::Or(_)),
    }
}

/// How far a condition is from true.
fn shortfall(run: &mut Interpreter, condition: &Expression) -> f64 {
    let mut number = |expression| run.scalar(expression).map_or(f64::NAN, Real::number);
    let gap = match &condition.kind {
        ExprKind::Arithmetic(binary, sides) if binary.is_truth() && *binary != Binary::NotEqual => {
            let (left, right) = (number(&sides[0]), number(&sides[1]));
            if binary.value(left, right) != 0.0 { 0.0 } else { (left - right).abs() + f64::MIN_POSITIVE }
        }
        ExprKind::And(sides) => shortfall(run, &sides[0]) + shortfall(run, &sides[1]),
        ExprKind::Or(sides) => shortfall(run, &sides[0]).min(shortfall(run, &sides[1])),
        _ => 1.0 - f64::from(number(condition).abs() > 0.0),
    };
    if gap.is_finite() { gap } else { 1.0 }
}
