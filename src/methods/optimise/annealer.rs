//! Annealing of an objective without noise.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::objective::ChangeSource;
use super::problem::{Problem, ProblemScratch};
use super::schedule::{CoolingState, Schedule};
use super::visits::RunningMean;
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::on_space::{check_fatal, is_stale};
use crate::methods::proposer::Proposer;
use crate::methods::{Findings, Iteration, Kernel, Profile, Recheck, Step, accept};
use crate::random::{Purpose, Rng, stream};
use crate::targets::{AdaptiveProposal, MaybeProposal, Neighbourhood, Proposal, Space, feasible};

/// Sweeps between exact evaluations of a cost that is otherwise a running sum of changes.
const SWEEPS_PER_REFRESH: u64 = 256;
/// A chain restarts from its best state if its cost is worse by this many temperatures for each move of a sweep.
const RESTART_GAP: f64 = 50.0;

pub struct Annealer<S: Space> {
    pub problem: Problem<S>,
    pub schedule: Schedule,
    /// Whether proposals must carry their Hastings term.
    pub is_corrected: bool,
    pub profile: Profile,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct AnnealingState<State> {
    here: State,
    cost: f64,
    /// The best state, unless that is `here`. It is copied only when the chain leaves it.
    best: Option<State>,
    best_cost: f64,
    until_refresh: u64,
    cooling: CoolingState,
}

impl<S: Space> Annealer<S> {
    /// Makes the move if it is accepted.
    #[inline(always)]
    fn try_proposal(
        &self,
        chain: &mut AnnealingState<S::State>,
        proposal: MaybeProposal<S>,
        scratch: &mut ProblemScratch<S>,
        rng: &mut Rng,
    ) -> Result<Step> {
        Ok(match feasible(proposal) {
            None => Step::proposal(false),
            Some(proposal) if proposal.stays => Step { moved: false, ..Step::proposal(true) },
            Some(proposal) => Step::proposal(self.accept_or_reject(chain, proposal, scratch, rng)?),
        })
    }

    /// Gives whether the move was made.
    #[inline(always)]
    fn accept_or_reject(
        &self,
        chain: &mut AnnealingState<S::State>,
        proposal: Proposal<S::Move>,
        scratch: &mut ProblemScratch<S>,
        rng: &mut Rng,
    ) -> Result<bool> {
        let Some(cost_change) = self.problem.cost_change(&chain.here, &proposal) else {
            return self.accept_by_evaluation(chain, proposal, scratch, rng);
        };
        let is_accepted = accept(chain.cooling.log_ratio(cost_change) + proposal.hastings, rng);
        if is_accepted {
            self.make(chain, proposal.step, cost_change, scratch);
        }
        Ok(is_accepted)
    }

    #[inline(never)]
    fn make(
        &self,
        chain: &mut AnnealingState<S::State>,
        step: S::Move,
        cost_change: f64,
        scratch: &mut ProblemScratch<S>,
    ) {
        if cost_change > 0.0 && chain.best.is_none() {
            chain.best = Some(chain.here.clone());
        }
        self.problem.space().apply(&mut chain.here, &mut scratch.space, step);
        chain.arrive(chain.cost + cost_change);
    }

    #[inline(never)]
    fn accept_by_evaluation(
        &self,
        chain: &mut AnnealingState<S::State>,
        proposal: Proposal<S::Move>,
        scratch: &mut ProblemScratch<S>,
        rng: &mut Rng,
    ) -> Result<bool> {
        let space = self.problem.space();
        let back = space.apply(&mut chain.here, &mut scratch.space, proposal.step);
        let cost = self.problem.observe(&chain.here, scratch, rng)?;
        // Equal infinite costs make a plateau, across which a chain can find its way to finite ones.
        let cost_change = if cost == chain.cost { 0.0 } else { cost - chain.cost };
        if !accept(chain.cooling.log_ratio(cost_change) + proposal.hastings, rng) {
            space.apply(&mut chain.here, &mut scratch.space, back);
            return Ok(false);
        }
        if cost_change > 0.0 && chain.best.is_none() {
            let forth = space.apply(&mut chain.here, &mut scratch.space, back);
            chain.best = Some(chain.here.clone());
            space.apply(&mut chain.here, &mut scratch.space, forth);
        }
        chain.arrive(cost);
        Ok(true)
    }

