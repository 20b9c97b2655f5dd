//! Plans where the operands of a column come from.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::heuristics::{least_new_eighths, shortest_column};
use super::planner::{Placement, Planner};
use super::rows::LinearRows;
use super::{Column, ColumnForm, ColumnOperand};
use crate::lang::graph::{Binary, Op, Real};
use crate::lang::tape::schedule::op_class;

impl Planner<'_> {
    /// How to compute `nodes` as one column. It requests their operands.
    pub fn form(&mut self, nodes: &[u32]) -> ColumnForm {
        let (graph, first) = (self.graph, nodes[0] as usize);
        if graph.op(first) != Op::Linear {
            let operand = |position: usize| nodes.iter().map(|node| graph.operands(*node as usize)[position]).collect();
            let operands = (0..graph.operands(first).len())
                .map(|position| self.column_operand(operand(position), compares(graph.op(first))));
            return ColumnForm::Elementwise(operands.collect());
        }
        let Some(LinearRows { dense, factors }) = LinearRows::new(graph, nodes) else { return ColumnForm::Gathered };
        dense.terms().for_each(|term| self.want(term));
        ColumnForm::Linear(dense, factors.into_iter().map(|reals| self.column_operand(reals, false)).collect())
    }

    /// Two copies of a node may differ in the last bit, so a comparison reads each node from its first slot.
    fn column_operand(&mut self, reals: Vec<Real>, compares: bool) -> ColumnOperand {
        match self.column_of(&reals) {
            Some(column) if !compares => return ColumnOperand::Column(column),
            Some(_) => {}
            None => reals.iter().for_each(|real| self.want(*real)),
        }
        ColumnOperand::Reals(reals)
    }

    /// Requests a column of just these nodes, unless it would repeat more work than gathering them takes.
    fn column_of(&mut self, reals: &[Real]) -> Option<usize> {
        let (graph, first) = (self.graph, reals[0].node()?);
        let is_same_class = |node: &usize| op_class(graph, *node) == op_class(graph, first);
        if shortest_column(graph, first) == usize::MAX || reals.iter().all(|real| *real == reals[0]) {
            return None;
        }
        let nodes: Vec<u32> =
            reals.iter().map(|real| Some(real.node().filter(is_same_class)? as u32)).collect::<Option<_>>()?;
        let content = FxBuildHasher.hash_one(&nodes);
        if let Some(column) =
            self.by_content.get(&content).filter(|column| self.layout.columns[**column].nodes == nodes)
        {
            return Some(*column);
        }
        self.requests += 1;
        let (mut fresh, batch) = (0, nodes.iter().map(|node| self.batch_of[*node as usize]).max()?);
        // Nodes of earlier batches, as in a recurrence, are likely to be computed there too.
        for node in nodes.iter().map(|node| *node as usize).filter(|node| self.batch_of[*node] == batch) {
            let is_repeat = std::mem::replace(&mut self.stamps[node], self.requests) == self.requests;
            fresh += usize::from(!is_repeat && self.placements[node] != Placement::Placed);
        }
        if fresh * 8 < nodes.len() * least_new_eighths(graph, first) {
            return None;
        }
        for node in nodes.iter().map(|node| *node as usize).filter(|node| self.batch_of[*node] == batch) {
            self.placements[node] = Placement::Placed;
        }
        let column = self.layout.columns.len();
        self.layout.columns.push(Column { nodes, form: ColumnForm::Gathered, is_summed: false });
        self.requested.entry(batch).or_default().push(column);
        self.by_content.insert(content, column);
        Some(column)
    }
}

/// Whether the operation compares its operands, or passes one on unchanged.
fn compares(op: Op) -> bool {
    !op.is_smooth() || matches!(op, Op::Select | Op::Pick | Op::Binary(Binary::Min | Binary::Max))
}
