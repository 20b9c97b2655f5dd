//! Writes the instructions of nodes that are computed one by one.

use super::Emitter;
use crate::lang::graph::{Binary, Op, Real};
use crate::lang::tape::instructions::{Edge, Forward, Reverse, Scalar, Slot, Span};

impl Emitter<'_> {
    pub(super) fn scalar(&mut self, node: usize) -> Slot {
        let (graph, operands) = (self.graph, self.graph.operands(node));
        match (graph.op(node), operands) {
            (Op::Input, _) => graph.index(node) as Slot,
            (Op::Integer, _) => (graph.inputs() + graph.index(node)) as Slot,
            (Op::Call, _) => self.call(node),
            (Op::Result, _) => self.slot(operands[0]) + graph.index(node) as Slot,
            (Op::Linear, _) => self.sum(operands[0].number(), graph.terms(node)),
            (Op::Dot | Op::Binary(Binary::Mul), _) => self.sum_of_products(operands),
            (op, _) => self.function(op, operands, self.is_active(Real::of_node(node))),
        }
    }

    /// Any operation but a sum, a product or a call.
    pub(super) fn function(&mut self, op: Op, operands: &[Real], has_derivatives: bool) -> Slot {
        let start = self.code.lists.len();
        for operand in operands {
            let slot = self.slot(*operand);
            self.code.lists.push(slot);
        }
        let out = self.allocate(1 + if has_derivatives || op != Op::Pick { operands.len() } else { 0 });
        for (by, operand) in operands.iter().enumerate() {
            if has_derivatives && self.is_active(*operand) && !(by == 0 && matches!(op, Op::Select | Op::Pick)) {
                self.push_edge(Edge { from: out, to: self.code.lists[start + by], derivative: out + 1 + by as Slot });
            }
        }
        let scalar = match (op, &self.code.lists[start..]) {
            (Op::Unary(op), &[a]) => Scalar::Unary { op, out, a },
            (Op::Binary(op), &[a, b]) => Scalar::Binary { op, out, a, b },
            (Op::LogSumExp, &[a, b]) => Scalar::LogSumExp { out, a, b },
            _ => Scalar::General {
                op,
                has_derivatives,
                out,
                operands: Span { start: start as u32, length: operands.len() as u32 },
            },
        };
        if !matches!(scalar, Scalar::General { .. }) {
            self.code.lists.truncate(start);
        }
        self.push_scalar(scalar);
        out
    }

    fn call(&mut self, node: usize) -> Slot {
        let (operation, instance) = (self.graph.operation(node), self.code.operations.len());
        let arguments = &self.graph.operands(node)[1..];
        let inputs = Span { start: self.gather(arguments), length: arguments.len() as u32 };
        let outputs = Span { start: self.allocate_blocks(operation.outputs()), length: operation.outputs() as u32 };
        self.code.operations.push(operation.clone());
        self.code.forward.push(Forward::Call { instance, inputs, outputs });
        if self.is_active(Real::of_node(node)) {
            self.code.reverse.push(Reverse::Call { instance, inputs, outputs });
        }
        outputs.start
    }
}
