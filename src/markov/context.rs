//! The interrupt and the spare threads of a long computation.

use std::thread;

use parking_lot::Mutex;

use crate::interrupt::Interrupt;

#[derive(Clone, Copy)]
pub struct ComputeContext<'a> {
    pub interrupt: &'a Interrupt,
    /// Whether one of the server's threads is idle just now.
    pub has_idle_thread: &'a dyn Fn() -> bool,
}

impl ComputeContext<'_> {
    /// Runs `work` on both parts, in parallel if a thread is idle.
    /// The parts must be short, since that thread may be needed again.
    pub fn run_both<Part: Send>(&self, parts: [Part; 2], work: impl Fn(Part) + Sync) {
        let parts = Mutex::new(parts.into_iter());
        let finish = || std::iter::from_fn(|| parts.lock().next()).for_each(&work);
        thread::scope(|scope| {
            if (self.has_idle_thread)() {
                // If no thread can be started, this one does both parts.
                drop(thread::Builder::new().spawn_scoped(scope, finish));
            }
            finish();
        });
    }
}
