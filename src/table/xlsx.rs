//! The cells of an Excel workbook.

use std::fmt::Display;
use std::io::{self, Cursor, Read, Write};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::grid::Grid;
use super::merged::{self, Merge};
use super::number::is_number;
use crate::fault::{Fault, Result, fault};
use crate::limits::{WORKBOOK_BYTES, WORKBOOK_CELLS};

/// The sheets that are searched for the first filled one.
const SHEETS_SEARCHED: usize = 8;
const MOST_SHEETS: usize = 1000;

pub fn is_zip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

pub struct Workbook<'a> {
    reader: Xlsx<Cursor<&'a [u8]>>,
    has_merges: bool,
    /// Many sheets may refer to one huge part of the archive, so the passes over sheets are limited.
    passes_left: usize,
    budget: SizeBudget,
}

/// The cells and bytes that may still be stored.
struct SizeBudget {
    cells: usize,
    bytes: usize,
}

impl SizeBudget {
    fn of_sheets(sheets: usize) -> Self {
        Self { cells: sheets * WORKBOOK_CELLS, bytes: sheets * WORKBOOK_BYTES }
    }

    fn take(&mut self, cells: usize, bytes: usize) -> Option<()> {
        *self = Self { cells: self.cells.checked_sub(cells)?, bytes: self.bytes.checked_sub(bytes)? };
        Some(())
    }
}

impl<'a> Workbook<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self> {
        let (largest_part, has_merges) = scan_archive(bytes)?;
        let reader = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
        Ok(Self {
            reader,
            has_merges,
            passes_left: SHEETS_SEARCHED * (WORKBOOK_BYTES / largest_part),
            budget: SizeBudget::of_sheets(2),
        })
    }

    /// The names of the worksheets, each with whether it is visible.
    pub fn sheets(&self) -> Vec<(String, bool)> {
        self.worksheets().take(MOST_SHEETS).collect()
    }

    /// The first visible sheet that holds more than a line or two of notes, with its name.
    pub fn first_filled_sheet(&mut self) -> Result<(String, Grid)> {
        let shown: Vec<_> = self.worksheets().filter(|(_, is_visible)| *is_visible).take(SHEETS_SEARCHED).collect();
        let mut found = (String::new(), Grid::default());
        for (name, _) in shown {
            let grid = read_cells(&mut self.reader, &name, &mut SizeBudget::of_sheets(1))?;
            let is_table = (0..grid.len()).any(|record| grid.filled(record).any(is_number) || grid.span(record) > 1);
            if is_table || found.1.is_empty() {
                found = (name, grid);
            }
            if is_table {
                break;
            }
        }
        self.budget.take(found.1.cell_count(), found.1.text_bytes());
        Ok(found)
    }

    /// Lines are the sheet's row numbers.
    pub fn read_sheet(&mut self, name: &str) -> Result<Grid> {
        self.count_pass()?;
        read_cells(&mut self.reader, name, &mut self.budget)
    }

    /// The sheet's `grid` with its merged cells filled, if that changes it.
    pub fn fill_merged(&mut self, name: &str, grid: &Grid) -> Result<Option<Grid>> {
        if !self.has_merges {
            return Ok(None);
        }
        self.count_pass()?;
        let areas = self.reader.merge_cells_by_sheet_name(name).map_err(unreadable)?;
        self.budget.take(0, areas.len() * 2 * size_of::<Merge>()).ok_or_else(too_large)?;
        let merges = areas.into_iter().map(|area| Merge {
            lines: area.start.0 as usize + 1..=area.end.0 as usize + 1,
            columns: area.start.1 as usize..=area.end.1 as usize,
        });
        merged::fill(grid, merges.collect(), |cells, bytes| self.budget.take(cells, bytes).ok_or_else(too_large))
    }

    fn worksheets(&self) -> impl Iterator<Item = (String, bool)> {
        let sheets = self.reader.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        sheets.map(|sheet| (sheet.name.clone(), sheet.visible == SheetVisible::Visible))
    }

    fn count_pass(&mut self) -> Result<()> {
        self.passes_left = self.passes_left.checked_sub(1).ok_or_else(too_large)?;
        Ok(())
    }
}

