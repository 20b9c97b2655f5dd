//! The forward kernels of columns.

use super::logarithms;
use super::{lanewise, scalars};
use crate::interrupt::Interrupt;
use crate::lang::graph::{Binary, Op, Unary};
use crate::lang::tape::instructions::{Accuracy, Code, Matrix, Slot, Source, Span};
use crate::simd::{Block, Isa, LANES, Lanes, dispatch};

/// All that a step may read.
#[derive(Clone, Copy)]
pub struct Memory<'a> {
    pub values: &'a [f64],
    pub data: &'a [f64],
}

/// Reads a column, or one number as if it were a column.
#[derive(Clone, Copy)]
pub struct Reader<'a> {
    blocks: &'a [Block],
    shared: f64,
}

impl<'a> Memory<'a> {
    #[inline(always)]
    pub fn reader(self, source: Source) -> Reader<'a> {
        match source {
            Source::Shared(slot) => Reader { blocks: &[], shared: self.values[slot as usize] },
            Source::Values(start) => Reader { blocks: self.values[start as usize..].as_chunks().0, shared: 0.0 },
            Source::Data(start) => Reader { blocks: self.data[start as usize..].as_chunks().0, shared: 0.0 },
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

    /// The blocks of a matrix with so many blocks of rows.
    #[inline(always)]
    pub fn weights(self, matrix: Matrix, blocks: usize) -> &'a [Block] {
        &self.data[matrix.weights as usize..].as_chunks().0[..blocks * matrix.terms.length as usize]
    }
}

impl Reader<'_> {
    #[inline(always)]
    pub fn at<I: Isa>(self, isa: I, block: usize) -> Lanes<I> {
        match self.blocks.get(block) {
            Some(block) => isa.load(block),
            None => isa.splat(self.shared),
        }
    }
}

/// The memory before `out`, and so many columns of its length from it on.
#[inline(always)]
fn split<'a>(code: &'a Code, values: &'a mut [f64], out: Span, columns: usize) -> (Memory<'a>, &'a mut [Block]) {
    let (values, results) = values.split_at_mut(out.start as usize);
    let blocks = out.range().len().div_ceil(LANES) * columns;
    (Memory { values, data: &code.data }, &mut results.as_chunks_mut().0[..blocks])
}

pub fn linear(code: &Code, out: Span, start: Slot, matrix: Matrix, pairs: &[[Source; 2]], values: &mut [f64]) {
    let (memory, results) = split(code, values, out, 1);
    let start = memory.values[start as usize];
    dispatch!(|isa| {
        let has_matrix = matrix.terms.length > 0 || pairs.is_empty();
        if has_matrix {
            multiply(isa, start, memory.weights(matrix, results.len()), &memory.values[matrix.terms.range()], results);
        }
        for (index, [a, b]) in pairs.iter().enumerate() {
            let (a, b) = (memory.reader(*a), memory.reader(*b));
            for (block, result) in results.iter_mut().enumerate() {
                let sum = if has_matrix || index > 0 { isa.load(result) } else { isa.splat(start) };
                *result = a.at(isa, block).mul_add(b.at(isa, block), sum).block();
            }
        }
    })
}

#[inline(always)]
fn multiply<I: Isa>(isa: I, start: f64, weights: &[Block], terms: &[f64], results: &mut [Block]) {
    match *terms {
        [] => results.fill([start; LANES]),
        // A weight of zero stands for a term that the row lacks.
        _ if !terms.iter().all(|term| term.is_finite()) => {
            for (result, weights) in results.iter_mut().zip(weights.chunks_exact(terms.len())) {
                let present = |lane: usize| weights.iter().zip(terms).filter(move |(weight, _)| weight[lane] != 0.0);
                *result = std::array::from_fn(|lane| {
                    present(lane).fold(start, |sum, (weight, term)| weight[lane].mul_add(*term, sum))
                });
            }
        }
        [a] => multiply_few(isa, start, weights, [a], results),
        [a, b] => multiply_few(isa, start, weights, [a, b], results),
        [a, b, c] => multiply_few(isa, start, weights, [a, b, c], results),
        _ => {
            let (pairs, last) = terms.as_chunks::<2>();
            for (result, weights) in results.iter_mut().zip(weights.chunks_exact(terms.len())) {
                let (mut even, mut odd) = (isa.splat(start), isa.splat(0.0));
                for (weights, terms) in weights.as_chunks::<2>().0.iter().zip(pairs) {
                    even = isa.load(&weights[0]).mul_add(terms[0], even);
                    odd = isa.load(&weights[1]).mul_add(terms[1], odd);
                }
                if let [term] = last {
                    even = isa.load(&weights[terms.len() - 1]).mul_add(*term, even);
                }
                *result = (even + odd).block();
            }
        }
    }
}

#[inline(always)]
fn multiply_few<I: Isa, const TERMS: usize>(
    isa: I,
    start: f64,
    weights: &[Block],
    terms: [f64; TERMS],
    results: &mut [Block],
) {
    for (result, weights) in results.iter_mut().zip(weights.as_chunks::<TERMS>().0) {
        let mut sum = isa.splat(start);
        for (weight, term) in weights.iter().zip(terms) {
            sum = isa.load(weight).mul_add(term, sum);
        }
        *result = sum.block();
    }
}

pub fn dot(code: &Code, terms: Span, weights: Source, values: &[f64]) -> f64 {
    let (first, terms) = (terms.start as usize, &values[terms.range()]);
    match weights {
        Source::Shared(slot) => values[slot as usize] * crate::simd::sum(terms),
        Source::Values(start) => crate::simd::dot(terms, &values[start as usize..]),
        Source::Data(start) => {
            dispatch!(|isa| weighted_sum(isa, &code.data[start as usize..], &values[first..], terms.len()))
        }
    }
}

