//! A finite Markov chain that is run as given.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::categorical::Categorical;
use super::fields::{given_index, read_states, state_layout};
use super::{Init, Inputs, Simulation, Target};
use crate::fault::{Result, Within};
use crate::markov::{StateClass, TransitionMatrix, common_divisor};
use crate::random::{Rng, index};
use crate::table::MatrixSource;

/// A finite Markov chain. Its variable is `state`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MarkovChainSpec {
    /// The probabilities of going from the row's state to the column's.
    matrix: MatrixSource,
    /// The labels of the states. A table that has them in another order is reordered.
    states: Option<Vec<Value>>,
}

pub struct MarkovChain {
    rows: Vec<Categorical>,
    recurrent: Vec<StateClass>,
}

impl MarkovChainSpec {
    pub fn load(&self, inputs: Inputs<'_>) -> Result<Target> {
        let states = read_states(self.states.as_deref())?;
        let (matrix, labels) =
            TransitionMatrix::open(&self.matrix, states.as_deref(), inputs.datasets).within("matrix")?;
        let layout = state_layout(states, labels, matrix.states())?;
        let rows = (0..matrix.states()).map(|state| Categorical::new(matrix.row(state).iter().copied())).collect();
        let recurrent: Vec<StateClass> = matrix.classes().into_iter().filter(|class| class.is_recurrent).collect();
        let mut warnings = matrix.warnings();
        if recurrent.len() > 1 {
            let count = recurrent.len();
            warnings
                .push(format!("The chain has {count} closed classes of states, and a run ends in only one of them."));
        }
        let simulation = Simulation::MarkovChain(Arc::new(MarkovChain { rows, recurrent }));
        Ok(Target { simulation: Some(simulation), warnings, ..Target::new(layout, 8 * matrix.states().pow(2)) })
    }
}

impl MarkovChain {
    pub fn start(&self, init: &Init, rng: &mut Rng) -> Result<usize> {
        Ok(given_index(init, "state", self.rows.len())?.unwrap_or_else(|| index(rng, self.rows.len())))
    }

    #[inline]
    pub fn next(&self, state: usize, rng: &mut Rng) -> usize {
        self.rows[state].draw(rng)
    }

    /// Whether every run ends in this state.
    pub fn always_ends_in(&self, state: usize) -> bool {
        matches!(self.recurrent.as_slice(), [only] if only.states == [state])
    }

    /// Whether every run ends up moving in the same class of states.
    pub fn keeps_mixing(&self) -> bool {
        matches!(self.recurrent.as_slice(), [only] if only.states.len() > 1)
    }

    /// Whether keeping a draw every `thin` steps would miss some phase of a periodic class.
    pub fn aliases_period(&self, thin: u64) -> bool {
        self.recurrent.iter().any(|class| common_divisor(thin as usize, class.period.unwrap_or(1)) > 1)
    }
}
