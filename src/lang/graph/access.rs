//! Read access to a graph's nodes, for compiler passes and executors.

use std::sync::Arc;

use super::{Graph, Op, Operation, Primitive, Real};

impl Graph {
    /// The number of nodes.
    #[inline]
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The count that `limits::GRAPH_SIZE` bounds.
    #[inline]
    pub fn size(&self) -> usize {
        self.nodes.len() + self.operands.len() + self.checks.len() + self.guards.len()
    }

    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    /// The number of real inputs.
    pub fn inputs(&self) -> usize {
        self.inputs
    }

    /// The number of integer inputs.
    pub fn integers(&self) -> usize {
        self.integers
    }

    #[inline]
    pub fn op(&self, node: usize) -> Op {
        self.nodes[node].op
    }

    #[inline]
    pub fn operands(&self, node: usize) -> &[Real] {
        let start = self.nodes.get(node.wrapping_sub(1)).map_or(0, |before| before.end);
        &self.operands[start as usize..self.nodes[node].end as usize]
    }

    /// The operands that are nodes.
    #[inline]
    pub fn sources(&self, node: usize) -> impl Iterator<Item = usize> {
        self.operands(node).iter().filter_map(|operand| operand.node())
    }

    /// The weights and terms of a `Linear` node.
    #[inline]
    pub fn terms(&self, node: usize) -> impl ExactSizeIterator<Item = (f64, Real)> + Clone {
        self.operands(node)[1..].chunks_exact(2).map(|pair| (pair[0].0, pair[1]))
    }

    /// The index that an input, a call or a result carries.
    #[inline]
    pub fn index(&self, node: usize) -> usize {
        self.operands(node)[usize::from(self.op(node) == Op::Result)].0 as usize
    }

    /// For each node, its number of uses by `roots` and by the nodes that they need, up to 255. Zero marks dead code.
    pub fn uses(&self, roots: impl IntoIterator<Item = Real>) -> Vec<u8> {
        let mut uses = vec![0u8; self.len()];
        roots.into_iter().filter_map(Real::node).for_each(|root| uses[root] = uses[root].saturating_add(1));
        for node in (0..self.len()).rev() {
            if uses[node] > 0 {
                self.sources(node).for_each(|source| uses[source] = uses[source].saturating_add(1));
            }
        }
        uses
    }

    /// Whether the node is differentiable in some real input.
    #[inline]
    pub fn is_smooth(&self, node: usize) -> bool {
        self.is_smooth[node]
    }

    #[inline]
    pub fn primitive(&self, index: u16) -> &'static Primitive {
        self.primitives[usize::from(index)]
    }

    pub fn primitives(&self) -> &[&'static Primitive] {
        &self.primitives
    }

    /// The operation of a `Call` node.
    pub fn operation(&self, call: usize) -> &Arc<dyn Operation> {
        &self.operations[self.index(call)]
    }
}
