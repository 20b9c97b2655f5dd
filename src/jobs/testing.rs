//! Runs asynchronous tests on the service's own kind of runtime.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::time::Duration;

/// Fails the test if it takes longer than `limit`. Dropping the runtime would wait for the pool's threads for ever, so
/// it is shut down in the background, after a panic too.
pub fn block_on(limit: Duration, test: impl Future<Output = ()>) {
    let runtime = super::runtime().unwrap();
    let outcome =
        catch_unwind(AssertUnwindSafe(|| runtime.block_on(async { tokio::time::timeout(limit, test).await })));
    runtime.shutdown_background();
    assert!(outcome.unwrap_or_else(|panic| resume_unwind(panic)).is_ok(), "the test hangs");
}
