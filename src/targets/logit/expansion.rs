//! The envelope of a logit's log density.
//!
//! On the way from the centre to a point, a row's log denominator is the cumulant generating function of the change u
//! in its utilities, under its choice probabilities at the centre. So Taylor's terms are u's cumulants. If u has the
//! range R and the variance V, the fourth one lies from −R²V/2 to R²V, and V grows at most by exp(R) on the way, since
//! the third is at most RV. R² is at most twice the sum of squares of u about its plain mean, a quadratic form.

use std::ops::Range;

use super::Logit;
use super::groups::RowGroup;
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::linalg::{Matrix, add_products, add_transposed_product};
use crate::simd::{self, LANES, dispatch};
use crate::targets::Density;
use crate::targets::envelope::{Envelope, pairs};

/// The most numbers in a tile's pairs or alternatives, which should stay in the cache.
const TILE_VALUES: usize = 2048;
const FEWEST_TILE_ROWS: usize = 64;
/// Fewer than 1 in 10,000 draws of a normal distribution lie this many standard deviations beyond its usual radius.
const MARGIN: f64 = 3.3;

pub fn envelope(
    model: &Logit,
    density: &mut dyn Density,
    centre: &[f64],
    factor: &Matrix,
    interrupt: &Interrupt,
) -> Result<Envelope> {
    let dimension = centre.len();
    let mut sums = CumulantSums::new(centre, factor);
    for group in &model.groups {
        let widest = sums.variance.len().max((group.unchosen.len() + 1) * (dimension + 1));
        let rows = (TILE_VALUES / widest).max(FEWEST_TILE_ROWS);
        for first in (0..group.rows).step_by(rows) {
            interrupt.check()?;
            dispatch!(|_isa| sums.add_tile(group, first..group.rows.min(first + rows)));
        }
    }
    let mut gradient = vec![0.0; dimension];
    let value = density.gradient(centre, &mut gradient);
    let axes = factor.transposed();
    let prior = axes.times(&model.prior.precision).times(factor);
    // A pair of two coordinates stands for both of its orders.
    let orders: Vec<f64> = pairs(dimension).map(|(a, b)| if a == b { 1.0 } else { 2.0 }).collect();
    let quadratic = |(pair, (a, b))| -0.5 * orders[pair] * (sums.variance[pair] + prior[(a, b)]);
    let error = |i: usize, j: usize| {
        let both = sums.error[(i, j)] + if i == j { 0.0 } else { sums.error[(j, i)] };
        orders[i] * orders[j] * both / 24.0
    };
    Ok(Envelope {
        centre: centre.to_vec(),
        factor: factor.clone(),
        reach: sums.reach,
        value,
        derivatives: (0..dimension).map(|axis| simd::dot(axes.row(axis), &gradient)).collect(),
        quadratic: pairs(dimension).enumerate().map(quadratic).collect(),
        cubic: Matrix::from_fn(dimension, orders.len(), |a, pair| -orders[pair] * sums.skew[(a, pair)] / 6.0),
        error: Matrix::from_fn(orders.len(), orders.len(), error),
    })
}

/// Totals over rows. In a tile's matrices, each column is one row of the data.
struct CumulantSums {
    /// For each parameter, and then for the constant 1: its value at the centre, and its change along each axis.
    frame: Matrix,
    reach: f64,
    variance: Vec<f64>,
    skew: Matrix,
    /// R² times V, with V's growth.
    error: Matrix,
}

impl CumulantSums {
    fn new(centre: &[f64], factor: &Matrix) -> Self {
        let (dimension, count) = (centre.len(), pairs(centre.len()).count());
        let entry = |parameter: usize, column: usize| match (parameter < dimension, column < dimension) {
            (true, true) => factor[(parameter, column)],
            (true, false) => centre[parameter],
            (false, is_axis) => f64::from(!is_axis),
        };
        Self {
            frame: Matrix::from_fn(dimension + 1, dimension + 1, entry),
            reach: (dimension as f64).sqrt() + MARGIN,
            variance: vec![0.0; count],
            skew: Matrix::zeros(dimension, count),
            error: Matrix::zeros(count, count),
        }
    }

