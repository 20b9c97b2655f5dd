//! Takes an ODE from one output time to the next: step by step, and from switch to switch.

use super::callback::Stop;
use super::crossing::Crossing;
use super::curve::Curve;
use super::enclosure::{Enclosure, Group};
use super::events::{Event, Search};
use super::explicit::{Explicit, FIRST_STEP};
use super::implicit::Implicit;
use super::ode::System;
use super::pulses::Pulses;
use super::slide::{Progress, Slide};

/// A crossing within this share of an end of a step is near enough to it.
const NEAR_END: f64 = 1e-3;
/// After this many crossings in a row that get nowhere, the solution is taken to chatter.
const CHATTER: u32 = 4;
const MOST_CHATTER: u32 = 100;

#[derive(Default)]
pub struct Stepper {
    explicit: Explicit,
    implicit: Implicit,
    is_stiff: bool,
    end: f64,
    /// The solution is known up to here.
    reached: f64,
    /// The length that the last step would have had if nothing had cut it short.
    planned: f64,
    /// The next switch in time.
    ahead: Option<Event>,
    /// The switch at `reached`, which is yet to be crossed.
    due: Option<Event>,
    /// Whether an event can only be found after the step that holds it.
    watches_state: bool,
    last_crossing: f64,
    chatter: u32,
    /// Whether some switches are not held during the next step.
    is_loose: bool,
    enclosure: Enclosure,
    search: Search,
    pulses: Pulses,
    crossing: Crossing,
    curve: Curve,
    /// The state just before a switch.
    before: Vec<f64>,
}

impl Stepper {
    pub fn start(&mut self, system: &mut System, [start, end]: [f64; 2], state: &[f64]) -> Result<(), Stop> {
        (self.reached, self.last_crossing, self.end) = (start, start, end);
        (self.is_stiff, self.is_loose, self.due, self.chatter) = (false, false, None, 0);
        system.function.hold(&[start], &state[..system.size])?;
        self.look_ahead(system)?;
        self.explicit.start(system, start, state)
    }

    /// Moves `state` on to `time`. A switch at that very time is not yet crossed.
    pub fn advance(&mut self, system: &mut System, time: f64, state: &mut [f64]) -> Result<(), Stop> {
        let mut steps_left = system.control.most_steps;
        while self.reached < time {
            if let Some(event) = self.due.take() {
                self.cross(system, event, state)?;
            }
            if !self.is_stiff && self.explicit.is_stiff(self.end) {
                self.is_stiff = true;
                state.copy_from_slice(&self.explicit.after);
                self.implicit.start(system, self.explicit.time, self.explicit.step);
            }
            // Only the explicit method interpolates well enough to pass an output time.
            let limit = if self.is_stiff { time } else { self.end };
            let mut limit = Some(self.ahead.map_or(limit, |event| event.after.min(limit)));
            while let Some(end) = limit {
                steps_left -= 1.0;
                if steps_left < 0.0 {
                    return Err(Stop::Failed("it took more than `max_num_steps` steps"));
                }
                system.function.poll()?;
                limit = self.try_step(system, end, state)?;
            }
        }
        if !self.is_stiff {
            self.explicit.interpolate(time, state);
        }
        Ok(())
    }

    /// Takes a step no further than `end`, or takes it back and gives an earlier end.
    #[inline]
    fn try_step(&mut self, system: &mut System, end: f64, state: &mut [f64]) -> Result<Option<f64>, Stop> {
        let from = self.reached;
        if self.is_stiff {
            self.planned = self.implicit.step;
            self.implicit.take(system, end, state)?;
        } else {
            self.planned = self.explicit.step;
            self.explicit.take(system, end)?;
        }
        let to = self.time();
        (self.reached, self.due) = (to, self.ahead.filter(|event| event.after <= to));
        if self.pulses.is_safe(to - from) && !self.watches_state {
            return Ok(None);
        }
        let earlier = self.review(system, [from, to])?;
        if earlier.is_some() {
            (self.reached, self.due) = (from, None);
            if self.is_stiff { self.implicit.undo(from, state) } else { self.explicit.undo(from) }
        }
        Ok(earlier)
    }

    fn time(&self) -> f64 {
        if self.is_stiff { self.implicit.time } else { self.explicit.time }
    }

    fn fit(&mut self, count: usize) {
        if self.is_stiff {
            self.implicit.fit(count, &mut self.curve)
        } else {
            self.explicit.fit(count, &mut self.curve)
        }
    }

    /// Looks for pulses and switches inside the last step. Gives an earlier end if it must be taken again.
    fn review(&mut self, system: &mut System, [from, to]: [f64; 2]) -> Result<Option<f64>, Stop> {
        if !self.pulses.is_safe(to - from)
            && let Some(end) = self.pulses.shorten(system.function, &mut self.enclosure, [from, to])?
        {
            return Ok(Some(end));
        }
        if !self.watches_state {
            return Ok(None);
        }
        (self.curve.start, self.curve.length) = (from, to - from);
        self.fit(system.size);
        let mut found =
            self.search.first(system.function, &mut self.enclosure, Group::StateSwitches, &self.curve, [from, to])?;
        if let Some(slide) = &mut system.slide {
            let span = [from, found.map_or(to, |event| event.after)];
            match slide.review(system.function.machine(), &self.curve, span, system.latest) {
                Progress::Ends(event) => found = Some(event),
                Progress::Unresolved => return Ok(Some(0.5 * (span[0] + span[1]))),
                Progress::GoesOn => {}
            }
        }
        if let Some(event) = found {
            // The collocation polynomial is accurate only near the ends of its step.
            if self.is_stiff && (NEAR_END..1.0 - NEAR_END).contains(&((event.after - from) / (to - from))) {
                return Ok(Some(event.after));
            }
            (self.reached, self.due) = (event.after, found);
        } else if self.is_loose {
            self.due = self.due.or(Some(Event { before: to, after: to }));
        }
        Ok(None)
    }

