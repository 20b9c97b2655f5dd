//! The three ways to give a chain, and what to ask of it.

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;
use utoipa::ToSchema;

use super::TransitionMatrix;
use super::fit::{Labels, TransitionCounts, label};
use super::sequences;
use super::transition::{check_state_count, rescale_distribution};
use crate::fault::{Fault, Result, Within, fault};
use crate::phrase::{figure, quoted, unknown};
use crate::table::{Datasets, MatrixSource};
use crate::wire;

/// A finite chain, given by exactly one of `matrix`, `weights` and `sequences`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct AnalysisRequest {
    /// The transition matrix, from row to column. Rows that sum to 1 within 1e-4 are rescaled.
    matrix: Option<MatrixSource>,
    /// The distribution, up to a factor, whose Metropolis-Hastings chain is analysed.
    weights: Option<Vec<f64>>,
    /// With `weights`: `neighbour` (default), `uniform` or a matrix.
    #[serde(rename = "proposal")]
    #[schema(value_type = Option<Value>)]
    _proposal: Option<IgnoredAny>,
    /// Lists of observed states, as text or whole numbers, to which a chain is fitted, or a table of them. `null`,
    /// `""`, `"NA"` and `"NaN"` are gaps, unless `states` lists them.
    #[serde(rename = "sequences")]
    #[schema(value_type = Option<sequences::Sequences>)]
    _sequences: Option<IgnoredAny>,
    /// The states' labels. A table that has them in another order is reordered.
    states: Option<Vec<Value>>,
    /// The distribution at step 0. It goes with `steps`.
    initial: Option<Vec<f64>>,
    /// The step whose distribution is wanted.
    steps: Option<u64>,
    /// Whether to compute the spectral gap. By default it is, up to 500 states.
    pub(super) spectrum: Option<bool>,
}

/// A checked chain.
pub struct CheckedChain {
    pub transitions: TransitionMatrix,
    pub origin: Origin,
    pub labels: Option<Labels>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Given,
    Hastings,
    Fitted,
}

impl AnalysisRequest {
    /// `request` is the JSON that `self` was read from: its large and loosely typed parts are read in place.
    pub(super) fn chain(&mut self, request: &Value, datasets: &dyn Datasets) -> Result<CheckedChain> {
        let part = |field: &str| request.get(field).filter(|value| !value.is_null());
        if part("proposal").is_some() && self.weights.is_none() {
            return Err(fault!("`proposal` goes with `weights`. Give those, or leave it out.").within("proposal"));
        }
        let labels = self.states.as_deref().map(read_labels).transpose().within("states")?;
        let states: Option<Vec<String>> = labels.as_ref().map(|labels| labels.iter().cloned().collect());
        let chain = match (self.matrix.take(), &self.weights, part("sequences")) {
            (Some(matrix), None, None) => {
                let (transitions, own_labels) =
                    TransitionMatrix::open(&matrix, states.as_deref(), datasets).within("matrix")?;
                let own_labels =
                    own_labels.map(Labels::from_iter).filter(|labels| labels.len() == transitions.states());
                let labels = labels.or(own_labels);
                CheckedChain { warnings: transitions.warnings(), transitions, origin: Origin::Given, labels }
            }
            (None, Some(weights), None) => {
                check_weights(weights).within("weights")?;
                let proposal =
                    read_proposal(part("proposal"), weights.len(), states.as_deref(), datasets).within("proposal")?;
                hastings_chain(weights, &proposal, labels)
            }
            (None, None, Some(sequences)) => fitted_chain(sequences, labels, datasets).within("sequences")?,
            (None, None, None) => {
                return Err(fault!("Give the chain as `matrix`, `weights` or `sequences`.").within("matrix"));
            }
            (_, _, sequences) => {
                let extra = if sequences.is_some() { "sequences" } else { "weights" };
                return Err(fault!("Give only one of `matrix`, `weights` and `sequences`.").within(extra));
            }
        };
        match (chain.labels.as_ref().map(Labels::len), chain.transitions.states()) {
            (Some(labels), states) if labels != states => {
                Err(fault!("`states` has {labels} labels for {states} states. Give one each.").within("states"))
            }
            _ => Ok(chain),
        }
    }

