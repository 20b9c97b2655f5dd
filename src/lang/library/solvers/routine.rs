//! A small graph as straight-line code, for a solver to run thousands of times in each gradient.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::interrupt::Interrupt;
use crate::lang::graph::{Binary, Graph, Op, Operation, Primitive, Real, Unary, Worker};
use crate::lang::special::log_sum_exp;

type Slot = u32;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Code {
    MulAdd,
    Div,
    Unary(Unary),
    Binary(Binary),
    LogSumExp,
    Select,
    Primitive(u16),
    /// The primitive's value is in the fourth operand.
    Slope(u16, u8),
    /// The first operand is an index into the calls.
    Call,
}

#[derive(Clone, Copy)]
struct Instruction {
    code: Code,
    operands: [Slot; 4],
    result: Slot,
}

/// The graph's inputs are the first slots: the solver's variables, and then the parameters.
#[derive(Default)]
pub struct Routine {
    initial: Vec<f64>,
    /// What depends on parameters alone, and so runs once in a solve.
    prelude: Vec<Instruction>,
    /// The values, and then the Jacobian.
    stages: [Vec<Instruction>; 2],
    results: Vec<Slot>,
    values: usize,
    checks: Vec<Slot>,
    guards: Vec<(Slot, f64)>,
    primitives: Vec<&'static Primitive>,
    calls: Vec<(Arc<dyn Operation>, Vec<Slot>)>,
}

impl Routine {
    pub fn compile(graph: &Graph, variables: usize, values: &[Real], jacobian: &[Real]) -> Self {
        let is_varying = (0..graph.inputs()).map(|input| input < variables).collect();
        let routine =
            Self { initial: vec![0.0; graph.inputs()], primitives: graph.primitives().to_vec(), ..Self::default() };
        let mut compiler = Compiler {
            routine,
            is_varying,
            slots: vec![None; graph.len()],
            constants: Default::default(),
            seen: Default::default(),
            stage: 0,
        };
        let conditions =
            graph.checks().iter().map(|check| check.holds).chain(graph.guards().iter().map(|guard| guard.real));
        compiler.lower_all(graph, values.iter().copied().chain(conditions));
        compiler.stage = 1;
        compiler.lower_all(graph, jacobian.iter().copied());
        let results = values.iter().chain(jacobian).map(|real| compiler.slot(*real)).collect();
        let checks = graph.checks().iter().map(|check| compiler.slot(check.holds)).collect();
        let guards = graph.guards().iter().map(|guard| (compiler.slot(guard.real), guard.value)).collect();
        Self { results, values: values.len(), checks, guards, ..compiler.routine }
    }

    pub fn has_guards(&self) -> bool {
        !self.guards.is_empty()
    }

    pub fn size(&self) -> usize {
        self.initial.len() + self.results.len()
    }
}

struct Compiler {
    routine: Routine,
    /// For each slot.
    is_varying: Vec<bool>,
    /// For each node.
    slots: Vec<Option<Slot>>,
    constants: FxHashMap<Real, Slot>,
    seen: FxHashMap<(Code, [Slot; 4]), Slot>,
    stage: usize,
}

impl Compiler {
    fn lower_all(&mut self, graph: &Graph, roots: impl Iterator<Item = Real>) {
        for (node, uses) in graph.uses(roots).into_iter().enumerate() {
            if uses > 0 && self.slots[node].is_none() {
                self.slots[node] = Some(self.lower(graph, node));
            }
        }
    }

    fn fresh(&mut self, value: f64, is_varying: bool) -> Slot {
        self.routine.initial.push(value);
        self.is_varying.push(is_varying);
        (self.is_varying.len() - 1) as Slot
    }

    fn slot(&mut self, real: Real) -> Slot {
        let placed = real.node().map_or_else(|| self.constants.get(&real).copied(), |node| self.slots[node]);
        placed.unwrap_or_else(|| {
            let slot = self.fresh(real.number(), false);
            self.constants.insert(real, slot);
            slot
        })
    }

    fn emit(&mut self, code: Code, given: &[Slot]) -> Slot {
        let operands = std::array::from_fn(|at| given[at.min(given.len() - 1)]);
        if let Some(result) = self.seen.get(&(code, operands)) {
            return *result;
        }
        let is_varying = given.iter().any(|slot| self.is_varying[*slot as usize]);
        let result = self.fresh(0.0, is_varying);
        self.seen.insert((code, operands), result);
        let list = if is_varying { &mut self.routine.stages[self.stage] } else { &mut self.routine.prelude };
        list.push(Instruction { code, operands, result });
        result
    }

