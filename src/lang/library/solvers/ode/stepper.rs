//! Takes an ODE from one output time to the next: step by step, and from switch to switch.

use super::dormand_prince::{DormandPrince, FIRST_STEP};
use super::radau::Radau;
use super::sliding::{SlidingMode, SlidingStatus};
use super::system::SensitivitySystem;
use crate::lang::library::solvers::events::{
    Crossing, Enclosure, Event, EventSearch, Interpolant, PulseDetector, Watched,
};
use crate::lang::library::solvers::function::SolveError;

/// An implicit step is not taken again for a crossing within this share of one of its ends.
const NEAR_END: f64 = 1e-3;
/// After this many crossings in a row that make no progress, the solution is taken to chatter.
const CHATTER: u32 = 4;
const MAX_CHATTER: u32 = 100;

#[derive(Default)]
pub struct Stepper {
    explicit: DormandPrince,
    implicit: Radau,
    is_stiff: bool,
    end: f64,
    /// The solution is known up to here.
    reached: f64,
    /// The length that the last step would have had if nothing had cut it short.
    planned: f64,
    /// The next flip of a switch that reads only the time.
    next_time_event: Option<Event>,
    /// The flip at `reached`, which is yet to be crossed.
    pending_event: Option<Event>,
    /// Whether an event can only be found after the step that holds it.
    watches_state: bool,
    last_crossing: f64,
    chatter: u32,
    /// Whether some switches are not held during the next step.
    has_released_switches: bool,
    enclosure: Enclosure,
    search: EventSearch,
    pulses: PulseDetector,
    crossing: Crossing,
    interpolant: Interpolant,
    /// The state just before a switch.
    before: Vec<f64>,
}

impl Stepper {
    pub fn start(
        &mut self,
        system: &mut SensitivitySystem,
        [start, end]: [f64; 2],
        state: &[f64],
    ) -> Result<(), SolveError> {
        (self.reached, self.last_crossing, self.end) = (start, start, end);
        (self.is_stiff, self.has_released_switches, self.pending_event, self.chatter) = (false, false, None, 0);
        system.function.hold(&[start], &state[..system.size])?;
        self.look_ahead(system)?;
        self.explicit.start(system, start, state)
    }

