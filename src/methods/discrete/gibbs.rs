//! Gibbs sampling of a ready-made discrete target.

use std::sync::Arc;

use serde_json::json;

use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::methods::gibbs::Scan;
use crate::methods::metropolis::{Tallied, profile};
use crate::methods::proposer::starts;
use crate::methods::{Findings, Iteration, Kernel, Profile, Setup, Step};
use crate::random::{Rng, index};
use crate::targets::Structured;

const WARMUP_SWEEPS: u64 = 200;

pub struct Gibbs<S: Structured> {
    space: Arc<S>,
    scan: Scan,
    starts: Vec<S::State>,
    profile: Profile,
}

impl<S: Structured> Gibbs<S> {
    pub fn new(space: Arc<S>, scan: Scan, setup: &Setup) -> Result<Self> {
        if let Some(state) = space.beyond_coordinates() {
            let fault = fault!("Changes of one coordinate can't reach {state}. Leave `method` out.");
            return Err(fault.under("/method/type"));
        }
        let sweep = if scan == Scan::Random { space.coordinates() as u64 } else { 1 };
        let warmup = setup.warmup.unwrap_or(WARMUP_SWEEPS * sweep);
        let profile = profile(&*space, json!({"type": "gibbs", "scan": scan}), warmup, setup.thin.unwrap_or(1));
        Ok(Self { starts: starts(&*space, setup)?, space, scan, profile })
    }
}

impl<S: Structured> Kernel for Gibbs<S> {
    type State = Tallied<S::State>;
    type Scratch = (S::Scratch, Interrupt);

    fn profile(&self) -> Profile {
        self.profile.clone()
    }

    fn scratch(&self, interrupt: &Interrupt) -> Self::Scratch {
        (self.space.scratch(interrupt), interrupt.clone())
    }

    fn start(&self, chain: usize, _: &mut Self::Scratch, _: &mut Rng) -> Result<Self::State> {
        Ok(Tallied::new(&*self.space, self.starts[chain].clone()))
    }

    fn step(
        &self,
        chain: &mut Self::State,
        (scratch, interrupt): &mut Self::Scratch,
        rng: &mut Rng,
        at: Iteration,
    ) -> Result<Step> {
        let (first, count) = match self.scan {
            Scan::Random => (index(rng, self.space.coordinates()), 1),
            Scan::Systematic => (0, self.space.coordinates()),
        };
        let mut moved = false;
        for coordinate in (first..first + count).take_while(|_| !interrupt.is_raised()) {
            moved |= self.space.redraw(&mut chain.state, scratch, rng, coordinate);
        }
        chain.count(self.space.number(&chain.state), true, at);
        Ok(Step { moved, evaluations: count as u32, ..Step::proposal(true) })
    }

    fn record(
        &self,
        chain: &Self::State,
        (scratch, _): &mut Self::Scratch,
        rng: &mut Rng,
        row: &mut [f64],
    ) -> Result<()> {
        self.space.record(&chain.state, scratch, Some(rng), row)
    }

    fn findings(&self, chain: &Self::State) -> Findings {
        chain.findings()
    }
}
