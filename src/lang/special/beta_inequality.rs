//! The probability that one beta variate exceeds another. It is a tail of the beta-binomial, the beta negative
//! binomial and the hypergeometric distributions.

use super::Dual;
use super::saddle_point::log_contingency_term;

/// Near the mean, the number of terms grows as the square root of the shapes. This serves shapes up to about 10¹⁰.
const TERMS: u32 = 1_000_000;
/// Up to this many masses are quicker to add up than the series.
const FEW_MASSES: f64 = 30.0;

/// ln P(X > Y), where X is beta(a, b) and Y is beta(c, d). `c` is a count, so no derivative by it is computed.
pub fn log_beta_exceeds<const N: usize>(shapes: [Dual<N>; 4]) -> Dual<N> {
    tail(shapes, true)
}

/// ln P(X < Y).
pub fn log_beta_below<const N: usize>(shapes: [Dual<N>; 4]) -> Dual<N> {
    tail(shapes, false)
}

fn tail<const N: usize>(shapes @ [a, b, c, d]: [Dual<N>; 4], is_upper: bool) -> Dual<N> {
    if !shapes.iter().all(|shape| shape.value > 0.0 && shape.value.is_finite()) {
        return f64::NAN.into();
    }
    let by_series =
        || Some(by_series(if is_upper { shapes } else { [c, d, a, b] })).filter(|tail| !tail.value.is_nan());
    // A sum that is within `margin` of 1 has lost too many digits of its logarithm.
    let by_masses = |margin: f64| {
        let lower = (c.value <= f64::from(TERMS)).then(|| log_masses(shapes)).filter(|lower| lower.value < -margin)?;
        Some(if is_upper { lower.log1m_exp() } else { lower })
    };
    let quick = (c.value <= FEW_MASSES).then(|| by_masses(1e-2)).flatten();
    quick.or_else(by_series).or_else(|| by_masses(1e-6)).unwrap_or(f64::NAN.into())
}

fn log_proportion<const N: usize>(part: Dual<N>, rest: Dual<N>) -> Dual<N> {
    part.ln() - (part + rest).ln()
}

/// ln P(X < Y), as the beta negative binomial's masses below `c`, from the last one down.
fn log_masses<const N: usize>([a, b, c, d]: [Dual<N>; 4]) -> Dual<N> {
    let count = Dual::from(c.value);
    let proportions =
        log_proportion(d, count) + log_proportion(a, count) + log_proportion(b, a) - log_proportion(b + d, a + count);
    let (mut mass, mut sum) = (log_contingency_term([count, d, a, b]) + proportions, None::<Dual<N>>);
    for below in (0..c.value as u32).rev().map(f64::from) {
        mass = mass + ((a + b + d + below) / (d + below)).ln() + (below + 1.0).ln() - (a + below).ln();
        sum = Some(sum.map_or(mass, |sum| sum.log_sum_exp(mass)));
    }
    sum.unwrap_or(f64::NAN.into())
}

/// ln P(X > Y). The complement is that of `[c, d, a, b]`.
fn by_series<const N: usize>(shapes @ [a, b, c, d]: [Dual<N>; 4]) -> Dual<N> {
    let has_lower_mean = a.value / b.value <= c.value / d.value;
    let (quick, slow) = if has_lower_mean { (shapes, [c, d, a, b]) } else { ([c, d, a, b], shapes) };
    let first = series(quick);
    // With a tiny shape, the variate of lower mean can still be the greater almost surely.
    let (smaller, is_wanted) =
        if first.value > -1e-3 { (series(slow), !has_lower_mean) } else { (first, has_lower_mean) };
    if is_wanted { smaller } else { smaller.log1m_exp() }
}

/// Adding 1 to `b` or to `c` lowers the probability by a known amount (Cook, 2005). The series alternates the two and
/// sums those amounts.
fn series<const N: usize>([a, mut b, mut c, d]: [Dual<N>; 4]) -> Dual<N> {
    let log_first =
        log_contingency_term([a, b, c, d]) + log_proportion(a, b) + log_proportion(c, a) + log_proportion(d, c)
            - log_proportion(b + d, a + c);
    let (mut term, mut sum) = (Dual::from(1.0), Dual::from(0.0));
    for _ in 0..TERMS {
        let total = a + b + c + d;
        let between = term * ((b + d) / total) * ((a + b) / c);
        b = b + 1.0;
        term = between * ((a + c) / (total + 1.0)) * ((c + d) / b);
        c = c + 1.0;
        sum = sum + between + term;
        if !sum.value.is_finite() {
            break;
        }
        if (between + term).magnitude() <= 1e-18 * (1.0 + sum.value) {
            return log_first + sum.ln_1p();
        }
    }
    f64::NAN.into()
}
