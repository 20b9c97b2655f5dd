//! The run-off that ends a noisy optimisation.
//!
//! The best running means have a selection bias, so those states are observed afresh. The winner of that round has one
//! too, so it is observed once more, and only those last observations are reported.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::answer::{BestAnswer, Finalist, state};
use super::problem::{Problem, ProblemScratch};
use super::visits::{RunningMean, VisitRecord, Visits};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::Findings;
use crate::random::{Purpose, stream};
use crate::targets::Space;
use crate::wire::Number;

/// The finalists by visits, by running mean, and by being the last state of a chain: so many of each.
const LEADERS: usize = 8;
/// Each observation has a segment of the random stream to itself, of 2 to this power words.
const STRETCH_BITS: u32 = 40;

pub struct Runoff<'a, S: Space> {
    pub problem: &'a Problem<S>,
    pub observations: u64,
    /// With each chain's number from 0.
    pub tables: &'a [(usize, &'a Visits<S::State>)],
    pub interrupt: &'a Interrupt,
}

impl<S: Space> Runoff<'_, S> {
    /// `last_states` take part beside the leading states. `None` if every finalist gave NaN.
    pub fn hold(
        &self,
        last_states: impl Iterator<Item = u64>,
        findings: &[(usize, Findings)],
    ) -> Result<Option<BestAnswer>> {
        let (problem, layout) = (self.problem, &self.problem.layout);
        let (scratch, mut pooled) = (&mut problem.scratch(self.interrupt), Visits::new());
        self.tables.iter().for_each(|(_, table)| pooled.absorb(table));
        let leaders =
            [pooled.most_visited(LEADERS), pooled.most_promising(LEADERS), last_states.take(LEADERS).collect()];
        let keys: IndexSet<u64, FxBuildHasher> = leaders.concat().into_iter().collect();
        let mut ranking = Vec::new();
        for (key, record) in keys.into_iter().filter_map(|key| Some((key, pooled.get(key)?))) {
            ranking.push((key, record, self.observe(record, 0, scratch)?));
        }
        ranking.retain(|(_, _, costs)| costs.mean < f64::INFINITY);
        ranking.sort_by(|first, second| first.2.mean.total_cmp(&second.2.mean));
        let (key, winner, costs) = loop {
            let Some(&(key, record, _)) = ranking.first() else { return Ok(None) };
            match self.observe(record, 1, scratch)? {
                costs if costs.mean < f64::INFINITY => break (key, record, costs),
                _ => drop(ranking.remove(0)),
            }
        };
        let mut describe = |record: &VisitRecord<S::State>, costs: RunningMean| -> Result<Finalist> {
            let best = problem.describe(&record.state, costs, scratch)?;
            let (objective, state) = (Number(best.objective), state(layout, &best.parameters));
            Ok(Finalist { objective, standard_error: best.standard_error, visits: record.visits, state })
        };
        let Finalist { objective, standard_error, state, .. } = describe(winner, costs)?;
        let most_visited =
            leaders[0].first().and_then(|&key| pooled.get(key)).map(|record| describe(record, record.costs));
        let provisional =
            BestAnswer::gather(layout, problem.maximises, findings.iter().map(|(chain, found)| (*chain, found)));
        Ok(Some(BestAnswer {
            objective,
            standard_error,
            state,
            chain: self.most_frequent_visitor(key) + 1,
            chains: provisional.map(|answer| answer.chains).unwrap_or_default(),
            most_visited: most_visited.transpose()?.map(|finalist| finalist.state),
            runoff: Some(ranking.iter().map(|(_, record, costs)| describe(record, *costs)).collect::<Result<_>>()?),
        }))
    }

    /// All finalists of a round get the same random numbers, which sharpens their comparison and biases none.
    fn observe(
        &self,
        record: &VisitRecord<S::State>,
        round: usize,
        scratch: &mut ProblemScratch<S>,
    ) -> Result<RunningMean> {
        let (mut rng, mut costs) = (stream(self.problem.seed, Purpose::RunOff, round), RunningMean::default());
        for observation in 0..self.observations {
            self.interrupt.check()?;
            rng.set_word_pos(u128::from(observation) << STRETCH_BITS);
            costs.push(self.problem.observe(&record.state, scratch, &mut rng)?);
        }
        Ok(costs)
    }

    fn most_frequent_visitor(&self, key: u64) -> usize {
        let visitors = self.tables.iter().rev().filter_map(|(chain, table)| Some((table.get(key)?.visits, *chain)));
        visitors.max_by_key(|(visits, _)| *visits).map_or(0, |(_, chain)| chain)
    }
}
