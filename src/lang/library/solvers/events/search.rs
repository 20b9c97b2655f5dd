//! Finds the first time at which a held switch flips, even if it flips back at once.
//!
//! A span is halved until each switch is seen to be constant or monotone on each part. Its values at the ends
//! of a part then show whether it flipped there.

use super::active::Watched;
use super::enclosure::Enclosure;
use super::interpolant::Interpolant;
use crate::lang::library::solvers::function::{PathRunner, SolveError, Switch, UserFunction};

/// Floats are dense near zero. There, times this close count as adjacent.
const MIN_GAP: f64 = 1e-50;
/// Bounds can't separate two quantities that stay equal. After this many parts, only their values are compared.
const MAX_PARTS_WITH_BOUNDS: usize = 200;
const MAX_PARTS: usize = 1_000_000;
/// A switch with no bounds is read in at least this many parts of each step.
const OPAQUE_PARTS: f64 = 8.0;
const SECANT_STEPS: usize = 30;

/// Two times a few floats apart, with a flip between them.
#[derive(Clone, Copy)]
pub struct Event {
    pub before: f64,
    pub after: f64,
}

/// How often switches may flip in a part.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum FlipCount {
    Never,
    AtMostOnce,
    Unknown,
}

#[derive(Default)]
pub struct EventSearch {
    /// The ends of the parts still to be judged, the next one last.
    ends: Vec<f64>,
    /// Each switch's margin at the start of the bracket.
    margins: Vec<f64>,
    /// For each switch that has flipped at the end of the bracket: its position, its threshold and its margin.
    flipped: Vec<(usize, f64, f64)>,
}

impl EventSearch {
    /// The first flip of a watched switch in the span, while the state follows the interpolant.
    pub fn first(
        &mut self,
        function: &mut UserFunction,
        enclosure: &mut Enclosure,
        watched: Watched,
        interpolant: &Interpolant,
        [start, end]: [f64; 2],
    ) -> Result<Option<Event>, SolveError> {
        if enclosure.active.switches(watched).is_empty() {
            return Ok(None);
        }
        self.ends.clear();
        self.ends.push(end);
        let mut from = start;
        for count in 0..MAX_PARTS {
            let Some(&to) = self.ends.last() else { return Ok(None) };
            function.poll()?;
            let runner = function.runner();
            let centre = enclosure.enclose(runner, watched, interpolant, [from, to]);
            let switches = enclosure.active.switches(watched);
            let is_short = to - from <= 8.0 * gap(interpolant, centre);
            let bounds_are_useless = |switch: &Switch| {
                let state = runner.state_of(switch);
                let is_tie = state.margin().abs() <= 8.0 * f64::EPSILON * state.a.abs();
                (count > MAX_PARTS_WITH_BOUNDS
                    && (watched == Watched::StateSwitches || is_tie || state.margin().is_nan()))
                    || (enclosure.active.is_opaque(switch) && OPAQUE_PARTS * (to - from) <= end - start)
            };
            let judge = |switch| match count_flips(enclosure, runner, switch) {
                FlipCount::Unknown if is_short || bounds_are_useless(switch) => FlipCount::AtMostOnce,
                flips => flips,
            };
            match switches.iter().map(judge).max() {
                Some(FlipCount::Unknown) => {
                    self.ends.push(centre);
                    continue;
                }
                Some(FlipCount::AtMostOnce) => {
                    let early = (centre > from && self.note_flips(runner, switches)).then_some(centre);
                    if let Some(to) =
                        early.or_else(|| self.has_flipped(runner, switches, interpolant, to).then_some(to))
                    {
                        let event = self.locate(runner, switches, interpolant, [from, to]);
                        return Ok(Some(self.past_ties(runner, switches, interpolant, event, end)));
                    }
                }
                _ => {}
            }
            from = to;
            self.ends.pop();
        }
        Err(SolveError::Failed("a condition in the function stays too near to changing for its changes to be found"))
    }

    /// Whether a switch has flipped at the last point. If so, it updates `flipped`.
    fn note_flips(&mut self, runner: &PathRunner, switches: &[Switch]) -> bool {
        let states = switches.iter().map(|switch| runner.state_of(switch)).enumerate();
        let mut flipped = states.filter_map(|(at, state)| Some((at, state.passed_threshold()?, state.margin())));
        let Some(first) = flipped.next() else { return false };
        self.flipped.clear();
        self.flipped.extend([first].into_iter().chain(flipped));
        true
    }

