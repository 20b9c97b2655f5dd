//! Moves that keep the beginning of a path and grow the rest anew, link by link.
//!
//! A rejoining subpath leaves the path at one node, and ends where it first meets the path again. These alone reach
//! every path: follow the wanted path from where it leaves the current one until they meet, and their common prefix
//! grows. The move back grows the old subpath by the same rule, which gives the Hastings term.

use rand::RngExt;

use super::Paths;
use super::route::{OFF, Route, Splice};
use crate::interrupt::Interrupt;
use crate::random::{Rng, index};
use crate::targets::categorical::draw_once;
use crate::targets::graph::Marks;
use crate::targets::{MaybeProposal, Proposal};

/// The most links of a rejoining subpath that is grown with uniform weights.
const SHORT_SPLICE: usize = 6;

pub struct PathScratch {
    /// The nodes of the subpath that is growing.
    pub visited: Marks,
    /// Nodes from which that subpath could still end; or, in a Gibbs update, those whose exit was drawn.
    pub open: Marks,
    pub exits: Vec<u32>,
    pub drawn: Vec<u32>,
    pub weights: Vec<f64>,
    pending: Vec<usize>,
    pub interrupt: Interrupt,
}

impl PathScratch {
    pub fn new(nodes: usize, interrupt: &Interrupt) -> Self {
        Self {
            visited: Marks::new(nodes),
            open: Marks::new(nodes),
            exits: Vec::new(),
            drawn: vec![0; nodes],
            weights: Vec::new(),
            pending: Vec::new(),
            interrupt: interrupt.clone(),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// From the origin to the destination.
    Whole,
    /// From any node to the destination.
    Rest,
    /// From any node until it meets the path, in at most so many links.
    Rejoin(usize),
}

/// How a subpath grows from the node at place `from`.
#[derive(Clone, Copy)]
pub struct Growth<'a> {
    pub weights: &'a [f64],
    pub from: usize,
    pub reach: Reach,
    pub avoids_dead_ends: bool,
}

impl Paths {
    /// Grows from a random place.
    pub(super) fn regrow(
        &self,
        route: &Route,
        scratch: &mut PathScratch,
        rng: &mut Rng,
        growth: Growth<'_>,
    ) -> MaybeProposal<Self> {
        let from = if growth.reach == Reach::Whole { 0 } else { index(rng, route.exits.len().max(1)) };
        self.grow(route, scratch, Growth { from, ..growth }, |weights| draw_once(weights.iter().copied(), rng))
    }

    /// `choose` must pick each exit in proportion to the weights that it is given.
    pub(super) fn grow(
        &self,
        route: &Route,
        scratch: &mut PathScratch,
        growth: Growth<'_>,
        mut choose: impl FnMut(&[f64]) -> usize,
    ) -> MaybeProposal<Self> {
        let ends_at = |node: usize, _| match growth.reach {
            Reach::Rejoin(_) => route.places[node] != OFF,
            _ => node == self.network.destination,
        };
        let first_old = *route.exits.get(growth.from)?;
        let forward = self.follow(route, scratch, growth, first_old, |weights, _| choose(weights), ends_at)?;
        let (first_new, last_new) = (*scratch.exits.first()?, *scratch.exits.last()?);
        let to = route.places[self.network.head(last_new as usize)] as usize;
        let (step, old) =
            (Splice { from: growth.from, to, exits: scratch.exits.clone() }, &route.exits[growth.from..to]);
        if step.exits == old {
            return Some(Proposal { step, change: 0.0, hastings: 0.0, stays: true });
        }
        let backward = self.retrace(route, scratch, growth, first_new, old)?;
        let new_length = route.exits.len() + step.exits.len() - old.len();
        let places = if growth.reach == Reach::Whole { 1.0 } else { route.exits.len() as f64 / new_length as f64 };
        let change = -self.scale * step.cost_change(route, &self.network);
        Some(Proposal { step, change, hastings: backward - forward + places.ln(), stays: false })
    }

