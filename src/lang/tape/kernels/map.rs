//! The forward kernels that apply one operation to every row of a column.

use super::memory::{StepMemory, split};
use super::{lanewise, logarithms, scalars};
use crate::interrupt::Interrupt;
use crate::lang::graph::{Binary, Op, Unary};
use crate::lang::tape::instructions::{Accuracy, Bytecode, Source, Span};
use crate::simd::{Block, Isa, LANES, dispatch};

/// One operation on whole columns.
pub struct ColumnMap<'a> {
    pub memory: StepMemory<'a>,
    pub operands: &'a [Source],
    rows: usize,
    pub results: &'a mut [Block],
    pub derivatives: &'a mut [Block],
    pub has_derivatives: bool,
}

impl<'a> ColumnMap<'a> {
    #[inline]
    pub fn new(
        code: &'a Bytecode,
        out: Span,
        operands: &'a [Source],
        has_derivatives: bool,
        values: &'a mut [f64],
    ) -> Self {
        let (memory, all) = split(code, values, out, 1 + operands.len());
        let (results, derivatives) = all.split_at_mut(out.range().len().div_ceil(LANES));
        Self { memory, operands, rows: out.range().len(), results, derivatives, has_derivatives }
    }

    pub fn run(self, code: &Bytecode, op: Op, accuracy: Accuracy, interrupt: &Interrupt) {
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

    fn row_by_row(self, code: &Bytecode, op: Op, interrupt: &Interrupt) {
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
