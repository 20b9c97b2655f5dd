//! The log likelihood of packed groups, and its gradient.
//!
//! The fast path multiplies the rows' denominators and takes one logarithm per tile. If that product overflows, which
//! takes a wild point, the tile is done again row by row with the largest utility taken out.

use std::ops::Range;

use super::groups::{Group, Rival};
use crate::simd::{Aligned, Block, Isa, LANES, Lanes, dispatch};

/// Blocks per tile. A tile stays in the first-level cache while a batch of points passes over it.
const TILE: usize = 64;
/// Blocks in flight at once, which hides the latency of the exponential.
const WAYS: usize = 4;

pub struct Scratch {
    /// Per rival: the part of its difference that all rows share.
    shared: Vec<f64>,
    /// Per varying column: its parameter's value.
    factors: Vec<f64>,
    /// Per rival: exp(difference) for the blocks in flight.
    exponentials: Aligned,
    /// Per rival: the sum of its probabilities, then of their products with each of its columns.
    sums: Aligned,
}

impl Scratch {
    pub fn new(groups: &[Group]) -> Self {
        let rivals = groups.iter().map(|group| group.rivals.len()).max().unwrap_or(0);
        let columns =
            groups.iter().map(|group| group.rivals.iter().map(|rival| rival.varying.len()).sum()).max().unwrap_or(0);
        Self {
            shared: Vec::with_capacity(rivals),
            factors: Vec::with_capacity(columns),
            exponentials: Aligned::zeros(rivals * WAYS * LANES),
            sums: Aligned::zeros((rivals + columns) * LANES),
        }
    }

    #[inline(always)]
    fn aim(&mut self, group: &Group, point: &[f64]) {
        self.shared.clear();
        self.factors.clear();
        for rival in &group.rivals {
            self.shared
                .push(rival.fixed.iter().fold(rival.offset, |sum, &(parameter, value)| sum + point[parameter] * value));
            self.factors
                .extend(rival.varying.iter().map(|parameter| parameter.map_or(1.0, |parameter| point[parameter])));
        }
    }
}

/// Adds each point's log likelihood to its total.
pub fn add_values(groups: &[Group], points: &[f64], dimension: usize, totals: &mut [f64], scratch: &mut Scratch) {
    for (group, tile) in tiles(groups) {
        for (point, total) in points.chunks(dimension).zip(totals.iter_mut()) {
            scratch.aim(group, point);
            let surprise = dispatch!(|isa| surprise::<_, false>(isa, group, tile.clone(), scratch));
            *total -= group.weight
                * if surprise.is_finite() { surprise } else { careful_surprise(group, &tile, scratch, None) };
        }
    }
}

/// Adds the log likelihood to `total` and its gradient to `gradient`.
pub fn add_gradient(
    groups: &[Group],
    point: &[f64],
    mut total: f64,
    gradient: &mut [f64],
    scratch: &mut Scratch,
) -> f64 {
    for (group, tile) in tiles(groups) {
        scratch.aim(group, point);
        scratch.sums[..(scratch.shared.len() + scratch.factors.len()) * LANES].fill(0.0);
        let surprise = dispatch!(|isa| surprise::<_, true>(isa, group, tile.clone(), scratch));
        if !surprise.is_finite() {
            total -= group.weight * careful_surprise(group, &tile, scratch, Some(gradient));
            continue;
        }
        total -= group.weight * surprise;
        let mut sums = scratch
            .sums
            .as_chunks::<LANES>()
            .0
            .iter()
            .map(|[a, b, c, d, e, f, g, h]| group.weight * (((a + e) + (c + g)) + ((b + f) + (d + h))));
        group.rivals.iter().for_each(|rival| subtract_derivatives(rival, &mut sums, gradient));
    }
    total
}

fn tiles(groups: &[Group]) -> impl Iterator<Item = (&Group, Range<usize>)> {
    groups.iter().flat_map(|group| {
        (0..group.blocks()).step_by(TILE).map(move |first| (group, first..group.blocks().min(first + TILE)))
    })
}

