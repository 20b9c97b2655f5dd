//! General solves and determinants, by LU decomposition with partial pivoting.

use super::VarMatrix;
use super::kernel::{Kernel, Point, Sizes, Workspace};
use crate::interrupt::Interrupt;
use crate::lang::context::EvalResult;
use crate::lang::library::var::Var;
use crate::simd::{axpy, dot};

/// A square matrix, factored in place. The row that each step swapped in follows the entries.
pub struct Lu<'a> {
    size: usize,
    storage: &'a [f64],
}

impl<'a> Lu<'a> {
    pub fn storage(size: usize) -> usize {
        size * (size + 1)
    }

    /// `storage` starts with the matrix. A singular one leaves a zero on the diagonal.
    pub fn factor(size: usize, storage: &'a mut [f64], interrupt: &Interrupt) -> Option<Self> {
        for k in 0..size {
            Workspace::poll(interrupt)?;
            let magnitude = |row: &usize| storage[row * size + k].abs();
            let best = (k..size).max_by(|a, b| magnitude(a).total_cmp(&magnitude(b)))?;
            (0..size).for_each(|column| storage.swap(k * size + column, best * size + column));
            storage[size * size + k] = best as f64;
            let (pivot, below) = storage[k * size..size * size].split_at_mut(size);
            for row in below.chunks_exact_mut(size).filter(|row| row[k] != 0.0) {
                row[k] /= pivot[k];
                axpy(-row[k], &pivot[k + 1..], &mut row[k + 1..]);
            }
        }
        Some(Self { size, storage })
    }

    /// Storage that `factor` has filled.
    pub fn factored(size: usize, storage: &'a [f64]) -> Self {
        Self { size, storage }
    }

    fn row(&self, row: usize) -> &[f64] {
        &self.storage[row * self.size..][..self.size]
    }

    fn swapped_with(&self, row: usize) -> usize {
        self.storage[self.size * self.size + row] as usize
    }

    pub fn solve(&self, x: &mut [f64]) {
        (0..self.size).for_each(|i| x.swap(i, self.swapped_with(i)));
        (1..self.size).for_each(|i| x[i] -= dot(&self.row(i)[..i], &x[..i]));
        (0..self.size).rev().for_each(|i| x[i] = (x[i] - dot(&self.row(i)[i + 1..], &x[i + 1..])) / self.row(i)[i]);
    }

    pub fn solve_transposed(&self, x: &mut [f64]) {
        for i in 0..self.size {
            x[i] /= self.row(i)[i];
            axpy(-x[i], &self.row(i)[i + 1..], &mut x[i + 1..]);
        }
        (1..self.size).rev().for_each(|i| axpy(-x[i], &self.row(i)[..i], &mut x[..i]));
        (0..self.size).rev().for_each(|i| x.swap(i, self.swapped_with(i)));
    }
}

impl<'c> VarMatrix<'c> {
    /// `A⁻¹ b` for each row `b` of `rights`.
    pub fn solve_rows(&self, rights: &Self) -> EvalResult<Self> {
        self.call.agree("the sizes of the matrix and of the other side", self.rows, rights.columns)?;
        if rights.elements.is_empty() {
            return Ok(rights.clone());
        }
        let inputs = [&*self.elements, &rights.elements].concat();
        let solved = self.call.run(Solve { size: self.rows, count: rights.rows }, &inputs)?;
        Ok(Self::new(self.call, rights.rows, rights.columns, solved))
    }

    pub fn solve(&self, right: &Self) -> EvalResult<Self> {
        Ok(self.solve_rows(&right.transposed())?.transposed())
    }

    pub fn inverse(&self) -> EvalResult<Self> {
        self.solve(&Self::identity(self.call, self.rows)?)
    }

    /// The determinant, or the logarithm of its size.
    pub fn determinant(&self, as_log: bool) -> EvalResult<Var<'c>> {
        Ok(self.call.var(self.call.run(Determinant { size: self.rows, as_log }, &self.elements)?[0]))
    }
}

fn factor_inputs<'a>(size: usize, inputs: &[f64], space: &'a mut Workspace) -> Option<Lu<'a>> {
    space.scratch[..size * size].copy_from_slice(&inputs[..size * size]);
    Lu::factor(size, &mut space.scratch, &space.interrupt)
}

#[derive(Clone)]
struct Solve {
    size: usize,
    count: usize,
}

impl Kernel for Solve {
    const NAME: &'static str = "mdivide_left";

    fn sizes(&self) -> Sizes {
        let Self { size, count } = *self;
        Sizes {
            outputs: size * count,
            scratch: Lu::storage(size),
            work: (size * (size + 32)).saturating_mul(size / 3 + count),
        }
    }

    fn forward(&self, inputs: &[f64], solved: &mut [f64], space: &mut Workspace) -> Option<()> {
        factor_inputs(self.size, inputs, space)?;
        let lu = Lu::factored(self.size, &space.scratch);
        solved.copy_from_slice(&inputs[self.size * self.size..]);
        solved.chunks_exact_mut(self.size).try_for_each(|x| Workspace::poll(&space.interrupt).map(|()| lu.solve(x)))
    }

    fn reverse(&self, point: Point, adjoints: &mut [f64], space: &mut Workspace) -> Option<()> {
        let (matrix, rights) = adjoints.split_at_mut(self.size * self.size);
        rights.copy_from_slice(point.output_adjoints);
        for (b, x) in rights.chunks_exact_mut(self.size).zip(point.outputs.chunks_exact(self.size)) {
            Workspace::poll(&space.interrupt)?;
            Lu::factored(self.size, &space.scratch).solve_transposed(b);
            matrix.chunks_exact_mut(self.size).zip(b).for_each(|(row, b)| axpy(-*b, x, row));
        }
        Some(())
    }
}

#[derive(Clone)]
struct Determinant {
    size: usize,
    as_log: bool,
}

impl Kernel for Determinant {
    const NAME: &'static str = "determinant";

    fn sizes(&self) -> Sizes {
        Sizes { outputs: 1, scratch: Lu::storage(self.size), work: self.size * self.size * (self.size / 3 + 16) }
    }

    fn forward(&self, inputs: &[f64], outputs: &mut [f64], space: &mut Workspace) -> Option<()> {
        let lu = factor_inputs(self.size, inputs, space)?;
        let pivots = (0..self.size).map(|i| if lu.swapped_with(i) == i { lu.row(i)[i] } else { -lu.row(i)[i] });
        outputs[0] = if self.as_log { pivots.map(|pivot| pivot.abs().ln()).sum() } else { pivots.product() };
        Some(())
    }

    fn reverse(&self, point: Point, adjoints: &mut [f64], space: &mut Workspace) -> Option<()> {
        let scale = point.output_adjoints[0] * if self.as_log { 1.0 } else { point.outputs[0] };
        for (i, row) in adjoints.chunks_exact_mut(self.size.max(1)).enumerate() {
            Workspace::poll(&space.interrupt)?;
            row[i] = scale;
            Lu::factored(self.size, &space.scratch).solve(row);
        }
        Some(())
    }
}
