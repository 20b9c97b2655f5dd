//! `log_mix`. It works with log weights, which lose the derivative by a weight of zero, so that is added separately.

use super::call::Call;
use super::domain::Domain;
use super::var::Var;
use crate::lang::context::EvalResult;
use crate::lang::graph::{Binary, Op, Primitive, Real, Unary};
use crate::lang::value::Value;

/// Evaluates to zero, but has the mixture's derivative by a weight that is zero. The arguments are the weight, its
/// component and the mixture.
static EMPTY_COMPONENT: Primitive = Primitive::ternary(
    "empty_component",
    |_, _, _| 0.0,
    |weight, component, mixture, _| {
        [if weight == 0.0 && component > f64::NEG_INFINITY { (component - mixture).exp() } else { 0.0 }, 0.0, 0.0]
    },
)
.within(0.0, 0.0)
.costing(3);

#[derive(Clone, Copy)]
struct Weight<'c> {
    log: Var<'c>,
    /// The weight itself, if it depends on parameters and can be zero.
    may_be_zero: Option<Var<'c>>,
}

impl<'c> Weight<'c> {
    fn of(weight: Var<'c>) -> Self {
        let is_positive = is_result_of(weight, Unary::InvLogit) || is_result_of(weight, Unary::Exp);
        Self { log: weight.log(), may_be_zero: (!is_positive && !weight.real.is_known()).then_some(weight) }
    }

    fn complement_of(weight: Var<'c>) -> Self {
        let can_be_one =
            !weight.real.is_known() && !is_result_of(weight, Unary::InvLogit) && !is_softmax_element(weight);
        Self { log: weight.log1m(), may_be_zero: can_be_one.then(|| 1.0 - weight) }
    }
}

fn is_result_of(term: Var, unary: Unary) -> bool {
    term.real.node().is_some_and(|node| term.call.graph().op(node) == Op::Unary(unary))
}

/// Whether `term` is exp(x − log_sum_exp(…)), as the elements of a simplex are.
/// Its derivative vanishes where it rounds to 1.
fn is_softmax_element(term: Var) -> bool {
    let graph = term.call.graph();
    let last_operand =
        |real: Real, op: Op| graph.operands(real.node().filter(|node| graph.op(*node) == op)?).last().copied();
    let chain = [Op::Unary(Unary::Exp), Op::Binary(Binary::Sub), Op::LogSumExp];
    chain.into_iter().try_fold(term.real, last_operand).is_some()
}

fn log_mixture<'c>(call: Call<'c>, weights: &[Weight<'c>], components: &[Real]) -> Var<'c> {
    let pairs = || weights.iter().zip(components);
    let mixture =
        call.log_sum_exp(&pairs().map(|(weight, component)| (weight.log + *component).real).collect::<Vec<_>>());
    let missing_derivative = |(weight, component): (&Weight<'c>, &Real)| {
        weight.may_be_zero.map(|weight| weight.apply(&EMPTY_COMPONENT, &[weight.real, *component, mixture.real]))
    };
    pairs().filter_map(missing_derivative).fold(mixture, |sum, zero| sum + zero)
}

pub fn log_mix_of_two([theta, x, y]: [Var; 3]) -> Var {
    log_mixture(theta.call, &[Weight::of(theta), Weight::complement_of(theta)], &[x.real, y.real])
}

pub fn log_mix(call: Call) -> EvalResult<Value> {
    call.check(0, Domain::Probability)?;
    let size = call.nonempty(0)?;
    call.agree("the numbers of weights and of components", size, call.nonempty(1)?)?;
    let weights: Vec<Weight> = call.elements(0).iter().map(|weight| Weight::of(call.var(*weight))).collect();
    let mixtures: Vec<Real> =
        call.elements(1).chunks(size).map(|lambda| log_mixture(call, &weights, lambda).real).collect();
    Ok(call.sum(&mixtures).into())
}