    /// The initial distribution and the number of steps.
    pub(super) fn start(&mut self, chain: &mut CheckedChain) -> Result<Option<(Vec<f64>, u64)>> {
        let (mut distribution, steps) = match (self.initial.take(), self.steps) {
            (Some(distribution), Some(steps)) => (distribution, steps),
            (Some(_), None) => {
                return Err(fault!("`initial` needs `steps`, the step whose distribution you want.").within("steps"));
            }
            (None, Some(_)) => {
                return Err(fault!("`steps` needs `initial`, the distribution at step 0.").within("initial"));
            }
            (None, None) => return Ok(None),
        };
        let (found, states) = (distribution.len(), chain.transitions.states());
        if found != states {
            return Err(
                fault!("`initial` has {found} probabilities for {states} states. Give one each.").within("initial")
            );
        }
        let locate = |(fault, entry): (Fault, Option<usize>)| entry.into_iter().fold(fault, Fault::within);
        if rescale_distribution(&mut distribution, || "`initial`".into()).map_err(locate).within("initial")? {
            chain.warnings.push("The sum of `initial` is not quite 1, so it was rescaled.".into());
        }
        Ok(Some((distribution, steps)))
    }
}

fn read_labels(states: &[Value]) -> Result<Labels> {
    check_state_count(states.len())?;
    let mut labels = Labels::default();
    for (at, state) in states.iter().enumerate() {
        let name = label(state).within(at)?;
        if labels.contains(&name) {
            return Err(fault!("Two states are labelled {}. Give each its own label.", quoted(&name)).within(at));
        }
        labels.insert(name);
    }
    Ok(labels)
}

fn check_weights(weights: &[f64]) -> Result<()> {
    check_state_count(weights.len())?;
    if let Some(state) = weights.iter().position(|weight| !(0.0..f64::INFINITY).contains(weight)) {
        let found = figure(weights[state]);
        return Err(
            fault!("State {} has the weight {found}. It must be finite and not negative.", state + 1).within(state)
        );
    }
    if weights.iter().all(|weight| *weight == 0.0) {
        return Err(fault!("Every weight is 0. At least one must be positive."));
    }
    Ok(())
}

fn read_proposal(
    proposal: Option<&Value>,
    states: usize,
    labels: Option<&[String]>,
    datasets: &dyn Datasets,
) -> Result<TransitionMatrix> {
    let matrix = match proposal {
        None => return Ok(TransitionMatrix::neighbour(states)),
        Some(Value::String(rule)) if rule == "neighbour" => return Ok(TransitionMatrix::neighbour(states)),
        Some(Value::String(rule)) if rule == "uniform" => return Ok(TransitionMatrix::uniform(states)),
        Some(Value::String(rule)) => return Err(Fault::new(unknown("proposal", rule, ["neighbour", "uniform"]))),
        Some(matrix) => TransitionMatrix::open(&wire::read(matrix)?, labels, datasets)?.0,
    };
    if matrix.states() != states {
        return Err(fault!("The proposal has {} rows for {states} weights. Give one each.", matrix.states()));
    }
    matrix.check_reaches_all()?;
    Ok(matrix)
}

fn hastings_chain(weights: &[f64], proposal: &TransitionMatrix, labels: Option<Labels>) -> CheckedChain {
    let (transitions, mut warnings) = (proposal.hastings(weights), proposal.warnings());
    let is_possible =
        |from: usize, to: usize| weights[to] > 0.0 && proposal.row(from)[to].min(proposal.row(to)[from]) > 0.0;
    let mut pairs = (0..weights.len()).flat_map(|from| (0..weights.len()).map(move |to| (from, to)));
    if let Some((from, to)) = pairs.find(|&(from, to)| transitions.row(from)[to] == 0.0 && is_possible(from, to)) {
        warnings.push(format!(
            "The move from state {} to state {} is rarer than 1e-323, so it counts as impossible.",
            from + 1,
            to + 1
        ));
    }
    CheckedChain { transitions, origin: Origin::Hastings, labels, warnings }
}

fn fitted_chain(given: &Value, labels: Option<Labels>, datasets: &dyn Datasets) -> Result<CheckedChain> {
    let mut counts = TransitionCounts::new(labels);
    sequences::read(given, datasets, &mut counts)?;
    let (transitions, labels) = counts.fit()?;
    Ok(CheckedChain { warnings: transitions.warnings(), transitions, origin: Origin::Fitted, labels: Some(labels) })
}
