//! Moves that keep the beginning of a path and grow the rest anew, link by link.
//!
//! A detour leaves the path at one node and ends where it first meets the path again. Detours alone reach every path:
//! follow the goal from where it parts from the current path until they meet, and the two share a longer beginning.
//! The move back grows the old stretch by the same rule, which gives the Hastings term.

use rand::RngExt;

use super::Paths;
use super::route::{Detour, OFF, Route};
use crate::fault::{Result, Within};
use crate::interrupt::Interrupt;
use crate::random::{Purpose, Rng, index, stream};
use crate::targets::categorical::draw_once;
use crate::targets::fields::given_flags;
use crate::targets::graph::Marks;
use crate::targets::{Init, Offer, Proposal, Space};

const COST: usize = 0;
/// The most links of a detour that ignores costs.
const SHORT: usize = 6;

pub struct Trail {
    /// The nodes of the stretch that is growing.
    pub visited: Marks,
    /// Nodes from which that stretch could still end; or, in a Gibbs update, those whose exit was drawn.
    pub open: Marks,
    pub exits: Vec<u32>,
    pub drawn: Vec<u32>,
    pub weights: Vec<f64>,
    pending: Vec<usize>,
    pub interrupt: Interrupt,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// From the origin to the destination.
    Whole,
    /// From any node to the destination.
    Rest,
    /// From any node until it meets the path, in at most so many links.
    Detour(usize),
}

/// How a stretch grows from the node at place `from`.
#[derive(Clone, Copy)]
pub struct Growth<'a> {
    pub guide: &'a [f64],
    pub from: usize,
    pub reach: Reach,
    pub avoids_dead_ends: bool,
}

impl Paths {
    /// Grows from a random place.
    fn regrow(&self, route: &Route, trail: &mut Trail, rng: &mut Rng, growth: Growth<'_>) -> Offer<Self> {
        let from = if growth.reach == Reach::Whole { 0 } else { index(rng, route.exits.len().max(1)) };
        self.grow(route, trail, Growth { from, ..growth }, |weights| draw_once(weights.iter().copied(), rng))
    }

    /// `choose` must pick each exit in proportion to the weights that it is given.
    pub(super) fn grow(
        &self,
        route: &Route,
        trail: &mut Trail,
        growth: Growth<'_>,
        mut choose: impl FnMut(&[f64]) -> usize,
    ) -> Offer<Self> {
        let ends_at = |node: usize, _| match growth.reach {
            Reach::Detour(_) => route.places[node] != OFF,
            _ => node == self.streets.destination,
        };
        let first_old = *route.exits.get(growth.from)?;
        let forward = self.follow(route, trail, growth, first_old, |weights, _| choose(weights), ends_at)?;
        let (first_new, last_new) = (*trail.exits.first()?, *trail.exits.last()?);
        let to = route.places[self.streets.head(last_new as usize)] as usize;
        let (step, old) = (Detour { from: growth.from, to, exits: trail.exits.clone() }, &route.exits[growth.from..to]);
        if step.exits == old {
            return Some(Proposal { step, change: 0.0, hastings: 0.0, stays: true });
        }
        let backward = self.retrace(route, trail, growth, first_new, old)?;
        let new_length = route.exits.len() + step.exits.len() - old.len();
        let places = if growth.reach == Reach::Whole { 1.0 } else { route.exits.len() as f64 / new_length as f64 };
        let change = -self.scale * step.cost_change(route, &self.streets);
        Some(Proposal { step, change, hastings: backward - forward + places.ln(), stays: false })
    }

    /// The log of the probability of growing `exits`.
    fn retrace(&self, route: &Route, trail: &mut Trail, growth: Growth<'_>, barred: u32, exits: &[u32]) -> Option<f64> {
        let mut upcoming = exits.iter();
        let choose = |_: &[f64], first: usize| upcoming.next().map_or(0, |&exit| exit as usize - first);
        self.follow(route, trail, growth, barred, choose, |_, links| links == exits.len())
    }

