//! Step 1: tries the space's exact sampler.

use crate::interrupt::Interrupt;
use crate::methods::discrete::policy::DiscretePolicy;
use crate::random::Rng;
use crate::targets::{DirectSampler, Space, SpaceFacts};

/// All that the choice of a method depends on.
pub struct SpaceFindings {
    pub facts: SpaceFacts,
    pub direct: DirectFindings,
}

pub enum DirectFindings {
    NoSampler,
    Tabulated,
    /// Whether one draw finished within so many steps.
    LasVegas {
        has_finished: bool,
        steps: u64,
    },
    Rejection {
        acceptance_rate: f64,
    },
}

pub fn probe<S: Space>(
    facts: SpaceFacts,
    sampler: Option<&DirectSampler<S>>,
    policy: &DiscretePolicy,
    rng: &mut Rng,
    interrupt: &Interrupt,
) -> SpaceFindings {
    let direct = match sampler {
        None => DirectFindings::NoSampler,
        Some(DirectSampler::Tabulated(_)) => DirectFindings::Tabulated,
        Some(DirectSampler::LasVegas(sampler)) => {
            let steps = (policy.direct.steps_per_size * sampler.size()).max(policy.direct.least_steps);
            DirectFindings::LasVegas { has_finished: sampler.finishes_within(steps, rng, interrupt), steps }
        }
        Some(DirectSampler::Rejection(sampler)) => DirectFindings::Rejection {
            acceptance_rate: sampler.acceptance_rate(policy.direct.trial_proposals, rng, interrupt),
        },
    };
    SpaceFindings { facts, direct }
}
