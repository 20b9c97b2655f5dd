//! Hypergeometric functions, which have more arguments than a primitive can.

use super::array_function::{ArrayFunction, Footprint, ReversePass, Scratch};
use super::call::Call;
use super::registry::Registry;
use crate::interrupt::Interrupt;
use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::lang::special::Hypergeometric;
use crate::lang::value::Value;

pub fn register(registry: &mut Registry) {
    registry.add("hypergeometric_2F1", "real a1, real a2, real b, real z -> real", |call| sum(call, 2));
    registry.add("hypergeometric_pFq", "list a, list b, real z -> real", |call| sum(call, call.elements(0).len()));
    registry.add("hypergeometric_3F2", "list a, list b, real z -> real", |call| match (call.shape(0), call.shape(1)) {
        ([3], [2]) => sum(call, 3),
        _ => Err(call.error("`a` must have 3 elements and `b` must have 2")),
    });
}

fn sum(call: Call, upper: usize) -> EvalResult<Value> {
    let inputs: Vec<Real> = call.arguments.iter().flat_map(Value::elements).copied().collect();
    let series = Series { upper, varying: (0..inputs.len()).filter(|at| !inputs[*at].is_known()).collect() };
    let sum = call.var(call.run(series.clone(), &inputs)?[0]);
    call.require(sum.equals(sum), || {
        let numbers: Vec<f64> = inputs.iter().map(|input| input.number()).collect();
        match series.at(&numbers, &Interrupt::default()).is_defined() {
            true => "these arguments are too extreme for the value to be computed".into(),
            false => "the series does not converge for these arguments".into(),
        }
    })?;
    Ok(sum.into())
}

/// The inputs are the upper parameters, the lower ones, and z.
#[derive(Clone)]
struct Series {
    upper: usize,
    /// The inputs that need a derivative. Each costs a sum of its own.
    varying: Vec<usize>,
}

impl Series {
    fn at<'a>(&self, arguments: &'a [f64], interrupt: &'a Interrupt) -> Hypergeometric<'a> {
        Hypergeometric { arguments, upper: self.upper, interrupt }
    }
}

impl ArrayFunction for Series {
    const NAME: &'static str = "hypergeometric_pFq";

    fn footprint(&self) -> Footprint {
        Footprint { outputs: 1, scratch: 0, work: 4_000 }
    }

    fn forward(&self, inputs: &[f64], outputs: &mut [f64], scratch: &mut Scratch) -> Option<()> {
        Scratch::poll(&scratch.interrupt)?;
        outputs[0] = self.at(inputs, &scratch.interrupt).value();
        (!outputs[0].is_nan()).then_some(())
    }

    fn reverse(&self, pass: ReversePass, adjoints: &mut [f64], scratch: &mut Scratch) -> Option<()> {
        for &by in &self.varying {
            Scratch::poll(&scratch.interrupt)?;
            adjoints[by] = pass.output_adjoints[0] * self.at(pass.inputs, &scratch.interrupt).derivative(by);
        }
        Some(())
    }
}
