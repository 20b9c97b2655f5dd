//! Divides an interval of integration into pieces: where the integrand switches, and around its narrow peaks.

use crate::lang::library::solvers::events::{
    Crossing, Enclosure, Event, EventSearch, Interpolant, PulseDetector, Watched,
};
use crate::lang::library::solvers::function::{SolveError, UserFunction};

/// Nothing is looked for beyond this, on the way to an infinite limit.
const FAR: f64 = 1e15;
const MAX_SWITCHES: usize = 100_000;
/// Switches may go on for ever towards an infinite limit. What lies beyond this many is one piece.
const MAX_SWITCHES_TO_INFINITY: usize = 2_000;

pub struct Piece {
    pub span: [f64; 2],
    /// The last point before the switch that ends it.
    pub latest: f64,
    /// The limits of the integral, or of its part on one side of zero.
    pub limits: [f64; 2],
}

impl Piece {
    pub fn is_whole(&self) -> bool {
        self.span == self.limits && self.latest == self.span[1]
    }
}

#[derive(Default)]
pub struct Partition {
    pieces: Vec<Piece>,
    breakpoints: Vec<f64>,
    poles: Vec<usize>,
    enclosure: Enclosure,
    search: EventSearch,
    pulses: PulseDetector,
    crossing: Crossing,
}

impl Partition {
    /// Gives the pieces. It also adds to `by_parameters` the derivatives that come from the moves of the switches.
    pub fn divide(
        &mut self,
        function: &mut UserFunction,
        [a, b]: [f64; 2],
        is_gauss: bool,
        by_parameters: &mut [f64],
    ) -> Result<&[Piece], SolveError> {
        self.pieces.clear();
        let middle = if a < 0.0 && b > 0.0 { 0.0 } else { b };
        for limits in [[a, middle], [middle, b]].into_iter().filter(|[from, to]| from < to) {
            self.divide_side(function, limits, is_gauss, by_parameters)?;
            function.release();
        }
        Ok(&self.pieces)
    }

    /// Divides an interval that does not have zero inside it.
    fn divide_side(
        &mut self,
        function: &mut UserFunction,
        limits @ [a, b]: [f64; 2],
        is_gauss: bool,
        by_parameters: &mut [f64],
    ) -> Result<(), SolveError> {
        let (mut from, mut start) = (a, if a.is_finite() { a } else { b - FAR });
        let end = if b.is_finite() { b } else { a + FAR };
        function.hold(&[start], &[0.0])?;
        for count in 0..MAX_SWITCHES {
            let Self { enclosure, search, .. } = self;
            enclosure.active.analyse(function.runner());
            let goes_on = start < end && ((b - a).is_finite() || count < MAX_SWITCHES_TO_INFINITY);
            let event = search.first(function, enclosure, Watched::TimeSwitches, &Interpolant::NONE, [start, end])?;
            let event = event.filter(|_| goes_on);
            // A switch at a limit makes no breakpoint, and the rule may go as near to that limit as it likes.
            let inner = event.filter(|event| event.after < b);
            if inner.is_none_or(|event| event.before > a) {
                let (latest, to) = inner.map_or((b, b), |event| (event.before, event.after));
                let searched = [start, event.map_or(end, |event| event.before)];
                self.add(function, Piece { span: [from, to], latest, limits }, searched, is_gauss)?;
                from = to;
            }
            if let Some(event) = event {
                self.cross(function, event, limits, by_parameters)?;
            }
            let Some(event) = inner else { return Ok(()) };
            start = event.after;
        }
        Err(SolveError::Failed("the integrand switches too often between the limits"))
    }

    /// Adds a piece with no switch, divided around the peaks in the `searched` part of it.
    fn add(
        &mut self,
        function: &mut UserFunction,
        piece: Piece,
        searched: [f64; 2],
        is_gauss: bool,
    ) -> Result<(), SolveError> {
        let (Self { pieces, breakpoints, enclosure, pulses, .. }, [mut from, to]) = (self, piece.span);
        pulses.start(function, enclosure, searched)?;
        // The double exponential rule crowds its nodes at the ends. Towards infinity, the rules' unit of length is 1.
        let length = if (to - from).is_finite() { to - from } else { 1.0 };
        breakpoints.clear();
        pulses.add_breakpoints(function.runner(), enclosure, if is_gauss { length / 32.0 } else { 0.0 }, breakpoints);
        breakpoints.sort_by(f64::total_cmp);
        breakpoints.dedup();
        for end in breakpoints.iter().copied().chain([to]) {
            pieces.push(Piece {
                span: [std::mem::replace(&mut from, end), end],
                latest: piece.latest.min(end),
                ..piece
            });
        }
        Ok(())
    }

    fn cross(
        &mut self,
        function: &mut UserFunction,
        event: Event,
        [a, b]: [f64; 2],
        by_parameters: &mut [f64],
    ) -> Result<(), SolveError> {
        let Self { enclosure, crossing, poles, .. } = self;
        let to_limit = [if event.after - a < b - event.after { a - event.after } else { b - event.after }];
        let (gap, is_inner) = (event.after - event.before, a < event.before && event.after < b);
        poles.clear();
        if is_inner {
            find_poles(function, event.before, -gap, &to_limit, poles);
        }
        crossing.before.clear();
        crossing.before.extend(function.at(&[event.before], &to_limit, false)?);
        crossing.cross(function, enclosure, event, [&to_limit; 2], by_parameters)?;
        if is_inner {
            find_poles(function, event.after, gap, &to_limit, poles);
            function.hold(&[event.after], &to_limit)?;
        }
        if poles.iter().any(|pole| *pole == 0 || crossing.moves_with(pole - 1, by_parameters.len())) {
            return Err(SolveError::Failed("the integrand, or its derivative, has a pole between the limits"));
        }
        Ok(())
    }
}

/// Adds the positions, among the value and its derivatives, of those that grow so fast towards `x` that floats can't
/// resolve their integrals.
fn find_poles(function: &mut UserFunction, x: f64, gap: f64, to_limit: &[f64], poles: &mut Vec<usize>) {
    let mut sizes = |gaps: f64| match function.at(&[x + gaps * gap], to_limit, true) {
        Ok(results) => results.iter().map(|result| result.abs()).collect(),
        Err(_) => Vec::new(),
    };
    let (near, far) = (sizes(16.0), sizes(16384.0));
    let is_pole = |at: &usize| near[*at] > 100.0 * far[*at] && near[*at] * gap.abs() > 1e-10;
    poles.extend((0..near.len().min(far.len())).filter(is_pole));
}
