//! Orders in which a network's nodes merge, two parts at a time, into one.

use std::collections::BinaryHeap;

use rand::RngExt;
use rand_distr::Exp1;

use super::Reliability;
use crate::interrupt::Interrupt;
use crate::random::Rng;

const NEVER: u32 = u32::MAX;
/// The most link visits in the search for a likeliest cut. It is enough for all but long rings of thousands of nodes.
const SEARCH_STEPS: usize = 30_000_000;

/// Disjoint sets that remember when they were joined. Merges count from 0.
#[derive(Default)]
pub struct Merges {
    parent: Vec<u32>,
    size: Vec<u32>,
    joined_at: Vec<u32>,
    /// The roots of each merge: the one that stays a root, then the other.
    steps: Vec<[u32; 2]>,
    inside_from: Vec<u32>,
    repairs: Vec<(u64, u32)>,
}

impl Merges {
    pub fn steps(&self) -> &[[u32; 2]] {
        &self.steps
    }

    /// For each link, the merge that brings its ends into one part.
    pub fn inside_from(&self) -> &[u32] {
        &self.inside_from
    }

    /// The size of the last part whose root was `root`.
    pub fn final_size(&self, root: usize) -> usize {
        self.size[root] as usize
    }

    fn reset(&mut self, network: &Reliability) {
        let nodes = network.graph.nodes();
        for (list, length, value) in [(&mut self.size, nodes, 1), (&mut self.joined_at, nodes, NEVER)] {
            list.clear();
            list.resize(length, value);
        }
        self.parent.resize(nodes, 0);
        self.inside_from.resize(network.graph.links(), 0);
        self.steps.clear();
    }

    /// Merges the parts of two different nodes if they are apart, and gives the merge that joined them.
    #[inline]
    fn join(&mut self, [mut first, mut second]: [usize; 2]) -> u32 {
        loop {
            if self.joined_at[second] < self.joined_at[first] {
                (first, second) = (second, first);
            }
            let merge = self.joined_at[first];
            if merge == NEVER {
                break;
            }
            first = self.parent[first] as usize;
            if first == second {
                return merge;
            }
        }
        let (root, child) = if self.size[first] < self.size[second] { (second, first) } else { (first, second) };
        self.parent[child] = root as u32;
        self.size[root] += self.size[child];
        self.joined_at[child] = self.steps.len() as u32;
        self.steps.push([root as u32, child as u32]);
        self.joined_at[child]
    }

    fn root(&self, mut node: usize) -> usize {
        while self.joined_at[node] != NEVER {
            node = self.parent[node] as usize;
        }
        node
    }

    /// Merges as links are repaired, each after its exponential time.
    pub fn repair_at_random(&mut self, network: &Reliability, rng: &mut Rng) {
        self.reset(network);
        let mut repairs = std::mem::take(&mut self.repairs);
        repairs.clear();
        repairs.extend(network.rates.iter().map(|rate| (rng.sample::<f64, _>(Exp1) / rate).to_bits()).zip(0..));
        repairs.sort_unstable_by_key(|(time, _)| *time);
        for &(_, link) in &repairs {
            self.inside_from[link as usize] = self.join(network.graph.ends(link as usize));
        }
        self.repairs = repairs;
    }

    /// Merges so that one side of a likeliest cut is a part at some time (Nagamochi and Ibaraki).
    pub fn merge_around_likeliest_cut(&mut self, network: &Reliability, interrupt: &Interrupt) {
        self.reset(network);
        let (graph, mut least) = (&network.graph, f64::INFINITY);
        for _ in (0..SEARCH_STEPS / graph.links()).take_while(|_| !interrupt.is_raised()) {
            if self.steps.len() + 1 == graph.nodes() {
                break;
            }
            let neighbours = self.neighbouring_parts(network);
            let around = neighbours.iter().filter(|links| !links.is_empty());
            least = around.map(|links| links.iter().map(|(_, rate)| rate).sum()).fold(least, f64::min);
            for pair in inseparable_pairs(&neighbours, self.root(0), least) {
                self.join(pair);
            }
        }
        for link in 0..graph.links() {
            self.inside_from[link] = self.join(graph.ends(link));
        }
    }

    /// For each root, the root across each link that leaves its part, with the link's rate.
    fn neighbouring_parts(&self, network: &Reliability) -> Vec<Vec<(usize, f64)>> {
        let mut neighbours = vec![Vec::new(); network.graph.nodes()];
        for (link, &rate) in network.rates.iter().enumerate() {
            let [from, to] = network.graph.ends(link).map(|node| self.root(node));
            if from != to {
                neighbours[from].push((to, rate));
                neighbours[to].push((from, rate));
            }
        }
        neighbours
    }
}

/// Pairs of parts that no cut of a rate below `least` separates; at least one. Parts are visited by how strongly they
/// are attached to those before, and that strength bounds the cuts between a part and its latest such neighbour.
fn inseparable_pairs(neighbours: &[Vec<(usize, f64)>], start: usize, least: f64) -> Vec<[usize; 2]> {
    let (mut attachments, mut is_visited) = (vec![0.0; neighbours.len()], vec![false; neighbours.len()]);
    let (mut pending, mut pairs, mut last_two) = (BinaryHeap::from([(0, start)]), Vec::new(), [start; 2]);
    while let Some((_, part)) = pending.pop() {
        if std::mem::replace(&mut is_visited[part], true) {
            continue;
        }
        last_two = [last_two[1], part];
        for &(other, rate) in neighbours[part].iter().filter(|(other, _)| !is_visited[*other]) {
            attachments[other] += rate;
            pending.push((f64::to_bits(attachments[other]), other));
            pairs.extend((attachments[other] >= least).then_some([part, other]));
        }
    }
    pairs.push(last_two);
    pairs
}
