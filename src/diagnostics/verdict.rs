//! Whether draws can be trusted. The verdict follows the most cautious sign.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::advice::{self, Sign};
use super::measure::Kind;
use super::{Facts, Summary};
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

/// Summarises the columns on this thread, and gives the verdict.
#[cfg(test)]
pub fn diagnose(
    draws: &Draws,
    columns: &[usize],
    facts: &Facts,
    interrupt: &crate::interrupt::Interrupt,
) -> crate::fault::Result<Diagnostics> {
    let mut scratch = super::Scratch::default();
    let summary = |column: &usize| interrupt.check().map(|()| super::summarise(draws, *column, &mut scratch));
    Ok(conclude(draws, columns.iter().map(summary).collect::<Result<_, _>>()?, facts))
}

/// The verdict on the summaries of some columns of `draws`.
pub fn conclude(draws: &Draws, variables: Vec<Summary>, facts: &Facts) -> Diagnostics {
    let (status, signs) = if facts.is_optimisation {
        (Verdict::NotApplicable, Vec::new())
    } else if draws.len() < FEWEST_DRAWS {
        (Verdict::TooFewDraws, vec![Sign::TooFewDraws])
    } else {
        let signs = signs(draws, &variables, facts);
        let is_sound = facts.has_one_state || !signs.iter().any(Sign::counts_against);
        (if is_sound { Verdict::Converged } else { Verdict::NotConverged }, signs)
    };
    let advice = advice::sentences(&signs, draws, facts);
    Diagnostics { status, advice, chains: draws.chains(), draws: draws.len(), variables }
}

/// The gravest first.
fn signs<'a>(draws: &Draws, summaries: &'a [Summary], facts: &Facts) -> Vec<Sign<'a>> {
    let variables: Vec<&Summary> =
        summaries.iter().filter(|summary| summary.signs.role != Some(Role::Sampler)).collect();
    let those = |shows: &dyn Fn(&Summary) -> bool| -> Option<Vec<&Summary>> {
        Some(variables.iter().copied().filter(|summary| shows(summary)).collect())
            .filter(|found: &Vec<_>| !found.is_empty())
    };
    let is_parameter = |summary: &Summary| summary.signs.role == Some(Role::Parameter);
    let is_frozen = those(&|summary| summary.signs.kind != Kind::Constant).is_none()
        && facts.expects_movement(draws, variables.len());
    let least_ess = (ESS_PER_CHAIN * draws.chains()) as f64;
    let is_free = |summary: &Summary| !summary.signs.is_stuck_apart;
    let never_moved = is_frozen || !(facts.stuck_chains.is_empty() || facts.has_one_state);
    let is_unmoved = |summary: &Summary| summary.signs.is_unmoved && !never_moved && !facts.has_one_state;
    // A real parameter has no mass at a point. An integer may have nearly all, and a file does not say what is a parameter.
    let must_move = |summary: &Summary| facts.method.is_some() && !summary.integer;
    // Where all parameters are discrete, as a knapsack's are, it is usual for some to be certain.
    let has_reals = draws.layout().iter().any(|(variable, _)| variable.role == Role::Parameter && !variable.is_integer);
    let signs = [
        never_moved.then_some(Sign::NeverMoved),
        those(&|summary| is_unmoved(summary) && must_move(summary)).map(Sign::Frozen),
        those(&|summary| is_not_finite(summary) && is_parameter(summary)).map(Sign::ParameterNotFinite),
        those(&|summary| summary.signs.is_stuck_apart).map(Sign::StuckApart),
        (facts.divergences > 0).then_some(Sign::Divergences),
        those(&|summary| summary.rhat.is_some_and(|rhat| rhat > RHAT_LIMIT)).map(Sign::HighRhat),
        those(&|summary| is_free(summary) && advice::least_ess(summary) < least_ess).map(Sign::LowEss),
        (facts.max_depth_hits * 100 > (draws.len() * draws.chains()) as u64).then_some(Sign::DeepTrees),
        those(&|summary| is_not_finite(summary) && !is_parameter(summary)).map(Sign::OutputNotFinite),
        those(&|summary| is_unmoved(summary) && !must_move(summary) && has_reals).map(Sign::Unchanged),
    ];
    signs.into_iter().flatten().collect()
}

fn is_not_finite(summary: &Summary) -> bool {
    match summary.signs.kind {
        Kind::NotFinite { .. } => true,
        Kind::Constant => summary.mean.is_none(),
        Kind::Varying | Kind::TwoValued { .. } => false,
    }
}
