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
    let formula = "sum(X * b) + X[2] * b + y' * b + bernoulli_lpmf(y | 0.5) + b[n] / n";
    let traced = density(json!({"b": "vector[n]"}), formula, None, &data).unwrap();
    assert_near(evaluator(&traced).value(&[1.0, 2.0]), 17.0 + 12.0 + 1.0 - 4f64.ln() + 1.0);
}

#[test]
fn init_leads_back_to_itself_and_the_rest_is_drawn() {
    let text = "parameters { real a; real<lower=a> b; matrix<upper=9>[2, 2] m; simplex[3] s; real free; }";
    let traced = program(text, &json!({})).unwrap();
    let start = |given: &[(&str, &[f64])]| {
        let given = |name: &str| given.iter().find(|(known, _)| *known == name).map(|(_, values)| *values);
        traced.model.start(given, &[], 2.0, &mut stream(1, Purpose::Start, 0))
    };
    let point = start(&[("a", &[5.0]), ("b", &[6.0]), ("m", &[1.0, 2.0, 3.0, 4.0]), ("s", &[0.2, 0.3, 0.5])]).unwrap();
    let row = row_at(&traced, &point).unwrap();
    row.iter().zip([5.0, 6.0, 1.0, 2.0, 3.0, 4.0, 0.2, 0.3, 0.5]).for_each(|(found, given)| assert_near(*found, given));
    assert!(row[9] != 0.0 && row[9].abs() < 2.0);
    assert_eq!(start(&[("a", &[5.0]), ("b", &[4.0])]).unwrap_err().pointer, "/b");
    assert!(start(&[("s", &[0.0, 0.5, 0.5])]).unwrap_err().detail.contains("edge"));
}
