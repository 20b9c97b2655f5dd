//! Every discrete target and method against values that are found without sampling.

mod balance;
mod distributions;
mod inputs;
mod instances;
mod real_size;
mod reliability;

use serde_json::{Value, json};

use crate::plan::testing::seed;
use crate::random::{Purpose, Rng, stream};

/// A stream that the requests under test do not use.
fn test_rng() -> Rng {
    stream(seed(), Purpose::Data, 0)
}

/// The links of a square or oblong grid, node by node, with nodes numbered from 0 along its short side.
fn grid(width: usize, length: usize) -> Vec<[usize; 2]> {
    let back = |node: usize| {
        let beside = (!node.is_multiple_of(width)).then(|| [node - 1, node]);
        node.checked_sub(width).map(|above| [above, node]).into_iter().chain(beside)
    };
    (0..width * length).flat_map(back).collect()
}

fn links_json(links: &[[usize; 2]], field: &str, amounts: &[f64]) -> Value {
    let link = |(at, [from, to]): (usize, &[usize; 2])| match amounts.get(at) {
        Some(amount) => json!({"from": from, "to": to, field: amount}),
        None => json!({"from": from, "to": to}),
    };
    links.iter().enumerate().map(link).collect()
}
