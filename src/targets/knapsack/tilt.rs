//! Independent draws of a packing, by rejection from an exponentially tilted distribution, in which a price on weight
//! replaces the capacity.
//!
//! Most items are packed independently, with log odds of utility − price × weight. The core, the few items whose
//! load varies most, is then drawn exactly from its subsets that fit in the slack s. If F(s) is the total probability
//! weight of these subsets, the target is in proportion to this proposal times F(s) exp(−price × s). Every packing
//! that fits can be proposed, so every one is reached.

use std::sync::Arc;

use rand::RngExt;

use super::{Knapsack, KnapsackLaw, Packing, ones};
use crate::interrupt::Interrupt;
use crate::random::{Rng, uniform};
use crate::targets::categorical::{highest, log_sum_exp};
use crate::targets::{DirectSampler, DirectSampling, ExactSampler, RejectionSampler, overwrite};

const CORE_ITEMS: usize = 16;
pub const CORE_BYTES: usize = size_of::<Subset>() << CORE_ITEMS;

struct TiltedProposal {
    knapsack: Arc<Knapsack>,
    /// The price of one unit of load.
    price: f64,
    blocks: Vec<BernoulliBlock>,
    core: Vec<usize>,
    /// The subsets of the core that fit, lightest first.
    subsets: Vec<Subset>,
    /// The most that log F(s) − price × s can be.
    ceiling: f64,
}

struct Subset {
    load: i64,
    members: u64,
    /// log F(load).
    log_cumulative: f64,
}

/// 64 Bernoulli variables that are drawn at once.
#[derive(Clone)]
struct BernoulliBlock {
    likely: u64,
    /// The binary digits of each variable's probability of its less likely value, highest first.
    digits: [u64; 64],
}

impl BernoulliBlock {
    fn set(&mut self, bit: usize, log_odds: f64) {
        self.likely |= u64::from(log_odds > 0.0) << bit;
        let threshold = (2f64.powi(64) / (1.0 + log_odds.abs().exp())) as u64;
        ones(threshold).for_each(|digit| self.digits[63 - digit] |= 1 << bit);
    }

    /// Compares 64 uniform numbers with the probabilities digit by digit, until all differ: about 8 random words.
    #[inline]
    fn draw(&self, rng: &mut Rng) -> u64 {
        let (mut tied, mut below) = (u64::MAX, 0);
        for digits in &self.digits {
            let differing = tied & rng.random::<u64>();
            below |= differing & digits;
            tied ^= differing;
            if tied == 0 {
                break;
            }
        }
        self.likely ^ below
    }
}

impl Knapsack {
    /// `proportional` packings are proposed as if uniform, and then accepted in proportion to their utility.
    fn log_odds(&self, rank: usize, price: f64) -> f64 {
        let item = &self.items[rank];
        (if self.law == KnapsackLaw::Exponential { item.utility } else { 0.0 }) - price * item.load as f64
    }

    /// The price at which independent items just fill the knapsack on average. Any other is also correct, but slower.
    fn clearing_price(&self) -> f64 {
        let overfills = |price: f64| {
            let load = |rank: usize| self.items[rank].load as f64 / (1.0 + (-self.log_odds(rank, price)).exp());
            (0..self.items.len()).map(load).sum::<f64>() > self.load_limit as f64
        };
        // A bisection on the bits, which are in the same order as floats that are not negative.
        let (mut low, mut high) = (0u64, 1e200f64.to_bits());
        while low < high {
            let middle = low.midpoint(high);
            if overfills(f64::from_bits(middle)) { low = middle + 1 } else { high = middle }
        }
        f64::from_bits(low)
    }

    /// Ranks by the falling variance of the load that they add.
    fn by_variance(&self, price: f64) -> Vec<usize> {
        let log_variance = |rank: usize| {
            let odds = self.log_odds(rank, price).abs();
            2.0 * ((self.items[rank].load as f64).ln() - (-odds).exp().ln_1p()) - odds
        };
        let mut ranks: Vec<(f64, usize)> = (0..self.items.len()).map(|rank| (log_variance(rank), rank)).collect();
        ranks.sort_by(|first, second| second.0.total_cmp(&first.0));
        ranks.into_iter().map(|(_, rank)| rank).collect()
    }

