//! Generalised linear models: a distribution whose location is `alpha + x * beta`.

use super::categorical::{cut_points, logistic_interval, ordered_term, select_outcome};
use super::counts::{BERNOULLI_LOGIT, BINOMIAL_LOGIT, NEG_BINOMIAL_2_LOG, POISSON_LOG};
use super::definition::Univariate;
use super::unbounded::NORMAL;
use super::univariate::sum_terms;
use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::lang::library::call::Call;
use crate::lang::library::domain::Domain;
use crate::lang::library::matrix::VarMatrix;
use crate::lang::library::registry::Registry;
use crate::lang::library::var::Var;
use crate::lang::value::Value;

const PREDICTOR: &str = "matrix|row_vector x, reals alpha, vector beta";

pub fn register(registry: &mut Registry) {
    // The last number says which of the distribution's parameters the predictor is.
    for (name, before, after, distribution, slot) in [
        ("normal_id_glm", "reals y", ", reals sigma", &NORMAL, 0),
        ("bernoulli_logit_glm", "ints n", "", &BERNOULLI_LOGIT, 0),
        ("binomial_logit_glm", "ints n, ints N", "", &BINOMIAL_LOGIT, 1),
        ("poisson_log_glm", "ints n", "", &POISSON_LOG, 0),
        ("neg_binomial_2_log_glm", "ints n", ", reals phi", &NEG_BINOMIAL_2_LOG, 0),
    ] {
        registry.density(name, &format!("{before}, {PREDICTOR}{after}"), move |call| density(call, distribution, slot));
    }
    registry.add("bernoulli_logit_glm_rng", &format!("{PREDICTOR} -> int[]"), |call| {
        let (count, products) = products(call, 0, 2, &[1])?;
        let draw =
            |at| BERNOULLI_LOGIT.draw_one(call, [(call.broadcast(1, at) + row(&products, at)[0]).real.number(); 3]);
        (0..count).map(draw).collect::<EvalResult<_>>().map(Value::list)
    });
    registry.density("categorical_logit_glm", "ints n, matrix|row_vector x, vector alpha, matrix beta", categorical);
    registry.density("ordered_logistic_glm", "ints n, matrix|row_vector x, vector beta, vector c", |call| {
        let ((count, products), cuts) = (products(call, 1, 2, &[0])?, cut_points(call, 3)?);
        let term = |at| {
            ordered_term(call.broadcast(0, at), call.var(row(&products, at)[0]), &cuts.elements, logistic_interval)
        };
        sum_terms(call, count, term).map(Value::from)
    });
}

/// The number of observations, and `x * beta`.
/// Each argument in `others` must be a scalar or have one element per observation.
fn products<'c>(call: Call<'c>, x: usize, beta: usize, others: &[usize]) -> EvalResult<(usize, VarMatrix<'c>)> {
    call.check(x, Domain::Finite)?;
    call.check(beta, Domain::Finite)?;
    let (design, coefficients) = (call.row(x), call.matrix(beta));
    call.agree("the columns of `x` and the rows of `beta`", design.columns, coefficients.rows)?;
    let count = call.shared_shape(others.iter().copied())?.first().copied().unwrap_or(design.rows);
    if call.shape(x).len() == 2 {
        call.agree("the rows of `x` and the number of observations", design.rows, count)?;
    }
    Ok((count, design.times(&coefficients)?))
}

/// A single row serves every observation.
fn row<'a>(products: &'a VarMatrix, at: usize) -> &'a [Real] {
    products.row(if products.rows == 1 { 0 } else { at })
}

fn density(call: Call, distribution: &Univariate, slot: usize) -> EvalResult<Value> {
    let (x, alpha, beta) = (slot + 1, slot + 2, slot + 3);
    let argument = |parameter: usize| {
        if parameter < slot {
            parameter + 1
        } else if parameter == slot {
            alpha
        } else {
            parameter + 3
        }
    };
    call.check(0, distribution.variate)?;
    distribution
        .parameters
        .iter()
        .enumerate()
        .try_for_each(|(parameter, (_, domain))| call.check(argument(parameter), *domain))?;
    let others: Vec<usize> = [0].into_iter().chain((0..distribution.parameters.len()).map(argument)).collect();
    let (count, products) = products(call, x, beta, &others)?;
    let term = |at| {
        let mut parameters = [call.var(0.0); 3];
        parameters
            .iter_mut()
            .zip(&others[1..])
            .for_each(|(parameter, argument)| *parameter = call.broadcast(*argument, at));
        parameters[slot] = parameters[slot] + row(&products, at)[0];
        distribution.log_density(call.broadcast(0, at), parameters)
    };
    sum_terms(call, count, term).map(Value::from)
}

fn categorical(call: Call) -> EvalResult<Value> {
    call.check(2, Domain::Finite)?;
    let ((count, products), alpha) = (products(call, 1, 3, &[0])?, call.elements(2));
    call.agree("the size of `alpha` and the columns of `beta`", alpha.len(), products.columns)?;
    let term = |at| {
        let logits = call.zip(alpha, row(&products, at), |alpha: Var, product| alpha + product);
        Ok(select_outcome(call.broadcast(0, at), logits.len(), |k| call.var(logits[k]))? - call.log_sum_exp(&logits))
    };
    sum_terms(call, count, term).map(Value::from)
}
