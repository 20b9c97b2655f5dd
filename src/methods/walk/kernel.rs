//! The kernel of the random walk, the Langevin move and their mixture.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::Noise;
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::linalg::add_scaled;
use crate::methods::adapt::{AdaptationSettings, Metric, MetricAdaptation, MetricShape, StepSize};
use crate::methods::continuous::{ChainDensity, ContinuousProblem, Point, check_fatal, finite_or_impossible};
use crate::methods::{Iteration, Kernel, Profile, Recheck, Step, accept, acceptance_probability};
use crate::random::{Rng, normal, uniform};
use crate::targets::Density;
use crate::variables::{Role, Variable};

#[derive(Clone, Copy)]
pub struct WalkProposal {
    pub step: Option<f64>,
    pub drift: Option<f64>,
    pub walk_probability: f64,
    pub noise: Noise,
}

impl WalkProposal {
    fn follows_gradient(self) -> bool {
        self.walk_probability < 1.0
    }

    /// The log density, but for a constant, of moving by `sign · shift` from a point with this gradient.
    fn log_density(self, sign: f64, shift: &[f64], gradient: &[f64], step: f64, drift: f64) -> f64 {
        let log_normal = |drift: f64| {
            -0.5 * shift
                .iter()
                .zip(gradient)
                .map(|(shift, derivative)| ((sign * shift - drift * derivative) / step).powi(2))
                .sum::<f64>()
        };
        if self.walk_probability == 0.0 {
            return log_normal(drift);
        }
        let (walk, drifted) =
            (self.walk_probability.ln() + log_normal(0.0), (1.0 - self.walk_probability).ln() + log_normal(drift));
        walk.max(drifted) + (-(walk - drifted).abs()).exp().ln_1p()
    }
}

pub struct Walk {
    pub problem: ContinuousProblem,
    pub proposal: WalkProposal,
    /// As the job reports it.
    pub method: Value,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct WalkState {
    point: Point,
    metric: Metric,
    step_size: StepSize,
    adaptation: Option<MetricAdaptation>,
    acceptance: f64,
}

/// `shift` and the gradients are in the metric's standard coordinates.
pub struct WalkBuffers {
    density: ChainDensity,
    candidate: Point,
    shift: Vec<f64>,
    gradient: Vec<f64>,
    candidate_gradient: Vec<f64>,
}

/// The two terms of the log of a Metropolis-Hastings ratio, for a move from x to y.
pub struct LogRatio {
    /// log p(y) − log p(x).
    pub target: f64,
    /// log q(x | y) − log q(y | x).
    pub hastings: f64,
}

impl Walk {
    fn learns_covariance(&self) -> bool {
        self.proposal.step.is_none() && self.proposal.drift.is_none()
    }

    fn drift(&self, step: f64) -> f64 {
        self.proposal.drift.unwrap_or(0.5 * step * step)
    }

    /// Fills `buffers.candidate`.
    #[inline]
    pub fn propose(&self, state: &WalkState, buffers: &mut WalkBuffers, rng: &mut Rng) -> LogRatio {
        let WalkBuffers { density, candidate, shift, gradient, candidate_gradient } = buffers;
        let (proposal, step) = (self.proposal, state.step_size.step);
        let drift = self.drift(step);
        shift
            .fill_with(|| step * if proposal.noise == Noise::Uniform { 2.0 * uniform(rng) - 1.0 } else { normal(rng) });
        if proposal.follows_gradient() {
            state.metric.whiten_gradient(&state.point.gradient, gradient);
            if uniform(rng) >= proposal.walk_probability {
                add_scaled(shift, drift, gradient);
            }
        }
        candidate.position.copy_from_slice(&state.point.position);
        state.metric.shift(&mut candidate.position, 1.0, shift);
        if !proposal.follows_gradient() {
            candidate.log_density = finite_or_impossible(density.log_density(&candidate.position));
            return LogRatio { target: candidate.log_density - state.point.log_density, hastings: 0.0 };
        }
        candidate.evaluate(&mut **density);
        state.metric.whiten_gradient(&candidate.gradient, candidate_gradient);
        let hastings = proposal.log_density(-1.0, shift, candidate_gradient, step, drift)
            - proposal.log_density(1.0, shift, gradient, step, drift);
        LogRatio { target: candidate.log_density - state.point.log_density, hastings }
    }

    #[inline]
    pub fn accept_or_reject(
        &self,
        log_ratio: f64,
        state: &mut WalkState,
        buffers: &mut WalkBuffers,
        rng: &mut Rng,
        at: Iteration,
    ) -> Result<Step> {
        check_fatal(&mut *buffers.density)?;
        let accepted = accept(log_ratio, rng);
        // A step too small to change any bit is accepted, and is no move.
        let moved = accepted && buffers.candidate.position != state.point.position;
        if accepted {
            std::mem::swap(&mut state.point, &mut buffers.candidate);
        }
        state.acceptance = acceptance_probability(log_ratio);
        if at.is_warmup() && self.proposal.step.is_none() {
            self.adapt(state, &mut *buffers.density, moved, at);
        } else {
            state.adaptation = None;
        }
        Ok(Step { moved, ..Step::proposal(accepted) })
    }

