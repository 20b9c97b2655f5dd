//! Hypergeometric series.

use super::Dual;

const TERMS: u32 = 100_000;

/// The series ₚFq, where it converges.
pub fn hypergeometric<const N: usize>(above: &[Dual<N>], below: &[Dual<N>], z: Dual<N>) -> Dual<N> {
    let (mut term, mut sum) = (Dual::from(1.0), Dual::from(1.0));
    // Terms may shrink and grow again until every factor is positive.
    let settled = above.iter().chain(below).fold(0.0, |last: f64, parameter| last.max(-parameter.value));
    let terms = TERMS / u32::try_from(1 + (above.len() + below.len()) / 6).unwrap_or(TERMS);
    for k in (0..terms).map(f64::from) {
        term = above.iter().fold(term * z / (k + 1.0), |term, &a| term * (a + k));
        if term.magnitude() == 0.0 && !term.value.is_nan() {
            return sum;
        }
        term = below.iter().fold(term, |term, &b| term / (b + k));
        sum = sum + term;
        if !sum.value.is_finite() {
            return f64::NAN.into();
        }
        if k >= settled && term.magnitude() <= 1e-17 * sum.magnitude() {
            return sum;
        }
    }
    let is_on_rim = above.len() == below.len() + 1 && z.value.abs() == 1.0 && settled < 0.01 * f64::from(terms);
    if is_on_rim { sum + term * tail_on_rim(above, below, z, f64::from(terms)) } else { f64::NAN.into() }
}

/// At z = ±1 terms fall only as a power. This is the sum of those after the `k`th over it, to an order of 1 / k.
fn tail_on_rim<const N: usize>(above: &[Dual<N>], below: &[Dual<N>], z: Dual<N>, k: f64) -> Dual<N> {
    let moment = |of: fn(Dual<N>) -> Dual<N>| {
        let total = |parameters: &[Dual<N>]| parameters.iter().fold(Dual::from(0.0), |sum, &x| sum + of(x));
        total(below) + 1.0 - total(above)
    };
    // The ratio of two terms is 1 − power / k + bend / k² + …
    let power = moment(|x| x);
    let bend = 0.5 * (power * power + moment(|x| x * x));
    match z.value > 0.0 {
        true if power.value > 1.0 => (k + bend / power - power) / (power - 1.0),
        false if power.value > 0.0 => 0.25 * power / k - 0.5,
        _ => f64::NAN.into(),
    }
}

/// Gauss's function for `z` up to 1. Pfaff's transformation brings a negative `z` into the disc.
pub fn hypergeometric_2f1<const N: usize>(a: Dual<N>, b: Dual<N>, c: Dual<N>, z: Dual<N>) -> Dual<N> {
    let excess = c - a - b;
    if z.value == 1.0 && [c, excess, c - a, c - b].iter().all(|x| x.value > 0.0) {
        let value = (c.lgamma() + excess.lgamma() - (c - a).lgamma() - (c - b).lgamma()).exp();
        return value + z.chain(0.0, || (value * a * b / (excess - 1.0)).value);
    }
    if z.value < -0.5 {
        return (-a * (-z).ln_1p()).exp() * hypergeometric(&[a, c - b], &[c], z / (z - 1.0));
    }
    hypergeometric(&[a, b], &[c], z)
}
