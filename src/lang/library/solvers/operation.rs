//! A solve as one operation of the graph.

use std::sync::Arc;

use super::function::{Callback, CompiledPath, PathRunner, SolveError, Tracer, UserFunction};
use crate::interrupt::Interrupt;
use crate::lang::context::EvalResult;
use crate::lang::graph::{Operation, OperationInstance, Real};
use crate::simd::axpy;

/// The values of a solve's last output, its status.
const SOLVED: f64 = 0.0;
const FAILED: f64 = 1.0;
const UNTRACED: f64 = 2.0;

pub trait Solver: Clone + Send + Sync + 'static {
    const NAME: &'static str;
    /// Roughly how often a solve evaluates its function.
    const EVALUATIONS: usize;
    type Workspace: Default + Send;

    fn outputs(&self) -> usize;

    /// A bound on the numbers in the workspace, if the Jacobian has this many columns.
    fn workspace_size(&self, columns: usize) -> usize;

    fn solve(
        &self,
        buffers: SolveBuffers,
        function: &mut UserFunction,
        workspace: &mut Self::Workspace,
    ) -> Result<(), SolveError>;
}

/// The inputs of one solve, and the room for its results.
pub struct SolveBuffers<'a> {
    /// The solver's own inputs, such as a first state and the times.
    pub given: &'a [f64],
    /// The positions in `given` of those that depend on parameters.
    pub varying: &'a [usize],
    pub values: &'a mut [f64],
    /// All zero. A row for each value, and a column for each of `varying` and of the function's parameters.
    pub jacobian: &'a mut [f64],
}

/// Solves at the point being traced, which also finds the function's control paths, and adds the solve to the graph.
pub fn solve<S: Solver>(solver: S, callback: &Callback, given: &[Real]) -> EvalResult<Vec<Real>> {
    let call = callback.call;
    let inputs: Vec<Real> = given.iter().chain(&callback.parameters).copied().collect();
    let columns: Vec<usize> = (0..inputs.len()).filter(|at| !inputs[*at].is_known()).collect();
    call.reserve(&[solver.outputs(), columns.len()])?;
    call.reserve(&[solver.workspace_size(columns.len())])?;
    let numbers: Vec<f64> = inputs.iter().map(|input| call.graph().value(*input)).collect();
    let mut solve =
        Solve { solver, variables: callback.variables().count(), given: given.len(), columns, paths: Vec::new() };
    let mut trial = solve.instance(&call.graph().interrupt());
    let mut values = vec![0.0; solve.solver.outputs()];
    let outcome = trial.solve(&numbers, &mut values, Some(&|point| callback.compile(point)));
    call.spend(&[0])?;
    match outcome {
        Err(SolveError::Halted(error)) => return Err(error),
        Err(SolveError::Failed(why)) if solve.columns.is_empty() => return Err(call.rejection(why)),
        _ if solve.columns.is_empty() => return Ok(values.into_iter().map(Real::from).collect()),
        _ => {}
    }
    solve.paths = trial.runners.into_iter().map(|runner| runner.compiled).collect();
    if solve.paths.is_empty() {
        // The solve ended before it needed the function, but at other points it may need it.
        solve.paths.push(Arc::new(callback.compile(&[&vec![0.0; solve.variables], &numbers[given.len()..]].concat())?));
    }
    let may_branch = solve.paths.iter().any(|compiled| !compiled.path.guards.is_empty());
    let mut outputs = call.operate(Arc::new(solve), &inputs)?;
    let status = call.var(outputs.pop().unwrap_or_default());
    if may_branch {
        let is_untraced = status.equals(UNTRACED).real;
        let is_untraced_here = call.context().decide(is_untraced)?;
        if is_untraced_here != 0.0 {
            return Err(call.error("the function takes too many different branches to be differentiated"));
        }
    }
    call.require(status.equals(SOLVED), || "no solution was found".into())?;
    Ok(outputs)
}

#[derive(Clone)]
struct Solve<S> {
    solver: S,
    variables: usize,
    /// How many inputs are the solver's own. The rest are the function's parameters.
    given: usize,
    /// The input that each column of the Jacobian is for.
    columns: Vec<usize>,
    paths: Vec<Arc<CompiledPath>>,
}

impl<S: Solver> Solve<S> {
    fn instance(&self, interrupt: &Interrupt) -> SolveInstance<S> {
        SolveInstance {
            solve: self.clone(),
            runners: self.paths.iter().map(|path| PathRunner::new(path.clone(), interrupt)).collect(),
            jacobian: vec![0.0; self.solver.outputs() * self.columns.len()],
            adjoints: vec![0.0; self.columns.len()],
            workspace: S::Workspace::default(),
            interrupt: interrupt.clone(),
        }
    }
}

impl<S: Solver> Operation for Solve<S> {
    fn name(&self) -> &'static str {
        S::NAME
    }

    fn outputs(&self) -> usize {
        self.solver.outputs() + 1
    }

    fn cost(&self) -> usize {
        S::EVALUATIONS * (self.paths.first().map_or(0, |path| path.size()) + 4 * self.variables * self.columns.len())
    }

    fn instantiate(&self, interrupt: &Interrupt) -> Box<dyn OperationInstance> {
        Box::new(self.instance(interrupt))
    }
}

/// One thread's memory for a solve.
struct SolveInstance<S: Solver> {
    solve: Solve<S>,
    runners: Vec<PathRunner>,
    jacobian: Vec<f64>,
    adjoints: Vec<f64>,
    workspace: S::Workspace,
    interrupt: Interrupt,
}

impl<S: Solver> SolveInstance<S> {
    fn solve(&mut self, inputs: &[f64], values: &mut [f64], tracer: Option<Tracer>) -> Result<(), SolveError> {
        let Solve { solver, given, columns, .. } = &self.solve;
        let (given, parameters) = inputs.split_at(*given);
        let mut function = UserFunction::new(&mut self.runners, parameters, tracer, &self.interrupt);
        self.jacobian.fill(0.0);
        let buffers = SolveBuffers {
            given,
            varying: &columns[..columns.len() - parameters.len()],
            values,
            jacobian: &mut self.jacobian,
        };
        solver.solve(buffers, &mut function, &mut self.workspace)
    }
}

impl<S: Solver> OperationInstance for SolveInstance<S> {
    /// The sensitivities steer the steps, so they are always computed: a density must not depend on who asks for it.
    fn forward(&mut self, inputs: &[f64], outputs: &mut [f64], _: bool) {
        let Some((status, values)) = outputs.split_last_mut() else { return };
        *status = match self.solve(inputs, values, None) {
            Ok(()) => SOLVED,
            Err(SolveError::Untraced) => UNTRACED,
            Err(_) => FAILED,
        };
        if *status != SOLVED {
            values.fill(f64::NAN);
        }
    }

    fn reverse(&mut self, _: &[f64], _: &[f64], output_adjoints: &[f64], input_adjoints: &mut [f64]) {
        self.adjoints.fill(0.0);
        let rows = self.jacobian.chunks_exact(self.adjoints.len()).zip(output_adjoints);
        rows.filter(|(_, adjoint)| **adjoint != 0.0).for_each(|(row, adjoint)| axpy(*adjoint, row, &mut self.adjoints));
        self.solve.columns.iter().zip(&self.adjoints).for_each(|(input, adjoint)| input_adjoints[*input] += adjoint);
    }
}
