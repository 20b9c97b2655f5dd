//! The states of a network's links, given that all nodes are connected.
//!
//! Flips of one link reach every such state: links can be turned on until all that can work do, and that way is as
//! feasible backwards.

use std::sync::Arc;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::{connect_at_random, joined_by, popping, trial_steps};
use crate::fault::{Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::random::{Rng, index, uniform};
use crate::targets::categorical::toss;
use crate::targets::discrete::overwrite;
use crate::targets::fields::given_flags;
use crate::targets::graph::{Graph, Marks};
use crate::targets::{Init, Leap, Offer, Proposal, Space, Structured};

pub struct Connected {
    graph: Graph,
    failures: Vec<f64>,
    /// Of each link being up. They are infinite for a link that always or never works.
    log_odds: Vec<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Subgraph {
    up: Vec<bool>,
    count: usize,
}

pub enum Switch {
    One([usize; 1]),
    Two([usize; 2]),
    Replace(Box<Subgraph>),
}

/// A search from both ends of a link at once, which ends early if either is cut off with few nodes.
pub struct Search {
    seen: [Marks; 2],
    queues: [Vec<usize>; 2],
    interrupt: Interrupt,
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

impl Search {
    fn joins(&mut self, graph: &Graph, ends: [usize; 2], is_up: impl Fn(usize) -> bool) -> bool {
        for (side, end) in ends.into_iter().enumerate() {
            self.seen[side].clear();
            self.seen[side].insert(end);
            self.queues[side].clear();
            self.queues[side].push(end);
        }
        for turn in (0..).take_while(|_| !self.interrupt.is_raised()) {
            let side = turn % 2;
            let Some(&node) = self.queues[side].get(turn / 2) else { break };
            for exit in graph.exits(node).iter().filter(|exit| is_up(exit.link as usize)) {
                if self.seen[1 - side].has(exit.head as usize) {
                    return true;
                }
                if self.seen[side].insert(exit.head as usize) {
                    self.queues[side].push(exit.head as usize);
                }
            }
        }
        ends[0] == ends[1]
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

    fn stays_connected(&self, subgraph: &Subgraph, search: &mut Search, flipped: &[usize]) -> bool {
        let is_up = |link: usize| subgraph.up[link] != flipped.contains(&link);
        flipped.iter().all(|&link| is_up(link) || search.joins(&self.graph, self.graph.ends(link), is_up))
    }

    fn feasible_change(&self, subgraph: &Subgraph, search: &mut Search, flipped: &[usize]) -> Option<f64> {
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

    /// A random share of the links, and as many more as it takes.
    fn dispersed(&self, rng: &mut Rng) -> Vec<bool> {
        let share = uniform(rng);
        let is_up = |&failure: &f64| failure == 0.0 || (failure < 1.0 && uniform(rng) < share);
        let mut up: Vec<bool> = self.failures.iter().map(is_up).collect();
        let working = (0..up.len()).filter(|&link| self.failures[link] < 1.0).collect();
        connect_at_random(&self.graph, &mut up, working, rng);
        up
    }
}

impl Space for Connected {
    type State = Subgraph;
    type Move = Switch;
    type Scratch = Search;

    const TOTALS: &[&str] = &["links"];

    fn scratch(&self, interrupt: &Interrupt) -> Search {
        let seen = [(); 2].map(|()| Marks::new(self.graph.nodes()));
        Search { seen, queues: Default::default(), interrupt: interrupt.clone() }
    }

    fn start(&self, init: &Init, _: &mut Search, rng: &mut Rng) -> Result<Subgraph> {
        match given_flags(init, "link")? {
            Some(up) => self.check(&up).map(|()| Subgraph::new(up)).within("link"),
            None => Ok(Subgraph::new(self.dispersed(rng))),
        }
    }

    fn log_density(&self, subgraph: &Subgraph, _: &mut Search) -> f64 {
        self.log_weight(&subgraph.up)
    }

    fn record(&self, subgraph: &Subgraph, _: &mut Search, _: Option<&mut Rng>, row: &mut [f64]) -> Result<()> {
        row.iter_mut().zip(&subgraph.up).for_each(|(cell, &is_up)| *cell = f64::from(is_up));
        row[subgraph.up.len()] = subgraph.count as f64;
        Ok(())
    }

    fn apply(&self, subgraph: &mut Subgraph, _: &mut Search, mut step: Switch) -> Switch {
        match &mut step {
            Switch::One(links) => subgraph.flip(links),
            Switch::Two(links) => subgraph.flip(links),
            Switch::Replace(other) => std::mem::swap(subgraph, other),
        }
        step
    }

    fn sweep(&self) -> usize {
        self.graph.links()
    }

    fn chain_bytes(&self) -> usize {
        4 * self.graph.links() + 64 * self.graph.nodes()
    }

    fn slots(&self) -> usize {
        self.graph.links()
    }

    fn neighbour(&self, subgraph: &Subgraph, search: &mut Search, link: usize) -> Offer<Self> {
        Some(Proposal::symmetric(Switch::One([link]), self.feasible_change(subgraph, search, &[link])?))
    }

    /// Flips of two links, most of them near each other, let a subgraph that is nearly a tree change without growing.
    fn propose_mixed(&self, subgraph: &Subgraph, search: &mut Search, rng: &mut Rng, _: bool) -> Offer<Self> {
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
            Switch::Two([first, second]),
            self.feasible_change(subgraph, search, &[first, second])?,
        ))
    }

    fn has_uniform(&self) -> bool {
        true
    }

    fn propose_uniform(&self, subgraph: &Subgraph, _: &mut Search, rng: &mut Rng) -> Offer<Self> {
        let up: Vec<bool> = subgraph.up.iter().map(|_| rng.random()).collect();
        self.check(&up).ok()?;
        let (change, stays) = (self.log_weight(&up) - self.log_weight(&subgraph.up), up == subgraph.up);
        Some(Proposal { step: Switch::Replace(Box::new(Subgraph::new(up))), change, hastings: 0.0, stays })
    }

    /// That is so if each link that may fail or not is needed to join what the sure ones leave apart.
    fn has_one_state(&self) -> bool {
        let uncertain = self.log_odds.iter().filter(|odds| odds.is_finite()).count();
        uncertain + 1 == joined_by(&self.graph, |link| self.failures[link] == 0.0).parts()
    }

    fn total(&self, subgraph: &Subgraph, _: usize) -> f64 {
        subgraph.count as f64
    }

    fn total_change(&self, subgraph: &Subgraph, step: &Switch, _: usize) -> f64 {
        match step {
            Switch::One([link]) => subgraph.sign(*link),
            Switch::Two([first, second]) => subgraph.sign(*first) + subgraph.sign(*second),
            Switch::Replace(other) => other.count as f64 - subgraph.count as f64,
        }
    }
}

impl Structured for Connected {
    fn coordinates(&self) -> usize {
        self.graph.links()
    }

    fn redraw(&self, subgraph: &mut Subgraph, search: &mut Search, rng: &mut Rng, link: usize) -> bool {
        let flips = toss(self.change(subgraph, &[link]), rng) && self.stays_connected(subgraph, search, &[link]);
        if flips {
            subgraph.flip(&[link]);
        }
        flips
    }

    fn move_cost(&self) -> f64 {
        50.0 + 20.0 * (self.graph.nodes() as f64).sqrt() + self.graph.nodes() as f64 / 2.0
    }

    fn leap(self: Arc<Self>, rng: &mut Rng, interrupt: &Interrupt) -> Option<Leap<Self>> {
        popping::draw(&self.graph, &self.failures, trial_steps(&self.graph), interrupt, rng)?;
        Some(Leap::exact(move |subgraph, search: &mut Search, rng| {
            let drawn = popping::draw(&self.graph, &self.failures, u64::MAX, &search.interrupt, rng);
            drawn.is_some_and(|up| overwrite(subgraph, Subgraph::new(up)))
        }))
    }
}
