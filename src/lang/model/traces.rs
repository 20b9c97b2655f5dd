//! The tapes of a log density or an objective.
//!
//! Most programs have one course, and so one tape. Where the course depends on parameters, there are tapes for the
//! courses taken at a few fixed points, and any other is traced when it is met. The tapes never change after that,
//! so a result does not depend on what was evaluated before.

use std::sync::Arc;

use super::generation::Generation;
use super::parameters::{known, known_integers};
use super::{Hierarchy, IntegerBounds, LoadedModel, Objective};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::lang::code::CompilationUnit;
use crate::lang::context::{EvalError, EvalResult};
use crate::lang::graph::{Executor, Real};
use crate::lang::run::{Interpreter, Workspace};
use crate::lang::tape::{DependencySet, Tape, TapeEvaluator};
use crate::random::{self, Purpose, uniform};

/// The radii of the points at which courses are looked for.
const PROBES: [f64; 8] = [0.1, 1.0, 1.0, 1.0, 2.0, 2.0, 2.0, 0.5];
const MOST_COURSES: usize = 4;
/// Roughly the nanoseconds that one step of a program takes when it is traced and differentiated.
const STEP_COST: f64 = 20.0;
/// Roughly the memory of a node that is traced and differentiated.
const NODE_BYTES: usize = 48;

pub struct CompiledModel {
    pub model: Arc<LoadedModel>,
    /// What stands in for the log density.
    pub objective: Option<Objective>,
    pub(super) tapes: Vec<Arc<Tape>>,
    /// The parameters and transformed parameters.
    pub(super) state: Option<Arc<Tape>>,
    pub(super) generation: Option<Arc<Generation>>,
    /// For changes of the integers, if there is one course.
    pub(super) dependencies: Option<Arc<DependencySet>>,
    pub hierarchy: Option<Arc<Hierarchy>>,
    /// Roughly the nanoseconds of one gradient.
    pub cost: f64,
    /// Roughly the memory of the tapes, and of one evaluator.
    pub bytes: usize,
    /// What `print` said in one trial run.
    printed: Vec<String>,
}

type Point = (Vec<f64>, Vec<i64>);

impl CompiledModel {
    pub fn new(model: Arc<LoadedModel>, objective: Option<Objective>, interrupt: &Interrupt) -> Result<Self> {
        let mut workspace = model.workspace(interrupt);
        let mut traced = Self {
            model,
            objective,
            tapes: Vec::new(),
            state: None,
            generation: None,
            dependencies: None,
            hierarchy: None,
            cost: 0.0,
            bytes: 0,
            printed: Vec::new(),
        };
        let first = traced.probe(0);
        if !traced.objective.as_ref().is_some_and(|objective| objective.draws)
            && !traced.add_course(&mut workspace, &first, false)?
        {
            traced.add_probed_courses(&mut workspace)?;
        }
        if traced.objective.is_none() && !traced.model.generated.block.statements.is_empty() {
            traced.add_generation(&mut workspace, &first)?;
        }
        if traced.objective.is_none() && traced.model.checker.prints() {
            traced.printed = traced.trial_run(&mut workspace, &first);
        }
        interrupt.check().map(|()| traced)
    }

    /// Roughly the memory of one more evaluator, which shares the tapes.
    pub fn evaluator_bytes(&self) -> usize {
        self.bytes - self.tapes.iter().map(|tape| tape.bytes() - tape.evaluator_bytes()).sum::<usize>()
    }

    pub fn warnings(&self) -> Vec<String> {
        let printed = self.printed.iter().map(|line| format!("In one trial run, the program prints: {line}"));
        self.model.warnings().into_iter().chain(printed).collect()
    }

    pub(super) fn unit(&self) -> &CompilationUnit {
        self.objective.as_ref().map_or(self.model.unit(), |objective| &objective.unit)
    }

    pub(super) fn evaluate(&self, run: &mut Interpreter, reals: &[Real], integers: &[Real]) -> EvalResult<Real> {
        match &self.objective {
            Some(objective) => objective.evaluate(&self.model, run, reals, integers),
            None => self.model.log_density(run, reals, integers),
        }
    }

    fn probe(&self, number: usize) -> Point {
        let mut rng = random::stream(0, Purpose::Trial, number);
        let reals = (0..self.model.dimension).map(|_| PROBES[number] * (2.0 * uniform(&mut rng) - 1.0)).collect();
        (reals, self.model.some_integers(&mut rng))
    }

