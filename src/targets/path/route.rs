//! One path, and the first path of a chain.

use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use super::PathNetwork;
use crate::fault::{Result, fault};
use crate::random::Rng;

pub const OFF: u32 = u32::MAX;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Route {
    /// Indices into the exits of the graph.
    pub exits: Vec<u32>,
    /// For each node, how many links come before it, or [`OFF`].
    pub places: Vec<u32>,
    pub cost: f64,
}

/// A subpath to put in place of the route's exits `from..to`.
pub struct Splice {
    pub from: usize,
    pub to: usize,
    pub exits: Vec<u32>,
}

impl Splice {
    pub fn cost_change(&self, route: &Route, network: &PathNetwork) -> f64 {
        network.cost_of(&self.exits) - network.cost_of(&route.exits[self.from..self.to])
    }
}

impl Route {
    fn new(exits: Vec<u32>, network: &PathNetwork) -> Self {
        let mut route = Self { exits: Vec::new(), places: vec![OFF; network.graph.nodes()], cost: 0.0 };
        route.places[network.origin] = 0;
        route.take(Splice { from: 0, to: 0, exits }, network);
        route
    }

    /// The first path that a depth-first search in random order finds. It tends to be long.
    pub fn dispersed(network: &PathNetwork, rng: &mut Rng) -> Self {
        let (mut is_seen, mut exits) = (vec![false; network.graph.nodes()], Vec::new());
        let mut pending = vec![(0, None, network.origin)];
        while let Some((depth, exit, node)) = pending.pop() {
            if std::mem::replace(&mut is_seen[node], true) {
                continue;
            }
            exits.truncate(depth);
            exits.extend(exit);
            if node == network.destination {
                break;
            }
            let first = pending.len();
            pending.extend(
                network.graph.exit_range(node).map(|exit| (exits.len(), Some(exit as u32), network.head(exit))),
            );
            pending[first..].shuffle(rng);
        }
        Self::new(exits, network)
    }

    pub fn given(mut is_left: Vec<bool>, network: &PathNetwork) -> Result<Self> {
        let advice = "Give the links of one path from the origin to the destination";
        let (mut node, mut exits) = (network.origin, Vec::new());
        while node != network.destination {
            let mut onward = network.graph.exit_range(node).filter(|&exit| is_left[network.link(exit)]);
            let (Some(exit), None) = (onward.next(), onward.next()) else {
                let last = exits.last().map(|&exit| format!("after link {}", network.link(exit as usize) + 1));
                return Err(fault!(
                    "The start ends or forks {}. {advice}.",
                    last.as_deref().unwrap_or("at the origin")
                ));
            };
            is_left[network.link(exit)] = false;
            exits.push(exit as u32);
            node = network.head(exit);
        }
        match is_left.iter().position(|&is_left| is_left) {
            Some(link) => Err(fault!("Link {} is not on the start's path. {advice}.", link + 1).within(link)),
            None => Ok(Self::new(exits, network)),
        }
    }

    /// The node that has `place` links before it.
    pub fn node(&self, place: usize, network: &PathNetwork) -> usize {
        place.checked_sub(1).map_or(network.origin, |before| network.head(self.exits[before] as usize))
    }

    /// Gives the splice that undoes it.
    pub fn take(&mut self, Splice { from, to, exits }: Splice, network: &PathNetwork) -> Splice {
        let back = Splice { from, to: from + exits.len(), exits: self.exits.splice(from..to, exits).collect() };
        back.exits.iter().for_each(|&exit| self.places[network.head(exit as usize)] = OFF);
        for (place, &exit) in (1..).zip(&self.exits).skip(from) {
            self.places[network.head(exit as usize)] = place;
        }
        self.cost = network.cost_of(&self.exits);
        back
    }
}
