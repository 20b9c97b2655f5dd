//! Flips and exchanges of items, each in constant time, and the packings that chains start from.

use rand::seq::SliceRandom;

use super::{Knapsack, KnapsackLaw, Packing};
use crate::fault::{Result, fault};
use crate::phrase::figure;
use crate::random::{Rng, index, uniform};
use crate::targets::{MaybeProposal, Proposal};

pub enum PackingMove {
    /// The first `count` of these ranks, all different.
    Flips {
        ranks: [u32; 3],
        count: u8,
    },
    Replace(Box<Packing>),
}

impl Knapsack {
    #[inline]
    pub(super) fn flips<const COUNT: usize>(&self, packing: &Packing, flipped: [usize; COUNT]) -> MaybeProposal<Self> {
        let (mut load, mut value, mut utility, mut ranks) = (packing.load, 0, 0.0, [0; 3]);
        for (slot, rank) in ranks.iter_mut().zip(flipped) {
            let (item, sign) = (self.items.get(rank)?, packing.sign(rank));
            load += sign * item.load;
            value += sign * item.value;
            utility += sign as f64 * item.utility;
            *slot = rank as u32;
        }
        if load > self.load_limit {
            return None;
        }
        let change = match self.law {
            KnapsackLaw::Exponential => utility,
            KnapsackLaw::Proportional => ((packing.value + value) as f64 / packing.value as f64).ln(),
        };
        Some(Proposal::symmetric(PackingMove::Flips { ranks, count: COUNT as u8 }, change))
    }

    /// Any item, or if `is_focused` one with a small reduced cost. The choice does not depend on the packing.
    #[inline]
    pub(super) fn pick(&self, rng: &mut Rng, is_focused: bool) -> usize {
        let count = self.items.len();
        if !is_focused {
            return index(rng, count);
        }
        let halvings = index(rng, (count / 8).max(1).ilog2() as usize + 1);
        self.by_reduced_cost[index(rng, count >> halvings)] as usize
    }

    pub(super) fn utility(&self, packing: &Packing) -> f64 {
        packing.packed().fold(0.0, |sum, rank| sum + self.items[rank].utility)
    }

    pub(super) fn log_weight(&self, packing: &Packing) -> f64 {
        match self.law {
            KnapsackLaw::Exponential => self.utility(packing),
            KnapsackLaw::Proportional => self.utility(packing).ln(),
        }
    }

    pub(super) fn given_packing(&self, flags: &[bool]) -> Result<Packing> {
        let mut packing = Packing::empty(self.items.len());
        for (item, rank) in self.ranks.iter().enumerate().filter(|(item, _)| flags[*item]) {
            rank.inspect(|&rank| packing.flip(rank as usize, &self.items));
            if rank.is_none() || packing.load > self.load_limit {
                let (item, capacity) = (item + 1, figure(self.capacity));
                return Err(fault!("With item {item}, the start is over the capacity of {capacity}. Pack less."));
            }
        }
        if self.law == KnapsackLaw::Proportional && packing.value == 0 {
            return Err(fault!("The start has no utility, so its probability is zero. Pack an item that has some."));
        }
        Ok(packing)
    }

    /// Random items, up to a random share of the capacity.
    pub(super) fn dispersed_packing(&self, rng: &mut Rng) -> Packing {
        let mut order: Vec<usize> = (0..self.items.len()).collect();
        order.shuffle(rng);
        let mut packing = Packing::empty(order.len());
        if let Some(at) = order.iter().position(|&rank| self.is_needed(rank)) {
            packing.flip(order.swap_remove(at), &self.items);
        }
        let load_limit = ((uniform(rng) * self.load_limit as f64) as i64).min(self.load_limit);
        for rank in order {
            if packing.load + self.items[rank].load <= load_limit {
                packing.flip(rank, &self.items);
            }
        }
        packing
    }

    /// Whether this is one of the items of which a feasible packing must hold at least one.
    pub(super) fn is_needed(&self, rank: usize) -> bool {
        self.law == KnapsackLaw::Proportional && self.items[rank].value > 0
    }

    pub(super) fn needed(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.items.len()).filter(|&rank| self.is_needed(rank))
    }
}
