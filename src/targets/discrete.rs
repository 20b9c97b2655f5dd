//! The discrete targets by their concrete types, so that a method is compiled for each and dispatches once per job.

use std::sync::Arc;

use super::integers::IntegerSpace;
use super::knapsack::Knapsack;
use super::network::{Connected, Trees};
use super::path::Paths;
use super::tour::Tours;
use super::weights::Weights;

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

/// Evaluates `$body` with `$space` bound to the `Arc` of the concrete [`super::Space`].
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

/// Like [`with_space`] for the ready-made targets, and `None` for any other. Their spaces also have
/// [`super::RandomStart`], [`super::Conditionals`] and [`super::DirectSampling`].
macro_rules! with_ready_made {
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
pub(crate) use with_ready_made;
