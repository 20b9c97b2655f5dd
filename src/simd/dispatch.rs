//! Chooses an instruction set at run time.

use std::sync::atomic::{AtomicU8, Ordering};

/// The instruction sets, from the narrowest to the widest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InstructionSet {
    Portable,
    Avx2,
    Avx512,
}

static LIMIT: AtomicU8 = AtomicU8::new(InstructionSet::Avx512 as u8);

/// Keeps the whole process from using a wider instruction set. It is safe at any time, since all give the same bits.
pub fn limit_to(widest: InstructionSet) {
    LIMIT.store(widest as u8, Ordering::Relaxed);
}

/// An instruction set, with the proof that this processor has it.
#[derive(Clone, Copy, Debug)]
pub enum Backend {
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    Portable,
}

impl Backend {
    /// The widest that the processor has and the limit allows.
    #[inline]
    pub fn best() -> Self {
        #[cfg(target_arch = "x86_64")]
        {
            let limit = LIMIT.load(Ordering::Relaxed);
            if limit >= InstructionSet::Avx512 as u8
                && let Some(isa) = pulp::x86::V4::try_new()
            {
                return Self::Avx512(isa);
            }
            if limit >= InstructionSet::Avx2 as u8
                && let Some(isa) = pulp::x86::V3::try_new()
            {
                return Self::Avx2(isa);
            }
        }
        Self::Portable
    }
}

/// `dispatch!(|isa| kernel(isa, ..))` compiles the call once for each instruction set, and runs the best.
macro_rules! dispatch {
    (|$isa:ident| $call:expr) => {
        match $crate::simd::Backend::best() {
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Backend::Avx512($isa) => $isa.vectorize($crate::simd::once(
                #[inline(always)]
                || $call,
            )),
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Backend::Avx2($isa) => $isa.vectorize($crate::simd::once(
                #[inline(always)]
                || $call,
            )),
            $crate::simd::Backend::Portable => $crate::simd::Portable.out_of_line(|$isa| $call),
        }
    };
}
pub(crate) use dispatch;

/// Makes a closure `FnOnce` only. A `Fn` closure is called by value through a shim, which may not be inlined.
#[inline(always)]
pub fn once<T, Kernel: FnOnce() -> T>(kernel: Kernel) -> Kernel {
    kernel
}
