//! Moves between the states of a list or the cells of a grid. A state, and a move, is an index into `logs`.

use std::sync::Arc;

use super::Weights;
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::limits;
use crate::random::{Rng, index};
use crate::targets::categorical::{Categorical, draw_from_logs};
use crate::targets::fields::given_index;
use crate::targets::partition::Partition;
use crate::targets::{
    Conditionals, DirectSampler, DirectSampling, ExactSampler, Init, ListedNeighbours, MaybeProposal, Neighbourhood,
    NumberedStates, Proposal, RandomStart, Space, SpaceFacts, UniformProposal, any_feasible_neighbour, any_neighbour,
    count_by_listing, overwrite,
};

impl Weights {
    fn rows(&self) -> usize {
        self.logs.len() / self.columns
    }

    fn positive_states(&self) -> impl Iterator<Item = usize> {
        self.support.iter().map(|&state| state as usize)
    }

    #[inline]
    fn move_to(&self, from: usize, to: usize) -> Proposal<usize> {
        // Finite log weights may be so far apart that their difference overflows, yet both states are feasible.
        let change = if self.is_possible(to) { (self.logs[to] - self.logs[from]).max(f64::MIN) } else { self.logs[to] };
        Proposal { step: to, change, hastings: 0.0, stays: from == to }
    }

    #[inline]
    fn beside(&self, state: usize, slot: usize) -> Option<usize> {
        if !self.is_grid {
            return (state + 2 * slot).checked_sub(1).filter(|&next| next < self.logs.len());
        }
        let shifted = |at: usize, shift: usize, extent: usize| (at + extent + shift - 1) % extent;
        let row = shifted(state / self.columns, slot / 3, self.rows());
        Some(row * self.columns + shifted(state % self.columns, slot % 3, self.columns))
    }

    fn name(&self, state: usize) -> String {
        match self.is_grid {
            true => format!("row {}, column {}", state / self.columns + 1, state % self.columns + 1),
            false => format!("state {}", state + 1),
        }
    }

    fn across_zeros(&self, (from, to): (usize, usize)) -> String {
        format!("{} from {}, across the zero weights", self.name(to), self.name(from))
    }
}

impl Space for Weights {
    type State = usize;
    type Move = usize;
    type Scratch = Vec<f64>;

    fn facts(&self) -> SpaceFacts {
        let sweep = self.rows().max(self.columns);
        let counted_states = if self.is_grid || self.logs.len() > limits::TALLIED_STATES { 0 } else { self.logs.len() };
        let chain_bytes = 16 * counted_states + if self.is_grid { 8 * sweep } else { 8 };
        SpaceFacts {
            has_one_state: self.support.len() == 1,
            counted_states,
            ..SpaceFacts::new(sweep, chain_bytes, 20.0)
        }
    }

    fn scratch(&self, _: &Interrupt) -> Vec<f64> {
        Vec::new()
    }

    fn log_density(&self, state: &usize, _: &mut Vec<f64>) -> f64 {
        self.logs[*state]
    }

    fn record(&self, state: &usize, _: &mut Vec<f64>, _: Option<&mut Rng>, row: &mut [f64]) -> Result<()> {
        row[0] = (state / self.columns + 1) as f64;
        if self.is_grid {
            row[1] = (state % self.columns + 1) as f64;
        }
        Ok(())
    }

    /// Half of the moves go to any state of positive weight, so zero weights separate no states.
    #[inline]
    fn propose(&self, state: &usize, scratch: &mut Vec<f64>, rng: &mut Rng, _: bool) -> MaybeProposal<Self> {
        match self.support.get(index(rng, 2 * self.support.len())) {
            Some(&far) => Some(self.move_to(*state, far as usize)),
            None => self.propose_neighbour(state, scratch, rng),
        }
    }

    #[inline]
    fn apply(&self, state: &mut usize, _: &mut Vec<f64>, step: usize) -> usize {
        std::mem::replace(state, step)
    }

    fn neighbourhood(&self) -> Option<&impl Neighbourhood<Self>> {
        Some(self)
    }

    fn uniform(&self) -> Option<&impl UniformProposal<Self>> {
        Some(self)
    }

    fn numbered(&self) -> Option<&impl NumberedStates<Self>> {
        Some(self)
    }
}

