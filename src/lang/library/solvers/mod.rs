//! Functions that take a function.
//!
//! A solver's function is traced into a graph of its own and compiled with its Jacobian, once for each course that it
//! takes. The solve is then one operation, which never goes back to the interpreter.
//!
//! Where that function jumps or has a kink, it does so at a `switch`. With the switches held it is smooth, and interval
//! arithmetic (`enclosure`) finds the time at which the next one flips (`events`) and any narrow peak before it
//! (`pulses`). A solver stops there, and adds to its derivatives what the move of that time contributes (`crossing`).

mod callback;
mod crossing;
mod curve;
mod enclosure;
mod events;
mod explicit;
mod implicit;
mod integral;
mod interval;
mod machine;
mod mapping;
mod ode;
mod operation;
mod pieces;
mod pulses;
mod root;
mod routine;
mod slide;
mod stepper;
mod switch;

use super::registry::Registry;

pub fn register(registry: &mut Registry) {
    ode::register(registry);
    root::register(registry);
    integral::register(registry);
    mapping::register(registry);
}
