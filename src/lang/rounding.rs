//! Tolerances for constraints on values that were printed to six digits and read back.

use super::graph::Real;

/// Stan's tolerance, which allows only for floating-point error.
pub const TOLERANCE: f64 = 1e-8;
/// Half a unit of the sixth significant digit, at most, as CmdStan and `%g` print.
const RELATIVE: f64 = 5e-6;
/// Half a unit of the sixth decimal place, as `%f` and `round(x, 6)` print.
pub const ABSOLUTE: f64 = 5e-7;

fn has_decimals(x: f64, decimals: i32) -> bool {
    let scaled = x * 10_f64.powi(decimals);
    (scaled - scaled.round()).abs() <= 1e-14 * scaled.abs()
}

/// Whether `x` has at most `digits` significant digits, or at most `digits` decimal places.
fn has_digits(x: f64, digits: i32) -> bool {
    x == 0.0 || has_decimals(x, digits.max(digits - 1 - x.abs().log10().floor() as i32))
}

/// Whether the numbers were evidently rounded for printing: none has more than six digits, and some need five or six.
pub fn look_rounded(numbers: &[Real]) -> bool {
    let all_have = |digits: i32| numbers.iter().all(|x| x.number().is_finite() && has_digits(x.number(), digits));
    all_have(6) && !numbers.iter().all(|x| has_decimals(x.number(), 4))
}

/// The most by which printing can have changed `x`. It is zero for an infinity or a node.
pub fn error(x: Real) -> f64 {
    let size = x.number().abs();
    if size.is_finite() { (RELATIVE * size).max(if has_decimals(size, 6) { ABSOLUTE } else { 0.0 }) } else { 0.0 }
}

/// The tolerance for a sum of `terms` that should equal `total`. Nodes may be computed from printed numbers too.
pub fn sum_tolerance(terms: &[Real], total: f64) -> f64 {
    TOLERANCE + terms.iter().map(|term| error(*term)).sum::<f64>().max(RELATIVE * total)
}

/// The tolerance for a sum of squares that should be 1.
pub fn squares_tolerance(terms: &[Real]) -> f64 {
    let of_square =
        |term: &Real| term.number().abs().min(1.0) * 2.0 * error(*term) + error(*term).min(RELATIVE).powi(2);
    TOLERANCE + terms.iter().map(of_square).sum::<f64>().max(2.0 * RELATIVE)
}

/// The tolerance for two numbers that should be equal.
pub fn pair_tolerance(a: Real, b: Real) -> f64 {
    TOLERANCE + error(a) + error(b)
}
