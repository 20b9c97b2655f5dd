//! A space with an objective. Optimisers see the objective as a cost, which they make small.

use std::sync::Arc;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::objective::{ChangeSource, ObjectiveFn, ObjectiveSource};
use super::policy::POLICY;
use super::visits::{RunningMean, fingerprint, worst_if_nan};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::lengths::Lengths;
use crate::methods::on_space::SpaceProblem;
use crate::methods::proposer::Proposer;
use crate::methods::{Best, Profile, Setup};
use crate::random::{Purpose, Rng, stream};
use crate::targets::integers::Position;
use crate::targets::{MaybeProposal, Proposal, Space, Totals};
use crate::variables::{Layout, Role, Variable};

pub struct Problem<S: Space> {
    pub states: SpaceProblem<S>,
    pub layout: Layout,
    pub objective: Arc<ObjectiveSource<S>>,
    /// The objective's own, unless a start has a cost that is not finite, to which no change can be added.
    pub change_source: ChangeSource,
    pub proposer: Proposer,
    pub maximises: bool,
    pub seed: u64,
    /// Roughly the nanoseconds of one proposal with one observation.
    pub move_cost: f64,
    /// The target's column, if the objective is just the name of one.
    column: Option<usize>,
    /// False if the target has its own variable `objective`.
    adds_column: bool,
    /// Buffers for states that no chain is at. The box keeps the lock out of a kernel's own bytes, which the compiler
    /// may then take as constant.
    spare: Box<Mutex<Option<ProblemScratch<S>>>>,
}

/// The part of a fit that every optimiser has. It is stored, and so frozen.
#[derive(Serialize, Deserialize)]
pub struct ProblemFit {
    starts: Vec<Position>,
    /// Whether the objective is evaluated afresh for each proposal.
    evaluates_moves: bool,
}

/// A chain's buffers.
pub struct ProblemScratch<S: Space> {
    pub space: S::Scratch,
    pub interrupt: Interrupt,
    evaluate: ObjectiveFn<S>,
    row: Vec<f64>,
}

impl<S: Space> Problem<S> {
    /// Observes every start once, so that an objective that can't be evaluated is refused in time.
    pub fn new(
        states: SpaceProblem<S>,
        objective: ObjectiveSource<S>,
        proposer: Proposer,
        setup: &Setup,
    ) -> Result<Self> {
        let layout = setup.target.layout();
        let named = setup.objective.as_ref().and_then(|goal| layout.get(goal.expression.trim()));
        let mut problem = Self {
            layout: layout.clone(),
            change_source: objective.change_source,
            objective: Arc::new(objective),
            proposer,
            maximises: setup.objective.as_ref().is_none_or(|goal| goal.maximises),
            seed: setup.seed,
            move_cost: states.facts.move_cost,
            column: named.map(|(_, columns)| columns.start),
            adds_column: !setup.objective.as_ref().is_some_and(|goal| goal.is_declared_in(layout)),
            spare: Box::default(),
            states,
        };
        let (mut scratch, mut rng) = (problem.scratch(&setup.interrupt), stream(setup.seed, Purpose::Trial, 1));
        let mut random_words = None;
        for start in problem.states.starts.iter() {
            setup.interrupt.check()?;
            if !problem.observe(start, &mut scratch, &mut rng)?.is_finite() {
                problem.change_source = ChangeSource::Evaluation;
            }
            random_words.get_or_insert(rng.get_word_pos() as f64);
        }
        if problem.change_source == ChangeSource::Evaluation {
            let [fixed, per_variable, per_word] = POLICY.observation_cost;
            problem.move_cost += fixed + per_variable * layout.width() as f64 + per_word * random_words.unwrap_or(0.0);
        }
        Ok(problem)
    }

    pub fn fit(&self) -> ProblemFit {
        let evaluates_moves = self.change_source == ChangeSource::Evaluation;
        ProblemFit { starts: self.states.searched_starts(), evaluates_moves }
    }

    /// This problem as it was when [`Self::fit`] was taken.
    pub fn with_fit(&self, fit: ProblemFit, interrupt: &Interrupt) -> Result<Self> {
        Ok(Self {
            states: self.states.with_starts(fit.starts, interrupt)?,
            layout: self.layout.clone(),
            objective: self.objective.clone(),
            change_source: if fit.evaluates_moves { ChangeSource::Evaluation } else { self.objective.change_source },
            proposer: self.proposer.clone(),
            spare: Box::default(),
            ..*self
        })
    }

    #[inline]
    pub fn space(&self) -> &S {
        &self.states.space
    }

    /// The moves of one sweep. There is at least one.
    pub fn sweep(&self) -> usize {
        self.states.facts.sweep.max(1)
    }

    pub fn scratch(&self, interrupt: &Interrupt) -> ProblemScratch<S> {
        ProblemScratch {
            space: self.space().scratch(interrupt),
            interrupt: interrupt.clone(),
            evaluate: (self.objective.make)(interrupt),
            row: vec![0.0; self.layout.width()],
        }
    }

