//! Roots of systems of equations, by Newton's method with Levenberg's damping. The implicit function theorem gives
//! the derivatives.

use super::function::{Callback, SolveError, UserFunction};
use super::operation::{SolveBuffers, Solver, solve};
use super::setting;
use crate::lang::context::EvalResult;
use crate::lang::library::call::Call;
use crate::lang::library::domain::Domain;
use crate::lang::library::matrix::Lu;
use crate::lang::library::registry::Registry;
use crate::lang::value::Value;
use crate::simd::dot;

pub fn register(registry: &mut Registry) {
    let new = "function<vector;...;vector> f, vector y_guess";
    let old = "function<vector;vector;real[];int[];vector> f, vector y_guess, vector theta, real[] x_r, int[] x_i";
    let settings = "real step_tol, real f_tol, real max_steps";
    registry.add("solve_newton solve_powell", &format!("{new}, ... -> vector"), |call| {
        find(call, None, 2..call.arguments.len())
    });
    registry.add("solve_newton_tol solve_powell_tol", &format!("{new}, {settings}, ... -> vector"), |call| {
        find(call, Some(2), 5..call.arguments.len())
    });
    let names = "algebra_solver algebra_solver_newton";
    registry.add(names, &format!("{old} -> vector"), |call| find(call, None, 2..5));
    registry.add(names, &format!("{old}, {settings} -> vector"), |call| find(call, Some(5), 2..5));
}

fn find(call: Call, settings: Option<usize>, passed: std::ops::Range<usize>) -> EvalResult<Value> {
    call.check(1, Domain::Finite)?;
    let given = |offset: usize, default: f64| settings.map_or(Ok(default), |first| setting(call, first + offset));
    let root = Root {
        size: call.nonempty(1)?,
        min_step: given(0, 1e-10)?,
        residual: given(1, 1e-6)?,
        max_steps: given(2, 1e3)?,
    };
    let callback = Callback::new(call, 0, Some(root.size), passed);
    solve(root, &callback, call.elements(1)).map(Value::list)
}

#[derive(Clone)]
struct Root {
    size: usize,
    /// A step this small, relative to the point, is the last.
    min_step: f64,
    /// The largest norm of the function at a solution.
    residual: f64,
    max_steps: f64,
}

#[derive(Default)]
struct RootWorkspace {
    /// The function's values and its Jacobian at the current point.
    linearisation: Vec<f64>,
    factors: Vec<f64>,
    step: Vec<f64>,
    trial: Vec<f64>,
}

/// How often a step is halved before its direction is given up.
const HALVINGS: usize = 40;

impl Solver for Root {
    const NAME: &'static str = "solve";
    const EVALUATIONS: usize = 20;
    type Workspace = RootWorkspace;

    fn outputs(&self) -> usize {
        self.size
    }

    fn workspace_size(&self, columns: usize) -> usize {
        self.size.saturating_mul(2 * self.size + columns + 4)
    }

    fn solve(
        &self,
        buffers: SolveBuffers,
        function: &mut UserFunction,
        workspace: &mut RootWorkspace,
    ) -> Result<(), SolveError> {
        let (point, mut steps_left, mut has_converged) = (buffers.values, self.max_steps, false);
        point.copy_from_slice(buffers.given);
        workspace.factors.resize(Lu::storage(self.size), 0.0);
        loop {
            workspace.linearisation.clear();
            workspace.linearisation.extend(function.at(&[], point, true)?);
            let norm = dot(&workspace.linearisation[..self.size], &workspace.linearisation).sqrt();
            let is_root = norm <= self.residual;
            if is_root && (has_converged || steps_left < 1.0) {
                break;
            }
            if steps_left < 1.0 {
                return Err(SolveError::Failed("no root was found within `max_steps` steps"));
            }
            if !self.descend(function, point, norm, workspace)? {
                if is_root {
                    break;
                }
                return Err(SolveError::Failed(
                    "no step brings the function within `f_tol` of zero: try another `y_guess`",
                ));
            }
            has_converged =
                point.iter().zip(&workspace.trial).all(|(old, new)| (new - old).abs() <= self.min_step * new.abs());
            point.copy_from_slice(&workspace.trial);
            steps_left -= 1.0;
        }
        self.differentiate(function, buffers.varying.len(), buffers.jacobian, workspace)
    }
}

impl Root {
    fn derivative(&self, linearisation: &[f64], row: usize, column: usize) -> f64 {
        linearisation[self.size + row * (linearisation.len() / self.size - 1) + column]
    }

    fn factor(
        &self,
        function: &UserFunction,
        factors: &mut [f64],
        entry: impl Fn(usize, usize) -> f64,
    ) -> Result<(), SolveError> {
        factors
            .iter_mut()
            .take(self.size * self.size)
            .enumerate()
            .for_each(|(at, slot)| *slot = entry(at / self.size, at % self.size));
        Lu::factor(self.size, factors, function.interrupt);
        function.poll()
    }

    /// Leaves in `trial` a point with a smaller norm, if there is one along Newton's step or the damped one.
    fn descend(
        &self,
        function: &mut UserFunction,
        point: &[f64],
        norm: f64,
        workspace: &mut RootWorkspace,
    ) -> Result<bool, SolveError> {
        let RootWorkspace { linearisation, factors, step, trial } = workspace;
        let dot_column = |entry: &dyn Fn(usize) -> f64, column| {
            (0..self.size).map(|row| entry(row) * self.derivative(linearisation, row, column)).sum::<f64>()
        };
        // At a root, a full step that fails means that only rounding is left.
        let (attempts, halvings) = if norm <= self.residual { (1, 1) } else { (2, HALVINGS) };
        for is_damped in [false, true].into_iter().take(attempts) {
            step.clear();
            if is_damped {
                self.factor(function, factors, |i, j| {
                    dot_column(&|row| self.derivative(linearisation, row, i), j) + norm * f64::from(i == j)
                })?;
                step.extend((0..self.size).map(|column| dot_column(&|row| linearisation[row], column)));
            } else {
                self.factor(function, factors, |i, j| self.derivative(linearisation, i, j))?;
                step.extend(&linearisation[..self.size]);
            }
            Lu::factored(self.size, factors).solve(step);
            for share in (0..halvings).map(|halving| 0.5_f64.powi(halving as i32)) {
                trial.clear();
                trial.extend(point.iter().zip(&*step).map(|(point, step)| point - share * step));
                match function.at(&[], trial, false) {
                    Ok(values) if dot(values, values).sqrt() < norm => return Ok(true),
                    Ok(_) | Err(SolveError::Failed(_)) => {}
                    Err(stop) => return Err(stop),
                }
            }
        }
        Ok(false)
    }

    /// The root does not depend on the guess, whose columns come first.
    fn differentiate(
        &self,
        function: &UserFunction,
        guesses: usize,
        jacobian: &mut [f64],
        workspace: &mut RootWorkspace,
    ) -> Result<(), SolveError> {
        let RootWorkspace { linearisation, factors, step, .. } = workspace;
        self.factor(function, factors, |i, j| self.derivative(linearisation, i, j))?;
        for parameter in 0..function.parameters.len() {
            step.clear();
            step.extend((0..self.size).map(|row| -self.derivative(linearisation, row, self.size + parameter)));
            Lu::factored(self.size, factors).solve(step);
            jacobian
                .chunks_mut(guesses + function.parameters.len())
                .zip(&*step)
                .for_each(|(row, rate)| row[guesses + parameter] = *rate);
        }
        Ok(())
    }
}
