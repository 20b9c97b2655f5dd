//! The tables of a file: one of delimited text, or one for each sheet of a workbook.

use std::sync::Arc;

use super::delimited::{self, Separator};
use super::grid::Grid;
use super::number::{is_number, is_text};
use super::{Edition, Table, decode, xlsx};
use crate::fault::{Fault, Result, fault};
use crate::phrase::{quoted, unknown};

/// Names of sheets that describe the others.
const COVER_NAMES: [&str; 12] = [
    "about",
    "contents",
    "cover",
    "cover page",
    "cover sheet",
    "index",
    "info",
    "instructions",
    "metadata",
    "notes",
    "read me",
    "readme",
];
/// What the lines of a cover sheet begin with.
const COVER_FIELDS: [&str; 9] =
    ["author", "contact", "created", "description", "prepared by", "project", "title", "updated", "version"];

/// Every sheet is read at once, so that the memory is known when the file is stored.
pub struct TableFile {
    /// The table for a request that names no sheet.
    default: Arc<Table>,
    /// The default under [`Edition::First`], which does not skip a cover sheet or fill merged cells.
    first_edition: Arc<Table>,
    /// Empty for a text file. A sheet that can't be read fails only the requests that name it.
    sheets: Vec<(String, Result<Arc<Table>>)>,
}

impl TableFile {
    /// Reads delimited text in any usual encoding, or an .xlsx workbook.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        if xlsx::is_zip(bytes) {
            return Self::parse_workbook(bytes);
        }
        let (grid, separator) = delimited::split(&decode(bytes)?)?;
        let table = Arc::new(Table::stored(grid, separator)?);
        Ok(Self { default: table.clone(), first_edition: table, sheets: Vec::new() })
    }

    fn parse_workbook(bytes: &[u8]) -> Result<Self> {
        let as_table = |grid: Grid| Table::stored(grid, Separator::Nothing).map(Arc::new);
        let mut workbook = xlsx::Workbook::open(bytes)?;
        let (first_name, grid) = workbook.first_filled_sheet()?;
        let first_edition = as_table(grid)?;
        let (mut sheets, mut best) = (Vec::new(), None);
        for (name, is_visible) in workbook.sheets() {
            let table = match name == first_name {
                true => Ok(first_edition.clone()),
                false => workbook.read_sheet(&name).and_then(as_table),
            };
            let table = table.and_then(|table| workbook.fill_merged(&name, &table.grid)?.map_or(Ok(table), as_table));
            // Running out of memory must fail the whole file, or it would change which sheet is the default.
            crate::heap::check_room(0)?;
            if is_visible && best.is_none() {
                best = table.clone().ok().filter(|table| holds_data(&name, table));
            }
            sheets.push((name, table));
        }
        let first = || sheets.iter().find(|(name, _)| *name == first_name).and_then(|(_, table)| table.clone().ok());
        let default = best.or_else(first).unwrap_or_else(|| first_edition.clone());
        Ok(Self { default, first_edition, sheets })
    }

    /// The named sheet, or else the file's main table.
    pub fn table(&self, sheet: Option<&str>, edition: Edition) -> Result<Arc<Table>> {
        let Some(wanted) = sheet else {
            return Ok(if edition == Edition::First { &self.first_edition } else { &self.default }.clone());
        };
        if self.sheets.is_empty() {
            return Err(fault!("The file is no workbook, so it has no sheet {}. Leave `sheet` out.", quoted(wanted)));
        }
        // Excel allows no two names that differ only in case.
        let found = self.sheets.iter().find(|(name, _)| name.trim().to_lowercase() == wanted.trim().to_lowercase());
        let found = self.sheets.iter().find(|(name, _)| name == wanted).or(found);
        let (name, table) = found.ok_or_else(|| Fault::new(unknown("sheet", wanted, self.sheet_names())))?;
        table.clone().map_err(|fault| fault.reword(|cause| format!("Sheet {}: {cause}", quoted(name))))
    }

    pub fn sheet_names(&self) -> impl Iterator<Item = &str> {
        self.sheets.iter().map(|(name, _)| name.as_str())
    }

    /// The name of the sheet that [`TableFile::table`] gave.
    pub fn name_of(&self, table: &Arc<Table>) -> Option<&str> {
        let is_it = |own: &Result<Arc<Table>>| own.as_ref().is_ok_and(|own| Arc::ptr_eq(own, table));
        self.sheets.iter().find(|(_, own)| is_it(own)).map(|(name, _)| name.as_str())
    }

    /// The memory that all its tables take.
    pub fn bytes(&self) -> usize {
        let of_sheet = |(name, table): &(String, Result<Arc<Table>>)| {
            name.len()
                + size_of::<Table>()
                + table.as_ref().map_or_else(|fault| fault.detail.len(), |table| table.bytes())
        };
        let apart = if self.name_of(&self.first_edition).is_some() { 0 } else { self.first_edition.bytes() };
        self.sheets.iter().map(of_sheet).sum::<usize>() + apart
    }
}

/// Whether a sheet has a column of numbers or a network's `from` and `to` columns, unlike a cover sheet.
fn holds_data(name: &str, table: &Table) -> bool {
    let (grid, sample) = (&table.grid, 0..table.rows().min(200));
    let is_field = |record: usize| {
        let first = grid.filled(record).next().unwrap_or("");
        grid.filled(record).count() == 2 && (first.ends_with(':') || COVER_FIELDS.contains(&&*first.to_lowercase()))
    };
    if COVER_NAMES.contains(&&*name.trim().to_lowercase()) || (grid.len() <= 30 && (0..grid.len()).any(is_field)) {
        return false;
    }
    let is_numeric = |column: usize| {
        let count = |is: fn(&str) -> bool| sample.clone().filter(|row| is(table.text(*row, column))).count();
        count(is_number) > 4 * count(is_text)
    };
    let width = sample.clone().map(|row| grid.span(table.record(row))).max().unwrap_or(0);
    // A lone number below a title may be a year.
    let is_more_than_a_number = table.rows() > 1 || width > 2;
    (is_more_than_a_number && (0..width).any(is_numeric))
        || ["from", "to"].iter().all(|end| table.fixed_column(end).is_ok())
}
