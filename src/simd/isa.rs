//! What an instruction set must provide, and the portable version that defines the results.

use std::array::from_fn;

use super::lanes::{Block, LANES, Lanes};

/// A proof that the processor has an instruction set. Kernels use `splat`, `load` and the methods of [`Lanes`].
pub trait Isa: Copy {
    type Vector: bytemuck::Pod;
    type Mask: Copy;

    #[inline(always)]
    fn splat(self, number: f64) -> Lanes<Self> {
        Lanes { isa: self, vector: self.repeat(number) }
    }

    #[inline(always)]
    fn load(self, block: &Block) -> Lanes<Self> {
        Lanes { isa: self, vector: bytemuck::cast(*block) }
    }

    /// Up to eight numbers, followed by `filler`.
    #[inline(always)]
    fn load_partial(self, numbers: &[f64], filler: f64) -> Lanes<Self> {
        self.load(&from_fn(|lane| numbers.get(lane).copied().unwrap_or(filler)))
    }

    fn repeat(self, number: f64) -> Self::Vector;
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn div(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    fn sqrt(self, a: Self::Vector) -> Self::Vector;
    fn floor(self, a: Self::Vector) -> Self::Vector;
    fn and(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn xor(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// `b` if either is NaN.
    fn min(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// `b` if either is NaN.
    fn max(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn less(self, a: Self::Vector, b: Self::Vector) -> Self::Mask;
    fn less_equal(self, a: Self::Vector, b: Self::Vector) -> Self::Mask;
    fn equal(self, a: Self::Vector, b: Self::Vector) -> Self::Mask;
    fn select(self, mask: Self::Mask, if_true: Self::Vector, if_false: Self::Vector) -> Self::Vector;
    fn all(self, mask: Self::Mask) -> bool;
    /// `a` times two to a whole `power` between -1100 and 1100, rounded once, for `a` near 1.
    fn scale(self, a: Self::Vector, power: Self::Vector) -> Self::Vector;
    /// The mantissa in [1, 2) and the exponent of a positive finite number.
    fn split(self, a: Self::Vector) -> (Self::Vector, Self::Vector);
}

/// For any processor. On ARM the compiler turns these loops into NEON.
#[derive(Clone, Copy, Debug)]
pub struct Portable;

impl Portable {
    /// Keeps the portable copy of a kernel out of its caller.
    #[inline(never)]
    pub fn out_of_line<T>(self, kernel: impl FnOnce(Self) -> T) -> T {
        kernel(self)
    }
}

macro_rules! by_lane {
    ($($name:ident($($operand:ident),*) -> $result:ty = $lane:expr;)*) => {$(
        #[inline]
        fn $name(self, $($operand: Block),*) -> $result {
            from_fn(|lane| {
                $(let $operand = $operand[lane];)*
                $lane
            })
        }
    )*};
}

impl Isa for Portable {
    type Vector = Block;
    type Mask = [bool; LANES];

    by_lane! {
        add(a, b) -> Block = a + b;
        sub(a, b) -> Block = a - b;
        mul(a, b) -> Block = a * b;
        div(a, b) -> Block = a / b;
        mul_add(a, b, c) -> Block = a.mul_add(b, c);
        sqrt(a) -> Block = a.sqrt();
        floor(a) -> Block = a.floor();
        and(a, b) -> Block = f64::from_bits(a.to_bits() & b.to_bits());
        xor(a, b) -> Block = f64::from_bits(a.to_bits() ^ b.to_bits());
        min(a, b) -> Block = if a < b { a } else { b };
        max(a, b) -> Block = if a > b { a } else { b };
        less(a, b) -> Self::Mask = a < b;
        less_equal(a, b) -> Self::Mask = a <= b;
        equal(a, b) -> Self::Mask = a == b;
        scale(a, power) -> Block = a * power_of_two(power as i64 / 2) * power_of_two(power as i64 - power as i64 / 2);
    }

    #[inline]
    fn repeat(self, number: f64) -> Block {
        [number; LANES]
    }

    #[inline]
    fn select(self, mask: Self::Mask, if_true: Block, if_false: Block) -> Block {
        from_fn(|lane| if mask[lane] { if_true[lane] } else { if_false[lane] })
    }

    #[inline]
    fn all(self, mask: Self::Mask) -> bool {
        mask == [true; LANES]
    }

    #[inline]
    fn split(self, a: Block) -> (Block, Block) {
        let parts = a.map(libm::frexp);
        (parts.map(|(half, _)| 2.0 * half), parts.map(|(_, exponent)| f64::from(exponent - 1)))
    }
}

#[inline]
fn power_of_two(power: i64) -> f64 {
    f64::from_bits(((power + 1023) as u64) << 52)
}