    pub fn with_spare<T>(&self, work: impl FnOnce(&mut ProblemScratch<S>) -> T) -> T {
        work(self.spare.lock().get_or_insert_with(|| self.scratch(&Interrupt::default())))
    }

    /// Turns an objective into a cost, and back.
    #[inline]
    pub fn flip_if_maximising(&self, value: f64) -> f64 {
        if self.maximises { 0.0 - value } else { value }
    }

    /// One observation of the cost. NaN counts as infinitely bad.
    #[inline]
    pub fn observe(&self, state: &S::State, scratch: &mut ProblemScratch<S>, rng: &mut Rng) -> Result<f64> {
        Ok(worst_if_nan(self.flip_if_maximising((scratch.evaluate)(self.space(), state, &mut scratch.space, rng)?)))
    }

    /// Observes two states `count` times each. Each pair has common random numbers, so that their noise cancels.
    pub fn observe_both(
        &self,
        states: [&S::State; 2],
        count: u64,
        scratch: &mut ProblemScratch<S>,
        rng: &mut Rng,
    ) -> Result<[RunningMean; 2]> {
        let mut means = [RunningMean::default(); 2];
        for _ in 0..count {
            scratch.interrupt.check()?;
            let mut copy = rng.clone();
            means[0].push(self.observe(states[0], scratch, rng)?);
            means[1].push(self.observe(states[1], scratch, &mut copy)?);
            keep_further(rng, copy);
        }
        Ok(means)
    }

    #[inline]
    pub fn propose(
        &self,
        state: &mut S::State,
        scratch: &mut ProblemScratch<S>,
        rng: &mut Rng,
        is_corrected: bool,
    ) -> MaybeProposal<S> {
        self.proposer.propose(self.space(), state, &mut scratch.space, rng, is_corrected)
    }

    /// The change in cost, if the move gives it without an evaluation.
    #[inline]
    pub fn cost_change(&self, state: &S::State, proposal: &Proposal<S::Move>) -> Option<f64> {
        match self.change_source {
            ChangeSource::Evaluation => None,
            ChangeSource::LogDensity => Some(-proposal.change),
            ChangeSource::Total(total) => {
                Some(self.flip_if_maximising(self.space().totals()?.total_change(state, &proposal.step, total)))
            }
        }
    }

    /// Equal for states with equal parameters.
    pub fn fingerprint(&self, state: &S::State, scratch: &mut ProblemScratch<S>) -> Result<u64> {
        Ok(match self.objective.position.map(|position| position(state)) {
            Some(Position { integers, reals }) => fingerprint(
                integers.iter().map(|&integer| integer as u64).chain(reals.iter().map(|real| real.to_bits())),
            ),
            None => fingerprint(self.parameters(state, scratch)?.into_iter().map(f64::to_bits)),
        })
    }

    pub fn parameters(&self, state: &S::State, scratch: &mut ProblemScratch<S>) -> Result<Vec<f64>> {
        self.space().record(state, &mut scratch.space, None, &mut scratch.row)?;
        let parameters = self.layout.iter().filter(|(variable, _)| variable.role == Role::Parameter);
        Ok(parameters.flat_map(|(_, columns)| &scratch.row[columns]).copied().collect())
    }

    pub fn describe(&self, state: &S::State, costs: RunningMean, scratch: &mut ProblemScratch<S>) -> Result<Best> {
        let standard_error = costs.standard_error().filter(|_| self.objective.is_noisy);
        Ok(Best {
            objective: self.flip_if_maximising(costs.mean),
            standard_error,
            parameters: self.parameters(state, scratch)?,
        })
    }

    /// Writes the target's variables and `objective`, which is a fresh observation if it is noisy.
    pub fn record(
        &self,
        state: &S::State,
        scratch: &mut ProblemScratch<S>,
        rng: &mut Rng,
        row: &mut [f64],
    ) -> Result<()> {
        if !self.adds_column {
            return self.space().record(state, &mut scratch.space, Some(rng), row);
        }
        let (variables, objective) = row.split_at_mut(row.len() - 1);
        let mut copy = rng.clone();
        self.space().record(state, &mut scratch.space, Some(rng), variables)?;
        objective[0] = match self.column {
            Some(column) => variables[column],
            None => (scratch.evaluate)(self.space(), state, &mut scratch.space, &mut copy)?,
        };
        keep_further(rng, copy);
        Ok(())
    }

    /// `method` gains the settings of the proposer.
    pub fn profile(&self, mut method: Value, lengths: Lengths) -> Profile {
        if let Some(method) = method.as_object_mut() {
            method.retain(|_, setting| !setting.is_null());
            method.extend(self.proposer.settings());
        }
        Profile {
            columns: Vec::from_iter(self.adds_column.then(|| Variable::real("objective", &[], Role::Generated))),
            maximises: Some(self.maximises),
            chain_bytes: 3 * self.states.facts.chain_bytes,
            ..self.states.profile(method, lengths)
        }
    }
}

/// Of two copies of a stream, keeps the one whose numbers neither has used.
fn keep_further(rng: &mut Rng, copy: Rng) {
    if copy.get_word_pos() > rng.get_word_pos() {
        *rng = copy;
    }
}
