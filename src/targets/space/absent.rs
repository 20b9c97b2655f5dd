//! The type that the accessors of [`Space`] name for an ability that a space lacks.

use super::{
    AdaptiveProposal, MaybeProposal, ModelParameters, Neighbourhood, NumberedStates, Space, Total, Totals,
    UniformProposal,
};
use crate::fault::Fault;
use crate::random::Rng;
use crate::targets::integers::Position;

/// It has no values, so none of its methods can be called.
pub enum Absent {}

impl<S: Space> Neighbourhood<S> for Absent {
    fn propose_neighbour(&self, _: &S::State, _: &mut S::Scratch, _: &mut Rng) -> MaybeProposal<S> {
        match *self {}
    }

    fn propose_feasible(&self, _: &mut S::State, _: &mut S::Scratch, _: &mut Rng, _: bool) -> MaybeProposal<S> {
        match *self {}
    }

    fn unreachable_by_neighbours(&self) -> Option<String> {
        match *self {}
    }
}

impl<S: Space> UniformProposal<S> for Absent {
    fn propose_uniform(&self, _: &S::State, _: &mut S::Scratch, _: &mut Rng) -> MaybeProposal<S> {
        match *self {}
    }
}

impl<S: Space> NumberedStates<S> for Absent {
    fn state_count(&self) -> usize {
        match *self {}
    }

    fn number(&self, _: &S::State) -> usize {
        match *self {}
    }

    fn number_after(&self, _: &S::State, _: &S::Move) -> usize {
        match *self {}
    }

    fn propose_number(&self, _: &S::State, _: &mut S::Scratch, _: usize) -> MaybeProposal<S> {
        match *self {}
    }

    fn is_possible(&self, _: usize) -> bool {
        match *self {}
    }
}

impl<S: Space> Totals<S> for Absent {
    fn named_totals(&self) -> Vec<Total> {
        match *self {}
    }

    fn total_change(&self, _: &S::State, _: &S::Move, _: usize) -> f64 {
        match *self {}
    }
}

impl<S: Space> AdaptiveProposal<S> for Absent {
    fn adapt(&self, _: &mut S::State, _: &mut S::Scratch, _: bool) {
        match *self {}
    }
}

impl<S: Space> ModelParameters<S> for Absent {
    fn position<'a>(&self, _: &'a S::State) -> &'a Position {
        match *self {}
    }

    fn state_at(&self, _: Position, _: &mut S::Scratch) -> Option<S::State> {
        match *self {}
    }

    fn take_fatal(&self, _: &mut S::Scratch) -> Option<Fault> {
        match *self {}
    }

    fn has_stale_cache(&self, _: &S::State, _: &mut S::Scratch) -> bool {
        match *self {}
    }
}
