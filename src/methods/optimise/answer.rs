//! The answer of `best`.

use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use crate::methods::{Best, Findings};
use crate::variables::{Layout, Role};
use crate::wire::Number;

/// The best state of all iterations, kept or not.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct BestAnswer {
    /// For a noisy objective, a running mean until the job ends, and then the mean of fresh observations of the winner.
    pub objective: Number,
    /// Null unless the objective is noisy.
    pub standard_error: Option<f64>,
    /// The parameters, in the form that `init` takes.
    #[schema(value_type = Object)]
    pub state: Map<String, Value>,
    /// The chain that found it, or for a noisy objective that visited it most.
    pub chain: usize,
    /// The best of each chain that has one.
    pub chains: Vec<ChainBest>,
    /// For a noisy objective, the state that was visited most.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    pub most_visited: Option<Map<String, Value>>,
    /// For a noisy objective, once the job has ended: the finalists as they were observed afresh, best first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub runoff: Option<Vec<Finalist>>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct ChainBest {
    pub chain: usize,
    pub objective: Number,
    pub standard_error: Option<f64>,
    #[schema(value_type = Object)]
    pub state: Map<String, Value>,
}

/// A state in the run-off.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Finalist {
    pub objective: Number,
    pub standard_error: Option<f64>,
    /// Iterations spent there, in all chains.
    pub visits: u64,
    #[schema(value_type = Object)]
    pub state: Map<String, Value>,
}

impl BestAnswer {
    /// From the findings of chains, each with its number from 0. `layout` is the target's own.
    /// `None` until some chain has seen an objective that is a number.
    pub fn gather<'a>(
        layout: &Layout,
        maximises: bool,
        chains: impl IntoIterator<Item = (usize, &'a Findings)>,
    ) -> Option<Self> {
        let found: Vec<(usize, &Best, &Findings)> = chains
            .into_iter()
            .filter_map(|(chain, findings)| Some((chain, findings.best.as_ref()?, findings)))
            .collect();
        let cost = |best: &Best| if maximises { -best.objective } else { best.objective };
        let &(chain, best, findings) = found.iter().min_by(|first, second| cost(first.1).total_cmp(&cost(second.1)))?;
        let describe = |&(chain, best, _): &(usize, &Best, &Findings)| ChainBest {
            chain: chain + 1,
            objective: Number(best.objective),
            standard_error: best.standard_error,
            state: state(layout, &best.parameters),
        };
        Some(Self {
            objective: Number(best.objective),
            standard_error: best.standard_error,
            state: state(layout, &best.parameters),
            chain: chain + 1,
            chains: found.iter().map(describe).collect(),
            most_visited: findings.most_visited.as_ref().map(|most| state(layout, &most.parameters)),
            runoff: None,
        })
    }
}

/// Parameters by name, from their values laid end to end.
pub fn state(layout: &Layout, mut values: &[f64]) -> Map<String, Value> {
    let parameters = layout.iter().filter(|(variable, _)| variable.role == Role::Parameter);
    let named = parameters.map_while(|(variable, columns)| {
        Some((variable.name.clone(), variable.to_json(values.split_off(..columns.len())?)))
    });
    named.collect()
}
