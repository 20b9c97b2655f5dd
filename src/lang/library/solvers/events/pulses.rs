//! Finds narrow pulses: smooth terms of time that rise and fall between the points that a solver evaluates.
//!
//! Interval bounds say where to look, but only values that were really computed count. So loose bounds cost time, and
//! never change a step.

use std::collections::VecDeque;

use super::active::Watched;
use super::enclosure::Enclosure;
use super::interpolant::Interpolant;
use super::interval::Interval;
use crate::lang::library::solvers::function::{PathRunner, SolveError, UserFunction};

/// A step is too long if a term covers half of its height in one of this many parts.
const PARTS: f64 = 8.0;
/// The share of the whole span below which nothing is looked for.
const FINEST: f64 = 1e-12;
/// A term that changes by less than this share of its size is constant but for rounding.
const NOISE: f64 = 1e-9;
const MAX_DEPTH: u32 = 50;
/// The most spans that one search for extremes bounds, for each term.
const SPANS: usize = 200;

/// The least and greatest values of one term that have been computed.
#[derive(Clone, Copy)]
struct Extremes {
    values: Interval,
    /// The times of the least value and of the greatest.
    times: [f64; 2],
}

#[derive(Default)]
pub struct PulseDetector {
    span: [f64; 2],
    /// The range of each term over the span, to a factor of 2. Infinite if the term is constant.
    heights: Vec<f64>,
    /// No step up to this length is too long, from here on.
    safe_step: f64,
    seen: Vec<Extremes>,
    pending: VecDeque<([f64; 2], u32)>,
}

impl PulseDetector {
    /// Measures the height of each term over a span in which no switch flips.
    pub fn start(
        &mut self,
        function: &mut UserFunction,
        enclosure: &mut Enclosure,
        span: [f64; 2],
    ) -> Result<(), SolveError> {
        self.heights.clear();
        (self.span, self.safe_step) = (span, f64::INFINITY);
        if enclosure.active.pulses().is_empty() {
            return Ok(());
        }
        self.find_extremes(function, enclosure, span)?;
        let is_changing = |values: Interval| values.width() > NOISE * values.magnitude().max(f64::MIN_POSITIVE);
        self.heights.extend(
            self.seen.iter().map(|seen| if is_changing(seen.values) { seen.values.width() } else { f64::INFINITY }),
        );
        self.safe_step = 0.0;
        Ok(())
    }

    #[inline]
    pub fn is_safe(&self, step: f64) -> bool {
        step <= self.safe_step
    }

    /// Where a step should end instead, if it may have passed over a pulse.
    pub fn shorten(
        &mut self,
        function: &mut UserFunction,
        enclosure: &mut Enclosure,
        [from, to]: [f64; 2],
    ) -> Result<Option<f64>, SolveError> {
        let ([start, end], step) = (self.span, to - from);
        self.safe_step = self.longest_step(function.runner(), enclosure, [from, end]);
        if self.is_safe(step)
            || step <= FINEST * (end - start).max(from.abs())
            || step <= self.longest_step(function.runner(), enclosure, [from, to])
        {
            return Ok(None);
        }
        for part in (0..PARTS as u32).map(f64::from) {
            self.find_extremes(function, enclosure, [part, part + 1.0].map(|share| from + share / PARTS * step))?;
            if self.seen.iter().zip(&self.heights).any(|(seen, height)| seen.values.width() > 0.5 * height) {
                return Ok(Some(from + part.max(1.0) / PARTS * step));
            }
        }
        Ok(None)
    }

    /// Adds points around each narrow peak, ever closer to it, between which a rule of quadrature can't miss it.
    /// A peak at an end of the span is narrow if it falls off within `at_ends`.
    pub fn add_breakpoints(
        &self,
        runner: &mut PathRunner,
        enclosure: &Enclosure,
        at_ends: f64,
        breakpoints: &mut Vec<f64>,
    ) {
        let [start, end] = self.span;
        for ((term, seen), height) in enclosure.active.pulses().iter().zip(&self.seen).zip(&self.heights) {
            for (time, extreme) in seen.times.into_iter().zip([seen.values.low, seen.values.high]) {
                let room = (time - start).min(end - time);
                let mut distance = if room > 0.0 { room / 16.0 } else { at_ends };
                while height.is_finite() && distance > FINEST * time.abs().max(FINEST * (end - start)) {
                    let sides =
                        [time - distance, time + distance].into_iter().filter(|side| start < *side && *side < end);
                    let has_fallen = |side| {
                        runner.run_at(side, std::iter::empty());
                        (runner.value(*term) - extreme).abs() > 0.95 * height
                    };
                    if !sides.clone().any(has_fallen) {
                        break;
                    }
                    breakpoints.extend(sides);
                    distance /= 8.0;
                }
            }
        }
    }

    /// The longest step within the span that the bounds show to be safe.
    fn longest_step(&self, runner: &mut PathRunner, enclosure: &mut Enclosure, span: [f64; 2]) -> f64 {
        enclosure.enclose(runner, Watched::Pulses, &Interpolant::NONE, span);
        let terms = enclosure.active.pulses().iter().map(|term| enclosure.of(runner, *term));
        let moving = terms.zip(&self.heights).filter(|(term, height)| term.range.width() > 0.5 * **height);
        moving.map(|(term, height)| 0.5 * PARTS * height / term.derivative.magnitude()).fold(f64::INFINITY, f64::min)
    }

    /// Finds each term's extremes over a span, by branch and bound.
    fn find_extremes(
        &mut self,
        function: &mut UserFunction,
        enclosure: &mut Enclosure,
        span: [f64; 2],
    ) -> Result<(), SolveError> {
        let count = enclosure.active.pulses().len();
        self.seen.clear();
        self.seen.resize(count, Extremes { values: Interval::EMPTY, times: span });
        for time in span {
            function.runner().run_at(time, std::iter::empty());
            self.note(function.runner(), enclosure, time);
        }
        self.pending.clear();
        self.pending.push_back((span, 0));
        for _ in 0..SPANS * count {
            let Some(([from, to], depth)) = self.pending.pop_front() else { break };
            function.poll()?;
            let runner = function.runner();
            let centre = enclosure.enclose(runner, Watched::Pulses, &Interpolant::NONE, [from, to]);
            self.note(runner, enclosure, centre);
            let is_known = enclosure.active.pulses().iter().enumerate().all(|(at, term)| {
                let (bounds, seen) = (enclosure.of(runner, *term), self.seen[at].values);
                let slack =
                    self.heights.get(at).map_or(0.5 * seen.width() + NOISE * seen.magnitude(), |height| 0.25 * height);
                let may_exceed = bounds.range.low < seen.low - slack || bounds.range.high > seen.high + slack;
                bounds.is_nan || bounds.is_monotone() || !may_exceed
            });
            if !is_known && depth < MAX_DEPTH {
                self.pending.extend([([from, centre], depth + 1), ([centre, to], depth + 1)]);
            }
        }
        Ok(())
    }

    fn note(&mut self, runner: &PathRunner, enclosure: &Enclosure, time: f64) {
        for (seen, term) in self.seen.iter_mut().zip(enclosure.active.pulses()) {
            let value = runner.value(*term);
            seen.times[0] = if value < seen.values.low { time } else { seen.times[0] };
            seen.times[1] = if value > seen.values.high { time } else { seen.times[1] };
            seen.values = seen.values.including(value);
        }
    }
}
