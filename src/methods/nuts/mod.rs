//! The No-U-Turn sampler.

mod fit;
mod leapfrog;
mod state;
mod trajectory;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

pub use fit::NutsFit;
pub use state::{NutsSettings, NutsState};
pub use trajectory::Trajectory;

use super::adapt::MetricShape;
use super::continuous::{ChainDensity, ContinuousProblem, Coordinates, Point, check_fatal};
use super::{CheckedMethod, Iteration, Kernel, Method, Profile, Recheck, Setup, Step};
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::limits;
use crate::random::Rng;
use crate::targets::Target;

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
    /// By default, whichever pays for itself. With `diagonal`, a hierarchical model runs as written, and is not recentred.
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
        ContinuousProblem::suits(target)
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
        let problem = ContinuousProblem::new(setup)?;
        let (shape, most) = match self.metric {
            None => (MetricShape::Best, usize::MAX),
            Some(MetricKind::Diagonal) => (MetricShape::Diagonal, usize::MAX),
            Some(MetricKind::Dense) => (MetricShape::Dense, limits::DENSE_DIMENSION),
            Some(MetricKind::LowRank) => (MetricShape::LowRank, limits::LOW_RANK_DIMENSION),
        };
        if problem.dimension() > most {
            return Err(fault!(
                "This metric serves up to {most} coordinates, and the target has {}. Leave `metric` out.",
                problem.dimension()
            )
            .under("/method/metric"));
        }
        let mut method = json!({"type": "nuts", "target_accept": target_accept, "max_depth": max_depth, "max_halvings": max_halvings});
        if let Some(metric) = self.metric {
            method["metric"] = json!(metric);
        }
        // A diagonal metric asks to scale each of the model's coordinates and no more, as Stan does.
        let coordinates = match self.metric {
            Some(MetricKind::Diagonal) => Coordinates::Own("\"metric\": \"diagonal\""),
            _ => Coordinates::Any,
        };
        let kernel = move |problem: ContinuousProblem| {
            let defaults = NutsSettings::cautious(problem.target.cost);
            let settings =
                NutsSettings { target_accept, raises_target_accept: false, max_depth, max_halvings, shape, ..defaults };
            Nuts::new(problem, settings, method.clone())
        };
        Ok(problem.solved_by(kernel, coordinates))
    }
}

pub struct Nuts {
    problem: ContinuousProblem,
    settings: NutsSettings,
    /// These two hold unless the request gives others.
    warmup: u64,
    thin: u64,
    /// As the job reports it.
    method: Value,
}

impl Nuts {
    pub fn new(problem: ContinuousProblem, settings: NutsSettings, method: Value) -> Self {
        Self { warmup: settings.default_warmup(problem.dimension()), thin: 1, problem, settings, method }
    }
}

impl Kernel for Nuts {
    type State = NutsState;
    type Scratch = (ChainDensity, Trajectory);

    fn profile(&self) -> Profile {
        let dimension = self.problem.dimension();
        let mut profile = self.problem.profile(self.method.clone(), self.warmup, self.settings.vectors(dimension));
        profile.columns.extend(NutsState::column_variables());
        Profile { thin: self.problem.thin.unwrap_or(self.thin), ..profile }
    }

    fn scratch(&self, interrupt: &Interrupt) -> Self::Scratch {
        (self.problem.chain_density(interrupt), Trajectory::new(self.problem.dimension(), interrupt))
    }

    fn start(&self, chain: usize, (density, _): &mut Self::Scratch, _: &mut Rng) -> Result<NutsState> {
        Ok(NutsState::new(Point::at(self.problem.starts[chain].clone(), &mut **density), &self.settings))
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
        density.record_draw(&state.point.position, &state.columns(), rng, row)
    }

    fn recheck(&self, state: &NutsState, (density, _): &mut Self::Scratch) -> Recheck {
        state.point.recheck(&mut **density)
    }

    fn tuned(&self, state: &NutsState) -> Map<String, Value> {
        self.problem.tuned(state.tuned())
    }
}
