//! Small random targets, each with its distribution by brute force.

use serde_json::{Value, json};

use crate::random::{Rng, index, uniform};

pub const DRAWS: usize = 1_000;

pub struct Instance {
    pub target: Value,
    /// The row of every feasible state, parameters first, and its probability.
    pub distribution: Vec<(Vec<f64>, f64)>,
    pub parameters: usize,
}

impl Instance {
    fn new(target: Value, parameters: usize, weights: impl IntoIterator<Item = (Vec<f64>, f64)>) -> Self {
        let mut distribution: Vec<_> = weights.into_iter().filter(|(_, weight)| *weight > 0.0).collect();
        let total: f64 = distribution.iter().map(|(_, weight)| weight).sum();
        distribution.iter_mut().for_each(|(_, weight)| *weight /= total);
        Self { target, distribution, parameters }
    }

    /// The place of a recorded row in the distribution. The state must be feasible, and its other variables right.
    pub fn find(&self, row: &[f64]) -> usize {
        let found = self.distribution.iter().position(|(known, _)| known[..self.parameters] == row[..self.parameters]);
        let state = found.unwrap_or_else(|| panic!("{row:?} is not feasible in {}", self.target));
        assert!(
            self.distribution[state].0.iter().zip(row).all(|(exact, found)| (exact - found).abs() < 1e-9),
            "{row:?}"
        );
        state
    }
}

/// One of each kind.
pub fn all(rng: &mut Rng) -> Vec<Instance> {
    vec![
        list(rng),
        weighted_grid(rng),
        knapsack("exponential", 5, rng),
        knapsack("proportional", 5, rng),
        trees(rng),
        connected(rng),
        path(false, rng),
        path(true, rng),
        tour(5, true, rng),
        tour(5, false, rng),
    ]
}

fn numbers(count: usize, low: f64, high: f64, rng: &mut Rng) -> Vec<f64> {
    (0..count).map(|_| low + (high - low) * uniform(rng)).collect()
}

fn subsets(count: usize) -> impl Iterator<Item = Vec<f64>> {
    (0..1u32 << count).map(move |set| (0..count).map(|member| f64::from(set >> member & 1)).collect())
}

fn dot(flags: &[f64], amounts: &[f64]) -> f64 {
    flags.iter().zip(amounts).map(|(flag, amount)| flag * amount).sum()
}

fn list(rng: &mut Rng) -> Instance {
    let mut weights = numbers(4 + index(rng, 4), 0.3, 3.0, rng);
    weights[0] = 0.0;
    let distribution = (1..).zip(&weights).map(|(state, &weight)| (vec![f64::from(state)], weight));
    Instance::new(json!({"type": "weights", "weights": weights}), 1, distribution)
}

fn weighted_grid(rng: &mut Rng) -> Instance {
    let columns = 2 + index(rng, 3);
    let mut weights = numbers(4 * columns, 0.3, 3.0, rng);
    weights[index(rng, 4 * columns)] = 0.0;
    let cell = |at: usize| (vec![(at / columns + 1) as f64, (at % columns + 1) as f64], weights[at]);
    let rows: Vec<&[f64]> = weights.chunks(columns).collect();
    Instance::new(json!({"type": "weights", "weights": rows}), 2, (0..weights.len()).map(cell))
}

/// One item weighs nothing, one is too heavy, and one has no utility or less.
pub fn knapsack(distribution: &str, items: usize, rng: &mut Rng) -> Instance {
    let (mut utilities, mut weights) = (numbers(items, 0.1, 1.5, rng), numbers(items, 1.0, 3.0, rng));
    let capacity = items as f64 * (0.6 + 0.3 * uniform(rng));
    (weights[1], weights[3]) = (0.0, 2.0 * capacity);
    utilities[2] = if distribution == "proportional" { 0.0 } else { -0.5 };
    let packing = |flags: Vec<f64>| {
        let (utility, weight) = (dot(&flags, &utilities), dot(&flags, &weights));
        let mass = if distribution == "proportional" { utility } else { utility.exp() };
        ([flags, vec![utility, weight]].concat(), if weight <= capacity { mass } else { 0.0 })
    };
    let target = json!({"type": "knapsack", "utilities": utilities, "weights": weights, "capacity": capacity, "law": distribution});
    Instance::new(target, items, subsets(items).map(packing))
}

