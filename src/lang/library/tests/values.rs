//! Known values, identities and messages.

use super::*;

/// From SciPy.
const DENSITIES: &[(&str, f64)] = &[
    ("multi_normal_lpdf([1, -2, 0.5] | b, A)", -5.897862054001893),
    ("multi_normal_prec_lpdf({b, -b} | 2 * b, A)", -7.97553829045229),
    ("multi_student_t_lpdf([1, -2, 0.5] | 3.5, b, A)", -6.220024111749718),
    ("multi_gp_lpdf(A[1:2] | A, [2, 3]')", -14.1140849041617),
    ("wishart_lpdf(A * A / 5 | 4.5, A)", -13.32427807968696),
    ("inv_wishart_lpdf(A * A / 5 | 4.5, A)", -6.897130505163618),
    ("dirichlet_lpdf(b | [0.5, 2, 3])", 0.39592801113930376),
    ("multinomial_lpmf({2, 0, 5} | b)", -6.194217408774458),
    ("dirichlet_multinomial_lpmf({2, 0, 5} | b)", -4.363917204733527),
    ("lkj_corr_lpdf([[1, 0.4], [0.4, 1]] | 2.5)", -0.4254307135548404),
    ("ordered_probit_lpmf(2 | -40, [0, 1]')", -804.6084420137539),
    ("hmm_marginal(A[1:2], [[0.9, 0.1], [0.4, 0.6]], [0.3, 0.7]')", 4.729359772070545),
    ("gaussian_dlm_obs_lpdf([[1, -2]] | [[1]], [[0.5]], [1]', [[2]], [4]', [[3]])", -4.300232508318005),
    ("matrix_exp([[1, 4], [-3, 2]])[1, 2]", -1.4765847890383268),
    ("log_determinant(-A)", 2.7880929087757464),
    ("singular_values(A[1:2])[2]", 2.6292231041933607),
    ("student_t_qf(0.975, 4, 0, 1)", 2.7764451051977934),
    ("student_t_qf(1e-30, 2.5, 0, 1)", -876543788227.9991),
    ("student_t_qf([0.3, 0.4999], {0.5, 30}, 0, 1)[2]", -0.0002527600253933647),
    ("lmgamma({2, 3}, 3.5)[2]", 3.895898482154039),
    ("quantile({7, 1, 4, 2}, 0.4)", 2.4000000000000004),
];

/// From mpmath.
const TAILS: &[(&str, f64)] = &[
    ("normal_lccdf(90 | 0, 2)", -1017.2260942419524),
    ("lognormal_lcdf(1e-30 | 0, 1)", -2391.008527534262),
    ("cauchy_lcdf(1e20 | 0, 1)", -3.1830988618379067e-21),
    ("logistic_lccdf(-50 | 0, 1)", -1.9287498479639178e-22),
    ("gumbel_lccdf(900 | 0, 1)", -900.0),
    ("weibull_lcdf(1e-200 | 3, 1)", -1381.5510557964274),
    ("exponential_lcdf(60 | 1)", -8.75651076269652e-27),
    ("exp_mod_normal_lcdf(-40 | 0, 1, 2)", -807.6541238407474),
    ("gamma_lccdf(2000 | 3, 1)", -1985.4903422616424),
    ("beta_lccdf(0.999999 | 2, 80)", -1100.8463964678238),
    ("poisson_lccdf(300 | 2)", -1213.9690144652232),
    ("binomial_lcdf(3 | 2000, 0.5)", -1365.2834119597433),
    ("neg_binomial_2_lpmf(5 | 3, 1e13)", -2.2944302994415477),
    ("binomial_logit_lpmf(9 | 9, 50)", -1.735874863167526e-21),
    ("student_t_lpdf(2 | 1e15, 0, 1)", -2.9189385332046727),
    ("von_mises_lpdf(0.01 | 0, 5000)", 3.0896351433293137),
];

/// From Stan, which settles the conventions of these.
const CONVENTIONS: &[(&str, f64)] = &[
    ("wishart_cholesky_lpdf([[1, 0], [0.5, 2]] | 3.5, [[2, 0], [-1, 1.5]])", -5.470946106931896),
    ("inv_wishart_cholesky_lpdf([[1, 0], [0.5, 2]] | 3.5, [[2, 0], [-1, 1.5]])", -4.177829239063634),
    ("von_mises_cdf(2 | 0.5, 0.6)", 0.8714541554995999),
    ("von_mises_cdf(-3 | 0.5, 0.6)", 0.01196462192361436),
    ("wiener_lpdf(1.2 | 1.5, 0.3, 0.4, 0.7)", -1.2841220041092059),
];

