//! A small graph as straight-line code, for a solver to run thousands of times in each gradient.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::enclosure::can_pulse;
use super::switch::Switch;
use crate::lang::graph::{Binary, Graph, Op, Operation, Primitive, Real, Unary};
use crate::lang::library::primitives::{FMOD, ROUND};

pub type Slot = u32;

/// The bits of a slot's dependencies. Through the first three, it changes smoothly.
pub const TIME: u8 = 1;
pub const STATE: u8 = 2;
pub const PARAMETERS: u8 = 4;
/// It may change during a solve, if only by jumps.
const VARYING: u8 = 8;
pub const MOVING: u8 = TIME | STATE;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Code {
    MulAdd,
    Div,
    Unary(Unary),
    Binary(Binary),
    LogSumExp,
    Select,
    Primitive(u16),
    /// The primitive's value is in the fourth operand.
    Derivative(u16, u8),
    /// The first operand is an index into the calls.
    Call,
    /// The third operand is the side at which it is held, or NaN. The fourth says whether switches are held at all.
    Switch(Switch),
    /// `fmod`, with its quotient in the third operand.
    Remainder,
}

impl Code {
    /// Whether its result changes only by jumps.
    pub fn is_stepwise(self) -> bool {
        match self {
            Self::Unary(unary) => !Op::Unary(unary).is_smooth(),
            Self::Binary(binary) => binary.is_truth(),
            _ => matches!(self, Self::Switch(_)),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct Instruction {
    pub code: Code,
    pub operands: [Slot; 4],
    pub result: Slot,
}

/// The graph's inputs are the first slots: the solver's variables, and then the parameters.
#[derive(Default)]
pub struct Routine {
    pub initial: Vec<f64>,
    /// For each slot, whichever sides the switches take.
    pub dependencies: Vec<u8>,
    /// What depends on parameters alone, and so runs once in a solve.
    pub prelude: Vec<Instruction>,
    /// The values, and then the Jacobian.
    pub stages: [Vec<Instruction>; 2],
    pub results: Vec<Slot>,
    pub values: usize,
    pub checks: Vec<Slot>,
    pub guards: Vec<(Slot, f64)>,
    pub primitives: Vec<&'static Primitive>,
    pub calls: Vec<(Arc<dyn Operation>, Vec<Slot>)>,
    /// Those of the first stage's instructions that are switches.
    pub switches: Vec<Instruction>,
    pub may_pulse: bool,
}

impl Routine {
    /// Switches and pulses are looked for only if the first variable is a time, or a variable of integration.
    pub fn compile(graph: &Graph, variables: usize, has_time: bool, values: &[Real], jacobian: &[Real]) -> Self {
        let dependency = |input| match input {
            0 if has_time => TIME | VARYING,
            _ if input < variables => STATE | VARYING,
            _ => PARAMETERS,
        };
        let routine = Self {
            initial: vec![0.0; graph.inputs()],
            dependencies: (0..graph.inputs()).map(dependency).collect(),
            primitives: graph.primitives().to_vec(),
            ..Self::default()
        };
        let mut compiler = Compiler {
            routine,
            slots: vec![None; graph.len()],
            constants: Default::default(),
            seen: Default::default(),
            stage: 0,
            finds_switches: has_time,
        };
        compiler.lower_all(graph, values.iter().copied().chain(graph.guards().iter().map(|guard| guard.real)));
        let Routine { stages, dependencies, primitives, .. } = &compiler.routine;
        compiler.routine.may_pulse =
            stages[0].iter().any(|instruction| can_pulse(instruction, dependencies, primitives));
        // A condition that only a check reads changes no value.
        compiler.finds_switches = false;
        compiler.lower_all(graph, graph.checks().iter().map(|check| check.holds));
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
    /// For each node.
    slots: Vec<Option<Slot>>,
    constants: FxHashMap<Real, Slot>,
    seen: FxHashMap<(Code, [Slot; 4]), Slot>,
    stage: usize,
    finds_switches: bool,
}

impl Compiler {
    fn lower_all(&mut self, graph: &Graph, roots: impl Iterator<Item = Real>) {
        for (node, uses) in graph.uses(roots).into_iter().enumerate() {
            if uses > 0 && self.slots[node].is_none() {
                self.slots[node] = Some(self.lower(graph, node));
            }
        }
    }

    fn fresh(&mut self, value: f64, dependencies: u8) -> Slot {
        self.routine.initial.push(value);
        self.routine.dependencies.push(dependencies);
        (self.routine.initial.len() - 1) as Slot
    }

    fn dependencies(&self, slots: &[Slot]) -> u8 {
        slots.iter().fold(0, |all, slot| all | self.routine.dependencies[*slot as usize])
    }

    fn slot(&mut self, real: Real) -> Slot {
        let placed = real.node().map_or_else(|| self.constants.get(&real).copied(), |node| self.slots[node]);
        placed.unwrap_or_else(|| {
            let slot = self.fresh(real.number(), 0);
            self.constants.insert(real, slot);
            slot
        })
    }

    fn emit(&mut self, code: Code, given: &[Slot]) -> Slot {
        let operands = padded(given);
        if let Some(result) = self.seen.get(&(code, operands)) {
            return *result;
        }
        let dependencies = self.dependencies(given) & if code.is_stepwise() { VARYING } else { u8::MAX };
        let (result, is_varying) = (self.fresh(0.0, dependencies), dependencies & VARYING != 0);
        self.seen.insert((code, operands), result);
        let list = if is_varying { &mut self.routine.stages[self.stage] } else { &mut self.routine.prelude };
        list.push(Instruction { code, operands, result });
        result
    }

    fn emit_switch(&mut self, switch: Switch, given: &[Slot]) -> Slot {
        if let Some(result) = self.known_switch(switch, given) {
            return result;
        }
        let (code, [a, b, ..]) = (Code::Switch(switch), padded(given));
        let is_holding = self.routine.switches.first().map(|first| first.operands[3]);
        let operands = [a, b, self.fresh(f64::NAN, 0), is_holding.unwrap_or_else(|| self.fresh(0.0, 0))];
        let instruction = Instruction { code, operands, result: self.fresh(0.0, VARYING) };
        self.seen.insert((code, padded(given)), instruction.result);
        self.routine.stages[0].push(instruction);
        self.routine.switches.push(instruction);
        instruction.result
    }

    fn known_switch(&self, switch: Switch, given: &[Slot]) -> Option<Slot> {
        self.seen.get(&(Code::Switch(switch), padded(given))).copied()
    }

    /// Writes a jump or a kink as a smooth function of switches. Derivatives read the same switches.
    fn lower_switch(&mut self, op: Op, x: &[Slot], [zero, minus_one]: [Slot; 2]) -> Option<Slot> {
        let is = |index: u16, primitive| std::ptr::eq(self.routine.primitives[usize::from(index)], primitive);
        let switch = match op {
            Op::Binary(Binary::Less) | Op::Unary(Unary::Abs) => Switch::Less,
            Op::Binary(Binary::LessEqual) => Switch::LessEqual,
            Op::Binary(Binary::Equal) => Switch::Equal,
            Op::Binary(Binary::NotEqual) => Switch::NotEqual,
            Op::Binary(Binary::Min) => Switch::IsLeast,
            Op::Binary(Binary::Max) => Switch::IsGreatest,
            Op::Unary(Unary::Floor) => Switch::Floor,
            Op::Unary(Unary::Trunc) => Switch::Trunc,
            Op::Primitive(index) if is(index, &ROUND) => Switch::Round,
            Op::Primitive(index) if is(index, &FMOD) => Switch::Quotient,
            Op::Derivative(index, 1) if is(index, &FMOD) => {
                let quotient = self.known_switch(Switch::Quotient, &x[..2])?;
                return Some(self.emit(Code::MulAdd, &[minus_one, quotient, zero]));
            }
            _ => return None,
        };
        if !self.finds_switches || self.dependencies(x) & MOVING == 0 {
            return self.known_switch(switch, x).filter(|_| !op.is_smooth());
        }
        if op == Op::Unary(Unary::Abs) {
            let nought = self.slot(Real::ZERO);
            let [positive, negative] = [[nought, x[0]], [x[0], nought]].map(|pair| self.emit_switch(switch, &pair));
            let sign = self.emit(Code::MulAdd, &[minus_one, negative, positive]);
            return Some(self.emit(Code::MulAdd, &[sign, x[0], nought]));
        }
        let side = self.emit_switch(switch, x);
        Some(match switch {
            Switch::IsLeast | Switch::IsGreatest => self.emit(Code::Select, &[side, x[0], x[1]]),
            Switch::Quotient => self.emit(Code::Remainder, &[x[0], x[1], side]),
            _ => side,
        })
    }

    /// Sums and products share one code, so that the dispatch is easy to predict.
    fn lower(&mut self, graph: &Graph, node: usize) -> Slot {
        let x: Vec<Slot> = graph.operands(node).iter().map(|operand| self.slot(*operand)).collect();
        let [zero, one, minus_one] = [-0.0, 1.0, -1.0].map(|number| self.slot(number.into()));
        if let Some(result) = self.lower_switch(graph.op(node), &x, [zero, minus_one]) {
            return result;
        }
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
            Op::Derivative(index, by) => self.emit(Code::Derivative(index, by), &x),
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
        let dependencies = self.dependencies(inputs) | VARYING;
        let result = self.fresh(0.0, dependencies);
        (1..operation.outputs()).for_each(|_| _ = self.fresh(0.0, dependencies));
        let operands = [self.routine.calls.len() as Slot; 4];
        self.routine.calls.push((operation.clone(), inputs.to_vec()));
        self.routine.stages[self.stage].push(Instruction { code: Code::Call, operands, result });
        result
    }
}

fn padded(given: &[Slot]) -> [Slot; 4] {
    std::array::from_fn(|at| given[at.min(given.len() - 1)])
}
