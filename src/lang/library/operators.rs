//! Arithmetic on containers, under the names that Stan gives its operators.

use super::matrix::Grid;
use super::registry::Registry;
use crate::lang::value::Value;

pub fn register(registry: &mut Registry) {
    for signature in ["int x, int y -> int", "real|vec|matrix x, real|vec|matrix y -> T"] {
        registry.elementwise("add", signature, |[x, y]| x + y);
        registry.elementwise("subtract", signature, |[x, y]| x - y);
        registry.elementwise("elt_multiply", signature, |[x, y]| x * y);
    }
    registry.elementwise("elt_divide", "real|vec|matrix x, real|vec|matrix y -> T", |[x, y]| x / y);
    registry.elementwise("elt_pow", "T x, T y -> T", |[x, y]| x.pow(y));
    registry.elementwise("minus", "T x -> first", |[x]| -x);
    registry.elementwise("plus", "T x -> first", |[x]| x);
    products(registry);
    quotients(registry);
    registry.add("transpose", "vector x -> row_vector", |call| Ok(call.arguments[0].clone()));
    registry.add("transpose", "row_vector x -> vector", |call| Ok(call.arguments[0].clone()));
    registry.add("transpose", "matrix x -> matrix", |call| Ok(call.grid(0).transposed().into()));
}

fn products(registry: &mut Registry) {
    for signature in ["int x, int y -> int", "real x, real|vec|matrix y -> T", "vec|matrix x, real y -> T"] {
        registry.elementwise("multiply", signature, |[x, y]| x * y);
    }
    registry.add("multiply", "row_vector x, vector y -> real", super::reductions::dot_product);
    registry.add("multiply", "vector x, row_vector y -> matrix", |call| Ok(call.grid(0).times(&call.row(1))?.into()));
    registry.add("multiply", "matrix x, vector y -> vector", |call| call.grid(0).times(&call.grid(1)).map(Grid::list));
    registry.add("multiply", "row_vector x, matrix y -> row_vector", |call| {
        call.row(0).times(&call.grid(1)).map(Grid::list)
    });
    registry.add("multiply", "matrix x, matrix y -> matrix", |call| call.grid(0).times(&call.grid(1)).map(Value::from));
}

fn quotients(registry: &mut Registry) {
    registry.add("divide", "int x, int y -> int", |call| {
        call.require(call.scalar(1).differs(0.0), || "an int can't be divided by zero".into())?;
        Ok((call.scalar(0) / call.scalar(1)).trunc().into())
    });
    registry.elementwise("divide", "real|vec|matrix x, real y -> T", |[x, y]| x / y);
    registry.add("divide mdivide_right", "row_vector|matrix b, matrix A -> first", |call| {
        call.square(1)?.transposed().solve_rows(&call.row(0)).map(|x| x.shaped_like(0))
    });
    registry.add("mdivide_left", "matrix A, vector b -> vector", |call| {
        call.square(0)?.solve(&call.grid(1)).map(Grid::list)
    });
    registry.add("mdivide_left", "matrix A, matrix B -> matrix", |call| {
        call.square(0)?.solve(&call.grid(1)).map(Value::from)
    });
}