/// A weight of zero stands for a slot that is no term, whatever it holds. Such slots fill the last block.
#[inline(always)]
fn weighted_sum<I: Isa>(isa: I, weights: &[f64], terms: &[f64], length: usize) -> f64 {
    let mut sums = [isa.splat(0.0); 3];
    for (weight, term) in weights.as_chunks().0[..length.div_ceil(LANES)].iter().zip(terms.as_chunks().0) {
        let weight = isa.load(weight);
        sums = [sums[1], sums[2], weight.mul_add(weight.equal(0.0).select(0.0, isa.load(term)), sums[0])];
    }
    (sums[0] + sums[1] + sums[2]).sum()
}

/// One operation on whole columns.
pub struct Map<'a> {
    pub memory: Memory<'a>,
    pub operands: &'a [Source],
    rows: usize,
    pub results: &'a mut [Block],
    pub derivatives: &'a mut [Block],
    pub has_derivatives: bool,
}

impl<'a> Map<'a> {
    #[inline]
    pub fn new(
        code: &'a Code,
        out: Span,
        operands: &'a [Source],
        has_derivatives: bool,
        values: &'a mut [f64],
    ) -> Self {
        let (memory, all) = split(code, values, out, 1 + operands.len());
        let (results, derivatives) = all.split_at_mut(out.range().len().div_ceil(LANES));
        Self { memory, operands, rows: out.range().len(), results, derivatives, has_derivatives }
    }

    pub fn run(self, code: &Code, op: Op, accuracy: Accuracy, interrupt: &Interrupt) {
        match (op, self.operands) {
            _ if accuracy == Accuracy::Exact && !lanewise::is_exact(op) => self.row_by_row(code, op, interrupt),
            (Op::LogSumExp, _) => dispatch!(|isa| logarithms::log_sum_exp(isa, self, accuracy == Accuracy::Summed)),
            (Op::Unary(Unary::Log1pExp), _) if accuracy == Accuracy::Summed => {
                dispatch!(|isa| logarithms::summed_log1p_exp(isa, self))
            }
            (Op::Unary(unary), _) => dispatch!(|isa| self.unary(isa, unary)),
            (Op::Binary(binary), _) => dispatch!(|isa| self.binary(isa, binary)),
            (Op::Select | Op::Pick, _) => dispatch!(|isa| self.choose(isa, op)),
            (Op::Primitive(index), &[Source::Values(start)])
                if let Some(kernel) = code.primitives[usize::from(index)].columns =>
            {
                let derivatives = self.has_derivatives.then_some(&mut self.derivatives.as_flattened_mut()[..self.rows]);
                let arguments = &self.memory.values[start as usize..][..self.rows];
                kernel(arguments, &mut self.results.as_flattened_mut()[..self.rows], derivatives);
            }
            _ => self.row_by_row(code, op, interrupt),
        }
    }

    fn row_by_row(self, code: &Code, op: Op, interrupt: &Interrupt) {
        let (results, derivatives) = (self.results.as_flattened_mut(), self.derivatives.as_flattened_mut());
        let (width, count) = (results.len(), self.operands.len());
        let mut row_derivatives = [0.0; 4];
        let row_derivatives = &mut row_derivatives[..if self.has_derivatives { count } else { 0 }];
        for (row, result) in results[..self.rows].iter_mut().enumerate() {
            let operand = |position: usize| self.memory.number(self.operands[position], row);
            *result = scalars::general(op, &code.primitives, count, operand, row_derivatives, interrupt);
            row_derivatives.iter().enumerate().for_each(|(by, derivative)| derivatives[by * width + row] = *derivative);
        }
    }

    #[inline(always)]
    fn unary<I: Isa>(self, isa: I, op: Unary) {
        let (x, has_derivatives) = (self.memory.reader(self.operands[0]), self.has_derivatives && op != Unary::Exp);
        for (block, (result, derivative)) in self.results.iter_mut().zip(self.derivatives).enumerate() {
            let computed = lanewise::unary(op, x.at(isa, block), has_derivatives);
            *result = computed[0].block();
            if has_derivatives {
                *derivative = computed[1].block();
            }
        }
    }

    #[inline(always)]
    fn binary<I: Isa>(self, isa: I, op: Binary) {
        let (a, b) = (self.memory.reader(self.operands[0]), self.memory.reader(self.operands[1]));
        let has_derivatives = self.has_derivatives && !op.is_truth();
        let (firsts, seconds) = self.derivatives.split_at_mut(self.results.len());
        for (block, ((result, first), second)) in self.results.iter_mut().zip(firsts).zip(seconds).enumerate() {
            let computed = lanewise::binary(isa, op, a.at(isa, block), b.at(isa, block), has_derivatives);
            *result = computed[0].block();
            if has_derivatives {
                (*first, *second) = (computed[1].block(), computed[2].block());
            }
        }
    }

    #[inline(always)]
    fn choose<I: Isa>(self, isa: I, op: Op) {
        let (keys, blocks) = (self.memory.reader(self.operands[0]), self.results.len());
        self.results.fill([f64::NAN; LANES]);
        for (position, (option, derivatives)) in
            self.operands.iter().zip(self.derivatives.chunks_exact_mut(blocks)).skip(1).enumerate()
        {
            let option = self.memory.reader(*option);
            for (block, (result, derivative)) in self.results.iter_mut().zip(derivatives).enumerate() {
                let key = keys.at(isa, block);
                let index = if op == Op::Select { key.equal(0.0).select(1.0, 0.0) } else { key.floor() };
                let is_chosen = index.equal(position as f64);
                *result = is_chosen.select(option.at(isa, block), isa.load(result)).block();
                *derivative = is_chosen.select(1.0, 0.0).block();
            }
        }
    }
}
