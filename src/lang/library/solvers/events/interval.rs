//! Interval arithmetic on functions of time and their derivatives. Rounding is to nearest, not outwards.

use std::f64::consts::{FRAC_PI_2, TAU};

#[derive(Clone, Copy, Default)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };
    pub const ENTIRE: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    /// An end that is NaN becomes infinite.
    pub fn between(low: f64, high: f64) -> Self {
        Self { low: low.max(f64::NEG_INFINITY), high: high.min(f64::INFINITY) }
    }

    pub fn point(x: f64) -> Self {
        Self::between(x, x)
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    pub fn magnitude(self) -> f64 {
        self.high.max(-self.low)
    }

    /// An `x` that is NaN is ignored.
    pub fn including(self, x: f64) -> Self {
        Self { low: self.low.min(x), high: self.high.max(x) }
    }

    fn hull(points: [f64; 3]) -> Self {
        if points.iter().any(|x| x.is_nan()) {
            Self::ENTIRE
        } else {
            points.into_iter().fold(Self::EMPTY, Self::including)
        }
    }

    fn plus(self, other: Self) -> Self {
        Self::between(self.low + other.low, self.high + other.high)
    }

    fn negated(self) -> Self {
        Self { low: -self.high, high: -self.low }
    }

    fn times(self, other: Self) -> Self {
        let product = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        let [a, b] = [self.low, self.high].map(|end| [product(end, other.low), product(end, other.high)]);
        Self { low: a[0].min(a[1]).min(b[0].min(b[1])), high: a[0].max(a[1]).max(b[0].max(b[1])) }
    }

    /// The range of sin(x + `phase`).
    fn sine(self, phase: f64) -> Self {
        let (low, high) = (self.low + phase, self.high + phase);
        let passes = |angle: f64| ((low - angle) / TAU).ceil() <= ((high - angle) / TAU).floor();
        let (first, last) = (low.sin(), high.sin());
        Self {
            low: if passes(-FRAC_PI_2) { -1.0 } else { first.min(last) },
            high: if passes(FRAC_PI_2) { 1.0 } else { first.max(last) },
        }
    }
}

/// Bounds on a function and on its derivative over a span of time.
#[derive(Clone, Copy, Default)]
pub struct Bounds {
    pub range: Interval,
    pub derivative: Interval,
    /// The function is NaN throughout.
    pub is_nan: bool,
}

impl Bounds {
    pub const UNKNOWN: Self = Self { range: Interval::ENTIRE, derivative: Interval::ENTIRE, is_nan: false };

    pub fn constant(x: f64) -> Self {
        Self { range: Interval::point(x), derivative: Interval::point(0.0), is_nan: x.is_nan() }
    }

    pub fn is_monotone(self) -> bool {
        self.derivative.low >= 0.0 || self.derivative.high <= 0.0
    }

    /// Narrowed by the mean value theorem, from the value at one time and the span's `offsets` from that time.
    pub fn centred(self, value: f64, offsets: Interval) -> Self {
        if !value.is_finite() {
            return self;
        }
        let reach = self.derivative.times(offsets).plus(Interval::point(value));
        let range = Interval { low: self.range.low.max(reach.low), high: self.range.high.min(reach.high) };
        Self { range: range.including(value), ..self }
    }

    pub fn plus(self, other: Self) -> Self {
        let is_nan = self.is_nan || other.is_nan;
        Self { range: self.range.plus(other.range), derivative: self.derivative.plus(other.derivative), is_nan }
    }

    pub fn minus(self, other: Self) -> Self {
        self.plus(Self { range: other.range.negated(), derivative: other.derivative.negated(), ..other })
    }

    pub fn times(self, other: Self) -> Self {
        let derivative = self.derivative.times(other.range).plus(self.range.times(other.derivative));
        Self { range: self.range.times(other.range), derivative, is_nan: self.is_nan || other.is_nan }
    }

    pub fn over(self, other: Self) -> Self {
        self.times(if other.has_pole() { Self::UNKNOWN } else { other.through(f64::recip, |x, _| -1.0 / (x * x)) })
    }

    pub fn square(self) -> Self {
        self.through(|x| x * x, |x, _| 2.0 * x)
    }

    pub fn sqrt(self) -> Self {
        self.through(f64::sqrt, |_, root| 0.5 / root.abs())
    }

    pub fn power(self, exponent: Self) -> Self {
        let Interval { low: power, high } = exponent.range;
        if power != high {
            exponent.times(self.through(f64::ln, |x, _| x.abs().recip())).through(f64::exp, |_, value| value)
        } else if power == 0.0 {
            Self::constant(1.0)
        } else if power < 0.0 && self.has_pole() {
            Self::UNKNOWN
        } else {
            self.through(|x| x.powf(power), |x, _| power * x.powf(power - 1.0))
        }
    }

    fn has_pole(self) -> bool {
        !self.is_nan && self.range.low < 0.0 && self.range.high >= 0.0
    }

    pub fn sine(self, phase: f64) -> Self {
        Self {
            range: self.range.sine(phase),
            derivative: self.range.sine(phase + FRAC_PI_2).times(self.derivative),
            ..self
        }
    }

    /// The bounds after applying a function that rises in both arguments at rates that sum to 1.
    pub fn blend(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        let (a, b) = (self.range, other.range);
        Self {
            range: Interval::between(function(a.low, b.low), function(a.high, b.high)),
            derivative: self.derivative.including(other.derivative.low).including(other.derivative.high),
            is_nan: self.is_nan || other.is_nan,
        }
    }

    /// The bounds after applying a function that, like its derivative, is monotone on each side of zero.
    pub fn through(self, function: impl Fn(f64) -> f64, derivative: impl Fn(f64, f64) -> f64) -> Self {
        // Adding zero turns −0 into 0.
        let points = [self.range.low, self.range.high, self.range.low.max(0.0).min(self.range.high)].map(|x| x + 0.0);
        let values = points.map(function);
        let derivatives =
            std::array::from_fn(|at| if values[at].is_nan() { f64::NAN } else { derivative(points[at], values[at]) });
        let is_nan = self.is_nan || values.iter().all(|value| value.is_nan());
        Self { range: Interval::hull(values), derivative: Interval::hull(derivatives).times(self.derivative), is_nan }
    }
}