impl RandomStart for Weights {
    fn start(&self, init: &Init, _: &mut Vec<f64>, rng: &mut Rng) -> Result<usize> {
        let row = given_index(init, if self.is_grid { "row" } else { "state" }, self.rows())?;
        let candidates: Vec<usize> = match (row, given_index(init, "col", self.columns)?) {
            (None, None) => return Ok(self.support[index(rng, self.support.len())] as usize),
            (Some(row), Some(column)) => vec![row * self.columns + column],
            (Some(row), None) => (row * self.columns..).take(self.columns).collect(),
            (None, Some(column)) => (column..self.logs.len()).step_by(self.columns).collect(),
        };
        let possible: Vec<usize> = candidates.iter().copied().filter(|&state| self.is_possible(state)).collect();
        if possible.is_empty() {
            return Err(fault!("The weight of {} is zero. Start where it is positive.", self.name(candidates[0])));
        }
        Ok(possible[index(rng, possible.len())])
    }
}

impl ListedNeighbours for Weights {
    fn neighbour_count(&self) -> usize {
        if self.is_grid { 9 } else { 2 }
    }

    #[inline]
    fn neighbour(&self, state: &usize, _: &mut Vec<f64>, slot: usize) -> MaybeProposal<Self> {
        self.beside(*state, slot).map(|next| self.move_to(*state, next))
    }

    fn count_feasible(&self, state: &usize, scratch: &mut Vec<f64>) -> usize {
        count_by_listing(self, state, scratch)
    }
}

impl Neighbourhood for Weights {
    #[inline]
    fn propose_neighbour(&self, state: &usize, scratch: &mut Vec<f64>, rng: &mut Rng) -> MaybeProposal<Self> {
        any_neighbour(self, state, scratch, rng)
    }

    fn propose_feasible(
        &self,
        state: &mut usize,
        scratch: &mut Vec<f64>,
        rng: &mut Rng,
        is_corrected: bool,
    ) -> MaybeProposal<Self> {
        any_feasible_neighbour(self, state, scratch, rng, is_corrected)
    }

    fn unreachable_by_neighbours(&self) -> Option<String> {
        if self.support.len() == self.logs.len() {
            return None;
        }
        let mut parts = Partition::new(self.logs.len());
        for state in self.positive_states() {
            // The other half of the neighbours are these moves backwards.
            let beside = (0..self.neighbour_count() / 2).filter_map(|slot| self.beside(state, slot));
            for next in beside.filter(|&next| self.is_possible(next)) {
                parts.join(state, next);
            }
        }
        parts.two_apart(self.positive_states()).map(|apart| self.across_zeros(apart))
    }
}

impl UniformProposal for Weights {
    #[inline]
    fn propose_uniform(&self, state: &usize, _: &mut Vec<f64>, rng: &mut Rng) -> MaybeProposal<Self> {
        Some(self.move_to(*state, index(rng, self.logs.len())))
    }
}

impl NumberedStates for Weights {
    fn state_count(&self) -> usize {
        self.logs.len()
    }

    fn number(&self, state: &usize) -> usize {
        *state
    }

    fn number_after(&self, _: &usize, step: &usize) -> usize {
        *step
    }

    fn propose_number(&self, state: &usize, _: &mut Vec<f64>, number: usize) -> MaybeProposal<Self> {
        Some(self.move_to(*state, number))
    }

    #[inline]
    fn is_possible(&self, number: usize) -> bool {
        self.logs[number] > f64::NEG_INFINITY
    }
}

impl Conditionals for Weights {
    fn coordinates(&self) -> usize {
        1 + usize::from(self.is_grid)
    }

    fn redraw(&self, state: &mut usize, line: &mut Vec<f64>, rng: &mut Rng, coordinate: usize) -> bool {
        let (first, stride, count) = match coordinate {
            0 => (*state % self.columns, self.columns, self.rows()),
            _ => (*state - *state % self.columns, 1, self.columns),
        };
        line.clear();
        line.extend(self.logs[first..].iter().step_by(stride).take(count));
        overwrite(state, first + stride * draw_from_logs(line, rng))
    }

    fn unreachable_by_coordinates(&self) -> Option<String> {
        let (rows, columns) = (self.rows(), self.columns);
        let mut lines = Partition::new(rows + columns);
        for state in self.positive_states() {
            lines.join(state / columns, rows + state % columns);
        }
        let (from, to) = lines.two_apart(self.positive_states().map(|state| state / columns))?;
        let first_of = |row: usize| self.positive_states().find(|state| state / columns == row);
        Some(self.across_zeros((first_of(from)?, first_of(to)?)))
    }
}

impl DirectSampling for Weights {
    fn direct_sampler(self: Arc<Self>) -> Option<DirectSampler<Self>> {
        Some(DirectSampler::Tabulated(Arc::new(Categorical::from_logs(&self.logs))))
    }
}

impl ExactSampler<Weights> for Categorical {
    fn draw(&self, state: &mut usize, _: &mut Vec<f64>, rng: &mut Rng) -> bool {
        overwrite(state, Categorical::draw(self, rng))
    }
}