    fn adapt(&self, state: &mut WalkState, density: &mut dyn Density, moved: bool, at: Iteration) {
        state.step_size.observe(state.acceptance, at);
        // A step too short to undo the drift is rejected too, and would be shortened for ever.
        state.step_size.step = state.step_size.step.max((2.0 * self.proposal.drift.unwrap_or(0.0).abs()).sqrt());
        let Some(adaptation) = &mut state.adaptation else { return };
        if moved && !self.proposal.follows_gradient() {
            density.gradient(&state.point.position, &mut state.point.gradient);
        }
        if adaptation.observe(&state.point, moved, 1, at, &mut state.metric) {
            state.step_size.reopen();
        }
    }
}

impl Kernel for Walk {
    type State = WalkState;
    type Scratch = WalkBuffers;

    fn profile(&self) -> Profile {
        let dimension = self.problem.dimension();
        let warmup = if self.learns_covariance() { 1_000 + 200 * dimension.min(500) as u64 } else { 1_000 };
        let mut profile =
            self.problem.profile(self.method.clone(), warmup, 8 + 2 * MetricAdaptation::vectors(dimension));
        profile.columns.push(Variable::real("accept_stat__", &[], Role::Sampler));
        profile
    }

    fn scratch(&self, interrupt: &Interrupt) -> WalkBuffers {
        let zeros = vec![0.0; self.problem.dimension()];
        WalkBuffers {
            density: self.problem.chain_density(interrupt),
            candidate: Point::zeros(zeros.len()),
            shift: zeros.clone(),
            gradient: zeros.clone(),
            candidate_gradient: zeros,
        }
    }

    fn start(&self, chain: usize, buffers: &mut WalkBuffers, _: &mut Rng) -> Result<WalkState> {
        let (target, dimension) = (&self.problem.target, self.problem.dimension());
        let adaptation_settings = AdaptationSettings {
            shape: MetricShape::Best,
            trusts_gradients: !target.has_hard_constraints,
            shortest_window: 50,
            has_good_metric: false,
            gradient_cost: target.cost,
        };
        // The best rates for normal targets: Gelman, Roberts and Gilks (1996), and Roberts and Rosenthal (1998).
        let walk_rate = 0.234 + 0.206 / dimension as f64;
        let rate = 0.574 + self.proposal.walk_probability * (walk_rate - 0.574);
        let point = Point::at(self.problem.starts[chain].clone(), &mut *buffers.density);
        Ok(WalkState {
            metric: if self.learns_covariance() {
                Metric::from_gradient(&point.gradient)
            } else {
                Metric::identity(dimension)
            },
            step_size: StepSize::new(self.proposal.step.unwrap_or((dimension as f64).sqrt().recip()), rate),
            adaptation: self.learns_covariance().then(|| MetricAdaptation::new(dimension, adaptation_settings)),
            acceptance: 0.0,
            point,
        })
    }

    fn step(&self, state: &mut WalkState, buffers: &mut WalkBuffers, rng: &mut Rng, at: Iteration) -> Result<Step> {
        let LogRatio { target, hastings } = self.propose(state, buffers, rng);
        self.accept_or_reject(target + hastings, state, buffers, rng, at)
    }

    fn record(&self, state: &WalkState, buffers: &mut WalkBuffers, rng: &mut Rng, row: &mut [f64]) -> Result<()> {
        buffers.density.record_draw(&state.point.position, &[state.point.log_density, state.acceptance], rng, row)
    }

    fn recheck(&self, state: &WalkState, buffers: &mut WalkBuffers) -> Recheck {
        let (point, density) = (&state.point, &mut *buffers.density);
        // A random walk caches the value without the gradient, but at its start. With a solver the two differ a little.
        let is_same = !self.proposal.follows_gradient()
            && Recheck::of_log_density(point.log_density, density.log_density(&point.position)) == Recheck::Same;
        if is_same { Recheck::Same } else { point.recheck(density) }
    }

    fn tuned(&self, state: &WalkState) -> Map<String, Value> {
        let mut tuned = Map::new();
        if self.proposal.step.is_none() {
            tuned.insert("step".into(), state.step_size.step.into());
        }
        if self.proposal.follows_gradient() && self.proposal.drift.is_none() {
            tuned.insert("drift".into(), self.drift(state.step_size.step).into());
        }
        if self.learns_covariance() {
            tuned.insert("metric".into(), state.metric.name().into());
        }
        tuned
    }
}
