//! Nodes and the links between them, for networks and paths.

mod links;

use std::ops::Range;

pub use links::{Link, LinkList, Links};

/// An outgoing arc of a node.
#[derive(Clone, Copy, Debug, Default)]
pub struct Exit {
    pub link: u32,
    pub head: u32,
}

/// Nodes and links count from 0. A link from a node to itself is no exit.
pub struct Graph {
    ends: Vec<[u32; 2]>,
    /// Where each node's exits begin.
    first: Vec<u32>,
    exits: Vec<Exit>,
}

impl Graph {
    pub fn new(nodes: usize, ends: Vec<[u32; 2]>, is_directed: bool) -> Self {
        let mut ways = Vec::new();
        for (link, &[from, to]) in (0..).zip(&ends).filter(|(_, [from, to])| from != to) {
            ways.push((from, Exit { link, head: to }));
            ways.extend((!is_directed).then_some((to, Exit { link, head: from })));
        }
        ways.sort_by_key(|(tail, _)| *tail);
        let first = (0..=nodes as u32).map(|node| ways.partition_point(|(tail, _)| *tail < node) as u32).collect();
        Self { ends, first, exits: ways.into_iter().map(|(_, exit)| exit).collect() }
    }

    pub fn nodes(&self) -> usize {
        self.first.len() - 1
    }

    pub fn links(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn ends(&self, link: usize) -> [usize; 2] {
        self.ends[link].map(|node| node as usize)
    }

    /// The end of `link` that is not `node`.
    #[inline]
    pub fn across(&self, link: usize, node: usize) -> usize {
        let [from, to] = self.ends(link);
        from ^ to ^ node
    }

    pub fn is_loop(&self, link: usize) -> bool {
        self.ends[link][0] == self.ends[link][1]
    }

    /// The exits of all nodes, node by node.
    #[inline]
    pub fn all_exits(&self) -> &[Exit] {
        &self.exits
    }

    /// A node's indices in [`Self::all_exits`].
    #[inline]
    pub fn exit_range(&self, node: usize) -> Range<usize> {
        self.first[node] as usize..self.first[node + 1] as usize
    }

    #[inline]
    pub fn exits(&self, node: usize) -> &[Exit] {
        &self.exits[self.exit_range(node)]
    }

    pub fn bytes(&self) -> usize {
        8 * (self.ends.len() + self.exits.len()) + 4 * self.first.len()
    }
}

/// A set of nodes that is emptied in constant time.
pub struct Marks {
    stamps: Vec<u64>,
    current: u64,
}

impl Marks {
    pub fn new(nodes: usize) -> Self {
        Self { stamps: vec![0; nodes], current: 1 }
    }

    #[inline]
    pub fn clear(&mut self) {
        self.current += 1;
    }

    #[inline]
    pub fn has(&self, node: usize) -> bool {
        self.stamps[node] == self.current
    }

    /// Whether the node is new.
    #[inline]
    pub fn insert(&mut self, node: usize) -> bool {
        std::mem::replace(&mut self.stamps[node], self.current) != self.current
    }
}
