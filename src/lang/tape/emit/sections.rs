//! Emits a graph in its own order, with no columns, as sections that can be run separately.

use std::ops::Range;

use super::{Emitter, UNSET};
use crate::lang::graph::{Binary, Op, Real, Unary};
use crate::lang::tape::instructions::{Bytecode, Forward, Scalar, SectionStart, Slot, Span};
use crate::lang::tape::simplify::Simplified;

/// Each section computes what its range of the outputs needs and no earlier section does.
pub fn emit_sections(simplified: &Simplified, sections: &[Range<usize>]) -> Bytecode {
    let mut emitter = Emitter::new(simplified);
    let [minus_zero, minus_one] = [-0.0, -1.0].map(|number| emitter.constant(number));
    emitter.start_section();
    for section in sections {
        let uses = simplified.graph.uses(simplified.outputs[section.clone()].iter().copied());
        for (node, uses) in uses.into_iter().enumerate() {
            if uses > 0 && emitter.slots[node] == UNSET {
                emitter.slots[node] = emitter.exact_scalar(node, minus_zero, minus_one);
            }
        }
        emitter.start_section();
    }
    emitter.finish(simplified)
}

impl Emitter<'_> {
    /// It opens a new step, so that no run of scalars spans two sections.
    fn start_section(&mut self) {
        let Bytecode { forward, scalars, section_starts, .. } = &mut self.code;
        section_starts.push(SectionStart { step: forward.len(), scalar: scalars.len() });
        forward.push(Forward::Scalars(Span { start: scalars.len() as u32, length: 0 }));
    }

    /// Like `scalar`, with no derivatives, and with a sum's terms in their own order. Most arithmetic becomes `MulAdd`,
    /// so that the dispatch is easy to predict. A product starts from −0, which keeps the sign of a zero.
    fn exact_scalar(&mut self, node: usize, minus_zero: Slot, minus_one: Slot) -> Slot {
        let (op, operands, one) = (self.graph.op(node), self.graph.operands(node), self.units[1]);
        match (op, operands) {
            (Op::Binary(Binary::Add | Binary::Sub), &[first, second]) => {
                let a = if op == Op::Binary(Binary::Add) { one } else { minus_one };
                let (b, c) = (self.slot(second), self.slot(first));
                self.push_value(|out| Scalar::MulAdd { out, a, b, c })
            }
            (Op::Unary(Unary::Square), &[x]) => self.ordered_sum(minus_zero, &[x, x]),
            (Op::Binary(Binary::Mul) | Op::Dot, _) => self.ordered_sum(minus_zero, operands),
            (Op::Linear, [constant, pairs @ ..]) => {
                let start = self.slot(*constant);
                self.ordered_sum(start, pairs)
            }
            (Op::Select, &[condition, if_true, if_false]) => {
                let operands = [condition, if_true, if_false].map(|operand| self.slot(operand));
                self.push_value(|out| Scalar::Select { out, operands })
            }
            (Op::Primitive(index), _) => {
                let operands = std::array::from_fn(|at| self.slot(operands.get(at).copied().unwrap_or_default()));
                self.push_value(|out| Scalar::Primitive { index, out, operands })
            }
            _ => self.scalar(node),
        }
    }

    fn ordered_sum(&mut self, start: Slot, pairs: &[Real]) -> Slot {
        if let &[a, b] = pairs {
            let (a, b) = (self.slot(a), self.slot(b));
            return self.push_value(|out| Scalar::MulAdd { out, a, b, c: start });
        }
        let span = Span { start: self.code.pairs.len() as u32, length: pairs.len() as u32 / 2 };
        for pair in pairs.as_chunks::<2>().0 {
            let slots = pair.map(|factor| self.slot(factor));
            self.code.pairs.push(slots);
        }
        self.push_value(|out| Scalar::Products { out, start, pairs: span })
    }

    /// Adds an instruction that writes one new slot.
    fn push_value(&mut self, scalar: impl FnOnce(Slot) -> Scalar) -> Slot {
        let out = self.allocate(1);
        self.push_scalar(scalar(out));
        out
    }
}
