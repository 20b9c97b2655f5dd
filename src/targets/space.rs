//! The ability to move between discrete states, with the change in log density of each move.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Init;
use crate::fault::{Fault, Result};
use crate::interrupt::Interrupt;
use crate::random::{Purpose, Rng, index, stream};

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

    #[inline]
    pub fn is_feasible(&self) -> bool {
        self.change > f64::NEG_INFINITY
    }
}

/// A proposal is infeasible if it is `None`, or if its change is −∞ or NaN.
pub type Offer<S> = Option<Proposal<<S as Space>::Move>>;

/// A set of discrete states with a distribution. A state is always feasible: it has positive probability.
pub trait Space: Sized + Send + Sync + 'static {
    /// Stored with postcard.
    type State: Clone + Send + Sync + Serialize + DeserializeOwned;
    type Move: Send;
    /// Buffers. They serve one state at a time, and may be made anew between iterations without changing a bit.
    type Scratch: Send;

    /// Scalar variables whose change a move gives at once. The methods that take a `total` count along this list.
    const TOTALS: &'static [&'static str] = &[];

    fn scratch(&self, interrupt: &Interrupt) -> Self::Scratch;

    /// What `init` gives, or else a dispersed start. A fault points into the init's object.
    /// A space gives either this or its own [`Self::starts`].
    fn start(&self, _init: &Init, _scratch: &mut Self::Scratch, _rng: &mut Rng) -> Result<Self::State> {
        Err(Fault::new("This target finds the starts of all its chains together."))
    }

    /// One start per init. Faults carry whole pointers.
    fn starts(&self, inits: &[Init], seed: u64, interrupt: &Interrupt) -> Result<Vec<Self::State>> {
        let start = |(chain, init): (usize, &Init)| {
            interrupt.check()?;
            let (mut scratch, mut rng) = (self.scratch(interrupt), stream(seed, Purpose::Start, chain));
            self.start(init, &mut scratch, &mut rng).map_err(|fault| fault.under(&init.pointer))
        };
        inits.iter().enumerate().map(start).collect()
    }

    fn log_density(&self, state: &Self::State, scratch: &mut Self::Scratch) -> f64;

    /// Whether a state that another release saved is not feasible in this one, or has cached another density.
    fn is_stale(&self, state: &Self::State, scratch: &mut Self::Scratch) -> bool {
        !self.log_density(state, scratch).is_finite()
    }

    /// Writes the target's variables into `row`. Without `rng`, generated quantities are left out.
    fn record(
        &self,
        state: &Self::State,
        scratch: &mut Self::Scratch,
        rng: Option<&mut Rng>,
        row: &mut [f64],
    ) -> Result<()>;

    /// Makes a feasible move that was proposed from this state, and gives the move that undoes it.
    fn apply(&self, state: &mut Self::State, scratch: &mut Self::Scratch, step: Self::Move) -> Self::Move;

    /// About how many moves it takes to touch every part of a state once.
    fn sweep(&self) -> usize;

    /// Roughly the memory of one state and one scratch.
    fn chain_bytes(&self) -> usize;

    /// The number of neighbours, feasible or not, which is the same for all states.
    fn slots(&self) -> usize;

    /// One neighbour. As many slots lead from x to y as from y to x.
    fn neighbour(&self, state: &Self::State, scratch: &mut Self::Scratch, slot: usize) -> Offer<Self>;

    /// The proposal of `"neighbours": "all"`.
    #[inline]
    fn propose_neighbour(&self, state: &Self::State, scratch: &mut Self::Scratch, rng: &mut Rng) -> Offer<Self> {
        match self.slots() {
            0 => None,
            slots => self.neighbour(state, scratch, index(rng, slots)),
        }
    }

    fn count_feasible(&self, state: &Self::State, scratch: &mut Self::Scratch) -> usize {
        (0..self.slots()).filter(|&slot| feasible(self.neighbour(state, scratch, slot)).is_some()).count()
    }

    /// The proposal of `"neighbours": "feasible"`. It leaves `state` as it was.
    /// Unless `is_corrected`, the Hastings term may be left out.
    fn propose_feasible(
        &self,
        state: &mut Self::State,
        scratch: &mut Self::Scratch,
        rng: &mut Rng,
        is_corrected: bool,
    ) -> Offer<Self> {
        let mut proposal = any_feasible(self, state, scratch, rng)?;
        if is_corrected {
            let here = self.count_feasible(state, scratch);
            let back = self.apply(state, scratch, proposal.step);
            proposal.hastings = (here as f64 / self.count_feasible(state, scratch) as f64).ln();
            proposal.step = self.apply(state, scratch, back);
        }
        Some(proposal)
    }

    /// Neighbours mixed with whatever else helps a search. If `is_corrected`, the Hastings term is exact, so that a
    /// fixed temperature samples its distribution. If not, proposals may lean towards good moves with no correction.
    #[inline]
    fn propose_mixed(
        &self,
        state: &Self::State,
        scratch: &mut Self::Scratch,
        rng: &mut Rng,
        _is_corrected: bool,
    ) -> Offer<Self> {
        self.propose_neighbour(state, scratch, rng)
    }

    /// Whether [`Self::propose_uniform`] works.
    fn has_uniform(&self) -> bool {
        false
    }

    /// Uniform over all states, the current one and infeasible ones too.
    fn propose_uniform(&self, _state: &Self::State, _scratch: &mut Self::Scratch, _rng: &mut Rng) -> Offer<Self> {
        None
    }

    /// The number of states, if they form a list that the rows of a proposal matrix can stand for.
    fn numbered_states(&self) -> Option<usize> {
        None
    }

    /// The place of a state in that list, from 0.
    fn number(&self, _state: &Self::State) -> usize {
        0
    }

    /// The move to a place in that list.
    fn jump(&self, _state: &Self::State, _scratch: &mut Self::Scratch, _number: usize) -> Offer<Self> {
        None
    }

    /// Whether a place in that list is feasible, as far as is known.
    fn is_possible(&self, _number: usize) -> bool {
        true
    }

    /// How many states have their proposals counted, for `frequencies`.
    fn tallied_states(&self) -> usize {
        0
    }

    /// Which of those a move leads to.
    fn tally(&self, _step: &Self::Move) -> Option<usize> {
        None
    }

    /// A feasible state, in words, that moves to neighbours are known never to reach from some other.
    fn beyond_neighbours(&self) -> Option<String> {
        None
    }

    fn has_one_state(&self) -> bool {
        false
    }

    /// The value of one of [`Self::TOTALS`]. It may differ from the recorded one by rounding.
    fn total(&self, _state: &Self::State, _total: usize) -> f64 {
        f64::NAN
    }

    fn total_change(&self, _state: &Self::State, _step: &Self::Move, _total: usize) -> f64 {
        f64::NAN
    }

    /// Temperatures to cool from and to, if the space knows its scale: for a total as the objective, or else for
    /// the log density.
    fn temperatures(&self, _total: Option<usize>) -> Option<(f64, f64)> {
        None
    }

    /// Tunes the mixed moves by how the last one ended.
    #[inline]
    fn learn(&self, _state: &mut Self::State, _scratch: &mut Self::Scratch, _is_accepted: bool) {}

    /// An error since the last call that must fail the chain.
    #[inline]
    fn take_fatal(&self, _scratch: &mut Self::Scratch) -> Option<Fault> {
        None
    }
}

#[inline]
pub fn feasible<Move>(offer: Option<Proposal<Move>>) -> Option<Proposal<Move>> {
    offer.filter(Proposal::is_feasible)
}

/// Uniform among the feasible neighbours: by rejection, and by counting them if that takes long.
fn any_feasible<S: Space>(space: &S, state: &S::State, scratch: &mut S::Scratch, rng: &mut Rng) -> Offer<S> {
    let slots = space.slots();
    (0..slots).find_map(|_| feasible(space.neighbour(state, scratch, index(rng, slots)))).or_else(|| {
        let count = space.count_feasible(state, scratch);
        let rank = (count > 0).then(|| index(rng, count))?;
        (0..slots).filter_map(|slot| feasible(space.neighbour(state, scratch, slot))).nth(rank)
    })
}
