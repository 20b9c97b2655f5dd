//! Real parameters, with any integers beside them, as a space that annealing can search.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{IntegerChange, IntegerSupport, MOVE_NANOSECONDS, Position, find_starts};
use crate::fault::{Fault, Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::random::{Purpose, Rng, index, normal, stream, uniform};
use crate::targets::{
    AdaptiveProposal, Continuous, Density, Init, Joint, JointEvaluator, MaybeProposal, ModelParameters, Proposal,
    Space, SpaceFacts, Starts, Target,
};

/// The factors of a step size after an acceptance and after a rejection. They balance where a third are accepted.
const GROWTH: f64 = 1.21;
const SHRINKAGE: f64 = 1.0 / 1.1;
const SCALES: (f64, f64) = (1e-300, 1e100);
/// The most numbers in a chain's history.
const HISTORY_VALUES: usize = 1 << 16;

/// The density is that of the parameters as declared. The Jacobian of the unconstrained moves is their Hastings term.
pub struct RealSpace {
    model: RealModel,
    support: IntegerSupport,
    dimension: usize,
}

enum RealModel {
    Program(Joint),
    Plain(Continuous),
}

enum RealEvaluator {
    Program(Box<dyn JointEvaluator>),
    Plain(Box<dyn Density>),
}

impl RealEvaluator {
    fn given(&mut self, integers: &[i64]) -> &mut dyn Density {
        match self {
            Self::Program(evaluator) => {
                if !integers.is_empty() {
                    evaluator.set_integers(integers);
                }
                &mut **evaluator
            }
            Self::Plain(density) => &mut **density,
        }
    }

    fn split_density(&mut self, Position { integers, reals }: &Position) -> SplitDensity {
        let log_density = self.given(integers).log_density(reals);
        let log_jacobian = match self {
            Self::Program(evaluator) if log_density.is_finite() => evaluator.log_jacobian(reals),
            _ => 0.0,
        };
        SplitDensity { log_density: log_density - log_jacobian, log_jacobian }
    }
}

/// The log density of the parameters as declared, and what unconstraining them adds to it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct SplitDensity {
    log_density: f64,
    log_jacobian: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct RealState {
    position: Position,
    density: SplitDensity,
    /// Each coordinate's step size, and last that of moves along a difference of two points in `history`.
    scales: Vec<f64>,
    /// The largest that each scale has been.
    widest: Vec<f64>,
    /// Recent positions. Their differences follow the local shape of the objective, as in differential evolution.
    history: Arc<Vec<Vec<f64>>>,
    adaptations: usize,
}

impl AsRef<Position> for RealState {
    fn as_ref(&self) -> &Position {
        &self.position
    }
}

pub struct RealScratch {
    evaluator: RealEvaluator,
    /// The index of the tuned step size that the last proposal used, if any.
    used_scale: Option<usize>,
}

impl RealSpace {
    /// `None` unless the target has real parameters.
    pub fn of(target: &Target) -> Option<Self> {
        let (support, dimension, model) = match (&target.joint, &target.continuous) {
            (Some(joint), _) => {
                (IntegerSupport::new(&joint.groups), joint.dimension, RealModel::Program(joint.clone()))
            }
            (None, Some(plain)) => (IntegerSupport::default(), plain.dimension, RealModel::Plain(plain.clone())),
            (None, None) => return None,
        };
        (dimension > 0).then_some(Self { model, support, dimension })
    }

    fn sweep(&self) -> usize {
        self.dimension + self.support.size()
    }

    fn new_state(&self, position: Position, scratch: &mut RealScratch) -> RealState {
        let scales = vec![1.0; self.dimension + 1];
        RealState {
            density: scratch.evaluator.split_density(&position),
            position,
            widest: scales.clone(),
            scales,
            history: Arc::default(),
            adaptations: 0,
        }
    }

    fn history_length(&self) -> usize {
        (2 * self.dimension + 8).min(HISTORY_VALUES / self.dimension)
    }

    /// Gives the index of the tuned step size that it used, if any.
    fn move_reals(&self, state: &RealState, reals: &mut [f64], rng: &mut Rng) -> Option<usize> {
        let (coordinate, chance) = (index(rng, self.dimension), uniform(rng));
        if chance < 0.3 && self.dimension > 1 && state.history.len() > 1 {
            let [first, second] = [(); 2].map(|()| &state.history[index(rng, state.history.len())]);
            let factor = state.scales[self.dimension] * normal(rng);
            reals
                .iter_mut()
                .zip(first.iter().zip(second))
                .for_each(|(real, (first, second))| *real += factor * (first - second));
            return (first != second).then_some(self.dimension);
        }
        let between = |least: f64, most: f64, rng: &mut Rng| least * (most / least).powf(uniform(rng));
        let (scale, used) = match chance {
            ..0.7 => (state.scales[coordinate], Some(coordinate)),
            // These steps stay long at any temperature, so that a coordinate can still reach a better local optimum.
            ..0.9 => (between(0.05, 3.0, rng), None),
            _ => (between(state.scales[coordinate].max(1e-100), state.widest[coordinate], rng), None),
        };
        reals[coordinate] += scale * normal(rng);
        used
    }
}

impl Space for RealSpace {
    type State = RealState;
    type Move = (Position, SplitDensity);
    type Scratch = RealScratch;

    fn facts(&self) -> SpaceFacts {
        let (cost, evaluator_bytes) = match &self.model {
            RealModel::Program(model) => (model.cost, model.evaluator_bytes),
            RealModel::Plain(model) => (model.cost, model.evaluator_bytes),
        };
        let values = 4 * self.sweep() + self.history_length() * self.dimension;
        SpaceFacts::new(self.sweep(), evaluator_bytes + size_of::<f64>() * values, 2.0 * (MOVE_NANOSECONDS + cost))
    }

    fn scratch(&self, interrupt: &Interrupt) -> RealScratch {
        let evaluator = match &self.model {
            RealModel::Program(model) => RealEvaluator::Program(model.density.evaluator(interrupt)),
            RealModel::Plain(model) => RealEvaluator::Plain(model.density(interrupt)),
        };
        RealScratch { evaluator, used_scale: None }
    }

    fn log_density(&self, state: &RealState, _: &mut RealScratch) -> f64 {
        state.density.log_density
    }

    fn record(
        &self,
        state: &RealState,
        scratch: &mut RealScratch,
        rng: Option<&mut Rng>,
        row: &mut [f64],
    ) -> Result<()> {
        scratch.evaluator.given(&state.position.integers).record(&state.position.reals, rng, row).within("target")
    }

    fn propose(&self, state: &RealState, scratch: &mut RealScratch, rng: &mut Rng, _: bool) -> MaybeProposal<Self> {
        let mut position = state.position.clone();
        let moves_integers = index(rng, self.sweep()) < self.support.size();
        scratch.used_scale = None;
        if moves_integers {
            let mut change: IntegerChange = self.support.any_move(&mut position.integers, rng)?;
            change.exchange(&mut position.integers);
        }
        // The best reals for other integers may lie elsewhere, so the two sometimes move together.
        if !moves_integers || uniform(rng) < 0.3 {
            scratch.used_scale = self.move_reals(state, &mut position.reals, rng).filter(|_| !moves_integers);
        }
        let density = scratch.evaluator.split_density(&position);
        (density.log_density.is_finite() && position.reals.iter().all(|real| real.is_finite())).then(|| Proposal {
            change: density.log_density - state.density.log_density,
            hastings: density.log_jacobian - state.density.log_jacobian,
            stays: position == state.position,
            step: (position, density),
        })
    }

    fn apply(&self, state: &mut RealState, _: &mut RealScratch, (position, density): Self::Move) -> Self::Move {
        (std::mem::replace(&mut state.position, position), std::mem::replace(&mut state.density, density))
    }

    fn adaptive(&self) -> Option<&impl AdaptiveProposal<Self>> {
        Some(self)
    }

    fn parameters(&self) -> Option<&impl ModelParameters<Self>> {
        Some(self)
    }
}

impl Starts for RealSpace {
    fn starts(&self, inits: &[Init], seed: u64, interrupt: &Interrupt) -> Result<Vec<RealState>> {
        let mut scratch = self.scratch(interrupt);
        let dispersed = |model: &Continuous, (chain, init): (usize, &Init)| {
            let reals = model.start(init, 2.0, &mut stream(seed, Purpose::Start, chain));
            reals.map(|reals| Position { integers: Vec::new(), reals }).map_err(|fault| fault.under(&init.pointer))
        };
        let positions = match &self.model {
            RealModel::Program(model) => find_starts(model, inits, seed, interrupt)?,
            RealModel::Plain(model) => {
                inits.iter().enumerate().map(|init| dispersed(model, init)).collect::<Result<_>>()?
            }
        };
        let checked = |(position, init): (Position, &Init)| {
            let state =
                Some(self.new_state(position, &mut scratch)).filter(|state| state.density.log_density.is_finite());
            state
                .ok_or_else(|| fault!("The density is zero at the start. Give a feasible `init`.").under(&init.pointer))
        };
        positions.into_iter().zip(inits).map(checked).collect()
    }
}

impl AdaptiveProposal for RealSpace {
    fn adapt(&self, state: &mut RealState, scratch: &mut RealScratch, is_accepted: bool) {
        if let Some(used) = scratch.used_scale.take() {
            state.scales[used] =
                (state.scales[used] * if is_accepted { GROWTH } else { SHRINKAGE }).clamp(SCALES.0, SCALES.1);
            state.widest[used] = state.widest[used].max(state.scales[used]);
        }
        state.adaptations += 1;
        if state.adaptations.is_multiple_of(8 * self.sweep()) {
            let history = Arc::make_mut(&mut state.history);
            history.insert(0, state.position.reals.clone());
            history.truncate(self.history_length());
        }
    }
}

impl ModelParameters for RealSpace {
    fn position<'a>(&self, state: &'a RealState) -> &'a Position {
        &state.position
    }

    fn state_at(&self, position: Position, scratch: &mut RealScratch) -> Option<RealState> {
        position.is_within(&self.support, self.dimension).then(|| self.new_state(position, scratch))
    }

    fn take_fatal(&self, scratch: &mut RealScratch) -> Option<Fault> {
        scratch.evaluator.given(&[]).take_fatal().map(|fault| fault.within("target"))
    }

    fn has_stale_cache(&self, state: &RealState, scratch: &mut RealScratch) -> bool {
        let (cached, fresh) = (state.density.log_density, scratch.evaluator.split_density(&state.position).log_density);
        fresh.is_nan() || (fresh - cached).abs() > 1e-6 * (1.0 + cached.abs())
    }
}
