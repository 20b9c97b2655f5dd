//! An ODE together with the equations of its forward sensitivities.

use super::sliding::SlidingMode;
use crate::lang::library::solvers::function::{SolveError, UserFunction};

#[derive(Clone, Copy)]
pub struct Tolerances {
    pub relative: f64,
    pub absolute: f64,
    /// Between one output time and the next.
    pub max_steps: f64,
}

/// Its state is the ODE's, and then for each element of that a row of sensitivities, one for each direction.
pub struct SensitivitySystem<'a, 'f> {
    pub function: &'a mut UserFunction<'f>,
    pub size: usize,
    /// Those of the first state and the first time that depend on parameters, and then the parameters.
    pub directions: usize,
    pub tolerances: Tolerances,
    /// The last time before the next switch. The function is evaluated no later.
    pub latest: f64,
    pub sliding: Option<Box<SlidingMode>>,
}

impl SensitivitySystem<'_, '_> {
    /// The ODE's rates, and then their Jacobian by rows if it is wanted.
    #[inline]
    pub fn at(&mut self, time: f64, state: &[f64], with_jacobian: bool) -> Result<&[f64], SolveError> {
        let time = if time > self.latest { self.latest } else { time };
        match &mut self.sliding {
            None => self.function.at(&[time], state, with_jacobian),
            Some(sliding) => Ok(sliding.at(self.function.runner(), time, state, with_jacobian)),
        }
    }

    pub fn length(&self) -> usize {
        self.size * (1 + self.directions)
    }

    /// The rates of the state and of the sensitivities.
    #[inline]
    pub fn rates(&mut self, time: f64, state: &[f64], rates: &mut [f64]) -> Result<(), SolveError> {
        let (size, directions, parameters) = (self.size, self.directions, self.function.parameters.len());
        let ((state, sensitivities), (rates, changes)) = (state.split_at(size), rates.split_at_mut(size));
        let (values, jacobian) = self.at(time, state, directions > 0)?.split_at(size);
        rates.iter_mut().zip(values).for_each(|(rate, value)| *rate = *value);
        let starts = directions - parameters;
        for element in 0..size.min(changes.len()) {
            let (by_state, by_parameters) =
                jacobian[element * (size + parameters)..][..size + parameters].split_at(size);
            let row = &mut changes[element * directions..][..directions];
            for (direction, change) in row.iter_mut().enumerate() {
                *change = by_parameters.get(direction.wrapping_sub(starts)).copied().unwrap_or(0.0);
            }
            // Most entries of a large system's Jacobian are zero.
            for (other, derivative) in by_state.iter().enumerate().filter(|(_, derivative)| **derivative != 0.0) {
                let carried = &sensitivities[other * directions..][..directions];
                row.iter_mut().zip(carried).for_each(|(change, sensitivity)| *change += derivative * sensitivity);
            }
        }
        Ok(())
    }
}

/// Fails if a step is too short to advance the time.
#[inline]
pub fn check_progress(time: f64, step: f64) -> Result<(), SolveError> {
    if time + step > time && step > 1e-100 {
        Ok(())
    } else {
        Err(SolveError::Failed("the step size fell to zero: the solution may blow up"))
    }
}
