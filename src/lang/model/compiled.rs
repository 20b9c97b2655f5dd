//! Traces a model's log density, or an objective, and compiles the traces.
//!
//! Most programs have one control path, and so one tape. Where the path depends on parameters, there are tapes for the
//! paths taken at a few fixed points, and the interpreter serves any other. No tape is added later, so a result does
//! not depend on what was evaluated before.

use std::sync::Arc;

use super::generated::GeneratedTapes;
use super::parameters::{known, known_integers};
use super::{Hierarchy, IntegerBounds, LoadedModel, Objective, ParameterKind};
use crate::fault::{Fault, Result, fault};
use crate::interrupt::Interrupt;
use crate::lang::code::CompilationUnit;
use crate::lang::context::{EvalError, EvalResult};
use crate::lang::graph::{Executor, Real};
use crate::lang::run::{Interpreter, Workspace};
use crate::lang::tape::{DependencySet, Tape, TapeEvaluator};
use crate::phrase::{figure, quoted};
use crate::random::{self, Purpose, uniform};

/// The radii of the random points at which control paths are traced.
const PROBE_RADII: [f64; 8] = [0.1, 1.0, 1.0, 1.0, 2.0, 2.0, 2.0, 0.5];
const MOST_PATHS: usize = 4;
/// Roughly the nanoseconds that one step of a program takes when it is traced and differentiated.
const STEP_COST: f64 = 20.0;
/// Roughly the memory of a node that is traced and differentiated.
const NODE_BYTES: usize = 48;

/// It never changes, so threads share it. Each evaluates it with a `ModelEvaluator` of its own.
pub struct CompiledModel {
    pub model: Arc<LoadedModel>,
    /// If present, it takes the place of the log density.
    pub objective: Option<Objective>,
    /// A tape of the log density for each compiled control path.
    pub(super) paths: Vec<Arc<Tape>>,
    /// The parameters and transformed parameters, if there is one control path and no objective.
    pub(super) constrained: Option<Arc<Tape>>,
    pub(super) generated: Option<Arc<GeneratedTapes>>,
    /// For changes of the integers, if there is one control path.
    pub(super) dependencies: Option<Arc<DependencySet>>,
    pub hierarchy: Option<Arc<Hierarchy>>,
    /// Roughly the nanoseconds of one gradient.
    pub cost: f64,
    /// Roughly the memory of the tapes, and of one evaluator.
    pub bytes: usize,
    /// What `print` wrote in one trial run.
    printed: Vec<String>,
}

type Point = (Vec<f64>, Vec<i64>);

impl CompiledModel {
    pub fn new(model: Arc<LoadedModel>, objective: Option<Objective>, interrupt: &Interrupt) -> Result<Self> {
        let mut workspace = model.workspace(interrupt);
        let mut compiled = Self {
            model,
            objective,
            paths: Vec::new(),
            constrained: None,
            generated: None,
            dependencies: None,
            hierarchy: None,
            cost: 0.0,
            bytes: 0,
            printed: Vec::new(),
        };
        let first = compiled.probe(0);
        let draws_random_numbers = compiled.objective.as_ref().is_some_and(|objective| objective.draws);
        if !draws_random_numbers && !compiled.add_path(&mut workspace, &first, false)? {
            compiled.add_probed_paths(&mut workspace)?;
        }
        if compiled.objective.is_none() && !compiled.model.generated.block.statements.is_empty() {
            compiled.add_generated(&mut workspace, &first)?;
        }
        if compiled.objective.is_none() && compiled.model.checker.prints() {
            compiled.printed = compiled.trial_run(&mut workspace, &first);
        }
        interrupt.check().map(|()| compiled)
    }

    /// Roughly the memory of one more evaluator, which shares the tapes.
    pub fn evaluator_bytes(&self) -> usize {
        self.bytes - self.paths.iter().map(|tape| tape.bytes() - tape.evaluator_bytes()).sum::<usize>()
    }

    pub fn warnings(&self) -> Vec<String> {
        let printed = self.printed.iter().map(|line| format!("In one trial run, the program prints: {line}"));
        self.model.warnings().into_iter().chain(printed).collect()
    }

    pub(super) fn is_density_with_one_path(&self) -> bool {
        self.constrained.is_some()
    }

    pub(super) fn unit(&self) -> &CompilationUnit {
        self.objective.as_ref().map_or(self.model.unit(), |objective| &objective.unit)
    }

    /// Runs the log density or the objective.
    pub(super) fn evaluate(&self, run: &mut Interpreter, reals: &[Real], integers: &[Real]) -> EvalResult<Real> {
        match &self.objective {
            Some(objective) => objective.evaluate(&self.model, run, reals, integers),
            None => self.model.log_density(run, reals, integers),
        }
    }

    /// Names the first parameter whose derivative is not finite.
    pub(super) fn explain_gradient(&self, gradient: &[f64]) -> Option<Fault> {
        let coordinate = gradient.iter().position(|derivative| !derivative.is_finite())?;
        let mut parameters = self.model.parameters.iter().filter(|parameter| parameter.kind == ParameterKind::Real);
        let parameter = parameters.find(|parameter| parameter.coordinates.contains(&coordinate))?;
        let fault = fault!("The derivative by {} is {}.", quoted(parameter.name()), figure(gradient[coordinate]));
        Some(self.unit().sources.locate(fault, parameter.declaration.location))
    }

    fn probe(&self, number: usize) -> Point {
        let mut rng = random::stream(0, Purpose::Trial, number);
        let reals = (0..self.model.dimension).map(|_| PROBE_RADII[number] * (2.0 * uniform(&mut rng) - 1.0)).collect();
        (reals, self.model.some_integers(&mut rng))
    }

