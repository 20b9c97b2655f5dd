//! A table read as a matrix, with or without labels on its rows and columns.

use super::number::{is_number, is_text};
use super::{Table, cell_fault};
use crate::fault::{Fault, Result, fault};
use crate::linalg::Matrix;
use crate::phrase::quoted;

/// Columns of text beside a matrix that are searched for its labels.
const MOST_NOTES: usize = 8;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct LabelledMatrix {
    /// It has a row and a column at least. Its entries may be NaN or infinite.
    pub matrix: Matrix,
    pub row_labels: Option<Vec<String>>,
    pub column_labels: Option<Vec<String>>,
    /// Each row's line, if it came from a table.
    pub lines: Option<Vec<usize>>,
}

impl LabelledMatrix {
    /// The names of a square matrix's states.
    pub fn labels(&self) -> Option<&[String]> {
        self.row_labels.as_deref().or(self.column_labels.as_deref())
    }

    /// Places a fault at a row: by its line in a table, and by its pointer in a list.
    pub fn at_row(&self, row: usize, fault: Fault) -> Fault {
        match self.lines.as_ref().and_then(|lines| lines.get(row)) {
            Some(line) => fault.at_line(*line),
            None => fault.within(row),
        }
    }

    /// Like [`LabelledMatrix::at_row`], for one entry.
    pub fn at_entry(&self, row: usize, column: usize, fault: Fault) -> Fault {
        match self.lines {
            Some(_) => self.at_row(row, fault).at_column(column + 1 + usize::from(self.row_labels.is_some())),
            None => fault.within(column).within(row),
        }
    }

    /// Refuses any other shape, and puts the columns in the order of the rows if both have the same labels.
    pub(super) fn into_square(mut self) -> Result<Self> {
        let Matrix { rows, columns, .. } = self.matrix;
        if rows != columns {
            return Err(fault!("The matrix must be square, but it has {rows} rows and {columns} columns."));
        }
        if let (Some(down), Some(across)) = (&self.row_labels, &self.column_labels)
            && down != across
            && let Some(order) = positions(down, across)
        {
            self.matrix = Matrix::from_fn(rows, rows, |row, column| self.matrix[(row, order[column])]);
            self.column_labels = self.row_labels.clone();
        }
        Ok(self)
    }
}

/// Where each of `wanted` is in `labels`, if one is a reordering of the other.
fn positions(wanted: &[String], labels: &[String]) -> Option<Vec<usize>> {
    let mut places: rustc_hash::FxHashMap<&String, usize> = labels.iter().zip(0..).collect();
    wanted.iter().map(|label| places.remove(label)).collect()
}

/// The part of a table that a matrix and its labels fill.
struct Frame<'a> {
    table: &'a Table,
    /// The first record, which may hold labels.
    top: usize,
    /// The records below it.
    below: Vec<usize>,
    /// The first column that holds anything.
    left: usize,
}

impl Table {
    /// `is_square` lets a surplus first row or column that counts 1, 2, 3… pass for labels.
    pub(super) fn to_matrix(&self, is_square: bool) -> Result<LabelledMatrix> {
        if let Some(square) = self.square.as_ref().filter(|_| is_square) {
            return Ok(square.clone());
        }
        let top = self.outline.first;
        let below: Vec<usize> = (0..self.rows()).map(|row| self.record(row)).filter(|record| *record != top).collect();
        let indent = |record: &usize| self.grid.cells(*record).take_while(|cell| cell.is_empty()).count();
        let left = below.iter().chain([&top]).map(indent).min().unwrap_or(0);
        let frame = Frame { table: self, top, below, left };
        let has_header = frame.has_column_labels(is_square);
        let records: Vec<usize> = (!has_header).then_some(top).into_iter().chain(frame.below.iter().copied()).collect();
        let has_row_labels = frame.has_row_labels(&records, has_header, is_square);
        let start = left + usize::from(has_row_labels);
        let header: Vec<&str> = frame.header().collect();
        let end = if has_header { header.len() } else { self.grid.span(top) };
        let (full_span, end) = (end, if has_header { frame.numbers_end().max(start + 1).min(end) } else { end });
        if records.is_empty() || end <= start {
            return Err(fault!("The table holds no matrix: it has labels, but no rows of numbers."));
        }
        let mut values = Vec::new();
        for record in &records {
            frame.read_row(*record, start..end, full_span, &mut values)?;
        }
        values.shrink_to_fit();
        let cells_of = |column| records.iter().map(|row| self.grid.cell(*row, column).into()).collect::<Vec<String>>();
        let column_labels: Option<Vec<String>> =
            has_header.then(|| header[start..end].iter().map(|label| (*label).into()).collect());
        // Labels on the right must not pass for notes: they may put the rows in another order than the columns.
        let are_labels =
            |cells: &Vec<String>| column_labels.as_ref().is_some_and(|all| positions(cells, all).is_some());
        let on_the_right = || (end..full_span).take(MOST_NOTES).map(cells_of).find(are_labels);
        Ok(LabelledMatrix {
            matrix: Matrix { rows: records.len(), columns: end - start, values },
            row_labels: has_row_labels.then(|| cells_of(left)).or_else(on_the_right),
            column_labels,
            lines: Some(records.iter().map(|record| self.grid.line(*record)).collect()),
        })
    }
}

