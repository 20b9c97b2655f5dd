//! Sizes of containers, parts of them, and joins.

use std::ops::Range;

use super::call::Call;
use super::matrix::VarMatrix;
use super::registry::Registry;
use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::lang::value::{Shape, Value};
use crate::phrase::figure;

pub fn register(registry: &mut Registry) {
    sizes(registry);
    parts_of_lists(registry);
    parts_of_matrices(registry);
    joins(registry);
}

/// An array of tuples is a tuple of arrays, so a function of arrays applies to each member.
pub fn each_member(value: &Value, function: &dyn Fn(&Value) -> EvalResult<Value>) -> EvalResult<Value> {
    match value {
        Value::Tuple(members) => {
            members.iter().map(|member| each_member(member, function)).collect::<EvalResult<_>>().map(Value::tuple)
        }
        _ => function(value),
    }
}

/// The extent of the first dimension.
pub fn length(value: &Value) -> usize {
    value.members().first().map_or_else(|| value.shape().first().copied().unwrap_or(1), length)
}

fn count(count: usize) -> EvalResult<Value> {
    Ok(Value::known(count as f64))
}

fn sizes(registry: &mut Registry) {
    registry.add("size", "array x -> int", |call| count(length(&call.arguments[0])));
    registry.add("size num_elements", "T x -> int", |call| count(call.elements(0).len()));
    registry.add("rows", "vector|matrix x -> int", |call| count(call.shape(0)[0]));
    registry.add("rows", "row_vector x -> int", |_| count(1));
    registry.add("cols", "vector x -> int", |_| count(1));
    registry.add("cols", "row_vector|matrix x -> int", |call| count(call.row(0).columns));
    // As in Stan, a vector has both rows and columns.
    registry.add("dims", "vector[...] x -> int[]", |call| extents(&[call.shape(0), &[1]]));
    registry.add("dims", "row_vector[...] x -> int[]", |call| {
        let (arrays, size) = call.shape(0).split_at(call.shape(0).len() - 1);
        extents(&[arrays, &[1], size])
    });
    registry.add("dims", "T x -> int[]", |call| extents(&[call.shape(0)]));
}

fn extents(parts: &[&[usize]]) -> EvalResult<Value> {
    Ok(Value::list(parts.concat().into_iter().map(|extent| Real::from(extent as f64)).collect()))
}

/// The 0-based positions of `count` elements from the 1-based `start`, which must lie within `extent`.
fn span(call: Call, start: f64, count: usize, extent: usize) -> EvalResult<Range<usize>> {
    let end = start + count as f64 - 1.0;
    if start >= 1.0 && end <= extent as f64 {
        return Ok(start as usize - 1..end as usize);
    }
    let wanted = if count == 1 {
        format!("index {} is", figure(start))
    } else {
        format!("indices {} to {} are", figure(start), figure(end))
    };
    Err(call.error(format_args!("{wanted} out of range for a size of {extent}")))
}

/// The items at `positions` of the first dimension of the first argument.
fn items(call: Call, positions: impl ExactSizeIterator<Item = usize> + Clone) -> EvalResult<Value> {
    each_member(&call.arguments[0], &|member| {
        let item = Shape::new(member.shape().get(1..).unwrap_or_default());
        let size = item.size();
        let elements = positions.clone().flat_map(|position| &member.elements()[position * size..][..size]);
        Ok(Value::shaped(&Shape::new(&[positions.len()]).followed_by(&item), elements.copied().collect()))
    })
}

fn parts_of_lists(registry: &mut Registry) {
    fn part(call: Call, start: f64, count: usize) -> EvalResult<Value> {
        items(call, span(call, start, count, length(&call.arguments[0]))?)
    }
    registry.add("head", "vec|array x, int n -> first", |call| part(call, 1.0, call.size(1)?));
    registry.add("tail", "vec|array x, int n -> first", |call| {
        let count = call.size(1)?;
        part(call, length(&call.arguments[0]) as f64 + 1.0 - count as f64, count)
    });
    registry.add("segment", "vec|array x, int i, int n -> first", |call| part(call, call.decided(1)?, call.size(2)?));
    registry.add("reverse", "vec|array x -> first", |call| items(call, (0..length(&call.arguments[0])).rev()));
}

