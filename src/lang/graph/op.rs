//! What a node computes, and the derivatives of that.

/// Comparisons and logic give 1 or 0. As an operand, any number but 0 is true.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Op {
    /// A real parameter. Its operand is its index.
    Input,
    /// A discrete parameter. Its operands are its index and its bounds.
    Integer,
    Unary(Unary),
    Binary(Binary),
    /// A constant, then pairs of a known weight and a node.
    Linear,
    /// The sum of the products of pairs.
    Dot,
    LogSumExp,
    /// A condition, the value if it holds, and the value if not.
    Select,
    /// An index from 0, then the options.
    Pick,
    /// An index into the graph's primitives.
    Primitive(u16),
    /// A primitive's derivative by one argument. The operands are the arguments, then the value.
    Derivative(u16, u8),
    /// The index of an operation, then its inputs. The nodes that follow it are its results.
    Call,
    /// A call, and the index of one of its outputs.
    Result,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Unary {
    Square,
    Sqrt,
    Exp,
    Log,
    Log1p,
    Log1pExp,
    InvLogit,
    Abs,
    Floor,
    Trunc,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Min,
    Max,
    Less,
    LessEqual,
    Equal,
    NotEqual,
    And,
    Or,
}

/// Above this argument, `1 - inv_logit(x)` has lost too many digits to give the derivative.
pub const SATURATED: f64 = 12.0;

impl Unary {
    #[inline(always)]
    pub fn value(self, x: f64) -> f64 {
        match self {
            Self::Square => x * x,
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Log => x.ln(),
            Self::Log1p => x.ln_1p(),
            Self::Log1pExp => x.max(0.0) + (-x.abs()).exp().ln_1p(),
            Self::InvLogit => inv_logit(x),
            Self::Abs => x.abs(),
            Self::Floor => x.floor(),
            Self::Trunc => x.trunc(),
        }
    }

    #[inline(always)]
    pub fn derivative(self, x: f64, value: f64) -> f64 {
        match self {
            Self::Square => 2.0 * x,
            // As in Stan, so that the root of an underflowed value does not make the gradient infinite.
            Self::Sqrt if value == 0.0 => 0.0,
            Self::Sqrt => 0.5 / value,
            Self::Exp => value,
            Self::Log => 1.0 / x,
            Self::Log1p => 1.0 / (1.0 + x),
            Self::Log1pExp => inv_logit(x),
            Self::InvLogit if x > SATURATED => value * value * (-x).exp(),
            Self::InvLogit => value * (1.0 - value),
            Self::Abs => f64::from(x > 0.0) - f64::from(x < 0.0),
            Self::Floor | Self::Trunc => 0.0,
        }
    }
}

#[inline]
fn inv_logit(x: f64) -> f64 {
    let small = (-x.abs()).exp();
    (if x < 0.0 { small } else { 1.0 }) / (1.0 + small)
}

impl Binary {
    #[inline(always)]
    pub fn value(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Pow => a.powf(b),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Less => f64::from(a < b),
            Self::LessEqual => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
            Self::NotEqual => f64::from(a != b),
            Self::And => f64::from(a != 0.0 && b != 0.0),
            Self::Or => f64::from(a != 0.0 || b != 0.0),
        }
    }

    #[inline(always)]
    pub fn derivatives(self, a: f64, b: f64, value: f64) -> [f64; 2] {
        match self {
            Self::Add => [1.0, 1.0],
            Self::Sub => [1.0, -1.0],
            Self::Mul => [b, a],
            Self::Div => [1.0 / b, -value / b],
            // As in Stan, both derivatives are zero at a base of zero.
            Self::Pow if a == 0.0 => [0.0, 0.0],
            Self::Pow => [b * value / a, value * a.ln()],
            Self::Min | Self::Max => [f64::from(value == a), f64::from(value != a)],
            _ => [0.0, 0.0],
        }
    }

    /// Whether its result is 1 or 0.
    #[inline]
    pub fn is_truth(self) -> bool {
        self >= Self::Less
    }

    pub fn commutes(self) -> bool {
        matches!(self, Self::Add | Self::Mul | Self::Equal | Self::NotEqual | Self::And | Self::Or)
    }
}

impl Op {
    /// Whether a derivative can pass through it.
    #[inline]
    pub fn is_smooth(self) -> bool {
        match self {
            Self::Integer | Self::Derivative(..) | Self::Unary(Unary::Floor | Unary::Trunc) => false,
            Self::Binary(binary) => !binary.is_truth(),
            _ => true,
        }
    }
}

pub fn log_sum_exp(terms: impl Iterator<Item = f64> + Clone) -> f64 {
    let largest = terms.clone().fold(f64::NEG_INFINITY, f64::max);
    let shift = if largest.is_finite() { largest } else { 0.0 };
    let total: f64 = terms.clone().map(|term| if term == shift { 1.0 } else { (term - shift).exp() }).sum();
    if is_near_zero(shift, total) {
        return shift + terms.filter(|term| *term != shift).map(|term| (term - shift).exp()).sum::<f64>().ln_1p();
    }
    shift + total.ln()
}

/// A `log_sum_exp` within this of zero needs `ln_1p`: adding the smaller terms to 1 would round them away.
pub const NEAR_ZERO: f64 = 1e-4;

#[inline]
pub fn is_near_zero(shift: f64, total: f64) -> bool {
    shift.abs() < NEAR_ZERO && (1.0..1.0 + NEAR_ZERO).contains(&total)
}

/// The option that `index` selects, if it is one of `count`.
#[inline]
pub fn picked(index: f64, count: usize) -> Option<usize> {
    (index >= 0.0 && (index as usize) < count).then_some(index as usize)
}
