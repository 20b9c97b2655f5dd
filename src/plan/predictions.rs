//! Predictions from a job's draws.

use serde_json::Value;

use crate::draws::Draws;
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::linalg::Matrix;
use crate::phrase::quoted;
use crate::table::Datasets;
use crate::targets::{Predictions, Target};
use crate::wire;

pub fn predictions(
    target: &Target,
    draws: &Draws,
    request: &Value,
    datasets: &dyn Datasets,
    interrupt: &Interrupt,
) -> Result<Predictions> {
    let predictor =
        target.predictor.as_ref().ok_or_else(|| fault!("Only a job with a `logit` target gives predictions."))?;
    predictor.predict(&wire::read(request)?, &|most| parameter_draws(target, draws, most), datasets, interrupt)
}

/// At most about `most` draws, evenly spaced, with a row per parameter.
fn parameter_draws(target: &Target, draws: &Draws, most: usize) -> Result<Matrix> {
    if draws.is_empty() {
        return Err(fault!("The job has no draws yet. Wait for it, and ask again."));
    }
    let draws = draws.clone().thin((draws.len() * draws.chains()).div_ceil(most.max(1)));
    let (mut matrix, mut values) = (Matrix::default(), Vec::new());
    for (parameter, _) in target.layout().iter() {
        let missing = || fault!("Predictions need every parameter, and `keep` left out {}.", quoted(&parameter.name));
        draws.read_column(draws.layout().get(&parameter.name).ok_or_else(missing)?.1.start, &mut values);
        matrix.values.extend_from_slice(&values);
        (matrix.rows, matrix.columns) = (matrix.rows + 1, values.len());
    }
    Ok(matrix)
}
