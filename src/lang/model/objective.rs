//! An expression of a model's data and variables, for an optimiser.

use super::LoadedModel;
use crate::fault::Result;
use crate::lang::code::{CompilationUnit, Expression};
use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::lang::run::Interpreter;
use crate::lang::syntax::{self, ast::Block};

pub struct Objective {
    /// The model's unit, with the expression's text added.
    pub(super) unit: CompilationUnit,
    code: Expression,
    reads_generated: bool,
    /// Whether its value depends on random numbers.
    pub is_noisy: bool,
    /// Whether evaluating it draws random numbers, if only for generated quantities that it does not read.
    pub draws: bool,
}

impl Objective {
    /// A fault in `text` has an empty pointer, which the caller fills in.
    pub fn compile(model: &LoadedModel, text: &str) -> Result<Self> {
        let mut checker = model.checker.clone();
        let tree = syntax::expression(&checker.add_source("", text)?)?;
        let expression = checker.scalar_expression(&tree, Block::GeneratedQuantities)?;
        let generated = &model.generated.block;
        let reads_generated = generated.variables.first().is_some_and(|first| expression.reach >= Some(first.slot));
        let draws = expression.is_random || (reads_generated && generated.draws);
        Ok(Self { unit: checker.unit, code: expression.code, reads_generated, is_noisy: expression.is_random, draws })
    }

    pub(super) fn evaluate(
        &self,
        model: &LoadedModel,
        run: &mut Interpreter,
        reals: &[Real],
        integers: &[Real],
    ) -> EvalResult<Real> {
        model.constrain(run, reals, integers)?;
        if self.reads_generated {
            model.generated.run(run)?;
        }
        run.scalar(&self.code)
    }
}
