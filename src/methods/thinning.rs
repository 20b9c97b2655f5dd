//! The choice of `thin` for a default method, by trial runs.

use super::discrete::policy::ThinningPolicy;
use super::{Iteration, Kernel};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::random::Rng;

/// Doubles `thin` until the draws of two chains from dispersed starts are nearly uncorrelated, and then once more, as a
/// margin for slower parts of the distribution that they have not reached. Chains that disagree count as correlated.
pub struct ThinningTrial<'a, K> {
    pub kernel: &'a K,
    /// The number of the target's variables.
    pub width: usize,
    /// About the highest `thin` that is worth its cost.
    pub most_thin: u64,
    pub policy: &'a ThinningPolicy,
}

pub struct FoundThin {
    pub thin: u64,
    /// False if the trial ended at the highest `thin`.
    is_uncorrelated: bool,
}

impl FoundThin {
    /// For the job's `method_reason`.
    pub fn clause(&self) -> String {
        match self.is_uncorrelated {
            true => {
                format!("`thin` is {}, about twice what two trial chains needed to be nearly uncorrelated", self.thin)
            }
            false => format!("`thin` is {}, the most that is worth its cost", self.thin),
        }
    }
}

impl<K: Kernel> ThinningTrial<'_, K> {
    pub fn run(
        &self,
        mut states: [K::State; 2],
        is_allowed: impl Fn(u64) -> bool,
        rng: &mut Rng,
        interrupt: &Interrupt,
    ) -> Result<FoundThin> {
        let doubled = |thin: u64| (2 * thin..).find(|&thin| is_allowed(thin)).unwrap_or(1);
        let (mut thin, mut is_uncorrelated) = (1, false);
        while !is_uncorrelated && 2 * thin <= self.most_thin {
            is_uncorrelated = self.correlation(&mut states, thin, rng, interrupt)? <= self.policy.largest_correlation;
            thin = doubled(thin);
        }
        Ok(FoundThin { thin, is_uncorrelated })
    }

    /// The highest autocorrelation of any variable at a lag of `thin`.
    fn correlation(&self, states: &mut [K::State; 2], thin: u64, rng: &mut Rng, interrupt: &Interrupt) -> Result<f64> {
        let (mut scratch, mut row) = (self.kernel.scratch(interrupt), vec![0.0; self.width]);
        let (mut columns, mut index) = (vec![LagStatistics::default(); self.width], 0);
        let ThinningPolicy { dropped_draws, trial_draws, .. } = *self.policy;
        for state in states {
            for draw in 0..dropped_draws + trial_draws {
                for _ in 0..thin {
                    self.kernel.step(state, &mut scratch, rng, Iteration { index, warmup: 0 })?;
                    index += 1;
                }
                interrupt.check()?;
                if draw >= dropped_draws {
                    self.kernel.record(state, &mut scratch, rng, &mut row)?;
                    columns.iter_mut().zip(&row).for_each(|(column, &value)| column.add(value, draw > dropped_draws));
                }
            }
        }
        Ok(columns.iter().map(LagStatistics::correlation).fold(0.0, f64::max))
    }
}

/// One variable's spread, and how much it changes from draw to draw.
#[derive(Clone, Default)]
struct LagStatistics {
    count: f64,
    mean: f64,
    squares: f64,
    last: f64,
    squared_changes: f64,
    largest_squared_change: f64,
}

impl LagStatistics {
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

    /// The largest change counts twice more, so that a rare value that comes twice in a row by chance does not pass
    /// for correlation.
    fn correlation(&self) -> f64 {
        if self.squares == 0.0 {
            0.0
        } else {
            1.0 - (0.5 * self.squared_changes + self.largest_squared_change) / self.squares
        }
    }
}
