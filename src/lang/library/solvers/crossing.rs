//! What a switch adds to derivatives.
//!
//! If a parameter puts off a switch by dτ, the function keeps its old value for that long, which adds (f⁻ − f⁺) dτ to
//! its integral. The margin g stays on its threshold, so dτ = −dg / ġ (Hiskens and Pai, 2000).

use super::callback::{Function, Stop};
use super::enclosure::{Enclosure, Group};
use super::events::Event;
use super::routine::Instruction;
use crate::simd::dot;

#[derive(Default)]
pub struct Crossing {
    pub flipped: Vec<Instruction>,
    /// The function's values on the old side, and on the new.
    pub before: Vec<f64>,
    pub after: Vec<f64>,
    /// Whether the new values drive a margin back across its threshold.
    pub turns_back: bool,
    /// For each flipped switch, its margin's derivatives by the time and the state, and then its time's by each direction.
    rows: Vec<f64>,
    /// Theirs, just after the event.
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
        function: &mut Function,
        enclosure: &Enclosure,
        event: Event,
        states: [&[f64]; 2],
        sensitivities: &mut [f64],
    ) -> Result<(), Stop> {
        self.after.clone_from(&self.before);
        let machine = function.machine();
        machine.enter(&[event.after], states[1]);
        let switches =
            [Group::TimeSwitches, Group::StateSwitches].into_iter().flat_map(|group| enclosure.members(group));
        self.flipped.clear();
        self.flipped.extend(switches.filter(|switch| machine.reading(switch).passed().is_some()));
        self.differentiate(function, event, states, sensitivities);
        let last = self.flip_in_turn(function, event.after, states[1], sensitivities);
        function.hold(&[event.after], states[1])?;
        self.jump(last, function.at(&[event.after], states[1], false)?, sensitivities);
        let size = self.before.len();
        self.turns_back = self.rows.chunks(1 + size + sensitivities.len() / size).any(|row| {
            let [old, new] = [&self.before, &self.after].map(|rates| row[0] + dot(&row[1..][..size], rates));
            old * new < 0.0
        });
        // The caller prepares the enclosure from what the machine has just computed.
        function.hold(&[event.after], states[1])
    }

    /// Whether the flipped switches move as one with each of this many directions.
    pub fn is_one_surface(&self, directions: usize) -> bool {
        let variables = 1 + self.before.len();
        let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-9 * (1.0 + a.abs());
        self.rows.chunks(variables + directions).all(|row| row.iter().zip(&self.rows).skip(variables).all(is_near))
    }

    /// Whether a flipped switch moves with one of this many directions.
    pub fn moves_with(&self, direction: usize, directions: usize) -> bool {
        let variables = 1 + self.before.len();
        self.rows.chunks(variables + directions).any(|row| row[variables + direction] != 0.0)
    }

    fn differentiate(&mut self, function: &mut Function, event: Event, states: [&[f64]; 2], sensitivities: &[f64]) {
        let (size, parameters) = (self.before.len(), function.parameters.len());
        let (directions, machine) = (sensitivities.len() / size, function.machine());
        self.margins.clear();
        self.margins.extend(self.flipped.iter().map(|switch| machine.reading(switch).margin()));
        machine.enter(&[event.before], states[0]);
        if self.flipped.iter().any(|switch| machine.reading(switch).margin().is_nan()) {
            machine.enter(&[event.after], states[1]);
        }
        self.rows.clear();
        for (switch, margin_after) in self.flipped.iter().zip(&self.margins) {
            machine.differentiate_margin(switch, &mut self.adjoints);
            let (by_variables, by_parameters) = self.adjoints[..1 + size + parameters].split_at(1 + size);
            let by_state = || by_variables[1..].iter().enumerate().filter(|(_, derivative)| **derivative != 0.0);
            let speed = by_state().fold(by_variables[0], |sum, (at, derivative)| sum + derivative * self.before[at]);
            // A margin that starts from rest has a speed only once it is under way.
            let mean_speed = (margin_after - machine.reading(switch).margin()) / (event.after - event.before);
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
    /// Gives the one that answers for what is left: a switch that changes the course can't flip alone.
    fn flip_in_turn(&mut self, function: &mut Function, time: f64, state: &[f64], sensitivities: &mut [f64]) -> usize {
        if self.flipped.len() < 2 {
            return 0;
        }
        let (machine, mut last) = (function.machine(), 0);
        for switch in &machine.routine.clone().switches {
            if self.flipped.iter().all(|flipped| flipped.result != switch.result) {
                machine.hold_at(switch, f64::NAN);
            }
        }
        for at in 0..self.flipped.len() {
            let held = machine.reading(&self.flipped[at]).held;
            machine.hold_at(&self.flipped[at], f64::NAN);
            if machine.evaluate(&[time], state, false) {
                self.jump(at, machine.results(false), sensitivities);
            } else {
                machine.hold_at(&self.flipped[at], held);
                last = at;
            }
        }
        last
    }

    /// Moves on to `values`, by the flip of one switch.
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
