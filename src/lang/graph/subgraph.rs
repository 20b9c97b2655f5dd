//! The part of a graph that some roots need, as a graph of its own.

use super::{Graph, Op, Real};

pub struct Subgraph {
    pub graph: Graph,
    /// For each of its inputs, that input's index in the original graph.
    pub inputs: Vec<usize>,
    pub roots: Vec<Real>,
}

impl Graph {
    /// `None` if the roots need an operation or a discrete parameter.
    pub fn subgraph(&self, roots: &[Real]) -> Option<Subgraph> {
        let uses = self.uses(roots.iter().copied());
        let mut graph = Self { primitives: self.primitives.clone(), ..Self::default() };
        let (mut inputs, mut images, mut operands) = (Vec::new(), vec![Real::NAN; self.len()], Vec::new());
        let image = |real: Real, images: &[Real]| real.node().map_or(real, |node| images[node]);
        for node in (0..self.len()).filter(|node| uses[*node] > 0) {
            images[node] = match self.op(node) {
                Op::Call | Op::Result | Op::Integer => return None,
                Op::Input => {
                    inputs.push(self.index(node));
                    graph.input(self.values[node])
                }
                op => {
                    operands.clear();
                    operands.extend(self.operands(node).iter().map(|operand| image(*operand, &images)));
                    graph.push_valued(op, &operands, self.values[node])
                }
            };
        }
        Some(Subgraph { graph, inputs, roots: roots.iter().map(|root| image(*root, &images)).collect() })
    }
}
