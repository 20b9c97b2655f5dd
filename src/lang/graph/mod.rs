//! The scalar expression graph that running a program leaves behind.
//!
//! Whatever depends only on known numbers folds at once and adds nothing. Every other result is a node, which also
//! carries its value at the point being traced. Nodes come after their operands.

mod build;
mod effects;
mod op;
mod primitive;
mod real;
mod sweep;
mod tangent;

use std::sync::Arc;

pub use effects::{Effect, Extract};
pub use op::{Binary, NEAR_ZERO, Op, SATURATED, Unary, is_near_zero, log_sum_exp, picked};
pub use primitive::{Operation, OperationInstance, Primitive};
pub use real::Real;

use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::limits;

#[derive(Clone, Copy, Debug)]
struct Node {
    op: Op,
    /// Its operands start where those of the node before end.
    end: u32,
}

/// The density is zero unless `holds` is true. The tag is the caller's name for the place.
#[derive(Clone, Copy, Debug)]
pub struct Check {
    pub holds: Real,
    pub tag: u32,
}

/// The graph is the program's only while `real` has this value.
#[derive(Clone, Copy, Debug)]
pub struct Guard {
    pub real: Real,
    pub value: f64,
    /// Only the accuracy of some later nodes depends on it.
    is_for_accuracy: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    operands: Vec<Real>,
    values: Vec<f64>,
    is_smooth: Vec<bool>,
    inputs: usize,
    integers: usize,
    primitives: Vec<&'static Primitive>,
    operations: Vec<Arc<dyn Operation>>,
    checks: Vec<Check>,
    guards: Vec<Guard>,
    effects: Vec<Effect>,
    is_full: bool,
    interrupt: Option<Interrupt>,
    /// Set for a solver's function, where one guard would make the whole program's course depend on its parameters.
    pub avoids_guards: bool,
}

impl Graph {
    /// A graph whose operations stop when `interrupt` is raised.
    pub fn new(interrupt: &Interrupt) -> Self {
        Self { interrupt: Some(interrupt.clone()), ..Self::default() }
    }

    pub fn interrupt(&self) -> Interrupt {
        self.interrupt.clone().unwrap_or_default()
    }

    /// Forgets every node and keeps the memory.
    pub fn clear(&mut self) {
        self.nodes.clear();
        self.operands.clear();
        self.values.clear();
        self.is_smooth.clear();
        self.operations.clear();
        self.checks.clear();
        self.guards.clear();
        self.effects.clear();
        (self.inputs, self.integers, self.is_full) = (0, 0, false);
    }

    /// The next real parameter, with its value at the point being traced.
    pub fn input(&mut self, value: f64) -> Real {
        self.inputs += 1;
        self.push_valued(Op::Input, &[Real((self.inputs - 1) as f64)], value)
    }

    /// The next discrete parameter.
    pub fn integer(&mut self, value: i64) -> Real {
        self.bounded_integer(value, f64::NEG_INFINITY, f64::INFINITY)
    }

    /// The next discrete parameter, with a promise that it never leaves its bounds.
    pub fn bounded_integer(&mut self, value: i64, lower: f64, upper: f64) -> Real {
        self.integers += 1;
        self.push_valued(Op::Integer, &[(self.integers - 1) as f64, lower, upper].map(Real), value as f64)
    }

    /// A graph with no nodes, in which this one's inputs, primitives and operations keep their indices.
    pub fn blank_copy(&self) -> Self {
        let (primitives, operations) = (self.primitives.clone(), self.operations.clone());
        Self { inputs: self.inputs, integers: self.integers, primitives, operations, ..Self::default() }
    }

    /// Adds a node as it is, with no value.
    #[inline]
    pub fn append(&mut self, op: Op, operands: &[Real]) -> Real {
        self.push_valued(op, operands, f64::NAN)
    }

    /// The value at the point being traced. What a program does must not depend on it: see `decide`.
    #[inline]
    pub fn value(&self, real: Real) -> f64 {
        real.among(&self.values)
    }

    /// The value at the point being traced, under a guard that it stays so.
    #[inline]
    pub fn decide(&mut self, real: Real) -> f64 {
        let value = self.value(real);
        if !real.is_known() && self.has_room() {
            self.guards.push(Guard { real, value, is_for_accuracy: false });
        }
        value
    }

