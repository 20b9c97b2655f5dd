//! Hypergeometric functions, which have more arguments than a primitive can.

use super::call::Call;
use super::matrix::{Kernel, Point, Sizes, Workspace};
use super::registry::Registry;
use crate::lang::context::Outcome;
use crate::lang::graph::Real;
use crate::lang::special::{Dual, hypergeometric, hypergeometric_2f1};
use crate::lang::value::Value;

pub fn register(registry: &mut Registry) {
    registry.add("hypergeometric_2F1", "real a1, real a2, real b, real z -> real", |call| sum(call, 2));
    registry.add("hypergeometric_pFq", "list a, list b, real z -> real", |call| sum(call, call.elements(0).len()));
    registry.add("hypergeometric_3F2", "list a, list b, real z -> real", |call| match (call.shape(0), call.shape(1)) {
        ([3], [2]) => sum(call, 3),
        _ => Err(call.error("`a` must have 3 elements and `b` must have 2")),
    });
}

fn sum(call: Call, above: usize) -> Outcome<Value> {
    let inputs: Vec<Real> = call.arguments.iter().flat_map(Value::elements).copied().collect();
    let sum = call.term(call.run(Series { above }, &inputs)?[0]);
    if sum.real.is_known() {
        call.require(sum.equals(sum), || "the series does not converge for these arguments".into())?;
    }
    Ok(sum.into())
}

/// The inputs are the parameters above, those below, and the argument.
#[derive(Clone)]
struct Series {
    above: usize,
}

impl Series {
    /// The sum, and its derivative by the input at `by`.
    fn sum<const N: usize>(&self, inputs: &[f64], by: usize) -> Dual<N> {
        let seeded = |at: usize| Dual { value: inputs[at], slopes: [f64::from(at == by); N] };
        if (self.above, inputs.len()) == (2, 4) {
            return hypergeometric_2f1(seeded(0), seeded(1), seeded(2), seeded(3));
        }
        let parameters: Vec<_> = (0..inputs.len() - 1).map(seeded).collect();
        hypergeometric(&parameters[..self.above], &parameters[self.above..], seeded(inputs.len() - 1))
    }
}

impl Kernel for Series {
    const NAME: &'static str = "hypergeometric_pFq";

    fn sizes(&self) -> Sizes {
        Sizes { outputs: 1, scratch: 0, work: 4_000 }
    }

    fn forward(&self, inputs: &[f64], outputs: &mut [f64], space: &mut Workspace) -> Option<()> {
        Workspace::poll(&space.interrupt).map(|()| outputs[0] = self.sum::<0>(inputs, 0).value)
    }

    fn reverse(&self, point: Point, adjoints: &mut [f64], space: &mut Workspace) -> Option<()> {
        for (by, adjoint) in adjoints.iter_mut().enumerate() {
            Workspace::poll(&space.interrupt)?;
            *adjoint = point.output_adjoints[0] * self.sum::<1>(point.inputs, by).slopes[0];
        }
        Some(())
    }
}
