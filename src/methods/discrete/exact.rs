//! Independent draws from the distribution itself.

use std::sync::Arc;

use serde_json::{Map, Value};

use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::metropolis::{Tallied, profile};
use crate::methods::{Findings, Iteration, Kernel, Profile, Step};
use crate::random::Rng;
use crate::targets::{Space, Update};

pub struct Exact<S: Space> {
    pub space: Arc<S>,
    pub draw: Update<S>,
    pub starts: Arc<[S::State]>,
    pub warmup: Option<u64>,
    pub thin: Option<u64>,
}

impl<S: Space> Kernel for Exact<S> {
    type State = Tallied<S::State>;
    type Scratch = S::Scratch;

    fn profile(&self) -> Profile {
        profile(&*self.space, super::reported_method(), self.warmup.unwrap_or(0), self.thin.unwrap_or(1))
    }

    fn scratch(&self, interrupt: &Interrupt) -> S::Scratch {
        self.space.scratch(interrupt)
    }

    fn start(&self, chain: usize, _: &mut S::Scratch, _: &mut Rng) -> Result<Self::State> {
        Ok(Tallied::new(&*self.space, self.starts[chain].clone()))
    }

    fn step(&self, chain: &mut Self::State, scratch: &mut S::Scratch, rng: &mut Rng, at: Iteration) -> Result<Step> {
        let moved = (self.draw)(&mut chain.state, scratch, rng);
        chain.count(self.space.number(&chain.state), true, at);
        Ok(Step { moved, ..Step::proposal(true) })
    }

    fn record(&self, chain: &Self::State, scratch: &mut S::Scratch, rng: &mut Rng, row: &mut [f64]) -> Result<()> {
        self.space.record(&chain.state, scratch, Some(rng), row)
    }

    fn tuned(&self, _: &Self::State) -> Map<String, Value> {
        Map::from_iter([("moves".into(), "exact draws".into())])
    }

    fn findings(&self, chain: &Self::State) -> Findings {
        chain.findings()
    }
}
