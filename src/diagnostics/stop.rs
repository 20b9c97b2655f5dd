//! Tests whether draws meet `stop.ess` and `stop.rhat`.

use super::SamplerFacts;
use super::statistics::{Scratch, StatisticSet, Variation};
use super::summary::is_unmoved;
use super::verdict::RHAT_LIMIT;
use crate::draws::Draws;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StopRule {
    ess: Option<f64>,
    rhat: f64,
}

/// The worst ESS and R-hat over some variables. The default covers no variable, so it is neutral in a merge.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WorstStatistics {
    /// The least bulk or tail ESS: infinite if none was needed, and 0 if one that is needed is undefined.
    pub ess: f64,
    /// The greatest R-hat: infinite if one that is needed is undefined.
    pub rhat: f64,
    checked: usize,
    varies: bool,
}

impl Default for WorstStatistics {
    fn default() -> Self {
        Self { ess: f64::INFINITY, rhat: 0.0, checked: 0, varies: false }
    }
}

impl WorstStatistics {
    pub fn merge(self, other: Self) -> Self {
        Self {
            ess: self.ess.min(other.ess),
            rhat: self.rhat.max(other.rhat),
            checked: self.checked + other.checked,
            varies: self.varies || other.varies,
        }
    }
}

impl StopRule {
    /// `None` if neither is given.
    pub fn new(ess: Option<f64>, rhat: Option<f64>) -> Option<Self> {
        ess.or(rhat).map(|_| Self { ess, rhat: rhat.unwrap_or(RHAT_LIMIT) })
    }

    /// The ESS and R-hat of one column, which cost less than its whole summary.
    pub fn check(&self, draws: &Draws, column: usize, scratch: &mut Scratch) -> WorstStatistics {
        let statistics = scratch.measure(
            draws,
            column,
            if self.ess.is_some() { StatisticSet::RhatAndEss } else { StatisticSet::Rhat },
        );
        // A real parameter that never moved has no ESS or R-hat, and so fails below.
        let is_frozen = is_unmoved(draws, column, &statistics) && !draws.layout().locate(column).0.is_integer;
        if statistics.variation == Variation::Constant && !is_frozen {
            return WorstStatistics { checked: 1, ..WorstStatistics::default() };
        }
        let ess = match self.ess {
            None => f64::INFINITY,
            Some(_) if statistics.ess_bulk.is_nan() => 0.0,
            // `min` ignores an undefined tail ESS.
            Some(_) => statistics.ess_bulk.min(statistics.ess_tail),
        };
        let rhat = if statistics.rhat.is_nan() { f64::INFINITY } else { statistics.rhat };
        WorstStatistics { ess, rhat, checked: 1, varies: true }
    }

    /// Whether the variables checked so far are good enough. Once one is not, the others can be left out.
    pub fn is_met_by(&self, worst: WorstStatistics) -> bool {
        worst.ess >= self.ess.unwrap_or(0.0) && worst.rhat <= self.rhat
    }

    /// Whether the job may stop, given the worst statistics of all its default columns.
    pub fn passes(&self, worst: WorstStatistics, draws: &Draws, facts: &SamplerFacts) -> bool {
        let is_frozen = !worst.varies && facts.expects_movement(draws, worst.checked);
        let has_moved = facts.has_one_state || (facts.stuck_chains.is_empty() && !is_frozen);
        has_moved && self.is_met_by(worst)
    }
}
