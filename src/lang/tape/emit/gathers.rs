//! Writes the instructions that copy scattered slots into a column.

use std::sync::Arc;

use super::Emitter;
use crate::lang::graph::Real;
use crate::lang::tape::instructions::{Forward, GatherRun, Reverse, Slot, Span};
use crate::simd::LANES;

/// If runs are shorter than this on average, a gather is quicker slot by slot.
const RUN: usize = 5;

impl Emitter<'_> {
    pub(super) fn gather(&mut self, reals: &[Real]) -> Slot {
        let slots: Box<[Slot]> = reals.iter().map(|real| self.slot(*real)).collect();
        if let Some(runs) = runs(&slots) {
            // Runs are read and written in whole blocks.
            let out = self.allocate_blocks(reals.len() + 2 * LANES) + LANES as Slot;
            if reals.iter().any(|real| self.is_active(*real)) {
                self.code.reverse.push(Reverse::Runs { from: out, runs: runs.clone() });
            }
            self.code.forward.push(Forward::Runs { out, runs });
            return out;
        }
        let out = self.allocate_blocks(reals.len());
        // Sorted data reads one slot many times in a row. Interleaving keeps each addition from waiting for the last.
        let stride = reals.len().div_ceil(LANES);
        let order = (0..stride).flat_map(|start| (start..reals.len()).step_by(stride));
        let moves: Box<[_]> = order.filter(|at| self.is_active(reals[*at])).map(|at| [at as u32, slots[at]]).collect();
        if !moves.is_empty() {
            self.code.reverse.push(Reverse::Scatter { from: out, moves });
        }
        self.code.forward.push(Forward::Gather { out, slots });
        out
    }
}

/// The slots as runs, if those are long enough to pay, as they are for data sorted by group.
fn runs(slots: &[Slot]) -> Option<Arc<[GatherRun]>> {
    let (mut runs, mut start) = (Vec::new(), 0);
    while let Some(&slot) = slots.get(start) {
        let repeats = slots.get(start + 1) != Some(&(slot + 1));
        let expected = (0..).map(|step| if repeats { slot } else { slot + step });
        let length = slots[start..].iter().zip(expected).take_while(|(slot, expected)| *slot == expected).count();
        runs.push(GatherRun { rows: Span { start: start as u32, length: length as u32 }, slot, repeats });
        start += length;
        if runs.len() * RUN > slots.len() {
            return None;
        }
    }
    Some(runs.into())
}
