//! The operations at which a function jumps or has a kink.

use super::interval::{Bounds, Interval};

/// Its result, the side, is constant until a smooth function of its operands, the margin, passes a threshold.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Switch {
    Less,
    LessEqual,
    Equal,
    NotEqual,
    /// Whether `fmin` or `fmax` gives its first argument.
    IsLeast,
    IsGreatest,
    Floor,
    Trunc,
    Round,
    /// The multiple of the divisor that `fmod` takes away.
    Quotient,
}

impl Switch {
    #[inline]
    pub fn side(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Less => f64::from(a < b),
            Self::LessEqual => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
            Self::NotEqual => f64::from(a != b),
            Self::IsLeast => f64::from(a.min(b) == a),
            Self::IsGreatest => f64::from(a.max(b) == a),
            Self::Floor => a.floor(),
            Self::Trunc => a.trunc(),
            Self::Round => a.round(),
            Self::Quotient => ((a - a % b) / b).round(),
        }
    }

    pub fn margin(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Floor | Self::Trunc | Self::Round => a,
            Self::Quotient => a / b,
            _ => a - b,
        }
    }

    pub fn margin_derivatives(self, a: f64, b: f64) -> [f64; 2] {
        match self {
            Self::Floor | Self::Trunc | Self::Round => [1.0, 0.0],
            Self::Quotient => [1.0 / b, -a / (b * b)],
            _ => [1.0, -1.0],
        }
    }

    pub fn margin_bounds(self, a: Bounds, b: Bounds) -> Bounds {
        match self {
            Self::Floor | Self::Trunc | Self::Round => a,
            Self::Quotient => a.over(b),
            _ => a.minus(b),
        }
    }

    /// The margin at which the side `held` ends, on the way to `side`.
    pub fn threshold(self, held: f64, side: f64) -> f64 {
        let direction = (side - held).signum();
        match self {
            Self::Floor => held + direction.max(0.0),
            Self::Trunc | Self::Quotient if held * direction >= 0.0 => held + direction,
            Self::Trunc | Self::Quotient => held,
            Self::Round => held + 0.5 * direction,
            _ => 0.0,
        }
    }

    /// Whether every margin in the interval gives one side.
    pub fn is_constant_on(self, Interval { low, high }: Interval) -> bool {
        match self {
            Self::Equal | Self::NotEqual => low > 0.0 || high < 0.0 || low == high,
            Self::Quotient => low.trunc() == high.trunc(),
            _ => self.side(low, 0.0) == self.side(high, 0.0),
        }
    }

    /// An equality that holds for an instant changes no integral.
    pub fn is_equality(self) -> bool {
        matches!(self, Self::Equal | Self::NotEqual)
    }
}

/// `fmod`, continued smoothly beyond the stretch that has this quotient.
pub fn remainder(a: f64, b: f64, quotient: f64) -> f64 {
    if Switch::Quotient.side(a, b) == quotient { a % b } else { a - b * quotient }
}
