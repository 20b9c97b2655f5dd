//! Splits delimited text into cells, and detects its separator.

use super::grid::{Grid, commonest};
use super::number::{is_number, is_text};
use crate::fault::{Result, fault};

/// The records that detection reads: enough that title lines are a minority.
const SAMPLED_RECORDS: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Separator {
    Byte(u8),
    /// Any run of spaces and tabs.
    Spaces,
    /// One column, or a worksheet.
    Nothing,
}

pub fn split(text: &str) -> Result<(Grid, Separator)> {
    let text = text.trim_start_matches('\u{feff}');
    let (text, separator) = declared_separator(text).unwrap_or_else(|| (text, detect(text)));
    Ok((split_at(text, separator)?, separator))
}

fn split_at(text: &str, separator: Separator) -> Result<Grid> {
    let mut grid = Grid::default();
    let mut scanner = Scanner::new(text, separator);
    while scanner.read_record(&mut grid)?.is_some() {}
    Ok(grid)
}

/// `numpy.savetxt` writes its header as a comment, with whatever separator the user typed.
pub fn commented_names(grid: &Grid, separator: Separator) -> Option<Vec<String>> {
    let (heading, width) = (grid.heading(), grid.span(0));
    if heading.is_empty() || (0..grid.len()).any(|record| grid.span(record) != width) {
        return None;
    }
    let own = if let Separator::Byte(byte) = separator { byte } else { b',' };
    [Separator::Byte(own), Separator::Byte(b','), Separator::Spaces].into_iter().find_map(|separator| {
        let header = split_at(heading, separator).ok()?;
        let fits = !header.is_empty() && header.span(0) == width && header.cells(0).all(is_text);
        fits.then(|| header.cells(0).map(String::from).collect())
    })
}

/// Excel's first line `sep=;`. The line's end stays, so that lines keep their numbers.
fn declared_separator(text: &str) -> Option<(&str, Separator)> {
    let rest = text.strip_prefix("sep=")?;
    let (byte, rest) = (*rest.as_bytes().first()?, rest.get(1..)?);
    (rest.starts_with(['\r', '\n']) && !b"\"\r\n".contains(&byte)).then_some((rest, Separator::Byte(byte)))
}

/// How well a separator explains the first records.
struct SeparatorScore {
    separator: Separator,
    /// The share of records that have the commonest number of cells.
    regularity: f64,
    /// The share of numbers among the cells of the second half of the records, which is below any title.
    numbers: f64,
}

fn detect(text: &str) -> Separator {
    let total = |score: &SeparatorScore| score.regularity + score.numbers / 2.0;
    // On a tie the later separator wins: in a file with both tabs and commas, the commas are inside cells.
    let punctuated = b",|;\t".iter().filter_map(|byte| score(text, Separator::Byte(*byte)));
    let best = punctuated.max_by(|a, b| total(a).total_cmp(&total(b)));
    match (best, score(text, Separator::Spaces)) {
        (Some(best), Some(spaces)) if is_better_by_spaces(&best, &spaces) => Separator::Spaces,
        (Some(best), _) | (None, Some(best)) => best.separator,
        (None, None) => Separator::Nothing,
    }
}

/// Whether spaces beat the best punctuation: the commas are decimal marks, or the tabs only align the columns.
fn is_better_by_spaces(best: &SeparatorScore, spaces: &SeparatorScore) -> bool {
    match best.separator {
        Separator::Byte(b',') => spaces.numbers > best.numbers && spaces.regularity >= best.regularity - 0.5,
        Separator::Byte(b'\t') => spaces.regularity == 1.0 && best.regularity < 1.0 && spaces.numbers >= best.numbers,
        _ => false,
    }
}

fn score(text: &str, separator: Separator) -> Option<SeparatorScore> {
    let (mut grid, mut widths) = (Grid::default(), Vec::new());
    let mut scanner = Scanner::new(text, separator);
    while grid.len() < SAMPLED_RECORDS && (scanner.at < 1 << 20 || grid.len() < 8) {
        let Ok(Some(width)) = scanner.read_record(&mut grid) else { break };
        widths.resize(grid.len(), width);
    }
    if grid.open_span() > crate::limits::TABLE_COLUMNS {
        // Too wide a table is to be refused, not read as one column.
        return Some(SeparatorScore { separator, regularity: 1.0, numbers: 1.0 });
    }
    let (width, agreeing) = commonest(widths.iter().copied());
    if width < 2 {
        return None;
    }
    let cells = (grid.len() / 2..grid.len()).flat_map(|record| grid.filled(record));
    let numbers = cells.clone().filter(|cell| is_number(cell)).count() as f64 / cells.count() as f64;
    Some(SeparatorScore { separator, regularity: agreeing as f64 / widths.len() as f64, numbers })
}

