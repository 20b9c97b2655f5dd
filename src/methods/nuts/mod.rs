//! The No-U-Turn sampler.

mod leapfrog;
mod state;
mod trajectory;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

pub use state::{NutsSettings, NutsState};
pub use trajectory::Trajectory;

use super::adapt::Shape;
use super::continuous::{ContinuousProblem, Point, check_fatal, record};
use super::{CheckedMethod, Iteration, Kernel, Method, Profile, Recheck, Setup, Step};
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::limits;
use crate::random::Rng;
use crate::targets::{Density, Target};

/// Hamiltonian Monte Carlo that chooses the length of each trajectory.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NutsSpec {
    /// The acceptance rate that the step is tuned to; 0.8 by default. A higher one gives fewer divergences.
    target_accept: Option<f64>,
    /// The most doublings of a trajectory; 10 by default.
    #[schema(minimum = 1, maximum = 20)]
    max_depth: Option<u32>,
    /// How often a step may be halved where the target is too sharply curved for it; 0 by default.
    #[schema(maximum = 10)]
    max_halvings: Option<u32>,
    /// By default, whichever pays for itself.
    metric: Option<MetricKind>,
}

#[derive(Clone, Copy, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum MetricKind {
    Diagonal,
    Dense,
    LowRank,
}

impl Method for NutsSpec {
    const STAN_ENGINE: Option<&str> = Some("nuts");

    fn suits(target: &Target) -> bool {
        ContinuousProblem::suit(target)
    }

    fn check(&self, setup: &Setup) -> Result<CheckedMethod> {
        let (target_accept, max_depth) = (self.target_accept.unwrap_or(0.8), self.max_depth.unwrap_or(10));
        if !(target_accept > 0.0 && target_accept < 1.0) {
            return Err(fault!("`target_accept` must be between 0 and 1, such as 0.9.").under("/method/target_accept"));
        }
        if !(1..=limits::TREE_DEPTH).contains(&max_depth) {
            return Err(fault!("`max_depth` must be from 1 to {}.", limits::TREE_DEPTH).under("/method/max_depth"));
        }
        let max_halvings = self.max_halvings.unwrap_or(0);
        if max_halvings > limits::HALVINGS {
            return Err(fault!("`max_halvings` must be from 0 to {}.", limits::HALVINGS).under("/method/max_halvings"));
        }
        let reals = ContinuousProblem::new(setup)?;
        let (shape, most) = match self.metric {
            None => (Shape::Best, usize::MAX),
            Some(MetricKind::Diagonal) => (Shape::Diagonal, usize::MAX),
            Some(MetricKind::Dense) => (Shape::Dense, limits::DENSE_DIMENSION),
            Some(MetricKind::LowRank) => (Shape::LowRank, limits::LOW_RANK_DIMENSION),
        };
        if reals.dimension() > most {
            return Err(fault!(
                "This metric serves up to {most} coordinates, and the target has {}. Leave `metric` out.",
                reals.dimension()
            )
            .under("/method/metric"));
        }
        let settings = NutsSettings {
            target_accept,
            is_cautious: false,
            max_depth,
            max_halvings,
            shape,
            metric: None,
            gradient_cost: reals.target.cost,
        };
        let mut method = json!({"type": "nuts", "target_accept": target_accept, "max_depth": max_depth, "max_halvings": max_halvings});
        if let Some(metric) = self.metric {
            method["metric"] = json!(metric);
        }
        Ok(CheckedMethod::without_fit(Nuts { reals, settings, thin: 1, method }))
    }
}

pub struct Nuts {
    pub reals: ContinuousProblem,
    pub settings: NutsSettings,
    /// Unless the request gives one.
    pub thin: u64,
    /// As the job reports it.
    pub method: Value,
}

impl Kernel for Nuts {
    type State = NutsState;
    type Scratch = (Box<dyn Density>, Trajectory);

    fn profile(&self) -> Profile {
        let dimension = self.reals.dimension();
        let mut profile = self.reals.profile(
            self.method.clone(),
            self.settings.default_warmup(dimension),
            self.settings.vectors(dimension),
        );
        profile.columns.extend(NutsState::column_variables());
        Profile { thin: self.reals.thin.unwrap_or(self.thin), ..profile }
    }

    fn scratch(&self, interrupt: &Interrupt) -> Self::Scratch {
        (self.reals.density(interrupt), Trajectory::new(self.reals.dimension(), interrupt))
    }

    fn start(&self, chain: usize, (density, _): &mut Self::Scratch, _: &mut Rng) -> Result<NutsState> {
        Ok(NutsState::new(Point::at(self.reals.starts[chain].clone(), &mut **density), &self.settings))
    }

    fn step(
        &self,
        state: &mut NutsState,
        (density, buffers): &mut Self::Scratch,
        rng: &mut Rng,
        at: Iteration,
    ) -> Result<Step> {
        let step = state.step(&self.settings, &mut **density, buffers, rng, at);
        check_fatal(&mut **density).map(|()| step)
    }

    fn record(
        &self,
        state: &NutsState,
        (density, _): &mut Self::Scratch,
        rng: &mut Rng,
        row: &mut [f64],
    ) -> Result<()> {
        record(&mut **density, &state.point.position, &state.columns(), rng, row)
    }

    fn recheck(&self, state: &NutsState, (density, _): &mut Self::Scratch) -> Recheck {
        state.point.recheck(&mut **density)
    }

    fn tuned(&self, state: &NutsState) -> Map<String, Value> {
        self.reals.tuned(state.tuned())
    }
}
