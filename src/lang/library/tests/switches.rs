//! Solvers whose functions jump, have kinks or have narrow pulses, against closed forms in value and gradient.

use super::solvers::compare;
use super::*;

/// `dose` is what is left at time `t` of a unit rate from `from` to `to`, with decay at the rate `k`.
const HELPERS: &str = "
    real dose(real from, real to, real k, real t) { return exp(-k * (t - to)) * -expm1(-k * (to - from)) / k; }
    real doses(real first, real every, int count, real length, real k, real t) {
      real total = 0;
      for (i in 0:count - 1) total += dose(first + i * every, first + i * every + length, k, t);
      return total;
    }";

fn program(functions: &str, expression: &str) -> String {
    format!(
        "functions {{ {HELPERS} {functions} }} parameters {{ real a; real b; }} model {{ target += {expression}; }}"
    )
}

fn check_function(tolerance: f64, function: &str, expression: &str, closed_form: &str) {
    let programs = [expression, closed_form].map(|text| program(function, text));
    compare(tolerance, &format!("{expression} with {function}"), &programs);
}

fn right_side(body: &str) -> String {
    let body = if body.contains("return") { body.to_owned() } else { format!("return [{body}]';") };
    format!("vector f(real t, vector y, real a, real b) {{ {body} }}")
}

/// The first element of the state, from a first state and time to a last time.
fn check(body: &str, [y0, t0, t]: [&str; 3], closed_form: &str) {
    for (name, tolerance) in [("rk45", 2e-5), ("bdf", 1e-8)] {
        let solve = format!("ode_{name}(f, [{y0}]', {t0}, {{{t}}}, a, b)[1, 1]");
        check_function(tolerance, &right_side(body), &solve, closed_form);
    }
}

#[test]
fn every_solver_sees_a_dose() {
    let (rate, exact) = ("(t >= 10 + a && t < 12 ? 10.0 : 0.0) - b / 4 * y[1]", "10 * dose(10 + a, 12, b / 4, 24)");
    let adjoint = "1e-8, [1e-8]', 1e-8, [1e-8]', 1e-8, 1e-8, 1000, 150, 1, 2, 2";
    let mut solves = vec![format!("ode_adjoint_tol_ctl(f, [0]', 0, {{24}}, {adjoint}, a, b)")];
    for name in ["rk45", "ckrk", "adams", "bdf"] {
        solves.push(format!("ode_{name}(f, [0]', 0, {{24}}, a, b)"));
        solves.push(format!("ode_{name}_tol(f, [0]', 0, {{24}}, 1e-8, 1e-8, 200, a, b)"));
    }
    solves.iter().for_each(|solve| check_function(1e-5, &right_side(rate), &format!("{solve}[1, 1]"), exact));
    let old = format!(
        "array[] real f(real t, array[] real y, array[] real theta, array[] real x_r, array[] int x_i) {{
          real a = theta[1]; real b = theta[2]; return {{{rate}}};
        }}"
    );
    for name in ["", "_rk45", "_adams", "_bdf"] {
        let solve = format!("integrate_ode{name}(f, {{0.0}}, 0, {{24}}, {{a, b}}, {{0.0}}, {{0}})[1, 1]");
        check_function(1e-5, &old, &solve, exact);
    }
}

#[test]
fn a_window_is_seen_however_it_is_written() {
    for window in [
        "t > from && t <= to",
        "!(t < from || t > to)",
        "step(t - from) - step(t - to)",
        "int_step(t - from) * int_step(to - t)",
        "abs(t - (from + to) / 2) < (to - from) / 2",
        "(t - from) * (t - to) < 0",
        "t * t - (from + to) * t + from * to < 0",
        "square(2 * t - from - to) < square(to - from)",
        "fmin(t - from, to - t) > 0",
        "fdim(t, from) > 0 && fdim(to, t) > 0",
        "floor((t - from) / (to - from)) == 0",
        "ceil((t - from) / (to - from)) == 1",
        "round((t - from) / (to - from) + 4.5) == 5",
        "to_int((t - from) / (to - from) + 3) == 3",
        "log(t / from) * log(to / t) > 0",
        "sqrt(t - from) < sqrt(to - from)",
        "exp(-square(2 * t - from - to)) > exp(-square(to - from))",
        "hypot(2 * t - from - to, 1) < hypot(to - from, 1)",
        "((t - from) / abs(t - from) - (t - to) / abs(t - to)) / 2",
        "lgamma(t + 2) > lgamma(from + 2) && lgamma(t + 2) < lgamma(to + 2)",
    ] {
        let body = format!("real from = 40 + a; real to = from + b / 10; return [50 * ({window}) - 0.01 * y[1]]';");
        check(&body, ["0", "0", "100"], "50 * dose(40 + a, 40 + a + b / 10, 0.01, 100)");
    }
}

