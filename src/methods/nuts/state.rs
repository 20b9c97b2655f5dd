//! A NUTS chain with its warm-up. Gibbs uses it too, for the block of reals.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::trajectory::{StepOptions, Trajectory, TransitionStats};
use crate::methods::adapt::{AdaptationSettings, Metric, MetricAdaptation, MetricShape, StepSize};
use crate::methods::continuous::Point;
use crate::methods::default::POLICY;
use crate::methods::{Iteration, Step};
use crate::random::{Rng, uniform};
use crate::targets::Density;
use crate::variables::{Role, Variable};

/// Steps vary by this share, so that no trajectory resonates with the target's period.
const JITTER: f64 = 0.1;
/// Divergences raise `target_accept` no further than this.
const HIGHEST_RAISED_TARGET: f64 = 0.97;

#[derive(Clone, Debug)]
pub struct NutsSettings {
    pub target_accept: f64,
    /// Whether divergences late in warm-up raise `target_accept`.
    pub raises_target_accept: bool,
    pub max_depth: u32,
    pub max_halvings: u32,
    pub shape: MetricShape,
    /// A metric that is known to be good, which shortens warm-up.
    pub metric: Option<Metric>,
    /// See [`crate::targets::Continuous::cost`].
    pub gradient_cost: f64,
}

impl NutsSettings {
    /// The default method's settings, for a target of which nothing is known.
    pub fn cautious(gradient_cost: f64) -> Self {
        Self {
            target_accept: POLICY.nuts.target_accept,
            raises_target_accept: true,
            max_depth: POLICY.nuts.max_depth,
            max_halvings: POLICY.nuts.max_halvings,
            shape: MetricShape::Best,
            metric: None,
            gradient_cost,
        }
    }

    pub fn default_warmup(&self, dimension: usize) -> u64 {
        match self.shape {
            _ if self.metric.is_some() => 200,
            MetricShape::Diagonal => 400,
            // Correlations take more draws to learn, the more there are.
            _ => 400 + (dimension as u64).min(200),
        }
    }

    /// The vectors that a chain may hold.
    pub fn vectors(&self, dimension: usize) -> usize {
        Trajectory::vectors(self.max_depth) + 2 * MetricAdaptation::vectors(dimension)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NutsState {
    /// Evaluate it afresh whenever the density has changed.
    pub point: Point,
    metric: Metric,
    step_size: StepSize,
    adaptation: Option<MetricAdaptation>,
    last: TransitionStats,
}

impl NutsState {
    pub fn new(point: Point, settings: &NutsSettings) -> Self {
        let (dimension, has_good_metric) = (point.position.len(), settings.metric.is_some());
        let adaptation_settings = AdaptationSettings {
            shape: settings.shape,
            trusts_gradients: true,
            shortest_window: if has_good_metric { 80 } else { 10 },
            has_good_metric,
            gradient_cost: settings.gradient_cost + 10.0 * dimension as f64,
        };
        Self {
            metric: settings.metric.clone().unwrap_or_else(|| Metric::from_gradient(&point.gradient)),
            step_size: StepSize::new(
                if has_good_metric { 1.0 } else { 0.5 } / (dimension as f64).powf(0.25),
                settings.target_accept,
            ),
            adaptation: Some(MetricAdaptation::new(dimension, adaptation_settings)),
            last: TransitionStats::default(),
            point,
        }
    }

    pub fn step(
        &mut self,
        settings: &NutsSettings,
        density: &mut dyn Density,
        buffers: &mut Trajectory,
        rng: &mut Rng,
        at: Iteration,
    ) -> Step {
        let step = self.step_size.step * (1.0 + JITTER * (2.0 * uniform(rng) - 1.0));
        let max_halvings = if is_past_transient(at) { settings.max_halvings } else { 0 };
        let options = StepOptions { step, max_depth: settings.max_depth.min(early_depth(at)), max_halvings };
        self.last = buffers.run(&mut self.point, density, &self.metric, options, rng);
        if at.is_warmup() {
            self.adapt(settings, at);
        }
        if at.index + 1 >= at.warmup {
            self.adaptation = None;
        }
        let TransitionStats { acceptance, moved, leapfrogs, diverged, hit_max_depth, .. } = self.last;
        Step { acceptance, moved, evaluations: leapfrogs, diverged, hit_max_depth }
    }

    fn adapt(&mut self, settings: &NutsSettings, at: Iteration) {
        let stats = self.last;
        if settings.raises_target_accept && stats.diverged && 2 * at.index > at.warmup {
            self.step_size.target = (1.0 - 0.7 * (1.0 - self.step_size.target)).min(HIGHEST_RAISED_TARGET);
        }
        self.step_size.observe(if is_past_transient(at) { stats.symmetric_acceptance } else { stats.acceptance }, at);
        if let Some(adaptation) = &mut self.adaptation
            && adaptation.observe(&self.point, stats.moved, stats.leapfrogs, at, &mut self.metric)
        {
            self.step_size.reopen();
        }
    }

    /// The sampler's columns that follow `lp__`, as CmdStan names them.
    pub fn column_variables() -> [Variable; 6] {
        let (real, integer) =
            (|name| Variable::real(name, &[], Role::Sampler), |name| Variable::integer(name, &[], Role::Sampler));
        [
            real("accept_stat__"),
            real("stepsize__"),
            integer("treedepth__"),
            integer("n_leapfrog__"),
            integer("divergent__"),
            real("energy__"),
        ]
    }

    /// `lp__`, then the values of [`Self::column_variables`].
    pub fn columns(&self) -> [f64; 7] {
        let TransitionStats { acceptance, depth, leapfrogs, diverged, energy, .. } = self.last;
        [
            self.point.log_density,
            acceptance,
            self.step_size.step,
            depth.into(),
            leapfrogs.into(),
            u8::from(diverged).into(),
            energy,
        ]
    }

    pub fn tuned(&self) -> Map<String, Value> {
        let settings = [
            ("step", self.step_size.step.into()),
            ("metric", self.metric.name().into()),
            ("target_accept", self.step_size.target.into()),
        ];
        settings.into_iter().map(|(name, value)| (name.to_owned(), value)).collect()
    }
}

/// On the way in from the start, energy falls along every trajectory, which is no sign of too long a step.
fn is_past_transient(at: Iteration) -> bool {
    3 * at.index >= at.warmup
}

/// Short trajectories tell as much about the metric as long ones, and with a poor metric long ones are costly.
fn early_depth(at: Iteration) -> u32 {
    match at.index {
        index if 8 * index < at.warmup => 6,
        index if 3 * index < at.warmup => 8,
        _ => u32::MAX,
    }
}
