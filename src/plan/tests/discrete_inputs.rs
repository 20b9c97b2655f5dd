//! The forms in which targets come, and what is refused.

use base64::Engine;
use serde_json::{Value, json};

use crate::testing::{plan, refusal, run};

#[track_caller]
fn refuses(request: Value, pointer: &str, words: &str) {
    let fault = refusal(&request);
    assert!(fault.pointer == pointer && fault.detail.contains(words), "{fault}");
}

fn weights(weights: Value) -> Value {
    json!({"type": "weights", "weights": weights})
}

fn knapsack(utilities: Value, weights: Value, capacity: f64, distribution: &str) -> Value {
    json!({"type": "knapsack", "utilities": utilities, "weights": weights, "capacity": capacity, "law": distribution})
}

fn network(table: &str, sample: &str) -> Value {
    json!({"type": "network", "links": {"csv": table}, "sample": sample})
}

fn path(table: &str, destination: &str) -> Value {
    json!({"type": "path", "links": {"csv": table}, "origin": "a", "destination": destination, "directed": true})
}

#[test]
fn bad_targets_are_refused_by_row_state_or_link() {
    let link = |failure: Value| json!({"type": "network", "links": [{"from": 1, "to": 2, "failure": failure}], "sample": "reliability"});
    for (target, pointer, words) in [
        (weights(json!([1, "NaN"])), "/weights/1", "State 2"),
        (weights(json!([[1, 2], [3, -4]])), "/weights/1/1", "Row 2, column 2"),
        (weights(json!([[1, 2], [3]])), "/weights/1", "Row 2"),
        (weights(json!([0, 0])), "/weights", "zero"),
        (weights(json!([])), "/weights", "empty"),
        (json!({"type": "weights", "log_weights": [0, "Infinity"]}), "/log_weights/1", "State 2"),
        (json!({"type": "weights", "weights": [1], "log_weights": [0]}), "", "exactly one"),
        (json!({"type": "weights", "weights": [1, 2], "states": ["a", "a"]}), "/states/1", "`a`"),
        (json!({"type": "weights", "image": "AAAA"}), "/image", "PNG"),
        (json!({"type": "markov_chain", "matrix": [[1, 0], [0.2, 0.7]]}), "/matrix/1", "0.9"),
        (knapsack(json!([1, 2]), json!([1, -1]), 3.0, "exponential"), "/weights/1", "Item 2"),
        (knapsack(json!([1, -2]), json!([1, 1]), 3.0, "proportional"), "/utilities/1", "Item 2"),
        (knapsack(json!([1, 2]), json!([1]), 3.0, "exponential"), "/weights", "1 weights"),
        (knapsack(json!([0, 2]), json!([1, 5]), 3.0, "proportional"), "/capacity", "zero"),
        (link(json!(1.5)), "/links/0/failure", "Link 1"),
        (link(Value::Null), "/links/0/failure", "no `failure`"),
        (link(json!(1)), "/links", "not connected"),
        (network("from,to\na,b\nc,d", "connected_subgraphs"), "/links", "`a` to `c`"),
        (network("from,to,failures\na,b,0.1", "connected_subgraphs"), "/links", "`failures`"),
        (path("from,to,cost\na,b,1\nb,c,-1", "c"), "/links", "Link 2"),
        (path("from,to,cost\na,b,1\nc,b,1", "c"), "/destination", "no path"),
        (path("from,to,cost\na,Bern,1", "Berne"), "/destination", "`Bern`"),
        (json!({"type": "tour", "distances": [[0, -1], [1, 0]]}), "/distances/0/1", "city 1 to city 2"),
        (json!({"type": "tour", "points": [[0, 0], [1, "NaN"]]}), "/points/1/1", "City 2"),
        (json!({"type": "tour", "points": [[0, 0]], "scale": -1}), "/scale", "0 or more"),
    ] {
        refuses(json!({"target": target}), &format!("/target{pointer}"), words);
    }
    assert_eq!(refusal(&json!({"target": path("from,to,cost\na,b,1\nb,c,-1", "c")})).line, Some(3));
}

