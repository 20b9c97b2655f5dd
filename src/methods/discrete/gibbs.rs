//! Gibbs sampling of a ready-made discrete target.

use std::sync::Arc;

use serde_json::json;

use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::methods::gibbs::Scan;
use crate::methods::lengths::{GivenLengths, Lengths};
use crate::methods::on_space::{CountedState, SpaceProblem};
use crate::methods::{Findings, Iteration, Kernel, Profile, Recheck, Setup, Step};
use crate::random::{Rng, index};
use crate::targets::{Conditionals, Starts};

const WARMUP_SWEEPS: u64 = 200;

pub struct Gibbs<S: Conditionals> {
    problem: SpaceProblem<S>,
    scan: Scan,
    lengths: Lengths,
}

impl<S: Conditionals + Starts> Gibbs<S> {
    pub fn new(space: Arc<S>, scan: Scan, setup: &Setup) -> Result<Self> {
        if let Some(state) = space.unreachable_by_coordinates() {
            let fault = fault!("Changes of one coordinate can't reach {state}. Leave `method` out.");
            return Err(fault.under("/method/type"));
        }
        let sweep = if scan == Scan::Random { space.coordinates() as u64 } else { 1 };
        let lengths = GivenLengths::of(setup).or(WARMUP_SWEEPS * sweep, 1);
        Ok(Self { problem: SpaceProblem::new(space, setup)?, scan, lengths })
    }
}

impl<S: Conditionals> Kernel for Gibbs<S> {
    type State = CountedState<S::State>;
    type Scratch = (S::Scratch, Interrupt);

    fn profile(&self) -> Profile {
        self.problem.profile(json!({"type": "gibbs", "scan": self.scan}), self.lengths)
    }

    fn scratch(&self, interrupt: &Interrupt) -> Self::Scratch {
        (self.problem.space.scratch(interrupt), interrupt.clone())
    }

    fn start(&self, chain: usize, _: &mut Self::Scratch, _: &mut Rng) -> Result<Self::State> {
        Ok(self.problem.counted_start(chain))
    }

    fn step(
        &self,
        chain: &mut Self::State,
        (scratch, interrupt): &mut Self::Scratch,
        rng: &mut Rng,
        at: Iteration,
    ) -> Result<Step> {
        let (first, count) = match self.scan {
            Scan::Random => (index(rng, self.problem.space.coordinates()), 1),
            Scan::Systematic => (0, self.problem.space.coordinates()),
        };
        let mut moved = false;
        for coordinate in (first..first + count).take_while(|_| !interrupt.is_raised()) {
            moved |= self.problem.space.redraw(&mut chain.state, scratch, rng, coordinate);
        }
        chain.count_draw(&*self.problem.space, at);
        Ok(Step { moved, evaluations: count as u32, ..Step::proposal(true) })
    }

    fn record(
        &self,
        chain: &Self::State,
        (scratch, _): &mut Self::Scratch,
        rng: &mut Rng,
        row: &mut [f64],
    ) -> Result<()> {
        self.problem.space.record(&chain.state, scratch, Some(rng), row)
    }

    fn recheck(&self, _: &Self::State, _: &mut Self::Scratch) -> Recheck {
        Recheck::Unknown
    }

    fn findings(&self, chain: &Self::State) -> Findings {
        chain.findings()
    }
}
