//! The vectorised density, cdfs and generator of a univariate distribution.

use std::array;

use super::definition::{Parameters, Tail, Univariate};
use crate::lang::context::EvalResult;
use crate::lang::graph::Real;
use crate::lang::library::call::Call;
use crate::lang::library::domain::Domain;
use crate::lang::library::registry::Registry;
use crate::lang::library::var::Var;
use crate::lang::value::Value;
use crate::phrase::figure;

const IMPOSSIBLE: f64 = f64::NEG_INFINITY;

pub fn register(registry: &mut Registry, distribution: &'static Univariate) {
    let listed = distribution.arguments();
    let (name, arguments) = (distribution.name, listed.join(", "));
    registry.density(name, &arguments, move |call| {
        call.check(0, distribution.variate)?;
        distribution.total(call, |y, parameters| distribution.log_density(y, parameters)).map(Value::from)
    });
    let drawn = format!("{} -> {}", listed[1..].join(", "), kind(distribution.variate));
    registry.add(&format!("{name}_rng"), &drawn, move |call| distribution.draws(call));
    for (suffix, side, is_log) in
        [("cdf", Tail::Lower, false), ("lcdf", Tail::Lower, true), ("lccdf", Tail::Upper, true)]
    {
        registry.add(&format!("{name}_{suffix}"), &format!("{arguments} -> real"), move |call| {
            call.check(0, Domain::Number)?;
            let total = distribution.total(call, |y, parameters| Ok(distribution.log_tail(y, parameters, side)))?;
            Ok(if is_log { total } else { total.exp() }.into())
        });
    }
}

fn kind(domain: Domain) -> &'static str {
    if domain.is_whole() { "ints" } else { "reals" }
}

/// The sum of `count` terms.
#[inline]
pub fn sum_terms<'c>(call: Call<'c>, count: usize, term: impl Fn(usize) -> EvalResult<Var<'c>>) -> EvalResult<Var<'c>> {
    if count == 1 {
        return term(0);
    }
    let mut terms = Vec::with_capacity(call.reserve(&[count])?);
    for at in 0..count {
        call.poll(at)?;
        terms.push(term(at)?.real);
    }
    Ok(call.sum(&terms))
}

impl Univariate {
    /// The variate and the parameters, as a signature lists them.
    pub fn arguments(&self) -> Vec<String> {
        let variate = (if self.variate.is_whole() { "n" } else { "y" }, self.variate);
        [variate].iter().chain(self.parameters).map(|(name, domain)| format!("{} {name}", kind(*domain))).collect()
    }

    /// Checks the parameters, which are the arguments from `first` on.
    #[inline]
    pub fn check(&self, call: Call, first: usize) -> EvalResult<()> {
        self.parameters.iter().enumerate().try_for_each(|(at, (_, domain))| call.check(first + at, *domain))
    }

    #[inline]
    pub fn parameters_at<'c>(&self, call: Call<'c>, first: usize, at: usize) -> EvalResult<Parameters<'c>> {
        let count = self.parameters.len();
        let parameters =
            array::from_fn(|slot| if slot < count { call.broadcast(first + slot, at) } else { call.var(0.0) });
        if let Some((holds, wording)) = self.joint_constraint {
            call.require(holds(parameters), || wording.into())?;
        }
        Ok(parameters)
    }

    #[inline]
    fn total<'c>(
        &self,
        call: Call<'c>,
        term: impl Fn(Var<'c>, Parameters<'c>) -> EvalResult<Var<'c>>,
    ) -> EvalResult<Var<'c>> {
        let count = call.shared_shape(0..call.arguments.len())?.iter().product();
        self.check(call, 1)?;
        sum_terms(call, count, |at| term(call.broadcast(0, at), self.parameters_at(call, 1, at)?))
    }

    #[inline]
    pub fn log_density<'c>(&self, y: Var<'c>, parameters: Parameters<'c>) -> EvalResult<Var<'c>> {
        if y.real.number().is_infinite() {
            return Ok(y.with(IMPOSSIBLE));
        }
        let Some(support) = self.support else { return Ok((self.density)(y, parameters)) };
        let [least, greatest] = support(parameters);
        let is_inside =
            y.at_least(least).and(if greatest.real.is(f64::INFINITY) { y.with(true) } else { y.at_most(greatest) });
        if self.variate == Domain::Count {
            let [y, least, greatest] = [y, least, greatest].map(|term| move || figure(term.real.number()));
            let why = || format!("`n` is {}, but must be between {} and {}", y(), least(), greatest());
            is_inside.call.require(is_inside, why)?;
        }
        let density = || (self.density)(y, parameters);
        Ok(if self.variate == Domain::Count { density() } else { is_inside.branch(density, || y.with(IMPOSSIBLE)) })
    }

    /// The least and the greatest variate.
    pub fn limits<'c>(&self, parameters: Parameters<'c>) -> [Var<'c>; 2] {
        self.support.map_or(self.variate.bounds().map(|bound| parameters[0].with(bound)), |support| support(parameters))
    }

    pub fn log_tail<'c>(&self, y: Var<'c>, parameters: Parameters<'c>, side: Tail) -> Var<'c> {
        let [least, greatest] = self.limits(parameters);
        let unless_unbounded = |bound: Var, beyond: &dyn Fn() -> Var<'c>| {
            if bound.real.number().is_infinite() && !y.real.is_known() { y.with(false) } else { beyond() }
        };
        let is_below =
            unless_unbounded(least, &|| if self.variate.is_whole() { y.below(least) } else { y.at_most(least) });
        let is_above = unless_unbounded(greatest, &|| y.at_least(greatest));
        let is_outside = is_below.real.is(1.0) || is_above.real.is(1.0);
        let inside = if is_outside { y.with(0.0) } else { (self.tail)(y, parameters, side) };
        let (below, above) = if side == Tail::Lower { (IMPOSSIBLE, 0.0) } else { (0.0, IMPOSSIBLE) };
        is_below.select(below, is_above.select(above, inside))
    }

    #[inline]
    fn draws(&self, call: Call) -> EvalResult<Value> {
        let shape = call.shared_shape(0..call.arguments.len())?;
        self.check(call, 0)?;
        let draw =
            |at: usize| self.draw_one(call, self.parameters_at(call, 0, at)?.map(|parameter| parameter.real.number()));
        match *shape {
            [count] => {
                (0..count).map(|at| call.poll(at).and_then(|()| draw(at))).collect::<EvalResult<_>>().map(Value::list)
            }
            _ => draw(0).map(Value::from),
        }
    }

    #[inline]
    pub fn draw_one(&self, call: Call, parameters: [f64; 3]) -> EvalResult<Real> {
        let drawn = call.with_rng(|rng| (self.draw)(rng, parameters))?;
        if drawn.is_nan() || (self.variate.is_whole() && drawn > f64::from(i32::MAX)) {
            let largest = if self.variate.is_whole() { "an int" } else { "a real" };
            return Err(call.rejection(format_args!("the parameters are so large that a draw does not fit {largest}")));
        }
        Ok(drawn.into())
    }
}
