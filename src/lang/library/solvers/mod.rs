//! Functions that take a function.
//!
//! A solver's function is traced into a graph of its own and compiled with its Jacobian, once for each course that it
//! takes. The solve is then one operation, which never goes back to the interpreter.

mod callback;
mod explicit;
mod implicit;
mod integral;
mod mapping;
mod ode;
mod operation;
mod root;
mod routine;

use super::registry::Registry;

pub fn register(registry: &mut Registry) {
    ode::register(registry);
    root::register(registry);
    integral::register(registry);
    mapping::register(registry);
}
