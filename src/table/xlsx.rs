//! The cells of an Excel workbook.

use std::fmt::Display;
use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::grid::Grid;
use crate::fault::{Fault, Result, fault};
use crate::limits::{WORKBOOK_BYTES, WORKBOOK_CELLS};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

pub fn is_zip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

/// The first visible sheet that holds more than a line or two of notes. Lines are the sheet's row numbers.
pub fn read(bytes: &[u8]) -> Result<Grid> {
    check_unpacked_size(bytes)?;
    let mut workbook = Workbook::new(Cursor::new(bytes)).map_err(unreadable)?;
    let sheets = workbook.sheets_metadata().to_vec();
    let mut first_filled = Grid::default();
    let shown =
        sheets.iter().filter(|sheet| sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet);
    for sheet in shown.take(8) {
        let grid = read_sheet(&mut workbook, &sheet.name)?;
        if (0..grid.len()).any(|record| grid.filled(record).any(super::number::is_number) || grid.span(record) > 1) {
            return Ok(grid);
        }
        if first_filled.is_empty() {
            first_filled = grid;
        }
    }
    Ok(first_filled)
}

/// The sizes that an archive declares may be false, so every part is unpacked and counted.
fn check_unpacked_size(bytes: &[u8]) -> Result<()> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    let mut room = WORKBOOK_BYTES as u64;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(unreadable)?;
        let size = io::copy(&mut part.take(room + 1), &mut io::sink()).map_err(unreadable)?;
        room = room.checked_sub(size).ok_or_else(|| {
            fault!("The workbook unpacks to more than {} MB. Save its table as CSV.", WORKBOOK_BYTES >> 20)
        })?;
    }
    Ok(())
}

/// Cell by cell: the sheet's whole rectangle may be vast and all but empty.
fn read_sheet(workbook: &mut Workbook, name: &str) -> Result<Grid> {
    let mut reader = workbook.worksheet_cells_reader(name).map_err(unreadable)?;
    let mut grid = Grid::default();
    let (mut line, mut width, mut cells, mut bytes) = (0, 0, 0, 0);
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
        cells += column + 1 - width;
        bytes += text.len();
        if cells > WORKBOOK_CELLS || bytes > WORKBOOK_BYTES {
            return Err(fault!("The sheet is too large: it may span {WORKBOOK_CELLS} cells. Save its table as CSV."));
        }
        grid.skip_cells(column - width);
        grid.push_cell(&text)?;
        width = column + 1;
    }
    grid.end_record(line)?;
    Ok(grid)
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
        // Excel turns `1/2` and `1.5` into dates. Their day count must not pass for the number that was meant.
        DataRef::DateTime(date) => format!("a date or time ({})", date.as_f64()),
        DataRef::Error(error) => error.to_string(),
    })
}

fn unreadable(cause: impl Display) -> Fault {
    fault!("This zip archive can't be read as an .xlsx workbook: {cause}. Save the table as .xlsx or CSV.")
}
