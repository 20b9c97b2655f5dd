//! The source text of a program or of a target's expressions, and errors that point into it.

use std::sync::Arc;

use crate::fault::{Fault, Result, fault};
use crate::limits;

/// Characters shown on each side of the caret.
const EXCERPT: usize = 60;

/// A byte offset into the concatenation of all source texts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Location(pub u32);

#[derive(Clone, Debug)]
pub struct Source {
    pub text: Arc<str>,
    /// The JSON pointer of the field that holds the text.
    pointer: Arc<str>,
    start: usize,
}

#[derive(Clone, Debug, Default)]
pub struct Sources(Vec<Source>);

impl Sources {
    pub fn add(&mut self, pointer: &str, text: &str) -> Result<Source> {
        let start = self.0.last().map_or(0, |last| last.start + last.text.len() + 1);
        if start + text.len() > limits::PROGRAM_BYTES {
            let limit = limits::PROGRAM_BYTES;
            return Err(fault!("The text is longer than the limit of {limit} bytes. Move numbers into the data.")
                .under(pointer));
        }
        let source = Source { text: text.into(), pointer: pointer.into(), start };
        self.0.push(source.clone());
        Ok(source)
    }

    /// Adds the source location to a fault that has none yet.
    #[cold]
    pub fn locate(&self, fault: Fault, location: Location) -> Fault {
        match self.holding(location) {
            Some(source) if fault.line.is_none() => source.locate(fault, location),
            _ => fault,
        }
    }

    /// The text that starts at `location`.
    pub fn text_at(&self, location: Location) -> &str {
        self.holding(location)
            .and_then(|source| source.text.get(location.0 as usize - source.start..))
            .unwrap_or_default()
    }

    fn holding(&self, location: Location) -> Option<&Source> {
        self.0.iter().rfind(|source| source.start <= location.0 as usize)
    }
}

impl Source {
    pub fn location(&self, offset: usize) -> Location {
        Location((self.start + offset) as u32)
    }

    /// Adds the pointer, the line, the column, and the line's text over a caret.
    #[cold]
    pub fn locate(&self, fault: Fault, location: Location) -> Fault {
        let (before, after) = self.text.split_at(self.text.floor_char_boundary(location.0 as usize - self.start));
        let line = before.matches('\n').count() + 1;
        let left: Vec<char> = before.rsplit('\n').next().unwrap_or_default().chars().collect();
        let right = after.lines().next().unwrap_or_default();
        let shown = &left[left.len().saturating_sub(EXCERPT)..];
        let printable = |character: char| if character.is_control() { ' ' } else { character };
        let excerpt: String = shown.iter().copied().chain(right.chars().take(EXCERPT)).map(printable).collect();
        let number = line.to_string();
        let (margin, indent) = (" ".repeat(number.len()), " ".repeat(shown.len()));
        fault
            .reword(|detail| format!("{detail}\n{number} | {}\n{margin} | {indent}^", excerpt.trim_end()))
            .at_line(line)
            .at_column(left.len() + 1)
            .under(&self.pointer)
    }
}