    /// Grows a stretch into `trail.exits`, and gives the log of its probability.
    /// `choose` is given the weights of a node's exits and the place of the first. A detour may not begin by `barred`.
    fn follow(
        &self,
        route: &Route,
        trail: &mut Trail,
        growth: Growth<'_>,
        barred: u32,
        mut choose: impl FnMut(&[f64], usize) -> usize,
        is_done: impl Fn(usize, usize) -> bool,
    ) -> Option<f64> {
        let (most, barred) = if let Reach::Detour(most) = growth.reach { (most, barred) } else { (usize::MAX, OFF) };
        let (mut node, mut product, mut log_product) = (route.node(growth.from, &self.streets), 1.0, 0.0);
        trail.visited.clear();
        trail.exits.clear();
        while trail.exits.len() < most {
            let first = self.weigh_exits(node, route, trail, growth, barred as usize)?;
            let sum = Some(trail.weights.iter().sum::<f64>()).filter(|sum| *sum > 0.0)?;
            let choice = choose(&trail.weights, first);
            product *= trail.weights[choice] / sum;
            if product < 1e-200 {
                log_product += std::mem::replace(&mut product, 1.0).ln();
            }
            node = self.streets.head(first + choice);
            trail.visited.insert(node);
            trail.exits.push((first + choice) as u32);
            if is_done(node, trail.exits.len()) {
                return Some(log_product + product.ln());
            }
        }
        None
    }

    /// Fills `trail.weights`, and gives the place of the node's first exit.
    #[inline]
    fn weigh_exits(
        &self,
        node: usize,
        route: &Route,
        trail: &mut Trail,
        growth: Growth<'_>,
        barred: usize,
    ) -> Option<usize> {
        if growth.avoids_dead_ends {
            trail.interrupt.check().ok()?;
            self.mark_open(route, trail, growth.from);
        }
        let Trail { visited, open, weights, .. } = trail;
        let is_free = |head: usize| match growth.avoids_dead_ends {
            true => open.has(head),
            false => route.places[head] as usize > growth.from && !visited.has(head),
        };
        let exits = self.streets.graph.exit_range(node);
        let weight = |exit: usize| growth.guide[exit] * f64::from(exit != barred && is_free(self.streets.head(exit)));
        weights.clear();
        weights.extend(exits.clone().map(weight));
        Some(exits.start)
    }

    /// Marks the nodes that lead to the destination past those that the path has used so far.
    fn mark_open(&self, route: &Route, trail: &mut Trail, from: usize) {
        trail.open.clear();
        trail.pending.push(self.streets.destination);
        while let Some(node) = trail.pending.pop() {
            if route.places[node] as usize > from && !trail.visited.has(node) && trail.open.insert(node) {
                trail.pending.extend(self.streets.backward.exits(node).iter().map(|entry| entry.head as usize));
            }
        }
    }

    /// Guided growth follows the distribution where costs matter, and short blind detours serve where they don't.
    fn any_growth(&self, rng: &mut Rng, avoids_dead_ends: bool) -> Growth<'_> {
        let (guide, reach) = match rng.random::<u32>() % 16 {
            0 => (&self.guides.likely, Reach::Whole),
            1 => (&self.guides.likely, Reach::Rest),
            2..=10 => (&self.guides.likely, Reach::Detour(usize::MAX)),
            _ => (&self.guides.blind, Reach::Detour(if avoids_dead_ends { usize::MAX } else { SHORT })),
        };
        Growth { guide, from: 0, reach, avoids_dead_ends }
    }
}

impl Space for Paths {
    type State = Route;
    type Move = Detour;
    type Scratch = Trail;

    const TOTALS: &[&str] = &["cost", "links"];

