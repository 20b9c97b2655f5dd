//! The instructions of a tape.
//!
//! They name slots of one array of values, and of an array of adjoints laid out alike. Results lie after their operands.
//! The forward pass leaves each derivative in a slot, so the reverse pass only multiplies and adds.
//!
//! A column starts on a block and fills whole blocks. Its spare lanes hold any value, and always an adjoint of zero.

pub mod cost;

use std::ops::Range;
use std::sync::Arc;

use crate::lang::graph::{Binary, Op, Operation, Primitive, Unary};
use crate::simd::Aligned;

pub type Slot = u32;

/// Where the numbers of a column come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    /// One value for every row.
    Shared(Slot),
    Values(Slot),
    /// An offset into the tape's data.
    Data(u32),
}

#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub start: Slot,
    pub length: u32,
}

impl Span {
    #[inline(always)]
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.start as usize + self.length as usize
    }
}

/// The derivatives by its operands follow each result, except that of a product, which has them at hand.
#[derive(Clone, Copy, Debug)]
pub enum Scalar {
    /// `a * b + c`.
    MulAdd {
        out: Slot,
        a: Slot,
        b: Slot,
        c: Slot,
    },
    /// `start` plus the products of some of the tape's pairs.
    Products {
        out: Slot,
        start: Slot,
        pairs: Span,
    },
    Unary {
        op: Unary,
        out: Slot,
        a: Slot,
    },
    Binary {
        op: Binary,
        out: Slot,
        a: Slot,
        b: Slot,
    },
    LogSumExp {
        out: Slot,
        a: Slot,
        b: Slot,
    },
    /// The operands are some of the tape's lists.
    General {
        op: Op,
        has_derivatives: bool,
        out: Slot,
        operands: Span,
    },
}

/// A matrix in the tape's data, times the values of `terms`.
#[derive(Clone, Copy, Debug)]
pub struct Matrix {
    pub weights: u32,
    pub terms: Span,
}

/// What the results of a column must be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Accuracy {
    /// The bits of the plain path.
    Exact,
    Close,
    /// Only their sum is used, so one logarithm serves many rows.
    Summed,
}

/// Part of a gathered column.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    /// The rows that it fills.
    pub rows: Span,
    pub slot: Slot,
    /// Whether each row takes that slot, rather than the next.
    pub repeats: bool,
}

#[derive(Debug)]
pub enum Forward {
    Scalars(Span),
    /// Some of the tape's lists, times weights in its data.
    Sparse {
        out: Slot,
        terms: Span,
        weights: u32,
    },
    Gather {
        out: Slot,
        slots: Box<[Slot]>,
    },
    /// A gather whose slots mostly repeat or follow each other. A spare block follows its result.
    Runs {
        out: Slot,
        runs: Arc<[Run]>,
    },
    /// `start`, plus a matrix product, plus the products of pairs of columns.
    Linear {
        out: Span,
        start: Slot,
        matrix: Matrix,
        pairs: Box<[[Source; 2]]>,
    },
    /// A column of derivatives for each operand follows the result.
    Map {
        op: Op,
        accuracy: Accuracy,
        out: Span,
        operands: Box<[Source]>,
    },
    Dot {
        out: Slot,
        terms: Span,
        weights: Source,
    },
    Call {
        worker: usize,
        inputs: Span,
        outputs: Span,
    },
}

/// The adjoint of `from`, times the value of `derivative`, is added to that of `to`.
#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub from: Slot,
    pub to: Slot,
    pub derivative: Slot,
}

/// A step that is the first to reach its adjoints writes them, and so they need no clearing.
#[derive(Debug)]
pub enum Reverse {
    Edges(Span),
    Sparse {
        from: Slot,
        terms: Span,
        weights: u32,
    },
    Runs {
        from: Slot,
        runs: Arc<[Run]>,
    },
    /// Pairs of an offset from `from` and a slot.
    Scatter {
        from: Slot,
        moves: Box<[[u32; 2]]>,
    },
    Column {
        from: Span,
        to: Slot,
        derivatives: Source,
        is_first: bool,
    },
    /// From a column to one slot.
    Collect {
        from: Span,
        to: Slot,
        derivatives: Source,
    },
    /// From one slot to a column.
    Spread {
        from: Slot,
        to: Span,
        derivatives: Source,
        is_first: bool,
    },
    Matrix {
        from: Span,
        matrix: Matrix,
    },
    Call {
        worker: usize,
        inputs: Span,
        outputs: Span,
    },
}

/// Both passes are listed in the order of the forward one.
#[derive(Debug, Default)]
pub struct Code {
    pub forward: Vec<Forward>,
    pub reverse: Vec<Reverse>,
    pub scalars: Vec<Scalar>,
    pub pairs: Vec<[Slot; 2]>,
    pub lists: Vec<Slot>,
    pub edges: Vec<Edge>,
    pub data: Aligned,
    /// The slots that never change.
    pub constants: Vec<(Slot, f64)>,
    /// The adjoints to clear before a reverse pass.
    pub cleared: Vec<Span>,
    pub primitives: Vec<&'static Primitive>,
    pub operations: Vec<Arc<dyn Operation>>,
    /// The real inputs come first, then the integers.
    pub slots: usize,
}