    /// Runs the log density or the objective with every parameter as an input of the graph.
    fn trace(&self, run: &mut Interpreter, (reals, integers): &Point) -> EvalResult<Real> {
        run.trace(|run| {
            let reals: Vec<Real> = reals.iter().map(|real| run.graph.input(*real)).collect();
            let input = |(integer, [lower, upper]): (&i64, &IntegerBounds)| {
                let end = |bound: Option<i64>, open: f64| bound.map_or(open, |bound| bound as f64);
                run.graph.bounded_integer(*integer, end(*lower, f64::NEG_INFINITY), end(*upper, f64::INFINITY))
            };
            let integers: Vec<Real> = integers.iter().zip(&self.model.integer_bounds).map(input).collect();
            self.evaluate(run, &reals, &integers)
        })
    }

    /// Compiles the control path taken at `point`, and returns whether it is the only one.
    /// Unless `may_decide`, the trace gives up at the first sign that it is not.
    fn add_path(&mut self, workspace: &mut Workspace, point: &Point, may_decide: bool) -> Result<bool> {
        let mut run = Interpreter::new(self.unit(), workspace);
        run.may_decide = may_decide;
        let traced = self.trace(&mut run, point);
        let (is_only_path, steps) = (!run.has_decided, run.steps());
        let constrained = (traced.is_ok() && is_only_path && self.objective.is_none())
            .then(|| self.model.constrained_elements(&mut run));
        let Workspace { graph, interrupt, .. } = workspace;
        if !is_only_path {
            // The interpreter may have to trace a graph of this size at any point.
            self.bytes += graph.len() * NODE_BYTES;
        }
        match traced {
            Ok(target) => {
                let tape = Tape::density(graph, target, interrupt)?;
                self.cost = self.cost.max(tape.cost() as f64);
                self.bytes += tape.bytes();
                self.paths.push(Arc::new(tape));
                if is_only_path && self.has_integers() {
                    self.dependencies = Some(Arc::new(DependencySet::new(graph, target, interrupt)?));
                    self.bytes += graph.len() * NODE_BYTES;
                }
                if constrained.is_some() && !self.has_integers() {
                    self.hierarchy = Hierarchy::find(graph, interrupt)?.map(Arc::new);
                    self.bytes += self.hierarchy.as_ref().map_or(0, |hierarchy| hierarchy.bytes());
                }
                graph.drop_later_guards(constrained.as_deref().unwrap_or_default());
                let tape = constrained.map(|outputs| Tape::outputs(graph, &outputs, interrupt)).transpose()?;
                self.constrained = tape.map(Arc::new);
            }
            // A graph that is too large is no error if it has integers: the interpreter knows them, and traces less.
            Err(EvalError::Fatal(fault)) if is_only_path && (graph.check_size().is_ok() || !self.has_integers()) => {
                return Err(fault);
            }
            Err(_) => self.cost = self.cost.max(steps as f64 * STEP_COST),
        }
        Ok(is_only_path)
    }

    fn has_integers(&self) -> bool {
        !self.model.integer_bounds.is_empty()
    }

    /// Compiles the control path of each probe at which no tape holds yet, up to `MOST_PATHS`.
    fn add_probed_paths(&mut self, workspace: &mut Workspace) -> Result<()> {
        for number in 0..PROBE_RADII.len() {
            let (reals, integers) = self.probe(number);
            let holds = |tape: &Arc<Tape>| {
                let mut evaluator = TapeEvaluator::new(tape.clone(), &workspace.interrupt);
                evaluator.set_integers(&integers);
                evaluator.log_density(&reals).is_some()
            };
            if self.paths.iter().any(holds) {
                continue;
            }
            let mut run = Interpreter::new(self.unit(), workspace);
            let result = self.evaluate(&mut run, &known(&reals), &known_integers(&integers));
            let interpreted_cost = run.steps() as f64 * STEP_COST;
            match result {
                Ok(_) if self.paths.len() < MOST_PATHS => _ = self.add_path(workspace, &(reals, integers), true)?,
                // There are many paths, so most points will have no tape.
                Ok(_) => self.cost = self.cost.max(interpreted_cost),
                Err(EvalError::Reject(_)) => {}
                // A chain that meets this error will report it.
                Err(EvalError::Fatal(_)) => break,
            }
        }
        Ok(())
    }

    fn add_generated(&mut self, workspace: &mut Workspace, (reals, integers): &Point) -> Result<()> {
        let mut run = Interpreter::new(self.unit(), workspace);
        if self.paths.is_empty() || self.model.constrain(&mut run, &known(reals), &known_integers(integers)).is_err() {
            return Ok(());
        }
        let constrained: Vec<f64> = self.model.constrained_elements(&mut run).into_iter().map(Real::number).collect();
        self.generated = GeneratedTapes::trace(&self.model, &constrained, workspace)?.map(Arc::new);
        self.bytes += self.generated.as_ref().map_or(0, |generated| generated.bytes());
        Ok(())
    }

    fn trial_run(&self, workspace: &mut Workspace, (reals, integers): &Point) -> Vec<String> {
        let mut rng = random::stream(0, Purpose::Trial, 0);
        let mut run = Interpreter::new(self.unit(), workspace);
        (run.rng, run.printed) = (Some(&mut rng), Some(Vec::new()));
        let result = self.evaluate(&mut run, &known(reals), &known_integers(integers));
        // An error is ignored here: what was printed before it is what the user looks for.
        result.and_then(|_| self.model.generated.run(&mut run)).ok();
        run.printed.unwrap_or_default()
    }
}
