//! A program whose parameters are all discrete, as a space.

use super::{IncrementalDensity, IntegerChange, IntegerSupport, MOVE_NANOSECONDS, Position, find_starts};
use crate::fault::{Fault, Result, Within};
use crate::interrupt::Interrupt;
use crate::random::Rng;
use crate::targets::{
    Init, Joint, ListedNeighbours, MaybeProposal, ModelParameters, Neighbourhood, NumberedStates, Proposal, Space,
    SpaceFacts, Starts, Total, Totals, UniformProposal, any_feasible_neighbour, any_neighbour, feasible,
};

pub struct IntegerSpace {
    model: Joint,
    support: IntegerSupport,
    /// An optimiser's objective, whose change each move then carries.
    objective: Option<Joint>,
}

pub struct IntegerScratch {
    density: IncrementalDensity,
    objective: Option<IncrementalDensity>,
    interrupt: Interrupt,
}

pub struct IntegerMove {
    change: IntegerChange,
    /// The change in the objective.
    objective_change: f64,
}

impl IntegerSpace {
    /// `None` unless the program has discrete parameters and no others.
    pub fn new(model: &Joint) -> Option<Self> {
        let support = IntegerSupport::new(&model.groups);
        (support.size() > 0 && model.dimension == 0).then(|| Self { model: model.clone(), support, objective: None })
    }

    /// The same space, with the log density of `objective` as its total.
    pub fn tracking(&self, objective: Joint) -> Self {
        Self { model: self.model.clone(), support: self.support.clone(), objective: Some(objective) }
    }

    #[inline]
    fn evaluate(
        &self,
        position: &Position,
        scratch: &mut IntegerScratch,
        change: IntegerChange,
    ) -> MaybeProposal<Self> {
        if change.iter().all(|&(slot, value)| position.integers[slot] == value) {
            return Some(Proposal {
                stays: true,
                ..Proposal::symmetric(IntegerMove { change: IntegerChange::NONE, objective_change: 0.0 }, 0.0)
            });
        }
        let log_ratio = scratch.density.try_change(position, &change);
        if log_ratio == f64::NEG_INFINITY {
            return None;
        }
        // NaN marks an objective that is not finite, whichever way it is optimised.
        let objective_change =
            scratch.objective.as_mut().map_or(0.0, |objective| objective.try_change(position, &change));
        Some(Proposal::symmetric(
            IntegerMove {
                change,
                objective_change: if objective_change.is_finite() { objective_change } else { f64::NAN },
            },
            log_ratio,
        ))
    }
}

impl Space for IntegerSpace {
    type State = Position;
    type Move = IntegerMove;
    type Scratch = IntegerScratch;

    fn facts(&self) -> SpaceFacts {
        let models = || [&self.model].into_iter().chain(&self.objective);
        let evaluators: usize = models().map(|model| model.evaluator_bytes).sum();
        let chain_bytes = evaluators + 3 * size_of::<i64>() * self.support.size();
        let move_cost = models().fold(MOVE_NANOSECONDS, |cost, model| cost + model.cost);
        SpaceFacts {
            has_one_state: self.support.has_one_state(),
            ..SpaceFacts::new(self.support.size(), chain_bytes, move_cost)
        }
    }

    fn scratch(&self, interrupt: &Interrupt) -> IntegerScratch {
        let objective =
            self.objective.as_ref().map(|objective| IncrementalDensity::new(objective.density.evaluator(interrupt)));
        IntegerScratch {
            density: IncrementalDensity::new(self.model.density.evaluator(interrupt)),
            objective,
            interrupt: interrupt.clone(),
        }
    }

    fn log_density(&self, position: &Position, scratch: &mut IntegerScratch) -> f64 {
        scratch.density.given(&position.integers).log_density(&[])
    }

    fn record(
        &self,
        position: &Position,
        scratch: &mut IntegerScratch,
        rng: Option<&mut Rng>,
        row: &mut [f64],
    ) -> Result<()> {
        scratch.density.given(&position.integers).record(&[], rng, row).within("target")
    }

    fn propose(
        &self,
        position: &Position,
        scratch: &mut IntegerScratch,
        rng: &mut Rng,
        _: bool,
    ) -> MaybeProposal<Self> {
        let change = self.support.any_move(scratch.density.integers_at(position), rng)?;
        self.evaluate(position, scratch, change)
    }

    #[inline]
    fn apply(&self, position: &mut Position, scratch: &mut IntegerScratch, step: IntegerMove) -> IntegerMove {
        let IntegerMove { mut change, objective_change } = step;
        if !change.is_empty() {
            scratch.density.commit(position, &change);
            scratch.objective.iter_mut().for_each(|objective| objective.commit(position, &change));
            change.exchange(&mut position.integers);
        }
        IntegerMove { change, objective_change: -objective_change }
    }

