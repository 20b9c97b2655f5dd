//! A short descent that finds the objective's scale, for the settings that a request leaves out.

use super::problem::Problem;
use super::visits::Tally;
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::random::{Purpose, stream};
use crate::targets::Space;

const PILOT_NANOSECONDS: f64 = 1e8;
const MOVES: (usize, usize) = (60, 2_000_000);
/// Observations of each state in a noisy comparison.
const OBSERVATIONS: u64 = 4;
/// Smaller rises, as a share of the largest, are taken for rounding.
const ROUNDING: f64 = 1e-11;

pub struct Survey {
    /// The sizes of the changes in cost that were proposed late in the descent, rising. None is 0.
    changes: Vec<f64>,
    /// The least and the greatest mean cost that was observed, widened by the noise.
    pub range: (f64, f64),
}

impl Survey {
    pub fn take<S: Space>(problem: &Problem<S>, interrupt: &Interrupt) -> Result<Self> {
        let (space, mut here) = (&*problem.space, problem.starts[0].clone());
        let (bench, rng) = (&mut problem.bench(interrupt), &mut stream(problem.seed, Purpose::Trial, 0));
        let observations = if problem.measurement.is_noisy { OBSERVATIONS } else { 1 };
        let affordable = PILOT_NANOSECONDS / (problem.move_cost * 2.0 * observations as f64);
        let moves = (100 * space.sweep() + 1000).min(affordable as usize).clamp(MOVES.0, MOVES.1);
        let (mut early, mut late) = (Vec::new(), Vec::new());
        let mut cost = problem.observe(&here, bench, rng)?;
        let mut range = (f64::INFINITY, f64::NEG_INFINITY);
        widen(&mut range, cost, 0.0);
        for left in (0..moves).rev() {
            interrupt.check()?;
            let Some(proposal) = problem.propose(&mut here, bench, rng, false).filter(|proposal| !proposal.stays)
            else {
                continue;
            };
            let rise = if let Some(rise) = problem.rise(&here, &proposal) {
                widen(&mut range, cost + rise, 0.0);
                if rise <= 0.0 {
                    space.apply(&mut here, &mut bench.scratch, proposal.step);
                    cost += rise;
                }
                rise
            } else {
                let before = here.clone();
                let back = space.apply(&mut here, &mut bench.scratch, proposal.step);
                let [old, new] = problem.observe_both([&before, &here], observations, bench, rng)?;
                widen(&mut range, new.mean, deviation(new));
                if new.mean > old.mean {
                    space.apply(&mut here, &mut bench.scratch, back);
                }
                new.mean - old.mean
            };
            let changes = if 2 * left < moves { &mut late } else { &mut early };
            changes.extend(Some(rise.abs()).filter(|size| size.is_normal()));
        }
        space.take_fatal(&mut bench.scratch).map_or(Ok(()), Err)?;
        let mut changes = if late.is_empty() { early } else { late };
        changes.sort_by(f64::total_cmp);
        let least = ROUNDING * changes.get(changes.len() * 3 / 4).unwrap_or(&0.0);
        changes.retain(|size| *size > least);
        Ok(Self { changes, range: if range.0 <= range.1 { range } else { (0.0, 1.0) } })
    }

    /// Hot enough to take most rises, and cold enough that none of `sweep` parts takes even a small one.
    pub fn temperatures(&self, sweep: usize) -> (f64, f64) {
        let quantile =
            |share: f64| self.changes.get((share * self.changes.len() as f64) as usize).copied().unwrap_or(1.0);
        (quantile(0.75) / 2.0, quantile(0.02) / (6.0 + (sweep.max(1) as f64).ln()))
    }
}

fn deviation(costs: Tally) -> f64 {
    costs.standard_error().unwrap_or(0.0) * (costs.count as f64).sqrt()
}

fn widen(range: &mut (f64, f64), cost: f64, margin: f64) {
    if cost.is_finite() {
        *range = (range.0.min(cost - margin), range.1.max(cost + margin));
    }
}
