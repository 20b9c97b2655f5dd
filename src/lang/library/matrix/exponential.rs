//! The matrix exponential, by scaling and squaring a Taylor polynomial.

use super::VarMatrix;
use super::product::block;
use crate::lang::context::EvalResult;
use crate::lang::library::array_function::{ArrayFunction, Footprint, ReversePass, Scratch};
use crate::linalg::add_transposed_product;

/// With a norm of at most one half, the first term left out is below 3e-17.
const DEGREE: usize = 14;
const MOST_SQUARINGS: usize = 50;

impl VarMatrix<'_> {
    pub fn exponential(&self) -> EvalResult<Self> {
        if self.rows == 0 {
            return Ok(self.clone());
        }
        Ok(Self::new(self.call, self.rows, self.rows, self.call.run(Exponential { size: self.rows }, &self.elements)?))
    }
}

/// The scratch holds the matrix after each step of Horner's rule and each squaring, and then two adjoints.
#[derive(Clone)]
struct Exponential {
    size: usize,
}

impl Exponential {
    fn squarings(&self, matrix: &[f64]) -> Option<usize> {
        let norm = matrix.chunks(self.size).map(|row| row.iter().map(|entry| entry.abs()).sum()).fold(0.0, f64::max);
        Some((2.0 * norm).log2().ceil() as usize).filter(|squarings| *squarings <= MOST_SQUARINGS)
    }

    fn add(&self, sum: &mut [f64], scale: f64, left: &[f64], right: &[f64], transposes: [bool; 2]) {
        let square = block(self.size, self.size);
        add_transposed_product((sum, square), scale, (left, square), (right, square), transposes);
    }

    fn set_identity(&self, matrix: &mut [f64]) {
        matrix.fill(0.0);
        matrix.iter_mut().step_by(self.size + 1).for_each(|entry| *entry = 1.0);
    }
}

fn horner_scale(step: usize, squarings: usize) -> f64 {
    0.5_f64.powi(squarings as i32) / (DEGREE - step) as f64
}

impl ArrayFunction for Exponential {
    const NAME: &'static str = "matrix_exp";

    fn footprint(&self) -> Footprint {
        let area = self.size * self.size;
        Footprint { outputs: area, scratch: area * (DEGREE + MOST_SQUARINGS + 3), work: 10 * area * self.size + 4000 }
    }

    fn forward(&self, inputs: &[f64], outputs: &mut [f64], scratch: &mut Scratch) -> Option<()> {
        let (area, squarings) = (inputs.len(), self.squarings(inputs)?);
        self.set_identity(&mut scratch.buffer[..area]);
        for step in 0..DEGREE + squarings {
            Scratch::poll(&scratch.interrupt)?;
            let (last, next) = scratch.buffer[step * area..][..2 * area].split_at_mut(area);
            if step < DEGREE {
                self.set_identity(next);
                self.add(next, horner_scale(step, squarings), inputs, last, [false; 2]);
            } else {
                next.fill(0.0);
                self.add(next, 1.0, last, last, [false; 2]);
            }
        }
        outputs.copy_from_slice(&scratch.buffer[(DEGREE + squarings) * area..][..area]);
        Some(())
    }

    fn reverse(&self, pass: ReversePass, adjoints: &mut [f64], scratch: &mut Scratch) -> Option<()> {
        let (area, squarings) = (adjoints.len(), self.squarings(pass.inputs)?);
        let (steps, spare) = scratch.buffer.split_at_mut((DEGREE + MOST_SQUARINGS + 1) * area);
        let (mut later, mut earlier) = spare.split_at_mut(area);
        later.copy_from_slice(pass.output_adjoints);
        for step in (0..DEGREE + squarings).rev() {
            Scratch::poll(&scratch.interrupt)?;
            let last = &steps[step * area..][..area];
            earlier.fill(0.0);
            if step < DEGREE {
                self.add(adjoints, horner_scale(step, squarings), later, last, [false, true]);
                self.add(earlier, horner_scale(step, squarings), pass.inputs, later, [true, false]);
            } else {
                self.add(earlier, 1.0, later, last, [false, true]);
                self.add(earlier, 1.0, last, later, [true, false]);
            }
            std::mem::swap(&mut later, &mut earlier);
        }
        Some(())
    }
}
