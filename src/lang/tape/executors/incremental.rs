//! The change of the log density when a few discrete parameters change, at the cost of the nodes that they reach.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::dependencies::{Cone, Role};
use crate::interrupt::Interrupt;
use crate::lang::graph::{Binary, Graph, Op, OperationInstance, Real};

/// No sum is carried from one change to the next, so each result depends on the anchor and the change alone,
/// bit for bit, however the anchor was reached.
///
/// `None` means that a guard failed: the program takes another path there, and must be traced again.
pub struct Incremental {
    cone: Arc<Cone>,
    values: Vec<f64>,
    /// What a unit of each node adds to each root.
    weights: Vec<[f64; 3]>,
    calls: FxHashMap<usize, Call>,
    broken: Broken,
    /// The nodes that wait to be evaluated, by level.
    waiting: Vec<Vec<u32>>,
    is_waiting: Vec<bool>,
    /// The nodes that the last change altered, with the value that they don't have now.
    journal: Vec<(u32, f64)>,
    /// That change and what it breaks, so long as the journal can redo it.
    tried: Vec<(usize, i64)>,
    tried_broken: Option<Broken>,
    touched: u64,
}

struct Call {
    worker: Box<dyn OperationInstance>,
    inputs: Vec<f64>,
    outputs: Vec<f64>,
}

/// Whole numbers, so they are exact.
#[derive(Clone, Copy, Default)]
struct Broken {
    guards: f64,
    /// Failed checks, and terms that are not finite.
    checks: f64,
}

impl Incremental {
    /// Call `anchor` before anything else.
    pub fn new(cone: Arc<Cone>, interrupt: &Interrupt) -> Self {
        let graph = &cone.graph;
        let call = |node: usize| {
            let (operation, inputs) = (graph.operation(node), vec![0.0; graph.operands(node).len() - 1]);
            (node, Call { worker: operation.instantiate(interrupt), inputs, outputs: vec![0.0; operation.outputs()] })
        };
        Self {
            values: vec![0.0; graph.len()],
            weights: vec![[0.0; 3]; graph.len()],
            calls: (0..graph.len()).filter(|node| graph.op(*node) == Op::Call).map(call).collect(),
            broken: Broken::default(),
            waiting: vec![Vec::new(); cone.levels.iter().max().map_or(0, |top| *top as usize + 1)],
            is_waiting: vec![false; graph.len()],
            journal: Vec::new(),
            tried: Vec::new(),
            tried_broken: None,
            touched: 0,
            cone,
        }
    }

    /// The log density at a point, from which later changes start.
    pub fn anchor(&mut self, reals: &[f64], integers: &[i64]) -> Option<f64> {
        let graph = &self.cone.graph;
        for node in 0..graph.len() {
            self.values[node] = match graph.op(node) {
                Op::Input => reals[graph.index(node)],
                Op::Integer => integers[graph.index(node)] as f64,
                _ => evaluate(graph, node, &self.values, &mut self.calls),
            };
        }
        self.touched += graph.len() as u64;
        let [guards, checks, target] = self.cone.roots.map(|root| root.among(&self.values));
        (self.broken, self.tried_broken) = (Broken { guards, checks }, None);
        self.weigh();
        (guards == 0.0).then_some(if checks == 0.0 { target } else { f64::NEG_INFINITY })
    }

    /// The log density after setting these slots to these values, minus that at the anchor, which stays as it is.
    /// It is minus infinity if the density after is not finite, and else infinity if the density before is not.
    pub fn try_change(&mut self, changes: &[(usize, i64)]) -> Option<f64> {
        let (difference, broken) = self.propagate(changes);
        self.exchange();
        self.tried.clear();
        self.tried.extend_from_slice(changes);
        self.tried_broken = Some(broken);
        (broken.guards == 0.0).then_some(match (self.broken.checks == 0.0, broken.checks == 0.0) {
            (true, true) => difference,
            (false, true) => f64::INFINITY,
            (_, false) => f64::NEG_INFINITY,
        })
    }

    /// Moves the anchor. It is quickest right after trying the same change.
    pub fn commit(&mut self, changes: &[(usize, i64)]) {
        self.broken = match self.tried_broken.take().filter(|_| self.tried == changes) {
            Some(broken) => {
                self.exchange();
                broken
            }
            None => self.propagate(changes).1,
        };
    }

    /// How many nodes have been evaluated so far.
    #[cfg(test)]
    pub fn touched(&self) -> u64 {
        self.touched
    }

    /// Undoes or redoes the journal, which names no node twice.
    fn exchange(&mut self) {
        for (node, value) in &mut self.journal {
            std::mem::swap(&mut self.values[*node as usize], value);
        }
    }

