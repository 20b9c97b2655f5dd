//! Chooses what the request leaves out, by pure functions of the findings and the policy.

use super::AnnealingSpec;
use crate::methods::optimise::pilot::PilotFindings;
use crate::methods::optimise::policy::{AnnealingPolicy, DrawBudget};
use crate::methods::optimise::schedule::{Cooling, Curve, Schedule};

/// All that the schedule depends on, beside the request.
pub struct AnnealingFindings {
    pub scale: ObjectiveScale,
    pub sweep: usize,
    pub has_reals: bool,
    pub is_noisy: bool,
    /// Whether the default proposal is used, and its uncorrected moves favour what the objective does.
    pub has_favourable_moves: bool,
}

pub enum ObjectiveScale {
    /// The request sets the temperatures.
    NotNeeded,
    /// The space knows the temperatures to cool from and to.
    Known(f64, f64),
    Measured(PilotFindings),
}

pub struct AnnealingChoice {
    pub schedule: Schedule,
    /// Whether proposals carry their Hastings term.
    pub is_corrected: bool,
    /// For users: where the temperatures came from, unless the request set them.
    pub reason: Option<&'static str>,
}

/// The default `warmup` and `thin`.
pub fn lengths(
    spec: &AnnealingSpec,
    sweep: usize,
    move_cost: f64,
    is_noisy: bool,
    policy: &AnnealingPolicy,
) -> (u64, u64) {
    let draw = if is_noisy { policy.noisy_draw } else { policy.exact_draw };
    if !spec.is_fixed() {
        return (0, draw.thin(sweep, move_cost));
    }
    let warmup = if is_noisy { 0 } else { (policy.fixed_warmup.0 * sweep as u64).max(policy.fixed_warmup.1) };
    (warmup, DrawBudget { sweeps: 1.0, ..draw }.thin(sweep, move_cost))
}

pub fn choose(
    spec: &AnnealingSpec,
    cycle: u64,
    findings: &AnnealingFindings,
    policy: &AnnealingPolicy,
) -> AnnealingChoice {
    let (temperatures, reason) = match &findings.scale {
        ObjectiveScale::NotNeeded => ((1.0, 1.0), None),
        ObjectiveScale::Known(hot, cold) => ((*hot, *cold), Some("the temperatures come from the target's own scale")),
        ObjectiveScale::Measured(pilot) => (
            measured_temperatures(pilot, findings, policy),
            Some("the temperatures come from the changes that a short descent met"),
        ),
    };
    let schedule = schedule(spec, cycle, temperatures, policy);
    AnnealingChoice { schedule, is_corrected: !findings.has_favourable_moves || schedule.is_fixed(), reason }
}

fn measured_temperatures(pilot: &PilotFindings, findings: &AnnealingFindings, policy: &AnnealingPolicy) -> (f64, f64) {
    let hot = pilot.change_quantile(policy.hot.0) / policy.hot.1;
    let cold = pilot.change_quantile(policy.cold.0) / (policy.cold.1 + (findings.sweep as f64).ln());
    let depth = if findings.is_noisy { policy.noisy_real_depth } else { policy.real_depth };
    (hot, if findings.has_reals { cold.min(depth * hot) } else { cold })
}

fn schedule(spec: &AnnealingSpec, cycle: u64, (hot, cold): (f64, f64), policy: &AnnealingPolicy) -> Schedule {
    let hold = spec.hold.unwrap_or(1);
    let start = spec.start.unwrap_or(hot.max(policy.least_ratio * spec.end.unwrap_or(0.0))).abs();
    let end = spec.end.unwrap_or(cold.min(start / policy.least_ratio)).abs();
    let (curve, is_quenched) = match spec.schedule.unwrap_or_default() {
        Cooling::Logarithmic => {
            let last = policy.logarithmic_end.0 * end.max(policy.logarithmic_end.1 * start);
            let c = spec.c.unwrap_or(1.0 / (last * (cycle.div_ceil(hold) as f64).ln_1p()));
            (Curve::Logarithmic { c }, false)
        }
        _ if start == end => (Curve::Fixed(start), false),
        Cooling::Linear => (Curve::Linear { start, end }, spec.end.is_none()),
        Cooling::Geometric if end == 0.0 => (Curve::Geometric { start, end: policy.zero_depth * start }, true),
        Cooling::Geometric => (Curve::Geometric { start, end }, spec.end.is_none()),
    };
    Schedule { curve, hold, cycle, is_quenched }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::methods::optimise::policy::POLICY;

    fn choice(spec: &AnnealingSpec, scale: ObjectiveScale, has_reals: bool) -> AnnealingChoice {
        let findings = AnnealingFindings { scale, sweep: 1, has_reals, is_noisy: false, has_favourable_moves: true };
        choose(spec, 100, &findings, &POLICY.annealing)
    }

    #[test]
    fn temperatures_come_from_the_request_then_the_space_then_the_pilot() {
        let (open, pilot) =
            (AnnealingSpec::default(), || PilotFindings { changes: vec![3.0, 4.0, 5.0, 16.0], range: (0.0, 1.0) });
        let cold_start = AnnealingSpec { start: Some(1.0), ..open.clone() };
        for (spec, scale, has_reals, start, end) in [
            (&open, ObjectiveScale::Known(7.0, 0.25), false, 7.0, 0.25),
            (&cold_start, ObjectiveScale::Known(7.0, 0.25), false, 1.0, 0.1),
            (&open, ObjectiveScale::Measured(pilot()), false, 8.0, 0.5),
            (&open, ObjectiveScale::Measured(pilot()), true, 8.0, 8e-9),
        ] {
            let choice = choice(spec, scale, has_reals);
            assert_eq!(choice.schedule.curve, Curve::Geometric { start, end });
            assert!(choice.schedule.is_quenched && !choice.is_corrected && choice.reason.is_some());
        }
    }

    #[test]
    fn a_fixed_temperature_takes_only_corrected_moves() {
        let spec = AnnealingSpec { start: Some(2.0), end: Some(2.0), ..AnnealingSpec::default() };
        let choice = choice(&spec, ObjectiveScale::NotNeeded, false);
        assert!(choice.schedule.curve == Curve::Fixed(2.0) && choice.is_corrected && choice.reason.is_none());
    }
}
