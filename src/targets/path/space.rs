//! Paths as a space of states.

use std::sync::Arc;

use rand::RngExt;

use super::Paths;
use super::moves::PathScratch;
use super::route::{OFF, Route, Splice};
use crate::fault::{Result, Within};
use crate::interrupt::Interrupt;
use crate::random::{Purpose, Rng, stream};
use crate::targets::fields::given_flags;
use crate::targets::{
    DirectSampler, DirectSampling, Init, MaybeProposal, Neighbourhood, RandomStart, Space, SpaceFacts, Total, Totals,
};

/// The index of `cost` among the totals.
const COST: usize = 0;

impl Paths {
    /// A path is the only one if no walk that leaves it can rejoin it further on.
    fn has_one_state(&self) -> bool {
        let network = &self.network;
        let route = Route::dispersed(network, &mut stream(0, Purpose::Trial, 0));
        let mut is_seen = vec![false; network.graph.nodes()];
        route.exits.iter().enumerate().all(|(place, &taken)| {
            let exits = network.graph.exit_range(route.node(place, network));
            let mut pending: Vec<usize> = exits.filter(|&exit| exit != taken as usize).collect();
            while let Some(node) = pending.pop().map(|exit| network.head(exit)) {
                match route.places[node] {
                    OFF if !std::mem::replace(&mut is_seen[node], true) => {
                        pending.extend(network.graph.exit_range(node))
                    }
                    met if met != OFF && met as usize > place => return false,
                    _ => {}
                }
            }
            true
        })
    }
}

impl Space for Paths {
    type State = Route;
    type Move = Splice;
    type Scratch = PathScratch;

    fn facts(&self) -> SpaceFacts {
        let hops = self.exit_weights.hops;
        SpaceFacts {
            has_one_state: self.has_one_state(),
            ..SpaceFacts::new(hops.max(4), 40 * self.network.graph.nodes(), 200.0 + 10.0 * hops as f64)
        }
    }

    fn scratch(&self, interrupt: &Interrupt) -> PathScratch {
        PathScratch::new(self.network.graph.nodes(), interrupt)
    }

    fn log_density(&self, route: &Route, _: &mut PathScratch) -> f64 {
        -self.scale * route.cost
    }

    fn record(&self, route: &Route, _: &mut PathScratch, _: Option<&mut Rng>, row: &mut [f64]) -> Result<()> {
        let links = self.network.costs.len();
        row[..links].fill(0.0);
        route.exits.iter().for_each(|&exit| row[self.network.link(exit as usize)] = 1.0);
        (row[links], row[links + 1]) = (route.exits.len() as f64, route.cost);
        Ok(())
    }

    /// An optimiser ignores `scale`, so uncorrected moves sometimes follow a cheapest path.
    fn propose(
        &self,
        route: &Route,
        scratch: &mut PathScratch,
        rng: &mut Rng,
        is_corrected: bool,
    ) -> MaybeProposal<Self> {
        let mut growth = self.any_growth(rng, false);
        if !is_corrected && rng.random_ratio(1, 4) {
            growth.weights = &self.exit_weights.cheapest;
        }
        self.regrow(route, scratch, rng, growth)
    }

    fn apply(&self, route: &mut Route, _: &mut PathScratch, step: Splice) -> Splice {
        route.take(step, &self.network)
    }

    fn neighbourhood(&self) -> Option<&impl Neighbourhood<Self>> {
        Some(self)
    }

    fn totals(&self) -> Option<&impl Totals<Self>> {
        Some(self)
    }
}

impl RandomStart for Paths {
    fn start(&self, init: &Init, _: &mut PathScratch, rng: &mut Rng) -> Result<Route> {
        match given_flags(init, "link")? {
            Some(flags) => Route::given(flags, &self.network).within("link"),
            None => Ok(Route::dispersed(&self.network, rng)),
        }
    }
}

/// A path's neighbours are too many to list, so they are only drawn.
impl Neighbourhood for Paths {
    fn propose_neighbour(&self, route: &Route, scratch: &mut PathScratch, rng: &mut Rng) -> MaybeProposal<Self> {
        let growth = self.any_growth(rng, false);
        self.regrow(route, scratch, rng, growth)
    }

    /// Each link is chosen among those by which the path can still be finished.
    fn propose_feasible(
        &self,
        route: &mut Route,
        scratch: &mut PathScratch,
        rng: &mut Rng,
        _: bool,
    ) -> MaybeProposal<Self> {
        let growth = self.any_growth(rng, true);
        self.regrow(route, scratch, rng, growth)
    }

    fn unreachable_by_neighbours(&self) -> Option<String> {
        None
    }
}

impl Totals for Paths {
    fn named_totals(&self) -> Vec<Total> {
        vec![Total::named("cost"), Total::named("links")]
    }

    fn total_change(&self, route: &Route, step: &Splice, total: usize) -> f64 {
        match total {
            COST => step.cost_change(route, &self.network),
            _ => step.exits.len() as f64 - (step.to - step.from) as f64,
        }
    }
}

impl DirectSampling for Paths {
    fn direct_sampler(self: Arc<Self>) -> Option<DirectSampler<Self>> {
        None
    }
}
