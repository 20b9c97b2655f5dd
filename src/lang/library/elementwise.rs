//! Constants, and scalar functions that apply to each element of a container.

use std::array;
use std::f64::consts;

use super::call::Call;
use super::domain::Domain;
use super::mixtures::log_mix_of_two;
use super::primitives::*;
use super::registry::Registry;
use super::var::Var;
use crate::lang::context::EvalResult;
use crate::lang::graph::Primitive;
use crate::lang::special::LARGEST_ORDER;
use crate::lang::value::Value;
use crate::phrase::figure;

pub type Definition<const N: usize> = for<'c> fn([Var<'c>; N]) -> Var<'c>;

/// Applies `definition` element by element, broadcasting scalars.
#[inline]
pub fn each<'c, const N: usize>(call: Call<'c>, definition: impl Fn([Var<'c>; N]) -> Var<'c>) -> EvalResult<Value> {
    fill(call, call.shared_shape(0..N)?, |at| Ok(definition(array::from_fn(|argument| call.broadcast(argument, at)))))
}

/// Builds a value of this shape by calling `element` for each position.
#[inline]
fn fill<'c>(call: Call<'c>, shape: &[usize], element: impl Fn(usize) -> EvalResult<Var<'c>>) -> EvalResult<Value> {
    if shape.is_empty() {
        return Ok(element(0)?.into());
    }
    let size = shape.iter().product();
    let mut elements = Vec::with_capacity(size);
    for position in 0..size {
        call.poll(position)?;
        elements.push(element(position)?.real);
    }
    Ok(Value::shaped(shape, elements))
}

impl Registry {
    pub fn elementwise<const N: usize>(&mut self, names: &str, signature: &str, definition: Definition<N>) {
        self.add(names, signature, move |call| each(call, definition));
    }

    fn unary(&mut self, names: &str, definition: Definition<1>) {
        self.elementwise(names, "T x -> T", definition);
    }

    fn binary(&mut self, names: &str, definition: Definition<2>) {
        self.elementwise(names, "T x, T y -> T", definition);
    }

    fn primitive<const N: usize>(&mut self, signature: &str, primitive: &'static Primitive) {
        self.add(primitive.name, signature, move |call| each::<N>(call, |x| x[0].apply(primitive, &x.map(Into::into))));
    }
}

pub fn register(registry: &mut Registry) {
    constants(registry);
    primitives(registry);
    steps(registry);
    powers_and_logarithms(registry);
    links(registry);
    gamma_family(registry);
    super::hypergeometric::register(registry);
}

fn constants(registry: &mut Registry) {
    for (name, value) in [
        ("pi", consts::PI),
        ("e", consts::E),
        ("sqrt2", consts::SQRT_2),
        ("log2", consts::LN_2),
        ("log10", consts::LN_10),
        ("not_a_number", f64::NAN),
        ("positive_infinity", f64::INFINITY),
        ("negative_infinity", f64::NEG_INFINITY),
        ("machine_precision", f64::EPSILON),
    ] {
        registry.add(name, "-> real", move |_| Ok(Value::known(value)));
    }
}

