//! Covariance functions of Gaussian processes.

use std::f64::consts::PI;

use super::call::Call;
use super::domain::Domain;
use super::matrix::VarMatrix;
use super::registry::Registry;
use super::var::Var;
use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::lang::value::Value;

/// A correlation, from the squared distance in units of the length scale.
type Correlation = for<'c> fn(Var<'c>) -> Var<'c>;

const STATIONARY: [(&str, Correlation); 4] = [
    ("gp_exp_quad_cov cov_exp_quad", |squared| (-0.5 * squared).exp()),
    ("gp_exponential_cov", |squared| (-squared.sqrt()).exp()),
    ("gp_matern32_cov", |squared| {
        let distance = (3.0 * squared).sqrt();
        (1.0 + distance) * (-distance).exp()
    }),
    ("gp_matern52_cov", |squared| {
        let distance = (5.0 * squared).sqrt();
        (1.0 + distance + 5.0 / 3.0 * squared) * (-distance).exp()
    }),
];

pub fn register(registry: &mut Registry) {
    for kind in ["real[]", "vector[]|row_vector[]"] {
        for (sets, points) in [(1, format!("{kind} x")), (2, format!("{kind} x1, {kind} x2"))] {
            let scale = if kind == "real[]" { "real" } else { "real|real[]" };
            for (names, correlation) in STATIONARY {
                let signature = format!("{points}, real sigma, {scale} length_scale -> matrix");
                registry.add(names, &signature, move |call| stationary(call, sets, correlation));
            }
            let signature = format!("{points}, real sigma, real length_scale, real period -> matrix");
            registry.add("gp_periodic_cov", &signature, move |call| periodic(call, sets));
            registry.add("gp_dot_prod_cov", &format!("{points}, real sigma -> matrix"), move |call| {
                call.check(sets, Domain::NonNegative)?;
                let offset = call.scalar(sets).square();
                covariance(call, sets, |x, y| offset + call.dot(x, y))
            });
        }
    }
}

/// The first `sets` arguments hold the points.
fn covariance<'c>(call: Call<'c>, sets: usize, entry: impl Fn(&[Real], &[Real]) -> Var<'c>) -> EvalResult<Value> {
    let (x, y) = (call.matrix(0), call.matrix(sets - 1));
    if x.rows.min(y.rows) > 0 {
        call.agree("the dimensions of the points", x.columns, y.columns)?;
    }
    call.spend(&[x.rows, y.rows, x.columns])?;
    let entry = |i, j| entry(x.row(i), y.row(j));
    if sets == 1 { VarMatrix::mirrored(call, x.rows, entry) } else { VarMatrix::build(call, x.rows, y.rows, entry) }
        .map(Value::from)
}

/// The sum of the squared differences, each times its weight.
fn squared_distance<'c>(call: Call<'c>, x: &[Real], y: &[Real], weight: impl Fn(usize) -> Real) -> Var<'c> {
    let apart = (0..x.len()).filter(|at| x[*at] != y[*at]);
    apart.fold(call.var(0.0), |sum, at| sum + (call.var(x[at]) - y[at]).square() * weight(at))
}

fn stationary(call: Call, sets: usize, correlation: Correlation) -> EvalResult<Value> {
    (sets..sets + 2).try_for_each(|argument| call.check(argument, Domain::Positive))?;
    let (variance, weights) =
        (call.scalar(sets).square(), call.map(call.elements(sets + 1), |scale| 1.0 / scale.square()));
    let is_shared = call.shape(sets + 1).is_empty();
    if !is_shared && call.matrix(0).rows > 0 {
        call.agree("the number of length scales and the dimension", weights.len(), call.matrix(0).columns)?;
    }
    covariance(call, sets, |x, y| {
        let squared = squared_distance(call, x, y, |at| if is_shared { Real::ONE } else { weights[at] });
        variance * correlation(if is_shared { squared * weights[0] } else { squared })
    })
}

fn periodic(call: Call, sets: usize) -> EvalResult<Value> {
    (sets..sets + 3).try_for_each(|argument| call.check(argument, Domain::Positive))?;
    let [sigma, scale, period] = [0, 1, 2].map(|at| call.scalar(sets + at));
    let (variance, sharpness, frequency) = (sigma.square(), -2.0 / scale.square(), PI / period);
    covariance(call, sets, |x, y| {
        let distance = squared_distance(call, x, y, |_| Real::ONE).sqrt();
        variance * (sharpness * (frequency * distance).sin().square()).exp()
    })
}
