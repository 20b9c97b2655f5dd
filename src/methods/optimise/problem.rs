//! A space with an objective. Optimisers see the objective as a cost, which they make small.

use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::Value;

use super::visits::{Tally, fingerprint, worst_if_nan};
use crate::fault::{Fault, Result, fault};
use crate::interrupt::Interrupt;
use crate::lang::expression::RowExpression;
use crate::methods::proposer::{Proposer, starts};
use crate::methods::{Best, Profile, Setup};
use crate::random::{Purpose, Rng, stream};
use crate::targets::integers::Position;
use crate::targets::{MakeObserver, Offer, Proposal, Space};
use crate::variables::{Layout, Role, Variable};

/// Roughly the nanoseconds of an expression, and what a simulation spends for each random word that it draws.
const EXPRESSION_NANOSECONDS: f64 = 100.0;
const WORD_NANOSECONDS: f64 = 50.0;

type Gauge<S> = Box<dyn FnMut(&S, &<S as Space>::State, &mut <S as Space>::Scratch, &mut Rng) -> Result<f64> + Send>;
type MakeGauge<S> = Box<dyn Fn(&Interrupt) -> Gauge<S> + Send + Sync>;

/// How the objective of a state is found.
pub struct Measurement<S: Space> {
    gauge: MakeGauge<S>,
    /// Where the states show their parameters. Otherwise those are read from a recorded row.
    position: Option<fn(&S::State) -> &Position>,
    pub is_noisy: bool,
    pub shortcut: Shortcut,
}

/// How a move tells the change in the objective without an evaluation of the whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shortcut {
    None,
    LogDensity,
    Total(usize),
}

impl<S: Space> Measurement<S> {
    /// The log density, or an expression of the target's variables.
    pub fn of_variables(setup: &Setup) -> Result<Self> {
        let Some(goal) = &setup.objective else {
            let gauge = |_: &Interrupt| -> Gauge<S> {
                Box::new(|space, state, scratch, _| Ok(space.log_density(state, scratch)))
            };
            return Ok(Self {
                gauge: Box::new(gauge),
                position: None,
                is_noisy: false,
                shortcut: Shortcut::LogDensity,
            });
        };
        let expression = RowExpression::compile(&goal.expression, setup.target.layout())
            .map_err(|fault| fault.within(goal.field()))?;
        if !expression.shape().is_empty() {
            return Err(
                fault!("The objective must be one number. Pick an element, or take a `sum`.").within(goal.field())
            );
        }
        let total = S::TOTALS.iter().position(|name| *name == goal.expression.trim());
        let (is_noisy, width, field) = (expression.is_random(), setup.target.layout().width(), goal.field());
        let gauge = move |interrupt: &Interrupt| -> Gauge<S> {
            let (mut evaluator, mut row) = (expression.evaluator(interrupt), vec![0.0; width]);
            Box::new(move |space, state, scratch, rng| {
                let mut value = [0.0];
                space.record(state, scratch, None, &mut row)?;
                evaluator.evaluate(&row, Some(rng), &mut value).map_err(|fault| fault.within(field))?;
                Ok(value[0])
            })
        };
        Ok(Self {
            gauge: Box::new(gauge),
            position: None,
            is_noisy,
            shortcut: total.map_or(Shortcut::None, Shortcut::Total),
        })
    }

