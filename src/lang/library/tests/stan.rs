//! Corners of the language, against what CmdStan 2.39 prints.

use super::*;

#[track_caller]
fn assert_gives(expression: &str, expected: &[f64]) {
    let found =
        evaluate(&expression.replace("NaN", "not_a_number()")).unwrap_or_else(|fault| panic!("{expression}: {fault}"));
    assert_eq!(format!("{found:?}"), format!("{expected:?}"), "{expression}");
}

#[test]
fn a_power_is_taken_element_by_element() {
    assert_gives("[1, 2, 3]' ^ 2", &[1.0, 4.0, 9.0]);
    assert_gives("2 ^ [1, -1]", &[2.0, 0.5]);
    assert_gives("-[2, 3] ^ [3, 2]", &[-8.0, -9.0]);
    assert_gives("([[1, 2], [3, 4]] ^ 2)[2]", &[9.0, 16.0]);
    assert_gives("{2, 4} ^ {-1, 2}", &[0.5, 16.0]);
    assert_gives("({[1, 4], [9, 16]} ^ 0.5)[2]", &[3.0, 4.0]);
    assert!(evaluate("[1, 2]' ^ [1, 2]").unwrap_err().detail.contains("one type"));
    assert!(evaluate("[1, 2] ^ [1, 2, 3]").unwrap_err().detail.contains("sizes must match"));
}

#[test]
fn ints_divide_as_ints() {
    assert_gives(
        "{elt_divide(7, 2), elt_divide(-7, 2), 7 ./ 2, divide(7, 2), elt_divide(7.0, 2)}",
        &[3.0, -3.0, 3.0, 3.0, 3.5],
    );
    assert_gives("{b[elt_divide(5, 2)], -7 % 2, 7 % -2, -7 %/% 2}", &[0.5, -1.0, 1.0, -3.0]);
    assert!(evaluate("{elt_divide(1, 0)}").unwrap_err().detail.contains("zero"));
}

#[test]
fn an_extreme_is_nan_only_if_its_first_element_is() {
    let (nan, infinity) = (f64::NAN, f64::INFINITY);
    assert_gives("{min([NaN, 2, 3]), min([1, NaN, 3]'), min({1, 2, NaN})}", &[nan, 1.0, 1.0]);
    assert_gives("{max({NaN, 2, 3}), max([1, NaN, 3]), max([1, 2, NaN]')}", &[nan, 3.0, 2.0]);
    assert_gives("{max([[NaN, 2], [3, 4]]), max([[1, NaN], [3, 4]])}", &[nan, 4.0]);
    assert_gives(
        "{fmin(NaN, 1), fmin(1, NaN), fmax(NaN, 1), fmax(NaN, NaN), fdim(NaN, 1)}",
        &[1.0, 1.0, 1.0, nan, nan],
    );
    assert_gives("{max(rep_vector(0, 0)), min(rep_array(0.0, 0))}", &[-infinity, infinity]);
    let (mut evaluator, _) =
        load("parameters { real a; } model { target += max([log(a), 1]) + min([2, sqrt(a - 5)]); }").unwrap();
    assert_eq!(evaluator.log_density(&[1.0]), 3.0);
    assert!(!evaluator.log_density(&[-1.0]).is_finite());
}
