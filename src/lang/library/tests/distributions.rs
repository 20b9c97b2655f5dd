//! Generators against cdfs or moments, and cdfs against densities.

use super::*;
use crate::lang::library::distributions::univariate_distributions;
use crate::lang::library::domain::Domain;
use crate::lang::special::legendre_rule;

const DRAWS: usize = 20_000;

/// Parameters that make a distribution narrow, wide and skewed.
fn settings(domains: &[(&str, Domain)]) -> [Vec<f64>; 3] {
    [0, 1, 2].map(|setting| {
        let value = |(at, (_, domain)): (usize, &(&str, Domain))| match domain {
            Domain::Whole | Domain::Count => [4.0, 30.0, 200.0][setting] * (1.0 + at as f64) + 1.0,
            Domain::Probability | Domain::Fraction => [0.3, 0.9, 0.5][setting],
            Domain::Number | Domain::Finite => [0.4, 0.1, 3.0][setting] + [0.7, 2.0, 0.2][setting] * at as f64,
            _ => [[1.7, 2.5, 3.1], [2.2, 1.8, 0.6], [45.0, 6.0, 12.0]][setting][at],
        };
        domains.iter().enumerate().map(value).collect()
    })
}

/// A distribution's function with this suffix, as a closure on `count` known scalars.
fn function(distribution: &str, suffix: &str, count: usize) -> Option<impl FnMut(&[f64]) -> f64 + use<>> {
    let (builtin, mut context) =
        (resolve(&format!("{distribution}_{suffix}"), &vec![Type::INT; count]).ok()?.0, TestContext::new());
    Some(move |numbers: &[f64]| {
        let arguments: Vec<Value> = numbers.iter().copied().map(Value::known).collect();
        builtin.call(&mut context, &arguments).map_or(f64::NEG_INFINITY, |result| result.scalar().number())
    })
}

#[test]
fn draws_follow_the_cdf_which_is_the_integral_of_the_density() {
    // By Dvoretzky, Kiefer and Wolfowitz, a sound generator strays further once in 30 million times.
    let furthest = 3.0 / (DRAWS as f64).sqrt();
    let rule = legendre_rule(40);
    for distribution in univariate_distributions() {
        let (count, is_whole) = (distribution.parameters.len(), distribution.variate.is_whole());
        for parameters in settings(distribution.parameters) {
            let what = format!("{}{parameters:?}", distribution.name);
            let parameters = &parameters;
            let at = |suffix| {
                function(distribution.name, suffix, count + 1)
                    .map(|mut f| move |y: f64| f(&[&[y], &parameters[..]].concat()))
            };
            let mut draw = function(distribution.name, "rng", count).unwrap();
            let mut draws: Vec<f64> = (0..DRAWS).map(|_| draw(parameters)).collect();
            if distribution.name == "von_mises" {
                // As in Stan, draws lie around the mean, and the cdf starts at −π.
                draws.iter_mut().for_each(|angle| *angle = angle.sin().atan2(angle.cos()));
            }
            draws.sort_by(f64::total_cmp);
            let mut density = at(if is_whole { "lpmf" } else { "lpdf" }).unwrap();
            let points: Vec<f64> = (1..40).map(|step| draws[step * DRAWS / 40]).collect();
            for (&from, &to) in points.iter().zip(&points[1..]) {
                let mass: f64 = match is_whole {
                    true => (0..=to as i64).map(|n| density(n as f64).exp()).sum(),
                    false => rule
                        .iter()
                        .map(|(node, weight)| (to - from) * weight * density(from + node * (to - from)).exp())
                        .sum(),
                };
                let [mut cdf, mut lower, mut upper] = ["cdf", "lcdf", "lccdf"].map(|suffix| at(suffix).unwrap());
                let cdf = cdf(to);
                assert_near(&what, draws.partition_point(|draw| *draw <= to) as f64 / DRAWS as f64, cdf, furthest);
                // A kink in the density limits the quadrature.
                let tolerance = if distribution.name.contains("double_exponential") { 1e-6 } else { 1e-9 };
                assert_near(&what, cdf - if is_whole { 0.0 } else { lower(from).exp() }, mass, tolerance);
                assert_near(&what, cdf + upper(to).exp(), 1.0, 1e-10);
            }
        }
    }
}

