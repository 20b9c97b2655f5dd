//! Finds a matrix and its labels among the cells of a table.

use std::cell::OnceCell;
use std::ops::Range;

use super::delimited::Separator;
use super::labels::{LabelMatching, counts_up, exact_order};
use super::matrix::{BLANK, Entries, LabelledMatrix, SourcePositions, is_blank};
use super::number::{is_missing, is_number, is_text};
use super::{Edition, Table, cell_fault};
use crate::fault::{Result, fault};
use crate::limits::MATRIX_STATES;
use crate::linalg::Matrix;
use crate::phrase::quoted;

/// Columns of text beside a matrix that are searched for its labels.
const MOST_NOTES: usize = 8;

/// The part of a table that a matrix and its labels fill.
#[derive(Clone)]
pub(super) struct MatrixRegion<'a> {
    pub table: &'a Table,
    pub entries: Entries,
    edition: Edition,
    /// The first record, which may hold labels.
    pub top: usize,
    /// The records below it.
    pub below: Vec<usize>,
    /// The first column that holds anything.
    pub left: usize,
    /// One past the last column that is read.
    pub right: usize,
    /// Whether some row has an empty cell among its entries.
    is_sparse: OnceCell<bool>,
}

impl Table {
    /// Its columns are in the table's order, and its empty cells are [`BLANK`].
    pub(super) fn to_matrix(&self, entries: Entries, edition: Edition) -> Result<LabelledMatrix> {
        if let Some(square) = self.square.as_ref().filter(|_| entries.is_square() && edition == Edition::LATEST) {
            return Ok(square.clone());
        }
        let top = self.structure.first;
        let below: Vec<usize> = (0..self.rows()).map(|row| self.record(row)).filter(|record| *record != top).collect();
        let mut region = MatrixRegion {
            table: self,
            entries,
            edition,
            top,
            below,
            left: 0,
            right: usize::MAX,
            is_sparse: OnceCell::new(),
        };
        region.left = region.indent();
        if edition == Edition::First {
            return region.read();
        }
        region.skip_captions();
        region.read_without_totals().map_or_else(|| region.read(), Ok)
    }
}

