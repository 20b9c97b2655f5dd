//! The beta function, binomial coefficients, and rising and falling factorials.

use super::gamma::{GammaRatio, LARGE, stirling_remainder};
use super::{Dual, HALF_LOG_TWO_PI, digamma, lgamma};

pub fn lbeta<const N: usize>(a: Dual<N>, b: Dual<N>) -> Dual<N> {
    a.chain_with(b, log_beta(a.value, b.value), || lbeta_derivatives(a.value, b.value))
}

/// Large arguments go through Stirling's formula, in which the terms that would cancel never appear.
fn log_beta(a: f64, b: f64) -> f64 {
    let (small, large) = if a < b { (a, b) } else { (b, a) };
    let remainder = |x: f64| stirling_remainder::<0>(x.into()).value;
    match small {
        _ if small < 0.0 || (a + b).is_nan() => f64::NAN,
        0.0 => f64::INFINITY,
        _ if large == f64::INFINITY => f64::NEG_INFINITY,
        _ if large < LARGE => lgamma(a) + lgamma(b) - lgamma(a + b),
        ..LARGE => lgamma(small) - GammaRatio::starting(large, small).lgamma(),
        _ => {
            let (ratio, remainders) = (small / large, remainder(small) + remainder(large) - remainder(a + b));
            let growth = ratio.ln_1p();
            remainders - (large - 0.5) * growth + small * (ratio.ln() - growth) - 0.5 * small.ln() + HALF_LOG_TWO_PI
        }
    }
}

pub fn lbeta_derivatives(a: f64, b: f64) -> [f64; 2] {
    // Plain differences are quicker, and lose little unless one argument dwarfs the other.
    if (1e-2..1e2).contains(&(a / b)) && (0.0..1e4).contains(&a) {
        let both = digamma(a + b);
        return [digamma(a) - both, digamma(b) - both];
    }
    [-GammaRatio::starting(a, b).digamma(), -GammaRatio::starting(b, a).digamma()]
}

/// Γ(x + 1) / Γ(x − n + 1). The rounding error of `x - n` is added back, since adding 1 may cancel the rest.
fn falling(x: f64, n: f64) -> GammaRatio {
    let difference = x - n;
    let lost = if x.abs() > n.abs() { x - difference - n } else { x - (n + difference) };
    GammaRatio { from: difference + 1.0 + if lost.is_finite() { lost } else { 0.0 }, to: x + 1.0, gap: n }
}

pub fn lchoose(n: f64, k: f64) -> f64 {
    let rest = falling(n, k).from;
    match k {
        _ if k == 0.0 || k == n => 0.0,
        _ if !(n >= -1.0 && k >= -1.0 && rest >= 0.0) => f64::NAN,
        _ if k.min(rest) >= LARGE => -log_beta(rest, k + 1.0) - n.ln_1p(),
        _ if k <= n - k => falling(n, k).lgamma() - GammaRatio::starting(1.0, k).lgamma(),
        _ => {
            GammaRatio { from: k + 1.0, to: n + 1.0, gap: n - k }.lgamma()
                - GammaRatio { from: 1.0, to: rest, gap: n - k }.lgamma()
        }
    }
}

pub fn lchoose_derivatives(n: f64, k: f64) -> [f64; 2] {
    let ratio = falling(n, k);
    [ratio.digamma(), GammaRatio { from: k + 1.0, to: ratio.from, gap: n - 2.0 * k }.digamma()]
}

pub fn log_rising_factorial(x: f64, n: f64) -> f64 {
    GammaRatio::starting(x, n).lgamma()
}

pub fn log_rising_factorial_derivatives(x: f64, n: f64) -> [f64; 2] {
    [GammaRatio::starting(x, n).digamma(), digamma(x + n)]
}

pub fn log_falling_factorial(x: f64, n: f64) -> f64 {
    falling(x, n).lgamma()
}

pub fn log_falling_factorial_derivatives(x: f64, n: f64) -> [f64; 2] {
    let ratio = falling(x, n);
    [ratio.digamma(), digamma(ratio.from)]
}

/// A product of more factors than this has overflowed, or is zero.
const FACTORS: f64 = 400.0;

/// x (x + 1) … (x + n − 1), for a whole `n`.
pub fn rising_factorial<const N: usize>(x: Dual<N>, n: Dual<N>) -> Dual<N> {
    let (count, negatives) = (n.value, (-x.value).ceil().clamp(0.0, n.value.max(0.0)));
    if count < 0.0 {
        return f64::NAN.into();
    }
    let product = (0..count.min(FACTORS) as u32).fold(Dual::from(1.0), |product, i| product * (x + f64::from(i)));
    match product.value {
        _ if x.value <= 0.0 && x.value.fract() == 0.0 && count > -x.value => Dual { value: 0.0, ..product },
        size if size.is_infinite() && negatives % 2.0 == 0.0 => f64::INFINITY.into(),
        size if size.is_infinite() => f64::NEG_INFINITY.into(),
        _ => product,
    }
}

/// x (x − 1) … (x − n + 1), for a whole `n`.
pub fn falling_factorial<const N: usize>(x: Dual<N>, n: Dual<N>) -> Dual<N> {
    let mirrored = rising_factorial(-x, n);
    if n.value % 2.0 == 0.0 { mirrored } else { 0.0 - mirrored }
}

/// The binomial coefficient of whole numbers: exact while it fits an `f64`'s digits.
pub fn choose(n: f64, k: f64) -> f64 {
    if k < 0.0 || k > n {
        return 0.0;
    }
    // Past 1,030 factors the product has overflowed.
    let factors = 1..=k.min(n - k).min(1100.0) as u32;
    let exact = |product: u128, i: u32| Some(product.checked_mul(n as u128 - u128::from(i - 1))? / u128::from(i));
    let rounded = || factors.clone().map(f64::from).fold(1.0, |product, i| product * ((n + 1.0 - i) / i));
    factors.clone().try_fold(1, exact).filter(|_| n < 1e38).map_or_else(rounded, |product| product as f64)
}
