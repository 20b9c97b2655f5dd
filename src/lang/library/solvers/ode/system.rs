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
        let product = SensitivityProduct { jacobian, sensitivities, size, directions, parameters };
        let mut first = 0;
        while first < directions {
            first += match directions - first {
                1 => product.write::<1>(first, changes),
                2 => product.write::<2>(first, changes),
                3 => product.write::<3>(first, changes),
                4 => product.write::<4>(first, changes),
                5 => product.write::<5>(first, changes),
                6 | 7 => product.write::<6>(first, changes),
                _ => product.write::<8>(first, changes),
            };
        }
        Ok(())
    }
}

/// The rates of the sensitivities: the Jacobian by the state times the sensitivities, plus that by the parameters.
struct SensitivityProduct<'a> {
    jacobian: &'a [f64],
    sensitivities: &'a [f64],
    size: usize,
    directions: usize,
    parameters: usize,
}

impl SensitivityProduct<'_> {
    /// Writes `WIDTH` directions from `first` on, whose sums stay in registers. Gives `WIDTH`.
    #[inline(always)]
    fn write<const WIDTH: usize>(&self, first: usize, rates: &mut [f64]) -> usize {
        let Self { jacobian, sensitivities, size, directions, parameters } = *self;
        // It wraps for the directions that come before the parameters.
        let first_parameter = (first + parameters).wrapping_sub(directions);
        for element in 0..size {
            let (by_state, by_parameters) =
                jacobian[element * (size + parameters)..][..size + parameters].split_at(size);
            let mut sums: [f64; WIDTH] =
                std::array::from_fn(|at| by_parameters.get(first_parameter.wrapping_add(at)).copied().unwrap_or(0.0));
            for (other, derivative) in by_state.iter().enumerate() {
                // Most entries of a large system's Jacobian are zero.
                if *derivative != 0.0 {
                    let row = &sensitivities[other * directions + first..][..WIDTH];
                    (0..WIDTH).for_each(|at| sums[at] += derivative * row[at]);
                }
            }
            rates[element * directions + first..][..WIDTH].copy_from_slice(&sums);
        }
        WIDTH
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