/// A connected graph with a parallel link and a loop.
pub fn random_links(nodes: usize, extra: usize, rng: &mut Rng) -> Vec<[usize; 2]> {
    let mut links: Vec<[usize; 2]> = (1..nodes).map(|node| [index(rng, node), node]).collect();
    links.extend([links[0], [1, 1]]);
    for _ in 0..extra {
        let from = index(rng, nodes);
        links.push([from, (from + 1 + index(rng, nodes - 1)) % nodes]);
    }
    links
}

/// The chance of each state of the links, and whether they then connect all nodes.
pub fn link_states(links: &[[usize; 2]], failures: &[f64]) -> impl Iterator<Item = (Vec<f64>, f64, bool)> {
    subsets(links.len()).map(move |up| {
        let mut reached = 1u32;
        for ([from, to], _) in links.iter().zip(&up).filter(|(_, up)| **up == 1.0).cycle().take(links.len().pow(2)) {
            reached |= (reached >> from & 1) << to | (reached >> to & 1) << from;
        }
        let chance = up.iter().zip(failures).map(|(&up, &down)| if up == 1.0 { 1.0 - down } else { down }).product();
        (up, chance, links.iter().flatten().all(|node| reached >> node & 1 == 1))
    })
}

fn with_count(mut flags: Vec<f64>) -> Vec<f64> {
    flags.push(flags.iter().sum());
    flags
}

pub fn trees(rng: &mut Rng) -> Instance {
    let (links, halves) = (random_links(5, 2, rng), [0.5; 8]);
    let is_tree = |(up, _, is_connected): &(Vec<f64>, f64, bool)| *is_connected && up.iter().sum::<f64>() == 4.0;
    let distribution = link_states(&links, &halves).filter(is_tree).map(|(up, ..)| (with_count(up), 1.0));
    let target = json!({"type": "network", "links": links_json(&links, "", &[]), "sample": "spanning_trees"});
    Instance::new(target, links.len(), distribution)
}

/// One link always works, and one never does.
pub fn connected(rng: &mut Rng) -> Instance {
    let links = random_links(5, 3, rng);
    let mut failures = numbers(links.len(), 0.3, 0.8, rng);
    (failures[2], failures[8]) = (0.0, 1.0);
    let distribution =
        link_states(&links, &failures).filter(|state| state.2).map(|(up, chance, _)| (with_count(up), chance));
    let given = links_json(&links, "failure", &failures);
    Instance::new(
        json!({"type": "network", "links": given, "sample": "connected_subgraphs"}),
        links.len(),
        distribution,
    )
}

/// The links of every path from `node` to `goal` that avoids the nodes in `used`.
pub fn paths(links: &[[usize; 2]], is_directed: bool, node: usize, goal: usize, used: u64) -> Vec<Vec<usize>> {
    if node == goal {
        return vec![Vec::new()];
    }
    let (used, mut found) = (used | 1 << node, Vec::new());
    for (link, &[from, to]) in links.iter().enumerate() {
        let next = if from == node { Some(to) } else { (to == node && !is_directed).then_some(from) };
        let onward = next.filter(|next| used >> next & 1 == 0).map(|next| paths(links, is_directed, next, goal, used));
        found.extend(onward.into_iter().flatten().map(|rest| [vec![link], rest].concat()));
    }
    found
}

