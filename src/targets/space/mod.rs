//! The ability to move between discrete states, with the change in log density of each move.

mod abilities;
mod absent;
mod direct;
mod listed;
mod starts;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::abilities::{
    AdaptiveProposal, Conditionals, ModelParameters, Neighbourhood, NumberedStates, Total, Totals, UniformProposal,
};
use self::absent::Absent;
pub use self::direct::{DirectSampler, DirectSampling, ExactSampler, LasVegasSampler, RejectionSampler, overwrite};
pub use self::listed::{ListedNeighbours, any_feasible_neighbour, any_neighbour, count_by_listing};
pub use self::starts::{RandomStart, Starts};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::random::Rng;

/// A set of states with a distribution. A state is always feasible: it has positive probability.
///
/// Kernels are compiled for each space, because a move takes nanoseconds. So a space offers an ability not in a field,
/// as a [`super::Target`] does, but by an accessor that returns `Some(self)`, which the compiler resolves.
pub trait Space: Sized + Send + Sync + 'static {
    /// Stored with postcard.
    type State: Clone + Send + Sync + Serialize + DeserializeOwned;
    type Move: Send;
    /// Buffers. They serve one state at a time, and may be made anew between iterations without changing a bit.
    type Scratch: Send;

    /// It may take time linear in the target's size.
    fn facts(&self) -> SpaceFacts;

    fn scratch(&self, interrupt: &Interrupt) -> Self::Scratch;

    fn log_density(&self, state: &Self::State, scratch: &mut Self::Scratch) -> f64;

    /// Writes the target's variables into `row`. Without `rng`, generated quantities are left out.
    fn record(
        &self,
        state: &Self::State,
        scratch: &mut Self::Scratch,
        rng: Option<&mut Rng>,
        row: &mut [f64],
    ) -> Result<()>;

    /// The default proposal: moves to neighbours, and any others that help. If `is_corrected`, the Hastings term is
    /// exact, so that a fixed temperature samples its distribution. If not, proposals may favour good moves.
    fn propose(
        &self,
        state: &Self::State,
        scratch: &mut Self::Scratch,
        rng: &mut Rng,
        is_corrected: bool,
    ) -> MaybeProposal<Self>;

    /// Makes a feasible move that was proposed from this state, and gives the move that undoes it.
    fn apply(&self, state: &mut Self::State, scratch: &mut Self::Scratch, step: Self::Move) -> Self::Move;

    fn neighbourhood(&self) -> Option<&impl Neighbourhood<Self>> {
        None::<&Absent>
    }

    fn uniform(&self) -> Option<&impl UniformProposal<Self>> {
        None::<&Absent>
    }

    fn numbered(&self) -> Option<&impl NumberedStates<Self>> {
        None::<&Absent>
    }

    fn totals(&self) -> Option<&impl Totals<Self>> {
        None::<&Absent>
    }

    fn adaptive(&self) -> Option<&impl AdaptiveProposal<Self>> {
        None::<&Absent>
    }

    fn parameters(&self) -> Option<&impl ModelParameters<Self>> {
        None::<&Absent>
    }
}

/// What is known of a space. A space fills in what it knows, and takes the rest from [`SpaceFacts::new`].
#[derive(Clone, Copy, Debug)]
pub struct SpaceFacts {
    /// About how many moves it takes to touch every part of a state once.
    pub sweep: usize,
    /// Roughly the memory of one state and one scratch.
    pub chain_bytes: usize,
    /// Roughly the nanoseconds of one default move, from the target's size and never from a clock.
    pub move_cost: f64,
    /// Whether only one state is known to be feasible.
    pub has_one_state: bool,
    /// How many [`NumberedStates`] have their proposals counted, for `frequencies`: all or none.
    pub counted_states: usize,
    /// The temperatures to cool the log density from and to, if the space knows its scale.
    pub temperatures: Option<(f64, f64)>,
}

impl SpaceFacts {
    pub fn new(sweep: usize, chain_bytes: usize, move_cost: f64) -> Self {
        Self { sweep, chain_bytes, move_cost, has_one_state: false, counted_states: 0, temperatures: None }
    }
}

/// A move from a state x to a state y, evaluated and not yet made.
#[derive(Clone, Copy, Debug)]
pub struct Proposal<Move> {
    pub step: Move,
    /// log p(y) − log p(x).
    pub change: f64,
    /// log q(x | y) − log q(y | x).
    pub hastings: f64,
    /// Whether y is x.
    pub stays: bool,
}

impl<Move> Proposal<Move> {
    /// A move to another state, whose reverse is as likely to be proposed.
    #[inline]
    pub fn symmetric(step: Move, change: f64) -> Self {
        Self { step, change, hastings: 0.0, stays: false }
    }
}

/// A proposal is infeasible if it is `None`, or if its change is −∞ or NaN.
pub type MaybeProposal<S> = Option<Proposal<<S as Space>::Move>>;

#[inline]
pub fn feasible<Move>(proposal: Option<Proposal<Move>>) -> Option<Proposal<Move>> {
    proposal.filter(|proposal| proposal.change > f64::NEG_INFINITY)
}
