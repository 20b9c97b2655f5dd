//! Rules that end a job before its last draw.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::DEFAULT_DRAWS_WITH_STOP;
use crate::diagnostics::{RHAT_LIMIT, StopRule, WorstStatistics};
use crate::fault::{Result, Within, fault};
use crate::{limits, wire};

/// Fewer draws per chain say too little of convergence.
const FIRST_CONVERGENCE_CHECK: u64 = 100;
const FIRST_OBJECTIVE_CHECK: u64 = 10;
/// An ESS is itself uncertain by some percent, and a check that just fails costs more than a few draws too many.
const MARGIN: f64 = 1.04;
/// The most that the draws grow between checks, since an ESS far below its goal predicts poorly.
const MOST_GROWTH: f64 = 4.0;

/// When to stop. All but `seconds` are checked at fixed draw counts, so the seed decides where a job ends.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Stop {
    /// Every variable's bulk and tail ESS must reach this.
    pub ess: Option<f64>,
    /// Every R-hat must be at most this; 1.01 if only `ess` is given.
    pub rhat: Option<f64>,
    /// An objective that is good enough.
    pub objective: Option<f64>,
    /// A time limit.
    pub seconds: Option<f64>,
}

impl Stop {
    pub fn check(&self, optimises: bool) -> Result<()> {
        if *self == Self::default() {
            return Err(fault!("`stop` needs one of `ess`, `rhat`, `objective` and `seconds`."));
        }
        for (field, value, floor) in [("ess", self.ess, 0.0), ("rhat", self.rhat, 1.0), ("seconds", self.seconds, 0.0)]
        {
            if value.is_some_and(|value| !(value > floor && value.is_finite())) {
                return Err(fault!("`{field}` must be a finite number above {floor}.").within(field));
            }
            if value.is_some() && optimises && field != "seconds" {
                return Err(fault!(
                    "An optimiser does not converge to a distribution. Stop it by `objective` or `seconds`."
                )
                .within(field));
            }
        }
        match self.objective {
            Some(value) if !value.is_finite() => Err(fault!("`objective` must be finite.").within("objective")),
            Some(_) if !optimises => {
                Err(fault!("Only an optimisation method has an objective. Use `ess`, or add `minimize`.")
                    .within("objective"))
            }
            _ => Ok(()),
        }
    }

    pub fn rule(&self) -> Option<StopRule> {
        StopRule::new(self.ess, self.rhat)
    }

    /// By what factor the draws must probably grow. The ESS grows with them, and R-hat's excess falls about as fast.
    pub fn shortfall(&self, worst: WorstStatistics) -> f64 {
        let of_ess = self.ess.map_or(0.0, |ess| ess / worst.ess);
        let of_rhat = (worst.rhat - 1.0) / (self.rhat.unwrap_or(RHAT_LIMIT) - 1.0);
        Some(of_ess.max(of_rhat.min(2.0))).filter(|factor| *factor > 1.0).unwrap_or(2.0)
    }
}

/// The draw counts at which a stop rule is checked. They depend on the request and the draws alone.
pub struct Checks {
    draws: u64,
    last: u64,
    failed: u32,
    expected: Option<u64>,
}

impl Checks {
    /// For chains that go from `from` draws to at most `last`.
    pub fn new(stop: Option<&Stop>, chains: usize, from: u64, last: u64) -> Self {
        let first = match stop {
            Some(Stop { ess: Some(ess), .. }) => ((ess / chains as f64).ceil() as u64).max(FIRST_CONVERGENCE_CHECK),
            Some(Stop { rhat: Some(_), .. }) => FIRST_CONVERGENCE_CHECK,
            Some(Stop { objective: Some(_), .. }) => FIRST_OBJECTIVE_CHECK,
            _ => last,
        };
        let draws = first.max(from).min(last);
        let expected = stop.and_then(Stop::rule).map(|_| draws.saturating_mul(2).min(last));
        Self { draws, last, failed: 0, expected }
    }

    pub fn draws(&self) -> u64 {
        self.draws
    }

    /// Where the rule is likely to be met, if that can be told.
    pub fn expected_draws(&self) -> Option<u64> {
        self.expected
    }

    /// Moves on after a check that failed. The steps lengthen with each failure, so checks stay a small cost.
    pub fn advance(&mut self, shortfall: f64) {
        self.failed += 1;
        let least = (1.0 + 0.03 * f64::from(self.failed)).min(1.25);
        let (from, last) = (self.draws, self.last);
        let grown = |factor: f64| ((from as f64 * factor).ceil() as u64).min(last);
        self.draws = grown((shortfall * MARGIN).clamp(least, MOST_GROWTH));
        self.expected = self.expected.map(|_| grown(shortfall * MARGIN).max(self.draws));
    }
}

/// How a job that has ended goes on.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Extension {
    /// More draws per chain. With `stop`, the most that may be added; 1,000,000 by default.
    #[schema(minimum = 1)]
    pub draws: Option<u64>,
    /// It judges all draws, the earlier ones too; `seconds` counts from now.
    pub stop: Option<Stop>,
}

impl Extension {
    pub fn read(request: &Value, optimises: bool) -> Result<Self> {
        let extension: Self = wire::read(request)?;
        extension.stop.as_ref().map_or(Ok(()), |stop| stop.check(optimises)).within("stop")?;
        match extension {
            Self { draws: None, stop: None } => Err(fault!("Say how far to go on: give `draws`, `stop` or both.")),
            Self { draws: Some(0), .. } => Err(fault!("`draws` must be at least 1.").within("draws")),
            _ => Ok(extension),
        }
    }

    /// The most draws per chain, for chains that have `from`.
    pub fn last_draw(&self, from: u64) -> Result<u64> {
        let last =
            from.checked_add(self.draws.unwrap_or(DEFAULT_DRAWS_WITH_STOP)).filter(|last| *last <= limits::DRAWS);
        last.ok_or_else(|| {
            fault!("The chains have {from} draws, and the limit is {} in all.", limits::DRAWS).within("draws")
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The counts checked for 4 chains whose every draw is worth `worth` effective ones.
    fn checked(ess: f64, worth: f64) -> Vec<u64> {
        let stop = Stop { ess: Some(ess), ..Stop::default() };
        let (mut checks, mut counts) = (Checks::new(Some(&stop), 4, 0, 1_000_000), Vec::new());
        loop {
            counts.push(checks.draws());
            let mut worst = WorstStatistics::default();
            worst.ess = 4.0 * checks.draws() as f64 * worth;
            if worst.ess >= ess || checks.draws() == 1_000_000 {
                return counts;
            }
            checks.advance(stop.shortfall(worst));
        }
    }

    #[test]
    fn checks_are_few_and_overshoot_little() {
        assert_eq!(checked(10_000.0, 0.8), [2500, 3250]);
        assert_eq!(checked(1000.0, 0.01), [250, 1000, 4000, 16_000, 26_000]);
        assert_eq!(checked(400.0, 0.0).len(), 8);
    }
}
