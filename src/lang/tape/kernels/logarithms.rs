//! Columns of logarithms of sums of exponentials, which are most of the cost of logits and mixtures.
//!
//! Where only the sum of a column is used, the logarithm of a tile's product goes to the tile's first block.

use std::ops::Range;

use super::lanewise;
use super::map::ColumnMap;
use crate::lang::graph::{self, NEAR_ZERO};
use crate::simd::{Block, Isa, LANES, Lanes};

/// The blocks of a tile. A pass over a tile has independent iterations, which the processor overlaps.
const TILE: usize = 16;
const NEARLY_ONE: f64 = 1.0 + 1e-5;

/// The last block stands alone, so that its spare lanes join no product.
#[inline(always)]
fn tiles(blocks: usize) -> impl Iterator<Item = Range<usize>> {
    let last = blocks - 1;
    (0..last).step_by(TILE).map(move |start| start..last.min(start + TILE)).chain(std::iter::once(last..blocks))
}

#[inline(always)]
fn add_logarithm<I: Isa>(isa: I, result: &mut Block, total: Lanes<I>) {
    *result = (isa.load(result) + total.ln()).block();
}

#[inline(always)]
pub fn summed_log1p_exp<I: Isa>(isa: I, map: ColumnMap) {
    let arguments = map.memory.reader(map.operands[0]);
    for tile in tiles(map.results.len()) {
        let mut product = isa.splat(1.0);
        for (block, (result, derivative)) in
            tile.clone().zip(map.results[tile.clone()].iter_mut().zip(&mut map.derivatives[tile.clone()]))
        {
            let x = arguments.at(isa, block);
            let small = (-x.abs()).exp();
            (*result, product) = (x.max(0.0).block(), product.mul_add(small, product));
            if map.has_derivatives {
                *derivative = (x.less(0.0).select(small, 1.0) / (small + 1.0)).block();
            }
        }
        if isa.splat(NEARLY_ONE).less(product).all() {
            add_logarithm(isa, &mut map.results[tile.start], product);
        } else {
            // A product near 1 has lost the digits of its logarithm, which a huge weight would magnify.
            let mut excess = isa.splat(0.0);
            for block in tile.clone() {
                let small = (-arguments.at(isa, block).abs()).exp();
                excess = small.mul_add(excess, excess + small);
            }
            let logarithm = isa.splat(NEARLY_ONE).less(product).select(product.ln(), excess.ln_1p());
            map.results[tile.start] = (isa.load(&map.results[tile.start]) + logarithm).block();
        }
    }
}

#[inline(always)]
pub fn log_sum_exp<I: Isa>(isa: I, mut map: ColumnMap, is_summed: bool) {
    let (blocks, mut totals) = (map.results.len(), [isa.splat(0.0); TILE]);
    for tile in tiles(blocks) {
        let totals = &mut totals[..tile.len()];
        match map.operands.len() {
            2 => two_exponentials(isa, &mut map, tile.clone(), totals),
            3 => three_exponentials(isa, &mut map, tile.clone(), totals),
            _ => exponentials(isa, &mut map, tile.clone(), totals),
        }
        let mut product = isa.splat(1.0);
        let mut least = isa.splat(f64::INFINITY);
        for (result, total) in map.results[tile.clone()].iter_mut().zip(totals.iter()) {
            if is_summed {
                product = product * *total;
            } else {
                least = least.min(isa.load(result).abs().max(*total - 1.0));
                add_logarithm(isa, result, *total);
            }
        }
        if is_summed {
            add_logarithm(isa, &mut map.results[tile.start], product);
        } else if !(-least).less(-NEAR_ZERO).all() {
            refine_near_zero(&mut map, tile.clone());
        }
        if map.has_derivatives {
            for (total, result) in totals.iter_mut().zip(&map.results[tile.clone()]) {
                *total = isa.load(result).equal(f64::NEG_INFINITY).select(0.0, total.recip());
            }
            for derivatives in map.derivatives.chunks_exact_mut(blocks) {
                for (derivative, scale) in derivatives[tile.clone()].iter_mut().zip(totals.iter()) {
                    *derivative = (isa.load(derivative) * *scale).block();
                }
            }
        }
    }
}

