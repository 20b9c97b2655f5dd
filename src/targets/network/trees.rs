//! Uniform spanning trees. A move adds a link, and drops one from the cycle that this closes.
//!
//! Such moves reach every tree: if a link of the goal is missing, the cycle that it closes holds a link that the goal
//! lacks, and exchanging the two brings the trees one link nearer.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{connect_at_random, joined_by, trial_steps};
use crate::fault::{Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::random::{Rng, index};
use crate::targets::fields::given_flags;
use crate::targets::graph::{Graph, Marks};
use crate::targets::{Init, Leap, Offer, Proposal, Space, Structured};

const ROOT: usize = 0;

pub struct Trees {
    graph: Graph,
    /// The links that any one tree leaves out, loops aside.
    spares: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tree {
    /// For each node but the root, its link towards the root.
    upward: Vec<u32>,
    spare: Vec<u32>,
}

pub enum Exchange {
    /// The spare link in `slot` becomes the upward link of its `end`, and that of `child`, at or above `end`, is spare.
    Links {
        slot: usize,
        end: usize,
        child: usize,
    },
    Replace(Box<Tree>),
}

pub struct Climb {
    marks: Marks,
    /// The nodes whose upward links form a cycle, on the side of each end of the link that closes it.
    sides: [Vec<usize>; 2],
    interrupt: Interrupt,
}

impl Trees {
    pub fn new(graph: Graph) -> Self {
        let spares = graph.all_exits().len() / 2 + 1 - graph.nodes();
        Self { graph, spares }
    }

    fn with_spares(&self, upward: Vec<u32>) -> Tree {
        let is_used =
            |link: usize| self.graph.ends(link).iter().any(|&end| end != ROOT && upward[end] as usize == link);
        let spare = (0..self.graph.links()).filter(|&link| !self.graph.is_loop(link) && !is_used(link));
        Tree { spare: spare.map(|link| link as u32).collect(), upward }
    }

    /// The flagged links must form a spanning tree.
    fn tree_of(&self, up: &[bool]) -> Tree {
        let (mut upward, mut pending) = (vec![u32::MAX; self.graph.nodes()], vec![ROOT]);
        while let Some(node) = pending.pop() {
            let back = upward[node];
            for exit in self.graph.exits(node).iter().filter(|exit| up[exit.link as usize] && exit.link != back) {
                upward[exit.head as usize] = exit.link;
                pending.push(exit.head as usize);
            }
        }
        self.with_spares(upward)
    }

    fn check_given(&self, up: &[bool]) -> Result<()> {
        let (count, needed) = (up.iter().filter(|&&is_up| is_up).count(), self.graph.nodes() - 1);
        if count != needed {
            return Err(fault!("The start has {count} links up, and a spanning tree has {needed}."));
        }
        if joined_by(&self.graph, |link| up[link]).parts() > 1 {
            return Err(fault!("The start has a cycle, and leaves some nodes unconnected. Give a spanning tree."));
        }
        Ok(())
    }

    /// Finds the cycle that a spare link closes, in time in proportion to its length, and gives its other links' count.
    fn trace_cycle(&self, tree: &Tree, climb: &mut Climb, slot: usize) -> usize {
        let Climb { marks, sides, .. } = climb;
        let mut tips = self.graph.ends(tree.spare[slot] as usize);
        marks.clear();
        for (side, tip) in sides.iter_mut().zip(tips) {
            side.clear();
            marks.insert(tip);
        }
        let mut turn = 0;
        loop {
            if tips[turn] != ROOT {
                sides[turn].push(tips[turn]);
                tips[turn] = self.graph.across(tree.upward[tips[turn]] as usize, tips[turn]);
                if !marks.insert(tips[turn]) {
                    break;
                }
            }
            turn = 1 - turn;
        }
        if let Some(meeting) = sides[1 - turn].iter().position(|&node| node == tips[turn]) {
            sides[1 - turn].truncate(meeting);
        }
        sides[0].len() + sides[1].len()
    }

    /// Drops the link at `place` in the cycle that was just traced, if it is that long.
    fn exchange(climb: &Climb, slot: usize, place: usize) -> Offer<Self> {
        let [first, second] = &climb.sides;
        let (side, place) = place.checked_sub(first.len()).map_or((first, place), |rest| (second, rest));
        Some(Proposal::symmetric(Exchange::Links { slot, child: *side.get(place)?, end: side[0] }, 0.0))
    }

    /// Wilson's algorithm (1996): walks to the tree so far, with their loops erased, give every tree the same chance.
    fn draw(&self, mut steps: u64, interrupt: &Interrupt, rng: &mut Rng) -> Option<Tree> {
        let mut upward = vec![u32::MAX; self.graph.nodes()];
        let mut is_joined: Vec<bool> = (0..upward.len()).map(|node| node == ROOT).collect();
        for start in 0..upward.len() {
            let mut node = start;
            while !is_joined[node] {
                steps = steps.checked_sub(1).filter(|_| !interrupt.is_raised())?;
                let exits = self.graph.exits(node);
                let exit = exits[index(rng, exits.len())];
                upward[node] = exit.link;
                node = exit.head as usize;
            }
            node = start;
            while !std::mem::replace(&mut is_joined[node], true) {
                node = self.graph.across(upward[node] as usize, node);
            }
        }
        Some(self.with_spares(upward))
    }
}

impl Space for Trees {
    type State = Tree;
    type Move = Exchange;
    type Scratch = Climb;

    fn scratch(&self, interrupt: &Interrupt) -> Climb {
        Climb { marks: Marks::new(self.graph.nodes()), sides: Default::default(), interrupt: interrupt.clone() }
    }

    fn start(&self, init: &Init, _: &mut Climb, rng: &mut Rng) -> Result<Tree> {
        if let Some(up) = given_flags(init, "link")? {
            return self.check_given(&up).map(|()| self.tree_of(&up)).within("link");
        }
        let mut up = vec![false; self.graph.links()];
        connect_at_random(&self.graph, &mut up, (0..self.graph.links()).collect(), rng);
        Ok(self.tree_of(&up))
    }

    fn log_density(&self, _: &Tree, _: &mut Climb) -> f64 {
        0.0
    }

    fn record(&self, tree: &Tree, _: &mut Climb, _: Option<&mut Rng>, row: &mut [f64]) -> Result<()> {
        row[..self.graph.links()].fill(0.0);
        tree.upward[ROOT + 1..].iter().for_each(|&link| row[link as usize] = 1.0);
        row[self.graph.links()] = (self.graph.nodes() - 1) as f64;
        Ok(())
    }

    fn apply(&self, tree: &mut Tree, _: &mut Climb, step: Exchange) -> Exchange {
        match step {
            Exchange::Links { slot, end, child } => {
                let (mut node, link) = (end, &mut tree.spare[slot]);
                std::mem::swap(link, &mut tree.upward[node]);
                while node != child {
                    node = self.graph.across(*link as usize, node);
                    std::mem::swap(link, &mut tree.upward[node]);
                }
                Exchange::Links { slot, end: child, child: end }
            }
            Exchange::Replace(other) => Exchange::Replace(Box::new(std::mem::replace(tree, *other))),
        }
    }

    fn sweep(&self) -> usize {
        self.spares.max(1)
    }

    fn chain_bytes(&self) -> usize {
        8 * self.graph.links() + 24 * self.graph.nodes()
    }

    fn slots(&self) -> usize {
        self.spares * (self.graph.nodes() - 1)
    }

    fn neighbour(&self, tree: &Tree, climb: &mut Climb, slot: usize) -> Offer<Self> {
        climb.interrupt.check().ok()?;
        self.trace_cycle(tree, climb, slot % self.spares);
        Self::exchange(climb, slot % self.spares, slot / self.spares)
    }

    /// The move back closes the same cycle, so it is as likely.
    fn propose_neighbour(&self, tree: &Tree, climb: &mut Climb, rng: &mut Rng) -> Offer<Self> {
        let slot = (self.spares > 0).then(|| index(rng, self.spares))?;
        let length = self.trace_cycle(tree, climb, slot);
        Self::exchange(climb, slot, index(rng, length))
    }

    fn count_feasible(&self, tree: &Tree, climb: &mut Climb) -> usize {
        let length = |slot| (!climb.interrupt.is_raised()).then(|| self.trace_cycle(tree, climb, slot));
        (0..self.spares).map_while(length).sum()
    }

    fn has_uniform(&self) -> bool {
        true
    }

    fn propose_uniform(&self, tree: &Tree, climb: &mut Climb, rng: &mut Rng) -> Offer<Self> {
        let other = self.draw(u64::MAX, &climb.interrupt, rng)?;
        let stays = other.upward == tree.upward;
        Some(Proposal { step: Exchange::Replace(Box::new(other)), change: 0.0, hastings: 0.0, stays })
    }

    fn has_one_state(&self) -> bool {
        self.spares == 0
    }
}

impl Structured for Trees {
    fn coordinates(&self) -> usize {
        self.spares.max(1)
    }

    /// Given the other spare links, this one is any link of the only cycle that remains.
    fn redraw(&self, tree: &mut Tree, climb: &mut Climb, rng: &mut Rng, slot: usize) -> bool {
        if self.spares == 0 {
            return false;
        }
        let length = self.trace_cycle(tree, climb, slot);
        Self::exchange(climb, slot, index(rng, length + 1)).map(|drawn| self.apply(tree, climb, drawn.step)).is_some()
    }

    fn move_cost(&self) -> f64 {
        50.0 + 5.0 * (self.graph.nodes() as f64).sqrt() + 5.0 * self.graph.nodes() as f64 / self.sweep() as f64
    }

    fn leap(self: Arc<Self>, rng: &mut Rng, interrupt: &Interrupt) -> Option<Leap<Self>> {
        self.draw(trial_steps(&self.graph), interrupt, rng)?;
        Some(Leap::exact(move |tree: &mut Tree, climb: &mut Climb, rng| {
            let drawn = self.draw(u64::MAX, &climb.interrupt, rng);
            drawn.is_some_and(|drawn| std::mem::replace(tree, drawn).upward != tree.upward)
        }))
    }
}
