//! How much memory a job needs, and whether the budget has it.

use super::budget::Budget;
use super::reservation::Reservation;
use crate::diagnostics::scratch_bytes;
use crate::jobs::entry::{Header, Segment};
use crate::jobs::error::Result;
use crate::jobs::state::JobState;
use crate::plan::Stop;
use crate::variables::{Layout, Variable};

/// What a job, and each of its chains, costs with no draws.
const JOB_BYTES: usize = 4 << 10;
const CHAIN_BYTES: usize = 512;
const SCRATCH: &str = "Working on these draws";
const SCRATCH_REMEDY: &str = "Cover fewer draws, with `thin` or `discard`.";
const REMEDY: &str = "Ask for fewer `draws` with a larger `thin`, or `keep` fewer variables.";

pub fn of_header(header: &Header) -> usize {
    let of_variable = |variable: &Variable| 4 * (size_of::<Variable>() + variable.name.len());
    JOB_BYTES
        + header.request.len()
        + header.chains * CHAIN_BYTES
        + header.variables.iter().map(of_variable).sum::<usize>()
}

/// Refuses a segment whose draws can't fit beside what is stored now. Nothing is reserved, so that a job that is
/// cancelled or converges early keeps no other out.
pub fn check_draws_fit(
    segment: &Segment,
    chains: usize,
    layout: &Layout,
    warmup_draws: u64,
    budget: &Budget,
) -> Result<()> {
    let draws = if segment.is_open_ended { 1 } else { segment.to - segment.from };
    // Whole numbers are packed, so they may take as little as a bit.
    let bits_of = |variable: &Variable| variable.size() as u128 * if variable.is_integer { 1 } else { 64 };
    let bits = layout.iter().map(|(variable, _)| bits_of(variable)).sum::<u128>()
        * chains as u128
        * u128::from(draws + warmup_draws);
    match usize::try_from(bits / 8).unwrap_or(usize::MAX).saturating_add(headroom(segment, budget)) {
        needed if needed <= budget.free() => Ok(()),
        needed => Err(budget.refusal(needed, "This job, with room left to read it,", REMEDY)),
    }
}

/// Whether a job must stop now, to leave the memory for reading it and for checking its stop rule.
pub fn has_outgrown(state: &JobState, chain: usize, budget: &Budget) -> bool {
    let draws = state.chains[chain].draws_made();
    let scratch = state
        .segment
        .stop
        .as_ref()
        .and_then(Stop::rule)
        .map_or(0, |_| scratch_bytes(state.chains.len(), draws as usize));
    draws < state.segment.to && scratch + headroom(&state.segment, budget) > budget.free()
}

/// The memory that jobs leave free for requests. An open-ended job leaves more, so it stops before those of a known
/// size.
fn headroom(segment: &Segment, budget: &Budget) -> usize {
    budget.limit() / if segment.is_open_ended { 8 } else { 16 }
}

/// Reserves scratch space for as many threads as fit now, and returns their number. It waits if not even one fits.
pub async fn reserve_scratch(budget: &Budget, each: usize, most: usize) -> Result<(Reservation, usize)> {
    let workers = (budget.limit().saturating_sub(budget.used()) / each.max(1)).min(most).max(1);
    match budget.reserve_work(workers * each, SCRATCH, SCRATCH_REMEDY).await {
        Err(_) if workers > 1 => Ok((budget.reserve_work(each, SCRATCH, SCRATCH_REMEDY).await?, 1)),
        reserved => Ok((reserved?, workers)),
    }
}

pub fn check_scratch(budget: &Budget, bytes: usize) -> Result<()> {
    budget.check_work(bytes, SCRATCH, SCRATCH_REMEDY)
}
