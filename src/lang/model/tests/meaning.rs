//! Programs whose results are worked out by hand.

use super::*;

#[track_caller]
fn check(block: &str, expected: &[f64]) {
    assert_eq!(generated(&format!("generated quantities {{ {block} }}")).unwrap(), expected, "{block}");
}

#[test]
fn ints_divide_towards_zero() {
    check("array[5] real a = {7 / 2, -7 / 2, -7 % 3, 7.0 / 2, 1 / (-1 / 2 + 0.0) > 0};", &[3.0, -3.0, -1.0, 3.5, 1.0]);
    check("int k = 7; k /= 2; k *= 3; k -= 1;", &[8.0]);
}

#[test]
fn slices_and_lists_of_indices_read_and_write() {
    let matrix = "matrix[2, 3] m = [[1, 2, 3], [4, 5, 6]];";
    check(&format!("{matrix} m[:, 2] = m[2, {{3, 1}}]';"), &[1.0, 6.0, 3.0, 4.0, 4.0, 6.0]);
    check(&format!("{matrix} m[1, 2:] = m[1, :2]; m[2][3] += m[{{2, 1}}][2][1];"), &[1.0, 1.0, 2.0, 4.0, 5.0, 7.0]);
    check("array[3] int a = {5, 6, 7}; a[{3, 1, 2}] = a; int none = size(a[9:2]);", &[6.0, 7.0, 5.0, 0.0]);
    check("array[2] vector[2] a = {[1, 2]', [3, 4]'}; a[:, 1] = {8, 9}; a[2] .*= a[1];", &[8.0, 2.0, 72.0, 8.0]);
}

#[test]
fn loops_run_in_stans_order() {
    check("real s = 0; for (x in [[1, 2], [3, 4]]) s = 10 * s + x;", &[1324.0]);
    check("int s = 0; for (a in {{1, 2}, {3, 4}}) for (x in a) s = 10 * s + x;", &[1234.0]);
    check(
        "int s = 0; for (i in 1:9) { if (i == 2) continue; if (i > 4) break; s += i; } for (i in 3:2) s = 0;",
        &[8.0],
    );
}

#[test]
fn logic_stops_at_the_first_answer() {
    check("array[1] int a = {1}; int b = (0 && a[2]) + (3 || a[2]) + (1 ? 5 : a[2]);", &[1.0, 6.0]);
}

#[test]
fn functions_overload_and_recurse() {
    let text = "functions {
        int odd(int n) { return n == 0 ? 0 : even(n - 1); }
        int even(int n) { if (n == 0) return 1; return odd(n - 1); }
        real kind(real x) { return 1; }
        real kind(int x) { return 2; }
        real kind(array[] real x) { return 3; }
    } generated quantities { array[4] real a = {odd(7), kind(1.0), kind(1), kind({1, 2})}; }";
    assert_eq!(generated(text).unwrap(), [1.0, 1.0, 2.0, 3.0]);
}

#[test]
fn tuples_nest_unpack_and_are_stored_by_member() {
    let text = "generated quantities {
        array[2] tuple(int, vector[2]) a = {(1, [2, 3]'), (4, [5, 6]')};
        real x, y;
        a[2].2[1] = size(a);
        a[1] = a[2];
        (x, y) = (a[1].1, a[1].2[2]);
        (x, y) = (y, x);
    }";
    assert_eq!(generated(text).unwrap(), [4.0, 4.0, 2.0, 6.0, 2.0, 6.0, 6.0, 4.0]);
    assert_eq!(program(text, &json!({})).unwrap().model.layout.column_name(3), "a.2[1,2]");
}

#[test]
fn old_syntax_means_the_same() {
    let old = "functions { real mine_log(real[] y, real m) { return -sum(y) * m; } }
        data { int N; real y[N]; }  # a comment
        parameters { real<lower=0> s[2]; }
        model { real t; t <- s[1]; y ~ mine(t); increment_log_prob(normal_log(y, 0, s[2]) + normal_cdf_log(1, t, 1)); }";
    let new = "data { int N; array[N] real y; } parameters { array[2] real<lower=0> s; }
        model { target += -sum(y) * s[1] + normal_lpdf(y | 0, s[2]) + normal_lcdf(1 | s[1], 1); }";
    let [old, new] = [old, new]
        .map(|text| evaluator(&program(text, &json!({"N": 2, "y": [1, 3]})).unwrap()).log_density(&[0.3, -0.2]));
    assert_near(old, new);
}

#[test]
fn a_truncated_distribution_sums_to_one() {
    for (truncation, values) in [("T[2, 5]", 2..6), ("T[0, 3]", 0..4), ("T[3, ]", 3..60), ("T[, 4]", 0..5)] {
        let text = format!("parameters {{ int k; real r; }} model {{ k ~ poisson(exp(r)) {truncation}; }}");
        let mut evaluator = evaluator(&program(&text, &json!({})).unwrap());
        let mut mass = |k: i64| {
            evaluator.integers_mut()[0] = k;
            evaluator.log_density(&[1.0]).exp()
        };
        assert_eq!(mass(values.start - 1), 0.0);
        assert_near(values.map(mass).sum(), 1.0);
    }
}

