//! Gives each node of a layout its slot, and writes the instructions of those that are computed one by one.

mod clearing;
mod columns;
mod sums;

use rustc_hash::FxHashMap;

use self::sums::Factor;
use super::instructions::{Code, Edge, Forward, Reverse, Scalar, Slot, Span};
use super::layout::{Layout, Task};
use crate::lang::graph::{Binary, Graph, Op, Real};
use crate::simd::{Aligned, LANES};

const UNSET: Slot = Slot::MAX;

pub struct Emitter<'a> {
    graph: &'a Graph,
    code: Code,
    data: Vec<f64>,
    differentiates: bool,
    /// Whether each node must have the bits of the plain path.
    is_exact: Vec<bool>,
    slots: Vec<Slot>,
    /// Zero and one.
    units: [Slot; 2],
    /// The slots of known multiples of other slots.
    scaled: FxHashMap<(Real, Slot), Slot>,
    products: Vec<[Factor; 2]>,
}

impl<'a> Emitter<'a> {
    pub fn new(graph: &'a Graph, differentiates: bool, is_exact: Vec<bool>) -> Self {
        let inputs = (graph.inputs() + graph.integers()) as Slot;
        let units = [inputs, inputs + 1];
        let code = Code {
            slots: inputs as usize + 2,
            constants: vec![(units[0], 0.0), (units[1], 1.0)],
            primitives: graph.primitives().to_vec(),
            ..Code::default()
        };
        let (slots, scaled) = (vec![UNSET; graph.len()], FxHashMap::default());
        Self { graph, code, data: Vec::new(), differentiates, is_exact, slots, units, scaled, products: Vec::new() }
    }

    pub fn emit(&mut self, layout: &Layout) {
        let mut starts = vec![UNSET; layout.columns.len()];
        for task in layout.tasks.iter().rev() {
            match *task {
                Task::Scalar(node) if self.slots[node as usize] == UNSET => {
                    self.slots[node as usize] = self.scalar(node as usize);
                }
                Task::Scalar(_) => {}
                Task::Column(column) => {
                    starts[column] = self.column(&layout.columns[column], layout, &starts);
                    for (node, slot) in layout.columns[column].nodes.iter().zip(starts[column]..) {
                        self.slots[*node as usize] = self.slots[*node as usize].min(slot);
                    }
                }
            }
        }
    }

    pub fn finish(mut self) -> Code {
        // The last block of a sum may reach past the last slot.
        self.allocate_blocks(LANES);
        Code { data: Aligned::from(&self.data[..]), ..self.code }
    }

    pub fn slot(&mut self, real: Real) -> Slot {
        real.node().map(|node| self.slots[node]).unwrap_or_else(|| self.constant(real.number()))
    }

    fn is_active(&self, real: Real) -> bool {
        self.differentiates && real.node().is_some_and(|node| self.graph.is_smooth(node))
    }

    fn constant(&mut self, number: f64) -> Slot {
        if number.to_bits() == 0 || number == 1.0 {
            return self.units[number as usize];
        }
        let slot = self.allocate(1);
        self.code.constants.push((slot, number));
        slot
    }

    fn allocate(&mut self, slots: usize) -> Slot {
        self.code.slots += slots;
        (self.code.slots - slots) as Slot
    }

    fn allocate_blocks(&mut self, slots: usize) -> Slot {
        self.code.slots = self.code.slots.next_multiple_of(LANES);
        self.allocate(slots.next_multiple_of(LANES))
    }

    fn store(&mut self, numbers: impl Iterator<Item = f64>) -> u32 {
        let start = self.data.len();
        self.data.extend(numbers);
        self.data.resize(self.data.len().next_multiple_of(LANES), 0.0);
        start as u32
    }

    fn push_scalar(&mut self, scalar: Scalar) {
        match self.code.forward.last_mut() {
            Some(Forward::Scalars(span)) => span.length += 1,
            _ => self.code.forward.push(Forward::Scalars(Span { start: self.code.scalars.len() as u32, length: 1 })),
        }
        self.code.scalars.push(scalar);
    }

    fn push_edge(&mut self, edge: Edge) {
        match self.code.reverse.last_mut() {
            Some(Reverse::Edges(span)) => span.length += 1,
            _ => self.code.reverse.push(Reverse::Edges(Span { start: self.code.edges.len() as u32, length: 1 })),
        }
        self.code.edges.push(edge);
    }

    fn scalar(&mut self, node: usize) -> Slot {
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

    fn function(&mut self, op: Op, operands: &[Real], has_derivatives: bool) -> Slot {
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
        let (operation, worker) = (self.graph.operation(node), self.code.operations.len());
        let arguments = &self.graph.operands(node)[1..];
        let inputs = Span { start: self.gather(arguments), length: arguments.len() as u32 };
        let outputs = Span { start: self.allocate_blocks(operation.outputs()), length: operation.outputs() as u32 };
        self.code.operations.push(operation.clone());
        self.code.forward.push(Forward::Call { worker, inputs, outputs });
        if self.is_active(Real::of_node(node)) {
            self.code.reverse.push(Reverse::Call { worker, inputs, outputs });
        }
        outputs.start
    }
}