    /// Prepares for the stretch in which the switches stay as they have just been held.
    fn look_ahead(&mut self, system: &mut System) -> Result<(), Stop> {
        let Self { enclosure, search, reached, end, .. } = self;
        if system.slide.is_none() {
            enclosure.prepare(system.function.machine());
        }
        self.ahead = search.first(system.function, enclosure, Group::TimeSwitches, &Curve::NONE, [*reached, *end])?;
        system.latest = self.ahead.map_or(f64::INFINITY, |event| event.before);
        self.watches_state = system.slide.is_some() || !enclosure.members(Group::StateSwitches).is_empty();
        self.pulses.start(system.function, enclosure, [*reached, system.latest.min(*end)])
    }

    fn cross(&mut self, system: &mut System, event: Event, state: &mut [f64]) -> Result<(), Stop> {
        self.move_to(event, system.size, state);
        self.crossing.before.clear();
        self.crossing.before.extend(system.at(event.before, &self.before, false)?);
        let was_sliding = system.slide.take().is_some();
        let (y, sensitivities) = state.split_at_mut(system.size);
        self.crossing.cross(system.function, &self.enclosure, event, [&self.before, y], sensitivities)?;
        let step = self.planned.min(FIRST_STEP).max(64.0 * f64::EPSILON * event.after.abs());
        self.is_loose = false;
        let is_of_state = self.ahead.is_none_or(|ahead| event.after < ahead.after) && !self.crossing.flipped.is_empty();
        let is_continuous = self.is_continuous(system, y);
        let turns_back = is_of_state && self.crossing.turns_back;
        if turns_back && !is_continuous && self.crossing.is_one_surface(system.directions) {
            self.start_slide(system, event, step, y, sensitivities);
        }
        if !sensitivities.iter().all(|sensitivity| sensitivity.is_finite()) {
            return Err(Stop::Failed("the solution has no derivative at a point where the function switches"));
        }
        self.look_ahead(system)?;
        if is_of_state {
            self.watch_chatter(system, is_continuous, turns_back && (was_sliding || system.slide.is_none()))?;
        }
        if self.is_stiff {
            self.implicit.start(system, event.after, step);
            return Ok(());
        }
        self.explicit.restart(system, event.after, step, state)
    }

    /// Finds the states on the two sides of an event in the last step.
    fn move_to(&mut self, event: Event, size: usize, state: &mut [f64]) {
        self.before.clear();
        if self.watches_state {
            self.fit(state.len());
            state.iter_mut().zip(self.curve.at(event.after)).for_each(|(element, value)| *element = value);
            self.before.extend(self.curve.at(event.before).take(size));
            return;
        }
        if !self.is_stiff {
            state.copy_from_slice(&self.explicit.after);
        }
        self.before.extend(&state[..size]);
    }

    /// Whether the last jump in the rates is too small to matter, even if it were ignored from here on.
    fn is_continuous(&self, system: &System, y: &[f64]) -> bool {
        let (Crossing { before, after, .. }, control) = (&self.crossing, system.control);
        let tolerance = |at: usize| control.absolute + control.relative * y[at].abs();
        (0..y.len()).all(|at| (before[at] - after[at]).abs() * (self.end - self.reached) <= tolerance(at))
    }

    fn start_slide(&mut self, system: &mut System, event: Event, step: f64, y: &[f64], sensitivities: &mut [f64]) {
        let machine = system.function.machine();
        let slide = Slide::new(machine, self.crossing.flipped[0], event, [&self.before, y], step);
        let Some(mut slide) = slide.filter(|slide| self.enclosure.prepare_slide(machine, slide.surface())) else {
            return;
        };
        let rates = slide.at(machine, event.after, y, false);
        if rates.iter().all(|rate| rate.is_finite()) {
            self.crossing.jump(0, rates, sensitivities);
            system.slide = Some(Box::new(slide));
        }
    }

    /// Rounding can flip a switch without end. If the function is continuous there, a step need not hold it.
    fn watch_chatter(&mut self, system: &mut System, is_continuous: bool, is_stuck: bool) -> Result<(), Stop> {
        let progress = self.reached - std::mem::replace(&mut self.last_crossing, self.reached);
        let least = self.curve.length * if is_continuous { 0.01 } else { 1e-9 } + 1e-14 * self.reached.abs();
        self.chatter = if is_stuck || progress <= least { self.chatter + 1 } else { 0 };
        if is_continuous && self.chatter >= CHATTER {
            let machine = system.function.machine();
            let members = self.enclosure.members(Group::StateSwitches);
            for switch in members.iter().filter(|switch| self.crossing.flipped.contains(switch)) {
                machine.hold_at(switch, f64::NAN);
                (self.is_loose, self.chatter) = (true, CHATTER);
            }
        }
        if self.chatter > MOST_CHATTER {
            return Err(Stop::Failed(
                "the function switches without end, as when the state is pressed against two thresholds at once: \
                 make the switches smooth, with `inv_logit` for example",
            ));
        }
        Ok(())
    }
}
