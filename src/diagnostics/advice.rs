//! The verdict in words: what is wrong with which variable, and which setting to change.

use super::statistics::Variation;
use super::summary::FEW_CHANGES;
use super::verdict::{ESS_PER_CHAIN, FEWEST_DRAWS, RHAT_LIMIT};
use super::{SamplerFacts, Summary};
use crate::draws::Draws;
use crate::phrase::{listed, quoted};

/// Above this R-hat, chains are in different places, not merely short.
const RHAT_APART: f64 = 1.2;

/// A problem that the advice reports, with the variables that have it.
pub enum Symptom<'a> {
    TooFewDraws,
    NeverMoved,
    Frozen(Vec<&'a Summary>),
    ParameterNotFinite(Vec<&'a Summary>),
    StuckApart(Vec<&'a Summary>),
    Divergences,
    HighRhat(Vec<&'a Summary>),
    LowEss(Vec<&'a Summary>),
    DeepTrees,
    OutputNotFinite(Vec<&'a Summary>),
    Unchanged(Vec<&'a Summary>),
}

impl Symptom<'_> {
    /// Whether it makes the verdict `not_converged`.
    pub fn fails_verdict(&self) -> bool {
        !matches!(self, Self::DeepTrees | Self::OutputNotFinite(_) | Self::Unchanged(_))
    }
}

pub fn least_ess(summary: &Summary) -> f64 {
    summary.ess_bulk.into_iter().chain(summary.ess_tail).fold(f64::INFINITY, f64::min)
}

pub fn sentences(symptoms: &[Symptom], draws: &Draws, facts: &SamplerFacts) -> Vec<String> {
    let mut sentences: Vec<String> = symptoms.iter().map(|symptom| sentence(symptom, draws, facts)).collect();
    let slow = symptoms.iter().position(|symptom| matches!(symptom, Symptom::HighRhat(_) | Symptom::LowEss(_)));
    // Changing a setting costs less than drawing more, so that advice comes first.
    if let (Some(position), Some(better)) = (slow, better_setting(facts))
        && !matches!(symptoms[0], Symptom::NeverMoved)
    {
        sentences.insert(position, better);
    }
    sentences
}

fn sentence(symptom: &Symptom, draws: &Draws, facts: &SamplerFacts) -> String {
    match symptom {
        Symptom::TooFewDraws => format!(
            "Convergence can't be judged from fewer than {FEWEST_DRAWS} draws per chain, and there are {}. Wait for more, or raise `draws`.",
            draws.len()
        ),
        Symptom::NeverMoved => never_moved(draws, facts),
        Symptom::Frozen(found) => format!(
            "{} never moved, though other parameters did, so the draws show only where it started. The moves are far \
             too short or too long for its scale: {}rescale it to be near 1.",
            names(found),
            facts
                .remedies
                .and_then(|own| own.stuck_parameter)
                .map(|remedy| format!("{remedy}, or "))
                .unwrap_or_default()
        ),
        Symptom::Unchanged(found) => format!(
            "{} never changed. That is right for a constant, or where one value has nearly all the probability. If \
             not, the sampler can't move it: compare chains that start from other values.",
            names(found)
        ),
        Symptom::ParameterNotFinite(found) => {
            format!(
                "Some draws of {} are not finite. The distribution may be improper: give it bounds or a prior.",
                names(found)
            )
        }
        Symptom::StuckApart(found) => format!(
            "The chains are stuck on different values of {}, so they don't sample one distribution. Use a `method` with other moves.",
            names(found)
        ),
        Symptom::Divergences => format!(
            "{} diverged, so part of the distribution may be missed. Raise `target_accept`, such as to 0.99, or reparameterise the \
             model: a hierarchical one often needs its non-centred form.",
            counted(facts.divergences, "iteration")
        ),
        Symptom::HighRhat(found) => high_rhat(found),
        Symptom::LowEss(found) => low_ess(found, draws),
        Symptom::DeepTrees => format!(
            "{} stopped at `max_depth`, which costs speed but not accuracy. Raise it, or try `\"metric\": \"dense\"`.",
            counted(facts.max_depth_hits, "iteration")
        ),
        Symptom::OutputNotFinite(found) => {
            format!(
                "Some draws of {} are not finite, so there is no mean. Check the expression, or leave it out with `keep`.",
                names(found)
            )
        }
    }
}

fn never_moved(draws: &Draws, facts: &SamplerFacts) -> String {
    let who = match facts.stuck_chains.as_slice() {
        [chain] => format!("Chain {chain}"),
        chains if chains.is_empty() || chains.len() >= draws.chains() => "The chains".into(),
        chains => format!("Chains {}", listed(chains.iter().map(usize::to_string))),
    };
    let remedy = facts.remedies.map_or("Lower the sampler's step size, or start elsewhere.", |own| own.stuck_chain);
    format!("{who} never moved. {remedy}")
}

fn high_rhat(found: &[&Summary]) -> String {
    let rhat = |summary: &Summary| summary.rhat.unwrap_or(0.0);
    let Some(worst) = found.iter().max_by(|a, b| rhat(a).total_cmp(&rhat(b))) else { return String::new() };
    let remedy = match rhat(worst) > RHAT_APART {
        true => {
            "The chains are in different places. Raise `warmup` and `draws`; if they stay apart, the distribution may have several modes."
        }
        false => "The chains don't agree yet. Raise `draws`, or set `stop.rhat`.",
    };
    let shown = (rhat(worst) * 1000.0).ceil() / 1000.0;
    format!(
        "R-hat is {shown} for {}{}; it should be at most {RHAT_LIMIT}. {remedy}",
        quoted(&worst.name),
        others(found, "high")
    )
}

fn low_ess(found: &[&Summary], draws: &Draws) -> String {
    let Some(worst) = found.iter().min_by(|a, b| least_ess(a).total_cmp(&least_ess(b))) else { return String::new() };
    let (ess, needed) = (least_ess(worst), ESS_PER_CHAIN * draws.chains());
    let kind = if Some(ess) == worst.ess_bulk { "bulk" } else { "tail" };
    let rarely = match worst.details.variation {
        Variation::TwoValued { changes } if changes < FEW_CHANGES => " It hardly ever changes value.",
        _ => "",
    };
    // The factor 1.5 is a margin, since the ESS is itself a rough estimate.
    let enough = round_up((draws.len() * draws.step()) as f64 * needed as f64 / ess * 1.5);
    format!(
        "The {kind} ESS is {} for {}{}; it should be at least {needed}.{rarely} Raise `draws` to about {enough}, or set `stop.ess`.",
        ess.floor(),
        quoted(&worst.name),
        others(found, "low")
    )
}

/// What the method advises for chains that mix slowly.
fn better_setting(facts: &SamplerFacts) -> Option<String> {
    let (remedies, rate) = (facts.remedies?, facts.acceptance_rate.unwrap_or(0.5));
    let accepted = format!("{}% of proposals were accepted", (rate * 10_000.0).round() / 100.0);
    match (remedies.low_acceptance, remedies.high_acceptance) {
        (Some((least, remedy)), _) if rate < least => Some(format!("Only {accepted}: {remedy}.")),
        (_, Some((most, remedy))) if rate > most => Some(format!("{accepted}, so the moves are too short: {remedy}.")),
        _ => remedies.slow_mixing.map(str::to_owned),
    }
}

fn names(found: &[&Summary]) -> String {
    let more = (found.len() > 3).then(|| format!("{} more", found.len() - 3));
    listed(found.iter().take(3).map(|summary| quoted(&summary.name)).chain(more))
}

fn others(found: &[&Summary], fault: &str) -> String {
    match found.len() as u64 {
        ..=1 => String::new(),
        count => format!(", and too {fault} for {}", counted(count - 1, "more variable")),
    }
}

fn counted(count: u64, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

/// Rounds up to one significant digit.
fn round_up(value: f64) -> f64 {
    let unit = 10_f64.powi(value.log10() as i32);
    (value / unit).ceil() * unit
}
