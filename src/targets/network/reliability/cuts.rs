//! The likeliest cuts of a network: those around the parts that form as its nodes merge.
//!
//! Random merges (Karger's contraction) seldom cross a likely cut before one of its sides has become one part.

use std::ops::Range;

use rand::RngExt;
use rustc_hash::FxHashSet;

use super::Reliability;
use super::merges::Merges;
use crate::interrupt::Interrupt;
use crate::random::Rng;
use crate::targets::graph::Graph;

const MOST_CUTS: usize = 10_000;
/// The most links in all listed cuts together.
const MOST_LINKS: usize = 1_000_000;
/// A cut is left out if its log probability is this far below that of the likeliest.
const MARGIN: f64 = 21.0;
const RUNS_PER_NODE: usize = 5;
const LEAST_RUNS: usize = 300;
/// The most link repairs in all runs together.
const MOST_REPAIRS: usize = 10_000_000;

pub fn most_bytes(graph: &Graph) -> usize {
    (48 * MOST_CUTS + 4 * MOST_LINKS).min(1_000 * graph.links().pow(2))
}

/// Each cut as its links. There are none if their probabilities sum to more than 1: cuts are then common, and the
/// merge process needs no help.
pub fn likeliest(network: &Reliability, rng: &mut Rng, interrupt: &Interrupt) -> Vec<Vec<u32>> {
    if network.is_never_cut() {
        return Vec::new();
    }
    let (mut finder, mut merges) = (CutFinder::new(network, rng), Merges::default());
    merges.merge_around_likeliest_cut(network, interrupt);
    finder.collect_cuts(&merges);
    let runs = (LEAST_RUNS + RUNS_PER_NODE * network.graph.nodes()).min(MOST_REPAIRS / network.graph.links());
    for _ in (0..runs).take_while(|_| !interrupt.is_raised()) {
        if finder.total > 1.0 {
            break;
        }
        merges.repair_at_random(network, rng);
        finder.collect_cuts(&merges);
    }
    finder.prune();
    if finder.total > 1.0 { Vec::new() } else { finder.cuts.into_iter().map(|(_, links)| links).collect() }
}

/// The links that leave a part.
#[derive(Clone, Copy, Default)]
struct Boundary {
    rate: f64,
    /// The exclusive or of their random keys, in which links inside the part cancel.
    key: u64,
}

struct CutFinder<'a> {
    network: &'a Reliability,
    around_nodes: Vec<Boundary>,
    seen: FxHashSet<u64>,
    cuts: Vec<(f64, Vec<u32>)>,
    links: usize,
    /// The sum of the probabilities of all cuts found.
    total: f64,
    /// Cuts of this rate or more are left out.
    cutoff: f64,
}

/// The nodes in an order in which every part that ever forms is a range.
struct NodeOrder {
    places: Vec<usize>,
    nodes: Vec<usize>,
}

impl NodeOrder {
    fn new(merges: &Merges) -> Self {
        let count = merges.steps().len() + 1;
        let (mut places, mut nodes) = (vec![0; count], vec![0; count]);
        let mut sizes: Vec<usize> = (0..count).map(|node| merges.final_size(node)).collect();
        for [root, child] in merges.steps().iter().rev().map(|step| step.map(|node| node as usize)) {
            sizes[root] -= sizes[child];
            places[child] = places[root] + sizes[root];
        }
        places.iter().enumerate().for_each(|(node, &place)| nodes[place] = node);
        Self { places, nodes }
    }

    fn links_leaving(&self, part: Range<usize>, graph: &Graph) -> Vec<u32> {
        let exits = self.nodes[part.clone()].iter().flat_map(|&node| graph.exits(node));
        exits.filter(|exit| !part.contains(&self.places[exit.head as usize])).map(|exit| exit.link).collect()
    }
}

impl<'a> CutFinder<'a> {
    fn new(network: &'a Reliability, rng: &mut Rng) -> Self {
        let mut around_nodes = vec![Boundary::default(); network.graph.nodes()];
        for (link, rate) in network.rates.iter().enumerate() {
            let key: u64 = rng.random();
            for node in network.graph.ends(link) {
                around_nodes[node].rate += rate;
                around_nodes[node].key ^= key;
            }
        }
        let cutoff = around_nodes.iter().map(|boundary| boundary.rate).fold(f64::INFINITY, f64::min) + MARGIN;
        Self { network, around_nodes, seen: FxHashSet::default(), cuts: Vec::new(), links: 0, total: 0.0, cutoff }
    }

    /// Lists the cuts around the two parts of every merge, which covers every part but the whole network.
    fn collect_cuts(&mut self, merges: &Merges) {
        let order = NodeOrder::new(merges);
        let mut between = vec![0.0; merges.steps().len()];
        merges.inside_from().iter().zip(&self.network.rates).for_each(|(&merge, rate)| between[merge as usize] += rate);
        let (mut boundaries, mut sizes) = (self.around_nodes.clone(), vec![1; order.nodes.len()]);
        for (step, between) in merges.steps().iter().zip(between) {
            let [root, child] = step.map(|node| node as usize);
            for part in [root, child] {
                if boundaries[part].rate < self.cutoff && self.seen.insert(boundaries[part].key) {
                    let first = order.places[part];
                    self.add(order.links_leaving(first..first + sizes[part], &self.network.graph));
                }
            }
            boundaries[root].rate += boundaries[child].rate - 2.0 * between;
            boundaries[root].key ^= boundaries[child].key;
            sizes[root] += sizes[child];
        }
    }

    fn add(&mut self, links: Vec<u32>) {
        let rate = self.network.rate_of(&links);
        self.cutoff = self.cutoff.min(rate + MARGIN);
        self.total += (-rate).exp();
        self.links += links.len();
        self.cuts.push((rate, links));
        if self.cuts.len() > 2 * MOST_CUTS || self.links > 2 * MOST_LINKS {
            self.prune();
        }
    }

    fn prune(&mut self) {
        self.cuts.sort_by(|first, second| first.0.total_cmp(&second.0));
        self.links = 0;
        for (count, (rate, links)) in self.cuts.iter().enumerate() {
            if count == MOST_CUTS || self.links > MOST_LINKS || *rate > self.cutoff {
                self.cutoff = self.cutoff.min(rate * (1.0 - 1e-9));
                self.cuts.truncate(count);
                break;
            }
            self.links += links.len();
        }
    }
}
