//! The exact transition matrix of each way to grow a path, from every sequence of choices that it can make.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::json;

use super::Paths;
use super::moves::{Growth, Reach};
use super::route::Route;
use crate::interrupt::Interrupt;
use crate::random::{Purpose, Rng, index, stream, uniform};
use crate::table::NoDatasets;
use crate::targets::{Discrete, Inputs, Space};
use crate::wire;

/// Six nodes in a row, and random links among them.
fn random_paths(is_directed: bool, rng: &mut Rng) -> Arc<Paths> {
    let link = |at: usize| {
        let (from, to) = if at < 5 { (at, at + 1) } else { (index(rng, 6), index(rng, 6)) };
        json!({"from": from, "to": to, "cost": 3.0 * uniform(rng)})
    };
    let spec =
        json!({"links": (0..13).map(link).collect::<Vec<_>>(), "origin": 0, "destination": 5, "directed": is_directed});
    let inputs = Inputs { json: &spec, datasets: &NoDatasets, interrupt: &Interrupt::default(), seed: 0 };
    let target = wire::read::<super::PathSpec>(&spec).unwrap().load(inputs).unwrap();
    let Some(Discrete::Paths(paths)) = target.discrete else { panic!("a path target has a space of paths") };
    paths
}

/// Each path that one growth can lead to, with the chance that it is proposed and accepted.
fn moves(paths: &Paths, route: &Route, growth: Growth<'_>) -> Vec<(Route, f64)> {
    let (mut scratch, mut scripts, mut moves) = (paths.scratch(&Interrupt::default()), vec![Vec::new()], Vec::new());
    while let Some(mut script) = scripts.pop() {
        let (mut step, mut chance) = (0, 1.0);
        let proposal = paths.grow(route, &mut scratch, growth, |weights| {
            if step == script.len() {
                let mut options = (0..weights.len()).filter(|&option| weights[option] > 0.0);
                let first = options.next().unwrap();
                scripts.extend(options.map(|option| [&script[..], &[option]].concat()));
                script.push(first);
            }
            step += 1;
            chance *= weights[script[step - 1]] / weights.iter().sum::<f64>();
            script[step - 1]
        });
        assert!(proposal.is_some() || !growth.avoids_dead_ends || script.is_empty());
        if let Some(proposal) = proposal {
            let mut next = route.clone();
            next.take(proposal.step, &paths.network);
            moves.push((next, chance * (proposal.change + proposal.hastings).exp().min(1.0)));
        }
    }
    moves
}

/// The flow of probability between each two paths that can be reached from `start`.
fn flows(paths: &Paths, start: Route, growth: Growth<'_>) -> BTreeMap<[Vec<u32>; 2], f64> {
    let (mut flows, mut seen, mut pending) = (BTreeMap::new(), vec![start.exits.clone()], vec![start]);
    while let Some(route) = pending.pop() {
        let places = if growth.reach == Reach::Whole { 1 } else { route.exits.len() };
        for (next, chance) in (0..places).flat_map(|from| moves(paths, &route, Growth { from, ..growth })) {
            *flows.entry([route.exits.clone(), next.exits.clone()]).or_default() +=
                (-route.cost).exp() * chance / places as f64;
            if !seen.contains(&next.exits) {
                seen.push(next.exits.clone());
                pending.push(next);
            }
        }
    }
    flows
}

#[test]
fn every_growth_is_in_detailed_balance() {
    let (mut rng, mut pairs) = (stream(1, Purpose::Data, 0), 0);
    for round in 0..20 {
        let paths = random_paths(round % 2 == 0, &mut rng);
        for reach in [Reach::Whole, Reach::Rest, Reach::Rejoin(usize::MAX), Reach::Rejoin(2)] {
            for (weights, avoids_dead_ends) in
                [(&paths.exit_weights.likely, false), (&paths.exit_weights.uniform, reach != Reach::Rejoin(2))]
            {
                let flows = flows(
                    &paths,
                    Route::dispersed(&paths.network, &mut rng),
                    Growth { weights, from: 0, reach, avoids_dead_ends },
                );
                for ([from, to], forth) in &flows {
                    assert!((forth - flows[&[to.clone(), from.clone()]]).abs() <= 1e-10 * forth);
                }
                pairs += flows.len();
            }
        }
    }
    assert!(pairs > 1_000);
}
