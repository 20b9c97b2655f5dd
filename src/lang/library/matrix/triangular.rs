//! Cholesky factors, and solves with triangular matrices.

use super::VarMatrix;
use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::lang::library::array_function::{ArrayFunction, Footprint, ReversePass, Scratch};
use crate::simd::{axpy, dot};

/// Up to this size the work is unrolled into scalar nodes, which the tape batches across observations.
const SMALL: usize = 6;

impl VarMatrix<'_> {
    /// Reads the lower triangle, and rejects a matrix that is not positive definite.
    /// `name` names the matrix in the error.
    pub fn cholesky(&self, name: &dyn Fn() -> String) -> EvalResult<Self> {
        let (call, size) = (self.call, self.rows);
        let why = || format!("{} is not positive definite", name());
        if size > SMALL {
            let lower: Vec<Real> = (0..size).flat_map(|i| &self.row(i)[..=i]).copied().collect();
            let factor = call.run(Cholesky { size }, &lower)?;
            call.require(call.var(factor[0]).above(0.0), why)?;
            return Ok(self.like(|i, j| if j <= i { factor[packed(i) + j] } else { Real::ZERO }));
        }
        let mut factor = vec![Real::ZERO; size * size];
        for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let rest = self.at(i, j) - call.dot(&factor[i * size..][..j], &factor[j * size..][..j]);
            if i == j {
                call.require(rest.above(0.0), why)?;
            }
            factor[i * size + j] = if i == j { rest.sqrt() } else { rest / factor[j * size + j] }.real;
        }
        Ok(Self::new(call, size, size, factor))
    }

    /// `L⁻¹ b` for each row `b` of `right_sides`, where `L` is this matrix's lower triangle.
    pub fn solve_lower(&self, right_sides: &Self) -> EvalResult<Self> {
        let (call, size) = (self.call, self.rows);
        call.agree("the sizes of the matrix and of the other side", size, right_sides.columns)?;
        let mut solved = right_sides.elements.to_vec();
        let is_diagonal = (0..size).all(|i| self.row(i)[..i].iter().all(|entry| entry.is(0.0)));
        if is_diagonal {
            return Ok(right_sides.like(|row, i| right_sides.at(row, i) / self.at(i, i)));
        }
        if size > SMALL {
            solved.extend((0..size).flat_map(|i| &self.row(i)[..=i]));
            solved = call.run(LowerSolve { size, count: right_sides.rows }, &solved)?;
        } else {
            for x in solved.chunks_mut(size) {
                (0..size).for_each(|i| {
                    x[i] = ((call.var(x[i]) - call.dot(&self.row(i)[..i], &x[..i])) / self.at(i, i)).real
                });
            }
        }
        Ok(Self::new(call, right_sides.rows, size, solved))
    }

    /// `L⁻ᵀ b` for each row `b`. Read backwards, an upper triangle is a lower one.
    pub fn solve_upper(&self, right_sides: &Self) -> EvalResult<Self> {
        let backwards = |matrix: &Self| matrix.like(|i, j| matrix.at(i, matrix.columns - 1 - j));
        let flipped = self.like(|i, j| self.at(self.rows - 1 - j, self.rows - 1 - i));
        Ok(backwards(&flipped.solve_lower(&backwards(right_sides))?))
    }

    /// `(L Lᵀ)⁻¹ b` for each row `b`.
    pub fn solve_factored(&self, right_sides: &Self) -> EvalResult<Self> {
        self.solve_upper(&self.solve_lower(right_sides)?)
    }

    /// `L⁻ᵀ`.
    pub fn inverse_transposed(&self) -> EvalResult<Self> {
        let inverse = self.solve_lower(&Self::identity(self.call, self.rows)?)?;
        Ok(inverse.like(|i, j| if j < i { Real::ZERO } else { inverse.at(i, j).real }))
    }
}

/// Where a row starts when a lower triangle is stored without its zeros.
#[inline]
fn packed(row: usize) -> usize {
    row * (row + 1) / 2
}

#[derive(Clone)]
struct Cholesky {
    size: usize,
}

impl ArrayFunction for Cholesky {
    const NAME: &'static str = "cholesky_decompose";