#[test]
fn repeated_doses_are_all_seen() {
    let starts = "array[5] real starts = {a, a + 12, a + 24, a + 36, a + 48};";
    for rate in [
        "rate = t > a && fmod(t - a, 12) < b;",
        "rate = t - a - 12 * floor((t - a) / 12) < b;",
        "rate = cos(2 * pi() * (t - a - b / 2) / 12) > cos(pi() * b / 12);",
        "for (start in starts) if (t >= start && t < start + b) rate += 1;",
        "for (start in starts) if (t >= start) rate = t - start < b;",
        "for (start in starts) if (t >= start && t < start + b) { rate = 1; break; }",
        "int i = 1; while (i < 5 && t >= starts[i + 1]) i += 1; rate = t >= a && t < starts[i] + b;",
        "rate = t >= a && t < starts[to_int(fmax(t - a, 0) / 12) + 1] + b;",
    ] {
        let body = format!("{starts} real rate = 0; {rate} return [rate - 0.05 * y[1]]';");
        check(&body, ["0", "0", "59"], "doses(a, 12, 5, b, 0.05, 59)");
    }
    check("(fmod(t, 10 + a) < b) - 0.05 * y[1]", ["0", "0", "52"], "doses(0, 10 + a, 5, b, 0.05, 52)");
    check("a * (sin(t) > 0.99)", ["b", "0", "200 * pi()"], "b + 200 * a * acos(0.99)");
    check("a * fmod(t, b)", ["0", "0", "5"], "a * (floor(5 / b) * square(b) + square(fmod(5, b))) / 2");
}

#[test]
fn a_short_dose_is_seen_in_a_long_rest() {
    let rate = "(abs(t - 500000) < 2 ^ -20 ? a * 2 ^ 19 : 0) - 1e-6 * b * y[1]";
    check_function(1e-4, &right_side(rate), "ode_rk45(f, [0]', 0, {1e6}, a, b)[1, 1]", "a * exp(-b / 2)");
    check("t >= 0 && t < 1e-12 ? 1e12 * a : 0", ["b", "-1e6", "1e6"], "a + b");
    check("a * fmax(0, 1 - abs(t - 700 * b) / 0.01)", ["0", "0", "1000"], "0.01 * a");
}

#[test]
fn switches_may_fall_on_the_first_time_an_output_time_or_each_other() {
    for relation in [">", ">="] {
        check(&format!("(t {relation} 0) - b * y[1]"), ["0", "0", "3"], "dose(0, 3, b, 3)");
        check(&format!("(t {relation} a) - b * y[1]"), ["0", "a", "3"], "dose(a, 3, b, 3)");
        check(&format!("(a {relation} t) - b * y[1]"), ["0", "0", "a"], "dose(0, a, b, a)");
        let solve = "sum(ode_bdf(f, [0]', 0, {a, a, 2, 3}, a, b)[:, 1])";
        let exact = "dose(a, 2, b, 2) + dose(a, 2, b, 3)";
        check_function(1e-8, &right_side(&format!("(t {relation} a && 2 {relation} t) - b * y[1]")), solve, exact);
    }
    // At the first point of the check, these three times are equal.
    check("(t > a) + 2 * (t > 0.7) + 4 * (t > b - 0.4 + 0.7)", ["0", "0", "3"], "3 - a + 4.6 + 4 * (2.7 - b)");
    check(
        "real rate; if (t < a) rate = 1; else if (t > a) rate = b; return [rate]';",
        ["0", "0", "3"],
        "a + b * (3 - a)",
    );
    check("t == 0 ? 0 : a * (t > 5 && t < 5.1)", ["b", "0", "50"], "b + a / 10");
    check("(a - 0.7) * (t > 5 && t < 5.1)", ["b", "0", "50"], "b + (a - 0.7) / 10");
    check_function(1e-7, &right_side("t > 0 ? a / sqrt(t) : 0"), "ode_bdf(f, [b]', 0, {4}, a, b)[1, 1]", "b + 4 * a");
    check("t < 2 ? a * sqrt(2 - t) : b", ["0", "0", "3"], "a * 2 ^ 2.5 / 3 + b");
}

