//! Optimisers in which a candidate must win a contest of observations. They differ only in its rule.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::problem::{Bench, Problem};
use super::runoff::Runoff;
use super::schedule::{Schedule, Thermostat};
use super::visits::{Tally, Visits};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::{Findings, Iteration, Kernel, Profile, Recheck, Step, accept};
use crate::random::{Rng, uniform};
use crate::targets::{Proposal, Space};

/// Roughly the memory of a chain's table of visits, and the bounds on its entries.
const TABLE_BYTES: usize = 1 << 20;
const TABLE_ENTRIES: (usize, usize) = (32, 2048);

#[derive(Clone, Copy, Debug)]
pub enum Rule {
    /// Yan and Mukai (1992). The bounds are costs.
    Ruler { lower: f64, upper: f64, tests: Option<u64> },
    /// After Gong, Ho and Zhai (1999), against a running mean.
    Comparison { tests: Option<u64> },
    /// Andradóttir (1996).
    RandomSearch,
    /// Metropolis on the means of fresh observations of both states.
    Annealing { schedule: Schedule, observations: Option<u64> },
}

pub struct Contest<S: Space> {
    problem: Arc<Problem<S>>,
    rule: Rule,
    /// Observations of each finalist.
    runoff: u64,
    capacity: usize,
    profile: Profile,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Contender<State> {
    here: State,
    key: u64,
    /// The observations of `here` since the chain came, those that brought it included.
    running: Tally,
    visits: Visits<State>,
    thermostat: Option<Thermostat>,
}

/// How a candidate fared.
#[derive(Default)]
struct Bout {
    is_won: bool,
    candidate: Tally,
    holder: Tally,
}

/// 1 at first, and one more each time that the iterations have grown fivefold.
fn growing_tests(at: Iteration) -> u64 {
    (at.index + 10).ilog(5).into()
}

impl<S: Space> Contest<S> {
    pub fn new(problem: Arc<Problem<S>>, rule: Rule, runoff: u64, mut profile: Profile) -> Self {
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
        bench: &mut Bench<S>,
        rng: &mut Rng,
        passes: impl Fn(f64, &mut Rng) -> bool,
    ) -> Result<Bout> {
        let mut bout = Bout { is_won: true, ..Bout::default() };
        while bout.is_won && bout.candidate.count < tests {
            bench.interrupt.check()?;
            let cost = self.problem.observe(candidate, bench, rng)?;
            bout.candidate.push(cost);
            bout.is_won = passes(cost, rng);
        }
        Ok(bout)
    }

    /// `chain.here` is the candidate, and `holder` the state that it would replace.
    fn bout(
        &self,
        chain: &Contender<S::State>,
        holder: &S::State,
        hastings: f64,
        bench: &mut Bench<S>,
        rng: &mut Rng,
        at: Iteration,
    ) -> Result<Bout> {
        let (candidate, count) = (&chain.here, |tests: Option<u64>| tests.unwrap_or_else(|| growing_tests(at)));
        match self.rule {
            Rule::Ruler { lower, upper, tests } => self
                .test(candidate, count(tests), bench, rng, |cost, rng| cost <= lower + (upper - lower) * uniform(rng)),
            Rule::Comparison { tests } => {
                self.test(candidate, count(tests), bench, rng, |cost, _| cost < chain.running.mean)
            }
            Rule::RandomSearch => {
                let holder = Tally::of(self.problem.observe(holder, bench, rng)?);
                Ok(Bout { holder, ..self.test(candidate, 1, bench, rng, |cost, _| cost < holder.mean)? })
            }
            Rule::Annealing { observations, .. } => {
                let [holder, candidate] =
                    self.problem.observe_both([holder, candidate], count(observations), bench, rng)?;
                let log_ratio =
                    chain.thermostat.map_or(0.0, |thermostat| thermostat.log_ratio(candidate.mean - holder.mean));
                Ok(Bout { is_won: accept(log_ratio + hastings, rng), candidate, holder })
            }
        }
    }

    fn challenge(
        &self,
        chain: &mut Contender<S::State>,
        proposal: Proposal<S::Move>,
        bench: &mut Bench<S>,
        rng: &mut Rng,
        at: Iteration,
    ) -> Result<Step> {
        let (space, holder) = (&*self.problem.space, chain.here.clone());
        let back = space.apply(&mut chain.here, &mut bench.scratch, proposal.step);
        let bout = self.bout(chain, &holder, proposal.hastings, bench, rng, at)?;
        chain.note(bout.holder);
        // A state whose objective is NaN is left for any other, or the chain could be caught among such states.
        let is_won = bout.is_won || chain.running.mean == f64::INFINITY;
        let key = self.problem.fingerprint(&chain.here, bench)?;
        if is_won {
            (chain.key, chain.running) = (key, bout.candidate);
            chain.visits.admit(key, &chain.here, self.capacity);
        } else {
            space.apply(&mut chain.here, &mut bench.scratch, back);
        }
        if let Some(seen) = chain.visits.get_mut(key) {
            seen.costs.merge(bout.candidate);
        }
        Ok(Step { evaluations: (bout.candidate.count + bout.holder.count) as u32, ..Step::proposal(is_won) })
    }

