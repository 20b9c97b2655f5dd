//! Functions that Stan spreads over threads. Here the tape batches their terms instead.

use crate::lang::context::EvalResult;
use crate::lang::library::call::Call;
use crate::lang::library::domain::Domain;
use crate::lang::library::registry::Registry;
use crate::lang::library::slicing::length;
use crate::lang::value::Value;

pub fn register(registry: &mut Registry) {
    let signature = "function<second;int;int;...;real> f, array x, int grainsize, ... -> real";
    registry.add("reduce_sum reduce_sum_static", signature, reduce_sum);
    let signature = "function<vector;vector;real[];int[];vector> f, vector phi, vector[] theta, real[][] x_r, int[][] x_i -> vector";
    registry.add("map_rect", signature, map_rect);
}

/// The sum must not depend on how `x` is cut, so one slice serves.
fn reduce_sum(call: Call) -> EvalResult<Value> {
    call.check(2, Domain::Natural)?;
    let (slice, count) = (&call.arguments[1], length(&call.arguments[1]));
    if count == 0 {
        return Ok(Value::known(0.0));
    }
    let arguments = [&[slice.clone(), Value::known(1.0), Value::known(count as f64)], &call.arguments[3..]].concat();
    call.context().call(&call.arguments[0], &arguments)
}

fn map_rect(call: Call) -> EvalResult<Value> {
    let [theta, reals, ints] = [2, 3, 4].map(|argument| call.matrix(argument));
    [reals.rows, ints.rows]
        .into_iter()
        .try_for_each(|rows| call.agree("the sizes of `theta`, `x_r` and `x_i`", theta.rows, rows))?;
    let mut results = Vec::new();
    for job in 0..theta.rows {
        let [theta, reals, ints] = [&theta, &reals, &ints].map(|jobs| Value::list(jobs.row(job).to_vec()));
        let result = call.context().call(&call.arguments[0], &[call.arguments[1].clone(), theta, reals, ints])?;
        call.reserve(&[results.len() + result.elements().len()])?;
        results.extend(result.elements());
    }
    Ok(Value::list(results))
}
