//! The Radau IIA method of order 5 for stiff systems, after Hairer and Wanner, section IV.8.

use super::system::{SensitivitySystem, check_progress};
use crate::lang::library::matrix::Lu;
use crate::lang::library::solvers::events::{Interpolant, Polynomial};
use crate::lang::library::solvers::function::SolveError;

const ROOT_6: f64 = 2.449_489_742_783_178;
const NODES: [f64; 3] = [(4.0 - ROOT_6) / 10.0, (4.0 + ROOT_6) / 10.0, 1.0];
const WEIGHTS: [[f64; 3]; 3] = [
    [(88.0 - 7.0 * ROOT_6) / 360.0, (296.0 - 169.0 * ROOT_6) / 1800.0, (-2.0 + 3.0 * ROOT_6) / 225.0],
    [(296.0 + 169.0 * ROOT_6) / 1800.0, (88.0 + 7.0 * ROOT_6) / 360.0, (-2.0 - 3.0 * ROOT_6) / 225.0],
    [(16.0 - ROOT_6) / 36.0, (16.0 + ROOT_6) / 36.0, 1.0 / 9.0],
];
const ERROR: [f64; 3] = [(-13.0 - 7.0 * ROOT_6) / 3.0, (-13.0 + 7.0 * ROOT_6) / 3.0, -1.0 / 3.0];
/// The real eigenvalue of the weights.
const GAMMA: f64 = 0.274_888_829_595_677_4;
const NEWTON_STEPS: usize = 12;

#[derive(Default)]
pub struct Radau {
    pub time: f64,
    pub step: f64,
    /// The state before the last step.
    before: Vec<f64>,
    /// The error estimate is of a lower order than the method, so it is held to looser tolerances than the user's.
    relative: f64,
    absolute: f64,
    jacobian: Vec<f64>,
    factors: Vec<f64>,
    /// The mean rates of the last step, from which the next one's stages are guessed.
    trend: Vec<f64>,
    first_rates: Vec<f64>,
    /// Each stage less the state at the start of the step.
    stages: [Vec<f64>; 3],
    rates: [Vec<f64>; 3],
    point: Vec<f64>,
    column: Vec<f64>,
}

/// Where an element of the state, or of one of its sensitivities, is stored. The state is column 0.
fn position(system: &SensitivitySystem, column: usize, element: usize) -> usize {
    if column == 0 { element } else { system.size + element * system.directions + column - 1 }
}

impl Radau {
    pub fn start(&mut self, system: &SensitivitySystem, time: f64, step: f64) {
        (self.time, self.step) = (time, step);
        self.relative = 0.1 * system.tolerances.relative.powf(2.0 / 3.0);
        self.absolute = self.relative * system.tolerances.absolute / system.tolerances.relative;
        for buffer in self.stages.iter_mut().chain(&mut self.rates).chain([
            &mut self.before,
            &mut self.trend,
            &mut self.first_rates,
            &mut self.point,
        ]) {
            buffer.clear();
            buffer.resize(system.length(), 0.0);
        }
        self.factors.resize(Lu::storage(3 * system.size), 0.0);
        self.column.resize(3 * system.size, 0.0);
    }

    /// Moves `state` on by one step, no further than `end`.
    pub fn take_step(&mut self, system: &mut SensitivitySystem, end: f64, state: &mut [f64]) -> Result<(), SolveError> {
        self.linearise(system, state)?;
        let (step, growth) = self.find_step(system, end - self.time, state)?;
        let has_arrived = step == end - self.time;
        // A step that was cut short at `end` says little about the next.
        self.step = if has_arrived { self.step.max(step * growth) } else { step * growth };
        self.time = if has_arrived { end } else { self.time + step };
        self.before.copy_from_slice(state);
        for ((state, trend), change) in state.iter_mut().zip(&mut self.trend).zip(&self.stages[2]) {
            (*state, *trend) = (*state + change, change / step);
        }
        Ok(())
    }

    /// Takes back the last step, which began at `time`.
    pub fn undo(&mut self, time: f64, state: &mut [f64]) {
        state.copy_from_slice(&self.before);
        self.time = time;
    }

    /// The last step's collocation polynomial, for the first `count` elements, by divided differences.
    pub fn fit(&self, count: usize, interpolant: &mut Interpolant) {
        let [a, b, _] = NODES;
        interpolant.elements.clear();
        interpolant.elements.extend((0..count).map(|at| -> Polynomial {
            let [first, second, third] = [0, 1, 2].map(|stage| self.stages[stage][at] / NODES[stage]);
            let (early, late) = ((second - first) / (b - a), (third - second) / (1.0 - b));
            let cube = (late - early) / (1.0 - a);
            [self.before[at], first - a * early + a * b * cube, early - (a + b) * cube, cube, 0.0, 0.0]
        }));
    }

    fn linearise(&mut self, system: &mut SensitivitySystem, state: &[f64]) -> Result<(), SolveError> {
        system.rates(self.time, state, &mut self.first_rates)?;
        let (size, width) = (system.size, system.size + system.function.parameters.len());
        let rows = system.at(self.time, &state[..size], true)?[size..].chunks(width);
        self.jacobian.clear();
        self.jacobian.extend(rows.flat_map(|row| &row[..size]));
        Ok(())
    }

