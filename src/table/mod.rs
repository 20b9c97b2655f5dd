//! Tables and matrices as people save them. The form of a file is told from its content alone.
//!
//! Rows and columns are indexed from 0 here; a [`Fault`] counts lines and columns from 1.

mod decode;
mod delimited;
mod file;
mod frame;
mod grid;
mod labels;
mod margins;
mod matrix;
mod merged;
mod number;
mod outline;
mod source;
#[cfg(test)]
mod tests;
mod xlsx;

use std::sync::OnceLock;

pub use decode::decode;
use delimited::Separator;
pub use file::TableFile;
use grid::Grid;
pub use matrix::{Entries, LabelledMatrix};
use number::{Mark, Reading};
use outline::Outline;
pub use source::{Datasets, Edition, MatrixSource, NoDatasets, TableSource, WithEdition};

use crate::fault::{Fault, Result, fault};
use crate::phrase::{figure, quoted, unknown};

/// A smaller matrix is read in a few milliseconds.
const LARGE_SIDE: usize = 300;

/// Cells are kept as text and read as numbers on demand, so a column that nobody uses can hold anything.
#[derive(Clone, Debug)]
pub struct Table {
    grid: Grid,
    separator: Separator,
    outline: Outline,
    names: Vec<String>,
    /// Of the whole table, and of each column.
    marks: OnceLock<(Marks, Vec<Marks>)>,
    /// The numbers of a large square matrix. Reading them is a third of an analysis, so a stored file does it once.
    square: Option<LabelledMatrix>,
}

/// The decimal marks that some cell of the table proves.
#[derive(Clone, Copy, Debug, Default)]
struct Marks {
    point: bool,
    comma: bool,
}

impl Table {
    /// A table that is kept for many requests.
    fn stored(grid: Grid, separator: Separator) -> Result<Self> {
        let mut table = Self::new(grid, separator)?;
        let side = table.names.len();
        let is_full = table.rows().abs_diff(side) <= 1 && table.grid.cell_count() > side * side / 2;
        if (LARGE_SIDE..=crate::limits::MATRIX_STATES + 1).contains(&side) && is_full {
            // What an empty cell means depends on the request.
            let has_no_blanks = |read: &LabelledMatrix| read.places.as_ref().is_some_and(|places| !places.has_blanks);
            table.square = table.to_matrix(Entries::Probabilities, Edition::LATEST).ok().filter(has_no_blanks);
        }
        Ok(table)
    }

    pub fn from_text(text: &str) -> Result<Self> {
        let (grid, separator) = delimited::split(text)?;
        Self::new(grid, separator)
    }

    fn new(mut grid: Grid, separator: Separator) -> Result<Self> {
        if grid.is_empty() {
            return Err(fault!("The table is empty. It needs a line of column names, and a line for each row."));
        }
        grid.shrink();
        crate::heap::check_room(grid.len() * size_of::<u32>() + grid.span(0) * size_of::<String>())?;
        let outline = Outline::of(&grid, separator);
        let first = grid.cells(outline.first);
        let names = match outline.has_header {
            true => std::iter::repeat_n("", outline.header_shift).chain(first).map(String::from).collect(),
            false => delimited::commented_names(&grid, separator).unwrap_or_else(|| vec![String::new(); first.count()]),
        };
        let table = Self { grid, separator, outline, names, marks: OnceLock::new(), square: None };
        (0..table.rows()).try_for_each(|row| table.check_width(row))?;
        Ok(table)
    }

    pub fn rows(&self) -> usize {
        self.outline.rows.len()
    }

    /// One per column; empty for a column that has no name.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The memory that the table takes.
    pub fn bytes(&self) -> usize {
        let names: usize = self.names.iter().map(|name| size_of::<String>() + name.len()).sum();
        let square = self.square.as_ref().map_or(0, |square| size_of_val(square.matrix.values.as_slice()));
        self.grid.bytes() + size_of_val(self.outline.rows.as_slice()) + names + square
    }

    /// The column of exactly this name.
    pub fn column(&self, name: &str) -> Result<usize> {
        self.find(|known| known == name)?.ok_or_else(|| self.no_such_column(name))
    }

    /// A column whose name the API fixes, such as `from` or `chain`, in any letter case.
    pub fn fixed_column(&self, name: &str) -> Result<usize> {
        self.optional_column(name)?.ok_or_else(|| self.no_such_column(name))
    }

