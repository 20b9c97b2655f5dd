//! The kernels that read scattered slots, and add to their adjoints.

use std::sync::Arc;

use crate::lang::tape::instructions::{Code, Run, Slot, Span};
use crate::simd::{Block, Isa, LANES, dispatch};

/// Shorter runs, on average, are quicker slot by slot.
const RUN: usize = 5;
const LANE_NUMBERS: Block = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];

pub fn gather(out: Slot, slots: &[Slot], values: &mut [f64]) {
    let (earlier, results) = values.split_at_mut(out as usize);
    for (result, slot) in results.iter_mut().zip(slots) {
        *result = earlier[*slot as usize];
    }
}

pub fn scatter(from: Slot, moves: &[[u32; 2]], adjoints: &mut [f64]) {
    let (earlier, own) = adjoints.split_at_mut(from as usize);
    for [offset, to] in moves {
        earlier[*to as usize] += own[*offset as usize];
    }
}

impl Run {
    /// How many slots it reads, counting whole blocks.
    pub fn reach(self) -> u32 {
        if self.repeats { 1 } else { self.rows.length.next_multiple_of(LANES as u32) }
    }

    #[inline(always)]
    fn blocks(self) -> usize {
        self.rows.range().len().div_ceil(LANES)
    }
}

/// The slots as runs, if those are long enough to pay, as they are for data sorted by group.
pub fn runs(slots: &[Slot]) -> Option<Arc<[Run]>> {
    let (mut runs, mut start) = (Vec::new(), 0);
    while let Some(&slot) = slots.get(start) {
        let repeats = slots.get(start + 1) != Some(&(slot + 1));
        let expected = (0..).map(|step| if repeats { slot } else { slot + step });
        let length = slots[start..].iter().zip(expected).take_while(|(slot, expected)| *slot == expected).count();
        runs.push(Run { rows: Span { start: start as u32, length: length as u32 }, slot, repeats });
        start += length;
        if runs.len() * RUN > slots.len() {
            return None;
        }
    }
    Some(runs.into())
}

/// A run's last block may spill into the next run, which then overwrites it.
pub fn gather_runs(out: Slot, runs: &[Run], values: &mut [f64]) {
    let (earlier, results) = values.split_at_mut(out as usize);
    dispatch!(|isa| for run in runs {
        let targets = &mut results[run.rows.start as usize..].as_chunks_mut().0[..run.blocks()];
        let sources = earlier[run.slot as usize..].as_chunks().0;
        let first = isa.splat(earlier[run.slot as usize]);
        for (block, target) in targets.iter_mut().enumerate() {
            *target = if run.repeats { first } else { isa.load(&sources[block]) }.block();
        }
    })
}

pub fn scatter_runs(from: Slot, runs: &[Run], adjoints: &mut [f64]) {
    let (earlier, own) = adjoints.split_at_mut(from as usize);
    dispatch!(|isa| for run in runs {
        let sources = &own[run.rows.start as usize..].as_chunks().0[..run.blocks()];
        let (mut sum, mut left) = (isa.splat(0.0), isa.splat(f64::from(run.rows.length)));
        let targets = earlier[run.slot as usize..].as_chunks_mut().0;
        for (block, source) in sources.iter().enumerate() {
            let adjoint = isa.load(&LANE_NUMBERS).less(left).select(isa.load(source), 0.0);
            left = left - LANES as f64;
            if run.repeats {
                sum = sum + adjoint;
            } else {
                targets[block] = (isa.load(&targets[block]) + adjoint).block();
            }
        }
        if run.repeats {
            earlier[run.slot as usize] += sum.sum();
        }
    })
}

pub fn sparse_dot(code: &Code, terms: Span, weights: u32, values: &[f64]) -> f64 {
    let mut sums = [0.0; 3];
    for (slot, weight) in code.lists[terms.range()].iter().zip(&code.data[weights as usize..]) {
        sums = [sums[1], sums[2], sums[0] + weight * values[*slot as usize]];
    }
    sums.iter().sum()
}

pub fn sparse_spread(code: &Code, from: Slot, terms: Span, weights: u32, adjoints: &mut [f64]) {
    let adjoint = adjoints[from as usize];
    if adjoint != 0.0 {
        for (slot, weight) in code.lists[terms.range()].iter().zip(&code.data[weights as usize..]) {
            adjoints[*slot as usize] += adjoint * weight;
        }
    }
}
