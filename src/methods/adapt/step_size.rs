//! Tunes a step size to an acceptance rate, by stochastic approximation.

use serde::{Deserialize, Serialize};

use crate::methods::Iteration;

/// The share of warm-up, at its end, whose steps are averaged.
const AVERAGED_SHARE: f64 = 0.1;
/// For this many iterations after the metric changes, a step that is far too short grows quickly.
const RECOVERY: u32 = 12;

/// The gain falls only when the error changes sign (Kesten, 1958), so a step that is off by orders of magnitude
/// is soon corrected. Unlike dual averaging, it ends at the rate that was asked for, not above it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StepSize {
    pub step: f64,
    pub target: f64,
    sign_changes: u32,
    was_above: bool,
    recovery: u32,
    high_acceptance_streak: u32,
    log_sum: f64,
    averaged: u64,
}

impl StepSize {
    pub fn new(step: f64, target: f64) -> Self {
        Self {
            step,
            target,
            sign_changes: 0,
            was_above: false,
            recovery: RECOVERY,
            high_acceptance_streak: 0,
            log_sum: 0.0,
            averaged: 0,
        }
    }

    pub fn observe(&mut self, acceptance: f64, at: Iteration) {
        let is_above = acceptance > self.target;
        self.sign_changes = self.sign_changes.saturating_add(u32::from(is_above != self.was_above));
        self.was_above = is_above;
        self.recovery = self.recovery.saturating_sub(1);
        self.high_acceptance_streak = if 1.0 - acceptance < (1.0 - self.target) / 8.0 {
            self.high_acceptance_streak.saturating_add(1)
        } else {
            0
        };
        // Near a rate of 1, the rate responds to the step in proportion to 1 − rate.
        let response = (5.0 * (1.0 - self.target)).clamp(0.25, 1.0);
        let gain = (3.0 / response / (2.0 + f64::from(self.sign_changes))).min(1.5);
        let boost = if self.recovery > 0 && self.high_acceptance_streak >= 3 { 0.4 } else { 0.0 };
        let log_step = (self.step.ln() + gain * (acceptance - self.target) + boost).clamp(-200.0, 200.0);
        self.step = log_step.exp();
        if (at.warmup - at.index) as f64 <= AVERAGED_SHARE * at.warmup as f64 {
            self.log_sum += log_step;
            self.averaged += 1;
        }
        if at.is_last_of_warmup() && self.averaged > 0 {
            self.step = (self.log_sum / self.averaged as f64).exp();
        }
    }

    /// Raises the gain again, since the metric has changed.
    pub fn reopen(&mut self) {
        self.sign_changes = self.sign_changes.min(6.max(self.sign_changes / 2));
        self.recovery = RECOVERY;
    }
}
