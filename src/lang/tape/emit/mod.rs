//! Stage 5: gives each node of a layout its slot, and writes the instructions of both passes.

mod clearing;
mod columns;
mod gathers;
mod scalars;
mod sections;
mod sums;

use rustc_hash::FxHashMap;
pub use sections::emit_sections;

use self::sums::Factor;
use super::instructions::{Bytecode, Edge, Forward, Reverse, Scalar, Slot, Span};
use super::layout::{Layout, LayoutItem};
use super::simplify::Simplified;
use super::simplify::exactness::exact_nodes;
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::lang::graph::{Graph, Real};
use crate::simd::{Aligned, LANES};

const UNSET: Slot = Slot::MAX;

pub fn emit(simplified: &Simplified, layout: Layout, interrupt: &Interrupt) -> Result<Bytecode> {
    let mut emitter = Emitter::new(simplified);
    emitter.emit(&layout);
    drop(layout);
    interrupt.check()?;
    let mut code = emitter.finish(simplified);
    if simplified.is_density {
        code.plan_clearing();
    }
    Ok(code)
}

struct Emitter<'a> {
    graph: &'a Graph,
    code: Bytecode,
    data: Vec<f64>,
    differentiates: bool,
    /// Whether each node must have the bits of the plain sweep.
    is_exact: Vec<bool>,
    slots: Vec<Slot>,
    /// The slots that hold 0 and 1.
    units: [Slot; 2],
    /// The slots of known multiples of other slots.
    scaled: FxHashMap<(Real, Slot), Slot>,
    /// Scratch space for sums.
    products: Vec<[Factor; 2]>,
}

impl<'a> Emitter<'a> {
    fn new(simplified: &'a Simplified) -> Self {
        let (graph, differentiates) = (&simplified.graph, simplified.is_density);
        let is_exact = exact_nodes(graph, graph.len(), !simplified.is_density);
        let inputs = (graph.inputs() + graph.integers()) as Slot;
        let units = [inputs, inputs + 1];
        let code = Bytecode {
            slots: inputs as usize + 2,
            constants: vec![(units[0], 0.0), (units[1], 1.0)],
            inputs: graph.inputs(),
            integers: graph.integers(),
            primitives: graph.primitives().to_vec(),
            ..Bytecode::default()
        };
        let (slots, scaled) = (vec![UNSET; graph.len()], FxHashMap::default());
        Self { graph, code, data: Vec::new(), differentiates, is_exact, slots, units, scaled, products: Vec::new() }
    }

    fn emit(&mut self, layout: &Layout) {
        let mut starts = vec![UNSET; layout.columns.len()];
        for item in layout.items.iter().rev() {
            match *item {
                LayoutItem::Scalar(node) if self.slots[node as usize] == UNSET => {
                    self.slots[node as usize] = self.scalar(node as usize);
                }
                LayoutItem::Scalar(_) => {}
                LayoutItem::Column(column) => {
                    starts[column] = self.column(&layout.columns[column], layout, &starts);
                    for (node, slot) in layout.columns[column].nodes.iter().zip(starts[column]..) {
                        self.slots[*node as usize] = self.slots[*node as usize].min(slot);
                    }
                }
            }
        }
    }

    fn finish(mut self, simplified: &Simplified) -> Bytecode {
        self.code.failed_guards = self.slot(simplified.failed_guards);
        self.code.failed_checks = self.slot(simplified.failed_checks);
        self.code.outputs = simplified.outputs.iter().map(|output| self.slot(*output)).collect();
        // The last block of a sum may reach past the last slot.
        self.allocate_blocks(LANES);
        Bytecode { data: Aligned::from(&self.data[..]), ..self.code }
    }

    fn slot(&mut self, real: Real) -> Slot {
        real.node().map(|node| self.slots[node]).unwrap_or_else(|| self.constant(real.number()))
    }

    /// Whether the reverse pass needs its adjoint.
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

    /// Appends whole blocks to the tape's data, and returns their offset.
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
}
