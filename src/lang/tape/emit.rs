//! Gives each node of a layout its slot, and writes the instructions of those that are computed one by one.

use rustc_hash::FxHashMap;

use super::layout::{Layout, Task};
use super::steps::{Code, Edge, Forward, Reverse, Scalar, Slot, Source, Span};
use crate::lang::graph::{Binary, Graph, Op, Real};
use crate::simd::{Aligned, LANES};

const UNSET: Slot = Slot::MAX;
/// So many terms in neighbouring slots are summed as a column.
const RUN: usize = 12;

pub struct Emitter<'a> {
    pub(super) graph: &'a Graph,
    pub(super) code: Code,
    pub(super) data: Vec<f64>,
    differentiates: bool,
    slots: Vec<Slot>,
    /// Zero and one.
    units: [Slot; 2],
    scaled: FxHashMap<(Real, Slot), Slot>,
    products: Vec<[Factor; 2]>,
}

#[derive(Clone, Copy)]
enum Factor {
    Known(f64),
    Held { slot: Slot, is_active: bool },
}

impl<'a> Emitter<'a> {
    pub fn new(graph: &'a Graph, differentiates: bool) -> Self {
        let inputs = (graph.inputs() + graph.integers()) as Slot;
        let units = [inputs, inputs + 1];
        let code = Code {
            slots: inputs as usize + 2,
            constants: vec![(units[0], 0.0), (units[1], 1.0)],
            primitives: graph.primitives().to_vec(),
            ..Code::default()
        };
        let (slots, scaled) = (vec![UNSET; graph.len()], FxHashMap::default());
        Self { graph, code, data: Vec::new(), differentiates, slots, units, scaled, products: Vec::new() }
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
        self.allocate_blocks(LANES);
        Code { data: Aligned::from(&self.data[..]), ..self.code }
    }

    pub fn slot(&mut self, real: Real) -> Slot {
        real.node().map(|node| self.slots[node]).unwrap_or_else(|| self.constant(real.number()))
    }

    pub(super) fn is_active(&self, real: Real) -> bool {
        self.differentiates && real.node().is_some_and(|node| self.graph.is_smooth(node))
    }

    pub(super) fn constant(&mut self, number: f64) -> Slot {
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

    pub(super) fn allocate_blocks(&mut self, slots: usize) -> Slot {
        self.code.slots = self.code.slots.next_multiple_of(LANES);
        self.allocate(slots.next_multiple_of(LANES))
    }

    pub(super) fn store(&mut self, numbers: impl Iterator<Item = f64>) -> u32 {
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
            (Op::Dot | Op::Binary(Binary::Mul), _) => {
                for pair in operands.chunks_exact(2) {
                    self.products.push([self.factor(pair[0]), self.factor(pair[1])]);
                }
                self.sum_products(0.0)
            }
            (op, _) => self.function(op, operands, self.is_active(Real::of_node(node))),
        }
    }

