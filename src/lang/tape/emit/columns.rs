//! Writes the instructions of columns.

use super::Emitter;
use crate::lang::graph::{Binary, Op, Real, Unary};
use crate::lang::tape::instructions::{Accuracy, Forward, Matrix, Reverse, Slot, Source, Span};
use crate::lang::tape::layout::rows::DenseTerms;
use crate::lang::tape::layout::{Column, ColumnForm, ColumnOperand, Layout};
use crate::simd::LANES;

#[derive(Clone, Copy)]
struct Operand {
    source: Source,
    is_active: bool,
}

fn reals(nodes: &[u32]) -> impl Iterator<Item = Real> {
    nodes.iter().map(|node| Real::of_node(*node as usize))
}

impl Emitter<'_> {
    /// Returns the column's first slot. `starts` has the first slots of earlier columns.
    pub(super) fn column(&mut self, column: &Column, layout: &Layout, starts: &[Slot]) -> Slot {
        let planned = match &column.form {
            ColumnForm::Gathered => return self.gather(&reals(&column.nodes).collect::<Vec<_>>()),
            ColumnForm::Elementwise(planned) | ColumnForm::Linear(_, planned) => planned,
        };
        let operand = |planned_operand: &ColumnOperand| match planned_operand {
            ColumnOperand::Column(other) => Operand {
                source: Source::Values(starts[*other]),
                is_active: reals(&layout.columns[*other].nodes).any(|real| self.is_active(real)),
            },
            ColumnOperand::Reals(reals) => self.operand(reals),
        };
        let operands: Vec<Operand> = planned.iter().map(operand).collect();
        let rows = column.nodes.len();
        match (&column.form, self.graph.op(column.nodes[0] as usize)) {
            (ColumnForm::Linear(dense, _), _) => self.linear(rows, dense, &operands),
            (_, Op::Dot | Op::Binary(Binary::Mul)) => self.linear(rows, &DenseTerms::default(), &operands),
            // Dividing by one number is multiplying by its inverse.
            (ColumnForm::Elementwise(planned), Op::Binary(Binary::Div))
                if let (ColumnOperand::Reals(divisors), Source::Shared(_), false) =
                    (&planned[1], operands[1].source, self.is_any_exact(column)) =>
            {
                let inverse = self.function(Op::Binary(Binary::Div), &[Real::ONE, divisors[0]], operands[1].is_active);
                self.linear(
                    rows,
                    &DenseTerms::default(),
                    &[operands[0], Operand { source: Source::Shared(inverse), ..operands[1] }],
                )
            }
            (_, op) => self.map(op, column, &operands),
        }
    }

    fn is_any_exact(&self, column: &Column) -> bool {
        column.nodes.iter().any(|node| self.is_exact[*node as usize])
    }

    fn operand(&mut self, reals: &[Real]) -> Operand {
        let source = if reals.iter().all(|real| *real == reals[0]) {
            Source::Shared(self.slot(reals[0]))
        } else if reals.iter().all(|real| real.is_known()) {
            Source::Data(self.store(reals.iter().map(|real| real.number())))
        } else {
            Source::Values(self.side_by_side(reals))
        };
        Operand { source, is_active: reals.iter().any(|real| self.is_active(*real)) }
    }

    /// The first of consecutive slots that hold `reals`. They are gathered unless they already lie so.
    fn side_by_side(&mut self, reals: &[Real]) -> Slot {
        if reals.iter().all(|real| !real.is_known()) {
            let first = reals.first().map_or(0, |real| self.slot(*real));
            if reals.iter().zip(first..).all(|(real, slot)| self.slot(*real) == slot) {
                // The last block must end before the result starts.
                self.code.slots = self.code.slots.max(first as usize + reals.len().next_multiple_of(LANES));
                return first;
            }
        }
        self.gather(reals)
    }

    fn push_reverse(&mut self, from: Span, operand: Operand, derivatives: Source) {
        self.code.reverse.extend(match operand.source {
            Source::Shared(to) if operand.is_active => Some(Reverse::Collect { from, to, derivatives }),
            Source::Values(to) if operand.is_active => Some(Reverse::Column { from, to, derivatives, is_first: false }),
            _ => None,
        });
    }

    fn linear(&mut self, rows: usize, dense: &DenseTerms, factors: &[Operand]) -> Slot {
        let start = match dense.uniform[..] {
            [] => self.constant(0.0),
            [(1.0, term)] => self.slot(term),
            _ => self.sum(0.0, dense.uniform.iter().copied()),
        };
        let terms = Span { start: self.side_by_side(&dense.varying), length: dense.varying.len() as u32 };
        let matrix = Matrix { weights: self.store(dense.weights.iter().copied()), terms };
        let out = Span { start: self.allocate_blocks(rows), length: rows as u32 };
        let pairs = factors.chunks_exact(2).map(|pair| [pair[0].source, pair[1].source]).collect();
        self.code.forward.push(Forward::Linear { out, start, matrix, pairs });
        let is_active = dense.uniform.iter().any(|(_, term)| self.is_active(*term));
        let ones = Source::Shared(self.constant(1.0));
        self.push_reverse(out, Operand { source: Source::Shared(start), is_active }, ones);
        if dense.varying.iter().any(|term| self.is_active(*term)) {
            self.code.reverse.push(Reverse::Matrix { from: out, matrix });
        }
        (0..factors.len()).for_each(|by| self.push_reverse(out, factors[by], factors[by ^ 1].source));
        out.start
    }

    fn map(&mut self, op: Op, column: &Column, operands: &[Operand]) -> Slot {
        let Column { nodes, is_summed, .. } = column;
        let width = nodes.len().next_multiple_of(LANES);
        let out = Span { start: self.allocate_blocks(width * (1 + operands.len())), length: nodes.len() as u32 };
        let accuracy = match self.is_any_exact(column) {
            true => Accuracy::Exact,
            false if *is_summed => Accuracy::Summed,
            false => Accuracy::Close,
        };
        let sources = operands.iter().map(|operand| operand.source).collect();
        self.code.forward.push(Forward::Map { op, accuracy, out, operands: sources });
        let first = usize::from(matches!(op, Op::Select | Op::Pick));
        for (by, operand) in operands.iter().enumerate().skip(first).filter(|_| op.is_smooth()) {
            let derivatives =
                if op == Op::Unary(Unary::Exp) { out.start } else { out.start + (width * (1 + by)) as Slot };
            self.push_reverse(out, *operand, Source::Values(derivatives));
        }
        out.start
    }
}
