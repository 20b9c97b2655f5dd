//! The `proposal` and `neighbours` settings, which `metropolis` and the optimisers share.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::Setup;
use crate::fault::{Fault, Result, fault};
use crate::markov::TransitionMatrix;
use crate::phrase::unknown;
use crate::random::Rng;
use crate::targets::{
    Categorical, MaybeProposal, Neighbourhood, NumberedStates, Partition, Proposal, Space, UniformProposal, feasible,
};
use crate::wire;

/// `"neighbour"`, `"uniform"` (over all states, the current one too), or a matrix with a row for each state.
#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct ProposalSpec(pub Value);

/// Which neighbours are proposed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Neighbours {
    /// Any of them: an infeasible one is rejected.
    All,
    /// Only the feasible ones, corrected for their number.
    Feasible,
}

/// Its variants are only made for a space that has the ability which they use.
#[derive(Clone)]
pub enum Proposer {
    Neighbour,
    Feasible,
    Uniform,
    /// [`Space::propose`], which no setting names.
    Default,
    Matrix(Arc<ProposalMatrix>),
}

pub struct ProposalMatrix {
    matrix: TransitionMatrix,
    rows: Vec<Categorical>,
}

impl Proposer {
    /// Faults carry whole pointers.
    pub fn new<S: Space>(
        space: &S,
        proposal: Option<&ProposalSpec>,
        neighbours: Option<Neighbours>,
        setup: &Setup,
    ) -> Result<Self> {
        let proposer = match proposal.map(|proposal| &proposal.0) {
            None => Ok(Self::Neighbour),
            Some(Value::String(name)) => Self::named(name, space),
            Some(matrix) => ProposalMatrix::read(matrix, space, setup).map(|matrix| Self::Matrix(Arc::new(matrix))),
        };
        match (proposer.map_err(|fault| fault.under("/method/proposal"))?, neighbours) {
            (Self::Neighbour, Some(Neighbours::Feasible)) => Ok(Self::Feasible),
            (proposer @ Self::Neighbour, _) | (proposer, None | Some(Neighbours::All)) => Ok(proposer),
            _ => Err(fault!("`feasible` applies only to the `neighbour` proposal. Leave one of the two out.")
                .under("/method/neighbours")),
        }
    }

    fn named(name: &str, space: &impl Space) -> Result<Self> {
        match name {
            "neighbour" => Ok(Self::Neighbour),
            "uniform" if space.uniform().is_some() => Ok(Self::Uniform),
            "uniform" => Err(fault!("The states of this target can't be drawn uniformly. Use `neighbour`.")),
            other => Err(Fault::new(unknown("proposal", other, ["neighbour", "uniform"]))),
        }
    }

    /// Refuses moves to neighbours that are known to leave out some of the feasible states.
    pub fn check_reach(&self, space: &impl Space) -> Result<()> {
        let neighbourhood = space.neighbourhood().filter(|_| matches!(self, Self::Neighbour | Self::Feasible));
        neighbourhood.and_then(|moves| moves.unreachable_by_neighbours()).map_or(Ok(()), |state| {
            let advice = "Use the `uniform` proposal, or leave `method` out";
            Err(fault!("Moves to neighbours can't reach {state}. {advice}.").under("/method/proposal"))
        })
    }

    /// The settings as a job reports them. A matrix is left to the job's spec.
    pub fn settings(&self) -> Map<String, Value> {
        let settings = match self {
            Self::Neighbour => json!({"proposal": "neighbour", "neighbours": "all"}),
            Self::Feasible => json!({"proposal": "neighbour", "neighbours": "feasible"}),
            Self::Uniform => json!({"proposal": "uniform"}),
            Self::Default | Self::Matrix(_) => json!({}),
        };
        settings.as_object().cloned().unwrap_or_default()
    }

    /// A feasible proposal, or `None` for a rejection. It leaves `state` as it was.
    /// Unless `is_corrected`, the Hastings term may be left out.
    #[inline]
    pub fn propose<S: Space>(
        &self,
        space: &S,
        state: &mut S::State,
        scratch: &mut S::Scratch,
        rng: &mut Rng,
        is_corrected: bool,
    ) -> MaybeProposal<S> {
        feasible(self.propose_any(space, state, scratch, rng, is_corrected))
    }

    /// Like [`Self::propose`], but an infeasible proposal may be given too.
    #[inline]
    pub fn propose_any<S: Space>(
        &self,
        space: &S,
        state: &mut S::State,
        scratch: &mut S::Scratch,
        rng: &mut Rng,
        is_corrected: bool,
    ) -> MaybeProposal<S> {
        match self {
            Self::Neighbour => space.neighbourhood()?.propose_neighbour(state, scratch, rng),
            Self::Feasible => space.neighbourhood()?.propose_feasible(state, scratch, rng, is_corrected),
            Self::Uniform => space.uniform()?.propose_uniform(state, scratch, rng),
            Self::Default => space.propose(state, scratch, rng, is_corrected),
            Self::Matrix(matrix) => matrix.propose(space, state, scratch, rng),
        }
    }
}

impl ProposalMatrix {
    fn read(value: &Value, space: &impl Space, setup: &Setup) -> Result<Self> {
        let labels = setup.target.layout().get("state").and_then(|(state, _)| state.labels.as_deref());
        let (matrix, _) = TransitionMatrix::open(&wire::read(value)?, labels, setup.datasets)?;
        let rows = matrix.states();
        setup.warnings.borrow_mut().extend(matrix.warnings().iter().map(|warning| format!("Proposal: {warning}")));
        let no_list = || fault!("A matrix needs states that form a list, as `weights` have. Use `neighbour`.");
        let numbered = space.numbered().ok_or_else(no_list)?;
        let states = numbered.state_count();
        if states != rows {
            return Err(fault!("The proposal has {rows} rows, but there are {states} states. Give one each."));
        }
        check_two_way_reach(&matrix, |state| numbered.is_possible(state))?;
        Ok(Self { rows: (0..rows).map(|row| Categorical::new(matrix.row(row).iter().copied())).collect(), matrix })
    }

    fn propose<S: Space>(
        &self,
        space: &S,
        state: &S::State,
        scratch: &mut S::Scratch,
        rng: &mut Rng,
    ) -> MaybeProposal<S> {
        let numbered = space.numbered()?;
        let from = numbered.number(state);
        let to = self.rows[from].draw(rng);
        let hastings = self.matrix.row(to)[from].ln() - self.matrix.row(from)[to].ln();
        numbered.propose_number(state, scratch, to).map(|proposal| Proposal { hastings, ..proposal })
    }
}

/// A move is accepted only if it ends on a feasible state, and if the move back can be proposed.
fn check_two_way_reach(matrix: &TransitionMatrix, is_possible: impl Fn(usize) -> bool) -> Result<()> {
    let possible: Vec<usize> = (0..matrix.states()).filter(|&state| is_possible(state)).collect();
    let mut parts = Partition::new(matrix.states());
    for (at, &from) in possible.iter().enumerate() {
        for &to in possible[..at].iter().filter(|&&to| matrix.row(from)[to] > 0.0 && matrix.row(to)[from] > 0.0) {
            parts.join(from, to);
        }
    }
    parts.two_apart(possible.into_iter()).map_or(Ok(()), |(from, to)| {
        let rule =
            "Give a positive probability, in both directions, to moves that lead there by states of positive weight";
        Err(fault!("The proposal can't reach state {} from state {}. {rule}.", to + 1, from + 1))
    })
}
