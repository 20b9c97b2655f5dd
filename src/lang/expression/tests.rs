use super::*;
use crate::variables::{Role, Variable};

const NAN: f64 = f64::NAN;

fn layout() -> Layout {
    let variables = [
        Variable::real("a", &[], Role::Parameter),
        Variable::real("x", &[3], Role::Parameter),
        Variable::integer("m", &[2, 3], Role::Parameter),
    ];
    Layout::new(variables).unwrap()
}

fn evaluated(text: &str) -> Vec<f64> {
    let expression = RowExpression::compile(text, &layout()).unwrap();
    let mut result = vec![0.0; expression.shape().iter().product()];
    let row = [0.5, 1.0, 2.0, 3.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
    expression.evaluator(&Interrupt::default()).evaluate(&row, None, &mut result).unwrap();
    result
}

fn names(names: &[&str]) -> Vec<String> {
    names.iter().map(|name| name.to_string()).collect()
}

/// The results as text, so that NaN compares equal to NaN.
fn on_table(expression: &ColumnExpression) -> String {
    let table = [[1.0, 0.0, NAN], [4.0, NAN, 6.0]];
    let columns: Vec<&[f64]> = expression.columns().iter().map(|column| &table[*column][..]).collect();
    format!("{:?}", expression.evaluate(3, &columns, &Interrupt::default()).unwrap())
}

#[test]
fn follows_stans_precedence_and_divides_reals() {
    for (text, value) in
        [("1/2", 0.5), ("-2^2", -4.0), ("2^-1", 0.5), ("2^3^2", 512.0), ("7 %/% 2 * 2", 6.0), ("-7 % 3", -1.0)]
    {
        assert_eq!(evaluated(text), [value], "{text}");
    }
    assert_eq!(evaluated("x[1] > 2 || a < 1 ? m[2][1] : 0"), [4.0]);
}

#[test]
fn reads_a_list_as_a_vector_where_one_is_needed() {
    assert_eq!(evaluated("m * x"), [14.0, 32.0]);
    assert_eq!(evaluated("m[2] * x + x' * x"), [46.0]);
    assert_eq!(evaluated("2 * x[2:] - a"), [3.5, 5.5]);
    assert_eq!(evaluated("x[m[1, 2] - 1:m[1, 2]]"), [1.0, 2.0]);
    assert_eq!(evaluated("m[, {3, 1}]"), [3.0, 1.0, 6.0, 4.0]);
}

#[test]
fn knows_its_type_and_index_errors_before_any_draw() {
    let expression = RowExpression::compile("x[1] > a", &layout()).unwrap();
    assert!(expression.is_integer() && !expression.is_random());
    let fault = RowExpression::compile("a +\n x[4]", &layout()).err().unwrap();
    assert_eq!((fault.line, fault.column), (Some(2), Some(4)));
    assert!(fault.detail.starts_with("The index 4 is out of range"), "{fault}");
}

#[test]
fn an_empty_cell_propagates_unless_it_cannot_matter() {
    let columns = names(&["A", "travel time"]);
    let cases = [
        ("A == 1", "[1.0, 0.0, NaN]"),
        ("!A", "[0.0, 1.0, NaN]"),
        ("A && `travel time` > 5", "[0.0, 0.0, NaN]"),
        ("A || `travel time`", "[1.0, NaN, 1.0]"),
        ("A ? `travel time` : 7", "[4.0, 7.0, NaN]"),
        ("fmax(A, 0.5)", "[1.0, 0.5, NaN]"),
        ("is_nan(A)", "[0.0, 0.0, 1.0]"),
        ("max({A, 0.5})", "[1.0, 0.5, NaN]"),
    ];
    for (text, expected) in cases {
        assert_eq!(on_table(&ColumnExpression::compile(text, &columns).unwrap()), expected, "{text}");
    }
}

#[test]
fn splits_a_linear_utility_and_refuses_another() {
    let (parameters, columns) = (names(&["unused", "b", "c"]), names(&["A", "B"]));
    let linear = LinearExpression::compile("3 - (b + 2 * c) * A / 2 + (A > 0 ? b : B)", &parameters, &columns).unwrap();
    let terms: Vec<_> = linear.terms.iter().map(|(parameter, term)| (*parameter, on_table(term))).collect();
    assert_eq!(terms, [(1, "[0.5, 0.0, NaN]".into()), (2, "[-1.0, 0.0, NaN]".into())]);
    assert_eq!(on_table(&linear.constant.unwrap()), "[3.0, NaN, NaN]");
    for text in ["b * c", "exp(b) * A", "A / b", "b^2", "b > 0 ? A : B"] {
        let fault = LinearExpression::compile(text, &parameters, &columns).err().unwrap();
        assert!(fault.detail.contains("linear"), "{fault}");
    }
}

#[test]
fn a_draw_may_need_arguments_of_any_kind() {
    let shapes: [(&str, &[usize]); 4] = [("a", &[]), ("v", &[3]), ("w", &[3]), ("S", &[3, 3])];
    let layout = Layout::new(shapes.map(|(name, shape)| Variable::real(name, shape, Role::Parameter))).unwrap();
    let valid: [(&str, &[usize]); 12] = [
        ("multi_normal_rng(v, S)", &[3]),
        ("multi_normal_cholesky_rng(v, cholesky_decompose(quad_form_diag(S, w)))", &[3]),
        ("multi_student_t_rng(a - 2, v, inverse_spd(S))", &[3]),
        ("wishart_rng(a, S)", &[3, 3]),
        ("multinomial_rng(v, 5)[2:] ", &[2]),
        ("multinomial_rng([a, 0.25, 0.75 - a]', 5)", &[3]),
        ("hmm_latent_rng(S[, 1:2], S, v)", &[2]),
        ("uniform_rng(v, w)", &[3]),
        ("uniform_rng(v, -5000)", &[3]),
        ("beta_proportion_rng(v, log(a))", &[3]),
        ("ordered_logistic_rng(a, v) * w + dirichlet_rng(-to_vector(normal_rng(v, 1 - w)))", &[3]),
        ("cholesky_decompose(S) * simplex_constrain(simplex_unconstrain(v))", &[3]),
    ];
    for (text, shape) in valid {
        assert_eq!(
            RowExpression::compile(text, &layout).unwrap_or_else(|fault| panic!("{text}: {fault}")).shape(),
            shape
        );
    }
    for (text, why) in
        [("multi_normal_rng([0, 0]', S)", "must be equal"), ("multi_student_t_rng(-1, v, S)", "`nu` is -1")]
    {
        let fault = RowExpression::compile(text, &layout).err().unwrap();
        assert!(fault.detail.contains(why), "{text}: {fault}");
    }
}
