//! Rewrites a traced graph so that it jumps or has a kink only at switches, which a solver can hold.
//!
//! `abs(x)` becomes `sign * x`, and `fmin(a, b)` a choice between `a` and `b`. So derivatives that are taken afterwards
//! follow the held sides too.

use rustc_hash::FxHashMap;

use super::dependencies::{self, Dependencies, MOVING, VARYING, Variables};
use super::switch::{REMAINDER, Switch, SwitchKind};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::lang::graph::{Graph, Op, Real, Unary};
use crate::lang::tape::merge_duplicates;

/// The function on one control path.
pub struct PathGraph {
    /// Its first nodes are its variables and parameters. After those, each switch has an input for its held side.
    pub graph: Graph,
    pub variables: Variables,
    pub parameters: usize,
    pub values: Vec<Real>,
    /// The function takes this path where each of these has its value.
    pub guards: Vec<(Real, f64)>,
    /// The function rejects its arguments where one of these is false.
    pub checks: Vec<Real>,
    /// In the order of their nodes.
    pub switches: Vec<Switch>,
    /// For each node, whichever sides the switches take.
    pub dependencies: Vec<Dependencies>,
}

impl PathGraph {
    pub fn new(traced: &Graph, variables: Variables, values: &[Real], interrupt: &Interrupt) -> Result<Self> {
        let guards = traced.guards().iter().map(|guard| guard.real);
        let checks = traced.checks().iter().map(|check| check.holds);
        // Equal comparisons must become one switch.
        let (merged, roots) = merge_duplicates(traced, values.iter().copied().chain(guards).chain(checks), interrupt)?;
        let (results, checks) = roots.split_at(values.len() + traced.guards().len());

        let mut rewriter = SwitchRewriter::new(&merged, variables);
        let mut values = rewriter.rewrite(results, variables.has_time())?;
        let guards = values.split_off(results.len() - traced.guards().len());
        // A condition that only a check reads changes no value, and so needs no switch.
        let checks = rewriter.rewrite(checks, false)?;
        let SwitchRewriter { graph, switches, dependencies, .. } = rewriter;

        let guards = guards.into_iter().zip(traced.guards()).map(|(real, guard)| (real, guard.value)).collect();
        let parameters = traced.inputs() - variables.count();
        Ok(Self { graph, variables, parameters, values, guards, checks, switches, dependencies })
    }

    /// The index of the input that holds the first switch.
    pub fn first_held_input(&self) -> usize {
        self.variables.count() + self.parameters
    }
}

struct SwitchRewriter<'a> {
    source: &'a Graph,
    /// What each node of the source has become.
    images: Vec<Option<Real>>,
    graph: Graph,
    dependencies: Vec<Dependencies>,
    switches: Vec<Switch>,
    sides: FxHashMap<(SwitchKind, [Real; 2]), Real>,
}

impl<'a> SwitchRewriter<'a> {
    fn new(source: &'a Graph, variables: Variables) -> Self {
        let mut graph = source.blank_copy();
        for input in 0..source.inputs() {
            graph.append(Op::Input, &[(input as f64).into()]);
        }
        let dependencies = (0..source.inputs()).map(|input| variables.dependencies_of(input)).collect();
        let images = vec![None; source.len()];
        Self { source, images, graph, dependencies, switches: Vec::new(), sides: FxHashMap::default() }
    }

    /// Rewrites what the roots need, and gives their images.
    fn rewrite(&mut self, roots: &[Real], adds_switches: bool) -> Result<Vec<Real>> {
        let mut operands = Vec::new();
        for (node, uses) in self.source.uses(roots.iter().copied()).into_iter().enumerate() {
            if uses > 0 && self.images[node].is_none() {
                self.graph.check_size()?;
                operands.clear();
                operands.extend(self.source.operands(node).iter().map(|operand| self.image(*operand)));
                let image = self.switched(node, &operands, adds_switches).unwrap_or_else(|| self.copy(node, &operands));
                self.images[node] = Some(image);
                dependencies::extend(&mut self.dependencies, &self.graph);
            }
        }
        self.graph.check_size()?;
        Ok(roots.iter().map(|root| self.image(*root)).collect())
    }

    fn image(&self, real: Real) -> Real {
        real.node().and_then(|node| self.images[node]).unwrap_or(real)
    }

    fn copy(&mut self, node: usize, operands: &[Real]) -> Real {
        match self.source.op(node) {
            Op::Input => Real::of_node(self.source.index(node)),
            // Differentiating a call needs all its results directly after it.
            Op::Call => {
                let call = self.graph.append(Op::Call, operands);
                for output in 0..self.source.operation(node).outputs() {
                    self.graph.append(Op::Result, &[call, (output as f64).into()]);
                }
                call
            }
            Op::Result => {
                operands[0].node().map_or(Real::NAN, |call| Real::of_node(call + 1 + self.source.index(node)))
            }
            op => self.graph.append(op, operands),
        }
    }

    /// The node as a smooth function of switches, if it jumps or has a kink in the solver's variables.
    fn switched(&mut self, node: usize, operands: &[Real], adds_switches: bool) -> Option<Real> {
        let (op, kind) = (self.source.op(node), SwitchKind::of(self.source, node)?);
        let [a, b] = [operands[0], operands.get(1).copied().unwrap_or_default()];
        if !adds_switches || dependencies::union(&self.dependencies, operands) & MOVING == 0 {
            // A comparison that repeats a switch must agree with its held side.
            return self.sides.get(&(kind, [a, b])).copied().filter(|_| !op.is_smooth());
        }
        if op == Op::Unary(Unary::Abs) {
            let [is_positive, is_negative] = [[Real::ZERO, a], [a, Real::ZERO]].map(|pair| self.side(kind, pair));
            let sign = self.graph.sub(is_positive, is_negative);
            return Some(self.graph.mul(sign, a));
        }
        let side = self.side(kind, [a, b]);
        Some(match kind {
            SwitchKind::IsLeast | SwitchKind::IsGreatest => self.graph.select(side, a, b),
            SwitchKind::Quotient => self.graph.apply(&REMAINDER, &[a, b, side]),
            _ => side,
        })
    }

    /// The node of a switch, which is added with its input if it is new.
    fn side(&mut self, kind: SwitchKind, operands @ [a, b]: [Real; 2]) -> Real {
        *self.sides.entry((kind, operands)).or_insert_with(|| {
            let held = self.graph.input(f64::NAN);
            self.dependencies.push(VARYING);
            let side = self.graph.apply(kind.primitive(), &[a, b, held]);
            dependencies::extend(&mut self.dependencies, &self.graph);
            self.switches.push(Switch { kind, operands, side, index: self.switches.len() });
            side
        })
    }
}
