//! Classifies a file's records as title, header, data rows or footnotes.

use rustc_hash::FxHashSet;

use super::delimited::Separator;
use super::grid::{Grid, commonest};
use super::number::{is_number, is_text};

const SAMPLED_RECORDS: usize = 200;
const LONGEST_TITLE: usize = 50;

#[derive(Clone, Debug)]
pub struct TableStructure {
    /// The first record below the title.
    pub first: usize,
    /// Whether that record names the columns.
    pub has_header: bool,
    /// 1 if the header has no cell above the rows' own names, as R writes it.
    pub header_shift: usize,
    /// The records that hold data.
    pub rows: Vec<u32>,
}

impl TableStructure {
    /// The grid must have a record.
    pub fn of(grid: &Grid, separator: Separator) -> Self {
        let sample = grid.len().min(SAMPLED_RECORDS);
        let (width, _) = commonest((0..sample).map(|record| grid.span(record)));
        let classifier = RecordClassifier { grid, separator, width, sample };
        let first = (0..(grid.len() - 1).min(LONGEST_TITLE)).take_while(|record| classifier.is_title(*record)).count();
        let footnotes = (first + 2..grid.len())
            .rev()
            .take_while(|record| classifier.is_footnote(*record) || classifier.is_total(*record))
            .count();
        let has_header = grid.filled(first).any(is_text);
        let units = Some(first + 1)
            .filter(|record| has_header && (classifier.holds_units(*record) || classifier.is_row_caption(*record)));
        // Files that were joined end to end repeat their header.
        let is_header = |record: usize| has_header && grid.cells(record).eq(grid.cells(first));
        let rows = (first..grid.len() - footnotes)
            .filter(|record| !is_header(*record) && !classifier.is_comment_row(*record) && Some(*record) != units);
        let header_shift = usize::from(classifier.lacks_corner(first));
        Self { first, has_header, header_shift, rows: rows.map(|record| record as u32).collect() }
    }
}

struct RecordClassifier<'a> {
    grid: &'a Grid,
    separator: Separator,
    /// The commonest span of a record.
    width: usize,
    sample: usize,
}

impl RecordClassifier<'_> {
    fn is_title(&self, record: usize) -> bool {
        let grid = self.grid;
        let (texts, filled) = (grid.filled(record).filter(|cell| is_text(cell)).count(), grid.filled(record).count());
        if texts * 2 < filled {
            return false;
        }
        let is_narrow = grid.span(record) < self.width || (filled == 1 && self.width > 2);
        let is_sentence = self.separator == Separator::Spaces && grid.span(record) > self.width;
        (is_narrow && !self.lacks_corner(record)) || is_sentence || self.precedes_header(record)
    }

    /// Whether the next record is a better header than this one.
    /// A title may split into as many cells as the header has.
    fn precedes_header(&self, record: usize) -> bool {
        let (grid, next) = (self.grid, record + 1);
        let is_wide = grid.span(next) >= self.width || self.lacks_corner(next);
        if !is_wide || !grid.filled(next).all(is_text) || next + 1 == grid.len() {
            return false;
        }
        if self.holds_units(next) && grid.filled(next).count() < grid.filled(record).count() {
            return false;
        }
        let is_prose = |record| grid.cell(record, 0).contains(' ') || grid.filled(record).any(is_number);
        let has_numbers_below = grid.filled(next + 1).any(is_number);
        let stands_apart = grid.line(next) > grid.line(record) + 1
            || grid.span(next) != grid.span(record)
            || grid.filled(next).count() > grid.filled(record).count()
            || !matches!(self.separator, Separator::Byte(_));
        (is_prose(record) && !is_prose(next)) || (has_numbers_below && stands_apart)
    }

    /// Whether the record is a header with no cell above the row names.
    /// With commas, a longer row more likely holds a decimal comma.
    fn lacks_corner(&self, record: usize) -> bool {
        let grid = self.grid;
        let is_short_header = self.width > 2 && grid.span(record) + 1 == self.width && grid.filled(record).all(is_text);
        if !is_short_header || matches!(self.separator, Separator::Byte(b',') | Separator::Nothing) {
            return false;
        }
        let names: Vec<&str> = (record + 1..self.sample).map(|row| grid.cell(row, 0)).collect();
        let counts_up = names.iter().zip(1..).all(|(name, count)| name.parse() == Ok(count));
        let are_labels = names.iter().all(|name| is_text(name))
            && names.iter().collect::<FxHashSet<_>>().len() == names.len()
            && (record + 1..self.sample).all(|row| grid.cells(row).any(is_number));
        !names.is_empty() && (counts_up || are_labels)
    }

    /// A lone sentence below the rows, such as "Source: the 2020 survey".
    fn is_footnote(&self, record: usize) -> bool {
        let cell = self.grid.cell(record, 0);
        self.width > 1 && self.grid.span(record) == 1 && is_text(cell) && cell.contains([' ', ':'])
    }

    /// A last row of sums. One that could be data, as from a node named Total, stays.
    fn is_total(&self, record: usize) -> bool {
        let grid = self.grid;
        let label = grid.cell(record, 0).trim_end_matches(':');
        ["total", "totals", "sum", "grand total"].iter().any(|word| word.eq_ignore_ascii_case(label))
            && (is_number(grid.cell(record - 1, 0)) || grid.cells(record).any(str::is_empty))
            && grid.filled(record).skip(1).all(is_number)
    }

    /// A row with nothing but words such as `min` and `CHF`, each above a number.
    fn holds_units(&self, record: usize) -> bool {
        let grid = self.grid;
        let is_unit = |(column, cell): (usize, &str)| {
            matches!(cell, "" | "-") || (is_text(cell) && is_number(grid.cell(record + 1, column)))
        };
        self.width > 1 && record + 1 < grid.len() && grid.cells(record).enumerate().all(is_unit)
    }

    /// The second line of a printed crosstab's header, which names the variable of the rows.
    fn is_row_caption(&self, record: usize) -> bool {
        let grid = self.grid;
        let is_square = self.width > 2 && (grid.len() - record).abs_diff(self.width) <= 1;
        self.separator == Separator::Spaces
            && is_square
            && record < grid.len()
            && grid.span(record) == 1
            && is_text(grid.cell(record, 0))
    }

    fn is_comment_row(&self, record: usize) -> bool {
        self.width > 1 && self.grid.span(record) == 1 && self.grid.cell(record, 0).starts_with('#')
    }
}
