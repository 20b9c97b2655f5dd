//! The independence sampler's kernel.
//!
//! Where the target has close bounds, most proposals are accepted or rejected by those alone, just as they would be by
//! the density itself.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::approximate::Student;
use crate::methods::continuous::{ChainDensity, ContinuousProblem, check_fatal, finite_or_impossible};
use crate::methods::{Iteration, Kernel, Profile, Recheck, Step, passes};
use crate::random::{Rng, uniform};
use crate::simd::Block;
use crate::targets::{Bounds, Density, Envelope};
use crate::wire::{self, Number};

/// Proposals don't depend on the state, so this many are evaluated in one pass over the data.
const BATCH: usize = 16;

pub struct Independent {
    pub problem: ContinuousProblem,
    pub proposal: Student,
    /// It changes no move, only how many of them need an evaluation.
    pub envelope: Option<Envelope>,
    /// Unless the request gives one.
    pub thin: u64,
}

/// A point's importance weight: bounds on the target's log density, and the proposal's.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct LogWeight {
    log_density: Bounds,
    log_proposal: f64,
}

impl LogWeight {
    /// The least and the greatest log ratio of a move from here to `there`.
    #[inline]
    fn log_ratios(&self, there: &Self) -> Bounds {
        let ratio = |side: usize| {
            (there.log_density[side] - there.log_proposal) - (self.log_density[1 - side] - self.log_proposal)
        };
        [ratio(0), ratio(1)]
    }

