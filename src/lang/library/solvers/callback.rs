//! A user's function, as a solver sees it.

use std::ops::Range;
use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::machine::Machine;
use super::routine::Routine;
use crate::interrupt::Interrupt;
use crate::lang::context::{EvalError, EvalResult};
use crate::lang::graph::{Graph, Real};
use crate::lang::library::call::Call;
use crate::lang::value::Value;
use crate::limits;

/// Why a solve ended early.
pub enum Stop {
    /// There is no solution at this point, for this reason.
    Failed(&'static str),
    /// The function took a course that has not been traced.
    Uncovered,
    Halted(EvalError),
}

const REJECTED: Stop = Stop::Failed("the function rejected its arguments");

/// The call's first argument, whose own arguments are some scalars, perhaps a state, and then the call's `passed` ones.
pub struct Callback<'c> {
    pub call: Call<'c>,
    scalars: usize,
    state: Option<usize>,
    passed: Range<usize>,
    /// The nodes in the passed arguments.
    pub parameters: IndexSet<Real, FxBuildHasher>,
}

impl<'c> Callback<'c> {
    pub fn new(call: Call<'c>, scalars: usize, state: Option<usize>, passed: Range<usize>) -> Self {
        fn gather(value: &Value, nodes: &mut IndexSet<Real, FxBuildHasher>) {
            nodes.extend(value.elements().iter().filter(|element| !element.is_known()));
            value.members().iter().for_each(|member| gather(member, nodes));
        }
        let mut parameters = IndexSet::default();
        call.arguments[passed.clone()].iter().for_each(|argument| gather(argument, &mut parameters));
        Self { call, scalars, state, passed, parameters }
    }

    pub fn variables(&self) -> usize {
        self.scalars + self.state.unwrap_or(0)
    }

    /// Traces the course taken at these variables and parameters.
    pub fn trace(&self, point: &[f64]) -> EvalResult<Routine> {
        let mut graph = Graph::new(&self.call.graph().interrupt());
        graph.avoids_guards = true;
        let inputs: Vec<Real> = point.iter().map(|value| graph.input(*value)).collect();
        let (variables, parameters) = inputs.split_at(self.variables());
        let mut arguments: Vec<Value> = variables[..self.scalars].iter().map(|scalar| Value::from(*scalar)).collect();
        arguments.extend(self.state.map(|_| Value::list(variables[self.scalars..].to_vec())));
        arguments
            .extend(self.call.arguments[self.passed.clone()].iter().map(|argument| self.rebased(argument, parameters)));
        std::mem::swap(&mut *self.call.graph(), &mut graph);
        let result = self.call.context().call(&self.call.arguments[0], &arguments);
        std::mem::swap(&mut *self.call.graph(), &mut graph);
        let result = result?;
        let values = result.elements();
        self.call.agree(
            "the sizes of the state and of the function's result",
            self.state.unwrap_or(1),
            values.len(),
        )?;
        let jacobian = self.jacobian(&mut graph, &inputs[self.scalars..], values)?;
        Ok(Routine::compile(&graph, variables.len(), self.scalars > 0, values, &jacobian))
    }

    /// The value with each node replaced by its input of the new graph.
    fn rebased(&self, value: &Value, inputs: &[Real]) -> Value {
        if let Value::Tuple(members) = value {
            return Value::tuple(members.iter().map(|member| self.rebased(member, inputs)).collect());
        }
        let mut value = value.clone();
        if value.elements().iter().any(|element| !element.is_known()) {
            for element in value.elements_mut() {
                *element = self.parameters.get_index_of(element).map_or(*element, |position| inputs[position]);
            }
        }
        value
    }

    /// A row for each value, and a column for each of the state and the parameters.
    fn jacobian(&self, graph: &mut Graph, by: &[Real], values: &[Real]) -> EvalResult<Vec<Real>> {
        let mut jacobian = vec![Real::ZERO; self.call.reserve(&[values.len(), by.len()])?];
        let traced = graph.len();
        for (column, input) in by.iter().enumerate() {
            self.call.spend(&[traced])?;
            let rates = graph.tangents(&[(*input, Real::ONE)], values);
            rates.into_iter().enumerate().for_each(|(row, rate)| jacobian[row * by.len() + column] = rate);
            if graph.size() > limits::SOLVER_SIZE {
                let limit = limits::SOLVER_SIZE;
                return Err(self
                    .call
                    .error(format_args!("the function and its derivatives take more than {limit} operations")));
            }
        }
        Ok(jacobian)
    }
}

