//! Sums, moments, extremes, inner products and softmax.

use super::call::Call;
use super::domain::Domain;
use super::registry::Registry;
use super::term::Term;
use crate::lang::context::Outcome;
use crate::lang::graph::Real;
use crate::lang::value::Value;

pub fn register(registry: &mut Registry) {
    totals(registry);
    extremes(registry);
    inner_products(registry);
    registry.add("softmax", "vectors x -> first", |call| normalised(call, Term::exp));
    registry.add("log_softmax", "vectors x -> first", |call| normalised(call, |log_share| log_share));
    registry.add("log_mix", "list theta, list|vectors lambda -> real", log_mix);
    registry.add("cumulative_sum", "list x -> first", |call| {
        let running = call.elements(0).iter().scan(call.term(0.0), |total, x| {
            *total = *total + *x;
            Some(total.real)
        });
        Ok(Value::list(running.collect()))
    });
}

fn totals(registry: &mut Registry) {
    for signature in ["int[] x -> int", "numbers x -> real"] {
        registry.add("sum", signature, |call| Ok(call.sum(call.elements(0)).into()));
        registry.add("prod", signature, |call| Ok(tree(call, call.elements(0), 1.0, &|a, b| a * b).into()));
    }
    registry.add("log_sum_exp", "numbers x -> real", |call| Ok(call.log_sum_exp(call.elements(0)).into()));
    registry.add("mean", "numbers x -> real", |call| mean(call).map(Value::from));
    registry.add("variance", "numbers x -> real", |call| variance(call).map(Value::from));
    registry.add("sd", "numbers x -> real", |call| Ok(variance(call)?.sqrt().into()));
    registry.add("norm1", "list x -> real", |call| Ok(call.sum(&call.map(call.elements(0), Term::abs)).into()));
    registry.add("norm2", "list x -> real", |call| Ok(sum_of_squares(call, call.elements(0)).sqrt().into()));
}

fn extremes(registry: &mut Registry) {
    for signature in ["int x, int y -> int", "real x, real y -> real"] {
        registry.elementwise("min", signature, |[x, y]| x.min(y));
        registry.elementwise("max", signature, |[x, y]| x.max(y));
    }
    for (signature, is_whole) in [("int[] x -> int", true), ("numbers x -> real", false)] {
        registry.add("min", signature, move |call| extreme(call, is_whole, f64::INFINITY, |a, b| a.min(b)));
        registry.add("max", signature, move |call| extreme(call, is_whole, f64::NEG_INFINITY, |a, b| a.max(b)));
    }
}

fn extreme<'c>(
    call: Call<'c>,
    is_whole: bool,
    empty: f64,
    pick: impl Fn(Term<'c>, Term<'c>) -> Term<'c>,
) -> Outcome<Value> {
    if is_whole {
        call.nonempty(0)?;
    }
    Ok(tree(call, call.elements(0), empty, &pick).into())
}

fn inner_products(registry: &mut Registry) {
    registry.add("dot_product", "list x, list y -> real", dot_product);
    registry.add("dot_self", "list x -> real", |call| Ok(sum_of_squares(call, call.elements(0)).into()));
    registry.add("squared_distance", "real|vec x, real|vec y -> real", |call| squared_distance(call).map(Value::from));
    registry.add("distance", "real|vec x, real|vec y -> real", |call| Ok(squared_distance(call)?.sqrt().into()));
    for (name, result, by_columns) in [("rows", "vector", false), ("columns", "row_vector", true)] {
        for (kind, is_row) in [("vector", false), ("row_vector", true), ("matrix", false)] {
            let products = move |call: Call| dot_products(call, by_columns != is_row);
            registry.add(&format!("{name}_dot_product"), &format!("{kind} x, {kind} y -> {result}"), products);
            registry.add(&format!("{name}_dot_self"), &format!("{kind} x -> {result}"), products);
        }
    }
}

/// Combines in a balanced tree, whose levels the tape can batch.
fn tree<'c>(call: Call<'c>, reals: &[Real], empty: f64, join: &impl Fn(Term<'c>, Term<'c>) -> Term<'c>) -> Term<'c> {
    match reals {
        [] => call.term(empty),
        [only] => call.term(*only),
        _ => {
            let (left, right) = reals.split_at(reals.len() / 2);
            join(tree(call, left, empty, join), tree(call, right, empty, join))
        }
    }
}

pub fn sum_of_squares<'c>(call: Call<'c>, reals: &[Real]) -> Term<'c> {
    call.sum(&call.map(reals, Term::square))
}

fn mean(call: Call<'_>) -> Outcome<Term<'_>> {
    match call.elements(0) {
        [] => Err(call.error("`x` is empty, but needs at least one element")),
        x => Ok(call.sum(x) / x.len() as f64),
    }
}

fn variance(call: Call<'_>) -> Outcome<Term<'_>> {
    let (centre, x) = (mean(call)?, call.elements(0));
    Ok(call.sum(&call.map(x, |x| (x - centre).square())) / (x.len() - 1).max(1) as f64)
}

pub fn dot_product(call: Call) -> Outcome<Value> {
    call.shared_shape(0..2)?;
    Ok(call.dot(call.elements(0), call.elements(1)).into())
}

fn squared_distance(call: Call<'_>) -> Outcome<Term<'_>> {
    if call.elements(0).len() != call.elements(1).len() {
        return Err(call.mismatch(0, 1));
    }
    Ok(call.sum(&call.zip(call.elements(0), call.elements(1), |x, y| (x - y).square())))
}

/// The inner products of the rows of the first and the last argument, or of their transposes.
fn dot_products(call: Call, transposes: bool) -> Outcome<Value> {
    let last = call.arguments.len() - 1;
    call.shared_shape([0, last])?;
    let [x, y] = [0, last].map(|at| if transposes { call.grid(at).transposed() } else { call.grid(at) });
    call.reserve(&[x.rows])?;
    Ok(Value::list((0..x.rows).map(|row| call.dot(x.row(row), y.row(row)).real).collect()))
}

pub fn log_softmax(call: Call, x: &[Real]) -> Vec<Real> {
    let total = call.log_sum_exp(x);
    call.map(x, |x| x - total)
}

fn normalised<'c>(call: Call<'c>, finish: fn(Term<'c>) -> Term<'c>) -> Outcome<Value> {
    let size = call.shape(0).last().map_or(1, |size| *size.max(&1));
    let mut shares = Vec::with_capacity(call.elements(0).len());
    for x in call.elements(0).chunks(size) {
        let total = call.log_sum_exp(x);
        shares.extend(x.iter().map(|x| finish(call.term(*x) - total).real));
    }
    Ok(Value::shaped(call.shape(0), shares))
}

fn log_mix(call: Call) -> Outcome<Value> {
    call.check(0, Domain::Probability)?;
    let size = call.nonempty(0)?;
    call.agree("the numbers of weights and of components", size, call.nonempty(1)?)?;
    let log_weights = call.map(call.elements(0), Term::log);
    let mixed = |lambda| call.log_sum_exp(&call.zip(&log_weights, lambda, |weight, term| weight + term)).real;
    Ok(call.sum(&call.elements(1).chunks(size).map(mixed).collect::<Vec<_>>()).into())
}
