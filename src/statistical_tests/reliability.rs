//! Estimates of unreliability against enumeration, and against dynamic programming on long networks.

use std::collections::BTreeMap;

use serde_json::json;

use crate::random::uniform;
use crate::testing::discrete_targets::{grid, link_states, links_json, random_links};
use crate::testing::{run, test_rng};

/// The estimate must be within its own standard error of the truth, and that error must be small.
#[track_caller]
fn check(links: &[[usize; 2]], failures: &[f64], exact: f64, precision: f64) {
    let target = json!({"type": "network", "links": links_json(links, "failure", failures), "sample": "reliability"});
    let ratios: Vec<f64> =
        run(&json!({"target": target, "draws": 500})).rows.concat().iter().map(|draw| draw / exact).collect();
    let count = ratios.len() as f64;
    let mean = ratios.iter().sum::<f64>() / count;
    let error = (ratios.iter().map(|ratio| (ratio - mean).powi(2)).sum::<f64>()).sqrt() / count;
    assert!(
        (mean - 1.0).abs() <= 5.0 * error && error < precision,
        "{mean} ± {error} times {exact:e} for {failures:?}"
    );
}

/// Adds up the ways in which a part is cut off, link by link. A state is the part of each node that has links to come.
fn exact_unreliability(links: &[[usize; 2]], failures: &[f64]) -> f64 {
    let (mut states, mut cut) = (BTreeMap::from([(BTreeMap::<usize, usize>::new(), 1.0)]), 0.0);
    for (at, (&[from, to], &failure)) in links.iter().zip(failures).enumerate() {
        let done: Vec<usize> =
            [from, to].into_iter().filter(|end| !links[at + 1..].iter().flatten().any(|node| node == end)).collect();
        for (before, chance) in std::mem::take(&mut states) {
            for (is_up, chance) in [(true, chance * (1.0 - failure)), (false, chance * failure)] {
                let mut parts = before.clone();
                let [one, other] = [from, to].map(|node| *parts.entry(node).or_insert(node));
                parts.values_mut().filter(|part| is_up && **part == other).for_each(|part| *part = one);
                let left: Vec<usize> = done.iter().filter_map(|node| parts.remove(node)).collect();
                let is_whole = at + 1 == links.len() && left[0] == left[1];
                if left.iter().any(|part| !parts.values().any(|open| open == part)) {
                    cut += if is_whole { 0.0 } else { chance };
                    continue;
                }
                let lowest = |part: usize| *parts.iter().find(|(_, other)| **other == part).unwrap().0;
                *states.entry(parts.iter().map(|(&node, &part)| (node, lowest(part))).collect()).or_default() += chance;
            }
        }
    }
    cut
}

#[test]
fn small_networks_match_enumeration_from_common_to_very_rare_failures() {
    let mut rng = test_rng();
    for (highest, decades) in [(0.6, 0.3), (0.3, 1.0), (0.5, 12.0), (1e-5, 1.0), (1e-40, 30.0)] {
        for _ in 0..4 {
            let links = random_links(6, 6, &mut rng);
            let mut failures: Vec<f64> =
                links.iter().map(|_| highest * 0.1f64.powf(decades * uniform(&mut rng))).collect();
            (failures[3], failures[12]) = (0.0, 1.0);
            let exact = link_states(&links, &failures).filter(|state| !state.2).map(|state| state.1).sum();
            check(&links, &failures, exact, 0.03);
        }
    }
}

#[test]
fn hundreds_of_unequal_links_match_dynamic_programming() {
    let (mut rng, links) = (test_rng(), grid(4, 40));
    for (highest, decades) in [(0.25, 0.1), (0.05, 0.5), (1e-5, 0.0), (1e-2, 8.0)] {
        let failures: Vec<f64> = links.iter().map(|_| highest * 0.1f64.powf(decades * uniform(&mut rng))).collect();
        check(&links, &failures, exact_unreliability(&links, &failures), 0.02);
    }
}

/// No single node is on one side of the cut that matters.
#[test]
fn a_weak_waist_is_found() {
    let links = grid(4, 40);
    let failures: Vec<f64> = links.iter().map(|&[from, to]| if from < 80 && to >= 80 { 1e-3 } else { 1e-7 }).collect();
    check(&links, &failures, exact_unreliability(&links, &failures), 0.01);
}

/// Any two links of a ring cut it, which makes more cuts than are listed.
#[test]
fn a_ring_matches_its_formula() {
    let links: Vec<[usize; 2]> = (0..250).map(|node| [node, (node + 1) % 250]).collect();
    check(&links, &[1e-9; 250], 250.0 * 249.0 / 2.0 * 1e-18, 0.02);
}
