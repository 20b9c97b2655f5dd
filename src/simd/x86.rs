//! Eight lanes as one AVX-512 register, or as two of AVX2.

use std::arch::x86_64::{__m256d, __m512d, __mmask8, _CMP_EQ_OQ, _CMP_LE_OQ, _CMP_LT_OQ, _MM_FROUND_FLOOR};

use bytemuck::cast;
use pulp::x86::{V3, V4};

use super::isa::Isa;

macro_rules! functions {
    ($isa:ident, $($name:ident($($operand:ident),*) -> $result:ty = $body:expr;)*) => {$(
        #[inline(always)]
        fn $name(self, $($operand: Self::Vector),*) -> $result {
            let $isa = self;
            $body
        }
    )*};
}

impl Isa for V4 {
    type Vector = __m512d;
    type Mask = __mmask8;

    functions! {
        isa,
        add(a, b) -> __m512d = isa.avx512f._mm512_add_pd(a, b);
        sub(a, b) -> __m512d = isa.avx512f._mm512_sub_pd(a, b);
        mul(a, b) -> __m512d = isa.avx512f._mm512_mul_pd(a, b);
        div(a, b) -> __m512d = isa.avx512f._mm512_div_pd(a, b);
        mul_add(a, b, c) -> __m512d = isa.avx512f._mm512_fmadd_pd(a, b, c);
        sqrt(a) -> __m512d = isa.avx512f._mm512_sqrt_pd(a);
        floor(a) -> __m512d = isa.avx512f._mm512_roundscale_pd::<_MM_FROUND_FLOOR>(a);
        and(a, b) -> __m512d = isa.avx512dq._mm512_and_pd(a, b);
        xor(a, b) -> __m512d = isa.avx512dq._mm512_xor_pd(a, b);
        min(a, b) -> __m512d = isa.avx512f._mm512_min_pd(a, b);
        max(a, b) -> __m512d = isa.avx512f._mm512_max_pd(a, b);
        less(a, b) -> __mmask8 = isa.avx512f._mm512_cmp_pd_mask::<_CMP_LT_OQ>(a, b);
        less_equal(a, b) -> __mmask8 = isa.avx512f._mm512_cmp_pd_mask::<_CMP_LE_OQ>(a, b);
        equal(a, b) -> __mmask8 = isa.avx512f._mm512_cmp_pd_mask::<_CMP_EQ_OQ>(a, b);
        scale(a, power) -> __m512d = isa.avx512f._mm512_scalef_pd(a, power);
        split(a) -> (__m512d, __m512d) = (isa.avx512f._mm512_getmant_pd::<0, 0>(a), isa.avx512f._mm512_getexp_pd(a));
    }

    #[inline(always)]
    fn repeat(self, number: f64) -> __m512d {
        self.avx512f._mm512_set1_pd(number)
    }

    #[inline(always)]
    fn select(self, mask: __mmask8, if_true: __m512d, if_false: __m512d) -> __m512d {
        self.avx512f._mm512_mask_blend_pd(mask, if_false, if_true)
    }

    #[inline(always)]
    fn all(self, mask: __mmask8) -> bool {
        mask == u8::MAX
    }
}

type Pair = [__m256d; 2];

macro_rules! halves {
    ($set:expr, $function:ident $(::<$mode:tt>)?, $($operand:expr),*) => {
        [$set.$function$(::<$mode>)?($($operand[0]),*), $set.$function$(::<$mode>)?($($operand[1]),*)]
    };
}

/// Adding a small whole number to this leaves that number in the low bits.
const TWO_TO_52: f64 = (1u64 << 52) as f64;

impl Isa for V3 {
    type Vector = Pair;
    type Mask = Pair;

    functions! {
        isa,
        add(a, b) -> Pair = halves!(isa.avx, _mm256_add_pd, a, b);
        sub(a, b) -> Pair = halves!(isa.avx, _mm256_sub_pd, a, b);
        mul(a, b) -> Pair = halves!(isa.avx, _mm256_mul_pd, a, b);
        div(a, b) -> Pair = halves!(isa.avx, _mm256_div_pd, a, b);
        mul_add(a, b, c) -> Pair = halves!(isa.fma, _mm256_fmadd_pd, a, b, c);
        sqrt(a) -> Pair = halves!(isa.avx, _mm256_sqrt_pd, a);
        floor(a) -> Pair = halves!(isa.avx, _mm256_round_pd::<_MM_FROUND_FLOOR>, a);
        and(a, b) -> Pair = halves!(isa.avx, _mm256_and_pd, a, b);
        xor(a, b) -> Pair = halves!(isa.avx, _mm256_xor_pd, a, b);
        min(a, b) -> Pair = halves!(isa.avx, _mm256_min_pd, a, b);
        max(a, b) -> Pair = halves!(isa.avx, _mm256_max_pd, a, b);
        less(a, b) -> Pair = halves!(isa.avx, _mm256_cmp_pd::<_CMP_LT_OQ>, a, b);
        less_equal(a, b) -> Pair = halves!(isa.avx, _mm256_cmp_pd::<_CMP_LE_OQ>, a, b);
        equal(a, b) -> Pair = halves!(isa.avx, _mm256_cmp_pd::<_CMP_EQ_OQ>, a, b);
    }

    #[inline(always)]
    fn repeat(self, number: f64) -> Pair {
        [self.avx._mm256_set1_pd(number); 2]
    }

    #[inline(always)]
    fn select(self, mask: Pair, if_true: Pair, if_false: Pair) -> Pair {
        halves!(self.avx, _mm256_blendv_pd, if_false, if_true, mask)
    }

    #[inline(always)]
    fn all(self, mask: Pair) -> bool {
        self.avx._mm256_movemask_pd(self.avx._mm256_and_pd(mask[0], mask[1])) == 0b1111
    }

    /// In two steps, since the whole power may not be a number. The first is exact.
    #[inline(always)]
    fn scale(self, a: Pair, power: Pair) -> Pair {
        let half = self.floor(self.mul(power, self.repeat(0.5)));
        self.mul(self.mul(a, power_of_two(self, half)), power_of_two(self, self.sub(power, half)))
    }

    #[inline(always)]
    fn split(self, a: Pair) -> (Pair, Pair) {
        let is_subnormal = self.less(a, self.repeat(f64::MIN_POSITIVE));
        let normal = self.select(is_subnormal, self.mul(a, self.repeat(TWO_TO_52)), a);
        let bias = self.select(is_subnormal, self.repeat(TWO_TO_52 + 1075.0), self.repeat(TWO_TO_52 + 1023.0));
        let field: Pair = cast(halves!(self.avx2, _mm256_srli_epi64::<52>, cast::<Pair, [_; 2]>(normal)));
        let fraction = self.and(normal, self.repeat(f64::from_bits((1 << 52) - 1)));
        (self.xor(fraction, self.repeat(1.0)), self.sub(self.xor(field, self.repeat(TWO_TO_52)), bias))
    }
}

#[inline(always)]
fn power_of_two(isa: V3, power: Pair) -> Pair {
    let biased: [_; 2] = cast(isa.add(power, isa.repeat(TWO_TO_52 + 1023.0)));
    cast(halves!(isa.avx2, _mm256_slli_epi64::<52>, biased))
}
