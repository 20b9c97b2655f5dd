//! The probability that one beta variate exceeds another. It is a tail of the beta-binomial, the beta negative
//! binomial and the hypergeometric distributions.

use super::Dual;
use super::saddle_point::log_table_term;

/// Near the mean, terms grow as the root of the shapes: this serves shapes up to about 10¹⁰.
const TERMS: u32 = 1_000_000;

/// ln P(X > Y), where X is beta(a, b) and Y is beta(c, d). The complement is that of `[c, d, a, b]`.
pub fn log_beta_exceeds<const N: usize>(shapes @ [a, b, c, d]: [Dual<N>; 4]) -> Dual<N> {
    if !shapes.iter().all(|shape| shape.value > 0.0 && shape.value.is_finite()) {
        return f64::NAN.into();
    }
    let has_lower_mean = a.value / b.value <= c.value / d.value;
    let (quick, slow) = if has_lower_mean { (shapes, [c, d, a, b]) } else { ([c, d, a, b], shapes) };
    let first = series(quick);
    // With a tiny shape, the variate of lower mean can still be the greater almost surely.
    let (smaller, is_wanted) =
        if first.value > -1e-3 { (series(slow), !has_lower_mean) } else { (first, has_lower_mean) };
    if is_wanted { smaller } else { smaller.log1m_exp() }
}

/// Adding 1 to `b` or to `c` takes a known amount off the probability (Cook, 2005). Doing so in turn takes all of it.
fn series<const N: usize>([a, mut b, mut c, d]: [Dual<N>; 4]) -> Dual<N> {
    let log_share = |part: Dual<N>, rest: Dual<N>| part.ln() - (part + rest).ln();
    let log_first =
        log_table_term([a, b, c, d]) + log_share(a, b) + log_share(c, a) + log_share(d, c) - log_share(b + d, a + c);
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
