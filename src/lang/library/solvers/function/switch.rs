//! The operations at which a function jumps or has a kink.
//!
//! A switch's result is its side. The side is constant until the margin, a smooth function of the operands that is
//! also known as the switching function, passes a threshold.

use crate::lang::graph::{Binary, Graph, Op, Primitive, Real, Unary};
use crate::lang::library::primitives::{FMOD, ROUND};

/// `fmod(a, b)` from `a`, `b` and a quotient, continued smoothly beyond the range that has this quotient.
pub static REMAINDER: Primitive = Primitive::ternary(
    "remainder",
    |a, b, quotient| if SwitchKind::Quotient.side(a, b) == quotient { a % b } else { a - b * quotient },
    |_, _, quotient, _| [1.0, -quotient, 0.0],
);

/// A switch in a path's graph.
#[derive(Clone, Copy, PartialEq)]
pub struct Switch {
    pub kind: SwitchKind,
    /// The second is zero if the kind takes only one.
    pub operands: [Real; 2],
    pub side: Real,
    /// Its position among the path's switches.
    pub index: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum SwitchKind {
    Less,
    LessEqual,
    Equal,
    NotEqual,
    /// Whether `fmin` gives its first argument.
    IsLeast,
    /// Whether `fmax` gives its first argument.
    IsGreatest,
    Floor,
    Trunc,
    Round,
    /// The multiple of the divisor that `fmod` subtracts.
    Quotient,
}

impl SwitchKind {
    /// The kind of switch that makes this node jump or have a kink.
    pub fn of(graph: &Graph, node: usize) -> Option<Self> {
        Some(match graph.op(node) {
            Op::Binary(Binary::Less) | Op::Unary(Unary::Abs) => Self::Less,
            Op::Binary(Binary::LessEqual) => Self::LessEqual,
            Op::Binary(Binary::Equal) => Self::Equal,
            Op::Binary(Binary::NotEqual) => Self::NotEqual,
            Op::Binary(Binary::Min) => Self::IsLeast,
            Op::Binary(Binary::Max) => Self::IsGreatest,
            Op::Unary(Unary::Floor) => Self::Floor,
            Op::Unary(Unary::Trunc) => Self::Trunc,
            Op::Primitive(index) if std::ptr::eq(graph.primitive(index), &ROUND) => Self::Round,
            Op::Primitive(index) if std::ptr::eq(graph.primitive(index), &FMOD) => Self::Quotient,
            _ => return None,
        })
    }

    /// The side as a function of both operands and of the held side, which is NaN if the switch is not held.
    pub fn primitive(self) -> &'static Primitive {
        macro_rules! primitives {
            ($($kind:ident),*) => {
                match self {
                    $(Self::$kind => {
                        static SIDE: Primitive = Primitive::stepwise("switch", |a, b, held| {
                            if held.is_nan() { SwitchKind::$kind.side(a, b) } else { held }
                        });
                        &SIDE
                    })*
                }
            };
        }
        primitives!(Less, LessEqual, Equal, NotEqual, IsLeast, IsGreatest, Floor, Trunc, Round, Quotient)
    }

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

    /// The margin at which the side `held` ends, on the way to `side`.
    fn threshold(self, held: f64, side: f64) -> f64 {
        let direction = (side - held).signum();
        match self {
            Self::Floor => held + direction.max(0.0),
            Self::Trunc | Self::Quotient if held * direction >= 0.0 => held + direction,
            Self::Trunc | Self::Quotient => held,
            Self::Round => held + 0.5 * direction,
            _ => 0.0,
        }
    }

    /// Whether every margin from `low` to `high` gives the same side.
    pub fn is_constant_between(self, low: f64, high: f64) -> bool {
        match self {
            Self::Equal | Self::NotEqual => low > 0.0 || high < 0.0 || low == high,
            Self::Quotient => low.trunc() == high.trunc(),
            _ => self.side(low, 0.0) == self.side(high, 0.0),
        }
    }

    pub fn is_equality(self) -> bool {
        matches!(self, Self::Equal | Self::NotEqual)
    }
}

/// A switch at one point: the values of its operands, and the side at which it is held, or NaN.
#[derive(Clone, Copy)]
pub struct SwitchState {
    pub kind: SwitchKind,
    pub a: f64,
    pub b: f64,
    pub held: f64,
}

impl SwitchState {
    pub fn margin(self) -> f64 {
        if self.kind == SwitchKind::Quotient { self.a / self.b } else { self.a - self.b }
    }

    pub fn margin_derivatives(self) -> [f64; 2] {
        if self.kind == SwitchKind::Quotient { [1.0 / self.b, -self.a / (self.b * self.b)] } else { [1.0, -1.0] }
    }

    /// The threshold that the margin has reached, if the operands call for another side than the one held.
    pub fn passed_threshold(self) -> Option<f64> {
        let side = self.kind.side(self.a, self.b);
        (side != self.held && !self.held.is_nan()).then(|| self.kind.threshold(self.held, side))
    }
}
