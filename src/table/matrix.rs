//! A matrix with the labels of its rows and columns, which decide its order.

use super::Edition;
use super::labels::{LabelMatching, counts_up, exact_order};
use crate::fault::{Fault, Result, fault};
use crate::linalg::Matrix;

/// Stands for an empty cell until the columns are in order. No cell is read as this NaN.
pub(super) const BLANK: f64 = f64::from_bits(0x7ff8_0000_0000_b1a0);

/// What a matrix holds, which decides its shape and what an empty cell means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entries {
    /// Square. An empty cell is 0, which the sum of its row confirms.
    Probabilities,
    /// Square. One triangle may be empty, and any other empty cell is 0.
    Covariances,
    /// Square. The diagonal and one triangle may be empty.
    Distances,
    /// An empty cell is 0.
    Weights,
    /// No cell may be empty.
    Numbers,
}

impl Entries {
    pub(super) fn is_square(self) -> bool {
        matches!(self, Self::Probabilities | Self::Covariances | Self::Distances)
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct LabelledMatrix {
    /// It has a row and a column at least. Its entries may be NaN or infinite.
    pub matrix: Matrix,
    pub row_labels: Option<Vec<String>>,
    pub column_labels: Option<Vec<String>>,
    /// Warnings about ambiguities in the table.
    pub warnings: Vec<String>,
    /// `None` for a list of rows.
    pub(super) positions: Option<SourcePositions>,
}

/// Where in its table a matrix is.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct SourcePositions {
    pub edition: Edition,
    pub lines: Vec<usize>,
    pub columns: Vec<usize>,
    /// Whether any entry is [`BLANK`].
    pub has_blanks: bool,
}

impl From<Matrix> for LabelledMatrix {
    fn from(matrix: Matrix) -> Self {
        Self { matrix, ..Self::default() }
    }
}

impl LabelledMatrix {
    /// The names of a square matrix's states.
    pub fn labels(&self) -> Option<&[String]> {
        self.row_labels.as_deref().or(self.column_labels.as_deref())
    }

    /// Locates a fault at a row: by its line in a table, and by its JSON pointer in a list.
    pub fn at_row(&self, row: usize, fault: Fault) -> Fault {
        match &self.positions {
            Some(positions) => fault.at_line(positions.lines[row]),
            None => fault.within(row),
        }
    }

    /// Like [`LabelledMatrix::at_row`], for one entry.
    pub fn at_entry(&self, row: usize, column: usize, fault: Fault) -> Fault {
        match &self.positions {
            Some(positions) => self.at_row(row, fault).at_column(positions.columns[column] + 1),
            None => fault.within(column).within(row),
        }
    }

    /// Reorders a square matrix or a single column by `names` if those are its labels, and otherwise warns. `what` says
    /// where the names come from, for the warning.
    pub fn arrange(&mut self, names: &[String], what: &str) {
        let is_square = self.matrix.rows == self.matrix.columns;
        let column_names = self.column_labels.as_deref().filter(|_| is_square && self.matrix.rows > 1);
        let sides: Vec<&[String]> = self.row_labels.as_deref().into_iter().chain(column_names).collect();
        if self.is_first_edition() || names.len() != self.matrix.rows || sides.first() == Some(&names) {
            return;
        }
        if let Some(order) = sides.iter().find_map(|labels| LabelMatching::of(names, labels).order()) {
            self.reorder_rows(&order);
            if is_square {
                self.reorder_columns(&order);
            }
        } else if let Some(labels) = sides.iter().find(|labels| !counts_up(labels.iter().map(String::as_str))) {
            let unmatched = LabelMatching::of(labels, names).unmatched(labels);
            self.warnings.push(format!(
                "The table's labels don't match {what} at {unmatched}, so it is read by position. Check its order."
            ));
        }
    }

    /// Checks the shape, puts the columns of a square matrix in the order of its rows, and fills the empty cells.
    pub(super) fn normalise(mut self, entries: Entries) -> Result<Self> {
        if entries.is_square() {
            self.check_square()?;
            self.match_columns();
        }
        if self.positions.as_ref().is_some_and(|positions| positions.has_blanks) {
            self.fill_blanks(entries)?;
        }
        Ok(self)
    }