    #[inline(always)]
    fn add_tile(&mut self, group: &RowGroup, rows: Range<usize>) {
        let (dimension, count, width) = (self.skew.rows, self.skew.columns, rows.len());
        let alternatives = self.alternatives(group, rows);
        let shares = shares(&alternatives);
        let [mut mean, mut middle, mut centred] = [(); 3].map(|()| Matrix::zeros(dimension, width));
        let [mut products, mut variance, mut range] = [(); 3].map(|()| Matrix::zeros(count, width));
        for (at, alternative) in alternatives.iter().enumerate() {
            for axis in 0..dimension {
                add_products(mean.row_mut(axis), 1.0, alternative.row(axis), shares.row(at));
            }
            simd::axpy(1.0 / alternatives.len() as f64, &alternative.values, &mut middle.values);
        }
        for (at, alternative) in alternatives.iter().enumerate() {
            subtract(&mut centred, alternative, &middle);
            for (pair, (a, b)) in pairs(dimension).enumerate() {
                add_products(range.row_mut(pair), 2.0, centred.row(a), centred.row(b));
            }
            subtract(&mut centred, alternative, &mean);
            products.values.fill(0.0);
            for (pair, (a, b)) in pairs(dimension).enumerate() {
                add_products(products.row_mut(pair), 1.0, centred.row(a), centred.row(b));
                multiply(products.row_mut(pair), shares.row(at));
            }
            simd::axpy(1.0, &products.values, &mut variance.values);
            add_row_products(&mut self.skew, group.weight, &centred, &products);
        }
        let growth = self.growth(&range);
        for (pair, total) in self.variance.iter_mut().enumerate() {
            *total += group.weight * simd::sum(variance.row(pair));
            multiply(variance.row_mut(pair), &growth);
        }
        add_row_products(&mut self.error, group.weight, &range, &variance);
    }

    /// For the chosen alternative and each other one: the change in its utility along each axis, and then that utility.
    #[inline(always)]
    fn alternatives(&self, group: &RowGroup, rows: Range<usize>) -> Vec<Matrix> {
        let one = self.frame.rows - 1;
        let mut alternatives = vec![Matrix::zeros(self.frame.columns, rows.len()); 1 + group.unchosen.len()];
        let mut columns = group.values.chunks(group.blocks() * LANES);
        for (alternative, other) in alternatives[1..].iter_mut().zip(&group.unchosen) {
            for line in 0..alternative.rows {
                let fixed = other.fixed.iter().copied().chain([(one, other.offset)]);
                alternative
                    .row_mut(line)
                    .fill(fixed.map(|(parameter, value)| value * self.frame[(parameter, line)]).sum());
            }
            for (parameter, column) in other.varying.iter().zip(&mut columns) {
                for (line, weight) in self.frame.row(parameter.unwrap_or(one)).iter().enumerate() {
                    simd::axpy(*weight, &column[rows.clone()], alternative.row_mut(line));
                }
            }
        }
        alternatives
    }

    /// With Taylor's weight 4 (1 − t)³, the mean of exp(Rt) is at most (4 + exp(R)) / 5.
    #[inline(always)]
    fn growth(&self, range: &Matrix) -> Vec<f64> {
        let mut growth = vec![0.0; range.columns];
        for (pair, _) in pairs(self.skew.rows).enumerate().filter(|(_, (a, b))| a == b) {
            simd::axpy(1.0, range.row(pair), &mut growth);
        }
        growth.iter_mut().for_each(|trace| *trace = self.reach * trace.sqrt());
        simd::exp(&mut growth);
        growth.iter_mut().for_each(|factor| *factor = 0.8 + 0.2 * *factor);
        growth
    }
}

/// A row of choice probabilities for each alternative.
#[inline(always)]
fn shares(alternatives: &[Matrix]) -> Matrix {
    let (utility, width) = (alternatives[0].rows - 1, alternatives[0].columns);
    let (mut largest, mut scale) = (vec![0.0_f64; width], vec![0.0; width]);
    for alternative in alternatives {
        largest
            .iter_mut()
            .zip(alternative.row(utility))
            .for_each(|(largest, utility)| *largest = largest.max(*utility));
    }
    let mut shares = Matrix::zeros(alternatives.len(), width);
    for (at, alternative) in alternatives.iter().enumerate() {
        let share = shares.row_mut(at);
        share.copy_from_slice(alternative.row(utility));
        simd::axpy(-1.0, &largest, share);
        simd::exp(share);
        simd::axpy(1.0, share, &mut scale);
    }
    scale.iter_mut().for_each(|total| *total = total.recip());
    (0..alternatives.len()).for_each(|at| multiply(shares.row_mut(at), &scale));
    shares
}

#[inline(always)]
fn multiply(numbers: &mut [f64], factors: &[f64]) {
    for (number, factor) in numbers.iter_mut().zip(factors) {
        *number *= factor;
    }
}

#[inline(always)]
fn subtract(difference: &mut Matrix, left: &Matrix, right: &Matrix) {
    for ((difference, left), right) in difference.values.iter_mut().zip(&left.values).zip(&right.values) {
        *difference = left - right;
    }
}

/// `sums += scale * left * rightᵀ`.
fn add_row_products(sums: &mut Matrix, scale: f64, left: &Matrix, right: &Matrix) {
    let (block, left, right) = (sums.block(), (&*left.values, left.block()), (&*right.values, right.block()));
    add_transposed_product((&mut sums.values, block), scale, left, right, [false, true]);
}