#[test]
fn methods_that_would_miss_states_are_refused() {
    let metropolis = |proposal: Value| json!({"type": "metropolis", "proposal": proposal});
    let either_item = knapsack(json!([1, 2]), json!([2, 2]), 3.0, "proportional");
    for (target, method, pointer, words) in [
        (weights(json!([1, 0, 1])), metropolis(json!("neighbour")), "proposal", "reach state 3 from state 1"),
        (
            weights(json!([1, 1, 1])),
            metropolis(json!([[0, 1, 0], [0, 0, 1], [1, 0, 0]])),
            "proposal",
            "both directions",
        ),
        (weights(json!([1, 1, 1])), metropolis(json!([[0, 1], [1, 0]])), "proposal", "3 states"),
        (weights(json!([[1, 0], [0, 1]])), json!({"type": "gibbs"}), "type", "row 2, column 2"),
        (weights(json!([1, 1])), json!({"type": "gibbs", "reals": "nuts"}), "reals", "no real"),
        (weights(json!([1, 1])), json!({"type": "simulate"}), "type", "`metropolis`"),
        (either_item.clone(), json!({"type": "metropolis"}), "proposal", "item 2"),
        (path("from,to,cost\na,b,1", "b"), metropolis(json!("uniform")), "proposal", "`neighbour`"),
        (network("from,to,failure\na,b,0.1", "reliability"), json!({"type": "gibbs"}), "type", "`simulate`"),
    ] {
        refuses(json!({"target": target, "method": method}), &format!("/method/{pointer}"), words);
    }
    run(&json!({"target": either_item, "chains": 32})).check_mean("x[2]", 2.0 / 3.0, 0.01).unwrap();
}

#[test]
fn infeasible_starts_are_refused() {
    let triangle = "from,to,cost\na,b,1\nb,c,1\na,c,1";
    for (target, init, pointer, words) in [
        (weights(json!([1, 0])), json!({"state": 2}), "", "state 2"),
        (weights(json!([1, 0])), json!({"state": 3}), "/state", "from 1 to 2"),
        (knapsack(json!([1, 2]), json!([2, 2]), 3.0, "exponential"), json!({"x": [1, 1]}), "/x", "capacity"),
        (knapsack(json!([1, 2]), json!([2, 2]), 3.0, "exponential"), json!({"x": [0, 2]}), "/x/1", "0 or 1"),
        (network(triangle, "spanning_trees"), json!({"link": [1, 1, 1]}), "/link", "has 2"),
        (network(triangle, "connected_subgraphs"), json!({"link": [1, 0, 0]}), "/link", "unconnected"),
        (path(triangle, "c"), json!({"link": [1, 0, 0]}), "/link", "after link 1"),
        (path(triangle, "c"), json!({"link": [0, 1, 1]}), "/link/1", "Link 2"),
        (json!({"type": "tour", "points": [[0], [1], [2]]}), json!({"order": [1, 2, 2]}), "/order/2", "twice"),
    ] {
        refuses(json!({"target": target, "init": init}), &format!("/init{pointer}"), words);
    }
}