    /// The objective that a program made of the expression in `field`.
    pub fn of_program(observer: MakeObserver, is_noisy: bool, shortcut: Shortcut, field: &'static str) -> Self
    where
        S::State: AsRef<Position>,
    {
        let place = move |fault: Fault| {
            let field = if fault.pointer.is_empty() { field } else { "target" };
            fault.within(field)
        };
        let gauge = move |interrupt: &Interrupt| -> Gauge<S> {
            let mut observer = observer(interrupt);
            Box::new(move |_, state, _, rng| {
                observer.observe(&state.as_ref().reals, &state.as_ref().integers, rng).map_err(place)
            })
        };
        Self { gauge: Box::new(gauge), position: Some(<S::State>::as_ref), is_noisy, shortcut }
    }
}

/// A chain's buffers.
pub struct Bench<S: Space> {
    pub scratch: S::Scratch,
    pub interrupt: Interrupt,
    gauge: Gauge<S>,
    row: Vec<f64>,
}

pub struct Problem<S: Space> {
    pub space: Arc<S>,
    pub layout: Layout,
    pub measurement: Measurement<S>,
    pub proposer: Proposer,
    pub starts: Vec<S::State>,
    pub maximises: bool,
    pub seed: u64,
    /// Roughly the nanoseconds of one proposal with one observation.
    pub move_cost: f64,
    /// The column that the objective merely names.
    column: Option<usize>,
    adds_column: bool,
    /// For states that no chain is at.
    spare: Mutex<Option<Bench<S>>>,
}

impl<S: Space> Problem<S> {
    /// Observes every start once, so that an objective that can't be evaluated is refused in time.
    pub fn new(
        space: Arc<S>,
        measurement: Measurement<S>,
        proposer: Proposer,
        move_cost: f64,
        setup: &Setup,
    ) -> Result<Self> {
        let named = setup.objective.as_ref().and_then(|goal| setup.target.layout().get(goal.expression.trim()));
        let mut problem = Self {
            column: named.map(|(_, columns)| columns.start),
            adds_column: !setup.objective.as_ref().is_some_and(|goal| goal.is_declared_in(setup.target.layout())),
            starts: starts(&*space, setup)?,
            maximises: setup.objective.as_ref().is_none_or(|goal| goal.maximises),
            seed: setup.seed,
            spare: Mutex::new(None),
            layout: setup.target.layout().clone(),
            space,
            measurement,
            proposer,
            move_cost,
        };
        let (mut bench, mut rng) = (problem.bench(&setup.interrupt), stream(setup.seed, Purpose::Trial, 1));
        let mut first_words = None;
        for start in &problem.starts {
            setup.interrupt.check()?;
            if !problem.observe(start, &mut bench, &mut rng)?.is_finite() {
                problem.measurement.shortcut = Shortcut::None;
            }
            first_words.get_or_insert(rng.get_word_pos() as f64);
        }
        if problem.measurement.shortcut == Shortcut::None {
            let width = problem.layout.width() as f64;
            problem.move_cost += EXPRESSION_NANOSECONDS + 10.0 * width + WORD_NANOSECONDS * first_words.unwrap_or(0.0);
        }
        Ok(problem)
    }

    pub fn bench(&self, interrupt: &Interrupt) -> Bench<S> {
        let row = vec![0.0; self.layout.width()];
        Bench {
            scratch: self.space.scratch(interrupt),
            interrupt: interrupt.clone(),
            gauge: (self.measurement.gauge)(interrupt),
            row,
        }
    }

    pub fn with_spare<T>(&self, work: impl FnOnce(&mut Bench<S>) -> T) -> T {
        work(self.spare.lock().get_or_insert_with(|| self.bench(&Interrupt::default())))
    }

    /// Turns an objective into a cost, and back.
    #[inline]
    pub fn mirrored(&self, value: f64) -> f64 {
        if self.maximises { 0.0 - value } else { value }
    }

    /// One observation of the cost. NaN counts as infinitely bad.
    #[inline]
    pub fn observe(&self, state: &S::State, bench: &mut Bench<S>, rng: &mut Rng) -> Result<f64> {
        Ok(worst_if_nan(self.mirrored((bench.gauge)(&self.space, state, &mut bench.scratch, rng)?)))
    }

