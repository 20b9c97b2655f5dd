//! Closed forms and transformations, with which most arguments need no more precision than an `f64` has.

use super::arithmetic::{Arithmetic, Budget};
use super::series::{CheckedSum, Series};
use crate::interrupt::Interrupt;
use crate::lang::special::gamma::GammaRatio;
use crate::lang::special::{Dual, digamma, lgamma};

impl<const N: usize> Series<Dual<N>> {
    fn of(upper: &[Dual<N>], lower: &[Dual<N>], z: Dual<N>) -> Self {
        Self { upper: upper.into(), lower: lower.into(), z }
    }

    /// The first of the function's series that converges within `terms` terms and keeps its digits.
    pub fn by_any_series(&self, terms: u32, interrupt: &Interrupt) -> Option<Dual<N>> {
        let z = self.z;
        let scaled = |log_factor: Dual<N>, series: &Self| {
            times_exp(series.sum(&mut Budget { terms, interrupt }).ok()?, log_factor)
        };
        let direct = || self.sum(&mut Budget { terms, interrupt }).and_then(CheckedSum::checked).ok();
        match (&self.upper[..], &self.lower[..]) {
            ([], []) => Some(z.exp()),
            (&[a], []) if z.value < 1.0 => Some((-a * (-z).ln_1p()).exp()),
            // Kummer's transformation, DLMF 13.2.39.
            (&[a], &[b]) if z.value < -1.0 && !is_pole(b.value) => large_negative_1f1(a, b, -z, interrupt)
                .or_else(|| scaled(z, &Self::of(&[difference(b, a)?], &[b], -z)))
                .or_else(direct),
            // Pfaff's transformations and Euler's, DLMF 15.8.1.
            (&[a, b], &[c]) if z.value < 1.0 && !is_pole(c.value) => {
                let log_rest = (-z).ln_1p();
                let pfaff =
                    |a: Dual<N>, b| scaled(-a * log_rest, &Self::of(&[a, difference(c, b)?], &[c], z / (z - 1.0)));
                let euler =
                    || scaled((c - a - b) * log_rest, &Self::of(&[difference(c, a)?, difference(c, b)?], &[c], z));
                match z.value {
                    ..-1e4 => direct(),
                    ..-0.5 => pfaff(a, b).or_else(|| pfaff(b, a)).or_else(direct),
                    ..0.0 => direct().or_else(|| pfaff(a, b)).or_else(|| pfaff(b, a)),
                    _ => direct().or_else(euler),
                }
            }
            (&[a, b], &[c]) if z == 1.0.into() => direct().or_else(|| gauss(a, b, c)),
            _ => direct(),
        }
    }
}

pub fn is_pole(x: f64) -> bool {
    x <= 0.0 && x.fract() == 0.0
}

/// `b - a`, unless it is rounded and so near a pole of the gamma function that its rounding would show.
fn difference<const N: usize>(b: Dual<N>, a: Dual<N>) -> Option<Dual<N>> {
    let gap = (b - a).value;
    let is_exact = b.value - gap == a.value && gap + a.value == b.value;
    (is_exact || gap > 0.0 || (gap - gap.round()).abs() > -1e-3 * gap).then_some(b - a)
}

/// The product, if it keeps its digits. The factor is applied in halves, since alone it may be out of range.
fn times_exp<const N: usize>(total: CheckedSum<Dual<N>>, log_factor: Dual<N>) -> Option<Dual<N>> {
    let (unit, half) = (Dual { value: 1.0, ..log_factor }, (0.5 * log_factor.value).exp());
    let sum = CheckedSum { sum: total.sum * unit, size: total.size * unit.abs() }.checked().ok()?;
    Some(Dual {
        value: sum.value * half * half,
        derivatives: sum.derivatives.map(|derivative| derivative * half * half),
    })
}

/// ln |Γ(x) / Γ(x − gap)|.
fn log_gamma_ratio<const N: usize>(x: Dual<N>, gap: Dual<N>) -> Dual<N> {
    let ratio = GammaRatio { from: x.value - gap.value, to: x.value, gap: gap.value };
    x.chain_with(gap, ratio.lgamma(), || [ratio.digamma(), digamma(ratio.from)])
}

/// ₂F₁ at 1, DLMF 15.4.20.
fn gauss<const N: usize>(a: Dual<N>, b: Dual<N>, c: Dual<N>) -> Option<Dual<N>> {
    let has_pole = [a, b].into_iter().any(|x| difference(c, x).is_some_and(|rest| is_pole(rest.value)));
    if N == 0 && has_pole && (c - a - b).value > 0.0 && !is_pole(c.value) {
        return Some(0.0.into());
    }
    let margin = 1e-3 * a.value.abs().max(b.value.abs());
    let (first, second) = (log_gamma_ratio(c, a), log_gamma_ratio(c - b, a));
    let log = CheckedSum { sum: Dual { value: 1.0, ..first - second }, size: first.abs() + second.abs() };
    let is_clear = [c, c - a, c - b, c - a - b].iter().all(|x| x.value > margin);
    (is_clear && log.checked().is_ok()).then(|| (first - second).exp())
}

/// ₁F₁ at a large −x by its asymptotic series, where the exponentially small part is negligible: DLMF 13.7.2.
fn large_negative_1f1<const N: usize>(a: Dual<N>, b: Dual<N>, x: Dual<N>, interrupt: &Interrupt) -> Option<Dual<N>> {
    let rest = difference(b, a).filter(|rest| x.value > 100.0 && !is_pole(rest.value))?;
    let log_inverse_gamma = if a.value < 1.0 { lgamma(1.0 - a.value) + 1.0 } else { -lgamma(a.value) };
    let log_small_part = lgamma(rest.value) + log_inverse_gamma - x.value
        + (a.value - rest.value) * x.value.ln()
        + (rest.value * (1.0 - a.value) / x.value).abs();
    let (series, mut budget) = (Series::of(&[a, 1.0 - rest], &[], 1.0 / x), Budget { terms: 400, interrupt });
    let (mut term, mut total, mut k) = (Dual::from(1.0), CheckedSum::new(Dual::from(1.0)), 0.0);
    while let Some(next) = series.next_term(&term, k, &mut budget).ok()? {
        // A first term can be small for its parameter's sake alone.
        if k > 0.0 && next.is_negligible(0.0, &total.size) && next.magnitude() <= 0.5 * term.magnitude() {
            break;
        }
        (term, k) = (next, k + 1.0);
        total.add(&term);
    }
    let sign = |x: f64| f64::from(libm::lgamma_r(x).1);
    let size = times_exp(total, log_gamma_ratio(b, a) - a * x.ln()).filter(|_| log_small_part < -60.0)?;
    Some(size * (sign(b.value) * sign(rest.value)))
}
