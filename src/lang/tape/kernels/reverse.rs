//! The reverse kernels of columns. An adjoint of zero contributes zero, even if the derivative is NaN.

use super::memory::StepMemory;
use crate::lang::tape::instructions::{Matrix, Slot, Source, Span};
use crate::simd::{Block, Isa, LANES, Lanes, dispatch};

/// The adjoints before a column, and its own.
#[inline(always)]
fn split(adjoints: &mut [f64], from: Span) -> (&mut [f64], &[Block]) {
    let (earlier, own) = adjoints.split_at_mut(from.start as usize);
    (earlier, &own.as_chunks().0[..from.range().len().div_ceil(LANES)])
}

#[inline(always)]
fn contribution<I: Isa>(adjoint: Lanes<I>, derivative: Lanes<I>) -> Lanes<I> {
    adjoint.equal(0.0).select(0.0, adjoint * derivative)
}

pub fn column(memory: StepMemory, from: Span, to: Slot, derivatives: Source, is_first: bool, adjoints: &mut [f64]) {
    let ((earlier, own), derivatives) = (split(adjoints, from), memory.reader(derivatives));
    let targets = earlier[to as usize..].as_chunks_mut().0;
    dispatch!(|isa| for (block, (adjoint, target)) in own.iter().zip(targets).enumerate() {
        let share = contribution(isa.load(adjoint), derivatives.at(isa, block));
        *target = if is_first { share } else { isa.load(target) + share }.block();
    })
}

pub fn collect(memory: StepMemory, from: Span, to: Slot, derivatives: Source, adjoints: &mut [f64]) {
    let ((earlier, own), derivatives) = (split(adjoints, from), memory.reader(derivatives));
    earlier[to as usize] += dispatch!(|isa| {
        let mut sums = [isa.splat(0.0); 2];
        for (block, adjoint) in own.iter().enumerate() {
            sums = [sums[1], sums[0] + contribution(isa.load(adjoint), derivatives.at(isa, block))];
        }
        (sums[0] + sums[1]).sum()
    });
}

pub fn spread(memory: StepMemory, from: Slot, to: Span, derivatives: Source, is_first: bool, adjoints: &mut [f64]) {
    let (adjoint, reader) = (adjoints[from as usize], memory.reader(derivatives));
    let (targets, rest) = adjoints[to.range()].as_chunks_mut();
    for (row, target) in (targets.len() * LANES..).zip(rest).filter(|_| adjoint != 0.0) {
        *target += adjoint * memory.number(derivatives, row);
    }
    dispatch!(|isa| for (block, target) in targets.iter_mut().enumerate() {
        let share = contribution(isa.splat(adjoint), reader.at(isa, block));
        *target = if is_first { share } else { isa.load(target) + share }.block();
    })
}

pub fn matrix(memory: StepMemory, from: Span, matrix: Matrix, adjoints: &mut [f64]) {
    let (earlier, own) = split(adjoints, from);
    let (weights, targets) = (memory.weights(matrix, own.len()), &mut earlier[matrix.terms.range()]);
    // A tile of the matrix stays in cache while its terms are taken four at a time.
    let (width, tile) = (targets.len(), 64);
    dispatch!(|isa| for (own, weights) in own.chunks(tile).zip(weights.chunks(tile * width)) {
        for (first, targets) in (0..).step_by(4).zip(targets.chunks_mut(4)) {
            let rows = weights.chunks_exact(width);
            match targets.len() {
                1 => add_dots::<_, 1>(isa, own, rows, first, targets),
                2 => add_dots::<_, 2>(isa, own, rows, first, targets),
                3 => add_dots::<_, 3>(isa, own, rows, first, targets),
                _ => add_dots::<_, 4>(isa, own, rows, first, targets),
            }
        }
    })
}

#[inline(always)]
fn add_dots<I: Isa, const TERMS: usize>(
    isa: I,
    own: &[Block],
    rows: std::slice::ChunksExact<Block>,
    first: usize,
    targets: &mut [f64],
) {
    let mut sums = [isa.splat(0.0); TERMS];
    for (adjoint, weights) in own.iter().zip(rows) {
        for (sum, weight) in sums.iter_mut().zip(&weights[first..first + TERMS]) {
            *sum = isa.load(adjoint).mul_add(isa.load(weight), *sum);
        }
    }
    for (target, sum) in targets.iter_mut().zip(sums) {
        *target += sum.sum();
    }
}
