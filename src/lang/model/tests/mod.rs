mod changes;
mod errors;
mod inputs;
mod limits;
mod manual;
mod meaning;
mod random;
mod recorded;

use std::sync::Arc;

use serde_json::{Value as Json, json};

use super::*;
use crate::fault::Result;
use crate::random::{Purpose, stream};

/// Lets tests compare the tapes with the interpreter.
impl ModelEvaluator {
    pub fn interpreted_log_density(&mut self, reals: &[f64]) -> f64 {
        self.interpreter.log_density(reals)
    }

    pub fn interpreted_gradient(&mut self, reals: &[f64], gradient: &mut [f64]) -> f64 {
        self.interpreter.gradient(reals, gradient)
    }
}

fn compiled(load: impl FnOnce(LoadContext) -> Result<LoadedModel>, data: &Json) -> Result<Arc<CompiledModel>> {
    let interrupt = Interrupt::default();
    let model = load(LoadContext { data: data.as_object().unwrap(), seed: 1, interrupt: &interrupt })?;
    CompiledModel::new(Arc::new(model), None, &interrupt).map(Arc::new)
}

fn program(text: &str, data: &Json) -> Result<Arc<CompiledModel>> {
    compiled(|context| LoadedModel::of_program(text, context), data)
}

fn density(parameters: Json, log_density: &str, condition: Option<&str>, data: &Json) -> Result<Arc<CompiledModel>> {
    let parameters = serde_json::from_value(parameters).unwrap();
    compiled(
        |context| {
            LoadedModel::of_density(
                DensityText { parameters: &parameters, log_density: Some(log_density), condition },
                context,
            )
        },
        data,
    )
}

fn evaluator(compiled: &Arc<CompiledModel>) -> ModelEvaluator {
    ModelEvaluator::new(compiled.clone(), &Interrupt::default())
}

fn row_at(compiled: &Arc<CompiledModel>, reals: &[f64]) -> Result<Vec<f64>> {
    let mut row = vec![0.0; compiled.model.layout.width()];
    evaluator(compiled).record(reals, Some(&mut stream(1, Purpose::Output, 0)), &mut row).map(|()| row)
}

/// The generated quantities of a program with no parameters and no data.
fn generated(text: &str) -> Result<Vec<f64>> {
    row_at(&program(text, &json!({}))?, &[])
}

#[track_caller]
fn assert_near(found: f64, expected: f64) {
    assert!((found - expected).abs() <= 1e-10 * (1.0 + expected.abs()), "{found} is not {expected}");
}