impl MatrixRegion<'_> {
    pub fn read(&self) -> Result<LabelledMatrix> {
        let grid = &self.table.grid;
        let has_header = self.has_column_labels()?;
        let records: Vec<usize> = (!has_header).then_some(self.top).into_iter().chain(self.below.clone()).collect();
        let has_row_labels = self.has_row_labels(&records, has_header);
        let start = self.left + usize::from(has_row_labels);
        let header: Vec<&str> = self.header().collect();
        let (end, full_span) = self.ends(start, &records, has_header);
        if records.is_empty() || end <= start {
            return Err(fault!("The table holds no matrix: it has labels, but no rows of numbers."));
        }
        if self.allows_blanks() && records.len() * (end - start) > grid.cell_count().max(MATRIX_STATES.pow(2)) {
            let (rows, columns) = (records.len(), end - start);
            return Err(fault!(
                "The matrix has {rows} rows and {columns} columns, which is too many for so few numbers."
            ));
        }
        let mut values = Vec::new();
        for record in &records {
            crate::heap::check_room(0)?;
            self.read_row(*record, start..end, full_span, &mut values)?;
        }
        values.shrink_to_fit();
        let cells_of = |column| records.iter().map(|row| grid.cell(*row, column).into()).collect::<Vec<String>>();
        let column_labels: Option<Vec<String>> =
            has_header.then(|| header[start..end].iter().map(|label| (*label).into()).collect());
        // Labels on the right must not be mistaken for notes: they may put the rows in another order than the columns.
        let are_labels = |cells: &Vec<String>| match (&column_labels, self.edition) {
            (None, _) => false,
            (Some(column_names), Edition::First) => exact_order(cells, column_names).is_some(),
            (Some(column_names), _) => LabelMatching::of(cells, column_names).order().is_some(),
        };
        let on_the_right = || (end..full_span).take(MOST_NOTES).map(cells_of).find(are_labels);
        Ok(LabelledMatrix {
            positions: Some(SourcePositions {
                edition: self.edition,
                lines: records.iter().map(|record| grid.line(*record)).collect(),
                columns: (start..end).collect(),
                has_blanks: values.iter().any(|entry| is_blank(*entry)),
            }),
            matrix: Matrix { rows: records.len(), columns: end - start, values },
            row_labels: has_row_labels.then(|| cells_of(self.left)).or_else(on_the_right),
            column_labels,
            warnings: Vec::new(),
        })
    }

    pub fn header(&self) -> impl Iterator<Item = &str> + Clone {
        let structure = &self.table.structure;
        let shift = if self.top == structure.first { structure.header_shift } else { 0 };
        std::iter::repeat_n("", shift).chain(self.table.grid.cells(self.top)).take(self.right)
    }

    /// The number of empty columns on the left.
    pub fn indent(&self) -> usize {
        let of_record = |record: &usize| self.table.grid.cells(*record).take_while(|cell| cell.is_empty()).count();
        self.below.iter().chain([&self.top]).map(of_record).min().unwrap_or(0)
    }

    pub fn corner(&self) -> &str {
        self.header().nth(self.left).unwrap_or("")
    }

    fn span(&self, record: usize) -> usize {
        self.table.grid.span(record).min(self.right)
    }

    fn first_cells<'a>(&'a self, records: &'a [usize]) -> impl Iterator<Item = &'a str> + Clone {
        records.iter().map(|record| self.table.grid.cell(*record, self.left))
    }

    fn allows_blanks(&self) -> bool {
        self.edition > Edition::First && self.entries != Entries::Numbers
    }

    /// Whether a record has cells up to `end`. A short row may have lost an entry anywhere, so it is padded with blanks
    /// only if it has their separators, or if the table omits zeros elsewhere.
    fn reaches(&self, record: usize, end: usize) -> bool {
        let grid = &self.table.grid;
        let has_gap = |record: &usize| grid.cells(*record).take(self.right).skip(self.left + 1).any(str::is_empty);
        let is_sparse = || self.table.separator == Separator::Nothing || self.below.iter().any(has_gap);
        self.span(record) >= end
            || (self.allows_blanks() && (grid.width(record) >= end || *self.is_sparse.get_or_init(is_sparse)))
    }

    /// The end of the columns of entries, and the end of the columns of notes beside them.
    fn ends(&self, start: usize, records: &[usize], has_header: bool) -> (usize, usize) {
        let longest = records.iter().map(|record| self.span(*record)).max().unwrap_or(0);
        let labels = self.header().count();
        let end = match has_header {
            true => self.numbers_end().max(start + 1).min(labels),
            false if self.reaches(self.top, longest) => longest,
            false => self.span(self.top),
        };
        // The last columns may be empty from top to bottom, as for a state that is never entered.
        let square = start + records.len();
        let has_empty_columns = self.entries.is_square()
            && end < square
            && square <= if has_header { labels } else { self.right }
            && records.iter().all(|record| {
                let mut cells = self.table.grid.cells(*record).take(square).skip(end);
                self.reaches(*record, square) && cells.all(str::is_empty)
            });
        let end = if has_empty_columns { square } else { end };
        (end, if has_header { labels } else { end })
    }

    /// One past the last column that holds more than notes.
    fn numbers_end(&self) -> usize {
        let grid = &self.table.grid;
        let last = |record: &usize| (0..self.span(*record)).rfind(|column| !is_note(grid.cell(*record, *column)));
        self.below.iter().filter_map(last).max().map_or(0, |column| column + 1)
    }

    fn has_column_labels(&self) -> Result<bool> {
        let (corner, others) = (self.corner(), self.header().skip(self.left + 1));
        let count = others.clone().count();
        if count == 0 || self.below.is_empty() {
            return Ok(self.header().skip(self.left).all(is_label));
        }
        let is_surplus = |columns: usize| self.entries.is_square() && self.below.len() == columns;
        if !is_label(corner) && !corner.is_empty() {
            return Ok(is_surplus(count + 1) && counts_up(self.header().skip(self.left)));
        }
        let has_labels = self.are_labels(others.clone())
            || self.repeats_header(&self.below)
            || (counts_up(others) && (corner.is_empty() || is_surplus(count)));
        Ok(has_labels && !self.starts_with_blank_entry()?)
    }

    /// Where zeros are left out, an empty corner beside numbers may be the first entry.
    fn starts_with_blank_entry(&self) -> Result<bool> {
        let (grid, others) = (&self.table.grid, self.header().skip(self.left + 1));
        let columns = self.left..self.header().count();
        let has_blank = |record: &usize| columns.clone().any(|column| grid.cell(*record, column).is_empty());
        let is_in_doubt = self.corner().is_empty() && others.clone().all(is_number) && self.below.iter().any(has_blank);
        if !self.allows_blanks() || !is_in_doubt {
            return Ok(false);
        }
        if columns.len() == 2 || others.clone().any(|cell| cell.parse::<i64>().is_err()) {
            return Ok(true);
        }
        if self.entries == Entries::Distances && !counts_up(others) {
            let line = grid.line(self.top);
            let hint = "Write a word in its empty first cell if they are labels, and 0 if they are distances.";
            return Err(fault!("The numbers on line {line} may be labels or distances. {hint}").at_line(line));
        }
        Ok(false)
    }

    fn has_row_labels(&self, records: &[usize], has_header: bool) -> bool {
        let cells = self.first_cells(records);
        let is_surplus = self.entries.is_square() && self.header().count() == self.left + records.len() + 1;
        self.are_labels(cells.clone())
            || (has_header && (self.corner().is_empty() || self.repeats_header(records)))
            || (is_surplus && (counts_up(cells.clone()) || cells.clone().filter(|cell| is_label(cell)).count() > 1))
    }

    /// Among labels, `none` and `NA` are labels too.
    fn are_labels<'a>(&self, mut cells: impl Iterator<Item = &'a str> + Clone) -> bool {
        let is_word = |cell: &str| is_label(cell) || (is_missing(cell) && cell.starts_with(char::is_alphabetic));
        cells.clone().all(is_label)
            || (self.edition > Edition::First && cells.clone().any(is_label) && cells.all(is_word))
    }

    /// Whether the first cells of `records` are the labels beside the corner.
    fn repeats_header(&self, records: &[usize]) -> bool {
        let (row_names, column_names): (Vec<&str>, Vec<&str>) =
            (self.first_cells(records).collect(), self.header().skip(self.left + 1).collect());
        let may_differ = self.edition > Edition::First && row_names.len() == column_names.len();
        row_names == column_names || (may_differ && LabelMatching::of(&row_names, &column_names).order().is_some())
    }

    /// Columns of notes may follow, up to `full_span`.
    fn read_row(&self, record: usize, columns: Range<usize>, full_span: usize, values: &mut Vec<f64>) -> Result<()> {
        let grid = &self.table.grid;
        let (line, span) = (grid.line(record), self.span(record));
        if !self.reaches(record, columns.end) || span > full_span {
            let (row, found) = (values.len() / columns.len() + 1, span.saturating_sub(columns.start));
            let fault = fault!(
                "Row {row} of the matrix, on line {line}, has {found} entries, but line {} has {}. \
                 Give every row as many.",
                grid.line(self.top),
                columns.len()
            );
            return Err(fault.at_line(line).at_column(span.min(columns.end) + 1));
        }
        for column in columns {
            let entry = self.read_entry(grid.cell(record, column), column);
            values.push(entry.map_err(|cause| cell_fault(line, column, None, &cause))?);
        }
        Ok(())
    }

    #[inline]
    pub fn read_entry(&self, cell: &str, column: usize) -> Result<f64, String> {
        // Large matrices are written at full precision, and no plain number this long has a second reading.
        if let Some(value) = (cell.len() > 9).then(|| cell.parse().ok()).flatten() {
            return Ok(value);
        }
        match self.table.read_number(cell, column) {
            Ok(Some(value)) => Ok(value),
            // Accountants write a dash for 0, and R's sparse matrices a point.
            Ok(None) if self.allows_blanks() && matches!(cell, "" | "-" | ".") => Ok(BLANK),
            Ok(None) if cell.is_empty() => Err("the cell is empty. Write 0 if that is meant.".into()),
            Ok(None) => Err(format!("{} is not a number. Write 0 if that is meant.", quoted(cell))),
            Err(cause) => fraction(cell).ok_or(cause),
        }
    }
}

pub(super) fn is_label(cell: &str) -> bool {
    is_text(cell) && fraction(cell).is_none()
}

fn is_note(cell: &str) -> bool {
    cell.is_empty() || is_label(cell)
}

/// People type probabilities as `1/3`.
fn fraction(cell: &str) -> Option<f64> {
    let (above, below) = cell.split_once('/')?;
    Some(f64::from(above.trim().parse::<i32>().ok()?) / f64::from(below.trim().parse::<u32>().ok()?))
}
