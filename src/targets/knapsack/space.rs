//! Packings as a space of states.

use rand::RngExt;

use super::moves::PackingMove;
use super::{Knapsack, KnapsackLaw, Packing, ones};
use crate::fault::{Result, Within};
use crate::interrupt::Interrupt;
use crate::random::{Rng, index};
use crate::targets::categorical::bernoulli_logit;
use crate::targets::fields::given_flags;
use crate::targets::{
    Conditionals, Init, ListedNeighbours, MaybeProposal, Neighbourhood, Proposal, RandomStart, Space, SpaceFacts,
    Total, Totals, UniformProposal, any_feasible_neighbour, any_neighbour, feasible,
};

/// The index of `utility` among the totals.
const UTILITY: usize = 0;
/// Items this close in rank have about the same weight.
const NEAR_RANKS: usize = 8;

impl Knapsack {
    fn has_one_state(&self) -> bool {
        let mut needed = self.needed();
        let (Some(only), None) = (needed.next(), needed.next()) else { return self.items.is_empty() };
        let lightest_other = self.items.get(usize::from(only == 0));
        lightest_other.is_none_or(|other| other.load + self.items[only].load > self.load_limit)
    }

    /// The temperatures to cool the utility from and to.
    fn utility_temperatures(&self) -> Option<(f64, f64)> {
        let hot = 0.25 * self.items.iter().map(|item| item.utility.abs()).sum::<f64>() / self.items.len() as f64;
        (hot > 0.0).then(|| (hot, hot / (self.items.len() as f64).max(50.0)))
    }

    #[inline]
    fn total(&self, packing: &Packing, total: usize) -> f64 {
        if total == UTILITY { self.value_unit.amount(packing.value) } else { self.load_unit.amount(packing.load) }
    }
}

impl Space for Knapsack {
    type State = Packing;
    type Move = PackingMove;
    type Scratch = Interrupt;

    fn facts(&self) -> SpaceFacts {
        SpaceFacts {
            has_one_state: self.has_one_state(),
            temperatures: self.utility_temperatures().filter(|_| self.law == KnapsackLaw::Exponential),
            ..SpaceFacts::new(self.ranks.len(), 64 + self.items.len() / 4, 40.0)
        }
    }

    fn scratch(&self, interrupt: &Interrupt) -> Interrupt {
        interrupt.clone()
    }

    fn log_density(&self, packing: &Packing, _: &mut Interrupt) -> f64 {
        self.log_weight(packing)
    }

    fn record(&self, packing: &Packing, _: &mut Interrupt, _: Option<&mut Rng>, row: &mut [f64]) -> Result<()> {
        for (cell, rank) in row.iter_mut().zip(&self.ranks) {
            *cell = f64::from(rank.is_some_and(|rank| packing.holds(rank as usize)));
        }
        let weight = packing.packed().fold(0.0, |sum, rank| sum + self.items[rank].weight);
        row[self.ranks.len()] = self.utility(packing);
        row[self.ranks.len() + 1] = weight.min(self.capacity);
        Ok(())
    }

    /// Flips of one, two or three items that are chosen with no regard to the packing, so all are symmetric.
    /// They reach every packing: any can be emptied down to one item by flips, and an exchange turns that item into any
    /// other without passing through the empty packing, which `proportional` forbids.
    #[inline]
    fn propose(&self, packing: &Packing, _: &mut Interrupt, rng: &mut Rng, _: bool) -> MaybeProposal<Self> {
        if self.items.is_empty() {
            return None;
        }
        let kind: u32 = rng.random();
        let is_focused = kind & 8 != 0;
        let first = self.pick(rng, is_focused);
        let second = match kind % 8 {
            0 | 1 => return self.flips(packing, [first]),
            2 => first + 1 + index(rng, NEAR_RANKS),
            _ => self.pick(rng, is_focused),
        };
        if kind % 8 < 6 {
            return if first == second { None } else { self.flips(packing, [first, second]) };
        }
        let third = self.pick(rng, is_focused);
        if first == second || third == first || third == second {
            return None;
        }
        self.flips(packing, [first, second, third])
    }

    #[inline]
    fn apply(&self, packing: &mut Packing, _: &mut Interrupt, mut step: PackingMove) -> PackingMove {
        match &mut step {
            PackingMove::Flips { ranks, count } => {
                ranks[..*count as usize].iter().for_each(|&rank| packing.flip(rank as usize, &self.items));
            }
            PackingMove::Replace(other) => std::mem::swap(packing, other),
        }
        step
    }

    fn neighbourhood(&self) -> Option<&impl Neighbourhood<Self>> {
        Some(self)
    }

    fn uniform(&self) -> Option<&impl UniformProposal<Self>> {
        Some(self)
    }