#[test]
fn a_transform_by_hand_equals_the_declared_one() {
    let model = "model { target += s[1] * b + m[2, 1] - 2 * m[1, 3] + c[3, 1]; }";
    let declared = "parameters { simplex[3] s; real<lower=2> b; row_stochastic_matrix[2, 3] m; cov_matrix[3] c; }";
    let by_hand = "functions { real above_jacobian(real u) { jacobian += u; return 2 + exp(u); } }
        parameters { vector[2] t; real u; matrix[2, 2] v; vector[6] w; }
        transformed parameters {
            vector[3] s = simplex_jacobian(simplex_unconstrain(simplex_constrain(t)));
            real b = above_jacobian(lower_bound_unconstrain(lower_bound_constrain(u, 5), 5));
            matrix[2, 3] m = stochastic_row_jacobian(stochastic_row_unconstrain(stochastic_row_constrain(v)));
            matrix[3, 3] c = cov_matrix_jacobian(cov_matrix_unconstrain(cov_matrix_constrain(w, 3)), 3);
        }";
    let point: Vec<f64> = (1..=13).map(|at| f64::from(at).sin()).collect();
    let [declared, by_hand] = [declared, by_hand]
        .map(|head| evaluator(&program(&format!("{head} {model}"), &json!({})).unwrap()).log_density(&point));
    assert_near(by_hand, declared);
}

#[test]
fn simple_branches_on_parameters_need_one_tape() {
    let text = "functions { real loss(real x) { if (x > 9) reject(x); if (x < 0) return sqrt(-x); return log(x); } }
        parameters { real x; } model { real y = 1; if (x > 1 && log(x) > 1) y = x; target += y * loss(x); }";
    let compiled = program(text, &json!({})).unwrap();
    assert!(compiled.paths.len() == 1 && compiled.is_density_with_one_path());
    let mut gradient = [0.0];
    for (x, value, derivative) in [(-4.0, 2.0, -0.25), (2.0, 2f64.ln(), 0.5), (4.0, 4.0 * 4f64.ln(), 4f64.ln() + 1.0)] {
        assert_near(evaluator(&compiled).gradient(&[x], &mut gradient), value);
        assert_near(gradient[0], derivative);
    }
    assert_eq!(evaluator(&compiled).log_density(&[10.0]), f64::NEG_INFINITY);
}

#[test]
fn an_error_on_one_side_of_a_branch_is_fatal_only_there() {
    let text = "parameters { vector[1] x; } model { if (x[1] > 5) target += x[2]; }";
    let mut evaluator = evaluator(&program(text, &json!({})).unwrap());
    assert_eq!((evaluator.log_density(&[0.0]), evaluator.take_fatal()), (0.0, None));
    assert_eq!(evaluator.log_density(&[6.0]), f64::NEG_INFINITY);
    assert!(evaluator.take_fatal().unwrap().detail.contains("index 2"));
}

#[test]
fn the_statement_that_fails_is_named() {
    for failing in ["x ~ normal(0, -x^2);", "target += log(-x^2);", "if (x > 0) reject(\"x is \", x);"] {
        let compiled =
            program(&format!("parameters {{ real x; }} model {{\nx ~ normal(0, 1);\n{failing}\n}}"), &json!({}))
                .unwrap();
        assert!(!evaluator(&compiled).log_density(&[1.0]).is_finite());
        assert_eq!(evaluator(&compiled).explain(&[1.0]).unwrap().line, Some(3));
    }
}

#[test]
fn a_rejection_spoils_one_draw_and_says_why() {
    let text = "transformed data { print(\"n = \", {1, 2}); } parameters { real x; } generated quantities { real<lower=0> y = x; }";
    let compiled = program(text, &json!({})).unwrap();
    assert_eq!(row_at(&compiled, &[1.0]).unwrap(), [1.0, 1.0]);
    assert_eq!(compiled.warnings(), ["The program prints: n = [1, 2]"]);
    assert_eq!(format!("{:?}", row_at(&compiled, &[-1.0]).unwrap()), "[-1.0, NaN]");
    assert!(compiled.warnings()[1].contains("`y` is -1, but must be at least 0"));
}

#[test]
fn an_objective_is_noisy_only_if_it_depends_on_a_random_number() {
    let text = "transformed data { real fixed = normal_rng(0, 1); } parameters { int k; }
        generated quantities {
            real plain = fixed + k;
            int count = 0;
            real copy;
            for (i in 1:3) { count += 1; if (bernoulli_rng(0.5)) break; }
            { real draw = normal_rng(0, 1); copy = draw; }
        }";
    let compiled = program(text, &json!({})).unwrap();
    for (expression, is_noisy) in
        [("k", false), ("plain", false), ("count", true), ("copy", true), ("k + normal_rng(0, 1)", true)]
    {
        assert_eq!(Objective::compile(&compiled.model, expression).unwrap().is_noisy, is_noisy, "{expression}");
    }
}

