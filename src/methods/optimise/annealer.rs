//! Annealing of an objective without noise.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::problem::{Bench, Problem, Shortcut};
use super::schedule::{Schedule, Thermostat};
use super::visits::Tally;
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::proposer::Proposer;
use crate::methods::{Findings, Iteration, Kernel, Profile, Recheck, Step, accept};
use crate::random::{Purpose, Rng, stream};
use crate::targets::{Offer, Proposal, Space, feasible};

/// Sweeps between exact evaluations of a cost that is otherwise a running sum of changes.
const SWEEPS_PER_REVIEW: u64 = 256;
/// A chain that lies this many temperatures per part above its best state is frozen in a worse valley.
const HOPELESS_HEAT: f64 = 50.0;

pub struct Annealer<S: Space> {
    pub problem: Arc<Problem<S>>,
    pub schedule: Schedule,
    /// Whether proposals must carry their Hastings term.
    pub is_corrected: bool,
    pub profile: Profile,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Annealed<State> {
    here: State,
    cost: f64,
    /// The best state, unless that is `here`. It is copied only when the chain leaves it.
    best: Option<State>,
    best_cost: f64,
    until_review: u64,
    thermostat: Thermostat,
}

impl<S: Space> Annealer<S> {
    /// Makes the move, if it is accepted.
    #[inline(always)]
    fn answer(
        &self,
        chain: &mut Annealed<S::State>,
        offer: Offer<S>,
        bench: &mut Bench<S>,
        rng: &mut Rng,
    ) -> Result<Step> {
        Ok(match feasible(offer) {
            None => Step::proposal(false),
            Some(proposal) if proposal.stays => Step { moved: false, ..Step::proposal(true) },
            Some(proposal) => Step::proposal(self.settle(chain, proposal, bench, rng)?),
        })
    }

    /// Gives whether the move was made.
    #[inline(always)]
    fn settle(
        &self,
        chain: &mut Annealed<S::State>,
        proposal: Proposal<S::Move>,
        bench: &mut Bench<S>,
        rng: &mut Rng,
    ) -> Result<bool> {
        let Some(rise) = self.problem.rise(&chain.here, &proposal) else {
            return self.settle_by_evaluation(chain, proposal, bench, rng);
        };
        let is_accepted = accept(chain.thermostat.log_ratio(rise) + proposal.hastings, rng);
        if is_accepted {
            self.make(chain, proposal.step, rise, bench);
        }
        Ok(is_accepted)
    }

    #[inline(never)]
    fn make(&self, chain: &mut Annealed<S::State>, step: S::Move, rise: f64, bench: &mut Bench<S>) {
        if rise > 0.0 && chain.best.is_none() {
            chain.best = Some(chain.here.clone());
        }
        self.problem.space.apply(&mut chain.here, &mut bench.scratch, step);
        chain.arrive(chain.cost + rise);
    }

    #[inline(never)]
    fn settle_by_evaluation(
        &self,
        chain: &mut Annealed<S::State>,
        proposal: Proposal<S::Move>,
        bench: &mut Bench<S>,
        rng: &mut Rng,
    ) -> Result<bool> {
        let space = &*self.problem.space;
        let back = space.apply(&mut chain.here, &mut bench.scratch, proposal.step);
        let cost = self.problem.observe(&chain.here, bench, rng)?;
        // Equal infinite costs make a plateau, across which a chain can find its way to finite ones.
        let rise = if cost == chain.cost { 0.0 } else { cost - chain.cost };
        if !accept(chain.thermostat.log_ratio(rise) + proposal.hastings, rng) {
            space.apply(&mut chain.here, &mut bench.scratch, back);
            return Ok(false);
        }
        if rise > 0.0 && chain.best.is_none() {
            let forth = space.apply(&mut chain.here, &mut bench.scratch, back);
            chain.best = Some(chain.here.clone());
            space.apply(&mut chain.here, &mut bench.scratch, forth);
        }
        chain.arrive(cost);
        Ok(true)
    }

