//! One iteration: the integers, then any joint moves, then the reals.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::joint_moves::{JointUpdater, RealsRegression};
use super::reals::RealsState;
use super::update::IntegerUpdater;
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::continuous::record;
use crate::methods::gibbs::{RealMoves, Scan};
use crate::methods::lengths::Lengths;
use crate::methods::nuts::{NutsSettings, NutsState, Trajectory};
use crate::methods::{Iteration, Kernel, Profile, Recheck, Step};
use crate::random::{Rng, index};
use crate::targets::Joint;
use crate::targets::integers::{IncrementalDensity, IntegerSupport, Position};
use crate::variables::{LOG_DENSITY, Role, Variable};

pub struct IntegerGibbs {
    pub model: Joint,
    pub support: IntegerSupport,
    pub starts: Vec<Position>,
    pub scan: Scan,
    pub updates: IntegerUpdates,
    /// For reals that move as one block.
    pub nuts: Option<NutsSettings>,
    pub lengths: Lengths,
}

/// It is stored, so variants are only appended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum IntegerUpdates {
    /// Each integer is drawn from its conditional distribution.
    Conditional,
    /// A long conditional mostly takes random-walk steps instead. Joint moves follow, which reach every state.
    WithJointMoves { per_sweep: u32 },
}

#[derive(Clone, Serialize, Deserialize)]
pub struct GibbsState {
    pub position: Position,
    /// The length of each integer's random-walk steps.
    pub scales: Vec<f32>,
    pub block: RealsState,
    pub regressions: Vec<RealsRegression>,
}

pub struct GibbsScratch {
    pub density: IncrementalDensity,
    pub weights: Vec<f64>,
    pub trajectory: Trajectory,
    pub interrupt: Interrupt,
}

impl IntegerGibbs {
    fn coordinates(&self) -> usize {
        super::coordinates(&self.support, self.model.dimension, self.nuts.is_some())
    }

    pub fn iterations_per_sweep(&self) -> u64 {
        super::iterations_per_sweep(self.scan, self.coordinates())
    }

    /// The log density that the last update of the reals left, if no integer has moved since.
    fn cached_log_density(&self, position: &Position, block: &RealsState) -> Option<f64> {
        Some(block.log_density()).filter(|_| self.scan == Scan::Systematic && !position.reals.is_empty())
    }

    pub fn update_integers(
        &self,
        slots: Range<usize>,
        state: &mut GibbsState,
        scratch: &mut GibbsScratch,
        rng: &mut Rng,
        at: Iteration,
    ) -> Result<Step> {
        let (GibbsScratch { density, weights, interrupt, .. }, mut step) = (scratch, Step::default());
        let GibbsState { position, scales, .. } = state;
        let mut updater = IntegerUpdater {
            support: &self.support,
            position,
            scales,
            density,
            weights,
            interrupt,
            rng,
            at,
            step: &mut step,
        };
        for slot in slots {
            interrupt.check()?;
            match self.updates {
                IntegerUpdates::Conditional => updater.redraw(slot),
                IntegerUpdates::WithJointMoves { .. } => updater.redraw_or_walk(slot),
            }
        }
        if let IntegerUpdates::WithJointMoves { per_sweep } = self.updates {
            for _ in 0..per_sweep {
                interrupt.check()?;
                updater.joint_move();
            }
        }
        Ok(step)
    }

    fn update_jointly(
        &self,
        state: &mut GibbsState,
        scratch: &mut GibbsScratch,
        rng: &mut Rng,
        at: Iteration,
        step: &mut Step,
    ) {
        let (support, position, density) = (&self.support, &mut state.position, &mut scratch.density);
        let mut updater = JointUpdater { support, position, density, rng, step };
        if self.model.has_hard_constraints {
            updater.random_move();
        }
        state.regressions.iter_mut().for_each(|regression| updater.follow(regression, at));
    }
}

impl Kernel for IntegerGibbs {
    type State = GibbsState;
    type Scratch = GibbsScratch;

