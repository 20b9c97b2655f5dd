//! Hash-consing: builds a graph in which no two nodes are equal.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use crate::lang::graph::{Graph, Op, Real};

const NONE: u32 = u32::MAX;

pub struct Interner {
    pub graph: Graph,
    pub has_user: Vec<bool>,
    /// For each node, the first node that has it as its newest operand. Most have one user, which needs no hashing.
    first_user: Vec<u32>,
    /// The hashes and indices of all other nodes, with linear probing.
    table: Vec<(u32, u32)>,
    filled: usize,
}

impl Interner {
    pub fn new(graph: Graph) -> Self {
        Self { graph, has_user: Vec::new(), first_user: Vec::new(), table: vec![(0, NONE); 256], filled: 0 }
    }

    pub fn intern(&mut self, op: Op, operands: &[Real]) -> Real {
        let next = self.graph.len() as u32;
        let newest = operands.iter().filter_map(|operand| operand.node()).max();
        let found = match newest.map(|newest| (newest, self.first_user[newest])) {
            Some((newest, NONE)) => std::mem::replace(&mut self.first_user[newest], next),
            Some((_, user)) if self.is_equal(user, op, operands) => user,
            _ => self.find_or_enter(op, operands, next),
        };
        if found != NONE {
            return Real::of_node(found as usize);
        }
        self.first_user.push(NONE);
        self.has_user.push(false);
        operands.iter().filter_map(|operand| operand.node()).for_each(|source| self.has_user[source] = true);
        self.graph.append(op, operands)
    }

    /// The table may hold a node that the graph then refused because it was full.
    fn is_equal(&self, node: u32, op: Op, operands: &[Real]) -> bool {
        let node = node as usize;
        node < self.graph.len() && self.graph.op(node) == op && self.graph.operands(node) == operands
    }

    fn find_or_enter(&mut self, op: Op, operands: &[Real], next: u32) -> u32 {
        if 2 * self.filled > self.table.len() {
            self.grow();
        }
        let (hash, mask) = (FxBuildHasher.hash_one((op, operands)) as u32, self.table.len() - 1);
        let mut at = hash as usize & mask;
        while self.table[at].1 != NONE {
            let (other_hash, node) = self.table[at];
            if other_hash == hash && self.is_equal(node, op, operands) {
                return node;
            }
            at = (at + 1) & mask;
        }
        self.table[at] = (hash, next);
        self.filled += 1;
        NONE
    }

    fn grow(&mut self) {
        let larger = vec![(0, NONE); 4 * self.table.len()];
        let mask = larger.len() - 1;
        for entry in std::mem::replace(&mut self.table, larger).into_iter().filter(|entry| entry.1 != NONE) {
            let mut at = entry.0 as usize & mask;
            while self.table[at].1 != NONE {
                at = (at + 1) & mask;
            }
            self.table[at] = entry;
        }
    }
}
