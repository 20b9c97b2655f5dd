//! Sweeps of a space's mixed moves, with parallel tempering where the distribution is so peaked that they would stick.

use std::sync::Arc;

use serde_json::{Map, Value};

use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::metropolis::{profile, settle};
use crate::methods::thinning::{Pilot, WARMUP_DRAWS};
use crate::methods::{Iteration, Kernel, Profile, Step, accept};
use crate::random::Rng;
use crate::targets::{Init, Structured, Update};

/// A chosen `thin` spends at most about so many nanoseconds on a draw.
const DRAW_COST: f64 = 1e6;
/// With more replicas, a state would take too long to travel between the ends of the ladder.
const MOST_REPLICAS: usize = 48;
/// The log of the ratio of neighbouring temperatures, times the root of the size of a state.
const RUNG: f64 = 1.5;

pub struct Sweeps<S: Structured> {
    space: Arc<S>,
    leap: Option<Update<S>>,
    starts: Arc<[S::State]>,
    /// The power to which each replica raises the distribution, falling from 1.
    ladder: Vec<f64>,
    warmup: u64,
    thin: u64,
}

fn ladder(space: &impl Structured) -> Vec<f64> {
    let height = space.temperatures(None).map_or(0.0, |(loose, _)| loose.ln().max(0.0));
    match (height * (space.sweep() as f64).sqrt() / RUNG).round() as usize {
        rungs @ 1..MOST_REPLICAS => (0..=rungs).map(|rung| (-height * rung as f64 / rungs as f64).exp()).collect(),
        _ => vec![1.0],
    }
}

impl<S: Structured> Sweeps<S> {
    pub fn new(space: Arc<S>, leap: Option<Update<S>>, starts: Arc<[S::State]>) -> Self {
        Self { ladder: ladder(&*space), space, leap, starts, warmup: 0, thin: 1 }
    }

    /// Chooses what the request leaves out of `warmup` and `thin`, by trials from dispersed starts of their own.
    pub fn paced(
        self,
        width: usize,
        warmup: Option<u64>,
        thin: Option<u64>,
        rng: &mut Rng,
        interrupt: &Interrupt,
    ) -> Result<Self> {
        if let (Some(warmup), Some(thin)) = (warmup, thin) {
            return Ok(Self { warmup, thin, ..self });
        }
        let mut scratch = self.space.scratch(interrupt);
        let mut start = || self.space.start(&Init::default(), &mut scratch, rng).map(|state| self.replicas(state));
        let states = [start()?, start()?];
        let cost = self.space.move_cost() * (self.space.sweep() * self.ladder.len()) as f64;
        let pilot = Pilot { kernel: &self, width, most: (DRAW_COST / cost) as u64 };
        let chosen = pilot.choose(states, |_| true, rng, interrupt)?;
        Ok(Self { warmup: warmup.unwrap_or(WARMUP_DRAWS * chosen), thin: thin.unwrap_or(chosen), ..self })
    }

    fn replicas(&self, state: S::State) -> Vec<S::State> {
        vec![state; self.ladder.len()]
    }

    fn sweep(&self, state: &mut S::State, scratch: &mut (S::Scratch, Interrupt), power: f64, rng: &mut Rng) -> Step {
        let ((scratch, interrupt), moves, mut sweep) = (scratch, self.space.sweep(), Step::default());
        for _ in (0..moves).take_while(|_| !interrupt.is_raised()) {
            let offer = self.space.propose_mixed(state, scratch, rng, true);
            let step = settle(&*self.space, (state, scratch), offer, power, rng);
            sweep.acceptance += step.acceptance;
            sweep.moved |= step.moved;
        }
        Step { acceptance: sweep.acceptance / moves as f64, evaluations: (moves * self.ladder.len()) as u32, ..sweep }
    }

    /// Offers every other pair of neighbouring replicas to change places, and tells whether the first one did.
    /// Alternating the pairs lets a state keep its direction along the ladder.
    fn swap(&self, replicas: &mut [S::State], scratch: &mut S::Scratch, at: Iteration, rng: &mut Rng) -> bool {
        let mut has_first_moved = false;
        for cold in (at.index as usize % 2..replicas.len() - 1).step_by(2) {
            let gain =
                self.space.log_density(&replicas[cold + 1], scratch) - self.space.log_density(&replicas[cold], scratch);
            if accept((self.ladder[cold] - self.ladder[cold + 1]) * gain, rng) {
                replicas.swap(cold, cold + 1);
                has_first_moved |= cold == 0;
            }
        }
        has_first_moved
    }
}

impl<S: Structured> Kernel for Sweeps<S> {
    type State = Vec<S::State>;
    type Scratch = (S::Scratch, Interrupt);

    fn profile(&self) -> Profile {
        let profile = profile(&*self.space, super::reported_method(), self.warmup, self.thin);
        Profile { chain_bytes: profile.chain_bytes * self.ladder.len(), ..profile }
    }

    fn scratch(&self, interrupt: &Interrupt) -> Self::Scratch {
        (self.space.scratch(interrupt), interrupt.clone())
    }

    fn start(&self, chain: usize, _: &mut Self::Scratch, _: &mut Rng) -> Result<Self::State> {
        Ok(self.replicas(self.starts[chain].clone()))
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
        step.moved |= self.leap.as_ref().is_some_and(|leap| leap(&mut replicas[0], &mut scratch.0, rng));
        Ok(step)
    }

    fn record(
        &self,
        replicas: &Self::State,
        scratch: &mut Self::Scratch,
        rng: &mut Rng,
        row: &mut [f64],
    ) -> Result<()> {
        self.space.record(&replicas[0], &mut scratch.0, Some(rng), row)
    }

    fn tuned(&self, _: &Self::State) -> Map<String, Value> {
        Map::from_iter([
            ("moves".into(), "mixed".into()),
            ("moves_per_iteration".into(), self.space.sweep().into()),
            ("replicas".into(), self.ladder.len().into()),
        ])
    }
}
