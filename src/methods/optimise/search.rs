//! Optimisers for a noisy objective, which accept a candidate by a test on its observations. Only that test differs.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::problem::{Problem, ProblemScratch};
use super::runoff::Runoff;
use super::schedule::{CoolingState, Schedule};
use super::visits::{RunningMean, Visits};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::on_space::{check_fatal, is_stale};
use crate::methods::{Conclude, Findings, Iteration, Kernel, Profile, Recheck, Step, accept};
use crate::random::{Rng, uniform};
use crate::targets::{AdaptiveProposal, Proposal, Space};

/// Roughly the memory of a chain's table of visits, and the bounds on its entries.
const TABLE_BYTES: usize = 1 << 20;
const TABLE_ENTRIES: (usize, usize) = (32, 2048);

#[derive(Clone, Copy, Debug)]
pub enum AcceptanceRule {
    /// Yan and Mukai (1992). The bounds are costs.
    Ruler { lower: f64, upper: f64, tests: Option<u64> },
    /// After Gong, Ho and Zhai (1999), against a running mean.
    Comparison { tests: Option<u64> },
    /// Andradóttir (1996).
    RandomSearch,
    /// Metropolis on the means of fresh observations of both states.
    Annealing { schedule: Schedule, observations: Option<u64> },
}

pub struct StochasticSearch<S: Space> {
    problem: Problem<S>,
    rule: AcceptanceRule,
    /// Observations of each finalist.
    runoff: u64,
    capacity: usize,
    profile: Profile,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct SearchState<State> {
    here: State,
    key: u64,
    /// The observations of `here` since the chain arrived, with those of the test that it passed.
    running: RunningMean,
    visits: Visits<State>,
    cooling: Option<CoolingState>,
}

/// Whether a candidate passed, and what was observed of it and of the current state.
#[derive(Default)]
struct TestOutcome {
    is_accepted: bool,
    candidate: RunningMean,
    current: RunningMean,
}

/// 1 at first, and one more each time that the iterations have grown fivefold.
fn growing_tests(at: Iteration) -> u64 {
    (at.index + 10).ilog(5).into()
}

impl<S: Space> StochasticSearch<S> {
    pub fn new(problem: Problem<S>, rule: AcceptanceRule, runoff: u64, mut profile: Profile) -> Self {
        let entry_bytes = 150 + 24 * problem.layout.width();
        let capacity = (TABLE_BYTES / entry_bytes).clamp(TABLE_ENTRIES.0, TABLE_ENTRIES.1);
        profile.chain_bytes += 2 * capacity * entry_bytes;
        Self { problem, rule, runoff, capacity, profile }
    }

    /// Observes the candidate until one of `tests` fails.
    fn test(
        &self,
        candidate: &S::State,
        tests: u64,
        scratch: &mut ProblemScratch<S>,
        rng: &mut Rng,
        passes: impl Fn(f64, &mut Rng) -> bool,
    ) -> Result<TestOutcome> {
        let mut outcome = TestOutcome { is_accepted: true, ..TestOutcome::default() };
        while outcome.is_accepted && outcome.candidate.count < tests {
            scratch.interrupt.check()?;
            let cost = self.problem.observe(candidate, scratch, rng)?;
            outcome.candidate.push(cost);
            outcome.is_accepted = passes(cost, rng);
        }
        Ok(outcome)
    }

    /// `chain.here` is the candidate, and `current` the state that it would replace.
    fn judge(
        &self,
        chain: &SearchState<S::State>,
        current: &S::State,
        hastings: f64,
        scratch: &mut ProblemScratch<S>,
        rng: &mut Rng,
        at: Iteration,
    ) -> Result<TestOutcome> {
        let (candidate, count) = (&chain.here, |tests: Option<u64>| tests.unwrap_or_else(|| growing_tests(at)));
        match self.rule {
            AcceptanceRule::Ruler { lower, upper, tests } => {
                self.test(candidate, count(tests), scratch, rng, |cost, rng| {
                    cost <= lower + (upper - lower) * uniform(rng)
                })
            }
            AcceptanceRule::Comparison { tests } => {
                self.test(candidate, count(tests), scratch, rng, |cost, _| cost < chain.running.mean)
            }
            AcceptanceRule::RandomSearch => {
                let current = RunningMean::of(self.problem.observe(current, scratch, rng)?);
                Ok(TestOutcome { current, ..self.test(candidate, 1, scratch, rng, |cost, _| cost < current.mean)? })
            }
            AcceptanceRule::Annealing { observations, .. } => {
                let [current, candidate] =
                    self.problem.observe_both([current, candidate], count(observations), scratch, rng)?;
                let log_ratio = chain.cooling.map_or(0.0, |cooling| cooling.log_ratio(candidate.mean - current.mean));
                Ok(TestOutcome { is_accepted: accept(log_ratio + hastings, rng), candidate, current })
            }
        }
    }

