//! Matrices in compressed sparse rows: values `w`, their columns `v`, and where each row starts in them, `u`.

use std::ops::Range;

use super::VarMatrix;
use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::lang::library::call::Call;
use crate::lang::library::registry::Registry;
use crate::lang::value::Value;

pub fn register(registry: &mut Registry) {
    for (part, (name, result)) in [("w", "vector"), ("v", "int[]"), ("u", "int[]")].into_iter().enumerate() {
        let signature = format!("matrix A -> {result}");
        registry.add(&format!("csr_extract_{name}"), &signature, move |call| Ok(extract(call)?.swap_remove(part)));
    }
    registry.add("csr_extract", "matrix A -> tuple<vector;int[];int[]>", |call| extract(call).map(Value::tuple));
    let parts = "int m, int n, vector w, int[] v, int[] u";
    registry.add("csr_to_dense_matrix", &format!("{parts} -> matrix"), to_dense);
    registry.add("csr_matrix_times_vector", &format!("{parts}, vector b -> vector"), times_vector);
}

fn extract(call: Call) -> EvalResult<Vec<Value>> {
    let a = call.matrix(0);
    call.reserve(&[a.rows])?;
    let (mut values, mut columns, mut starts) = (Vec::new(), Vec::new(), vec![Real::ONE]);
    for i in 0..a.rows {
        for j in 0..a.columns {
            let is_stored = a.at(i, j).differs(0.0).real;
            if call.context().decide(is_stored)? != 0.0 {
                values.push(a.at(i, j).real);
                columns.push(Real::from((j + 1) as f64));
            }
        }
        starts.push(Real::from((values.len() + 1) as f64));
    }
    Ok([values, columns, starts].map(Value::list).into())
}

/// The 0-based column of each value, and the range of values of each row.
fn structure(call: Call) -> EvalResult<(Vec<usize>, Vec<Range<usize>>)> {
    let stored = call.elements(2).len();
    call.agree("the sizes of `w` and `v`", stored, call.elements(3).len())?;
    call.agree("the size of `u` and `m` + 1", call.elements(4).len(), call.size(0)? + 1)?;
    let positions = |argument: usize, limit: usize| -> EvalResult<Vec<usize>> {
        let position = |(at, index): (usize, &Real)| {
            let index = call.context().decide(*index)?;
            let why =
                || call.error(format_args!("{}, but must be between 1 and {limit}", call.element_is(argument, at)));
            (1.0..=limit as f64).contains(&index).then(|| index as usize - 1).ok_or_else(why)
        };
        call.elements(argument).iter().enumerate().map(position).collect()
    };
    let starts = positions(4, stored + 1)?;
    if !starts.is_sorted() || starts.last() != Some(&stored) {
        return Err(call.error(format_args!("`u` must never fall, and must end at {}", stored + 1)));
    }
    Ok((positions(3, call.size(1)?)?, starts.windows(2).map(|pair| pair[0]..pair[1]).collect()))
}

fn to_dense(call: Call) -> EvalResult<Value> {
    let ((columns, rows), width) = (structure(call)?, call.size(1)?);
    let mut dense = VarMatrix::build(call, rows.len(), width, |_, _| 0.0)?;
    for (i, row) in rows.into_iter().enumerate() {
        row.for_each(|at| dense.elements.to_mut()[i * width + columns[at]] = call.elements(2)[at]);
    }
    Ok(dense.into())
}

fn times_vector(call: Call) -> EvalResult<Value> {
    let ((columns, rows), w, b) = (structure(call)?, call.elements(2), call.elements(5));
    call.agree("the size of `b` and `n`", b.len(), call.size(1)?)?;
    let product = |row: Range<usize>| call.graph().sum_of_products(row.map(|at| (w[at], b[columns[at]])));
    Ok(Value::list(rows.into_iter().map(product).collect()))
}
