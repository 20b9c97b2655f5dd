//! The solution inside one step, as polynomials.

use super::interval::{Bounds, Interval};

/// The coefficients of a polynomial in the share of the step that has passed, from the constant up.
pub type Polynomial = [f64; 6];

#[derive(Default)]
pub struct Interpolant {
    pub start: f64,
    pub length: f64,
    pub elements: Vec<Polynomial>,
}

impl Interpolant {
    /// For bounds on what depends on time alone.
    pub const NONE: Self = Self { start: 0.0, length: 0.0, elements: Vec::new() };

    pub fn at(&self, time: f64) -> impl Iterator<Item = f64> {
        let share = (time - self.start) / self.length;
        self.elements.iter().map(move |element| element.iter().rfold(0.0, |sum, coefficient| sum * share + coefficient))
    }

    /// Each element's bounds while the time is within `offsets` of `time`, from its Taylor series there.
    pub fn bounds(&self, time: f64, offsets: Interval) -> impl Iterator<Item = Bounds> {
        let (share, radius) = ((time - self.start) / self.length, offsets.magnitude() / self.length);
        self.elements.iter().map(move |element| {
            let mut series = *element;
            for done in 0..series.len() {
                (done..series.len() - 1).rev().for_each(|power| series[power] += share * series[power + 1]);
            }
            let bend = (2..series.len()).rfold(0.0, |sum, power| (sum + power as f64 * series[power].abs()) * radius);
            let derivative = Interval::between((series[1] - bend) / self.length, (series[1] + bend) / self.length);
            Bounds { derivative, ..Bounds::UNKNOWN }.centred(series[0], offsets)
        })
    }
}
