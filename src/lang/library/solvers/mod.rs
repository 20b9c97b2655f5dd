//! Functions that take a function: ODEs, roots, integrals and maps.
//!
//! The user's function is traced to a graph of its own and compiled to a tape with its Jacobian, once for each control
//! path that it takes (`function`). The solve is then one operation of the model's graph (`operation`), which never
//! returns to the interpreter.
//!
//! The function jumps or has a kink only at a switch, such as a comparison. While its switches are held on their
//! sides it is smooth, and `events` finds when the next one flips, and any narrow pulse before that. `ode` and
//! `quadrature` stop there.

mod events;
mod function;
mod mapping;
mod ode;
mod operation;
mod quadrature;
mod root;

use super::call::Call;
use super::domain::Domain;
use super::registry::Registry;
use crate::lang::context::EvalResult;

pub fn register(registry: &mut Registry) {
    ode::register(registry);
    root::register(registry);
    quadrature::register(registry);
    mapping::register(registry);
}

/// A tolerance or a limit, which must be positive. Of a vector of them, the least.
fn setting(call: Call, argument: usize) -> EvalResult<f64> {
    call.check(argument, Domain::Positive)?;
    call.elements(argument).iter().try_fold(f64::MAX, |least, element| Ok(least.min(call.context().decide(*element)?)))
}
