//! The first states of a job's chains.

use super::Space;
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::random::{Purpose, Rng, stream};
use crate::targets::Init;

pub trait Starts: Space {
    /// One start per init. Faults carry whole pointers.
    fn starts(&self, inits: &[Init], seed: u64, interrupt: &Interrupt) -> Result<Vec<Self::State>>;
}

/// A space that can construct a feasible state, with no search.
pub trait RandomStart: Space {
    /// What `init` gives, or else a dispersed start. A fault points into the init's object.
    fn start(&self, init: &Init, scratch: &mut Self::Scratch, rng: &mut Rng) -> Result<Self::State>;
}

impl<S: RandomStart> Starts for S {
    fn starts(&self, inits: &[Init], seed: u64, interrupt: &Interrupt) -> Result<Vec<Self::State>> {
        let start = |(chain, init): (usize, &Init)| {
            interrupt.check()?;
            let (mut scratch, mut rng) = (self.scratch(interrupt), stream(seed, Purpose::Start, chain));
            self.start(init, &mut scratch, &mut rng).map_err(|fault| fault.under(&init.pointer))
        };
        inits.iter().enumerate().map(start).collect()
    }
}
