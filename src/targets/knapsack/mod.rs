//! Subsets of items whose weights fit a capacity.

mod moves;
mod space;
mod tilt;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Discrete, Inputs, Target};
use crate::fault::{Result, Within, fault};
use crate::limits;
use crate::phrase::figure;
use crate::variables::{Layout, Role, Variable};

/// The ways to pack a knapsack. Its variables are `x[i]` (1 if item i is packed), `utility` and `weight`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct KnapsackSpec {
    utilities: Vec<f64>,
    weights: Vec<f64>,
    /// The most that the packed items may weigh.
    capacity: f64,
    law: Option<KnapsackLaw>,
}

/// How a packing's probability follows from its utility.
#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum KnapsackLaw {
    /// In proportion to exp(utility). This is the default.
    #[default]
    Exponential,
    /// In proportion to the utility.
    Proportional,
}

/// Running totals are whole numbers of tiny units, so they never drift, and whether a packing fits does not depend on
/// the order in which it was packed.
pub struct Knapsack {
    law: KnapsackLaw,
    /// The items that fit on their own, lightest first. An item's place here is its rank.
    items: Vec<Item>,
    /// The rank of each item of the request.
    ranks: Vec<Option<u32>>,
    /// Ranks by their absolute reduced cost in the linear relaxation, smallest first. Good packings differ in those.
    by_reduced_cost: Vec<u32>,
    capacity: f64,
    /// The capacity in units.
    load_limit: i64,
    load_unit: Unit,
    value_unit: Unit,
    /// No packing has more utility.
    utility_bound: f64,
}

#[derive(Clone, Copy)]
struct Item {
    weight: f64,
    utility: f64,
    /// The weight in units.
    load: i64,
    /// The utility in units. It is positive if the utility is.
    value: i64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Packing {
    /// One bit per rank.
    words: Vec<u64>,
    load: i64,
    value: i64,
}

/// A power of two in which the largest amount is below 2^60.
#[derive(Clone, Copy)]
struct Unit(i32);

impl Unit {
    fn for_largest(amount: f64) -> Self {
        Self(libm::frexp(amount).1 - 60)
    }

    fn count(self, amount: f64) -> f64 {
        libm::scalbn(amount, -self.0)
    }

    #[inline]
    fn amount(self, count: i64) -> f64 {
        libm::scalbn(count as f64, self.0)
    }
}

impl KnapsackSpec {
    pub fn load(&self, _: Inputs<'_>) -> Result<Target> {
        let law = self.law.unwrap_or_default();
        self.check(law)?;
        let ceiling = self.ceiling();
        let mut fitting: Vec<usize> = (0..self.weights.len()).filter(|&item| self.weights[item] <= ceiling).collect();
        fitting.sort_by(|&first, &second| self.weights[first].total_cmp(&self.weights[second]));
        if law == KnapsackLaw::Proportional && fitting.iter().all(|&item| self.utilities[item] == 0.0) {
            let cause = "No item of positive utility fits, so every packing has probability zero";
            return Err(fault!("{cause}. Raise `capacity`, or set `law` to `exponential`.").within("capacity"));
        }
        let load_unit = Unit::for_largest(ceiling);
        let value_unit = Unit::for_largest(fitting.iter().map(|&item| self.utilities[item].abs()).sum());
        let counted = |&item: &usize| {
            let (weight, utility) = (self.weights[item], self.utilities[item]);
            let value = value_unit.count(utility) as i64;
            let value = if utility > 0.0 { value.max(1) } else { value };
            Item { weight, utility, load: load_unit.count(weight) as i64, value }
        };
        let items: Vec<Item> = fitting.iter().map(counted).collect();
        let mut ranks = vec![None; self.weights.len()];
        fitting.iter().enumerate().for_each(|(rank, &item)| ranks[item] = Some(rank as u32));
        let (capacity, load_limit) = (self.capacity, load_unit.count(ceiling) as i64);
        let (by_reduced_cost, utility_bound) = pack_greedily(&items, load_limit);
        let (layout, bytes) = (layout(ranks.len())?, 56 * ranks.len() + tilt::CORE_BYTES);
        let knapsack =
            Knapsack { law, items, ranks, by_reduced_cost, capacity, load_limit, load_unit, value_unit, utility_bound };
        Ok(Target { discrete: Some(Discrete::Knapsack(Arc::new(knapsack))), ..Target::new(layout, bytes) })
    }