fn primitives(registry: &mut Registry) {
    let trigonometric = [&SIN, &COS, &TAN, &ASIN, &ACOS, &ATAN, &SINH, &COSH, &TANH, &ASINH, &ACOSH, &ATANH];
    let powers = [&ROUND, &CBRT, &EXP2, &LOG2, &LOG10, &EXPM1, &LOG1M_EXP, &LAMBERT_W0, &LAMBERT_WM1];
    let special = [&ERF, &ERFC, &INV_ERFC, &PHI, &INV_PHI, &INV_LOG_PHI, &TGAMMA, &LGAMMA, &DIGAMMA, &TRIGAMMA];
    for primitive in trigonometric.into_iter().chain(powers).chain(special) {
        registry.primitive::<1>("T x -> T", primitive);
    }
    for primitive in [&HYPOT, &FMOD, &LOG_DIFF_EXP, &LBETA, &LCHOOSE] {
        registry.primitive::<2>("T x, T y -> T", primitive);
    }
    registry.primitive::<2>("I order, T x -> T", &BESSEL_I);
    for primitive in [&BESSEL_J, &BESSEL_Y, &BESSEL_K] {
        registry.add(primitive.name, "I order, T x -> T", move |call| bessel(call, primitive));
    }
    registry.primitive::<2>("T y, T x -> T", &ATAN2);
    registry.primitive::<2>("T h, T a -> T", &OWENS_T);
    registry.primitive::<2>("I n, I k -> I", &CHOOSE);
    registry.primitive::<2>("T x, I n -> T", &RISING_FACTORIAL);
    registry.primitive::<3>("real alpha, real beta, real p -> real", &INV_INC_BETA);
    registry.elementwise("log_modified_bessel_first_kind", "T order, T x -> T", |[order, x]| {
        x.apply(&LOG_BESSEL_I, &[order.real, x.real])
    });
}

fn bessel(call: Call, primitive: &'static Primitive) -> EvalResult<Value> {
    for (at, &order) in call.elements(0).iter().enumerate() {
        let why = || format!("{}, and orders beyond {LARGEST_ORDER} can't be computed", call.element_is(0, at));
        call.require(call.var(order).abs().at_most(LARGEST_ORDER), why)?;
    }
    each(call, |[order, x]| x.apply(primitive, &[order.real, x.real]))
}

fn steps(registry: &mut Registry) {
    registry.elementwise("abs", "I x -> I", |[x]| x.abs());
    registry.unary("abs fabs", |[x]| x.abs());
    registry.unary("floor", |[x]| x.floor());
    registry.unary("ceil", |[x]| 0.0 - (-x).floor());
    registry.unary("trunc", |[x]| x.trunc());
    registry.binary("fmin", |[x, y]| x.min(y));
    registry.binary("fmax", |[x, y]| x.max(y));
    registry.binary("fdim", |[x, y]| x.at_most(y).select(0.0, x - y));
    registry.elementwise("step", "real x -> real", |[x]| x.below(0.0).equals(0.0));
    registry.elementwise("int_step", "real x -> int", |[x]| x.above(0.0));
    registry.elementwise("is_nan", "real x -> int", |[x]| x.differs(x));
    registry.elementwise("is_inf", "real x -> int", |[x]| x.abs().equals(f64::INFINITY));
    registry
        .elementwise("if_else", "int condition, real x, real y -> real", |[condition, x, y]| condition.select(x, y));
    registry.add("to_int", "real[...] x -> I", to_int);
}

fn to_int(call: Call) -> EvalResult<Value> {
    for &x in call.elements(0) {
        let fits = call.var(x).abs().below(f64::from(i32::MAX) + 1.0);
        call.require(fits, || format!("{} is too large for an int", figure(x.number())))?;
    }
    each(call, |[x]| x.trunc())
}

fn powers_and_logarithms(registry: &mut Registry) {
    registry.unary("sqrt", |[x]| x.sqrt());
    registry.unary("square", |[x]| x.square());
    registry.unary("inv", |[x]| 1.0 / x);
    registry.unary("inv_sqrt", |[x]| 1.0 / x.sqrt());
    registry.unary("inv_square", |[x]| (1.0 / x).square());
    registry.binary("pow", |[x, y]| x.pow(y));
    registry.elementwise("ldexp", "T x, I n -> T", |[x, n]| match n.real.known() {
        Some(n @ -1000.0..=1000.0) => x * n.exp2(),
        _ => x.apply(&LDEXP, &[x.real, n.real]),
    });
    registry.elementwise("fma", "T x, T y, T z -> T", |terms @ [x, y, z]| match terms.map(|term| term.real.known()) {
        [Some(a), Some(b), Some(c)] => x.with(a.mul_add(b, c)),
        _ => x * y + z,
    });
    registry.unary("exp", |[x]| x.exp());
    registry.unary("log", |[x]| x.log());
    registry.unary("log1p", |[x]| x.log1p());
    registry.unary("log1m", |[x]| x.log1m());
    registry.unary("log1p_exp", |[x]| x.log1p_exp());
    registry.binary("log_sum_exp", |[x, y]| x.log_sum_exp(y));
    registry.binary("lmultiply multiply_log", |[x, y]| {
        let is_empty = x.equals(0.0).branch(|| y.equals(0.0), || x.with(0.0));
        is_empty.select(0.0, x * y.log())
    });
    registry.elementwise("log_mix", "real theta, real x, real y -> real", log_mix_of_two);
    registry.primitive::<2>("real a, real z -> real", &HYPERGEOMETRIC_1F0);
}