    fn profile(&self) -> Profile {
        let (dimension, mut method) = (self.model.dimension, json!({"type": "gibbs", "scan": self.scan}));
        if dimension > 0 {
            method["reals"] = json!(if self.nuts.is_some() { RealMoves::Nuts } else { RealMoves::Slice });
        }
        let vectors = self.nuts.as_ref().map_or(4, |nuts| nuts.vectors(dimension));
        let nuts_columns = self.nuts.iter().flat_map(|_| NutsState::column_variables());
        Profile {
            columns: [Variable::real(LOG_DENSITY, &[], Role::Sampler)].into_iter().chain(nuts_columns).collect(),
            has_one_state: dimension == 0 && self.support.has_one_state(),
            chain_bytes: self.model.evaluator_bytes
                + size_of::<f64>() * (3 * self.support.size() + vectors * dimension),
            ..Profile::new(method, self.lengths.warmup, self.lengths.thin)
        }
    }

    fn scratch(&self, interrupt: &Interrupt) -> GibbsScratch {
        let trajectory = Trajectory::new(if self.nuts.is_some() { self.model.dimension } else { 0 }, interrupt);
        GibbsScratch {
            density: IncrementalDensity::new(self.model.density.evaluator(interrupt)),
            weights: Vec::new(),
            trajectory,
            interrupt: interrupt.clone(),
        }
    }

    fn start(&self, chain: usize, scratch: &mut GibbsScratch, _: &mut Rng) -> Result<GibbsState> {
        let position = self.starts[chain].clone();
        let block = RealsState::new(&position.reals, self.nuts.as_ref(), scratch.density.given(&position.integers));
        let regressions = RealsRegression::all(&self.support, self.model.dimension);
        Ok(GibbsState { scales: vec![2.0; self.support.size()], position, block, regressions })
    }

    fn step(&self, state: &mut GibbsState, scratch: &mut GibbsScratch, rng: &mut Rng, at: Iteration) -> Result<Step> {
        let (size, all) = (self.support.size(), self.coordinates());
        let chosen = (self.scan == Scan::Random).then(|| index(rng, all)).map_or(0..all, |chosen| chosen..chosen + 1);
        let mut step = self.update_integers(chosen.start..chosen.end.min(size), state, scratch, rng, at)?;
        if chosen.end > size {
            if self.updates != IntegerUpdates::Conditional {
                self.update_jointly(state, scratch, rng, at, &mut step);
            }
            let coordinates = chosen.start.saturating_sub(size)..chosen.end - size;
            let reals = self.update_reals(coordinates, state, scratch, rng, at)?;
            step = Step {
                moved: step.moved || reals.moved,
                evaluations: step.evaluations.saturating_add(reals.evaluations),
                ..reals
            };
        }
        scratch.density.take_fatal().map_or(Ok(Step { acceptance: 1.0, ..step }), |fault| Err(fault.within("target")))
    }

    fn record(
        &self,
        GibbsState { position, block, .. }: &GibbsState,
        scratch: &mut GibbsScratch,
        rng: &mut Rng,
        row: &mut [f64],
    ) -> Result<()> {
        let density = scratch.density.given(&position.integers);
        let log_density = self.cached_log_density(position, block);
        let mut columns = block.nuts().map_or([0.0; 7], NutsState::columns);
        columns[0] = log_density.unwrap_or_else(|| density.log_density(&position.reals));
        record(density, &position.reals, &columns[..if self.nuts.is_some() { 7 } else { 1 }], rng, row)
    }

    fn recheck(&self, GibbsState { position, block, .. }: &GibbsState, scratch: &mut GibbsScratch) -> Recheck {
        let fresh = scratch.density.given(&position.integers).log_density(&position.reals);
        match self.cached_log_density(position, block) {
            Some(cached) => Recheck::of_log_density(cached, fresh),
            None => Recheck::changed_if(!fresh.is_finite()),
        }
    }

    fn tuned(&self, state: &GibbsState) -> Map<String, Value> {
        state.block.nuts().map(NutsState::tuned).unwrap_or_default()
    }
}
