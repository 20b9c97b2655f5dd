//! Improves a Student-t proposal q for a target p by importance sampling, and searches for where it is too thin.
//!
//! An independence sampler forgets its start at the rate 1 / sup(p/q) (Mengersen and Tweedie, 1996). A sample can't
//! show a large ratio where q seldom goes, so the ratio is also evaluated far out, and maximised from there.

use super::importance::ImportanceSample;
use super::{Squeeze, Student, Trial};
use crate::fault::Result;
use crate::methods::default::policy::ProposalPolicy;

/// The parameters of a proposal that fitting may change.
#[derive(Clone, Copy)]
pub struct FreeParameters {
    pub mean: bool,
    pub scale_matrix: bool,
    pub fixed_df: Option<f64>,
}

impl FreeParameters {
    pub const ALL: Self = Self { mean: true, scale_matrix: true, fixed_df: None };
}

pub struct FittedProposal {
    pub student: Student,
    /// No point was found where p/q exceeds [`ProposalPolicy::largest_ratio`].
    pub covers_tails: bool,
    /// The effective share of the importance sample that these figures come from.
    pub effective_share: f64,
    /// The effective share that an importance sample from this proposal would have.
    pub efficiency: f64,
    /// Points of the target, each with its weight and its chance of rejecting a proposal.
    pub rejections: Vec<(f64, f64)>,
}

impl FittedProposal {
    pub fn acceptance_rate(&self) -> f64 {
        self.rejections.iter().map(|(weight, rejection)| weight * (1.0 - rejection)).sum()
    }

    /// The autocorrelation time of a chain that keeps every `thin`th state.
    pub fn autocorrelation_time(&self, thin: u16) -> f64 {
        self.rejections
            .iter()
            .map(|(weight, rejection)| weight * (2.0 / (1.0 - rejection.powi(thin.into())).max(1e-9) - 1.0))
            .sum()
    }
}

/// Begins with the mean and scale matrix of `centre`. A `squeeze` spares most evaluations.
pub fn fit_proposal(
    centre: &Student,
    free: FreeParameters,
    squeeze: Option<&Squeeze>,
    policy: &ProposalPolicy,
    trial: &mut Trial,
) -> Result<FittedProposal> {
    let mut sample = match_moments(centre, free, squeeze, policy, trial)?;
    sample.add_tail_points(trial)?;
    let (mut best, mut covers_tails) = (sample.best_candidate(free), false);
    for _ in 0..policy.tail_searches {
        if !best.is_bounded || covers_tails {
            break;
        }
        covers_tails = sample.maximise_ratio(&best, trial)?;
        if !covers_tails {
            best = sample.best_candidate(free);
        }
    }
    Ok(FittedProposal {
        covers_tails,
        effective_share: sample.effective_share(),
        efficiency: best.mean_ratio.recip(),
        rejections: sample.rejections(&best),
        student: best.proposal,
    })
}

/// Samples again from the target's estimated mean and covariance for as long as that helps. Gives the best sample.
fn match_moments<'a>(
    centre: &Student,
    free: FreeParameters,
    squeeze: Option<&'a Squeeze>,
    policy: &'a ProposalPolicy,
    trial: &mut Trial,
) -> Result<ImportanceSample<'a>> {
    let mut sample = ImportanceSample::draw(centre.rescaled(1.0, policy.sample_df), squeeze, policy, trial)?;
    let mut mean_ratio = sample.best_candidate(free).mean_ratio;
    for _ in 0..policy.refits {
        let is_wanted = free.mean && free.scale_matrix && mean_ratio > policy.good_mean_ratio;
        let Some(refitted) = is_wanted.then(|| sample.moments()).flatten() else { break };
        let next = ImportanceSample::draw(refitted, squeeze, policy, trial)?;
        let (next_ratio, before) = (next.best_candidate(free).mean_ratio, mean_ratio);
        if next_ratio < before {
            (sample, mean_ratio) = (next, next_ratio);
        }
        if mean_ratio > policy.refit_progress * before {
            break;
        }
    }
    Ok(sample)
}