/// A statistic of a draw `x`, and its expected value.
type ExpectedMoment = (&'static str, &'static str);

/// The type of a draw, the draw, and some moments.
const MOMENTS: &[(&str, &str, &[ExpectedMoment])] = &[
    ("int", "categorical_rng(b)", &[("x == 1", "0.2"), ("x == 3", "0.3")]),
    ("int", "categorical_logit_rng(log(b) + 800)", &[("x == 1", "0.2"), ("x == 3", "0.3")]),
    ("int", "ordered_logistic_rng(0.3, [-1, 0.5]')", &[("x == 1", "inv_logit(-1.3)"), ("x == 3", "inv_logit(-0.2)")]),
    ("int", "ordered_probit_rng(0.3, [-1, 0.5]')", &[("x == 1", "Phi(-1.3)"), ("x == 3", "Phi(-0.2)")]),
    ("array[3] int", "bernoulli_logit_glm_rng(A, -b, b)", &[("x[2]", "inv_logit(A[2] * b - 0.5)")]),
    ("array[3] int", "multinomial_rng(b, 10)", &[("x[3]", "3"), ("x[1] * x[2]", "9"), ("sum(x)", "10")]),
    ("array[3] int", "multinomial_logit_rng(log(b), 10)", &[("x[3]", "3"), ("x[1] * x[2]", "9")]),
    ("array[3] int", "dirichlet_multinomial_rng(b, 10)", &[("x[3]", "3"), ("x[1] * x[2]", "4.5")]),
    ("vector[3]", "dirichlet_rng(b)", &[("x[3]", "0.3"), ("x[1] * x[2]", "0.05")]),
    ("vector[3]", "dirichlet_rng(b * 1e-6)", &[("x[3]", "0.3")]),
    ("vector[3]", "multi_normal_rng(b, A)", &[("x[2]", "0.5"), ("x[2] * x[3]", "-0.85"), ("x[1]^2", "4.04")]),
    ("vector[3]", "multi_normal_cholesky_rng(b, L)", &[("x[2] * x[3]", "-0.85"), ("x[3]^2", "2.09")]),
    ("vector[3]", "multi_normal_prec_rng(b, inverse_spd(A))", &[("x[2] * x[3]", "-0.85"), ("x[1]^2", "4.04")]),
    ("array[2] vector[3]", "multi_student_t_rng(10, {b, -b}, A)", &[("x[2, 2]", "-0.5"), ("x[2, 1]^2", "5.04")]),
    ("vector[3]", "multi_student_t_cholesky_rng(10, b, L)", &[("x[2] * x[3]", "-1.1")]),
    ("matrix[3, 3]", "wishart_rng(4.5, A)", &[("x[3, 3]", "9"), ("x[1, 2]", "4.5"), ("(x[2, 3] + 4.5)^2", "31.5")]),
    ("matrix[3, 3]", "wishart_cholesky_rng(4.5, L)", &[("dot_self(x[3])", "9"), ("x[1, 2]", "0")]),
    ("matrix[3, 3]", "inv_wishart_rng(14, A)", &[("x[1, 1]", "0.4"), ("x[3, 3]", "0.2"), ("x[2, 3]", "-0.1")]),
    ("matrix[3, 3]", "inv_wishart_cholesky_rng(14, L)", &[("dot_self(x[3])", "0.2"), ("x[1, 2]", "0")]),
    ("matrix[4, 4]", "lkj_corr_rng(4, 0.5)", &[("x[1, 2]^2", "0.25"), ("x[3, 4]^2", "0.25"), ("x[3, 3]", "1")]),
    ("matrix[3, 3]", "lkj_corr_cholesky_rng(3, 2)", &[("dot_product(x[2], x[3])^2", "1.0 / 6")]),
    (
        "array[3] int",
        "hmm_latent_rng(A / 4, G, b)",
        &[
            ("x[1] == 2", "hmm_hidden_state_prob(A / 4, G, b)[2, 1]"),
            ("x[2] == 1", "hmm_hidden_state_prob(A / 4, G, b)[1, 2]"),
        ],
    ),
    // The first state falls below the smallest float, and is then as likely as the second, which has no way back.
    (
        "array[3] int",
        "hmm_latent_rng([[0, -800, 0], [0, 0, -800]], [[0.5, 0.5], [0, 1]], [1, 0]')",
        &[("x[1]", "1"), ("x[2] == 1", "1.0 / 3"), ("x[3] == x[2]", "1")],
    ),
];

