//! Evaluates a target's log density: at the points of a request, or at stored draws.

use std::ops::Range;

use indexmap::IndexMap;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::load_target;
use crate::draws::{ChainDraws, Chunk, ComputedColumns};
use crate::fault::{Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::linalg::Matrix;
use crate::table::Datasets;
use crate::targets::{Density, Inputs, Target, TargetSpec};
use crate::variables::{LOG_DENSITY, Layout, Role, Variable};
use crate::wire::Number;
use crate::{limits, wire};

/// Roughly the nanoseconds for which stored draws are evaluated at a time.
const BLOCK_NANOSECONDS: f64 = 1e7;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LogDensityRequest {
    #[serde(rename = "target")]
    #[schema(value_type = TargetSpec)]
    _target: IgnoredAny,
    /// On the unconstrained scale, with Stan's transforms and order. Without any, the answer gives the dimension.
    #[serde(default)]
    points: Vec<Vec<f64>>,
}

#[derive(Default, Serialize, ToSchema)]
pub struct LogDensities {
    pub dimension: usize,
    /// With the Jacobian. Constants may be dropped.
    pub log_density: Vec<Number>,
    pub gradient: Vec<Vec<Number>>,
    /// Parameters and transformed parameters, by element name.
    pub values: Vec<IndexMap<String, Number>>,
}

pub fn log_density(request: &Value, datasets: &dyn Datasets, interrupt: &Interrupt) -> Result<LogDensities> {
    let LogDensityRequest { points, .. } = wire::read(request)?;
    let target = load_target(Inputs { json: &request["target"], datasets, interrupt, seed: 0 }).within("target")?;
    let continuous = target.continuous.clone();
    let continuous = continuous
        .ok_or_else(|| fault!("`log-density` needs a target whose parameters are all real.").within("target"))?;
    let dimension = continuous.dimension;
    // A named value takes about ten times the room of a number.
    if points.len().saturating_mul(dimension + 10 * target.layout().width()) > limits::ANSWER_VALUES {
        return Err(fault!(
            "{} points would pass the limit of {} numbers in one answer. Ask for them in parts.",
            points.len(),
            limits::ANSWER_VALUES
        )
        .within("points"));
    }
    let mut density = continuous.density(interrupt);
    let mut answer = LogDensities { dimension, ..LogDensities::default() };
    for (at, point) in points.iter().enumerate() {
        if point.len() != dimension {
            return Err(fault!("Point {} has {} coordinates, and the target has {dimension}.", at + 1, point.len())
                .within(at)
                .within("points"));
        }
        answer.add(point, &mut *density, target.layout()).within("target")?;
        interrupt.check()?;
    }
    Ok(answer)
}

impl LogDensities {
    fn add(&mut self, point: &[f64], density: &mut dyn Density, layout: &Layout) -> Result<()> {
        let mut gradient = vec![0.0; point.len()];
        self.log_density.push(Number(density.gradient(point, &mut gradient)));
        density.take_fatal().map_or(Ok(()), Err)?;
        self.gradient.push(gradient.into_iter().map(Number).collect());
        let mut row = vec![f64::NAN; layout.width()];
        // At an impossible point the values may not exist, and stay NaN.
        density.record(point, None, &mut row).ok();
        let columns =
            layout.iter().filter(|(variable, _)| variable.role != Role::Generated).flat_map(|(_, columns)| columns);
        self.values.push(columns.map(|column| (layout.column_name(column), Number(row[column]))).collect());
        Ok(())
    }
}

/// `lp__` of a method that accepts most proposals by bounds, and so never learns their exact log density. It defers
/// `lp__` only where the first columns of a stored draw are the target's coordinates.
pub struct DeferredLogDensity;

impl ComputedColumns for DeferredLogDensity {
    fn variable(&self) -> Variable {
        Variable::real(LOG_DENSITY, &[], Role::Sampler)
    }

    fn compute_block(
        &self,
        target: &Target,
        chain: &ChainDraws,
        draws: Range<usize>,
        interrupt: &Interrupt,
    ) -> Result<Chunk> {
        let target = target.continuous.as_ref().ok_or_else(|| fault!("The target has no log density."))?;
        let count = draws.len().min((BLOCK_NANOSECONDS / target.cost) as usize + 1);
        let mut columns = Matrix::zeros(target.dimension, count);
        (0..columns.rows).for_each(|column| chain.read(column, draws.start, 1, columns.row_mut(column)));
        let mut log_densities = vec![0.0; count];
        target.density(interrupt).log_densities(&columns.transposed().values, &mut log_densities);
        Ok(Chunk::from_rows(&log_densities, 1))
    }
}
