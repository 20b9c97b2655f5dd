//! Dual numbers for forward-mode differentiation, so that a series or a continued fraction is written once.

use std::array;
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::{digamma, inv_logit, lgamma, log1m_exp, log1p_exp};

/// A value and its derivatives in `N` directions. `Dual<0>` costs what an `f64` does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dual<const N: usize> {
    pub value: f64,
    pub derivatives: [f64; N],
}

impl<const N: usize> From<f64> for Dual<N> {
    fn from(value: f64) -> Self {
        Self { value, derivatives: [0.0; N] }
    }
}

impl<const N: usize> Dual<N> {
    /// Arguments whose derivatives are the unit vectors.
    pub fn variables<const COUNT: usize>(values: [f64; COUNT]) -> [Self; COUNT] {
        array::from_fn(|at| Self { value: values[at], derivatives: array::from_fn(|slot| f64::from(slot == at)) })
    }

    /// The chain rule for a function of `self`. The derivative is not computed if nobody needs it.
    pub fn chain(self, value: f64, derivative: impl FnOnce() -> f64) -> Self {
        let derivative = if N == 0 { 0.0 } else { derivative() };
        Self { value, derivatives: self.derivatives.map(|own| if own == 0.0 { 0.0 } else { own * derivative }) }
    }

    /// The chain rule for a function of `self` and `other`.
    pub fn chain_with(self, other: Self, value: f64, derivatives: impl FnOnce() -> [f64; 2]) -> Self {
        let [by_self, by_other] = if N == 0 { [0.0; 2] } else { derivatives() };
        Self { value, ..self.chain(0.0, || by_self) + other.chain(0.0, || by_other) }
    }

    /// The largest of the value and the derivatives: a series has converged when this is small for its term.
    pub fn magnitude(self) -> f64 {
        self.derivatives.iter().fold(self.value.abs(), |largest, derivative| largest.max(derivative.abs()))
    }

    pub fn ln(self) -> Self {
        self.chain(self.value.ln(), || 1.0 / self.value)
    }

    pub fn ln_1p(self) -> Self {
        self.chain(self.value.ln_1p(), || 1.0 / (1.0 + self.value))
    }

    pub fn exp(self) -> Self {
        let value = self.value.exp();
        self.chain(value, || value)
    }

    pub fn sin(self) -> Self {
        self.chain(self.value.sin(), || self.value.cos())
    }

    pub fn cos(self) -> Self {
        self.chain(self.value.cos(), || -self.value.sin())
    }

    pub fn lgamma(self) -> Self {
        self.chain(lgamma(self.value), || digamma(self.value))
    }

    pub fn log1p_exp(self) -> Self {
        self.chain(log1p_exp(self.value), || inv_logit(self.value))
    }

    pub fn log_sum_exp(self, other: Self) -> Self {
        let (larger, smaller) = if self.value < other.value { (other, self) } else { (self, other) };
        if smaller.value == f64::NEG_INFINITY { larger } else { larger + (smaller - larger).log1p_exp() }
    }

    pub fn log1m_exp(self) -> Self {
        self.chain(log1m_exp(self.value), || -1.0 / (-self.value).exp_m1())
    }
}

impl<const N: usize> Neg for Dual<N> {
    type Output = Self;

    fn neg(self) -> Self {
        Self { value: -self.value, derivatives: self.derivatives.map(f64::neg) }
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident, |$a:ident, $da:ident, $b:ident, $db:ident| $derivative:expr) => {
        impl<const N: usize> $trait for Dual<N> {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                let derivative = |$a: f64, $da: f64, $b: f64, $db: f64| $derivative;
                let derivatives = array::from_fn(|at| {
                    derivative(self.value, self.derivatives[at], other.value, other.derivatives[at])
                });
                Self { value: self.value.$method(other.value), derivatives }
            }
        }

        impl<const N: usize> $trait<f64> for Dual<N> {
            type Output = Self;

            fn $method(self, other: f64) -> Self {
                self.$method(Self::from(other))
            }
        }

        impl<const N: usize> $trait<Dual<N>> for f64 {
            type Output = Dual<N>;

            fn $method(self, other: Dual<N>) -> Dual<N> {
                Dual::from(self).$method(other)
            }
        }
    };
}

operator!(Add, add, |_a, da, _b, db| da + db);
operator!(Sub, sub, |_a, da, _b, db| da - db);
operator!(Mul, mul, |a, da, b, db| da * b + a * db);
operator!(Div, div, |a, da, b, db| (da - a / b * db) / b);
