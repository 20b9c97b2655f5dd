//! Columns that follow from the stored ones, and so are computed when they are read and not while chains run.

use std::ops::Range;

use super::{ChainDraws, Chunk};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::targets::Target;
use crate::variables::Variable;

/// A variable whose value in a draw is a function of that draw's stored values, such as the log density.
///
/// An implementation holds no model, so that a job can list its columns and serve the stored ones without building one.
pub trait ComputedColumns: Send + Sync {
    /// The variable whose elements are the columns. If the stored draws have the same variable as a placeholder,
    /// it takes that place. Otherwise it follows the stored variables.
    fn variable(&self) -> Variable;

    /// Computes the first few of `draws` of one chain: at least one, and about as many as take 10 ms. The values must
    /// not depend on where a block begins or ends. The result is discarded if `interrupt` is raised.
    fn compute_block(
        &self,
        target: &Target,
        chain: &ChainDraws,
        draws: Range<usize>,
        interrupt: &Interrupt,
    ) -> Result<Chunk>;
}
