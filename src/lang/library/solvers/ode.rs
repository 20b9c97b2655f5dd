//! Ordinary differential equations, with forward sensitivities.
//!
//! Every name uses one solver: explicit steps, and implicit ones from where the system turns out to be stiff.

use super::callback::{Callback, Function, Stop};
use super::operation::{Problem, Solver, solve};
use super::slide::Slide;
use super::stepper::Stepper;
use crate::lang::context::EvalResult;
use crate::lang::library::call::Call;
use crate::lang::library::domain::Domain;
use crate::lang::library::registry::Registry;
use crate::lang::value::Value;

#[derive(Clone, Copy)]
pub struct Control {
    pub relative: f64,
    pub absolute: f64,
    /// Between one output time and the next.
    pub most_steps: f64,
}

/// Stan's defaults.
const LOOSE: Control = Control { relative: 1e-6, absolute: 1e-6, most_steps: 1e6 };
const TIGHT: Control = Control { relative: 1e-10, absolute: 1e-10, most_steps: 1e8 };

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
            .add(&format!("ode_{name}_tol"), &signature, |call| integrate(call, control(call, [4, 5, 6])?, 7, None));
    }
    for (names, default) in
        [("integrate_ode integrate_ode_rk45", LOOSE), ("integrate_ode_adams integrate_ode_bdf", TIGHT)]
    {
        registry.add(names, &format!("{old} -> real[][]"), move |call| integrate(call, default, 4, Some(7)));
        registry.add(names, &format!("{old}, {settings} -> real[][]"), |call| {
            integrate(call, control(call, [7, 8, 9])?, 4, Some(7))
        });
    }
    let adjoint = "real rel_tol_forward, vector abs_tol_forward, real rel_tol_backward, vector abs_tol_backward, \
                   real rel_tol_quadrature, real abs_tol_quadrature, int max_num_steps, int num_steps_between_checkpoints, \
                   int interpolation_polynomial, int solver_forward, int solver_backward";
    registry.add("ode_adjoint_tol_ctl", &format!("{new}, {adjoint}, ... -> vector[]"), |call| {
        let (forward, backward, quadrature) =
            (control(call, [4, 5, 10])?, control(call, [6, 7, 10])?, control(call, [8, 9, 10])?);
        let tightest = |of: fn(Control) -> f64| of(forward).min(of(backward)).min(of(quadrature));
        integrate(
            call,
            Control { relative: tightest(|of| of.relative), absolute: tightest(|of| of.absolute), ..forward },
            15,
            None,
        )
    });
}

/// A positive setting, or the least of a vector of them.
pub fn setting(call: Call, argument: usize) -> EvalResult<f64> {
    call.check(argument, Domain::Positive)?;
    call.elements(argument).iter().try_fold(f64::MAX, |least, element| Ok(least.min(call.context().decide(*element)?)))
}

fn control(call: Call, [relative, absolute, most_steps]: [usize; 3]) -> EvalResult<Control> {
    Ok(Control {
        relative: setting(call, relative)?,
        absolute: setting(call, absolute)?,
        most_steps: setting(call, most_steps)?,
    })
}

/// The function is passed the arguments from `first_passed` to `end`, or to the last.
fn integrate(call: Call, control: Control, first_passed: usize, end: Option<usize>) -> EvalResult<Value> {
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
    Ok(Value::shaped(&[count, size], solve(Ode { size, count, control }, &callback, &given)?))
}

/// The state, and then for each of its elements a row of sensitivities: to the start, and to the parameters.
pub struct System<'a, 'f> {
    pub function: &'a mut Function<'f>,
    pub size: usize,
    pub directions: usize,
    pub control: Control,
    /// The last time before the next switch. The function is read no later.
    pub latest: f64,
    pub slide: Option<Box<Slide>>,
}

impl System<'_, '_> {
    #[inline]
    pub fn at(&mut self, time: f64, state: &[f64], with_jacobian: bool) -> Result<&[f64], Stop> {
        let time = if time > self.latest { self.latest } else { time };
        match &mut self.slide {
            None => self.function.at(&[time], state, with_jacobian),
            Some(slide) => Ok(slide.at(self.function.machine(), time, state, with_jacobian)),
        }
    }

    pub fn length(&self) -> usize {
        self.size * (1 + self.directions)
    }

