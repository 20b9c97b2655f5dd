//! Rough costs in processor cycles. They depend on the tape alone, so what they decide is the same on every machine.

use super::{Accuracy, Bytecode, Forward, Reverse, Scalar, Span};
use crate::lang::graph::{Binary, Graph, Op, Primitive, Unary};
use crate::simd::LANES;

pub const CYCLES_PER_NANOSECOND: usize = 3;
/// The overhead of a step.
const STEP: usize = 25;

/// One value, or one block of them. Only primitives cost more for more `lanes`.
fn operation(op: Op, operands: usize, primitives: &[&Primitive], lanes: usize) -> usize {
    match op {
        Op::Unary(Unary::Exp | Unary::Log) => 25,
        Op::Unary(Unary::Log1p | Unary::InvLogit) => 40,
        Op::Unary(Unary::Log1pExp) | Op::Binary(Binary::Pow) => 60,
        Op::Unary(Unary::Sqrt) | Op::Binary(Binary::Div) => 15,
        Op::LogSumExp => 30 + 25 * operands,
        Op::Primitive(index) | Op::Derivative(index, _) => {
            lanes * CYCLES_PER_NANOSECOND * primitives[usize::from(index)].cost as usize
        }
        _ => 4 + operands,
    }
}

fn blocks(span: &Span) -> usize {
    span.range().len().div_ceil(LANES)
}

pub fn forward(code: &Bytecode) -> usize {
    let scalar = |scalar: &Scalar| match *scalar {
        Scalar::MulAdd { .. } => 6,
        Scalar::Products { pairs, .. } => 6 + 3 * pairs.range().len(),
        Scalar::Unary { op, .. } => operation(Op::Unary(op), 1, &[], 1),
        Scalar::Binary { op, .. } => operation(Op::Binary(op), 2, &[], 1),
        Scalar::LogSumExp { .. } => operation(Op::LogSumExp, 2, &[], 1),
        Scalar::Select { .. } => operation(Op::Select, 3, &[], 1),
        Scalar::Primitive { index, .. } => operation(Op::Primitive(index), 3, &code.primitives, 1),
        Scalar::General { op, operands, .. } => 10 + operation(op, operands.range().len(), &code.primitives, 1),
    };
    let step = |step: &Forward| match step {
        Forward::Scalars(span) => code.scalars[span.range()].iter().map(scalar).sum(),
        Forward::Sparse { terms, .. } => 2 * terms.range().len(),
        Forward::Runs { runs, .. } => runs.iter().map(|run| 4 + 2 * blocks(&run.rows)).sum(),
        Forward::Gather { slots, .. } => slots.len(),
        Forward::Linear { out, matrix, pairs, .. } => {
            blocks(out) * (2 + 2 * matrix.terms.range().len() + 4 * pairs.len())
        }
        Forward::Map { accuracy: Accuracy::Summed, out, operands, .. } => blocks(out) * (10 + 20 * operands.len()),
        Forward::Map { op, out, operands, .. } => blocks(out) * operation(*op, operands.len(), &code.primitives, LANES),
        Forward::Dot { terms, .. } => 2 * blocks(terms),
        Forward::Call { instance, .. } => code.operations[*instance].cost().saturating_mul(CYCLES_PER_NANOSECOND),
    };
    code.forward.iter().map(step).fold(STEP, |total, cycles| total.saturating_add(cycles).saturating_add(STEP))
}

pub fn reverse(code: &Bytecode) -> usize {
    let step = |step: &Reverse| match step {
        Reverse::Edges(span) => 4 * span.range().len(),
        Reverse::Sparse { terms, .. } => 2 * terms.range().len(),
        Reverse::Runs { runs, .. } => runs.iter().map(|run| 8 + 3 * blocks(&run.rows)).sum(),
        Reverse::Scatter { moves, .. } => 3 * moves.len(),
        Reverse::Column { from: span, .. } | Reverse::Collect { from: span, .. } | Reverse::Spread { to: span, .. } => {
            4 * blocks(span)
        }
        Reverse::Matrix { from, matrix } => (2 * blocks(from) + 8) * matrix.terms.range().len(),
        Reverse::Call { instance, .. } => code.operations[*instance].cost().saturating_mul(2 * CYCLES_PER_NANOSECOND),
    };
    code.reverse.iter().map(step).fold(0, |total, cycles| total.saturating_add(cycles).saturating_add(STEP))
}

/// One point's share of a pass over `graph` with a point in each lane.
pub fn batched(graph: &Graph) -> usize {
    let node = |node: usize| 4 + operation(graph.op(node), graph.operands(node).len(), graph.primitives(), LANES);
    (STEP + (0..graph.len()).map(node).sum::<usize>()) / LANES
}