    fn has_flipped(
        &mut self,
        runner: &mut PathRunner,
        switches: &[Switch],
        interpolant: &Interpolant,
        time: f64,
    ) -> bool {
        runner.run_at(time, interpolant.at(time));
        self.note_flips(runner, switches)
    }

    fn note_margins(&mut self, runner: &PathRunner, switches: &[Switch]) {
        self.margins.clear();
        self.margins.extend(switches.iter().map(|switch| runner.state_of(switch).margin()));
    }

    /// Narrows a bracket by the Illinois variant of false position, and by bisection if that is slow.
    fn locate(
        &mut self,
        runner: &mut PathRunner,
        switches: &[Switch],
        interpolant: &Interpolant,
        span: [f64; 2],
    ) -> Event {
        let [mut before, mut after] = span;
        runner.run_at(before, interpolant.at(before));
        self.note_margins(runner, switches);
        // Rounding makes a margin flat for some floats, so guesses next to an end are pushed ever further from it.
        let (mut weights, mut last_moved, mut push) = ([1.0; 2], None, 1.0);
        for step in 0.. {
            let middle = before + 0.5 * (after - before);
            if middle <= before || middle >= after || after - before <= 1.5 * gap(interpolant, 0.0) {
                break;
            }
            let shares = self.flipped.iter().map(|&(at, threshold, margin)| {
                let (ahead, beyond) = (weights[0] * (threshold - self.margins[at]), weights[1] * (margin - threshold));
                ahead / (ahead + beyond)
            });
            let guess = before + shares.fold(f64::NAN, f64::min) * (after - before);
            let (low, high) = (before + push * gap(interpolant, before), after - push * gap(interpolant, after));
            let time =
                if step < SECANT_STEPS && low < high && !guess.is_nan() { guess.clamp(low, high) } else { middle };
            push *= if time == guess { 1.0 } else { 2.0 };
            let has_flipped = self.has_flipped(runner, switches, interpolant, time);
            if has_flipped {
                after = time;
            } else {
                before = time;
                self.note_margins(runner, switches);
            }
            let moved = usize::from(has_flipped);
            weights[moved] = 1.0;
            weights[1 - moved] *= if last_moved.replace(moved) == Some(moved) { 0.5 } else { 1.0 };
        }
        Event { before, after }
    }

    /// Moves the end of an event off a tie.
    /// Exactly on a threshold, `x < c` and `x > c` are both false, and a function may have a third value or none.
    fn past_ties(
        &mut self,
        runner: &mut PathRunner,
        switches: &[Switch],
        interpolant: &Interpolant,
        event: Event,
        end: f64,
    ) -> Event {
        let mut after = event.after;
        for power in 0..14 {
            if self.flipped.iter().all(|(_, threshold, margin)| margin != threshold) {
                return Event { after, ..event };
            }
            after = end.min(event.after + 4_f64.powi(power) * gap(interpolant, event.after));
            if !self.has_flipped(runner, switches, interpolant, after) {
                break;
            }
        }
        event
    }
}

/// The resolution of time: the least change of `time` that the function or the interpolant can tell.
fn gap(interpolant: &Interpolant, time: f64) -> f64 {
    (time.abs().next_up() - time.abs()).max(MIN_GAP).max(0.1 * f64::EPSILON * interpolant.length)
}

fn count_flips(enclosure: &Enclosure, runner: &PathRunner, switch: &Switch) -> FlipCount {
    let (state, margin) = (runner.state_of(switch), enclosure.margin(runner, switch));
    let is_constant = margin.is_nan || state.kind.is_constant_between(margin.range.low, margin.range.high);
    if state.held.is_nan() || (is_constant && state.passed_threshold().is_none()) {
        FlipCount::Never
    } else if is_constant || margin.is_monotone() || state.kind.is_equality() {
        // An equality that holds for an instant changes no integral.
        FlipCount::AtMostOnce
    } else {
        FlipCount::Unknown
    }
}