    #[inline]
    pub fn rates(&mut self, time: f64, state: &[f64], rates: &mut [f64]) -> Result<(), Stop> {
        let (size, directions, parameters) = (self.size, self.directions, self.function.parameters.len());
        let ((state, sensitivities), (rates, changes)) = (state.split_at(size), rates.split_at_mut(size));
        let (values, jacobian) = self.at(time, state, directions > 0)?.split_at(size);
        rates.iter_mut().zip(values).for_each(|(rate, value)| *rate = *value);
        let starts = directions - parameters;
        for element in 0..size.min(changes.len()) {
            let (by_state, by_parameters) =
                jacobian[element * (size + parameters)..][..size + parameters].split_at(size);
            for (direction, change) in changes[element * directions..][..directions].iter_mut().enumerate() {
                let direct = if direction < starts { 0.0 } else { by_parameters[direction - starts] };
                let carried = |sum, (other, derivative): (usize, &f64)| {
                    sum + derivative * sensitivities[other * directions + direction]
                };
                *change = by_state.iter().enumerate().fold(direct, carried);
            }
        }
        Ok(())
    }
}

/// The given inputs are the first state, the first time, and `count` output times.
#[derive(Clone)]
struct Ode {
    size: usize,
    count: usize,
    control: Control,
}

#[derive(Default)]
struct Scratch {
    stepper: Stepper,
    state: Vec<f64>,
}

impl Solver for Ode {
    const NAME: &'static str = "ode";
    const EVALUATIONS: usize = 400;
    type Scratch = Scratch;

    fn outputs(&self) -> usize {
        self.size * self.count
    }

    fn scratch_size(&self, columns: usize) -> usize {
        self.size.saturating_mul(32 * (columns + 1) + 12 * self.size)
    }

    fn solve(&self, mut problem: Problem, function: &mut Function, scratch: &mut Scratch) -> Result<(), Stop> {
        let Scratch { stepper, state } = scratch;
        let starts = problem.varying.partition_point(|input| *input <= self.size);
        let directions = starts + function.parameters.len();
        let mut system =
            System { function, size: self.size, directions, control: self.control, latest: f64::INFINITY, slide: None };
        let (start, times) = (problem.given[self.size], &problem.given[self.size + 1..]);
        if !problem.given.iter().all(|given| given.is_finite()) || start >= times[0] || !times.is_sorted() {
            return Err(Stop::Failed("the first state and the times must be finite, and the times in order"));
        }
        self.first_state(&problem, &mut system, state)?;
        stepper.start(&mut system, [start, times[self.count - 1]], state)?;
        for (output, &time) in times.iter().enumerate() {
            stepper.advance(&mut system, time, state)?;
            self.record(output, state, &mut problem, &mut system)?;
        }
        Ok(())
    }
}

impl Ode {
    fn first_state(&self, problem: &Problem, system: &mut System, state: &mut Vec<f64>) -> Result<(), Stop> {
        state.clear();
        state.extend(&problem.given[..self.size]);
        state.resize(system.length(), 0.0);
        let (y, sensitivities) = state.split_at_mut(self.size);
        for (direction, &input) in problem.varying.iter().enumerate() {
            if input < self.size {
                sensitivities[input * system.directions + direction] = 1.0;
            } else if input == self.size {
                let rates = system.function.at(&[problem.given[input]], y, false)?;
                sensitivities.chunks_mut(system.directions).zip(rates).for_each(|(row, rate)| row[direction] = -rate);
            }
        }
        Ok(())
    }

    fn record(&self, output: usize, state: &[f64], problem: &mut Problem, system: &mut System) -> Result<(), Stop> {
        let ((y, sensitivities), parameters) = (state.split_at(self.size), system.function.parameters.len());
        problem.values[output * self.size..][..self.size].copy_from_slice(y);
        let (width, starts) = (problem.varying.len() + parameters, system.directions - parameters);
        let rows = &mut problem.jacobian[output * self.size * width..][..self.size * width];
        for element in 0..self.size {
            let (row, source) = (
                &mut rows[element * width..][..width],
                &sensitivities[element * system.directions..][..system.directions],
            );
            row[..starts].copy_from_slice(&source[..starts]);
            row[width - parameters..].copy_from_slice(&source[starts..]);
        }
        let input = self.size + 1 + output;
        if let Ok(column) = problem.varying.binary_search(&input) {
            let rates = system.at(problem.given[input], y, false)?;
            rows.chunks_mut(width).zip(rates).for_each(|(row, rate)| row[column] = *rate);
        }
        Ok(())
    }
}

#[inline]
pub fn check_progress(time: f64, step: f64) -> Result<(), Stop> {
    if time + step > time && step > 1e-100 {
        Ok(())
    } else {
        Err(Stop::Failed("the step size fell to zero: the solution may blow up"))
    }
}
