//! SIMD arithmetic on eight `f64` lanes, with the widest instruction set that the processor has.
//!
//! Every instruction set works on eight lanes and rounds alike, so all of them give the same bits.
//!
//! A kernel is an `#[inline(always)]` function generic over [`Isa`], called through [`dispatch!`]. Whatever it calls on
//! [`Lanes`] must be inlined too, closures included, or it is compiled without the instructions and runs far slower.

mod dispatch;
mod isa;
mod lanes;
mod math;
mod slices;
#[cfg(test)]
pub mod tests;
#[cfg(target_arch = "x86_64")]
mod x86;

pub(crate) use dispatch::dispatch;
pub use dispatch::{Backend, InstructionSet, limit_to, once};
pub use isa::{Isa, Portable};
pub use lanes::{Aligned, Block, LANES, Lanes};
pub use slices::{axpy, dot, exp, sum, tanh};
