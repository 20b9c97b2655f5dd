//! The memory budget.
//!
//! Memory of a known size is reserved before it is taken (`budget`), if need be after a wait (`waiting`). The size of
//! a model is not known until it is built, so such work is measured as it allocates, and interrupted when it outgrows
//! the budget (`meter`). Models that nothing uses are evicted to make room (`cache`).

mod budget;
mod cache;
pub mod footprint;
mod meter;
mod reservation;
pub mod system;
mod waiting;

pub use budget::{Budget, MemoryUse, Shortage, size_in_words};
pub use cache::{Cached, MemorySize};
pub use meter::{Measured, MeterMode, metered};
pub use reservation::Reservation;
pub use waiting::SMALL_ANSWER;
