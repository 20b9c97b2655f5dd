//! The `proposal` and `neighbours` settings, which `metropolis` and the optimisers share, and the starts on a space.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::Setup;
use crate::fault::{Fault, Result, fault};
use crate::markov::TransitionMatrix;
use crate::phrase::unknown;
use crate::random::Rng;
use crate::targets::{Categorical, Offer, Partition, Proposal, Space, feasible};
use crate::{limits, wire};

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

pub enum Proposer {
    Neighbour,
    Feasible,
    Uniform,
    /// [`Space::propose_mixed`], which no setting asks for.
    Mixed,
    Matrix(Box<ProposalMatrix>),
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
            Some(matrix) => ProposalMatrix::read(matrix, space, setup).map(|matrix| Self::Matrix(Box::new(matrix))),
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
            "uniform" if space.has_uniform() => Ok(Self::Uniform),
            "uniform" => Err(fault!("The states of this target can't be drawn uniformly. Use `neighbour`.")),
            other => Err(Fault::new(unknown("proposal", other, ["neighbour", "uniform"]))),
        }
    }

    /// Refuses moves to neighbours that are known to leave out some of the feasible states.
    pub fn check_reach(&self, space: &impl Space) -> Result<()> {
        let beyond = matches!(self, Self::Neighbour | Self::Feasible).then(|| space.beyond_neighbours()).flatten();
        beyond.map_or(Ok(()), |state| {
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
            Self::Mixed | Self::Matrix(_) => json!({}),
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
    ) -> Offer<S> {
        feasible(self.offer(space, state, scratch, rng, is_corrected))
    }

    /// Like [`Self::propose`], but an infeasible proposal may be given too.
    #[inline]
    pub fn offer<S: Space>(
        &self,
        space: &S,
        state: &mut S::State,
        scratch: &mut S::Scratch,
        rng: &mut Rng,
        is_corrected: bool,
    ) -> Offer<S> {
        match self {
            Self::Neighbour => space.propose_neighbour(state, scratch, rng),
            Self::Feasible => space.propose_feasible(state, scratch, rng, is_corrected),
            Self::Uniform => space.propose_uniform(state, scratch, rng),
            Self::Mixed => space.propose_mixed(state, scratch, rng, is_corrected),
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
        match space.numbered_states() {
            None => return Err(fault!("A matrix needs states that form a list, as `weights` have. Use `neighbour`.")),
            Some(states) if states != rows => {
                return Err(fault!("The proposal has {rows} rows, but there are {states} states. Give one each."));
            }
            Some(_) => check_two_way_reach(&matrix, space)?,
        }
        Ok(Self { rows: (0..rows).map(|row| Categorical::new(matrix.row(row).iter().copied())).collect(), matrix })
    }

    fn propose<S: Space>(&self, space: &S, state: &S::State, scratch: &mut S::Scratch, rng: &mut Rng) -> Offer<S> {
        let from = space.number(state);
        let to = self.rows[from].draw(rng);
        let hastings = self.matrix.row(to)[from].ln() - self.matrix.row(from)[to].ln();
        space.jump(state, scratch, to).map(|proposal| Proposal { hastings, ..proposal })
    }
}

/// A move is accepted only if it ends on a feasible state, and if the move back can be proposed.
fn check_two_way_reach(matrix: &TransitionMatrix, space: &impl Space) -> Result<()> {
    let possible: Vec<usize> = (0..matrix.states()).filter(|&state| space.is_possible(state)).collect();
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

/// The first state of each chain. Faults carry whole pointers.
pub fn starts<S: Space>(space: &S, setup: &Setup) -> Result<Vec<S::State>> {
    let most = (limits::START_BYTES / space.chain_bytes().max(1)).max(1);
    if setup.inits.len() > most {
        return Err(fault!("A target of this size may have at most {most} chains.").within("chains"));
    }
    crate::heap::check_room(setup.inits.len() * space.chain_bytes())?;
    space.starts(&setup.inits, setup.seed, &setup.interrupt)
}
