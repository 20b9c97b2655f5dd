//! From a constrained value back to its free coordinates.

use super::{Constraint, below_diagonal, cholesky, lower_triangle, parts, transposed};
use crate::lang::graph::{Graph, Real};
use crate::lang::syntax::ast::{Bounds, TypeName};

impl Constraint<'_> {
    /// The elements must be valid. One on the edge of its range gives an infinite coordinate.
    pub fn unconstrain(&self, graph: &mut Graph, elements: &[Real]) -> Vec<Real> {
        if self.type_name.is_plain() || elements.is_empty() {
            let mut free = elements.to_vec();
            for (offset, element) in elements.iter().enumerate() {
                free[self.coordinate_of(offset)] = unbounded(graph, *element, self.bounds_at(offset));
            }
            return free;
        }
        let (arrays, rows, columns) = self.split();
        parts(elements, arrays.iter().product())
            .flat_map(|item| free_item(graph, self.type_name, item, rows, columns))
            .collect()
    }
}

fn log_gap(graph: &mut Graph, low: Real, high: Real) -> Real {
    let gap = graph.sub(high, low);
    graph.log(gap)
}

fn unbounded(graph: &mut Graph, element: Real, bounds: Bounds<Real>) -> Real {
    match (bounds.lower, bounds.upper) {
        (Some(lower), Some(upper)) => {
            let (below, above) = (log_gap(graph, lower, element), log_gap(graph, element, upper));
            graph.sub(below, above)
        }
        (Some(lower), None) => log_gap(graph, lower, element),
        (None, Some(upper)) => log_gap(graph, element, upper),
        (None, None) => {
            let centred = graph.sub(element, bounds.offset.unwrap_or(Real::ZERO));
            graph.div(centred, bounds.multiplier.unwrap_or(Real::ONE))
        }
    }
}

fn free_item(graph: &mut Graph, type_name: TypeName, item: &[Real], rows: usize, columns: usize) -> Vec<Real> {
    match type_name {
        TypeName::Ordered | TypeName::PositiveOrdered => {
            let first = if type_name == TypeName::Ordered { item[0] } else { graph.log(item[0]) };
            std::iter::once(first).chain(item.windows(2).map(|pair| log_gap(graph, pair[0], pair[1]))).collect()
        }
        TypeName::Simplex => log_contrasts(graph, item),
        TypeName::SumToZeroVector => contrasts(graph, item),
        TypeName::SumToZeroMatrix => {
            let narrow: Vec<Real> = parts(item, rows).flat_map(|row| line_contrasts(graph, row)).collect();
            parts(&transposed(&narrow, rows, columns - 1), columns - 1)
                .flat_map(|column| line_contrasts(graph, column))
                .collect()
        }
        TypeName::ColumnStochasticMatrix => {
            parts(&transposed(item, rows, columns), columns).flat_map(|column| log_contrasts(graph, column)).collect()
        }
        TypeName::RowStochasticMatrix => {
            let by_row: Vec<Real> = parts(item, rows).flat_map(|row| log_contrasts(graph, row)).collect();
            transposed(&by_row, rows, columns - 1)
        }
        TypeName::CholeskyFactorCorr => partial_correlations(graph, type_name, item, rows),
        TypeName::CholeskyFactorCov => log_diagonal(graph, item, rows, columns),
        TypeName::CorrMatrix | TypeName::CovMatrix => {
            let factor = cholesky(graph, item, rows);
            if type_name == TypeName::CovMatrix {
                log_diagonal(graph, &factor, rows, rows)
            } else {
                partial_correlations(graph, type_name, &factor, rows)
            }
        }
        _ => item.to_vec(),
    }
}

/// The coordinates in the Helmert basis.
fn contrasts(graph: &mut Graph, elements: &[Real]) -> Vec<Real> {
    let mut earlier = Real::ZERO;
    let contrast = |(at, pair): (usize, &[Real])| {
        let count = (at + 1) as f64;
        let weight = (count * (count + 1.0)).sqrt().recip();
        earlier = graph.add(earlier, pair[0]);
        graph.linear(0.0, [(weight, earlier), (-count * weight, pair[1])])
    };
    elements.windows(2).enumerate().map(contrast).collect()
}

fn line_contrasts(graph: &mut Graph, line: &[Real]) -> Vec<Real> {
    let mut line = line.to_vec();
    line.rotate_right(1);
    contrasts(graph, &line)
}

fn log_contrasts(graph: &mut Graph, probabilities: &[Real]) -> Vec<Real> {
    let logs: Vec<Real> = probabilities.iter().map(|p| graph.log(*p)).collect();
    contrasts(graph, &logs)
}

/// The inverse tanh of each entry divided by the remaining length of its row.
fn partial_correlations(graph: &mut Graph, type_name: TypeName, factor: &[Real], size: usize) -> Vec<Real> {
    let coordinate = |(row, column): (usize, usize)| {
        let rest = &factor[row * size + column..=row * size + row];
        let square = graph.dot(rest, rest);
        let left = graph.sqrt(square);
        let (sum, difference) = (graph.add(left, rest[0]), graph.sub(left, rest[0]));
        let odds = graph.div(sum, difference);
        let log_odds = graph.log(odds);
        graph.mul(0.5, log_odds)
    };
    below_diagonal(type_name, size).into_iter().map(coordinate).collect()
}

fn log_diagonal(graph: &mut Graph, factor: &[Real], rows: usize, columns: usize) -> Vec<Real> {
    let coordinate = |(row, column): (usize, usize)| {
        let entry = factor[row * columns + column];
        if row == column { graph.log(entry) } else { entry }
    };
    lower_triangle(rows, columns).map(coordinate).collect()
}
