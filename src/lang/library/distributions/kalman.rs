//! The likelihood of a Gaussian dynamic linear model, by the Kalman filter.

use super::gaussian::{MatrixParameter, normal_rows};
use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::lang::library::call::Call;
use crate::lang::library::domain::Domain;
use crate::lang::library::matrix::VarMatrix;
use crate::lang::library::registry::Registry;
use crate::lang::value::Value;

pub fn register(registry: &mut Registry) {
    let arguments = "matrix y, matrix F, matrix G, matrix|vector V, matrix W, vector m0, matrix C0";
    registry.density("gaussian_dlm_obs", arguments, kalman_filter);
}

fn kalman_filter(call: Call) -> EvalResult<Value> {
    (0..7).try_for_each(|argument| call.check(argument, Domain::Finite))?;
    let (y, design, transition, state_noise) =
        (call.matrix(0), call.matrix(1).transposed(), call.square(2)?, call.symmetric(4)?);
    let noise = match *call.shape(3) {
        [size] => VarMatrix::build(call, size, size, |i, j| if i == j { call.elements(3)[i] } else { Real::ZERO })?,
        _ => call.symmetric(3)?,
    };
    let (mut mean, mut variance, mut total) = (call.matrix(5), call.symmetric(6)?, call.var(0.0));
    [design.rows, noise.rows]
        .into_iter()
        .try_for_each(|size| call.agree("the numbers of series in `y`, `F` and `V`", y.rows, size))?;
    for size in [transition.rows, state_noise.rows, mean.rows, variance.rows] {
        call.agree("the numbers of states in `F`, `G`, `W`, `m0` and `C0`", design.columns, size)?;
    }
    let mut earlier: Option<VarMatrix> = None;
    for time in 0..y.columns {
        let (prior, propagated) =
            (transition.times(&mean)?, transition.times(&variance)?.times(&transition.transposed())?);
        let prior_variance =
            VarMatrix::mirrored(call, propagated.rows, |i, j| propagated.at(i, j) + state_noise.at(i, j))?;
        let (forecast, cross_covariance) = (design.times(&prior)?, prior_variance.times(&design.transposed())?);
        let explained = design.times(&cross_covariance)?;
        let factor =
            noise.like(|i, j| explained.at(i, j) + noise.at(i, j)).cholesky(&|| "a forecast's variance".into())?;
        // Each variance is a difference from the previous one, so after a steep drop only rounding error is left.
        for (at, earlier) in earlier.iter().flat_map(|earlier| (0..y.rows).map(|at| (at, earlier.at(at, at)))) {
            let why = || "a forecast's variance is lost in rounding. Use a smaller `C0`".into();
            call.require(factor.at(at, at).above(1e-6 * earlier), why)?;
        }
        let innovation = VarMatrix::build(call, 1, y.rows, |_, i| y.at(i, time) - forecast.at(i, 0))?;
        total = total + normal_rows(&innovation, &factor, MatrixParameter::Cholesky)?;
        let (gain, whitened) = (factor.solve_lower(&cross_covariance)?, factor.solve_lower(&innovation)?);
        mean = prior.like(|i, _| prior.at(i, 0) + call.dot(gain.row(i), &whitened.elements));
        variance = VarMatrix::mirrored(call, prior_variance.rows, |i, j| {
            prior_variance.at(i, j) - call.dot(gain.row(i), gain.row(j))
        })?;
        earlier = Some(factor);
    }
    Ok(total.into())
}
