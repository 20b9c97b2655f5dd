//! The cells of a file as text, before its header and numbers are interpreted.

use crate::fault::{Result, fault};
use crate::limits::{TABLE_BYTES, TABLE_CELLS, TABLE_COLUMNS};

/// Enough for the settings that CmdStan lists.
const KEPT_COMMENTS: usize = 200;
const COMMENT_START: usize = 40;

/// Records of cells. Empty records, and empty cells at the end of a record, are not stored.
#[derive(Clone, Debug, Default)]
pub struct Grid {
    text: String,
    /// Where each cell ends in `text`.
    cell_ends: Vec<u32>,
    records: Vec<Record>,
    /// Empty cells that are stored only if a filled one follows.
    pending: usize,
    /// The first comments, each with its line.
    comments: Vec<(usize, String)>,
    /// The whole of the last comment above the first record.
    heading: String,
}

#[derive(Clone, Copy, Debug)]
struct Record {
    /// One past its last cell.
    end: u32,
    line: u32,
    /// Its cells, with the empty ones at its end.
    width: u32,
}

impl Grid {
    pub fn push_cell(&mut self, text: &str) -> Result<()> {
        let text = text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}'));
        if text.is_empty() {
            self.pending += 1;
            return Ok(());
        }
        if self.cell_ends.len() + self.pending >= TABLE_CELLS || self.text.len() + text.len() > TABLE_BYTES {
            return Err(fault!(
                "A table may have {TABLE_CELLS} cells and {} MB of text. Remove the columns or rows that are not used.",
                TABLE_BYTES >> 20
            ));
        }
        crate::heap::check_room(text.len())?;
        let padded = self.cell_ends.len() + std::mem::take(&mut self.pending);
        self.cell_ends.resize(padded, self.text.len() as u32);
        self.text.push_str(text);
        self.cell_ends.push(self.text.len() as u32);
        Ok(())
    }

    pub fn push_comment(&mut self, line: usize, text: &str) {
        if self.is_empty() && text.starts_with('#') {
            text.trim_start_matches(['#', ' ']).clone_into(&mut self.heading);
        }
        if self.comments.len() < KEPT_COMMENTS {
            self.comments.push((line, text.trim_start_matches(['#', ' ']).chars().take(COMMENT_START).collect()));
        }
    }

    pub fn comments(&self) -> impl Iterator<Item = (usize, &str)> {
        self.comments.iter().map(|(line, text)| (*line, text.as_str()))
    }

    pub fn heading(&self) -> &str {
        &self.heading
    }

    pub fn skip_cells(&mut self, count: usize) {
        self.pending += count;
    }

    /// The cells of the record that is not yet ended.
    pub fn open_span(&self) -> usize {
        self.cell_ends.len() - self.start(self.len())
    }

    pub fn end_record(&mut self, line: usize) -> Result<()> {
        let span = self.open_span();
        let width = (span + std::mem::take(&mut self.pending)) as u32;
        if span > TABLE_COLUMNS {
            return Err(fault!("Line {line} has {span} cells; a table may have {TABLE_COLUMNS} columns.").at_line(line));
        }
        if span > 0 {
            self.records.push(Record { end: self.cell_ends.len() as u32, line: line as u32, width });
        }
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.records.len()
    }

    pub fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    pub fn line(&self, record: usize) -> usize {
        self.records[record].line as usize
    }

    /// The number of cells up to the last filled one.
    pub fn span(&self, record: usize) -> usize {
        self.records[record].end as usize - self.start(record)
    }

    /// The number of cells that were written, filled or not.
    pub fn width(&self, record: usize) -> usize {
        self.records[record].width as usize
    }

    pub fn cell_count(&self) -> usize {
        self.cell_ends.len()
    }

    pub fn text_bytes(&self) -> usize {
        self.text.len()
    }

    /// Empty beyond the record's span.
    #[inline]
    pub fn cell(&self, record: usize, column: usize) -> &str {
        let cell = self.start(record) + column;
        if cell >= self.records[record].end as usize {
            return "";
        }
        let start = cell.checked_sub(1).map_or(0, |before| self.cell_ends[before]);
        &self.text[start as usize..self.cell_ends[cell] as usize]
    }

    pub fn cells(&self, record: usize) -> impl Iterator<Item = &str> + Clone {
        (0..self.span(record)).map(move |column| self.cell(record, column))
    }

    pub fn filled(&self, record: usize) -> impl Iterator<Item = &str> + Clone {
        self.cells(record).filter(|cell| !cell.is_empty())
    }

    pub fn shrink(&mut self) {
        self.text.shrink_to_fit();
        self.cell_ends.shrink_to_fit();
        self.records.shrink_to_fit();
    }

    pub fn bytes(&self) -> usize {
        self.text.capacity()
            + self.heading.capacity()
            + size_of_val(self.cell_ends.as_slice())
            + size_of_val(self.records.as_slice())
    }

    #[inline]
    fn start(&self, record: usize) -> usize {
        record.checked_sub(1).map_or(0, |before| self.records[before].end as usize)
    }
}

/// The commonest of `counts` and how often it occurs; the larger one of a tie.
pub fn commonest(counts: impl Iterator<Item = usize>) -> (usize, usize) {
    let mut counts: Vec<usize> = counts.collect();
    counts.sort_unstable();
    counts.chunk_by(|a, b| a == b).max_by_key(|run| run.len()).map_or((0, 0), |run| (run[0], run.len()))
}