    /// Like [`Table::fixed_column`], for one that may be left out.
    pub fn optional_column(&self, name: &str) -> Result<Option<usize>> {
        match self.find(|known| known == name)? {
            None => self.find(|known| known.eq_ignore_ascii_case(name)),
            exact => Ok(exact),
        }
    }

    /// The line of the file on which a row starts.
    pub fn line(&self, row: usize) -> usize {
        self.grid.line(self.record(row))
    }

    /// The starts of the first `#` comments, each with its line.
    pub fn comments(&self) -> impl Iterator<Item = (usize, &str)> {
        self.grid.comments()
    }

    /// The lines of the header and its repeats, where files were joined end to end.
    pub fn header_lines(&self) -> Vec<usize> {
        let (grid, first) = (&self.grid, self.outline.first);
        let is_header = |record: &usize| self.outline.has_header && grid.cells(*record).eq(grid.cells(first));
        (first..grid.len()).filter(is_header).map(|record| grid.line(record)).collect()
    }

    /// The cells of every line, for a file that is known to have no title or header.
    pub fn records(&self) -> impl Iterator<Item = impl Iterator<Item = &str>> {
        (0..self.grid.len()).map(|record| self.grid.cells(record))
    }

    /// The cell without its quotes and outer spaces.
    #[inline]
    pub fn text(&self, row: usize, column: usize) -> &str {
        self.grid.cell(self.record(row), column)
    }

    /// Whether the cell is empty, or says so, as `NA` does.
    pub fn is_missing(&self, row: usize, column: usize) -> bool {
        number::is_missing(self.text(row, column))
    }

    /// For each column, whether any of its cells is a number.
    pub fn numeric_columns(&self) -> Vec<bool> {
        let mut found = vec![false; self.names.len()];
        for row in 0..self.rows() {
            let cells = self.grid.cells(self.record(row));
            found.iter_mut().zip(cells).for_each(|(found, cell)| *found = *found || number::is_number(cell));
        }
        found
    }

    /// `None` for a missing cell, and an error for text. `NaN` and `Inf` count as numbers.
    #[inline]
    pub fn number(&self, row: usize, column: usize) -> Result<Option<f64>> {
        self.read_number(self.text(row, column), column).map_err(|cause| self.fault_at(row, column, &cause))
    }

    /// A whole column, with NaN for missing cells.
    #[cfg(any(test, fuzzing))]
    pub fn numbers(&self, column: usize) -> Result<Vec<f64>> {
        (0..self.rows()).map(|row| Ok(self.number(row, column)?.unwrap_or(f64::NAN))).collect()
    }

    /// "Line 4, column `cost`: " and the cause, with `line` and `column` set.
    pub fn fault_at(&self, row: usize, column: usize, cause: &str) -> Fault {
        let name = self.names.get(column).filter(|name| !name.is_empty());
        cell_fault(self.line(row), column, name.map(String::as_str), cause)
    }

    #[inline]
    fn record(&self, row: usize) -> usize {
        self.outline.rows[row] as usize
    }

    fn find(&self, matches: impl Fn(&str) -> bool) -> Result<Option<usize>> {
        let mut found = self.names.iter().enumerate().filter(|(_, name)| !name.is_empty() && matches(name));
        match (found.next(), found.next()) {
            (Some((first, name)), Some((second, _))) => {
                let fault =
                    fault!("Columns {} and {} are both named {}. Rename one.", first + 1, second + 1, quoted(name));
                Err(fault.at_line(self.grid.line(self.outline.first)).at_column(second + 1))
            }
            (first, _) => Ok(first.map(|(column, _)| column)),
        }
    }

    fn no_such_column(&self, name: &str) -> Fault {
        let (grid, first) = (&self.grid, self.outline.first);
        let above = (0..first).find(|record| grid.cells(*record).any(|cell| cell.eq_ignore_ascii_case(name)));
        if let Some(record) = above {
            let (line, names, cells) = (grid.line(record), grid.span(record), grid.span(first));
            let start = format!("Line {line} names {}, but can't be the header", quoted(name));
            let fault = match names == cells {
                true => fault!("{start}: line {} holds only text too. Remove one of them.", grid.line(first)),
                false => {
                    fault!("{start}: it has {names} cells, and line {} has {cells}.{}", grid.line(first), self.hint())
                }
            };
            return fault.at_line(line);
        }
        if self.names.iter().all(String::is_empty) {
            let fault =
                fault!("The table has no column {}: it starts with numbers. Add a line of names.", quoted(name));
            return fault.at_line(grid.line(first));
        }
        Fault::new(unknown("column", name, self.names.iter().map(String::as_str).filter(|name| !name.is_empty())))
    }

