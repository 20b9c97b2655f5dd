//! Updates a log density when a few integer inputs change, at the cost of the nodes that they reach.

mod dependencies;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use dependencies::DependencySet;

use self::dependencies::NodeRole;
use crate::interrupt::Interrupt;
use crate::lang::graph::{Binary, Executor, Graph, IntegerChanges, Op, Real, Status, Sweep};

/// No running sum is carried from one change to the next. So each result depends on the base point and the change
/// alone, bit for bit, however the base point was reached.
pub struct IncrementalEvaluator {
    dependencies: Arc<DependencySet>,
    /// It holds the value of each node at the base point.
    sweep: Sweep,
    /// The derivative of each root by each node, through the sums above it.
    weights: Vec<[f64; 3]>,
    failures: Failures,
    /// The nodes that wait to be evaluated, by level.
    waiting: Vec<Vec<u32>>,
    is_waiting: Vec<bool>,
    /// The nodes that the last change altered, each with its value on the other side of that change.
    journal: Vec<(u32, f64)>,
    /// The change last tried, and the failures after it for as long as the journal can redo it.
    tried: Vec<(usize, i64)>,
    tried_failures: Option<Failures>,
}

/// Counts, so that updating them is exact.
#[derive(Clone, Copy, Default)]
struct Failures {
    guards: f64,
    /// Failed checks, and terms that are not finite.
    checks: f64,
}

impl Executor for IncrementalEvaluator {
    fn set_integers(&mut self, integers: &[i64]) {
        self.sweep.set_integers(integers);
    }

    fn evaluate(&mut self, reals: &[f64], outputs: &mut [f64]) -> Status {
        let mut roots = [0.0; 3];
        self.sweep.evaluate(reals, &mut roots);
        let [guards, checks, log_density] = roots;
        (self.failures, self.tried_failures) = (Failures { guards, checks }, None);
        self.weigh();
        outputs[0] = log_density;
        Status::new(guards == 0.0, checks == 0.0)
    }
}

impl IntegerChanges for IncrementalEvaluator {
    fn try_change(&mut self, change: &[(usize, i64)]) -> Option<f64> {
        let (difference, failures) = self.propagate(change);
        self.exchange();
        self.tried.clear();
        self.tried.extend_from_slice(change);
        self.tried_failures = Some(failures);
        let guards_hold = self.failures.guards == 0.0 && failures.guards == 0.0;
        guards_hold.then_some(match (self.failures.checks == 0.0, failures.checks == 0.0) {
            (true, true) => difference,
            (false, true) => f64::INFINITY,
            (_, false) => f64::NEG_INFINITY,
        })
    }

    /// It is quickest right after trying the same change.
    fn commit(&mut self, change: &[(usize, i64)]) {
        change.iter().for_each(|(input, integer)| self.sweep.integers[*input] = *integer);
        self.failures = match self.tried_failures.take().filter(|_| self.tried == change) {
            Some(failures) => {
                self.exchange();
                failures
            }
            None => self.propagate(change).1,
        };
    }
}

impl IncrementalEvaluator {
    pub fn new(dependencies: Arc<DependencySet>, interrupt: &Interrupt) -> Self {
        let DependencySet { graph, roots, levels, .. } = &*dependencies;
        Self {
            sweep: Sweep::new(graph.clone(), roots, interrupt),
            weights: vec![[0.0; 3]; graph.len()],
            failures: Failures::default(),
            waiting: vec![Vec::new(); levels.iter().max().map_or(0, |top| *top as usize + 1)],
            is_waiting: vec![false; graph.len()],
            journal: Vec::new(),
            tried: Vec::new(),
            tried_failures: None,
            dependencies,
        }
    }

    /// Undoes or redoes the journal, which holds no node twice.
    fn exchange(&mut self) {
        for (node, value) in &mut self.journal {
            std::mem::swap(&mut self.sweep.values[*node as usize], value);
        }
    }

