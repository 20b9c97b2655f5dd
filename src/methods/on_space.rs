//! What the methods on a [`Space`] share: starts, the accept-reject step, and counts of proposals.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::lengths::Lengths;
use super::{Findings, Iteration, Profile, Setup, Step, accept, check_fit_size, misfit};
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::limits;
use crate::random::Rng;
use crate::targets::integers::Position;
use crate::targets::{MaybeProposal, ModelParameters, NumberedStates, Space, SpaceFacts, Starts};

/// A space, with its facts and the first state of each chain.
pub struct SpaceProblem<S: Space> {
    pub space: Arc<S>,
    pub facts: SpaceFacts,
    pub starts: Arc<[S::State]>,
}

impl<S: Space> Clone for SpaceProblem<S> {
    fn clone(&self) -> Self {
        Self { space: self.space.clone(), facts: self.facts, starts: self.starts.clone() }
    }
}

impl<S: Space> SpaceProblem<S> {
    /// Faults carry whole pointers.
    pub fn new(space: Arc<S>, setup: &Setup) -> Result<Self>
    where
        S: Starts,
    {
        let facts = space.facts();
        let most = (limits::START_BYTES / facts.chain_bytes.max(1)).max(1);
        if setup.inits.len() > most {
            return Err(fault!("A target of this size may have at most {most} chains.").within("chains"));
        }
        crate::heap::check_room(setup.inits.len() * facts.chain_bytes)?;
        Ok(Self { starts: space.starts(&setup.inits, setup.seed, &setup.interrupt)?.into(), space, facts })
    }

    /// The starts that a fit must hold: those that a search found, since rounding can steer it. A ready-made target
    /// constructs its starts from the seed alone, and gives none.
    pub fn searched_starts(&self) -> Vec<Position> {
        let Some(parameters) = self.space.parameters() else { return Vec::new() };
        self.starts.iter().map(|start| parameters.position(start).clone()).collect()
    }

    /// This problem with what [`Self::searched_starts`] gave when the job was fitted.
    pub fn with_starts(&self, stored: Vec<Position>, interrupt: &Interrupt) -> Result<Self> {
        let Some(parameters) = self.space.parameters() else {
            return check_fit_size("starts", stored.len(), 0).map(|()| self.clone());
        };
        check_fit_size("starts", stored.len(), self.starts.len())?;
        let scratch = &mut self.space.scratch(interrupt);
        let starts: Option<_> = stored.into_iter().map(|position| parameters.state_at(position, scratch)).collect();
        Ok(Self { starts: starts.ok_or_else(|| misfit(START_NOT_ALLOWED))?, ..self.clone() })
    }

    pub fn profile(&self, method: Value, Lengths { warmup, thin }: Lengths) -> Profile {
        Profile {
            has_one_state: self.facts.has_one_state,
            chain_bytes: self.facts.chain_bytes,
            ..Profile::new(method, warmup, thin)
        }
    }

    pub fn counted_start(&self, chain: usize) -> CountedState<S::State> {
        CountedState { state: self.starts[chain].clone(), counts: vec![[0; 2]; self.facts.counted_states] }
    }
}

pub const START_NOT_ALLOWED: &str = "the parameters' declarations don't allow one of its starts";

/// A state, and how often proposals of each numbered state were accepted and rejected.
#[derive(Clone, Serialize, Deserialize)]
pub struct CountedState<State> {
    pub state: State,
    counts: Vec<[u64; 2]>,
}

impl<State> CountedState<State> {
    /// Whether this iteration's proposal is to be counted.
    #[inline]
    pub fn is_counting(&self, at: Iteration) -> bool {
        !self.counts.is_empty() && !at.is_warmup()
    }

    #[inline]
    pub fn count(&mut self, proposed: usize, is_accepted: bool) {
        if let Some(counts) = self.counts.get_mut(proposed) {
            counts[usize::from(!is_accepted)] += 1;
        }
    }

    /// Counts the current state as an accepted proposal, after a draw that can't be rejected.
    #[inline]
    pub fn count_draw<S: Space<State = State>>(&mut self, space: &S, at: Iteration) {
        if let Some(numbered) = space.numbered().filter(|_| self.is_counting(at)) {
            self.count(numbered.number(&self.state), true);
        }
    }

    pub fn findings(&self) -> Findings {
        Findings { proposals: self.counts.clone(), ..Findings::default() }
    }
}

/// The Metropolis-Hastings step for the distribution raised to the power `inverse_temperature`.
#[inline]
pub fn accept_or_reject<S: Space>(
    space: &S,
    (state, scratch): (&mut S::State, &mut S::Scratch),
    proposal: MaybeProposal<S>,
    inverse_temperature: f64,
    rng: &mut Rng,
) -> Step {
    match proposal {
        Some(proposal) if proposal.stays => Step { moved: false, ..Step::proposal(true) },
        Some(proposal) if accept(inverse_temperature * proposal.change + proposal.hastings, rng) => {
            space.apply(state, scratch, proposal.step);
            Step::proposal(true)
        }
        _ => Step::proposal(false),
    }
}

/// Fails the chain if the model's evaluator met an error that is no mere rejection.
#[inline]
pub fn check_fatal<S: Space>(space: &S, scratch: &mut S::Scratch) -> Result<()> {
    space.parameters().and_then(|parameters| parameters.take_fatal(scratch)).map_or(Ok(()), Err)
}

/// Whether a restored state is infeasible in this process, or has cached another density.
pub fn is_stale<S: Space>(space: &S, state: &S::State, scratch: &mut S::Scratch) -> bool {
    !space.log_density(state, scratch).is_finite()
        || space.parameters().is_some_and(|parameters| parameters.has_stale_cache(state, scratch))
}