    /// Clears the rounding errors out of the costs, and restarts a stuck chain from its best state.
    #[cold]
    fn refresh(
        &self,
        chain: &mut AnnealingState<S::State>,
        scratch: &mut ProblemScratch<S>,
        rng: &mut Rng,
    ) -> Result<()> {
        let (problem, sweep) = (&self.problem, self.problem.sweep());
        chain.until_refresh = SWEEPS_PER_REFRESH * sweep as u64;
        if problem.change_source != ChangeSource::Evaluation {
            let cost = problem.observe(&chain.here, scratch, rng)?;
            chain.best_cost = chain
                .best
                .as_ref()
                .map_or(Ok(cost), |best| problem.with_spare(|spare| problem.observe(best, spare, rng)))?;
            chain.arrive(cost);
        }
        let may_return = matches!(problem.proposer, Proposer::Default) && !self.schedule.is_fixed();
        let is_stuck = (chain.cost - chain.best_cost) * chain.cooling.inverse_temperature > RESTART_GAP * sweep as f64;
        if let Some(best) = chain.best.take_if(|_| may_return && is_stuck) {
            (chain.here, chain.cost) = (best, chain.best_cost);
            scratch.space = problem.space().scratch(&scratch.interrupt);
        }
        Ok(())
    }
}

impl<State> AnnealingState<State> {
    #[inline]
    fn arrive(&mut self, cost: f64) {
        self.cost = cost;
        if cost < self.best_cost {
            (self.best, self.best_cost) = (None, cost);
        }
    }
}

impl<S: Space> Kernel for Annealer<S> {
    type State = AnnealingState<S::State>;
    type Scratch = ProblemScratch<S>;

    fn profile(&self) -> Profile {
        self.profile.clone()
    }

    fn scratch(&self, interrupt: &Interrupt) -> ProblemScratch<S> {
        self.problem.scratch(interrupt)
    }

    fn start(&self, chain: usize, scratch: &mut ProblemScratch<S>, rng: &mut Rng) -> Result<Self::State> {
        let here = self.problem.states.starts[chain].clone();
        let cost = self.problem.observe(&here, scratch, rng)?;
        Ok(AnnealingState {
            here,
            cost,
            best: None,
            best_cost: cost,
            until_refresh: 1,
            cooling: self.schedule.cooling(1),
        })
    }

    #[inline(always)]
    fn step(
        &self,
        chain: &mut Self::State,
        scratch: &mut ProblemScratch<S>,
        rng: &mut Rng,
        at: Iteration,
    ) -> Result<Step> {
        let space = self.problem.space();
        if !at.is_warmup() {
            self.schedule.tick(&mut chain.cooling);
        }
        // This branch lets the compiler keep a neighbour's move in registers unless it is accepted.
        let step = if let (Proposer::Neighbour, Some(neighbourhood)) = (&self.problem.proposer, space.neighbourhood()) {
            let proposal = neighbourhood.propose_neighbour(&chain.here, &mut scratch.space, rng);
            self.try_proposal(chain, proposal, scratch, rng)?
        } else {
            let proposal = self.problem.propose(&mut chain.here, scratch, rng, self.is_corrected);
            self.try_proposal(chain, proposal, scratch, rng)?
        };
        // At a fixed temperature the moves are frozen after warm-up, so that the distribution is exact.
        if let Some(proposal) = space.adaptive().filter(|_| at.is_warmup() || !self.schedule.is_fixed()) {
            proposal.adapt(&mut chain.here, &mut scratch.space, step.acceptance > 0.0);
        }
        check_fatal(space, &mut scratch.space)?;
        chain.until_refresh -= 1;
        if chain.until_refresh == 0 {
            self.refresh(chain, scratch, rng)?;
        }
        Ok(step)
    }

    fn record(
        &self,
        chain: &Self::State,
        scratch: &mut ProblemScratch<S>,
        rng: &mut Rng,
        row: &mut [f64],
    ) -> Result<()> {
        self.problem.record(&chain.here, scratch, rng, row)
    }

    /// A cost that is a running sum is evaluated again at the next refresh anyway.
    fn recheck(&self, chain: &Self::State, scratch: &mut ProblemScratch<S>) -> Recheck {
        let problem = &self.problem;
        let mut differs = |state: &S::State, cached: f64| {
            let fresh = problem.observe(state, scratch, &mut stream(problem.seed, Purpose::RunOff, 0));
            !fresh.is_ok_and(|fresh| fresh == cached || (fresh - cached).abs() < 1e-6 * cached.abs() + 1e-12)
        };
        let has_changed = problem.change_source == ChangeSource::Evaluation
            && (differs(&chain.here, chain.cost) || chain.best.iter().any(|best| differs(best, chain.best_cost)));
        Recheck::changed_if(has_changed || is_stale(problem.space(), &chain.here, &mut scratch.space))
    }

    fn tuned(&self, chain: &Self::State) -> Map<String, Value> {
        chain.cooling.report()
    }

    fn findings(&self, chain: &Self::State) -> Findings {
        let (problem, state) = (&self.problem, chain.best.as_ref().unwrap_or(&chain.here));
        let describe = |spare: &mut ProblemScratch<S>| {
            let cost = match problem.change_source {
                ChangeSource::Evaluation => chain.best_cost,
                _ => problem.observe(state, spare, &mut stream(problem.seed, Purpose::RunOff, 0)).ok()?,
            };
            problem.describe(state, RunningMean::of(cost), spare).ok().filter(|_| cost < f64::INFINITY)
        };
        Findings { best: problem.with_spare(describe), ..Findings::default() }
    }
}
