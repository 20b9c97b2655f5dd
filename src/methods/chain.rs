//! A chain as a value, and the loop that runs any kernel.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::kernel::{Findings, Iteration, Kernel, Profile, Recheck, Step};
use crate::fault::{Fault, Result, fault};
use crate::interrupt::Interrupt;
use crate::random::{Purpose, Rng, stream};

/// Names the bytes of saved chains, and what each kernel draws from them. Only chains of this format are resumed.
/// It must rise when either changes, and the golden tests then fail until it does.
pub const CHAIN_FORMAT: u32 = 1;

/// A kernel with its types erased.
pub trait Sampler: Send + Sync {
    fn profile(&self) -> &Profile;
    /// Chain `index`, from 0, before its first iteration. `width` is that of the target's layout.
    fn chain(self: Arc<Self>, seed: u64, index: usize, width: usize) -> Box<dyn Chain>;
    fn restore(self: Arc<Self>, saved: &[u8], width: usize) -> Result<Box<dyn Chain>>;
    /// See [`Kernel::conclude`].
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
    /// See [`Kernel::recheck`].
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

impl Profile {
    fn empty_row(&self, target_width: usize) -> Vec<f64> {
        vec![0.0; target_width + self.columns.iter().map(|column| column.size()).sum::<usize>()]
    }
}

pub fn sampler(kernel: impl Kernel) -> Arc<dyn Sampler> {
    Arc::new(KernelSampler { profile: kernel.profile(), kernel })
}

struct KernelSampler<K> {
    kernel: K,
    profile: Profile,
}

/// All of a chain that is saved.
#[derive(Clone, Serialize, Deserialize)]
struct SavedChain<State> {
    index: usize,
    counts: Counts,
    /// Iterations since the last draw, or since the phase began.
    skipped: u64,
    moves: Rng,
    output: Rng,
    warmup_output: Rng,
    state: Option<State>,
}

struct KernelChain<K: Kernel> {
    sampler: Arc<KernelSampler<K>>,
    saved: SavedChain<K::State>,
    /// Buffers, with the interrupt that they poll.
    scratch: Option<(K::Scratch, Interrupt)>,
    width: usize,
}

fn decode<K: Kernel>(saved: &[u8]) -> Result<SavedChain<K::State>> {
    postcard::from_bytes(saved).map_err(|error| fault!("A saved chain can't be read: {error}."))
}

impl<K: Kernel> Sampler for KernelSampler<K> {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn chain(self: Arc<Self>, seed: u64, index: usize, width: usize) -> Box<dyn Chain> {
        let [moves, output, warmup_output] =
            [Purpose::Moves, Purpose::Output, Purpose::WarmupOutput].map(|purpose| stream(seed, purpose, index));
        let saved =
            SavedChain { index, counts: Counts::default(), skipped: 0, moves, output, warmup_output, state: None };
        Box::new(KernelChain { sampler: self, saved, scratch: None, width })
    }

    fn restore(self: Arc<Self>, saved: &[u8], width: usize) -> Result<Box<dyn Chain>> {
        Ok(Box::new(KernelChain { sampler: self, saved: decode::<K>(saved)?, scratch: None, width }))
    }

