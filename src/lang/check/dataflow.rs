//! Data-flow analysis: finds what depends on data alone, and what depends on random draws.

use rustc_hash::{FxHashMap, FxHashSet};

/// A pseudo-slot that every call of an `_rng` function reads.
const RNG: usize = usize::MAX;

#[derive(Clone, Default)]
pub struct Dataflow {
    /// For each slot, the slots that its value is computed from.
    sources: FxHashMap<usize, Vec<usize>>,
    /// The slots read since the last assignment.
    reads: Vec<usize>,
    /// Control dependencies: a slot for the condition of each enclosing branch or loop, and whether it is a loop.
    controls: Vec<(usize, bool)>,
}

impl Dataflow {
    pub fn read(&mut self, slot: usize) {
        self.reads.push(slot);
    }

    pub fn read_rng(&mut self) {
        self.reads.push(RNG);
    }

    pub fn take_reads(&mut self) -> Vec<usize> {
        std::mem::take(&mut self.reads)
    }

    /// Records that `slot` depends on the pending reads and on the enclosing conditions.
    pub fn write(&mut self, slot: usize) {
        let control = self.controls.last().map(|(control, _)| *control);
        self.sources.entry(slot).or_default().extend(self.reads.drain(..).chain(control));
    }

    pub fn enter(&mut self, control: usize, is_loop: bool) {
        self.write(control);
        self.controls.push((control, is_loop));
    }

    pub fn leave(&mut self) {
        self.controls.pop();
    }

    /// Records a `break` or `continue`, which makes the whole loop depend on its conditions.
    /// Returns false outside a loop.
    pub fn jump(&mut self) -> bool {
        let innermost = self.controls.iter().rfind(|(_, is_loop)| *is_loop).map(|(control, _)| *control);
        innermost.map(|control| self.write(control)).is_some()
    }

    /// Transformed data are drawn once, and are constants from then on.
    pub fn forget_rng(&mut self) {
        self.sources.clear();
    }

    /// The highest slot among the pending reads.
    pub fn last_slot_read(&self) -> Option<usize> {
        self.reads.iter().copied().filter(|slot| *slot != RNG).max()
    }

    pub fn reads_only_below(&self, slot: usize) -> bool {
        self.reads.iter().all(|read| *read < slot)
    }

    pub fn depends_on_rng(&self) -> bool {
        let (mut pending, mut seen) = (self.reads.clone(), FxHashSet::default());
        while let Some(slot) = pending.pop() {
            if seen.insert(slot) {
                pending.extend(self.sources.get(&slot).into_iter().flatten());
            }
        }
        seen.contains(&RNG)
    }
}