fn path(is_directed: bool, rng: &mut Rng) -> Instance {
    let (links, routes) = std::iter::repeat_with(|| random_links(6, if is_directed { 10 } else { 5 }, rng))
        .map(|links| (paths(&links, is_directed, 0, 5, 0), links))
        .find_map(|(routes, links)| (5..25).contains(&routes.len()).then_some((links, routes)))
        .unwrap();
    let (mut costs, scale) = (numbers(links.len(), 0.0, 2.0, rng), uniform(rng));
    costs[0] = 0.0;
    let state = |route: &Vec<usize>| {
        let flags: Vec<f64> = (0..links.len()).map(|link| f64::from(route.contains(&link))).collect();
        let cost = dot(&flags, &costs);
        ([with_count(flags), vec![cost]].concat(), (-scale * cost).exp())
    };
    let given = links_json(&links, "cost", &costs);
    let target =
        json!({"type": "path", "links": given, "origin": 0, "destination": 5, "directed": is_directed, "scale": scale});
    Instance::new(target, links.len(), routes.iter().map(state))
}

pub fn tour_target(cities: usize, is_symmetric: bool, rng: &mut Rng) -> Value {
    let drawn = numbers(cities * cities, 0.0, 2.0, rng);
    let entry = |from: usize, to: usize| match is_symmetric {
        true => drawn[from.min(to) * cities + from.max(to)],
        false => drawn[from * cities + to],
    };
    let rows: Vec<Vec<f64>> = (0..cities).map(|from| (0..cities).map(|to| entry(from, to)).collect()).collect();
    json!({"type": "tour", "distances": rows, "scale": 0.8})
}

pub fn tour(cities: usize, is_symmetric: bool, rng: &mut Rng) -> Instance {
    let (target, mut orders) = (tour_target(cities, is_symmetric, rng), vec![vec![0]]);
    for city in 1..cities {
        let insertions = |order: &Vec<usize>| {
            (1..=city).map(|at| [&order[..at], &[city], &order[at..]].concat()).collect::<Vec<_>>()
        };
        orders = orders.iter().flat_map(insertions).collect();
    }
    let state = |order: &Vec<usize>| {
        let leg = |at: usize| target["distances"][order[at]][order[(at + 1) % cities]].as_f64().unwrap();
        let length: f64 = (0..cities).map(leg).sum();
        (order.iter().map(|&city| city as f64 + 1.0).chain([length]).collect(), (-0.8 * length).exp())
    };
    Instance::new(target.clone(), cities, orders.iter().map(state))
}

/// The links of a square or oblong grid, node by node, with nodes numbered from 0 along its short side.
pub fn grid(width: usize, length: usize) -> Vec<[usize; 2]> {
    let back = |node: usize| {
        let beside = (!node.is_multiple_of(width)).then(|| [node - 1, node]);
        node.checked_sub(width).map(|above| [above, node]).into_iter().chain(beside)
    };
    (0..width * length).flat_map(back).collect()
}

pub fn links_json(links: &[[usize; 2]], field: &str, amounts: &[f64]) -> Value {
    let link = |(at, [from, to]): (usize, &[usize; 2])| match amounts.get(at) {
        Some(amount) => json!({"from": from, "to": to, field: amount}),
        None => json!({"from": from, "to": to}),
    };
    links.iter().enumerate().map(link).collect()
}

/// Each chain's rows, end to end, must visit each state as often as the distribution says. It has [`DRAWS`] rows.
pub fn check_distribution(instance: &Instance, chains: &[Vec<f64>], width: usize, method: &Value) {
    let mut shares = vec![vec![0.0; chains.len()]; instance.distribution.len()];
    for (chain, rows) in chains.iter().enumerate() {
        rows.chunks(width).for_each(|row| shares[instance.find(row)][chain] += 1.0 / DRAWS as f64);
    }
    let (count, total) = (chains.len() as f64, (chains.len() * DRAWS) as f64);
    for ((state, exact), shares) in instance.distribution.iter().zip(shares) {
        let mean = shares.iter().sum::<f64>() / count;
        let error = (shares.iter().map(|share| (share - mean).powi(2)).sum::<f64>() / count / (count - 1.0)).sqrt();
        // Thousands of shares are compared, and that of a rare state is too skewed for its own spread to be trusted.
        let tolerance = 6.0 * error.max((exact / total).sqrt()) + 20.0 / total;
        let is_right = (mean - exact).abs() <= tolerance && error < 0.02;
        assert!(is_right, "{state:?}: {mean} ± {error}, exactly {exact}, by {method} on {}", instance.target);
    }
}
