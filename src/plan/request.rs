//! The fields of a job request.

use indexmap::IndexMap;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;
use utoipa::ToSchema;

use super::Stop;
use crate::fault::{Result, fault};
use crate::methods::{Goal, MethodSpec};
use crate::targets::TargetSpec;
use crate::{limits, wire};

/// What to sample, and how.
// The large and the typed parts are read on their own, straight from the JSON.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct JobRequest {
    #[serde(rename = "target")]
    #[schema(value_type = TargetSpec)]
    _target: IgnoredAny,
    /// Chosen for the target if left out.
    #[serde(rename = "method")]
    #[schema(value_type = Option<MethodSpec>)]
    _method: Option<IgnoredAny>,
    /// Starting values, such as `{"x": [0, 1]}`, or a list with one such object per chain. Parameters left out are drawn.
    #[serde(rename = "init")]
    #[schema(value_type = Option<Value>)]
    _init: Option<IgnoredAny>,
    /// A label.
    pub name: Option<String>,
    /// Independent chains; 4 by default.
    #[schema(minimum = 1, maximum = 1000)]
    chains: Option<usize>,
    /// Iterations that are dropped, and in which settings are tuned. Chosen for the method by default.
    pub warmup: Option<u64>,
    /// Draws kept per chain; 1,000 by default. With `stop`, the most that may be kept; 1,000,000 by default.
    #[schema(minimum = 1)]
    pub draws: Option<u64>,
    /// Iterations per kept draw: 1 for a sampling method that is named, and otherwise chosen.
    #[schema(minimum = 1)]
    pub thin: Option<u64>,
    /// The same request and seed give the same draws. Random by default.
    pub seed: Option<u64>,
    /// More variables, as expressions of the others, such as `{"tail": "x[1] > 2"}`.
    pub derive: Option<IndexMap<String, String>>,
    /// The variables to store; all by default.
    pub keep: Option<Vec<String>>,
    /// Store the warm-up too.
    pub keep_warmup: Option<bool>,
    pub stop: Option<Stop>,
    /// An expression that an optimisation method makes small.
    minimize: Option<String>,
    /// An expression that an optimisation method makes large.
    maximize: Option<String>,
}

impl JobRequest {
    pub fn read(request: &Value) -> Result<Self> {
        let fields: Self = wire::read(request)?;
        check_count("chains", fields.chains.map(|chains| chains as u64), 1, limits::CHAINS as u64)?;
        check_count("warmup", fields.warmup, 0, limits::WARMUP)?;
        check_count("draws", fields.draws, 1, limits::DRAWS)?;
        check_count("thin", fields.thin, 1, limits::THIN)?;
        if fields.name.as_ref().is_some_and(|name| name.chars().count() > limits::NAME_LENGTH) {
            return Err(
                fault!("The name is longer than the limit of {} characters.", limits::NAME_LENGTH).within("name")
            );
        }
        Ok(fields)
    }

    /// A field that is given and not null.
    pub fn part<'a>(request: &'a Value, field: &str) -> Option<&'a Value> {
        request.get(field).filter(|value| !value.is_null())
    }

    pub fn chains(&self) -> usize {
        self.chains.unwrap_or(4)
    }

    pub fn goal(&self) -> Result<Option<Goal>> {
        match (&self.minimize, &self.maximize) {
            (Some(_), Some(_)) => Err(fault!("Give `minimize` or `maximize`, not both.").within("maximize")),
            (Some(expression), None) => Ok(Some(Goal { expression: expression.clone(), maximises: false })),
            (None, Some(expression)) => Ok(Some(Goal { expression: expression.clone(), maximises: true })),
            (None, None) => Ok(None),
        }
    }
}

fn check_count(field: &str, count: Option<u64>, least: u64, most: u64) -> Result<()> {
    match count {
        Some(count) if count < least => Err(fault!("`{field}` must be at least {least}.").within(field)),
        Some(count) if count > most => Err(fault!("`{field}` is {count}, and the limit is {most}.").within(field)),
        _ => Ok(()),
    }
}