    /// Passes the roots' weights down through the sums, and counts the terms that are not finite.
    fn weigh(&mut self) {
        let DependencySet { graph, roots, roles, .. } = &*self.dependencies;
        self.weights.fill([0.0; 3]);
        for (index, root) in roots.iter().enumerate() {
            root.node().into_iter().for_each(|node| self.weights[node][index] = 1.0);
        }
        let is_finite = |real: Real| real.value_in(&self.sweep.values).is_finite();
        let mut is_never_finite =
            roots[2].node().is_none_or(|node| roles[node] == NodeRole::Fixed) && !is_finite(roots[2]);
        for node in (0..graph.len()).rev() {
            let weights = self.weights[node];
            if roles[node] == NodeRole::Evaluated && weights[2] != 0.0 {
                self.failures.checks += f64::from(!(weights[2] * self.sweep.values[node]).is_finite());
            } else if roles[node] == NodeRole::Summed {
                for_each_coefficient(graph, node, &self.sweep.values, roles, |coefficient, operand| {
                    match operand.node() {
                        Some(source) if roles[source] != NodeRole::Fixed => {
                            let pairs = self.weights[source].iter_mut().zip(weights);
                            pairs
                                .filter(|(_, weight)| *weight != 0.0)
                                .for_each(|(sum, weight)| *sum += weight * coefficient);
                        }
                        _ => is_never_finite |= weights[2] != 0.0 && !(coefficient.is_finite() && is_finite(operand)),
                    }
                });
            }
        }
        self.failures.checks += f64::from(is_never_finite);
    }

    /// Makes the change level by level, and returns the change of the log density and the failures after it.
    fn propagate(&mut self, change: &[(usize, i64)]) -> (f64, Failures) {
        self.assign_inputs(change);
        let Self { dependencies, sweep, waiting, is_waiting, journal, .. } = self;
        let (mut difference, mut failures) = (0.0, self.failures);
        let (mut accounted, mut pending, mut level) = (0, 0, 0);
        loop {
            for &(node, before) in &journal[accounted..] {
                let (after, [guard, check, weight]) = (sweep.values[node as usize], self.weights[node as usize]);
                if guard != 0.0 || check != 0.0 {
                    failures.guards += guard * (after - before);
                    failures.checks += check * (after - before);
                }
                if weight != 0.0 {
                    difference += weight * (after - before);
                    failures.checks +=
                        f64::from((weight * before).is_finite()) - f64::from((weight * after).is_finite());
                }
                for user in dependencies.users(node as usize) {
                    if !std::mem::replace(&mut is_waiting[*user as usize], true) {
                        waiting[dependencies.levels[*user as usize] as usize].push(*user);
                        pending += 1;
                    }
                }
            }
            if pending == 0 {
                return (difference, failures);
            }
            (accounted, level) = (journal.len(), level + 1);
            pending -= waiting[level].len();
            for node in waiting[level].drain(..).map(|node| node as usize) {
                is_waiting[node] = false;
                let value = sweep.compute(node);
                // A call always wakes its results, which read it at once. So its outputs need no undoing.
                if value.to_bits() != sweep.values[node].to_bits() || dependencies.graph.op(node) == Op::Call {
                    journal.push((node as u32, std::mem::replace(&mut sweep.values[node], value)));
                }
            }
        }
    }

    /// Starts a new journal with the inputs that the change alters.
    #[inline]
    fn assign_inputs(&mut self, change: &[(usize, i64)]) {
        let Self { dependencies, sweep: Sweep { values, .. }, is_waiting, journal, .. } = self;
        journal.clear();
        let nodes = change
            .iter()
            .filter_map(|(input, integer)| Some((dependencies.integers[*input]? as usize, *integer as f64)));
        // Of two values for one input, the last counts.
        for (node, value) in nodes.clone().rev() {
            if !std::mem::replace(&mut is_waiting[node], true) && values[node] != value {
                journal.push((node as u32, std::mem::replace(&mut values[node], value)));
            }
        }
        nodes.for_each(|(node, _)| is_waiting[node] = false);
    }
}

/// Visits each operand of a summed node with its coefficient, which no integer input changes.
fn for_each_coefficient(
    graph: &Graph,
    node: usize,
    values: &[f64],
    roles: &[NodeRole],
    mut visit: impl FnMut(f64, Real),
) {
    match (graph.op(node), graph.operands(node)) {
        (Op::Binary(binary @ (Binary::Add | Binary::Sub)), &[a, b]) => {
            visit(1.0, a);
            visit(binary.value(0.0, 1.0), b);
        }
        (Op::Binary(Binary::Div), &[a, b]) => visit(b.value_in(values).recip(), a),
        (_, operands) => {
            let (constant, pairs) = operands.split_at(operands.len() % 2);
            constant.iter().for_each(|constant| visit(1.0, *constant));
            for &[a, b] in pairs.as_chunks().0 {
                let is_fixed = a.node().is_none_or(|node| roles[node] == NodeRole::Fixed);
                if is_fixed { visit(a.value_in(values), b) } else { visit(b.value_in(values), a) }
            }
        }
    }
}
