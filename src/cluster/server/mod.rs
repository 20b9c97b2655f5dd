//! The server's side. The [`Coordinator`] keeps a `session` with the broker. Each run of a job has a `dispatcher`,
//! which leases its chains to workers, and a `bundle` from which they build its model.

mod bundle;
mod coordinator;
mod dispatcher;
mod session;

pub use coordinator::Coordinator;
