//! A program whose parameters are all discrete, as a space.

use super::{Change, Lattice, Position, find_starts};
use crate::fault::{Fault, Result, Within};
use crate::interrupt::Interrupt;
use crate::random::Rng;
use crate::targets::{Assignment, Domain, Evaluator, Init, Joint, Offer, Proposal, Space, feasible};

/// An evaluator that follows one chain, so that a move costs only the terms that it touches.
pub struct Anchored {
    evaluator: Box<dyn Evaluator>,
    /// The integers that the evaluator holds.
    held: Vec<i64>,
    is_anchored: bool,
}

impl Anchored {
    pub fn new(evaluator: Box<dyn Evaluator>) -> Self {
        Self { evaluator, held: Vec::new(), is_anchored: false }
    }

    /// The evaluator, holding these integers. It costs a comparison of them all.
    pub fn given(&mut self, integers: &[i64]) -> &mut dyn Evaluator {
        if self.held != integers {
            self.held = integers.to_vec();
            self.evaluator.set_integers(integers);
            self.is_anchored = false;
        }
        &mut *self.evaluator
    }

    /// To be called when the reals have moved.
    pub fn loosen(&mut self) {
        self.is_anchored = false;
    }

    /// The change in log density. `position` must be where the changes committed so far have led.
    #[inline]
    pub fn try_change(&mut self, position: &Position, change: &[Assignment]) -> f64 {
        self.anchor(position);
        // An infinite density is as unusable as NaN.
        Some(self.evaluator.try_change(change)).filter(|change| *change < f64::INFINITY).unwrap_or(f64::NEG_INFINITY)
    }

    /// To be called before `position` takes the change.
    #[inline]
    pub fn commit(&mut self, position: &Position, change: &[Assignment]) {
        self.anchor(position);
        self.evaluator.commit(change);
        change.iter().for_each(|&(slot, value)| self.held[slot] = value);
    }

    #[inline]
    pub fn take_fatal(&mut self) -> Option<Fault> {
        self.evaluator.take_fatal()
    }

    #[inline]
    fn anchor(&mut self, position: &Position) {
        if !self.is_anchored {
            self.given(&position.integers).anchor(&position.reals);
            self.is_anchored = true;
        }
    }
}

pub struct IntegerSpace {
    model: Joint,
    lattice: Lattice,
    /// The one total, whose change each move then carries.
    objective: Option<Joint>,
}

pub struct Buffers {
    density: Anchored,
    objective: Option<Anchored>,
    interrupt: Interrupt,
}

pub struct Move {
    change: Change,
    /// The change in the objective.
    rise: f64,
}

impl IntegerSpace {
    /// `None` unless the program has discrete parameters and no others.
    pub fn new(model: &Joint) -> Option<Self> {
        let lattice = Lattice::new(&model.groups);
        (lattice.size() > 0 && model.dimension == 0).then(|| Self { model: model.clone(), lattice, objective: None })
    }

    pub fn model(&self) -> &Joint {
        &self.model
    }

    /// The same space, with the log density of `objective` as its total.
    pub fn tracking(&self, objective: Joint) -> Self {
        Self { model: self.model.clone(), lattice: self.lattice.clone(), objective: Some(objective) }
    }

    #[inline]
    fn offer(&self, position: &Position, scratch: &mut Buffers, change: Change) -> Offer<Self> {
        if change.iter().all(|&(slot, value)| position.integers[slot] == value) {
            return Some(Proposal {
                stays: true,
                ..Proposal::symmetric(Move { change: Change::NONE, rise: 0.0 }, 0.0)
            });
        }
        let log_ratio = scratch.density.try_change(position, &change);
        if log_ratio == f64::NEG_INFINITY {
            return None;
        }
        // NaN marks an objective that is not finite, whichever way it is optimised.
        let rise = scratch.objective.as_mut().map_or(0.0, |objective| objective.try_change(position, &change));
        Some(Proposal::symmetric(Move { change, rise: if rise.is_finite() { rise } else { f64::NAN } }, log_ratio))
    }

    /// The bounds of the only integer, if that is all the state there is.
    fn lone_integer(&self) -> Option<(i64, i64)> {
        match self.lattice.group(0).domain {
            Domain::Integer { lower, upper } if self.lattice.size() == 1 => lower.zip(upper),
            _ => None,
        }
    }
}

