//! A job's `warmup` and `thin`.

use serde::{Deserialize, Serialize};

use super::{Setup, misfit};
use crate::fault::Result;

/// The lengths, given or chosen. Fits store it, so it is frozen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Lengths {
    pub warmup: u64,
    pub thin: u64,
}

impl Lengths {
    /// For lengths that were read from a fit.
    pub fn checked(self) -> Result<Self> {
        if self.thin > 0 { Ok(self) } else { Err(misfit("its `thin` is 0")) }
    }
}

/// The lengths that the request gives.
#[derive(Clone, Copy, Debug, Default)]
pub struct GivenLengths {
    pub warmup: Option<u64>,
    pub thin: Option<u64>,
}

impl GivenLengths {
    pub fn of(setup: &Setup) -> Self {
        Self { warmup: setup.warmup, thin: setup.thin }
    }

    pub fn or(self, warmup: u64, thin: u64) -> Lengths {
        Lengths { warmup: self.warmup.unwrap_or(warmup), thin: self.thin.unwrap_or(thin) }
    }
}
