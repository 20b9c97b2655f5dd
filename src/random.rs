//! The ChaCha streams of a seed.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

pub type Rng = rand_chacha::ChaCha8Rng;

/// What a stream is for. Each purpose has its own streams, so what a job stores never changes its chains' moves.
#[derive(Clone, Copy, Debug)]
pub enum Purpose {
    Moves = 0,
    Start = 1,
    /// Generated quantities and derived variables of kept draws.
    Output = 2,
    WarmupOutput = 3,
    /// A program's transformed data.
    Data = 4,
    /// The trials that choose and fit a method.
    Trial = 5,
    RunOff = 6,
}

/// The moves of chain `k`, counted from 0, use stream `k` of the seed.
pub fn stream(seed: u64, purpose: Purpose, chain: usize) -> Rng {
    let mut rng = Rng::seed_from_u64(seed);
    rng.set_stream((purpose as u64) << 32 | chain as u64);
    rng
}

#[inline]
pub fn normal(rng: &mut Rng) -> f64 {
    rng.sample(StandardNormal)
}

/// Uniform on [0, 1).
#[inline]
pub fn uniform(rng: &mut Rng) -> f64 {
    rng.random()
}

/// Uniform on 0..count.
#[inline]
pub fn index(rng: &mut Rng, count: usize) -> usize {
    rng.random_range(0..count)
}
