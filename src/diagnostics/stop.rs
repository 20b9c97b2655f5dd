//! The test of `stop.ess` and `stop.rhat`.

use super::Facts;
use super::measure::{Depth, Kind, Scratch};
use super::summary::is_unmoved;
use super::verdict::RHAT_LIMIT;
use crate::draws::Draws;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StopRule {
    ess: Option<f64>,
    rhat: f64,
}

/// The worst figures of some variables. [`Standing::default`] is that of none.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Standing {
    /// The least bulk or tail ESS: infinite if none was needed, and 0 if one that is needed is undefined.
    pub ess: f64,
    /// The greatest R-hat: infinite if one that is needed is undefined.
    pub rhat: f64,
    checked: usize,
    varies: bool,
}

impl Default for Standing {
    fn default() -> Self {
        Self { ess: f64::INFINITY, rhat: 0.0, checked: 0, varies: false }
    }
}

impl Standing {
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

    /// The standing of one column, at less cost than its summary.
    pub fn check(&self, draws: &Draws, column: usize, scratch: &mut Scratch) -> Standing {
        let measures =
            scratch.measure(draws, column, if self.ess.is_some() { Depth::Convergence } else { Depth::Rhat });
        // A real parameter that never moved has no ESS or R-hat, and so fails below.
        let is_frozen = is_unmoved(draws, column, &measures) && !draws.layout().locate(column).0.is_integer;
        if measures.kind == Kind::Constant && !is_frozen {
            return Standing { checked: 1, ..Standing::default() };
        }
        let ess = match self.ess {
            None => f64::INFINITY,
            Some(_) if measures.ess_bulk.is_nan() => 0.0,
            // `min` passes over an undefined tail ESS.
            Some(_) => measures.ess_bulk.min(measures.ess_tail),
        };
        let rhat = if measures.rhat.is_nan() { f64::INFINITY } else { measures.rhat };
        Standing { ess, rhat, checked: 1, varies: true }
    }

    /// Whether the variables checked so far are good enough. Once one is not, the others can be left out.
    pub fn admits(&self, standing: Standing) -> bool {
        standing.ess >= self.ess.unwrap_or(0.0) && standing.rhat <= self.rhat
    }

    /// Whether the job may stop, given the merged standing of all its default columns.
    pub fn passes(&self, standing: Standing, draws: &Draws, facts: &Facts) -> bool {
        let is_frozen = !standing.varies && facts.expects_movement(draws, standing.checked);
        let has_moved = facts.has_one_state || (facts.stuck_chains.is_empty() && !is_frozen);
        has_moved && self.admits(standing)
    }
}
