//! Updates of the reals, given the integers.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::kernel::{GibbsScratch, GibbsState, IntegerGibbs};
use crate::fault::Result;
use crate::methods::continuous::Point;
use crate::methods::nuts::{NutsSettings, NutsState};
use crate::methods::slice::{SlicePoint, SliceSampler};
use crate::methods::{Iteration, Step};
use crate::random::Rng;
use crate::targets::Density;

#[derive(Clone, Serialize, Deserialize)]
pub enum RealsState {
    Slices(SlicePoint, SliceSampler),
    /// With the number of its updates, which a random scan makes fewer than the iterations.
    Nuts(Box<NutsState>, u64),
}

impl RealsState {
    pub fn new(reals: &[f64], nuts: Option<&NutsSettings>, density: &mut dyn Density) -> Self {
        match nuts {
            Some(settings) => Self::Nuts(Box::new(NutsState::new(Point::at(reals.to_vec(), density), settings)), 0),
            None => {
                Self::Slices(SlicePoint { position: reals.to_vec(), log_density: 0.0 }, SliceSampler::new(reals.len()))
            }
        }
    }

    pub fn nuts(&self) -> Option<&NutsState> {
        match self {
            Self::Nuts(nuts, _) => Some(nuts),
            Self::Slices(..) => None,
        }
    }

    /// As the last update of the reals left it.
    pub fn log_density(&self) -> f64 {
        match self {
            Self::Nuts(nuts, _) => nuts.point.log_density,
            Self::Slices(here, _) => here.log_density,
        }
    }
}

impl IntegerGibbs {
    pub(super) fn update_reals(
        &self,
        coordinates: Range<usize>,
        GibbsState { position, block, .. }: &mut GibbsState,
        scratch: &mut GibbsScratch,
        rng: &mut Rng,
        at: Iteration,
    ) -> Result<Step> {
        let density = scratch.density.given(&position.integers);
        let mut step = Step::default();
        let reached = match (block, &self.nuts) {
            (RealsState::Nuts(nuts, turns), Some(settings)) => {
                let warmup = at.warmup / self.iterations_per_sweep();
                let own = Iteration { index: if at.is_warmup() { *turns } else { warmup.max(*turns) }, warmup };
                *turns += 1;
                nuts.point.position.copy_from_slice(&position.reals);
                nuts.point.evaluate(density);
                step = nuts.step(settings, density, &mut scratch.trajectory, rng, own);
                &nuts.point.position
            }
            (RealsState::Slices(here, slicer), _) => {
                here.position.copy_from_slice(&position.reals);
                here.log_density = density.log_density(&here.position);
                for coordinate in coordinates {
                    scratch.interrupt.check()?;
                    step.evaluations =
                        step.evaluations.saturating_add(slicer.update(coordinate, here, density, rng, at));
                }
                &here.position
            }
            (RealsState::Nuts(nuts, _), None) => &nuts.point.position,
        };
        step.moved = position.reals != *reached;
        position.reals.copy_from_slice(reached);
        scratch.density.invalidate();
        Ok(Step { evaluations: step.evaluations.saturating_add(1), ..step })
    }
}
