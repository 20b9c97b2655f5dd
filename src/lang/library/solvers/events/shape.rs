//! What interval arithmetic knows of each primitive.

use crate::lang::graph::Primitive;
use crate::lang::library::primitives::*;
use crate::lang::library::solvers::function::REMAINDER;

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    /// It and its derivative are monotone on each side of zero.
    Monotone,
    /// The same, and it has a horizontal asymptote, so it can be flat but for a short span.
    Saturating,
    Sine,
    Cosine,
    Hypotenuse,
    Remainder,
    /// There are no bounds for it.
    Opaque,
}

static SATURATING: [&Primitive; 7] = [&TANH, &ATAN, &ERF, &ERFC, &PHI, &EXP2, &EXPM1];
static MONOTONE: [&Primitive; 12] =
    [&SINH, &COSH, &ASIN, &ACOS, &ASINH, &ACOSH, &ATANH, &CBRT, &LOG2, &LOG10, &LOG1M_EXP, &LOG_PHI];

impl Shape {
    pub fn of(primitive: &Primitive) -> Self {
        let is = |other: &Primitive| std::ptr::eq(other, primitive);
        match () {
            () if is(&SIN) => Self::Sine,
            () if is(&COS) => Self::Cosine,
            () if is(&HYPOT) => Self::Hypotenuse,
            () if is(&REMAINDER) => Self::Remainder,
            () if SATURATING.into_iter().any(is) => Self::Saturating,
            () if MONOTONE.into_iter().any(is) => Self::Monotone,
            () => Self::Opaque,
        }
    }
}
