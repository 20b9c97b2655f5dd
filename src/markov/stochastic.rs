//! A transition matrix whose rows are checked to be laws.

use super::classes::{Class, classes};
use crate::fault::{Fault, Result, fault};
use crate::limits;
use crate::linalg::Matrix;
use crate::phrase::{figure, listed};
use crate::table::{Datasets, MatrixSource};

/// How far from 1 a law may sum. The excess lets three times 0.3333 pass despite rounding.
const SUM_TOLERANCE: f64 = 1.000_001e-4;
/// A sum this near 1 is rescaled without a word.
const SILENT_TOLERANCE: f64 = 1e-9;

/// A square matrix of at least one row, each row a law. States count from 0.
#[derive(Clone, Debug, PartialEq)]
pub struct Stochastic {
    matrix: Matrix,
    rescaled_rows: Vec<usize>,
}

impl Stochastic {
    /// The checked matrix, and its labels if it is a table that has them. Faults point at the row or entry.
    pub fn open(source: &MatrixSource, datasets: &dyn Datasets) -> Result<(Self, Option<Vec<String>>)> {
        let mut given = source.open_square(datasets)?;
        check_state_count(given.matrix.rows)?;
        let mut rescaled_rows = Vec::new();
        for row in 0..given.matrix.rows {
            match rescale_law(given.matrix.row_mut(row), || format!("Row {}", row + 1)) {
                Ok(is_notable) => rescaled_rows.extend(is_notable.then_some(row)),
                Err((fault, Some(column))) => return Err(given.at_entry(row, column, fault)),
                Err((fault, None)) => return Err(given.at_row(row, fault)),
            }
        }
        let labels = given.labels().map(<[String]>::to_vec);
        Ok((Self { matrix: given.matrix, rescaled_rows }, labels))
    }

    /// For rows that are laws by construction.
    pub(super) fn built(matrix: Matrix) -> Self {
        Self { matrix, rescaled_rows: Vec::new() }
    }

    pub fn states(&self) -> usize {
        self.matrix.rows
    }

    pub fn matrix(&self) -> &Matrix {
        &self.matrix
    }

    #[inline]
    pub fn row(&self, state: usize) -> &[f64] {
        self.matrix.row(state)
    }

    /// The communicating classes, ordered by their lowest state.
    pub fn classes(&self) -> Vec<Class> {
        classes(&self.matrix)
    }

    /// Refuses a proposal under which some state can't reach another.
    pub fn check_reaches_all(&self) -> Result<()> {
        let classes = self.classes();
        let Some(closed) = classes.iter().position(|class| class.is_recurrent).filter(|_| classes.len() > 1) else {
            return Ok(());
        };
        let (from, to) = (classes[closed].states[0], classes[usize::from(closed == 0)].states[0]);
        Err(fault!(
            "The proposal can't reach state {} from state {}. Give a positive probability to moves that lead there.",
            to + 1,
            from + 1
        ))
    }

    pub fn warnings(&self) -> Vec<String> {
        let rows = listed(self.rescaled_rows.iter().map(|row| (row + 1).to_string()));
        match self.rescaled_rows.len() {
            0 => Vec::new(),
            1 => vec![format!("The sum of row {rows} is not quite 1, so the row was rescaled.")],
            _ => vec![format!("The sums of rows {rows} are not quite 1, so each row was rescaled.")],
        }
    }
}

pub(super) fn check_state_count(states: usize) -> Result<()> {
    match states {
        0 => Err(fault!("A chain needs at least one state.")),
        1..=limits::MATRIX_STATES => Ok(()),
        _ => Err(fault!("There are {states} states, and the limit is {}.", limits::MATRIX_STATES)),
    }
}

/// Makes `law` sum to 1, and says whether that deserves a warning. `name` begins a sentence.
/// A fault comes with the entry that caused it, if one did.
pub(super) fn rescale_law(law: &mut [f64], name: impl Fn() -> String) -> Result<bool, (Fault, Option<usize>)> {
    if let Some(state) = law.iter().position(|entry| !(0.0..f64::INFINITY).contains(entry)) {
        let found = figure(law[state]);
        let fault = fault!("{} gives state {} the probability {found}. It must be from 0 to 1.", name(), state + 1);
        return Err((fault, Some(state)));
    }
    let total = sum(law);
    let error = (total - 1.0).abs();
    if error > SUM_TOLERANCE {
        return Err((fault!("{} sums to {}. Its probabilities must sum to 1.", name(), figure(total)), None));
    }
    if error > 4.0 * f64::EPSILON {
        law.iter_mut().for_each(|entry| *entry /= total);
    }
    Ok(error > SILENT_TOLERANCE)
}

/// In eight lanes, which the compiler can vectorise.
pub(super) fn sum(values: &[f64]) -> f64 {
    let (chunks, rest) = values.as_chunks::<8>();
    let lanes = chunks.iter().fold([0.0; 8], |lanes, chunk| std::array::from_fn(|lane| lanes[lane] + chunk[lane]));
    lanes.iter().chain(rest).sum()
}