    fn scratch(&self, interrupt: &Interrupt) -> Trail {
        let nodes = self.streets.graph.nodes();
        Trail {
            visited: Marks::new(nodes),
            open: Marks::new(nodes),
            exits: Vec::new(),
            drawn: vec![0; nodes],
            weights: Vec::new(),
            pending: Vec::new(),
            interrupt: interrupt.clone(),
        }
    }

    fn start(&self, init: &Init, _: &mut Trail, rng: &mut Rng) -> Result<Route> {
        match given_flags(init, "link")? {
            Some(flags) => Route::given(flags, &self.streets).within("link"),
            None => Ok(Route::dispersed(&self.streets, rng)),
        }
    }

    fn log_density(&self, route: &Route, _: &mut Trail) -> f64 {
        -self.scale * route.cost
    }

    fn record(&self, route: &Route, _: &mut Trail, _: Option<&mut Rng>, row: &mut [f64]) -> Result<()> {
        let links = self.streets.costs.len();
        row[..links].fill(0.0);
        route.exits.iter().for_each(|&exit| row[self.streets.link(exit as usize)] = 1.0);
        (row[links], row[links + 1]) = (route.exits.len() as f64, route.cost);
        Ok(())
    }

    fn apply(&self, route: &mut Route, _: &mut Trail, step: Detour) -> Detour {
        route.take(step, &self.streets)
    }

    fn sweep(&self) -> usize {
        self.guides.hops.max(4)
    }

    fn chain_bytes(&self) -> usize {
        40 * self.streets.graph.nodes()
    }

    /// Detours are too many to list.
    fn slots(&self) -> usize {
        0
    }

    fn neighbour(&self, _: &Route, _: &mut Trail, _: usize) -> Offer<Self> {
        None
    }

    fn propose_neighbour(&self, route: &Route, trail: &mut Trail, rng: &mut Rng) -> Offer<Self> {
        let growth = self.any_growth(rng, false);
        self.regrow(route, trail, rng, growth)
    }

    /// Each link is chosen among those by which the path can still be finished.
    fn propose_feasible(&self, route: &mut Route, trail: &mut Trail, rng: &mut Rng, _: bool) -> Offer<Self> {
        let growth = self.any_growth(rng, true);
        self.regrow(route, trail, rng, growth)
    }

    /// A search has no use for `scale`, so it also gets moves that follow a cheapest path.
    fn propose_mixed(&self, route: &Route, trail: &mut Trail, rng: &mut Rng, is_corrected: bool) -> Offer<Self> {
        let mut growth = self.any_growth(rng, false);
        if !is_corrected && rng.random_ratio(1, 4) {
            growth.guide = &self.guides.cheapest;
        }
        self.regrow(route, trail, rng, growth)
    }

    /// That is so if no search that leaves a path, and keeps off it, meets it further on.
    fn has_one_state(&self) -> bool {
        let streets = &self.streets;
        let route = Route::dispersed(streets, &mut stream(0, Purpose::Trial, 0));
        let mut is_seen = vec![false; streets.graph.nodes()];
        route.exits.iter().enumerate().all(|(place, &taken)| {
            let exits = streets.graph.exit_range(route.node(place, streets));
            let mut pending: Vec<usize> = exits.filter(|&exit| exit != taken as usize).collect();
            while let Some(node) = pending.pop().map(|exit| streets.head(exit)) {
                match route.places[node] {
                    OFF if !std::mem::replace(&mut is_seen[node], true) => {
                        pending.extend(streets.graph.exit_range(node))
                    }
                    met if met != OFF && met as usize > place => return false,
                    _ => {}
                }
            }
            true
        })
    }

    fn total(&self, route: &Route, total: usize) -> f64 {
        if total == COST { route.cost } else { route.exits.len() as f64 }
    }

    fn total_change(&self, route: &Route, step: &Detour, total: usize) -> f64 {
        match total {
            COST => step.cost_change(route, &self.streets),
            _ => step.exits.len() as f64 - (step.to - step.from) as f64,
        }
    }
}
