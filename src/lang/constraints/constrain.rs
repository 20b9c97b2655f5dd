//! From free coordinates to a constrained value, with the log of the Jacobian determinant.

use std::f64::consts::LN_2;

use super::{Constraint, below_diagonal, lower_triangle, parts, transposed};
use crate::lang::context::{Context, EvalResult};
use crate::lang::graph::{Graph, Op, Real};
use crate::lang::syntax::ast::{Bounds, TypeName};
use crate::lang::term_sum::TermSum;
use crate::lang::value::Value;
use crate::phrase::{figure, quoted};

impl Constraint<'_> {
    /// `free` has [`Self::dimension`] coordinates. The log Jacobian is added to `jacobian`.
    pub fn constrain(&self, context: &mut impl Context, free: &[Real], jacobian: &mut TermSum) -> EvalResult<Value> {
        let size = self.shape.iter().product();
        context.make_room(size)?;
        let mut elements = Vec::with_capacity(size);
        if self.type_name.is_plain() {
            for offset in 0..size {
                elements.push(self.bounded(
                    context,
                    free[self.coordinate_of(offset)],
                    self.bounds_at(offset),
                    jacobian,
                )?);
            }
        } else if size > 0 {
            let (arrays, rows, columns) = self.split();
            for free in parts(free, arrays.iter().product()) {
                let is_product = matches!(self.type_name, TypeName::CorrMatrix | TypeName::CovMatrix);
                context.spend(if is_product { rows * rows * rows } else { 0 })?;
                elements.extend(Transform { graph: context.graph(), jacobian }.item(
                    self.type_name,
                    free,
                    rows,
                    columns,
                ));
            }
        }
        Ok(Value::shaped(self.shape, elements))
    }

    fn bounded(
        &self,
        context: &mut impl Context,
        free: Real,
        bounds: Bounds<Real>,
        jacobian: &mut TermSum,
    ) -> EvalResult<Real> {
        let name = || quoted(self.name);
        [bounds.lower, bounds.upper].into_iter().flatten().for_each(|bound| assume_finite(context, bound));
        match (bounds.lower, bounds.upper) {
            (Some(lower), Some(upper)) => {
                let is_open = context.graph().less(lower, upper);
                let (low, high) = (lower.number(), upper.number());
                context.require(is_open, &|| {
                    format!(
                        "The lower bound of {}, {}, is not below its upper bound, {}.",
                        name(),
                        figure(low),
                        figure(high)
                    )
                })?;
                let graph = context.graph();
                let (width, share, softplus) = (graph.sub(upper, lower), graph.inv_logit(free), graph.log1p_exp(free));
                let log_width = graph.log(width);
                jacobian.add(graph.linear(0.0, [(1.0, log_width), (1.0, free), (-2.0, softplus)]));
                let gap = graph.mul(width, share);
                Ok(graph.add(lower, gap))
            }
            (Some(bound), None) | (None, Some(bound)) => {
                jacobian.add(free);
                let gap = context.graph().exp(free);
                Ok(if bounds.lower.is_some() {
                    context.graph().add(bound, gap)
                } else {
                    context.graph().sub(bound, gap)
                })
            }
            (None, None) => {
                let mut scaled = free;
                if let Some(multiplier) = bounds.multiplier {
                    let is_positive = context.graph().less(0.0, multiplier);
                    context.require(is_positive, &|| {
                        format!(
                            "The multiplier of {} is {}, and must be positive.",
                            name(),
                            figure(multiplier.number())
                        )
                    })?;
                    jacobian.add(context.graph().log(multiplier));
                    scaled = context.graph().mul(multiplier, free);
                }
                Ok(bounds.offset.map_or(scaled, |offset| context.graph().add(offset, scaled)))
            }
        }
    }
}

/// A bound that a branch selects may be infinite at other points, which need another transform.
/// This guards against that.
fn assume_finite(context: &mut impl Context, bound: Real) {
    if bound.node().is_some_and(|node| matches!(context.graph().op(node), Op::Select | Op::Pick)) {
        let size = context.graph().abs(bound);
        let is_finite = context.graph().less(size, f64::INFINITY);
        context.graph().assume(is_finite);
    }
}

