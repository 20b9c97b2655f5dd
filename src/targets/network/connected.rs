//! The states of a network's links, given that all nodes are connected.
//!
//! Flips of one link reach every such state: from any, links can be turned on until all that can work are up, and each
//! of those flips can be undone.

use std::sync::Arc;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::connectivity::ConnectivitySearch;
use super::{connect_at_random, joined_by, popping};
use crate::fault::{Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::random::{Rng, index, uniform};
use crate::targets::categorical::bernoulli_logit;
use crate::targets::fields::given_flags;
use crate::targets::graph::Graph;
use crate::targets::{
    Conditionals, DirectSampler, DirectSampling, ExactSampler, Init, LasVegasSampler, ListedNeighbours, MaybeProposal,
    Neighbourhood, Proposal, RandomStart, Space, SpaceFacts, Total, Totals, UniformProposal, any_feasible_neighbour,
    any_neighbour, count_by_listing, overwrite,
};

pub struct Connected {
    graph: Graph,
    failures: Vec<f64>,
    /// The log odds of each link being up. They are infinite for a link that always or never works.
    log_odds: Vec<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Subgraph {
    up: Vec<bool>,
    count: usize,
}

pub enum SubgraphMove {
    One([usize; 1]),
    Two([usize; 2]),
    Replace(Box<Subgraph>),
}

impl Subgraph {
    fn new(up: Vec<bool>) -> Self {
        Self { count: up.iter().filter(|&&is_up| is_up).count(), up }
    }

    fn sign(&self, link: usize) -> f64 {
        if self.up[link] { -1.0 } else { 1.0 }
    }

    fn flip(&mut self, links: &[usize]) {
        for &link in links {
            self.count = self.count + 1 - 2 * usize::from(self.up[link]);
            self.up[link] ^= true;
        }
    }
}

impl Connected {
    pub fn new(graph: Graph, failures: Vec<f64>) -> Self {
        let log_odds = failures.iter().map(|failure| (-failure).ln_1p() - failure.ln()).collect();
        Self { graph, failures, log_odds }
    }

    fn change(&self, subgraph: &Subgraph, flipped: &[usize]) -> f64 {
        flipped.iter().map(|&link| subgraph.sign(link) * self.log_odds[link]).sum()
    }

    fn stays_connected(&self, subgraph: &Subgraph, search: &mut ConnectivitySearch, flipped: &[usize]) -> bool {
        let is_up = |link: usize| subgraph.up[link] != flipped.contains(&link);
        flipped.iter().all(|&link| is_up(link) || search.joins(&self.graph, self.graph.ends(link), is_up))
    }

    fn feasible_change(&self, subgraph: &Subgraph, search: &mut ConnectivitySearch, flipped: &[usize]) -> Option<f64> {
        Some(self.change(subgraph, flipped))
            .filter(|change| change.is_finite() && self.stays_connected(subgraph, search, flipped))
    }

    fn log_weight(&self, up: &[bool]) -> f64 {
        self.log_odds.iter().zip(up).filter(|(odds, is_up)| **is_up && odds.is_finite()).map(|(odds, _)| odds).sum()
    }

    fn check(&self, up: &[bool]) -> Result<()> {
        if let Some(link) = (0..up.len()).find(|&link| self.failures[link] == f64::from(up[link])) {
            let (failure, needed) = (self.failures[link], u8::from(!up[link]));
            return Err(
                fault!("Link {} has the `failure` {failure}, so it must start at {needed}.", link + 1).within(link)
            );
        }
        if joined_by(&self.graph, |link| up[link]).parts() > 1 {
            return Err(fault!("The start leaves some nodes unconnected. Turn more links on."));
        }
        Ok(())
    }

    /// Turns on a random share of the links, and then more until the nodes are connected.
    fn dispersed(&self, rng: &mut Rng) -> Vec<bool> {
        let share = uniform(rng);
        let is_up = |&failure: &f64| failure == 0.0 || (failure < 1.0 && uniform(rng) < share);
        let mut up: Vec<bool> = self.failures.iter().map(is_up).collect();
        let working = (0..up.len()).filter(|&link| self.failures[link] < 1.0).collect();
        connect_at_random(&self.graph, &mut up, working, rng);
        up
    }

    /// There is one state if every link that may or may not fail is a bridge, given those that never fail.
    fn has_one_state(&self) -> bool {
        let uncertain = self.log_odds.iter().filter(|odds| odds.is_finite()).count();
        uncertain + 1 == joined_by(&self.graph, |link| self.failures[link] == 0.0).parts()
    }
}

impl Space for Connected {
    type State = Subgraph;
    type Move = SubgraphMove;
    type Scratch = ConnectivitySearch;

    fn facts(&self) -> SpaceFacts {
        let (links, nodes) = (self.graph.links(), self.graph.nodes());
        let move_cost = 50.0 + 20.0 * (nodes as f64).sqrt() + nodes as f64 / 2.0;
        SpaceFacts { has_one_state: self.has_one_state(), ..SpaceFacts::new(links, 4 * links + 64 * nodes, move_cost) }
    }

    fn scratch(&self, interrupt: &Interrupt) -> ConnectivitySearch {
        ConnectivitySearch::new(self.graph.nodes(), interrupt)
    }

    fn log_density(&self, subgraph: &Subgraph, _: &mut ConnectivitySearch) -> f64 {
        self.log_weight(&subgraph.up)
    }

    fn record(
        &self,
        subgraph: &Subgraph,
        _: &mut ConnectivitySearch,
        _: Option<&mut Rng>,
        row: &mut [f64],
    ) -> Result<()> {
        row.iter_mut().zip(&subgraph.up).for_each(|(cell, &is_up)| *cell = f64::from(is_up));
        row[subgraph.up.len()] = subgraph.count as f64;
        Ok(())
    }

    /// Flips of two links, most of them near each other, let a subgraph that is nearly a tree change without growing.
    fn propose(
        &self,
        subgraph: &Subgraph,
        search: &mut ConnectivitySearch,
        rng: &mut Rng,
        _: bool,
    ) -> MaybeProposal<Self> {
        let first = index(rng, self.graph.links());
        let second = match index(rng, 4) {
            0 => first,
            1 => index(rng, self.graph.links()),
            kind => {
                let exits = self.graph.exits(self.graph.ends(first)[kind % 2]);
                exits.get(index(rng, exits.len().max(1))).map_or(first, |exit| exit.link as usize)
            }
        };
        if first == second {
            return self.neighbour(subgraph, search, first);
        }
        Some(Proposal::symmetric(
            SubgraphMove::Two([first, second]),
            self.feasible_change(subgraph, search, &[first, second])?,
        ))
    }

    fn apply(&self, subgraph: &mut Subgraph, _: &mut ConnectivitySearch, mut step: SubgraphMove) -> SubgraphMove {
        match &mut step {
            SubgraphMove::One(links) => subgraph.flip(links),
            SubgraphMove::Two(links) => subgraph.flip(links),
            SubgraphMove::Replace(other) => std::mem::swap(subgraph, other),
        }
        step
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

impl RandomStart for Connected {
    fn start(&self, init: &Init, _: &mut ConnectivitySearch, rng: &mut Rng) -> Result<Subgraph> {
        match given_flags(init, "link")? {
            Some(up) => self.check(&up).map(|()| Subgraph::new(up)).within("link"),
            None => Ok(Subgraph::new(self.dispersed(rng))),
        }
    }
}

impl ListedNeighbours for Connected {
    fn neighbour_count(&self) -> usize {
        self.graph.links()
    }

    fn neighbour(&self, subgraph: &Subgraph, search: &mut ConnectivitySearch, link: usize) -> MaybeProposal<Self> {
        Some(Proposal::symmetric(SubgraphMove::One([link]), self.feasible_change(subgraph, search, &[link])?))
    }

    fn count_feasible(&self, subgraph: &Subgraph, search: &mut ConnectivitySearch) -> usize {
        count_by_listing(self, subgraph, search)
    }
}

impl Neighbourhood for Connected {
    #[inline]
    fn propose_neighbour(
        &self,
        subgraph: &Subgraph,
        search: &mut ConnectivitySearch,
        rng: &mut Rng,
    ) -> MaybeProposal<Self> {
        any_neighbour(self, subgraph, search, rng)
    }

    fn propose_feasible(
        &self,
        subgraph: &mut Subgraph,
        search: &mut ConnectivitySearch,
        rng: &mut Rng,
        is_corrected: bool,
    ) -> MaybeProposal<Self> {
        any_feasible_neighbour(self, subgraph, search, rng, is_corrected)
    }

    fn unreachable_by_neighbours(&self) -> Option<String> {
        None
    }
}

impl UniformProposal for Connected {
    fn propose_uniform(&self, subgraph: &Subgraph, _: &mut ConnectivitySearch, rng: &mut Rng) -> MaybeProposal<Self> {
        let up: Vec<bool> = subgraph.up.iter().map(|_| rng.random()).collect();
        self.check(&up).ok()?;
        let (change, stays) = (self.log_weight(&up) - self.log_weight(&subgraph.up), up == subgraph.up);
        Some(Proposal { step: SubgraphMove::Replace(Box::new(Subgraph::new(up))), change, hastings: 0.0, stays })
    }
}

impl Totals for Connected {
    fn named_totals(&self) -> Vec<Total> {
        vec![Total::named("links")]
    }

    fn total_change(&self, subgraph: &Subgraph, step: &SubgraphMove, _: usize) -> f64 {
        match step {
            SubgraphMove::One([link]) => subgraph.sign(*link),
            SubgraphMove::Two([first, second]) => subgraph.sign(*first) + subgraph.sign(*second),
            SubgraphMove::Replace(other) => other.count as f64 - subgraph.count as f64,
        }
    }
}

impl Conditionals for Connected {
    fn coordinates(&self) -> usize {
        self.graph.links()
    }

    fn redraw(&self, subgraph: &mut Subgraph, search: &mut ConnectivitySearch, rng: &mut Rng, link: usize) -> bool {
        let flips =
            bernoulli_logit(self.change(subgraph, &[link]), rng) && self.stays_connected(subgraph, search, &[link]);
        if flips {
            subgraph.flip(&[link]);
        }
        flips
    }

    fn unreachable_by_coordinates(&self) -> Option<String> {
        None
    }
}

impl DirectSampling for Connected {
    fn direct_sampler(self: Arc<Self>) -> Option<DirectSampler<Self>> {
        Some(DirectSampler::LasVegas(self))
    }
}

impl ExactSampler for Connected {
    fn draw(&self, subgraph: &mut Subgraph, search: &mut ConnectivitySearch, rng: &mut Rng) -> bool {
        let drawn = popping::draw(&self.graph, &self.failures, u64::MAX, &search.interrupt, rng);
        drawn.is_some_and(|up| overwrite(subgraph, Subgraph::new(up)))
    }
}

impl LasVegasSampler for Connected {
    fn size(&self) -> u64 {
        self.graph.links() as u64
    }

    fn finishes_within(&self, steps: u64, rng: &mut Rng, interrupt: &Interrupt) -> bool {
        popping::draw(&self.graph, &self.failures, steps, interrupt, rng).is_some()
    }
}
