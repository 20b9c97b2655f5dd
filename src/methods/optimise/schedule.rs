//! How the temperature falls.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

/// A quenched cycle spends one part in this many at temperature 0, which settles it on a local optimum.
const QUENCH_PARTS: u64 = 32;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Cooling {
    /// From `start` to `end` by a constant factor.
    #[default]
    Geometric,
    /// From `start` to `end` by a constant step.
    Linear,
    /// The n-th temperature is 1 / (`c` log(1 + n)).
    Logarithmic,
}

/// Fits store it, so variants are only appended.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Curve {
    Fixed(f64),
    Geometric { start: f64, end: f64 },
    Linear { start: f64, end: f64 },
    Logarithmic { c: f64 },
}

/// Fits store it, so it is frozen.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Schedule {
    pub curve: Curve,
    /// Iterations per temperature.
    pub hold: u64,
    /// Iterations of the first cycle. Each later one is twice as long as the one before.
    pub cycle: u64,
    pub is_quenched: bool,
}

/// Where a chain is in its schedule.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct CoolingState {
    /// 1/T, which is infinite at temperature 0.
    pub inverse_temperature: f64,
    /// Counted from 1.
    pub cycle: u32,
    left_in_cycle: u64,
    left_at_level: u64,
    level: u64,
    /// The level whose temperature is `end`.
    last_level: u64,
    /// The factor of `inverse_temperature`, or the step of the temperature, from one level to the next.
    rate: f64,
}

impl Schedule {
    pub fn is_fixed(&self) -> bool {
        matches!(self.curve, Curve::Fixed(_))
    }

    /// At the start of `cycle`.
    pub fn cooling(&self, cycle: u32) -> CoolingState {
        let length = self.cycle.saturating_mul(2_u64.saturating_pow(cycle - 1));
        let levels = length.div_ceil(self.hold);
        let last_level = (levels - 1 - if self.is_quenched { levels / QUENCH_PARTS } else { 0 }).max(1);
        let (inverse_temperature, rate) = match self.curve {
            Curve::Fixed(temperature) => (1.0 / temperature, 1.0),
            Curve::Geometric { start, end } => (1.0 / start, ((start.ln() - end.ln()) / last_level as f64).exp()),
            Curve::Linear { start, end } => (1.0 / start, (start - end) / last_level as f64),
            Curve::Logarithmic { c } => (c * std::f64::consts::LN_2, 1.0),
        };
        CoolingState {
            inverse_temperature,
            cycle,
            left_in_cycle: length,
            left_at_level: self.hold,
            level: 0,
            last_level,
            rate,
        }
    }

    /// To be called before each iteration that follows warm-up.
    #[inline]
    pub fn tick(&self, cooling: &mut CoolingState) {
        if cooling.left_in_cycle == 0 {
            *cooling = self.cooling(cooling.cycle + 1);
        } else if cooling.left_at_level == 0 {
            cooling.left_at_level = self.hold;
            cooling.level += 1;
            let CoolingState { inverse_temperature, level, last_level, rate, .. } = *cooling;
            cooling.inverse_temperature = match self.curve {
                Curve::Fixed(_) => inverse_temperature,
                _ if level > last_level => f64::INFINITY,
                Curve::Geometric { .. } => inverse_temperature * rate,
                Curve::Linear { end, .. } => 1.0 / (end + rate * (last_level - level) as f64),
                Curve::Logarithmic { c } => c * (2.0 + level as f64).ln(),
            };
        }
        cooling.left_in_cycle -= 1;
        cooling.left_at_level -= 1;
    }
}

impl CoolingState {
    pub fn report(&self) -> Map<String, Value> {
        Map::from_iter([
            ("temperature".into(), (1.0 / self.inverse_temperature).into()),
            ("cycles".into(), self.cycle.into()),
        ])
    }

    /// log(exp(−change/T)). At temperature 0, a move that changes nothing is still accepted.
    #[inline]
    pub fn log_ratio(&self, cost_change: f64) -> f64 {
        if cost_change == 0.0 { 0.0 } else { -cost_change * self.inverse_temperature }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn temperatures(curve: Curve, hold: u64, cycle: u64, count: usize) -> Vec<f64> {
        let schedule = Schedule { curve, hold, cycle, is_quenched: false };
        let mut cooling = schedule.cooling(1);
        let next = |_| {
            schedule.tick(&mut cooling);
            (1e9 / cooling.inverse_temperature).round() / 1e9
        };
        (0..count).map(next).collect()
    }

    #[test]
    fn each_cycle_spans_the_curve_and_is_twice_as_long_as_the_last() {
        assert_eq!(
            temperatures(Curve::Geometric { start: 8.0, end: 1.0 }, 1, 2, 7),
            [8.0, 1.0, 8.0, 4.0, 2.0, 1.0, 8.0]
        );
        assert_eq!(
            temperatures(Curve::Linear { start: 4.0, end: 0.0 }, 2, 6, 8),
            [4.0, 4.0, 2.0, 2.0, 0.0, 0.0, 4.0, 4.0]
        );
        let logarithmic = temperatures(Curve::Logarithmic { c: 0.5 }, 1, 9, 9);
        assert!((1..=9).all(|n| (logarithmic[n - 1] * 0.5 * (1.0 + n as f64).ln() - 1.0).abs() < 1e-8));
    }
}
