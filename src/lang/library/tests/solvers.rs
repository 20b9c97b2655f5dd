//! Each solver against a closed form, in value and gradient, through the tape and without it.

use super::*;

const FUNCTIONS: &str = "
    vector spring(real t, vector y, real w) { return [y[2], -square(w) * y[1]]'; }
    array[] real decay(real t, array[] real y, array[] real theta, array[] real x_r, array[] int x_i) {
      return {-theta[1] * x_r[1] * y[1]};
    }
    vector stiff(real t, vector y, real w) { return [-1e7 * (y[1] - cos(w * t)) - w * sin(w * t), y[1]]'; }
    vector robertson(real t, vector y, vector k) {
      vector[3] flow = k .* [y[1], y[2] * y[3], square(y[2])]';
      return [flow[2] - flow[1], flow[1] - flow[2] - flow[3], flow[3]]';
    }
    vector dosed(real t, vector y, array[] real starts, array[] real rates) {
      for (k in 1:3) if (t < starts[k + 1]) return [rates[k]]';
      return [0]';
    }
    vector capped(real t, vector y, real cap) { return [y[1] < cap ? 1 : cap / y[1]]'; }
    vector solved(real t, vector y, tuple(matrix, int) pair) { return -(pair.1 \\ y) * pair.2; }
    vector explosive(real t, vector y, real a) { return a * square(y); }
    vector circle(vector y, real a, real b) { return [dot_self(y) - square(a), y[2] - b * y[1]]'; }
    vector cube(vector y, vector theta, array[] real x_r, array[] int x_i) { return y .^ x_i[1] - theta; }
    real bell(real x, real xc, real mu, real sigma) { return exp(normal_lpdf(x | mu, sigma)); }
    real poles(real x, real xc, array[] real theta, array[] real x_r, array[] int x_i) {
      return x ^ (theta[1] - 1) * (x > 0.5 ? xc : 1 - x) ^ (theta[2] - 1);
    }
    real nested(real x, real xc, real a) { return integrate_1d_gauss_kronrod(bell, x, x + 1, x, a); }
    real partial(array[] real y, int first, int last, real mu, vector s) { return normal_lpdf(y | mu, s[first:last]); }
    vector job(vector phi, vector theta, array[] real x_r, array[] int x_i) { return rep_vector(phi[1] * theta[1] * x_r[1], x_i[1]); }";

fn program(expression: &str) -> String {
    format!("functions {{ {FUNCTIONS} }} parameters {{ real a; real b; }} model {{ target += {expression}; }}")
}

fn check(tolerance: f64, expression: &str, closed_form: &str) {
    compare(tolerance, expression, &[expression, closed_form].map(program));
}

/// Two programs of two parameters have the same density and gradient.
pub fn compare(tolerance: f64, expression: &str, programs: &[String; 2]) {
    let [mut found, mut expected] = programs.each_ref().map(|program| load(program).unwrap().0);
    for point in [[0.7, 0.4], [1.6, 0.9]] {
        let mut gradients = [[0.0; 2]; 3];
        let value = expected.gradient(&point, &mut gradients[0]);
        assert_near(expression, found.gradient(&point, &mut gradients[1]), value, tolerance);
        assert_near(expression, found.interpreted_gradient(&point, &mut gradients[2]), value, tolerance);
        assert_near(expression, found.interpreted_log_density(&point), value, tolerance);
        for (by, expected) in gradients[0].into_iter().enumerate() {
            gradients[1..]
                .iter()
                .for_each(|gradient| assert_near(expression, gradient[by], expected, 10.0 * tolerance));
        }
    }
}

#[test]
fn differential_equations_follow_their_closed_forms() {
    for (name, tolerance) in [("rk45", 1e-5), ("ckrk", 1e-5), ("adams", 1e-8), ("bdf", 1e-8)] {
        check(tolerance, &format!("ode_{name}(spring, [b, 0]', 0, {{1, 2.5, 4}}, a)[2, 1]"), "b * cos(2.5 * a)");
        let tight = format!("ode_{name}_tol(spring, [1, 0]', -b, {{a, 3}}, 1e-11, 1e-11, 1000, a)[1, 1]");
        check(1e-9, &tight, "cos(a * (a + b))");
    }
    for name in ["integrate_ode", "integrate_ode_rk45", "integrate_ode_adams", "integrate_ode_bdf"] {
        check(1e-5, &format!("{name}(decay, {{b}}, 0, {{2}}, {{a}}, {{0.5}}, {{0}})[1, 1]"), "b * exp(-a)");
    }
    let settings = "1e-9, [1e-9, 1e-9]', 1e-3, [1e-3, 1e-3]', 1e-3, 1e-3, 1000, 150, 1, 2, 2";
    check(1e-7, &format!("ode_adjoint_tol_ctl(spring, [b, 0]', 0, {{2}}, {settings}, a)[1, 1]"), "b * cos(2 * a)");
    check(
        1e-8,
        "ode_bdf(solved, [1, b]', 0, {1}, ([[a, 0], [1, 2]], 2))[1, 2]",
        "(matrix_exp(-2 * inverse([[a, 0], [1, 2]])) * [1, b]')[2]",
    );
}

#[test]
fn a_stiff_system_takes_few_steps() {
    let solve = "ode_bdf_tol(stiff, [b, 0]', 0, {1, 10}, 1e-9, 1e-9, 2000, a)[2]";
    check(1e-7, &format!("sum({solve})"), "cos(10 * a) + sin(10 * a) / a + (b - 1) * 1e-7");
}

#[test]
fn robertsons_reactions_match_a_reference() {
    let solve = "ode_bdf_tol(robertson, [1, 0, 0]', 0, {40, 4e5}, 1e-10, 1e-12, 5000, [0.04 * a, 1e4 * b, 3e7]')";
    let (mut evaluator, mut gradient) = (load(&program(&format!("sum(log({solve}[:, 1]))"))).unwrap().0, [0.0; 2]);
    let value = evaluator.gradient(&[1.0, 1.0], &mut gradient);
    // From SciPy's Radau and its central differences.
    for (found, expected) in [value, gradient[0], gradient[1]].into_iter().zip([-5.64505596, -2.15165327, 2.1054964]) {
        assert_near("robertson", found, expected, 1e-6);
    }
}

#[test]
fn a_system_may_branch_on_time_and_state() {
    check(1e-7, "ode_bdf(dosed, [0]', 0, {2.5}, {0, 1, 2, 3}, {a, b, a * b})[1, 1]", "a + b + 0.5 * a * b");
    check(1e-7, "ode_bdf(dosed, [0]', 0, {a}, {0, 1, 2, 3}, {1, b, 0})[1, 1]", "a < 1 ? a : 1 + (a - 1) * b");
    check(1e-7, "ode_bdf(capped, [0]', 0, {3}, a)[1, 1]", "sqrt(square(a) + 2 * a * (3 - a))");
}

#[test]
fn roots_and_integrals_follow_their_closed_forms() {
    for name in ["solve_newton", "solve_powell"] {
        check(1e-10, &format!("{name}(circle, [3, b]', a, b)[1]"), "a / hypot(1, b)");
        check(1e-10, &format!("{name}_tol(circle, [3, 1]', 1e-9, 1e-9, 50, a, b)[2]"), "a * b / hypot(1, b)");
    }
    for name in ["algebra_solver", "algebra_solver_newton"] {
        check(1e-10, &format!("prod({name}(cube, [9, 0.1]', [a, b]', {{0.0}}, {{3}}))"), "cbrt(a * b)");
    }
    for name in ["integrate_1d_double_exponential", "integrate_1d_gauss_kronrod"] {
        check(1e-8, &format!("{name}(bell, negative_infinity(), a * b, a, b)"), "Phi(a - a / b)");
        check(1e-8, &format!("{name}_tol(bell, -b, positive_infinity(), 1e-9, 0, 12, a, b)"), "Phi(1 + a / b)");
    }
    check(1e-8, "integrate_1d(poles, 0, 1, {a, b}, {0.0}, {0})", "beta(a, b)");
    check(1e-8, "integrate_1d_gauss_kronrod(nested, 0, b, a)", "b * (Phi(1 / a) - 0.5)");
}

#[test]
fn maps_equal_their_loops() {
    check(1e-12, "reduce_sum(partial, {1.0, 2.0}, 1, a, [b, 2]')", "normal_lpdf({1, 2} | a, [b, 2])");
    check(1e-12, "sum(map_rect(job, [a]', {[b]', [1]'}, {{2.0}, {3.0}}, {{1}, {2}}))", "2 * a * b + 6 * a");
}

#[test]
fn a_solve_that_fails_rejects_the_point_and_says_why() {
    for (expression, why) in [
        ("ode_rk45(explosive, [1]', 0, {2}, a)[1, 1]", "may blow up"),
        ("ode_rk45_tol(spring, [1, 0]', 0, {200}, 1e-9, 1e-9, 10, a)[1, 1]", "more than `max_num_steps` steps"),
        ("ode_rk45(spring, [1, 0]', a, {0.5}, b)[1, 1]", "`t0` is 1, but must be less than the first of `times`"),
        ("algebra_solver(cube, [1]', [-a]', {0.0}, {2})[1]", "algebra_solver: no "),
        ("integrate_1d(poles, 0, 1, {a - 2, b}, {0.0}, {0})", "stays above the tolerance"),
    ] {
        let mut evaluator = load(&program(expression)).unwrap().0;
        assert_eq!(evaluator.gradient(&[1.0, 1.0], &mut [0.0; 2]), f64::NEG_INFINITY, "{expression}");
        let fault = evaluator.explain(&[1.0, 1.0]).unwrap();
        assert!(fault.detail.contains(why), "{fault}");
    }
}
