//! Runs whole requests for tests, with no scheduler.

use serde_json::{Value, json};

use super::{Plan, Prepared};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::{BestAnswer, ChainReport, Pace};
use crate::table::NoDatasets;

const BATCHES: usize = 100;

pub struct Rehearsal {
    pub plan: Plan,
    pub prepared: Prepared,
    /// The rows of all chains, end to end.
    pub values: Vec<f64>,
    pub reports: Vec<ChainReport>,
    saved: Vec<Vec<u8>>,
}

struct Once(u64);

impl Pace for Once {
    fn stride(&mut self) -> u64 {
        std::mem::take(&mut self.0)
    }
}

impl Rehearsal {
    pub fn of(request: &Value) -> Result<Self> {
        Self::in_slices(request, u64::MAX, None)
    }

    /// Saves and restores each chain every `iterations`. `draws` extends the job, or cuts it short.
    pub fn in_slices(request: &Value, iterations: u64, draws: Option<u64>) -> Result<Self> {
        let interrupt = Interrupt::default();
        let plan = Plan::new(request, 1, &NoDatasets, &interrupt)?;
        let (prepared, draws) = (plan.prepare(&interrupt)?, draws.unwrap_or(plan.draws));
        let (mut values, mut reports, mut saved) = (Vec::new(), Vec::new(), Vec::new());
        for chain in 0..plan.chains {
            let mut runner = prepared.start(chain);
            loop {
                let slice = runner.advance(draws, &mut Once(iterations), &interrupt).expect("nothing interrupts");
                values.extend(slice.draws);
                slice.fault.map_or(Ok(()), Err)?;
                runner = prepared.restore(&runner.save())?;
                if runner.report().counts.draws == draws {
                    break;
                }
            }
            reports.push(runner.report());
            saved.push(runner.save());
        }
        Ok(Self { plan, prepared, values, reports, saved })
    }

    /// The elements of one variable, in each draw.
    pub fn draws(&self, variable: &str) -> Vec<&[f64]> {
        let layout = self.prepared.layout();
        let (_, columns) = layout.get(variable).expect("the variable is stored");
        self.values.chunks(layout.width()).map(|row| &row[columns.clone()]).collect()
    }

    pub fn best(&self) -> Value {
        let saved: Vec<&[u8]> = self.saved.iter().map(Vec::as_slice).collect();
        self.prepared.conclude(&saved, &Interrupt::default()).unwrap().unwrap_or_else(|| {
            let findings = self.reports.iter().map(|report| &report.findings).enumerate();
            json!(BestAnswer::gather(
                self.plan.target.layout(),
                self.prepared.profile().maximises == Some(true),
                findings
            ))
        })
    }

    /// Allows five standard errors, found from batch means. They must be small beside `spread`, the law's own.
    #[track_caller]
    pub fn assert_mean(&self, variable: &str, statistic: impl Fn(&[f64]) -> f64, exact: f64, spread: f64) {
        let values: Vec<f64> = self.draws(variable).into_iter().map(statistic).collect();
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
    pub fn assert_law(&self, variable: &str, weights: &[(Vec<f64>, f64)]) {
        let total: f64 = weights.iter().map(|(_, weight)| weight).sum();
        let is_listed = |draw: &&[f64]| weights.iter().any(|(state, weight)| state == draw && *weight > 0.0);
        assert!(self.draws(variable).iter().all(is_listed), "an impossible state was drawn");
        for (state, share) in
            weights.iter().map(|(state, weight)| (state, weight / total)).filter(|(_, share)| *share > 0.01)
        {
            self.assert_mean(variable, |draw| f64::from(draw == state), share, (share * (1.0 - share)).sqrt());
        }
    }
}
