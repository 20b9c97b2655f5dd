//! From free coordinates to a constrained value, with the log of the Jacobian determinant.

use std::f64::consts::LN_2;

use super::{Constraint, below_diagonal, lower_triangle, parts, transposed};
use crate::lang::context::{Context, Outcome};
use crate::lang::graph::{Graph, Op, Real};
use crate::lang::run::{Interpreter, Total};
use crate::lang::syntax::tree::{Bounds, Family};
use crate::lang::value::Value;
use crate::phrase::{figure, quoted};

impl Constraint<'_> {
    /// `free` has [`Self::dimension`] coordinates.
    pub fn constrain(&self, run: &mut Interpreter, free: &[Real]) -> Outcome<Value> {
        let size = self.shape.iter().product();
        run.make_room(size)?;
        let mut elements = Vec::with_capacity(size);
        if self.family.is_plain() {
            for offset in 0..size {
                elements.push(self.bounded(run, free[self.coordinate_of(offset)], self.bounds_at(offset))?);
            }
        } else if size > 0 {
            let (arrays, rows, columns) = self.split();
            for free in parts(free, arrays.iter().product()) {
                let is_product = matches!(self.family, Family::CorrMatrix | Family::CovMatrix);
                run.spend(if is_product { rows * rows * rows } else { 0 })?;
                elements.extend(Transform { graph: run.graph, jacobian: &mut run.jacobian }.item(
                    self.family,
                    free,
                    rows,
                    columns,
                ));
            }
        }
        Ok(Value::shaped(self.shape, elements))
    }

    fn bounded(&self, run: &mut Interpreter, free: Real, bounds: Bounds<Real>) -> Outcome<Real> {
        let name = || quoted(self.name);
        [bounds.lower, bounds.upper].into_iter().flatten().for_each(|bound| assume_finite(run, bound));
        match (bounds.lower, bounds.upper) {
            (Some(lower), Some(upper)) => {
                let is_open = run.graph.less(lower, upper);
                let (low, high) = (lower.number(), upper.number());
                run.require(is_open, &|| {
                    format!(
                        "The lower bound of {}, {}, is not below its upper bound, {}.",
                        name(),
                        figure(low),
                        figure(high)
                    )
                })?;
                let graph = &mut *run.graph;
                let (width, share, softplus) = (graph.sub(upper, lower), graph.inv_logit(free), graph.log1p_exp(free));
                let log_width = graph.log(width);
                run.jacobian.add(graph.linear(0.0, [(1.0, log_width), (1.0, free), (-2.0, softplus)]));
                let gap = graph.mul(width, share);
                Ok(graph.add(lower, gap))
            }
            (Some(bound), None) | (None, Some(bound)) => {
                run.jacobian.add(free);
                let gap = run.graph.exp(free);
                Ok(if bounds.lower.is_some() { run.graph.add(bound, gap) } else { run.graph.sub(bound, gap) })
            }
            (None, None) => {
                let mut scaled = free;
                if let Some(multiplier) = bounds.multiplier {
                    let is_positive = run.graph.less(0.0, multiplier);
                    run.require(is_positive, &|| {
                        format!(
                            "The multiplier of {} is {}, and must be positive.",
                            name(),
                            figure(multiplier.number())
                        )
                    })?;
                    run.jacobian.add(run.graph.log(multiplier));
                    scaled = run.graph.mul(multiplier, free);
                }
                Ok(bounds.offset.map_or(scaled, |offset| run.graph.add(offset, scaled)))
            }
        }
    }
}

/// A bound that a branch chooses may be infinite, and the transform is then another.
fn assume_finite(run: &mut Interpreter, bound: Real) {
    if bound.node().is_some_and(|node| matches!(run.graph.op(node), Op::Select | Op::Pick)) {
        let size = run.graph.abs(bound);
        let is_finite = run.graph.less(size, f64::INFINITY);
        run.graph.assume(is_finite);
    }
}

struct Transform<'a> {
    graph: &'a mut Graph,
    jacobian: &'a mut Total,
}

