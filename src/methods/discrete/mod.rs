//! Gibbs sampling and the default method of the ready-made discrete targets.

mod default;
mod exact;
mod gibbs;
pub mod policy;
mod sweeps;
#[cfg(test)]
mod tests;

use serde_json::{Value, json};

use self::default::DiscreteDefault;
use self::gibbs::Gibbs;
use super::gibbs::{GibbsSpec, Scan};
use super::{CheckedMethod, Setup, simulate};
use crate::fault::{Result, fault};
use crate::targets::{Target, with_ready_made};

/// Whether this is a ready-made discrete target with states to move between.
pub fn is_ready_made(target: &Target) -> bool {
    with_ready_made!(&target.discrete, |_space| ()).is_some()
}

/// `None` on any other target.
pub fn gibbs(spec: &GibbsSpec, setup: &Setup) -> Option<Result<CheckedMethod>> {
    let scan = match spec.reals {
        Some(_) => Err(fault!("This target has no real parameters. Leave `reals` out.").under("/method/reals")),
        None => Ok(spec.scan.unwrap_or(Scan::Systematic)),
    };
    with_ready_made!(setup.target.discrete.clone(), |space| {
        scan.and_then(|scan| Gibbs::new(space, scan, setup)).map(CheckedMethod::without_fit)
    })
}

/// The method of a request that names none, on a ready-made discrete target or one to simulate; otherwise `None`.
pub fn default(setup: &Setup) -> Option<Result<CheckedMethod>> {
    with_ready_made!(setup.target.discrete.clone(), |space| DiscreteDefault::new(space, setup).map(CheckedMethod::new))
        .or_else(|| simulate::default(setup))
}

/// An exact draw is a proposal from the distribution itself, which Metropolis-Hastings always accepts.
fn reported_method() -> Value {
    json!({"type": "metropolis"})
}
