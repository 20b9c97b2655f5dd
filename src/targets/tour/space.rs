//! Tours as a space of states.

use rand::seq::SliceRandom;

use super::Tours;
use super::moves::KOptMove;
use super::order::Tour;
use crate::fault::{Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::random::Rng;
use crate::targets::categorical::draw_from_logs;
use crate::targets::{
    Conditionals, Init, MaybeProposal, Neighbourhood, Proposal, RandomStart, Space, SpaceFacts, Total, Totals,
    UniformProposal,
};

/// Temperatures as shares of the wide and the usual spread: tours change freely at the first, and freeze at the second.
const COOLING: (f64, f64) = (0.4, 0.03);

pub enum TourMove {
    KOpt(KOptMove),
    Replace(Box<Tour>),
}

impl Tours {
    #[inline]
    fn proposal(&self, k_opt: KOptMove, hastings: f64) -> Proposal<TourMove> {
        Proposal { change: -self.scale * k_opt.length_change, step: TourMove::KOpt(k_opt), hastings, stays: false }
    }

    fn uniform_tour(&self, rng: &mut Rng) -> Tour {
        let mut order: Vec<u32> = (0..self.cities as u32).collect();
        order.shuffle(rng);
        Tour::new(order, &self.distances)
    }

    fn given_tour(&self, order: &[f64]) -> Result<Tour> {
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
        Ok(Tour::new(order.iter().map(|&city| city as u32 - 1).collect(), &self.distances))
    }

    #[inline]
    fn has_one_state(&self) -> bool {
        self.cities < 3
    }

    /// The temperatures to cool from and to, for an objective that is the length times `unit`.
    fn temperatures(&self, unit: f64) -> Option<(f64, f64)> {
        let cold = COOLING.1 * self.candidates.usual_spread * unit;
        (cold > 0.0).then_some((COOLING.0 * self.candidates.wide_spread * unit, cold))
    }
}

impl Space for Tours {
    type State = Tour;
    type Move = TourMove;
    type Scratch = Vec<f64>;

    fn facts(&self) -> SpaceFacts {
        let move_cost = 60.0 + self.cities as f64 / if self.is_symmetric { 10.0 } else { 2.0 };
        SpaceFacts {
            has_one_state: self.has_one_state(),
            temperatures: self.temperatures(self.scale),
            ..SpaceFacts::new(self.cities, 16 * self.cities, move_cost)
        }
    }

    fn scratch(&self, _: &Interrupt) -> Vec<f64> {
        Vec::new()
    }

    fn log_density(&self, tour: &Tour, _: &mut Vec<f64>) -> f64 {
        -self.scale * tour.measure(&self.distances)
    }

    fn record(&self, tour: &Tour, _: &mut Vec<f64>, _: Option<&mut Rng>, row: &mut [f64]) -> Result<()> {
        row.iter_mut().zip(tour.visits()).for_each(|(cell, city)| *cell = (city + 1) as f64);
        row[self.cities] = tour.measure(&self.distances);
        Ok(())
    }

    #[inline]
    fn propose(&self, tour: &Tour, _: &mut Vec<f64>, rng: &mut Rng, is_corrected: bool) -> MaybeProposal<Self> {
        match (self.has_one_state(), is_corrected) {
            (true, _) => None,
            (_, true) => self.corrected_move(tour, rng).map(|(k_opt, hastings)| self.proposal(k_opt, hastings)),
            (_, false) => self.searching_move(tour, rng).map(|k_opt| self.proposal(k_opt, 0.0)),
        }
    }

    #[inline]
    fn apply(&self, tour: &mut Tour, _: &mut Vec<f64>, step: TourMove) -> TourMove {
        match step {
            TourMove::KOpt(k_opt) => TourMove::KOpt(k_opt.apply(tour)),
            TourMove::Replace(other) => TourMove::Replace(Box::new(std::mem::replace(tour, *other))),
        }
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

impl RandomStart for Tours {
    fn start(&self, init: &Init, _: &mut Vec<f64>, rng: &mut Rng) -> Result<Tour> {
        init.get("order").map_or_else(|| Ok(self.uniform_tour(rng)), |order| self.given_tour(order).within("order"))
    }
}

impl Neighbourhood for Tours {
    #[inline(always)]
    fn propose_neighbour(&self, tour: &Tour, _: &mut Vec<f64>, rng: &mut Rng) -> MaybeProposal<Self> {
        if self.has_one_state() { None } else { Some(self.proposal(self.any_reversal(tour, rng), 0.0)) }
    }

    /// Every tour is feasible.
    fn propose_feasible(&self, tour: &mut Tour, scratch: &mut Vec<f64>, rng: &mut Rng, _: bool) -> MaybeProposal<Self> {
        self.propose_neighbour(tour, scratch, rng)
    }

    fn unreachable_by_neighbours(&self) -> Option<String> {
        None
    }
}

impl UniformProposal for Tours {
    fn propose_uniform(&self, tour: &Tour, _: &mut Vec<f64>, rng: &mut Rng) -> MaybeProposal<Self> {
        let other = self.uniform_tour(rng);
        let change = -self.scale * (other.length - tour.measure(&self.distances));
        let stays = other.visits().eq(tour.visits());
        Some(Proposal { step: TourMove::Replace(Box::new(other)), change, hastings: 0.0, stays })
    }
}

impl Totals for Tours {
    fn named_totals(&self) -> Vec<Total> {
        vec![Total { name: "length", temperatures: self.temperatures(1.0) }]
    }

    #[inline]
    fn total_change(&self, tour: &Tour, step: &TourMove, _: usize) -> f64 {
        match step {
            TourMove::KOpt(k_opt) => k_opt.length_change,
            TourMove::Replace(other) => other.length - tour.length,
        }
    }
}

impl Conditionals for Tours {
    fn coordinates(&self) -> usize {
        self.cities
    }

    /// Draws the place of one city, given the order of the others.
    fn redraw(&self, tour: &mut Tour, logs: &mut Vec<f64>, rng: &mut Rng, city: usize) -> bool {
        if self.has_one_state() {
            return false;
        }
        let before = tour.next(city, false);
        let after_which = |passed: usize| if passed == 0 { before } else { tour.after(city, passed) };
        logs.clear();
        logs.extend((0..self.cities - 1).map(|passed| {
            let (from, to) = (after_which(passed), tour.after(city, passed + 1));
            -self.scale * (self.leg(from, city) + self.leg(city, to) - self.leg(from, to))
        }));
        let passed = draw_from_logs(logs, rng);
        if passed > 0 {
            self.exchange(tour, [before, city, after_which(passed)], true).apply(tour);
        }
        passed > 0
    }

    fn unreachable_by_coordinates(&self) -> Option<String> {
        None
    }
}

/// Tests build the exact transition matrix from a list of the reversals.
#[cfg(test)]
mod listed {
    use super::*;
    use crate::targets::ListedNeighbours;

    impl ListedNeighbours for Tours {
        fn neighbour_count(&self) -> usize {
            (self.cities - 1) * self.cities.saturating_sub(2)
        }

        fn neighbour(&self, tour: &Tour, _: &mut Vec<f64>, slot: usize) -> MaybeProposal<Self> {
            let pair = (slot % (self.cities - 1), slot / (self.cities - 1));
            Some(self.proposal(self.numbered_reversal(tour, pair), 0.0))
        }

        fn count_feasible(&self, _: &Tour, _: &mut Vec<f64>) -> usize {
            self.neighbour_count()
        }
    }
}
