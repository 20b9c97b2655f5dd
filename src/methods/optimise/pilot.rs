//! A short greedy descent that finds the objective's scale, for the settings that a request leaves out.

use super::policy::PilotPolicy;
use super::problem::Problem;
use super::visits::RunningMean;
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::on_space::check_fatal;
use crate::random::{Purpose, stream};
use crate::targets::Space;

pub struct PilotFindings {
    /// The sizes of the changes in cost that were proposed late in the descent, in rising order. Zeros are left out.
    pub changes: Vec<f64>,
    /// The least and the greatest mean cost that was observed, widened by the noise.
    pub range: (f64, f64),
}

impl PilotFindings {
    pub fn probe<S: Space>(problem: &Problem<S>, policy: &PilotPolicy, interrupt: &Interrupt) -> Result<Self> {
        let (space, mut here) = (problem.space(), problem.states.starts[0].clone());
        let (scratch, rng) = (&mut problem.scratch(interrupt), &mut stream(problem.seed, Purpose::Trial, 0));
        let observations = if problem.objective.is_noisy { policy.observations } else { 1 };
        let affordable = policy.cost / (problem.move_cost * 2.0 * observations as f64);
        let wanted = policy.wanted_moves.0 + policy.wanted_moves.1 * problem.sweep();
        let moves = wanted.min(affordable as usize).clamp(policy.moves.0, policy.moves.1);
        let (mut early, mut late) = (Vec::new(), Vec::new());
        let mut cost = problem.observe(&here, scratch, rng)?;
        let mut range = (f64::INFINITY, f64::NEG_INFINITY);
        widen(&mut range, cost, 0.0);
        for left in (0..moves).rev() {
            interrupt.check()?;
            let Some(proposal) = problem.propose(&mut here, scratch, rng, false).filter(|proposal| !proposal.stays)
            else {
                continue;
            };
            let cost_change = if let Some(cost_change) = problem.cost_change(&here, &proposal) {
                widen(&mut range, cost + cost_change, 0.0);
                if cost_change <= 0.0 {
                    space.apply(&mut here, &mut scratch.space, proposal.step);
                    cost += cost_change;
                }
                cost_change
            } else {
                let before = here.clone();
                let back = space.apply(&mut here, &mut scratch.space, proposal.step);
                let [old, new] = problem.observe_both([&before, &here], observations, scratch, rng)?;
                widen(&mut range, new.mean, deviation(new));
                if new.mean > old.mean {
                    space.apply(&mut here, &mut scratch.space, back);
                }
                new.mean - old.mean
            };
            let changes = if 2 * left < moves { &mut late } else { &mut early };
            changes.extend(Some(cost_change.abs()).filter(|size| size.is_normal()));
        }
        check_fatal(space, &mut scratch.space)?;
        let mut changes = if late.is_empty() { early } else { late };
        changes.sort_by(f64::total_cmp);
        let least = policy.rounding * changes.get(changes.len() * 3 / 4).unwrap_or(&0.0);
        changes.retain(|size| *size > least);
        Ok(Self { changes, range: if range.0 <= range.1 { range } else { (0.0, 1.0) } })
    }

    /// That quantile of the changes, or 1 if there were none.
    pub fn change_quantile(&self, share: f64) -> f64 {
        self.changes.get((share * self.changes.len() as f64) as usize).copied().unwrap_or(1.0)
    }
}

fn deviation(costs: RunningMean) -> f64 {
    costs.standard_error().unwrap_or(0.0) * (costs.count as f64).sqrt()
}

fn widen(range: &mut (f64, f64), cost: f64, margin: f64) {
    if cost.is_finite() {
        *range = (range.0.min(cost - margin), range.1.max(cost + margin));
    }
}
