//! Reads a table's cells as numbers. Whether `1,234` has a decimal mark is inferred from the other cells.

use super::Table;
use super::delimited::Separator;
use super::number::{self, DecimalMark, ParsedCell};
use crate::phrase::{figure, quoted};

/// Which marks some cell uses unambiguously as its decimal mark.
#[derive(Clone, Copy, Debug, Default)]
pub struct DecimalMarks {
    point: bool,
    comma: bool,
}

impl Table {
    /// The error is a message without its location, which `cell_fault` adds.
    #[inline]
    pub(super) fn read_number(&self, cell: &str, column: usize) -> Result<Option<f64>, String> {
        if let Some(whole) = number::read_digits(cell) {
            return Ok(Some(whole));
        }
        match number::read(cell) {
            ParsedCell::Missing => Ok(None),
            ParsedCell::Number(value, _) => Ok(Some(value)),
            ParsedCell::Text => Err(format!("{} is not a number.", quoted(cell))),
            ParsedCell::Ambiguous { mark, decimal, grouped } => match self.is_decimal(mark, column) {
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
    fn is_decimal(&self, mark: DecimalMark, column: usize) -> Option<bool> {
        if mark == DecimalMark::Point && matches!(self.separator, Separator::Byte(b',') | Separator::Nothing) {
            return Some(true);
        }
        let (everywhere, by_column) = self.marks.get_or_init(|| self.observed_marks());
        let DecimalMarks { point, comma } =
            *by_column.get(column).filter(|own| own.point || own.comma).unwrap_or(everywhere);
        match (mark, point, comma) {
            (DecimalMark::Point, _, false) | (DecimalMark::Comma, false, true) => Some(true),
            (DecimalMark::Point, false, true) | (DecimalMark::Comma, true, false) => Some(false),
            (DecimalMark::Comma, false, false) if self.separator == Separator::Byte(b';') => Some(true),
            _ => None,
        }
    }

    fn observed_marks(&self) -> (DecimalMarks, Vec<DecimalMarks>) {
        let (mut everywhere, mut by_column) =
            (DecimalMarks::default(), vec![DecimalMarks::default(); self.names.len()]);
        let cells = self.structure.rows.iter().flat_map(|record| self.grid.cells(*record as usize).enumerate());
        for (column, cell) in cells.filter(|(_, cell)| cell.contains(['.', ','])) {
            let ParsedCell::Number(_, Some(mark)) = number::read(cell) else { continue };
            for marks in by_column.get_mut(column).into_iter().chain([&mut everywhere]) {
                marks.point |= mark == DecimalMark::Point;
                marks.comma |= mark == DecimalMark::Comma;
            }
        }
        (everywhere, by_column)
    }
}
