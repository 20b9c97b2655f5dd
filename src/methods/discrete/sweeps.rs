//! Sweeps of a space's default moves, with parallel tempering where the distribution is so peaked that they would stick.

use std::sync::Arc;

use serde_json::{Map, Value};

use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::lengths::Lengths;
use crate::methods::on_space::{SpaceProblem, accept_or_reject};
use crate::methods::{Iteration, Kernel, Profile, Recheck, Step, accept};
use crate::random::Rng;
use crate::targets::{RejectionSampler, Space};

pub struct TemperedSweeps<S: Space> {
    pub problem: SpaceProblem<S>,
    /// Each replica's inverse temperature, falling from 1.
    pub ladder: Vec<f64>,
    /// A proposal of whole states, and how many independence steps the coldest replica takes with it per iteration.
    pub independence: Option<(Arc<dyn RejectionSampler<S>>, u8)>,
    pub lengths: Lengths,
}

impl<S: Space> TemperedSweeps<S> {
    pub fn replicas(&self, state: S::State) -> Vec<S::State> {
        vec![state; self.ladder.len()]
    }

    fn sweep(&self, state: &mut S::State, scratch: &mut (S::Scratch, Interrupt), power: f64, rng: &mut Rng) -> Step {
        let ((scratch, interrupt), moves, mut sweep) = (scratch, self.problem.facts.sweep, Step::default());
        for _ in (0..moves).take_while(|_| !interrupt.is_raised()) {
            let proposal = self.problem.space.propose(state, scratch, rng, true);
            let step = accept_or_reject(&*self.problem.space, (state, scratch), proposal, power, rng);
            sweep.acceptance += step.acceptance;
            sweep.moved |= step.moved;
        }
        Step { acceptance: sweep.acceptance / moves as f64, evaluations: (moves * self.ladder.len()) as u32, ..sweep }
    }

    /// Proposes to swap every other pair of neighbouring replicas, and tells whether the coldest one changed.
    /// Even and odd pairs alternate, which lets a state keep its direction along the ladder.
    fn swap(&self, replicas: &mut [S::State], scratch: &mut S::Scratch, at: Iteration, rng: &mut Rng) -> bool {
        let mut has_first_moved = false;
        for cold in (at.index as usize % 2..replicas.len() - 1).step_by(2) {
            let gain = self.problem.space.log_density(&replicas[cold + 1], scratch)
                - self.problem.space.log_density(&replicas[cold], scratch);
            if accept((self.ladder[cold] - self.ladder[cold + 1]) * gain, rng) {
                replicas.swap(cold, cold + 1);
                has_first_moved |= cold == 0;
            }
        }
        has_first_moved
    }
}

impl<S: Space> Kernel for TemperedSweeps<S> {
    type State = Vec<S::State>;
    type Scratch = (S::Scratch, Interrupt);

    fn profile(&self) -> Profile {
        let profile = self.problem.profile(super::reported_method(), self.lengths);
        Profile { chain_bytes: profile.chain_bytes * self.ladder.len(), ..profile }
    }

    fn scratch(&self, interrupt: &Interrupt) -> Self::Scratch {
        (self.problem.space.scratch(interrupt), interrupt.clone())
    }

    fn start(&self, chain: usize, _: &mut Self::Scratch, _: &mut Rng) -> Result<Self::State> {
        Ok(self.replicas(self.problem.starts[chain].clone()))
    }

    fn step(
        &self,
        replicas: &mut Self::State,
        scratch: &mut Self::Scratch,
        rng: &mut Rng,
        at: Iteration,
    ) -> Result<Step> {
        let mut step = Step::default();
        for (state, &power) in replicas.iter_mut().zip(&self.ladder).rev() {
            step = self.sweep(state, scratch, power, rng);
        }
        step.moved |= self.swap(replicas, &mut scratch.0, at, rng);
        if let Some((proposal, steps)) = &self.independence {
            (0..*steps).for_each(|_| step.moved |= proposal.independence_step(&mut replicas[0], rng));
        }
        Ok(step)
    }

    fn record(
        &self,
        replicas: &Self::State,
        scratch: &mut Self::Scratch,
        rng: &mut Rng,
        row: &mut [f64],
    ) -> Result<()> {
        self.problem.space.record(&replicas[0], &mut scratch.0, Some(rng), row)
    }

    fn recheck(&self, _: &Self::State, _: &mut Self::Scratch) -> Recheck {
        Recheck::Unknown
    }

    fn tuned(&self, _: &Self::State) -> Map<String, Value> {
        Map::from_iter([
            ("moves".into(), "mixed".into()),
            ("moves_per_iteration".into(), self.problem.facts.sweep.into()),
            ("replicas".into(), self.ladder.len().into()),
        ])
    }
}
