//! Counts each thread's allocations, in the unit tests only.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;

use crate::heap::Allocator;
use crate::lang::graph::conformance::programs::{REALS, point, program};
use crate::lang::graph::conformance::trace;
use crate::lang::graph::{Executor, Gradients, ManyPoints};
use crate::random::{self, Purpose};

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

struct Counting;

// SAFETY: every call goes unchanged to the binary's allocator, and the counter needs no allocation of its own.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { Allocator.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { Allocator.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static COUNTING: Counting = Counting;

#[test]
fn no_evaluation_allocates() {
    for seed in 0..100 {
        let (reals, integers) = point(&mut random::stream(seed, Purpose::Start, 0));
        let at_start = ALLOCATIONS.get();
        let (graph, target) = trace(&program(seed), &reals, &integers);
        let mut evaluator = super::compile_density(&graph, &[target]).unwrap();
        let when_ready = ALLOCATIONS.get();
        evaluator.set_integers(&integers);
        evaluator.gradient(&reals, &mut [0.0; REALS]);
        evaluator.log_density(&reals);
        evaluator.log_densities(&reals, &mut [0.0]);
        assert!(when_ready > at_start);
        assert_eq!(ALLOCATIONS.get(), when_ready, "seed {seed}");
    }
}