#[test]
fn a_threshold_on_the_state_moves_the_gradient() {
    check("y[1] < a ? b : 3", ["0", "0", "5"], "a + 3 * (5 - a / b)");
    check("y[1] > 1 ? -a * y[1] : -b * y[1]", ["1 + b", "0", "3"], "exp(-b * (3 - log1p(b) / a))");
    check("y[1] > 0 ? -a : 0", ["b", "0", "3"], "0 * a");
    check("y[1] > 0 ? a : b", ["0", "0", "3"], "3 * a");
    check("y[1] < b * t ? 3 : 0", ["-a", "0", "0.76 * a"], "0.76 * a * b");
    check("1 + floor(y[1] / a)", ["0", "0", "2 * a"], "a * (3 + 4 * (2 - 11.0 / 6))");
    check("abs(y[2] - 30) < b / 100 ? 100 : 0, a", ["0, 0", "0", "100"], "2 * b / a");
    check("square(y[2] - 30) < square(b / 100) ? 100 : 0, a", ["0, 0", "0", "100"], "2 * b / a");
    // The spring passes the threshold for a small part of a step, at each of its peaks.
    let peaks = right_side("y[2] > 1 - b / 1000, a * y[3], -a * y[2]");
    check_function(1e-6, &peaks, "ode_bdf(f, [0, 0, 1]', 0, {10 / a}, a, b)[1, 1]", "4 * acos(1 - b / 1000) / a");
    check("(([[2, 1], [1, a + 1]] \\ y)[1] > 1) * b, -1", ["0, 0", "0", "9"], "b * (8 - 2 * a)");
}

#[test]
fn kinks_that_the_state_rests_on_do_no_harm() {
    check("-a * fmax(y[1], 0)", ["b", "0", "200"], "b * exp(-200 * a)");
    check("b - a * abs(y[1])", ["0", "0", "3"], "b * dose(0, 3, a, 3)");
    check("abs(y[2] - y[3]) + b, -a * y[2], -a * y[3]", ["0, 1, 1", "0", "3"], "3 * b");
    check("abs(y[2] + y[3] - 1) + b, -a * y[2], a * y[2]", ["0, 0.7, 0.3", "0", "30"], "30 * b");
    check("fmax(exp(-a * t), exp(-t * a))", ["b", "0", "3"], "b + dose(0, 3, a, 3)");
    check("1, y[2] > 0 ? -sqrt(y[2]) : 0", ["a, 1", "0", "3"], "a + 3");
}

#[test]
fn a_stiff_system_switches_too() {
    let follower = |rate: &str| format!("-1e7 * (y[1] - y[2]), {rate}");
    let exact = "dose(10 + a, 12, b, 14) * (1 + b / 1e7)";
    check(&follower("(t > 10 + a && t < 12) - b * y[2]"), ["1, 0", "0", "14"], exact);
    let exact = "exp(-b * (3 - log1p(b) / a)) * (1 + b / 1e7)";
    check(&follower("y[2] > 1 ? -a * y[2] : -b * y[2]"), ["0, 1 + b", "0", "3"], exact);
    check(&follower("b - (y[2] > a ? 2 : 0)"), ["1, 0", "0", "9"], "a");
}

#[test]
fn a_state_slides_along_a_threshold_that_attracts_it() {
    check("y[1] > a ? -1 : b", ["0", "0", "1000"], "a");
    check("y[1] > a ? -1 : y[1] < a ? b : 7", ["0", "0", "1000"], "a");
    // A thermostat, and the time for which it heats.
    let heating = "real on = y[2] < a; return [on, 3 * on - b * y[2]]';";
    check(heating, ["0, 0", "0", "9"], "a * b * 3 - log1m(a * b / 3) / b * (1 - a * b / 3)");
    check("y[1] > a * sin(b * t) ? -2 : 2", ["1", "0", "20"], "a * sin(20 * b)");
    check("square(y[1]) / a > 1 + b * t ? -2 : 2", ["1", "0", "20"], "sqrt(a * (1 + 20 * b))");
    // The inflow comes to exceed the outflow: gradually, by a jump, and for a moment at each peak.
    check("a * t - (y[1] > 0 ? 3 : 0)", ["b / 10", "0", "9"], "a / 2 * square(9 - 3 / a)");
    check("a * t - (y[1] > 0 ? b : 0)", ["0", "0", "9"], "a / 2 * square(9 - b / a)");
    check("(t > 5 + a ? 4 : b) - (y[1] > 0 ? 3 : 0)", ["1", "0", "9"], "4 - a");
    let (peaks, half) = ("1 + cos(t) - (y[1] > 0 ? 1 + cos(b / 4) : 0)", "b / 4");
    check(peaks, ["0", "2", "40 * pi()"], &format!("sin({half}) - {half} * cos({half})"));
}