    fn footprint(&self) -> Footprint {
        Footprint { outputs: packed(self.size), scratch: self.size, work: packed(self.size) * (self.size / 3 + 16) }
    }

    /// Column by column, so that the entries of one step don't wait for each other.
    fn forward(&self, inputs: &[f64], factor: &mut [f64], scratch: &mut Scratch) -> Option<()> {
        for j in 0..self.size {
            Scratch::poll(&scratch.interrupt)?;
            let (above, below) = factor.split_at_mut(packed(j + 1));
            let (row, diagonal) = above[packed(j)..].split_at_mut(j);
            let pivot = inputs[packed(j) + j] - dot(row, row);
            diagonal[0] = (pivot > 0.0 && pivot.is_finite()).then(|| pivot.sqrt())?;
            scratch.buffer[j] = diagonal[0].recip();
            for i in j + 1..self.size {
                let lower = &mut below[packed(i) - packed(j + 1)..];
                lower[j] = (inputs[packed(i) + j] - dot(&lower[..j], row)) * scratch.buffer[j];
            }
        }
        Some(())
    }

    fn reverse(&self, pass: ReversePass, adjoints: &mut [f64], scratch: &mut Scratch) -> Option<()> {
        adjoints.copy_from_slice(pass.output_adjoints);
        for j in (0..self.size).rev() {
            Scratch::poll(&scratch.interrupt)?;
            let (above, below) = adjoints.split_at_mut(packed(j + 1));
            let (row, row_adjoints) = (&pass.outputs[packed(j)..][..j], &mut above[packed(j)..]);
            for i in j + 1..self.size {
                let lower = &mut below[packed(i) - packed(j + 1)..][..=j];
                lower[j] *= scratch.buffer[j];
                axpy(-lower[j], &pass.outputs[packed(i)..][..=j], row_adjoints);
                axpy(-lower[j], row, &mut lower[..j]);
            }
            row_adjoints[j] *= 0.5 * scratch.buffer[j];
            axpy(-2.0 * row_adjoints[j], row, &mut row_adjoints[..j]);
        }
        Some(())
    }
}

/// The inputs are the right-hand sides, then the packed triangle.
#[derive(Clone)]
struct LowerSolve {
    size: usize,
    count: usize,
}

impl ArrayFunction for LowerSolve {
    const NAME: &'static str = "mdivide_left_tri_low";

    fn footprint(&self) -> Footprint {
        let outputs = self.size * self.count;
        Footprint { outputs, scratch: 0, work: outputs.saturating_mul(self.size / 2 + 16) }
    }

    fn forward(&self, inputs: &[f64], solved: &mut [f64], scratch: &mut Scratch) -> Option<()> {
        let (right_sides, lower) = inputs.split_at(solved.len());
        for i in 0..self.size {
            Scratch::poll(&scratch.interrupt)?;
            let (row, scale) = (&lower[packed(i)..][..i], lower[packed(i) + i].recip());
            for (x, b) in solved.chunks_exact_mut(self.size).zip(right_sides.chunks_exact(self.size)) {
                x[i] = (b[i] - dot(row, &x[..i])) * scale;
            }
        }
        Some(())
    }

    fn reverse(&self, pass: ReversePass, adjoints: &mut [f64], scratch: &mut Scratch) -> Option<()> {
        let lower = &pass.inputs[pass.outputs.len()..];
        let (right_adjoints, lower_adjoints) = adjoints.split_at_mut(pass.outputs.len());
        right_adjoints.copy_from_slice(pass.output_adjoints);
        for i in (0..self.size).rev() {
            Scratch::poll(&scratch.interrupt)?;
            let (row, scale) = (&lower[packed(i)..][..i], lower[packed(i) + i].recip());
            for (b, x) in right_adjoints.chunks_exact_mut(self.size).zip(pass.outputs.chunks_exact(self.size)) {
                b[i] *= scale;
                axpy(-b[i], &x[..=i], &mut lower_adjoints[packed(i)..][..=i]);
                axpy(-b[i], row, &mut b[..i]);
            }
        }
        Some(())
    }
}