#[test]
fn a_single_feasible_state_is_known_and_every_method_stays_on_it() {
    let chain = "from,to,cost\na,b,1\nb,c,1\nc,a,1\nb,d,1";
    for (target, row) in [
        (weights(json!([0, 3])), vec![2.0]),
        (knapsack(json!([1]), json!([2]), 1.0, "exponential"), vec![0.0, 0.0, 0.0]),
        (knapsack(json!([0, 4]), json!([2, 2]), 3.0, "proportional"), vec![0.0, 1.0, 4.0, 2.0]),
        (network("from,to\na,b\nb,b", "spanning_trees"), vec![1.0, 0.0, 1.0]),
        (network("from,to\na,a", "spanning_trees"), vec![0.0, 0.0]),
        (network("from,to\na,b\nb,c", "connected_subgraphs"), vec![1.0, 1.0, 2.0]),
        (path(chain, "c"), vec![1.0, 1.0, 0.0, 0.0, 2.0, 2.0]),
        (path(chain, "a"), vec![0.0; 6]),
        (json!({"type": "tour", "points": [[0, 0]]}), vec![1.0, 0.0]),
        (json!({"type": "tour", "points": [[0, 0], [3, 4]]}), vec![1.0, 2.0, 10.0]),
    ] {
        let feasible = json!({"type": "metropolis", "neighbours": "feasible"});
        for method in [
            Value::Null,
            json!({"type": "metropolis"}),
            feasible,
            json!({"type": "gibbs"}),
            json!({"type": "annealing"}),
        ] {
            let finished = run(&json!({"target": target, "method": method, "chains": 1, "draws": 20, "thin": 1}));
            assert!(
                finished.rows[0].chunks(finished.prepared.layout().width()).all(|drawn| drawn[..row.len()] == row),
                "{target}"
            );
            assert!(finished.prepared.profile().has_one_state || method["type"] == "annealing", "{target}");
        }
    }
    assert!(
        !run(&json!({"target": path("from,to,cost\na,b,1\na,b,9", "b"), "draws": 1})).prepared.profile().has_one_state
    );
}

#[test]
fn a_chain_on_its_way_to_absorption_has_more_than_one_state() {
    for start in [1, 2] {
        let target = json!({"type": "markov_chain", "matrix": [[0.9, 0.1], [0, 1]]});
        let finished = run(&json!({"target": target, "init": {"state": start}}));
        assert_eq!(finished.prepared.profile().has_one_state, start == 2);
    }
}

#[test]
fn decimal_weights_that_sum_to_the_capacity_fit() {
    let finished =
        run(&json!({"target": knapsack(json!([50, 50]), json!([0.1, 0.2]), 0.3, "exponential"), "draws": 5}));
    assert_eq!(finished.rows[0][..4], [1.0, 1.0, 100.0, 0.3]);
}

#[test]
fn rounded_rows_are_accepted_with_a_warning() {
    let target = json!({"type": "markov_chain", "matrix": vec![[0.33333; 3]; 3]});
    assert_eq!(plan(&json!({"target": target})).unwrap().warnings.len(), 1);
    let method = json!({"type": "metropolis", "proposal": target["matrix"]});
    assert_eq!(plan(&json!({"target": weights(json!([1, 2, 3])), "method": method})).unwrap().warnings.len(), 1);
}

#[test]
fn a_tour_keeps_its_points_for_drawing() {
    let tour = plan(&json!({"target": {"type": "tour", "points": [[0, 1], [2, 3]]}})).unwrap().target;
    assert_eq!(tour.map_points.as_ref().unwrap().values, [0.0, 1.0, 2.0, 3.0]);
}

#[test]
fn images_weigh_pixels_by_their_grey_level() {
    use png::{BitDepth, ColorType};
    for (colours, depth, pixels, right_share) in [
        (ColorType::Grayscale, BitDepth::Eight, vec![50, 150], 0.75),
        (ColorType::Grayscale, BitDepth::Sixteen, vec![1, 0, 0, 64], 0.2),
        (ColorType::Grayscale, BitDepth::Two, vec![0b0111_0000], 0.75),
        (ColorType::Rgb, BitDepth::Eight, vec![255, 0, 0, 0, 255, 255], 0.701),
        (ColorType::Rgba, BitDepth::Eight, vec![9, 9, 9, 255, 9, 9, 9, 85], 0.25),
    ] {
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, 2, 1);
        encoder.set_color(colours);
        encoder.set_depth(depth);
        encoder.write_header().unwrap().write_image_data(&pixels).unwrap();
        let image = base64::engine::general_purpose::STANDARD.encode(file);
        let finished = run(&json!({"target": {"type": "weights", "image": image}, "chains": 32}));
        finished.check_mean("col", 1.0 + right_share, 0.01).unwrap();
    }
}
