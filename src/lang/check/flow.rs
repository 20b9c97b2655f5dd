//! Which variables follow from which. It tells what depends on data alone, and what on chance.

use rustc_hash::{FxHashMap, FxHashSet};

/// Stands for every `_rng` function among the slots.
const CHANCE: usize = usize::MAX;

#[derive(Clone, Default)]
pub struct Flows {
    /// The slots that each slot's value is made from.
    sources: FxHashMap<usize, Vec<usize>>,
    /// What has been read since the last assignment.
    reads: Vec<usize>,
    /// Slots that stand for the conditions of the enclosing branches and loops, each with whether it is a loop's.
    controls: Vec<(usize, bool)>,
}

impl Flows {
    pub fn read(&mut self, slot: usize) {
        self.reads.push(slot);
    }

    pub fn read_chance(&mut self) {
        self.reads.push(CHANCE);
    }

    pub fn take_reads(&mut self) -> Vec<usize> {
        std::mem::take(&mut self.reads)
    }

    /// Notes that `slot` is made from what has been read, under the present conditions.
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

    /// Notes a `break` or `continue`, which puts the whole loop under its conditions. False outside a loop.
    pub fn jump(&mut self) -> bool {
        let innermost = self.controls.iter().rfind(|(_, is_loop)| *is_loop).map(|(control, _)| *control);
        innermost.map(|control| self.write(control)).is_some()
    }

    /// Transformed data are drawn once, and are constants from then on.
    pub fn forget_chance(&mut self) {
        self.sources.clear();
    }

    /// The last slot read.
    pub fn reach(&self) -> Option<usize> {
        self.reads.iter().copied().filter(|slot| *slot != CHANCE).max()
    }

    pub fn reads_only_below(&self, slot: usize) -> bool {
        self.reads.iter().all(|read| *read < slot)
    }

    pub fn reads_chance(&self) -> bool {
        let (mut pending, mut seen) = (self.reads.clone(), FxHashSet::default());
        while let Some(slot) = pending.pop() {
            if seen.insert(slot) {
                pending.extend(self.sources.get(&slot).into_iter().flatten());
            }
        }
        seen.contains(&CHANCE)
    }
}
