//! Gibbs sampling of programs with discrete parameters, alone or beside reals. It is also their default method.

mod block;
#[cfg(test)]
mod tests;
mod together;
mod update;

use std::ops::Range;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use self::block::Block;
use self::together::{Mover, Ridge};
use self::update::Updater;
use super::continuous::record;
use super::gibbs::{RealMoves, Scan};
use super::nuts::{NutsSettings, NutsState, Trajectory};
use super::{CheckedMethod, Iteration, Kernel, Profile, Recheck, Setup, Step};
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::random::{Rng, index};
use crate::targets::integers::{Anchored, Lattice, Position, find_starts};
use crate::targets::{Joint, Target};
use crate::variables::{LOG_DENSITY, Role, Variable};

/// The default method thins cheap sweeps of integers alone, until a draw costs about this much.
const DRAW_NANOSECONDS: f64 = 2e5;
const MOST_SWEEPS_PER_DRAW: f64 = 5.0;

/// The program of a target that has discrete parameters.
pub fn model(target: &Target) -> Option<Joint> {
    target.joint.clone().filter(|model| model.groups.iter().any(|group| !group.slots.is_empty()))
}

pub fn check_gibbs(model: Joint, scan: Scan, reals: Option<RealMoves>, setup: &Setup) -> Result<CheckedMethod> {
    if reals.is_some() && model.dimension == 0 {
        return Err(fault!("The target has no real parameters. Leave `reals` out.").under("/method/reals"));
    }
    Ok(CheckedMethod::without_fit(Sweeps::new(model, scan, reals.unwrap_or_default(), false, setup)?))
}

/// Hard constraints stop NUTS short, so the reals of a target with a `where` are slice sampled.
pub fn check_default(model: Joint, setup: &Setup) -> Result<CheckedMethod> {
    let reals = if model.has_hard_constraints { RealMoves::Slice } else { RealMoves::Nuts };
    Ok(CheckedMethod::without_fit(Sweeps::new(model, Scan::Systematic, reals, true, setup)?))
}

struct Sweeps {
    model: Joint,
    lattice: Lattice,
    starts: Vec<Position>,
    scan: Scan,
    /// For reals that move as one block.
    nuts: Option<NutsSettings>,
    /// The default method adds joint moves, which reach every state, and walks where a conditional is long.
    is_default: bool,
    warmup: Option<u64>,
    thin: Option<u64>,
}

#[derive(Clone, Serialize, Deserialize)]
struct State {
    position: Position,
    scales: Vec<f32>,
    block: Block,
    ridges: Vec<Ridge>,
}

struct Scratch {
    density: Anchored,
    weights: Vec<f64>,
    trajectory: Trajectory,
    interrupt: Interrupt,
}

impl Sweeps {
    fn new(model: Joint, scan: Scan, reals: RealMoves, is_default: bool, setup: &Setup) -> Result<Self> {
        Ok(Self {
            starts: find_starts(&model, &setup.inits, setup.seed, &setup.interrupt)?,
            lattice: Lattice::new(&model.groups),
            nuts: (reals == RealMoves::Nuts && model.dimension > 0).then(|| NutsSettings::cautious(model.cost)),
            model,
            scan,
            is_default,
            warmup: setup.warmup,
            thin: setup.thin,
        })
    }

    /// The integers, then each real or their one block.
    fn coordinates(&self) -> usize {
        self.lattice.size() + if self.nuts.is_some() { 1 } else { self.model.dimension }
    }

    fn iterations_per_sweep(&self) -> u64 {
        if self.scan == Scan::Random { self.coordinates() as u64 } else { 1 }
    }

    /// It is that of the state only if the reals were the last to move.
    fn cached_log_density(&self, position: &Position, block: &Block) -> Option<f64> {
        Some(block.log_density()).filter(|_| self.scan == Scan::Systematic && !position.reals.is_empty())
    }

    fn chosen_thin(&self) -> u64 {
        let sweep = (self.model.cost + 50.0) * self.lattice.size() as f64;
        let is_thinned = self.is_default && self.model.dimension == 0;
        if is_thinned { (DRAW_NANOSECONDS / sweep).clamp(1.0, MOST_SWEEPS_PER_DRAW) as u64 } else { 1 }
    }

