//! Markov chain Monte Carlo as a service.

mod fault;
mod interrupt;
mod lang;
mod limits;
mod linalg;
mod markov;
mod phrase;
mod random;
mod table;
mod variables;
mod wire;