    /// Replaces the bounds by the value, and gives the number of evaluations that it took.
    fn make_exact(&mut self, position: &[f64], density: &mut dyn Density) -> u32 {
        let is_bounded_only = self.log_density[0] != self.log_density[1];
        if is_bounded_only {
            self.log_density = [finite_or_impossible(density.log_density(position)); 2];
        }
        u32::from(is_bounded_only)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct IndependentState {
    position: Vec<f64>,
    weight: LogWeight,
    /// A batch of proposals, of which `used` have been accepted or rejected.
    positions: Vec<f64>,
    weights: [LogWeight; BATCH],
    used: usize,
}

impl Independent {
    /// Bounds leave most exact densities unknown. If every coordinate is stored, those can be evaluated later.
    fn defers_log_density(&self) -> bool {
        self.envelope.is_some() && self.problem.keeps_all
    }

    fn propose_batch(&self, state: &mut IndependentState, buffers: &mut IndependentBuffers, rng: &mut Rng) {
        for (position, weight) in state.positions.chunks_mut(self.proposal.dimension()).zip(&mut state.weights) {
            weight.log_proposal = self.proposal.log_density(self.proposal.draw(position, rng));
        }
        let bounds = self.bound_batch(&state.positions, buffers);
        state.weights.iter_mut().zip(bounds).for_each(|(weight, bounds)| weight.log_density = bounds);
        state.used = 0;
    }

    /// Without an envelope, both bounds are the log density itself.
    #[inline]
    fn bound_batch(&self, positions: &[f64], (density, blocks): &mut IndependentBuffers) -> [Bounds; BATCH] {
        if let Some(envelope) = &self.envelope {
            let mut bounds = [[0.0; 2]; BATCH];
            envelope.bound(positions, &mut bounds, blocks);
            return bounds;
        }
        let mut log_densities = [0.0; BATCH];
        density.log_densities(positions, &mut log_densities);
        log_densities.map(|log_density| [finite_or_impossible(log_density); 2])
    }

    /// Whether `cached` agrees with fresh bounds on the log density at `position`, and with the proposal there.
    fn agrees(&self, cached: &LogWeight, [least, most]: Bounds, position: &[f64]) -> bool {
        let is_same = |cached, fresh| Recheck::of_log_density(cached, fresh) == Recheck::Same;
        let (low, high) = (cached.log_density[0].max(least), cached.log_density[1].min(most));
        let log_proposal = self.proposal.log_density(self.proposal.squared_radius(position));
        // The cached value came from the draw's standard coordinates, which rounding may have lost.
        let is_resolved = position.iter().enumerate().all(|(i, x)| 1e-9 * x.abs() < self.proposal.factor[(i, i)]);
        (low <= high || is_same(low, high)) && (is_same(cached.log_proposal, log_proposal) || !is_resolved)
    }
}

type IndependentBuffers = (ChainDensity, Vec<Block>);

impl Kernel for Independent {
    type State = IndependentState;
    type Scratch = IndependentBuffers;

    fn profile(&self) -> Profile {
        let method = json!({"type": "independent", "df": Number(self.proposal.df)});
        Profile {
            thin: self.problem.thin.unwrap_or(self.thin),
            defers_log_density: self.defers_log_density(),
            ..self.problem.profile(method, 4 * BATCH as u64, BATCH + 1)
        }
    }

    fn scratch(&self, interrupt: &Interrupt) -> IndependentBuffers {
        (self.problem.chain_density(interrupt), Vec::new())
    }

    fn start(&self, chain: usize, (density, _): &mut IndependentBuffers, _: &mut Rng) -> Result<IndependentState> {
        let position = self.problem.starts[chain].clone();
        Ok(IndependentState {
            weight: LogWeight {
                log_density: [density.log_density(&position); 2],
                log_proposal: self.proposal.log_density(self.proposal.squared_radius(&position)),
            },
            positions: vec![0.0; BATCH * position.len()],
            position,
            weights: [LogWeight::default(); BATCH],
            used: BATCH,
        })
    }

    #[inline]
    fn step(
        &self,
        state: &mut IndependentState,
        buffers: &mut IndependentBuffers,
        rng: &mut Rng,
        _: Iteration,
    ) -> Result<Step> {
        if state.used == BATCH {
            self.propose_batch(state, buffers, rng);
            check_fatal(&mut *buffers.0)?;
        }
        let (dimension, density, threshold) = (self.proposal.dimension(), &mut *buffers.0, uniform(rng));
        let (position, mut weight) =
            (&state.positions[state.used * dimension..][..dimension], state.weights[state.used]);
        state.used += 1;
        let decision = |[least, most]: Bounds| match passes(least, threshold) {
            false if passes(most, threshold) => None,
            decision => Some(decision),
        };
        let mut evaluations = u32::from(self.envelope.is_none());
        let accepted = decision(state.weight.log_ratios(&weight)).unwrap_or_else(|| {
            evaluations += weight.make_exact(position, density);
            decision(state.weight.log_ratios(&weight)).unwrap_or_else(|| {
                evaluations += state.weight.make_exact(&state.position, density);
                passes(state.weight.log_ratios(&weight)[0], threshold)
            })
        });
        if accepted {
            state.position.copy_from_slice(position);
            state.weight = weight;
        }
        Ok(Step { evaluations, ..Step::proposal(accepted) })
    }

    fn record(
        &self,
        state: &IndependentState,
        (density, _): &mut IndependentBuffers,
        rng: &mut Rng,
        row: &mut [f64],
    ) -> Result<()> {
        let mut weight = state.weight;
        if self.defers_log_density() {
            weight.log_density = [f64::NAN; 2];
        } else {
            weight.make_exact(&state.position, &mut **density);
        }
        density.record_draw(&state.position, &[weight.log_density[0]], rng, row)
    }

    /// The proposals that wait in the batch are bounded again too, since one of them may become the state.
    fn recheck(&self, state: &IndependentState, buffers: &mut IndependentBuffers) -> Recheck {
        let here = finite_or_impossible(buffers.0.log_density(&state.position));
        let mut is_same = self.agrees(&state.weight, [here; 2], &state.position);
        if is_same && state.used < BATCH {
            let (bounds, positions) =
                (self.bound_batch(&state.positions, buffers), state.positions.chunks(state.position.len()));
            let mut waiting = state.weights.iter().zip(bounds).zip(positions).skip(state.used);
            is_same = waiting.all(|((cached, fresh), position)| self.agrees(cached, fresh, position));
        }
        if is_same { Recheck::Same } else { Recheck::Changed }
    }

    fn tuned(&self, _: &IndependentState) -> Map<String, Value> {
        self.problem.tuned(Map::from_iter([("df".to_owned(), wire::number(self.proposal.df, false))]))
    }
}
