//! The search for a feasible start in a set that is known only by a test.

use rand::RngExt;

use super::moves::signed;
use super::position::{Position, given_integers};
use super::support::{IntegerChange, IntegerSupport, is_bounded};
use crate::fault::{Fault, Result, fault};
use crate::interrupt::Interrupt;
use crate::limits;
use crate::random::{Purpose, Rng, index, normal, stream, uniform};
use crate::targets::{Domain, Init, Joint, JointEvaluator};

/// The work that one chain's search may take, in the units of [`Joint::cost`].
const SEARCH_NANOSECONDS: f64 = 3e8;
/// Radii of the reals, of which each draw picks one.
const RADII: [f64; 6] = [2.0, 2.0, 0.5, 0.05, 8.0, 100.0];
const DRAWS_PER_ROUND: usize = 16 * RADII.len();
/// For each descent in turn, how readily it accepts a relative rise in the constraint violation.
const TOLERANCES: [f64; 4] = [0.0, 0.02, 0.0, 0.2];

/// One start per init. Faults carry whole pointers.
///
/// Once starts have proved hard to find, later chains take a random walk from the previous chain's start instead of
/// searching anew.
pub fn find_starts(model: &Joint, inits: &[Init], seed: u64, interrupt: &Interrupt) -> Result<Vec<Position>> {
    let (support, mut evaluator) = (IntegerSupport::new(&model.groups), model.density.evaluator(interrupt));
    let most = limits::START_BYTES / (size_of::<f64>() * (1 + support.size() + model.dimension));
    if inits.len() > most.max(1) {
        return Err(fault!("A target of this size may have at most {} chains.", most.max(1)).within("chains"));
    }
    crate::heap::check_room_for(inits.len() * (support.size() + model.dimension))?;
    let work = model.cost + 200.0 + 2.0 * (support.size() + model.dimension) as f64;
    let budget = ((SEARCH_NANOSECONDS / work) as usize).max(4 * DRAWS_PER_ROUND);
    let (mut starts, mut spent) = (Vec::<Position>::new(), 0);
    for (chain, init) in inits.iter().enumerate() {
        let rng = &mut stream(seed, Purpose::Start, chain);
        let mut search = StartSearch::new(model, &support, &mut *evaluator, init, interrupt)?;
        let earlier = starts.last().filter(|_| inits[chain - 1].pointer == init.pointer);
        let found = if earlier.is_some() && spent > 2 * budget { None } else { search.find(budget, rng)? };
        spent += search.evaluations;
        starts.push(match (found, earlier) {
            (Some(start), _) => start,
            (None, Some(earlier)) => search.random_walk(earlier.clone(), budget / inits.len(), rng)?,
            (None, None) => return Err(search.refusal(rng)),
        });
    }
    Ok(starts)
}

struct StartSearch<'a> {
    model: &'a Joint,
    support: &'a IntegerSupport,
    evaluator: &'a mut dyn JointEvaluator,
    init: &'a Init,
    interrupt: &'a Interrupt,
    /// The integers that `init` fixes.
    given: Vec<Option<i64>>,
    evaluations: usize,
}

impl<'a> StartSearch<'a> {
    fn new(
        model: &'a Joint,
        support: &'a IntegerSupport,
        evaluator: &'a mut dyn JointEvaluator,
        init: &'a Init,
        interrupt: &'a Interrupt,
    ) -> Result<Self> {
        let given = given_integers(support, init).map_err(|fault| fault.under(&init.pointer))?;
        Ok(Self { model, support, evaluator, init, interrupt, given, evaluations: 0 })
    }

    /// Rounds of dispersed draws, each followed by a descent from the best one. Each descent is twice as long as the
    /// last.
    fn find(&mut self, budget: usize, rng: &mut Rng) -> Result<Option<Position>> {
        let free_reals = self.free_reals(rng)?;
        let is_fixed = free_reals.is_empty() && self.given.iter().all(Option::is_some);
        let mut length = 1000 * (self.support.size() + free_reals.len());
        for tolerance in TOLERANCES.into_iter().cycle() {
            let mut nearest: Option<(f64, Position)> = None;
            for attempt in 0..DRAWS_PER_ROUND {
                let position = self.draw(attempt, rng)?;
                let Some(violation) = self.violation(&position)? else { return Ok(Some(position)) };
                if is_fixed || self.evaluations >= budget {
                    return Ok(None);
                }
                if nearest.as_ref().is_none_or(|(least, _)| violation < *least) {
                    nearest = Some((violation, position));
                }
            }
            if let Some(from) = nearest.filter(|_| self.model.has_hard_constraints) {
                let end = budget.min(self.evaluations.saturating_add(length));
                if let Some(found) = self.descend(from, &free_reals, tolerance, end, rng)? {
                    return Ok(Some(found));
                }
                length = length.saturating_mul(2);
            }
        }
        Ok(None)
    }

    /// Walks towards a smaller violation until `end` evaluations are spent.
    fn descend(
        &mut self,
        (mut violation, mut here): (f64, Position),
        free_reals: &[usize],
        tolerance: f64,
        end: usize,
        rng: &mut Rng,
    ) -> Result<Option<Position>> {
        while self.evaluations < end {
            let undo = self.perturb(&mut here, free_reals, rng);
            match self.violation(&here)? {
                None => return Ok(Some(here)),
                Some(next) if next <= violation * (1.0 - uniform(rng)).powf(-tolerance) => violation = next,
                Some(_) => undo.apply(&mut here),
            }
        }
        Ok(None)
    }

