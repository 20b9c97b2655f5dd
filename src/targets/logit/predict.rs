//! Choice probabilities on new rows.

use super::design::Design;
use super::{Alternative, Logit};
use crate::fault::{Fault, Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::linalg::{Matrix, add_scaled};
use crate::table::Datasets;
use crate::targets::predictions::{Predictions, PredictionsRequest, Predictor, RowPrediction, Shares};
use crate::{limits, simd};

impl Predictor for Logit {
    fn predict(
        &self,
        request: &PredictionsRequest,
        read_draws: &dyn Fn(usize) -> Result<Matrix>,
        datasets: &dyn Datasets,
        interrupt: &Interrupt,
    ) -> Result<Predictions> {
        let table = request.data.open(datasets).within("data")?;
        let design = Design::new(&table, request.filter.as_deref(), &self.parameters, &self.alternatives, interrupt)
            .map_err(in_new_rows)?;
        let (count, alternatives) = (design.rows.len(), self.alternatives.len());
        if 4 * count * alternatives > limits::ANSWER_VALUES {
            return Err(fault!(
                "{count} rows would pass the limit of {} numbers in one answer. Ask for them in parts.",
                limits::ANSWER_VALUES
            )
            .within("data"));
        }
        let draws = read_draws(
            (limits::PREDICTED_PROBABILITIES / (count * alternatives))
                .min(limits::ANSWER_VALUES / (alternatives + self.parameters.len())),
        )?;
        let mean = Matrix::from_fn(draws.rows, 1, |parameter, _| mean(draws.row(parameter)));
        let mut shares = Shares { plug_in: vec![0.0; alternatives], predictive: vec![0.0; alternatives] };
        let mut rows = Vec::with_capacity(count);
        for (at, &row) in design.rows.iter().enumerate() {
            interrupt.check()?;
            let line = table.line(row);
            if !design.alternatives.iter().any(|alternative| alternative.available[at]) {
                return Err(fault!("Line {line}: no alternative is available. Leave the row out with `where`.")
                    .at_line(line)
                    .within("data"));
            }
            let prediction =
                RowPrediction::new(line, probabilities(&design, at, &mean).values, probabilities(&design, at, &draws));
            add_scaled(&mut shares.plug_in, (count as f64).recip(), &prediction.plug_in);
            add_scaled(&mut shares.predictive, (count as f64).recip(), &prediction.predictive);
            rows.push(prediction);
        }
        Ok(Predictions {
            alternatives: self.alternatives.iter().map(Alternative::name).collect(),
            draws: draws.columns,
            shares,
            rows,
        })
    }
}

/// The model's expressions were valid on its own data, so an error in one now points to the new table.
fn in_new_rows(fault: Fault) -> Fault {
    if fault.pointer.starts_with("/alternatives") {
        fault!("The new rows lack what the model reads. {}", fault.detail).within("data")
    } else {
        fault
    }
}

impl RowPrediction {
    fn new(line: usize, plug_in: Vec<f64>, mut drawn: Matrix) -> Self {
        let predictive = (0..drawn.rows).map(|alternative| mean(drawn.row(alternative))).collect();
        let mut quantiles =
            |level| (0..drawn.rows).map(|alternative| quantile(drawn.row_mut(alternative), level)).collect();
        Self { line, plug_in, predictive, q5: quantiles(0.05), q95: quantiles(0.95) }
    }
}

/// One row's probabilities: a row per alternative, a column per draw.
fn probabilities(design: &Design, row: usize, draws: &Matrix) -> Matrix {
    let mut utilities = Matrix::zeros(design.alternatives.len(), draws.columns);
    let mut largest = vec![f64::NEG_INFINITY; draws.columns];
    for (at, alternative) in design.alternatives.iter().enumerate() {
        let utility = utilities.row_mut(at);
        if !alternative.available[row] {
            utility.fill(f64::NEG_INFINITY);
            continue;
        }
        for (term, coefficients) in &alternative.terms {
            match *term < draws.rows {
                true => simd::axpy(coefficients[row], draws.row(*term), utility),
                false => utility.iter_mut().for_each(|utility| *utility += coefficients[row]),
            }
        }
        largest.iter_mut().zip(utility).for_each(|(largest, utility)| *largest = largest.max(*utility));
    }
    let mut totals = vec![0.0; draws.columns];
    for weights in utilities.values.chunks_mut(draws.columns) {
        simd::axpy(-1.0, &largest, weights);
        simd::exp(weights);
        simd::axpy(1.0, weights, &mut totals);
    }
    for weights in utilities.values.chunks_mut(draws.columns) {
        weights.iter_mut().zip(&totals).for_each(|(weight, total)| *weight /= total);
    }
    utilities
}

fn mean(values: &[f64]) -> f64 {
    simd::sum(values) / values.len() as f64
}

/// Interpolated between the two nearest values, as R's default.
fn quantile(values: &mut [f64], level: f64) -> f64 {
    let place = level * (values.len() - 1) as f64;
    let (_, below, above) = values.select_nth_unstable_by(place as usize, f64::total_cmp);
    let next = above.iter().copied().reduce(f64::min).unwrap_or(*below);
    *below + place.fract() * (next - *below)
}
