//! Consecutive draws of one chain, column by column. A chunk never changes.

use std::borrow::Cow;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::packing::Packing;

/// How many columns are transposed at a time: one cache line of each row.
const STRIP: usize = 8;

#[derive(Clone, Debug, PartialEq)]
pub struct Chunk {
    rows: usize,
    width: usize,
    /// Empty if every column is `Real`, so that a single wide row costs no more than its numbers.
    packings: Vec<Packing>,
    /// Where each packed column starts in `bytes`.
    starts: Vec<u32>,
    bytes: Vec<u8>,
}

impl Chunk {
    /// From rows of `width` values that lie one after another. They must take less than 4 GB.
    pub fn from_rows(values: &[f64], width: usize) -> Self {
        let rows = values.len().checked_div(width).unwrap_or(0);
        let mut strip = vec![0.0; rows * STRIP.min(width)];
        Self::from_columns(rows, width, |column, buffer| {
            if column % STRIP == 0 {
                for (index, row) in values.chunks_exact(width).enumerate() {
                    row[column..]
                        .iter()
                        .take(STRIP)
                        .enumerate()
                        .for_each(|(at, value)| strip[at * rows + index] = *value);
                }
            }
            buffer.copy_from_slice(&strip[column % STRIP * rows..][..rows]);
        })
    }

    /// `fill` is asked for each column in turn.
    pub fn from_columns(rows: usize, width: usize, mut fill: impl FnMut(usize, &mut [f64])) -> Self {
        let (mut packings, mut bytes) = (Vec::with_capacity(width), Vec::new());
        let mut buffer = vec![0.0; rows];
        for column in 0..width {
            fill(column, &mut buffer);
            // The list of packings would cost more than one row can save.
            let packing = if rows == 1 { Packing::Real } else { Packing::of(&buffer) };
            packing.pack(&buffer, &mut bytes);
            packings.push(packing);
        }
        bytes.shrink_to_fit();
        if packings.iter().all(|packing| *packing == Packing::Real) {
            packings = Vec::new();
        }
        Self::assemble(rows, width, packings, bytes)
    }

    /// The rows of `parts`, one part after another.
    pub(super) fn joined(parts: &[&Self]) -> Self {
        let width = parts.first().map_or(0, |part| part.width);
        Self::from_columns(parts.iter().map(|part| part.rows).sum(), width, |column, mut buffer| {
            for part in parts {
                let (head, rest) = buffer.split_at_mut(part.rows);
                part.read(column, 0, 1, head);
                buffer = rest;
            }
        })
    }

    /// The inverse of [`Self::packed`]. It checks the sizes, so that no read of a damaged chunk goes out of bounds.
    pub fn from_packed(rows: usize, width: usize, packings: Vec<Packing>, bytes: &[u8]) -> Option<Self> {
        let size = match packings.len() {
            0 => rows.checked_mul(width).and_then(|values| values.checked_mul(8)),
            count => (count == width).then(|| packings.iter().map(|packing| packing.size(rows)).sum()),
        };
        (size == Some(bytes.len())).then(|| Self::assemble(rows, width, packings, bytes.to_vec()))
    }

    pub fn packed(&self) -> (&[Packing], &[u8]) {
        (&self.packings, &self.bytes)
    }

    fn assemble(rows: usize, width: usize, packings: Vec<Packing>, bytes: Vec<u8>) -> Self {
        let mut end = 0;
        let starts = packings.iter().map(|packing| {
            let start = end as u32;
            end += packing.size(rows);
            start
        });
        Self { rows, width, starts: starts.collect(), packings, bytes }
    }

    pub fn len(&self) -> usize {
        self.rows
    }

    pub fn is_empty(&self) -> bool {
        self.rows == 0
    }

    pub fn width(&self) -> usize {
        self.width
    }

    /// The memory that the chunk takes.
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + self.bytes.len() + self.packings.len() + size_of_val(self.starts.as_slice())
    }

    /// Fills `values` from the rows `first`, `first + step`, … which must exist.
    pub fn read(&self, column: usize, first: usize, step: usize, values: &mut [f64]) {
        let (packing, start) = match self.packings.get(column) {
            Some(packing) => (*packing, self.starts[column] as usize),
            None => (Packing::Real, column * self.rows * 8),
        };
        packing.unpack(&self.bytes[start..], first, step, values);
    }
}

/// A chunk on the network, for a binary format such as postcard.
#[derive(Serialize, Deserialize)]
struct Stored<'a> {
    rows: u32,
    width: u32,
    packings: Cow<'a, [Packing]>,
    #[serde(serialize_with = "as_bytes")]
    bytes: &'a [u8],
}

fn as_bytes<S: Serializer>(bytes: &&[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bytes(bytes)
}

impl Serialize for Chunk {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (rows, width, packings) = (self.rows as u32, self.width as u32, Cow::from(&self.packings));
        Stored { rows, width, packings, bytes: &self.bytes }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Chunk {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Stored { rows, width, packings, bytes } = Stored::deserialize(deserializer)?;
        Self::from_packed(rows as usize, width as usize, packings.into_owned(), bytes)
            .ok_or_else(|| de::Error::custom("a chunk of draws has the wrong size"))
    }
}