impl Space for IntegerSpace {
    type State = Position;
    type Move = Move;
    type Scratch = Buffers;

    fn scratch(&self, interrupt: &Interrupt) -> Buffers {
        let objective = self.objective.as_ref().map(|objective| Anchored::new(objective.density.evaluator(interrupt)));
        Buffers {
            density: Anchored::new(self.model.density.evaluator(interrupt)),
            objective,
            interrupt: interrupt.clone(),
        }
    }

    fn starts(&self, inits: &[Init], seed: u64, interrupt: &Interrupt) -> Result<Vec<Position>> {
        find_starts(&self.model, inits, seed, interrupt)
    }

    fn log_density(&self, position: &Position, scratch: &mut Buffers) -> f64 {
        scratch.density.given(&position.integers).log_density(&[])
    }

    fn record(&self, position: &Position, scratch: &mut Buffers, rng: Option<&mut Rng>, row: &mut [f64]) -> Result<()> {
        scratch.density.given(&position.integers).record(&[], rng, row).within("target")
    }

    #[inline]
    fn apply(&self, position: &mut Position, scratch: &mut Buffers, Move { mut change, rise }: Move) -> Move {
        if !change.is_empty() {
            scratch.density.commit(position, &change);
            scratch.objective.iter_mut().for_each(|objective| objective.commit(position, &change));
            change.exchange(&mut position.integers);
        }
        Move { change, rise: -rise }
    }

    fn sweep(&self) -> usize {
        self.lattice.size()
    }

    fn chain_bytes(&self) -> usize {
        let evaluators: usize = self.objective.iter().chain([&self.model]).map(|model| model.evaluator_bytes).sum();
        evaluators + 3 * size_of::<i64>() * self.lattice.size()
    }

    fn slots(&self) -> usize {
        self.lattice.neighbours()
    }

    #[inline]
    fn neighbour(&self, position: &Position, scratch: &mut Buffers, slot: usize) -> Offer<Self> {
        if scratch.interrupt.is_raised() {
            // Staying put is feasible, so it ends a search through all the slots.
            return self.offer(position, scratch, Change::NONE);
        }
        self.offer(position, scratch, self.lattice.neighbour(&position.integers, slot)?)
    }

    fn count_feasible(&self, position: &Position, scratch: &mut Buffers) -> usize {
        let interrupt = scratch.interrupt.clone();
        let slots = (0..self.slots()).take_while(|_| !interrupt.is_raised());
        slots.filter(|&slot| feasible(self.neighbour(position, scratch, slot)).is_some()).count()
    }

    fn propose_mixed(&self, position: &Position, scratch: &mut Buffers, rng: &mut Rng, _: bool) -> Offer<Self> {
        scratch.density.anchor(position);
        let change = self.lattice.any_move(&mut scratch.density.held, rng)?;
        self.offer(position, scratch, change)
    }

    fn has_uniform(&self) -> bool {
        self.lattice.is_bounded()
    }

    fn propose_uniform(&self, position: &Position, scratch: &mut Buffers, rng: &mut Rng) -> Offer<Self> {
        self.offer(position, scratch, self.lattice.uniform(&position.integers, rng))
    }

    fn numbered_states(&self) -> Option<usize> {
        self.lone_integer().map(|(lower, upper)| (upper - lower + 1) as usize)
    }

    fn number(&self, position: &Position) -> usize {
        (position.integers[0] - self.lattice.range(0).start()) as usize
    }

    fn jump(&self, position: &Position, scratch: &mut Buffers, number: usize) -> Offer<Self> {
        self.offer(position, scratch, Change::One([(0, self.lattice.range(0).start() + number as i64)]))
    }

    fn has_one_state(&self) -> bool {
        self.lattice.has_one_state()
    }

    #[inline]
    fn total_change(&self, _: &Position, step: &Move, _: usize) -> f64 {
        step.rise
    }

    #[inline]
    fn take_fatal(&self, scratch: &mut Buffers) -> Option<Fault> {
        let in_target = scratch.density.take_fatal().map(|fault| fault.within("target"));
        in_target.or_else(|| scratch.objective.as_mut()?.take_fatal())
    }
}
