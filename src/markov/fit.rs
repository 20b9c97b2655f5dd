//! The chain that makes observed sequences most likely.

use indexmap::IndexSet;
use serde_json::Value;

use super::Stochastic;
use super::stochastic::{check_state_count, sum};
use crate::fault::{Fault, Result, Within, fault};
use crate::linalg::Matrix;
use crate::phrase::{listed, quoted, unknown};
use crate::wire;

pub type Labels = IndexSet<String, rustc_hash::FxBuildHasher>;

/// A state's name: text, or a whole number.
pub fn label(value: &Value) -> Result<String> {
    match value {
        Value::String(text) => Ok(text.clone()),
        _ => wire::read::<i64>(value)
            .map(|number| number.to_string())
            .map_err(|_| fault!("A state is named by text or a whole number, found {}.", wire::describe(value))),
    }
}

/// The states that occur: numbers in rising order, then text in alphabetical order.
pub fn observed_labels(sequences: &[&[Value]]) -> Result<Labels> {
    let mut labels = Labels::default();
    for (index, sequence) in sequences.iter().enumerate() {
        for (at, state) in sequence.iter().enumerate() {
            labels.insert(label(state).within(at).within(index)?);
            check_state_count(labels.len())?;
        }
    }
    labels.sort_by_cached_key(|label| label.parse::<i64>().map_err(|_| label.clone()));
    Ok(labels)
}

/// Each row holds the shares of the moves seen from its state. The sentence warns of states that were never left.
pub fn fit(sequences: &[&[Value]], labels: &Labels) -> Result<(Stochastic, Option<String>)> {
    if sequences.iter().all(|sequence| sequence.len() < 2) {
        return Err(fault!("No move is observed. Give a sequence of at least two states."));
    }
    let counts_states = labels.iter().all(|label| label.parse::<i64>().is_err());
    let mut matrix = Matrix::zeros(labels.len(), labels.len());
    for (index, sequence) in sequences.iter().enumerate() {
        let mut previous = None;
        for (at, value) in sequence.iter().enumerate() {
            let state = state_of(value, labels, counts_states).within(at).within(index)?;
            if let Some(previous) = previous.replace(state) {
                matrix[(previous, state)] += 1.0;
            }
        }
    }
    let mut never_left = Vec::new();
    for (state, label) in labels.iter().enumerate() {
        let row = matrix.row_mut(state);
        let moves = sum(row);
        if moves == 0.0 {
            row[state] = 1.0;
            never_left.push(quoted(label));
        } else {
            row.iter_mut().for_each(|count| *count /= moves);
        }
    }
    let warning = (!never_left.is_empty())
        .then(|| format!("No move from {} is observed, so the fitted chain stays there.", listed(never_left)));
    Ok((Stochastic::built(matrix), warning))
}

/// Where no label is a number, a number counts the states from 1.
fn state_of(value: &Value, labels: &Labels, counts_states: bool) -> Result<usize> {
    let name = label(value)?;
    let counted = || name.parse::<usize>().ok().filter(|number| counts_states && (1..=labels.len()).contains(number));
    let state = labels.get_index_of(&name).or_else(|| counted().map(|number| number - 1));
    state.ok_or_else(|| Fault::new(unknown("state", &name, labels.iter().map(String::as_str))))
}
