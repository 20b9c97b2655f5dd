//! The choice of `thin` for a default method, by trial runs.

use super::{Iteration, Kernel};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::random::Rng;

/// A chosen warm-up is as long as so many draws.
pub const WARMUP_DRAWS: u64 = 200;
/// Of each chain in each trial.
const TRIAL_DRAWS: usize = 250;
const DROPPED_DRAWS: usize = 50;
/// The most that any variable may be correlated with its previous draw.
const CORRELATION: f64 = 0.3;

/// Doubles `thin` until two chains from dispersed starts forget their last draw, and then once more for what they have
/// not met. Chains that disagree count as correlated.
pub struct Pilot<'a, K> {
    pub kernel: &'a K,
    pub width: usize,
    /// About the highest `thin` that is worth its cost.
    pub most: u64,
}

impl<K: Kernel> Pilot<'_, K> {
    pub fn choose(
        &self,
        mut states: [K::State; 2],
        is_allowed: impl Fn(u64) -> bool,
        rng: &mut Rng,
        interrupt: &Interrupt,
    ) -> Result<u64> {
        let doubled = |thin: u64| (2 * thin..).find(|&thin| is_allowed(thin)).unwrap_or(1);
        let mut thin = 1;
        while 2 * thin <= self.most {
            let is_enough = self.correlation(&mut states, thin, rng, interrupt)? <= CORRELATION;
            thin = doubled(thin);
            if is_enough {
                break;
            }
        }
        Ok(thin)
    }

    /// The highest autocorrelation of any variable at a lag of `thin`.
    fn correlation(&self, states: &mut [K::State; 2], thin: u64, rng: &mut Rng, interrupt: &Interrupt) -> Result<f64> {
        let (mut scratch, mut row) = (self.kernel.scratch(interrupt), vec![0.0; self.width]);
        let (mut columns, mut index) = (vec![Column::default(); self.width], 0);
        for state in states {
            for draw in 0..DROPPED_DRAWS + TRIAL_DRAWS {
                for _ in 0..thin {
                    self.kernel.step(state, &mut scratch, rng, Iteration { index, warmup: 0 })?;
                    index += 1;
                }
                interrupt.check()?;
                if draw >= DROPPED_DRAWS {
                    self.kernel.record(state, &mut scratch, rng, &mut row)?;
                    columns.iter_mut().zip(&row).for_each(|(column, &value)| column.add(value, draw > DROPPED_DRAWS));
                }
            }
        }
        Ok(columns.iter().map(Column::correlation).fold(0.0, f64::max))
    }
}

/// One variable's spread, and how much it changes from draw to draw.
#[derive(Clone, Default)]
struct Column {
    count: f64,
    mean: f64,
    squares: f64,
    last: f64,
    squared_changes: f64,
    largest_squared_change: f64,
}

impl Column {
    fn add(&mut self, value: f64, follows_last: bool) {
        let (gap, change) = (value - self.mean, value - std::mem::replace(&mut self.last, value));
        self.count += 1.0;
        self.mean += gap / self.count;
        self.squares += gap * (value - self.mean);
        if follows_last {
            self.squared_changes += change * change;
            self.largest_squared_change = self.largest_squared_change.max(change * change);
        }
    }

    /// One more change there and back is assumed, so that a rare value that comes twice in a row by chance is no sign.
    fn correlation(&self) -> f64 {
        if self.squares == 0.0 {
            0.0
        } else {
            1.0 - (0.5 * self.squared_changes + self.largest_squared_change) / self.squares
        }
    }
}
