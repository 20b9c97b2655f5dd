//! Eigenvalues of symmetric matrices, and singular values. Their derivatives are Giles's (2008) and Townsend's (2016).

use super::VarMatrix;
use super::kernel::{Kernel, Point, Sizes, Workspace};
use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::limits;
use crate::linalg::Matrix;
use crate::simd::dot;

impl VarMatrix<'_> {
    /// The eigenvectors as columns, and the eigenvalues, rising.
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

    /// The thin `U`, the singular values, falling, and `V`.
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

/// Vectors that nothing depends on pass nothing on, even if their values coincide.
fn over_gap(numerator: f64, gap: f64) -> f64 {
    if numerator == 0.0 { 0.0 } else { numerator / gap }
}

#[derive(Clone)]
struct Eigen {
    size: usize,
}

impl Kernel for Eigen {
    const NAME: &'static str = "eigendecompose_sym";

    fn sizes(&self) -> Sizes {
        Sizes { outputs: self.size * (self.size + 1), scratch: 0, work: self.size * self.size * (4 * self.size + 400) }
    }

    fn forward(&self, inputs: &[f64], outputs: &mut [f64], _: &mut Workspace) -> Option<()> {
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

    fn reverse(&self, point: Point, adjoints: &mut [f64], _: &mut Workspace) -> Option<()> {
        let (size, area) = (self.size, adjoints.len());
        let (vectors, values) = (matrix(size, size, point.outputs), &point.outputs[area..]);
        let turns = vectors.transposed().times(&matrix(size, size, point.output_adjoints));
        let inner = Matrix::from_fn(size, size, |i, j| match i == j {
            true => point.output_adjoints[area + i],
            false => over_gap(0.5 * (turns[(i, j)] - turns[(j, i)]), values[j] - values[i]),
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
    /// Rotates pairs of lines until their first `rows` entries are orthogonal. Whether any pair had to turn.
    fn sweep(&self, lines: &mut [f64], space: &Workspace) -> Option<bool> {
        let (rows, length, mut has_turned) = (self.rows, self.rows + self.columns, false);
        for p in 0..self.columns {
            Workspace::poll(&space.interrupt)?;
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
                    has_turned = true;
                }
            }
        }
        Some(has_turned)
    }
}

impl Kernel for Svd {
    const NAME: &'static str = "svd";

    fn sizes(&self) -> Sizes {
        let area = (self.rows + self.columns) * self.columns;
        Sizes { outputs: area + self.columns, scratch: 0, work: area.saturating_mul(30 * self.columns) }
    }

    /// One-sided Jacobi. Each line is a column of the matrix, then a column of `V`.
    fn forward(&self, inputs: &[f64], outputs: &mut [f64], space: &mut Workspace) -> Option<()> {
        let Self { rows, columns } = *self;
        let entry = |j, i| if i < rows { inputs[i * columns + j] } else { f64::from(i - rows == j) };
        let mut lines = Matrix::from_fn(columns, rows + columns, entry);
        for _ in 0..SWEEPS {
            if !self.sweep(&mut lines.values, space)? {
                break;
            }
        }
        let with_norm = |line: &[f64]| dot(&line[..rows], &line[..rows]).sqrt();
        let mut ranked: Vec<_> = lines.values.chunks(rows + columns).map(|line| (with_norm(line), line)).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (j, (value, line)) in ranked.into_iter().enumerate() {
            for (i, entry) in line.iter().enumerate() {
                outputs[i * columns + j] = if i < rows { over_gap(*entry, value) } else { *entry };
            }
            outputs[line.len() * columns + j] = value;
        }
        Some(())
    }

    fn reverse(&self, point: Point, adjoints: &mut [f64], _: &mut Workspace) -> Option<()> {
        let Self { rows, columns } = *self;
        let parts = |all: &[f64]| (matrix(rows, columns, all), matrix(columns, columns, &all[rows * columns..]));
        let ((u, v), (u_adjoints, v_adjoints)) = (parts(point.outputs), parts(point.output_adjoints));
        let [s, s_adjoints] = [point.outputs, point.output_adjoints].map(|all| &all[all.len() - columns..]);
        let (left, right) = (u.transposed().times(&u_adjoints), v.transposed().times(&v_adjoints));
        let inner = Matrix::from_fn(columns, columns, |i, j| {
            let turn = (left[(i, j)] - left[(j, i)]) * s[j] + s[i] * (right[(i, j)] - right[(j, i)]);
            let within = if i == j { s_adjoints[i] } else { over_gap(turn, s[j] * s[j] - s[i] * s[i]) };
            within - over_gap(left[(i, j)], s[j])
        });
        let spanned = u.times(&inner);
        let whole = Matrix::from_fn(rows, columns, |i, j| spanned[(i, j)] + over_gap(u_adjoints[(i, j)], s[j]));
        adjoints.copy_from_slice(&whole.times(&v.transposed()).values);
        Some(())
    }
}
