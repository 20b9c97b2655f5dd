//! Tours as a space of states.

use std::sync::Arc;

use rand::seq::SliceRandom;

use super::Tours;
use super::exact::{self, Completions};
use super::moves::Rewiring;
use super::ring::Ring;
use crate::fault::{Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::random::Rng;
use crate::targets::categorical::draw_from_logs;
use crate::targets::{Init, Leap, Offer, Proposal, Space, Structured};

/// Temperatures as shares of the high and the usual stake: tours are still loose at the first, and frozen at the second.
const COOLING: (f64, f64) = (0.4, 0.03);

pub enum Rerouting {
    Rewire(Rewiring),
    Replace(Box<Ring>),
}

impl Tours {
    #[inline]
    fn offer(&self, rewiring: Rewiring, hastings: f64) -> Proposal<Rerouting> {
        Proposal {
            change: -self.scale * rewiring.length_change,
            step: Rerouting::Rewire(rewiring),
            hastings,
            stays: false,
        }
    }

    fn uniform_ring(&self, rng: &mut Rng) -> Ring {
        let mut order: Vec<u32> = (0..self.cities as u32).collect();
        order.shuffle(rng);
        Ring::new(order, &self.distances)
    }

    fn given_ring(&self, order: &[f64]) -> Result<Ring> {
        let mut is_visited = vec![false; self.cities];
        for (at, &city) in order.iter().enumerate() {
            let cause = match (city as usize).checked_sub(1).and_then(|city| is_visited.get_mut(city)) {
                Some(is_visited @ false) => {
                    *is_visited = true;
                    continue;
                }
                Some(true) => format!("City {city} comes twice"),
                None => format!("There is no city {city}"),
            };
            return Err(fault!("{cause}. List each city from 1 to {} once.", self.cities).within(at));
        }
        Ok(Ring::new(order.iter().map(|&city| city as u32 - 1).collect(), &self.distances))
    }
}

impl Space for Tours {
    type State = Ring;
    type Move = Rerouting;
    type Scratch = Vec<f64>;

    const TOTALS: &[&str] = &["length"];

    fn scratch(&self, _: &Interrupt) -> Vec<f64> {
        Vec::new()
    }

    fn start(&self, init: &Init, _: &mut Vec<f64>, rng: &mut Rng) -> Result<Ring> {
        init.get("order").map_or_else(|| Ok(self.uniform_ring(rng)), |order| self.given_ring(order).within("order"))
    }

    fn log_density(&self, ring: &Ring, _: &mut Vec<f64>) -> f64 {
        -self.scale * ring.measure(&self.distances)
    }

    fn record(&self, ring: &Ring, _: &mut Vec<f64>, _: Option<&mut Rng>, row: &mut [f64]) -> Result<()> {
        row.iter_mut().zip(ring.visits()).for_each(|(cell, city)| *cell = (city + 1) as f64);
        row[self.cities] = ring.measure(&self.distances);
        Ok(())
    }

    #[inline]
    fn apply(&self, ring: &mut Ring, _: &mut Vec<f64>, step: Rerouting) -> Rerouting {
        match step {
            Rerouting::Rewire(rewiring) => Rerouting::Rewire(rewiring.apply(ring)),
            Rerouting::Replace(other) => Rerouting::Replace(Box::new(std::mem::replace(ring, *other))),
        }
    }

    fn sweep(&self) -> usize {
        self.cities
    }

    fn chain_bytes(&self) -> usize {
        16 * self.cities
    }

    fn slots(&self) -> usize {
        (self.cities - 1) * self.cities.saturating_sub(2)
    }

    fn neighbour(&self, ring: &Ring, _: &mut Vec<f64>, slot: usize) -> Offer<Self> {
        let pair = (slot % (self.cities - 1), slot / (self.cities - 1));
        Some(self.offer(self.numbered_reversal(ring, pair), 0.0))
    }

    #[inline(always)]
    fn propose_neighbour(&self, ring: &Ring, _: &mut Vec<f64>, rng: &mut Rng) -> Offer<Self> {
        if self.has_one_state() { None } else { Some(self.offer(self.any_reversal(ring, rng), 0.0)) }
    }

    fn count_feasible(&self, _: &Ring, _: &mut Vec<f64>) -> usize {
        self.slots()
    }

    /// Every tour is feasible.
    fn propose_feasible(&self, ring: &mut Ring, scratch: &mut Vec<f64>, rng: &mut Rng, _: bool) -> Offer<Self> {
        self.propose_neighbour(ring, scratch, rng)
    }

    #[inline]
    fn propose_mixed(&self, ring: &Ring, _: &mut Vec<f64>, rng: &mut Rng, is_corrected: bool) -> Offer<Self> {
        match (self.has_one_state(), is_corrected) {
            (true, _) => None,
            (_, true) => self.corrected_move(ring, rng).map(|(rewiring, hastings)| self.offer(rewiring, hastings)),
            (_, false) => self.searching_move(ring, rng).map(|rewiring| self.offer(rewiring, 0.0)),
        }
    }

    fn has_uniform(&self) -> bool {
        true
    }

    fn propose_uniform(&self, ring: &Ring, _: &mut Vec<f64>, rng: &mut Rng) -> Offer<Self> {
        let other = self.uniform_ring(rng);
        let change = -self.scale * (other.length - ring.measure(&self.distances));
        let stays = other.visits().eq(ring.visits());
        Some(Proposal { step: Rerouting::Replace(Box::new(other)), change, hastings: 0.0, stays })
    }

    #[inline]
    fn has_one_state(&self) -> bool {
        self.cities < 3
    }

    #[inline]
    fn total(&self, ring: &Ring, _: usize) -> f64 {
        ring.length
    }

    #[inline]
    fn total_change(&self, ring: &Ring, step: &Rerouting, _: usize) -> f64 {
        match step {
            Rerouting::Rewire(rewiring) => rewiring.length_change,
            Rerouting::Replace(other) => other.length - ring.length,
        }
    }

    fn temperatures(&self, total: Option<usize>) -> Option<(f64, f64)> {
        let unit = if total.is_some() { 1.0 } else { self.scale };
        let cold = COOLING.1 * self.nearby.usual_stake * unit;
        (cold > 0.0).then_some((COOLING.0 * self.nearby.high_stake * unit, cold))
    }
}

impl Structured for Tours {
    fn coordinates(&self) -> usize {
        self.cities
    }

    /// Draws the place of one city, given the order of the others.
    fn redraw(&self, ring: &mut Ring, logs: &mut Vec<f64>, rng: &mut Rng, city: usize) -> bool {
        if self.has_one_state() {
            return false;
        }
        let before = ring.next(city, false);
        let after_which = |passed: usize| if passed == 0 { before } else { ring.after(city, passed) };
        logs.clear();
        logs.extend((0..self.cities - 1).map(|passed| {
            let (from, to) = (after_which(passed), ring.after(city, passed + 1));
            -self.scale * (self.leg(from, city) + self.leg(city, to) - self.leg(from, to))
        }));
        let passed = draw_from_logs(logs, rng);
        if passed > 0 {
            self.exchange(ring, [before, city, after_which(passed)], true).apply(ring);
        }
        passed > 0
    }

    fn move_cost(&self) -> f64 {
        60.0 + self.cities as f64 / if self.is_symmetric { 10.0 } else { 2.0 }
    }

    fn leap(self: Arc<Self>, _: &mut Rng, _: &Interrupt) -> Option<Leap<Self>> {
        let completions = (self.cities <= exact::MOST_CITIES).then(|| Completions::new(&self))?;
        Some(Leap::exact(move |ring: &mut Ring, logs, rng| {
            let old = std::mem::replace(ring, Ring::new(completions.draw(&self, logs, rng), &self.distances));
            !old.visits().eq(ring.visits())
        }))
    }
}
