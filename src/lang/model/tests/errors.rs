//! Golden error messages. `BLESS=1 cargo test golden` rewrites the answers in errors.txt.
//!
//! A case is a program, then perhaps a line `data: JSON`, then its error with `> ` before each line.

use super::*;

fn answered(case: &str) -> String {
    let question: String = case.lines().filter(|line| !line.starts_with('>')).map(|line| format!("{line}\n")).collect();
    let (text, data) = question.split_once("data: ").unwrap_or((&question, "{}"));
    let fault = program(text, &serde_json::from_str(data).unwrap()).err().unwrap_or_else(|| panic!("Accepted: {text}"));
    let place = fault.line.zip(fault.column).map(|(line, column)| format!(":{line}:{column}")).unwrap_or_default();
    let answer = format!("{}{place}: {}", fault.pointer, fault.detail);
    answer.lines().fold(question.clone(), |case, line| format!("{case}> {line}\n"))
}

#[test]
fn golden_messages() {
    let cases: Vec<&str> = include_str!("errors.txt").split("\n\n").collect();
    let answers: Vec<String> = cases.iter().map(|case| answered(case)).collect();
    if std::env::var_os("BLESS").is_some() {
        return std::fs::write(std::path::Path::new(file!()).with_extension("txt"), answers.join("\n")).unwrap();
    }
    cases.iter().zip(&answers).for_each(|(case, answer)| assert_eq!(answer.trim_end(), case.trim_end()));
}

#[test]
fn a_densitys_faults_point_to_their_fields() {
    let pointer = |of: &str, expression: &str, condition: &str| {
        density(json!({"x": of}), expression, Some(condition), &json!({"y": [1, 2]})).err().unwrap().pointer.clone()
    };
    assert_eq!(pointer("vector", "0", "1"), "/parameters/x");
    assert_eq!(pointer("int<lower=2, upper=1>", "0", "1"), "/parameters/x");
    assert_eq!(pointer("real", "y[3]", "1"), "/log_density");
    assert_eq!(pointer("real", "normal_rng(0, 1)", "1"), "/log_density");
    assert_eq!(pointer("real", "x", "0 < x < 1"), "/where");
    assert_eq!(
        density(json!({"x": "real"}), "0", None, &json!({"y": [[1], [2, 3]]})).err().unwrap().pointer,
        "/data/y"
    );
}

/// Whatever is cut out of a sound program, the answer is a model or an error with a place.
#[test]
fn damaged_programs_never_panic() {
    let text = "functions { tuple(real, int) f(array[] real a) { return (a[1], 2); } }
        data { array[2] int<lower=0> n; } transformed data { matrix[n[1], 2] m = [[1, 2], [3, 4]]; /* é */ print(\"é\", m); }
        parameters { vector<lower=0>[n[2]] x; permutation[2] p; }
        model { for (i in 1:2) if (x[i] > 1) x[p[i]] ~ normal(m[i, :] * x, 1) T[0, ]; else target += f({x[1], .5}).1 ^ -2; }";
    let (characters, mut rng): (Vec<char>, _) = (text.chars().collect(), stream(1, Purpose::Trial, 0));
    assert!(program(text, &json!({"n": [2, 2]})).is_ok());
    for _ in 0..3_000 {
        let mut damaged = characters.clone();
        let start = crate::random::index(&mut rng, damaged.len());
        damaged.drain(start..damaged.len().min(start + 1 + crate::random::index(&mut rng, 8)));
        if let Err(fault) = program(&String::from_iter(damaged), &json!({"n": [2, 2]})) {
            assert!(fault.line.is_some() || fault.pointer.starts_with("/data"), "{fault}");
        }
    }
}
