//! The ability to predict new rows from a job's draws.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::linalg::Matrix;
use crate::table::{Datasets, TableSource};

pub trait Predictor: Send + Sync {
    /// `read_draws` gives at most about so many draws, with a row per parameter.
    fn predict(
        &self,
        request: &PredictionsRequest,
        read_draws: &dyn Fn(usize) -> Result<Matrix>,
        datasets: &dyn Datasets,
        interrupt: &Interrupt,
    ) -> Result<Predictions>;
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PredictionsRequest {
    /// Rows with the columns that the utilities read. No choice is needed.
    pub data: TableSource,
    /// An expression of the columns: the rows where it is true are predicted.
    #[serde(rename = "where")]
    pub filter: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Predictions {
    pub alternatives: Vec<String>,
    /// How many draws were used: all, unless that would pass the limit on work, and then evenly spaced ones.
    pub draws: usize,
    /// The rows' mean probabilities.
    pub shares: Shares,
    pub rows: Vec<RowPrediction>,
}

#[derive(Serialize, ToSchema)]
pub struct Shares {
    /// At the posterior mean.
    pub plug_in: Vec<f64>,
    /// Averaged over the draws.
    pub predictive: Vec<f64>,
}

#[derive(Serialize, ToSchema)]
pub struct RowPrediction {
    /// The row's line in the table.
    pub line: usize,
    pub plug_in: Vec<f64>,
    pub predictive: Vec<f64>,
    pub q5: Vec<f64>,
    pub q95: Vec<f64>,
}