    /// The log of the probability of growing `exits`.
    fn retrace(
        &self,
        route: &Route,
        scratch: &mut PathScratch,
        growth: Growth<'_>,
        barred: u32,
        exits: &[u32],
    ) -> Option<f64> {
        let mut upcoming = exits.iter();
        let choose = |_: &[f64], first: usize| upcoming.next().map_or(0, |&exit| exit as usize - first);
        self.follow(route, scratch, growth, barred, choose, |_, links| links == exits.len())
    }

    /// Grows a subpath into `scratch.exits`, and gives the log of its probability.
    /// `choose` is given the weights of a node's exits and the place of the first. A rejoining subpath may not take
    /// the exit `barred`.
    fn follow(
        &self,
        route: &Route,
        scratch: &mut PathScratch,
        growth: Growth<'_>,
        barred: u32,
        mut choose: impl FnMut(&[f64], usize) -> usize,
        is_done: impl Fn(usize, usize) -> bool,
    ) -> Option<f64> {
        let (most, barred) = if let Reach::Rejoin(most) = growth.reach { (most, barred) } else { (usize::MAX, OFF) };
        let (mut node, mut product, mut log_product) = (route.node(growth.from, &self.network), 1.0, 0.0);
        scratch.visited.clear();
        scratch.exits.clear();
        while scratch.exits.len() < most {
            let first = self.weigh_exits(node, route, scratch, growth, barred as usize)?;
            let sum = Some(scratch.weights.iter().sum::<f64>()).filter(|sum| *sum > 0.0)?;
            let choice = choose(&scratch.weights, first);
            product *= scratch.weights[choice] / sum;
            if product < 1e-200 {
                log_product += std::mem::replace(&mut product, 1.0).ln();
            }
            node = self.network.head(first + choice);
            scratch.visited.insert(node);
            scratch.exits.push((first + choice) as u32);
            if is_done(node, scratch.exits.len()) {
                return Some(log_product + product.ln());
            }
        }
        None
    }

    /// Fills `scratch.weights`, and gives the place of the node's first exit.
    #[inline]
    fn weigh_exits(
        &self,
        node: usize,
        route: &Route,
        scratch: &mut PathScratch,
        growth: Growth<'_>,
        barred: usize,
    ) -> Option<usize> {
        if growth.avoids_dead_ends {
            scratch.interrupt.check().ok()?;
            self.mark_open(route, scratch, growth.from);
        }
        let PathScratch { visited, open, weights, .. } = scratch;
        let is_free = |head: usize| match growth.avoids_dead_ends {
            true => open.has(head),
            false => route.places[head] as usize > growth.from && !visited.has(head),
        };
        let exits = self.network.graph.exit_range(node);
        let weight = |exit: usize| growth.weights[exit] * f64::from(exit != barred && is_free(self.network.head(exit)));
        weights.clear();
        weights.extend(exits.clone().map(weight));
        Some(exits.start)
    }

    /// Marks the nodes that lead to the destination past those that the path has used so far.
    fn mark_open(&self, route: &Route, scratch: &mut PathScratch, from: usize) {
        scratch.open.clear();
        scratch.pending.push(self.network.destination);
        while let Some(node) = scratch.pending.pop() {
            if route.places[node] as usize > from && !scratch.visited.has(node) && scratch.open.insert(node) {
                scratch.pending.extend(self.network.backward.exits(node).iter().map(|entry| entry.head as usize));
            }
        }
    }

    /// Weighted growth follows the distribution where costs matter, and short uniform subpaths serve where they don't.
    pub(super) fn any_growth(&self, rng: &mut Rng, avoids_dead_ends: bool) -> Growth<'_> {
        let (weights, reach) = match rng.random::<u32>() % 16 {
            0 => (&self.exit_weights.likely, Reach::Whole),
            1 => (&self.exit_weights.likely, Reach::Rest),
            2..=10 => (&self.exit_weights.likely, Reach::Rejoin(usize::MAX)),
            _ => (&self.exit_weights.uniform, Reach::Rejoin(if avoids_dead_ends { usize::MAX } else { SHORT_SPLICE })),
        };
        Growth { weights, from: 0, reach, avoids_dead_ends }
    }
}
