//! Plain simulation: a Markov chain run as given, or independent estimates of a network's unreliability.

mod markov_chain;
mod reliability;

use serde::Deserialize;
use utoipa::ToSchema;

use self::markov_chain::MarkovChainFitter;
use self::reliability::ReliabilityFitter;
use super::lengths::GivenLengths;
use super::{CheckedMethod, Method, Remedies, Setup};
use crate::fault::{Result, fault};
use crate::targets::{Simulation, Target};

/// Runs a `markov_chain` as given, or draws independent estimates of a network's `reliability`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SimulateSpec {}

impl Method for SimulateSpec {
    fn suits(target: &Target) -> bool {
        target.simulation.is_some()
    }

    /// Unlike the default method, it keeps every step.
    fn check(&self, setup: &Setup) -> Result<CheckedMethod> {
        let simulation = setup.target.simulation.as_ref().ok_or_else(|| fault!("The target can't be simulated."))?;
        check(simulation, GivenLengths { thin: setup.thin.or(Some(1)), warmup: setup.warmup }, setup)
    }

    fn remedies(&self) -> Remedies {
        Remedies {
            stuck_chain: "It may have fallen into a state that it can't leave: change `init`, or lower `warmup`.",
            ..Remedies::default()
        }
    }
}

/// `None` on a target that can't be simulated.
pub fn default(setup: &Setup) -> Option<Result<CheckedMethod>> {
    let checked = check(setup.target.simulation.as_ref()?, GivenLengths::of(setup), setup);
    Some(checked.map(|method| method.because("the target can be run as it is given, so the method is `simulate`")))
}

fn check(simulation: &Simulation, given: GivenLengths, setup: &Setup) -> Result<CheckedMethod> {
    Ok(match simulation.clone() {
        Simulation::MarkovChain(chain) => CheckedMethod::new(MarkovChainFitter::new(chain, given, setup)?),
        Simulation::Reliability(network) => {
            CheckedMethod::new(ReliabilityFitter { network, lengths: given.or(0, 1), seed: setup.seed })
        }
    })
}
