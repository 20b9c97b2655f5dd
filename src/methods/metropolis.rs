//! Metropolis-Hastings on a discrete target, with the proposal that the request names.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::lengths::{GivenLengths, Lengths};
use super::on_space::{CountedState, SpaceProblem, accept_or_reject, check_fatal, is_stale};
use super::proposer::{Neighbours, ProposalSpec, Proposer};
use super::{
    CheckedMethod, Findings, FitData, Fitted, Fitter, Iteration, Kernel, Method, Profile, Recheck, Remedies, Sampler,
    Setup, Step, sampler,
};
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::random::Rng;
use crate::targets::integers::Position;
use crate::targets::{NumberedStates, Space, Starts, Target, with_space};

/// The default warm-up is so many sweeps, within these bounds in iterations.
const WARMUP_SWEEPS: u64 = 100;
const LEAST_WARMUP: u64 = 1_000;
const MOST_WARMUP: u64 = 50_000_000;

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
        with_space!(discrete, |space| self.fitter(space, setup).map(CheckedMethod::new))
    }

    fn remedies(&self) -> Remedies {
        Remedies::of_local_updates()
    }
}

impl MetropolisSpec {
    fn fitter<S: Starts>(&self, space: Arc<S>, setup: &Setup) -> Result<Metropolis<S>> {
        let proposer = Proposer::new(&*space, self.proposal.as_ref(), self.neighbours, setup)?;
        proposer.check_reach(&*space)?;
        let problem = SpaceProblem::new(space, setup)?;
        let warmup = (WARMUP_SWEEPS * problem.facts.sweep as u64).clamp(LEAST_WARMUP, MOST_WARMUP);
        Ok(Metropolis { problem, proposer, lengths: GivenLengths::of(setup).or(warmup, 1) })
    }
}

struct Metropolis<S: Space> {
    problem: SpaceProblem<S>,
    proposer: Proposer,
    lengths: Lengths,
}

#[derive(Serialize, Deserialize)]
struct MetropolisFit {
    starts: Vec<Position>,
    lengths: Lengths,
}

impl FitData for MetropolisFit {
    const TAG: &'static str = "metropolis";
}

impl<S: Space> Fitter for Metropolis<S> {
    type Fit = MetropolisFit;

    fn fit(&self, _: &Interrupt) -> Result<Fitted<MetropolisFit>> {
        Ok(Fitted::new(MetropolisFit { starts: self.problem.searched_starts(), lengths: self.lengths }))
    }

    fn bind(&self, fit: MetropolisFit, interrupt: &Interrupt) -> Result<Arc<dyn Sampler>> {
        let problem = self.problem.with_starts(fit.starts, interrupt)?;
        Ok(sampler(Self { problem, proposer: self.proposer.clone(), lengths: fit.lengths.checked()? }))
    }
}

impl<S: Space> Kernel for Metropolis<S> {
    type State = CountedState<S::State>;
    type Scratch = S::Scratch;

    fn profile(&self) -> Profile {
        let mut method = Map::from_iter([("type".to_owned(), Value::from("metropolis"))]);
        method.extend(self.proposer.settings());
        self.problem.profile(method.into(), self.lengths)
    }

    fn scratch(&self, interrupt: &Interrupt) -> S::Scratch {
        self.problem.space.scratch(interrupt)
    }

    fn start(&self, chain: usize, _: &mut S::Scratch, _: &mut Rng) -> Result<Self::State> {
        Ok(self.problem.counted_start(chain))
    }

    #[inline]
    fn step(&self, chain: &mut Self::State, scratch: &mut S::Scratch, rng: &mut Rng, at: Iteration) -> Result<Step> {
        let space = &*self.problem.space;
        let proposal = self.proposer.propose_any(space, &mut chain.state, scratch, rng, true);
        let counted = space.numbered().filter(|_| chain.is_counting(at)).zip(proposal.as_ref());
        let proposed = counted.map(|(numbered, proposal)| numbered.number_after(&chain.state, &proposal.step));
        let step = accept_or_reject(space, (&mut chain.state, scratch), proposal, 1.0, rng);
        if let Some(proposed) = proposed {
            chain.count(proposed, step.acceptance > 0.0);
        }
        check_fatal(space, scratch).map(|()| step)
    }

    fn record(&self, chain: &Self::State, scratch: &mut S::Scratch, rng: &mut Rng, row: &mut [f64]) -> Result<()> {
        self.problem.space.record(&chain.state, scratch, Some(rng), row)
    }

    fn recheck(&self, chain: &Self::State, scratch: &mut S::Scratch) -> Recheck {
        Recheck::changed_if(is_stale(&*self.problem.space, &chain.state, scratch))
    }

    fn findings(&self, chain: &Self::State) -> Findings {
        chain.findings()
    }
}
