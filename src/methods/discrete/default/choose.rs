//! Step 2: chooses the kernel. It is a pure function of the findings and the policy.

use serde::{Deserialize, Serialize};

use super::probe::{DirectFindings, SpaceFindings};
use crate::methods::discrete::policy::{DiscretePolicy, TemperingPolicy};
use crate::targets::SpaceFacts;

pub struct DiscreteChoice {
    pub kernel: DiscreteKernel,
    /// About the highest `thin` that is worth its cost.
    pub most_thin: u64,
    /// For users: a clause with the figures that decided.
    pub reason: String,
}

/// It is stored, so variants are only appended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum DiscreteKernel {
    ExactDraws,
    Sweeps {
        /// Each replica's inverse temperature, falling from 1.
        ladder: Vec<f64>,
        /// The steps per iteration with the rejection sampler's proposal.
        independence_steps: u8,
    },
}

pub fn choose(findings: &SpaceFindings, policy: &DiscretePolicy) -> DiscreteChoice {
    let sweeps = |cause: &str, independence_steps| sweeps(&findings.facts, cause, independence_steps, policy);
    match findings.direct {
        DirectFindings::NoSampler => sweeps("no exact sampler is known for this target", 0),
        DirectFindings::Tabulated => exact("the target's probabilities fit in a table"),
        DirectFindings::LasVegas { has_finished: true, steps } => {
            exact(&format!("a trial of the exact sampler finished within {steps} steps"))
        }
        DirectFindings::LasVegas { has_finished: false, steps } => {
            sweeps(&format!("a trial of the exact sampler did not finish in {steps} steps"), 0)
        }
        DirectFindings::Rejection { acceptance_rate } if acceptance_rate >= policy.direct.least_acceptance => {
            exact(&format!("a trial of rejection sampling accepted {:.1}% of its proposals", 100.0 * acceptance_rate))
        }
        DirectFindings::Rejection { .. } => {
            let needed = 100.0 * policy.direct.least_acceptance;
            let cause = format!("a trial of rejection sampling accepted under {needed}% of its proposals");
            sweeps(&cause, policy.direct.independence_steps)
        }
    }
}

fn exact(cause: &str) -> DiscreteChoice {
    let reason = format!("{cause}, so the draws are exact and independent");
    DiscreteChoice { kernel: DiscreteKernel::ExactDraws, most_thin: 1, reason }
}

fn sweeps(facts: &SpaceFacts, cause: &str, independence_steps: u8, policy: &DiscretePolicy) -> DiscreteChoice {
    let ladder = ladder(facts, &policy.tempering);
    let tempering = match ladder.len() {
        1 => String::new(),
        replicas => format!(", with parallel tempering over {replicas} temperatures"),
    };
    let moves = match facts.sweep {
        1 => "one Metropolis-Hastings move".to_owned(),
        moves => format!("a sweep of {moves} Metropolis-Hastings moves"),
    };
    let iteration_cost = facts.move_cost * (facts.sweep * ladder.len()) as f64;
    DiscreteChoice {
        kernel: DiscreteKernel::Sweeps { ladder, independence_steps },
        most_thin: (policy.thinning.draw_cost / iteration_cost) as u64,
        reason: format!("{cause}, so an iteration is {moves}{tempering}"),
    }
}

/// Inverse temperatures, from 1 to that at which the space's states move freely.
pub fn ladder(facts: &SpaceFacts, policy: &TemperingPolicy) -> Vec<f64> {
    let log_hottest = facts.temperatures.map_or(0.0, |(hot, _)| hot.ln().max(0.0));
    let gaps = (log_hottest * (facts.sweep as f64).sqrt() / policy.spacing).round() as usize;
    if (1..policy.most_replicas).contains(&gaps) {
        (0..=gaps).map(|gap| (-log_hottest * gap as f64 / gaps as f64).exp()).collect()
    } else {
        vec![1.0]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::methods::discrete::policy::POLICY;

    fn choice(direct: DirectFindings, hottest: Option<f64>) -> DiscreteChoice {
        let facts = SpaceFacts { temperatures: hottest.map(|hot| (hot, 0.01)), ..SpaceFacts::new(9, 0, 100.0) };
        choose(&SpaceFindings { facts, direct }, &POLICY)
    }

    #[test]
    fn draws_are_exact_only_where_the_trial_was_quick() {
        let sweeps = |independence_steps| DiscreteKernel::Sweeps { ladder: vec![1.0], independence_steps };
        for (direct, kernel, words) in [
            (DirectFindings::NoSampler, sweeps(0), "no exact sampler"),
            (DirectFindings::Tabulated, DiscreteKernel::ExactDraws, "table"),
            (DirectFindings::LasVegas { has_finished: true, steps: 7 }, DiscreteKernel::ExactDraws, "within 7 steps"),
            (DirectFindings::LasVegas { has_finished: false, steps: 7 }, sweeps(0), "did not finish in 7 steps"),
            (DirectFindings::Rejection { acceptance_rate: 0.001 }, DiscreteKernel::ExactDraws, "accepted 0.1%"),
            (DirectFindings::Rejection { acceptance_rate: 0.0009 }, sweeps(8), "under 0.1%"),
        ] {
            let choice = choice(direct, None);
            assert!(choice.kernel == kernel && choice.reason.contains(words), "{:?}: {}", choice.kernel, choice.reason);
        }
    }

    #[test]
    fn tempering_serves_a_peaked_distribution_that_a_short_ladder_spans() {
        for (log_hottest, replicas, most_thin) in [(-1.0_f64, 1, 1111), (2.0, 5, 222), (23.5, 48, 23), (24.0, 1, 1111)]
        {
            let choice = choice(DirectFindings::NoSampler, Some(log_hottest.exp()));
            let DiscreteKernel::Sweeps { ladder, .. } = choice.kernel else { panic!("{}", choice.reason) };
            assert_eq!((ladder.len(), ladder[0], choice.most_thin), (replicas, 1.0, most_thin));
            assert!(replicas == 1 || (ladder[replicas - 1].ln() + log_hottest).abs() < 1e-12);
            assert_eq!(choice.reason.contains("tempering"), replicas > 1);
        }
    }
}
