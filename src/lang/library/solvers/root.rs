//! Roots of systems of equations, by Newton's method with Levenberg's damping. Derivatives are implicit.

use super::callback::{Callback, Function, Stop};
use super::ode::setting;
use super::operation::{Problem, Solver, solve};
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
        least_step: given(0, 1e-10)?,
        residual: given(1, 1e-6)?,
        most_steps: given(2, 1e3)?,
    };
    let callback = Callback::new(call, 0, Some(root.size), passed);
    solve(root, &callback, call.elements(1)).map(Value::list)
}

#[derive(Clone)]
struct Root {
    size: usize,
    /// A step this small, relative to the point, is the last.
    least_step: f64,
    /// The largest norm of the function at a solution.
    residual: f64,
    most_steps: f64,
}

#[derive(Default)]
struct Scratch {
    /// The function's values and its Jacobian at the current point.
    local: Vec<f64>,
    factors: Vec<f64>,
    step: Vec<f64>,
    trial: Vec<f64>,
}

/// How often a step is halved before its direction is given up.
const HALVINGS: usize = 40;

impl Solver for Root {
    const NAME: &'static str = "solve";
    const EVALUATIONS: usize = 20;
    type Scratch = Scratch;

    fn outputs(&self) -> usize {
        self.size
    }

    fn scratch_size(&self, columns: usize) -> usize {
        self.size.saturating_mul(2 * self.size + columns + 4)
    }

    fn solve(&self, problem: Problem, function: &mut Function, scratch: &mut Scratch) -> Result<(), Stop> {
        let (point, mut steps_left, mut has_settled) = (problem.values, self.most_steps, false);
        point.copy_from_slice(problem.given);
        scratch.factors.resize(Lu::storage(self.size), 0.0);
        loop {
            scratch.local.clear();
            scratch.local.extend(function.at(&[], point, true)?);
            let norm = dot(&scratch.local[..self.size], &scratch.local).sqrt();
            let is_root = norm <= self.residual;
            if is_root && (has_settled || steps_left < 1.0) {
                break;
            }
            if steps_left < 1.0 {
                return Err(Stop::Failed("no root was found within `max_steps` steps"));
            }
            if !self.descend(function, point, norm, scratch)? {
                if is_root {
                    break;
                }
                return Err(Stop::Failed("no step brings the function within `f_tol` of zero: try another `y_guess`"));
            }
            has_settled =
                point.iter().zip(&scratch.trial).all(|(old, new)| (new - old).abs() <= self.least_step * new.abs());
            point.copy_from_slice(&scratch.trial);
            steps_left -= 1.0;
        }
        self.differentiate(function, problem.varying.len(), problem.jacobian, scratch)
    }
}

impl Root {
    fn derivative(&self, local: &[f64], row: usize, column: usize) -> f64 {
        local[self.size + row * (local.len() / self.size - 1) + column]
    }

    fn factor(
        &self,
        function: &Function,
        factors: &mut [f64],
        entry: impl Fn(usize, usize) -> f64,
    ) -> Result<(), Stop> {
        factors
            .iter_mut()
            .take(self.size * self.size)
            .enumerate()
            .for_each(|(at, slot)| *slot = entry(at / self.size, at % self.size));
        Lu::factor(self.size, factors, function.interrupt);
        function.poll()
    }

    /// Leaves in `trial` a point with a smaller norm, if there is one along Newton's step or the damped one.
    fn descend(&self, function: &mut Function, point: &[f64], norm: f64, scratch: &mut Scratch) -> Result<bool, Stop> {
        let Scratch { local, factors, step, trial } = scratch;
        let across = |entry: &dyn Fn(usize) -> f64, column| {
            (0..self.size).map(|row| entry(row) * self.derivative(local, row, column)).sum::<f64>()
        };
        // At a root, a full step that fails means that only rounding is left.
        let (attempts, halvings) = if norm <= self.residual { (1, 1) } else { (2, HALVINGS) };
        for is_damped in [false, true].into_iter().take(attempts) {
            step.clear();
            if is_damped {
                self.factor(function, factors, |i, j| {
                    across(&|row| self.derivative(local, row, i), j) + norm * f64::from(i == j)
                })?;
                step.extend((0..self.size).map(|column| across(&|row| local[row], column)));
            } else {
                self.factor(function, factors, |i, j| self.derivative(local, i, j))?;
                step.extend(&local[..self.size]);
            }
            Lu::factored(self.size, factors).solve(step);
            for share in (0..halvings).map(|halving| 0.5_f64.powi(halving as i32)) {
                trial.clear();
                trial.extend(point.iter().zip(&*step).map(|(point, step)| point - share * step));
                match function.at(&[], trial, false) {
                    Ok(values) if dot(values, values).sqrt() < norm => return Ok(true),
                    Ok(_) | Err(Stop::Failed(_)) => {}
                    Err(stop) => return Err(stop),
                }
            }
        }
        Ok(false)
    }

    /// The root does not depend on the guess, whose columns come first.
    fn differentiate(
        &self,
        function: &Function,
        guesses: usize,
        jacobian: &mut [f64],
        scratch: &mut Scratch,
    ) -> Result<(), Stop> {
        let Scratch { local, factors, step, .. } = scratch;
        self.factor(function, factors, |i, j| self.derivative(local, i, j))?;
        for parameter in 0..function.parameters.len() {
            step.clear();
            step.extend((0..self.size).map(|row| -self.derivative(local, row, self.size + parameter)));
            Lu::factored(self.size, factors).solve(step);
            jacobian
                .chunks_mut(guesses + function.parameters.len())
                .zip(&*step)
                .for_each(|(row, rate)| row[guesses + parameter] = *rate);
        }
        Ok(())
    }
}
