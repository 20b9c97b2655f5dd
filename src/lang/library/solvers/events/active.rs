//! Finds the switches and pulses that can affect a function while its switches stay on their held sides.
//!
//! It refines the graph's dependencies, and then finds the live nodes. Both leave out a branch that is not taken, and
//! whatever is multiplied by a switch that is off.

use super::shape::Shape;
use crate::lang::graph::{Binary, Graph, Op, Real, Unary, picked};
use crate::lang::library::solvers::function::dependencies::{self, Dependencies, MOVING, PARAMETERS, TIME};
use crate::lang::library::solvers::function::{PathRunner, Switch};

/// The node moves through a function for which there are no bounds.
pub const OPAQUE: Dependencies = 16;
/// The node reads a switch that is on both sides at once, in a sliding mode.
const SLIDING: Dependencies = 32;

#[derive(Clone, Copy, PartialEq)]
pub enum Watched {
    /// Switches that read only the time, whose flips can be found ahead of a step.
    TimeSwitches,
    /// Switches that are looked for after each step.
    StateSwitches,
    Pulses,
}

/// Beside a bit for each `Watched`, what a node may be needed for.
const FOR_VALUES: u8 = 8;

#[derive(Default)]
pub struct ActiveNodes {
    /// For each node, on the held sides.
    dependencies: Vec<Dependencies>,
    /// Each node's value when the analysis was made. Only those of nodes that don't move are read.
    values: Vec<f64>,
    /// What each node is needed for.
    needs: Vec<u8>,
    time_switches: Vec<Switch>,
    state_switches: Vec<Switch>,
    pulses: Vec<Real>,
    /// For each `Watched`, the nodes whose bounds it needs, last first.
    to_bound: [Vec<usize>; 3],
}

impl ActiveNodes {
    /// Analyses the function on the sides that the runner has just taken.
    pub fn analyse(&mut self, runner: &PathRunner) {
        self.analyse_with(runner, std::iter::empty());
    }

