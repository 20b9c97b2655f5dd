//! Cuts an interval of integration where the integrand switches, and around its narrow peaks.

use super::callback::{Function, Stop};
use super::crossing::Crossing;
use super::curve::Curve;
use super::enclosure::{Enclosure, Group};
use super::events::Search;
use super::pulses::Pulses;

/// Nothing is looked for beyond this, on the way to an infinite limit.
const FAR: f64 = 1e15;
const MOST_SWITCHES: usize = 100_000;
/// Switches may go on for ever towards an infinite limit. What lies beyond this many is one piece.
const MOST_SWITCHES_TO_INFINITY: usize = 2_000;

pub struct Piece {
    pub span: [f64; 2],
    /// The last point before the switch that ends it.
    pub latest: f64,
    /// Those of the integral, or of its part on one side of zero.
    pub limits: [f64; 2],
}

impl Piece {
    pub fn is_whole(&self) -> bool {
        self.span == self.limits && self.latest == self.span[1]
    }
}

#[derive(Default)]
pub struct Cutter {
    pieces: Vec<Piece>,
    cuts: Vec<f64>,
    enclosure: Enclosure,
    search: Search,
    pulses: Pulses,
    crossing: Crossing,
}

impl Cutter {
    /// Adds to `by_parameters` what the moves of the switches contribute.
    pub fn cut(
        &mut self,
        function: &mut Function,
        [a, b]: [f64; 2],
        is_gauss: bool,
        by_parameters: &mut [f64],
    ) -> Result<&[Piece], Stop> {
        self.pieces.clear();
        let middle = if a < 0.0 && b > 0.0 { 0.0 } else { b };
        for limits in [[a, middle], [middle, b]].into_iter().filter(|[from, to]| from < to) {
            self.cut_side(function, limits, is_gauss, by_parameters)?;
            function.release();
        }
        Ok(&self.pieces)
    }

    fn cut_side(
        &mut self,
        function: &mut Function,
        limits: [f64; 2],
        is_gauss: bool,
        by_parameters: &mut [f64],
    ) -> Result<(), Stop> {
        let Self { pieces, cuts, enclosure, search, pulses, crossing } = self;
        let [a, b] = limits;
        let (mut from, mut start, end) =
            (a, if a.is_finite() { a } else { b - FAR }, if b.is_finite() { b } else { a + FAR });
        function.hold(&[start], &[0.0])?;
        for count in 0..MOST_SWITCHES {
            enclosure.prepare(function.machine());
            let goes_on = start < end && ((b - a).is_finite() || count < MOST_SWITCHES_TO_INFINITY);
            let event =
                search.first(function, enclosure, Group::TimeSwitches, &Curve::NONE, [start, end])?.filter(|_| goes_on);
            let (latest, to) = event.map_or((b, b), |event| (event.before, event.after));
            cuts.clear();
            pulses.start(function, enclosure, [start, latest.min(end)])?;
            // The double exponential rule crowds its nodes at the ends. Towards infinity, the rules' unit of length is 1.
            let length = if (to - from).is_finite() { to - from } else { 1.0 };
            pulses.add_cuts(function.machine(), enclosure, if is_gauss { length / 32.0 } else { 0.0 }, cuts);
            cuts.sort_by(f64::total_cmp);
            cuts.dedup();
            for cut in cuts.iter().copied().chain([to]) {
                pieces.push(Piece { span: [std::mem::replace(&mut from, cut), cut], latest: latest.min(cut), limits });
            }
            let Some(event) = event.filter(|event| event.after < b) else { return Ok(()) };
            let to_limit = [if event.after - a < b - event.after { a - event.after } else { b - event.after }];
            crossing.before.clear();
            crossing.before.extend(function.at(&[event.before], &to_limit, false)?);
            crossing.cross(function, enclosure, event, [&to_limit; 2], by_parameters)?;
            start = event.after;
        }
        Err(Stop::Failed("the integrand switches too often between the limits"))
    }
}