    /// Moves `state` on to `time`. A switch at that very time is not yet crossed.
    pub fn advance(&mut self, system: &mut SensitivitySystem, time: f64, state: &mut [f64]) -> Result<(), SolveError> {
        let mut steps_left = system.tolerances.max_steps;
        while self.reached < time {
            if let Some(event) = self.pending_event.take() {
                self.cross(system, event, state)?;
            }
            if !self.is_stiff && self.explicit.is_stiff(self.end) {
                self.is_stiff = true;
                state.copy_from_slice(&self.explicit.after);
                self.implicit.start(system, self.explicit.time, self.explicit.step);
            }
            // Only the explicit method interpolates well enough to pass an output time.
            let limit = if self.is_stiff { time } else { self.end };
            let mut limit = Some(self.next_time_event.map_or(limit, |event| event.after.min(limit)));
            while let Some(end) = limit {
                steps_left -= 1.0;
                if steps_left < 0.0 {
                    return Err(SolveError::Failed("it took more than `max_num_steps` steps"));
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
    fn try_step(
        &mut self,
        system: &mut SensitivitySystem,
        end: f64,
        state: &mut [f64],
    ) -> Result<Option<f64>, SolveError> {
        let from = self.reached;
        if self.is_stiff {
            self.planned = self.implicit.step;
            self.implicit.take_step(system, end, state)?;
        } else {
            self.planned = self.explicit.step;
            self.explicit.take_step(system, end)?;
        }
        let to = self.time();
        (self.reached, self.pending_event) = (to, self.next_time_event.filter(|event| event.after <= to));
        if self.pulses.is_safe(to - from) && !self.watches_state {
            return Ok(None);
        }
        let earlier = self.inspect_step(system, [from, to])?;
        if earlier.is_some() {
            (self.reached, self.pending_event) = (from, None);
            if self.is_stiff { self.implicit.undo(from, state) } else { self.explicit.undo(from) }
        }
        Ok(earlier)
    }

    fn time(&self) -> f64 {
        if self.is_stiff { self.implicit.time } else { self.explicit.time }
    }

    fn fit(&mut self, count: usize) {
        if self.is_stiff {
            self.implicit.fit(count, &mut self.interpolant)
        } else {
            self.explicit.fit(count, &mut self.interpolant)
        }
    }

    /// Looks for pulses and switches inside the last step. Gives an earlier end if it must be taken again.
    fn inspect_step(
        &mut self,
        system: &mut SensitivitySystem,
        [from, to]: [f64; 2],
    ) -> Result<Option<f64>, SolveError> {
        if !self.pulses.is_safe(to - from)
            && let Some(end) = self.pulses.shorten(system.function, &mut self.enclosure, [from, to])?
        {
            return Ok(Some(end));
        }
        if !self.watches_state {
            return Ok(None);
        }
        (self.interpolant.start, self.interpolant.length) = (from, to - from);
        self.fit(system.size);
        let mut found = self.search.first(
            system.function,
            &mut self.enclosure,
            Watched::StateSwitches,
            &self.interpolant,
            [from, to],
        )?;
        if let Some(sliding) = &mut system.sliding {
            let span = [from, found.map_or(to, |event| event.after)];
            match sliding.find_end(system.function.runner(), &self.interpolant, span, system.latest) {
                SlidingStatus::Ends(event) => found = Some(event),
                SlidingStatus::Unresolved => return Ok(Some(0.5 * (span[0] + span[1]))),
                SlidingStatus::Continues => {}
            }
        }
        if let Some(event) = found {
            // The collocation polynomial is accurate only near the ends of its step.
            if self.is_stiff && (NEAR_END..1.0 - NEAR_END).contains(&((event.after - from) / (to - from))) {
                return Ok(Some(event.after));
            }
            (self.reached, self.pending_event) = (event.after, found);
        } else if self.has_released_switches {
            self.pending_event = self.pending_event.or(Some(Event { before: to, after: to }));
        }
        Ok(None)
    }

    /// Prepares for the span in which the switches stay as they have just been held.
    fn look_ahead(&mut self, system: &mut SensitivitySystem) -> Result<(), SolveError> {
        let Self { enclosure, search, reached, end, .. } = self;
        if system.sliding.is_none() {
            enclosure.active.analyse(system.function.runner());
        }
        self.next_time_event =
            search.first(system.function, enclosure, Watched::TimeSwitches, &Interpolant::NONE, [*reached, *end])?;
        system.latest = self.next_time_event.map_or(f64::INFINITY, |event| event.before);
        self.watches_state = system.sliding.is_some() || !enclosure.active.switches(Watched::StateSwitches).is_empty();
        self.pulses.start(system.function, enclosure, [*reached, system.latest.min(*end)])
    }

    fn cross(&mut self, system: &mut SensitivitySystem, event: Event, state: &mut [f64]) -> Result<(), SolveError> {
        self.move_to(event, system.size, state);
        self.crossing.before.clear();
        self.crossing.before.extend(system.at(event.before, &self.before, false)?);
        let was_sliding = system.sliding.take().is_some();
        let (y, sensitivities) = state.split_at_mut(system.size);
        self.crossing.cross(system.function, &self.enclosure, event, [&self.before, y], sensitivities)?;
        let step = self.planned.min(FIRST_STEP).max(64.0 * f64::EPSILON * event.after.abs());
        self.has_released_switches = false;
        let is_of_state =
            self.next_time_event.is_none_or(|ahead| event.after < ahead.after) && !self.crossing.flipped.is_empty();
        let is_continuous = self.is_continuous(system, y);
        let turns_back = is_of_state && self.crossing.turns_back;
        if turns_back && !is_continuous && self.crossing.is_one_surface(system.directions) {
            self.start_sliding(system, event, step, y, sensitivities);
        }
        if !sensitivities.iter().all(|sensitivity| sensitivity.is_finite()) {
            return Err(SolveError::Failed("the solution has no derivative at a point where the function switches"));
        }
        self.look_ahead(system)?;
        if is_of_state {
            self.detect_chatter(system, is_continuous, turns_back && (was_sliding || system.sliding.is_none()))?;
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
            state.iter_mut().zip(self.interpolant.at(event.after)).for_each(|(element, value)| *element = value);
            self.before.extend(self.interpolant.at(event.before).take(size));
            return;
        }
        if !self.is_stiff {
            state.copy_from_slice(&self.explicit.after);
        }
        self.before.extend(&state[..size]);
    }

    /// Whether the last jump in the rates is too small to matter, even if it were ignored from here on.
    fn is_continuous(&self, system: &SensitivitySystem, y: &[f64]) -> bool {
        let (Crossing { before, after, .. }, tolerances) = (&self.crossing, system.tolerances);
        let tolerance = |at: usize| tolerances.absolute + tolerances.relative * y[at].abs();
        (0..y.len()).all(|at| (before[at] - after[at]).abs() * (self.end - self.reached) <= tolerance(at))
    }

    fn start_sliding(
        &mut self,
        system: &mut SensitivitySystem,
        event: Event,
        step: f64,
        y: &[f64],
        sensitivities: &mut [f64],
    ) {
        let runner = system.function.runner();
        let sliding = SlidingMode::new(runner, self.crossing.flipped[0], event, [&self.before, y], step);
        let Some(mut sliding) =
            sliding.filter(|sliding| self.enclosure.active.analyse_sliding(runner, sliding.surface()))
        else {
            return;
        };
        let rates = sliding.at(runner, event.after, y, false);
        if rates.iter().all(|rate| rate.is_finite()) {
            self.crossing.jump(0, rates, sensitivities);
            system.sliding = Some(Box::new(sliding));
        }
    }

    /// Rounding can flip a switch without end. If the function is continuous there, a step need not hold it.
    fn detect_chatter(
        &mut self,
        system: &mut SensitivitySystem,
        is_continuous: bool,
        is_stuck: bool,
    ) -> Result<(), SolveError> {
        let progress = self.reached - std::mem::replace(&mut self.last_crossing, self.reached);
        let least = self.interpolant.length * if is_continuous { 0.01 } else { 1e-9 } + 1e-14 * self.reached.abs();
        self.chatter = if is_stuck || progress <= least { self.chatter + 1 } else { 0 };
        if is_continuous && self.chatter >= CHATTER {
            let runner = system.function.runner();
            let members = self.enclosure.active.switches(Watched::StateSwitches);
            for switch in members.iter().filter(|switch| self.crossing.flipped.contains(switch)) {
                runner.hold_at(switch, f64::NAN);
                (self.has_released_switches, self.chatter) = (true, CHATTER);
            }
        }
        if self.chatter > MAX_CHATTER {
            return Err(SolveError::Failed(
                "the function switches without end, as when the state is pressed against two thresholds at once: \
                 make the switches smooth, with `inv_logit` for example",
            ));
        }
        Ok(())
    }
}
