//! Floating-point numbers of any precision, whose exponent never overflows.

use num_bigint::{BigInt, Sign};

use super::arithmetic::Arithmetic;

/// `mantissa` × 2^`exponent`. The mantissa has at most `bits` bits, and a short one is quick to multiply by.
#[derive(Clone)]
pub struct BigFloat {
    mantissa: BigInt,
    exponent: i64,
    bits: u32,
}

impl BigFloat {
    /// `x` must be finite.
    pub fn new(x: f64, bits: u32) -> Self {
        let (fraction, exponent) = libm::frexp(x);
        Self { mantissa: (libm::scalbn(fraction, 53) as i64).into(), exponent: i64::from(exponent) - 53, bits }
    }

    /// Times 2^`power`.
    pub fn scaled(&self, power: i64) -> Self {
        Self { exponent: self.exponent + power, ..self.clone() }
    }

    fn truncated(&self, mantissa: BigInt, exponent: i64) -> Self {
        let excess = mantissa.bits().saturating_sub(self.bits.into());
        Self { mantissa: mantissa >> excess, exponent: exponent + excess as i64, bits: self.bits }
    }

    /// The exponent of the least power of two above its magnitude.
    fn order(&self) -> f64 {
        if self.is_zero() { f64::NEG_INFINITY } else { (self.exponent + self.mantissa.bits() as i64) as f64 }
    }
}

impl Arithmetic for BigFloat {
    fn constant(&self, x: f64) -> Self {
        Self::new(x, self.bits)
    }

    fn plus(&self, other: &Self) -> Self {
        let (low, high) = if self.exponent < other.exponent { (self, other) } else { (other, self) };
        if low.is_negligible(2.0, high) {
            return Self { bits: self.bits, ..high.clone() };
        }
        if high.is_negligible(2.0, low) {
            return Self { bits: self.bits, ..low.clone() };
        }
        self.truncated((&high.mantissa << (high.exponent - low.exponent)) + &low.mantissa, low.exponent)
    }

    fn minus(&self, other: &Self) -> Self {
        self.plus(&Self { mantissa: -&other.mantissa, ..*other })
    }

    fn times(&self, other: &Self) -> Self {
        self.truncated(&self.mantissa * &other.mantissa, self.exponent + other.exponent)
    }

    /// Callers never divide by zero.
    fn over(&self, other: &Self) -> Self {
        let shift = u64::from(self.bits) + 1 + other.mantissa.bits() - self.mantissa.bits().min(self.bits.into());
        let quotient = (&self.mantissa << shift).checked_div(&other.mantissa).unwrap_or_default();
        self.truncated(quotient, self.exponent - other.exponent - shift as i64)
    }

    fn abs(&self) -> Self {
        Self { mantissa: self.mantissa.magnitude().clone().into(), ..*self }
    }

    fn rounded(&self) -> f64 {
        let excess = self.mantissa.bits().saturating_sub(62);
        let leading = i64::try_from(&self.mantissa >> excess).map_or(f64::NAN, |leading| leading as f64);
        libm::scalbn(leading, (self.exponent + excess as i64).clamp(-2000, 2000) as i32)
    }

    fn bits(&self) -> u32 {
        self.bits
    }

    fn is_zero(&self) -> bool {
        self.mantissa.sign() == Sign::NoSign
    }

    fn is_in_range(&self) -> bool {
        true
    }

    fn is_negligible(&self, scale: f64, other: &Self) -> bool {
        self.order() + scale + f64::from(self.bits) <= other.order()
    }
}