    /// Spreadsheets leave out the empty cells at the end of a row. Between spaces, any cell may be the absent one.
    fn check_width(&self, row: usize) -> Result<()> {
        let (found, expected) = (self.grid.span(self.record(row)), self.names.len());
        let is_sound = match self.separator {
            Separator::Byte(_) => found <= expected,
            Separator::Spaces => found == expected,
            Separator::Nothing => true,
        };
        if is_sound || !self.outline.has_header {
            return Ok(());
        }
        let (line, header) = (self.line(row), self.grid.line(self.outline.first));
        let fault = fault!("Line {line} has {found} cells, but line {header} has {expected}.{}", self.hint());
        Err(fault.at_line(line).at_column(found.min(expected) + 1))
    }

    fn hint(&self) -> &'static str {
        match self.separator {
            Separator::Byte(b',') => " Put quotes around a cell that holds a comma, or separate cells by semicolons.",
            Separator::Spaces => " Write NA for an empty cell, and put quotes around one that holds a space.",
            _ => " Give every column a name, and every row as many cells.",
        }
    }

    /// The error is the cause, for [`cell_fault`].
    #[inline]
    fn read_number(&self, cell: &str, column: usize) -> Result<Option<f64>, String> {
        if let Some(whole) = number::read_digits(cell) {
            return Ok(Some(whole));
        }
        match number::read(cell) {
            Reading::Missing => Ok(None),
            Reading::Number(value, _) => Ok(Some(value)),
            Reading::Text => Err(format!("{} is not a number.", quoted(cell))),
            Reading::Either { mark, decimal, grouped } => match self.is_decimal(mark, column) {
                Some(is_decimal) => Ok(Some(if is_decimal { decimal } else { grouped })),
                None => Err(format!(
                    "{} may mean {} or {}. Save the table with decimal points, and without thousands separators.",
                    quoted(cell),
                    figure(decimal),
                    figure(grouped)
                )),
            },
        }
    }

    /// Whether the mark in `1,234` or `1.234` is a decimal one, if the rest of its column or table settles that.
    fn is_decimal(&self, mark: Mark, column: usize) -> Option<bool> {
        if mark == Mark::Point && matches!(self.separator, Separator::Byte(b',') | Separator::Nothing) {
            return Some(true);
        }
        let (everywhere, by_column) = self.marks.get_or_init(|| self.proven_marks());
        let Marks { point, comma } = *by_column.get(column).filter(|own| own.point || own.comma).unwrap_or(everywhere);
        match (mark, point, comma) {
            (Mark::Point, _, false) | (Mark::Comma, false, true) => Some(true),
            (Mark::Point, false, true) | (Mark::Comma, true, false) => Some(false),
            (Mark::Comma, false, false) if self.separator == Separator::Byte(b';') => Some(true),
            _ => None,
        }
    }

    fn proven_marks(&self) -> (Marks, Vec<Marks>) {
        let (mut everywhere, mut by_column) = (Marks::default(), vec![Marks::default(); self.names.len()]);
        let cells = self.outline.rows.iter().flat_map(|record| self.grid.cells(*record as usize).enumerate());
        for (column, cell) in cells.filter(|(_, cell)| cell.contains(['.', ','])) {
            let Reading::Number(_, Some(mark)) = number::read(cell) else { continue };
            for marks in by_column.get_mut(column).into_iter().chain([&mut everywhere]) {
                marks.point |= mark == Mark::Point;
                marks.comma |= mark == Mark::Comma;
            }
        }
        (everywhere, by_column)
    }
}

fn cell_fault(line: usize, column: usize, name: Option<&str>, cause: &str) -> Fault {
    let name = name.map_or_else(|| (column + 1).to_string(), quoted);
    fault!("Line {line}, column {name}: {cause}").at_line(line).at_column(column + 1)
}
