//! The QR decomposition, by Householder's reflections.

use super::VarMatrix;
use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::lang::library::var::Var;

/// `I − scale v vᵀ`, acting on the last entries of a column.
struct Reflection<'c> {
    direction: Vec<Real>,
    scale: Var<'c>,
    /// The sign of the diagonal entry that it leaves.
    sign: Var<'c>,
}

impl<'c> Reflection<'c> {
    /// The reflection that zeroes all of `column` but its first entry.
    fn zeroing(first: Var<'c>, column: &[Real]) -> Self {
        let norm = first.call.dot(column, column).sqrt();
        let sign = first.below(0.0).select(1.0, -1.0);
        let mut direction = column.to_vec();
        direction[0] = (first - sign * norm).real;
        let scale = norm.equals(0.0).select(0.0, 1.0 / (norm * (norm + first.abs())));
        Self { direction, scale, sign }
    }

    fn apply(&self, column: &mut [Real]) {
        let (call, skipped) = (self.scale.call, column.len() - self.direction.len());
        let amount = self.scale * call.dot(&self.direction, &column[skipped..]);
        for (entry, along) in column[skipped..].iter_mut().zip(&self.direction) {
            *entry = (call.var(*entry) - amount * *along).real;
        }
    }
}

impl VarMatrix<'_> {
    /// `Q` and `R`, with no negative entry on the diagonal of `R`. A thin `Q` has no more columns than this matrix.
    pub fn qr(&self, is_thin: bool) -> EvalResult<(Self, Self)> {
        let Self { call, rows, columns, .. } = *self;
        let (steps, mut by_columns) = (rows.min(columns), self.transposed().elements.into_owned());
        let kept = if is_thin { steps } else { rows };
        let mut basis = Self::build(call, kept, rows, |i, j| i == j)?.elements.into_owned();
        let mut reflections = Vec::new();
        for k in 0..steps {
            call.spend(&[rows, columns])?;
            let column = &by_columns[k * rows..][k..rows];
            reflections.push(Reflection::zeroing(call.var(column[0]), column));
            by_columns[k * rows..].chunks_mut(rows).for_each(|column| reflections[k].apply(column));
        }
        for (k, reflection) in reflections.iter().enumerate().rev() {
            call.spend(&[rows, kept])?;
            basis[k * rows..].chunks_mut(rows).for_each(|column| reflection.apply(column));
        }
        let sign = |k: usize| reflections.get(k).map_or(call.var(1.0), |reflection| reflection.sign);
        let q = Self::build(call, rows, kept, |i, j| sign(j) * basis[j * rows + i])?;
        let r =
            Self::build(
                call,
                kept,
                columns,
                |i, j| if i <= j { sign(i) * by_columns[j * rows + i] } else { call.var(0.0) },
            )?;
        Ok((q, r))
    }
}