#[test]
fn the_wiener_density_is_averaged_over_its_start_and_delay() {
    // From SciPy's adaptive quadrature. At the earlier time, only some delays have passed.
    for (y, expected) in [(1.2, -0.9894552689224416), (0.45, -1.9254360469889933)] {
        let found = evaluate(&format!("{{wiener_lpdf({y} | 1.5, 0.3, 0.4, 0.7, 0.5, 0.2, 0.3)}}")).unwrap()[0];
        assert_near("wiener_lpdf", found, expected, 1e-6);
    }
}

#[test]
fn values_match_their_references() {
    for (expression, expected) in DENSITIES.iter().chain(TAILS).chain(CONVENTIONS) {
        let found = evaluate(&format!("{{{expression}}}")).unwrap()[0];
        assert!((found / expected - 1.0).abs() < 1e-10, "{expression} is {found}, not {expected}");
    }
}

/// `K` stands for a covariance matrix that is large enough to be handled by operations.
const IDENTITIES: &[(&str, &str)] = &[
    ("tcrossprod(cholesky_decompose(K))", "K"),
    ("K * inverse(K)", "identity_matrix(20)"),
    ("inverse_spd(K)", "chol2inv(cholesky_decompose(K))"),
    ("mdivide_left_spd(K, K[:, 1:3])", "K \\ K[:, 1:3]"),
    ("mdivide_right_spd(b', A)", "b' / A"),
    ("mdivide_right_tri_low(b', A) * [[4, 0, 0], [1, 3, 0], [0.5, -1, 2]]", "b"),
    ("[[0, 2], [3, 1]] \\ [4, 5]'", "{1, 2}"),
    ("{determinant([[0, 2], [3, 1]])}", "{-6}"),
    ("diag_post_multiply(eigenvectors_sym(K), eigenvalues_sym(K)) * eigenvectors_sym(K)'", "K"),
    ("diag_post_multiply(svd_U(K[1:4]), singular_values(K[1:4])) * svd_V(K[1:4])'", "K[1:4]"),
    ("qr_Q(K[:, 1:4]) * qr_R(K[:, 1:4])", "K[:, 1:4]"),
    ("qr_thin_R(K[:, 1:4])'", "cholesky_decompose(crossprod(K[:, 1:4]))"),
    ("crossprod(qr_thin_Q([[1, 2], [0, 0], [0, 0]]))", "identity_matrix(2)"),
    ("generalized_inverse([[1, 2], [2, 4]])", "[[1, 2], [2, 4]] / 25"),
    ("2 / b", "2 * inv(b)"),
    ("{student_t_qf(0.5, 3, 1, 2), student_t_cdf(student_t_qf(0.3, 0.5, 1, 2) | 0.5, 1, 2)}", "{1, 0.3}"),
    ("{modulus(-7, 3), logical_and(2, 0), logical_or(2, 0), logical_negation(3)}", "{-7 % 3, 0, 1, 0}"),
    ("{logical_lt(1, 1), logical_lte(1, 1), logical_gt(2, 1), logical_gte(0, 1)}", "{0, 1, 1, 0}"),
    ("{logical_eq(1, 1.0), logical_neq(1, 1.0)}", "{1, 0}"),
    ("{wiener_lpdf(1.2 | 1.5, 0.3, 0.4, 0.7, 0.5, 1e-6)}", "{wiener_lpdf(1.2 | 1.5, 0.3, 0.4, 0.7, 0.5)}"),
    ("matrix_power(A, 5)", "A * A * A * A * A"),
    ("{quad_form(A, b), trace_gen_quad_form(A, A, A)}", "{b' * A * b, trace(matrix_power(A, 4))}"),
    (
        "csr_matrix_times_vector(3, 3, csr_extract_w(A - 1), csr_extract_v(A - 1), csr_extract_u(A - 1), b)",
        "(A - 1) * b",
    ),
    ("to_matrix({1, 2, 3, 4, 5, 6}, 2, 3)", "[[1, 3, 5], [2, 4, 6]]"),
    ("to_matrix({1, 2, 3, 4, 5, 6}, 2, 3, 0)", "[[1, 2, 3], [4, 5, 6]]"),
    ("append_array(dims({b, b}), dims(b'))", "{2, 3, 1, 1, 3}"),
    ("to_int({{1.7}, {-1.7}})", "{1, -1}"),
    ("to_vector([[1, 2], [3, 4]])", "{1, 3, 2, 4}"),
    ("append_col(block(A, 2, 2, 2, 1), sub_col(A, 1, 3, 2))", "[[3, 0.5], [-1, -1]]"),
    ("columns_dot_product(A[1:2], A[2:3])", "{4.5, 0, -2.5}"),
    ("sort_indices_desc({2, 9, 4})", "{2, 3, 1}"),
    ("linspaced_int_array(5, 2, 3)", "{2, 2, 2, 3, 3}"),
    ("tail(rep_array((1, b), 4), 2)[2].2", "b"),
    ("gp_matern32_cov({0.0}, {2.0}, 3, 2)", "{9 * (1 + sqrt(3)) * exp(-sqrt(3))}"),
    ("gp_exp_quad_cov({[0, 0]', [1, 4]'}, 1, {1.0, 2.0})", "exp([[0, -2.5], [-2.5, 0]])"),
    ("{normal_id_glm_lpdf(b | A, 1, b, 2)}", "{normal_lpdf(b | 1 + A * b, 2)}"),
    (
        "{binomial_logit_glm_lpmf({1, 0, 2} | {3, 3, 2}, A, b, b)}",
        "{binomial_lpmf({1, 0, 2} | {3, 3, 2}, inv_logit(b + A * b))}",
    ),
    ("{neg_binomial_2_log_glm_lpmf({1, 4} | b', 1, b, 2)}", "{neg_binomial_2_lpmf({1, 4} | exp(1 + b' * b), 2)}"),
    ("{categorical_logit_glm_lpmf(2 | b', b, A)}", "{log(softmax(b + A * b)[2])}"),
    ("{ordered_logistic_glm_lpmf(2 | b', b, [0, 1]')}", "{log(inv_logit(b' * b) - inv_logit(b' * b - 1))}"),
    ("{poisson_lpmf(0 | 0), binomial_lpmf(3 | 3, 1), gamma_lpdf(0 | 1, 2), lmultiply(0, 0)}", "{0, 0, log(2), 0}"),
    (
        "{uniform_lpdf(3 | 0, 1), lognormal_lpdf(0 | 0, 1), poisson_lcdf(-1 | 2), beta_lccdf(1 | 2, 2)}",
        "rep_array(log(0), 4)",
    ),
];