#[test]
fn where_is_a_hard_constraint_with_a_measure_of_distance() {
    let compiled =
        density(json!({"x": "vector[2]"}), "-1/2 * x[1]", Some("x[1] > 3 && (x[2] < -2 || x[2] > 5)"), &json!({}))
            .unwrap();
    let mut evaluator = evaluator(&compiled);
    assert_eq!((evaluator.log_density(&[4.0, 6.0]), evaluator.constraint_violation(&[4.0, 6.0])), (-2.0, 0.0));
    assert_eq!(
        (evaluator.log_density(&[0.0, 0.0]), evaluator.constraint_violation(&[0.0, 0.0])),
        (f64::NEG_INFINITY, 5.0)
    );
}

#[test]
fn the_root_of_an_underflow_has_a_finite_gradient() {
    let text =
        "parameters { real x; } model { for (n in 1:40) target += sqrt(x * exp(-n * n * x)) + sqrt(0 * n + x - x); }";
    let (mut evaluator, mut gradients) = (evaluator(&program(text, &json!({})).unwrap()), [[0.0]; 2]);
    evaluator.gradient(&[1.0], &mut gradients[0]);
    evaluator.interpreted_gradient(&[1.0], &mut gradients[1]);
    let exact: f64 =
        (1..=40).map(|n| f64::from(n * n)).map(|square| 0.5 * (1.0 - square) * (-0.5 * square).exp()).sum();
    gradients.iter().for_each(|[derivative]| assert_near(*derivative, exact));
}

#[test]
fn generated_quantities_on_tapes_are_those_of_the_program() {
    let text = "parameters { vector[3] x; } transformed parameters { real s = exp(x[1]); } generated quantities {
        real group = normal_rng(x[2], s);
        array[3] real y = normal_rng(x * group, s);
        array[20] int counts;
        array[20] int thirds;
        int best = 1;
        for (n in 1:20) { counts[n] = 49 * poisson_rng(s * n); thirds[n] = counts[n] %/% 49 + counts[n] % 3; }
        for (k in 2:3) if (y[k] == max(y)) best = k;
        real<upper=0.5> chosen = x[best];
    }";
    let compiled = program(text, &json!({})).unwrap();
    let (mut taped, mut interpreted) = (evaluator(&compiled), evaluator(&compiled));
    assert!(interpreted.generated.take().is_some());
    let mut rejected = 0;
    for seed in 0..50 {
        let [found, expected] = [&mut taped, &mut interpreted].map(|evaluator| {
            let mut row = vec![0.0; compiled.model.layout.width()];
            evaluator.record(&[0.1, -0.4, 0.9], Some(&mut stream(seed, Purpose::Output, 0)), &mut row).unwrap();
            row
        });
        rejected += usize::from(expected[4].is_nan());
        assert_eq!(format!("{:?}", &found[8..]), format!("{:?}", &expected[8..]));
        found
            .iter()
            .zip(&expected)
            .filter(|(_, expected)| !expected.is_nan())
            .for_each(|(found, expected)| assert_near(*found, *expected));
    }
    assert!((1..50).contains(&rejected));
}

#[test]
fn early_exits_stay_on_one_tape() {
    let text = "functions { void bonus_lp(real x) { if (x < 1) return; target += 10; } }
        parameters { vector[3] x; } model { for (value in x) { if (value < 0) continue; target += log(value); bonus_lp(value); } }";
    let compiled = program(text, &json!({})).unwrap();
    assert!(compiled.paths.len() == 1 && compiled.is_density_with_one_path());
    assert_near(evaluator(&compiled).log_density(&[-1.0, 0.5, 4.0]), 10.0 + 2f64.ln());
}

#[test]
fn a_bound_that_a_branch_makes_infinite_does_not_constrain() {
    let text = "parameters { real a; real<lower=(a > 0 ? 0 : negative_infinity())> b; } model { target += 3 * b; }";
    let (mut evaluator, mut gradient) = (evaluator(&program(text, &json!({})).unwrap()), [0.0; 2]);
    assert_eq!((evaluator.gradient(&[1.0, 0.0], &mut gradient), gradient), (3.0, [0.0, 4.0]));
    assert_eq!((evaluator.gradient(&[-1.0, 2.0], &mut gradient), gradient), (6.0, [0.0, 3.0]));
}

#[test]
fn sizes_that_disagree_are_errors_and_not_panics() {
    let resized = "transformed data { int n = 2; cov_matrix[n] m = identity_matrix(2); n = 3; } generated quantities { int k = n; }";
    assert_eq!(generated(resized).unwrap(), [3.0]);
    let oblong = "generated quantities { vector[3] v = cov_matrix_unconstrain(rep_matrix(1, 3, 2)); }";
    assert!(generated(oblong).unwrap_err().detail.contains("3 × 2"));
}