    /// Observes two states `count` times each. Each pair shares its random numbers, so that their noise cancels.
    pub fn observe_both(
        &self,
        states: [&S::State; 2],
        count: u64,
        bench: &mut Bench<S>,
        rng: &mut Rng,
    ) -> Result<[Tally; 2]> {
        let mut tallies = [Tally::default(); 2];
        for _ in 0..count {
            bench.interrupt.check()?;
            let mut twin = rng.clone();
            tallies[0].push(self.observe(states[0], bench, rng)?);
            tallies[1].push(self.observe(states[1], bench, &mut twin)?);
            keep_further(rng, twin);
        }
        Ok(tallies)
    }

    #[inline]
    pub fn propose(&self, state: &mut S::State, bench: &mut Bench<S>, rng: &mut Rng, is_corrected: bool) -> Offer<S> {
        self.proposer.propose(&*self.space, state, &mut bench.scratch, rng, is_corrected)
    }

    /// The rise in cost, if the move tells it.
    #[inline]
    pub fn rise(&self, state: &S::State, proposal: &Proposal<S::Move>) -> Option<f64> {
        match self.measurement.shortcut {
            Shortcut::None => None,
            Shortcut::LogDensity => Some(-proposal.change),
            Shortcut::Total(total) => Some(self.mirrored(self.space.total_change(state, &proposal.step, total))),
        }
    }

    /// Equal for states with equal parameters.
    pub fn fingerprint(&self, state: &S::State, bench: &mut Bench<S>) -> Result<u64> {
        Ok(match self.measurement.position.map(|position| position(state)) {
            Some(Position { integers, reals }) => fingerprint(
                integers.iter().map(|&integer| integer as u64).chain(reals.iter().map(|real| real.to_bits())),
            ),
            None => fingerprint(self.parameters(state, bench)?.into_iter().map(f64::to_bits)),
        })
    }

    pub fn parameters(&self, state: &S::State, bench: &mut Bench<S>) -> Result<Vec<f64>> {
        self.space.record(state, &mut bench.scratch, None, &mut bench.row)?;
        let parameters = self.layout.iter().filter(|(variable, _)| variable.role == Role::Parameter);
        Ok(parameters.flat_map(|(_, columns)| &bench.row[columns]).copied().collect())
    }

    pub fn describe(&self, state: &S::State, costs: Tally, bench: &mut Bench<S>) -> Result<Best> {
        let standard_error = costs.standard_error().filter(|_| self.measurement.is_noisy);
        Ok(Best { objective: self.mirrored(costs.mean), standard_error, parameters: self.parameters(state, bench)? })
    }

    /// Writes the target's variables and `objective`, which is a fresh observation if it is noisy.
    pub fn record(&self, state: &S::State, bench: &mut Bench<S>, rng: &mut Rng, row: &mut [f64]) -> Result<()> {
        if !self.adds_column {
            return self.space.record(state, &mut bench.scratch, Some(rng), row);
        }
        let (variables, objective) = row.split_at_mut(row.len() - 1);
        let mut twin = rng.clone();
        self.space.record(state, &mut bench.scratch, Some(rng), variables)?;
        objective[0] = match self.column {
            Some(column) => variables[column],
            None => (bench.gauge)(&self.space, state, &mut bench.scratch, &mut twin)?,
        };
        keep_further(rng, twin);
        Ok(())
    }

    /// `method` gains the settings of the proposer.
    pub fn profile(&self, mut method: Value, warmup: u64, thin: u64) -> Profile {
        if let Some(method) = method.as_object_mut() {
            method.retain(|_, setting| !setting.is_null());
            method.extend(self.proposer.settings());
        }
        Profile {
            columns: Vec::from_iter(self.adds_column.then(|| Variable::real("objective", &[], Role::Generated))),
            maximises: Some(self.maximises),
            has_one_state: self.space.has_one_state(),
            chain_bytes: 3 * self.space.chain_bytes(),
            ..Profile::new(method, warmup, thin)
        }
    }
}

/// Of two copies of a stream, keeps the one whose numbers neither has used.
fn keep_further(rng: &mut Rng, twin: Rng) {
    if twin.get_word_pos() > rng.get_word_pos() {
        *rng = twin;
    }
}
