//! Solves, inverses, determinants and decompositions, by name.

use super::VarMatrix;
use crate::lang::context::EvalResult;
use crate::lang::library::call::Call;
use crate::lang::library::domain::Domain;
use crate::lang::library::registry::Registry;
use crate::lang::value::Value;

const OF_MATRIX: &str = "matrix A -> matrix";

pub fn register(registry: &mut Registry) {
    solves(registry);
    decompositions(registry);
    registry.add("trace", "matrix A -> real", |call| Ok(call.sum(&call.matrix(0).diagonal()).into()));
    registry.add("determinant", "matrix A -> real", |call| call.square(0)?.determinant(false).map(Value::from));
    registry.add("log_determinant", "matrix A -> real", |call| call.square(0)?.determinant(true).map(Value::from));
    registry
        .add("log_determinant_spd", "matrix A -> real", |call| Ok((2.0 * call.cholesky_of(0)?.log_diagonal()).into()));
    registry.add("matrix_power", "matrix A, int n -> matrix", power);
    registry.add("matrix_exp", OF_MATRIX, |call| call.square(0)?.exponential().map(Value::from));
    registry.add("matrix_exp_multiply", "matrix A, matrix B -> matrix", |call| {
        call.square(0)?.exponential()?.times(&call.matrix(1)).map(Value::from)
    });
    registry.add("scale_matrix_exp_multiply", "real t, matrix A, matrix B -> matrix", |call| {
        let a = call.square(1)?;
        a.like(|i, j| call.scalar(0) * a.at(i, j)).exponential()?.times(&call.matrix(2)).map(Value::from)
    });
}

fn solves(registry: &mut Registry) {
    for signature in ["matrix A, vector b -> vector", "matrix A, matrix B -> matrix"] {
        registry.add("mdivide_left_tri_low", signature, |call| {
            Ok(call.square(0)?.solve_lower(&call.matrix(1).transposed())?.transposed().shaped_like(1))
        });
        registry.add("mdivide_left_spd", signature, |call| {
            Ok(call.cholesky_of(0)?.solve_factored(&call.matrix(1).transposed())?.transposed().shaped_like(1))
        });
    }
    let from_right = "row_vector|matrix b, matrix A -> first";
    registry
        .add("mdivide_right_tri_low", from_right, |call| Ok(call.square(1)?.solve_upper(&call.row(0))?.shaped_like(0)));
    registry.add("mdivide_right_spd", from_right, |call| {
        Ok(call.cholesky_of(1)?.solve_factored(&call.row(0))?.shaped_like(0))
    });
    registry.add("inverse", OF_MATRIX, |call| call.square(0)?.inverse().map(Value::from));
    registry.add("inverse_spd", OF_MATRIX, |call| call.cholesky_of(0)?.inverse_transposed()?.gram().map(Value::from));
    registry.add("chol2inv", "matrix L -> matrix", |call| {
        call.cholesky_factor(0)?.inverse_transposed()?.gram().map(Value::from)
    });
    registry.add("generalized_inverse", OF_MATRIX, |call| generalized_inverse(&call.matrix(0)).map(Value::from));
}

fn decompositions(registry: &mut Registry) {
    registry.add("cholesky_decompose", OF_MATRIX, |call| call.cholesky_of(0).map(Value::from));
    registry.add("eigenvectors_sym", OF_MATRIX, |call| Ok(call.symmetric(0)?.eigen()?.0.into()));
    registry.add("eigenvalues_sym", "matrix A -> vector", |call| Ok(Value::list(call.symmetric(0)?.eigen()?.1)));
    registry.add("eigendecompose_sym", "matrix A -> tuple<matrix;vector>", |call| {
        let (vectors, values) = call.symmetric(0)?.eigen()?;
        Ok(Value::tuple(vec![vectors.into(), Value::list(values)]))
    });
    for (name, is_thin) in [("qr", false), ("qr_thin", true)] {
        registry.add(&format!("{name}_Q"), OF_MATRIX, move |call| Ok(call.matrix(0).qr(is_thin)?.0.into()));
        registry.add(&format!("{name}_R"), OF_MATRIX, move |call| Ok(call.matrix(0).qr(is_thin)?.1.into()));
        registry.add(name, "matrix A -> tuple<matrix;matrix>", move |call| {
            call.matrix(0).qr(is_thin).map(|(q, r)| Value::tuple(vec![q.into(), r.into()]))
        });
    }
    registry.add("svd_U", OF_MATRIX, |call| Ok(call.matrix(0).svd()?.0.into()));
    registry.add("svd_V", OF_MATRIX, |call| Ok(call.matrix(0).svd()?.2.into()));
    registry.add("singular_values", "matrix A -> vector", |call| Ok(Value::list(call.matrix(0).svd()?.1)));
    registry.add("svd", "matrix A -> tuple<matrix;vector;matrix>", |call| {
        call.matrix(0).svd().map(|(u, values, v)| Value::tuple(vec![u.into(), Value::list(values), v.into()]))
    });
}

fn power(call: Call) -> EvalResult<Value> {
    call.check(1, Domain::Count)?;
    let (mut square, mut exponent) = (call.square(0)?, call.size(1)?);
    let mut product = None;
    while exponent > 0 {
        if exponent % 2 == 1 {
            product = Some(product.map_or(Ok(square.clone()), |product: VarMatrix| product.times(&square))?);
        }
        exponent /= 2;
        if exponent > 0 {
            square = square.times(&square)?;
        }
    }
    product.map_or_else(|| VarMatrix::identity(call, square.rows), Ok).map(Value::from)
}

/// Data may have any rank. The inverse is differentiable only at full rank, which is assumed of parameters.
fn generalized_inverse<'c>(a: &VarMatrix<'c>) -> EvalResult<VarMatrix<'c>> {
    if a.is_known() {
        let (u, values, v) = a.svd()?;
        let noise =
            values.first().map_or(0.0, |largest| largest.number()) * f64::EPSILON * a.rows.max(a.columns) as f64;
        let kept = |j: usize| if values[j].number() > noise { values[j].number().recip() } else { 0.0 };
        return v.like(|i, j| v.at(i, j) * kept(j)).times(&u.transposed());
    }
    match a.rows.cmp(&a.columns) {
        std::cmp::Ordering::Equal => a.inverse(),
        std::cmp::Ordering::Less => a.gram()?.solve_rows(&a.transposed()),
        std::cmp::Ordering::Greater => Ok(generalized_inverse(&a.transposed())?.transposed()),
    }
}
