//! Runs a routine.

use std::sync::Arc;

use super::curve::Curve;
use super::routine::{Code, Instruction, Routine, Slot};
use super::switch::{Switch, remainder};
use crate::interrupt::Interrupt;
use crate::lang::graph::{OperationInstance, Unary};
use crate::lang::special::log_sum_exp;

/// A routine with its memory.
pub struct Machine {
    pub routine: Arc<Routine>,
    memory: Memory,
    results: Vec<f64>,
}

struct Memory {
    slots: Vec<f64>,
    /// Each with room for its inputs.
    workers: Vec<(Box<dyn OperationInstance>, Vec<f64>)>,
}

impl Machine {
    pub fn new(routine: Arc<Routine>, interrupt: &Interrupt) -> Self {
        let workers =
            routine.calls.iter().map(|(operation, inputs)| (operation.instantiate(interrupt), vec![0.0; inputs.len()]));
        let memory = Memory { slots: routine.initial.clone(), workers: workers.collect() };
        Self { results: vec![0.0; routine.results.len()], routine, memory }
    }

    pub fn set_parameters(&mut self, variables: usize, parameters: &[f64]) {
        self.memory.slots[variables..][..parameters.len()].copy_from_slice(parameters);
        self.memory.run(&self.routine, &self.routine.prelude);
        self.set_holding(false);
    }

    /// Computes the values. False if this routine's course is not the one taken here.
    #[inline]
    pub fn enter(&mut self, leading: &[f64], state: &[f64]) -> bool {
        self.memory.slots.iter_mut().zip(leading.iter().chain(state)).for_each(|(slot, variable)| *slot = *variable);
        self.memory.run(&self.routine, &self.routine.stages[0]);
        self.routine.guards.iter().all(|(slot, value)| self.memory.slots[*slot as usize] == *value)
    }

    /// The values, and then the Jacobian by rows if it is wanted. None if a check fails.
    #[inline]
    pub fn finish(&mut self, with_jacobian: bool) -> Option<&[f64]> {
        let routine = &*self.routine;
        if with_jacobian {
            self.memory.run(routine, &routine.stages[1]);
        }
        let (slots, results) = (
            &self.memory.slots,
            &mut self.results[..if with_jacobian { routine.results.len() } else { routine.values }],
        );
        results.iter_mut().zip(&routine.results).for_each(|(result, slot)| *result = slots[*slot as usize]);
        routine.checks.iter().all(|slot| slots[*slot as usize] != 0.0).then_some(results)
    }

    /// Like `enter` and then `finish`. False unless that gives finite results.
    pub fn evaluate(&mut self, leading: &[f64], state: &[f64], with_jacobian: bool) -> bool {
        self.enter(leading, state)
            && self.finish(with_jacobian).is_some_and(|results| results.iter().all(|result| result.is_finite()))
    }

    /// What `finish` gave.
    pub fn results(&self, with_jacobian: bool) -> &[f64] {
        if with_jacobian { &self.results } else { &self.results[..self.routine.values] }
    }

    /// Computes the values at a point of a curve, whatever the guards say.
    pub fn follow(&mut self, curve: &Curve, time: f64) {
        self.memory.slots[1..].iter_mut().zip(curve.at(time)).for_each(|(slot, element)| *slot = element);
        self.enter(&[time], &[]);
    }

    #[inline]
    pub fn value(&self, slot: Slot) -> f64 {
        self.memory.slots[slot as usize]
    }

    /// Keeps each switch on the side that it has just taken, so that the function is smooth.
    pub fn hold(&mut self) {
        let slots = &mut self.memory.slots;
        self.routine
            .switches
            .iter()
            .for_each(|switch| slots[switch.operands[2] as usize] = slots[switch.result as usize]);
        self.set_holding(true);
    }

    pub fn set_holding(&mut self, is_holding: bool) {
        if let Some(switch) = self.routine.switches.first() {
            self.memory.slots[switch.operands[3] as usize] = f64::from(is_holding);
        }
    }

    /// NaN lets the switch follow its operands.
    pub fn hold_at(&mut self, switch: &Instruction, side: f64) {
        self.memory.slots[switch.operands[2] as usize] = side;
    }

    pub fn reading(&self, switch: &Instruction) -> Reading {
        let [a, b, held, _] = switch.operands.map(|slot| self.value(slot));
        let Code::Switch(switch) = switch.code else { unreachable!("only switches are read") };
        Reading { switch, a, b, held }
    }

    /// Leaves the derivatives of a switch's margin by the inputs in the first of `adjoints`.
    pub fn differentiate_margin(&mut self, switch: &Instruction, adjoints: &mut Vec<f64>) {
        let Reading { switch: kind, a, b, .. } = self.reading(switch);
        adjoints.clear();
        adjoints.resize(self.memory.slots.len(), 0.0);
        switch
            .operands
            .iter()
            .zip(kind.margin_derivatives(a, b))
            .for_each(|(slot, derivative)| adjoints[*slot as usize] += derivative);
        for instruction in self.routine.prelude.iter().chain(&self.routine.stages[0]).rev() {
            self.memory.reverse(&self.routine, instruction, adjoints);
        }
    }
}