    fn update_integers(
        &self,
        slots: Range<usize>,
        state: &mut State,
        scratch: &mut Scratch,
        rng: &mut Rng,
        at: Iteration,
    ) -> Result<Step> {
        let (Scratch { density, weights, interrupt, .. }, mut step) = (scratch, Step::default());
        let State { position, scales, .. } = state;
        let mut updater =
            Updater { lattice: &self.lattice, position, scales, density, weights, interrupt, rng, at, step: &mut step };
        for slot in slots {
            interrupt.check()?;
            if self.is_default { updater.refresh(slot) } else { updater.redraw(slot) }
        }
        let size = self.lattice.size();
        let jumps = if self.model.has_hard_constraints { 2 * size } else { (size + 6) / 8 };
        for _ in 0..if self.is_default { jumps } else { 0 } {
            interrupt.check()?;
            updater.jump();
        }
        Ok(step)
    }

    fn move_together(&self, state: &mut State, scratch: &mut Scratch, rng: &mut Rng, at: Iteration, step: &mut Step) {
        let (lattice, position, density) = (&self.lattice, &mut state.position, &mut scratch.density);
        let mut mover = Mover { lattice, position, density, rng, step };
        if self.model.has_hard_constraints {
            mover.jump();
        }
        state.ridges.iter_mut().for_each(|ridge| mover.follow(ridge, at));
    }
}

impl Kernel for Sweeps {
    type State = State;
    type Scratch = Scratch;

    fn profile(&self) -> Profile {
        let (dimension, mut method) = (self.model.dimension, json!({"type": "gibbs", "scan": self.scan}));
        if dimension > 0 {
            method["reals"] = json!(if self.nuts.is_some() { RealMoves::Nuts } else { RealMoves::Slice });
        }
        let sweeps = self.nuts.as_ref().map_or(400, |nuts| nuts.default_warmup(dimension));
        let vectors = self.nuts.as_ref().map_or(4, |nuts| nuts.vectors(dimension));
        let nuts_columns = self.nuts.iter().flat_map(|_| NutsState::column_variables());
        Profile {
            columns: [Variable::real(LOG_DENSITY, &[], Role::Sampler)].into_iter().chain(nuts_columns).collect(),
            has_one_state: dimension == 0 && self.lattice.has_one_state(),
            chain_bytes: self.model.evaluator_bytes
                + size_of::<f64>() * (3 * self.lattice.size() + vectors * dimension),
            ..Profile::new(
                method,
                self.warmup.unwrap_or(sweeps * self.iterations_per_sweep()),
                self.thin.unwrap_or(self.chosen_thin()),
            )
        }
    }

    fn scratch(&self, interrupt: &Interrupt) -> Scratch {
        let trajectory = Trajectory::new(if self.nuts.is_some() { self.model.dimension } else { 0 }, interrupt);
        Scratch {
            density: Anchored::new(self.model.density.evaluator(interrupt)),
            weights: Vec::new(),
            trajectory,
            interrupt: interrupt.clone(),
        }
    }

    fn start(&self, chain: usize, scratch: &mut Scratch, _: &mut Rng) -> Result<State> {
        let position = self.starts[chain].clone();
        let block = Block::new(&position.reals, self.nuts.as_ref(), scratch.density.given(&position.integers));
        let ridges = Ridge::all(&self.lattice, self.model.dimension);
        Ok(State { scales: vec![2.0; self.lattice.size()], position, block, ridges })
    }

    fn step(&self, state: &mut State, scratch: &mut Scratch, rng: &mut Rng, at: Iteration) -> Result<Step> {
        let (size, all) = (self.lattice.size(), self.coordinates());
        let chosen = (self.scan == Scan::Random).then(|| index(rng, all)).map_or(0..all, |chosen| chosen..chosen + 1);
        let mut step = self.update_integers(chosen.start..chosen.end.min(size), state, scratch, rng, at)?;
        if chosen.end > size {
            if self.is_default {
                self.move_together(state, scratch, rng, at, &mut step);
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
        State { position, block, .. }: &State,
        scratch: &mut Scratch,
        rng: &mut Rng,
        row: &mut [f64],
    ) -> Result<()> {
        let density = scratch.density.given(&position.integers);
        let log_density = self.cached_log_density(position, block);
        let mut columns = block.nuts().map_or([0.0; 7], NutsState::columns);
        columns[0] = log_density.unwrap_or_else(|| density.log_density(&position.reals));
        record(density, &position.reals, &columns[..if self.nuts.is_some() { 7 } else { 1 }], rng, row)
    }

    fn recheck(&self, State { position, block, .. }: &State, scratch: &mut Scratch) -> Recheck {
        let fresh = scratch.density.given(&position.integers).log_density(&position.reals);
        match self.cached_log_density(position, block) {
            Some(cached) => Recheck::of_log_density(cached, fresh),
            None => Recheck::changed_if(!fresh.is_finite()),
        }
    }

    fn tuned(&self, state: &State) -> Map<String, Value> {
        state.block.nuts().map(NutsState::tuned).unwrap_or_default()
    }
}
