//! What crosstabs and pivot tables put around a matrix: captions such as "from" and "to", and totals.

use super::labels::LabelMatching;
use super::matrix::LabelledMatrix;
use super::region::{MatrixRegion, is_label};
use crate::phrase::quoted;

/// `All` is pandas' word, and `Sum` is R's.
const TOTALS: [&str; 12] =
    ["total", "totals", "sum", "sums", "all", "overall", "σ", "summe", "gesamt", "somme", "totale", "suma"];
/// How far a total may be from the sum of rounded entries.
const ROUNDING: f64 = 0.02;

impl MatrixRegion<'_> {
    pub(super) fn skip_captions(&mut self) {
        if self.is_caption_above() {
            self.top = self.below.remove(0);
            self.left = self.indent();
        }
        if self.is_caption_below() {
            self.below.remove(0);
        }
        if self.is_caption_on_the_left() {
            self.left += 1;
        }
    }

    /// Whether the top record repeats one caption above all the column labels.
    fn is_caption_above(&self) -> bool {
        let mut words = self.header().skip(self.left + 1);
        let first = words.next().unwrap_or("");
        let has_labels_below = |record: &usize| {
            let (grid, labels) = (&self.table.grid, self.table.grid.cells(*record).skip(self.left + 1));
            let rows = self.below[1..].iter().filter(|record| grid.span(**record) > self.left + 1);
            let row_names = rows.map(|record| grid.cell(*record, self.left));
            labels.clone().all(is_label) || labels.eq(row_names)
        };
        is_label(first)
            && words.clone().next().is_some()
            && words.all(|word| word == first)
            && self.below.first().is_some_and(has_labels_below)
    }

    /// Whether the record below the header only names the rows' variable, as in a crosstab.
    fn is_caption_below(&self) -> bool {
        let (grid, column_names): (_, Vec<&str>) = (&self.table.grid, self.header().skip(self.left + 1).collect());
        self.below.first().is_some_and(|record| {
            let word = grid.cell(*record, self.left);
            let is_alone = grid.span(*record) == self.left + 1 && is_label(word);
            is_alone
                && is_label(self.corner())
                && column_names.len() > 1
                && LabelMatching::of(&[word], &column_names).order().is_none()
        })
    }

    /// Whether the first column holds one caption beside the row labels, written once or in every row.
    fn is_caption_on_the_left(&self) -> bool {
        let cells = |column: usize| self.below.iter().map(move |record| self.table.grid.cell(*record, column));
        let mut words = cells(self.left).filter(|cell| !cell.is_empty() && !is_total(cell));
        let first = words.next().unwrap_or("");
        let has_corner = self.header().nth(self.left + 1).is_some_and(str::is_empty);
        self.below.len() > 1
            && is_label(first)
            && words.all(|word| word == first)
            && (has_corner || cells(self.left + 1).all(is_label))
    }

    /// The matrix without its totals, if a row or a column is named like one. A state may have such a name too, so the
    /// shape or the sums must confirm it.
    pub(super) fn read_without_totals(&self) -> Option<LabelledMatrix> {
        let row = self.below.last().map(|record| (*record, self.table.grid.cell(*record, self.left)));
        let row = row.filter(|(_, label)| is_total(label));
        let column = self.header().enumerate().skip(self.left + 1).filter(|(_, label)| is_total(label)).last();
        if row.is_none() && column.is_none() {
            return None;
        }
        if self.entries.is_square() {
            let is_state = |(at, _)| row.is_some() && (self.below.len() <= 2 || !self.column_adds_up(at));
            let read = self.read_without(row.is_some(), column.map(|(at, _)| at))?;
            return (read.matrix.rows == read.matrix.columns && !column.is_some_and(is_state)).then_some(read);
        }
        let has_row = row.is_some_and(|(record, _)| self.row_adds_up(record));
        let total_column = column.map(|(at, _)| at).filter(|at| self.column_adds_up(*at));
        let mut read = self.read_without(has_row, total_column)?;
        for (side, named, is_sum) in [("row", row, has_row), ("column", column, total_column.is_some())] {
            read.warnings.extend(named.map(|(_, label)| match is_sum {
                true => format!("The {side} {} is the sum of the others, so it is left out.", quoted(label)),
                false => format!("The {side} {} is not the sum of the others, so it is kept.", quoted(label)),
            }));
        }
        Some(read)
    }

    fn read_without(&self, last_row: bool, columns_from: Option<usize>) -> Option<LabelledMatrix> {
        let mut inner = self.clone();
        inner.below.truncate(self.below.len() - usize::from(last_row));
        inner.right = columns_from.unwrap_or(self.right);
        inner.read().ok()
    }

    fn column_adds_up(&self, column: usize) -> bool {
        self.below.iter().all(|record| {
            let parts = (self.left..column.min(self.table.grid.span(*record))).map(|at| self.entry(*record, at));
            adds_up(parts, self.entry(*record, column))
        })
    }

    fn row_adds_up(&self, row: usize) -> bool {
        let (grid, above) = (&self.table.grid, &self.below[..self.below.len() - 1]);
        let mut sums = vec![0.0; grid.span(row)];
        for record in above {
            for (column, sum) in sums.iter_mut().enumerate().take(grid.span(*record)) {
                *sum += self.entry(*record, column).unwrap_or(0.0);
            }
        }
        let is_sum = |column: usize| {
            adds_up([self.entry(self.top, column), Some(sums[column])].into_iter(), self.entry(row, column))
        };
        sums.len() > self.left + 1 && (self.left + 1..sums.len()).all(is_sum)
    }

    fn entry(&self, record: usize, column: usize) -> Option<f64> {
        self.read_entry(self.table.grid.cell(record, column), column).ok().filter(|entry| !entry.is_nan())
    }
}

/// Such as `Total:`, `Grand Total` or `row_sum`.
fn is_total(label: &str) -> bool {
    let label = label.trim_matches([':', '(', ')']).to_lowercase();
    let word = ["grand", "row", "column", "col"].iter().find_map(|start| label.strip_prefix(start)).unwrap_or(&label);
    TOTALS.contains(&word.trim_start_matches([' ', '_', '.']))
}

/// The first part may be a label that is a number. A total that is not given contradicts nothing.
fn adds_up(mut parts: impl Iterator<Item = Option<f64>>, total: Option<f64>) -> bool {
    let first = parts.next().flatten().unwrap_or(0.0);
    let rest: f64 = parts.flatten().sum();
    total.is_none_or(|total| [rest, first + rest].iter().any(|sum| (sum - total).abs() <= ROUNDING * total.abs()))
}
