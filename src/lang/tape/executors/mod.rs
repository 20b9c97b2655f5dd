//! The executors of compiled graphs. Each belongs to one thread, and shares its compiled form with the others.

pub mod batch;
pub mod incremental;
pub mod tape;