#[test]
fn sliding_on_two_thresholds_is_refused() {
    let sides = right_side("y[1] > 0 ? -1 : a, y[2] > 0 ? -1 : b");
    let mut evaluator = load(&program(&sides, "ode_bdf(f, [1, 2]', 0, {9}, a, b)[1, 1]")).unwrap().0;
    assert_eq!(evaluator.gradient(&[1.0, 0.5], &mut [0.0; 2]), f64::NEG_INFINITY);
    let fault = evaluator.explain(&[1.0, 0.5]).unwrap();
    assert!(fault.detail.contains("switches without end"), "{fault}");
}

/// Each with its integral from 0 to 1,000.
const PULSES: [(&str, &str); 7] = [
    ("exp(-((t - c) / w) ^ 2) / w / sqrt(pi())", "1"),
    ("exp(-(t - c) * (t - c) / w / w) / w / sqrt(pi())", "1"),
    ("exp(normal_lpdf(t | c, w))", "1"),
    ("t > 0 ? exp(lognormal_lpdf(t | log(c), w / c)) : 0", "1"),
    ("(inv_logit((t - c) / w * 9) - inv_logit((t - c - w) / w * 9)) / w", "1"),
    ("(tanh((t - c) / w * 9) - tanh((t - c - w) / w * 9)) / w / 2", "1"),
    ("w / (square(w) + square(t - c))", "atan(c / w) + atan((1000 - c) / w)"),
];

#[test]
fn a_narrow_smooth_pulse_is_seen() {
    for (pulse, area) in PULSES {
        let body = format!("real c = 400 * a; real w = b / 10; return [{pulse}]';");
        let area = area.replace("/ w", "/ (b / 10)").replace('c', "400 * a");
        check_function(1e-7, &right_side(&body), "ode_bdf(f, [0]', 0, {1000}, a, b)[1, 1]", &area);
    }
    let exact = "a * 0.05 * sqrt(pi()) * exp(-1.4 * b + square(0.005 * b) / 4)";
    check("a * exp(-((t - 10) / 0.05) ^ 2) - b / 10 * y[1]", ["0", "0", "24"], exact);
}

fn check_integral(integrand: &str, limits: &str, closed_form: &str) {
    let function =
        format!("real f(real t, real xc, real a, real b) {{ real c = 400 * a; real w = b / 10; return {integrand}; }}");
    for name in ["double_exponential", "gauss_kronrod"] {
        check_function(1e-7, &function, &format!("integrate_1d_{name}(f, {limits}, a, b)"), closed_form);
    }
}

#[test]
fn an_integral_is_cut_at_switches_and_around_peaks() {
    for limits in ["0, 1000", "0, positive_infinity()", "negative_infinity(), positive_infinity()"] {
        check_integral("t > c && t < c + w ? t : 0", limits, "40 * a * b + square(b) / 200");
        check_integral("fmax(0, 1 - abs(t - c) / w)", limits, "b / 10");
        PULSES[..4].iter().for_each(|(pulse, area)| check_integral(pulse, limits, area));
    }
    check_integral("exp(normal_lpdf(t | c, w)) + exp(normal_lpdf(t | 5, 1)) / 2", "-9, 1000", "1.5");
    check_integral("t < 1e9 ? exp(-a * t) : 0", "b, positive_infinity()", "exp(-a * b) / a");
    check_integral("t < a ? b : 0", "0, a", "a * b");
    check_integral("t > a ? b : 0", "a, 3", "(3 - a) * b");
    check_integral("t < a - 0.7 ? b : 0", "-1, 2", "(a + 0.3) * b");
    check_integral("floor(t / a)", "0, 3.5 * a", "4.5 * a");
    check_integral("abs(sin(t)) * exp(-a * t)", "0, positive_infinity()", "1 / tanh(a * pi() / 2) / (1 + square(a))");
    check_integral("t < a ? 1 : t < 7 ? b : xc", "0, 8", "a + b * (7 - a) + 0.5");
}

#[test]
fn a_pole_at_a_switch_is_integrated_or_refused() {
    let function = |integrand| format!("real f(real t, real xc, real a, real b) {{ return {integrand}; }}");
    let integral = "integrate_1d_double_exponential(f, -1, 3, a, b)";
    check_function(1e-7, &function("abs(t) ^ (b / 4 - 1)"), integral, "(1 + 3 ^ (b / 4)) / (b / 4)");
    check_function(1e-7, &function("b * log(abs(t - 1))"), integral, "b * (4 * log(2) - 4)");
    for integrand in ["log(abs(t - a))", "abs(t - 1) ^ -0.9 * a"] {
        let mut evaluator = load(&program(&function(integrand), integral)).unwrap().0;
        assert_eq!(evaluator.gradient(&[0.7, 0.4], &mut [0.0; 2]), f64::NEG_INFINITY, "{integrand}");
    }
}