    /// Analyses it on both sides of the `sliding` switches. False if the margin of some switch reads one of them.
    pub fn analyse_sliding<'a>(&mut self, runner: &PathRunner, sliding: impl Iterator<Item = &'a Switch>) -> bool {
        self.analyse_with(runner, sliding);
        runner.path().switches.iter().all(|switch| self.union(&switch.operands) & SLIDING == 0)
    }

    #[inline]
    pub fn switches(&self, watched: Watched) -> &[Switch] {
        match watched {
            Watched::TimeSwitches => &self.time_switches,
            Watched::StateSwitches => &self.state_switches,
            Watched::Pulses => &[],
        }
    }

    /// The functions of time alone that can be flat but for a short span.
    #[inline]
    pub fn pulses(&self) -> &[Real] {
        &self.pulses
    }

    /// The nodes whose bounds are needed, each after its operands.
    pub fn nodes_to_bound(&self, watched: Watched) -> impl Iterator<Item = usize> {
        self.to_bound[watched as usize].iter().rev().copied()
    }

    pub fn is_opaque(&self, switch: &Switch) -> bool {
        self.union(&switch.operands) & OPAQUE != 0
    }

    #[inline]
    pub fn dependencies_of(&self, real: Real) -> Dependencies {
        real.node().map_or(0, |node| self.dependencies[node])
    }

    /// The value of a condition or an index that stays as it is until a switch flips.
    #[inline]
    pub fn settled(&self, real: Real) -> Option<f64> {
        (self.dependencies_of(real) & (MOVING | SLIDING) == 0).then(|| real.value_in(&self.values))
    }

    /// The operand that settles a product or a conjunction by being false, or a disjunction by being true.
    #[inline]
    pub fn absorbing(&self, pair: &[Real], truth: bool) -> Option<Real> {
        // A parameter that happens to be zero still has a derivative.
        let is_fixed = |real: Real| self.dependencies_of(real) & (MOVING | PARAMETERS | SLIDING) == 0;
        pair.iter().copied().find(|real| is_fixed(*real) && (real.value_in(&self.values) != 0.0) == truth)
    }

    fn union(&self, reals: &[Real]) -> Dependencies {
        dependencies::union(&self.dependencies, reals)
    }

    fn analyse_with<'a>(&mut self, runner: &PathRunner, sliding: impl Iterator<Item = &'a Switch>) {
        self.time_switches.clear();
        self.state_switches.clear();
        self.pulses.clear();
        self.to_bound.iter_mut().for_each(Vec::clear);
        let path = runner.path();
        if runner.compiled.moves_with_time || !path.switches.is_empty() {
            self.values.resize(path.graph.len(), 0.0);
            runner.read_nodes(&mut self.values);
            self.dependencies.clone_from(&path.dependencies);
            sliding.filter_map(|switch| switch.side.node()).for_each(|node| self.dependencies[node] |= SLIDING);
            self.refine_dependencies(runner);
            self.find_live_nodes(runner);
        }
    }

    /// Visits the operands that can affect the node before some switch flips.
    #[inline]
    fn for_each_live_operand(&self, graph: &Graph, node: usize, mut visit: impl FnMut(Real)) {
        let (op, operands) = (graph.op(node), graph.operands(node));
        match op {
            Op::Select | Op::Pick if let Some(key) = self.settled(operands[0]) => {
                visit(operands[0]);
                visit(chosen(op, operands, key));
            }
            Op::Dot | Op::Binary(Binary::Mul | Binary::And | Binary::Or) => {
                for pair in operands.chunks_exact(2) {
                    match self.absorbing(pair, op == Op::Binary(Binary::Or)) {
                        Some(operand) => visit(operand),
                        None => pair.iter().for_each(|operand| visit(*operand)),
                    }
                }
            }
            _ => operands.iter().for_each(|operand| visit(*operand)),
        }
    }

    fn refine_dependencies(&mut self, runner: &PathRunner) {
        let graph = &runner.path().graph;
        for &node in &runner.compiled.varying_nodes {
            if dependencies::is_stepwise(graph, node) {
                self.dependencies[node] |= self.union(graph.operands(node)) & SLIDING;
                continue;
            }
            let mut found = 0;
            self.for_each_live_operand(graph, node, |operand| found |= self.dependencies_of(operand));
            let is_opaque = found & MOVING != 0 && !has_bounds(graph, node);
            self.dependencies[node] = found | if is_opaque { OPAQUE } else { 0 };
        }
    }

    /// Works back from the values and the guards, and lists the switches and pulses that it reaches.
    fn find_live_nodes(&mut self, runner: &PathRunner) {
        let (path, mut needs) = (runner.path(), std::mem::take(&mut self.needs));
        needs.clear();
        needs.resize(path.graph.len(), 0);
        let roots = path.values.iter().chain(path.guards.iter().map(|(real, _)| real));
        roots.filter_map(|root| root.node()).for_each(|root| needs[root] = FOR_VALUES);
        let mut switches = path.switches.iter().rev().peekable();
        for &node in runner.compiled.varying_nodes.iter().rev() {
            let switch = switches.next_if(|switch| switch.side == Real::of_node(node));
            if needs[node] == 0 {
                continue;
            }
            let watched = match switch {
                Some(switch) => self.watch_switch(switch),
                None => self.watch_pulse(&path.graph, node),
            };
            let is_bounded = self.dependencies[node] & MOVING != 0 && self.dependencies[node] & OPAQUE == 0;
            let inherited = if is_bounded { needs[node] } else { FOR_VALUES };
            let passed_on = inherited | watched.map_or(0, |watched| 1 << watched as usize);
            for (bit, nodes) in self.to_bound.iter_mut().enumerate() {
                if is_bounded && passed_on & 1 << bit != 0 {
                    nodes.push(node);
                }
            }
            self.for_each_live_operand(&path.graph, node, |operand| {
                operand.node().into_iter().for_each(|operand| needs[operand] |= passed_on);
            });
        }
        self.needs = needs;
    }

    /// Lists a live switch, unless it slides or can't flip before another does.
    fn watch_switch(&mut self, switch: &Switch) -> Option<Watched> {
        let is_sliding = self.dependencies_of(switch.side) & SLIDING != 0;
        let (watched, list) = match self.union(&switch.operands) & (MOVING | OPAQUE) {
            moves if moves == 0 || is_sliding => return None,
            TIME => (Watched::TimeSwitches, &mut self.time_switches),
            _ => (Watched::StateSwitches, &mut self.state_switches),
        };
        list.push(*switch);
        Some(watched)
    }

    /// Lists a live node if it can be a pulse.
    fn watch_pulse(&mut self, graph: &Graph, node: usize) -> Option<Watched> {
        let is_of_time = |real: Real| self.dependencies_of(real) & (MOVING | OPAQUE) == TIME;
        let can_pulse = is_of_time(Real::of_node(node))
            && match graph.op(node) {
                Op::Unary(Unary::Exp | Unary::InvLogit) | Op::Binary(Binary::Pow) => true,
                Op::Binary(Binary::Div) => is_of_time(graph.operands(node)[1]),
                Op::Primitive(index) => Shape::of(graph.primitive(index)) == Shape::Saturating,
                _ => false,
            };
        can_pulse.then(|| {
            self.pulses.push(Real::of_node(node));
            Watched::Pulses
        })
    }
}

/// The operand that a `Select` or a `Pick` gives when its first operand is `key`.
#[inline]
pub fn chosen(op: Op, operands: &[Real], key: f64) -> Real {
    match op {
        Op::Select => operands[if key != 0.0 { 1 } else { 2 }],
        _ => picked(key, operands.len() - 1).map_or(Real::NAN, |position| operands[1 + position]),
    }
}

fn has_bounds(graph: &Graph, node: usize) -> bool {
    match graph.op(node) {
        Op::Primitive(index) => Shape::of(graph.primitive(index)) != Shape::Opaque,
        op => op != Op::Call,
    }
}