/// The size of the largest part, and whether any has merged cells. The sizes that an archive declares may be false,
/// so every part is unpacked and counted.
fn scan_archive(bytes: &[u8]) -> Result<(usize, bool)> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    let (mut budget, mut largest, mut search) = (WORKBOOK_BYTES as u64, 1, MergeSearch::default());
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(unreadable)?;
        let is_read_whole = part.name().as_ref().is_ok_and(|name| name.contains("sharedStrings"));
        let size = io::copy(&mut part.take(budget + 1), &mut search).map_err(unreadable)?;
        budget = budget.checked_sub(size).ok_or_else(|| {
            fault!("The workbook unpacks to more than {} MB. Save its table as CSV.", WORKBOOK_BYTES >> 20)
        })?;
        crate::heap::check_room(if is_read_whole { size as usize } else { 0 })?;
        largest = largest.max(size as usize);
    }
    Ok((largest, search.is_found))
}

/// Merged cells are listed after a sheet's cells. Looking for their tag spares most workbooks a second pass.
#[derive(Default)]
struct MergeSearch {
    last_bytes: u64,
    is_found: bool,
}

impl Write for MergeSearch {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for byte in bytes {
            self.last_bytes = self.last_bytes << 8 | u64::from(*byte);
            self.is_found |= self.last_bytes == u64::from_be_bytes(*b"mergeCel");
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Reads cell by cell, since the sheet's bounding rectangle may be huge and nearly empty.
fn read_cells(workbook: &mut Xlsx<Cursor<&[u8]>>, name: &str, shared: &mut SizeBudget) -> Result<Grid> {
    let mut reader = workbook.worksheet_cells_reader(name).map_err(unreadable)?;
    let (mut grid, mut own) = (Grid::default(), SizeBudget::of_sheets(1));
    let (mut line, mut width) = (0, 0);
    while let Some(cell) = reader.next_cell().map_err(unreadable)? {
        let Some(text) = text_of(cell.get_value()) else { continue };
        let (row, column) = cell.get_position();
        let (cell_line, column) = (row as usize + 1, column as usize);
        if (cell_line, column) < (line, width) {
            return Err(unreadable("its cells are out of order"));
        }
        if cell_line > line {
            grid.end_record(line)?;
            (line, width) = (cell_line, 0);
        }
        own.take(column + 1 - width, text.len()).ok_or_else(|| {
            fault!("The sheet is too large: it may span {WORKBOOK_CELLS} cells. Save its table as CSV.")
        })?;
        shared.take(column + 1 - width, text.len()).ok_or_else(too_large)?;
        grid.skip_cells(column - width);
        grid.push_cell(&text)?;
        width = column + 1;
    }
    grid.end_record(line)?;
    Ok(grid)
}

fn too_large() -> Fault {
    fault!("The workbook's sheets are too large together. Save this one by itself, or as CSV.")
}

fn text_of(value: &DataRef) -> Option<String> {
    Some(match value {
        DataRef::Empty => return None,
        DataRef::Int(whole) => whole.to_string(),
        DataRef::Float(real) if *real == 0.0 || (1e-5..1e16).contains(&real.abs()) => real.to_string(),
        DataRef::Float(real) => format!("{real:e}"),
        DataRef::Bool(truth) => if *truth { "TRUE" } else { "FALSE" }.into(),
        DataRef::SharedString(text) => (*text).into(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.clone(),
        // Excel turns `1/2` and `1.5` into dates. Their day count must not be mistaken for the number that was meant.
        DataRef::DateTime(date) => format!("a date or time ({})", date.as_f64()),
        DataRef::Error(error) => error.to_string(),
    })
}

fn unreadable(cause: impl Display) -> Fault {
    fault!("This zip archive can't be read as an .xlsx workbook: {cause}. Save the table as .xlsx or CSV.")
}