fn links(registry: &mut Registry) {
    registry.unary("logit", |[x]| x.logit());
    registry.unary("inv_logit", |[x]| x.inv_logit());
    registry.unary("log_inv_logit", |[x]| x.log_inv_logit());
    registry.unary("log1m_inv_logit", |[x]| -x.log1p_exp());
    registry.binary("log_inv_logit_diff", |[x, y]| x.log_inv_logit() - y.log1p_exp() + (y - x).log1m_exp());
    registry.unary("inv_cloglog", |[x]| -(-x.exp()).expm1());
    registry.unary("Phi_approx", |[x]| (x * (0.07056 * x.square() + 1.5976)).inv_logit());
    registry.unary("std_normal_qf", |[x]| x.apply(&INV_PHI, &[x.real]));
    registry.add("student_t_qf", "real p, real nu, real mu, real sigma -> real", student_t_quantile);
    registry.add("student_t_qf", "reals p, reals nu, reals mu, reals sigma -> vector", |call| {
        Ok(Value::list(student_t_quantile(call)?.elements().to_vec()))
    });
    registry.elementwise("binary_log_loss", "I y, T p -> T", |[y, p]| -y.branch(|| p.log(), || p.log1m()));
}

fn student_t_quantile(call: Call) -> EvalResult<Value> {
    let domains = [Domain::Probability, Domain::Positive, Domain::Finite, Domain::Positive];
    domains.into_iter().enumerate().try_for_each(|(argument, domain)| call.check(argument, domain))?;
    each(call, |[p, nu, mu, sigma]| mu + sigma * p.apply(&STUDENT_T_QUANTILE, &[p.real, nu.real]))
}

fn gamma_family(registry: &mut Registry) {
    registry.binary("beta", |[x, y]| x.lbeta(y).exp());
    registry.binary("binomial_coefficient_log", |[n, k]| n.lchoose(k));
    registry.elementwise("gamma_p", "T a, T z -> T", |[a, z]| a.apply(&LOG_GAMMA_P, &[a.real, z.real]).exp());
    registry.elementwise("gamma_q", "T a, T z -> T", |[a, z]| a.apply(&LOG_GAMMA_Q, &[a.real, z.real]).exp());
    registry.elementwise("inc_beta", "real alpha, real beta, real x -> real", |[alpha, beta, x]| {
        x.apply(&LOG_INC_BETA, &[alpha.real, beta.real, x.logit().real]).exp()
    });
    registry.primitive::<2>("T x, I n -> T", &FALLING_FACTORIAL);
    registry.primitive::<2>("T x, T n -> T", &LOG_RISING_FACTORIAL);
    registry.primitive::<2>("T x, T n -> T", &LOG_FALLING_FACTORIAL);
    registry.add("lmgamma", "I k, T x -> T", lmgamma);
}

fn lmgamma(call: Call) -> EvalResult<Value> {
    let shape = call.shared_shape(0..2)?;
    let count = shape.iter().product();
    fill(call, shape, |at| {
        let dimension = call.context().decide(call.broadcast(0, at).real)?;
        call.require(f64::from(dimension >= 0.0), || format!("{}, but can't be negative", call.element_is(0, at)))?;
        call.reserve(&[dimension as usize, count])?;
        Ok(call.broadcast(1, at).lmgamma(dimension as usize))
    })
}
