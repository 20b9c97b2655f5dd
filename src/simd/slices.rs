//! Functions of whole slices. Where two slices differ in length, the shorter length is used.

use super::{Isa, LANES, Lanes, dispatch};

/// Replaces each number by what `$function` of its lanes gives.
macro_rules! in_place {
    ($isa:ident, $numbers:ident, $function:ident) => {{
        let (blocks, rest) = $numbers.as_chunks_mut();
        for block in blocks {
            *block = $isa.load(block).$function().block();
        }
        if !rest.is_empty() {
            rest.copy_from_slice(&$isa.load_partial(rest, 1.0).$function().block()[..rest.len()]);
        }
    }};
}

pub fn exp(numbers: &mut [f64]) {
    dispatch!(|isa| in_place!(isa, numbers, exp))
}

pub fn tanh(numbers: &mut [f64]) {
    dispatch!(|isa| in_place!(isa, numbers, tanh))
}

pub fn sum(numbers: &[f64]) -> f64 {
    dispatch!(|isa| sum_with(isa, numbers))
}

pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    let length = left.len().min(right.len());
    dispatch!(|isa| dot_with(isa, &left[..length], &right[..length]))
}

/// `sums += scale * terms`.
pub fn axpy(scale: f64, terms: &[f64], sums: &mut [f64]) {
    let length = terms.len().min(sums.len());
    dispatch!(|isa| axpy_with(isa, scale, &terms[..length], &mut sums[..length]))
}

/// Independent running sums hide the latency of an addition.
const ACCUMULATORS: usize = 4;

#[inline(always)]
fn total<I: Isa>([a, b, c, d]: [Lanes<I>; ACCUMULATORS]) -> f64 {
    ((a + b) + (c + d)).sum()
}

#[inline(always)]
fn sum_with<I: Isa>(isa: I, numbers: &[f64]) -> f64 {
    let (blocks, rest) = numbers.as_chunks::<LANES>();
    let (groups, blocks) = blocks.as_chunks::<ACCUMULATORS>();
    let mut sums = [isa.splat(0.0); ACCUMULATORS];
    for [a, b, c, d] in groups {
        sums = [sums[0] + isa.load(a), sums[1] + isa.load(b), sums[2] + isa.load(c), sums[3] + isa.load(d)];
    }
    for block in blocks {
        sums[0] = sums[0] + isa.load(block);
    }
    total(sums) + rest.iter().sum::<f64>()
}

#[inline(always)]
fn dot_with<I: Isa>(isa: I, left: &[f64], right: &[f64]) -> f64 {
    let ((left, left_rest), (right, right_rest)) = (left.as_chunks::<LANES>(), right.as_chunks::<LANES>());
    let ((left_groups, left), (right_groups, right)) =
        (left.as_chunks::<ACCUMULATORS>(), right.as_chunks::<ACCUMULATORS>());
    let mut sums = [isa.splat(0.0); ACCUMULATORS];
    for (a, b) in left_groups.iter().zip(right_groups) {
        sums = [
            isa.load(&a[0]).mul_add(isa.load(&b[0]), sums[0]),
            isa.load(&a[1]).mul_add(isa.load(&b[1]), sums[1]),
            isa.load(&a[2]).mul_add(isa.load(&b[2]), sums[2]),
            isa.load(&a[3]).mul_add(isa.load(&b[3]), sums[3]),
        ];
    }
    for (a, b) in left.iter().zip(right) {
        sums[0] = isa.load(a).mul_add(isa.load(b), sums[0]);
    }
    let mut rest = 0.0;
    for (a, b) in left_rest.iter().zip(right_rest) {
        rest += a * b;
    }
    total(sums) + rest
}

#[inline(always)]
fn axpy_with<I: Isa>(isa: I, scale: f64, terms: &[f64], sums: &mut [f64]) {
    let ((terms, terms_rest), (sums, sums_rest)) = (terms.as_chunks::<LANES>(), sums.as_chunks_mut::<LANES>());
    for (term, sum) in terms.iter().zip(sums) {
        *sum = isa.load(term).mul_add(scale, isa.load(sum)).block();
    }
    for (term, sum) in terms_rest.iter().zip(sums_rest) {
        *sum = term.mul_add(scale, *sum);
    }
}
