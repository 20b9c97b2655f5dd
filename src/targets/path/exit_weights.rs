//! The weights by which a growing path chooses its next link. They affect mixing, and never the distribution.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::PathNetwork;
use crate::interrupt::Interrupt;
use crate::targets::categorical::highest;

/// The least weight of a usable exit, so that every path can be proposed however costly it is.
const FLOOR: f64 = 1e-9;
/// The weight of leaving a cheapest path, where staying on it has 1.
const OFF_CHEAPEST: f64 = 0.01;
/// Extra costs per link, on the scale of the log density, that are tried until the sums over walks are finite.
const PENALTIES: [f64; 11] = [0.0, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 1.5, 2.5, 5.0, 15.0];
const SWEEPS: usize = 50;
/// The change in the log of every sum below which a sweep is the last.
const SETTLED: f64 = 0.01;

/// A weight for each exit. It is zero only for those that are on no path, as their head is the origin or does not lead
/// to the destination.
pub struct ExitWeights {
    /// The distribution of the next link if paths could cross themselves. A node's weights sum to 1.
    pub likely: Vec<f64>,
    pub cheapest: Vec<f64>,
    pub uniform: Vec<f64>,
    /// The number of links in a cheapest path.
    pub hops: usize,
}

impl ExitWeights {
    /// `None` if there is no path.
    pub fn new(network: &PathNetwork, scale: f64, interrupt: &Interrupt) -> Option<Self> {
        let (nearest_first, onward) = cheapest_links(network);
        nearest_first.contains(&network.origin).then_some(())?;
        let leads_on = |node: usize| node == network.destination || (node != network.origin && onward[node].is_some());
        let exits = network.graph.all_exits();
        let uniform: Vec<f64> = exits.iter().map(|exit| f64::from(leads_on(exit.head as usize))).collect();
        let mut cheapest: Vec<f64> = uniform.iter().map(|weight| OFF_CHEAPEST * weight).collect();
        for &node in &nearest_first {
            let exit = network.graph.exit_range(node).find(|&exit| Some(network.link(exit)) == onward[node]);
            exit.inspect(|&exit| cheapest[exit] = 1.0);
        }
        let next = |&node: &usize| onward[node].map(|link| network.graph.across(link, node));
        let hops = std::iter::successors(Some(network.origin), next).count() - 1;
        let walks = Walks { network, nearest_first: &nearest_first[1..], usable: &uniform, scale };
        let likely = PENALTIES
            .iter()
            .find_map(|&penalty| walks.exit_weights(penalty, interrupt))
            .unwrap_or_else(|| walks.normalised(&cheapest));
        Some(Self { likely, cheapest, uniform, hops })
    }
}

/// Dijkstra's algorithm from the destination, never through the origin. Gives the nodes that it reaches, nearest first,
/// and the first link of each one's cheapest path.
fn cheapest_links(network: &PathNetwork) -> (Vec<usize>, Vec<Option<usize>>) {
    let nodes = network.graph.nodes();
    let (mut nearest_first, mut onward, mut is_settled) = (Vec::new(), vec![None; nodes], vec![false; nodes]);
    // Costs that are not negative are ordered as their bits. Among equals, fewer links come first.
    let mut pending = BinaryHeap::from([Reverse((0u64, 0u32, network.destination, None))]);
    while let Some(Reverse((cost, hops, node, link))) = pending.pop() {
        if std::mem::replace(&mut is_settled[node], true) {
            continue;
        }
        nearest_first.push(node);
        onward[node] = link;
        for exit in network.backward.exits(node).iter().filter(|_| node != network.origin) {
            let cost = f64::from_bits(cost) + network.costs[exit.link as usize];
            pending.push(Reverse((cost.to_bits(), hops + 1, exit.head as usize, Some(exit.link as usize))));
        }
    }
    (nearest_first, onward)
}

/// Non-backtracking walks to the destination. Where costs matter, few of them cross themselves, so their
/// sums of exp(−scale × cost) are nearly those over paths.
struct Walks<'a> {
    network: &'a PathNetwork,
    /// All nodes that lead to the destination except itself.
    nearest_first: &'a [usize],
    usable: &'a [f64],
    scale: f64,
}

impl Walks<'_> {
    /// `None` if the sums do not converge.
    fn exit_weights(&self, penalty: f64, interrupt: &Interrupt) -> Option<Vec<f64>> {
        let graph = &self.network.graph;
        // For each link and direction, the log of the sum over the walks that go on from its head.
        let mut beyond = vec![[f64::NEG_INFINITY; 2]; graph.links()];
        for entry in self.network.backward.exits(self.network.destination) {
            beyond[entry.link as usize][usize::from((entry.head as usize) < self.network.destination)] = 0.0;
        }
        let (mut weights, mut shares) = (vec![0.0; self.usable.len()], vec![0.0; graph.nodes()]);
        for _ in (0..SWEEPS).take_while(|_| !interrupt.is_raised()) {
            let update = |&node: &usize| self.update(node, penalty, &mut beyond, &mut weights, &mut shares);
            if self.nearest_first.iter().map(update).fold(0.0, f64::max) < SETTLED {
                return Some(self.normalised(&weights));
            }
        }
        None
    }

    /// Weighs a node's exits, passes their sum to the links that enter it, and gives the change in its log.
    fn update(
        &self,
        node: usize,
        penalty: f64,
        beyond: &mut [[f64; 2]],
        weights: &mut [f64],
        shares: &mut [f64],
    ) -> f64 {
        let (network, exits) = (self.network, self.network.graph.exit_range(node));
        for exit in exits.clone() {
            let onward = beyond[network.link(exit)][usize::from(node < network.head(exit))];
            weights[exit] = onward - self.scale * network.cost(exit) - penalty + self.usable[exit].ln();
        }
        let (top, mut sum) = (highest(weights[exits.clone()].iter().copied()), 0.0);
        for exit in exits.clone() {
            weights[exit] = (weights[exit] - top).exp();
            shares[network.head(exit)] += weights[exit];
            sum += weights[exit];
        }
        let mut change: f64 = 0.0;
        for entry in network.backward.exits(node) {
            let (tail, new) = (entry.head as usize, |rest: f64| top + rest.max(FLOOR * sum).ln());
            let old = &mut beyond[entry.link as usize][usize::from(tail < node)];
            change = change.max((std::mem::replace(old, new(sum - shares[tail])) - *old).abs());
        }
        exits.for_each(|exit| shares[network.head(exit)] = 0.0);
        change
    }

    fn normalised(&self, weights: &[f64]) -> Vec<f64> {
        let mut shares: Vec<f64> = weights.iter().zip(self.usable).map(|(weight, on)| weight.max(FLOOR) * on).collect();
        for &node in self.nearest_first {
            let shares = &mut shares[self.network.graph.exit_range(node)];
            let sum: f64 = shares.iter().sum();
            shares.iter_mut().for_each(|share| *share /= sum);
        }
        shares
    }
}
