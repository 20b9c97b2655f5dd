//! A chain as a value: what the layers above see of any kernel.

mod run;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

pub use run::{concluding_sampler, sampler};

use super::kernel::{Findings, Iteration, Profile, Recheck, Step};
use crate::fault::{Fault, Result};
use crate::interrupt::Interrupt;
use crate::random::Rng;

/// Names the bytes of saved chains, and what each kernel draws from them. Only chains of this format are resumed.
/// It must rise when either changes, and the golden tests then fail until it does.
pub const CHAIN_FORMAT: u32 = 1;

/// A kernel with its types erased.
pub trait Sampler: Send + Sync {
    fn profile(&self) -> &Profile;
    /// Chain `index`, from 0, before its first iteration. `width` is that of the target's layout.
    fn chain(self: Arc<Self>, seed: u64, index: usize, width: usize) -> Box<dyn Chain>;
    fn restore(self: Arc<Self>, saved: &[u8], width: usize) -> Result<Box<dyn Chain>>;
    /// See [`super::Conclude`]. A kernel without that ability gives `None`.
    fn conclude(&self, saved: &[&[u8]], interrupt: &Interrupt) -> Result<Option<Value>>;
}

pub trait Chain: Send {
    /// Runs until the chain has `draws` draws, or `limit` or `sink` ends the slice. If `interrupt` is raised
    /// meanwhile, the chain goes back to where the slice began, and what `sink` was given must be dropped.
    fn advance(
        &mut self,
        draws: u64,
        limit: &mut dyn SliceLimit,
        sink: &mut dyn DrawSink,
        interrupt: &Interrupt,
    ) -> Result<(), SliceError>;
    fn report(&self) -> ChainReport;
    fn save(&self) -> Vec<u8>;
    /// See [`super::Kernel::recheck`].
    fn recheck(&mut self, interrupt: &Interrupt) -> Recheck;
    /// Gives `sink` the last draw again, if the chain has not moved since. Returns whether recording it takes random
    /// numbers: those differ from the first time, and so may the generated quantities.
    fn repeat_last_draw(&self, sink: &mut dyn DrawSink, interrupt: &Interrupt) -> Result<bool>;
}

#[derive(Debug)]
pub enum SliceError {
    Interrupted,
    Failed(Fault),
}

/// Lets the scheduler end a slice, the run of iterations between two saves. It changes no bit of the draws.
pub trait SliceLimit {
    /// How many iterations to run before asking again; 0 ends the slice.
    fn next_iterations(&mut self) -> u64;
}

/// Ends a slice after this many iterations.
pub struct IterationLimit(pub u64);

impl SliceLimit for IterationLimit {
    fn next_iterations(&mut self) -> u64 {
        std::mem::take(&mut self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Phase {
    Warmup,
    Sampling,
}

/// Takes a chain's draws.
pub trait DrawSink {
    fn keeps_warmup(&self) -> bool;
    fn take(&mut self, phase: Phase, row: &[f64], rng: &mut Rng) -> Result<()>;
    fn is_full(&self) -> bool;
}

/// Counts cover the iterations after warm-up, but for `iterations` and `evaluations`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Counts {
    pub iterations: u64,
    pub evaluations: u64,
    pub draws: u64,
    pub sampled_iterations: u64,
    pub acceptances: f64,
    pub moves: u64,
    pub divergences: u64,
    pub max_depth_hits: u64,
}

impl Counts {
    pub fn acceptance_rate(&self) -> Option<f64> {
        (self.sampled_iterations > 0).then(|| self.acceptances / self.sampled_iterations as f64)
    }

    #[inline]
    fn add(&mut self, step: Step, at: Iteration) {
        self.iterations += 1;
        self.evaluations += u64::from(step.evaluations);
        if !at.is_warmup() {
            self.sampled_iterations += 1;
            self.acceptances += step.acceptance;
            self.moves += u64::from(step.moved);
            self.divergences += u64::from(step.diverged);
            self.max_depth_hits += u64::from(step.hit_max_depth);
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ChainReport {
    pub counts: Counts,
    pub tuned: Map<String, Value>,
    pub findings: Findings,
}
