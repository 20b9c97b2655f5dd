//! How often each discrete state was visited.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::draws::Draws;
use crate::fault::{Fault, Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::limits::SERIES_VALUES;
use crate::phrase::quoted;
use crate::variables::Role;

const DEFAULT_LIMIT: usize = 100;
/// Draws that are read at a time.
const BLOCK_DRAWS: usize = 4096;

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct FrequenciesQuery {
    /// The variables that make up a state, separated by commas. By default, all integer parameters.
    pub variables: Option<String>,
    /// The most rows to give (100).
    pub limit: Option<usize>,
    /// Drops this many draws from the start of each chain.
    pub discard: Option<usize>,
    /// Uses one draw in this many.
    #[param(minimum = 1)]
    pub thin: Option<usize>,
}

impl FrequenciesQuery {
    /// The columns that make up a state.
    pub fn columns(&self, draws: &Draws) -> Result<Vec<usize>> {
        state_columns(draws, self.variables.as_deref()).within("variables")
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Frequencies {
    pub variables: Vec<String>,
    /// Draws in all chains.
    pub total: usize,
    /// States that were visited, listed or not.
    pub distinct: usize,
    /// The most visited first.
    pub rows: Vec<Frequency>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Frequency {
    /// One entry for each of `variables`.
    pub value: Vec<i64>,
    pub count: usize,
    pub frequency: f64,
    /// The name of a labelled state.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    /// For a list of weights: the proposals of this state that were accepted, in all chains after warm-up.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accepted: Option<u64>,
    /// Those that were rejected.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rejected: Option<u64>,
}

/// A state's count, and where it was first seen.
struct Visits {
    count: usize,
    chain: u32,
    draw: u32,
}

/// `proposals` holds the accepted and rejected proposals of each value of `state`, or is empty.
pub fn frequencies(
    draws: &Draws,
    query: &FrequenciesQuery,
    proposals: &[[u64; 2]],
    interrupt: &Interrupt,
) -> Result<Frequencies> {
    let draws = draws.clone().narrow(query.discard, query.thin)?;
    let columns = query.columns(&draws)?;
    let mut visits = count_states(&draws, &columns, interrupt)?;
    let (total, distinct) = (draws.chains() * draws.len(), visits.len());
    visits.sort_unstable_by_key(|visits| (std::cmp::Reverse(visits.count), visits.chain, visits.draw));
    let most_rows = SERIES_VALUES / (columns.len() + 16);
    visits.truncate(query.limit.unwrap_or(DEFAULT_LIMIT.min(most_rows)));
    if visits.len() > most_rows {
        return Err(fault!("The answer would be too large. Set `limit` to at most {most_rows}.").within("limit"));
    }
    let mut rows: Vec<Frequency> = visits.iter().map(|visits| row(&draws, &columns, visits, proposals)).collect();
    rows.sort_by(|a, b| b.count.cmp(&a.count).then_with(|| a.value.cmp(&b.value)));
    let variables = columns.iter().map(|column| draws.layout().column_name(*column)).collect();
    Ok(Frequencies { variables, total, distinct, rows })
}

fn state_columns(draws: &Draws, variables: Option<&str>) -> Result<Vec<usize>> {
    if variables.is_some() {
        return draws.select(variables);
    }
    let integers = |role| -> Vec<usize> {
        let variables = draws.layout().iter().filter(|(variable, _)| variable.is_integer && variable.role == role);
        variables.flat_map(|(_, columns)| columns).collect()
    };
    [Role::Parameter, Role::Transformed, Role::Generated]
        .into_iter()
        .map(integers)
        .find(|columns| !columns.is_empty())
        .ok_or_else(|| {
            fault!("This job has no discrete variable. See the `histogram` series, or `derive` one such as `x > 0`.")
        })
}

/// States are told apart by a 128-bit digest, so that a wide one takes no more room than a narrow one.
fn count_states(draws: &Draws, columns: &[usize], interrupt: &Interrupt) -> Result<Vec<Visits>> {
    let mut states: FxHashMap<[u64; 2], Visits> = FxHashMap::default();
    let mut values = Vec::new();
    for (chain, start) in
        (0..draws.chains()).flat_map(|chain| (0..draws.len()).step_by(BLOCK_DRAWS).map(move |at| (chain, at)))
    {
        let block = start..draws.len().min(start + BLOCK_DRAWS);
        let mut digests = vec![[1, 2]; block.len()];
        for column in columns {
            interrupt.check()?;
            draws.read_block(chain, &[*column], block.clone(), &mut values);
            check_discrete(draws, *column, &values).within("variables")?;
            digests.iter_mut().zip(&values).for_each(|(digest, value)| *digest = absorb(*digest, *value as i64));
        }
        for (digest, draw) in digests.into_iter().zip(block) {
            states.entry(digest).or_insert(Visits { count: 0, chain: chain as u32, draw: draw as u32 }).count += 1;
        }
    }
    Ok(states.into_values().collect())
}

/// Adds a value to a digest by two rounds of a Feistel network. For any value, different digests stay different.
fn absorb([left, right]: [u64; 2], value: i64) -> [u64; 2] {
    let mix = |word: u64| {
        let product = u128::from(word ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
        product as u64 ^ (product >> 64) as u64
    };
    let left = left.wrapping_add(value as u64);
    let right = right.wrapping_add(mix(left));
    [left ^ mix(right), right]
}

pub(super) fn check_discrete(draws: &Draws, column: usize, values: &[f64]) -> Result<()> {
    if values.iter().all(|value| *value as i64 as f64 == *value) {
        return Ok(());
    }
    let name = quoted(&draws.layout().column_name(column));
    Err(Fault::new(format!("{name} is not discrete: not all its draws are whole numbers. Use the `histogram` series.")))
}

pub(super) fn label(draws: &Draws, column: usize, value: i64) -> Option<&String> {
    draws.layout().locate(column).0.labels.as_ref()?.get(usize::try_from(value).ok()?.checked_sub(1)?)
}

fn row(draws: &Draws, columns: &[usize], visits: &Visits, proposals: &[[u64; 2]]) -> Frequency {
    let (mut values, draw) = (Vec::new(), visits.draw as usize);
    draws.read_block(visits.chain as usize, columns, draw..draw + 1, &mut values);
    let mut row = Frequency {
        value: values.iter().map(|value| *value as i64).collect(),
        count: visits.count,
        frequency: visits.count as f64 / (draws.chains() * draws.len()) as f64,
        ..Frequency::default()
    };
    row.label = columns.iter().zip(&row.value).find_map(|(column, value)| label(draws, *column, *value)).cloned();
    let state = columns.iter().position(|column| draws.layout().locate(*column).0.name == "state");
    if let Some([accepted, rejected]) = state.and_then(|at| proposals.get(usize::try_from(row.value[at] - 1).ok()?)) {
        (row.accepted, row.rejected) = (Some(*accepted), Some(*rejected));
    }
    row
}
