//! Special functions of four numbers, with their derivatives.

use std::sync::Arc;

use crate::interrupt::Interrupt;
use crate::lang::graph::{Operation, OperationInstance};
use crate::lang::library::var::Var;
use crate::lang::special::{self, Dual};

/// A function of four numbers, which is one more than a `Primitive` takes.
#[derive(Clone, Copy)]
pub struct FourArgumentPrimitive {
    name: &'static str,
    value: fn([Dual<0>; 4]) -> Dual<0>,
    derivatives: fn([Dual<4>; 4]) -> Dual<4>,
    cost: usize,
}

pub const LOG_CONTINGENCY_TERM: FourArgumentPrimitive = FourArgumentPrimitive {
    name: "log_contingency_term",
    value: special::log_contingency_term,
    derivatives: special::log_contingency_term,
    cost: 300,
};
pub const LOG_BETA_EXCEEDS: FourArgumentPrimitive = FourArgumentPrimitive {
    name: "log_beta_exceeds",
    value: special::log_beta_exceeds,
    derivatives: special::log_beta_exceeds,
    cost: 2000,
};
pub const LOG_BETA_BELOW: FourArgumentPrimitive = FourArgumentPrimitive {
    name: "log_beta_below",
    value: special::log_beta_below,
    derivatives: special::log_beta_below,
    cost: 2000,
};

impl FourArgumentPrimitive {
    pub fn of(self, arguments: [Var<'_>; 4]) -> Var<'_> {
        let call = arguments[0].call;
        let results = call.graph().operate(Arc::new(self), &arguments.map(Into::into));
        call.var(results[0])
    }
}

impl Operation for FourArgumentPrimitive {
    fn name(&self) -> &'static str {
        self.name
    }

    fn outputs(&self) -> usize {
        1
    }

    fn cost(&self) -> usize {
        self.cost
    }

    fn instantiate(&self, interrupt: &Interrupt) -> Box<dyn OperationInstance> {
        Box::new(FourArgumentInstance { function: *self, derivatives: [0.0; 4], interrupt: interrupt.clone() })
    }
}

struct FourArgumentInstance {
    function: FourArgumentPrimitive,
    derivatives: [f64; 4],
    interrupt: Interrupt,
}

impl OperationInstance for FourArgumentInstance {
    fn forward(&mut self, inputs: &[f64], outputs: &mut [f64], differentiate: bool) {
        let arguments = std::array::from_fn(|at| inputs[at]);
        outputs[0] = if self.interrupt.is_raised() {
            f64::NAN
        } else if differentiate {
            let result = (self.function.derivatives)(Dual::variables(arguments));
            self.derivatives = result.derivatives;
            result.value
        } else {
            (self.function.value)(arguments.map(Dual::from)).value
        };
    }

    fn reverse(&mut self, _: &[f64], _: &[f64], output_adjoints: &[f64], input_adjoints: &mut [f64]) {
        input_adjoints
            .iter_mut()
            .zip(self.derivatives)
            .for_each(|(adjoint, derivative)| *adjoint += output_adjoints[0] * derivative);
    }
}
