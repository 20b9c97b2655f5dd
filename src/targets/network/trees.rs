//! Uniform spanning trees. A move adds a link, and drops one from the cycle that this closes.
//!
//! Such moves reach every tree: a missing link of the wanted tree closes a cycle, which holds a link that the wanted
//! tree lacks. Exchanging the two brings the trees one link nearer.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{connect_at_random, joined_by};
use crate::fault::{Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::random::{Rng, index};
use crate::targets::fields::given_flags;
use crate::targets::graph::{Graph, Marks};
use crate::targets::{
    Conditionals, DirectSampler, DirectSampling, ExactSampler, Init, LasVegasSampler, ListedNeighbours, MaybeProposal,
    Neighbourhood, Proposal, RandomStart, Space, SpaceFacts, UniformProposal, any_feasible_neighbour,
};

const ROOT: usize = 0;

pub struct Trees {
    graph: Graph,
    /// The number of spare links: those that a tree leaves out, not counting loops.
    spares: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tree {
    /// For each node but the root, its link towards the root.
    upward: Vec<u32>,
    spare: Vec<u32>,
}

pub enum TreeMove {
    /// The spare link in `slot` becomes the upward link of its `end`, and that of `child`, at or above `end`, is spare.
    Links {
        slot: usize,
        end: usize,
        child: usize,
    },
    Replace(Box<Tree>),
}

pub struct CycleSearch {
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

    /// Finds the cycle that a spare link closes, in time linear in its length, and counts its other links.
    fn trace_cycle(&self, tree: &Tree, search: &mut CycleSearch, slot: usize) -> usize {
        let CycleSearch { marks, sides, .. } = search;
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
    fn exchange(search: &CycleSearch, slot: usize, place: usize) -> MaybeProposal<Self> {
        let [first, second] = &search.sides;
        let (side, place) = place.checked_sub(first.len()).map_or((first, place), |rest| (second, rest));
        Some(Proposal::symmetric(TreeMove::Links { slot, child: *side.get(place)?, end: side[0] }, 0.0))
    }

    /// Wilson's algorithm (1996): loop-erased random walks to the tree so far give every tree the same chance.
    fn wilson(&self, mut steps: u64, interrupt: &Interrupt, rng: &mut Rng) -> Option<Tree> {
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
    type Move = TreeMove;
    type Scratch = CycleSearch;

    fn facts(&self) -> SpaceFacts {
        let (sweep, nodes) = (self.spares.max(1), self.graph.nodes() as f64);
        let chain_bytes = 8 * self.graph.links() + 24 * self.graph.nodes();
        let move_cost = 50.0 + 5.0 * nodes.sqrt() + 5.0 * nodes / sweep as f64;
        SpaceFacts { has_one_state: self.spares == 0, ..SpaceFacts::new(sweep, chain_bytes, move_cost) }
    }

    fn scratch(&self, interrupt: &Interrupt) -> CycleSearch {
        CycleSearch { marks: Marks::new(self.graph.nodes()), sides: Default::default(), interrupt: interrupt.clone() }
    }

    fn log_density(&self, _: &Tree, _: &mut CycleSearch) -> f64 {
        0.0
    }

    fn record(&self, tree: &Tree, _: &mut CycleSearch, _: Option<&mut Rng>, row: &mut [f64]) -> Result<()> {
        row[..self.graph.links()].fill(0.0);
        tree.upward[ROOT + 1..].iter().for_each(|&link| row[link as usize] = 1.0);
        row[self.graph.links()] = (self.graph.nodes() - 1) as f64;
        Ok(())
    }

    #[inline]
    fn propose(&self, tree: &Tree, search: &mut CycleSearch, rng: &mut Rng, _: bool) -> MaybeProposal<Self> {
        self.propose_neighbour(tree, search, rng)
    }

    fn apply(&self, tree: &mut Tree, _: &mut CycleSearch, step: TreeMove) -> TreeMove {
        match step {
            TreeMove::Links { slot, end, child } => {
                let (mut node, link) = (end, &mut tree.spare[slot]);
                std::mem::swap(link, &mut tree.upward[node]);
                while node != child {
                    node = self.graph.across(*link as usize, node);
                    std::mem::swap(link, &mut tree.upward[node]);
                }
                TreeMove::Links { slot, end: child, child: end }
            }
            TreeMove::Replace(other) => TreeMove::Replace(Box::new(std::mem::replace(tree, *other))),
        }
    }

    fn neighbourhood(&self) -> Option<&impl Neighbourhood<Self>> {
        Some(self)
    }

    fn uniform(&self) -> Option<&impl UniformProposal<Self>> {
        Some(self)
    }
}

impl RandomStart for Trees {
    fn start(&self, init: &Init, _: &mut CycleSearch, rng: &mut Rng) -> Result<Tree> {
        if let Some(up) = given_flags(init, "link")? {
            return self.check_given(&up).map(|()| self.tree_of(&up)).within("link");
        }
        let mut up = vec![false; self.graph.links()];
        connect_at_random(&self.graph, &mut up, (0..self.graph.links()).collect(), rng);
        Ok(self.tree_of(&up))
    }
}

impl ListedNeighbours for Trees {
    fn neighbour_count(&self) -> usize {
        self.spares * (self.graph.nodes() - 1)
    }

    fn neighbour(&self, tree: &Tree, search: &mut CycleSearch, slot: usize) -> MaybeProposal<Self> {
        search.interrupt.check().ok()?;
        self.trace_cycle(tree, search, slot % self.spares);
        Self::exchange(search, slot % self.spares, slot / self.spares)
    }

    fn count_feasible(&self, tree: &Tree, search: &mut CycleSearch) -> usize {
        let length = |slot| (!search.interrupt.is_raised()).then(|| self.trace_cycle(tree, search, slot));
        (0..self.spares).map_while(length).sum()
    }
}

impl Neighbourhood for Trees {
    /// The move back closes the same cycle, so it is as likely.
    fn propose_neighbour(&self, tree: &Tree, search: &mut CycleSearch, rng: &mut Rng) -> MaybeProposal<Self> {
        let slot = (self.spares > 0).then(|| index(rng, self.spares))?;
        let length = self.trace_cycle(tree, search, slot);
        Self::exchange(search, slot, index(rng, length))
    }

    fn propose_feasible(
        &self,
        tree: &mut Tree,
        search: &mut CycleSearch,
        rng: &mut Rng,
        is_corrected: bool,
    ) -> MaybeProposal<Self> {
        any_feasible_neighbour(self, tree, search, rng, is_corrected)
    }

    fn unreachable_by_neighbours(&self) -> Option<String> {
        None
    }
}

impl UniformProposal for Trees {
    fn propose_uniform(&self, tree: &Tree, search: &mut CycleSearch, rng: &mut Rng) -> MaybeProposal<Self> {
        let other = self.wilson(u64::MAX, &search.interrupt, rng)?;
        let stays = other.upward == tree.upward;
        Some(Proposal { step: TreeMove::Replace(Box::new(other)), change: 0.0, hastings: 0.0, stays })
    }
}

impl Conditionals for Trees {
    fn coordinates(&self) -> usize {
        self.spares.max(1)
    }

    /// Given the other spare links, this one is any link of the only cycle that remains.
    fn redraw(&self, tree: &mut Tree, search: &mut CycleSearch, rng: &mut Rng, slot: usize) -> bool {
        if self.spares == 0 {
            return false;
        }
        let length = self.trace_cycle(tree, search, slot);
        Self::exchange(search, slot, index(rng, length + 1)).map(|drawn| self.apply(tree, search, drawn.step)).is_some()
    }

    fn unreachable_by_coordinates(&self) -> Option<String> {
        None
    }
}

impl DirectSampling for Trees {
    fn direct_sampler(self: Arc<Self>) -> Option<DirectSampler<Self>> {
        Some(DirectSampler::LasVegas(self))
    }
}

impl ExactSampler for Trees {
    fn draw(&self, tree: &mut Tree, search: &mut CycleSearch, rng: &mut Rng) -> bool {
        let drawn = self.wilson(u64::MAX, &search.interrupt, rng);
        drawn.is_some_and(|drawn| std::mem::replace(tree, drawn).upward != tree.upward)
    }
}

impl LasVegasSampler for Trees {
    fn size(&self) -> u64 {
        self.graph.links() as u64
    }

    fn finishes_within(&self, steps: u64, rng: &mut Rng, interrupt: &Interrupt) -> bool {
        self.wilson(steps, interrupt, rng).is_some()
    }
}
