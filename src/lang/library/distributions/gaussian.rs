//! The multivariate normal, Student's t and Gaussian process distributions.

use std::f64::consts::PI;

use super::univariate::sum_terms;
use super::variates;
use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::lang::library::call::Call;
use crate::lang::library::domain::Domain;
use crate::lang::library::matrix::VarMatrix;
use crate::lang::library::reductions::sum_of_squares;
use crate::lang::library::registry::Registry;
use crate::lang::library::var::Var;
use crate::lang::special::HALF_LOG_TWO_PI;
use crate::lang::value::Value;
use crate::random::normal;

/// Which matrix parameterises a distribution.
#[derive(Clone, Copy, PartialEq)]
pub enum MatrixParameter {
    Covariance,
    Cholesky,
    Precision,
}

impl MatrixParameter {
    /// The Cholesky factor of the matrix in an argument.
    pub fn factor(self, call: Call<'_>, argument: usize) -> EvalResult<VarMatrix<'_>> {
        if self == Self::Cholesky { call.cholesky_factor(argument) } else { call.cholesky_of(argument) }
    }
}

pub fn register(registry: &mut Registry) {
    for (suffix, matrix, form) in [
        ("", "Sigma", MatrixParameter::Covariance),
        ("_cholesky", "L", MatrixParameter::Cholesky),
        ("_prec", "Omega", MatrixParameter::Precision),
    ] {
        let (name, parameters) = (format!("multi_normal{suffix}"), format!("vectors mu, matrix {matrix}"));
        registry.density(&name, &format!("vectors y, {parameters}"), move |call| {
            normal_rows(&residuals(call, 1)?, &form.factor(call, 2)?, form).map(Value::from)
        });
        registry.add(&format!("{name}_rng"), &format!("{parameters} -> vectors"), move |call| draw(call, 0, form));
        if form != MatrixParameter::Precision {
            let name = format!("multi_student_t{suffix}");
            registry.density(&name, &format!("vectors y, real nu, {parameters}"), move |call| student(call, form));
            registry.add(&format!("{name}_rng"), &format!("real nu, {parameters} -> vectors"), move |call| {
                draw(call, 1, form)
            });
            let arguments = format!("matrix y, matrix {matrix}, vector w");
            registry.density(&format!("multi_gp{suffix}"), &arguments, move |call| multi_gp(call, form));
        }
    }
}

type Pair<'c> = [&'c [Real]; 2];

/// Two arguments that are each a vector or an array of them: the number of pairs, and the pair at a position.
pub fn paired_rows<'c>(call: Call<'c>, first: usize, second: usize) -> EvalResult<(usize, impl Fn(usize) -> Pair<'c>)> {
    let (count, size) = match (call.shape(first), call.shape(second)) {
        ([0, _], [0, _] | [_]) | ([_], [0, _]) => (0, 0),
        ([size], [other]) if size == other => (1, *size),
        ([count, size], [other]) | ([size], [count, other]) if size == other => (*count, *size),
        (shape @ [count, size], other) if shape == other => (*count, *size),
        _ => return Err(call.mismatch(first, second)),
    };
    let row = move |argument: usize, at: usize| {
        &call.elements(argument)[if call.shape(argument).len() == 2 { at * size } else { 0 }..][..size]
    };
    Ok((count, move |at| [row(first, at), row(second, at)]))
}

/// Each variate minus its mean, as a row.
fn residuals(call: Call<'_>, mean: usize) -> EvalResult<VarMatrix<'_>> {
    call.check(0, Domain::Number)?;
    call.check(mean, Domain::Finite)?;
    let (count, rows) = paired_rows(call, 0, mean)?;
    let size = if count == 0 { call.shape(mean + 1)[0] } else { rows(0)[0].len() };
    call.agree(&format!("the sizes of `y` and {}", call.name(mean + 1)), size, call.shape(mean + 1)[0])?;
    VarMatrix::build(call, count, size, |at, i| call.var(rows(at)[0][i]) - rows(at)[1][i])
}

/// The log density of rows that are each normal about zero.
pub fn normal_rows<'c>(rows: &VarMatrix<'c>, factor: &VarMatrix<'c>, form: MatrixParameter) -> EvalResult<Var<'c>> {
    let (whitened, sign) =
        if form == MatrixParameter::Precision { (rows.times(factor)?, -1.0) } else { (factor.solve_lower(rows)?, 1.0) };
    let normaliser = sign * factor.log_diagonal() + factor.rows as f64 * HALF_LOG_TWO_PI;
    Ok(-0.5 * sum_of_squares(rows.call, &whitened.elements) - rows.rows as f64 * normaliser)
}

fn student(call: Call, form: MatrixParameter) -> EvalResult<Value> {
    call.check(1, Domain::Positive)?;
    let (nu, factor) = (call.scalar(1), form.factor(call, 3)?);
    let (whitened, half) = (factor.solve_lower(&residuals(call, 2)?)?, 0.5 * factor.rows as f64);
    if whitened.elements.is_empty() {
        return Ok(Value::known(0.0));
    }
    let normaliser = (0.5 * nu).lbeta(half) - call.var(half).lgamma() + half * (nu * PI).log() + factor.log_diagonal();
    let kernel = sum_terms(call, whitened.rows, |at| Ok((sum_of_squares(call, whitened.row(at)) / nu).log1p()))?;
    Ok((-(0.5 * nu + half) * kernel - whitened.rows as f64 * normaliser).into())
}

/// Row `k` of `y` is normal, with the covariance divided by `w[k]`.
fn multi_gp(call: Call, form: MatrixParameter) -> EvalResult<Value> {
    call.check(0, Domain::Finite)?;
    call.check(2, Domain::Positive)?;
    let (y, roots) = (call.matrix(0), call.map(call.elements(2), Var::sqrt));
    call.agree("the rows of `y` and the size of `w`", y.rows, roots.len())?;
    let scaled = normal_rows(&y.like(|i, j| y.at(i, j) * roots[i]), &form.factor(call, 1)?, form)?;
    Ok((scaled + y.columns as f64 * call.sum(&call.map(&roots, Var::log))).into())
}

/// `mean` is the index of the mean among the arguments. If it is 1, the first argument is Student's degrees of freedom.
fn draw(call: Call, mean: usize, form: MatrixParameter) -> EvalResult<Value> {
    (0..mean).try_for_each(|argument| call.check(argument, Domain::Positive))?;
    call.check(mean, Domain::Finite)?;
    let (means, factor, nu) = (call.row(mean), form.factor(call, mean + 1)?, call.scalar(0).real.number());
    call.agree(&format!("the sizes of `mu` and {}", call.name(mean + 1)), means.columns, factor.rows)?;
    let whitened = call.with_rng(|rng| {
        let mut scale = 1.0;
        means.like(|_, i| {
            if i == 0 && mean > 0 {
                scale = (nu / variates::chi_square(rng, nu)).sqrt();
            }
            scale * normal(rng)
        })
    })?;
    let noise = if form == MatrixParameter::Precision {
        factor.solve_upper(&whitened)?
    } else {
        whitened.times(&factor.transposed())?
    };
    Ok(means.like(|at, i| means.at(at, i) + noise.at(at, i)).shaped_like(mean))
}
