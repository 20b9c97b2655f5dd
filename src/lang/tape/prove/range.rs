//! Interval arithmetic, as if it were exact: an exponential is positive and finite, though a float may underflow.

use crate::lang::graph::Unary;

/// The value is a finite number between the two. An infinite bound means that there is none.
#[derive(Clone, Copy, Debug)]
pub struct ValueRange {
    pub low: f64,
    pub high: f64,
}

/// The value may not even be a finite number. Every comparison with these bounds is false.
pub const UNKNOWN: ValueRange = ValueRange { low: f64::NAN, high: f64::NAN };
pub const FINITE: ValueRange = ValueRange { low: f64::NEG_INFINITY, high: f64::INFINITY };
/// The lower bound of a value that is only known to be positive.
pub const TINY: f64 = f64::MIN_POSITIVE;

impl ValueRange {
    pub fn between(low: f64, high: f64) -> Self {
        Self { low, high }
    }

    /// The range of a condition that may be known to be true or to be false.
    pub fn truth(is_true: bool, is_false: bool) -> Self {
        Self::between(f64::from(is_true), f64::from(!is_false))
    }

    pub fn is_known(self) -> bool {
        self.low <= self.high
    }

    pub fn is_true(self) -> bool {
        self.low > 0.0 || self.high < 0.0
    }

    pub fn is_false(self) -> bool {
        self.low == 0.0 && self.high == 0.0
    }

    pub fn hull(self, other: Self) -> Self {
        if self.is_known() && other.is_known() {
            Self::between(self.low.min(other.low), self.high.max(other.high))
        } else {
            UNKNOWN
        }
    }

    pub fn plus(self, other: Self) -> Self {
        Self::between(self.low + other.low, self.high + other.high)
    }

    pub fn times(self, other: Self) -> Self {
        let product = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        let [a, b] = [self.low, self.high].map(|bound| [product(bound, other.low), product(bound, other.high)]);
        let low = a[0].min(a[1]).min(b[0].min(b[1]));
        let is_positive = self.low > 0.0 && other.low > 0.0;
        let low = if is_positive { low.max(TINY) } else { low };
        Self::between(low, a[0].max(a[1]).max(b[0].max(b[1])).max(low))
    }

    pub fn unary(self, unary: Unary) -> Self {
        let Self { low, high } = self;
        let size = Self::between(low.max(-high).max(0.0), high.max(-low));
        let either = |is_near: bool, near: f64, far: f64| if is_near { near } else { far };
        let sign =
            |zero: f64| Self::between(either(low >= zero, 0.0, FINITE.low), either(high <= zero, 0.0, FINITE.high));
        match unary {
            _ if !self.is_known() => UNKNOWN,
            Unary::Square => size.times(size),
            Unary::Abs => size,
            Unary::Sqrt => Self::between(either(low == TINY, TINY, low.sqrt()), high.sqrt()),
            Unary::Exp => Self::between(either(low >= 0.0, 1.0, TINY), either(high <= 0.0, 1.0, f64::INFINITY)),
            Unary::Log if low > 0.0 => sign(1.0),
            Unary::Log1p if low > -1.0 => sign(0.0),
            Unary::Log | Unary::Log1p => UNKNOWN,
            Unary::Log1pExp => Self::between(TINY, f64::INFINITY),
            Unary::InvLogit => Self::between(TINY, 1.0f64.next_down()),
            Unary::Floor | Unary::Trunc => Self::between(unary.value(low), unary.value(high)),
        }
    }
}
