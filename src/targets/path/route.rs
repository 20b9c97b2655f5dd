//! One path, and how a chain gets its first.

use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use super::Streets;
use crate::fault::{Result, fault};
use crate::random::Rng;

pub const OFF: u32 = u32::MAX;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Route {
    /// Places among all exits of the graph.
    pub exits: Vec<u32>,
    /// For each node, how many links come before it, or [`OFF`].
    pub places: Vec<u32>,
    pub cost: f64,
}

/// Other exits in place of those from `from` up to `to`.
pub struct Detour {
    pub from: usize,
    pub to: usize,
    pub exits: Vec<u32>,
}

impl Detour {
    pub fn cost_change(&self, route: &Route, streets: &Streets) -> f64 {
        streets.cost_of(&self.exits) - streets.cost_of(&route.exits[self.from..self.to])
    }
}

impl Route {
    fn new(exits: Vec<u32>, streets: &Streets) -> Self {
        let mut route = Self { exits: Vec::new(), places: vec![OFF; streets.graph.nodes()], cost: 0.0 };
        route.places[streets.origin] = 0;
        route.take(Detour { from: 0, to: 0, exits }, streets);
        route
    }

    /// The first path that a search in random order finds, which tends to wander far.
    pub fn dispersed(streets: &Streets, rng: &mut Rng) -> Self {
        let (mut is_seen, mut exits) = (vec![false; streets.graph.nodes()], Vec::new());
        let mut pending = vec![(0, None, streets.origin)];
        while let Some((depth, exit, node)) = pending.pop() {
            if std::mem::replace(&mut is_seen[node], true) {
                continue;
            }
            exits.truncate(depth);
            exits.extend(exit);
            if node == streets.destination {
                break;
            }
            let first = pending.len();
            pending.extend(
                streets.graph.exit_range(node).map(|exit| (exits.len(), Some(exit as u32), streets.head(exit))),
            );
            pending[first..].shuffle(rng);
        }
        Self::new(exits, streets)
    }

    pub fn given(mut is_left: Vec<bool>, streets: &Streets) -> Result<Self> {
        let advice = "Give the links of one path from the origin to the destination";
        let (mut node, mut exits) = (streets.origin, Vec::new());
        while node != streets.destination {
            let mut onward = streets.graph.exit_range(node).filter(|&exit| is_left[streets.link(exit)]);
            let (Some(exit), None) = (onward.next(), onward.next()) else {
                let last = exits.last().map(|&exit| format!("after link {}", streets.link(exit as usize) + 1));
                return Err(fault!(
                    "The start ends or forks {}. {advice}.",
                    last.as_deref().unwrap_or("at the origin")
                ));
            };
            is_left[streets.link(exit)] = false;
            exits.push(exit as u32);
            node = streets.head(exit);
        }
        match is_left.iter().position(|&is_left| is_left) {
            Some(link) => Err(fault!("Link {} is not on the start's path. {advice}.", link + 1).within(link)),
            None => Ok(Self::new(exits, streets)),
        }
    }

    /// The node that has `place` links before it.
    pub fn node(&self, place: usize, streets: &Streets) -> usize {
        place.checked_sub(1).map_or(streets.origin, |before| streets.head(self.exits[before] as usize))
    }

    /// Gives the detour that leads back.
    pub fn take(&mut self, Detour { from, to, exits }: Detour, streets: &Streets) -> Detour {
        let back = Detour { from, to: from + exits.len(), exits: self.exits.splice(from..to, exits).collect() };
        back.exits.iter().for_each(|&exit| self.places[streets.head(exit as usize)] = OFF);
        for (place, &exit) in (1..).zip(&self.exits).skip(from) {
            self.places[streets.head(exit as usize)] = place;
        }
        self.cost = streets.cost_of(&self.exits);
        back
    }
}
