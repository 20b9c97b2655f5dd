//! The scalar functions that only distributions use, each with its derivatives.

use std::f64::consts::PI;
use std::sync::Arc;

use crate::interrupt::Interrupt;
use crate::lang::graph::{Operation, OperationInstance, Primitive};
use crate::lang::library::primitives::differentiated;
use crate::lang::library::var::Var;
use crate::lang::special::{self, Dual, Span};

pub static LOG_POISSON_TERM: Primitive =
    differentiated!(binary, "log_poisson_term", special::log_poisson_term, a, x).costing(50);
pub static LOG_BETA_TERM: Primitive =
    differentiated!(ternary, "log_beta_term", special::log_beta_term, a, b, log_odds).costing(150);
pub static LOG_GAMMA_FRACTION: Primitive =
    differentiated!(binary, "log_gamma_fraction", special::log_gamma_fraction, a, x).costing(200);
/// A log rising factorial with a whole number of factors.
pub static LOG_RISING_COUNT: Primitive = Primitive::binary(
    "log_rising_count",
    |x, n| {
        let (product, rest) = first_factors::<0>(x, n);
        product.value.ln() + rest.map_or(0.0, Span::lgamma)
    },
    |x, n, _| {
        let (product, rest) = first_factors::<1>(x, n);
        [product.derivatives[0] / product.value + rest.map_or(0.0, Span::digamma), 0.0]
    },
)
.costing(40);

/// The product of the factors that are too small for Stirling's series, and the span of any others.
fn first_factors<const N: usize>(x: f64, n: f64) -> (Dual<N>, Option<Span>) {
    let ([variable], mut product, mut taken) = (Dual::<N>::variables([x]), Dual::from(1.0), 0.0);
    while taken < n && (0.0..10.0).contains(&(x + taken)) {
        (product, taken) = (product * (variable + taken), taken + 1.0);
    }
    (product, (taken != n).then(|| Span::starting(x + taken, n - taken)))
}

pub static LOG_MILLS_RATIO: Primitive = Primitive::unary(
    "log_mills_ratio",
    |z| special::log_mills_ratio::<0>(z.into()).value,
    |z, _| special::log_mills_ratio(Dual::<1>::variables([z])[0]).derivatives[0],
)
.costing(40);
pub static LOG_NORMAL_INTERVAL: Primitive =
    Primitive::ternary("log_normal_interval", special::log_normal_interval, special::log_normal_interval_derivatives)
        .costing(80);
pub static LOG_EXP_MOD_EXCESS: Primitive =
    Primitive::binary("log_exp_mod_excess", special::log_exp_mod_excess, |z, rate, _| {
        special::log_exp_mod_excess_derivatives(z, rate)
    })
    .costing(40);
pub static LOG_EXP_MOD_CDF: Primitive =
    differentiated!(binary, "log_exp_mod_cdf", special::log_exp_mod_cdf, z, rate).costing(120);
pub static LOG_EXP_MOD_CCDF: Primitive =
    differentiated!(binary, "log_exp_mod_ccdf", special::log_exp_mod_ccdf, z, rate).costing(120);
pub static LOG_SKEW_NORMAL_CDF: Primitive = Primitive::binary(
    "log_skew_normal_cdf",
    |z, shape| special::log_skew_normal_cdf::<0>(z.into(), shape.into()).value,
    |z, shape, value| {
        // Far out, the closed forms are ratios of numbers whose logarithms have lost their fractions.
        if value < -1e4 {
            let [z, shape] = Dual::variables([z, shape]);
            return special::log_skew_normal_cdf(z, shape).derivatives;
        }
        let (kernel, spread) = (-0.5 * z * z, 1.0 + shape * shape);
        let by_z = 2.0 * (kernel - special::HALF_LOG_TWO_PI + special::log_phi(shape * z) - value).exp();
        [by_z, -(kernel * spread - value).exp() / (PI * spread)]
    },
)
.costing(800);
pub static LOG_CAUCHY_CDF: Primitive = Primitive::unary(
    "log_cauchy_cdf",
    |z| if z < 0.0 { (1_f64.atan2(-z) / PI).ln() } else { (-1_f64.atan2(z) / PI).ln_1p() },
    |z, value| if z < -1e100 { -1.0 / z } else { (-value).exp() / (PI * (1.0 + z * z)) },
);
pub static LOG_VON_MISES_NORMALISER: Primitive = Primitive::unary(
    "log_von_mises_normaliser",
    |kappa| special::log_von_mises_normaliser::<0>(kappa.into()).value,
    |kappa, _| special::log_von_mises_normaliser(Dual::<1>::variables([kappa])[0]).derivatives[0],
)
.costing(200);
pub static LOG_VON_MISES_CDF: Primitive =
    differentiated!(ternary, "log_von_mises_cdf", special::log_von_mises_cdf, angle, mu, kappa).costing(3000);
pub static LOG_VON_MISES_ARC: Primitive =
    differentiated!(ternary, "log_von_mises_arc", special::log_von_mises_arc, start, width, kappa).costing(3000);

/// A function of four numbers, which is one more than a `Primitive` takes.
#[derive(Clone, Copy)]
pub struct Quaternary {
    name: &'static str,
    value: fn([Dual<0>; 4]) -> Dual<0>,
    derivatives: fn([Dual<4>; 4]) -> Dual<4>,
    cost: usize,
}

pub const LOG_TABLE_TERM: Quaternary = Quaternary {
    name: "log_table_term",
    value: special::log_table_term,
    derivatives: special::log_table_term,
    cost: 300,
};
pub const LOG_BETA_EXCEEDS: Quaternary = Quaternary {
    name: "log_beta_exceeds",
    value: special::log_beta_exceeds,
    derivatives: special::log_beta_exceeds,
    cost: 2000,
};
pub const LOG_BETA_BELOW: Quaternary = Quaternary {
    name: "log_beta_below",
    value: special::log_beta_below,
    derivatives: special::log_beta_below,
    cost: 2000,
};

impl Quaternary {
    pub fn of(self, arguments: [Var<'_>; 4]) -> Var<'_> {
        let call = arguments[0].call;
        let results = call.graph().operate(Arc::new(self), &arguments.map(Into::into));
        call.var(results[0])
    }
}

impl Operation for Quaternary {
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
        Box::new(Evaluation { function: *self, derivatives: [0.0; 4], interrupt: interrupt.clone() })
    }
}

struct Evaluation {
    function: Quaternary,
    derivatives: [f64; 4],
    interrupt: Interrupt,
}

impl OperationInstance for Evaluation {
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
