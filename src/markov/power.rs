//! The distribution after a number of steps.

use super::transition::sum;
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::linalg::{Block, Matrix, add_product};

/// Rows of a square that are computed between checks for an interrupt.
const BAND: usize = 256;
/// Roughly how much faster a matrix product does its arithmetic than a vector's step.
const PRODUCT_ADVANTAGE: usize = 8;

/// Squares the matrix while that is cheaper than stepping, so the cost grows as the logarithm of `steps`.
pub fn distribution_after(
    matrix: &Matrix,
    mut distribution: Vec<f64>,
    mut steps: u64,
    interrupt: &Interrupt,
) -> Result<Vec<f64>> {
    let mut squared: Option<Matrix> = None;
    while steps > 0 {
        interrupt.check()?;
        let power = squared.as_ref().unwrap_or(matrix);
        if steps % 2 == 1 || steps / 2 <= (matrix.rows / PRODUCT_ADVANTAGE) as u64 {
            distribution = step(&distribution, power);
            steps -= 1;
        } else {
            let next = square(power, interrupt)?;
            steps = if has_converged(power, &next) { 1 } else { steps / 2 };
            squared = Some(next);
        }
    }
    Ok(distribution)
}

fn step(distribution: &[f64], matrix: &Matrix) -> Vec<f64> {
    let mut next = vec![0.0; distribution.len()];
    for (state, &mass) in distribution.iter().enumerate().filter(|(_, mass)| **mass > 0.0) {
        next.iter_mut().zip(matrix.row(state)).for_each(|(sum, entry)| *sum += mass * entry);
    }
    normalise(&mut next);
    next
}

fn square(matrix: &Matrix, interrupt: &Interrupt) -> Result<Matrix> {
    let size = matrix.rows;
    crate::heap::check_room_for(size * size)?;
    let mut square = Matrix::zeros(size, size);
    for (band, factor) in square.values.chunks_mut(BAND * size).zip(matrix.values.chunks(BAND * size)) {
        interrupt.check()?;
        let block = Block { rows: band.len() / size, columns: size, stride: size };
        add_product((band, block), 1.0, (factor, block), (&matrix.values, matrix.block()));
        band.chunks_exact_mut(size).for_each(normalise);
    }
    Ok(square)
}

/// Rows are renormalised, or each squaring would double the rounding error of their sums.
fn normalise(distribution: &mut [f64]) {
    let total = sum(distribution);
    distribution.iter_mut().for_each(|mass| *mass /= total);
}

/// Whether squaring changed the matrix only by rounding. The entry of a rare move still doubles at each squaring, so it
/// is not missed.
fn has_converged(power: &Matrix, square: &Matrix) -> bool {
    power.values.iter().zip(&square.values).all(|(before, after)| (before - after).abs() <= 1e-14 * after)
}
