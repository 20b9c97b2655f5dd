//! Draws as files, written a piece at a time so that a download of any size takes little memory.

mod arrow;
mod csv;
mod json;

use std::ops::Range;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Draws;
use crate::fault::{Result, Within, fault};
use crate::variables::Role;
use crate::wire::Number;

/// Values in one piece: some hundreds of kilobytes, and a millisecond or so of work.
const PIECE_VALUES: usize = 1 << 15;

/// The bytes of a file, in consecutive pieces that are encoded on demand.
pub type ByteStream = Box<dyn Iterator<Item = Vec<u8>> + Send>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = DrawsFormat)]
pub enum Format {
    #[default]
    Json,
    /// The columns `chain` and `draw`, then the variables. They are `chain__` and `draw__` if a variable has either name.
    Csv,
    /// One chain, as CmdStan writes it.
    StanCsv,
    /// An Arrow IPC stream with the columns of `csv`.
    Arrow,
}

impl Format {
    pub fn content_type(self) -> &'static str {
        match self {
            Self::Json => "application/json",
            Self::Csv | Self::StanCsv => "text/csv; charset=utf-8",
            Self::Arrow => "application/vnd.apache.arrow.stream",
        }
    }

    pub fn extension(self) -> &'static str {
        match self {
            Self::Json => "json",
            Self::Csv | Self::StanCsv => "csv",
            Self::Arrow => "arrows",
        }
    }
}

/// Draws in the `json` format.
#[derive(Debug, Serialize, ToSchema)]
pub struct DrawsPage {
    /// Draws per chain after `thin`, whatever `offset` and `limit` are.
    pub total: usize,
    pub offset: usize,
    /// For each variable, a list of draws per chain.
    pub draws: IndexMap<String, Vec<Vec<Number>>>,
}

/// The job's settings, for the comments at the head of a `stan_csv` file.
#[derive(Clone, Debug, Default)]
pub struct RunSettings {
    pub method: &'static str,
    /// CmdStan's `engine`, if the method is one of its Hamiltonian samplers.
    pub hmc_engine: Option<&'static str>,
    pub seed: u64,
    pub warmup: u64,
    pub thin: u64,
}

/// A download. `offset` and `limit` count the draws of the view, so they apply after its thinning.
#[derive(Clone, Debug, Default)]
pub struct Export {
    pub format: Format,
    /// As [`Draws::select`] takes them.
    pub variables: Option<String>,
    pub offset: usize,
    pub limit: Option<usize>,
    pub run: RunSettings,
}

impl Export {
    /// The columns that are written. A `stan_csv` file always starts with the sampler's own.
    pub fn columns(&self, draws: &Draws) -> Result<Vec<usize>> {
        let (layout, selected) = (draws.layout(), draws.select(self.variables.as_deref()).within("variables")?);
        if self.format != Format::StanCsv {
            return Ok(selected);
        }
        let own = layout.iter().filter(|(variable, _)| variable.role == Role::Sampler).flat_map(|(_, columns)| columns);
        Ok(own.chain(selected.into_iter().filter(|column| layout.locate(*column).0.role != Role::Sampler)).collect())
    }

    /// The most memory that the download takes: the values of one piece, and the text of two.
    pub fn most_bytes(&self, draws: &Draws) -> usize {
        const LONGEST_NUMBER: usize = 25;
        /// A column's name, and what a format says of it.
        const COLUMN_BYTES: usize = 256;
        let columns = self.columns(draws).map_or(0, |columns| columns.len()) + 2;
        let rows = draws.len().saturating_sub(self.offset).min(self.limit.unwrap_or(usize::MAX)) * draws.chains();
        let (values, each) = match self.format {
            Format::Arrow => (arrow::BATCH_VALUES, 5 * size_of::<f64>()),
            _ => (PIECE_VALUES, size_of::<f64>() + 2 * LONGEST_NUMBER),
        };
        values.max(columns).min(rows.saturating_mul(columns)) * each + columns * COLUMN_BYTES
    }

    /// Checks the request, so that any error comes before the first byte, and starts the encoding.
    pub fn pieces(&self, draws: Draws) -> Result<ByteStream> {
        let columns = self.columns(&draws)?;
        let total = draws.len();
        let draws = draws.skip(self.offset).take(self.limit.unwrap_or(usize::MAX));
        Ok(match self.format {
            Format::Json => json::pieces(draws, columns, total, self.offset),
            Format::Csv => csv::pieces(draws, columns),
            Format::StanCsv if draws.chains() == 1 => csv::stan_pieces(draws, columns, &self.run),
            Format::StanCsv => {
                let fault = fault!("A `stan_csv` file holds one chain. Say which, such as `chain=1`.");
                return Err(fault.within("chain"));
            }
            Format::Arrow => arrow::pieces(draws, columns)?,
        })
    }
}

/// Splits each chain's draws into blocks of at most `rows`.
fn blocks(draws: &Draws, rows: usize) -> impl Iterator<Item = (usize, Range<usize>)> + Send + use<> {
    let (len, rows) = (draws.len(), rows.max(1));
    let of_chain = move |chain| (0..len).step_by(rows).map(move |start| (chain, start..len.min(start + rows)));
    (0..draws.chains()).flat_map(of_chain)
}

/// The names of the columns that count chains and draws. Where a variable has one of them, they are CmdStanPy's.
fn counter_names(draws: &Draws, columns: &[usize]) -> [&'static str; 2] {
    let is_taken = |name: &&str| {
        draws.layout().get(name).is_some_and(|(own, at)| own.shape.is_empty() && columns.contains(&at.start))
    };
    if ["chain", "draw"].iter().any(is_taken) { ["chain__", "draw__"] } else { ["chain", "draw"] }
}

fn is_integer(draws: &Draws, column: usize) -> bool {
    draws.layout().locate(column).0.is_integer
}

/// How a format writes NaN, infinity and minus infinity.
type NonFinite = [&'static str; 3];

/// The shortest text that reads back as the same bits.
#[inline]
fn write_number(text: &mut Vec<u8>, value: f64, is_integer: bool, [nan, above, below]: &NonFinite) {
    if is_integer && value as i64 as f64 == value {
        text.extend_from_slice(itoa::Buffer::new().format(value as i64).as_bytes());
    } else if value.is_finite() {
        text.extend_from_slice(zmij::Buffer::new().format_finite(value).as_bytes());
    } else {
        text.extend_from_slice(
            if value.is_nan() {
                nan
            } else if value > 0.0 {
                above
            } else {
                below
            }
            .as_bytes(),
        );
    }
}
