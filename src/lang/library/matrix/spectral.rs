//! Eigenvalues of symmetric matrices, and singular values. Their derivatives are Giles's (2008) and Townsend's (2016).

use super::VarMatrix;
use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::lang::library::array_function::{ArrayFunction, Footprint, ReversePass, Scratch};
use crate::limits;
use crate::linalg::Matrix;
use crate::simd::dot;

impl VarMatrix<'_> {
    /// The eigenvectors as columns, and the eigenvalues in ascending order.
    pub fn eigen(&self) -> EvalResult<(Self, Vec<Real>)> {
        if self.rows > limits::EIGEN_SIZE {
            return Err(self.call.error(format_args!(
                "the matrix has {} rows, and the limit is {}",
                self.rows,
                limits::EIGEN_SIZE
            )));
        }
        let mut vectors =
            if self.rows == 0 { Vec::new() } else { self.call.run(Eigen { size: self.rows }, &self.elements)? };
        let values = vectors.split_off(self.elements.len());
        Ok((Self::new(self.call, self.rows, self.rows, vectors), values))
    }

    /// The thin `U`, the singular values in descending order, and `V`.
    pub fn svd(&self) -> EvalResult<(Self, Vec<Real>, Self)> {
        let Self { call, rows, columns, .. } = *self;
        if rows < columns {
            return self.transposed().svd().map(|(u, values, v)| (v, values, u));
        }
        let mut u = if columns == 0 { Vec::new() } else { call.run(Svd { rows, columns }, &self.elements)? };
        let mut v = u.split_off(rows * columns);
        let values = v.split_off(columns * columns);
        Ok((Self::new(call, rows, columns, u), values, Self::new(call, columns, columns, v)))
    }
}

fn matrix(rows: usize, columns: usize, values: &[f64]) -> Matrix {
    Matrix { rows, columns, values: values[..rows * columns].to_vec() }
}

/// Makes 0 / 0 zero: vectors with a zero adjoint contribute nothing, even if their eigenvalues coincide.
fn divide_unless_zero(numerator: f64, gap: f64) -> f64 {
    if numerator == 0.0 { 0.0 } else { numerator / gap }
}

#[derive(Clone)]
struct Eigen {
    size: usize,
}

impl ArrayFunction for Eigen {
    const NAME: &'static str = "eigendecompose_sym";

    fn footprint(&self) -> Footprint {
        Footprint {
            outputs: self.size * (self.size + 1),
            scratch: 0,
            work: self.size * self.size * (4 * self.size + 400),
        }
    }

    fn forward(&self, inputs: &[f64], outputs: &mut [f64], _: &mut Scratch) -> Option<()> {
        let (values, vectors) = matrix(self.size, self.size, inputs).symmetric_eigen()?;
        outputs[inputs.len()..].copy_from_slice(&values);
        // A vector's sign is arbitrary. Tying it to the first entry keeps it from jumping between nearby points.
        let sign = |at: usize| vectors.values[at % self.size].signum();
        outputs
            .iter_mut()
            .zip(&vectors.values)
            .enumerate()
            .for_each(|(at, (output, entry))| *output = sign(at) * entry);
        Some(())
    }

    fn reverse(&self, pass: ReversePass, adjoints: &mut [f64], _: &mut Scratch) -> Option<()> {
        let (size, area) = (self.size, adjoints.len());
        let (vectors, values) = (matrix(size, size, pass.outputs), &pass.outputs[area..]);
        let projected = vectors.transposed().times(&matrix(size, size, pass.output_adjoints));
        let inner = Matrix::from_fn(size, size, |i, j| match i == j {
            true => pass.output_adjoints[area + i],
            false => divide_unless_zero(0.5 * (projected[(i, j)] - projected[(j, i)]), values[j] - values[i]),
        });
        adjoints.copy_from_slice(&vectors.times(&inner).times(&vectors.transposed()).values);
        Some(())
    }
}

/// There are at least as many rows as columns.
#[derive(Clone)]
struct Svd {
    rows: usize,
    columns: usize,
}