impl Frame<'_> {
    fn header(&self) -> impl Iterator<Item = &str> + Clone {
        std::iter::repeat_n("", self.table.outline.header_shift).chain(self.table.grid.cells(self.top))
    }

    fn corner(&self) -> &str {
        self.header().nth(self.left).unwrap_or("")
    }

    fn first_cells<'a>(&'a self, records: &'a [usize]) -> impl Iterator<Item = &'a str> + Clone {
        records.iter().map(|record| self.table.grid.cell(*record, self.left))
    }

    /// Where the columns end that hold more than notes.
    fn numbers_end(&self) -> usize {
        let grid = &self.table.grid;
        let last = |record: &usize| (0..grid.span(*record)).rfind(|column| !is_note(grid.cell(*record, *column)));
        self.below.iter().filter_map(last).max().map_or(0, |column| column + 1)
    }

    fn has_column_labels(&self, is_square: bool) -> bool {
        let (corner, others) = (self.corner(), self.header().skip(self.left + 1));
        let count = others.clone().count();
        if count == 0 || self.below.is_empty() {
            return self.header().skip(self.left).all(is_label);
        }
        let is_surplus = |columns: usize| is_square && self.below.len() == columns;
        if !is_label(corner) && !corner.is_empty() {
            return is_surplus(count + 1) && counts_up(self.header().skip(self.left));
        }
        others.clone().all(is_label)
            || others.clone().eq(self.first_cells(&self.below))
            || (counts_up(others) && (corner.is_empty() || is_surplus(count)))
    }

    fn has_row_labels(&self, records: &[usize], has_header: bool, is_square: bool) -> bool {
        let cells = self.first_cells(records);
        let is_surplus = is_square && self.header().count() == self.left + records.len() + 1;
        let repeats_header = || cells.clone().eq(self.header().skip(self.left + 1));
        cells.clone().all(is_label)
            || (has_header && (self.corner().is_empty() || repeats_header()))
            || (is_surplus && (counts_up(cells.clone()) || cells.clone().filter(|cell| is_label(cell)).count() > 1))
    }

    /// Columns of notes may follow, up to `full_span`.
    fn read_row(
        &self,
        record: usize,
        columns: std::ops::Range<usize>,
        full_span: usize,
        values: &mut Vec<f64>,
    ) -> Result<()> {
        let grid = &self.table.grid;
        let (line, span) = (grid.line(record), grid.span(record));
        if !(columns.end..=full_span).contains(&span) {
            let (row, found) = (values.len() / columns.len() + 1, span.saturating_sub(columns.start));
            let fault = fault!(
                "Row {row} of the matrix, on line {line}, has {found} entries, but line {} has {}. Give every row as many.",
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
    fn read_entry(&self, cell: &str, column: usize) -> Result<f64, String> {
        // Large matrices are written at full precision, and no plain number this long has a second reading.
        if let Some(value) = (cell.len() > 9).then(|| cell.parse().ok()).flatten() {
            return Ok(value);
        }
        match self.table.read_number(cell, column) {
            Ok(Some(value)) => Ok(value),
            Ok(None) if cell.is_empty() => Err("the cell is empty. Write 0 if that is meant.".into()),
            Ok(None) => Err(format!("{} is not a number. Write 0 if that is meant.", quoted(cell))),
            Err(cause) => fraction(cell).ok_or(cause),
        }
    }
}

fn is_label(cell: &str) -> bool {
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

/// Whether the cells are 0, 1, 2… or 1, 2, 3…
fn counts_up<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> bool {
    let from = |start: usize| cells.clone().zip(start..).all(|(cell, count)| cell.parse() == Ok(count));
    cells.clone().all(is_number) && (from(0) || from(1))
}