/// Each of `rows` and `columns` is a 1-based start and a count.
fn block(call: Call<'_>, rows: (f64, usize), columns: (f64, usize)) -> EvalResult<VarMatrix<'_>> {
    let x = call.matrix(0);
    let (rows, columns) = (span(call, rows.0, rows.1, x.rows)?, span(call, columns.0, columns.1, x.columns)?);
    VarMatrix::build(call, rows.len(), columns.len(), |i, j| x.at(rows.start + i, columns.start + j))
}

fn parts_of_matrices(registry: &mut Registry) {
    registry.add("row", "matrix x, int i -> row_vector", |call| {
        block(call, (call.decided(1)?, 1), (1.0, call.shape(0)[1])).map(VarMatrix::list)
    });
    registry.add("col", "matrix x, int j -> vector", |call| {
        block(call, (1.0, call.shape(0)[0]), (call.decided(1)?, 1)).map(VarMatrix::list)
    });
    registry.add("sub_row", "matrix x, int i, int j, int n -> row_vector", |call| {
        block(call, (call.decided(1)?, 1), (call.decided(2)?, call.size(3)?)).map(VarMatrix::list)
    });
    registry.add("sub_col", "matrix x, int i, int j, int m -> vector", |call| {
        block(call, (call.decided(1)?, call.size(3)?), (call.decided(2)?, 1)).map(VarMatrix::list)
    });
    registry.add("block", "matrix x, int i, int j, int m, int n -> matrix", |call| {
        block(call, (call.decided(1)?, call.size(3)?), (call.decided(2)?, call.size(4)?)).map(Value::from)
    });
    registry.add("diagonal", "matrix x -> vector", |call| Ok(Value::list(call.matrix(0).diagonal())));
}

fn joins(registry: &mut Registry) {
    fn in_a_row(call: Call) -> EvalResult<Value> {
        call.reserve(&[call.elements(0).len() + call.elements(1).len()])?;
        Ok(Value::list([call.elements(0), call.elements(1)].concat()))
    }
    for (name, kind) in [("append_row", "vector"), ("append_col", "row_vector")] {
        registry.add(name, &format!("{kind} x, {kind}|real y -> {kind}"), in_a_row);
        registry.add(name, &format!("real x, {kind} y -> {kind}"), in_a_row);
    }
    registry.add("append_row", "matrix|row_vector x, matrix|row_vector y -> matrix", |call| {
        let (x, y) = (call.row(0), call.row(1));
        call.agree("the numbers of columns", x.columns, y.columns)?;
        let element = |i, j| if i < x.rows { x.at(i, j) } else { y.at(i - x.rows, j) };
        VarMatrix::build(call, x.rows + y.rows, x.columns, element).map(Value::from)
    });
    registry.add("append_col", "matrix|vector x, matrix|vector y -> matrix", |call| {
        let (x, y) = (call.matrix(0), call.matrix(1));
        call.agree("the numbers of rows", x.rows, y.rows)?;
        let element = |i, j| if j < x.columns { x.at(i, j) } else { y.at(i, j - x.columns) };
        VarMatrix::build(call, x.rows, x.columns + y.columns, element).map(Value::from)
    });
    registry.add("append_array", "array x, array y -> common", |call| {
        appended(call, &call.arguments[0], &call.arguments[1])
    });
}

fn appended(call: Call, x: &Value, y: &Value) -> EvalResult<Value> {
    match (x.shape(), y.shape()) {
        ([0, ..], _) => Ok(y.clone()),
        (_, [0, ..]) => Ok(x.clone()),
        ([first, item @ ..], [second, other @ ..]) if item == other => {
            let shape = Shape::new(&[first + second]).followed_by(item);
            call.reserve(&shape)?;
            Ok(Value::shaped(&shape, [x.elements(), y.elements()].concat()))
        }
        ([], []) => x
            .members()
            .iter()
            .zip(y.members())
            .map(|(x, y)| appended(call, x, y))
            .collect::<EvalResult<_>>()
            .map(Value::tuple),
        _ => Err(call.mismatch(0, 1)),
    }
}