    /// Finds a step within the tolerance, and its stages. Gives its length and the factor by which the next may grow.
    fn find_step(
        &mut self,
        system: &mut SensitivitySystem,
        longest: f64,
        state: &[f64],
    ) -> Result<(f64, f64), SolveError> {
        let mut is_retry = false;
        loop {
            let step = self.step.min(longest);
            check_progress(self.time, step)?;
            let error =
                if self.converge(system, step, state)? { self.error(system, step, state, is_retry)? } else { 10.0 };
            let growth = (0.9 * error.powf(-0.25)).clamp(0.2, if is_retry { 1.0 } else { 8.0 });
            if error <= 1.0 {
                return Ok((step, growth));
            }
            (self.step, is_retry) = (step * growth, true);
        }
    }

    /// Factors `I − step × weight ⊗ J` for a method of `stages` stages.
    fn factor(
        &mut self,
        system: &SensitivitySystem,
        stages: usize,
        weight: impl Fn(usize, usize) -> f64,
    ) -> Result<(), SolveError> {
        let (size, side) = (system.size, stages * system.size);
        for (i, row) in self.factors.chunks_mut(side).take(side).enumerate() {
            for (j, entry) in row.iter_mut().enumerate() {
                *entry = f64::from(i == j) - weight(i / size, j / size) * self.jacobian[i % size * size + j % size];
            }
        }
        Lu::factor(side, &mut self.factors, system.function.interrupt);
        system.function.poll()
    }

    fn scaled(&self, error: f64, state: f64) -> f64 {
        if error.is_nan() { f64::INFINITY } else { error.abs() / (self.absolute + self.relative * state.abs()) }
    }

    /// Solves for the stages by Newton's method. The state's matrix serves each sensitivity too.
    fn converge(&mut self, system: &mut SensitivitySystem, step: f64, state: &[f64]) -> Result<bool, SolveError> {
        self.factor(system, 3, |i, j| step * WEIGHTS[i][j])?;
        for (stage, node) in self.stages.iter_mut().zip(NODES) {
            stage.iter_mut().zip(&self.trend).for_each(|(change, trend)| *change = node * step * trend);
        }
        let (enough, mut last) =
            (self.relative.sqrt().min(0.03).max(100.0 * f64::EPSILON / self.relative), f64::INFINITY);
        for iteration in 0..NEWTON_STEPS {
            for (stage, node) in NODES.into_iter().enumerate() {
                self.point
                    .iter_mut()
                    .zip(state)
                    .zip(&self.stages[stage])
                    .for_each(|((point, state), change)| *point = state + change);
                system.rates(self.time + node * step, &self.point, &mut self.rates[stage])?;
            }
            let correction =
                (0..=system.directions).map(|column| self.correct(system, column, step, state)).fold(0.0, f64::max);
            if correction <= enough {
                return Ok(true);
            }
            // The sensitivities trail the state by one iteration, so their correction may grow once.
            if correction == f64::INFINITY || (iteration > 1 && correction >= last) {
                break;
            }
            last = correction;
        }
        Ok(false)
    }

    /// One Newton step for one column. Gives its size in units of the tolerance.
    fn correct(&mut self, system: &SensitivitySystem, column: usize, step: f64, state: &[f64]) -> f64 {
        let places =
            || (0..3).flat_map(|stage| (0..system.size).map(move |element| (stage, position(system, column, element))));
        for (residual, (stage, at)) in self.column.iter_mut().zip(places()) {
            *residual = step * (0..3).map(|other| WEIGHTS[stage][other] * self.rates[other][at]).sum::<f64>()
                - self.stages[stage][at];
        }
        Lu::factored(3 * system.size, &self.factors).solve(&mut self.column);
        places().enumerate().fold(0.0, |largest, (row, (stage, at))| {
            self.stages[stage][at] += self.column[row];
            self.scaled(self.column[row], state[at]).max(largest)
        })
    }

    /// The error in units of the tolerance. After a rejection, a second pass damps what stiff parts add to it.
    fn error(
        &mut self,
        system: &mut SensitivitySystem,
        step: f64,
        state: &[f64],
        is_retry: bool,
    ) -> Result<f64, SolveError> {
        self.factor(system, 1, |_, _| step * GAMMA)?;
        self.rates[0].copy_from_slice(&self.first_rates);
        let error = self.estimate(system, step, state);
        if !is_retry || error <= 1.0 || error == f64::INFINITY {
            return Ok(error);
        }
        system.rates(self.time, &self.point, &mut self.rates[0])?;
        Ok(self.estimate(system, step, state))
    }

    /// The error estimate, given the rates at the start in `rates[0]`. It leaves the state plus its error in `point`.
    fn estimate(&mut self, system: &SensitivitySystem, step: f64, state: &[f64]) -> f64 {
        let mut largest = 0.0;
        for column in 0..=system.directions {
            let places = || (0..system.size).map(|element| position(system, column, element));
            for (raw, at) in self.column.iter_mut().zip(places()) {
                *raw = GAMMA
                    * (step * self.rates[0][at]
                        + (0..3).map(|stage| ERROR[stage] * self.stages[stage][at]).sum::<f64>());
            }
            Lu::factored(system.size, &self.factors).solve(&mut self.column[..system.size]);
            for (row, at) in places().enumerate() {
                self.point[at] = state[at] + self.column[row];
                largest = self
                    .scaled(self.column[row], state[at].abs().max((state[at] + self.stages[2][at]).abs()))
                    .max(largest);
            }
        }
        largest
    }
}
