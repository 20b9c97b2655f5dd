//! The instructions of a tape.
//!
//! They address the slots of one array of values, and of an array of adjoints laid out alike. Results lie after their
//! operands. The forward pass leaves each derivative in a slot, so the reverse pass only multiplies and adds.
//!
//! A column starts on a block and fills whole blocks. Its spare lanes hold any value, and always an adjoint of zero.

pub mod cost;

use std::ops::Range;
use std::sync::Arc;

use crate::lang::graph::{Binary, Op, Operation, Primitive, Unary};
use crate::simd::{Aligned, LANES};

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

/// An instruction that computes one number. The slots after `out` take its derivatives by its operands.
/// Products need none: each factor is the derivative by the other.
#[derive(Clone, Copy, Debug)]
pub enum Scalar {
    /// `a * b + c`.
    MulAdd {
        out: Slot,
        a: Slot,
        b: Slot,
        c: Slot,
    },
    /// `start` plus the products of a span of `Bytecode::pairs`.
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
    /// With no derivatives.
    Select {
        out: Slot,
        operands: [Slot; 3],
    },
    /// With no derivatives. Operands beyond its arity are ignored.
    Primitive {
        index: u16,
        out: Slot,
        operands: [Slot; 3],
    },
    /// Any other operation. Its operands are a span of `Bytecode::lists`.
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

/// How closely a column must follow the plain sweep.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Accuracy {
    /// The same bits.
    Exact,
    /// The SIMD forms of `exp` and `log` will do.
    Close,
    /// Only their sum is used, so one logarithm serves many rows.
    Summed,
}

/// Rows of a gathered column that repeat one slot, or read consecutive ones.
#[derive(Clone, Copy, Debug)]
pub struct GatherRun {
    /// The rows that it fills.
    pub rows: Span,
    pub slot: Slot,
    /// Whether every row reads `slot`, or each reads the slot after the previous row's.
    pub repeats: bool,
}

impl GatherRun {
    /// How many slots it reads, counting whole blocks.
    pub fn reach(self) -> u32 {
        if self.repeats { 1 } else { self.rows.length.next_multiple_of(LANES as u32) }
    }

    #[inline(always)]
    pub fn blocks(self) -> usize {
        self.rows.range().len().div_ceil(LANES)
    }
}

/// A step of the forward pass.
#[derive(Debug)]
pub enum Forward {
    /// A span of `Bytecode::scalars`.
    Scalars(Span),
    /// The sum of a span of `Bytecode::lists`, with weights in the tape's data.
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
        runs: Arc<[GatherRun]>,
    },
    /// `start`, plus a matrix product, plus the products of pairs of columns.
    Linear {
        out: Span,
        start: Slot,
        matrix: Matrix,
        pairs: Box<[[Source; 2]]>,
    },
    /// One operation on every row. A column of derivatives for each operand follows the result.
    Map {
        op: Op,
        accuracy: Accuracy,
        out: Span,
        operands: Box<[Source]>,
    },
    /// The weighted sum of a column.
    Dot {
        out: Slot,
        terms: Span,
        weights: Source,
    },
    Call {
        instance: usize,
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

/// A step of the reverse pass. With `is_first` it overwrites its targets, which then need no clearing.
#[derive(Debug)]
pub enum Reverse {
    /// A span of `Bytecode::edges`.
    Edges(Span),
    Sparse {
        from: Slot,
        terms: Span,
        weights: u32,
    },
    Runs {
        from: Slot,
        runs: Arc<[GatherRun]>,
    },
    /// Pairs of an offset from `from` and a slot.
    Scatter {
        from: Slot,
        moves: Box<[[u32; 2]]>,
    },
    /// From a column to a column.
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
        instance: usize,
        inputs: Span,
        outputs: Span,
    },
}

/// Both passes are listed in the order of the forward one.
#[derive(Debug, Default)]
pub struct Bytecode {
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
    /// The number of slots. The real inputs come first, then the integers.
    pub slots: usize,
    pub inputs: usize,
    pub integers: usize,
    /// These two hold counts.
    pub failed_guards: Slot,
    pub failed_checks: Slot,
    pub outputs: Vec<Slot>,
    /// If the tape has sections: where each starts, and then where the last ends.
    pub section_starts: Vec<SectionStart>,
}

/// Positions in `Bytecode::forward` and `Bytecode::scalars`.
#[derive(Clone, Copy, Debug, Default)]
pub struct SectionStart {
    pub step: usize,
    pub scalar: usize,
}
