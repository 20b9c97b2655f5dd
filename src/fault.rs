//! The one error type of the core: why a request is refused, or why a chain failed.

use std::fmt;

use serde::{Deserialize, Serialize};

pub type Result<T, E = Fault> = std::result::Result<T, E>;

/// Boxed, so that a `Result` on a hot path stays small.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fault(Box<Cause>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cause {
    /// A sentence that says what is wrong and what to change.
    pub detail: String,
    /// The JSON pointer of the field at fault; empty if there is none.
    pub pointer: String,
    pub line: Option<usize>,
    pub column: Option<usize>,
}

impl Fault {
    #[cold]
    pub fn new(detail: impl Into<String>) -> Self {
        Self(Box::new(Cause { detail: detail.into(), pointer: String::new(), line: None, column: None }))
    }

    /// Prepends a field or a 0-based index to the pointer, as the fault travels outwards.
    pub fn within(mut self, step: impl fmt::Display) -> Self {
        let step = step.to_string().replace('~', "~0").replace('/', "~1");
        self.0.pointer.insert_str(0, &format!("/{step}"));
        self
    }

    /// Prepends a whole pointer, such as `/target/data`.
    pub fn under(mut self, pointer: &str) -> Self {
        self.0.pointer.insert_str(0, pointer);
        self
    }

    pub fn at_line(mut self, line: usize) -> Self {
        self.0.line = Some(line);
        self
    }

    pub fn at_column(mut self, column: usize) -> Self {
        self.0.column = Some(column);
        self
    }

    /// Rewrites the message, and keeps the pointer, line and column.
    pub fn reword(mut self, reword: impl FnOnce(&str) -> String) -> Self {
        self.0.detail = reword(&self.0.detail);
        self
    }
}

impl std::ops::Deref for Fault {
    type Target = Cause;

    fn deref(&self) -> &Cause {
        &self.0
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.detail)?;
        if !self.pointer.is_empty() {
            write!(formatter, " (at {})", self.pointer)?;
        }
        Ok(())
    }
}

impl std::error::Error for Fault {}

/// [`Fault::within`] on a result.
pub trait Within {
    fn within(self, step: impl fmt::Display) -> Self;
}

impl<T> Within for Result<T> {
    fn within(self, step: impl fmt::Display) -> Self {
        self.map_err(|fault| fault.within(step))
    }
}

/// A [`Fault`] from a format string.
macro_rules! fault {
    ($($format:tt)*) => { $crate::fault::Fault::new(format!($($format)*)) };
}
pub(crate) use fault;
