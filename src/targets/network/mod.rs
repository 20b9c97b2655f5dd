//! A network of links that may fail: its spanning trees, its connected subgraphs, and the chance that it is cut.

mod connected;
mod connectivity;
mod popping;
mod reliability;
mod trees;

use std::sync::Arc;

use rand::seq::SliceRandom;
use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

pub use connected::Connected;
pub use reliability::{EstimatorScratch, Reliability, ReliabilityEstimator};
pub use trees::Trees;

use super::graph::{Graph, Link, LinkList, Links};
use super::{Discrete, Inputs, Partition, Simulation, Target};
use crate::fault::{Result, Within, fault};
use crate::random::Rng;
use crate::variables::{Layout, Role, Variable};

/// A network of links with no direction.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NetworkSpec {
    #[schema(inline)]
    links: Links<NetworkLink>,
    sample: NetworkSample,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NetworkLink {
    /// A node's number or name.
    from: Value,
    /// A node's number or name.
    to: Value,
    /// The probability that the link is down.
    failure: Option<f64>,
}

impl Link for NetworkLink {
    const AMOUNT: &str = "failure";

    fn parts(&self) -> (&Value, &Value, Option<f64>) {
        (&self.from, &self.to, self.failure)
    }
}

/// What to draw from a network.
#[derive(Clone, Copy, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum NetworkSample {
    /// Uniform spanning trees, as `link[i]` and `links`.
    SpanningTrees,
    /// The states of the links given that all nodes are connected, as `link[i]` and `links`. Uniform without `failure`.
    ConnectedSubgraphs,
    /// Independent estimates of the probability that the network is cut, as `unreliability`.
    Reliability,
}

impl NetworkSpec {
    pub fn load(&self, inputs: Inputs<'_>) -> Result<Target> {
        self.links.read(inputs.datasets).and_then(|links| self.build(&links)).within("links")
    }

    fn build(&self, links: &LinkList) -> Result<Target> {
        let has_failures = links.amounts.iter().any(Option::is_some);
        let failures = match has_failures || self.sample == NetworkSample::Reliability {
            true => links.required_amounts(1.0, "Give every link a probability from 0 to 1.")?,
            false => vec![0.5; links.ends.len()],
        };
        let graph = Graph::new(links.names.len(), links.ends.clone(), false);
        let can_work = |link: usize| self.sample == NetworkSample::SpanningTrees || failures[link] < 1.0;
        if let Some((from, to)) = joined_by(&graph, can_work).two_apart(0..graph.nodes()) {
            let (from, to) = (links.name(from), links.name(to));
            let which = if (0..graph.links()).all(can_work) { "" } else { " that can work" };
            return Err(fault!("The network is not connected: no links{which} lead from {from} to {to}. Add one."));
        }
        match self.sample {
            NetworkSample::SpanningTrees => trees_target(graph, has_failures),
            NetworkSample::ConnectedSubgraphs => connected_target(graph, failures),
            NetworkSample::Reliability => reliability_target(&graph, &failures),
        }
    }
}

fn trees_target(graph: Graph, has_failures: bool) -> Result<Target> {
    let unused = "Spanning trees are uniform, so `failure` plays no part. `connected_subgraphs` uses it.";
    let warnings = Vec::from_iter(has_failures.then(|| unused.to_owned()));
    let (layout, bytes) = (subgraph_layout(&graph)?, graph.bytes());
    Ok(Target { discrete: Some(Discrete::Trees(Arc::new(Trees::new(graph)))), warnings, ..Target::new(layout, bytes) })
}

fn connected_target(graph: Graph, failures: Vec<f64>) -> Result<Target> {
    let (layout, bytes) = (subgraph_layout(&graph)?, graph.bytes() + 16 * failures.len());
    let space = Discrete::Connected(Arc::new(Connected::new(graph, failures)));
    Ok(Target { discrete: Some(space), ..Target::new(layout, bytes) })
}

fn reliability_target(graph: &Graph, failures: &[f64]) -> Result<Target> {
    let network = Reliability::new(graph, failures)?;
    let (layout, bytes) = (Layout::new([Variable::real("unreliability", &[], Role::Generated)])?, network.bytes());
    Ok(Target { simulation: Some(Simulation::Reliability(Arc::new(network))), ..Target::new(layout, bytes) })
}

/// The parts into which the links that are up join the nodes.
fn joined_by(graph: &Graph, is_up: impl Fn(usize) -> bool) -> Partition {
    let mut parts = Partition::new(graph.nodes());
    for [from, to] in (0..graph.links()).filter(|&link| is_up(link)).map(|link| graph.ends(link)) {
        parts.join(from, to);
    }
    parts
}

/// Turns on candidates in random order, each only if it joins two parts.
fn connect_at_random(graph: &Graph, up: &mut [bool], mut candidates: Vec<usize>, rng: &mut Rng) {
    let mut parts = joined_by(graph, |link| up[link]);
    candidates.shuffle(rng);
    for link in candidates {
        let [from, to] = graph.ends(link);
        up[link] |= parts.join(from, to);
    }
}

fn subgraph_layout(graph: &Graph) -> Result<Layout> {
    Layout::new([
        Variable::integer("link", &[graph.links()], Role::Parameter),
        Variable::integer("links", &[], Role::Transformed),
    ])
}
