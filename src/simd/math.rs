//! Exponentials and logarithms of lanes, within two units in the last place.

use std::f64::consts::{LOG2_E, SQRT_2};

use super::isa::Isa;
use super::lanes::Lanes;

/// ln 2 in two parts. The first has 32 bits, so its product with an exponent is exact.
const LN_2: [f64; 2] = [0.6931471803691238, 1.9082149292705877e-10];

/// Adding and then subtracting this rounds to a whole number.
const ROUNDER: f64 = (3u64 << 51) as f64;

/// A Chebyshev fit of (exp(r) - 1 - r) / r² for |r| up to ln(2) / 2.
const EXP_SERIES: [f64; 10] = [
    0.5000000000000001,
    0.16666666666666669,
    0.04166666666662413,
    0.008333333333330062,
    0.0013888888917213717,
    0.00019841269863053618,
    2.4801521295954376e-5,
    2.7557268459997064e-6,
    2.7620088445409746e-7,
    2.510038549551032e-8,
];

/// A Chebyshev fit of (2 atanh(s) / s - 2) / s² as a function of s², for |s| up to 3 - 2√2.
const LOG_SERIES: [f64; 7] = [
    0.666666666666667,
    0.39999999999899444,
    0.2857142862600327,
    0.22222211130259878,
    0.18182889455674947,
    0.15331710618210773,
    0.14616585424888623,
];

impl<I: Isa> Lanes<I> {
    #[inline(always)]
    pub fn exp(self) -> Self {
        let x = self.max(-750.0).min(710.0);
        let power = x.mul_add(LOG2_E, ROUNDER) - ROUNDER;
        let r = power.mul_add(-LN_2[1], power.mul_add(-LN_2[0], x));
        // The even and odd terms make two short chains of dependent operations.
        let (square, c) = (r * r, EXP_SERIES);
        let even = square.mul_add(c[8], c[6]).mul_add(square, c[4]).mul_add(square, c[2]).mul_add(square, c[0]);
        let odd = square.mul_add(c[9], c[7]).mul_add(square, c[5]).mul_add(square, c[3]).mul_add(square, c[1]);
        let reduced = odd.mul_add(r, even).mul_add(square, r) + 1.0;
        self.with(self.isa.scale(reduced.vector, power.vector))
    }

    #[inline(always)]
    pub fn ln(self) -> Self {
        let (mantissa, exponent) = self.split();
        let is_low = mantissa.less(SQRT_2);
        let log = log_of_parts(is_low.select(mantissa, mantissa * 0.5) - 1.0, is_low.select(exponent, exponent + 1.0));
        let log = self.less(f64::INFINITY).select(log, self);
        self.less_equal(0.0).select(self.equal(0.0).select(f64::NEG_INFINITY, f64::NAN), log)
    }

    #[inline(always)]
    pub fn ln_1p(self) -> Self {
        let sum = self + 1.0;
        let lost = (self - (sum - 1.0)) / sum;
        sum.ln() + lost.abs().less(1.0).select(lost, 0.0)
    }

    /// ln(1 + exp(x)), and its derivative 1 / (1 + exp(-x)).
    #[inline(always)]
    pub fn log1p_exp(self) -> (Self, Self) {
        let small = (-self.abs()).exp();
        let is_low = small.less(SQRT_2 - 1.0);
        let log = log_of_parts(is_low.select(small, small.mul_add(0.5, -0.5)), is_low.select(0.0, 1.0));
        (self.max(0.0) + log, self.less(0.0).select(small, 1.0) / (small + 1.0))
    }

    /// 1 / (1 + exp(-x)), and exp(-|x|), which is the odds of the less likely side.
    #[inline(always)]
    pub fn inv_logit(self) -> (Self, Self) {
        let small = (-self.abs()).exp();
        (self.less(0.0).select(small, 1.0) / (small + 1.0), small)
    }

    /// Within 2e-15 of its value, relatively.
    #[inline(always)]
    pub fn tanh(self) -> Self {
        let (small, square) = ((self.abs() * -2.0).exp(), self * self);
        let size = (-small + 1.0) / (small + 1.0);
        // Near 0 that difference cancels, and the series takes over.
        let series =
            square.mul_add(62.0 / 2835.0, -17.0 / 315.0).mul_add(square, 2.0 / 15.0).mul_add(square, -1.0 / 3.0);
        self.abs().less(0.05).select((series * square).mul_add(self, self), self.less(0.0).select(-size, size))
    }

    /// The mantissa in [1, 2) and the exponent of a positive finite number. It lets a long product stay in range.
    #[inline(always)]
    pub fn split(self) -> (Self, Self) {
        let (mantissa, exponent) = self.isa.split(self.vector);
        (self.with(mantissa), self.with(exponent))
    }
}

/// ln(1 + f) + exponent ln 2, for 1 + f between √½ and √2.
#[inline(always)]
fn log_of_parts<I: Isa>(f: Lanes<I>, exponent: Lanes<I>) -> Lanes<I> {
    let s = f / (f + 2.0);
    let (z, c) = (s * s, LOG_SERIES);
    let square = z * z;
    let even = square.mul_add(c[6], c[4]).mul_add(square, c[2]).mul_add(square, c[0]);
    let odd = square.mul_add(c[5], c[3]).mul_add(square, c[1]);
    // ln(1 + f) = 2 atanh(s), and 2s = f - sf.
    let correction = odd.mul_add(z, even).mul_add(z, -f);
    exponent.mul_add(LN_2[0], s.mul_add(correction, exponent.mul_add(LN_2[1], f)))
}
