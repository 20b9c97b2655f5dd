//! Gibbs sampling of a path, in which a coordinate is the exit that one node takes.
//!
//! Nodes off the path have exits too, drawn from the guide and apart from all else (the pseudo-priors of Carlin and
//! Chib). They leave the distribution of the path as it is, so they are drawn only when they are needed, and then forgotten.

use super::Paths;
use super::moves::Trail;
use super::route::{Detour, OFF, Route};
use crate::random::Rng;
use crate::targets::Structured;
use crate::targets::categorical::{draw_from_logs, draw_once};

impl Paths {
    /// Follows exits from `first` into `trail.exits`, and gives the place at which they meet the path after `from`.
    fn rejoin(&self, route: &Route, trail: &mut Trail, rng: &mut Rng, from: usize, first: usize) -> Option<usize> {
        trail.visited.clear();
        trail.exits.clear();
        let mut exit = Some(first).filter(|&exit| self.guides.likely[exit] > 0.0 && !trail.interrupt.is_raised())?;
        loop {
            trail.exits.push(exit as u32);
            let node = self.streets.head(exit);
            if route.places[node] != OFF {
                return Some(route.places[node] as usize).filter(|&to| to > from);
            }
            trail.visited.insert(node).then_some(())?;
            if trail.open.insert(node) {
                let exits = self.streets.graph.exit_range(node);
                trail.drawn[node] = (exits.start + draw_once(self.guides.likely[exits].iter().copied(), rng)) as u32;
            }
            exit = trail.drawn[node] as usize;
        }
    }

    /// The log density of a stretch, less the guide's log probability of all its exits but the first.
    fn score(&self, exits: &[u32]) -> f64 {
        let guided: f64 = exits[1..].iter().map(|&exit| self.guides.likely[exit as usize].ln()).sum();
        -self.scale * self.streets.cost_of(exits) - guided
    }
}

impl Structured for Paths {
    fn coordinates(&self) -> usize {
        self.streets.graph.nodes()
    }

    fn redraw(&self, route: &mut Route, trail: &mut Trail, rng: &mut Rng, node: usize) -> bool {
        let from = route.places[node] as usize;
        let Some(&current) = route.exits.get(from) else { return false };
        let exits = self.streets.graph.exit_range(node);
        trail.open.clear();
        trail.weights.clear();
        for exit in exits.clone() {
            let to = self.rejoin(route, trail, rng, from, exit);
            let change = to.map(|to| self.score(&trail.exits) - self.score(&route.exits[from..to]));
            trail.weights.push(change.unwrap_or(f64::NEG_INFINITY));
        }
        let chosen = exits.start + draw_from_logs(&mut trail.weights, rng);
        let to = self.rejoin(route, trail, rng, from, chosen).filter(|_| chosen != current as usize);
        to.map(|to| route.take(Detour { from, to, exits: trail.exits.clone() }, &self.streets)).is_some()
    }

    fn move_cost(&self) -> f64 {
        200.0 + 10.0 * self.guides.hops as f64
    }
}
