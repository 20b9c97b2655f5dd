//! Bounds on a routine's slots over a span of time, while its switches are held.

use std::f64::consts::FRAC_PI_2;

use super::curve::Curve;
use super::interval::{Bounds, Interval};
use super::machine::Machine;
use super::routine::{Code, Instruction, MOVING, PARAMETERS, Slot, TIME};
use crate::lang::graph::{Binary, Primitive, Unary};
use crate::lang::library::primitives::*;
use crate::lang::special::log_sum_exp;

/// A dependency: the slot moves through a function for which there are no bounds.
const OPAQUE: u8 = 16;
/// A dependency: the slot reads a switch that is on both sides at once.
const SLIDING: u8 = 32;
/// Beside a bit for each `Group`, what a slot may be needed for.
const FOR_VALUES: u8 = 8;

/// Each of these, like its derivative, is monotone on each side of zero. The first kind is flat on one side or both.
static LEVELLING: [&Primitive; 7] = [&TANH, &ATAN, &ERF, &ERFC, &PHI, &EXP2, &EXPM1];
static UNBOUNDED: [&Primitive; 12] =
    [&SINH, &COSH, &ASIN, &ACOS, &ASINH, &ACOSH, &ATANH, &CBRT, &LOG2, &LOG10, &LOG1M_EXP, &LOG_PHI];

fn is_among(primitive: &Primitive, list: &[&Primitive]) -> bool {
    list.iter().any(|other| std::ptr::eq(*other, primitive))
}

