//! What tests need to judge draws without a thread pool.

pub use super::verdict::Verdict;
use super::{Diagnostics, SamplerFacts, Scratch, summarise, verdict_from_summaries};
use crate::draws::Draws;
use crate::fault::Result;
use crate::interrupt::Interrupt;

/// Summarises the columns on this thread, and gives the verdict.
pub fn diagnose(draws: &Draws, columns: &[usize], facts: &SamplerFacts, interrupt: &Interrupt) -> Result<Diagnostics> {
    let mut scratch = Scratch::default();
    let summary = |column: &usize| interrupt.check().map(|()| summarise(draws, *column, &mut scratch));
    Ok(verdict_from_summaries(draws, columns.iter().map(summary).collect::<Result<_, _>>()?, facts))
}
