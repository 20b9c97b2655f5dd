//! What a long computation may take of the machine.

use std::thread;

use parking_lot::Mutex;

use crate::interrupt::Interrupt;

#[derive(Clone, Copy)]
pub struct ComputeContext<'a> {
    pub interrupt: &'a Interrupt,
    /// Whether one of the threads that the operator allows has nothing to do just now.
    pub has_idle_thread: &'a dyn Fn() -> bool,
}

impl ComputeContext<'_> {
    /// Works on both parts, side by side if a thread is idle. They must be short, since other work may come.
    pub fn share<Part: Send>(&self, parts: [Part; 2], work: impl Fn(Part) + Sync) {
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
