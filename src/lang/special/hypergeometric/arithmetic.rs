//! The arithmetic that the series are generic over, so that a sum can be repeated at a higher precision.

use std::f64::consts::LN_2;

use crate::interrupt::Interrupt;
use crate::lang::special::Dual;

/// A result is returned only if this many bits of it are right: about twelve digits.
pub const GOOD_BITS: f64 = 41.0;

pub trait Arithmetic: Clone {
    /// Another number of the same precision.
    fn constant(&self, x: f64) -> Self;
    fn plus(&self, other: &Self) -> Self;
    fn minus(&self, other: &Self) -> Self;
    fn times(&self, other: &Self) -> Self;
    fn over(&self, other: &Self) -> Self;
    fn abs(&self) -> Self;
    fn rounded(&self) -> f64;
    fn bits(&self) -> u32;
    fn is_zero(&self) -> bool;
    /// False after an overflow, or close to an underflow.
    fn is_in_range(&self) -> bool;
    /// Whether 2^`scale` times this is below the rounding error of `other`.
    fn is_negligible(&self, scale: f64, other: &Self) -> bool;

    fn shifted(&self, by: f64) -> Self {
        self.plus(&self.constant(by))
    }

    /// Whether a sum is accurate, given the sum of its terms' magnitudes. An error below the least `f64` is ignored.
    fn keeps_precision(&self, size: &Self) -> bool {
        let underflow = self.constant(1e-300).times(&self.constant(1e-30));
        size.is_negligible(GOOD_BITS - 2.0 * f64::from(self.bits()), &self.abs().plus(&underflow))
    }
}

/// Every test applies to the value and to each derivative.
impl<const N: usize> Arithmetic for Dual<N> {
    fn constant(&self, x: f64) -> Self {
        x.into()
    }

    fn plus(&self, other: &Self) -> Self {
        *self + *other
    }

    fn minus(&self, other: &Self) -> Self {
        *self - *other
    }

    fn times(&self, other: &Self) -> Self {
        *self * *other
    }

    fn over(&self, other: &Self) -> Self {
        *self / *other
    }

    fn abs(&self) -> Self {
        Self { value: self.value.abs(), derivatives: self.derivatives.map(f64::abs) }
    }

    fn rounded(&self) -> f64 {
        self.value
    }

    fn bits(&self) -> u32 {
        f64::MANTISSA_DIGITS
    }

    fn is_zero(&self) -> bool {
        self.value == 0.0 && self.derivatives == [0.0; N]
    }

    fn is_in_range(&self) -> bool {
        (1e-290..1e300)
            .contains(&self.derivatives.iter().fold(self.value.abs(), |size, derivative| size + derivative.abs()))
    }

    #[inline]
    fn is_negligible(&self, scale: f64, other: &Self) -> bool {
        let factor = if scale == 0.0 { 2.0 } else { 2.0 * (scale * LN_2).exp() } / f64::EPSILON;
        let is_below = |own: &f64, other: &f64| own.abs() * factor <= other.abs() && other.is_finite();
        is_below(&self.value, &other.value)
            && self.derivatives.iter().zip(&other.derivatives).all(|(a, b)| is_below(a, b))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Failure {
    /// More digits may help.
    Imprecise,
    Unfinished,
}

/// The terms that one method may still add up.
pub struct Budget<'a> {
    pub terms: u32,
    pub interrupt: &'a Interrupt,
}

impl Budget<'_> {
    /// A term counts for more if it has many digits or many factors.
    #[inline]
    pub fn spend(&mut self, bits: u32, factors: usize) -> Result<(), Failure> {
        let cost = (1 + bits / 400).saturating_mul(u32::try_from(1 + factors / 6).unwrap_or(u32::MAX));
        self.terms = self.terms.checked_sub(cost).filter(|_| !self.interrupt.is_raised()).ok_or(Failure::Unfinished)?;
        Ok(())
    }
}
