//! Distributions of correlation and covariance matrices, and of their Cholesky factors.

use std::f64::consts::{LN_2, PI};

use super::definition::HUGE;
use super::gaussian::MatrixParameter;
use super::lower_bounded::GammaArgument;
use super::variates;
use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::lang::library::call::Call;
use crate::lang::library::domain::Domain;
use crate::lang::library::matrix::VarMatrix;
use crate::lang::library::reductions::sum_of_squares;
use crate::lang::library::registry::Registry;
use crate::lang::library::var::Var;
use crate::lang::rounding;
use crate::lang::value::Value;
use crate::random::normal;

pub fn register(registry: &mut Registry) {
    for (suffix, prefix, form) in
        [("", "", MatrixParameter::Covariance), ("_cholesky", "L_", MatrixParameter::Cholesky)]
    {
        let name = format!("lkj_corr{suffix}");
        registry.density(&name, &format!("matrix {prefix}Omega, real eta"), move |call| lkj(call, form));
        registry.add(&format!("{name}_rng"), "int K, real eta -> matrix", move |call| draw_lkj(call, form));
        for (family, is_inverse) in [("wishart", false), ("inv_wishart", true)] {
            let (name, parameters) = (format!("{family}{suffix}"), format!("real nu, matrix {prefix}Sigma"));
            registry.density(&name, &format!("matrix {prefix}W, {parameters}"), move |call| {
                wishart(call, form, is_inverse)
            });
            registry.add(&format!("{name}_rng"), &format!("{parameters} -> matrix"), move |call| {
                draw_wishart(call, form, is_inverse)
            });
        }
    }
}

/// The sum of the logarithms of the diagonal, each times `weight` of the number of entries below it.
fn weighted_log_diagonal<'c>(factor: &VarMatrix<'c>, first: usize, weight: impl Fn(f64) -> Var<'c>) -> Var<'c> {
    let term = |i: usize| (weight((factor.rows - 1 - i) as f64) * factor.at(i, i).log()).real;
    factor.call.sum(&(first..factor.rows).map(term).collect::<Vec<_>>())
}

/// Lewandowski, Kurowicka and Joe (2009).
fn lkj(call: Call, form: MatrixParameter) -> EvalResult<Value> {
    call.check(1, Domain::Positive)?;
    let (eta, factor) = (call.scalar(1), form.factor(call, 0)?);
    if form == MatrixParameter::Covariance {
        let is_one = |entry: &Real| (call.var(*entry) - 1.0).abs().at_most(rounding::sum_tolerance(&[*entry], 1.0));
        call.matrix(0)
            .diagonal()
            .iter()
            .try_for_each(|entry| call.require(is_one(entry), || "the diagonal of `Omega` must be 1".into()))?;
    }
    let last = factor.rows.saturating_sub(1);
    let volume = |k: usize| (eta + 0.5 * (last - k) as f64).log_rising(0.5 * k as f64) - 0.5 * k as f64 * PI.ln();
    let constant = call.sum(&(1..=last).map(|k| volume(k).real).collect::<Vec<_>>());
    let jacobian = f64::from(form == MatrixParameter::Cholesky);
    Ok((constant + weighted_log_diagonal(&factor, 1, |below| 2.0 * (eta - 1.0) + jacobian * below)).into())
}

/// Partial correlations are independent, each a beta variate stretched over (−1, 1).
fn draw_lkj(call: Call, form: MatrixParameter) -> EvalResult<Value> {
    call.check(0, Domain::Natural)?;
    call.check(1, Domain::Positive)?;
    let (identity, eta) = (VarMatrix::identity(call, call.size(0)?)?, call.scalar(1).real.number());
    let mut rest: f64 = 1.0;
    let factor = call.with_rng(|rng| {
        identity.like(|i, j| {
            rest = if j == 0 { 1.0 } else { rest };
            let shape = eta + 0.5 * (identity.rows as f64 - 2.0 - j as f64);
            let partial = if j < i { 2.0 * variates::beta(rng, shape, shape) - 1.0 } else { 1.0 };
            let entry = partial * rest.sqrt();
            rest *= 1.0 - partial * partial;
            entry
        })
    })?;
    if form == MatrixParameter::Cholesky {
        return Ok(factor.into());
    }
    let product = factor.gram()?;
    Ok(product.like(|i, j| if i == j { Real::ONE } else { product.at(i, j).real }).into())
}

