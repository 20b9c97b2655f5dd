//! Gibbs sampling: one coordinate at a time, from its conditional distribution.

use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::continuous::{ChainDensity, ContinuousProblem, Coordinates, check_fatal};
use super::nuts::{Nuts, NutsSettings};
use super::slice::{SlicePoint, SliceSampler};
use super::{CheckedMethod, Iteration, Kernel, Method, Profile, Recheck, Remedies, Setup, Step};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::random::{Rng, index};
use crate::targets::{Density, Target};

/// Draws coordinates from their conditional distributions: exactly for Gaussians and bounded integers, by slice sampling for other reals.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct GibbsSpec {
    pub scan: Option<Scan>,
    pub reals: Option<RealMoves>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Scan {
    /// One coordinate per iteration.
    Random,
    /// A sweep per iteration.
    #[default]
    Systematic,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum RealMoves {
    /// One at a time.
    #[default]
    Slice,
    /// All as one block.
    Nuts,
}

impl Method for GibbsSpec {
    fn suits(target: &Target) -> bool {
        super::integers::model(target).is_some()
            || super::discrete::is_ready_made(target)
            || target.continuous.is_some()
    }

    fn check(&self, setup: &Setup) -> Result<CheckedMethod> {
        let scan = self.scan.unwrap_or_default();
        if let Some(model) = super::integers::model(&setup.target) {
            return super::integers::check_gibbs(model, scan, self.reals, setup);
        }
        if let Some(checked) = super::discrete::gibbs(self, setup) {
            return checked;
        }
        let problem = ContinuousProblem::new(setup)?;
        if self.reals == Some(RealMoves::Nuts) && problem.dimension() > 0 {
            let block = move |problem: ContinuousProblem| {
                let settings = NutsSettings::cautious(problem.target.cost);
                Nuts::new(problem, settings, json!({"type": "gibbs", "scan": scan, "reals": "nuts"}))
            };
            return Ok(problem.solved_by(block, Coordinates::Any));
        }
        Ok(problem.solved_by(move |problem| RealGibbs { problem, scan }, Coordinates::Own("gibbs")))
    }

    fn remedies(&self) -> Remedies {
        Remedies::of_local_updates()
    }
}

pub struct RealGibbs {
    pub problem: ContinuousProblem,
    pub scan: Scan,
}

impl RealGibbs {
    /// Gives the number of evaluations.
    fn update(
        &self,
        coordinate: usize,
        (here, slice_sampler): &mut (SlicePoint, SliceSampler),
        density: &mut dyn Density,
        rng: &mut Rng,
        at: Iteration,
    ) -> u32 {
        if let Some(conditionals) = &self.problem.target.conditionals {
            here.position[coordinate] = conditionals.draw_conditional(coordinate, &here.position, rng);
            return 0;
        }
        slice_sampler.update(coordinate, here, density, rng, at)
    }
}

impl Kernel for RealGibbs {
    type State = (SlicePoint, SliceSampler);
    type Scratch = (ChainDensity, Interrupt);

    fn profile(&self) -> Profile {
        let dimension = self.problem.dimension();
        let sweep = if self.scan == Scan::Random { dimension } else { dimension.min(1) };
        let profile = self.problem.profile(json!({"type": "gibbs", "scan": self.scan}), 300 * sweep as u64, 2);
        Profile { has_one_state: dimension == 0, ..profile }
    }

    fn scratch(&self, interrupt: &Interrupt) -> Self::Scratch {
        (self.problem.chain_density(interrupt), interrupt.clone())
    }

    fn start(&self, chain: usize, (density, _): &mut Self::Scratch, _: &mut Rng) -> Result<Self::State> {
        let position = self.problem.starts[chain].clone();
        Ok((
            SlicePoint { log_density: density.log_density(&position), position },
            SliceSampler::new(self.problem.dimension()),
        ))
    }

    fn step(
        &self,
        state: &mut Self::State,
        (density, interrupt): &mut Self::Scratch,
        rng: &mut Rng,
        at: Iteration,
    ) -> Result<Step> {
        let dimension = self.problem.dimension();
        let chosen = (self.scan == Scan::Random && dimension > 0).then(|| index(rng, dimension));
        let mut step = Step { acceptance: 1.0, ..Step::default() };
        for coordinate in chosen.map_or(0..dimension, |chosen| chosen..chosen + 1) {
            interrupt.check()?;
            let before = state.0.position[coordinate];
            step.evaluations = step.evaluations.saturating_add(self.update(coordinate, state, &mut **density, rng, at));
            step.moved |= state.0.position[coordinate] != before;
        }
        if step.evaluations == 0 {
            state.0.log_density = density.log_density(&state.0.position);
            step.evaluations = 1;
        }
        check_fatal(&mut **density).map(|()| step)
    }

    fn record(
        &self,
        (here, _): &Self::State,
        (density, _): &mut Self::Scratch,
        rng: &mut Rng,
        row: &mut [f64],
    ) -> Result<()> {
        density.record_draw(&here.position, &[here.log_density], rng, row)
    }

    fn recheck(&self, (here, _): &Self::State, (density, _): &mut Self::Scratch) -> Recheck {
        match here.position.as_slice() {
            [] => Recheck::Unknown,
            position => Recheck::of_log_density(here.log_density, density.log_density(position)),
        }
    }
}
