//! Quadratic forms, and products with diagonal and triangular matrices.

use super::VarMatrix;
use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::lang::library::call::Call;
use crate::lang::library::registry::Registry;
use crate::lang::library::var::Var;
use crate::lang::value::Value;

pub fn register(registry: &mut Registry) {
    let of_matrix = "matrix x -> matrix";
    registry.add("tcrossprod", of_matrix, |call| call.matrix(0).gram().map(Value::from));
    registry.add("crossprod", of_matrix, |call| call.matrix(0).transposed().gram().map(Value::from));
    registry.add("multiply_lower_tri_self_transpose", of_matrix, |call| {
        call.matrix(0).lower_triangle().gram().map(Value::from)
    });
    registry.add("symmetrize_from_lower_tri", of_matrix, |call| call.square(0)?.symmetrised().map(Value::from));
    quadratic_forms(registry);
    diagonals(registry);
}

/// `Bᵀ A B`, where `B` is the argument after `A`.
fn quadratic_form<'c>(a: &VarMatrix<'c>, argument: usize) -> EvalResult<VarMatrix<'c>> {
    let b = a.call.matrix(argument);
    b.transposed().times(&a.times(&b)?)
}

/// The trace of `Bᵀ A B`.
fn trace_of_quadratic_form<'c>(a: &VarMatrix<'c>) -> EvalResult<Var<'c>> {
    let b = a.call.matrix(1);
    Ok(a.call.dot(&b.elements, &a.times(&b)?.elements))
}

fn trace_of_product<'c>(a: &VarMatrix<'c>, b: &VarMatrix<'c>) -> EvalResult<Var<'c>> {
    a.call.agree("the inner sizes of the product", a.columns, b.rows)?;
    a.call.agree("the outer sizes of the product", a.rows, b.columns)?;
    Ok(a.call.dot(&a.elements, &b.transposed().elements))
}

fn quadratic_forms(registry: &mut Registry) {
    let (of_vector, of_matrix) = ("matrix A, vector b -> real", "matrix A, matrix B -> matrix");
    registry.add("quad_form", of_vector, |call| trace_of_quadratic_form(&call.square(0)?).map(Value::from));
    registry.add("quad_form", of_matrix, |call| quadratic_form(&call.square(0)?, 1).map(Value::from));
    registry.add("quad_form_sym", of_vector, |call| trace_of_quadratic_form(&call.symmetric(0)?).map(Value::from));
    registry
        .add("quad_form_sym", of_matrix, |call| quadratic_form(&call.symmetric(0)?, 1)?.symmetrised().map(Value::from));
    registry.add("trace_quad_form", "matrix A, vector|matrix B -> real", |call| {
        trace_of_quadratic_form(&call.square(0)?).map(Value::from)
    });
    registry.add("trace_gen_quad_form", "matrix D, matrix A, matrix B -> real", |call| {
        trace_of_product(&call.square(0)?, &quadratic_form(&call.square(1)?, 2)?).map(Value::from)
    });
    registry.add("trace_dot", "matrix A, matrix B -> real", |call| {
        trace_of_product(&call.matrix(0), &call.matrix(1)).map(Value::from)
    });
}

fn diagonals(registry: &mut Registry) {
    registry.add("diag_matrix", "vector v -> matrix", |call| {
        let v = call.elements(0);
        VarMatrix::build(call, v.len(), v.len(), |i, j| if i == j { v[i] } else { Real::ZERO }).map(Value::from)
    });
    registry.add("diag_pre_multiply", "vec v, matrix A -> matrix", |call| {
        let (v, a) = (call.elements(0), call.matrix(1));
        call.agree("the size of `v` and the rows of `A`", v.len(), a.rows)?;
        Ok(a.like(|i, j| a.at(i, j) * v[i]).into())
    });
    registry.add("diag_post_multiply", "matrix A, vec v -> matrix", |call| {
        let (a, v) = (call.matrix(0), call.elements(1));
        call.agree("the size of `v` and the columns of `A`", v.len(), a.columns)?;
        Ok(a.like(|i, j| a.at(i, j) * v[j]).into())
    });
    registry.add("quad_form_diag", "matrix A, vec v -> matrix", scaled_on_both_sides);
    registry.add("add_diag", "matrix A, real|vec d -> matrix", |call| {
        let a = call.matrix(0);
        if let [size] = call.shape(1) {
            call.agree("the sizes of `d` and of the diagonal of `A`", *size, a.rows.min(a.columns))?;
        }
        Ok(a.like(|i, j| if i == j { a.at(i, j) + call.broadcast(1, i) } else { a.at(i, j) }).into())
    });
}

fn scaled_on_both_sides(call: Call) -> EvalResult<Value> {
    let (a, v) = (call.square(0)?, call.elements(1));
    call.agree("the sizes of `v` and `A`", v.len(), a.rows)?;
    let entry = |i: usize, j: usize| call.var(v[i]) * v[j] * a.at(i, j);
    let is_symmetric = a.elements == a.transposed().elements;
    Ok(if is_symmetric { VarMatrix::mirrored(call, a.rows, entry)? } else { a.like(entry) }.into())
}