/// A switch at the point that was last entered.
#[derive(Clone, Copy)]
pub struct Reading {
    pub switch: Switch,
    pub a: f64,
    pub b: f64,
    pub held: f64,
}

impl Reading {
    pub fn margin(self) -> f64 {
        self.switch.margin(self.a, self.b)
    }

    /// The threshold that the margin has reached, if the operands call for another side than the one held.
    pub fn passed(self) -> Option<f64> {
        let side = self.switch.side(self.a, self.b);
        (side != self.held && !self.held.is_nan()).then(|| self.switch.threshold(self.held, side))
    }
}

impl Memory {
    #[inline]
    fn run(&mut self, routine: &Routine, instructions: &[Instruction]) {
        let slots = self.slots.as_mut_slice();
        for instruction in instructions {
            let at = |operand: usize| slots[instruction.operands[operand] as usize];
            slots[instruction.result as usize] = match instruction.code {
                Code::MulAdd => at(0) * at(1) + at(2),
                Code::Div => at(0) / at(1),
                _ => rarely(routine, instruction, slots, &mut self.workers),
            };
        }
    }

    fn reverse(&mut self, routine: &Routine, instruction: &Instruction, adjoints: &mut [f64]) {
        let result = instruction.result as usize;
        if instruction.code == Code::Call {
            return self.reverse_call(routine, instruction.operands[0] as usize, result, adjoints);
        }
        if adjoints[result] == 0.0 {
            return;
        }
        let ([a, b, c, _], value) = (instruction.operands.map(|slot| self.slots[slot as usize]), self.slots[result]);
        let pair = |[first, second]: [f64; 2]| [first, second, 0.0];
        let derivatives = match instruction.code {
            Code::MulAdd => [b, a, 1.0],
            Code::Div => pair([1.0 / b, -value / b]),
            // Only ratios of a margin's derivatives count, and those have a limit at the edge of a root's domain.
            Code::Unary(Unary::Sqrt) => [0.5 / value.max(1e-100), 0.0, 0.0],
            Code::Unary(unary) => [unary.derivative(a, value), 0.0, 0.0],
            Code::Binary(binary) => pair(binary.derivatives(a, b, value)),
            Code::LogSumExp => pair([a, b].map(|term| (term - value).exp())),
            Code::Select => [0.0, f64::from(a != 0.0), f64::from(a == 0.0)],
            Code::Primitive(index) => routine.primitives[usize::from(index)].derivatives([a, b, c], value),
            Code::Remainder => pair([1.0, -c]),
            Code::Derivative(..) | Code::Call | Code::Switch(_) => return,
        };
        for (slot, derivative) in
            instruction.operands.iter().zip(derivatives).filter(|(_, derivative)| *derivative != 0.0)
        {
            adjoints[*slot as usize] += adjoints[result] * derivative;
        }
    }

    fn reverse_call(&mut self, routine: &Routine, call: usize, first: usize, adjoints: &mut [f64]) {
        let ((operation, sources), (worker, inputs)) = (&routine.calls[call], &mut self.workers[call]);
        let outputs = first..first + operation.outputs();
        if adjoints[outputs.clone()].iter().any(|adjoint| *adjoint != 0.0) {
            let mut derivatives = vec![0.0; inputs.len()];
            worker.forward(inputs, &mut self.slots[outputs.clone()], true);
            worker.reverse(inputs, &self.slots[outputs.clone()], &adjoints[outputs], &mut derivatives);
            sources.iter().zip(derivatives).for_each(|(slot, derivative)| adjoints[*slot as usize] += derivative);
        }
    }
}

#[inline(never)]
fn rarely(
    routine: &Routine,
    instruction: &Instruction,
    slots: &mut [f64],
    workers: &mut [(Box<dyn OperationInstance>, Vec<f64>)],
) -> f64 {
    let at = |operand: usize| slots[instruction.operands[operand] as usize];
    let primitive = |index: u16| routine.primitives[usize::from(index)];
    match instruction.code {
        Code::MulAdd => at(0) * at(1) + at(2),
        Code::Div => at(0) / at(1),
        Code::Unary(unary) => unary.value(at(0)),
        Code::Binary(binary) => binary.value(at(0), at(1)),
        Code::LogSumExp => log_sum_exp(at(0), at(1)),
        Code::Select => at(if at(0) != 0.0 { 1 } else { 2 }),
        Code::Primitive(index) => primitive(index).value([at(0), at(1), at(2)]),
        Code::Derivative(index, by) => primitive(index).derivatives([at(0), at(1), at(2)], at(3))[usize::from(by)],
        Code::Switch(_) if at(3) != 0.0 && !at(2).is_nan() => at(2),
        Code::Switch(switch) => switch.side(at(0), at(1)),
        Code::Remainder => remainder(at(0), at(1), at(2)),
        Code::Call => {
            let (call, first) = (instruction.operands[0] as usize, instruction.result as usize);
            let ((operation, sources), (worker, inputs)) = (&routine.calls[call], &mut workers[call]);
            inputs.iter_mut().zip(sources).for_each(|(input, slot)| *input = slots[*slot as usize]);
            worker.forward(inputs, &mut slots[first..][..operation.outputs()], false);
            slots[first]
        }
    }
}