/// Recomputes with the scalar function the results that may have lost digits.
#[cold]
fn refine_near_zero(map: &mut ColumnMap, tile: Range<usize>) {
    for block in tile {
        for (lane, result) in map.results[block].iter_mut().enumerate().filter(|(_, x)| x.abs() < NEAR_ZERO) {
            let term = |operand: &_| map.memory.number(*operand, block * LANES + lane);
            *result = graph::log_sum_exp(map.operands.iter().map(term));
        }
    }
}

/// Leaves the shifts as the results, and the exponentials of the shifted terms as the derivatives.
#[inline(always)]
fn exponentials<I: Isa>(isa: I, map: &mut ColumnMap, tile: Range<usize>, totals: &mut [Lanes<I>]) {
    let blocks = map.results.len();
    let shifts = &mut map.results[tile.clone()];
    totals.fill(isa.splat(f64::NEG_INFINITY));
    for operand in map.operands {
        let terms = map.memory.reader(*operand);
        for (block, largest) in tile.clone().zip(totals.iter_mut()) {
            *largest = largest.max(terms.at(isa, block));
        }
    }
    for (shift, total) in shifts.iter_mut().zip(totals.iter_mut()) {
        (*shift, *total) = (lanewise::shift(*total).block(), isa.splat(0.0));
    }
    for (operand, derivatives) in map.operands.iter().zip(map.derivatives.chunks_exact_mut(blocks)) {
        let (terms, targets) =
            (map.memory.reader(*operand), derivatives[tile.clone()].iter_mut().zip(totals.iter_mut()));
        for ((block, shift), (derivative, total)) in tile.clone().zip(shifts.iter()).zip(targets) {
            let exponential = (terms.at(isa, block) - isa.load(shift)).exp();
            (*derivative, *total) = (exponential.block(), *total + exponential);
        }
    }
}

/// Like `exponentials`. The shifted exponential of the greater term is 1.
#[inline(always)]
fn two_exponentials<I: Isa>(isa: I, map: &mut ColumnMap, tile: Range<usize>, totals: &mut [Lanes<I>]) {
    let (first, second) = (map.memory.reader(map.operands[0]), map.memory.reader(map.operands[1]));
    let blocks = map.results.len();
    for (block, total) in tile.zip(totals) {
        let (a, b) = (first.at(isa, block), second.at(isa, block));
        let small = lanewise::gap(a, b).exp();
        (map.results[block], *total) = (a.max(b).block(), small + 1.0);
        if map.has_derivatives {
            map.derivatives[block] = a.less(b).select(small, 1.0).block();
            map.derivatives[blocks + block] = a.less(b).select(1.0, small).block();
        }
    }
}

/// Like `two_exponentials`: the greater of the first two terms is compared with the third.
#[inline(always)]
fn three_exponentials<I: Isa>(isa: I, map: &mut ColumnMap, tile: Range<usize>, totals: &mut [Lanes<I>]) {
    let (memory, blocks) = (map.memory, map.results.len());
    let (first, second, third) =
        (memory.reader(map.operands[0]), memory.reader(map.operands[1]), memory.reader(map.operands[2]));
    for (block, total) in tile.zip(totals) {
        let (a, b, c) = (first.at(isa, block), second.at(isa, block), third.at(isa, block));
        let is_b = a.less(b);
        let (lesser, greater) = (is_b.select(a, b), is_b.select(b, a));
        let largest = greater.max(c);
        let (of_lesser, of_other) = (lanewise::gap(lesser, largest).exp(), lanewise::gap(greater, c).exp());
        (map.results[block], *total) = (largest.block(), of_lesser + of_other + 1.0);
        if map.has_derivatives {
            let is_c = greater.less(c);
            let of_greater = is_c.select(of_other, 1.0);
            map.derivatives[block] = is_b.select(of_lesser, of_greater).block();
            map.derivatives[blocks + block] = is_b.select(of_greater, of_lesser).block();
            map.derivatives[2 * blocks + block] = is_c.select(1.0, of_other).block();
        }
    }
}