    /// Whether a rare condition holds at the point being traced, and so calls for a slower form that is right
    /// everywhere. If it does not, a guard has the program traced again wherever it does.
    pub fn may_hold(&mut self, condition: Real) -> bool {
        let holds = self.value(condition) != 0.0;
        if !holds && !condition.is_known() && !self.avoids_guards && self.has_room() {
            self.guards.push(Guard { real: condition, value: 0.0, is_for_accuracy: true });
        }
        holds
    }

    /// Drops the guards of `may_hold` that came after all of `outputs`, whose tape has no need to compute them.
    pub fn drop_later_guards(&mut self, outputs: &[Real]) {
        let last = outputs.iter().filter_map(|output| output.node()).max();
        self.guards.retain(|guard| !guard.is_for_accuracy || guard.real.node() < last);
    }

    /// Adds a guard that `holds` is true, even if it is not at the point being traced.
    pub fn assume(&mut self, holds: Real) {
        let real = self.not_equal(holds, 0.0);
        if !real.is(1.0) && self.has_room() {
            self.guards.push(Guard { real, value: 1.0, is_for_accuracy: false });
        }
    }

    /// Makes the density zero wherever `holds` is false. What only overflow or underflow can break may go unchecked.
    #[inline]
    pub fn require(&mut self, holds: Real, tag: u32) {
        let is_settled = holds.known().is_some_and(|truth| truth != 0.0);
        if !is_settled && self.checks.last().is_none_or(|last| last.holds != holds) && self.has_room() {
            self.checks.push(Check { holds, tag });
        }
    }

    /// The tag of the first check that fails at the point being traced.
    pub fn violation(&self) -> Option<u32> {
        self.checks.iter().find(|check| self.value(check.holds) == 0.0).map(|check| check.tag)
    }

    /// Fails once the graph has outgrown its limit or its memory. From then on, every new result is NaN.
    #[inline]
    pub fn check_size(&self) -> Result<()> {
        if !self.is_full {
            return Ok(());
        }
        Err(fault!(
            "The model takes more than {} operations and operands that depend on parameters. \
             Use fewer data, or move work to transformed data.",
            limits::GRAPH_SIZE
        ))
    }

    /// The number of nodes.
    #[inline]
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// What counts towards the limit.
    #[inline]
    pub fn size(&self) -> usize {
        self.nodes.len() + self.operands.len() + self.checks.len() + self.guards.len()
    }

    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    pub fn inputs(&self) -> usize {
        self.inputs
    }

    pub fn integers(&self) -> usize {
        self.integers
    }

    pub fn checks(&self) -> &[Check] {
        &self.checks
    }

    pub fn guards(&self) -> &[Guard] {
        &self.guards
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

    /// For each node, how often `roots` and the nodes that they need name it, up to 255.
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

    /// Whether the node has a derivative by the real inputs.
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

    #[inline]
    fn has_room(&mut self) -> bool {
        self.is_full |= self.size() > limits::GRAPH_SIZE || crate::heap::is_refused();
        !self.is_full
    }

    #[inline(always)]
    fn push_valued(&mut self, op: Op, operands: &[Real], value: f64) -> Real {
        let start = self.operands.len();
        self.operands.extend_from_slice(operands);
        self.close(op, start, value)
    }

    /// Makes a node of the operands from `start` on.
    #[inline(always)]
    fn close(&mut self, op: Op, start: usize, value: f64) -> Real {
        if !self.has_room() {
            self.operands.truncate(start);
            return Real::NAN;
        }
        let moves = |operand: &Real| operand.node().is_some_and(|source| self.is_smooth[source]);
        self.is_smooth.push(op == Op::Input || (op.is_smooth() && self.operands[start..].iter().any(moves)));
        self.nodes.push(Node { op, end: self.operands.len() as u32 });
        self.values.push(value);
        Real::of_node(self.nodes.len() - 1)
    }

    /// Like `close`, but evaluates the node, and folds it if every operand is known.
    fn finish(&mut self, op: Op, start: usize) -> Real {
        let operands = &self.operands[start..];
        let value = self.evaluate(op, operands, &self.values);
        if operands.iter().all(|operand| operand.is_known()) {
            self.operands.truncate(start);
            return Real::from(value);
        }
        self.close(op, start, value)
    }

    fn push(&mut self, op: Op, operands: &[Real]) -> Real {
        let start = self.operands.len();
        self.operands.extend_from_slice(operands);
        self.finish(op, start)
    }
}
