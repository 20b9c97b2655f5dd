//! Finds the first time at which a held switch flips, even if it flips back at once.
//!
//! A span is halved until each switch is seen to be constant or monotone on each part. The ends of a part then tell.

use super::callback::{Function, Stop};
use super::curve::Curve;
use super::enclosure::{Enclosure, Group};
use super::machine::Machine;
use super::routine::Instruction;

/// Floats crowd near zero, where times this close count as neighbours.
const LEAST_GAP: f64 = 1e-50;
/// Bounds never part two quantities that stay equal. After this many parts, those are judged by their values alone.
const PATIENCE: usize = 200;
const MOST_PARTS: usize = 1_000_000;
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
enum Flips {
    Never,
    AtMostOnce,
    Unknown,
}

#[derive(Default)]
pub struct Search {
    /// The ends of the parts still to be judged, the next one last.
    ends: Vec<f64>,
    /// Each switch's margin at the start of the bracket.
    margins: Vec<f64>,
    /// Those that have flipped at its end: the switch's position, its threshold and its margin.
    flipped: Vec<(usize, f64, f64)>,
}

impl Search {
    pub fn first(
        &mut self,
        function: &mut Function,
        enclosure: &mut Enclosure,
        group: Group,
        curve: &Curve,
        [start, end]: [f64; 2],
    ) -> Result<Option<Event>, Stop> {
        if enclosure.members(group).is_empty() {
            return Ok(None);
        }
        self.ends.clear();
        self.ends.push(end);
        let mut from = start;
        for count in 0..MOST_PARTS {
            let Some(&to) = self.ends.last() else { return Ok(None) };
            function.poll()?;
            let machine = function.machine();
            let centre = enclosure.enclose(machine, group, curve, [from, to]);
            let switches = enclosure.members(group);
            let is_short = to - from <= 8.0 * gap(curve, centre);
            let is_hopeless = |switch: &Instruction| {
                let reading = machine.reading(switch);
                let is_tie = reading.margin().abs() <= 8.0 * f64::EPSILON * reading.a.abs();
                (count > PATIENCE && (group == Group::StateSwitches || is_tie || reading.margin().is_nan()))
                    || (enclosure.is_opaque(switch) && OPAQUE_PARTS * (to - from) <= end - start)
            };
            let judge = |switch| match flips(enclosure, machine, switch) {
                Flips::Unknown if is_short || is_hopeless(switch) => Flips::AtMostOnce,
                flips => flips,
            };
            match switches.iter().map(judge).max() {
                Some(Flips::Unknown) => {
                    self.ends.push(centre);
                    continue;
                }
                Some(Flips::AtMostOnce) => {
                    let early = (centre > from && self.note_flips(machine, switches)).then_some(centre);
                    if let Some(to) = early.or_else(|| self.has_flipped(machine, switches, curve, to).then_some(to)) {
                        let event = self.locate(machine, switches, curve, [from, to]);
                        return Ok(Some(self.past_ties(machine, switches, curve, event, end)));
                    }
                }
                _ => {}
            }
            from = to;
            self.ends.pop();
        }
        Err(Stop::Failed("a condition in the function stays too near to changing for its changes to be found"))
    }

    /// Leaves `flipped` as it is if none has.
    fn note_flips(&mut self, machine: &Machine, switches: &[Instruction]) -> bool {
        let readings = switches.iter().map(|switch| machine.reading(switch)).enumerate();
        let mut flipped = readings.filter_map(|(at, reading)| Some((at, reading.passed()?, reading.margin())));
        let Some(first) = flipped.next() else { return false };
        self.flipped.clear();
        self.flipped.extend([first].into_iter().chain(flipped));
        true
    }

    fn has_flipped(&mut self, machine: &mut Machine, switches: &[Instruction], curve: &Curve, time: f64) -> bool {
        machine.follow(curve, time);
        self.note_flips(machine, switches)
    }

    fn note_margins(&mut self, machine: &Machine, switches: &[Instruction]) {
        self.margins.clear();
        self.margins.extend(switches.iter().map(|switch| machine.reading(switch).margin()));
    }

    /// Narrows a bracket by the Illinois variant of false position, and by bisection if that is slow.
    fn locate(&mut self, machine: &mut Machine, switches: &[Instruction], curve: &Curve, span: [f64; 2]) -> Event {
        let [mut before, mut after] = span;
        machine.follow(curve, before);
        self.note_margins(machine, switches);
        // Rounding makes a margin flat for some floats, so guesses that hug an end are pushed ever further from it.
        let (mut weights, mut last_moved, mut push) = ([1.0; 2], None, 1.0);
        for step in 0.. {
            let middle = before + 0.5 * (after - before);
            if middle <= before || middle >= after || after - before <= 1.5 * gap(curve, 0.0) {
                break;
            }
            let shares = self.flipped.iter().map(|&(at, threshold, margin)| {
                let (ahead, beyond) = (weights[0] * (threshold - self.margins[at]), weights[1] * (margin - threshold));
                ahead / (ahead + beyond)
            });
            let guess = before + shares.fold(f64::NAN, f64::min) * (after - before);
            let (low, high) = (before + push * gap(curve, before), after - push * gap(curve, after));
            let time =
                if step < SECANT_STEPS && low < high && !guess.is_nan() { guess.clamp(low, high) } else { middle };
            push *= if time == guess { 1.0 } else { 2.0 };
            let has_flipped = self.has_flipped(machine, switches, curve, time);
            if has_flipped {
                after = time;
            } else {
                before = time;
                self.note_margins(machine, switches);
            }
            let moved = usize::from(has_flipped);
            weights[moved] = 1.0;
            weights[1 - moved] *= if last_moved.replace(moved) == Some(moved) { 0.5 } else { 1.0 };
        }
        Event { before, after }
    }

    /// Exactly on a threshold, `x < c` and `x > c` are both false, and a function may have a third value or none.
    fn past_ties(
        &mut self,
        machine: &mut Machine,
        switches: &[Instruction],
        curve: &Curve,
        event: Event,
        end: f64,
    ) -> Event {
        let mut after = event.after;
        for power in 0..14 {
            if self.flipped.iter().all(|(_, threshold, margin)| margin != threshold) {
                return Event { after, ..event };
            }
            after = end.min(event.after + 4_f64.powi(power) * gap(curve, event.after));
            if !self.has_flipped(machine, switches, curve, after) {
                break;
            }
        }
        event
    }
}

/// The distance from `time` to the nearest time that differs to any purpose.
fn gap(curve: &Curve, time: f64) -> f64 {
    (time.abs().next_up() - time.abs()).max(LEAST_GAP).max(0.1 * f64::EPSILON * curve.length)
}

fn flips(enclosure: &Enclosure, machine: &Machine, switch: &Instruction) -> Flips {
    let (reading, margin) = (machine.reading(switch), enclosure.margin(machine, switch));
    let is_constant = margin.is_nan || reading.switch.is_constant_on(margin.range);
    if reading.held.is_nan() || (is_constant && reading.passed().is_none()) {
        Flips::Never
    } else if is_constant || margin.is_monotone() || reading.switch.is_equality() {
        Flips::AtMostOnce
    } else {
        Flips::Unknown
    }
}
