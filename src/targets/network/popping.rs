//! Exact draws of a connected subgraph by cluster popping (Gorodezky and Pak; Guo and Jerrum).
//!
//! Each link is drawn as up or down once for each direction. A cluster is a set of nodes that reach each
//! other and nothing else.
//! Redrawing the exits of clusters until none is left, in any order, gives the
//! distribution given that every node reaches the root. One depth-first search finds and pops them.

use crate::interrupt::Interrupt;
use crate::random::{Rng, uniform};
use crate::targets::graph::Graph;

const ROOT: usize = 0;
const UNSEEN: usize = usize::MAX;
const ROOTED: usize = usize::MAX - 1;

/// Which links are up. It gives `None` if that takes more than `steps`.
pub fn draw(graph: &Graph, failures: &[f64], steps: u64, interrupt: &Interrupt, rng: &mut Rng) -> Option<Vec<bool>> {
    let mut popping = Popping {
        graph,
        failures,
        steps,
        is_open: vec![[false; 2]; graph.links()],
        places: vec![UNSEEN; graph.nodes()],
        stack: Vec::new(),
        leaders: Vec::new(),
        calls: Vec::new(),
    };
    popping.places[ROOT] = ROOTED;
    (0..graph.nodes()).try_for_each(|node| popping.root(node, interrupt, rng))?;
    Some(popping.undirected(rng))
}

struct Popping<'a> {
    graph: &'a Graph,
    failures: &'a [f64],
    steps: u64,
    /// For each link, by [`direction`].
    is_open: Vec<[bool; 2]>,
    /// Each node's place on the stack, if it has one.
    places: Vec<usize>,
    /// Nodes that reach the one being searched.
    stack: Vec<usize>,
    /// The places on the stack where its strongly connected components begin.
    leaders: Vec<usize>,
    /// The nodes being searched, each with how many of its exits are done.
    calls: Vec<(usize, usize)>,
}

fn direction(tail: usize, head: u32) -> usize {
    usize::from(tail < head as usize)
}

impl Popping<'_> {
    fn enter(&mut self, node: usize, rng: &mut Rng) {
        for exit in self.graph.exits(node) {
            let link = exit.link as usize;
            self.is_open[link][direction(node, exit.head)] = uniform(rng) >= self.failures[link];
        }
        self.places[node] = self.stack.len();
        self.leaders.push(self.stack.len());
        self.stack.push(node);
        self.calls.push((node, 0));
    }

    /// Pops clusters until `start` reaches the root.
    fn root(&mut self, start: usize, interrupt: &Interrupt, rng: &mut Rng) -> Option<()> {
        if self.places[start] == UNSEEN {
            self.enter(start, rng);
        }
        while let Some((node, done)) = self.calls.pop() {
            self.steps = self.steps.checked_sub(1).filter(|_| !interrupt.is_raised())?;
            let Some(exit) = self.graph.exits(node).get(done) else {
                self.pop_if_leader(node, rng);
                continue;
            };
            self.calls.push((node, done + 1));
            if self.is_open[exit.link as usize][direction(node, exit.head)] {
                self.follow(exit.head as usize, rng);
            }
        }
        Some(())
    }

    fn follow(&mut self, head: usize, rng: &mut Rng) {
        match self.places[head] {
            UNSEEN => self.enter(head, rng),
            ROOTED => {
                self.stack.drain(..).for_each(|node| self.places[node] = ROOTED);
                self.leaders.clear();
                self.calls.clear();
            }
            place => while self.leaders.pop_if(|leader| *leader > place).is_some() {},
        }
    }

    fn pop_if_leader(&mut self, node: usize, rng: &mut Rng) {
        if let Some(place) = self.leaders.pop_if(|leader| *leader == self.places[node]) {
            self.stack.drain(place..).for_each(|member| self.places[member] = UNSEEN);
            self.enter(node, rng);
        }
    }

    /// Grows a search from the root, in which each link takes the draw of its direction towards the end found first.
    /// That reads every link once, so the outcome has the distribution of the undirected network, and it is connected.
    fn undirected(&self, rng: &mut Rng) -> Vec<bool> {
        let toss_loop = |link: usize| self.graph.is_loop(link) && uniform(rng) >= self.failures[link];
        let mut up: Vec<bool> = (0..self.graph.links()).map(toss_loop).collect();
        let (mut is_done, mut pending) = (vec![false; self.graph.nodes()], vec![ROOT]);
        while let Some(node) = pending.pop() {
            if std::mem::replace(&mut is_done[node], true) {
                continue;
            }
            for exit in self.graph.exits(node).iter().filter(|exit| !is_done[exit.head as usize]) {
                up[exit.link as usize] = self.is_open[exit.link as usize][1 - direction(node, exit.head)];
                pending.extend(up[exit.link as usize].then_some(exit.head as usize));
            }
        }
        up
    }
}
