//! Sums, moments, extremes, inner products and softmax.

use super::call::Call;
use super::registry::Registry;
use super::var::Var;
use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::lang::value::Value;

pub fn register(registry: &mut Registry) {
    totals(registry);
    extremes(registry);
    inner_products(registry);
    registry.add("softmax", "vectors x -> first", |call| softmax(call, Var::exp));
    registry.add("log_softmax", "vectors x -> first", |call| softmax(call, |log_probability| log_probability));
    registry.add("log_mix", "list theta, list|vectors lambda -> real", super::mixtures::log_mix);
    registry.add("cumulative_sum", "list x -> first", |call| {
        let running = call.elements(0).iter().scan(call.var(0.0), |total, x| {
            *total = *total + *x;
            Some(total.real)
        });
        Ok(Value::list(running.collect()))
    });
}

fn totals(registry: &mut Registry) {
    for signature in ["int[] x -> int", "numbers x -> real"] {
        registry.add("sum", signature, |call| Ok(call.sum(call.elements(0)).into()));
        registry.add("prod", signature, |call| Ok(reduce_pairwise(call, call.elements(0), 1.0, &|a, b| a * b).into()));
    }
    registry.add("log_sum_exp", "numbers x -> real", |call| Ok(call.log_sum_exp(call.elements(0)).into()));
    registry.add("mean", "numbers x -> real", |call| mean(call).map(Value::from));
    registry.add("variance", "numbers x -> real", |call| {
        Ok((sum_of_squares(call, &deviations(call)?) / degrees_of_freedom(call)).into())
    });
    registry.add("sd", "numbers x -> real", |call| {
        Ok(root_of_squares(call, &deviations(call)?, degrees_of_freedom(call)).into())
    });
    registry.add("norm1", "list x -> real", |call| Ok(call.sum(&call.map(call.elements(0), Var::abs)).into()));
    registry.add("norm2", "list x -> real", |call| Ok(root_of_squares(call, call.elements(0), 1.0).into()));
}

fn extremes(registry: &mut Registry) {
    for (signature, is_whole) in [("int x, int y -> int", true), ("real x, real y -> real", false)] {
        let both = |call: Call| [call.scalar(0).real, call.scalar(1).real];
        registry.add("min", signature, move |call| Ok(extreme(call, &both(call), is_whole, false)));
        registry.add("max", signature, move |call| Ok(extreme(call, &both(call), is_whole, true)));
    }
    for (name, is_max) in [("min", false), ("max", true)] {
        registry.add(name, "int[] x -> int", move |call| {
            call.nonempty(0).map(|_| extreme(call, call.elements(0), true, is_max))
        });
        registry.add(name, "numbers x -> real", move |call| Ok(extreme(call, call.elements(0), false, is_max)));
    }
}

/// As in Stan, a NaN in the first position is the result, and any other NaN is skipped.
fn extreme(call: Call, reals: &[Real], is_whole: bool, is_max: bool) -> Value {
    let found = match is_max {
        true => reduce_pairwise(call, reals, f64::NEG_INFINITY, &|a, b| a.max(b)),
        false => reduce_pairwise(call, reals, f64::INFINITY, &|a, b| a.min(b)),
    };
    let first = reals.first().filter(|_| !is_whole).map(|first| call.var(*first));
    first.map_or(found, |first| first.differs(first).select(first, found)).into()
}

fn inner_products(registry: &mut Registry) {
    registry.add("dot_product", "list x, list y -> real", dot_product);
    registry.add("dot_self", "list x -> real", |call| Ok(sum_of_squares(call, call.elements(0)).into()));
    registry.add("squared_distance", "real|vec x, real|vec y -> real", |call| {
        Ok(sum_of_squares(call, &differences(call)?).into())
    });
    registry.add("distance", "real|vec x, real|vec y -> real", |call| {
        Ok(root_of_squares(call, &differences(call)?, 1.0).into())
    });
    for (name, result, by_columns) in [("rows", "vector", false), ("columns", "row_vector", true)] {
        for (kind, is_row) in [("vector", false), ("row_vector", true), ("matrix", false)] {
            let products = move |call: Call| dot_products(call, by_columns != is_row);
            registry.add(&format!("{name}_dot_product"), &format!("{kind} x, {kind} y -> {result}"), products);
            registry.add(&format!("{name}_dot_self"), &format!("{kind} x -> {result}"), products);
        }
    }
}

