//! Local Metropolis-Hastings moves: `random_walk`, `gradient`, and `mixed`, which is a mixture of the two.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::adapt::{Learner, Lesson, Metric, Shape, StepSize};
use super::continuous::{ContinuousProblem, Point, check_fatal, check_positive, finite_or_impossible, record};
use super::{
    CheckedMethod, Iteration, Kernel, Method, Profile, Recheck, Remedies, Setup, Step, accept, acceptance_probability,
};
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::linalg::add_scaled;
use crate::random::{Rng, normal, uniform};
use crate::targets::{Density, Target};
use crate::variables::{Role, Variable};

/// Proposes x + `step`·ξ, with ξ standard normal.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RandomWalkSpec {
    /// Without it, a covariance is learnt.
    step: Option<f64>,
    noise: Option<Noise>,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Noise {
    #[default]
    Normal,
    /// Uniform within ±`step`.
    Uniform,
}

/// Proposes x + `drift`·∇log p(x) + `step`·ξ.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct GradientSpec {
    /// Tuned if left out; with no `drift` either, a covariance is learnt too.
    step: Option<f64>,
    /// `step`²/2 by default.
    drift: Option<f64>,
}

/// The random walk or the gradient move, accepted by the mixture's density in both directions.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MixedSpec {
    step: Option<f64>,
    drift: Option<f64>,
    /// The chance of the random walk; 0.5 by default.
    walk_probability: Option<f64>,
}

impl Method for RandomWalkSpec {
    fn suits(target: &Target) -> bool {
        ContinuousProblem::suit(target)
    }

    fn check(&self, setup: &Setup) -> Result<CheckedMethod> {
        let noise = self.noise.unwrap_or_default();
        let proposal = Proposal { step: self.step, drift: None, walk_probability: 1.0, noise };
        Walk::new(setup, proposal, json!({"type": "random_walk", "noise": noise})).map(CheckedMethod::without_fit)
    }

    fn remedies(&self) -> Remedies {
        walk_remedies(self.step)
    }
}

impl Method for GradientSpec {
    fn suits(target: &Target) -> bool {
        ContinuousProblem::suit(target)
    }

    fn check(&self, setup: &Setup) -> Result<CheckedMethod> {
        let proposal = Proposal { step: self.step, drift: self.drift, walk_probability: 0.0, noise: Noise::Normal };
        Walk::new(setup, proposal, json!({"type": "gradient"})).map(CheckedMethod::without_fit)
    }

    fn remedies(&self) -> Remedies {
        walk_remedies(self.step)
    }
}

impl Method for MixedSpec {
    fn suits(target: &Target) -> bool {
        ContinuousProblem::suit(target)
    }

    fn check(&self, setup: &Setup) -> Result<CheckedMethod> {
        let walk_probability = self.walk_probability.unwrap_or(0.5);
        if !(0.0..=1.0).contains(&walk_probability) {
            return Err(fault!("`walk_probability` must be from 0 to 1.").under("/method/walk_probability"));
        }
        let proposal = Proposal { step: self.step, drift: self.drift, walk_probability, noise: Noise::Normal };
        Walk::new(setup, proposal, json!({"type": "mixed", "walk_probability": walk_probability}))
            .map(CheckedMethod::without_fit)
    }

    fn remedies(&self) -> Remedies {
        walk_remedies(self.step)
    }
}

/// A `step` that the request gives is not tuned, so it is the likeliest cause of any trouble.
fn walk_remedies(step: Option<f64>) -> Remedies {
    let slow_mixing =
        Some("This method moves in small steps, and its chains mix slowly. Leave out `method` for a faster one.");
    match step {
        None => Remedies { slow_mixing, ..Remedies::default() },
        Some(_) => Remedies {
            stuck_chain: "Lower `step`, or leave it out so that warm-up tunes it.",
            stuck_parameter: Some("leave out `step`"),
            low_acceptance: Some((0.15, "lower `step`, or leave it out so that warm-up tunes it")),
            high_acceptance: Some((0.7, "raise `step`, or leave it out so that warm-up tunes it")),
            slow_mixing,
        },
    }
}

#[derive(Clone, Copy)]
struct Proposal {
    step: Option<f64>,
    drift: Option<f64>,
    walk_probability: f64,
    noise: Noise,
}

impl Proposal {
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

struct Walk {
    reals: ContinuousProblem,
    proposal: Proposal,
    method: Value,
}

#[derive(Clone, Serialize, Deserialize)]
struct WalkState {
    point: Point,
    metric: Metric,
    step_size: StepSize,
    learner: Option<Learner>,
    acceptance: f64,
}

/// `shift` and the gradients are in the metric's standard coordinates.
struct Buffers {
    density: Box<dyn Density>,
    candidate: Point,
    shift: Vec<f64>,
    gradient: Vec<f64>,
    candidate_gradient: Vec<f64>,
}

impl Walk {
    fn new(setup: &Setup, proposal: Proposal, mut method: Value) -> Result<Self> {
        check_positive("step", proposal.step)?;
        if proposal.drift.is_some_and(|drift| !drift.is_finite()) {
            return Err(fault!("`drift` must be a finite number.").under("/method/drift"));
        }
        for (name, value) in [("step", proposal.step), ("drift", proposal.drift)] {
            if let Some(value) = value {
                method[name] = value.into();
            }
        }
        Ok(Self { reals: ContinuousProblem::new(setup)?, proposal, method })
    }

