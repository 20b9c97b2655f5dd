//! What a [`Space`] may offer beyond its default proposal.

use super::{MaybeProposal, Space};
use crate::fault::Fault;
use crate::random::Rng;
use crate::targets::integers::Position;

/// The textbook moves of a space, which `"proposal": "neighbour"` asks for.
pub trait Neighbourhood<S: Space = Self> {
    /// The proposal of `"neighbours": "all"`.
    fn propose_neighbour(&self, state: &S::State, scratch: &mut S::Scratch, rng: &mut Rng) -> MaybeProposal<S>;

    /// The proposal of `"neighbours": "feasible"`. It leaves `state` as it was.
    /// Unless `is_corrected`, the Hastings term may be left out.
    fn propose_feasible(
        &self,
        state: &mut S::State,
        scratch: &mut S::Scratch,
        rng: &mut Rng,
        is_corrected: bool,
    ) -> MaybeProposal<S>;

    /// Describes a feasible state that these moves are known never to reach from some other.
    fn unreachable_by_neighbours(&self) -> Option<String>;
}

pub trait UniformProposal<S: Space = Self> {
    /// Uniform over all states, the current one and infeasible ones too.
    fn propose_uniform(&self, state: &S::State, scratch: &mut S::Scratch, rng: &mut Rng) -> MaybeProposal<S>;
}

/// States that are numbered from 0, so that the rows of a proposal matrix can stand for them.
pub trait NumberedStates<S: Space = Self> {
    fn state_count(&self) -> usize;

    fn number(&self, state: &S::State) -> usize;

    /// The number of the state that a move leads to.
    fn number_after(&self, state: &S::State, step: &S::Move) -> usize;

    fn propose_number(&self, state: &S::State, scratch: &mut S::Scratch, number: usize) -> MaybeProposal<S>;

    /// False only if the state is known to be infeasible.
    fn is_possible(&self, number: usize) -> bool;
}

/// Scalars, such as a tour's length, whose change a move gives without evaluating the whole state.
pub trait Totals<S: Space = Self> {
    /// The totals that are variables of the target.
    fn named_totals(&self) -> Vec<Total>;

    /// `total` is an index into that list.
    fn total_change(&self, state: &S::State, step: &S::Move, total: usize) -> f64;
}

#[derive(Clone, Copy, Debug)]
pub struct Total {
    pub name: &'static str,
    /// The temperatures to cool from and to with this total as the objective, if the space knows its scale.
    pub temperatures: Option<(f64, f64)>,
}

impl Total {
    pub fn named(name: &'static str) -> Self {
        Self { name, temperatures: None }
    }
}

/// A default proposal with step sizes to tune.
pub trait AdaptiveProposal<S: Space = Self> {
    /// Takes the outcome of the last proposal.
    fn adapt(&self, state: &mut S::State, scratch: &mut S::Scratch, is_accepted: bool);
}

/// States that are values of a model's parameters. Their density comes from the model's evaluator, which can fail, and
/// their starts from a search.
pub trait ModelParameters<S: Space = Self> {
    fn position<'a>(&self, state: &'a S::State) -> &'a Position;

    /// `None` unless the model's declarations allow `position`.
    fn state_at(&self, position: Position, scratch: &mut S::Scratch) -> Option<S::State>;

    /// An error since the last call that must fail the chain.
    fn take_fatal(&self, scratch: &mut S::Scratch) -> Option<Fault>;

    /// Whether a restored state has cached a density that the evaluator no longer gives.
    fn has_stale_cache(&self, state: &S::State, scratch: &mut S::Scratch) -> bool;
}

/// Exact conditional distributions, for Gibbs sampling.
pub trait Conditionals: Space {
    /// The number of parts of a state that are redrawn one at a time. There is at least one.
    fn coordinates(&self) -> usize;

    /// Draws one coordinate from its distribution given the others, and tells whether the state changed.
    fn redraw(&self, state: &mut Self::State, scratch: &mut Self::Scratch, rng: &mut Rng, coordinate: usize) -> bool;

    /// Describes a feasible state that such draws are known never to reach from some other.
    fn unreachable_by_coordinates(&self) -> Option<String>;
}