    /// Only annealing has one.
    fn schedule(&self) -> Option<&Schedule> {
        match &self.rule {
            Rule::Annealing { schedule, .. } => Some(schedule),
            _ => None,
        }
    }
}

impl<State: Clone> Contender<State> {
    /// Takes in observations of the state that `key` names.
    fn note(&mut self, costs: Tally) {
        if let Some(seen) = self.visits.get_mut(self.key).filter(|_| costs.count > 0) {
            seen.costs.merge(costs);
            self.running.merge(costs);
        }
    }
}

impl<S: Space> Kernel for Contest<S> {
    type State = Contender<S::State>;
    type Scratch = Bench<S>;

    fn profile(&self) -> Profile {
        self.profile.clone()
    }

    fn scratch(&self, interrupt: &Interrupt) -> Bench<S> {
        self.problem.bench(interrupt)
    }

    fn start(&self, chain: usize, bench: &mut Bench<S>, rng: &mut Rng) -> Result<Self::State> {
        let (here, mut visits) = (self.problem.starts[chain].clone(), Visits::new());
        let (key, running) =
            (self.problem.fingerprint(&here, bench)?, Tally::of(self.problem.observe(&here, bench, rng)?));
        visits.admit(key, &here, self.capacity).costs = running;
        Ok(Contender { here, key, running, visits, thermostat: self.schedule().map(|schedule| schedule.thermostat(1)) })
    }

    fn step(&self, chain: &mut Self::State, bench: &mut Bench<S>, rng: &mut Rng, at: Iteration) -> Result<Step> {
        let (problem, schedule) = (&self.problem, self.schedule());
        if let Some((schedule, thermostat)) = schedule.zip(chain.thermostat.as_mut()).filter(|_| !at.is_warmup()) {
            schedule.tick(thermostat);
        }
        let refreshes = matches!(self.rule, Rule::Comparison { .. });
        if refreshes {
            chain.note(Tally::of(problem.observe(&chain.here, bench, rng)?));
        }
        let mut step = match problem.propose(&mut chain.here, bench, rng, schedule.is_some()) {
            None => Step::default(),
            Some(proposal) if proposal.stays => Step { acceptance: 1.0, ..Step::default() },
            Some(proposal) => self.challenge(chain, proposal, bench, rng, at)?,
        };
        step.evaluations += u32::from(refreshes);
        chain.visits.admit(chain.key, &chain.here, self.capacity).visits += 1;
        problem.space.learn(&mut chain.here, &mut bench.scratch, step.acceptance > 0.0);
        problem.space.take_fatal(&mut bench.scratch).map_or(Ok(step), Err)
    }

    fn record(&self, chain: &Self::State, bench: &mut Bench<S>, rng: &mut Rng, row: &mut [f64]) -> Result<()> {
        self.problem.record(&chain.here, bench, rng, row)
    }

    fn recheck(&self, chain: &Self::State, bench: &mut Bench<S>) -> Recheck {
        Recheck::changed_if(self.problem.space.is_stale(&chain.here, &mut bench.scratch))
    }

    fn tuned(&self, chain: &Self::State) -> Map<String, Value> {
        chain.thermostat.as_ref().map(Thermostat::report).unwrap_or_default()
    }

    fn findings(&self, Contender { visits, .. }: &Self::State) -> Findings {
        let describe = |leaders: Vec<u64>| {
            let seen = visits.get(*leaders.first()?)?;
            self.problem.with_spare(|spare| self.problem.describe(&seen.state, seen.costs, spare).ok())
        };
        let most_visited = self.problem.measurement.is_noisy.then(|| describe(visits.most_visited(1))).flatten();
        Findings { best: describe(visits.most_promising(1)), most_visited, ..Findings::default() }
    }

    fn conclude(&self, chains: &[(usize, Self::State)], interrupt: &Interrupt) -> Result<Option<Value>> {
        if !self.problem.measurement.is_noisy {
            return Ok(None);
        }
        let tables: Vec<_> = chains.iter().map(|(index, chain)| (*index, &chain.visits)).collect();
        let findings: Vec<_> = chains.iter().map(|(index, chain)| (*index, self.findings(chain))).collect();
        // A cooled chain ends near its best, but may have come too late to lead by visits.
        let ends = chains.iter().filter(|_| self.schedule().is_some()).map(|(_, chain)| chain.key);
        let runoff = Runoff { problem: &self.problem, observations: self.runoff, tables: &tables, interrupt };
        Ok(runoff.hold(ends, &findings)?.and_then(|answer| serde_json::to_value(answer).ok()))
    }
}
