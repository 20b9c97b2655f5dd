//! The multivariate normal and Student's t, and models made of them.

use std::f64::consts::PI;

use super::draws;
use super::univariate::summed;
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

/// How a spread is given.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Covariance,
    Cholesky,
    Precision,
}

impl Form {
    /// The Cholesky factor of the matrix in an argument.
    pub fn factor(self, call: Call<'_>, argument: usize) -> EvalResult<VarMatrix<'_>> {
        if self == Self::Cholesky { call.factor(argument) } else { call.factored(argument) }
    }
}

pub fn register(registry: &mut Registry) {
    for (suffix, matrix, form) in
        [("", "Sigma", Form::Covariance), ("_cholesky", "L", Form::Cholesky), ("_prec", "Omega", Form::Precision)]
    {
        let (name, parameters) = (format!("multi_normal{suffix}"), format!("vectors mu, matrix {matrix}"));
        registry.density(&name, &format!("vectors y, {parameters}"), move |call| {
            normal_rows(&residuals(call, 1)?, &form.factor(call, 2)?, form).map(Value::from)
        });
        registry.add(&format!("{name}_rng"), &format!("{parameters} -> vectors"), move |call| draw(call, 0, form));
        if form != Form::Precision {
            let name = format!("multi_student_t{suffix}");
            registry.density(&name, &format!("vectors y, real nu, {parameters}"), move |call| student(call, form));
            registry.add(&format!("{name}_rng"), &format!("real nu, {parameters} -> vectors"), move |call| {
                draw(call, 1, form)
            });
            let arguments = format!("matrix y, matrix {matrix}, vector w");
            registry.density(&format!("multi_gp{suffix}"), &arguments, move |call| processes(call, form));
        }
    }
    let arguments = "matrix y, matrix F, matrix G, matrix|vector V, matrix W, vector m0, matrix C0";
    registry.density("gaussian_dlm_obs", arguments, kalman_filter);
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

/// Each variate less its mean, as a row.
fn residuals(call: Call<'_>, mean: usize) -> EvalResult<VarMatrix<'_>> {
    call.check(0, Domain::Number)?;
    call.check(mean, Domain::Finite)?;
    let (count, rows) = paired_rows(call, 0, mean)?;
    let size = if count == 0 { call.shape(mean + 1)[0] } else { rows(0)[0].len() };
    call.agree(&format!("the sizes of `y` and {}", call.name(mean + 1)), size, call.shape(mean + 1)[0])?;
    VarMatrix::build(call, count, size, |at, i| call.var(rows(at)[0][i]) - rows(at)[1][i])
}

/// The log density of rows that are each normal about zero.
fn normal_rows<'c>(rows: &VarMatrix<'c>, factor: &VarMatrix<'c>, form: Form) -> EvalResult<Var<'c>> {
    let (white, sign) =
        if form == Form::Precision { (rows.times(factor)?, -1.0) } else { (factor.solve_lower(rows)?, 1.0) };
    let normaliser = sign * factor.log_diagonal() + factor.rows as f64 * HALF_LOG_TWO_PI;
    Ok(-0.5 * sum_of_squares(rows.call, &white.elements) - rows.rows as f64 * normaliser)
}

fn student(call: Call, form: Form) -> EvalResult<Value> {
    call.check(1, Domain::Positive)?;
    let (nu, factor) = (call.scalar(1), form.factor(call, 3)?);
    let (white, half) = (factor.solve_lower(&residuals(call, 2)?)?, 0.5 * factor.rows as f64);
    if white.elements.is_empty() {
        return Ok(Value::known(0.0));
    }
    let normaliser = (0.5 * nu).lbeta(half) - call.var(half).lgamma() + half * (nu * PI).log() + factor.log_diagonal();
    let kernel = summed(call, white.rows, |at| Ok((sum_of_squares(call, white.row(at)) / nu).log1p()))?;
    Ok((-(0.5 * nu + half) * kernel - white.rows as f64 * normaliser).into())
}

/// Row `k` of `y` is normal with the covariance over `w[k]`.
fn processes(call: Call, form: Form) -> EvalResult<Value> {
    call.check(0, Domain::Finite)?;
    call.check(2, Domain::Positive)?;
    let (y, roots) = (call.matrix(0), call.map(call.elements(2), Var::sqrt));
    call.agree("the rows of `y` and the size of `w`", y.rows, roots.len())?;
    let scaled = normal_rows(&y.like(|i, j| y.at(i, j) * roots[i]), &form.factor(call, 1)?, form)?;
    Ok((scaled + y.columns as f64 * call.sum(&call.map(&roots, Var::log))).into())
}

/// If the mean is not the first argument, that is Student's degrees of freedom.
fn draw(call: Call, mean: usize, form: Form) -> EvalResult<Value> {
    (0..mean).try_for_each(|argument| call.check(argument, Domain::Positive))?;
    call.check(mean, Domain::Finite)?;
    let (means, factor, nu) = (call.row(mean), form.factor(call, mean + 1)?, call.scalar(0).real.number());
    call.agree(&format!("the sizes of `mu` and {}", call.name(mean + 1)), means.columns, factor.rows)?;
    let white = call.with_rng(|rng| {
        let mut scale = 1.0;
        means.like(|_, i| {
            if i == 0 && mean > 0 {
                scale = (nu / draws::chi_square(rng, nu)).sqrt();
            }
            scale * normal(rng)
        })
    })?;
    let noise =
        if form == Form::Precision { factor.solve_upper(&white)? } else { white.times(&factor.transposed())? };
    Ok(means.like(|at, i| means.at(at, i) + noise.at(at, i)).shaped_like(mean))
}

fn kalman_filter(call: Call) -> EvalResult<Value> {
    (0..7).try_for_each(|argument| call.check(argument, Domain::Finite))?;
    let (y, design, transition, shocks) =
        (call.matrix(0), call.matrix(1).transposed(), call.square(2)?, call.symmetric(4)?);
    let noise = match *call.shape(3) {
        [size] => VarMatrix::build(call, size, size, |i, j| if i == j { call.elements(3)[i] } else { Real::ZERO })?,
        _ => call.symmetric(3)?,
    };
    let (mut mean, mut variance, mut total) = (call.matrix(5), call.symmetric(6)?, call.var(0.0));
    [design.rows, noise.rows]
        .into_iter()
        .try_for_each(|size| call.agree("the numbers of series in `y`, `F` and `V`", y.rows, size))?;
    for size in [transition.rows, shocks.rows, mean.rows, variance.rows] {
        call.agree("the numbers of states in `F`, `G`, `W`, `m0` and `C0`", design.columns, size)?;
    }
    let mut earlier: Option<VarMatrix> = None;
    for time in 0..y.columns {
        let (prior, moved) = (transition.times(&mean)?, transition.times(&variance)?.times(&transition.transposed())?);
        let spread = VarMatrix::mirrored(call, moved.rows, |i, j| moved.at(i, j) + shocks.at(i, j))?;
        let (forecast, shared) = (design.times(&prior)?, spread.times(&design.transposed())?);
        let explained = design.times(&shared)?;
        let factor =
            noise.like(|i, j| explained.at(i, j) + noise.at(i, j)).cholesky(&|| "a forecast's variance".into())?;
        // A variance is found by subtraction from the one before, so a steep fall leaves only rounding.
        for (at, earlier) in earlier.iter().flat_map(|earlier| (0..y.rows).map(|at| (at, earlier.at(at, at)))) {
            let why = || "a forecast's variance is lost in rounding. Use a smaller `C0`".into();
            call.require(factor.at(at, at).above(1e-6 * earlier), why)?;
        }
        let surprise = VarMatrix::build(call, 1, y.rows, |_, i| y.at(i, time) - forecast.at(i, 0))?;
        total = total + normal_rows(&surprise, &factor, Form::Cholesky)?;
        let (gain, white) = (factor.solve_lower(&shared)?, factor.solve_lower(&surprise)?);
        mean = prior.like(|i, _| prior.at(i, 0) + call.dot(gain.row(i), &white.elements));
        variance = VarMatrix::mirrored(call, spread.rows, |i, j| spread.at(i, j) - call.dot(gain.row(i), gain.row(j)))?;
        earlier = Some(factor);
    }
    Ok(total.into())
}
