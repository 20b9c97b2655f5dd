//! Chains as work items on NATS JetStream.
//!
//! The server holds every chain's state and draws, and nothing on the broker or on a worker needs to survive. A task
//! in the work queue is only a ticket for one turn of one chain. The worker that pulls it asks the server where the
//! chain stands and sends back records, each of which applies only at the place where it began. So a task or a record
//! may be lost, delayed or delivered twice, and no draw is.
//!
//! Both sides use [`link`], [`protocol`], [`compatibility`] and [`queue`]. The server's side is [`coordinator`],
//! [`session`], [`rota`] and [`briefing`]. A worker's is [`worker`], [`turn`] and [`models`].

mod address;
mod briefing;
mod compatibility;
mod coordinator;
mod link;
mod models;
mod protocol;
mod queue;
mod rota;
mod session;
mod turn;
mod worker;

pub use address::Address;
pub use coordinator::Coordinator;
pub use worker::Worker;
