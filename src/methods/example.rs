//! The worked example of docs/extending.md: Barker's proposal. Only tests compile it.

use serde::Deserialize;
use serde_json::json;
use utoipa::ToSchema;

use super::continuous::{ChainDensity, ContinuousProblem, Coordinates, Point, check_fatal, check_positive};
use super::{CheckedMethod, Iteration, Kernel, Method, Profile, Recheck, Setup, Step, accept};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::lang::special::{inv_logit, log1p_exp};
use crate::random::{Rng, normal, uniform};
use crate::targets::Target;

/// Moves each coordinate by `step`·ξ, with a sign that leans uphill.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct BarkerSpec {
    step: f64,
}

impl Method for BarkerSpec {
    fn suits(target: &Target) -> bool {
        ContinuousProblem::suits(target)
    }

    fn check(&self, setup: &Setup) -> Result<CheckedMethod> {
        let step = self.step;
        check_positive("step", Some(step))?;
        Ok(ContinuousProblem::new(setup)?.solved_by(move |problem| Barker { problem, step }, Coordinates::Own("step")))
    }
}

struct Barker {
    problem: ContinuousProblem,
    step: f64,
}

impl Kernel for Barker {
    type State = Point;
    type Scratch = (ChainDensity, Point);

    fn profile(&self) -> Profile {
        self.problem.profile(json!({"type": "barker", "step": self.step}), 1_000, 4)
    }

    fn scratch(&self, interrupt: &Interrupt) -> Self::Scratch {
        (self.problem.chain_density(interrupt), Point::zeros(self.problem.dimension()))
    }

    fn start(&self, chain: usize, (density, _): &mut Self::Scratch, _: &mut Rng) -> Result<Point> {
        Ok(Point::at(self.problem.starts[chain].clone(), &mut **density))
    }

    fn step(&self, from: &mut Point, (density, to): &mut Self::Scratch, rng: &mut Rng, _: Iteration) -> Result<Step> {
        for (i, x) in to.position.iter_mut().enumerate() {
            let z = self.step * normal(rng);
            *x = from.position[i] + if uniform(rng) < inv_logit(z * from.gradient[i]) { z } else { -z };
        }
        to.evaluate(&mut **density);
        check_fatal(&mut **density)?;
        let hastings = |i: usize| {
            let z = to.position[i] - from.position[i];
            log1p_exp(-z * from.gradient[i]) - log1p_exp(z * to.gradient[i])
        };
        let log_ratio = to.log_density - from.log_density + (0..to.position.len()).map(hastings).sum::<f64>();
        let is_accepted = accept(log_ratio, rng);
        if is_accepted {
            std::mem::swap(from, to);
        }
        Ok(Step::proposal(is_accepted))
    }

    fn record(&self, point: &Point, (density, _): &mut Self::Scratch, rng: &mut Rng, row: &mut [f64]) -> Result<()> {
        density.record_draw(&point.position, &[point.log_density], rng, row)
    }

    fn recheck(&self, point: &Point, (density, _): &mut Self::Scratch) -> Recheck {
        point.recheck(&mut **density)
    }
}