#[test]
fn identities_hold() {
    let large = "add_diag(gp_exp_quad_cov(linspaced_array(20, 0, 9), 1, 1), linspaced_vector(20, 1, 2))";
    for (left, right) in IDENTITIES {
        let [found, expected] = [left, right].map(|side| evaluate(&side.replace('K', large)).unwrap());
        assert_eq!(found.len(), expected.len(), "{left}");
        found.into_iter().zip(expected).for_each(|(found, expected)| assert_near(left, found, expected, 1e-12));
    }
}

#[test]
fn errors_name_the_function_and_the_argument() {
    for (expression, message) in [
        ("normal_lpdf(1 | 0, -1)", "normal_lpdf: `sigma` is -1, but must be positive and finite."),
        ("poisson_lpmf({1, -2} | 3)", "poisson_lpmf: element 2 of `n` is -2, but must be at least 0."),
        ("binomial_lpmf(5 | 3, 0.5)", "binomial_lpmf: `n` is 5, but must be between 0 and 3."),
        ("normal_lpdf(b | [1, 2], 1)", "normal_lpdf: the sizes must match, but `y` has size 3 and `mu` has size 2."),
        ("categorical_rng(2 * b)", "categorical_rng: `theta` sums to 2, but must sum to 1."),
        ("poisson_rng(1e10)", "poisson_rng: the parameters are so large that a draw does not fit an int."),
        ("multi_normal_lpdf(b | b, -A)", "multi_normal_lpdf: `Sigma` is not positive definite."),
        ("sum(A * A[1:2])", "multiply: can't multiply 3 × 3 by 2 × 3: the inner sizes must be equal."),
        ("sum(segment(b, 2, 3))", "segment: indices 2 to 4 are out of range for a size of 3."),
        ("sum(rep_matrix(0, 2000000000, 2000000000))", "more than the limit"),
        ("diag_matrix(A)", "`diag_matrix` can't take (matrix). It takes (vector v)."),
        ("lkj_cov_lpdf(A | b, b, 2)", "`lkj_cov_lpdf` is not supported: Stan has deprecated it"),
        ("fft(b)", "`fft` is not supported: there are no complex numbers."),
    ] {
        let fault = evaluate(&format!("{{{expression}}}")).unwrap_err();
        assert!(fault.detail.contains(message), "{fault}");
    }
}
