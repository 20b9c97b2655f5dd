//! Paths without cycles from an origin to a destination, with probabilities in proportion to exp(−scale × cost).

mod exit_weights;
mod gibbs;
mod moves;
mod route;
mod space;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use self::exit_weights::ExitWeights;
use super::fields::read_scale;
use super::graph::{Graph, Link, Links};
use super::{Discrete, Inputs, Target};
use crate::fault::{Result, Within, fault};
use crate::limits;
use crate::variables::{Layout, Role, Variable};

/// Paths without cycles. Its variables are `link[i]` (1 if the path uses link i), `links` and `cost`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PathSpec {
    #[schema(inline)]
    links: Links<PathLink>,
    /// A node's number or name.
    origin: Value,
    /// A node's number or name.
    destination: Value,
    /// Whether a link leads only from `from` to `to`; false by default.
    directed: Option<bool>,
    /// A path's probability is in proportion to exp(−scale × cost); 1 by default.
    scale: Option<f64>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PathLink {
    /// A node's number or name.
    from: Value,
    /// A node's number or name.
    to: Value,
    #[schema(required = true, minimum = 0)]
    cost: Option<f64>,
}

impl Link for PathLink {
    const AMOUNT: &str = "cost";

    fn parts(&self) -> (&Value, &Value, Option<f64>) {
        (&self.from, &self.to, self.cost)
    }
}

/// The graph, its costs, and the two ends of a path.
pub struct PathNetwork {
    graph: Graph,
    /// The graph with every link reversed.
    backward: Graph,
    costs: Vec<f64>,
    origin: usize,
    destination: usize,
}

pub struct Paths {
    network: PathNetwork,
    scale: f64,
    exit_weights: ExitWeights,
}

impl PathSpec {
    pub fn load(&self, inputs: Inputs<'_>) -> Result<Target> {
        let links = self.links.read(inputs.datasets).within("links")?;
        let rule = format!("Give every link a finite cost of 0 or more, up to {:e}.", limits::AMOUNT);
        let costs = links.required_amounts(limits::AMOUNT, &rule);
        let is_directed = self.directed.unwrap_or(false);
        let turned = links.ends.iter().map(|&[from, to]| [to, from]).collect();
        let network = PathNetwork {
            graph: Graph::new(links.names.len(), links.ends.clone(), is_directed),
            backward: Graph::new(links.names.len(), turned, is_directed),
            costs: costs.within("links")?,
            origin: links.node(&self.origin).within("origin")?,
            destination: links.node(&self.destination).within("destination")?,
        };
        let scale = read_scale(self.scale)?;
        let Some(exit_weights) = ExitWeights::new(&network, scale, inputs.interrupt) else {
            let (from, to) = (links.name(network.origin), links.name(network.destination));
            let advice = if is_directed { "Add links, or check their directions" } else { "Add links that join them" };
            return Err(fault!("There is no path from {from} to {to}. {advice}.").within("destination"));
        };
        let layout = Layout::new([
            Variable::integer("link", &[links.ends.len()], Role::Parameter),
            Variable::integer("links", &[], Role::Transformed),
            Variable::real("cost", &[], Role::Transformed),
        ])?;
        let bytes = 2 * network.graph.bytes() + 56 * network.costs.len();
        let space = Discrete::Paths(Arc::new(Paths { network, scale, exit_weights }));
        Ok(Target { discrete: Some(space), ..Target::new(layout, bytes) })
    }
}

impl PathNetwork {
    /// `exit` is an index into all exits of the graph.
    #[inline]
    fn head(&self, exit: usize) -> usize {
        self.graph.all_exits()[exit].head as usize
    }

    #[inline]
    fn link(&self, exit: usize) -> usize {
        self.graph.all_exits()[exit].link as usize
    }

    #[inline]
    fn cost(&self, exit: usize) -> f64 {
        self.costs[self.link(exit)]
    }

    fn cost_of(&self, exits: &[u32]) -> f64 {
        exits.iter().fold(0.0, |sum, &exit| sum + self.cost(exit as usize))
    }
}
