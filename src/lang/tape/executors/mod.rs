//! What runs a compiled graph. Each executor belongs to one thread, and shares its compiled form with the others.

pub mod batch;
pub mod dependencies;
pub mod incremental;
pub mod tape;