    /// Adds the tape of the course taken at a point. Unless `may_decide`, that must be the only course: false if not.
    fn add_course(&mut self, workspace: &mut Workspace, (reals, integers): &Point, may_decide: bool) -> Result<bool> {
        let interrupt = workspace.interrupt.clone();
        let mut run = Interpreter::new(self.unit(), workspace);
        run.may_decide = may_decide;
        let outcome = run.trace(|run| {
            let reals: Vec<Real> = reals.iter().map(|real| run.graph.input(*real)).collect();
            let bounded = integers.iter().zip(&self.model.integer_bounds);
            let input = |(integer, [lower, upper]): (&i64, &IntegerBounds)| {
                let end = |bound: Option<i64>, open: f64| bound.map_or(open, |bound| bound as f64);
                run.graph.bounded_integer(*integer, end(*lower, f64::NEG_INFINITY), end(*upper, f64::INFINITY))
            };
            let integers: Vec<Real> = bounded.map(input).collect();
            self.evaluate(run, &reals, &integers)
        });
        let (has_decided, steps) = (run.has_decided, run.steps());
        let state = (outcome.is_ok() && !has_decided && self.objective.is_none()).then(|| self.model.state(&mut run));
        let graph = &mut workspace.graph;
        if has_decided {
            self.bytes += graph.len() * NODE_BYTES;
        }
        match outcome {
            Ok(target) => {
                let tape = Tape::density(graph, target, &interrupt)?;
                self.cost = self.cost.max(tape.cost() as f64);
                self.bytes += tape.bytes();
                self.tapes.push(Arc::new(tape));
                if !has_decided && !integers.is_empty() {
                    self.dependencies = Some(Arc::new(DependencySet::new(graph, target, &interrupt)?));
                    self.bytes += graph.len() * NODE_BYTES;
                }
                if state.is_some() && integers.is_empty() {
                    self.hierarchy = Hierarchy::find(graph, &interrupt)?.map(Arc::new);
                    self.bytes += self.hierarchy.as_ref().map_or(0, |hierarchy| hierarchy.bytes());
                }
                graph.drop_later_guards(state.as_deref().unwrap_or_default());
                self.state = state.map(|state| Tape::outputs(graph, &state, &interrupt).map(Arc::new)).transpose()?;
            }
            // With the integers known, the graph may well be small enough.
            Err(EvalError::Fatal(fault)) if !has_decided && (graph.check_size().is_ok() || integers.is_empty()) => {
                return Err(fault);
            }
            Err(_) => self.cost = self.cost.max(steps as f64 * STEP_COST),
        }
        Ok(!has_decided)
    }

    fn add_probed_courses(&mut self, workspace: &mut Workspace) -> Result<()> {
        for number in 0..PROBES.len() {
            let (reals, integers) = self.probe(number);
            let is_covered = |tape: &Arc<Tape>| {
                let mut runner = TapeEvaluator::new(tape.clone(), &workspace.interrupt);
                runner.set_integers(&integers);
                runner.log_density(&reals).is_some()
            };
            if self.tapes.iter().any(is_covered) {
                continue;
            }
            let mut run = Interpreter::new(self.unit(), workspace);
            let outcome = self.evaluate(&mut run, &known(&reals), &known_integers(&integers));
            let plain_cost = run.steps() as f64 * STEP_COST;
            match outcome {
                Ok(_) if self.tapes.len() < MOST_COURSES => {
                    self.add_course(workspace, &(reals, integers), true)?;
                }

                // Courses are many, so most points will have no tape.
                Ok(_) => self.cost = self.cost.max(plain_cost),
                Err(EvalError::Reject(_)) => {}
                // A chain that meets it will report it.
                Err(EvalError::Fatal(_)) => break,
            }
        }
        Ok(())
    }

    fn add_generation(&mut self, workspace: &mut Workspace, (reals, integers): &Point) -> Result<()> {
        let mut run = Interpreter::new(self.unit(), workspace);
        if self.tapes.is_empty() || self.model.prepare(&mut run, &known(reals), &known_integers(integers)).is_err() {
            return Ok(());
        }
        let state: Vec<f64> = self.model.state(&mut run).into_iter().map(Real::number).collect();
        self.generation = Generation::trace(&self.model, &state, workspace)?.map(Arc::new);
        self.bytes += self.generation.as_ref().map_or(0, |generation| generation.bytes());
        Ok(())
    }

    fn trial_run(&self, workspace: &mut Workspace, (reals, integers): &Point) -> Vec<String> {
        let mut rng = random::stream(0, Purpose::Trial, 0);
        let mut run = Interpreter::new(self.unit(), workspace);
        (run.rng, run.printed) = (Some(&mut rng), Some(Vec::new()));
        let outcome = self.evaluate(&mut run, &known(reals), &known_integers(integers));
        // What was printed before a failure is what the user looks for.
        outcome.and_then(|_| self.model.generated.run(&mut run)).ok();
        run.printed.unwrap_or_default()
    }
}
