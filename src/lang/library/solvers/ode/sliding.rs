//! A sliding mode: motion along a threshold towards which the function drives the state from both sides.
//!
//! The switch would flip without end. In the limit, the rates are that mixture of the two sides' which keeps the margin
//! constant (Filippov, 1988).

use crate::lang::library::solvers::events::{Event, Interpolant};
use crate::lang::library::solvers::function::{PathRunner, Switch};
use crate::simd::{axpy, dot};

/// The mixture is evaluated at the ends of this many parts of each step.
const PARTS: usize = 8;
/// A bend in the mixture's weight that is smaller than this is ignored.
const NEGLIGIBLE: f64 = 1e-9;

pub struct SlidingMode {
    /// The switch whose margin stays constant.
    switch: Switch,
    /// Every switch that flips with it, and its two sides.
    surface: Vec<(Switch, [f64; 2])>,
    /// The step of the central difference, which is short against the solution's changes.
    difference_step: f64,
    /// The weight of the second side in the mixture, at the last point.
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

/// What became of a sliding mode in one step.
pub enum SlidingStatus {
    Continues,
    Ends(Event),
    /// The step is too long to tell.
    Unresolved,
}

impl SlidingMode {
    /// The runner has just been held after `event`, and is left so. None if the control path differs before the event.
    pub fn new(runner: &mut PathRunner, switch: Switch, event: Event, states: [&[f64]; 2], step: f64) -> Option<Self> {
        runner.set_holding(false);
        runner.run_values(&[event.before], states[0]);
        let is_same_path = runner.guards_hold();
        let sides = |switch: &Switch| (*switch, [runner.value(switch.side), runner.state_of(switch).held]);
        let surface =
            runner.path().switches.iter().map(sides).filter(|(_, [old, new])| (old - new).abs() > 0.0).collect();
        runner.set_holding(true);
        runner.run_values(&[event.after], states[1]);
        let [mixture, difference, normal, drift, point] = Default::default();
        let difference_step = (1e-4 * step).max(1e3 * f64::EPSILON * event.after.abs());
        is_same_path.then_some(Self {
            switch,
            surface,
            difference_step,
            weight: 0.0,
            mixture,
            difference,
            normal,
            drift,
            point,
        })
    }

    pub fn surface(&self) -> impl Iterator<Item = &Switch> {
        self.surface.iter().map(|(switch, _)| switch)
    }

    /// The rates, and then their Jacobian by rows if it is wanted. NaN where a side has none.
    pub fn at(&mut self, runner: &mut PathRunner, time: f64, state: &[f64], with_jacobian: bool) -> &[f64] {
        let (size, mut is_defined) = (state.len(), true);
        for (side, results) in [&mut self.mixture, &mut self.difference].into_iter().enumerate() {
            self.surface.iter().for_each(|(switch, sides)| runner.hold_at(switch, sides[side]));
            is_defined &= runner.try_finite(&[time], state, with_jacobian);
            results.clear();
            results.extend(runner.results(with_jacobian));
        }
        axpy(-1.0, &self.mixture, &mut self.difference);
        runner.differentiate_margin(&self.switch, &mut self.normal);
        let by_state = &self.normal[1..][..size];
        let normal_difference = dot(by_state, &self.difference);
        self.weight =
            if is_defined { -(self.normal[0] + dot(by_state, &self.mixture)) / normal_difference } else { f64::NAN };
        axpy(self.weight, &self.difference, &mut self.mixture);
        if with_jacobian {
            self.find_drift(runner, time, state);
            for (row, difference) in self.mixture[size..].chunks_mut(self.drift.len()).zip(&self.difference) {
                axpy(-difference / normal_difference, &self.drift, row);
            }
        }
        &self.mixture
    }

    /// Second derivatives of the margin come from a central difference along the path. Most margins have none.
    fn find_drift(&mut self, runner: &mut PathRunner, time: f64, state: &[f64]) {
        let (rates, jacobian) = self.mixture.split_at(state.len());
        self.drift.clear();
        self.drift.resize(jacobian.len() / state.len(), 0.0);
        let times = [time - self.difference_step, time + self.difference_step];
        for (near, sign) in times.into_iter().zip([-1.0, 1.0]) {
            self.point.clear();
            self.point.extend(state.iter().zip(rates).map(|(element, rate)| element + (near - time) * rate));
            runner.run_values(&[near], &self.point);
            runner.differentiate_margin(&self.switch, &mut self.point);
            axpy(sign, &self.point[1..], &mut self.drift);
        }
        self.drift.iter_mut().for_each(|change| *change /= times[1] - times[0]);
        jacobian
            .chunks(self.drift.len())
            .zip(&self.normal[1..])
            .for_each(|(row, derivative)| axpy(*derivative, row, &mut self.drift));
    }

    /// Sliding ends where the weight leaves 0 to 1. The state may rest while the weight changes, so the error control
    /// of the steps does not notice that.
    pub fn find_end(
        &mut self,
        runner: &mut PathRunner,
        interpolant: &Interpolant,
        [from, to]: [f64; 2],
        latest: f64,
    ) -> SlidingStatus {
        let mut state = Vec::with_capacity(interpolant.elements.len());
        let mut weight_at = |time: f64| {
            state.clear();
            state.extend(interpolant.at(time));
            self.at(runner, time.min(latest), &state, false);
            self.weight
        };
        let room = |weight: f64| weight.min(1.0 - weight);
        let time = |part: usize| if part == PARTS { to } else { from + (to - from) * part as f64 / PARTS as f64 };
        let (mut earlier, mut last) = (f64::NAN, weight_at(from));
        for part in 1..=PARTS {
            let weight = weight_at(time(part));
            if (earlier - 2.0 * last + weight).abs() > room(last) + NEGLIGIBLE {
                return SlidingStatus::Unresolved;
            }
            if room(weight) < 0.0 {
                let mut ends = [time(part - 1), time(part)];
                for _ in 0..f64::MANTISSA_DIGITS {
                    let middle = 0.5 * (ends[0] + ends[1]);
                    ends[usize::from(room(weight_at(middle)) < 0.0)] = middle;
                }
                return SlidingStatus::Ends(Event { before: ends[0], after: ends[1] });
            }
            (earlier, last) = (last, weight);
        }
        SlidingStatus::Continues
    }
}
