//! Data and initial values may have been rounded to six digits. They are projected back onto their constraint.

use super::{Constraint, cholesky, transposed};
use crate::lang::context::{Context, EvalError, EvalResult};
use crate::lang::graph::Real;
use crate::lang::rounding::{self, ABSOLUTE, TOLERANCE};
use crate::lang::syntax::ast::TypeName;

impl Constraint<'_> {
    /// Validates known elements, and corrects their rounding errors. Values that Stan accepts are left unchanged.
    pub fn accept(&self, context: &mut impl Context, elements: &mut [Real]) -> EvalResult<()> {
        if self.type_name.is_plain() || elements.is_empty() {
            return self.validate(context, elements);
        }
        let (_, rows, columns) = self.split();
        match self.validate(context, elements) {
            Err(EvalError::Reject(fault)) => {
                for item in elements.chunks_mut(rows * columns).filter(|item| rounding::look_rounded(item)) {
                    self.restore_rank(context, item, columns)?;
                }
                self.validate(context, elements).map_err(|_| EvalError::Reject(fault))?;
            }
            checked => checked?,
        }
        elements.chunks_mut(rows * columns).for_each(|item| self.project(item, rows, columns));
        Ok(())
    }

    /// Like `accept`, for an initial value. That must be interior, so a probability printed as zero becomes one too
    /// small to print.
    pub fn accept_start(&self, context: &mut impl Context, elements: &mut [Real]) -> EvalResult<()> {
        let (_, rows, columns) = self.split();
        let has_probabilities = matches!(
            self.type_name,
            TypeName::Simplex | TypeName::RowStochasticMatrix | TypeName::ColumnStochasticMatrix
        );
        let raises_zeros = has_probabilities && rounding::look_rounded(elements);
        self.accept(context, elements)?;
        if raises_zeros {
            elements.iter_mut().for_each(raise_zero);
            elements.chunks_mut(rows * columns).for_each(|item| self.project(item, rows, columns));
        }
        Ok(())
    }

    /// Rounding can make a matrix that is close to singular lose its rank.
    fn restore_rank(&self, context: &mut impl Context, item: &mut [Real], size: usize) -> EvalResult<()> {
        match self.type_name {
            TypeName::CholeskyFactorCorr | TypeName::CholeskyFactorCov => {
                item.iter_mut().step_by(size + 1).take(size).for_each(raise_zero);
            }
            TypeName::CorrMatrix | TypeName::CovMatrix => {
                for share in [0.0, 0.01, 0.1, 1.0] {
                    let inflated = inflated(item, size, share, self.type_name == TypeName::CorrMatrix);
                    context.spend(size * size * size / 16)?;
                    if cholesky(context.graph(), &inflated, size)
                        .iter()
                        .step_by(size + 1)
                        .all(|pivot| pivot.number() > 0.0)
                    {
                        item.copy_from_slice(&inflated);
                        break;
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn project(&self, item: &mut [Real], rows: usize, columns: usize) {
        let by_columns = |item: &mut [Real], change: fn(&mut [Real])| {
            let mut flipped = transposed(item, rows, columns);
            flipped.chunks_mut(rows).for_each(change);
            item.copy_from_slice(&transposed(&flipped, columns, rows));
        };
        match self.type_name {
            TypeName::Simplex => normalise(item),
            TypeName::RowStochasticMatrix => item.chunks_mut(columns).for_each(normalise),
            TypeName::ColumnStochasticMatrix => by_columns(item, normalise),
            TypeName::UnitVector => make_unit(item),
            TypeName::CholeskyFactorCorr => item.chunks_mut(columns).for_each(make_unit),
            TypeName::SumToZeroVector => centre(item),
            TypeName::SumToZeroMatrix => {
                item.chunks_mut(columns).for_each(centre);
                by_columns(item, centre);
            }
            TypeName::CovMatrix => mirror(item, rows),
            TypeName::CorrMatrix => {
                mirror(item, rows);
                let diagonal: Vec<f64> = item.iter().step_by(rows + 1).map(|entry| entry.number()).collect();
                if diagonal.iter().any(|entry| (entry - 1.0).abs() > TOLERANCE) {
                    map_in_place(item, |at, entry| entry / (diagonal[at / rows] * diagonal[at % rows]).sqrt());
                }
            }
            _ => {}
        }
    }
}

fn raise_zero(element: &mut Real) {
    if element.is(0.0) {
        *element = (0.5 * ABSOLUTE).into();
    }
}

/// The matrix with its diagonal raised by `share` of each row's rounding errors. By Gershgorin's theorem, a share of 1
/// outweighs those errors. A correlation matrix is scaled back to its old diagonal.
fn inflated(matrix: &[Real], size: usize, share: f64, keeps_diagonal: bool) -> Vec<Real> {
    let growth = |(at, row): (usize, &[Real])| {
        1.0 + share * row.iter().map(|x| rounding::error(*x)).sum::<f64>() / row[at].number()
    };
    let growths: Vec<f64> = matrix.chunks(size).enumerate().map(growth).collect();
    let mut inflated = matrix.to_vec();
    map_in_place(&mut inflated, |at, entry| match (at / size == at % size, keeps_diagonal) {
        (true, false) => entry * growths[at / size],
        (false, true) => entry / (growths[at / size] * growths[at % size]).sqrt(),
        _ => entry,
    });
    inflated
}

fn map_in_place(elements: &mut [Real], change: impl Fn(usize, f64) -> f64) {
    elements.iter_mut().enumerate().for_each(|(at, element)| *element = change(at, element.number()).into());
}

fn normalise(probabilities: &mut [Real]) {
    let total: f64 = probabilities.iter().map(|p| p.number()).sum();
    if (total - 1.0).abs() > TOLERANCE {
        map_in_place(probabilities, |_, p| p / total);
    }
}

fn make_unit(elements: &mut [Real]) {
    let square: f64 = elements.iter().map(|element| element.number().powi(2)).sum();
    if (square - 1.0).abs() > TOLERANCE {
        map_in_place(elements, |_, element| element / square.sqrt());
    }
}

fn centre(elements: &mut [Real]) {
    let (total, count) = (elements.iter().map(|element| element.number()).sum::<f64>(), elements.len() as f64);
    if total.abs() > TOLERANCE {
        map_in_place(elements, |_, element| element - total / count);
    }
}

/// The lower triangle is the one that was found to be positive definite.
fn mirror(matrix: &mut [Real], size: usize) {
    for (row, column) in super::lower_triangle(size, size) {
        let lower = matrix[row * size + column];
        if (matrix[column * size + row].number() - lower.number()).abs() > TOLERANCE {
            matrix[column * size + row] = lower;
        }
    }
}
