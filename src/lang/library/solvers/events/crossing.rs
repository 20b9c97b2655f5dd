//! Takes a solver over the flip of a switch, and adds the jump that this gives its sensitivities.
//!
//! If a parameter delays a switch by dτ, the function keeps its old value for that long, which adds (f⁻ − f⁺) dτ to
//! its integral. The margin g stays on its threshold, so dτ = −dg / ġ (Hiskens and Pai, 2000).

use super::active::Watched;
use super::enclosure::Enclosure;
use super::search::Event;
use crate::lang::library::solvers::function::{SolveError, Switch, UserFunction};
use crate::simd::dot;

#[derive(Default)]
pub struct Crossing {
    pub flipped: Vec<Switch>,
    /// The function's values on the old side, and on the new.
    pub before: Vec<f64>,
    pub after: Vec<f64>,
    /// Whether the new values drive a margin back across its threshold.
    pub turns_back: bool,
    /// A row for each flipped switch: the derivatives of its margin by the time and the state, and then those of the
    /// time of its flip by each direction of the sensitivities.
    rows: Vec<f64>,
    /// The margins of the flipped switches just after the event.
    margins: Vec<f64>,
    adjoints: Vec<f64>,
}

impl Crossing {
    /// Holds the function on the far side of an event, at whose two times the states are `states`. The caller has
    /// filled `before`.
    ///
    /// `sensitivities` has a row for each of the function's values, and its last columns are for the parameters.
    pub fn cross(
        &mut self,
        function: &mut UserFunction,
        enclosure: &Enclosure,
        event: Event,
        states: [&[f64]; 2],
        sensitivities: &mut [f64],
    ) -> Result<(), SolveError> {
        self.after.clone_from(&self.before);
        let runner = function.runner();
        runner.run_values(&[event.after], states[1]);
        let switches = [Watched::TimeSwitches, Watched::StateSwitches]
            .into_iter()
            .flat_map(|watched| enclosure.active.switches(watched));
        self.flipped.clear();
        self.flipped.extend(switches.filter(|switch| runner.state_of(switch).passed_threshold().is_some()));
        self.differentiate(function, event, states, sensitivities);
        let last = self.flip_in_turn(function, event.after, states[1], sensitivities);
        function.hold(&[event.after], states[1])?;
        self.jump(last, function.at(&[event.after], states[1], false)?, sensitivities);
        let size = self.before.len();
        self.turns_back = self.rows.chunks(1 + size + sensitivities.len() / size).any(|row| {
            let [old, new] = [&self.before, &self.after].map(|rates| row[0] + dot(&row[1..][..size], rates));
            old * new < 0.0
        });
        // The caller analyses the active nodes from the values that this leaves in the runner.
        function.hold(&[event.after], states[1])
    }

    /// Whether the times of all the flips have the same derivatives, by each of this many directions.
    pub fn is_one_surface(&self, directions: usize) -> bool {
        let variables = 1 + self.before.len();
        let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-9 * (1.0 + a.abs());
        self.rows.chunks(variables + directions).all(|row| row.iter().zip(&self.rows).skip(variables).all(is_near))
    }

    /// Whether the time of some flip has a derivative by `direction`, which is one of this many.
    pub fn moves_with(&self, direction: usize, directions: usize) -> bool {
        let variables = 1 + self.before.len();
        self.rows.chunks(variables + directions).any(|row| row[variables + direction] != 0.0)
    }

    /// Fills `rows`.
    fn differentiate(&mut self, function: &mut UserFunction, event: Event, states: [&[f64]; 2], sensitivities: &[f64]) {
        let (size, parameters) = (self.before.len(), function.parameters.len());
        let (directions, runner) = (sensitivities.len() / size, function.runner());
        self.margins.clear();
        self.margins.extend(self.flipped.iter().map(|switch| runner.state_of(switch).margin()));
        runner.run_values(&[event.before], states[0]);
        if self.flipped.iter().any(|switch| runner.state_of(switch).margin().is_nan()) {
            runner.run_values(&[event.after], states[1]);
        }
        self.rows.clear();
        for (switch, margin_after) in self.flipped.iter().zip(&self.margins) {
            runner.differentiate_margin(switch, &mut self.adjoints);
            let (by_variables, by_parameters) = self.adjoints[..1 + size + parameters].split_at(1 + size);
            let by_state = || by_variables[1..].iter().enumerate().filter(|(_, derivative)| **derivative != 0.0);
            let speed = by_state().fold(by_variables[0], |sum, (at, derivative)| sum + derivative * self.before[at]);
            // Where the margin starts from rest, its mean speed over the event stands in.
            let mean_speed = (margin_after - runner.state_of(switch).margin()) / (event.after - event.before);
            let speed = if speed == 0.0 { mean_speed } else { speed };
            self.rows.extend(by_variables);
            self.rows.extend((0..directions).map(|direction| {
                let direct = (direction + parameters).checked_sub(directions).map_or(0.0, |at| by_parameters[at]);
                let change = by_state().fold(direct, |sum, (at, derivative)| {
                    sum + derivative * sensitivities[at * directions + direction]
                });
                if change == 0.0 { 0.0 } else { -change / speed }
            }));
        }
    }

    /// Switches that flip together may move apart with the parameters, so each has its own jump.
    /// A switch that changes the control path can't flip alone. Gives the one to which the remaining jump is assigned.
    fn flip_in_turn(
        &mut self,
        function: &mut UserFunction,
        time: f64,
        state: &[f64],
        sensitivities: &mut [f64],
    ) -> usize {
        if self.flipped.len() < 2 {
            return 0;
        }
        let (runner, mut last) = (function.runner(), 0);
        for switch in &runner.compiled.clone().path.switches {
            if !self.flipped.contains(switch) {
                runner.hold_at(switch, f64::NAN);
            }
        }
        for at in 0..self.flipped.len() {
            let held = runner.state_of(&self.flipped[at]).held;
            runner.hold_at(&self.flipped[at], f64::NAN);
            if runner.try_finite(&[time], state, false) {
                self.jump(at, runner.results(false), sensitivities);
            } else {
                runner.hold_at(&self.flipped[at], held);
                last = at;
            }
        }
        last
    }

    /// Adds to the sensitivities the jump of the function's values to `values`, at the flip of one switch.
    pub fn jump(&mut self, switch: usize, values: &[f64], sensitivities: &mut [f64]) {
        let (size, directions) = (values.len(), sensitivities.len() / values.len());
        if let Some(row) = self.rows.chunks(1 + size + directions).nth(switch) {
            for at in (0..size).filter(|at| self.after[*at] != values[*at]) {
                let moved = sensitivities[at * directions..]
                    .iter_mut()
                    .zip(&row[1 + size..])
                    .filter(|(_, delay)| **delay != 0.0);
                moved.for_each(|(sensitivity, delay)| *sensitivity += (self.after[at] - values[at]) * delay);
            }
        }
        self.after.copy_from_slice(values);
    }
}