    /// A random walk inside the feasible set.
    fn random_walk(&mut self, mut here: Position, most_moves: usize, rng: &mut Rng) -> Result<Position> {
        let free_reals = self.free_reals(rng)?;
        for _ in 0..most_moves.min(100 * (self.support.size() + free_reals.len())) {
            let undo = self.perturb(&mut here, &free_reals, rng);
            if self.violation(&here)?.is_some() {
                undo.apply(&mut here);
            }
        }
        Ok(here)
    }

    /// A random move of what `init` leaves free.
    fn perturb(&self, here: &mut Position, free_reals: &[usize], rng: &mut Rng) -> Undo {
        if let Some(&coordinate) = free_reals.get(index(rng, free_reals.len() + self.support.size())) {
            let old = here.reals[coordinate];
            here.reals[coordinate] += normal(rng) * (1.0 + old.abs()) * 10_f64.powf(0.3 - 6.0 * uniform(rng).powi(2));
            return Undo::Real(coordinate, old);
        }
        let is_free =
            |change: &IntegerChange| !change.is_empty() && change.iter().all(|(slot, _)| self.given[*slot].is_none());
        let mut change = (0..8)
            .find_map(|_| self.support.any_move(&mut here.integers, rng).filter(is_free))
            .unwrap_or(IntegerChange::NONE);
        change.exchange(&mut here.integers);
        Undo::Integers(change)
    }

    /// The constraint violation, or `None` if the position is feasible.
    fn violation(&mut self, position: &Position) -> Result<Option<f64>> {
        self.interrupt.check()?;
        self.evaluations += 1;
        self.evaluator.set_integers(&position.integers);
        let violation =
            if self.model.has_hard_constraints { self.evaluator.constraint_violation(&position.reals) } else { 0.0 };
        let is_feasible = violation == 0.0 && self.evaluator.log_density(&position.reals).is_finite();
        match self.evaluator.take_fatal() {
            Some(fault) => Err(fault.within("target")),
            None => Ok((!is_feasible).then_some(if violation.is_nan() { f64::INFINITY } else { violation })),
        }
    }

    /// The first draws of a round are uniform, or small if unbounded. Later ones try the ends of each range,
    /// and ever larger values for all integers together, for counts that must exceed their data.
    fn draw(&self, attempt: usize, rng: &mut Rng) -> Result<Position> {
        let mut integers = vec![0; self.support.size()];
        let size = 4_i64 << (attempt.saturating_sub(16) / 3);
        for group in self.support.groups() {
            let range = self.support.range(group.slots.start);
            let is_far = attempt >= 16 && index(rng, 3) > 0;
            if is_bounded(group.domain) && !(is_far && matches!(group.domain, Domain::Integer { .. })) {
                self.support.draw_uniform(group, &mut integers, rng);
                continue;
            }
            let (origin, direction) = match group.domain {
                Domain::Integer { lower: Some(lower), upper: None } => (lower, 1),
                Domain::Integer { lower: None, upper: Some(upper) } => (upper, -1),
                _ => (0.clamp(*range.start(), *range.end()), signed(1, rng)),
            };
            let distances = if is_far { size..=2 * size } else { 0..=2 * size };
            let value =
                || (origin + direction * rng.random_range(distances.clone())).clamp(*range.start(), *range.end());
            integers[group.slots.clone()].fill_with(value);
        }
        integers.iter_mut().zip(&self.given).for_each(|(value, given)| *value = given.unwrap_or(*value));
        let radius = if attempt < 8 { RADII[0] } else { RADII[index(rng, RADII.len())] };
        let reals = self
            .model
            .density
            .start_reals(self.init, &integers, radius, rng)
            .map_err(|fault| fault.under(&self.init.pointer))?;
        Ok(Position { integers, reals })
    }

    /// The coordinates that `init` leaves to chance.
    fn free_reals(&self, rng: &mut Rng) -> Result<Vec<usize>> {
        let first = self.draw(0, rng)?;
        let second = self
            .model
            .density
            .start_reals(self.init, &first.integers, RADII[0], rng)
            .map_err(|fault| fault.under(&self.init.pointer))?;
        Ok((0..second.len()).filter(|&coordinate| first.reals[coordinate] != second[coordinate]).collect())
    }

    fn refusal(&mut self, rng: &mut Rng) -> Fault {
        let cause = self.draw(0, rng).ok().and_then(|position| {
            self.evaluator.set_integers(&position.integers);
            self.evaluator.explain(&position.reals)
        });
        let why = cause.as_ref().map(|cause| format!(" {}", cause.detail)).unwrap_or_default();
        if !self.init.is_empty() {
            return fault!("The density is zero at `init`. Give a feasible start.{why}").under(&self.init.pointer);
        }
        let advice = format!(
            "No feasible start was found in {} tries. Give one as `init`, or loosen the constraint.{why}",
            self.evaluations
        );
        let place = || Fault::new("").under(if self.model.has_hard_constraints { "/where" } else { "" });
        cause.unwrap_or_else(place).reword(|_| advice).within("target")
    }
}

enum Undo {
    Real(usize, f64),
    Integers(IntegerChange),
}

impl Undo {
    fn apply(self, position: &mut Position) {
        match self {
            Self::Real(coordinate, value) => position.reals[coordinate] = value,
            Self::Integers(mut change) => change.exchange(&mut position.integers),
        }
    }
}
