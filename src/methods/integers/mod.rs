//! Gibbs sampling of programs with discrete parameters, alone or beside reals. It is also their default method.

mod choose;
mod joint_moves;
mod kernel;
mod reals;
#[cfg(test)]
mod tests;
mod update;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use self::choose::{IntegerChoice, POLICY, ProgramFindings, choose};
use self::kernel::{IntegerGibbs, IntegerUpdates};
use super::gibbs::{RealMoves, Scan};
use super::lengths::{GivenLengths, Lengths};
use super::nuts::NutsSettings;
use super::on_space::START_NOT_ALLOWED;
use super::{CheckedMethod, FitData, Fitted, Fitter, Sampler, Setup, check_fit_size, misfit, sampler};
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::limits;
use crate::targets::integers::{IntegerSupport, Position, find_starts};
use crate::targets::{Joint, Target};

/// The program of a target that has discrete parameters.
pub fn model(target: &Target) -> Option<Joint> {
    target.joint.clone().filter(|model| model.groups.iter().any(|group| !group.slots.is_empty()))
}

pub fn check_gibbs(model: Joint, scan: Scan, reals: Option<RealMoves>, setup: &Setup) -> Result<CheckedMethod> {
    if reals.is_some() && model.dimension == 0 {
        return Err(fault!("The target has no real parameters. Leave `reals` out.").under("/method/reals"));
    }
    IntegerFitter::new(model, scan, Some(reals.unwrap_or_default()), setup).map(CheckedMethod::new)
}

pub fn check_default(model: Joint, setup: &Setup) -> Result<CheckedMethod> {
    IntegerFitter::new(model, Scan::Systematic, None, setup).map(CheckedMethod::new)
}

struct IntegerFitter {
    model: Joint,
    support: IntegerSupport,
    starts: Vec<Position>,
    scan: Scan,
    /// The moves of the reals, if the request names `gibbs`.
    named: Option<RealMoves>,
    given: GivenLengths,
}

#[derive(Serialize, Deserialize)]
struct IntegerFit {
    starts: Vec<Position>,
    updates: IntegerUpdates,
    nuts: Option<BlockNuts>,
    lengths: Lengths,
}

impl FitData for IntegerFit {
    const TAG: &'static str = "gibbs with integers";
}

/// The settings of NUTS for the reals. They are stored, so that a later policy changes no job.
#[derive(Serialize, Deserialize)]
struct BlockNuts {
    target_accept: f64,
    max_depth: u32,
    max_halvings: u32,
    gradient_cost: f64,
}

impl IntegerFitter {
    fn new(model: Joint, scan: Scan, named: Option<RealMoves>, setup: &Setup) -> Result<Self> {
        let starts = find_starts(&model, &setup.inits, setup.seed, &setup.interrupt)?;
        Ok(Self {
            support: IntegerSupport::new(&model.groups),
            model,
            starts,
            scan,
            named,
            given: GivenLengths::of(setup),
        })
    }

    fn probe(&self) -> ProgramFindings {
        let Joint { dimension, cost, has_hard_constraints, .. } = self.model;
        ProgramFindings { integers: self.support.size(), reals: dimension, evaluation_cost: cost, has_hard_constraints }
    }

    fn fit_choice(&self, IntegerChoice { updates, reals, thin, reason }: IntegerChoice) -> Fitted<IntegerFit> {
        let dimension = self.model.dimension;
        let nuts = (reals == RealMoves::Nuts && dimension > 0).then(|| NutsSettings::cautious(self.model.cost));
        let sweeps = nuts.as_ref().map_or(POLICY.warmup_sweeps, |nuts| nuts.default_warmup(dimension));
        let warmup = sweeps * iterations_per_sweep(self.scan, coordinates(&self.support, dimension, nuts.is_some()));
        let nuts = nuts.map(|NutsSettings { target_accept, max_depth, max_halvings, gradient_cost, .. }| BlockNuts {
            target_accept,
            max_depth,
            max_halvings,
            gradient_cost,
        });
        let data = IntegerFit { starts: self.starts.clone(), updates, nuts, lengths: self.given.or(warmup, thin) };
        Fitted { data, clauses: Vec::from_iter(reason) }
    }
}

impl Fitter for IntegerFitter {
    type Fit = IntegerFit;

    fn fit(&self, _: &Interrupt) -> Result<Fitted<IntegerFit>> {
        let choice = match self.named {
            Some(reals) => IntegerChoice { updates: IntegerUpdates::Conditional, reals, thin: 1, reason: None },
            None => choose(&self.probe(), &POLICY),
        };
        Ok(self.fit_choice(choice))
    }

    fn bind(
        &self,
        IntegerFit { starts, updates, nuts, lengths }: IntegerFit,
        _: &Interrupt,
    ) -> Result<Arc<dyn Sampler>> {
        check_fit_size("starts", starts.len(), self.starts.len())?;
        if !starts.iter().all(|start| start.is_within(&self.support, self.model.dimension)) {
            return Err(misfit(START_NOT_ALLOWED));
        }
        Ok(sampler(IntegerGibbs {
            model: self.model.clone(),
            support: self.support.clone(),
            starts,
            scan: self.scan,
            updates,
            nuts: nuts.map(|nuts| nuts.settings(self.model.dimension)).transpose()?,
            lengths: lengths.checked()?,
        }))
    }
}

impl BlockNuts {
    fn settings(self, dimension: usize) -> Result<NutsSettings> {
        let Self { target_accept, max_depth, max_halvings, gradient_cost } = self;
        if dimension == 0 || !(1..=limits::TREE_DEPTH).contains(&max_depth) || max_halvings > limits::HALVINGS {
            return Err(misfit("its settings of NUTS don't suit the reals"));
        }
        Ok(NutsSettings { target_accept, max_depth, max_halvings, ..NutsSettings::cautious(gradient_cost) })
    }
}

/// A scan covers the integers, and then each real or their one block.
fn coordinates(support: &IntegerSupport, dimension: usize, has_block: bool) -> usize {
    support.size() + if has_block { 1 } else { dimension }
}

fn iterations_per_sweep(scan: Scan, coordinates: usize) -> u64 {
    if scan == Scan::Random { coordinates as u64 } else { 1 }
}