impl Transform<'_> {
    /// One vector or matrix. A matrix's free coordinates come column by column.
    fn item(&mut self, family: Family, free: &[Real], rows: usize, columns: usize) -> Vec<Real> {
        match family {
            Family::Ordered | Family::PositiveOrdered => self.ordered(free, family == Family::PositiveOrdered),
            Family::Simplex => self.simplex(free),
            Family::UnitVector => self.unit_vector(free),
            Family::SumToZeroVector => self.sum_to_zero(free),
            Family::SumToZeroMatrix => {
                let tall: Vec<Real> =
                    parts(free, columns - 1).flat_map(|column| self.sum_to_zero_line(column)).collect();
                parts(&transposed(&tall, columns - 1, rows), rows).flat_map(|row| self.sum_to_zero_line(row)).collect()
            }
            Family::ColumnStochasticMatrix => {
                let by_column: Vec<Real> = parts(free, columns).flat_map(|column| self.simplex(column)).collect();
                transposed(&by_column, columns, rows)
            }
            Family::RowStochasticMatrix => {
                parts(&transposed(free, columns - 1, rows), rows).flat_map(|row| self.simplex(row)).collect()
            }
            Family::CholeskyFactorCorr => self.correlation_factor(family, free, rows),
            Family::CholeskyFactorCov => self.covariance_factor(family, free, rows, columns),
            Family::CorrMatrix => {
                let factor = self.correlation_factor(family, free, rows);
                let mut matrix = self.times_transpose(&factor, rows);
                matrix.iter_mut().step_by(rows + 1).for_each(|diagonal| *diagonal = Real::ONE);
                matrix
            }
            Family::CovMatrix => {
                self.jacobian.add(Real::from(rows as f64 * LN_2));
                let factor = self.covariance_factor(family, free, rows, rows);
                self.times_transpose(&factor, rows)
            }
            _ => free.to_vec(),
        }
    }

    fn ordered(&mut self, free: &[Real], is_positive: bool) -> Vec<Real> {
        let mut previous = is_positive.then_some(Real::ZERO);
        let next = |&free: &Real| {
            let element = previous.map_or(free, |previous| {
                self.jacobian.add(free);
                let gap = self.graph.exp(free);
                self.graph.add(previous, gap)
            });
            *previous.insert(element)
        };
        free.iter().map(next).collect()
    }

    /// The image under the Helmert basis, which is orthonormal.
    fn sum_to_zero(&mut self, free: &[Real]) -> Vec<Real> {
        let mut elements = vec![Real::ZERO; free.len() + 1];
        let mut later = Real::ZERO;
        for (at, &free) in free.iter().enumerate().rev() {
            let count = (at + 1) as f64;
            let weight = (count * (count + 1.0)).sqrt().recip();
            elements[at + 1] = self.graph.linear(0.0, [(1.0, later), (-count * weight, free)]);
            later = self.graph.linear(0.0, [(1.0, later), (weight, free)]);
        }
        elements[0] = later;
        elements
    }

    /// In a matrix, Stan puts last the element that comes first in a vector.
    fn sum_to_zero_line(&mut self, free: &[Real]) -> Vec<Real> {
        let mut line = self.sum_to_zero(free);
        line.rotate_left(1);
        line
    }

    fn simplex(&mut self, free: &[Real]) -> Vec<Real> {
        let logits = self.sum_to_zero(free);
        let (count, total) = (logits.len() as f64, self.graph.log_sum_exp(&logits));
        self.jacobian.add(self.graph.linear(0.5 * count.ln(), [(-count, total)]));
        let share = |logit: Real| {
            let log_share = self.graph.sub(logit, total);
            self.graph.exp(log_share)
        };
        logits.into_iter().map(share).collect()
    }

    /// The length, which the value does not show, gets the distribution of a standard normal vector's.
    fn unit_vector(&mut self, free: &[Real]) -> Vec<Real> {
        let square = self.graph.dot(free, free);
        self.jacobian.add(self.graph.mul(-0.5, square));
        let length = self.graph.sqrt(square);
        free.iter().map(|free| self.graph.div(*free, length)).collect()
    }

    /// Each coordinate's tanh is a partial correlation. What is left of a row's length is kept as a log.
    fn correlation_factor(&mut self, family: Family, free: &[Real], size: usize) -> Vec<Real> {
        let graph = &mut *self.graph;
        let (mut factor, mut log_left) = (vec![Real::ZERO; size * size], vec![Real::ZERO; size]);
        for ((row, column), &free) in below_diagonal(family, size).into_iter().zip(free) {
            let doubled = graph.mul(2.0, free);
            let (share, softplus) = (graph.inv_logit(doubled), graph.log1p_exp(doubled));
            let (tanh, log_sech) =
                (graph.linear(-1.0, [(2.0, share)]), graph.linear(LN_2, [(1.0, free), (-1.0, softplus)]));
            let left = graph.exp(log_left[row]);
            factor[row * size + column] = graph.mul(tanh, left);
            let power = if family == Family::CorrMatrix { size - column } else { row - column + 1 };
            self.jacobian.add(graph.mul(power as f64, log_sech));
            log_left[row] = graph.add(log_left[row], log_sech);
        }
        (0..size).for_each(|row| factor[row * size + row] = graph.exp(log_left[row]));
        factor
    }

    fn covariance_factor(&mut self, family: Family, free: &[Real], rows: usize, columns: usize) -> Vec<Real> {
        let mut factor = vec![Real::ZERO; rows * columns];
        for ((row, column), &free) in lower_triangle(rows, columns).zip(free) {
            factor[row * columns + column] = free;
            if row == column {
                let power = if family == Family::CovMatrix { rows - row + 1 } else { 1 };
                self.jacobian.add(self.graph.mul(power as f64, free));
                factor[row * columns + column] = self.graph.exp(free);
            }
        }
        factor
    }

    fn times_transpose(&mut self, factor: &[Real], size: usize) -> Vec<Real> {
        let mut matrix = vec![Real::ZERO; size * size];
        for (row, column) in lower_triangle(size, size) {
            let entry = self.graph.dot(&factor[row * size..][..=column], &factor[column * size..][..=column]);
            (matrix[row * size + column], matrix[column * size + row]) = (entry, entry);
        }
        matrix
    }
}