    fn learns_covariance(&self) -> bool {
        self.proposal.step.is_none() && self.proposal.drift.is_none()
    }

    fn drift(&self, step: f64) -> f64 {
        self.proposal.drift.unwrap_or(0.5 * step * step)
    }

    /// Fills `buffers.candidate`, and gives the log of its Metropolis-Hastings ratio.
    fn propose(&self, state: &WalkState, buffers: &mut Buffers, rng: &mut Rng) -> f64 {
        let Buffers { density, candidate, shift, gradient, candidate_gradient } = buffers;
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
            return candidate.log_density - state.point.log_density;
        }
        candidate.evaluate(&mut **density);
        state.metric.whiten_gradient(&candidate.gradient, candidate_gradient);
        let hastings = proposal.log_density(-1.0, shift, candidate_gradient, step, drift)
            - proposal.log_density(1.0, shift, gradient, step, drift);
        #[cfg(test)]
        let hastings = if crate::statistical_tests::continuous::drops_hastings() { 0.0 } else { hastings };
        candidate.log_density - state.point.log_density + hastings
    }

    fn adapt(&self, state: &mut WalkState, density: &mut dyn Density, moved: bool, at: Iteration) {
        state.step_size.observe(state.acceptance, at);
        // A step too short to undo the drift is rejected too, and would be shortened for ever.
        state.step_size.step = state.step_size.step.max((2.0 * self.proposal.drift.unwrap_or(0.0).abs()).sqrt());
        let Some(learner) = &mut state.learner else { return };
        if moved && !self.proposal.follows_gradient() {
            density.gradient(&state.point.position, &mut state.point.gradient);
        }
        if learner.observe(&state.point, moved, 1, at, &mut state.metric) {
            state.step_size.loosen();
        }
    }
}

impl Kernel for Walk {
    type State = WalkState;
    type Scratch = Buffers;

    fn profile(&self) -> Profile {
        let dimension = self.reals.dimension();
        let warmup = if self.learns_covariance() { 1_000 + 200 * dimension.min(500) as u64 } else { 1_000 };
        let mut profile = self.reals.profile(self.method.clone(), warmup, 8 + 2 * Learner::vectors(dimension));
        profile.columns.push(Variable::real("accept_stat__", &[], Role::Sampler));
        profile
    }

    fn scratch(&self, interrupt: &Interrupt) -> Buffers {
        let zeros = vec![0.0; self.reals.dimension()];
        Buffers {
            density: self.reals.density(interrupt),
            candidate: Point::zeros(zeros.len()),
            shift: zeros.clone(),
            gradient: zeros.clone(),
            candidate_gradient: zeros,
        }
    }

    fn start(&self, chain: usize, buffers: &mut Buffers, _: &mut Rng) -> Result<WalkState> {
        let (target, dimension) = (&self.reals.target, self.reals.dimension());
        let lesson = Lesson {
            shape: Shape::Best,
            trusts_gradients: !target.has_hard_constraints,
            shortest_window: 50,
            is_informed: false,
            gradient_cost: target.cost,
        };
        // The best rates for normal targets: Gelman, Roberts and Gilks (1996), and Roberts and Rosenthal (1998).
        let walk_rate = 0.234 + 0.206 / dimension as f64;
        let rate = 0.574 + self.proposal.walk_probability * (walk_rate - 0.574);
        let point = Point::at(self.reals.starts[chain].clone(), &mut *buffers.density);
        Ok(WalkState {
            metric: if self.learns_covariance() {
                Metric::from_gradient(&point.gradient)
            } else {
                Metric::identity(dimension)
            },
            step_size: StepSize::new(self.proposal.step.unwrap_or((dimension as f64).sqrt().recip()), rate),
            learner: self.learns_covariance().then(|| Learner::new(dimension, lesson)),
            acceptance: 0.0,
            point,
        })
    }

    fn step(&self, state: &mut WalkState, buffers: &mut Buffers, rng: &mut Rng, at: Iteration) -> Result<Step> {
        let log_ratio = self.propose(state, buffers, rng);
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
            state.learner = None;
        }
        Ok(Step { moved, ..Step::proposal(accepted) })
    }

    fn record(&self, state: &WalkState, buffers: &mut Buffers, rng: &mut Rng, row: &mut [f64]) -> Result<()> {
        record(&mut *buffers.density, &state.point.position, &[state.point.log_density, state.acceptance], rng, row)
    }

    fn recheck(&self, state: &WalkState, buffers: &mut Buffers) -> Recheck {
        state.point.recheck(&mut *buffers.density)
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
