//! Hypergeometric series.

use super::Dual;

const TERMS: u32 = 1_000_000;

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
            break;
        }
        if k >= settled && term.magnitude() <= 1e-17 * sum.magnitude() {
            return sum;
        }
    }
    f64::NAN.into()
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
