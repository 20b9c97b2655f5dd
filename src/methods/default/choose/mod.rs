//! Step 2: chooses the method. It is a pure function of the findings and the policy.

#[cfg(test)]
mod tests;

use super::policy::{IndependentPolicy, Policy, Spread};
use super::probe::{Landscape, ModeFindings, TargetFindings};
use crate::linalg::Matrix;
use crate::methods::approximate::{FittedProposal, Student};

pub struct MethodChoice<'a> {
    pub method: ChosenMethod<'a>,
    /// The chains draw new starts from these, in turn. With none, they keep theirs.
    pub start_distributions: Vec<Student>,
    /// For users: a clause with the figures that decided.
    pub reason: String,
}

pub enum ChosenMethod<'a> {
    Gibbs,
    Independent {
        mode: &'a ModeFindings,
        thin: u64,
    },
    Nuts {
        /// The Cholesky factor of the first metric.
        metric: Option<&'a Matrix>,
        thin: u64,
    },
}

pub fn choose<'a>(findings: &'a TargetFindings, policy: &Policy) -> MethodChoice<'a> {
    let nuts = ChosenMethod::Nuts { metric: None, thin: nuts_thin(findings, policy.nuts.thin_without_fit, policy) };
    match &findings.landscape {
        Landscape::NoCoordinates => MethodChoice::new(ChosenMethod::Gibbs, "the target has no parameters to move"),
        Landscape::HardConstraints => {
            MethodChoice::new(ChosenMethod::Gibbs, "the target has hard constraints, which its gradient does not show")
        }
        Landscape::TooLarge => {
            let (dimension, most) = (findings.dimension, policy.modes.largest_dimension);
            let cause = format!("the target has {dimension} coordinates, and a proposal is fitted only up to {most}");
            MethodChoice::new(ChosenMethod::Nuts { metric: None, thin: 1 }, &cause)
        }
        Landscape::NoClearMode => MethodChoice::new(nuts, "a search found no clear mode, as in a funnel or on a ridge"),
        Landscape::SeveralModes(modes) => {
            let choice = MethodChoice::new(nuts, &format!("a search found {} modes", modes.len()));
            // Chains in different modes disagree, so R-hat tells unless they really pass between them.
            if findings.has_init { choice } else { choice.starting(modes.clone(), "with the chains spread over them") }
        }
        Landscape::OneMode(mode) => match objection(&mode.proposal, policy) {
            None => independent(findings, mode, &policy.independent),
            Some(cause) if findings.has_init => MethodChoice::new(nuts, &cause),
            Some(cause) if mode.proposal.efficiency < policy.nuts.efficiency_for_starts => {
                MethodChoice::new(nuts, &cause)
            }
            Some(cause) => nuts_from_proposal(findings, &mode.proposal, &cause, policy),
        },
    }
}

/// Why an independence sampler should not use this proposal, if there is a reason.
fn objection(proposal: &FittedProposal, policy: &Policy) -> Option<String> {
    let IndependentPolicy { least_effective_share, longest_autocorrelation_time: longest, .. } = policy.independent;
    let time = proposal.autocorrelation_time(1);
    let flaw = if !proposal.covers_tails {
        format!("is somewhere over {} times less dense than the target", policy.proposal.largest_ratio)
    } else if proposal.effective_share <= least_effective_share {
        let (found, needed) = (100.0 * proposal.effective_share, 100.0 * least_effective_share);
        format!("rests on an importance sample that is only {found:.0}% effective ({needed:.0}% is needed)")
    } else if time <= longest {
        return None;
    } else {
        format!("gives an autocorrelation time of {time:.1} (at most {longest} is allowed)")
    };
    Some(format!("a fitted Student-t proposal {flaw}"))
}

fn independent<'a>(findings: &TargetFindings, mode: &'a ModeFindings, policy: &IndependentPolicy) -> MethodChoice<'a> {
    let (percent, time) = (100.0 * mode.proposal.acceptance_rate(), mode.proposal.autocorrelation_time(1));
    let cause = format!(
        "a fitted Student-t proposal covers the target's tails and was accepted {percent:.0}% of the time in a trial, \
         for an autocorrelation time of {time:.1}"
    );
    let choice = MethodChoice::new(ChosenMethod::Independent { mode, thin: independent_thin(mode, policy) }, &cause);
    if findings.has_init {
        choice
    } else {
        MethodChoice { start_distributions: spread(&mode.proposal, &policy.starts), ..choice }
    }
}

/// The thinning that gives the most effective draws a second, given that a kept draw has to be stored and diagnosed.
fn independent_thin(mode: &ModeFindings, policy: &IndependentPolicy) -> u64 {
    let (dimension, [fixed, linear, quadratic]) = (mode.proposal.student.dimension() as f64, policy.iteration_cost);
    let iteration = mode.decision_cost + fixed + dimension * (linear + quadratic * dimension);
    let kept_draw = policy.kept_draw_cost.0 + policy.kept_draw_cost.1 * dimension;
    let cost_per_effective_draw = |thin: u16| match mode.proposal.autocorrelation_time(thin) {
        time if time <= policy.kept_autocorrelation_time => time * (f64::from(thin) * iteration + kept_draw),
        // Ranked after all that are short enough, and among themselves by their time.
        time => 1e30 * time,
    };
    let costs = policy.thins.iter().map(|&thin| (cost_per_effective_draw(thin), thin));
    costs.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(1, |(_, thin)| thin.into())
}

/// A proposal that is unfit to sample with may still give NUTS its starts, and its first metric too.
fn nuts_from_proposal<'a>(
    findings: &TargetFindings,
    proposal: &'a FittedProposal,
    cause: &str,
    policy: &Policy,
) -> MethodChoice<'a> {
    let (metric, thin, gain) = if proposal.efficiency < policy.nuts.efficiency_for_metric {
        (None, nuts_thin(findings, policy.nuts.thin_with_starts, policy), "with starts from that fit")
    } else {
        (Some(&proposal.student.factor), 1, "with starts and a first metric from that fit")
    };
    MethodChoice::new(ChosenMethod::Nuts { metric, thin }, cause).starting(spread(proposal, &policy.nuts.starts), gain)
}

fn nuts_thin(findings: &TargetFindings, if_cheap: u64, policy: &Policy) -> u64 {
    if findings.gradient_cost < policy.nuts.cheap_gradient { if_cheap } else { 1 }
}

fn spread(proposal: &FittedProposal, spread: &Spread) -> Vec<Student> {
    vec![proposal.student.rescaled(spread.scale, spread.df)]
}

impl<'a> MethodChoice<'a> {
    fn new(method: ChosenMethod<'a>, cause: &str) -> Self {
        let name = match method {
            ChosenMethod::Gibbs => "gibbs",
            ChosenMethod::Independent { .. } => "independent",
            ChosenMethod::Nuts { .. } => "nuts",
        };
        Self { method, start_distributions: Vec::new(), reason: format!("{cause}, so the method is `{name}`") }
    }

    fn starting(self, start_distributions: Vec<Student>, remark: &str) -> Self {
        Self { start_distributions, reason: format!("{}, {remark}", self.reason), ..self }
    }
}
