//! The ability to draw whole states from the distribution itself, with no Markov chain.

use std::sync::Arc;

use super::Space;
use crate::interrupt::Interrupt;
use crate::random::Rng;

pub trait DirectSampling: Space {
    /// `None` if there is no such sampler for this instance. It may build tables, but draws no random number.
    fn direct_sampler(self: Arc<Self>) -> Option<DirectSampler<Self>>;
}

/// An exact sampler, by what must be tried before it is known to be quick.
pub enum DirectSampler<S: Space> {
    /// It draws from a table, in bounded time.
    Tabulated(Arc<dyn ExactSampler<S>>),
    LasVegas(Arc<dyn LasVegasSampler<S>>),
    Rejection(Arc<dyn RejectionSampler<S>>),
}

pub trait ExactSampler<S: Space = Self>: Send + Sync {
    /// Replaces `state` by an independent draw, and tells whether that differs from it.
    fn draw(&self, state: &mut S::State, scratch: &mut S::Scratch, rng: &mut Rng) -> bool;
}

/// An exact sampler whose number of steps is random, and on some instances far too large.
pub trait LasVegasSampler<S: Space = Self>: ExactSampler<S> {
    /// The size of the instance, to which the steps of a quick draw are in proportion.
    fn size(&self) -> u64;

    /// Tries one draw.
    fn finishes_within(&self, steps: u64, rng: &mut Rng, interrupt: &Interrupt) -> bool;
}

/// An exact sampler that proposes states until one is accepted.
pub trait RejectionSampler<S: Space = Self>: ExactSampler<S> {
    /// The mean probability of acceptance of so many proposals.
    fn acceptance_rate(&self, proposals: usize, rng: &mut Rng, interrupt: &Interrupt) -> f64;

    /// One Metropolis-Hastings step with the same proposal. It tells whether the state changed.
    fn independence_step(&self, state: &mut S::State, rng: &mut Rng) -> bool;
}

/// Stores `new`, and tells whether it differs from what was there.
pub fn overwrite<T: PartialEq>(old: &mut T, new: T) -> bool {
    std::mem::replace(old, new) != *old
}
