use std::sync::Arc;

use serde_json::json;

use crate::interrupt::Interrupt;
use crate::methods::discrete::default::choose::ladder;
use crate::methods::discrete::policy::POLICY;
use crate::methods::discrete::sweeps::TemperedSweeps;
use crate::methods::lengths::Lengths;
use crate::methods::on_space::SpaceProblem;
use crate::methods::{Iteration, Kernel};
use crate::random::Rng;
use crate::targets::{Init, RandomStart, with_ready_made};
use crate::testing::discrete_targets::{self as instances, DRAWS, Instance, check_distribution};
use crate::testing::{CHAINS, plan, test_rng};

fn swept_rows<S: RandomStart>(space: Arc<S>, width: usize, rng: &mut Rng) -> (Vec<f64>, u64) {
    let interrupt = Interrupt::default();
    let start = space.start(&Init::default(), &mut space.scratch(&interrupt), rng).unwrap();
    let problem = SpaceProblem { facts: space.facts(), space, starts: Arc::new([start]) };
    let (ladder, lengths) = (ladder(&problem.facts, &POLICY.tempering), Lengths { warmup: 0, thin: 1 });
    let kernel = TemperedSweeps { problem, ladder, independence: None, lengths };
    let (mut scratch, mut rows) = (kernel.scratch(&interrupt), vec![0.0; width * (100 + DRAWS)]);
    let mut state = kernel.start(0, &mut scratch, rng).unwrap();
    for (index, row) in (0..).zip(rows.chunks_mut(width)) {
        kernel.step(&mut state, &mut scratch, rng, Iteration { index, warmup: 0 }).unwrap();
        kernel.record(&state, &mut scratch, rng, row).unwrap();
    }
    (rows.split_off(100 * width), kernel.tuned(&state)["replicas"].as_u64().unwrap())
}

/// Small instances are drawn exactly, so the default for hard ones is run on them by hand.
#[test]
fn sweeps_and_tempering_draw_the_distribution() {
    let mut rng = test_rng();
    let mut instances = instances::all(&mut rng);
    // Exactly one of two items fits, and flips between the two would have to pass through e^−12.
    let target = json!({"type": "knapsack", "utilities": [12, 13], "weights": [1, 1], "capacity": 1});
    let total = 1.0 + 12f64.exp() + 13f64.exp();
    let state = |first: f64, second: f64, utility: f64| (vec![first, second, utility], utility.exp() / total);
    instances.push(Instance {
        target,
        distribution: vec![state(0., 0., 0.), state(1., 0., 12.), state(0., 1., 13.)],
        parameters: 2,
    });
    let mut most_replicas = 0;
    for instance in instances {
        let target = plan(&json!({"target": instance.target})).unwrap().target;
        let sweep = |_| {
            with_ready_made!(target.discrete.clone(), |space| swept_rows(space, target.layout().width(), &mut rng))
                .unwrap()
        };
        let (chains, replicas): (Vec<_>, Vec<_>) = (0..CHAINS).map(sweep).unzip();
        check_distribution(&instance, &chains, target.layout().width(), &json!("sweeps"));
        most_replicas = most_replicas.max(replicas[0]);
    }
    assert!(most_replicas > 1);
}
