//! Motion along a threshold towards which the function drives the state from both sides.
//!
//! The switch would flip without end. In the limit, the rates are that mixture of the two sides' which keeps the margin
//! still (Filippov, 1988).

use super::curve::Curve;
use super::events::Event;
use super::machine::Machine;
use super::routine::Instruction;
use crate::simd::{axpy, dot};

/// The mixture is read at the ends of this many parts of each step.
const PARTS: usize = 8;
/// A bend in the mixture's weight that is smaller than this is ignored.
const NEGLIGIBLE: f64 = 1e-9;

pub struct Slide {
    /// The one whose margin stays still.
    switch: Instruction,
    /// All that flip with it, and their two sides.
    surface: Vec<(Instruction, [f64; 2])>,
    /// A time that is short against the solution's changes.
    instant: f64,
    /// That of the second side, at the last point.
    weight: f64,
    mixture: Vec<f64>,
    /// The second side's results, less the first's.
    difference: Vec<f64>,
    /// The margin's derivatives by the inputs.
    normal: Vec<f64>,
    /// How fast a change in each of the state and the parameters would make the margin drift.
    drift: Vec<f64>,
    point: Vec<f64>,
}

/// What became of a slide in one step.
pub enum Progress {
    GoesOn,
    Ends(Event),
    /// The step is too long to tell.
    Unresolved,
}

impl Slide {
    /// The machine has just been held after `event`, and is left so. None if its course differs before the event.
    pub fn new(
        machine: &mut Machine,
        switch: Instruction,
        event: Event,
        states: [&[f64]; 2],
        step: f64,
    ) -> Option<Self> {
        machine.set_holding(false);
        let is_same_course = machine.enter(&[event.before], states[0]);
        let sides = |switch: &Instruction| (*switch, [machine.value(switch.result), machine.reading(switch).held]);
        let surface =
            machine.routine.switches.iter().map(sides).filter(|(_, [old, new])| (old - new).abs() > 0.0).collect();
        machine.set_holding(true);
        machine.enter(&[event.after], states[1]);
        let [mixture, difference, normal, drift, point] = Default::default();
        let instant = (1e-4 * step).max(1e3 * f64::EPSILON * event.after.abs());
        is_same_course.then_some(Self {
            switch,
            surface,
            instant,
            weight: 0.0,
            mixture,
            difference,
            normal,
            drift,
            point,
        })
    }

    pub fn surface(&self) -> impl Iterator<Item = &Instruction> {
        self.surface.iter().map(|(switch, _)| switch)
    }

    /// The rates, and then their Jacobian by rows if it is wanted. NaN where a side has none.
    pub fn at(&mut self, machine: &mut Machine, time: f64, state: &[f64], with_jacobian: bool) -> &[f64] {
        let (size, mut is_defined) = (state.len(), true);
        for (side, results) in [&mut self.mixture, &mut self.difference].into_iter().enumerate() {
            self.surface.iter().for_each(|(switch, sides)| machine.hold_at(switch, sides[side]));
            is_defined &= machine.evaluate(&[time], state, with_jacobian);
            results.clear();
            results.extend(machine.results(with_jacobian));
        }
        axpy(-1.0, &self.mixture, &mut self.difference);
        machine.differentiate_margin(&self.switch, &mut self.normal);
        let by_state = &self.normal[1..][..size];
        let leverage = dot(by_state, &self.difference);
        self.weight = if is_defined { -(self.normal[0] + dot(by_state, &self.mixture)) / leverage } else { f64::NAN };
        axpy(self.weight, &self.difference, &mut self.mixture);
        if with_jacobian {
            self.find_drift(machine, time, state);
            for (row, difference) in self.mixture[size..].chunks_mut(self.drift.len()).zip(&self.difference) {
                axpy(-difference / leverage, &self.drift, row);
            }
        }
        &self.mixture
    }

    /// Second derivatives of the margin come from a central difference along the path. Most margins have none.
    fn find_drift(&mut self, machine: &mut Machine, time: f64, state: &[f64]) {
        let (rates, jacobian) = self.mixture.split_at(state.len());
        self.drift.clear();
        self.drift.resize(jacobian.len() / state.len(), 0.0);
        let times = [time - self.instant, time + self.instant];
        for (near, sign) in times.into_iter().zip([-1.0, 1.0]) {
            self.point.clear();
            self.point.extend(state.iter().zip(rates).map(|(element, rate)| element + (near - time) * rate));
            machine.enter(&[near], &self.point);
            machine.differentiate_margin(&self.switch, &mut self.point);
            axpy(sign, &self.point[1..], &mut self.drift);
        }
        self.drift.iter_mut().for_each(|change| *change /= times[1] - times[0]);
        jacobian
            .chunks(self.drift.len())
            .zip(&self.normal[1..])
            .for_each(|(row, derivative)| axpy(*derivative, row, &mut self.drift));
    }

    /// A slide ends where one side alone would do. Its state may rest while the weight changes, so the steps' error
    /// says nothing about that.
    pub fn review(&mut self, machine: &mut Machine, curve: &Curve, [from, to]: [f64; 2], latest: f64) -> Progress {
        let mut state = Vec::with_capacity(curve.elements.len());
        let mut weight_at = |time: f64| {
            state.clear();
            state.extend(curve.at(time));
            self.at(machine, time.min(latest), &state, false);
            self.weight
        };
        let room = |weight: f64| weight.min(1.0 - weight);
        let time = |part: usize| if part == PARTS { to } else { from + (to - from) * part as f64 / PARTS as f64 };
        let (mut earlier, mut last) = (f64::NAN, weight_at(from));
        for part in 1..=PARTS {
            let weight = weight_at(time(part));
            if (earlier - 2.0 * last + weight).abs() > room(last) + NEGLIGIBLE {
                return Progress::Unresolved;
            }
            if room(weight) < 0.0 {
                let mut ends = [time(part - 1), time(part)];
                for _ in 0..f64::MANTISSA_DIGITS {
                    let middle = 0.5 * (ends[0] + ends[1]);
                    ends[usize::from(room(weight_at(middle)) < 0.0)] = middle;
                }
                return Progress::Ends(Event { before: ends[0], after: ends[1] });
            }
            (earlier, last) = (last, weight);
        }
        Progress::GoesOn
    }
}