/// Whether this is a function of time alone that can be flat but for a short stretch.
pub fn can_pulse(instruction: &Instruction, dependencies: &[u8], primitives: &[&Primitive]) -> bool {
    let is_of_time = |slot: Slot| dependencies[slot as usize] & (MOVING | OPAQUE) == TIME;
    is_of_time(instruction.result)
        && match instruction.code {
            Code::Unary(Unary::Exp | Unary::InvLogit) | Code::Binary(Binary::Pow) => true,
            Code::Div => is_of_time(instruction.operands[1]),
            Code::Primitive(index) => is_among(primitives[usize::from(index)], &LEVELLING),
            _ => false,
        }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Group {
    /// Switches that can be found ahead of a step.
    TimeSwitches,
    /// Switches that are looked for after each step.
    StateSwitches,
    Pulses,
}

#[derive(Default)]
pub struct Enclosure {
    /// For each slot, with the switches on the sides held.
    dependencies: Vec<u8>,
    needs: Vec<u8>,
    bounds: Vec<Bounds>,
    /// For each group, those of its members that can affect the values.
    members: [Vec<Instruction>; 3],
    /// For each group, what its bounds need, last first.
    work: [Vec<Instruction>; 3],
    /// The span, less the time at which the machine was run.
    offsets: Interval,
}

impl Enclosure {
    /// Finds what matters on the sides that the machine has just taken.
    pub fn prepare(&mut self, machine: &Machine) {
        self.prepare_with(machine, std::iter::empty());
    }

    /// Finds what matters on either side of these switches. False if the margin of some switch reads one of them.
    pub fn prepare_slide<'a>(&mut self, machine: &Machine, surface: impl Iterator<Item = &'a Instruction>) -> bool {
        self.prepare_with(machine, surface);
        machine.routine.switches.iter().all(|switch| self.union(&switch.operands) & SLIDING == 0)
    }

    fn prepare_with<'a>(&mut self, machine: &Machine, surface: impl Iterator<Item = &'a Instruction>) {
        self.members.iter_mut().chain(&mut self.work).for_each(Vec::clear);
        if machine.routine.may_pulse || !machine.routine.switches.is_empty() {
            self.bounds.resize(machine.routine.initial.len(), Bounds::UNKNOWN);
            self.dependencies.clone_from(&machine.routine.dependencies);
            surface.for_each(|switch| self.dependencies[switch.result as usize] |= SLIDING);
            self.find_dependencies(machine);
            self.find_members(machine);
        }
    }

    #[inline]
    pub fn members(&self, group: Group) -> &[Instruction] {
        &self.members[group as usize]
    }

    pub fn is_opaque(&self, switch: &Instruction) -> bool {
        self.union(&switch.operands) & OPAQUE != 0
    }

    fn union(&self, slots: &[Slot]) -> u8 {
        slots.iter().fold(0, |all, slot| all | self.dependencies[*slot as usize])
    }

    /// The instruction without the operands that can't affect it until some other switch flips.
    fn pruned(&self, machine: &Machine, instruction: &Instruction) -> Instruction {
        let [a, b, c, _] = instruction.operands;
        let is_true = |slot: Slot| machine.value(slot) != 0.0;
        // A parameter that happens to be zero still has a derivative.
        let is_fixed = |slot: Slot| self.union(&[slot]) & (MOVING | PARAMETERS | SLIDING) == 0;
        let settling = |truth: bool| [a, b].into_iter().find(|slot| is_fixed(*slot) && is_true(*slot) == truth);
        let operands = match instruction.code {
            Code::Select if self.union(&[a]) & (MOVING | SLIDING) == 0 => {
                Some(if is_true(a) { [a, b, b, b] } else { [a, c, c, c] })
            }
            Code::MulAdd => settling(false).map(|zero| [zero, zero, c, c]),
            Code::Binary(Binary::And) => settling(false).map(|slot| [slot; 4]),
            Code::Binary(Binary::Or) => settling(true).map(|slot| [slot; 4]),
            _ => None,
        };
        Instruction { operands: operands.unwrap_or(instruction.operands), ..*instruction }
    }

    fn find_dependencies(&mut self, machine: &Machine) {
        let routine = &*machine.routine;
        for instruction in &routine.stages[0] {
            if instruction.code.is_stepwise() {
                self.dependencies[instruction.result as usize] |= self.union(&instruction.operands) & SLIDING;
                continue;
            }
            let (found, outputs) = if instruction.code == Code::Call {
                let (operation, inputs) = &routine.calls[instruction.operands[0] as usize];
                (self.union(inputs), operation.outputs())
            } else {
                (self.union(&self.pruned(machine, instruction).operands), 1)
            };
            let is_opaque = found & MOVING != 0 && !has_bounds(instruction.code, &routine.primitives);
            self.dependencies[instruction.result as usize..][..outputs]
                .fill(found | if is_opaque { OPAQUE } else { 0 });
        }
    }

    fn find_members(&mut self, machine: &Machine) {
        let routine = &*machine.routine;
        self.needs.clear();
        self.needs.resize(routine.initial.len(), 0);
        let roots = routine.results[..routine.values].iter().chain(routine.guards.iter().map(|(slot, _)| slot));
        roots.for_each(|slot| self.needs[*slot as usize] = FOR_VALUES);
        for instruction in routine.stages[0].iter().rev() {
            let result = instruction.result as usize;
            if instruction.code == Code::Call {
                let (operation, inputs) = &routine.calls[instruction.operands[0] as usize];
                if self.needs[result..][..operation.outputs()].iter().any(|needs| *needs != 0) {
                    inputs.iter().for_each(|slot| self.needs[*slot as usize] |= FOR_VALUES);
                }
            } else if self.needs[result] != 0 {
                self.add(machine, self.pruned(machine, instruction));
            }
        }
    }

    fn add(&mut self, machine: &Machine, instruction: Instruction) {
        let (result, moves) = (instruction.result as usize, self.union(&instruction.operands) & (MOVING | OPAQUE));
        let is_bounded = self.dependencies[result] & MOVING != 0 && self.dependencies[result] & OPAQUE == 0;
        let group = match instruction.code {
            Code::Switch(_) if self.dependencies[result] & SLIDING != 0 => None,
            Code::Switch(_) if moves == TIME => Some(Group::TimeSwitches),
            Code::Switch(_) if moves != 0 => Some(Group::StateSwitches),
            _ => can_pulse(&instruction, &self.dependencies, &machine.routine.primitives).then_some(Group::Pulses),
        };
        let mut needs = if is_bounded { self.needs[result] } else { FOR_VALUES };
        if let Some(group) = group {
            self.members[group as usize].push(instruction);
            needs |= 1 << group as usize;
        }
        for (_, work) in self.work.iter_mut().enumerate().filter(|(group, _)| is_bounded && needs & 1 << group != 0) {
            work.push(instruction);
        }
        instruction.operands.iter().for_each(|slot| self.needs[*slot as usize] |= needs);
    }

    /// Runs the machine at a time inside the span, which it gives, and bounds what the group reads over all of it.
    pub fn enclose(&mut self, machine: &mut Machine, group: Group, curve: &Curve, [from, to]: [f64; 2]) -> f64 {
        let centre = inside(from, to);
        machine.follow(curve, centre);
        self.offsets = Interval::between(from - centre, to - centre);
        self.bounds[0] = Bounds { range: Interval::between(from, to), derivative: Interval::point(1.0), is_nan: false };
        self.bounds[1..].iter_mut().zip(curve.bounds(centre, self.offsets)).for_each(|(slot, bounds)| *slot = bounds);
        for instruction in self.work[group as usize].iter().rev() {
            let bounds = self.bound(machine, instruction).centred(machine.value(instruction.result), self.offsets);
            self.bounds[instruction.result as usize] = bounds;
        }
        centre
    }

    pub fn of(&self, machine: &Machine, slot: Slot) -> Bounds {
        match self.dependencies[slot as usize] & (MOVING | OPAQUE) {
            0 => Bounds::constant(machine.value(slot)),
            OPAQUE.. => Bounds::UNKNOWN,
            _ => self.bounds[slot as usize],
        }
    }

    pub fn margin(&self, machine: &Machine, switch: &Instruction) -> Bounds {
        let (reading, [a, b, ..]) = (machine.reading(switch), switch.operands);
        reading.switch.margin_bounds(self.of(machine, a), self.of(machine, b)).centred(reading.margin(), self.offsets)
    }

    fn bound(&self, machine: &Machine, Instruction { code, operands, .. }: &Instruction) -> Bounds {
        let x = |operand: usize| self.of(machine, operands[operand]);
        match *code {
            Code::MulAdd if operands[0] == operands[1] => x(0).square().plus(x(2)),
            Code::MulAdd => x(0).times(x(1)).plus(x(2)),
            Code::Div => x(0).over(x(1)),
            Code::Unary(Unary::Sqrt) => x(0).sqrt(),
            Code::Unary(unary) => x(0).through(|x| unary.value(x), |x, value| unary.derivative(x, value)),
            Code::Binary(Binary::Pow) => x(0).power(x(1)),
            Code::LogSumExp => x(0).blend(x(1), log_sum_exp),
            Code::Select => x(if machine.value(operands[0]) != 0.0 { 1 } else { 2 }),
            Code::Remainder => x(0).minus(x(1).times(x(2))),
            Code::Primitive(index) => match machine.routine.primitives[usize::from(index)] {
                sine if std::ptr::eq(sine, &SIN) => x(0).sine(0.0),
                cosine if std::ptr::eq(cosine, &COS) => x(0).sine(FRAC_PI_2),
                hypot if std::ptr::eq(hypot, &HYPOT) => x(0).square().plus(x(1).square()).sqrt(),
                other => x(0).through(|x| other.value([x; 3]), |x, value| other.derivatives([x; 3], value)[0]),
            },
            _ => Bounds::UNKNOWN,
        }
    }
}

fn has_bounds(code: Code, primitives: &[&Primitive]) -> bool {
    match code {
        Code::Primitive(index) => [&LEVELLING[..], &UNBOUNDED, &[&SIN, &COS, &HYPOT]]
            .iter()
            .any(|list| is_among(primitives[usize::from(index)], list)),
        _ => code != Code::Call,
    }
}

/// Where to divide a span: off its middle, so as to miss round numbers, and by orders of magnitude if it has many.
fn inside(from: f64, to: f64) -> f64 {
    const SHARE: f64 = 0.493_762_815_4;
    let nearest = from.max(-to).max(1.0);
    if to - from > 8.0 * nearest {
        (from.asinh() + SHARE * (to.asinh() - from.asinh())).sinh()
    } else {
        from + SHARE * (to - from)
    }
}
