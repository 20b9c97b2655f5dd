//! Functions that build containers from sizes, or convert between kinds of container.

use super::call::Call;
use super::domain::Domain;
use super::matrix::VarMatrix;
use super::registry::Registry;
use super::slicing::each_member;
use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::lang::value::{Shape, Value};

pub fn register(registry: &mut Registry) {
    repetitions(registry);
    sequences(registry);
    conversions(registry);
}

fn repetitions(registry: &mut Registry) {
    registry.add("rep_array", "any x, int n -> first[]", repeated);
    registry.add("rep_array", "any x, int m, int n -> first[][]", repeated);
    registry.add("rep_array", "any x, int k, int m, int n -> first[][][]", repeated);
    registry.add("rep_vector", "real x, int n -> vector", repeated);
    registry.add("rep_row_vector", "real x, int n -> row_vector", repeated);
    registry.add("rep_matrix", "real x, int m, int n -> matrix", repeated);
    registry.add("rep_matrix", "row_vector x, int m -> matrix", repeated);
    registry.add("rep_matrix", "vector x, int n -> matrix", |call| {
        let x = call.elements(0);
        VarMatrix::build(call, x.len(), call.size(1)?, |row, _| x[row]).map(Value::from)
    });
}

/// Repeats the first argument to fill an array whose sizes are the other arguments.
fn repeated(call: Call) -> EvalResult<Value> {
    let sizes = (1..call.arguments.len())
        .try_fold(Shape::default(), |sizes, at| call.size(at).map(|size| sizes.followed_by(&[size])))?;
    each_member(&call.arguments[0], &|member| {
        let shape = sizes.followed_by(member.shape());
        call.reserve(&shape)?;
        Ok(Value::shaped(&shape, member.elements().repeat(sizes.size())))
    })
}

/// A list whose length is the first argument. `element` takes a position and that length.
fn sequence<T: Into<Real>>(call: Call, element: impl Fn(f64, f64) -> T) -> EvalResult<Value> {
    let size = call.reserve(&[call.size(0)?])?;
    Ok(Value::list((0..size).map(|at| element(at as f64, size as f64).into()).collect()))
}

fn sequences(registry: &mut Registry) {
    for (kind, result) in
        [("array", "real[]"), ("int_array", "int[]"), ("vector", "vector"), ("row_vector", "row_vector")]
    {
        registry.add(&format!("zeros_{kind}"), &format!("int n -> {result}"), |call| sequence(call, |_, _| 0.0));
        registry.add(&format!("ones_{kind}"), &format!("int n -> {result}"), |call| sequence(call, |_, _| 1.0));
        registry.add(&format!("one_hot_{kind}"), &format!("int n, int k -> {result}"), one_hot);
        if kind != "int_array" {
            registry.add(
                &format!("linspaced_{kind}"),
                &format!("int n, real lower, real upper -> {result}"),
                linspaced,
            );
        }
    }
    registry.add("linspaced_int_array", "int n, int lower, int upper -> int[]", linspaced_ints);
    registry.add("uniform_simplex", "int n -> vector", |call| {
        call.check(0, Domain::Natural)?;
        sequence(call, |_, size| 1.0 / size)
    });
    registry
        .add("identity_matrix", "int n -> matrix", |call| VarMatrix::identity(call, call.size(0)?).map(Value::from));
}

fn one_hot(call: Call) -> EvalResult<Value> {
    let hot = call.scalar(1);
    call.require(hot.at_least(1.0).and(hot.at_most(call.scalar(0))), || {
        format!("{}, but must be between 1 and `n`", call.element_is(1, 0))
    })?;
    sequence(call, |at, _| hot.equals(at + 1.0))
}

fn check_range(call: Call) -> EvalResult<()> {
    call.check(1, Domain::Finite)?;
    call.check(2, Domain::Finite)?;
    call.require(call.scalar(1).at_most(call.scalar(2)), || {
        format!("{}, but must be at least `lower`", call.element_is(2, 0))
    })
}

fn linspaced(call: Call) -> EvalResult<Value> {
    check_range(call)?;
    let (lower, upper) = (call.scalar(1), call.scalar(2));
    sequence(call, |at, size| if at + 1.0 == size { upper } else { lower + at * ((upper - lower) / (size - 1.0)) })
}

/// Evenly spaced ints, or each int repeated equally often if there are too few. The last may fall short of `upper`.
fn linspaced_ints(call: Call) -> EvalResult<Value> {
    check_range(call)?;
    let (lower, upper) = (call.decided(1)?, call.decided(2)?);
    let distinct = upper - lower + 1.0;
    sequence(call, |at, size| match size {
        1.0 => upper,
        _ if size > distinct => lower + (at / (size / distinct).ceil()).floor(),
        _ => lower + at * ((upper - lower) / (size - 1.0)).floor(),
    })
}

fn conversions(registry: &mut Registry) {
    let same = |call: Call| Ok(call.arguments[0].clone());
    let by_columns = |call: Call| Ok(call.matrix(0).transposed().list());
    for (name, result) in [("to_vector", "vector"), ("to_row_vector", "row_vector")] {
        registry.add(name, &format!("list x -> {result}"), same);
        registry.add(name, &format!("matrix x -> {result}"), by_columns);
    }
    let flat = |call: Call| Ok(Value::list(call.elements(0).to_vec()));
    registry.add("to_array_1d", "matrix x -> real[]", by_columns);
    registry.add("to_array_1d", "I x -> int[]", flat);
    registry.add("to_array_1d", "vec|real[...] x -> real[]", flat);
    registry.add("to_array_2d", "matrix x -> real[][]", same);
    registry.add("to_matrix", "matrix|real[][]|row_vector[] x -> matrix", same);
    registry.add("to_matrix", "vector x -> matrix", |call| Ok(call.matrix(0).into()));
    registry.add("to_matrix", "row_vector x -> matrix", |call| Ok(call.row(0).into()));
    registry.add("to_matrix", "numbers x, int m, int n -> matrix", |call| reshaped(call, true));
    registry.add("to_matrix", "numbers x, int m, int n, int column_major -> matrix", |call| {
        reshaped(call, call.decided(3)? != 0.0)
    });
}

/// Reads a matrix by columns, and fills the new one by columns or by rows.
fn reshaped(call: Call, by_columns: bool) -> EvalResult<Value> {
    let (source, rows, columns) = (call.matrix(0).transposed(), call.size(1)?, call.size(2)?);
    call.agree("the size of `x` and `m` × `n`", source.elements.len(), rows.saturating_mul(columns))?;
    let element = |i, j| source.elements[if by_columns { j * rows + i } else { i * columns + j }];
    VarMatrix::build(call, rows, columns, element).map(Value::from)
}
