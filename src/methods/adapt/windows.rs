//! Learns the metric over warm-up, from windows of growing length.

use serde::{Deserialize, Serialize};

use super::Metric;
use super::estimate::{GradientSample, estimate};
use crate::methods::Iteration;
use crate::methods::continuous::Point;

/// The share of warm-up in which the metric is learnt. The rest tunes the step alone.
const LEARNING_SHARE: f64 = 0.82;
/// Each window is this share of all the iterations before it. A fit uses the last two, so the start is soon forgotten.
const WINDOW_SHARE: f64 = 0.35;
/// The numbers that one window may hold in points, and as many in gradients.
const STORED_VALUES: usize = 300_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum MetricShape {
    Diagonal,
    Dense,
    LowRank,
    /// Whichever pays for itself, given the cost of the gradients so far.
    Best,
}

/// What stays fixed while a metric is adapted.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct AdaptationSettings {
    pub shape: MetricShape,
    /// Gradients say nothing of hard constraints, so such a target is learnt from its draws alone.
    pub trusts_gradients: bool,
    pub shortest_window: u64,
    /// Whether the first metric is a good one already.
    pub has_good_metric: bool,
    /// See [`crate::targets::Continuous::cost`].
    pub gradient_cost: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MetricAdaptation {
    settings: AdaptationSettings,
    /// Moments of the positions and of the gradients: since the start of the previous window, and of this one.
    recent: [RunningVariance; 2],
    current: [RunningVariance; 2],
    sample: GradientSample,
    /// The points of `sample` that belong to the previous window.
    previous_points: usize,
    window: (u64, u64),
    gradients_in_window: u64,
    has_correlations: bool,
}

impl MetricAdaptation {
    pub fn new(dimension: usize, settings: AdaptationSettings) -> Self {
        let moments = [RunningVariance::new(dimension), RunningVariance::new(dimension)];
        Self {
            settings,
            recent: moments.clone(),
            current: moments,
            sample: GradientSample::new(dimension),
            previous_points: 0,
            window: (0, settings.shortest_window),
            gradients_in_window: 0,
            has_correlations: settings.has_good_metric,
        }
    }

    /// The vectors that it may hold.
    pub fn vectors(dimension: usize) -> usize {
        8 + 4 * points_per_window(dimension)
    }

    /// Takes the point after a warm-up iteration. Says whether the metric changed enough to tune the step afresh.
    pub fn observe(&mut self, point: &Point, moved: bool, gradients: u32, at: Iteration, metric: &mut Metric) -> bool {
        let (done, last) = (at.index + 1, (LEARNING_SHARE * at.warmup as f64) as u64);
        if done > last {
            return false;
        }
        self.gradients_in_window += u64::from(gradients);
        if (moved || !self.settings.trusts_gradients) && point.is_finite() {
            self.add(point, at.index);
        }
        if done == self.window.1 || done == last {
            self.refit(metric, last - done);
            self.open_window(done, last);
            return true;
        }
        if !self.has_correlations
            && self.settings.trusts_gradients
            && 3 * done < at.warmup
            && self.recent[0].count >= 3.0
        {
            *metric = self.scales().map_or_else(|| metric.clone(), Metric::Diagonal);
        }
        false
    }

    fn add(&mut self, point: &Point, index: u64) {
        for [positions, gradients] in [&mut self.recent, &mut self.current] {
            positions.add(&point.position);
            gradients.add(&point.gradient);
        }
        let room = points_per_window(point.position.len()) as u64;
        if self.settings.shape != MetricShape::Diagonal
            && room > 0
            && index.is_multiple_of((self.window.1 - self.window.0).div_ceil(room).max(1))
        {
            self.sample.push(point);
        }
    }

    fn refit(&mut self, metric: &mut Metric, iterations_left: u64) {
        let Some(scales) = self.scales() else { return };
        // Fitting may cost about what the gradients of this window did; the last fit, which stays, a few times more.
        let budget = self.gradients_in_window as f64
            * self.settings.gradient_cost
            * if iterations_left == 0 { 2.0 } else { 0.5 };
        *metric = estimate(&self.sample, scales, self.settings, budget);
        self.has_correlations = !matches!(metric, Metric::Diagonal(_));
    }

    fn open_window(&mut self, done: u64, last: u64) {
        let length = self.settings.shortest_window.max((WINDOW_SHARE * done as f64) as u64);
        self.window = (done, if done + length + length / 2 > last { last } else { done + length });
        let empty = RunningVariance::new(self.current[0].mean.len());
        self.recent = std::mem::replace(&mut self.current, [empty.clone(), empty]);
        self.sample.drop_first(self.previous_points);
        self.previous_points = self.sample.len();
        self.gradients_in_window = 0;
    }

    /// The scales that bring draws and gradients closest to a standard normal's, in Fisher divergence
    /// (Seyboldt, Carlson and Carpenter): exact for independent normals from any two points.
    fn scales(&self) -> Option<Vec<f64>> {
        let [positions, gradients] = &self.recent;
        let scale = |(spread, gradient_spread): (&f64, &f64)| {
            let variance = spread / (positions.count - 1.0);
            // Where the density is log-linear the gradient is constant, and only the draws tell the scale.
            let is_curved = self.settings.trusts_gradients && *gradient_spread > 0.0;
            let scale =
                if is_curved { (spread / gradient_spread).sqrt().min(1e6 * variance).sqrt() } else { variance.sqrt() };
            (scale > 0.0 && scale.is_finite()).then_some(scale)
        };
        (positions.count >= 3.0).then(|| positions.squares.iter().zip(&gradients.squares).map(scale).collect())?
    }
}

fn points_per_window(dimension: usize) -> usize {
    let room = (STORED_VALUES / dimension.max(1)).min(200 + 4 * dimension);
    if room < 10 { 0 } else { room }
}

/// Welford's running mean and sum of squared deviations.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct RunningVariance {
    count: f64,
    mean: Vec<f64>,
    squares: Vec<f64>,
}

impl RunningVariance {
    fn new(dimension: usize) -> Self {
        Self { count: 0.0, mean: vec![0.0; dimension], squares: vec![0.0; dimension] }
    }

    fn add(&mut self, values: &[f64]) {
        self.count += 1.0;
        let share = self.count.recip();
        for ((mean, squares), value) in self.mean.iter_mut().zip(&mut self.squares).zip(values) {
            let deviation = value - *mean;
            *mean += share * deviation;
            *squares += deviation * (value - *mean);
        }
    }
}
