//! Bounds on a log density near one point, at a cost that does not grow with the data.

use serde::{Deserialize, Serialize};

use crate::linalg::Matrix;
use crate::simd::{Block, Isa, LANES, Lanes, dispatch};

/// The least and the greatest that a number can be.
pub type Bounds = [f64; 2];

const UNBOUNDED: Bounds = [f64::NEG_INFINITY, f64::INFINITY];

/// A cubic Taylor polynomial, and a quartic form E such that the log density lies from E below it to E / 2 above it.
/// Both are in the standard coordinates z of a normal distribution. A pair is a product `z[a] z[b]`, in the order of [`pairs`].
/// Fits store it, so its fields are frozen.
#[derive(Clone, Serialize, Deserialize)]
pub struct Envelope {
    pub centre: Vec<f64>,
    /// The lower Cholesky factor of that distribution.
    pub factor: Matrix,
    /// The bounds hold up to this length of z.
    pub reach: f64,
    pub value: f64,
    pub derivatives: Vec<f64>,
    /// A coefficient for each pair.
    pub quadratic: Vec<f64>,
    /// For each coordinate times each pair.
    pub cubic: Matrix,
    /// Of E, for each pair times each pair that is not after it.
    pub error: Matrix,
}

pub fn pairs(dimension: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..dimension).flat_map(|a| (0..=a).map(move |b| (a, b)))
}

impl Envelope {
    /// Roughly the nanoseconds of one point's bounds.
    pub fn cost(dimension: usize) -> f64 {
        let pairs = pairs(dimension).count() as f64;
        10.0 + 0.2 * pairs * (dimension as f64 + 0.5 * pairs)
    }

    /// Whether every part has the size that `dimension` coordinates need.
    pub fn has_dimension(&self, dimension: usize) -> bool {
        let pairs = pairs(dimension).count();
        let lengths = [self.centre.len(), self.derivatives.len(), self.quadratic.len()];
        lengths == [dimension, dimension, pairs]
            && self.factor.has_shape(dimension, dimension)
            && self.cubic.has_shape(dimension, pairs)
            && self.error.has_shape(pairs, pairs)
    }

    /// Bounds the log densities of points laid end to end.
    pub fn bound(&self, points: &[f64], bounds: &mut [Bounds], scratch: &mut Vec<Block>) {
        let dimension = self.centre.len();
        scratch.resize(dimension + self.quadratic.len(), [0.0; LANES]);
        let (white, products) = scratch.split_at_mut(dimension);
        for (points, bounds) in points.chunks(LANES * dimension).zip(bounds.chunks_mut(LANES)) {
            for (axis, block) in white.iter_mut().enumerate() {
                *block = std::array::from_fn(|lane| points.get(lane * dimension + axis).copied().unwrap_or(0.0));
            }
            let [least, most] = dispatch!(|isa| self.bound_lanes(isa, white, products));
            bounds.iter_mut().enumerate().for_each(|(lane, bounds)| *bounds = [least[lane], most[lane]]);
        }
    }

    /// `white` comes in holding the points.
    #[inline(always)]
    fn bound_lanes<I: Isa>(&self, isa: I, white: &mut [Block], products: &mut [Block]) -> [Block; 2] {
        let (mut squared_radius, mut pair) = (isa.splat(0.0), 0);
        for a in 0..white.len() {
            let row = self.factor.row(a);
            let z = (isa.load(&white[a]) - self.centre[a] - combine(isa, &row[..a], white)) / row[a];
            (white[a], squared_radius) = (z.block(), z.mul_add(z, squared_radius));
            for other in &white[..=a] {
                products[pair] = (z * isa.load(other)).block();
                pair += 1;
            }
        }
        let mut rise = combine(isa, &self.quadratic, products);
        for (a, z) in white.iter().enumerate() {
            rise = isa.load(z).mul_add(combine(isa, self.cubic.row(a), products) + self.derivatives[a], rise);
        }
        let mut error = isa.splat(0.0);
        for (pair, product) in products.iter().enumerate() {
            error = isa.load(product).mul_add(combine(isa, &self.error.row(pair)[..=pair], products), error);
        }
        // Wider than the rounding of both this polynomial and the density itself.
        let (taylor, error) = (rise + self.value, error + (1e-7 + 1e-11 * self.value.abs()));
        let is_near = squared_radius.less_equal(self.reach * self.reach);
        [
            is_near.select(taylor - error, UNBOUNDED[0]).block(),
            is_near.select(error.mul_add(0.5, taylor), UNBOUNDED[1]).block(),
        ]
    }
}

/// The sum of each weight times its block.
#[inline(always)]
fn combine<I: Isa>(isa: I, weights: &[f64], blocks: &[Block]) -> Lanes<I> {
    let mut sums = [isa.splat(0.0); 2];
    for (weight, block) in weights.iter().zip(blocks) {
        sums = [sums[1], isa.load(block).mul_add(*weight, sums[0])];
    }
    sums[0] + sums[1]
}
