//! The loop that runs any kernel, and the bytes of a saved chain.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Chain, ChainReport, Counts, DrawSink, Phase, Sampler, SliceError, SliceLimit};
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::methods::{Conclude, Iteration, Kernel, Profile, Recheck};
use crate::random::{Purpose, Rng, stream};

impl Profile {
    fn empty_row(&self, target_width: usize) -> Vec<f64> {
        vec![0.0; target_width + self.columns.iter().map(|column| column.size()).sum::<usize>()]
    }
}

pub fn sampler(kernel: impl Kernel) -> Arc<dyn Sampler> {
    Arc::new(KernelSampler { profile: kernel.profile(), kernel, conclude: None })
}

/// For a kernel that also has the ability to [`Conclude`].
pub fn concluding_sampler<K: Conclude>(kernel: K) -> Arc<dyn Sampler> {
    Arc::new(KernelSampler { profile: kernel.profile(), kernel, conclude: Some(K::conclude) })
}

struct KernelSampler<K: Kernel> {
    kernel: K,
    profile: Profile,
    conclude: Option<ConcludeFn<K>>,
}

type ConcludeFn<K> = fn(&K, &[(usize, <K as Kernel>::State)], &Interrupt) -> Result<Option<Value>>;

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
        let Some(conclude) = self.conclude else { return Ok(None) };
        let chains = saved.iter().map(|saved| decode::<K>(saved)).collect::<Result<Vec<_>>>()?;
        let started: Vec<_> = chains.into_iter().filter_map(|chain| Some((chain.index, chain.state?))).collect();
        conclude(&self.kernel, &started, interrupt)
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
        let KernelSampler { kernel, profile, .. } = &*self.sampler;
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
        let (KernelSampler { kernel, profile, .. }, SavedChain { counts, skipped, output, state, .. }) =
            (&*self.sampler, &self.saved);
        let Some(state) = state.as_ref().filter(|_| counts.draws > 0 && *skipped == 0) else { return Ok(false) };
        let (mut row, mut rng) = (profile.empty_row(self.width), output.clone());
        kernel.record(state, &mut kernel.scratch(interrupt), &mut rng, &mut row)?;
        sink.take(Phase::Sampling, &row, &mut rng)?;
        Ok(rng.get_word_pos() > 0)
    }
}
