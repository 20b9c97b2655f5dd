//! The proposals of a [`super::Neighbourhood`], for a space that can list each state's neighbours.

use super::{MaybeProposal, Space, feasible};
use crate::random::{Rng, index};

pub trait ListedNeighbours: Space {
    /// The number of neighbours, feasible or not, which is the same for all states.
    fn neighbour_count(&self) -> usize;

    /// The neighbour with this index. As many indices lead from x to y as from y to x.
    fn neighbour(&self, state: &Self::State, scratch: &mut Self::Scratch, index: usize) -> MaybeProposal<Self>;

    /// The result of [`count_by_listing`], which a space may know a quicker way to.
    fn count_feasible(&self, state: &Self::State, scratch: &mut Self::Scratch) -> usize;
}

pub fn count_by_listing<S: ListedNeighbours>(space: &S, state: &S::State, scratch: &mut S::Scratch) -> usize {
    (0..space.neighbour_count()).filter(|&at| feasible(space.neighbour(state, scratch, at)).is_some()).count()
}

#[inline]
pub fn any_neighbour<S: ListedNeighbours>(
    space: &S,
    state: &S::State,
    scratch: &mut S::Scratch,
    rng: &mut Rng,
) -> MaybeProposal<S> {
    match space.neighbour_count() {
        0 => None,
        count => space.neighbour(state, scratch, index(rng, count)),
    }
}

/// Uniform among the feasible neighbours. If `is_corrected`, the Hastings term is the log of the ratio of their counts.
pub fn any_feasible_neighbour<S: ListedNeighbours>(
    space: &S,
    state: &mut S::State,
    scratch: &mut S::Scratch,
    rng: &mut Rng,
    is_corrected: bool,
) -> MaybeProposal<S> {
    let mut proposal = draw_feasible(space, state, scratch, rng)?;
    if is_corrected {
        let here = space.count_feasible(state, scratch);
        let back = space.apply(state, scratch, proposal.step);
        proposal.hastings = (here as f64 / space.count_feasible(state, scratch) as f64).ln();
        proposal.step = space.apply(state, scratch, back);
    }
    Some(proposal)
}

/// Draws by rejection, and counts the feasible neighbours if that takes long.
fn draw_feasible<S: ListedNeighbours>(
    space: &S,
    state: &S::State,
    scratch: &mut S::Scratch,
    rng: &mut Rng,
) -> MaybeProposal<S> {
    let all = space.neighbour_count();
    (0..all).find_map(|_| feasible(space.neighbour(state, scratch, index(rng, all)))).or_else(|| {
        let count = space.count_feasible(state, scratch);
        let rank = (count > 0).then(|| index(rng, count))?;
        (0..all).filter_map(|at| feasible(space.neighbour(state, scratch, at))).nth(rank)
    })
}