    fn function(&mut self, op: Op, operands: &[Real], has_slopes: bool) -> Slot {
        let start = self.code.lists.len();
        for operand in operands {
            let slot = self.slot(*operand);
            self.code.lists.push(slot);
        }
        let out = self.allocate(1 + if has_slopes || op != Op::Pick { operands.len() } else { 0 });
        for (by, operand) in operands.iter().enumerate() {
            if has_slopes && self.is_active(*operand) && !(by == 0 && matches!(op, Op::Select | Op::Pick)) {
                self.push_edge(Edge { from: out, to: self.code.lists[start + by], slope: out + 1 + by as Slot });
            }
        }
        let scalar = match (op, &self.code.lists[start..]) {
            (Op::Unary(op), &[a]) => Scalar::Unary { op, out, a },
            (Op::Binary(op), &[a, b]) => Scalar::Binary { op, out, a, b },
            (Op::LogSumExp, &[a, b]) => Scalar::LogSumExp { out, a, b },
            _ => Scalar::General {
                op,
                has_slopes,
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

    fn factor(&self, real: Real) -> Factor {
        let held = |node: usize| Factor::Held { slot: self.slots[node], is_active: self.is_active(real) };
        real.node().map_or(Factor::Known(real.number()), held)
    }

    pub(super) fn sum(&mut self, constant: f64, terms: impl Iterator<Item = (f64, Real)>) -> Slot {
        let mut products = std::mem::take(&mut self.products);
        for (weight, term) in terms {
            products.push(match term.node().filter(|node| self.slots[*node] == UNSET) {
                Some(product) => {
                    let factors = self.graph.operands(product);
                    [self.scaled(weight, factors[0]), self.factor(factors[1])]
                }
                None => [Factor::Known(weight), self.factor(term)],
            });
        }
        // The newest term comes last, where a recurrence waits least for it.
        products.sort_by_key(|[_, term]| term.slot());
        self.products = products;
        self.sum_products(constant)
    }

    fn scaled(&mut self, weight: f64, real: Real) -> Factor {
        match self.factor(real) {
            Factor::Known(number) => Factor::Known(weight * number),
            factor if weight == 1.0 => factor,
            factor @ Factor::Held { slot, is_active } => {
                let key = (Real::from(weight), slot);
                let slot = self
                    .scaled
                    .get(&key)
                    .copied()
                    .unwrap_or_else(|| self.multiply_add(0.0, &[[Factor::Known(weight), factor]]));
                self.scaled.insert(key, slot);
                Factor::Held { slot, is_active }
            }
        }
    }

    /// Sums the waiting products.
    fn sum_products(&mut self, constant: f64) -> Slot {
        let mut products = std::mem::take(&mut self.products);
        if products.len() >= RUN {
            let mut fewer = Vec::new();
            for run in products.chunk_by(|[a, b], [c, d]| a.leads_to(*c) && b.slot().is_some() && b.leads_to(*d)) {
                if run.len() >= RUN { fewer.push([Factor::Known(1.0), self.dot(run)]) } else { fewer.extend(run) }
            }
            products = fewer;
        }
        let out = self.multiply_add(constant, &products);
        products.clear();
        self.products = products;
        out
    }

    fn multiply_add(&mut self, constant: f64, products: &[[Factor; 2]]) -> Slot {
        let (first, start) = (self.code.pairs.len(), self.constant(constant));
        for product in products {
            let pair = product.map(|factor| match factor {
                Factor::Known(number) => self.constant(number),
                Factor::Held { slot, .. } => slot,
            });
            self.code.pairs.push(pair);
        }
        let out = self.allocate(1);
        for (at, product) in (first..).zip(products) {
            let pair = self.code.pairs[at];
            for by in (0..2).filter(|by| product[*by].is_active()) {
                self.push_edge(Edge { from: out, to: pair[by], slope: pair[1 - by] });
            }
        }
        let scalar = if let [[a, b]] = self.code.pairs[first..] {
            self.code.pairs.truncate(first);
            Scalar::MulAdd { out, a, b, c: start }
        } else {
            Scalar::Products { out, start, pairs: Span { start: first as u32, length: products.len() as u32 } }
        };
        self.push_scalar(scalar);
        out
    }

    /// The sum of products whose factors are known or lie side by side.
    fn dot(&mut self, run: &[[Factor; 2]]) -> Factor {
        let span = |factor: Factor| Span { start: factor.slot().unwrap_or_default(), length: run.len() as u32 };
        let numbers = run.iter().map(|[weight, _]| if let Factor::Known(number) = weight { *number } else { f64::NAN });
        let weights = match run[0][0] {
            Factor::Held { slot, .. } => Source::Values(slot),
            Factor::Known(first) if numbers.clone().all(|number| number == first) => {
                Source::Shared(self.constant(first))
            }
            Factor::Known(_) => Source::Data(self.store(numbers)),
        };
        let (terms, out) = (span(run[0][1]), self.allocate(1));
        self.code.forward.push(Forward::Dot { out, terms, weights });
        let is_active = [0, 1].map(|by| run.iter().any(|product| product[by].is_active()));
        for (by, slopes) in [(0, Source::Values(terms.start)), (1, weights)] {
            if is_active[by] {
                self.code.reverse.push(Reverse::Spread { from: out, to: span(run[0][by]), slopes, is_first: false });
            }
        }
        Factor::Held { slot: out, is_active: is_active[0] || is_active[1] }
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

impl Factor {
    fn slot(self) -> Option<Slot> {
        if let Self::Held { slot, .. } = self { Some(slot) } else { None }
    }

    fn is_active(self) -> bool {
        matches!(self, Self::Held { is_active: true, .. })
    }

    /// Whether both are known, or `next` is in the next slot.
    fn leads_to(self, next: Self) -> bool {
        self.slot().map(|slot| slot + 1) == next.slot()
    }
}
