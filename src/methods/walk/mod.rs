//! Local Metropolis-Hastings moves: `random_walk`, `gradient`, and `mixed`, which is a mixture of the two.

mod kernel;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use self::kernel::{Walk, WalkProposal};
use super::continuous::{ContinuousProblem, Coordinates, check_positive};
use super::{CheckedMethod, Method, Remedies, Setup};
use crate::fault::{Result, fault};
use crate::targets::Target;

/// Proposes x + `step`·ξ, with ξ standard normal.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RandomWalkSpec {
    /// Without it, a covariance is learnt.
    step: Option<f64>,
    noise: Option<Noise>,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Noise {
    #[default]
    Normal,
    /// Uniform within ±`step`.
    Uniform,
}

/// Proposes x + `drift`·∇log p(x) + `step`·ξ.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct GradientSpec {
    /// Tuned if left out; with no `drift` either, a covariance is learnt too.
    step: Option<f64>,
    /// `step`²/2 by default.
    drift: Option<f64>,
}

/// The random walk or the gradient move, accepted by the mixture's density in both directions.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = MixedSpec)]
pub struct WalkMixtureSpec {
    step: Option<f64>,
    drift: Option<f64>,
    /// The chance of the random walk; 0.5 by default.
    walk_probability: Option<f64>,
}

impl Method for RandomWalkSpec {
    fn suits(target: &Target) -> bool {
        ContinuousProblem::suits(target)
    }

    fn check(&self, setup: &Setup) -> Result<CheckedMethod> {
        let noise = self.noise.unwrap_or_default();
        let proposal = WalkProposal { step: self.step, drift: None, walk_probability: 1.0, noise };
        check_walk(setup, proposal, "random_walk", &[("noise", json!(noise))])
    }

    fn remedies(&self) -> Remedies {
        walk_remedies(self.step)
    }
}

impl Method for GradientSpec {
    fn suits(target: &Target) -> bool {
        ContinuousProblem::suits(target)
    }

    fn check(&self, setup: &Setup) -> Result<CheckedMethod> {
        let proposal = WalkProposal { step: self.step, drift: self.drift, walk_probability: 0.0, noise: Noise::Normal };
        check_walk(setup, proposal, "gradient", &[])
    }

    fn remedies(&self) -> Remedies {
        walk_remedies(self.step)
    }
}

impl Method for WalkMixtureSpec {
    fn suits(target: &Target) -> bool {
        ContinuousProblem::suits(target)
    }

    fn check(&self, setup: &Setup) -> Result<CheckedMethod> {
        let walk_probability = self.walk_probability.unwrap_or(0.5);
        if !(0.0..=1.0).contains(&walk_probability) {
            return Err(fault!("`walk_probability` must be from 0 to 1.").under("/method/walk_probability"));
        }
        let proposal = WalkProposal { step: self.step, drift: self.drift, walk_probability, noise: Noise::Normal };
        check_walk(setup, proposal, "mixed", &[("walk_probability", json!(walk_probability))])
    }

    fn remedies(&self) -> Remedies {
        walk_remedies(self.step)
    }
}

/// The job reports `name` with its own `settings`, then `step` and `drift`.
fn check_walk(
    setup: &Setup,
    proposal: WalkProposal,
    name: &'static str,
    settings: &[(&str, Value)],
) -> Result<CheckedMethod> {
    check_positive("step", proposal.step)?;
    if proposal.drift.is_some_and(|drift| !drift.is_finite()) {
        return Err(fault!("`drift` must be a finite number.").under("/method/drift"));
    }
    let mut method = json!({"type": name});
    for (setting, value) in settings.iter().chain(&[("step", json!(proposal.step)), ("drift", json!(proposal.drift))]) {
        if !value.is_null() {
            method[*setting] = value.clone();
        }
    }
    let kernel = move |problem| Walk { problem, proposal, method: method.clone() };
    Ok(ContinuousProblem::new(setup)?.solved_by(kernel, Coordinates::Own(name)))
}

/// A `step` that the request gives is not tuned, so it is the likeliest cause of any trouble.
fn walk_remedies(step: Option<f64>) -> Remedies {
    let slow_mixing =
        Some("This method moves in small steps, and its chains mix slowly. Leave out `method` for a faster one.");
    match step {
        None => Remedies { slow_mixing, ..Remedies::default() },
        Some(_) => Remedies {
            stuck_chain: "Lower `step`, or leave it out so that warm-up tunes it.",
            stuck_parameter: Some("leave out `step`"),
            low_acceptance: Some((0.15, "lower `step`, or leave it out so that warm-up tunes it")),
            high_acceptance: Some((0.7, "raise `step`, or leave it out so that warm-up tunes it")),
            slow_mixing,
        },
    }
}
