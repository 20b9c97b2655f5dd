//! How far a value may miss a constraint because it was printed to six digits.

use super::graph::Real;

/// Stan's own, which allows for arithmetic alone.
pub const TOLERANCE: f64 = 1e-8;
/// Half a unit of the sixth significant digit, at most, as CmdStan and `%g` print.
const RELATIVE: f64 = 5e-6;
/// Half a unit of the sixth decimal place, as `%f` and `round(x, 6)` print.
pub const ABSOLUTE: f64 = 5e-7;

fn has_places(x: f64, places: i32) -> bool {
    let scaled = x * 10_f64.powi(places);
    (scaled - scaled.round()).abs() <= 1e-14 * scaled.abs()
}

/// Whether `x` has no more than so many significant digits, or no more than so many decimal places.
fn has_digits(x: f64, digits: i32) -> bool {
    x == 0.0 || has_places(x, digits.max(digits - 1 - x.abs().log10().floor() as i32))
}

/// Whether the numbers were evidently cut short: none has more than six digits, and some need five or six.
pub fn are_printed(numbers: &[Real]) -> bool {
    let all_have = |digits: i32| numbers.iter().all(|x| x.number().is_finite() && has_digits(x.number(), digits));
    all_have(6) && !numbers.iter().all(|x| has_places(x.number(), 4))
}

/// The most by which printing can have changed `x`. It is zero for an infinity or a node.
pub fn error(x: Real) -> f64 {
    let size = x.number().abs();
    if size.is_finite() { (RELATIVE * size).max(if has_places(size, 6) { ABSOLUTE } else { 0.0 }) } else { 0.0 }
}

/// For the sum of `terms`, which should be `total`. Nodes may be computed from printed numbers too.
pub fn sum_tolerance(terms: &[Real], total: f64) -> f64 {
    TOLERANCE + terms.iter().map(|term| error(*term)).sum::<f64>().max(RELATIVE * total)
}

/// For a sum of squares that should be 1.
pub fn squares_tolerance(terms: &[Real]) -> f64 {
    let of_square =
        |term: &Real| term.number().abs().min(1.0) * 2.0 * error(*term) + error(*term).min(RELATIVE).powi(2);
    TOLERANCE + terms.iter().map(of_square).sum::<f64>().max(2.0 * RELATIVE)
}

/// For two numbers that should be equal.
pub fn pair_tolerance(a: Real, b: Real) -> f64 {
    TOLERANCE + error(a) + error(b)
}
