//! Traces the function that a call of a solver names.

use std::ops::Range;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::compiled::CompiledPath;
use super::dependencies::Variables;
use super::path::PathGraph;
use crate::lang::context::EvalResult;
use crate::lang::graph::{Graph, Real};
use crate::lang::library::call::Call;
use crate::lang::value::Value;
use crate::limits;

/// The call's first argument. Its own arguments are some scalars, perhaps a state, and then the call's `passed` ones.
pub struct Callback<'c> {
    pub call: Call<'c>,
    scalars: usize,
    state: Option<usize>,
    passed: Range<usize>,
    /// The nodes of the model's graph that the passed arguments hold.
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

    pub fn variables(&self) -> Variables {
        Variables { scalars: self.scalars, state: self.state.unwrap_or(0) }
    }

    /// Compiles the control path taken at these variables and parameters.
    pub fn compile(&self, point: &[f64]) -> EvalResult<CompiledPath> {
        let (graph, result) = self.trace(point)?;
        let (values, interrupt) = (result.elements(), graph.interrupt());
        let expected = self.state.unwrap_or(1);
        self.call.agree("the sizes of the state and of the function's result", expected, values.len())?;
        self.call.reserve(&[values.len(), point.len() - self.scalars])?;
        let path = PathGraph::new(&graph, self.variables(), values, &interrupt)?;
        let nodes = path.graph.len();
        CompiledPath::new(path, &interrupt, |size| self.account(nodes, size))
    }

    /// Runs the function in a new graph, whose inputs are the variables and then the parameters.
    fn trace(&self, point: &[f64]) -> EvalResult<(Graph, Value)> {
        let mut graph = Graph::new(&self.call.graph().interrupt());
        graph.avoids_guards = true;
        let inputs: Vec<Real> = point.iter().map(|value| graph.input(*value)).collect();
        let (variables, parameters) = inputs.split_at(self.variables().count());
        let mut arguments: Vec<Value> = variables[..self.scalars].iter().map(|scalar| Value::from(*scalar)).collect();
        arguments.extend(self.state.map(|_| Value::list(variables[self.scalars..].to_vec())));
        let passed = &self.call.arguments[self.passed.clone()];
        arguments.extend(passed.iter().map(|argument| self.with_inputs(argument, parameters)));
        std::mem::swap(&mut *self.call.graph(), &mut graph);
        let result = self.call.context().call(&self.call.arguments[0], &arguments);
        std::mem::swap(&mut *self.call.graph(), &mut graph);
        Ok((graph, result?))
    }

    /// The value with each node of the model's graph replaced by its input of the new graph.
    fn with_inputs(&self, value: &Value, inputs: &[Real]) -> Value {
        if let Value::Tuple(members) = value {
            return Value::tuple(members.iter().map(|member| self.with_inputs(member, inputs)).collect());
        }
        let mut value = value.clone();
        if value.elements().iter().any(|element| !element.is_known()) {
            for element in value.elements_mut() {
                *element = self.parameters.get_index_of(element).map_or(*element, |position| inputs[position]);
            }
        }
        value
    }

    /// Accounts for one column of the Jacobian of so many nodes, which has brought the graph to this size.
    fn account(&self, nodes: usize, size: usize) -> EvalResult<()> {
        let limit = limits::SOLVER_SIZE;
        if size > limit {
            return Err(self
                .call
                .error(format_args!("the function and its derivatives take more than {limit} operations")));
        }
        self.call.spend(&[nodes])
    }
}
