//! A transition matrix whose rows are checked to be distributions.

use super::classes::{StateClass, classes};
use crate::fault::{Fault, Result, fault};
use crate::limits;
use crate::linalg::{Matrix, add_scaled};
use crate::phrase::{figure, listed};
use crate::table::{Datasets, Entries, MatrixSource};

/// How far from 1 a distribution may sum. The excess lets three times 0.3333 pass despite rounding.
const SUM_TOLERANCE: f64 = 1.000_001e-4;
/// A sum this near 1 is rescaled with no warning.
const SILENT_TOLERANCE: f64 = 1e-9;

const PERCENTAGES: &str = " If these are percentages, divide them by 100, or write them in a table as `90%`.";

/// A square matrix of at least one row, each row a distribution. States count from 0.
#[derive(Clone, Debug, PartialEq)]
pub struct TransitionMatrix {
    matrix: Matrix,
    warnings: Vec<String>,
}

impl TransitionMatrix {
    /// The checked matrix, and its labels if it is a table that has them. If those are the `states` in another order,
    /// the matrix is reordered. Faults point at the row or entry.
    pub fn open(
        source: &MatrixSource,
        states: Option<&[String]>,
        datasets: &dyn Datasets,
    ) -> Result<(Self, Option<Vec<String>>)> {
        let mut given = source.open(Entries::Probabilities, datasets)?;
        check_state_count(given.matrix.rows)?;
        let mut rescaled_rows = Vec::new();
        for row in 0..given.matrix.rows {
            match rescale_distribution(given.matrix.row_mut(row), || format!("Row {}", row + 1)) {
                Ok(is_notable) => rescaled_rows.extend(is_notable.then_some(row)),
                Err((fault, Some(column))) => return Err(given.at_entry(row, column, fault)),
                Err((fault, None)) => {
                    return Err(given.at_row(row, fault.reword(|cause| format!("{cause}{}", hint(&given.matrix)))));
                }
            }
        }
        let rows = listed(rescaled_rows.iter().map(|row| (row + 1).to_string()));
        given.warnings.extend(match rescaled_rows.len() {
            0 => None,
            1 => Some(format!("The sum of row {rows} is not quite 1, so the row was rescaled.")),
            _ => Some(format!("The sums of rows {rows} are not quite 1, so each row was rescaled.")),
        });
        states.iter().for_each(|states| given.arrange(states, "`states`"));
        let labels = given.labels().map(<[String]>::to_vec);
        Ok((Self { matrix: given.matrix, warnings: given.warnings }, labels))
    }

    /// For rows that are distributions by construction.
    pub(super) fn unchecked(matrix: Matrix) -> Self {
        Self { matrix, warnings: Vec::new() }
    }

    pub(super) fn with_warnings(self, warnings: Vec<String>) -> Self {
        Self { warnings, ..self }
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
    pub fn classes(&self) -> Vec<StateClass> {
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
        self.warnings.clone()
    }
}

/// A hint for a matrix whose rows don't sum to 1: it may be transposed, or hold counts or joint probabilities.
fn hint(matrix: &Matrix) -> &'static str {
    let rows: Vec<f64> = (0..matrix.rows).map(|row| sum(matrix.row(row))).collect();
    let mut columns = vec![0.0; matrix.columns];
    (0..matrix.rows).for_each(|row| add_scaled(&mut columns, 1.0, matrix.row(row)));
    let all_near = |sums: &[f64], total: f64| sums.iter().all(|sum| is_near(*sum, total));
    let are_distributions = |sums: &[f64]| sums.iter().all(|sum| (sum - 1.0).abs() <= SUM_TOLERANCE);
    match () {
        _ if all_near(&rows, 100.0) => "",
        _ if are_distributions(&columns) || (all_near(&columns, 1.0) && !all_near(&rows, 1.0)) => {
            " The columns do: transpose the matrix, so that it moves from row to column."
        }
        _ if all_near(&columns, 100.0) => {
            " The columns sum to 100: transpose the matrix, and divide the percentages by 100."
        }
        _ if all_near(&rows, 1.0) => " If they were rounded, divide each row by its sum.",
        _ if is_near(sum(&rows), 1.0) => " If these are joint probabilities, divide each row by its sum.",
        _ if matrix.values.iter().all(|entry| entry.fract() == 0.0) && rows.iter().any(|sum| *sum > 2.0) => {
            " If these are counts, divide each row by its sum."
        }
        _ => "",
    }
}

/// Whether `sum` equals `total` up to the error of adding rounded figures.
fn is_near(sum: f64, total: f64) -> bool {
    (sum - total).abs() <= 0.025 * total
}

pub(super) fn check_state_count(states: usize) -> Result<()> {
    match states {
        0 => Err(fault!("A chain needs at least one state.")),
        1..=limits::MATRIX_STATES => crate::heap::check_room_for(states * states),
        _ => Err(fault!("There are {states} states, and the limit is {}.", limits::MATRIX_STATES)),
    }
}

/// Rescales `distribution` to sum to 1, and returns whether that deserves a warning. `name` begins the error message. A
/// fault comes with the entry that caused it, if one did.
pub(super) fn rescale_distribution(
    distribution: &mut [f64],
    name: impl Fn() -> String,
) -> Result<bool, (Fault, Option<usize>)> {
    if let Some(state) = distribution.iter().position(|entry| !(0.0..f64::INFINITY).contains(entry)) {
        let found = figure(distribution[state]);
        let fault = fault!("{} gives state {} the probability {found}. It must be from 0 to 1.", name(), state + 1);
        return Err((fault, Some(state)));
    }
    let total = sum(distribution);
    let error = (total - 1.0).abs();
    if error > SUM_TOLERANCE {
        let hint = if is_near(total, 100.0) { PERCENTAGES } else { "" };
        return Err((fault!("{} sums to {}. Its probabilities must sum to 1.{hint}", name(), figure(total)), None));
    }
    if error > 4.0 * f64::EPSILON {
        distribution.iter_mut().for_each(|entry| *entry /= total);
    }
    Ok(error > SILENT_TOLERANCE)
}

/// In eight lanes, which the compiler can vectorise.
pub(super) fn sum(values: &[f64]) -> f64 {
    let (chunks, rest) = values.as_chunks::<8>();
    let lanes = chunks.iter().fold([0.0; 8], |lanes, chunk| std::array::from_fn(|lane| lanes[lane] + chunk[lane]));
    lanes.iter().chain(rest).sum()
}
