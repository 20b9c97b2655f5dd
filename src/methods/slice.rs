//! Slice sampling of one coordinate, by stepping out and shrinking (Neal, 2003).

use serde::{Deserialize, Serialize};

use super::Iteration;
use super::continuous::finite_or_impossible;
use crate::random::{Rng, index, uniform};
use crate::targets::Density;

const MOST_STEPS_OUT: usize = 32;
/// Enough to shrink any interval to a point. It ends the loop where the density is NaN everywhere.
const MOST_SHRINKS: u32 = 2_200;

/// The width of each coordinate's first interval, tuned in warm-up.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SliceSampler {
    widths: Vec<f64>,
}

/// A position with its log density.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SlicePoint {
    pub position: Vec<f64>,
    pub log_density: f64,
}

impl SliceSampler {
    pub fn new(dimension: usize) -> Self {
        Self { widths: vec![1.0; dimension] }
    }

    /// Draws one coordinate anew, and gives the number of evaluations.
    pub fn update(
        &mut self,
        coordinate: usize,
        here: &mut SlicePoint,
        density: &mut dyn Density,
        rng: &mut Rng,
        at: Iteration,
    ) -> u32 {
        let (from, level) = (here.position[coordinate], here.log_density + (1.0 - uniform(rng)).ln());
        let mut evaluations = 0;
        let mut log_density_at = |value: f64| {
            evaluations += 1;
            here.position[coordinate] = value;
            finite_or_impossible(density.log_density(&here.position))
        };
        let stretch = stretch(rng);
        let width = self.widths[coordinate] * stretch;
        let mut low = from - width * uniform(rng);
        let mut high = low + width;
        let steps_down = index(rng, MOST_STEPS_OUT);
        for (end, step, steps) in [(&mut low, -width, steps_down), (&mut high, width, MOST_STEPS_OUT - 1 - steps_down)]
        {
            for _ in 0..steps {
                if log_density_at(*end) < level {
                    break;
                }
                *end += step;
            }
        }
        let found = (0..MOST_SHRINKS).find_map(|_| {
            let value = low + (high - low) * uniform(rng);
            let log_density = log_density_at(value);
            *if value < from { &mut low } else { &mut high } = value;
            (log_density >= level || value == from).then_some((value, log_density))
        });
        let (value, log_density) =
            found.filter(|(value, _)| *value != from && value.is_finite()).unwrap_or((from, here.log_density));
        (here.position[coordinate], here.log_density) = (value, log_density);
        if at.is_warmup() && stretch == 1.0 {
            let rate = if 2 * at.index < at.warmup { 0.3 } else { 0.05 };
            self.widths[coordinate] = (width + rate * (3.0 * (value - from).abs() - width)).clamp(1e-200, 1e200);
        }
        evaluations
    }
}

/// A factor on the width: now and then a far wider interval, so that a chain can cross a gap of zero density.
fn stretch(rng: &mut Rng) -> f64 {
    match uniform(rng) {
        chance if chance < 0.9 => 1.0,
        // Heavy-tailed, so no gap is out of reach; shrinking costs only its logarithm.
        chance => (0.2 / (1.0 - chance)).powi(2),
    }
}
