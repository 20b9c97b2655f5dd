//! Reads tables and matrices from delimited text and workbooks. A file's format is detected from its content alone.
//!
//! Rows and columns are indexed from 0 here; a [`Fault`] counts lines and columns from 1.

mod datasets;
mod decimal;
mod decode;
mod delimited;
mod file;
mod grid;
mod labels;
mod margins;
mod matrix;
mod merged;
mod number;
mod region;
mod source;
mod structure;
#[cfg(test)]
mod tests;
mod xlsx;

use std::sync::OnceLock;

use decimal::DecimalMarks;
pub use decode::decode;
use delimited::Separator;
pub use file::TableFile;
use grid::Grid;
pub use matrix::{Entries, LabelledMatrix};

pub use datasets::{Datasets, Edition, NoDatasets, WithEdition};
pub use source::{MatrixSource, TableSource};
use structure::TableStructure;

use crate::fault::{Fault, Result, fault};
use crate::phrase::{quoted, unknown};

/// The least side of a square matrix whose numbers are cached. A smaller one is parsed in a few milliseconds.
const LARGE_SIDE: usize = 300;

/// Cells are kept as text and read as numbers on demand, so a column that nobody uses can hold anything.
#[derive(Clone, Debug)]
pub struct Table {
    grid: Grid,
    separator: Separator,
    structure: TableStructure,
    names: Vec<String>,
    /// The decimal marks seen in the whole table, and in each column.
    marks: OnceLock<(DecimalMarks, Vec<DecimalMarks>)>,
    /// The cached numbers of a large square matrix.
    /// Parsing them takes a third of an analysis, so a stored file does it once.
    square: Option<LabelledMatrix>,
}

impl Table {
    /// A table that is kept for many requests.
    fn stored(grid: Grid, separator: Separator) -> Result<Self> {
        let mut table = Self::new(grid, separator)?;
        let side = table.names.len();
        let is_full = table.rows().abs_diff(side) <= 1 && table.grid.cell_count() > side * side / 2;
        if (LARGE_SIDE..=crate::limits::MATRIX_STATES + 1).contains(&side) && is_full {
            // What an empty cell means depends on the request.
            let has_no_blanks =
                |read: &LabelledMatrix| read.positions.as_ref().is_some_and(|positions| !positions.has_blanks);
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
        let structure = TableStructure::of(&grid, separator);
        let first = grid.cells(structure.first);
        let names = match structure.has_header {
            true => std::iter::repeat_n("", structure.header_shift).chain(first).map(String::from).collect(),
            false => delimited::commented_names(&grid, separator).unwrap_or_else(|| vec![String::new(); first.count()]),
        };
        let table = Self { grid, separator, structure, names, marks: OnceLock::new(), square: None };
        (0..table.rows()).try_for_each(|row| table.check_width(row))?;
        Ok(table)
    }

    pub fn rows(&self) -> usize {
        self.structure.rows.len()
    }

    /// One per column; empty for a column that has no name.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The memory that the table takes.
    pub fn bytes(&self) -> usize {
        let names: usize = self.names.iter().map(|name| size_of::<String>() + name.len()).sum();
        let square = self.square.as_ref().map_or(0, |square| size_of_val(square.matrix.values.as_slice()));
        self.grid.bytes() + size_of_val(self.structure.rows.as_slice()) + names + square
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
        let (grid, first) = (&self.grid, self.structure.first);
        let is_header = |record: &usize| self.structure.has_header && grid.cells(*record).eq(grid.cells(first));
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

    /// "Line 4, column `cost`: " and the cause, with `line` and `column` set.
    pub fn fault_at(&self, row: usize, column: usize, cause: &str) -> Fault {
        let name = self.names.get(column).filter(|name| !name.is_empty());
        cell_fault(self.line(row), column, name.map(String::as_str), cause)
    }

    #[inline]
    fn record(&self, row: usize) -> usize {
        self.structure.rows[row] as usize
    }

    fn find(&self, matches: impl Fn(&str) -> bool) -> Result<Option<usize>> {
        let mut found = self.names.iter().enumerate().filter(|(_, name)| !name.is_empty() && matches(name));
        match (found.next(), found.next()) {
            (Some((first, name)), Some((second, _))) => {
                let fault =
                    fault!("Columns {} and {} are both named {}. Rename one.", first + 1, second + 1, quoted(name));
                Err(fault.at_line(self.grid.line(self.structure.first)).at_column(second + 1))
            }
            (first, _) => Ok(first.map(|(column, _)| column)),
        }
    }

    fn no_such_column(&self, name: &str) -> Fault {
        let (grid, first) = (&self.grid, self.structure.first);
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

    /// Spreadsheets omit the empty cells at the end of a row. With spaces as the separator a short row is ambiguous,
    /// and is refused.
    fn check_width(&self, row: usize) -> Result<()> {
        let (found, expected) = (self.grid.span(self.record(row)), self.names.len());
        let fits = match self.separator {
            Separator::Byte(_) => found <= expected,
            Separator::Spaces => found == expected,
            Separator::Nothing => true,
        };
        if fits || !self.structure.has_header {
            return Ok(());
        }
        let (line, header) = (self.line(row), self.grid.line(self.structure.first));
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
}

fn cell_fault(line: usize, column: usize, name: Option<&str>, cause: &str) -> Fault {
    let name = name.map_or_else(|| (column + 1).to_string(), quoted);
    fault!("Line {line}, column {name}: {cause}").at_line(line).at_column(column + 1)
}
