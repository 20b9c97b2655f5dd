//! Sorting, ranks and quantiles.

use std::sync::Arc;

use super::call::Call;
use super::domain::Domain;
use super::registry::Registry;
use crate::interrupt::Interrupt;
use crate::lang::context::EvalResult;
use crate::lang::graph::{Operation, OperationInstance, Real};
use crate::lang::value::Value;

pub fn register(registry: &mut Registry) {
    for (name, is_descending) in [("asc", false), ("desc", true)] {
        for (prefix, result, gives_indices) in [("sort", "first", false), ("sort_indices", "int[]", true)] {
            registry.add(&format!("{prefix}_{name}"), &format!("list x -> {result}"), move |call| {
                sorted(call, is_descending, gives_indices).map(Value::list)
            });
        }
    }
    registry.add("rank", "list x, int s -> int", rank);
    registry.add("quantile", "list x, real p -> real", quantiles);
    registry.add("quantile", "list x, real[] p -> real[]", quantiles);
}

fn sorted(call: Call, is_descending: bool, gives_indices: bool) -> EvalResult<Vec<Real>> {
    call.check(0, Domain::Number)?;
    let x = call.elements(0);
    call.operate(Arc::new(Sort { size: x.len(), is_descending, gives_indices }), x)
}

fn rank(call: Call) -> EvalResult<Value> {
    let (x, index) = (call.elements(0), call.scalar(1));
    let is_inside = index.at_least(1.0).and(index.at_most(x.len() as f64));
    call.require(is_inside, || format!("{}, but must be between 1 and {}", call.element_is(1, 0), x.len()))?;
    let position = (index - 1.0).real;
    let chosen = call.graph().pick(position, x);
    Ok(call.sum(&call.map(x, |other| other.below(chosen))).into())
}

/// Hyndman and Fan's seventh definition, which is R's default.
fn quantiles(call: Call) -> EvalResult<Value> {
    call.check(1, Domain::Probability)?;
    let last = (call.nonempty(0)? - 1) as f64;
    let x = sorted(call, false, false)?;
    call.reserve(&[x.len(), call.elements(1).iter().filter(|p| !p.is_known()).count()])?;
    let at = |position: Real| call.var(call.graph().pick(position, &x));
    let quantiles = call.map(call.elements(1), |p| {
        let position = p * last;
        let below = position.floor();
        let (low, high) = (at(below.real), at((below + 1.0).min(last).real));
        let share = position - below;
        share.equals(0.0).or(low.equals(high)).select(low, (1.0 - share) * low + share * high)
    });
    Ok(Value::shaped(call.shape(1), quantiles))
}

/// Sorting is an opaque operation, so that one tape serves every ordering of the parameters.
#[derive(Clone, Copy)]
struct Sort {
    size: usize,
    is_descending: bool,
    gives_indices: bool,
}

impl Operation for Sort {
    fn name(&self) -> &'static str {
        "sort"
    }

    fn outputs(&self) -> usize {
        self.size
    }

    fn cost(&self) -> usize {
        20 * self.size
    }

    fn instantiate(&self, _: &Interrupt) -> Box<dyn OperationInstance> {
        Box::new(Sorter { sort: *self, order: (0..self.size).collect() })
    }
}

struct Sorter {
    sort: Sort,
    order: Vec<usize>,
}

impl OperationInstance for Sorter {
    fn forward(&mut self, inputs: &[f64], outputs: &mut [f64], _: bool) {
        let sign = if self.sort.is_descending { -1.0 } else { 1.0 };
        self.order.sort_unstable_by(|&a, &b| (sign * inputs[a]).total_cmp(&(sign * inputs[b])).then(a.cmp(&b)));
        for (output, &source) in outputs.iter_mut().zip(&self.order) {
            *output = if self.sort.gives_indices { (source + 1) as f64 } else { inputs[source] };
        }
    }

    fn reverse(&mut self, _: &[f64], _: &[f64], output_adjoints: &[f64], input_adjoints: &mut [f64]) {
        if !self.sort.gives_indices {
            self.order.iter().zip(output_adjoints).for_each(|(&source, adjoint)| input_adjoints[source] += adjoint);
        }
    }
}
