//! Chains as work items on NATS JetStream.
//!
//! The server holds every chain's state and draws, so nothing on the broker or on a worker needs to survive. A task in
//! the work queue holds only the id of a lease on one chain. The worker that pulls it asks the server for the chain's
//! state and sends back updates, each of which applies only at the iteration where it began. So a task or an update
//! may be lost, delayed or delivered twice without losing or doubling a draw.
//!
//! [`server`] and [`worker`] are the two sides. They share the other modules.

mod address;
mod compatibility;
mod connection;
mod protocol;
mod queue;
mod server;
mod worker;

pub use address::Address;
pub use server::Coordinator;
pub use worker::Worker;
