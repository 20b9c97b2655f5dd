//! Measures the memory that a piece of work takes, since a model's size is not known until it is built.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::Arc;

use crate::fault::{Fault, Result};

/// Memory is asked of a [`Quota`] in multiples of this, so that most allocations cost an addition.
const STEP: usize = 256 << 10;

/// The system's allocator, with a count for each thread.
///
/// A program that calls [`main`](crate::main) should install it. Without it, a model that outgrows `--memory` while
/// it loads is not stopped.
///
/// ```
/// #[global_allocator]
/// static ALLOCATOR: ergodic::Allocator = ergodic::Allocator;
/// ```
pub struct Allocator;

/// Decides how much memory some work may have. It is called from within the allocator, so it must not panic, nor wait
/// for anything that allocates.
pub(crate) trait Quota {
    /// The work has `held` bytes, and is about to have `wanted`. A quota that refuses must also interrupt the work.
    fn grant(&self, held: usize, wanted: usize) -> bool;
}

thread_local! {
    /// The bytes that this thread has allocated, less those it has freed, since `measure` began.
    static HELD: Cell<isize> = const { Cell::new(0) };
    /// The bytes that the thread's quota has been asked for. Holding more than this asks it again.
    static COVERED: Cell<isize> = const { Cell::new(isize::MAX) };
    static IS_REFUSED: Cell<bool> = const { Cell::new(false) };
    static QUOTA: Cell<Option<Arc<dyn Quota>>> = const { Cell::new(None) };
}

// SAFETY: every call goes unchanged to the system's allocator, and counting neither panics nor calls itself.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        unsafe { System.alloc(layout) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        unsafe { System.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size as isize - layout.size() as isize);
        unsafe { System.realloc(pointer, layout, size) }
    }

    #[inline]
    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.set(HELD.get().wrapping_sub(layout.size() as isize));
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[inline]
fn count(bytes: isize) {
    HELD.set(HELD.get().wrapping_add(bytes));
    if HELD.get() > COVERED.get() {
        ask(0);
    }
}

#[cold]
fn ask(more: usize) {
    // The quota is out of its cell during the call, so that its own allocations do not call it again.
    let Some(quota) = QUOTA.take() else { return };
    let rounded = |bytes: isize| (bytes.max(0) as usize).next_multiple_of(STEP).min(isize::MAX as usize);
    let (held, wanted) = (rounded(HELD.get()), rounded(HELD.get().saturating_add_unsigned(more)));
    let is_granted = quota.grant(held, wanted);
    COVERED.set(if is_granted { wanted } else { held } as isize);
    IS_REFUSED.set(IS_REFUSED.get() || !is_granted);
    QUOTA.set(Some(quota));
}

/// Fails if the work on this thread can't have `bytes` more. An allocation can't be refused, so call this before one
/// that may be large, and with 0 in a loop that allocates and polls no `Interrupt`.
#[inline]
pub(crate) fn check_room(bytes: usize) -> Result<()> {
    if HELD.get().saturating_add_unsigned(bytes) > COVERED.get() {
        ask(bytes);
    }
    if is_refused() { Err(Fault::new("The work was interrupted: memory is short.")) } else { Ok(()) }
}

/// Whether the work on this thread has been refused memory, and so will be thrown away.
#[inline]
pub(crate) fn is_refused() -> bool {
    IS_REFUSED.get()
}

/// [`check_room`] for so many real numbers.
pub(crate) fn check_room_for(reals: usize) -> Result<()> {
    check_room(reals.saturating_mul(size_of::<f64>()))
}

/// Runs `work` under `quota`, and gives the bytes that it allocated less those that it freed.
pub(crate) fn measure<T>(quota: Arc<dyn Quota>, work: impl FnOnce() -> T) -> (T, isize) {
    struct Measuring;

    impl Drop for Measuring {
        fn drop(&mut self) {
            COVERED.set(isize::MAX);
            IS_REFUSED.set(false);
            QUOTA.set(None);
        }
    }

    QUOTA.set(Some(quota));
    let _measuring = Measuring;
    HELD.set(0);
    COVERED.set(0);
    (work(), HELD.get())
}

#[cfg(test)]
mod tests {
    use std::hint::black_box;

    use super::*;

    struct Megabytes(usize);

    impl Quota for Megabytes {
        fn grant(&self, _: usize, wanted: usize) -> bool {
            wanted <= self.0 << 20
        }
    }

    #[test]
    fn counts_what_is_kept_and_not_what_other_threads_take() {
        let work = || {
            drop(black_box(vec![0_u8; 1 << 20]));
            let mut kept = vec![1_u8; 10];
            kept.reserve_exact(990);
            (kept, check_room(0))
        };
        let ((_, checked), held) = measure(Arc::new(Megabytes(2)), work);
        assert_eq!((checked, held), (Ok(()), 1000));
        let neighbour = || std::thread::spawn(|| vec![1_u8; 8 << 20]).join().map(|large| (large, check_room(0)));
        assert!(measure(Arc::new(Megabytes(2)), neighbour).0.unwrap().1.is_ok());
    }

    #[test]
    fn a_refusal_lasts_until_the_measure_ends() {
        let past = || {
            drop(black_box(vec![0_u8; 3 << 20]));
            check_room(0)
        };
        assert!(measure(Arc::new(Megabytes(2)), past).0.is_err());
        let ahead = || [1 << 20, usize::MAX, 0].map(|bytes| check_room(bytes).is_ok());
        assert_eq!(measure(Arc::new(Megabytes(2)), ahead).0, [true, false, false]);
        assert!(check_room(usize::MAX).is_ok());
    }
}
