//! A running sum of the terms of a log density.

use super::graph::{Graph, Real};

/// Known terms are added at once. The others are kept, to become one linear node.
#[derive(Default)]
pub struct TermSum {
    pub known: f64,
    pub nodes: Vec<Real>,
}

impl TermSum {
    #[inline]
    pub fn add(&mut self, term: Real) {
        match term.known() {
            Some(number) => self.known += number,
            None => self.nodes.push(term),
        }
    }

    pub fn total(&self, graph: &mut Graph) -> Real {
        graph.linear(self.known, self.nodes.iter().map(|term| (1.0, *term)))
    }
}
