mod changes;
mod errors;
mod inputs;
mod limits;
mod meaning;
mod random;
mod recorded;

use std::sync::Arc;

use serde_json::{Value as Json, json};

use super::*;
use crate::fault::Result;
use crate::random::{Purpose, stream};

fn traced(load: impl FnOnce(LoadContext) -> Result<LoadedModel>, data: &Json) -> Result<Arc<CompiledModel>> {
    let interrupt = Interrupt::default();
    let model = load(LoadContext { data: data.as_object().unwrap(), seed: 1, interrupt: &interrupt })?;
    CompiledModel::new(Arc::new(model), None, &interrupt).map(Arc::new)
}

fn program(text: &str, data: &Json) -> Result<Arc<CompiledModel>> {
    traced(|setting| LoadedModel::of_program(text, setting), data)
}

fn density(parameters: Json, log_density: &str, condition: Option<&str>, data: &Json) -> Result<Arc<CompiledModel>> {
    let parameters = serde_json::from_value(parameters).unwrap();
    traced(
        |setting| {
            LoadedModel::of_density(
                DensityText { parameters: &parameters, log_density: Some(log_density), condition },
                setting,
            )
        },
        data,
    )
}

fn evaluator(traced: &Arc<CompiledModel>) -> ModelEvaluator {
    ModelEvaluator::new(traced.clone(), &Interrupt::default())
}

fn row_at(traced: &Arc<CompiledModel>, reals: &[f64]) -> Result<Vec<f64>> {
    let mut row = vec![0.0; traced.model.layout.width()];
    evaluator(traced).record(reals, Some(&mut stream(1, Purpose::Output, 0)), &mut row).map(|()| row)
}

/// The generated quantities of a program with no parameters and no data.
fn generated(text: &str) -> Result<Vec<f64>> {
    row_at(&program(text, &json!({}))?, &[])
}

#[track_caller]
fn assert_near(found: f64, expected: f64) {
    assert!((found - expected).abs() <= 1e-10 * (1.0 + expected.abs()), "{found} is not {expected}");
}
