//! How a kernel reads its operands and finds room for its results.

use crate::lang::tape::instructions::{Bytecode, Matrix, Source, Span};
use crate::simd::{Block, Isa, LANES, Lanes};

/// All that a step may read.
#[derive(Clone, Copy)]
pub struct StepMemory<'a> {
    pub values: &'a [f64],
    pub data: &'a [f64],
}

/// Reads a column, or one number as if it were a column.
#[derive(Clone, Copy)]
pub struct ColumnReader<'a> {
    blocks: &'a [Block],
    shared: f64,
}

impl<'a> StepMemory<'a> {
    #[inline(always)]
    pub fn reader(self, source: Source) -> ColumnReader<'a> {
        match source {
            Source::Shared(slot) => ColumnReader { blocks: &[], shared: self.values[slot as usize] },
            Source::Values(start) => ColumnReader { blocks: self.values[start as usize..].as_chunks().0, shared: 0.0 },
            Source::Data(start) => ColumnReader { blocks: self.data[start as usize..].as_chunks().0, shared: 0.0 },
        }
    }

    #[inline(always)]
    pub fn number(self, source: Source, row: usize) -> f64 {
        match source {
            Source::Shared(slot) => self.values[slot as usize],
            Source::Values(start) => self.values[start as usize + row],
            Source::Data(start) => self.data[start as usize + row],
        }
    }

    /// The blocks of a matrix with this many blocks of rows.
    #[inline(always)]
    pub fn weights(self, matrix: Matrix, blocks: usize) -> &'a [Block] {
        &self.data[matrix.weights as usize..].as_chunks().0[..blocks * matrix.terms.length as usize]
    }
}

impl ColumnReader<'_> {
    #[inline(always)]
    pub fn at<I: Isa>(self, isa: I, block: usize) -> Lanes<I> {
        match self.blocks.get(block) {
            Some(block) => isa.load(block),
            None => isa.splat(self.shared),
        }
    }
}

/// The memory before `out`, to read, and `columns` columns of its length from its start, to write.
#[inline(always)]
pub fn split<'a>(
    code: &'a Bytecode,
    values: &'a mut [f64],
    out: Span,
    columns: usize,
) -> (StepMemory<'a>, &'a mut [Block]) {
    let (values, results) = values.split_at_mut(out.start as usize);
    let blocks = out.range().len().div_ceil(LANES) * columns;
    (StepMemory { values, data: &code.data }, &mut results.as_chunks_mut().0[..blocks])
}
