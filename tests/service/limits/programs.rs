//! The size of a program, and what it may do as it runs.

use serde_json::{Value, json};

use super::{LimitCase, density, large_server, limit, small_server, try_requests};
use crate::harness::{stan, with};

fn loading(statements: &str) -> Value {
    defining("", statements)
}

fn defining(functions: &str, statements: &str) -> Value {
    let parameters = "parameters { real<lower=0, upper=1> x; }";
    stan(&format!("functions {{ {functions} }} transformed data {{ {statements} }} {parameters}"))
}

const CASES: &[LimitCase] = &[
    ("RANK", 1.0, 100, |rank| density(&format!("array[{}] real<lower=0, upper=1>", vec!["1"; rank].join(",")), "0")),
    ("PROGRAM_BYTES", 0.99, 10, |bytes| density("real", &format!("-x^2{}", " ".repeat(bytes)))),
    ("NESTING", 0.95, 1000, |depth| density("real", &format!("{}-x^2{}", "(".repeat(depth), ")".repeat(depth)))),
    ("EXPRESSION_HEIGHT", 0.99, 100, |terms| density("real", &"-x^2".repeat(terms))),
    ("RECURSION", 0.99, 1000, |depth| {
        stan(&format!(
            "functions {{ int f(int n) {{ return n ? f(n - 1) : 0; }} }} transformed data {{ int k = f({depth}); }} parameters {{ real<lower=0, upper=1> x; }}"
        ))
    }),
    ("PROGRAM_ELEMENTS", 0.1, 40, |count| {
        stan(&format!("transformed data {{ vector[{count}] v; }} parameters {{ real<lower=0, upper=1> x; }}"))
    }),
    // A statement is charged in full, whichever branch it takes.
    ("PROGRAM_STEPS", 0.95, 100, |steps| {
        loading(&format!("real y; for (i in 1:{}) if (0) y = {}1;", steps / 4010, "1 + ".repeat(2000)))
    }),
];

const LARGE_CASES: &[LimitCase] = &[
    ("EIGEN_SIZE", 1.0, 3, |rows| loading(&format!("real y = eigenvalues_sym(identity_matrix({rows}))[1];"))),
    // A turn of the first loop adds 8 to the size. One of the second, with its derivative, adds up to 22.
    ("GRAPH_SIZE", 0.95, 10, |size| {
        stan(&format!("parameters {{ real x; }} model {{ for (n in 1:{}) target += sin(n * x); }}", size / 8))
    }),
    ("SOLVER_SIZE", 0.95, 5, |size| {
        let rate = format!("real r = 0; for (n in 1:{}) r += sin(n * y[1]); return [1e-12 * r]';", size / 22);
        let solve = "real y = ode_rk45(rate, [0.5]', 0, {1e-3})[1, 1];";
        defining(&format!("vector rate(real t, vector y) {{ {rate} }}"), solve)
    }),
];

#[test]
fn limits_of_a_program() {
    try_requests(&small_server(), "/v1/jobs", CASES);
}

#[test]
#[ignore = "takes gigabytes"]
fn limits_of_a_large_program() {
    try_requests(&large_server(), "/v1/jobs", LARGE_CASES);
}

#[test]
fn calls_with_large_frames_stop_before_the_stack_ends() {
    let server = small_server();
    let function = format!("real f(int n) {{ if (n == 0) return 0; return f(n - 1){}; }}", " + 1".repeat(2000));
    let post = |depth: usize| server.post("/v1/jobs", &defining(&function, &format!("real y = f({depth});")));
    let refusal = post(limit("RECURSION") - 10).problem(422);
    let detail = refusal["detail"].as_str().unwrap();
    let reached: usize =
        detail.split("nested ").nth(1).and_then(|rest| rest.split(' ').next()?.parse().ok()).expect(detail);
    assert!(reached * 2000 < limit("PROGRAM_STACK_BYTES") / size_of::<usize>(), "{detail}");
    assert_eq!(post(reached - 2).status, 201);
}

#[test]
fn printing_is_cut_short() {
    let (server, lines, bytes) = (small_server(), limit("PRINTED_LINES"), limit("PRINTED_BYTES"));
    for times in [1, 1000] {
        let statement = format!("for (i in 1:{}) print(\"{}\");", lines * times, "#".repeat(bytes * times));
        let view = server.run(&loading(&statement)).get("");
        let kept = view["warnings"].as_array().unwrap().iter().map(|line| line.as_str().unwrap().matches('#').count());
        assert_eq!(kept.collect::<Vec<_>>(), vec![bytes; lines]);
    }
}

#[test]
fn a_solver_forgets_control_paths_past_its_limit_and_stays_right() {
    let server = small_server();
    for paths in [limit("SOLVER_PATHS") - 1, 4 * limit("SOLVER_PATHS")] {
        // Each binary digit of the time's rank takes a loop once or not at all.
        let digits =
            format!("real r = floor(t * {paths}) / 8192; for (d in 1:13) {{ r *= 2; while (r >= 1) r -= 1; }}");
        let solve = format!("ode_rk45(rate, [0]', 0, linspaced_array({paths}, 0.5 / {paths}, 1 - 0.5 / {paths}))");
        let program = format!(
            "functions {{ vector rate(real t, vector y) {{ {digits} return [2 * t + r]'; }} }}
             generated quantities {{ real y = {solve}[{paths}, 1]; }}"
        );
        let job = server.run(&with(stan(&program), json!({"chains": 1, "draws": 1})));
        let (found, end) = (job.get("draws")["draws"]["y"][0][0].as_f64().unwrap(), 1.0 - 0.5 / paths as f64);
        assert!((found - end * end).abs() < 1e-6, "{found}");
    }
}
