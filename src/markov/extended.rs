//! Non-negative reals with the precision of an `f64` and a practically unbounded exponent.

use std::iter::Sum;
use std::ops::{Add, Div, Mul};

pub const fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((1023 + exponent) as u64) << 52)
}

const BASE: f64 = power_of_two(512);
const LEAST: f64 = power_of_two(-256);
const MOST: f64 = power_of_two(256);

/// `fraction` × 2^(512 × `exponent`). The coarse exponent seldom changes, so arithmetic stays cheap.
#[derive(Clone, Copy, Debug)]
pub struct ExtendedFloat {
    fraction: f64,
    exponent: i32,
}

impl ExtendedFloat {
    pub const ZERO: Self = Self { fraction: 0.0, exponent: i32::MIN / 4 };
    pub const ONE: Self = Self { fraction: 1.0, exponent: 0 };

    #[inline]
    fn new(mut fraction: f64, mut exponent: i32) -> Self {
        if fraction == 0.0 {
            return Self::ZERO;
        }
        while fraction < LEAST {
            (fraction, exponent) = (fraction * BASE, exponent - 1);
        }
        while (MOST..f64::INFINITY).contains(&fraction) {
            (fraction, exponent) = (fraction / BASE, exponent + 1);
        }
        Self { fraction, exponent }
    }

    #[inline]
    pub fn is_zero(self) -> bool {
        self.fraction == 0.0
    }

    /// The nearest double, which may be 0 or infinite.
    #[inline]
    pub fn to_f64(self) -> f64 {
        let factor = if self.exponent < 0 { 1.0 / BASE } else { BASE };
        (0..self.exponent.abs().min(3)).fold(self.fraction, |value, _| value * factor)
    }
}

impl From<f64> for ExtendedFloat {
    #[inline]
    fn from(value: f64) -> Self {
        Self::new(value, 0)
    }
}

impl Add for ExtendedFloat {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        let (large, small) = if self.exponent >= other.exponent { (self, other) } else { (other, self) };
        match large.exponent - small.exponent {
            0 => Self::new(large.fraction + small.fraction, large.exponent),
            1 => Self::new(large.fraction + small.fraction / BASE, large.exponent),
            _ => large,
        }
    }
}

impl Mul for ExtendedFloat {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        Self::new(self.fraction * other.fraction, self.exponent + other.exponent)
    }
}

impl Div for ExtendedFloat {
    type Output = Self;

    #[inline]
    fn div(self, other: Self) -> Self {
        Self::new(self.fraction / other.fraction, self.exponent - other.exponent)
    }
}

impl Sum for ExtendedFloat {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}