    fn neighbourhood(&self) -> Option<&impl Neighbourhood<Self>> {
        Some(self)
    }

    fn uniform(&self) -> Option<&impl UniformProposal<Self>> {
        self.support.is_bounded().then_some(self)
    }

    fn numbered(&self) -> Option<&impl NumberedStates<Self>> {
        (self.support.size() == 1 && self.support.is_bounded_integer(0)).then_some(self)
    }

    fn totals(&self) -> Option<&impl Totals<Self>> {
        self.objective.is_some().then_some(self)
    }

    fn parameters(&self) -> Option<&impl ModelParameters<Self>> {
        Some(self)
    }
}

impl Starts for IntegerSpace {
    fn starts(&self, inits: &[Init], seed: u64, interrupt: &Interrupt) -> Result<Vec<Position>> {
        find_starts(&self.model, inits, seed, interrupt)
    }
}

impl ListedNeighbours for IntegerSpace {
    fn neighbour_count(&self) -> usize {
        self.support.neighbours()
    }

    #[inline]
    fn neighbour(&self, position: &Position, scratch: &mut IntegerScratch, slot: usize) -> MaybeProposal<Self> {
        if scratch.interrupt.is_raised() {
            // Staying put is feasible, so an interrupt ends a search through all the neighbours.
            return self.evaluate(position, scratch, IntegerChange::NONE);
        }
        self.evaluate(position, scratch, self.support.neighbour(&position.integers, slot)?)
    }

    fn count_feasible(&self, position: &Position, scratch: &mut IntegerScratch) -> usize {
        let interrupt = scratch.interrupt.clone();
        let slots = (0..self.neighbour_count()).take_while(|_| !interrupt.is_raised());
        slots.filter(|&slot| feasible(self.neighbour(position, scratch, slot)).is_some()).count()
    }
}

impl Neighbourhood for IntegerSpace {
    #[inline]
    fn propose_neighbour(
        &self,
        position: &Position,
        scratch: &mut IntegerScratch,
        rng: &mut Rng,
    ) -> MaybeProposal<Self> {
        any_neighbour(self, position, scratch, rng)
    }

    fn propose_feasible(
        &self,
        position: &mut Position,
        scratch: &mut IntegerScratch,
        rng: &mut Rng,
        is_corrected: bool,
    ) -> MaybeProposal<Self> {
        any_feasible_neighbour(self, position, scratch, rng, is_corrected)
    }

    fn unreachable_by_neighbours(&self) -> Option<String> {
        None
    }
}

impl UniformProposal for IntegerSpace {
    fn propose_uniform(&self, position: &Position, scratch: &mut IntegerScratch, rng: &mut Rng) -> MaybeProposal<Self> {
        self.evaluate(position, scratch, self.support.uniform(&position.integers, rng))
    }
}

/// For a state that is one bounded integer.
impl NumberedStates for IntegerSpace {
    fn state_count(&self) -> usize {
        let range = self.support.range(0);
        (range.end() - range.start() + 1) as usize
    }

    fn number(&self, position: &Position) -> usize {
        (position.integers[0] - self.support.range(0).start()) as usize
    }

    fn number_after(&self, position: &Position, step: &IntegerMove) -> usize {
        let value = step.change.first().map_or(position.integers[0], |&(_, value)| value);
        (value - self.support.range(0).start()) as usize
    }

    fn propose_number(&self, position: &Position, scratch: &mut IntegerScratch, number: usize) -> MaybeProposal<Self> {
        self.evaluate(position, scratch, IntegerChange::One([(0, self.support.range(0).start() + number as i64)]))
    }

    fn is_possible(&self, _: usize) -> bool {
        true
    }
}

/// The one total is the objective, which has no name.
impl Totals for IntegerSpace {
    fn named_totals(&self) -> Vec<Total> {
        Vec::new()
    }

    #[inline]
    fn total_change(&self, _: &Position, step: &IntegerMove, _: usize) -> f64 {
        step.objective_change
    }
}

impl ModelParameters for IntegerSpace {
    fn position<'a>(&self, position: &'a Position) -> &'a Position {
        position
    }

    fn state_at(&self, position: Position, _: &mut IntegerScratch) -> Option<Position> {
        position.is_within(&self.support, 0).then_some(position)
    }

    #[inline]
    fn take_fatal(&self, scratch: &mut IntegerScratch) -> Option<Fault> {
        let in_target = scratch.density.take_fatal().map(|fault| fault.within("target"));
        in_target.or_else(|| scratch.objective.as_mut()?.take_fatal())
    }

    fn has_stale_cache(&self, _: &Position, _: &mut IntegerScratch) -> bool {
        false
    }
}
