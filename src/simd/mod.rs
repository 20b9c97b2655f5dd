//! Arithmetic on eight numbers at once, with the best instructions that the processor has.
//!
//! Every instruction set works on eight lanes and rounds alike, so all of them give the same bits.
//!
//! A kernel is an `#[inline(always)]` function generic over [`Isa`], called through [`dispatch!`]. Whatever it calls on
//! [`Lanes`] must be inlined too, closures included, or it is compiled without the instructions and runs far slower.

mod isa;
mod lanes;
mod math;
mod slices;
#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use isa::{Isa, Portable};
pub use lanes::{Aligned, Block, LANES, Lanes};
pub use slices::{axpy, dot, exp, sum, tanh};

#[derive(Clone, Copy, Debug)]
pub enum Instructions {
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    Portable,
}

impl Instructions {
    #[inline]
    pub fn best() -> Self {
        #[cfg(test)]
        if let Some(forced) = FORCED.get() {
            return forced;
        }
        #[cfg(target_arch = "x86_64")]
        match pulp::Arch::new() {
            pulp::Arch::V4(isa) => return Self::Avx512(isa),
            pulp::Arch::V3(isa) => return Self::Avx2(isa),
            _ => {}
        }
        Self::Portable
    }
}

/// `dispatch!(|isa| kernel(isa, ..))` compiles the call once for each instruction set, and runs the best.
macro_rules! dispatch {
    (|$isa:ident| $call:expr) => {
        match $crate::simd::Instructions::best() {
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Instructions::Avx512($isa) => $isa.vectorize($crate::simd::once(
                #[inline(always)]
                || $call,
            )),
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Instructions::Avx2($isa) => $isa.vectorize($crate::simd::once(
                #[inline(always)]
                || $call,
            )),
            $crate::simd::Instructions::Portable => $crate::simd::Portable.apart(|$isa| $call),
        }
    };
}
pub(crate) use dispatch;

/// A closure that could be called twice is called once through a shim, which may not be inlined. This one has none.
#[inline(always)]
pub fn once<T, Kernel: FnOnce() -> T>(kernel: Kernel) -> Kernel {
    kernel
}

#[cfg(test)]
thread_local!(static FORCED: std::cell::Cell<Option<Instructions>> = const { std::cell::Cell::new(None) });

/// What `work` gives with each instruction set that this processor has.
#[cfg(test)]
pub fn with_each_instruction_set<T>(mut work: impl FnMut() -> T) -> Vec<T> {
    let mut sets = vec![Instructions::Portable];
    #[cfg(target_arch = "x86_64")]
    {
        sets.extend(pulp::x86::V3::try_new().map(Instructions::Avx2));
        sets.extend(pulp::x86::V4::try_new().map(Instructions::Avx512));
    }
    let forced = |set| {
        FORCED.set(Some(set));
        let result = work();
        FORCED.set(None);
        result
    };
    sets.into_iter().map(forced).collect()
}