struct Transform<'a> {
    graph: &'a mut Graph,
    jacobian: &'a mut TermSum,
}

impl Transform<'_> {
    /// One vector or matrix. A matrix's free coordinates come column by column.
    fn item(&mut self, type_name: TypeName, free: &[Real], rows: usize, columns: usize) -> Vec<Real> {
        match type_name {
            TypeName::Ordered | TypeName::PositiveOrdered => self.ordered(free, type_name == TypeName::PositiveOrdered),
            TypeName::Simplex => self.simplex(free),
            TypeName::UnitVector => self.unit_vector(free),
            TypeName::SumToZeroVector => self.sum_to_zero(free),
            TypeName::SumToZeroMatrix => {
                let tall: Vec<Real> =
                    parts(free, columns - 1).flat_map(|column| self.sum_to_zero_line(column)).collect();
                parts(&transposed(&tall, columns - 1, rows), rows).flat_map(|row| self.sum_to_zero_line(row)).collect()
            }
            TypeName::ColumnStochasticMatrix => {
                let by_column: Vec<Real> = parts(free, columns).flat_map(|column| self.simplex(column)).collect();
                transposed(&by_column, columns, rows)
            }
            TypeName::RowStochasticMatrix => {
                parts(&transposed(free, columns - 1, rows), rows).flat_map(|row| self.simplex(row)).collect()
            }
            TypeName::CholeskyFactorCorr => self.correlation_factor(type_name, free, rows),
            TypeName::CholeskyFactorCov => self.covariance_factor(type_name, free, rows, columns),
            TypeName::CorrMatrix => {
                let factor = self.correlation_factor(type_name, free, rows);
                let mut matrix = self.times_transpose(&factor, rows);
                matrix.iter_mut().step_by(rows + 1).for_each(|diagonal| *diagonal = Real::ONE);
                matrix
            }
            TypeName::CovMatrix => {
                self.jacobian.add(Real::from(rows as f64 * LN_2));
                let factor = self.covariance_factor(type_name, free, rows, rows);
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

    /// The value does not determine the length of `free`, so `free` gets a standard normal density to keep it proper.
    fn unit_vector(&mut self, free: &[Real]) -> Vec<Real> {
        let square = self.graph.dot(free, free);
        self.jacobian.add(self.graph.mul(-0.5, square));
        let length = self.graph.sqrt(square);
        free.iter().map(|free| self.graph.div(*free, length)).collect()
    }

    /// Each coordinate's tanh is a partial correlation. The remaining length of each row is kept as a logarithm.
    fn correlation_factor(&mut self, type_name: TypeName, free: &[Real], size: usize) -> Vec<Real> {
        let graph = &mut *self.graph;
        let (mut factor, mut log_remaining) = (vec![Real::ZERO; size * size], vec![Real::ZERO; size]);
        for ((row, column), &free) in below_diagonal(type_name, size).into_iter().zip(free) {
            let doubled = graph.mul(2.0, free);
            let (share, softplus) = (graph.inv_logit(doubled), graph.log1p_exp(doubled));
            let (tanh, log_sech) =
                (graph.linear(-1.0, [(2.0, share)]), graph.linear(LN_2, [(1.0, free), (-1.0, softplus)]));
            let left = graph.exp(log_remaining[row]);
            factor[row * size + column] = graph.mul(tanh, left);
            let power = if type_name == TypeName::CorrMatrix { size - column } else { row - column + 1 };
            self.jacobian.add(graph.mul(power as f64, log_sech));
            log_remaining[row] = graph.add(log_remaining[row], log_sech);
        }
        (0..size).for_each(|row| factor[row * size + row] = graph.exp(log_remaining[row]));
        factor
    }

    fn covariance_factor(&mut self, type_name: TypeName, free: &[Real], rows: usize, columns: usize) -> Vec<Real> {
        let mut factor = vec![Real::ZERO; rows * columns];
        for ((row, column), &free) in lower_triangle(rows, columns).zip(free) {
            factor[row * columns + column] = free;
            if row == column {
                let power = if type_name == TypeName::CovMatrix { rows - row + 1 } else { 1 };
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
