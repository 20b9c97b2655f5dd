//! The verdict on convergence. One serious symptom is enough for `not_converged`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::advice::{self, Symptom};
use super::statistics::Variation;
use super::{SamplerFacts, Summary};
use crate::draws::Draws;
use crate::variables::Role;

/// The thresholds of Vehtari et al. (2021).
pub const RHAT_LIMIT: f64 = 1.01;
pub const ESS_PER_CHAIN: usize = 100;
pub const FEWEST_DRAWS: usize = 50;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Converged,
    NotConverged,
    /// Under 50 per chain.
    TooFewDraws,
    /// The job optimises.
    NotApplicable,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Diagnostics {
    pub status: Verdict,
    /// Sentences that name the variable and the setting to change.
    pub advice: Vec<String>,
    pub chains: usize,
    /// The draws per chain that these figures cover.
    pub draws: usize,
    pub variables: Vec<Summary>,
}

/// The verdict on the summaries of some columns of `draws`.
pub fn verdict_from_summaries(draws: &Draws, variables: Vec<Summary>, facts: &SamplerFacts) -> Diagnostics {
    let (status, symptoms) = if facts.is_optimisation {
        (Verdict::NotApplicable, Vec::new())
    } else if draws.len() < FEWEST_DRAWS {
        (Verdict::TooFewDraws, vec![Symptom::TooFewDraws])
    } else {
        let symptoms = symptoms(draws, &variables, facts);
        let is_sound = facts.has_one_state || !symptoms.iter().any(Symptom::fails_verdict);
        (if is_sound { Verdict::Converged } else { Verdict::NotConverged }, symptoms)
    };
    let advice = advice::sentences(&symptoms, draws, facts);
    Diagnostics { status, advice, chains: draws.chains(), draws: draws.len(), variables }
}

/// The problems that the summaries and the sampler's counts show, the most serious first.
fn symptoms<'a>(draws: &Draws, summaries: &'a [Summary], facts: &SamplerFacts) -> Vec<Symptom<'a>> {
    let variables: Vec<&Summary> =
        summaries.iter().filter(|summary| summary.details.role != Some(Role::Sampler)).collect();
    let matching = |shows: &dyn Fn(&Summary) -> bool| -> Option<Vec<&Summary>> {
        Some(variables.iter().copied().filter(|summary| shows(summary)).collect())
            .filter(|found: &Vec<_>| !found.is_empty())
    };
    let is_parameter = |summary: &Summary| summary.details.role == Some(Role::Parameter);
    let is_frozen = matching(&|summary| summary.details.variation != Variation::Constant).is_none()
        && facts.expects_movement(draws, variables.len());
    let least_ess = (ESS_PER_CHAIN * draws.chains()) as f64;
    let has_finite_rhat = |summary: &Summary| !summary.details.is_stuck_apart;
    let never_moved = is_frozen || !(facts.stuck_chains.is_empty() || facts.has_one_state);
    let is_unmoved = |summary: &Summary| summary.details.is_unmoved && !never_moved && !facts.has_one_state;
    // A real parameter has no point mass, so it must move. An integer may be nearly certain, and imported draws don't
    // say which columns are parameters.
    let must_move = |summary: &Summary| !facts.is_imported() && !summary.integer;
    // Where all parameters are discrete, as a knapsack's are, it is usual for some to be certain.
    let has_reals = draws.layout().iter().any(|(variable, _)| variable.role == Role::Parameter && !variable.is_integer);
    let symptoms = [
        never_moved.then_some(Symptom::NeverMoved),
        matching(&|summary| is_unmoved(summary) && must_move(summary)).map(Symptom::Frozen),
        matching(&|summary| is_not_finite(summary) && is_parameter(summary)).map(Symptom::ParameterNotFinite),
        matching(&|summary| summary.details.is_stuck_apart).map(Symptom::StuckApart),
        (facts.divergences > 0).then_some(Symptom::Divergences),
        matching(&|summary| summary.rhat.is_some_and(|rhat| rhat > RHAT_LIMIT)).map(Symptom::HighRhat),
        matching(&|summary| has_finite_rhat(summary) && advice::least_ess(summary) < least_ess).map(Symptom::LowEss),
        (facts.max_depth_hits * 100 > (draws.len() * draws.chains()) as u64).then_some(Symptom::DeepTrees),
        matching(&|summary| is_not_finite(summary) && !is_parameter(summary)).map(Symptom::OutputNotFinite),
        matching(&|summary| is_unmoved(summary) && !must_move(summary) && has_reals).map(Symptom::Unchanged),
    ];
    symptoms.into_iter().flatten().collect()
}

fn is_not_finite(summary: &Summary) -> bool {
    match summary.details.variation {
        Variation::NotFinite { .. } => true,
        Variation::Constant => summary.mean.is_none(),
        Variation::Varying | Variation::TwoValued { .. } => false,
    }
}
