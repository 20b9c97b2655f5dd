//! Gibbs sampling of a path, in which a coordinate is the exit that one node takes.
//!
//! Nodes off the path have exits too, drawn independently from the exit weights (the pseudo-priors of Carlin and
//! Chib). They don't change the path's distribution, so they are drawn only when needed, and then dropped.

use super::Paths;
use super::moves::PathScratch;
use super::route::{OFF, Route, Splice};
use crate::random::Rng;
use crate::targets::Conditionals;
use crate::targets::categorical::{draw_from_logs, draw_once};

impl Paths {
    /// Follows exits from `first` into `scratch.exits`, and gives the place at which they meet the path after `from`.
    fn rejoin(
        &self,
        route: &Route,
        scratch: &mut PathScratch,
        rng: &mut Rng,
        from: usize,
        first: usize,
    ) -> Option<usize> {
        scratch.visited.clear();
        scratch.exits.clear();
        let mut exit =
            Some(first).filter(|&exit| self.exit_weights.likely[exit] > 0.0 && !scratch.interrupt.is_raised())?;
        loop {
            scratch.exits.push(exit as u32);
            let node = self.network.head(exit);
            if route.places[node] != OFF {
                return Some(route.places[node] as usize).filter(|&to| to > from);
            }
            scratch.visited.insert(node).then_some(())?;
            if scratch.open.insert(node) {
                let exits = self.network.graph.exit_range(node);
                scratch.drawn[node] =
                    (exits.start + draw_once(self.exit_weights.likely[exits].iter().copied(), rng)) as u32;
            }
            exit = scratch.drawn[node] as usize;
        }
    }

    /// The log density of a subpath, less the pseudo-prior's of all its exits but the first.
    fn score(&self, exits: &[u32]) -> f64 {
        let proposed: f64 = exits[1..].iter().map(|&exit| self.exit_weights.likely[exit as usize].ln()).sum();
        -self.scale * self.network.cost_of(exits) - proposed
    }
}

impl Conditionals for Paths {
    fn coordinates(&self) -> usize {
        self.network.graph.nodes()
    }

    fn redraw(&self, route: &mut Route, scratch: &mut PathScratch, rng: &mut Rng, node: usize) -> bool {
        let from = route.places[node] as usize;
        let Some(&current) = route.exits.get(from) else { return false };
        let exits = self.network.graph.exit_range(node);
        scratch.open.clear();
        scratch.weights.clear();
        for exit in exits.clone() {
            let to = self.rejoin(route, scratch, rng, from, exit);
            let change = to.map(|to| self.score(&scratch.exits) - self.score(&route.exits[from..to]));
            scratch.weights.push(change.unwrap_or(f64::NEG_INFINITY));
        }
        let chosen = exits.start + draw_from_logs(&mut scratch.weights, rng);
        let to = self.rejoin(route, scratch, rng, from, chosen).filter(|_| chosen != current as usize);
        to.map(|to| route.take(Splice { from, to, exits: scratch.exits.clone() }, &self.network)).is_some()
    }

    fn unreachable_by_coordinates(&self) -> Option<String> {
        None
    }
}