    /// The capacity, with room for the rounding of decimals, so that 0.1 and 0.2 fit in 0.3.
    fn ceiling(&self) -> f64 {
        let capacity = self.capacity.min(2.0 * self.weights.iter().sum::<f64>());
        let are_whole = self.weights.iter().all(|weight| weight.fract() == 0.0);
        if are_whole { capacity } else { capacity * (1.0 + 8.0 * f64::EPSILON) }
    }

    fn check(&self, law: KnapsackLaw) -> Result<()> {
        let (items, weights) = (self.utilities.len(), self.weights.len());
        if !(1..=limits::ITEMS).contains(&items) {
            return Err(fault!("There are {items} items. Give from 1 to {}.", limits::ITEMS).within("utilities"));
        }
        if weights != items {
            return Err(fault!("There are {weights} weights for {items} utilities. Give one each.").within("weights"));
        }
        check_amounts(&self.weights, "weight", Some("")).within("weights")?;
        let sign_rule = (law == KnapsackLaw::Proportional).then_some(" when `law` is `proportional`");
        check_amounts(&self.utilities, "utility", sign_rule).within("utilities")?;
        if self.capacity.is_nan() || self.capacity < 0.0 {
            return Err(fault!("The capacity is {}. It must be 0 or more.", figure(self.capacity)).within("capacity"));
        }
        Ok(())
    }
}

/// `sign_rule` says when a negative amount is refused, if it is.
fn check_amounts(amounts: &[f64], what: &str, sign_rule: Option<&str>) -> Result<()> {
    for (item, &amount) in amounts.iter().enumerate() {
        let rule = match sign_rule {
            Some(when) if amount < 0.0 => format!("It must not be negative{when}."),
            _ if amount.abs() <= limits::AMOUNT => continue,
            _ => format!("It must be a finite number, of size at most {:e}.", limits::AMOUNT),
        };
        return Err(fault!("Item {} has the {what} {}. {rule}", item + 1, figure(amount)).within(item));
    }
    Ok(())
}

fn layout(items: usize) -> Result<Layout> {
    Layout::new([
        Variable::integer("x", &[items], Role::Parameter),
        Variable::real("utility", &[], Role::Transformed),
        Variable::real("weight", &[], Role::Transformed),
    ])
}

/// Packs by falling utility per weight, and a fraction of the first item that does not fit (Dantzig's bound).
/// Gives the ranks by their absolute reduced cost, and the bound.
fn pack_greedily(items: &[Item], mut load_limit: i64) -> (Vec<u32>, f64) {
    let efficiency = |item: &Item| item.utility / item.load as f64;
    let mut useful: Vec<&Item> = items.iter().filter(|item| item.utility > 0.0).collect();
    useful.sort_by(|first, second| efficiency(second).total_cmp(&efficiency(first)));
    let (mut bound, mut price) = (0.0, 0.0);
    for item in useful {
        if item.load > load_limit {
            price = efficiency(item);
            break;
        }
        load_limit -= item.load;
        bound += item.utility;
    }
    let reduced_cost = |rank: u32| (items[rank as usize].utility - price * items[rank as usize].load as f64).abs();
    let mut by_reduced_cost: Vec<u32> = (0..items.len() as u32).collect();
    by_reduced_cost.sort_by(|&first, &second| reduced_cost(first).total_cmp(&reduced_cost(second)));
    (by_reduced_cost, bound + price * load_limit as f64)
}

impl Packing {
    fn empty(items: usize) -> Self {
        Self { words: vec![0; items.div_ceil(64)], load: 0, value: 0 }
    }

    #[inline]
    fn holds(&self, rank: usize) -> bool {
        self.words[rank / 64] >> (rank % 64) & 1 == 1
    }

    /// 1 if a flip would pack the item, and −1 if it would take it out.
    #[inline]
    fn sign(&self, rank: usize) -> i64 {
        1 - 2 * i64::from(self.holds(rank))
    }

    #[inline]
    fn flip(&mut self, rank: usize, items: &[Item]) {
        let sign = self.sign(rank);
        self.load = self.load.saturating_add(sign * items[rank].load);
        self.value += sign * items[rank].value;
        self.words[rank / 64] ^= 1 << (rank % 64);
    }

    fn packed(&self) -> impl Iterator<Item = usize> {
        self.words.iter().enumerate().flat_map(|(at, &word)| ones(word).map(move |bit| 64 * at + bit))
    }
}

/// The indices of the bits that are set.
#[inline]
fn ones(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        lowest
    })
}