    fn conclude(&self, saved: &[&[u8]], interrupt: &Interrupt) -> Result<Option<Value>> {
        let chains = saved.iter().map(|saved| decode::<K>(saved)).collect::<Result<Vec<_>>>()?;
        let started: Vec<_> = chains.into_iter().filter_map(|chain| Some((chain.index, chain.state?))).collect();
        self.kernel.conclude(&started, interrupt)
    }
}

impl<K: Kernel> KernelChain<K> {
    fn run(
        &mut self,
        draws: u64,
        limit: &mut dyn SliceLimit,
        sink: &mut dyn DrawSink,
        interrupt: &Interrupt,
    ) -> Result<()> {
        let KernelSampler { kernel, profile } = &*self.sampler;
        let SavedChain { index, counts, skipped, moves, output, warmup_output, state } = &mut self.saved;
        self.scratch.take_if(|(_, polled)| !polled.is_same_as(interrupt));
        let (scratch, _) = self.scratch.get_or_insert_with(|| (kernel.scratch(interrupt), interrupt.clone()));
        let state = match state {
            Some(state) => state,
            None => state.insert(kernel.start(*index, scratch, moves)?),
        };
        let mut row = profile.empty_row(self.width);
        let mut allowed = 0;
        while counts.draws < draws {
            if allowed == 0 {
                allowed = limit.next_iterations();
                if allowed == 0 || interrupt.is_raised() {
                    break;
                }
            }
            let left_in_phase = profile.warmup.checked_sub(counts.iterations).filter(|left| *left > 0);
            let count = allowed.min(profile.thin - *skipped).min(left_in_phase.unwrap_or(u64::MAX));
            iterate(kernel, state, scratch, moves, counts, profile.warmup, count)?;
            (allowed, *skipped) = (allowed - count, *skipped + count);
            let at = Iteration { index: counts.iterations - 1, warmup: profile.warmup };
            let is_due = *skipped == profile.thin;
            if is_due || at.is_last_of_warmup() {
                *skipped = 0;
            }
            if !is_due || (at.is_warmup() && !sink.keeps_warmup()) {
                continue;
            }
            let (phase, rng) =
                if at.is_warmup() { (Phase::Warmup, &mut *warmup_output) } else { (Phase::Sampling, &mut *output) };
            kernel.record(state, scratch, rng, &mut row)?;
            sink.take(phase, &row, rng)?;
            counts.draws += u64::from(phase == Phase::Sampling);
            if sink.is_full() {
                break;
            }
        }
        Ok(())
    }
}

/// The iterations between two draws. As a function of its own, it keeps the counts in registers.
#[inline(never)]
fn iterate<K: Kernel>(
    kernel: &K,
    state: &mut K::State,
    scratch: &mut K::Scratch,
    rng: &mut Rng,
    counts: &mut Counts,
    warmup: u64,
    count: u64,
) -> Result<()> {
    for index in counts.iterations..counts.iterations + count {
        let at = Iteration { index, warmup };
        counts.add(kernel.step(state, scratch, rng, at)?, at);
    }
    Ok(())
}

impl<K: Kernel> Chain for KernelChain<K> {
    fn advance(
        &mut self,
        draws: u64,
        limit: &mut dyn SliceLimit,
        sink: &mut dyn DrawSink,
        interrupt: &Interrupt,
    ) -> Result<(), SliceError> {
        let before = self.saved.clone();
        let outcome = self.run(draws, limit, sink, interrupt);
        if interrupt.is_raised() {
            self.saved = before;
            self.scratch = None;
            return Err(SliceError::Interrupted);
        }
        outcome.map_err(SliceError::Failed)
    }

    fn report(&self) -> ChainReport {
        let (kernel, state) = (&self.sampler.kernel, self.saved.state.as_ref());
        ChainReport {
            counts: self.saved.counts,
            tuned: state.map(|state| kernel.tuned(state)).unwrap_or_default(),
            findings: state.map(|state| kernel.findings(state)).unwrap_or_default(),
        }
    }

    fn save(&self) -> Vec<u8> {
        postcard::to_stdvec(&self.saved).expect("a chain's state is plain data")
    }

    fn recheck(&mut self, interrupt: &Interrupt) -> Recheck {
        let (kernel, Some(state)) = (&self.sampler.kernel, &self.saved.state) else { return Recheck::Same };
        // The buffers serve the next slice too.
        let (scratch, _) = self.scratch.insert((kernel.scratch(interrupt), interrupt.clone()));
        kernel.recheck(state, scratch)
    }

    fn repeat_last_draw(&self, sink: &mut dyn DrawSink, interrupt: &Interrupt) -> Result<bool> {
        let (KernelSampler { kernel, profile }, SavedChain { counts, skipped, output, state, .. }) =
            (&*self.sampler, &self.saved);
        let Some(state) = state.as_ref().filter(|_| counts.draws > 0 && *skipped == 0) else { return Ok(false) };
        let (mut row, mut rng) = (profile.empty_row(self.width), output.clone());
        kernel.record(state, &mut kernel.scratch(interrupt), &mut rng, &mut row)?;
        sink.take(Phase::Sampling, &row, &mut rng)?;
        Ok(rng.get_word_pos() > 0)
    }
}