struct Scanner<'a> {
    text: &'a str,
    separator: Separator,
    /// Whether a byte ends an unquoted cell.
    ends_cell: [bool; 256],
    at: usize,
    line: usize,
}

impl<'a> Scanner<'a> {
    fn new(text: &'a str, separator: Separator) -> Self {
        let ends_cell = std::array::from_fn(|byte| match (byte as u8, separator) {
            (b'\r' | b'\n', _) | (b' ' | b'\t', Separator::Spaces) => true,
            (byte, _) => separator == Separator::Byte(byte),
        });
        Self { text, separator, ends_cell, at: 0, line: 1 }
    }

    /// Reads one line, or more if a quoted cell spans them, and gives its number of cells.
    fn read_record(&mut self, grid: &mut Grid) -> Result<Option<usize>> {
        if self.at >= self.text.len() {
            return Ok(None);
        }
        let (line, mut width) = (self.line, 0);
        if self.is_at_comment() {
            let start = self.at;
            self.skip_while(|byte| !matches!(byte, b'\r' | b'\n'));
            grid.push_comment(line, &self.text[start..self.at]);
        }
        loop {
            self.skip_padding();
            if self.separator == Separator::Spaces && self.is_at_line_end() {
                break;
            }
            width += 1;
            self.read_cell(grid, width)?;
            if self.is_at_line_end() {
                break;
            }
            self.at += 1;
        }
        self.at += if self.rest().starts_with(b"\r\n") { 2 } else { 1 };
        self.line += 1;
        grid.end_record(line)?;
        Ok(Some(width))
    }

    fn read_cell(&mut self, grid: &mut Grid, column: usize) -> Result<()> {
        let quoted = if self.rest().first() == Some(&b'"') { Some(self.read_quoted(column)?) } else { None };
        let start = self.at;
        self.at += self.rest().iter().take_while(|byte| !self.ends_cell[usize::from(**byte)]).count();
        let plain = &self.text[start..self.at];
        match quoted {
            None => grid.push_cell(plain),
            Some(quoted) if plain.is_empty() && !quoted.contains('"') => grid.push_cell(quoted),
            Some(quoted) => grid.push_cell(&(quoted.replace("\"\"", "\"") + plain)),
        }
    }

    /// The text between a pair of quotes, in which a quote is doubled.
    fn read_quoted(&mut self, column: usize) -> Result<&'a str> {
        let (start, line) = (self.at + 1, self.line);
        while self.rest().first() == Some(&b'"') {
            self.at += 1;
            self.skip_while(|byte| byte != b'"');
            if self.at >= self.text.len() {
                let fault = fault!("The quote that opens on line {line} is never closed. Close it, or remove it.");
                return Err(fault.at_line(line).at_column(column));
            }
            self.at += 1;
        }
        let inside = &self.text[start..self.at - 1];
        self.line += inside.matches('\n').count();
        Ok(inside)
    }

    /// `# text` is a comment, but `#1` or `#N/A` may be data, and `#` a column's name. A table that was
    /// pasted from Markdown has a fence around it.
    fn is_at_comment(&self) -> bool {
        matches!(self.rest(), [b'#'] | [b'#', b' ' | b'#' | b'\r' | b'\n', ..]) || self.rest().starts_with(b"```")
    }

    fn is_at_line_end(&self) -> bool {
        matches!(self.rest(), [] | [b'\r' | b'\n', ..])
    }

    fn skip_padding(&mut self) {
        let separator = self.separator;
        self.skip_while(|byte| matches!(byte, b' ' | b'\t') && separator != Separator::Byte(byte));
    }

    fn skip_while(&mut self, skips: impl Fn(u8) -> bool) {
        self.at += self.rest().iter().take_while(|byte| skips(**byte)).count();
    }

    fn rest(&self) -> &'a [u8] {
        self.text.as_bytes().get(self.at..).unwrap_or_default()
    }
}