    fn is_first_edition(&self) -> bool {
        self.positions.as_ref().is_some_and(|positions| positions.edition == Edition::First)
    }

    fn check_square(&self) -> Result<()> {
        let Matrix { rows, columns, .. } = self.matrix;
        if rows == columns {
            return Ok(());
        }
        let lacking = match (&self.row_labels, &self.column_labels) {
            (Some(row_names), Some(column_names)) if rows > columns => {
                format!(" There is no column for {}.", LabelMatching::of(row_names, column_names).unmatched(row_names))
            }
            (Some(row_names), Some(column_names)) => {
                format!(" There is no row for {}.", LabelMatching::of(column_names, row_names).unmatched(column_names))
            }
            _ => String::new(),
        };
        Err(fault!("The matrix must be square, but it has {rows} rows and {columns} columns.{lacking}"))
    }

    fn match_columns(&mut self) {
        let (Some(row_names), Some(column_names)) = (&self.row_labels, &self.column_labels) else { return };
        if row_names == column_names {
            return;
        }
        let order = match self.is_first_edition() {
            true => exact_order(row_names, column_names),
            false => LabelMatching::of(row_names, column_names).order(),
        };
        match order {
            Some(order) => self.reorder_columns(&order),
            None if self.is_first_edition() => {}
            None => self.warnings.push(format!(
                "The labels of the rows and columns don't match, so the matrix is read by position. \
                 The rows have {}, where the columns have {}.",
                LabelMatching::of(row_names, column_names).unmatched(row_names),
                LabelMatching::of(column_names, row_names).unmatched(column_names)
            )),
        }
    }

    fn reorder_rows(&mut self, order: &[usize]) {
        self.matrix.values = order.iter().flat_map(|row| self.matrix.row(*row)).copied().collect();
        self.row_labels.iter_mut().for_each(|labels| reorder(labels, order));
        self.positions.iter_mut().for_each(|positions| reorder(&mut positions.lines, order));
    }

    fn reorder_columns(&mut self, order: &[usize]) {
        (0..self.matrix.rows).for_each(|row| reorder(self.matrix.row_mut(row), order));
        self.column_labels.iter_mut().for_each(|labels| reorder(labels, order));
        self.positions.iter_mut().for_each(|positions| reorder(&mut positions.columns, order));
    }

    fn fill_blanks(&mut self, entries: Entries) -> Result<()> {
        if matches!(entries, Entries::Covariances | Entries::Distances) {
            mirror_triangle(&mut self.matrix);
        }
        let (columns, mut zeros) = (self.matrix.columns, 0);
        for at in 0..self.matrix.values.len() {
            if !is_blank(self.matrix.values[at]) {
                continue;
            }
            let (row, column) = (at / columns, at % columns);
            if entries == Entries::Distances && row != column {
                let fault = fault!(
                    "Row {} has no distance in column {}. Give one, and a large one if the way is closed.",
                    row + 1,
                    column + 1
                );
                return Err(self.at_entry(row, column, fault));
            }
            self.matrix.values[at] = 0.0;
            zeros += 1;
        }
        if zeros > 0 && matches!(entries, Entries::Covariances | Entries::Weights) {
            let cells = if zeros == 1 { "cell is" } else { "cells are" };
            self.warnings.push(format!("{zeros} empty {cells} read as 0."));
        }
        Ok(())
    }
}

pub(super) fn is_blank(entry: f64) -> bool {
    entry.to_bits() == BLANK.to_bits()
}

/// A symmetric matrix is often written as one triangle.
fn mirror_triangle(matrix: &mut Matrix) {
    let side = matrix.rows;
    for is_upper in [true, false] {
        let pairs = (0..side).flat_map(|row| (0..row).map(move |column| (row, column)));
        let triangle = pairs.map(|(row, column)| if is_upper { (column, row) } else { (row, column) });
        if triangle.clone().all(|at| is_blank(matrix[at])) {
            triangle.for_each(|(row, column)| matrix[(row, column)] = matrix[(column, row)]);
        }
    }
}

fn reorder<T: Clone>(items: &mut [T], order: &[usize]) {
    let reordered: Vec<T> = order.iter().map(|at| items[*at].clone()).collect();
    items.clone_from_slice(&reordered);
}