/// Jacobi's method converges quadratically, in about ten sweeps.
const SWEEPS: usize = 60;

impl Svd {
    /// One Jacobi sweep: rotates each pair of lines so that their first `rows` entries are orthogonal. Returns whether
    /// any pair needed it.
    fn sweep(&self, lines: &mut [f64], scratch: &Scratch) -> Option<bool> {
        let (rows, length, mut has_rotated) = (self.rows, self.rows + self.columns, false);
        for p in 0..self.columns {
            Scratch::poll(&scratch.interrupt)?;
            let (first, later) = lines[p * length..].split_at_mut(length);
            for second in later.chunks_exact_mut(length) {
                let (a, b) = (&first[..rows], &second[..rows]);
                let (aa, bb, ab) = (dot(a, a), dot(b, b), dot(a, b));
                if ab.abs() > 1e-15 * aa.sqrt() * bb.sqrt() {
                    let (sin, cos) = (0.5 * (2.0 * ab / (bb - aa)).atan()).sin_cos();
                    first
                        .iter_mut()
                        .zip(second)
                        .for_each(|(a, b)| (*a, *b) = (cos * *a - sin * *b, sin * *a + cos * *b));
                    has_rotated = true;
                }
            }
        }
        Some(has_rotated)
    }
}

impl ArrayFunction for Svd {
    const NAME: &'static str = "svd";

    fn footprint(&self) -> Footprint {
        let area = (self.rows + self.columns) * self.columns;
        Footprint { outputs: area + self.columns, scratch: 0, work: area.saturating_mul(30 * self.columns) }
    }

    /// One-sided Jacobi. Each line is a column of the matrix, then a column of `V`.
    fn forward(&self, inputs: &[f64], outputs: &mut [f64], scratch: &mut Scratch) -> Option<()> {
        let Self { rows, columns } = *self;
        let entry = |j, i| if i < rows { inputs[i * columns + j] } else { f64::from(i - rows == j) };
        let mut lines = Matrix::from_fn(columns, rows + columns, entry);
        for _ in 0..SWEEPS {
            if !self.sweep(&mut lines.values, scratch)? {
                break;
            }
        }
        let with_norm = |line: &[f64]| dot(&line[..rows], &line[..rows]).sqrt();
        let mut ranked: Vec<_> = lines.values.chunks(rows + columns).map(|line| (with_norm(line), line)).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (j, (value, line)) in ranked.into_iter().enumerate() {
            for (i, entry) in line.iter().enumerate() {
                outputs[i * columns + j] = if i < rows { divide_unless_zero(*entry, value) } else { *entry };
            }
            outputs[line.len() * columns + j] = value;
        }
        Some(())
    }

    fn reverse(&self, pass: ReversePass, adjoints: &mut [f64], _: &mut Scratch) -> Option<()> {
        let Self { rows, columns } = *self;
        let parts = |all: &[f64]| (matrix(rows, columns, all), matrix(columns, columns, &all[rows * columns..]));
        let ((u, v), (u_adjoints, v_adjoints)) = (parts(pass.outputs), parts(pass.output_adjoints));
        let [s, s_adjoints] = [pass.outputs, pass.output_adjoints].map(|all| &all[all.len() - columns..]);
        let (left, right) = (u.transposed().times(&u_adjoints), v.transposed().times(&v_adjoints));
        let inner = Matrix::from_fn(columns, columns, |i, j| {
            let coupling = (left[(i, j)] - left[(j, i)]) * s[j] + s[i] * (right[(i, j)] - right[(j, i)]);
            let within = if i == j { s_adjoints[i] } else { divide_unless_zero(coupling, s[j] * s[j] - s[i] * s[i]) };
            within - divide_unless_zero(left[(i, j)], s[j])
        });
        let spanned = u.times(&inner);
        let whole =
            Matrix::from_fn(rows, columns, |i, j| spanned[(i, j)] + divide_unless_zero(u_adjoints[(i, j)], s[j]));
        adjoints.copy_from_slice(&whole.times(&v.transposed()).values);
        Some(())
    }
}