    fn totals(&self) -> Option<&impl Totals<Self>> {
        Some(self)
    }
}

impl RandomStart for Knapsack {
    fn start(&self, init: &Init, _: &mut Interrupt, rng: &mut Rng) -> Result<Packing> {
        match given_flags(init, "x")? {
            Some(flags) => self.given_packing(&flags).within("x"),
            None => Ok(self.dispersed_packing(rng)),
        }
    }
}

impl ListedNeighbours for Knapsack {
    fn neighbour_count(&self) -> usize {
        self.ranks.len()
    }

    #[inline]
    fn neighbour(&self, packing: &Packing, _: &mut Interrupt, slot: usize) -> MaybeProposal<Self> {
        self.flips(packing, [slot])
    }

    /// Items are ranked by weight, so all below one rank can flip. Above it, only the packed ones can.
    fn count_feasible(&self, packing: &Packing, _: &mut Interrupt) -> usize {
        let light = self.items.partition_point(|item| packing.load + item.load <= self.load_limit);
        let words = packing.words.iter().skip(light / 64).enumerate();
        let heavy: u32 = words.map(|(at, word)| (word >> if at == 0 { light % 64 } else { 0 }).count_ones()).sum();
        let holds_one_needed = self.law == KnapsackLaw::Proportional
            && packing.packed().filter(|&rank| self.is_needed(rank)).nth(1).is_none();
        light + heavy as usize - usize::from(holds_one_needed)
    }
}

impl Neighbourhood for Knapsack {
    #[inline]
    fn propose_neighbour(&self, packing: &Packing, scratch: &mut Interrupt, rng: &mut Rng) -> MaybeProposal<Self> {
        any_neighbour(self, packing, scratch, rng)
    }

    fn propose_feasible(
        &self,
        packing: &mut Packing,
        scratch: &mut Interrupt,
        rng: &mut Rng,
        is_corrected: bool,
    ) -> MaybeProposal<Self> {
        any_feasible_neighbour(self, packing, scratch, rng, is_corrected)
    }

    /// Flips can always empty a packing down to one needed item, and get from that to another if both fit at once.
    fn unreachable_by_neighbours(&self) -> Option<String> {
        let mut needed = self.needed();
        let (lightest, heaviest) = (needed.next()?, needed.next_back()?);
        let item = self.ranks.iter().position(|&rank| rank == Some(heaviest as u32))? + 1;
        (self.items[lightest].load + self.items[heaviest].load > self.load_limit)
            .then(|| format!("a packing with item {item} from one without: those between have no utility"))
    }
}

impl UniformProposal for Knapsack {
    fn propose_uniform(&self, packing: &Packing, _: &mut Interrupt, rng: &mut Rng) -> MaybeProposal<Self> {
        let mut other = Packing::empty(self.items.len());
        for first in (0..self.ranks.len()).step_by(64) {
            for rank in ones(rng.random()).map(|bit| first + bit).take_while(|&rank| rank < self.ranks.len()) {
                self.items.get(rank).filter(|item| other.load + item.load <= self.load_limit)?;
                other.flip(rank, &self.items);
            }
        }
        let (change, stays) = (self.log_weight(&other) - self.log_weight(packing), other == *packing);
        Some(Proposal { step: PackingMove::Replace(Box::new(other)), change, hastings: 0.0, stays })
    }
}

impl Totals for Knapsack {
    fn named_totals(&self) -> Vec<Total> {
        vec![Total { name: "utility", temperatures: self.utility_temperatures() }, Total::named("weight")]
    }

    #[inline]
    fn total_change(&self, packing: &Packing, step: &PackingMove, total: usize) -> f64 {
        match step {
            PackingMove::Flips { ranks, count } => {
                let change = |&rank: &u32| {
                    let item = &self.items[rank as usize];
                    packing.sign(rank as usize) as f64 * if total == UTILITY { item.utility } else { item.weight }
                };
                ranks[..*count as usize].iter().map(change).sum()
            }
            PackingMove::Replace(other) => self.total(other, total) - self.total(packing, total),
        }
    }
}

impl Conditionals for Knapsack {
    fn coordinates(&self) -> usize {
        self.ranks.len()
    }

    #[inline]
    fn redraw(&self, packing: &mut Packing, scratch: &mut Interrupt, rng: &mut Rng, item: usize) -> bool {
        let flip = self.ranks[item].and_then(|rank| feasible(self.flips(packing, [rank as usize])));
        flip.filter(|flip| bernoulli_logit(flip.change, rng))
            .map(|flip| self.apply(packing, scratch, flip.step))
            .is_some()
    }

    fn unreachable_by_coordinates(&self) -> Option<String> {
        self.unreachable_by_neighbours()
    }
}
