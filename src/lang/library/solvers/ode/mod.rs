//! Ordinary differential equations, with forward sensitivities.
//!
//! Every name uses one solver: explicit steps, and implicit ones from where the system turns out to be stiff.

mod dormand_prince;
mod radau;
mod sliding;
mod stepper;
mod system;

use self::stepper::Stepper;
use self::system::{SensitivitySystem, Tolerances};
use super::function::{Callback, SolveError, UserFunction};
use super::operation::{SolveBuffers, Solver, solve};
use super::setting;
use crate::lang::context::EvalResult;
use crate::lang::library::call::Call;
use crate::lang::library::domain::Domain;
use crate::lang::library::registry::Registry;
use crate::lang::value::Value;

/// Stan's defaults.
const LOOSE: Tolerances = Tolerances { relative: 1e-6, absolute: 1e-6, max_steps: 1e6 };
const TIGHT: Tolerances = Tolerances { relative: 1e-10, absolute: 1e-10, max_steps: 1e8 };

pub fn register(registry: &mut Registry) {
    let new = "function<real;vector;...;vector> f, vector y0, real t0, real[] times";
    let old = "function<real;real[];real[];real[];int[];real[]> f, real[] y0, real t0, real[] times, real[] theta, real[] x_r, int[] x_i";
    let settings = "real rel_tol, real abs_tol, real max_num_steps";
    for (name, default) in [("rk45", LOOSE), ("ckrk", LOOSE), ("adams", TIGHT), ("bdf", TIGHT)] {
        registry.add(&format!("ode_{name}"), &format!("{new}, ... -> vector[]"), move |call| {
            integrate(call, default, 4, None)
        });
        let signature = format!("{new}, {settings}, ... -> vector[]");
        registry
            .add(&format!("ode_{name}_tol"), &signature, |call| integrate(call, tolerances(call, [4, 5, 6])?, 7, None));
    }
    for (names, default) in
        [("integrate_ode integrate_ode_rk45", LOOSE), ("integrate_ode_adams integrate_ode_bdf", TIGHT)]
    {
        registry.add(names, &format!("{old} -> real[][]"), move |call| integrate(call, default, 4, Some(7)));
        registry.add(names, &format!("{old}, {settings} -> real[][]"), |call| {
            integrate(call, tolerances(call, [7, 8, 9])?, 4, Some(7))
        });
    }
    let adjoint = "real rel_tol_forward, vector abs_tol_forward, real rel_tol_backward, vector abs_tol_backward, \
                   real rel_tol_quadrature, real abs_tol_quadrature, int max_num_steps, int num_steps_between_checkpoints, \
                   int interpolation_polynomial, int solver_forward, int solver_backward";
    registry.add("ode_adjoint_tol_ctl", &format!("{new}, {adjoint}, ... -> vector[]"), |call| {
        let (forward, backward, quadrature) =
            (tolerances(call, [4, 5, 10])?, tolerances(call, [6, 7, 10])?, tolerances(call, [8, 9, 10])?);
        let tightest = |of: fn(Tolerances) -> f64| of(forward).min(of(backward)).min(of(quadrature));
        integrate(
            call,
            Tolerances { relative: tightest(|of| of.relative), absolute: tightest(|of| of.absolute), ..forward },
            15,
            None,
        )
    });
}

fn tolerances(call: Call, [relative, absolute, max_steps]: [usize; 3]) -> EvalResult<Tolerances> {
    Ok(Tolerances {
        relative: setting(call, relative)?,
        absolute: setting(call, absolute)?,
        max_steps: setting(call, max_steps)?,
    })
}

/// The function is passed the arguments from `first_passed` to `end`, or to the last.
fn integrate(call: Call, tolerances: Tolerances, first_passed: usize, end: Option<usize>) -> EvalResult<Value> {
    (1..4).try_for_each(|argument| call.check(argument, Domain::Finite))?;
    let (size, count, times) = (call.nonempty(1)?, call.nonempty(3)?, call.elements(3));
    call.require(call.scalar(2).below(times[0]), || {
        format!("{}, but must be less than the first of `times`", call.element_is(2, 0))
    })?;
    times
        .windows(2)
        .try_for_each(|pair| call.require(call.var(pair[0]).at_most(pair[1]), || "`times` must never fall".into()))?;
    let callback = Callback::new(call, 1, Some(size), first_passed..end.unwrap_or(call.arguments.len()));
    let given = [call.elements(1), call.elements(2), times].concat();
    Ok(Value::shaped(&[count, size], solve(Ode { size, count, tolerances }, &callback, &given)?))
}

