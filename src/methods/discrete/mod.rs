//! Gibbs sampling and the default methods of the ready-made discrete targets.

mod exact;
mod gibbs;
mod sweeps;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use serde_json::{Value, json};

use super::gibbs::{GibbsSpec, Scan};
use super::proposer::starts;
use super::{CheckedMethod, Setup, sampler, simulate};
use crate::fault::{Result, fault};
use crate::random::{Purpose, stream};
use crate::targets::{Leap, Structured, Target, with_structured};

/// Whether this is a ready-made discrete target with states to move between.
pub fn is_structured(target: &Target) -> bool {
    with_structured!(target.discrete.clone(), |_space| ()).is_some()
}

/// `None` on any other target.
pub fn gibbs(spec: &GibbsSpec, setup: &Setup) -> Option<Result<CheckedMethod>> {
    let scan = match spec.reals {
        Some(_) => Err(fault!("This target has no real parameters. Leave `reals` out.").under("/method/reals")),
        None => Ok(spec.scan.unwrap_or(Scan::Systematic)),
    };
    with_structured!(setup.target.discrete.clone(), |space| {
        scan.and_then(|scan| gibbs::Gibbs::new(space, scan, setup)).map(CheckedMethod::without_fit)
    })
}

/// The sampler of a request that names no method; `None` on any other target.
pub fn default(setup: &Setup) -> Option<Result<CheckedMethod>> {
    with_structured!(setup.target.discrete.clone(), |space| best_for(space, setup)).or_else(|| simulate::default(setup))
}

/// Independent draws where they are quick, and otherwise sweeps of mixed moves. Each space says, beside its moves and
/// its leap, why they reach all of its states.
fn best_for<S: Structured>(space: Arc<S>, setup: &Setup) -> Result<CheckedMethod> {
    let starts: Arc<[S::State]> = starts(&*space, setup)?.into();
    let (seed, warmup, thin) = (setup.seed, setup.warmup, setup.thin);
    let width = setup.target.layout().width();
    Ok(CheckedMethod::refitting(move |interrupt| {
        let (space, starts, mut rng) = (space.clone(), starts.clone(), stream(seed, Purpose::Trial, 0));
        let leap = match space.clone().leap(&mut rng, interrupt) {
            Some(Leap::Exact(draw)) => return Ok(sampler(exact::Exact { space, draw, starts, warmup, thin })),
            Some(Leap::Tentative(leap)) => Some(leap),
            None => None,
        };
        Ok(sampler(sweeps::Sweeps::new(space, leap, starts).paced(width, warmup, thin, &mut rng, interrupt)?))
    }))
}

/// An exact draw is a proposal from the distribution itself, which Metropolis-Hastings always accepts.
fn reported_method() -> Value {
    json!({"type": "metropolis"})
}
