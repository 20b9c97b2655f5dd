//! Runs the tape of one control path, and holds its switches.

use std::sync::Arc;

use super::compiled::{CompiledPath, INVARIANTS, VALUES, VALUES_AND_JACOBIAN};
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
        let status = self.run(&[], variables, outputs.len() > self.path().values.len());
        outputs.copy_from_slice(&self.results[..outputs.len()]);
        status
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
        self.tape.run_sections(INVARIANTS);
        self.set_holding(false);
    }

    /// Computes the results: the values, and then the Jacobian by rows if it is wanted.
    #[inline(always)]
    pub fn run(&mut self, scalars: &[f64], state: &[f64], with_jacobian: bool) -> Status {
        self.set_variables(scalars, state);
        self.tape.run_sections(if with_jacobian { VALUES_AND_JACOBIAN } else { VALUES });
        if !self.guards_hold() {
            return Status::GuardFailed;
        }
        let (count, path, outputs) = (self.result_count(with_jacobian), &self.compiled.path, self.tape.outputs());
        outputs.read(path.graph.len(), &mut self.results[..count]);
        Status::new(true, path.checks.iter().all(|holds| outputs.value_of(*holds) != 0.0))
    }

    /// Like `run`. False unless the point is valid and the results are finite.
    #[inline]
    pub fn try_finite(&mut self, scalars: &[f64], state: &[f64], with_jacobian: bool) -> bool {
        self.run(scalars, state, with_jacobian) == Status::Valid
            && self.results(with_jacobian).iter().all(|result| result.is_finite())
    }

    /// Computes the nodes of the path's graph, and leaves the results as they are.
    #[inline]
    pub fn run_values(&mut self, scalars: &[f64], state: &[f64]) {
        self.set_variables(scalars, state);
        self.tape.run_sections(VALUES);
    }

    /// Whether the function takes this control path at the last point.
    #[inline(always)]
    pub fn guards_hold(&self) -> bool {
        let guards = &self.path().guards;
        guards.is_empty() || {
            let outputs = self.tape.outputs();
            guards.iter().all(|(real, value)| Guard::matches(outputs.value_of(*real), *value))
        }
    }

    #[inline(always)]
    fn set_variables(&mut self, scalars: &[f64], state: &[f64]) {
        let (leading, rest) = self.tape.inputs_mut().split_at_mut(scalars.len());
        leading.copy_from_slice(scalars);
        // One element is common, and is not worth a call of `memcpy`.
        match *state {
            [only] => rest[0] = only,
            _ => rest[..state.len()].copy_from_slice(state),
        }
    }

    /// What `run` last computed.
    #[inline]
    pub fn results(&self, with_jacobian: bool) -> &[f64] {
        &self.results[..self.result_count(with_jacobian)]
    }

    #[inline]
    fn result_count(&self, with_jacobian: bool) -> usize {
        if with_jacobian { self.results.len() } else { self.path().values.len() }
    }

    /// Like `run_values`. Variables beyond those given keep their last values.
    pub fn run_at(&mut self, time: f64, state: impl Iterator<Item = f64>) {
        self.tape.inputs_mut()[1..].iter_mut().zip(state).for_each(|(input, element)| *input = element);
        self.run_values(&[time], &[]);
    }

    /// The value of a node of the path's graph at the last point.
    #[inline]
    pub fn value(&self, real: Real) -> f64 {
        self.tape.outputs().value_of(real)
    }

    /// The value of every node of the path's graph at the last point.
    pub fn read_nodes(&self, values: &mut [f64]) {
        self.tape.outputs().read(0, values);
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
        let ([a, b], outputs) = (switch.operands, self.tape.outputs());
        SwitchState { kind: switch.kind, a: outputs.value_of(a), b: outputs.value_of(b), held: self.held[switch.index] }
    }

    /// A reverse sweep of the path's graph from a switch's margin, at the last point. It leaves the derivatives by
    /// the variables and the parameters at the start of `adjoints`.
    pub fn differentiate_margin(&self, switch: &Switch, adjoints: &mut Vec<f64>) {
        let (graph, outputs) = (&self.path().graph, self.tape.outputs());
        let value = move |real| outputs.value_of(real);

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
