mod derivatives;
mod distributions;
mod manual;
mod samples;
mod solvers;
mod stan;
mod switches;
mod tables;
mod values;

use std::sync::Arc;

use super::registry::{BuiltinEntry, REGISTRY};
use super::*;
use crate::fault::Fault;
use crate::interrupt::Interrupt;
use crate::lang::context::EvalError;
use crate::lang::graph::{Graph, Real};
use crate::lang::model::{CompiledModel, Data, LoadContext, LoadedModel, ModelEvaluator};
use crate::random::{Purpose, Rng, stream};

/// A context with no interpreter behind it.
struct TestContext {
    graph: Graph,
    rng: Rng,
}

impl TestContext {
    fn new() -> Self {
        Self { graph: Graph::default(), rng: stream(1, Purpose::Output, 0) }
    }
}

impl Context for TestContext {
    fn graph(&mut self) -> &mut Graph {
        &mut self.graph
    }

    fn rng(&mut self) -> EvalResult<&mut Rng> {
        Ok(&mut self.rng)
    }

    fn call(&mut self, _: &Value, _: &[Value]) -> EvalResult<Value> {
        unreachable!("functions of functions are tested as programs")
    }

    fn reserve(&mut self, elements: usize) -> EvalResult<()> {
        if elements > 100_000 { Err(Fault::new("Too many elements.").into()) } else { Ok(()) }
    }

    fn spend(&mut self, _: usize) -> EvalResult<()> {
        Ok(())
    }

    fn decide(&mut self, real: Real) -> EvalResult<f64> {
        Ok(self.graph.decide(real))
    }

    fn require(&mut self, holds: Real, why: &dyn Fn() -> String) -> EvalResult<()> {
        self.graph.require(holds, 0);
        if holds.is(0.0) { Err(EvalError::Reject(Fault::new(why()))) } else { Ok(()) }
    }
}

/// Every overload that takes no function.
fn plain_entries() -> impl Iterator<Item = &'static BuiltinEntry> {
    let entries = names().flat_map(|name| REGISTRY.overloads(name).unwrap());
    entries.filter(|entry| entry.signature.arguments().all(|(pattern, _)| !pattern.starts_with("function")))
}

fn load(program: &str) -> Result<(ModelEvaluator, usize)> {
    let interrupt = Interrupt::default();
    let model =
        LoadedModel::of_program(program, LoadContext { data: &Data::default(), seed: 1, interrupt: &interrupt })?;
    let traced = Arc::new(CompiledModel::new(Arc::new(model), None, &interrupt)?);
    Ok((ModelEvaluator::new(traced.clone(), &interrupt), traced.model.layout.width()))
}

/// The elements of an expression of known numbers, by rows. `matrix A` and `vector b` are declared.
fn evaluate(expression: &str) -> Result<Vec<f64>> {
    let known = "matrix[3, 3] A = [[4, 1, 0.5], [1, 3, -1], [0.5, -1, 2]]; vector[3] b = [0.2, 0.5, 0.3]';";
    let flat = format!("to_array_1d({expression})");
    let program = format!(
        "transformed data {{ {known} int n = size({flat}); }} generated quantities {{ array[n] real x = {flat}; }}"
    );
    let (mut evaluator, width) = load(&program)?;
    let mut row = vec![0.0; width];
    evaluator.record(&[], Some(&mut TestContext::new().rng), &mut row).map(|()| row)
}

#[track_caller]
fn assert_near(what: &str, found: f64, expected: f64, tolerance: f64) {
    let is_near = found == expected || (found - expected).abs() <= tolerance * (1.0 + expected.abs().min(found.abs()));
    assert!(is_near, "{what}: {found} is not {expected}");
}
