//! Calls of built-in functions and of the program's own.

use super::statements::Flow;
use super::{Interpreter, stack_position};
use crate::fault::{Fault, fault};
use crate::lang::code::{Call, Callee};
use crate::lang::context::{Context, Outcome};
use crate::lang::source::Place;
use crate::lang::value::Value;
use crate::limits;

/// The most that a call counts for the size of its arguments: `rows(x)` or `segment` never reads them whole.
const MOST_ARGUMENT_STEPS: usize = 2_000;

impl Interpreter<'_> {
    #[inline(never)]
    pub(super) fn call_value(&mut self, call: &Call, place: Place) -> Outcome<Value> {
        let called = match (&call.callee, call.arguments.as_slice()) {
            (Callee::Builtin(builtin), [first]) if call.is_scalar => {
                let arguments = [self.scalar(first)?.into()];
                builtin.call(self, &arguments)
            }
            (Callee::Builtin(builtin), [first, second]) if call.is_scalar => {
                let arguments = [self.scalar(first)?.into(), self.scalar(second)?.into()];
                builtin.call(self, &arguments)
            }
            _ => self.other_call(call),
        };
        called.map_err(|halt| self.locate(halt, place))
    }

    #[inline(never)]
    fn other_call(&mut self, Call { callee, arguments, .. }: &Call) -> Outcome<Value> {
        match (callee, arguments.as_slice()) {
            (Callee::Function(function), _) => self.invoke(*function, |run| {
                arguments.iter().try_for_each(|argument| run.value(argument).map(|value| run.slots.push(value)))
            }),
            (_, [first]) => {
                let arguments = [self.value(first)?];
                self.apply(callee, &arguments)
            }
            (_, [first, second]) => {
                let arguments = [self.value(first)?, self.value(second)?];
                self.apply(callee, &arguments)
            }
            (_, [first, second, third]) => {
                let arguments = [self.value(first)?, self.value(second)?, self.value(third)?];
                self.apply(callee, &arguments)
            }
            _ => {
                let arguments = self.values(arguments)?;
                self.apply(callee, &arguments)
            }
        }
    }

    pub fn apply(&mut self, callee: &Callee, arguments: &[Value]) -> Outcome<Value> {
        let result = match callee {
            Callee::Function(function) => return self.invoke_with(*function, arguments),
            Callee::Builtin(builtin) => builtin.call(self, arguments)?,
            Callee::Transform(transform) => transform.call(self, arguments)?,
        };
        let read: usize = arguments.iter().map(|argument| argument.elements().len()).sum();
        self.spend((read / 4).min(MOST_ARGUMENT_STEPS) + result.elements().len() / 2)?;
        self.reserve(0).map(|()| result)
    }

    pub(super) fn invoke_with(&mut self, function: usize, arguments: &[Value]) -> Outcome<Value> {
        self.invoke(function, |run| {
            run.slots.extend_from_slice(arguments);
            Ok(())
        })
    }

    /// The arguments are pushed where they become the first slots of the function's frame.
    fn invoke(&mut self, function: usize, push_arguments: impl FnOnce(&mut Self) -> Outcome<()>) -> Outcome<Value> {
        let (outer, base) = (self.base, self.slots.len());
        let result = push_arguments(self).and_then(|()| self.enter(function, base));
        self.base = outer;
        self.slots.truncate(base);
        result
    }

    fn enter(&mut self, index: usize, base: usize) -> Outcome<Value> {
        let function = &self.unit.functions[index];
        if self.speculation.is_some() && self.active.contains(&index) {
            self.leave_speculation()?;
        }
        if self.active.len() >= limits::RECURSION
            || stack_position().abs_diff(self.stack_start) > limits::PROGRAM_STACK_BYTES
        {
            let depth = self.active.len();
            return Err(fault!("Calls are nested {depth} deep, which is the limit. Does this recursion end?").into());
        }
        self.reserve(function.slots)?;
        self.slots.resize(base + function.slots, Value::known(f64::NAN));
        self.base = base;
        self.active.push(index);
        let flow = self.body(&function.body);
        self.active.pop();
        if flow? != Flow::Return && !function.is_void {
            return Err(Fault::new("The function ended without a `return`.").into());
        }
        Ok(std::mem::replace(&mut self.returned, Value::known(f64::NAN)))
    }
}