/// Takes a rival's probability from `sums`, and then that times each varying column.
#[inline]
fn subtract_derivatives(rival: &Rival, sums: &mut impl Iterator<Item = f64>, gradient: &mut [f64]) {
    let probability = sums.next().unwrap_or(0.0);
    rival.fixed.iter().for_each(|&(parameter, value)| gradient[parameter] -= probability * value);
    for (parameter, sum) in rival.varying.iter().zip(sums) {
        if let Some(parameter) = parameter {
            gradient[*parameter] -= sum;
        }
    }
}

/// Minus the log probability of a tile's choices.
#[inline(always)]
fn surprise<I: Isa, const DERIVATIVES: bool>(isa: I, group: &Group, tile: Range<usize>, scratch: &mut Scratch) -> f64 {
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
    group: &Group,
    block: usize,
    is_row: Lanes<I>,
    scratch: &mut Scratch,
) -> [Lanes<I>; N] {
    let (values, stride): (&[Block], usize) = (group.values.as_chunks().0, group.blocks());
    let exponentials: &mut [[Block; N]] = scratch.exponentials.as_chunks_mut().0.as_chunks_mut().0;
    let mut totals = [isa.splat(1.0); N];
    let mut column = 0;
    for (at, rival) in group.rivals.iter().enumerate() {
        let mut differences = [isa.splat(scratch.shared[at]); N];
        for _ in 0..rival.varying.len() {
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
    group: &Group,
    block: usize,
    shares: [Lanes<I>; N],
    exponentials: &[[Block; N]],
    sums: &mut [Block],
) {
    let (values, stride): (&[Block], usize) = (group.values.as_chunks().0, group.blocks());
    let (mut first_sum, mut at) = (0, block);
    for (rival, kept) in group.rivals.iter().zip(exponentials) {
        let mut probabilities = shares;
        let mut total = isa.load(&sums[first_sum]);
        for way in 0..N {
            probabilities[way] = shares[way] * isa.load(&kept[way]);
            total = total + probabilities[way];
        }
        sums[first_sum] = total.block();
        for sum in &mut sums[first_sum + 1..][..rival.varying.len()] {
            let mut total = isa.load(sum);
            for (probability, column) in probabilities.iter().zip(&values[at..at + N]) {
                total = probability.mul_add(isa.load(column), total);
            }
            *sum = total.block();
            at += stride;
        }
        first_sum += 1 + rival.varying.len();
    }
}

#[cold]
fn careful_surprise(
    group: &Group,
    tile: &Range<usize>,
    scratch: &mut Scratch,
    mut gradient: Option<&mut [f64]>,
) -> f64 {
    let (mut surprise, stride) = (0.0, group.blocks() * LANES);
    for row in tile.start * LANES..group.rows.min(tile.end * LANES) {
        let cells = || group.values.iter().skip(row).step_by(stride);
        let mut terms = cells().zip(&scratch.factors).map(|(value, factor)| value * factor);
        let weights = &mut scratch.exponentials[..group.rivals.len()];
        for ((difference, rival), shared) in weights.iter_mut().zip(&group.rivals).zip(&scratch.shared) {
            *difference = shared + terms.by_ref().take(rival.varying.len()).sum::<f64>();
        }
        let largest = weights.iter().copied().fold(0.0, f64::max);
        weights.iter_mut().for_each(|difference| *difference = (*difference - largest).exp());
        let total = (-largest).exp() + weights.iter().sum::<f64>();
        surprise += largest + total.ln();
        let Some(gradient) = &mut gradient else { continue };
        let mut cells = cells();
        for (rival, weight) in group.rivals.iter().zip(weights) {
            let probability = group.weight * *weight / total;
            subtract_derivatives(
                rival,
                &mut std::iter::once(probability).chain(cells.by_ref().map(|value| probability * value)),
                gradient,
            );
        }
    }
    surprise
}
