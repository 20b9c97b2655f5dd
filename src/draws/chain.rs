//! All draws of one chain.

use std::sync::Arc;

use super::Chunk;

/// A chunk below this size is worth merging, since each costs an allocation and a step in every read.
const SMALL_BYTES: usize = 64 << 10;
/// A chunk with fewer bytes a column is worth merging too, since its list of packings is then a large share of it.
const SMALL_COLUMN_BYTES: usize = 128;
/// These bound the time and the memory of one merge. They count values, since a column that was constant in each
/// part may take eight bytes a row in the whole.
const MOST_MERGED_VALUES: usize = 1 << 23;
const MOST_MERGED_ROWS: usize = 1 << 16;

/// Draws can only be appended. A clone costs nothing, and is a snapshot that later draws don't change.
#[derive(Clone, Debug, Default)]
pub struct ChainDraws {
    /// Each chunk with the index of its first draw.
    chunks: Arc<Vec<(usize, Arc<Chunk>)>>,
    bytes: usize,
}

impl ChainDraws {
    /// Small chunks are merged like the digits of a binary counter, so a draw is copied only a few times.
    /// All chunks of a chain must have one width.
    pub fn push(&mut self, chunk: impl Into<Arc<Chunk>>) {
        let mut chunk: Arc<Chunk> = chunk.into();
        if chunk.is_empty() {
            return;
        }
        let mut start = self.len();
        let chunks = Arc::make_mut(&mut self.chunks);
        let (mut kept, mut rows, mut bytes) = (chunks.len(), chunk.len(), chunk.bytes());
        for (earlier_start, earlier) in chunks.iter().rev() {
            let is_small = earlier.bytes() < SMALL_BYTES.max(SMALL_COLUMN_BYTES * earlier.width());
            let fits = rows + earlier.len() <= MOST_MERGED_ROWS.min(MOST_MERGED_VALUES / earlier.width().max(1));
            if !is_small || !fits || earlier.len() >= 2 * rows {
                break;
            }
            (kept, rows, bytes, start) = (kept - 1, rows + earlier.len(), bytes + earlier.bytes(), *earlier_start);
        }
        if kept < chunks.len() {
            self.bytes -= bytes - chunk.bytes();
            let parts: Vec<&Chunk> = chunks[kept..].iter().map(|(_, part)| &**part).chain([&*chunk]).collect();
            chunk = Arc::new(Chunk::joined(&parts));
            chunks.truncate(kept);
        }
        self.bytes += chunk.bytes();
        chunks.push((start, chunk));
    }

    pub fn len(&self) -> usize {
        self.chunks.last().map_or(0, |(start, chunk)| start + chunk.len())
    }

    /// The memory that the draws take.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Fills `values` from the draws `first`, `first + step`, … which must exist.
    pub fn read(&self, column: usize, mut first: usize, step: usize, mut values: &mut [f64]) {
        let skipped = self.chunks.partition_point(|(start, chunk)| start + chunk.len() <= first);
        for (start, chunk) in &self.chunks[skipped..] {
            if values.is_empty() {
                break;
            }
            let count = (start + chunk.len()).saturating_sub(first).div_ceil(step).min(values.len());
            if count > 0 {
                let (head, rest) = values.split_at_mut(count);
                chunk.read(column, first - start, step, head);
                (first, values) = (first.saturating_add(count.saturating_mul(step)), rest);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_count_of_bytes_follows_every_merge() {
        let mut chain = ChainDraws::default();
        for push in 0..500 {
            let values: Vec<f64> = (0..3 * (push % 37)).map(|at| f64::from(at * push) / 4.0).collect();
            chain.push(Chunk::from_rows(&values, 3));
            assert_eq!(chain.bytes(), chain.chunks.iter().map(|(_, chunk)| chunk.bytes()).sum::<usize>());
        }
        assert!(chain.chunks.len() < 20, "{} chunks were left unmerged", chain.chunks.len());
    }
}