    fn subsets_that_fit(&self, core: &[usize]) -> Vec<Subset> {
        let mut subsets = vec![Subset { load: 0, members: 0, log_cumulative: 0.0 }];
        for (place, &rank) in core.iter().enumerate() {
            let with_item = |subset: &Subset| Subset {
                load: subset.load + self.items[rank].load,
                members: subset.members | 1 << place,
                log_cumulative: subset.log_cumulative + self.log_odds(rank, 0.0),
            };
            let heavier: Vec<_> =
                subsets.iter().map(with_item).filter(|subset| subset.load <= self.load_limit).collect();
            subsets.extend(heavier);
            subsets.sort_by_key(|subset| subset.load);
        }
        let mut log_sum = f64::NEG_INFINITY;
        for subset in &mut subsets {
            log_sum = log_sum_exp([log_sum, subset.log_cumulative].into_iter());
            subset.log_cumulative = log_sum;
        }
        subsets
    }
}

impl TiltedProposal {
    fn new(knapsack: Arc<Knapsack>) -> Self {
        let price = if knapsack.items.len() > CORE_ITEMS { knapsack.clearing_price() } else { 0.0 };
        let mut core = knapsack.by_variance(price);
        let rest = core.split_off(CORE_ITEMS.min(core.len()));
        let mut blocks = vec![BernoulliBlock { likely: 0, digits: [0; 64] }; knapsack.items.len().div_ceil(64)];
        rest.iter().for_each(|&rank| blocks[rank / 64].set(rank % 64, knapsack.log_odds(rank, price)));
        let least_slack =
            rest.iter().fold(knapsack.load_limit, |slack, &rank| (slack - knapsack.items[rank].load).max(0));
        let subsets = knapsack.subsets_that_fit(&core);
        let peak = |subset: &Subset| subset.log_cumulative - price * subset.load.max(least_slack) as f64;
        Self { ceiling: highest(subsets.iter().map(peak)), knapsack, price, blocks, core, subsets }
    }

    fn propose(&self, rng: &mut Rng) -> Option<Packing> {
        let Knapsack { items, load_limit, .. } = &*self.knapsack;
        let words = self.blocks.iter().map(|blocks| blocks.draw(rng)).collect();
        let mut packing = Packing { words, load: 0, value: 0 };
        (packing.load, packing.value) = packing
            .packed()
            .fold((0i64, 0), |(load, value), rank| (load.saturating_add(items[rank].load), value + items[rank].value));
        let fitting = self.within(load_limit - packing.load);
        let threshold = fitting.last()?.log_cumulative + (1.0 - uniform(rng)).ln();
        let subset = fitting.get(fitting.partition_point(|subset| subset.log_cumulative < threshold))?;
        ones(subset.members).for_each(|place| packing.flip(self.core[place], items));
        Some(packing)
    }

    fn within(&self, slack: i64) -> &[Subset] {
        &self.subsets[..self.subsets.partition_point(|subset| subset.load <= slack)]
    }

    /// The log of the target over the proposal, scaled to be at most 0.
    fn log_acceptance(&self, packing: &Packing) -> f64 {
        let knapsack = &*self.knapsack;
        let core = self.core.iter().filter(|&&rank| packing.holds(rank)).map(|&rank| knapsack.items[rank].load);
        let slack = knapsack.load_limit - packing.load + core.sum::<i64>();
        let log_fitting = self.within(slack).last().map_or(f64::NEG_INFINITY, |subset| subset.log_cumulative);
        let thinning = match knapsack.law {
            KnapsackLaw::Exponential => 0.0,
            KnapsackLaw::Proportional => (knapsack.value_unit.amount(packing.value) / knapsack.utility_bound).ln(),
        };
        log_fitting - self.price * slack as f64 - self.ceiling + thinning
    }
}

impl DirectSampling for Knapsack {
    fn direct_sampler(self: Arc<Self>) -> Option<DirectSampler<Self>> {
        Some(DirectSampler::Rejection(Arc::new(TiltedProposal::new(self))))
    }
}

impl ExactSampler<Knapsack> for TiltedProposal {
    fn draw(&self, packing: &mut Packing, interrupt: &mut Interrupt, rng: &mut Rng) -> bool {
        while !interrupt.is_raised() {
            if let Some(drawn) = self.propose(rng).filter(|drawn| uniform(rng) < self.log_acceptance(drawn).exp()) {
                return overwrite(packing, drawn);
            }
        }
        false
    }
}

impl RejectionSampler<Knapsack> for TiltedProposal {
    fn acceptance_rate(&self, proposals: usize, rng: &mut Rng, interrupt: &Interrupt) -> f64 {
        let packings = (0..proposals).take_while(|_| !interrupt.is_raised()).filter_map(|_| self.propose(rng));
        packings.map(|packing| self.log_acceptance(&packing).exp()).sum::<f64>() / proposals as f64
    }

    fn independence_step(&self, packing: &mut Packing, rng: &mut Rng) -> bool {
        let Some(other) = self.propose(rng) else { return false };
        uniform(rng) < (self.log_acceptance(&other) - self.log_acceptance(packing)).exp() && overwrite(packing, other)
    }
}
