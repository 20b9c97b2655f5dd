//! The maximum likelihood transition matrix of observed sequences.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;
use serde_json::Value;

use super::TransitionMatrix;
use super::transition::{check_state_count, sum};
use crate::fault::{Fault, Result, fault};
use crate::heap::check_room;
use crate::linalg::Matrix;
use crate::phrase::{listed, quoted, unknown};
use crate::wire;

pub type Labels = IndexSet<String, rustc_hash::FxBuildHasher>;

/// The name that JSON's `null` has, if `states` lists it.
const NULL: &str = "null";
/// The cells that stand for no observation, as a warning shows them. The last is JSON's `null`.
const GAPS: [&str; 4] = ["\"\"", "NA", "NaN", NULL];
/// Words that may be meant as gaps, or may be states.
const POSSIBLE_GAPS: [&str; 8] = ["nan", "N/A", "n/a", "#N/A", "<NA>", "NULL", NULL, "."];

/// A state's name: text, or a whole number.
pub fn label(value: &Value) -> Result<String> {
    match value {
        Value::String(text) => Ok(text.clone()),
        Value::Null => Ok(NULL.into()),
        _ => wire::read::<i64>(value)
            .map(|number| number.to_string())
            .map_err(|_| fault!("A state is named by text or a whole number, found {}.", wire::describe(value))),
    }
}

/// The moves that have been observed so far.
#[derive(Default)]
pub struct TransitionCounts {
    labels: Labels,
    /// Whether `states` gave the labels.
    are_labels_fixed: bool,
    /// If no given label is a number, an observed number is a state's index from 1.
    accepts_numbers: bool,
    /// The transition counts from each state. A row grows only when it is needed.
    moves: Vec<Vec<f64>>,
    previous: Option<usize>,
    /// The number of gaps of each kind in [`GAPS`].
    gaps: [usize; 4],
}

impl TransitionCounts {
    pub fn new(states: Option<Labels>) -> Self {
        let Some(labels) = states else { return Self::default() };
        let accepts_numbers = labels.iter().all(|label| label.parse::<i64>().is_err());
        Self {
            moves: vec![Vec::new(); labels.len()],
            labels,
            are_labels_fixed: true,
            accepts_numbers,
            ..Self::default()
        }
    }

    /// The next cell of the sequence; `None` is JSON's `null`.
    pub fn observe(&mut self, cell: Option<&str>) -> Result<()> {
        let name = cell.unwrap_or(NULL);
        let gap = match cell.map(str::trim) {
            Some("") => Some(0),
            Some(word) => GAPS[1..3].iter().position(|gap| *gap == word).map(|at| at + 1),
            None => Some(3),
        };
        if let Some(gap) = gap.filter(|_| !(self.are_labels_fixed && self.labels.contains(name))) {
            self.gaps[gap] += 1;
            self.end_sequence();
            return Ok(());
        }
        let state = self.state(name)?;
        if let Some(previous) = self.previous.replace(state) {
            let row = &mut self.moves[previous];
            if row.len() <= state {
                check_room(0)?;
                row.reserve_exact(self.labels.len().next_multiple_of(64) - row.len());
                row.resize(self.labels.len(), 0.0);
            }
            row[state] += 1.0;
        }
        Ok(())
    }

    pub fn end_sequence(&mut self) {
        self.previous = None;
    }

    /// Each row holds the relative frequencies of the moves from its state. If no states were given, they are sorted:
    /// numbers in ascending order, then text alphabetically.
    pub fn fit(mut self) -> Result<(TransitionMatrix, Labels)> {
        let mut warnings: Vec<String> = self.gaps_warning().into_iter().collect();
        if self.moves.iter().all(Vec::is_empty) {
            let gaps = warnings.first().map_or(String::new(), |gaps| format!(" {gaps}"));
            return Err(fault!("No move is observed. Give a sequence of at least two states.{gaps}"));
        }
        let mut order: Vec<usize> = (0..self.labels.len()).collect();
        if !self.are_labels_fixed {
            order.sort_by_cached_key(|state| self.labels[*state].parse::<i64>().map_err(|_| &self.labels[*state]));
            warnings.extend(self.label_warnings());
        }
        check_room(order.len().pow(2) * size_of::<f64>())?;
        let (mut matrix, mut never_left) = (Matrix::zeros(order.len(), order.len()), Vec::new());
        for (state, from) in order.iter().enumerate() {
            let (row, counts) = (matrix.row_mut(state), std::mem::take(&mut self.moves[*from]));
            let moves = sum(&counts);
            if moves == 0.0 {
                row[state] = 1.0;
                never_left.push(quoted(&self.labels[*from]));
            } else {
                row.iter_mut().zip(&order).for_each(|(share, to)| *share = counts.get(*to).unwrap_or(&0.0) / moves);
            }
        }
        if !never_left.is_empty() {
            warnings.push(format!("No move from {} is observed, so the fitted chain stays there.", listed(never_left)));
        }
        let labels = order.iter().map(|state| self.labels[*state].clone()).collect();
        Ok((TransitionMatrix::unchecked(matrix).with_warnings(warnings), labels))
    }

    fn state(&mut self, name: &str) -> Result<usize> {
        if let Some(state) = self.labels.get_index_of(name) {
            return Ok(state);
        }
        if !self.are_labels_fixed {
            check_state_count(self.labels.len() + 1)?;
            self.moves.push(Vec::new());
            return Ok(self.labels.insert_full(name.into()).0);
        }
        let number =
            name.parse().ok().filter(|number| self.accepts_numbers && (1..=self.labels.len()).contains(number));
        let not_found = || Fault::new(unknown("state", name, self.labels.iter().map(String::as_str)));
        number.map(|number: usize| number - 1).ok_or_else(not_found)
    }

    /// Warns of observed states that may be gaps, or other spellings of one state.
    fn label_warnings(&self) -> Vec<String> {
        let words = POSSIBLE_GAPS.iter().filter(|word| self.labels.contains(**word));
        let mut label_warnings: Vec<String> = words
            .map(|word| {
                format!("`{word}` is taken for a state. Write `NA` if it marks a gap, and else list it in `states`.")
            })
            .collect();
        let mut spellings = FxHashMap::default();
        let duplicates = self.labels.iter().find_map(|label| {
            Some(
                [spellings.insert(label.trim().trim_end_matches('.').to_lowercase(), label)?, label]
                    .map(|label| quoted(label)),
            )
        });
        label_warnings.extend(duplicates.map(|[first, second]| {
            format!("{first} and {second} are taken for two states. Spell them alike, or list both in `states`.")
        }));
        label_warnings
    }

    fn gaps_warning(&self) -> Option<String> {
        let words = listed(GAPS.iter().zip(self.gaps).filter(|(_, count)| *count > 0).map(|(word, _)| quoted(word)));
        let cells = match self.gaps.iter().sum() {
            0 => return None,
            1 => "1 cell is a gap".into(),
            count => format!("{count} cells are gaps"),
        };
        Some(format!(
            "{cells}, marked by {words}, and no move is counted across a gap. \
             To make such a word a state, list it in `states`."
        ))
    }
}
