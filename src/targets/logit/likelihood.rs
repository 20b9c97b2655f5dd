//! The log likelihood of packed groups, and its gradient.
//!
//! The fast path multiplies the rows' denominators and takes one logarithm per tile. If that product overflows, which
//! happens only at an extreme point, the tile is done again row by row with the largest utility taken out.

use std::ops::Range;

use super::groups::{RowGroup, UtilityDifference};
use crate::simd::{Aligned, Block, Isa, LANES, Lanes, dispatch};

/// Blocks per tile. A tile stays in the first-level cache while a batch of points passes over it.
const TILE: usize = 64;
/// Blocks in flight at once, which hides the latency of the exponential.
const WAYS: usize = 4;

pub struct LikelihoodScratch {
    /// Per unchosen alternative: the part of its difference that all rows share.
    shared: Vec<f64>,
    /// Per varying column: its parameter's value.
    factors: Vec<f64>,
    /// Per unchosen alternative: exp(difference) for the blocks in flight.
    exponentials: Aligned,
    /// Per unchosen alternative: the sum of its probabilities, then of their products with each of its columns.
    sums: Aligned,
}

impl LikelihoodScratch {
    pub fn new(groups: &[RowGroup]) -> Self {
        let unchosen = groups.iter().map(|group| group.unchosen.len()).max().unwrap_or(0);
        let columns =
            groups.iter().map(|group| group.unchosen.iter().map(|other| other.varying.len()).sum()).max().unwrap_or(0);
        Self {
            shared: Vec::with_capacity(unchosen),
            factors: Vec::with_capacity(columns),
            exponentials: Aligned::zeros(unchosen * WAYS * LANES),
            sums: Aligned::zeros((unchosen + columns) * LANES),
        }
    }

    #[inline(always)]
    fn set_point(&mut self, group: &RowGroup, point: &[f64]) {
        self.shared.clear();
        self.factors.clear();
        for other in &group.unchosen {
            self.shared
                .push(other.fixed.iter().fold(other.offset, |sum, &(parameter, value)| sum + point[parameter] * value));
            self.factors
                .extend(other.varying.iter().map(|parameter| parameter.map_or(1.0, |parameter| point[parameter])));
        }
    }
}

/// Adds each point's log likelihood to its total.
pub fn add_values(
    groups: &[RowGroup],
    points: &[f64],
    dimension: usize,
    totals: &mut [f64],
    scratch: &mut LikelihoodScratch,
) {
    for (group, tile) in tiles(groups) {
        for (point, total) in points.chunks(dimension).zip(totals.iter_mut()) {
            scratch.set_point(group, point);
            let negative_log_likelihood =
                dispatch!(|isa| negative_log_likelihood::<_, false>(isa, group, tile.clone(), scratch));
            *total -= group.weight
                * if negative_log_likelihood.is_finite() {
                    negative_log_likelihood
                } else {
                    stable_negative_log_likelihood(group, &tile, scratch, None)
                };
        }
    }
}

/// Adds the log likelihood to `total` and its gradient to `gradient`.
pub fn add_gradient(
    groups: &[RowGroup],
    point: &[f64],
    mut total: f64,
    gradient: &mut [f64],
    scratch: &mut LikelihoodScratch,
) -> f64 {
    for (group, tile) in tiles(groups) {
        scratch.set_point(group, point);
        scratch.sums[..(scratch.shared.len() + scratch.factors.len()) * LANES].fill(0.0);
        let negative_log_likelihood =
            dispatch!(|isa| negative_log_likelihood::<_, true>(isa, group, tile.clone(), scratch));
        if !negative_log_likelihood.is_finite() {
            total -= group.weight * stable_negative_log_likelihood(group, &tile, scratch, Some(gradient));
            continue;
        }
        total -= group.weight * negative_log_likelihood;
        let mut sums = scratch
            .sums
            .as_chunks::<LANES>()
            .0
            .iter()
            .map(|[a, b, c, d, e, f, g, h]| group.weight * (((a + e) + (c + g)) + ((b + f) + (d + h))));
        group.unchosen.iter().for_each(|other| subtract_derivatives(other, &mut sums, gradient));
    }
    total
}

fn tiles(groups: &[RowGroup]) -> impl Iterator<Item = (&RowGroup, Range<usize>)> {
    groups.iter().flat_map(|group| {
        (0..group.blocks()).step_by(TILE).map(move |first| (group, first..group.blocks().min(first + TILE)))
    })
}

/// Takes an unchosen alternative's probability from `sums`, and then that times each varying column.
#[inline]
fn subtract_derivatives(other: &UtilityDifference, sums: &mut impl Iterator<Item = f64>, gradient: &mut [f64]) {
    let probability = sums.next().unwrap_or(0.0);
    other.fixed.iter().for_each(|&(parameter, value)| gradient[parameter] -= probability * value);
    for (parameter, sum) in other.varying.iter().zip(sums) {
        if let Some(parameter) = parameter {
            gradient[*parameter] -= sum;
        }
    }
}