    fn try_candidate(
        &self,
        chain: &mut SearchState<S::State>,
        proposal: Proposal<S::Move>,
        scratch: &mut ProblemScratch<S>,
        rng: &mut Rng,
        at: Iteration,
    ) -> Result<Step> {
        let (space, current) = (self.problem.space(), chain.here.clone());
        let back = space.apply(&mut chain.here, &mut scratch.space, proposal.step);
        let outcome = self.judge(chain, &current, proposal.hastings, scratch, rng, at)?;
        chain.note(outcome.current);
        // A state whose objective is NaN is left for any other, or the chain could be caught among such states.
        let is_accepted = outcome.is_accepted || chain.running.mean == f64::INFINITY;
        let key = self.problem.fingerprint(&chain.here, scratch)?;
        if is_accepted {
            (chain.key, chain.running) = (key, outcome.candidate);
            chain.visits.admit(key, &chain.here, self.capacity);
        } else {
            space.apply(&mut chain.here, &mut scratch.space, back);
        }
        if let Some(record) = chain.visits.get_mut(key) {
            record.costs.merge(outcome.candidate);
        }
        Ok(Step {
            evaluations: (outcome.candidate.count + outcome.current.count) as u32,
            ..Step::proposal(is_accepted)
        })
    }

    /// Only annealing has one.
    fn schedule(&self) -> Option<&Schedule> {
        match &self.rule {
            AcceptanceRule::Annealing { schedule, .. } => Some(schedule),
            _ => None,
        }
    }
}

impl<State: Clone> SearchState<State> {
    /// Takes in observations of the state that `key` names.
    fn note(&mut self, costs: RunningMean) {
        if let Some(record) = self.visits.get_mut(self.key).filter(|_| costs.count > 0) {
            record.costs.merge(costs);
            self.running.merge(costs);
        }
    }
}

impl<S: Space> Kernel for StochasticSearch<S> {
    type State = SearchState<S::State>;
    type Scratch = ProblemScratch<S>;

    fn profile(&self) -> Profile {
        self.profile.clone()
    }

    fn scratch(&self, interrupt: &Interrupt) -> ProblemScratch<S> {
        self.problem.scratch(interrupt)
    }

    fn start(&self, chain: usize, scratch: &mut ProblemScratch<S>, rng: &mut Rng) -> Result<Self::State> {
        let (here, mut visits) = (self.problem.states.starts[chain].clone(), Visits::new());
        let (key, running) =
            (self.problem.fingerprint(&here, scratch)?, RunningMean::of(self.problem.observe(&here, scratch, rng)?));
        visits.admit(key, &here, self.capacity).costs = running;
        Ok(SearchState { here, key, running, visits, cooling: self.schedule().map(|schedule| schedule.cooling(1)) })
    }

    fn step(
        &self,
        chain: &mut Self::State,
        scratch: &mut ProblemScratch<S>,
        rng: &mut Rng,
        at: Iteration,
    ) -> Result<Step> {
        let (problem, schedule) = (&self.problem, self.schedule());
        if let Some((schedule, cooling)) = schedule.zip(chain.cooling.as_mut()).filter(|_| !at.is_warmup()) {
            schedule.tick(cooling);
        }
        let refreshes = matches!(self.rule, AcceptanceRule::Comparison { .. });
        if refreshes {
            chain.note(RunningMean::of(problem.observe(&chain.here, scratch, rng)?));
        }
        let mut step = match problem.propose(&mut chain.here, scratch, rng, schedule.is_some()) {
            None => Step::default(),
            Some(proposal) if proposal.stays => Step { acceptance: 1.0, ..Step::default() },
            Some(proposal) => self.try_candidate(chain, proposal, scratch, rng, at)?,
        };
        step.evaluations += u32::from(refreshes);
        chain.visits.admit(chain.key, &chain.here, self.capacity).visits += 1;
        if let Some(proposal) = problem.space().adaptive() {
            proposal.adapt(&mut chain.here, &mut scratch.space, step.acceptance > 0.0);
        }
        check_fatal(problem.space(), &mut scratch.space).map(|()| step)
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

    fn recheck(&self, chain: &Self::State, scratch: &mut ProblemScratch<S>) -> Recheck {
        Recheck::changed_if(is_stale(self.problem.space(), &chain.here, &mut scratch.space))
    }

    fn tuned(&self, chain: &Self::State) -> Map<String, Value> {
        chain.cooling.as_ref().map(CoolingState::report).unwrap_or_default()
    }

    fn findings(&self, SearchState { visits, .. }: &Self::State) -> Findings {
        let describe = |leaders: Vec<u64>| {
            let record = visits.get(*leaders.first()?)?;
            self.problem.with_spare(|spare| self.problem.describe(&record.state, record.costs, spare).ok())
        };
        let most_visited = self.problem.objective.is_noisy.then(|| describe(visits.most_visited(1))).flatten();
        Findings { best: describe(visits.most_promising(1)), most_visited, ..Findings::default() }
    }
}

impl<S: Space> Conclude for StochasticSearch<S> {
    fn conclude(&self, chains: &[(usize, Self::State)], interrupt: &Interrupt) -> Result<Option<Value>> {
        if !self.problem.objective.is_noisy {
            return Ok(None);
        }
        let tables: Vec<_> = chains.iter().map(|(index, chain)| (*index, &chain.visits)).collect();
        let findings: Vec<_> = chains.iter().map(|(index, chain)| (*index, self.findings(chain))).collect();
        // A cooled chain ends near its best, but may have come too late to be among the most visited.
        let ends = chains.iter().filter(|_| self.schedule().is_some()).map(|(_, chain)| chain.key);
        let runoff = Runoff { problem: &self.problem, observations: self.runoff, tables: &tables, interrupt };
        Ok(runoff.hold(ends, &findings)?.and_then(|answer| serde_json::to_value(answer).ok()))
    }
}
