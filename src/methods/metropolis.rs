//! Metropolis-Hastings on a discrete target, with the proposal that the request names.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::proposer::{Neighbours, ProposalSpec, Proposer, starts};
use super::{CheckedMethod, Findings, Iteration, Kernel, Method, Profile, Recheck, Remedies, Setup, Step, accept};
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::random::Rng;
use crate::targets::{Offer, Space, Target, with_space};

const LEAST_WARMUP: u64 = 1_000;
const MOST_WARMUP: u64 = 50_000_000;
const WARMUP_SWEEPS: u64 = 100;

/// Metropolis-Hastings on discrete states. One iteration is one proposal.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MetropolisSpec {
    /// `neighbour` by default.
    proposal: Option<ProposalSpec>,
    /// `all` by default.
    neighbours: Option<Neighbours>,
}

impl Method for MetropolisSpec {
    fn suits(target: &Target) -> bool {
        target.discrete.is_some()
    }

    fn check(&self, setup: &Setup) -> Result<CheckedMethod> {
        let discrete = setup.target.discrete.clone().ok_or_else(|| fault!("The target is not discrete."))?;
        with_space!(discrete, |space| self.kernel(space, setup).map(CheckedMethod::without_fit))
    }

    fn remedies(&self) -> Remedies {
        Remedies::of_local_updates()
    }
}

impl MetropolisSpec {
    fn kernel<S: Space>(&self, space: Arc<S>, setup: &Setup) -> Result<Metropolis<S>> {
        let proposer = Proposer::new(&*space, self.proposal.as_ref(), self.neighbours, setup)?;
        proposer.check_reach(&*space)?;
        let mut method = Map::from_iter([("type".to_owned(), Value::from("metropolis"))]);
        method.extend(proposer.settings());
        let warmup = setup.warmup.unwrap_or((WARMUP_SWEEPS * space.sweep() as u64).clamp(LEAST_WARMUP, MOST_WARMUP));
        let profile = profile(&*space, method.into(), warmup, setup.thin.unwrap_or(1));
        Ok(Metropolis { starts: starts(&*space, setup)?, space, proposer, profile })
    }
}

/// The profile of a sampler on `space`.
pub fn profile(space: &impl Space, method: Value, warmup: u64, thin: u64) -> Profile {
    Profile {
        has_one_state: space.has_one_state(),
        chain_bytes: space.chain_bytes(),
        ..Profile::new(method, warmup, thin)
    }
}

struct Metropolis<S: Space> {
    space: Arc<S>,
    proposer: Proposer,
    starts: Vec<S::State>,
    profile: Profile,
}

/// A state, and how the proposals of each listed state ended.
#[derive(Clone, Serialize, Deserialize)]
pub struct Tallied<State> {
    pub state: State,
    tallies: Vec<[u64; 2]>,
}

impl<State> Tallied<State> {
    pub fn new<S: Space<State = State>>(space: &S, state: State) -> Self {
        Self { state, tallies: vec![[0; 2]; space.tallied_states()] }
    }

    #[inline]
    pub fn count(&mut self, proposed: usize, is_accepted: bool, at: Iteration) {
        if let Some(tally) = self.tallies.get_mut(proposed).filter(|_| !at.is_warmup()) {
            tally[usize::from(!is_accepted)] += 1;
        }
    }

    pub fn findings(&self) -> Findings {
        Findings { proposals: self.tallies.clone(), ..Findings::default() }
    }
}

/// Accepts or rejects `offer` under the distribution raised to the power `coldness`.
#[inline]
pub fn settle<S: Space>(
    space: &S,
    (state, scratch): (&mut S::State, &mut S::Scratch),
    offer: Offer<S>,
    coldness: f64,
    rng: &mut Rng,
) -> Step {
    match offer {
        Some(proposal) if proposal.stays => Step { moved: false, ..Step::proposal(true) },
        Some(proposal) if accept(coldness * proposal.change + proposal.hastings, rng) => {
            space.apply(state, scratch, proposal.step);
            Step::proposal(true)
        }
        _ => Step::proposal(false),
    }
}

impl<S: Space> Kernel for Metropolis<S> {
    type State = Tallied<S::State>;
    type Scratch = S::Scratch;

    fn profile(&self) -> Profile {
        self.profile.clone()
    }

    fn scratch(&self, interrupt: &Interrupt) -> S::Scratch {
        self.space.scratch(interrupt)
    }

    fn start(&self, chain: usize, _: &mut S::Scratch, _: &mut Rng) -> Result<Self::State> {
        Ok(Tallied::new(&*self.space, self.starts[chain].clone()))
    }

    #[inline]
    fn step(&self, chain: &mut Self::State, scratch: &mut S::Scratch, rng: &mut Rng, at: Iteration) -> Result<Step> {
        let space = &*self.space;
        let offer = self.proposer.offer(space, &mut chain.state, scratch, rng, true);
        let proposed = offer.as_ref().and_then(|proposal| space.tally(&proposal.step));
        let step = settle(space, (&mut chain.state, scratch), offer, 1.0, rng);
        if let Some(proposed) = proposed {
            chain.count(proposed, step.acceptance > 0.0, at);
        }
        space.take_fatal(scratch).map_or(Ok(step), Err)
    }

    fn record(&self, chain: &Self::State, scratch: &mut S::Scratch, rng: &mut Rng, row: &mut [f64]) -> Result<()> {
        self.space.record(&chain.state, scratch, Some(rng), row)
    }

    fn recheck(&self, chain: &Self::State, scratch: &mut S::Scratch) -> Recheck {
        Recheck::changed_if(self.space.is_stale(&chain.state, scratch))
    }

    fn findings(&self, chain: &Self::State) -> Findings {
        chain.findings()
    }
}
