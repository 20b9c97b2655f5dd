//! Arithmetic on containers, under the names that Stan gives its operators.

use super::call::Call;
use super::matrix::VarMatrix;
use super::registry::Registry;
use super::var::Var;
use crate::lang::context::EvalResult;
use crate::lang::value::Value;

pub fn register(registry: &mut Registry) {
    for signature in ["int x, int y -> int", "real|vec|matrix x, real|vec|matrix y -> T"] {
        registry.elementwise("add", signature, |[x, y]| x + y);
        registry.elementwise("subtract", signature, |[x, y]| x - y);
        registry.elementwise("elt_multiply", signature, |[x, y]| x * y);
    }
    registry.elementwise("elt_pow", "T x, T y -> T", |[x, y]| x.pow(y));
    registry.elementwise("minus", "T x -> first", |[x]| -x);
    registry.elementwise("plus", "T x -> first", |[x]| x);
    products(registry);
    quotients(registry);
    logic(registry);
    registry.add("transpose", "vector x -> row_vector", |call| Ok(call.arguments[0].clone()));
    registry.add("transpose", "row_vector x -> vector", |call| Ok(call.arguments[0].clone()));
    registry.add("transpose", "matrix x -> matrix", |call| Ok(call.matrix(0).transposed().into()));
}

fn products(registry: &mut Registry) {
    for signature in ["int x, int y -> int", "real x, real|vec|matrix y -> T", "vec|matrix x, real y -> T"] {
        registry.elementwise("multiply", signature, |[x, y]| x * y);
    }
    registry.add("multiply", "row_vector x, vector y -> real", super::reductions::dot_product);
    registry.add("multiply", "vector x, row_vector y -> matrix", |call| Ok(call.matrix(0).times(&call.row(1))?.into()));
    registry.add("multiply", "matrix x, vector y -> vector", |call| {
        call.matrix(0).times(&call.matrix(1)).map(VarMatrix::list)
    });
    registry.add("multiply", "row_vector x, matrix y -> row_vector", |call| {
        call.row(0).times(&call.matrix(1)).map(VarMatrix::list)
    });
    registry
        .add("multiply", "matrix x, matrix y -> matrix", |call| call.matrix(0).times(&call.matrix(1)).map(Value::from));
}

fn logic(registry: &mut Registry) {
    const COMPARISON: &str = "real x, real y -> int";
    registry.elementwise("logical_eq", COMPARISON, |[x, y]| x.equals(y));
    registry.elementwise("logical_neq", COMPARISON, |[x, y]| x.differs(y));
    registry.elementwise("logical_lt", COMPARISON, |[x, y]| x.below(y));
    registry.elementwise("logical_lte", COMPARISON, |[x, y]| x.at_most(y));
    registry.elementwise("logical_gt", COMPARISON, |[x, y]| x.above(y));
    registry.elementwise("logical_gte", COMPARISON, |[x, y]| x.at_least(y));
    registry.elementwise("logical_and", "int x, int y -> int", |[x, y]| x.differs(0.0).and(y.differs(0.0)));
    registry.elementwise("logical_or", "int x, int y -> int", |[x, y]| x.differs(0.0).or(y.differs(0.0)));
    registry.elementwise("logical_negation", "int x -> int", |[x]| x.equals(0.0));
}

fn whole_quotient(call: Call<'_>) -> EvalResult<Var<'_>> {
    call.require(call.scalar(1).differs(0.0), || "an int can't be divided by zero".into())?;
    Ok((call.scalar(0) / call.scalar(1)).trunc())
}

fn quotients(registry: &mut Registry) {
    registry.add("divide elt_divide", "int x, int y -> int", |call| whole_quotient(call).map(Value::from));
    registry.elementwise("elt_divide", "real|vec|matrix x, real|vec|matrix y -> T", |[x, y]| x / y);
    registry.add("modulus", "int x, int y -> int", |call| {
        Ok((call.scalar(0) - whole_quotient(call)? * call.scalar(1)).into())
    });
    for signature in ["real|vec|matrix x, real y -> T", "real x, vec|matrix y -> T"] {
        registry.elementwise("divide", signature, |[x, y]| x / y);
    }
    registry.add("divide mdivide_right", "row_vector|matrix b, matrix A -> first", |call| {
        call.square(1)?.transposed().solve_rows(&call.row(0)).map(|x| x.shaped_like(0))
    });
    registry.add("mdivide_left", "matrix A, vector b -> vector", |call| {
        call.square(0)?.solve(&call.matrix(1)).map(VarMatrix::list)
    });
    registry.add("mdivide_left", "matrix A, matrix B -> matrix", |call| {
        call.square(0)?.solve(&call.matrix(1)).map(Value::from)
    });
}
