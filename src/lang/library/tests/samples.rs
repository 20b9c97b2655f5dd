//! Random arguments generated from a signature.

use super::*;
use crate::lang::library::signature::{alternatives, concrete};
use crate::lang::types::Base;
use crate::lang::value::Shape;
use crate::linalg::Matrix;
use crate::random::{index, uniform};

/// The types of an overload's arguments. Each `variant` takes other alternatives.
pub fn types(entry: &BuiltinEntry, variant: usize) -> Vec<Type> {
    let expanded = |word| match word {
        "reals" => vec!["real", "vector", "real[]"],
        "ints" => vec!["int", "int[]", "int[]"],
        "vectors" => vec!["vector", "row_vector[]"],
        "T" | "any" => vec!["real", "vector", "matrix"],
        "I" => vec!["int", "int[]", "int[][]"],
        "array" => vec!["real[]", "vector[]"],
        "real[...]" => vec!["real[]", "real[][][]"],
        "vector[...]" => vec!["vector", "vector[]"],
        "row_vector[...]" => vec!["row_vector", "row_vector[][]"],
        word => vec![word],
    };
    let chosen = |(pattern, _)| {
        let words: Vec<&str> = alternatives(pattern).flat_map(expanded).collect();
        concrete(words[variant % words.len()]).unwrap()
    };
    entry.signature.arguments().map(chosen).collect()
}

pub fn one_of<T: Copy>(rng: &mut Rng, options: &[T]) -> T {
    options[index(rng, options.len())]
}

/// A value of one of the kinds that functions ask for, such as a simplex or a Cholesky factor.
fn random_argument(rng: &mut Rng, ty: &Type, name: &str, size: usize) -> Value {
    let shape = Shape::new(&vec![if ty.rank() > 2 { 2 } else { size }; ty.rank()]);
    let large = size as f64;
    let (low, high) =
        one_of(rng, &[(0.2, 0.8), (0.2, 0.8), (1.2, 2.5), (large, large + 1.0), (-0.3, -0.1), (0.02, 0.08)]);
    let mut numbers: Vec<f64> = (0..shape.size()).map(|_| low + (high - low) * uniform(rng)).collect();
    match (&ty.base, index(rng, 5)) {
        (Base::Int, _) if name == "u" => {
            return Value::list((0..=size).map(|at| Real::from(at as f64 + 1.0)).collect());
        }
        (Base::Int, kind) => numbers.fill([0.0, 1.0, 2.0, 3.0, large][kind]),
        (_, 0) if ty.rank() > 0 => numbers.chunks_mut(size).for_each(|row| {
            let total: f64 = row.iter().sum();
            row.iter_mut().for_each(|share| *share /= total);
        }),
        (Base::Matrix, kind @ 2..) => numbers = positive_definite(rng, size, kind).values,
        // A large matrix of similar entries is too ill-conditioned for finite differences.
        (Base::Matrix, 1) if size > 3 => numbers.fill_with(|| uniform(rng) - 0.5),
        (_, 1) => numbers.sort_by(f64::total_cmp),
        _ => {}
    }
    Value::shaped(&shape, numbers.into_iter().map(Real::from).collect())
}

/// A covariance matrix, a correlation matrix, or the latter's factor.
fn positive_definite(rng: &mut Rng, size: usize, kind: usize) -> Matrix {
    let root = Matrix::from_fn(size, size, |i, j| uniform(rng) - 0.5 + if i == j { 2.5 } else { 0.0 });
    let product = root.times(&root.transposed());
    let scale = |i: usize, j: usize| if kind == 2 { 1.0 } else { (product[(i, i)] * product[(j, j)]).sqrt() };
    let matrix =
        Matrix::from_fn(
            size,
            size,
            |i, j| if i == j && kind > 2 { 1.0 } else { product[(i.max(j), i.min(j))] / scale(i, j) },
        );
    if kind == 4 { matrix.cholesky().unwrap() } else { matrix }
}

pub fn flattened(value: &Value) -> Vec<Real> {
    value.elements().iter().copied().chain(value.members().iter().flat_map(flattened)).collect()
}

/// Arguments at which the function is defined and finite, and its result.
pub fn valid_arguments(
    entry: &'static BuiltinEntry,
    types: &[Type],
    size: usize,
    rng: &mut Rng,
) -> (Vec<Value>, Value) {
    let mut context = TestContext::new();
    let attempt = |_| {
        let size_of = |name| if entry.name == "hypergeometric_3F2" { 2 + usize::from(name == "a") } else { size };
        let named = types.iter().zip(entry.signature.arguments());
        let arguments: Vec<Value> =
            named.map(|(ty, (_, name))| random_argument(rng, ty, name, size_of(name))).collect();
        let result = Builtin(entry).call(&mut context, &arguments).ok()?;
        let is_moderate = flattened(&result).iter().all(|element| element.number().abs() < 1e9);
        (is_moderate || types.is_empty()).then_some((arguments, result))
    };
    (0..5_000).find_map(attempt).unwrap_or_else(|| panic!("{}({}) accepts no sample", entry.name, joined(types)))
}
