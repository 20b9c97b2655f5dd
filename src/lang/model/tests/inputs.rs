//! Data and starting values.

use super::*;

#[test]
fn reads_data_as_real_tools_write_it() {
    let text = "data { int a; int b; real c; vector[1] d; real e; matrix[0, 2] f; array[2, 0] int g; vector[0] h;
            array[2] int i; matrix[2, 2] m; array[2] tuple(int, real) t; }
        generated quantities { array[8] real all = {a, b, c, d[1], e, i[1], m[1, 2], t[2].2}; }";
    let data = json!({"a": 10.0, "b": 1e6, "c": "-Inf", "d": 4, "e": [5], "f": [], "g": [[], []], "i": [true, false],
        "m": [[1, 2], [3, 4]], "t": [{"1": 1, "2": 0.5}, {"1": 2, "2": 1.5}], "extra": {"any": null}});
    let row = row_at(&program(text, &data).unwrap(), &[]).unwrap();
    assert_eq!(row, [10.0, 1e6, f64::NEG_INFINITY, 4.0, 5.0, 1.0, 2.0, 1.5]);
}

#[test]
fn a_densitys_data_are_typed_by_use() {
    let data = json!({"X": [[1, 2], [3, 4.5]], "y": [1, 0], "n": 2});
    let expression = "sum(X * b) + X[2] * b + y' * b + bernoulli_lpmf(y | 0.5) + b[n] / n";
    let compiled = density(json!({"b": "vector[n]"}), expression, None, &data).unwrap();
    assert_near(evaluator(&compiled).log_density(&[1.0, 2.0]), 17.0 + 12.0 + 1.0 - 4f64.ln() + 1.0);
}

#[test]
fn init_round_trips_and_the_rest_is_drawn() {
    let text = "parameters { real a; real<lower=a> b; matrix<upper=9>[2, 2] m; simplex[3] s; real free; }";
    let compiled = program(text, &json!({})).unwrap();
    let start = |given: &[(&str, &[f64])]| {
        let given = |name: &str| given.iter().find(|(known, _)| *known == name).map(|(_, values)| *values);
        compiled.model.start(given, &[], 2.0, &mut stream(1, Purpose::Start, 0))
    };
    let point = start(&[("a", &[5.0]), ("b", &[6.0]), ("m", &[1.0, 2.0, 3.0, 4.0]), ("s", &[0.2, 0.3, 0.5])]).unwrap();
    let row = row_at(&compiled, &point).unwrap();
    row.iter().zip([5.0, 6.0, 1.0, 2.0, 3.0, 4.0, 0.2, 0.3, 0.5]).for_each(|(found, given)| assert_near(*found, given));
    assert!(row[9] != 0.0 && row[9].abs() < 2.0);
    assert_eq!(start(&[("a", &[5.0]), ("b", &[4.0])]).unwrap_err().pointer, "/b");
    assert!(start(&[("s", &[0.0, 0.5, 0.5])]).unwrap_err().detail.contains("edge"));
}

const CONSTRAINED: [&str; 10] = [
    "simplex[3]",
    "simplex[2000]",
    "unit_vector[40]",
    "sum_to_zero_vector[50]",
    "sum_to_zero_matrix[7, 5]",
    "row_stochastic_matrix[4, 30]",
    "column_stochastic_matrix[30, 4]",
    "cholesky_factor_corr[25]",
    "corr_matrix[25]",
    "cov_matrix[12]",
];

/// The rows of `x` as nested lists.
fn nested(compiled: &CompiledModel, values: &[f64]) -> Json {
    compiled.model.layout.get("x").unwrap().0.to_json(values)
}