/// Minus the log probability of a tile's choices.
#[inline(always)]
fn negative_log_likelihood<I: Isa, const DERIVATIVES: bool>(
    isa: I,
    group: &RowGroup,
    tile: Range<usize>,
    scratch: &mut LikelihoodScratch,
) -> f64 {
    let (mut block, mut product) = (tile.start, isa.splat(1.0));
    while block + WAYS <= tile.end.min(group.rows / LANES) {
        let [a, b, c, d] = denominators::<I, WAYS, DERIVATIVES>(isa, group, block, isa.splat(1.0), scratch);
        product = product * ((a * b) * (c * d));
        block += WAYS;
    }
    for block in block..tile.end {
        let is_row = isa
            .load(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0])
            .less((group.rows - block * LANES) as f64)
            .select(1.0, 0.0);
        product = product * denominators::<I, 1, DERIVATIVES>(isa, group, block, is_row, scratch)[0];
    }
    product.ln().sum()
}

/// 1 + Σ exp(difference) for `N` blocks from `block` on; 1 in the padding, where `is_row` is 0.
#[inline(always)]
fn denominators<I: Isa, const N: usize, const DERIVATIVES: bool>(
    isa: I,
    group: &RowGroup,
    block: usize,
    is_row: Lanes<I>,
    scratch: &mut LikelihoodScratch,
) -> [Lanes<I>; N] {
    let (values, stride): (&[Block], usize) = (group.values.as_chunks().0, group.blocks());
    let exponentials: &mut [[Block; N]] = scratch.exponentials.as_chunks_mut().0.as_chunks_mut().0;
    let mut totals = [isa.splat(1.0); N];
    let mut column = 0;
    for (at, other) in group.unchosen.iter().enumerate() {
        let mut differences = [isa.splat(scratch.shared[at]); N];
        for _ in 0..other.varying.len() {
            let blocks = &values[column * stride + block..][..N];
            for way in 0..N {
                differences[way] = isa.load(&blocks[way]).mul_add(scratch.factors[column], differences[way]);
            }
            column += 1;
        }
        for way in 0..N {
            let exponential = differences[way].exp();
            totals[way] = exponential.mul_add(is_row, totals[way]);
            if DERIVATIVES {
                exponentials[at][way] = exponential.block();
            }
        }
    }
    if DERIVATIVES {
        let mut shares = totals;
        for share in &mut shares {
            *share = is_row / *share;
        }
        add_derivatives(isa, group, block, shares, exponentials, scratch.sums.as_chunks_mut().0);
    }
    totals
}

#[inline(always)]
fn add_derivatives<I: Isa, const N: usize>(
    isa: I,
    group: &RowGroup,
    block: usize,
    shares: [Lanes<I>; N],
    exponentials: &[[Block; N]],
    sums: &mut [Block],
) {
    let (values, stride): (&[Block], usize) = (group.values.as_chunks().0, group.blocks());
    let (mut first_sum, mut at) = (0, block);
    for (other, kept) in group.unchosen.iter().zip(exponentials) {
        let mut probabilities = shares;
        let mut total = isa.load(&sums[first_sum]);
        for way in 0..N {
            probabilities[way] = shares[way] * isa.load(&kept[way]);
            total = total + probabilities[way];
        }
        sums[first_sum] = total.block();
        for sum in &mut sums[first_sum + 1..][..other.varying.len()] {
            let mut total = isa.load(sum);
            for (probability, column) in probabilities.iter().zip(&values[at..at + N]) {
                total = probability.mul_add(isa.load(column), total);
            }
            *sum = total.block();
            at += stride;
        }
        first_sum += 1 + other.varying.len();
    }
}

#[cold]
fn stable_negative_log_likelihood(
    group: &RowGroup,
    tile: &Range<usize>,
    scratch: &mut LikelihoodScratch,
    mut gradient: Option<&mut [f64]>,
) -> f64 {
    let (mut negative_log_likelihood, stride) = (0.0, group.blocks() * LANES);
    for row in tile.start * LANES..group.rows.min(tile.end * LANES) {
        let cells = || group.values.iter().skip(row).step_by(stride);
        let mut terms = cells().zip(&scratch.factors).map(|(value, factor)| value * factor);
        let weights = &mut scratch.exponentials[..group.unchosen.len()];
        for ((difference, other), shared) in weights.iter_mut().zip(&group.unchosen).zip(&scratch.shared) {
            *difference = shared + terms.by_ref().take(other.varying.len()).sum::<f64>();
        }
        let largest = weights.iter().copied().fold(0.0, f64::max);
        weights.iter_mut().for_each(|difference| *difference = (*difference - largest).exp());
        let total = (-largest).exp() + weights.iter().sum::<f64>();
        negative_log_likelihood += largest + total.ln();
        let Some(gradient) = &mut gradient else { continue };
        let mut cells = cells();
        for (other, weight) in group.unchosen.iter().zip(weights) {
            let probability = group.weight * *weight / total;
            subtract_derivatives(
                other,
                &mut std::iter::once(probability).chain(cells.by_ref().map(|value| probability * value)),
                gradient,
            );
        }
    }
    negative_log_likelihood
}