/// The given inputs are the first state, the first time, and `count` output times.
#[derive(Clone)]
struct Ode {
    size: usize,
    count: usize,
    tolerances: Tolerances,
}

#[derive(Default)]
struct OdeWorkspace {
    stepper: Stepper,
    state: Vec<f64>,
}

impl Solver for Ode {
    const NAME: &'static str = "ode";
    const EVALUATIONS: usize = 400;
    type Workspace = OdeWorkspace;

    fn outputs(&self) -> usize {
        self.size * self.count
    }

    fn workspace_size(&self, columns: usize) -> usize {
        self.size.saturating_mul(32 * (columns + 1) + 12 * self.size)
    }

    fn solve(
        &self,
        mut buffers: SolveBuffers,
        function: &mut UserFunction,
        workspace: &mut OdeWorkspace,
    ) -> Result<(), SolveError> {
        let OdeWorkspace { stepper, state } = workspace;
        let starts = buffers.varying.partition_point(|input| *input <= self.size);
        let directions = starts + function.parameters.len();
        let mut system = SensitivitySystem {
            function,
            size: self.size,
            directions,
            tolerances: self.tolerances,
            latest: f64::INFINITY,
            sliding: None,
        };
        let (start, times) = (buffers.given[self.size], &buffers.given[self.size + 1..]);
        if !buffers.given.iter().all(|given| given.is_finite()) || start >= times[0] || !times.is_sorted() {
            return Err(SolveError::Failed("the first state and the times must be finite, and the times in order"));
        }
        self.first_state(&buffers, &mut system, state)?;
        stepper.start(&mut system, [start, times[self.count - 1]], state)?;
        for (output, &time) in times.iter().enumerate() {
            stepper.advance(&mut system, time, state)?;
            self.record(output, state, &mut buffers, &mut system)?;
        }
        Ok(())
    }
}

impl Ode {
    /// The state at the first time, with its sensitivities.
    fn first_state(
        &self,
        buffers: &SolveBuffers,
        system: &mut SensitivitySystem,
        state: &mut Vec<f64>,
    ) -> Result<(), SolveError> {
        state.clear();
        state.extend(&buffers.given[..self.size]);
        state.resize(system.length(), 0.0);
        let (y, sensitivities) = state.split_at_mut(self.size);
        for (direction, &input) in buffers.varying.iter().enumerate() {
            if input < self.size {
                sensitivities[input * system.directions + direction] = 1.0;
            } else if input == self.size {
                let rates = system.function.at(&[buffers.given[input]], y, false)?;
                sensitivities.chunks_mut(system.directions).zip(rates).for_each(|(row, rate)| row[direction] = -rate);
            }
        }
        Ok(())
    }

    /// Writes the values and the rows of the Jacobian for one output time.
    fn record(
        &self,
        output: usize,
        state: &[f64],
        buffers: &mut SolveBuffers,
        system: &mut SensitivitySystem,
    ) -> Result<(), SolveError> {
        let ((y, sensitivities), parameters) = (state.split_at(self.size), system.function.parameters.len());
        buffers.values[output * self.size..][..self.size].copy_from_slice(y);
        let (width, starts) = (buffers.varying.len() + parameters, system.directions - parameters);
        let rows = &mut buffers.jacobian[output * self.size * width..][..self.size * width];
        for element in 0..self.size {
            let (row, source) = (
                &mut rows[element * width..][..width],
                &sensitivities[element * system.directions..][..system.directions],
            );
            row[..starts].copy_from_slice(&source[..starts]);
            row[width - parameters..].copy_from_slice(&source[starts..]);
        }
        let input = self.size + 1 + output;
        if let Ok(column) = buffers.varying.binary_search(&input) {
            let rates = system.at(buffers.given[input], y, false)?;
            rows.chunks_mut(width).zip(rates).for_each(|(row, rate)| row[column] = *rate);
        }
        Ok(())
    }
}