    /// Passes the roots' weights down through the sums, and counts the terms that are not finite.
    fn weigh(&mut self) {
        let Cone { graph, roots, roles, .. } = &*self.cone;
        self.weights.fill([0.0; 3]);
        for (index, root) in roots.iter().enumerate() {
            root.node().into_iter().for_each(|node| self.weights[node][index] = 1.0);
        }
        let is_finite = |real: Real| real.among(&self.values).is_finite();
        let mut is_stuck = roots[2].node().is_none_or(|node| roles[node] == Role::Fixed) && !is_finite(roots[2]);
        for node in (0..graph.len()).rev() {
            let weights = self.weights[node];
            if roles[node] == Role::Evaluated && weights[2] != 0.0 {
                self.broken.checks += f64::from(!(weights[2] * self.values[node]).is_finite());
            } else if roles[node] == Role::Summed {
                for_each_share(graph, node, &self.values, roles, |share, operand| match operand.node() {
                    Some(source) if roles[source] != Role::Fixed => {
                        let pairs = self.weights[source].iter_mut().zip(weights);
                        pairs.filter(|(_, weight)| *weight != 0.0).for_each(|(sum, weight)| *sum += weight * share);
                    }
                    _ => is_stuck |= weights[2] != 0.0 && !(share.is_finite() && is_finite(operand)),
                });
            }
        }
        self.broken.checks += f64::from(is_stuck);
    }

    /// Makes the change, and notes in the journal what it alters.
    fn propagate(&mut self, changes: &[(usize, i64)]) -> (f64, Broken) {
        let Self { cone, values, waiting, is_waiting, journal, .. } = self;
        journal.clear();
        let nodes =
            changes.iter().filter_map(|(slot, integer)| Some((cone.integers[*slot]? as usize, *integer as f64)));
        // Of two changes to one slot, the last counts.
        for (node, value) in nodes.clone().rev() {
            if !std::mem::replace(&mut is_waiting[node], true) && values[node] != value {
                journal.push((node as u32, std::mem::replace(&mut values[node], value)));
            }
        }
        nodes.for_each(|(node, _)| is_waiting[node] = false);
        let (mut difference, mut broken) = (0.0, self.broken);
        let (mut spread, mut pending, mut level) = (0, 0, 0);
        loop {
            for &(node, before) in &journal[spread..] {
                let (after, [guard, check, weight]) = (values[node as usize], self.weights[node as usize]);
                if guard != 0.0 || check != 0.0 {
                    broken.guards += guard * (after - before);
                    broken.checks += check * (after - before);
                }
                if weight != 0.0 {
                    difference += weight * (after - before);
                    broken.checks += f64::from((weight * before).is_finite()) - f64::from((weight * after).is_finite());
                }
                for user in cone.users(node as usize) {
                    if !std::mem::replace(&mut is_waiting[*user as usize], true) {
                        waiting[cone.levels[*user as usize] as usize].push(*user);
                        pending += 1;
                    }
                }
            }
            if pending == 0 {
                return (difference, broken);
            }
            (spread, level) = (journal.len(), level + 1);
            pending -= waiting[level].len();
            self.touched += waiting[level].len() as u64;
            for node in waiting[level].drain(..).map(|node| node as usize) {
                is_waiting[node] = false;
                let value = evaluate(&cone.graph, node, values, &mut self.calls);
                if value.to_bits() != values[node].to_bits() || cone.graph.op(node) == Op::Call {
                    journal.push((node as u32, std::mem::replace(&mut values[node], value)));
                }
            }
        }
    }
}

/// A result is evaluated only just after its call, so the call's outputs need no undoing.
#[inline]
fn evaluate(graph: &Graph, node: usize, values: &[f64], calls: &mut FxHashMap<usize, Call>) -> f64 {
    match (graph.op(node), graph.operands(node)) {
        (Op::Call, [_, arguments @ ..]) => calls.get_mut(&node).map_or(f64::NAN, |call| {
            call.inputs.iter_mut().zip(arguments).for_each(|(input, argument)| *input = argument.among(values));
            call.worker.forward(&call.inputs, &mut call.outputs, false);
            0.0
        }),
        (Op::Result, [call, _]) => {
            call.node().and_then(|call| calls.get(&call)).map_or(f64::NAN, |call| call.outputs[graph.index(node)])
        }
        (op, operands) => graph.evaluate(op, operands, values),
    }
}

/// Gives a summed node as a sum of fixed shares of operands.
fn for_each_share(graph: &Graph, node: usize, values: &[f64], roles: &[Role], mut visit: impl FnMut(f64, Real)) {
    match (graph.op(node), graph.operands(node)) {
        (Op::Binary(binary @ (Binary::Add | Binary::Sub)), &[a, b]) => {
            visit(1.0, a);
            visit(binary.value(0.0, 1.0), b);
        }
        (Op::Binary(Binary::Div), &[a, b]) => visit(b.among(values).recip(), a),
        (_, operands) => {
            let (constant, pairs) = operands.split_at(operands.len() % 2);
            constant.iter().for_each(|constant| visit(1.0, *constant));
            for &[a, b] in pairs.as_chunks().0 {
                let is_fixed = a.node().is_none_or(|node| roles[node] == Role::Fixed);
                if is_fixed { visit(a.among(values), b) } else { visit(b.among(values), a) }
            }
        }
    }
}
