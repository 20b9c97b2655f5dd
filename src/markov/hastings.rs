//! The exact transition matrix of a Metropolis-Hastings chain.

use super::TransitionMatrix;
use super::extended::ExtendedFloat;
use crate::linalg::Matrix;

impl TransitionMatrix {
    /// Proposes any state, the current one too.
    pub fn uniform(states: usize) -> Self {
        Self::unchecked(Matrix::from_fn(states, states, |_, _| 1.0 / states as f64))
    }

    /// Proposes one state up or down. A step off the end stays put.
    pub fn neighbour(states: usize) -> Self {
        let mut matrix = Matrix::zeros(states, states);
        for state in 0..states {
            matrix[(state, state.saturating_sub(1))] += 0.5;
            matrix[(state, (state + 1).min(states - 1))] += 0.5;
        }
        Self::unchecked(matrix)
    }

    /// The Metropolis-Hastings chain with the proposal `self`, whose stationary distribution is proportional to
    /// `weights`: one finite weight of at least 0 per state. From a state of weight 0, every proposal is accepted.
    pub fn hastings(&self, weights: &[f64]) -> Self {
        let (states, proposal) = (self.states(), self.matrix());
        let flow = |from: usize, to: usize| ExtendedFloat::from(weights[from]) * proposal[(from, to)].into();
        let mut matrix = Matrix::zeros(states, states);
        for (from, to) in (0..states).flat_map(|from| (0..states).map(move |to| (from, to))) {
            let forward = flow(from, to);
            let acceptance = if forward.is_zero() { 1.0 } else { (flow(to, from) / forward).to_f64().min(1.0) };
            matrix[(from, to)] += proposal[(from, to)] * acceptance;
            matrix[(from, from)] += proposal[(from, to)] * (1.0 - acceptance);
        }
        Self::unchecked(matrix)
    }
}