#[test]
fn other_generators_have_their_moments() {
    const COUNT: usize = 5_000;
    for (kind, draw, statistics) in MOMENTS {
        let errors: Vec<String> =
            statistics.iter().map(|(statistic, mean)| format!("1.0 * ({statistic}) - ({mean})")).collect();
        let program = format!(
            "transformed data {{
               matrix[3, 3] A = [[4, 1, 0.5], [1, 3, -1], [0.5, -1, 2]], L = cholesky_decompose(A);
               matrix[3, 3] G = [[0.8, 0.2, 0], [0.1, 0.3, 0.6], [0.5, 0.25, 0.25]];
               vector[3] b = [0.2, 0.5, 0.3]';
             }}
             generated quantities {{ array[{}] real error; {{ {kind} x = {draw}; error = {{ {} }}; }} }}",
            errors.len(),
            errors.join(", ")
        );
        let ((mut evaluator, width), mut rng) = (load(&program).unwrap(), TestContext::new().rng);
        let mut rows = vec![0.0; COUNT * width];
        rows.chunks_mut(width).for_each(|row| evaluator.record(&[], Some(&mut rng), row).unwrap());
        for (column, (statistic, _)) in statistics.iter().enumerate() {
            let errors = || rows.iter().skip(column).step_by(width);
            let (total, spread) = (errors().sum::<f64>(), errors().map(|error| error * error).sum::<f64>().sqrt());
            assert!(total.abs() <= 5.0 * spread, "{statistic} of {draw} is off by {}", total / COUNT as f64);
        }
    }
}

#[test]
fn no_generator_goes_untested() {
    for name in names().filter_map(|name| name.strip_suffix("_rng")) {
        let has_moments = MOMENTS.iter().any(|(_, draw, _)| draw.starts_with(&format!("{name}_rng(")));
        assert!(has_moments || univariate_distributions().any(|distribution| distribution.name == name), "{name}_rng");
    }
}

/// The log density and its derivative, where the program's one parameter is `a`.
fn density_at(program: &str, a: f64) -> [f64; 2] {
    let mut derivative = [0.0];
    [load(program).unwrap().0.gradient(&[a], &mut derivative), derivative[0]]
}

#[test]
fn a_programs_own_distribution_is_truncated_by_the_tail_that_keeps_its_digits() {
    let program = |functions: &[&str], statement: &str| {
        let defined =
            |suffix: &&str| format!("real own_{suffix}(real y, real mu) {{ return normal_{suffix}(y | mu, 1); }}");
        let functions: String = functions.iter().map(defined).collect();
        format!("functions {{ {functions} }} parameters {{ real a; }} model {{ 40.5 ~ {statement}; }}")
    };
    for bounds in ["T[40, 41]", "T[40, positive_infinity()]", "T[negative_infinity(), 41]", "T[40, ]", "T[0, 41]"] {
        for a in [-60.0, 0.0, 40.2, 100.0] {
            let own = density_at(&program(&["lpdf", "lcdf", "lccdf"], &format!("own(a) {bounds}")), a);
            let built_in = density_at(&program(&[], &format!("normal(a, 1) {bounds}")), a);
            own.into_iter().zip(built_in).for_each(|(own, built_in)| assert_near(bounds, own, built_in, 1e-10));
        }
    }
    let (mut lacking, _) = load(&program(&["lpdf", "lcdf"], "own(a) T[40, 41]")).unwrap();
    assert_eq!(lacking.log_density(&[0.0]), f64::NEG_INFINITY);
    assert!(lacking.explain(&[0.0]).unwrap().detail.contains("define the `_lccdf`"));
}

#[test]
fn a_transformed_parameter_keeps_its_digits_at_a_huge_shape() {
    let program = "parameters { real a; } transformed parameters { real v = gamma_lpdf(1 | exp(a), exp(a)); }";
    let mut row = [0.0; 2];
    load(program).unwrap().0.record(&[40.0], None, &mut row).unwrap();
    assert_near("the normal limit", row[1], 20.0 - crate::lang::special::HALF_LOG_TWO_PI, 1e-12);
}