/// Combines in a balanced tree, whose levels the tape can batch.
fn reduce_pairwise<'c>(
    call: Call<'c>,
    reals: &[Real],
    empty: f64,
    join: &impl Fn(Var<'c>, Var<'c>) -> Var<'c>,
) -> Var<'c> {
    match reals {
        [] => call.var(empty),
        [only] => call.var(*only),
        _ => {
            let (left, right) = reals.split_at(reals.len() / 2);
            join(reduce_pairwise(call, left, empty, join), reduce_pairwise(call, right, empty, join))
        }
    }
}

pub fn sum_of_squares<'c>(call: Call<'c>, reals: &[Real]) -> Var<'c> {
    call.sum(&call.map(reals, Var::square))
}

/// Where the squares would overflow or underflow, the numbers are scaled by a power of two first.
fn root_of_squares<'c>(call: Call<'c>, reals: &[Real], divisor: f64) -> Var<'c> {
    let (plain, far) = (sum_of_squares(call, reals), 2_f64.powi(600));
    let scale = plain.above(1e290).select(1.0 / far, plain.below(1e-290).select(far, 1.0));
    let scaled = if scale.real.is(1.0) { plain } else { sum_of_squares(call, &call.map(reals, |x| x * scale)) };
    (scaled / divisor).sqrt() / scale
}

fn mean(call: Call<'_>) -> EvalResult<Var<'_>> {
    match call.elements(0) {
        [] => Err(call.error("`x` is empty, but needs at least one element")),
        x => Ok(call.sum(x) / x.len() as f64),
    }
}

fn deviations(call: Call) -> EvalResult<Vec<Real>> {
    let centre = mean(call)?;
    Ok(call.map(call.elements(0), |x| x - centre))
}

fn degrees_of_freedom(call: Call) -> f64 {
    (call.elements(0).len().max(2) - 1) as f64
}

pub fn dot_product(call: Call) -> EvalResult<Value> {
    call.shared_shape(0..2)?;
    Ok(call.dot(call.elements(0), call.elements(1)).into())
}

fn differences(call: Call) -> EvalResult<Vec<Real>> {
    if call.elements(0).len() != call.elements(1).len() {
        return Err(call.mismatch(0, 1));
    }
    Ok(call.zip(call.elements(0), call.elements(1), |x, y| x - y))
}

/// The inner products of the rows of the first and the last argument, or of their transposes.
fn dot_products(call: Call, transposes: bool) -> EvalResult<Value> {
    let last = call.arguments.len() - 1;
    call.shared_shape([0, last])?;
    let [x, y] = [0, last].map(|at| if transposes { call.matrix(at).transposed() } else { call.matrix(at) });
    call.reserve(&[x.rows])?;
    Ok(Value::list((0..x.rows).map(|row| call.dot(x.row(row), y.row(row)).real).collect()))
}

pub fn log_softmax(call: Call, x: &[Real]) -> Vec<Real> {
    let total = call.log_sum_exp(x);
    call.map(x, |x| x - total)
}

fn softmax<'c>(call: Call<'c>, finish: fn(Var<'c>) -> Var<'c>) -> EvalResult<Value> {
    let size = call.shape(0).last().map_or(1, |size| *size.max(&1));
    let mut probabilities = Vec::with_capacity(call.elements(0).len());
    for x in call.elements(0).chunks(size) {
        let (mut x, mut total) = (x.to_vec(), call.log_sum_exp(x));
        // The total is rounded to the size of the largest term, so a huge one is first moved close to zero.
        if total.abs().above(1e7).may_hold() {
            const STEP: f64 = 1024.0;
            let shift = (reduce_pairwise(call, &x, 0.0, &|a, b| a.max(b)) / STEP).trunc() * STEP;
            x = call.map(&x, |x| x - shift);
            total = call.log_sum_exp(&x);
        }
        probabilities.extend(x.iter().map(|x| finish(call.var(*x) - total).real));
    }
    Ok(Value::shaped(call.shape(0), probabilities))
}
