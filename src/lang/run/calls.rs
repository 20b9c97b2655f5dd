//! Calls of built-in functions and of the program's own.

use super::statements::ControlFlow;
use super::{Interpreter, stack_position};
use crate::fault::{Fault, fault};
use crate::lang::code::{Call, Callee};
use crate::lang::constraints::TransformFunction;
use crate::lang::context::{Context, EvalResult};
use crate::lang::graph::Real;
use crate::lang::library::Builtin;
use crate::lang::source::Location;
use crate::lang::term_sum::TermSum;
use crate::lang::value::Value;
use crate::limits;

/// The most steps that a call counts for the size of its arguments: `rows(x)` or `segment` never reads them whole.
const MOST_ARGUMENT_STEPS: usize = 2_000;

/// A call of an `_rng` function, to be made when the graph is run.
pub struct DeferredDraw {
    pub builtin: Builtin,
    pub arguments: Vec<Value>,
    pub is_integer: bool,
    /// The first node of its result, and that node's index among the graph's integer or real inputs.
    pub first_node: usize,
    pub first_input: usize,
}

impl Interpreter<'_> {
    #[inline(never)]
    pub(super) fn call_value(&mut self, call: &Call, location: Location) -> EvalResult<Value> {
        let called = match (&call.callee, call.arguments.as_slice()) {
            (Callee::Random(..), _) if self.deferred.is_some() => self.other_call(call),
            (Callee::Builtin(builtin) | Callee::Random(builtin, _), [first]) if call.is_scalar => {
                let arguments = [self.scalar(first)?.into()];
                builtin.call(self, &arguments)
            }
            (Callee::Builtin(builtin) | Callee::Random(builtin, _), [first, second]) if call.is_scalar => {
                let arguments = [self.scalar(first)?.into(), self.scalar(second)?.into()];
                builtin.call(self, &arguments)
            }
            _ => self.other_call(call),
        };
        called.map_err(|error| self.locate(error, location))
    }

    #[inline(never)]
    fn other_call(&mut self, Call { callee, arguments, .. }: &Call) -> EvalResult<Value> {
        match (callee, arguments.as_slice()) {
            (Callee::Function(function), _) => self.call_function(*function, |run| {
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

    pub fn apply(&mut self, callee: &Callee, arguments: &[Value]) -> EvalResult<Value> {
        let result = match callee {
            Callee::Function(function) => return self.call_function_with(*function, arguments),
            Callee::Random(builtin, is_integer) if self.deferred.is_some() => {
                self.defer(*builtin, *is_integer, arguments)?
            }
            Callee::Builtin(builtin) | Callee::Random(builtin, _) => builtin.call(self, arguments)?,
            Callee::Transform(transform) => self.transform(transform, arguments)?,
        };
        let read: usize = arguments.iter().map(|argument| argument.elements().len()).sum();
        self.spend((read / 4).min(MOST_ARGUMENT_STEPS) + result.elements().len() / 2)?;
        self.reserve(0).map(|()| result)
    }

    fn transform(&mut self, function: &TransformFunction, arguments: &[Value]) -> EvalResult<Value> {
        let mut jacobian = TermSum::default();
        let value = function.call(self, arguments, &mut jacobian);
        let log_jacobian = jacobian.total(self.graph);
        if function.adds_jacobian() {
            let term = self.if_active(log_jacobian);
            self.jacobian.add(term);
        }
        value
    }

    /// Draws at the point being traced, and makes the result an input of the graph.
    #[cold]
    fn defer(&mut self, builtin: Builtin, is_integer: bool, arguments: &[Value]) -> EvalResult<Value> {
        self.forbid_predication()?;
        let mut known = arguments.to_vec();
        known.iter_mut().flat_map(Value::elements_mut).for_each(|element| *element = self.graph.value(*element).into());
        let mut drawn = match builtin.call(self, &known) {
            Err(error) if self.needs_only_shapes => self.draw_at_placeholders(builtin, arguments, &mut known, error)?,
            drawn => drawn?,
        };
        let (first_node, first_input) =
            (self.graph.len(), if is_integer { self.graph.integers() } else { self.graph.inputs() });
        self.make_unknown(drawn.elements_mut(), is_integer);
        let draw = DeferredDraw { builtin, arguments: arguments.to_vec(), is_integer, first_node, first_input };
        self.deferred.get_or_insert_default().push(draw);
        self.spend(known.iter().map(|argument| argument.elements().len()).sum()).map(|()| drawn)
    }

    /// Turns known numbers into inputs of the graph. A tape keeps arithmetic exact only on its integers.
    pub fn make_unknown(&mut self, elements: &mut [Real], is_integer: bool) {
        for element in elements {
            *element = if is_integer {
                self.graph.integer(element.number() as i64)
            } else {
                self.graph.input(element.number())
            };
        }
    }

    pub(super) fn call_function_with(&mut self, function: usize, arguments: &[Value]) -> EvalResult<Value> {
        self.call_function(function, |run| {
            run.slots.extend_from_slice(arguments);
            Ok(())
        })
    }

    /// The arguments are pushed where they become the first slots of the function's frame.
    fn call_function(
        &mut self,
        function: usize,
        push_arguments: impl FnOnce(&mut Self) -> EvalResult<()>,
    ) -> EvalResult<Value> {
        let (outer, base) = (self.base, self.slots.len());
        let result = push_arguments(self).and_then(|()| self.enter(function, base));
        self.base = outer;
        self.slots.truncate(base);
        result
    }

    fn enter(&mut self, index: usize, base: usize) -> EvalResult<Value> {
        let function = &self.unit.functions[index];
        if self.predication.is_some() && self.call_stack.contains(&index) {
            self.forbid_predication()?;
        }
        if self.call_stack.len() >= limits::RECURSION
            || stack_position().abs_diff(self.stack_start) > limits::PROGRAM_STACK_BYTES
        {
            let depth = self.call_stack.len();
            return Err(fault!("Calls are nested {depth} deep, which is the limit. Does this recursion end?").into());
        }
        self.reserve(function.slots)?;
        self.slots.resize(base + function.slots, Value::known(f64::NAN));
        self.base = base;
        self.call_stack.push(index);
        let flow = self.body(&function.body);
        self.call_stack.pop();
        if flow? != ControlFlow::Return && !function.is_void {
            return Err(Fault::new("The function ended without a `return`.").into());
        }
        Ok(std::mem::replace(&mut self.return_value, Value::known(f64::NAN)))
    }
}
