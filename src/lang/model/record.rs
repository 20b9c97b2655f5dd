//! Turns a point into a row of a model's variables.

use super::ModelEvaluator;
use super::parameters::{known, known_integers, write};
use crate::fault::Result;
use crate::lang::context::EvalError;
use crate::lang::graph::{Executor, Status};
use crate::lang::run::Interpreter;
use crate::random::Rng;

impl ModelEvaluator {
    /// Without `rng`, generated quantities are left out. If their block rejects the draw, they are NaN.
    pub fn record(&mut self, reals: &[f64], rng: Option<&mut Rng>, row: &mut [f64]) -> Result<()> {
        let model = &self.compiled.model;
        let (constrained, generated) = row.split_at_mut(model.layout.width() - model.generated.width());
        let rng = rng.filter(|_| !model.generated.block.statements.is_empty());

        let is_taped = self.tapes().constrained.as_mut_slice().evaluate(reals, constrained) == Status::Valid;
        if is_taped && rng.is_none() {
            return Ok(());
        }
        let (model, interpreter) = (&*self.compiled.model, &mut self.interpreter);
        let mut run = Interpreter::new(model.unit(), &mut interpreter.workspace);
        if !is_taped {
            let integers = known_integers(&interpreter.integers);
            model.constrain(&mut run, &known(reals), &integers).map_err(EvalError::into_fault)?;
            write(&model.constrained_elements(&mut run), constrained);
        }

        let Some(rng) = rng else { return Ok(()) };
        run.rng = Some(rng);
        if self.generated.as_mut().is_some_and(|tapes| tapes.generate(&mut run, constrained, generated)) {
            return Ok(());
        }
        if is_taped {
            model.restore_constrained(&mut run, &known(constrained));
        }
        match model.unless_rejected(model.generated.run(&mut run))? {
            Some(()) => write(&model.generated_elements(&mut run), generated),
            None => generated.fill(f64::NAN),
        }
        Ok(())
    }
}
