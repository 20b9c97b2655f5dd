//! Dense linear algebra. Only this file names faer: its generic kernels are slow to compile, so they are instantiated once.

use std::ops::{Index, IndexMut};

use faer::{Accum, MatMut, MatRef, Par, Side};
use serde::{Deserialize, Serialize};

use crate::simd;

/// Stored row by row.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Matrix {
    pub rows: usize,
    pub columns: usize,
    pub values: Vec<f64>,
}

/// A rectangle inside row-major storage, whose rows start `stride` apart.
#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub rows: usize,
    pub columns: usize,
    pub stride: usize,
}

/// `sum += scale * left * right`, without allocating.
pub fn add_product(sum: (&mut [f64], Block), scale: f64, left: (&[f64], Block), right: (&[f64], Block)) {
    add_transposed_product(sum, scale, left, right, [false; 2]);
}

/// Like [`add_product`], but first transposes those of `left` and `right` that `transposes` marks.
pub fn add_transposed_product(
    sum: (&mut [f64], Block),
    scale: f64,
    left: (&[f64], Block),
    right: (&[f64], Block),
    transposes: [bool; 2],
) {
    fn view((values, block): (&[f64], Block), transposes: bool) -> MatRef<'_, f64> {
        let transposed = MatRef::from_column_major_slice_with_stride(values, block.columns, block.rows, block.stride);
        if transposes { transposed } else { transposed.transpose() }
    }
    let (values, block) = sum;
    let sum = MatMut::from_column_major_slice_with_stride_mut(values, block.columns, block.rows, block.stride)
        .transpose_mut();
    faer::linalg::matmul::matmul(
        sum,
        Accum::Add,
        view(left, transposes[0]),
        view(right, transposes[1]),
        scale,
        Par::Seq,
    );
}

/// For a shorter vector, choosing a SIMD width costs more than it saves.
pub const LONG_VECTOR: usize = 40;

/// Inlined for the short vectors of a sampler's inner loop.
#[inline]
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    if left.len().min(right.len()) >= LONG_VECTOR {
        return simd::dot(left, right);
    }
    let ((left_fours, left_rest), (right_fours, right_rest)) = (left.as_chunks::<4>(), right.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (left, right) in left_fours.iter().zip(right_fours) {
        sums = std::array::from_fn(|lane| sums[lane] + left[lane] * right[lane]);
    }
    left_rest
        .iter()
        .zip(right_rest)
        .fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, (left, right)| sum + left * right)
}

/// `sum += scale * addend`.
#[inline]
pub fn add_scaled(sum: &mut [f64], scale: f64, addend: &[f64]) {
    if sum.len().min(addend.len()) >= LONG_VECTOR {
        return simd::axpy(scale, addend, sum);
    }
    for (sum, addend) in sum.iter_mut().zip(addend) {
        *sum += scale * addend;
    }
}

/// `sums += scale * left * right`, entry by entry. It is inlined, and so compiled for its caller's instruction set.
#[inline(always)]
pub fn add_products(sums: &mut [f64], scale: f64, left: &[f64], right: &[f64]) {
    for ((sum, left), right) in sums.iter_mut().zip(left).zip(right) {
        *sum += scale * left * right;
    }
}

impl Matrix {
    /// For a matrix that was read from bytes, whose fields may disagree.
    pub fn has_shape(&self, rows: usize, columns: usize) -> bool {
        (self.rows, self.columns) == (rows, columns) && Some(self.values.len()) == rows.checked_mul(columns)
    }

    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, columns, values: vec![0.0; rows * columns] }
    }

    pub fn from_fn(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        Self { rows, columns, values: (0..rows * columns).map(|at| entry(at / columns, at % columns)).collect() }
    }

    pub fn diagonal(entries: &[f64]) -> Self {
        Self::from_fn(entries.len(), entries.len(), |i, j| if i == j { entries[i] } else { 0.0 })
    }

    pub fn identity(size: usize) -> Self {
        Self::diagonal(&vec![1.0; size])
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.columns..][..self.columns]
    }

    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.values[row * self.columns..][..self.columns]
    }

    pub fn block(&self) -> Block {
        Block { rows: self.rows, columns: self.columns, stride: self.columns }
    }

    pub fn transposed(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |i, j| self[(j, i)])
    }

    pub fn times(&self, other: &Self) -> Self {
        let mut product = Self::zeros(self.rows, other.columns);
        let block = product.block();
        add_product((&mut product.values, block), 1.0, (&self.values, self.block()), (&other.values, other.block()));
        product
    }

    /// The lower triangular `L` with `L Lᵀ = self`, if the matrix is positive definite.
    pub fn cholesky(&self) -> Option<Self> {
        self.finite_view()?.llt(Side::Lower).ok().map(|factor| Self::from_view(factor.L()))
    }

    /// The inverse of a lower triangular matrix.
    pub fn lower_inverse(&self) -> Self {
        let mut inverse = Self::identity(self.rows);
        for i in 0..self.rows {
            let (above, row) = inverse.values.split_at_mut(i * self.rows);
            for j in 0..i {
                add_scaled(row, -self[(i, j)], &above[j * self.rows..][..=j]);
            }
            row[..=i].iter_mut().for_each(|entry| *entry /= self[(i, i)]);
        }
        inverse
    }

    /// The eigenvalues of a symmetric matrix in ascending order, and their eigenvectors as columns.
    pub fn symmetric_eigen(&self) -> Option<(Vec<f64>, Self)> {
        let eigen = self.finite_view()?.self_adjoint_eigen(Side::Lower).ok()?;
        Some((eigen.S().column_vector().iter().copied().collect(), Self::from_view(eigen.U())))
    }

    /// The eigenvalues of any square matrix, each as its real and imaginary part.
    pub fn eigenvalues(&self) -> Option<Vec<(f64, f64)>> {
        Some(self.finite_view()?.eigenvalues().ok()?.iter().map(|value| (value.re, value.im)).collect())
    }

    fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.values, self.rows, self.columns)
    }

    /// `None` if an entry is not finite, on which an iterative decomposition may never end.
    fn finite_view(&self) -> Option<MatRef<'_, f64>> {
        self.values.iter().all(|value| value.is_finite()).then(|| self.view())
    }

    fn from_view(view: MatRef<'_, f64>) -> Self {
        Self::from_fn(view.nrows(), view.ncols(), |i, j| view[(i, j)])
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    #[inline]
    fn index(&self, (row, column): (usize, usize)) -> &f64 {
        &self.values[row * self.columns + column]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline]
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut f64 {
        &mut self.values[row * self.columns + column]
    }
}

#[cfg(test)]
mod testing {
    use faer::linalg::solvers::Solve;

    use super::Matrix;

    impl Matrix {
        /// The `X` with `self X = right`, as a reference for tests. A singular matrix gives values that are not finite.
        pub fn solve(&self, right: &Self) -> Self {
            Self::from_view(self.view().partial_piv_lu().solve(right.view()).as_ref())
        }
    }
}
