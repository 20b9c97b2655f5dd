//! Checks of a finished job that concern whole states: their distribution, and the best one.

use serde_json::{Value, json};

use super::Finished;
use crate::interrupt::Interrupt;
use crate::methods::BestAnswer;

const BATCHES: usize = 100;

impl Finished {
    /// The elements of one variable, in each draw.
    pub fn states(&self, variable: &str) -> Vec<&[f64]> {
        let layout = self.prepared.layout();
        let (_, columns) = layout.get(variable).expect("the variable is stored");
        self.rows.iter().flat_map(|rows| rows.chunks(layout.width())).map(|row| &row[columns.clone()]).collect()
    }

    pub fn best(&self) -> Value {
        let saved: Vec<&[u8]> = self.saved.iter().map(Vec::as_slice).collect();
        self.prepared.conclude(&saved, &Interrupt::default()).unwrap().unwrap_or_else(|| {
            let findings = self.reports.iter().map(|report| &report.findings).enumerate();
            json!(BestAnswer::gather(self.target.layout(), self.prepared.profile().maximises == Some(true), findings))
        })
    }

    /// Allows five standard errors, found from batch means. They must be small beside `spread`, the distribution's own.
    #[track_caller]
    pub fn assert_mean(&self, variable: &str, statistic: impl Fn(&[f64]) -> f64, exact: f64, spread: f64) {
        let values: Vec<f64> = self.states(variable).into_iter().map(statistic).collect();
        let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
        let found = mean(&values);
        let squares: Vec<f64> =
            values.chunks(values.len() / BATCHES).map(|batch| (mean(batch) - found).powi(2)).collect();
        let error = (mean(&squares) / squares.len() as f64).sqrt().max(spread / (values.len() as f64).sqrt());
        let method = &self.prepared.profile().method;
        assert!(error <= 0.08 * spread, "{method} mixes too slowly to tell: error {error} beside {spread}");
        assert!((found - exact).abs() <= 5.0 * error, "{method}: found {found} ± {error}, expected {exact}");
    }

    /// Compares the share of each state with its weight. No other state may occur.
    #[track_caller]
    pub fn assert_distribution(&self, variable: &str, weights: &[(Vec<f64>, f64)]) {
        let total: f64 = weights.iter().map(|(_, weight)| weight).sum();
        let is_listed = |draw: &&[f64]| weights.iter().any(|(state, weight)| state == draw && *weight > 0.0);
        assert!(self.states(variable).iter().all(is_listed), "an impossible state was drawn");
        for (state, share) in
            weights.iter().map(|(state, weight)| (state, weight / total)).filter(|(_, share)| *share > 0.01)
        {
            self.assert_mean(variable, |draw| f64::from(draw == state), share, (share * (1.0 - share)).sqrt());
        }
    }
}