#[test]
fn a_value_printed_to_six_digits_is_a_valid_start_and_datum() {
    let printers: [fn(&f64) -> f64; 2] =
        [|x| format!("{x:.6}").parse().unwrap(), |x| format!("{x:.5e}").parse().unwrap()];
    for (seed, of) in CONSTRAINED.into_iter().enumerate() {
        let sampled = program(&format!("parameters {{ {of} x; }}"), &json!({})).unwrap();
        let start = |given: Option<&[f64]>, radius| {
            sampled.model.start(|_| given, &[], radius, &mut stream(1, Purpose::Start, seed))
        };
        // At the larger radius some shares are printed as zero, and the matrices are singular once rounded.
        for (radius, print) in [0.3, if of.contains("corr") { 1.2 } else { 5.0 }]
            .into_iter()
            .flat_map(|radius| printers.map(|print| (radius, print)))
        {
            let exact = row_at(&sampled, &start(None, radius).unwrap()).unwrap();
            let printed: Vec<f64> = exact.iter().map(print).collect();
            let started =
                row_at(&sampled, &start(Some(&printed), 0.0).unwrap_or_else(|fault| panic!("{of}: {fault}"))).unwrap();
            let text = format!("data {{ {of} y; }} generated quantities {{ {of} x = y; }}");
            let read = row_at(&program(&text, &json!({"y": nested(&sampled, &printed)})).unwrap(), &[]).unwrap();
            let size = exact.iter().fold(1.0, |size: f64, x| size.max(x.abs()));
            for (found, exact) in started.iter().chain(&read).zip(exact.iter().cycle()) {
                assert!((found - exact).abs() < 1e-4 * size, "{of}: {found} is not {exact}");
            }
            if of.starts_with("simplex") {
                assert!((read.iter().sum::<f64>() - 1.0).abs() <= 1e-8);
            }
        }
    }
}

#[test]
fn functions_take_what_was_printed_to_six_digits() {
    let data = json!({"p": [0.333333, 0.333333, 0.333333], "R": [[0.999999, 0.123457], [0.123456, 1]]});
    let expression =
        "categorical_lpmf(1 | p) + categorical_lpmf(2 | a * p + (1 - a) * [1, 0, 0]') + dirichlet_lpdf(p | [1, 1, 1]')
        + lkj_corr_lpdf(R | 1) + multi_normal_lpdf([a, a]' | [0, 0]', R)";
    let compiled = density(json!({"a": "real<lower=0, upper=1>"}), expression, None, &data).unwrap();
    assert!(evaluator(&compiled).log_density(&[0.0]).is_finite());
}

#[test]
fn what_rounding_cannot_explain_is_refused() {
    for (of, value, why) in [
        ("simplex[3]", json!([0.3333, 0.3333, 0.3333]), "sums to"),
        ("simplex[3]", json!([0.333331, 0.333331, 0.333331]), "sums to"),
        ("simplex[2]", json!([1.000001, -0.000001]), "negative"),
        ("simplex[2]", json!(["Infinity", 0]), "sums to"),
        ("simplex[3000]", json!(vec![0.000333222; 3000]), "sums to"),
        ("unit_vector[2]", json!([0.707, 0.707]), "length"),
        ("sum_to_zero_vector[2]", json!([1.5e-7, 1.5e-7]), "sums to"),
        ("allocation[2, 2000000]", json!([1000000, 1000001]), "sums to"),
        ("corr_matrix[2]", json!([[1, 1], [1, 1]]), "positive definite"),
        ("corr_matrix[2]", json!([[1, 1.000123], [1.000123, 1]]), "positive definite"),
        ("corr_matrix[2]", json!([[1.0001, 0], [0, 1]]), "diagonal"),
        ("cov_matrix[2]", json!([[1, 0.5001], [0.5, 1]]), "symmetric"),
        ("cov_matrix[2]", json!([[0, 0], [0, 0.123456]]), "positive definite"),
        ("cholesky_factor_corr[2]", json!([[1, 0], [1, 0]]), "positive diagonal"),
    ] {
        let text = format!("data {{ {of} x; }} parameters {{ real a; }}");
        let fault = program(&text, &json!({"x": value})).err().unwrap_or_else(|| panic!("{of}: {value}"));
        assert!(fault.detail.contains(why) && fault.pointer == "/data/x", "{of}: {fault}");
    }
}
