//! A NUTS chain with its warm-up. Gibbs uses it too, for the block of reals.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::trajectory::{Journey, Stride, Trajectory};
use crate::methods::adapt::{Learner, Lesson, Metric, Shape, StepSize};
use crate::methods::continuous::Point;
use crate::methods::{Iteration, Step};
use crate::random::{Rng, uniform};
use crate::targets::Density;
use crate::variables::{Role, Variable};

/// Steps vary by this share, so that no trajectory resonates with the target's period.
const JITTER: f64 = 0.1;
const HIGHEST_CAUTIOUS_TARGET: f64 = 0.97;

#[derive(Clone, Debug)]
pub struct NutsSettings {
    pub target_accept: f64,
    /// Whether divergences late in warm-up raise `target_accept`.
    pub is_cautious: bool,
    pub max_depth: u32,
    pub max_halvings: u32,
    pub shape: Shape,
    /// A metric that is known to be good, which shortens warm-up.
    pub metric: Option<Metric>,
    /// See [`crate::targets::Continuous::cost`].
    pub gradient_cost: f64,
}

impl NutsSettings {
    /// For a target of which nothing is known.
    pub fn cautious(gradient_cost: f64) -> Self {
        Self {
            target_accept: 0.85,
            is_cautious: true,
            max_depth: 10,
            max_halvings: 8,
            shape: Shape::Best,
            metric: None,
            gradient_cost,
        }
    }

    pub fn default_warmup(&self, dimension: usize) -> u64 {
        match self.shape {
            _ if self.metric.is_some() => 200,
            Shape::Diagonal => 400,
            // Correlations take more draws to learn, the more there are.
            _ => 400 + (dimension as u64).min(200),
        }
    }

    /// The vectors that a chain may hold.
    pub fn vectors(&self, dimension: usize) -> usize {
        Trajectory::vectors(self.max_depth) + 2 * Learner::vectors(dimension)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NutsState {
    /// Evaluate it afresh whenever the density has changed.
    pub point: Point,
    metric: Metric,
    step_size: StepSize,
    learner: Option<Learner>,
    last: Journey,
}

impl NutsState {
    pub fn new(point: Point, settings: &NutsSettings) -> Self {
        let (dimension, is_informed) = (point.position.len(), settings.metric.is_some());
        let lesson = Lesson {
            shape: settings.shape,
            trusts_gradients: true,
            shortest_window: if is_informed { 80 } else { 10 },
            is_informed,
            gradient_cost: settings.gradient_cost + 10.0 * dimension as f64,
        };
        Self {
            metric: settings.metric.clone().unwrap_or_else(|| Metric::from_gradient(&point.gradient)),
            step_size: StepSize::new(
                if is_informed { 1.0 } else { 0.5 } / (dimension as f64).powf(0.25),
                settings.target_accept,
            ),
            learner: Some(Learner::new(dimension, lesson)),
            last: Journey::default(),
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
        let max_halvings = if is_settled(at) { settings.max_halvings } else { 0 };
        let stride = Stride { step, max_depth: settings.max_depth.min(early_depth(at)), max_halvings };
        self.last = buffers.run(&mut self.point, density, &self.metric, stride, rng);
        if at.is_warmup() {
            self.adapt(settings, at);
        }
        if at.index + 1 >= at.warmup {
            self.learner = None;
        }
        let Journey { acceptance, moved, leapfrogs, diverged, hit_max_depth, .. } = self.last;
        Step { acceptance, moved, evaluations: leapfrogs, diverged, hit_max_depth }
    }

    fn adapt(&mut self, settings: &NutsSettings, at: Iteration) {
        let journey = self.last;
        if settings.is_cautious && journey.diverged && 2 * at.index > at.warmup {
            self.step_size.target = (1.0 - 0.7 * (1.0 - self.step_size.target)).min(HIGHEST_CAUTIOUS_TARGET);
        }
        self.step_size.observe(if is_settled(at) { journey.symmetric_acceptance } else { journey.acceptance }, at);
        if let Some(learner) = &mut self.learner
            && learner.observe(&self.point, journey.moved, journey.leapfrogs, at, &mut self.metric)
        {
            self.step_size.loosen();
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
        let Journey { acceptance, depth, leapfrogs, diverged, energy, .. } = self.last;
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
fn is_settled(at: Iteration) -> bool {
    3 * at.index >= at.warmup
}

/// Short trajectories teach the metric as much as long ones, and with a poor metric long ones are costly.
fn early_depth(at: Iteration) -> u32 {
    match at.index {
        index if 8 * index < at.warmup => 6,
        index if 3 * index < at.warmup => 8,
        _ => u32::MAX,
    }
}
