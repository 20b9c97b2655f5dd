//! Independent draws from the distribution itself.

use std::sync::Arc;

use serde_json::{Map, Value};

use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::lengths::Lengths;
use crate::methods::on_space::{CountedState, SpaceProblem};
use crate::methods::{Findings, Iteration, Kernel, Profile, Recheck, Step};
use crate::random::Rng;
use crate::targets::{ExactSampler, Space};

pub struct ExactDraws<S: Space> {
    pub problem: SpaceProblem<S>,
    pub sampler: Arc<dyn ExactSampler<S>>,
    pub lengths: Lengths,
}

impl<S: Space> Kernel for ExactDraws<S> {
    type State = CountedState<S::State>;
    type Scratch = S::Scratch;

    fn profile(&self) -> Profile {
        self.problem.profile(super::reported_method(), self.lengths)
    }

    fn scratch(&self, interrupt: &Interrupt) -> S::Scratch {
        self.problem.space.scratch(interrupt)
    }

    fn start(&self, chain: usize, _: &mut S::Scratch, _: &mut Rng) -> Result<Self::State> {
        Ok(self.problem.counted_start(chain))
    }

    fn step(&self, chain: &mut Self::State, scratch: &mut S::Scratch, rng: &mut Rng, at: Iteration) -> Result<Step> {
        let moved = self.sampler.draw(&mut chain.state, scratch, rng);
        chain.count_draw(&*self.problem.space, at);
        Ok(Step { moved, ..Step::proposal(true) })
    }

    fn record(&self, chain: &Self::State, scratch: &mut S::Scratch, rng: &mut Rng, row: &mut [f64]) -> Result<()> {
        self.problem.space.record(&chain.state, scratch, Some(rng), row)
    }

    fn recheck(&self, _: &Self::State, _: &mut Self::Scratch) -> Recheck {
        Recheck::Unknown
    }

    fn tuned(&self, _: &Self::State) -> Map<String, Value> {
        Map::from_iter([("moves".into(), "exact draws".into())])
    }

    fn findings(&self, chain: &Self::State) -> Findings {
        chain.findings()
    }
}
