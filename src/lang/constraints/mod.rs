//! Constrained types: Stan's transforms from unconstrained ("free") coordinates, their inverses, and validation.

mod constrain;
mod functions;
mod rounded;
#[cfg(test)]
mod tests;
mod unconstrain;
mod validate;

pub use functions::TransformFunction;

use super::graph::{Graph, Real};

use super::syntax::ast::{Bounds, TypeName};
use super::value::{Value, shape_text};
use crate::fault::{Result, fault};
use crate::phrase::quoted;

/// A declaration's constraint, with its sizes and bounds evaluated.
pub struct Constraint<'a> {
    pub name: &'a str,
    pub type_name: TypeName,
    /// The shape of the whole variable, arrays included.
    pub shape: &'a [usize],
    pub bounds: Bounds<Value>,
    /// What an allocation sums to.
    pub total: Real,
}

impl<'a> Constraint<'a> {
    /// A constraint with no bounds.
    pub fn plain(name: &'a str, type_name: TypeName, shape: &'a [usize]) -> Self {
        Self { name, type_name, shape, bounds: Bounds::default(), total: Real::ZERO }
    }

    /// The shape of the arrays, and the rows and columns of each of their items.
    fn split(&self) -> (&[usize], usize, usize) {
        let (arrays, item) = self.shape.split_at(self.shape.len() - self.type_name.unsized_type().rank());
        (arrays, item.first().copied().unwrap_or(1), item.get(1).copied().unwrap_or(1))
    }

    /// The bounds of one element. An infinite bound is none.
    pub fn bounds_at(&self, offset: usize) -> Bounds<Real> {
        let at = |bound: &Option<Value>| bound.as_ref().map(|bound| bound.elements()[offset % bound.elements().len()]);
        Bounds {
            lower: at(&self.bounds.lower).filter(|lower| !lower.is(f64::NEG_INFINITY)),
            upper: at(&self.bounds.upper).filter(|upper| !upper.is(f64::INFINITY)),
            offset: at(&self.bounds.offset),
            multiplier: at(&self.bounds.multiplier),
        }
    }

    /// The number of free coordinates of the whole variable.
    pub fn dimension(&self) -> Result<usize> {
        Ok(self.split().0.iter().product::<usize>().saturating_mul(self.item_dimension()?))
    }

    fn item_dimension(&self) -> Result<usize> {
        let (_, rows, columns) = self.split();
        let count = match self.type_name {
            TypeName::Int | TypeName::Permutation | TypeName::Allocation => Some(0),
            TypeName::Simplex | TypeName::SumToZeroVector | TypeName::ColumnStochasticMatrix => {
                rows.checked_sub(1).map(|rows| rows * columns)
            }
            TypeName::RowStochasticMatrix => columns.checked_sub(1).map(|columns| rows * columns),
            TypeName::SumToZeroMatrix => {
                rows.checked_sub(1).zip(columns.checked_sub(1)).map(|(rows, columns)| rows * columns)
            }
            TypeName::UnitVector => Some(rows).filter(|rows| *rows > 0),
            TypeName::CholeskyFactorCorr | TypeName::CorrMatrix | TypeName::CovMatrix if rows != columns => None,
            TypeName::CholeskyFactorCorr | TypeName::CorrMatrix => Some(rows * rows.saturating_sub(1) / 2),
            TypeName::CholeskyFactorCov if rows < columns => None,
            TypeName::CholeskyFactorCov | TypeName::CovMatrix => {
                Some(columns * (columns + 1) / 2 + (rows - columns) * columns)
            }
            _ => Some(rows * columns),
        };
        count.ok_or_else(|| {
            let size = shape_text(&self.shape[self.split().0.len()..]);
            fault!("{} can't be a `{}` of size {size}: there is none.", quoted(self.name), self.type_name.keyword())
        })
    }

    /// The index of an element's free coordinate. Stan orders a matrix's column by column.
    fn coordinate_of(&self, offset: usize) -> usize {
        if self.type_name != TypeName::Matrix {
            return offset;
        }
        let (_, rows, columns) = self.split();
        let within = offset % (rows * columns);
        offset - within + within % columns * rows + within / columns
    }
}

/// The lower Cholesky factor. Its diagonal is not positive unless the matrix is positive definite.
fn cholesky(graph: &mut Graph, matrix: &[Real], size: usize) -> Vec<Real> {
    let mut factor = vec![Real::ZERO; size * size];
    for row in 0..size {
        for column in 0..=row {
            let taken = graph.dot(&factor[row * size..][..column], &factor[column * size..][..column]);
            let rest = graph.sub(matrix[row * size + column], taken);
            factor[row * size + column] =
                if row == column { graph.sqrt(rest) } else { graph.div(rest, factor[column * size + column]) };
        }
    }
    factor
}

fn transposed<T: Copy>(matrix: &[T], rows: usize, columns: usize) -> Vec<T> {
    (0..rows * columns).map(|at| matrix[at % rows * columns + at / rows]).collect()
}

/// Each of `count` equal parts, which may be empty.
fn parts<T>(items: &[T], count: usize) -> impl Iterator<Item = &[T]> {
    let length = items.len() / count.max(1);
    (0..count).map(move |part| &items[part * length..][..length])
}

/// The entries below the diagonal, in the order of their free coordinates.
fn below_diagonal(type_name: TypeName, size: usize) -> Vec<(usize, usize)> {
    match type_name {
        TypeName::CorrMatrix => (0..size).flat_map(|column| (column + 1..size).map(move |row| (row, column))).collect(),
        _ => (0..size).flat_map(|row| (0..row).map(move |column| (row, column))).collect(),
    }
}

/// The entries on and below the diagonal, row by row.
fn lower_triangle(rows: usize, columns: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..rows).flat_map(move |row| (0..columns.min(row + 1)).map(move |column| (row, column)))
}
