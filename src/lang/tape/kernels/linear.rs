//! The forward kernels of linear algebra: a column of sums, and the sum of a column.

use super::memory::split;
use crate::lang::tape::instructions::{Bytecode, Matrix, Slot, Source, Span};
use crate::simd::{Block, Isa, LANES, dispatch};

pub fn linear(code: &Bytecode, out: Span, start: Slot, matrix: Matrix, pairs: &[[Source; 2]], values: &mut [f64]) {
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

pub fn dot(code: &Bytecode, terms: Span, weights: Source, values: &[f64]) -> f64 {
    let (first, terms) = (terms.start as usize, &values[terms.range()]);
    match weights {
        Source::Shared(slot) => values[slot as usize] * crate::simd::sum(terms),
        Source::Values(start) => crate::simd::dot(terms, &values[start as usize..]),
        Source::Data(start) => {
            dispatch!(|isa| weighted_sum(isa, &code.data[start as usize..], &values[first..], terms.len()))
        }
    }
}

/// A weight of zero stands for a slot that is not a term, whatever it holds. Such slots fill the last block.
#[inline(always)]
fn weighted_sum<I: Isa>(isa: I, weights: &[f64], terms: &[f64], length: usize) -> f64 {
    let mut sums = [isa.splat(0.0); 3];
    for (weight, term) in weights.as_chunks().0[..length.div_ceil(LANES)].iter().zip(terms.as_chunks().0) {
        let weight = isa.load(weight);
        sums = [sums[1], sums[2], weight.mul_add(weight.equal(0.0).select(0.0, isa.load(term)), sums[0])];
    }
    (sums[0] + sums[1] + sums[2]).sum()
}
