//! The intermediate representation: the scalar expression graph that tracing a program leaves.
//!
//! An operation on known numbers is folded at once and adds no node. Every other result is a node, which also holds its
//! value at the point being traced. Nodes come after their operands.

mod access;
mod build;
mod conditions;
#[cfg(test)]
pub mod conformance;
mod executor;
mod op;
mod operation;
mod primitive;
mod priors;
mod real;
mod reverse;
mod subgraph;
mod sweep;
mod tangent;

use std::sync::Arc;

pub use conditions::{Check, Guard};
pub use executor::{Executor, Gradients, IntegerChanges, ManyPoints, Status};
pub use op::{Binary, NEAR_ZERO, Op, SATURATED, Unary, is_near_zero, log_sum_exp, picked};
pub use operation::{Operation, OperationInstance};
pub use primitive::Primitive;
pub use priors::NormalPrior;
pub use real::Real;
pub use subgraph::Subgraph;
pub use sweep::Sweep;

use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::limits;

#[derive(Clone, Copy, Debug)]
struct Node {
    op: Op,
    /// The end of its operands in `Graph::operands`. They start where the previous node's end.
    end: u32,
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    operands: Vec<Real>,
    /// Each node's value at the point being traced.
    values: Vec<f64>,
    is_smooth: Vec<bool>,
    inputs: usize,
    integers: usize,
    primitives: Vec<&'static Primitive>,
    operations: Vec<Arc<dyn Operation>>,
    checks: Vec<Check>,
    guards: Vec<Guard>,
    normal_priors: Vec<NormalPrior>,
    is_full: bool,
    interrupt: Option<Interrupt>,
    /// Set for a solver's function, where one guard would give the whole program several control paths.
    pub avoids_guards: bool,
}

impl Graph {
    /// A graph whose operations stop when `interrupt` is raised.
    pub fn new(interrupt: &Interrupt) -> Self {
        Self::default().with_interrupt(interrupt)
    }

    pub fn with_interrupt(self, interrupt: &Interrupt) -> Self {
        Self { interrupt: Some(interrupt.clone()), ..self }
    }

    pub fn interrupt(&self) -> Interrupt {
        self.interrupt.clone().unwrap_or_default()
    }

    /// Removes every node and keeps the allocations.
    pub fn clear(&mut self) {
        self.nodes.clear();
        self.operands.clear();
        self.values.clear();
        self.is_smooth.clear();
        self.operations.clear();
        self.checks.clear();
        self.guards.clear();
        self.normal_priors.clear();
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

    /// Adds a node without folding or evaluating it.
    #[inline]
    pub fn append(&mut self, op: Op, operands: &[Real]) -> Real {
        self.push_valued(op, operands, f64::NAN)
    }

    /// The value at the point being traced. To branch on it, use `decide`, which adds a guard.
    #[inline]
    pub fn value(&self, real: Real) -> f64 {
        real.value_in(&self.values)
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
        let is_smooth = |operand: &Real| operand.node().is_some_and(|source| self.is_smooth[source]);
        self.is_smooth.push(op == Op::Input || (op.is_smooth() && self.operands[start..].iter().any(is_smooth)));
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
