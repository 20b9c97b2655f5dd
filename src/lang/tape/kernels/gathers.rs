//! The kernels that read scattered slots, and add to their adjoints.

use crate::lang::tape::instructions::{Bytecode, GatherRun, Slot, Span};
use crate::simd::{Block, Isa, LANES, dispatch};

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

/// A run's last block may spill into the next run, which then overwrites it.
pub fn gather_runs(out: Slot, runs: &[GatherRun], values: &mut [f64]) {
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

pub fn scatter_runs(from: Slot, runs: &[GatherRun], adjoints: &mut [f64]) {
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

pub fn sparse_dot(code: &Bytecode, terms: Span, weights: u32, values: &[f64]) -> f64 {
    let mut sums = [0.0; 3];
    for (slot, weight) in code.lists[terms.range()].iter().zip(&code.data[weights as usize..]) {
        sums = [sums[1], sums[2], sums[0] + weight * values[*slot as usize]];
    }
    sums.iter().sum()
}

pub fn sparse_spread(code: &Bytecode, from: Slot, terms: Span, weights: u32, adjoints: &mut [f64]) {
    let adjoint = adjoints[from as usize];
    if adjoint != 0.0 {
        for (slot, weight) in code.lists[terms.range()].iter().zip(&code.data[weights as usize..]) {
            adjoints[*slot as usize] += adjoint * weight;
        }
    }
}
