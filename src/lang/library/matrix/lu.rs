//! General solves and determinants, by LU decomposition with partial pivoting.

use super::VarMatrix;
use crate::interrupt::Interrupt;
use crate::lang::context::EvalResult;
use crate::lang::library::array_function::{ArrayFunction, Footprint, ReversePass, Scratch};
use crate::lang::library::var::Var;
use crate::simd::{axpy, dot};

/// A square matrix, factored in place. The pivot rows are stored after the entries.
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
            Scratch::poll(interrupt)?;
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

    fn solve_transposed(&self, x: &mut [f64]) {
        for i in 0..self.size {
            x[i] /= self.row(i)[i];
            axpy(-x[i], &self.row(i)[i + 1..], &mut x[i + 1..]);
        }
        (1..self.size).rev().for_each(|i| axpy(-x[i], &self.row(i)[..i], &mut x[..i]));
        (0..self.size).rev().for_each(|i| x.swap(i, self.swapped_with(i)));
    }
}

impl<'c> VarMatrix<'c> {
    /// `A⁻¹ b` for each row `b` of `right_sides`.
    pub fn solve_rows(&self, right_sides: &Self) -> EvalResult<Self> {
        self.call.agree("the sizes of the matrix and of the other side", self.rows, right_sides.columns)?;
        if right_sides.elements.is_empty() {
            return Ok(right_sides.clone());
        }
        let inputs = [&*self.elements, &right_sides.elements].concat();
        let solved = self.call.run(Solve { size: self.rows, count: right_sides.rows }, &inputs)?;
        Ok(Self::new(self.call, right_sides.rows, right_sides.columns, solved))
    }

    pub fn solve(&self, right: &Self) -> EvalResult<Self> {
        Ok(self.solve_rows(&right.transposed())?.transposed())
    }

    pub fn inverse(&self) -> EvalResult<Self> {
        self.solve(&Self::identity(self.call, self.rows)?)
    }

    /// The determinant, or the logarithm of its absolute value.
    pub fn determinant(&self, as_log: bool) -> EvalResult<Var<'c>> {
        Ok(self.call.var(self.call.run(Determinant { size: self.rows, as_log }, &self.elements)?[0]))
    }
}

fn factor_inputs<'a>(size: usize, inputs: &[f64], scratch: &'a mut Scratch) -> Option<Lu<'a>> {
    scratch.buffer[..size * size].copy_from_slice(&inputs[..size * size]);
    Lu::factor(size, &mut scratch.buffer, &scratch.interrupt)
}

#[derive(Clone)]
struct Solve {
    size: usize,
    count: usize,
}

impl ArrayFunction for Solve {
    const NAME: &'static str = "mdivide_left";

    fn footprint(&self) -> Footprint {
        let Self { size, count } = *self;
        Footprint {
            outputs: size * count,
            scratch: Lu::storage(size),
            work: (size * (size + 32)).saturating_mul(size / 3 + count),
        }
    }

    fn forward(&self, inputs: &[f64], solved: &mut [f64], scratch: &mut Scratch) -> Option<()> {
        factor_inputs(self.size, inputs, scratch)?;
        let lu = Lu::factored(self.size, &scratch.buffer);
        solved.copy_from_slice(&inputs[self.size * self.size..]);
        solved.chunks_exact_mut(self.size).try_for_each(|x| Scratch::poll(&scratch.interrupt).map(|()| lu.solve(x)))
    }

    fn reverse(&self, pass: ReversePass, adjoints: &mut [f64], scratch: &mut Scratch) -> Option<()> {
        let (matrix, right_sides) = adjoints.split_at_mut(self.size * self.size);
        right_sides.copy_from_slice(pass.output_adjoints);
        for (b, x) in right_sides.chunks_exact_mut(self.size).zip(pass.outputs.chunks_exact(self.size)) {
            Scratch::poll(&scratch.interrupt)?;
            Lu::factored(self.size, &scratch.buffer).solve_transposed(b);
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

impl ArrayFunction for Determinant {
    const NAME: &'static str = "determinant";

    fn footprint(&self) -> Footprint {
        Footprint { outputs: 1, scratch: Lu::storage(self.size), work: self.size * self.size * (self.size / 3 + 16) }
    }

    fn forward(&self, inputs: &[f64], outputs: &mut [f64], scratch: &mut Scratch) -> Option<()> {
        let lu = factor_inputs(self.size, inputs, scratch)?;
        let pivots = (0..self.size).map(|i| if lu.swapped_with(i) == i { lu.row(i)[i] } else { -lu.row(i)[i] });
        outputs[0] = if self.as_log { pivots.map(|pivot| pivot.abs().ln()).sum() } else { pivots.product() };
        Some(())
    }

    fn reverse(&self, pass: ReversePass, adjoints: &mut [f64], scratch: &mut Scratch) -> Option<()> {
        let scale = pass.output_adjoints[0] * if self.as_log { 1.0 } else { pass.outputs[0] };
        for (i, row) in adjoints.chunks_exact_mut(self.size.max(1)).enumerate() {
            Scratch::poll(&scratch.interrupt)?;
            row[i] = scale;
            Lu::factored(self.size, &scratch.buffer).solve(row);
        }
        Some(())
    }
}
