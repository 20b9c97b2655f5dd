//! Whether two nodes are joined by links that are up.

use crate::interrupt::Interrupt;
use crate::targets::graph::{Graph, Marks};

/// A breadth-first search from both ends of a link at once, which ends early if either is cut off with few nodes.
pub struct ConnectivitySearch {
    seen: [Marks; 2],
    queues: [Vec<usize>; 2],
    pub interrupt: Interrupt,
}

impl ConnectivitySearch {
    pub fn new(nodes: usize, interrupt: &Interrupt) -> Self {
        let seen = [(); 2].map(|()| Marks::new(nodes));
        Self { seen, queues: Default::default(), interrupt: interrupt.clone() }
    }

    pub fn joins(&mut self, graph: &Graph, ends: [usize; 2], is_up: impl Fn(usize) -> bool) -> bool {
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