    /// Clears the rounding errors out of the costs, and takes a hopeless chain back to its best state.
    #[cold]
    fn review(&self, chain: &mut Annealed<S::State>, bench: &mut Bench<S>, rng: &mut Rng) -> Result<()> {
        let (problem, sweep) = (&self.problem, self.problem.space.sweep().max(1));
        chain.until_review = SWEEPS_PER_REVIEW * sweep as u64;
        if problem.measurement.shortcut != Shortcut::None {
            let cost = problem.observe(&chain.here, bench, rng)?;
            chain.best_cost = chain
                .best
                .as_ref()
                .map_or(Ok(cost), |best| problem.with_spare(|spare| problem.observe(best, spare, rng)))?;
            chain.arrive(cost);
        }
        let may_return = matches!(problem.proposer, Proposer::Mixed) && !self.schedule.is_fixed();
        let is_hopeless = (chain.cost - chain.best_cost) * chain.thermostat.coldness > HOPELESS_HEAT * sweep as f64;
        if let Some(best) = chain.best.take_if(|_| may_return && is_hopeless) {
            (chain.here, chain.cost) = (best, chain.best_cost);
            bench.scratch = problem.space.scratch(&bench.interrupt);
        }
        Ok(())
    }
}

impl<State> Annealed<State> {
    #[inline]
    fn arrive(&mut self, cost: f64) {
        self.cost = cost;
        if cost < self.best_cost {
            (self.best, self.best_cost) = (None, cost);
        }
    }
}

impl<S: Space> Kernel for Annealer<S> {
    type State = Annealed<S::State>;
    type Scratch = Bench<S>;

    fn profile(&self) -> Profile {
        self.profile.clone()
    }

    fn scratch(&self, interrupt: &Interrupt) -> Bench<S> {
        self.problem.bench(interrupt)
    }

    fn start(&self, chain: usize, bench: &mut Bench<S>, rng: &mut Rng) -> Result<Self::State> {
        let here = self.problem.starts[chain].clone();
        let cost = self.problem.observe(&here, bench, rng)?;
        Ok(Annealed {
            here,
            cost,
            best: None,
            best_cost: cost,
            until_review: 1,
            thermostat: self.schedule.thermostat(1),
        })
    }

    #[inline(always)]
    fn step(&self, chain: &mut Self::State, bench: &mut Bench<S>, rng: &mut Rng, at: Iteration) -> Result<Step> {
        let space = &*self.problem.space;
        if !at.is_warmup() {
            self.schedule.tick(&mut chain.thermostat);
        }
        // On a branch of its own, a neighbour's move is never written out unless it is accepted.
        let step = if matches!(self.problem.proposer, Proposer::Neighbour) {
            let offer = space.propose_neighbour(&chain.here, &mut bench.scratch, rng);
            self.answer(chain, offer, bench, rng)?
        } else {
            let offer = self.problem.propose(&mut chain.here, bench, rng, self.is_corrected);
            self.answer(chain, offer, bench, rng)?
        };
        // At a fixed temperature the moves are frozen after warm-up, so that the distribution is exact.
        if at.is_warmup() || !self.schedule.is_fixed() {
            space.learn(&mut chain.here, &mut bench.scratch, step.acceptance > 0.0);
        }
        space.take_fatal(&mut bench.scratch).map_or(Ok(()), Err)?;
        chain.until_review -= 1;
        if chain.until_review == 0 {
            self.review(chain, bench, rng)?;
        }
        Ok(step)
    }

    fn record(&self, chain: &Self::State, bench: &mut Bench<S>, rng: &mut Rng, row: &mut [f64]) -> Result<()> {
        self.problem.record(&chain.here, bench, rng, row)
    }

    /// A cost that is a running sum is evaluated again at the next review anyway.
    fn recheck(&self, chain: &Self::State, bench: &mut Bench<S>) -> Recheck {
        let problem = &self.problem;
        let mut differs = |state: &S::State, cached: f64| {
            let fresh = problem.observe(state, bench, &mut stream(problem.seed, Purpose::RunOff, 0));
            !fresh.is_ok_and(|fresh| fresh == cached || (fresh - cached).abs() < 1e-6 * cached.abs() + 1e-12)
        };
        let has_changed = problem.measurement.shortcut == Shortcut::None
            && (differs(&chain.here, chain.cost) || chain.best.iter().any(|best| differs(best, chain.best_cost)));
        Recheck::changed_if(has_changed || problem.space.is_stale(&chain.here, &mut bench.scratch))
    }

    fn tuned(&self, chain: &Self::State) -> Map<String, Value> {
        chain.thermostat.report()
    }

    fn findings(&self, chain: &Self::State) -> Findings {
        let (problem, state) = (&self.problem, chain.best.as_ref().unwrap_or(&chain.here));
        let describe = |spare: &mut Bench<S>| {
            let cost = match problem.measurement.shortcut {
                Shortcut::None => chain.best_cost,
                _ => problem.observe(state, spare, &mut stream(problem.seed, Purpose::RunOff, 0)).ok()?,
            };
            problem.describe(state, Tally::of(cost), spare).ok().filter(|_| cost < f64::INFINITY)
        };
        Findings { best: problem.with_spare(describe), ..Findings::default() }
    }
}
