//! Eight numbers in registers, and memory aligned for them.

use std::ops::{Add, Deref, DerefMut, Div, Mul, Neg, Sub};

use super::isa::Isa;

pub const LANES: usize = 8;

/// Eight numbers in memory. `as_chunks` cuts a slice into them.
pub type Block = [f64; LANES];

/// The operators take other lanes or an `f64` on their right.
#[derive(Clone, Copy)]
pub struct Lanes<I: Isa> {
    pub(super) isa: I,
    pub(super) vector: I::Vector,
}

#[derive(Clone, Copy)]
pub struct Mask<I: Isa> {
    isa: I,
    mask: I::Mask,
}

/// Lanes, or a number for every lane.
pub trait Operand<I: Isa> {
    fn vector(self, isa: I) -> I::Vector;
}

impl<I: Isa> Operand<I> for Lanes<I> {
    #[inline(always)]
    fn vector(self, _: I) -> I::Vector {
        self.vector
    }
}

impl<I: Isa> Operand<I> for f64 {
    #[inline(always)]
    fn vector(self, isa: I) -> I::Vector {
        isa.repeat(self)
    }
}

macro_rules! operators {
    ($($operator:ident $name:ident),*) => {$(
        impl<I: Isa, Other: Operand<I>> $operator<Other> for Lanes<I> {
            type Output = Self;

            #[inline(always)]
            fn $name(self, other: Other) -> Self {
                self.with(self.isa.$name(self.vector, other.vector(self.isa)))
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl<I: Isa> Neg for Lanes<I> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self.with(self.isa.xor(self.vector, self.isa.repeat(-0.0)))
    }
}

macro_rules! comparisons {
    ($($name:ident),*) => {$(
        /// False where either is NaN.
        #[inline(always)]
        pub fn $name(self, other: impl Operand<I>) -> Mask<I> {
            Mask { isa: self.isa, mask: self.isa.$name(self.vector, other.vector(self.isa)) }
        }
    )*};
}

impl<I: Isa> Lanes<I> {
    comparisons!(less, less_equal, equal);

    #[inline(always)]
    pub(super) fn with(self, vector: I::Vector) -> Self {
        Self { isa: self.isa, vector }
    }

    #[inline(always)]
    pub fn block(self) -> Block {
        bytemuck::cast(self.vector)
    }

    /// `self * factor + addend`, rounded once.
    #[inline(always)]
    pub fn mul_add(self, factor: impl Operand<I>, addend: impl Operand<I>) -> Self {
        self.with(self.isa.mul_add(self.vector, factor.vector(self.isa), addend.vector(self.isa)))
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        self.isa.splat(1.0) / self
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.with(self.isa.sqrt(self.vector))
    }

    #[inline(always)]
    pub fn floor(self) -> Self {
        self.with(self.isa.floor(self.vector))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.with(self.isa.and(self.vector, self.isa.repeat(f64::from_bits(u64::MAX >> 1))))
    }

    /// `self` where either is NaN.
    #[inline(always)]
    pub fn min(self, other: impl Operand<I>) -> Self {
        self.with(self.isa.min(other.vector(self.isa), self.vector))
    }

    /// `self` where either is NaN.
    #[inline(always)]
    pub fn max(self, other: impl Operand<I>) -> Self {
        self.with(self.isa.max(other.vector(self.isa), self.vector))
    }

    /// The sum of the lanes, in a fixed order.
    #[inline(always)]
    pub fn sum(self) -> f64 {
        let [a, b, c, d, e, f, g, h] = self.block();
        ((a + e) + (c + g)) + ((b + f) + (d + h))
    }
}

impl<I: Isa> Mask<I> {
    #[inline(always)]
    pub fn select(self, if_true: impl Operand<I>, if_false: impl Operand<I>) -> Lanes<I> {
        let isa = self.isa;
        Lanes { isa, vector: isa.select(self.mask, if_true.vector(isa), if_false.vector(isa)) }
    }

    #[inline(always)]
    pub fn all(self) -> bool {
        self.isa.all(self.mask)
    }
}

/// Numbers that start on a cache line, so that no block straddles two.
#[derive(Debug, Default)]
pub struct Aligned {
    storage: Vec<f64>,
    start: usize,
    end: usize,
}

impl Aligned {
    pub fn zeros(length: usize) -> Self {
        let storage = vec![0.0; length + LANES - 1];
        let start = storage.as_ptr().addr().wrapping_neg() % size_of::<Block>() / size_of::<f64>();
        Self { storage, start, end: start + length }
    }
}

impl From<&[f64]> for Aligned {
    fn from(numbers: &[f64]) -> Self {
        let mut aligned = Self::zeros(numbers.len());
        aligned.copy_from_slice(numbers);
        aligned
    }
}

impl Clone for Aligned {
    fn clone(&self) -> Self {
        Self::from(&**self)
    }
}

impl Deref for Aligned {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.storage[self.start..self.end]
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.start..self.end]
    }
}