pub type Tracer<'a> = &'a dyn Fn(&[f64]) -> EvalResult<Routine>;

/// The courses of a function during one solve.
pub struct Function<'a> {
    machines: &'a mut Vec<Machine>,
    current: usize,
    /// The course of the last `hold`, and whether its switches are still held.
    held: usize,
    is_holding: bool,
    pub parameters: &'a [f64],
    /// Present while the program is traced, when a new course can still be added.
    tracer: Option<Tracer<'a>>,
    pub interrupt: &'a Interrupt,
}

impl<'a> Function<'a> {
    pub fn new(
        machines: &'a mut Vec<Machine>,
        variables: usize,
        parameters: &'a [f64],
        tracer: Option<Tracer<'a>>,
        interrupt: &'a Interrupt,
    ) -> Self {
        machines.iter_mut().for_each(|machine| machine.set_parameters(variables, parameters));
        Self { machines, current: 0, held: 0, is_holding: false, parameters, tracer, interrupt }
    }

    /// The values, and then the Jacobian by rows if it is wanted.
    #[inline]
    pub fn at(&mut self, scalars: &[f64], state: &[f64], with_jacobian: bool) -> Result<&[f64], Stop> {
        if self.is_holding {
            return self.held_at(scalars, state, with_jacobian);
        }
        self.enter(scalars, state)?;
        self.machines[self.current].finish(with_jacobian).ok_or(REJECTED)
    }

    #[inline]
    fn enter(&mut self, scalars: &[f64], state: &[f64]) -> Result<(), Stop> {
        if !self.machines.get_mut(self.current).is_some_and(|machine| machine.enter(scalars, state)) {
            self.current = self.change_course(scalars, state)?;
        }
        Ok(())
    }

    /// A branch may have no value beyond its condition, as with `y > 0 ? sqrt(y) : 0`. There, the switches are let go.
    #[inline(never)]
    fn held_at(&mut self, scalars: &[f64], state: &[f64], with_jacobian: bool) -> Result<&[f64], Stop> {
        if self.machine().evaluate(scalars, state, with_jacobian) {
            return Ok(self.machine().results(with_jacobian));
        }
        self.machine().set_holding(false);
        self.enter(scalars, state)?;
        self.machine().set_holding(true);
        self.machines[self.current].finish(with_jacobian).ok_or(REJECTED)
    }

    /// From now on, every switch stays on the side that it takes at this point.
    pub fn hold(&mut self, scalars: &[f64], state: &[f64]) -> Result<(), Stop> {
        self.release();
        self.enter(scalars, state)?;
        self.held = self.current;
        self.machine().hold();
        self.is_holding = !self.machine().routine.switches.is_empty();
        Ok(())
    }

    pub fn release(&mut self) {
        if std::mem::take(&mut self.is_holding) {
            self.machine().set_holding(false);
        }
    }

    /// That of the last `hold`.
    #[inline]
    pub fn machine(&mut self) -> &mut Machine {
        &mut self.machines[self.held]
    }

    #[inline]
    pub fn poll(&self) -> Result<(), Stop> {
        if self.interrupt.is_raised() { Err(Stop::Failed("it was interrupted")) } else { Ok(()) }
    }

    #[cold]
    fn change_course(&mut self, scalars: &[f64], state: &[f64]) -> Result<usize, Stop> {
        let (count, current) = (self.machines.len(), self.current);
        let mut others = (1..count).map(|step| (current + step) % count);
        if let Some(found) = others.find(|other| self.machines[*other].enter(scalars, state)) {
            return Ok(found);
        }
        let trace = self.tracer.ok_or(Stop::Uncovered)?;
        let routine = trace(&[scalars, state, self.parameters].concat()).map_err(Stop::Halted)?;
        // Courses that are too many to keep are traced again when they are met.
        if count >= limits::SOLVER_COURSES || count * routine.size() > limits::SOLVER_SIZE {
            self.machines.swap(0, std::mem::take(&mut self.held));
            self.machines.truncate(1);
        }
        let mut machine = Machine::new(Arc::new(routine), self.interrupt);
        machine.set_parameters(scalars.len() + state.len(), self.parameters);
        let is_taken = machine.enter(scalars, state);
        self.machines.push(machine);
        if is_taken { Ok(self.machines.len() - 1) } else { Err(Stop::Failed("the function can't be evaluated here")) }
    }
}
