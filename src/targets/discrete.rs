//! The discrete targets by their concrete types, so that a method is compiled for each and dispatches once per job.

use std::sync::Arc;

use super::Space;
use super::integers::IntegerSpace;
use super::knapsack::Knapsack;
use super::network::{Connected, Trees};
use super::path::Paths;
use super::tour::Tours;
use super::weights::Weights;
use crate::interrupt::Interrupt;
use crate::random::Rng;

#[derive(Clone)]
pub enum Discrete {
    Integers(Arc<IntegerSpace>),
    Weights(Arc<Weights>),
    Knapsack(Arc<Knapsack>),
    Trees(Arc<Trees>),
    Connected(Arc<Connected>),
    Paths(Arc<Paths>),
    Tours(Arc<Tours>),
}

/// Evaluates `$body` with `$space` bound to the `Arc` of the concrete [`Space`].
macro_rules! with_space {
    ($discrete:expr, |$space:ident| $body:expr) => {
        match $discrete {
            $crate::targets::Discrete::Integers($space) => $body,
            $crate::targets::Discrete::Weights($space) => $body,
            $crate::targets::Discrete::Knapsack($space) => $body,
            $crate::targets::Discrete::Trees($space) => $body,
            $crate::targets::Discrete::Connected($space) => $body,
            $crate::targets::Discrete::Paths($space) => $body,
            $crate::targets::Discrete::Tours($space) => $body,
        }
    };
}
pub(crate) use with_space;

/// Like [`with_space`] for the spaces that are [`Structured`], and `None` for any other.
macro_rules! with_structured {
    ($discrete:expr, |$space:ident| $body:expr) => {
        match $discrete {
            Some($crate::targets::Discrete::Weights($space)) => Some($body),
            Some($crate::targets::Discrete::Knapsack($space)) => Some($body),
            Some($crate::targets::Discrete::Trees($space)) => Some($body),
            Some($crate::targets::Discrete::Connected($space)) => Some($body),
            Some($crate::targets::Discrete::Paths($space)) => Some($body),
            Some($crate::targets::Discrete::Tours($space)) => Some($body),
            _ => None,
        }
    };
}
pub(crate) use with_structured;

/// The space of a ready-made target, which knows its conditionals and its own shortcuts.
pub trait Structured: Space {
    /// The parts of a state that Gibbs sampling redraws one at a time. There is at least one.
    fn coordinates(&self) -> usize;

    /// Draws one coordinate from its distribution given the others, and tells whether the state changed.
    fn redraw(&self, state: &mut Self::State, scratch: &mut Self::Scratch, rng: &mut Rng, coordinate: usize) -> bool;

    /// A feasible state, in words, that such draws are known never to reach from some other.
    fn beyond_coordinates(&self) -> Option<String> {
        self.beyond_neighbours()
    }

    /// Roughly the nanoseconds of one mixed move, from the target's size and never from a clock.
    fn move_cost(&self) -> f64;

    /// A way to replace the whole state at once, if one is quick on this instance. `rng` serves trials.
    fn leap(self: Arc<Self>, _rng: &mut Rng, _interrupt: &Interrupt) -> Option<Leap<Self>> {
        None
    }
}

/// Changes a state in place, and tells whether it changed.
pub type Update<S> = Box<dyn Fn(&mut <S as Space>::State, &mut <S as Space>::Scratch, &mut Rng) -> bool + Send + Sync>;

pub enum Leap<S: Space> {
    /// Draws from the distribution itself, whatever the state was.
    Exact(Update<S>),
    /// Keeps the distribution, but may be rejected.
    Tentative(Update<S>),
}

impl<S: Space> Leap<S> {
    pub fn exact(draw: impl Fn(&mut S::State, &mut S::Scratch, &mut Rng) -> bool + Send + Sync + 'static) -> Self {
        Self::Exact(Box::new(draw))
    }
}

/// Stores `new`, and tells whether it differs from what was there.
pub fn overwrite<T: PartialEq>(old: &mut T, new: T) -> bool {
    std::mem::replace(old, new) != *old
}