    /// Sums and products share one code, so that the dispatch is easy to predict.
    fn lower(&mut self, graph: &Graph, node: usize) -> Slot {
        let x: Vec<Slot> = graph.operands(node).iter().map(|operand| self.slot(*operand)).collect();
        let [zero, one, minus_one] = [-0.0, 1.0, -1.0].map(|number| self.slot(number.into()));
        let mut products = |pairs: &[Slot], start| {
            pairs.chunks(2).fold(start, |sum, pair| self.emit(Code::MulAdd, &[pair[0], pair[1], sum]))
        };
        match graph.op(node) {
            Op::Input | Op::Integer => graph.operands(node)[0].number() as Slot,
            Op::Binary(Binary::Add) => products(&[one, x[1]], x[0]),
            Op::Binary(Binary::Sub) => products(&[minus_one, x[1]], x[0]),
            Op::Unary(Unary::Square) => products(&[x[0], x[0]], zero),
            Op::Binary(Binary::Mul) | Op::Dot => products(&x, zero),
            Op::Linear => products(&x[1..], x[0]),
            Op::Binary(Binary::Div) => self.emit(Code::Div, &x),
            Op::Unary(unary) => self.emit(Code::Unary(unary), &x),
            Op::Binary(binary) => self.emit(Code::Binary(binary), &x),
            Op::LogSumExp => x[1..].iter().fold(x[0], |total, term| self.emit(Code::LogSumExp, &[total, *term])),
            Op::Select => self.emit(Code::Select, &x),
            Op::Pick => self.lower_pick(x[0], &x[1..]),
            Op::Primitive(index) => self.emit(Code::Primitive(index), &x),
            Op::Slope(index, by) => self.emit(Code::Slope(index, by), &x),
            Op::Call => self.lower_call(graph.operation(node), &x[1..]),
            Op::Result => x[0] + graph.operands(node)[1].number() as Slot,
        }
    }

    fn lower_pick(&mut self, index: Slot, options: &[Slot]) -> Slot {
        options.iter().enumerate().fold(self.slot(Real::NAN), |otherwise, (position, option)| {
            let position = self.slot((position as f64).into());
            let is_chosen = self.emit(Code::Binary(Binary::Equal), &[index, position]);
            self.emit(Code::Select, &[is_chosen, *option, otherwise])
        })
    }

    /// The slot of the first output.
    fn lower_call(&mut self, operation: &Arc<dyn Operation>, inputs: &[Slot]) -> Slot {
        let result = self.fresh(0.0, true);
        (1..operation.outputs()).for_each(|_| _ = self.fresh(0.0, true));
        let operands = [self.routine.calls.len() as Slot; 4];
        self.routine.calls.push((operation.clone(), inputs.to_vec()));
        self.routine.stages[self.stage].push(Instruction { code: Code::Call, operands, result });
        result
    }
}

/// A routine with its memory.
pub struct Machine {
    pub routine: Arc<Routine>,
    memory: Memory,
    results: Vec<f64>,
}

struct Memory {
    slots: Vec<f64>,
    /// Each with room for its inputs.
    workers: Vec<(Box<dyn Worker>, Vec<f64>)>,
}

impl Machine {
    pub fn new(routine: Arc<Routine>, interrupt: &Interrupt) -> Self {
        let workers =
            routine.calls.iter().map(|(operation, inputs)| (operation.worker(interrupt), vec![0.0; inputs.len()]));
        let memory = Memory { slots: routine.initial.clone(), workers: workers.collect() };
        Self { results: vec![0.0; routine.results.len()], routine, memory }
    }

    pub fn set_parameters(&mut self, variables: usize, parameters: &[f64]) {
        self.memory.slots[variables..][..parameters.len()].copy_from_slice(parameters);
        self.memory.run(&self.routine, &self.routine.prelude);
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
}

#[inline(never)]
fn rarely(
    routine: &Routine,
    instruction: &Instruction,
    slots: &mut [f64],
    workers: &mut [(Box<dyn Worker>, Vec<f64>)],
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
        Code::Slope(index, by) => primitive(index).slopes([at(0), at(1), at(2)], at(3))[usize::from(by)],
        Code::Call => {
            let (call, first) = (instruction.operands[0] as usize, instruction.result as usize);
            let ((operation, sources), (worker, inputs)) = (&routine.calls[call], &mut workers[call]);
            inputs.iter_mut().zip(sources).for_each(|(input, slot)| *input = slots[*slot as usize]);
            worker.forward(inputs, &mut slots[first..][..operation.outputs()], false);
            slots[first]
        }
    }
}
