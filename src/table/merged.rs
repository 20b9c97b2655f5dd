//! Merged cells, whose value a workbook stores only at the top left.

use std::ops::RangeInclusive;

use super::delimited::Separator;
use super::grid::Grid;
use super::structure::TableStructure;
use crate::fault::Result;

/// Lines count from 1, and columns from 0.
pub struct Merge {
    pub lines: RangeInclusive<usize>,
    pub columns: RangeInclusive<usize>,
}

/// Copies each merged value to the cells that it covers, or gives `None` if that changes nothing.
///
/// Titles, footnotes, totals and lines with no cell of their own are not filled, since they would then look like data
/// rows. `spend` is called with the cells and bytes before they are allocated.
pub fn fill(
    grid: &Grid,
    mut merges: Vec<Merge>,
    mut spend: impl FnMut(usize, usize) -> Result<()>,
) -> Result<Option<Grid>> {
    let structure = TableStructure::of(grid, Separator::Nothing);
    let header = grid.line(structure.first);
    let groups_columns = |merge: &Merge| *merge.lines.start() == header && merge.columns.start() < merge.columns.end();
    // If the header groups columns, their own names are on the next line.
    let header_end = structure.first + usize::from(structure.has_header && merges.iter().any(groups_columns));
    merges.retain(|merge| *merge.lines.end() >= header);
    if merges.is_empty() {
        return Ok(None);
    }
    merges.sort_by_key(|merge| *merge.lines.start());
    let (mut waiting, mut open) = (merges.iter().peekable(), Vec::<(&Merge, &str)>::new());
    let (mut filled, mut has_changed) = (Grid::default(), false);
    for record in 0..grid.len() {
        let (line, mut cells): (_, Vec<&str>) = (grid.line(record), grid.cells(record).collect());
        while let Some(merge) = waiting.next_if(|merge| *merge.lines.start() <= line) {
            let value = if *merge.lines.start() == line { grid.cell(record, *merge.columns.start()) } else { "" };
            open.extend((!value.is_empty()).then_some((merge, value)));
        }
        open.retain(|(merge, _)| merge.lines.contains(&line));
        spend(cells.len() + open.len(), cells.iter().map(|cell| cell.len()).sum())?;
        let is_header = structure.has_header && (structure.first..=header_end).contains(&record);
        let is_row = !is_header && structure.rows.binary_search(&(record as u32)).is_ok();
        let is_heading = grid.filled(record).count() == 1 && open.iter().all(|(merge, _)| *merge.lines.start() == line);
        for (merge, value) in open.iter().filter(|_| is_header || (is_row && !is_heading)) {
            let (first, last) = (*merge.columns.start(), *merge.columns.end());
            let end = 1 + if is_header { first } else { last };
            spend(end - first.min(cells.len()), (end - first) * value.len())?;
            cells.resize(cells.len().max(end), "");
            for cell in cells[first..end].iter_mut().filter(|cell| cell.is_empty()) {
                (*cell, has_changed) = (value, true);
            }
        }
        cells.iter().try_for_each(|cell| filled.push_cell(cell))?;
        filled.end_record(line)?;
    }
    Ok(has_changed.then_some(filled))
}
