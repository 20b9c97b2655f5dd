//! A `Real` together with its graph, like Stan Math's `var`, so that the library can use arithmetic operators.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::call::Call;
use super::primitives;
use crate::lang::graph::{Binary, Primitive, Real, Unary};
use crate::lang::value::Value;

#[derive(Clone, Copy)]
pub struct Var<'c> {
    pub real: Real,
    pub call: Call<'c>,
}

impl From<Var<'_>> for Real {
    #[inline]
    fn from(term: Var) -> Self {
        term.real
    }
}

impl From<Var<'_>> for Value {
    #[inline]
    fn from(term: Var) -> Self {
        Self::Scalar(term.real)
    }
}

macro_rules! methods {
    (unary: $($name:ident $unary:ident),*) => {$(
        #[inline]
        pub fn $name(self) -> Self {
            match self.real.known() {
                Some(x) => self.with(Unary::$unary.value(x)),
                None => self.unary_node(Unary::$unary),
            }
        }
    )*};
    (binary: $($name:ident $binary:ident),*) => {$(
        #[inline]
        pub fn $name(self, other: impl Into<Real>) -> Self {
            self.binary(Binary::$binary, other.into())
        }
    )*};
    (primitive: $($name:ident($($argument:ident),*) $primitive:ident),*) => {$(
        pub fn $name(self, $($argument: impl Into<Real>),*) -> Self {
            self.apply(&primitives::$primitive, &[self.real, $($argument.into()),*])
        }
    )*};
}

impl Var<'_> {
    methods!(unary: square Square, sqrt Sqrt, exp Exp, log Log, log1p Log1p, log1p_exp Log1pExp, inv_logit InvLogit);
    methods!(unary: abs Abs, floor Floor, trunc Trunc);
    methods!(binary: pow Pow, min Min, max Max, below Less, at_most LessEqual, equals Equal, differs NotEqual);
    methods!(binary: and And, or Or);
    methods!(primitive: lgamma() LGAMMA, log_phi() LOG_PHI, log1m_exp() LOG1M_EXP, sin() SIN, cos() COS, expm1() EXPM1);
    methods!(primitive: lbeta(b) LBETA, lchoose(k) LCHOOSE, log_diff_exp(b) LOG_DIFF_EXP);
    methods!(primitive: log_rising(n) LOG_RISING_FACTORIAL);

    /// Another number in the same graph.
    #[inline]
    pub fn with(self, real: impl Into<Real>) -> Self {
        Self { real: real.into(), call: self.call }
    }

    #[inline(always)]
    fn binary(self, binary: Binary, other: Real) -> Self {
        match (self.real.known(), other.known()) {
            (Some(a), Some(b)) => self.with(binary.value(a, b)),
            _ => self.binary_node(binary, other),
        }
    }

    #[inline(never)]
    fn unary_node(self, unary: Unary) -> Self {
        self.with(self.call.graph().unary(unary, self.real))
    }

    #[inline(never)]
    fn binary_node(self, binary: Binary, other: Real) -> Self {
        self.with(self.call.graph().binary(binary, self.real, other))
    }

    pub fn apply(self, primitive: &'static Primitive, arguments: &[Real]) -> Self {
        self.with(self.call.graph().apply(primitive, arguments))
    }

    pub fn above(self, other: impl Into<Real>) -> Self {
        self.with(other).below(self)
    }

    pub fn at_least(self, other: impl Into<Real>) -> Self {
        self.with(other).at_most(self)
    }

    pub fn select(self, if_true: impl Into<Real>, if_false: impl Into<Real>) -> Self {
        self.with(self.call.graph().select(self.real, if_true.into(), if_false.into()))
    }

    /// Like `select`, but builds only the branch taken when the condition is known.
    #[inline]
    pub fn branch(self, if_true: impl FnOnce() -> Self, if_false: impl FnOnce() -> Self) -> Self {
        match self.real.known() {
            Some(0.0) => if_false(),
            Some(_) => if_true(),
            None => self.select(if_true(), if_false()),
        }
    }

    /// See [`Graph::may_hold`](crate::lang::graph::Graph::may_hold).
    #[inline]
    pub fn may_hold(self) -> bool {
        self.real.known().map_or_else(|| self.call.graph().may_hold(self.real), |truth| truth != 0.0)
    }

    /// Whether the condition holds at the point being traced. Unlike `may_hold` it adds no guard, so it suits
    /// conditions on what is nearly always data.
    #[inline]
    pub fn holds_now(self) -> bool {
        self.real.known().unwrap_or_else(|| self.call.graph().value(self.real)) != 0.0
    }

    /// A difference that the tape may not distribute a factor over, since its operands may be far larger than it is.
    /// The `max` does nothing but hide it from that rewrite.
    pub fn exact_difference(self, other: Self) -> Self {
        (self - other).max(f64::NEG_INFINITY)
    }

    pub fn log1m(self) -> Self {
        (-self).log1p()
    }

    pub fn logit(self) -> Self {
        (self / (1.0 - self)).log()
    }

    pub fn log_inv_logit(self) -> Self {
        -(-self).log1p_exp()
    }

    pub fn log_sum_exp(self, other: Self) -> Self {
        self.call.log_sum_exp(&[self.real, other.real])
    }

    /// The logarithm of the multivariate gamma function.
    pub fn lmgamma(self, dimension: usize) -> Self {
        let k = dimension as f64;
        let terms: Vec<Real> = (0..dimension).map(|j| (self - 0.5 * j as f64).lgamma().real).collect();
        self.call.sum(&terms) + 0.25 * k * (k - 1.0) * std::f64::consts::PI.ln()
    }
}

impl Neg for Var<'_> {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        -1.0 * self
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident),*) => {$(
        impl<T: Into<Real>> $trait<T> for Var<'_> {
            type Output = Self;

            #[inline]
            fn $method(self, other: T) -> Self {
                self.binary(Binary::$trait, other.into())
            }
        }

        impl<'c> $trait<Var<'c>> for f64 {
            type Output = Var<'c>;

            #[inline]
            fn $method(self, other: Var<'c>) -> Var<'c> {
                other.with(self).binary(Binary::$trait, other.real)
            }
        }
    )*};
}

operators!(Add add, Sub sub, Mul mul, Div div);