/// The degrees of freedom in an argument, and the factor of the scale in the next.
fn wishart_parameters(call: Call<'_>, first: usize, form: MatrixParameter) -> EvalResult<(Var<'_>, VarMatrix<'_>)> {
    call.check(first, Domain::Finite)?;
    let (nu, scale) = (call.scalar(first), form.factor(call, first + 1)?);
    let least = scale.rows as f64 - 1.0;
    call.require(nu.above(least), || format!("{}, but must be greater than {least}", call.element_is(first, 0)))?;
    Ok((nu, scale))
}

/// The terms of the Wishart density that would cancel for a huge `nu`, from the triangular quotient of the two factors.
/// Half the square of each entry of its diagonal is a gamma variate, and the other entries are normal.
fn bartlett_density<'c>(ratio: &VarMatrix<'c>, nu: Var<'c>) -> Var<'c> {
    let terms = ratio.like(|i, j| {
        let (half_square, offset) = (0.5 * ratio.at(i, j).square(), 0.5 * i as f64);
        if i != j {
            return -half_square - 0.25 * PI.ln();
        }
        let (point, shape) = (GammaArgument::of(half_square), 0.5 * nu - offset);
        point.poisson_term(shape) + shape.log() + offset * point.log
    });
    ratio.call.sum(&terms.elements)
}

fn wishart(call: Call, form: MatrixParameter, is_inverse: bool) -> EvalResult<Value> {
    call.shared_shape([0, 2])?;
    let (variate, (nu, scale)) = (form.factor(call, 0)?, wishart_parameters(call, 1, form)?);
    let size = scale.rows as f64;
    let (above, below) = if is_inverse { (&scale, &variate) } else { (&variate, &scale) };
    let ratio = below.solve_lower(&above.transposed())?;
    let density = if nu.at_least(HUGE).may_hold() {
        bartlett_density(&ratio, nu) - (size + 1.0) * variate.log_diagonal()
    } else {
        let powers = nu * (above.log_diagonal() - below.log_diagonal()) - (size + 1.0) * variate.log_diagonal();
        powers - 0.5 * sum_of_squares(call, &ratio.elements) - 0.5 * size * LN_2 * nu - (0.5 * nu).lmgamma(scale.rows)
    };
    if form == MatrixParameter::Covariance {
        return Ok(density.into());
    }
    Ok((density + size * LN_2 + weighted_log_diagonal(&variate, 0, |below| call.var(below + 1.0))).into())
}

/// Bartlett's decomposition.
fn draw_wishart(call: Call, form: MatrixParameter, is_inverse: bool) -> EvalResult<Value> {
    let (nu, scale) = wishart_parameters(call, 0, form)?;
    let freedom = |i: usize| nu.real.number() - if is_inverse { scale.rows - 1 - i } else { i } as f64;
    let standard = call.with_rng(|rng| {
        scale.like(|i, j| match j.cmp(&i) {
            std::cmp::Ordering::Less => normal(rng),
            std::cmp::Ordering::Equal => variates::chi_square(rng, freedom(i)).sqrt(),
            std::cmp::Ordering::Greater => 0.0,
        })
    })?;
    let factor = if is_inverse { standard.solve_upper(&scale)? } else { scale.times(&standard)? };
    if form == MatrixParameter::Cholesky { Ok(factor.into()) } else { factor.gram().map(Value::from) }
}
