//! Finds the adjoints that must be cleared before a reverse pass: those that a step adds to before any overwrites.

use crate::lang::tape::instructions::{Bytecode, Reverse, Slot, Span};
use crate::simd::LANES;

#[derive(Clone, Copy, PartialEq)]
enum BlockState {
    Untouched,
    Written,
    Cleared,
}

struct BlockStates(Vec<BlockState>);

impl BlockStates {
    fn add(&mut self, start: Slot, length: u32) {
        let blocks = start as usize / LANES..(start as usize + length as usize).div_ceil(LANES);
        self.0[blocks]
            .iter_mut()
            .filter(|state| **state == BlockState::Untouched)
            .for_each(|state| *state = BlockState::Cleared);
    }

    /// Whether a step may overwrite these blocks, as the first to reach them. Otherwise it adds to them.
    fn write(&mut self, start: Slot, blocks: usize) -> bool {
        let states = &mut self.0[start as usize / LANES..][..blocks];
        let is_first =
            (start as usize).is_multiple_of(LANES) && states.iter().all(|state| *state == BlockState::Untouched);
        if is_first {
            states.fill(BlockState::Written)
        } else {
            self.add(start, (blocks * LANES) as u32)
        }
        is_first
    }
}

impl Bytecode {
    pub fn plan_clearing(&mut self) {
        let mut blocks = BlockStates(vec![BlockState::Untouched; self.slots.div_ceil(LANES)]);
        blocks.add(self.outputs[0], 1);
        for step in self.reverse.iter_mut().rev() {
            match step {
                Reverse::Edges(span) => self.edges[span.range()].iter().for_each(|edge| blocks.add(edge.to, 1)),
                Reverse::Sparse { terms, .. } => self.lists[terms.range()].iter().for_each(|to| blocks.add(*to, 1)),
                Reverse::Runs { runs, .. } => runs.iter().for_each(|run| blocks.add(run.slot, run.reach())),
                Reverse::Scatter { moves, .. } => moves.iter().for_each(|[_, to]| blocks.add(*to, 1)),
                Reverse::Column { from, to, is_first, .. } => {
                    *is_first = blocks.write(*to, from.range().len().div_ceil(LANES))
                }
                Reverse::Collect { to, .. } => blocks.add(*to, 1),
                Reverse::Spread { to, is_first, .. } => {
                    *is_first = blocks.write(to.start, to.range().len() / LANES);
                    blocks.add(to.start, to.length);
                }
                Reverse::Matrix { matrix, .. } => blocks.add(matrix.terms.start, matrix.terms.length),
                Reverse::Call { inputs, .. } => blocks.add(inputs.start, inputs.length),
            }
        }
        let mut start = 0;
        for run in blocks.0.chunk_by(|a, b| a == b) {
            let length = (run.len() * LANES) as u32;
            match self.cleared.last_mut() {
                _ if run[0] != BlockState::Cleared => {}
                // Clearing a short gap costs less than starting again.
                Some(last) if start - (last.start + last.length) <= 4 * LANES as u32 => {
                    last.length = start + length - last.start
                }
                _ => self.cleared.push(Span { start, length }),
            }
            start += length;
        }
    }
}
