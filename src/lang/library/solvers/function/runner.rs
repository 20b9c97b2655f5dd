//! Runs the tape of one control path, and holds its switches.

use std::sync::Arc;

use super::compiled::{CompiledPath, Section};
use super::path::PathGraph;
use super::switch::{Switch, SwitchState};
use crate::interrupt::Interrupt;
use crate::lang::graph::{Executor, Guard, Op, Real, Status, Unary};
use crate::lang::tape::TapeEvaluator;

pub struct PathRunner {
    pub compiled: Arc<CompiledPath>,
    tape: TapeEvaluator,
    /// The side at which each switch is held, or NaN if it follows its operands.
    held: Vec<f64>,
    /// Whether `held` applies. If not, every switch follows its operands.
    is_holding: bool,
    results: Vec<f64>,
    interrupt: Interrupt,
}

/// The real inputs are the variables and then the parameters, and no switch is held. The outputs are the values and
/// then the Jacobian by rows, as far as there is room for them.
impl Executor for PathRunner {
    fn set_integers(&mut self, integers: &[i64]) {
        self.tape.set_integers(integers);
    }

    fn evaluate(&mut self, reals: &[f64], outputs: &mut [f64]) -> Status {
        let (variables, parameters) = reals.split_at(self.path().variables.count());
        self.set_parameters(parameters);
        let guards_hold = self.run_values(variables, &[]);
        let checks_hold = self.finish(outputs.len() > self.path().values.len()).is_some();
        outputs.copy_from_slice(&self.results[..outputs.len()]);
        Status::new(guards_hold, checks_hold)
    }
}

impl PathRunner {
    pub fn new(compiled: Arc<CompiledPath>, interrupt: &Interrupt) -> Self {
        Self {
            tape: TapeEvaluator::new(compiled.tape.clone(), interrupt),
            held: vec![f64::NAN; compiled.path.switches.len()],
            is_holding: false,
            results: vec![0.0; compiled.results],
            interrupt: interrupt.clone(),
            compiled,
        }
    }

    #[inline]
    pub fn path(&self) -> &PathGraph {
        &self.compiled.path
    }

    /// Starts a solve.
    pub fn set_parameters(&mut self, parameters: &[f64]) {
        let first = self.path().variables.count();
        self.tape.inputs_mut()[first..][..parameters.len()].copy_from_slice(parameters);
        self.tape.run_section(Section::Invariants as usize);
        self.set_holding(false);
    }

    /// Computes the values. False if the function takes another control path at this point.
    #[inline]
    pub fn run_values(&mut self, scalars: &[f64], state: &[f64]) -> bool {
        let inputs = self.tape.inputs_mut();
        inputs.iter_mut().zip(scalars.iter().chain(state)).for_each(|(input, variable)| *input = *variable);
        self.tape.run_section(Section::Values as usize);
        self.path().guards.iter().all(|(real, value)| Guard::matches(self.value(*real), *value))
    }

    /// After `run_values`: the values, and then the Jacobian by rows if it is wanted. None if a check fails.
    #[inline]
    pub fn finish(&mut self, with_jacobian: bool) -> Option<&[f64]> {
        if with_jacobian {
            self.tape.run_section(Section::Jacobian as usize);
        }
        let count = self.result_count(with_jacobian);
        self.tape.read_outputs(self.compiled.first_value, &mut self.results[..count]);
        self.path().checks.iter().all(|holds| self.value(*holds) != 0.0).then_some(&self.results[..count])
    }

    /// `run_values` and then `finish`. False unless they give finite results.
    #[inline]
    pub fn try_finite(&mut self, scalars: &[f64], state: &[f64], with_jacobian: bool) -> bool {
        self.run_values(scalars, state)
            && self.finish(with_jacobian).is_some_and(|results| results.iter().all(|result| result.is_finite()))
    }

    /// What `finish` last gave.
    #[inline]
    pub fn results(&self, with_jacobian: bool) -> &[f64] {
        &self.results[..self.result_count(with_jacobian)]
    }

    #[inline]
    fn result_count(&self, with_jacobian: bool) -> usize {
        if with_jacobian { self.results.len() } else { self.path().values.len() }
    }

    /// Computes the values, whatever the guards say. Variables beyond those given keep their last values.
    pub fn run_at(&mut self, time: f64, state: impl Iterator<Item = f64>) {
        self.tape.inputs_mut()[1..].iter_mut().zip(state).for_each(|(input, element)| *input = element);
        self.run_values(&[time], &[]);
    }

    /// The value of a node of the path's graph at the last point.
    #[inline]
    pub fn value(&self, real: Real) -> f64 {
        real.node().map_or_else(|| real.number(), |node| self.tape.output(self.compiled.first_node + node))
    }

    /// The value of every node of the path's graph at the last point.
    pub fn read_nodes(&self, values: &mut [f64]) {
        self.tape.read_outputs(self.compiled.first_node, values);
    }

    /// Keeps each switch on the side that it has just taken, so that the function is smooth.
    pub fn hold(&mut self) {
        for switch in &self.compiled.path.switches {
            self.held[switch.index] = self.value(switch.side);
        }
        self.set_holding(true);
    }

    pub fn set_holding(&mut self, is_holding: bool) {
        self.is_holding = is_holding;
        let inputs = &mut self.tape.inputs_mut()[self.compiled.path.first_held_input()..];
        inputs.iter_mut().zip(&self.held).for_each(|(input, held)| *input = if is_holding { *held } else { f64::NAN });
    }

    /// A side of NaN lets the switch follow its operands.
    pub fn hold_at(&mut self, switch: &Switch, side: f64) {
        self.held[switch.index] = side;
        if self.is_holding {
            self.tape.inputs_mut()[self.compiled.path.first_held_input() + switch.index] = side;
        }
    }

    #[inline]
    pub fn state_of(&self, switch: &Switch) -> SwitchState {
        let [a, b] = switch.operands;
        SwitchState { kind: switch.kind, a: self.value(a), b: self.value(b), held: self.held[switch.index] }
    }

    /// A reverse sweep of the path's graph from a switch's margin, at the last point. It leaves the derivatives by
    /// the variables and the parameters at the start of `adjoints`.
    pub fn differentiate_margin(&self, switch: &Switch, adjoints: &mut Vec<f64>) {
        let (graph, value) = (&self.path().graph, |real| self.value(real));

        adjoints.clear();
        adjoints.resize(graph.len(), 0.0);
        for (operand, derivative) in switch.operands.into_iter().zip(self.state_of(switch).margin_derivatives()) {
            operand.node().into_iter().for_each(|node| adjoints[node] += derivative);
        }
        let end = switch.operands.iter().filter_map(|operand| operand.node()).max().map_or(0, |last| last + 1);
        for node in (self.path().first_held_input()..end).rev() {
            let adjoint = adjoints[node];
            match graph.op(node) {
                Op::Call => graph.reverse_call(node, value, adjoints, &self.interrupt),
                _ if adjoint == 0.0 => {}
                // Only ratios of a margin's derivatives count, and those have a limit at the edge of a root's domain.
                Op::Unary(Unary::Sqrt) => {
                    let derivative = 0.5 / value(Real::of_node(node)).max(1e-100);
                    graph.sources(node).for_each(|operand| adjoints[operand] += adjoint * derivative);
                }
                // A factor that is switched off passes nothing on, even from an infinite adjoint.
                _ => graph.for_each_partial(node, value, |operand, derivative| {
                    adjoints[operand] += if derivative == 0.0 { 0.0 } else { adjoint * derivative };
                }),
            }
        }
    }
}
