//! The default method on targets that are made to fool an independence sampler, and its calibration.

use serde_json::{Value, json};

use crate::diagnostics::testing::{Verdict, diagnose};
use crate::diagnostics::{Diagnostics, SamplerFacts};
use crate::draws::{ChainDraws, Chunk, Draws};
use crate::interrupt::Interrupt;
use crate::random::{Purpose, Rng, normal, stream, uniform};
use crate::testing::{Finished, TOLERANCE, mean_and_error, run, seed};

const RUNS: u64 = 8;
/// Over the 32 chains of all runs, a probability of 0.16 has a standard error of 0.065 if no chain moves.
const PRECISION: f64 = 0.025;

fn diagnostics(finished: &Finished) -> Diagnostics {
    let layout = finished.prepared.layout();
    let chain = |(at, rows): (usize, &Vec<f64>)| {
        let mut draws = ChainDraws::default();
        draws.push(Chunk::from_rows(rows, layout.width()));
        (at + 1, draws)
    };
    let draws = Draws::new(layout.clone(), finished.rows.iter().enumerate().map(chain));
    diagnose(&draws, &layout.default_columns(), &SamplerFacts::of_draws(&draws), &Interrupt::default()).unwrap()
}

/// Each run must give every event its exact probability, or say that it has not converged. Gives how many converged.
///
/// A sampler that stands still would meet that. So the first event is one that a chain finds even if it misses a tail
/// or a mode, and all runs together must get it right, whatever their verdicts.
fn converged_runs(target: &Value, events: &[(&str, f64)]) -> u64 {
    converged_runs_of(4, target, events)
}

fn converged_runs_of(chains: usize, target: &Value, events: &[(&str, f64)]) -> u64 {
    let derive: serde_json::Map<_, _> =
        events.iter().enumerate().map(|(at, event)| (format!("event{at}"), json!(event.0))).collect();
    let mut shares = Vec::new();
    let converges = |run_number: &u64| {
        let seed = seed() * RUNS + run_number;
        let finished = run(&json!({"target": target, "chains": chains, "derive": derive, "seed": seed}));
        shares.extend(finished.chain_means("event0"));
        let diagnostics = diagnostics(&finished);
        let summaries = diagnostics.variables.iter().filter(|summary| summary.name.starts_with("event"));
        for (summary, (event, exact)) in summaries.zip(events).filter(|_| diagnostics.status == Verdict::Converged) {
            let (mean, error) =
                (summary.mean.unwrap(), (exact * (1.0 - exact) / summary.ess_mean.unwrap_or(4000.0)).sqrt());
            assert!(
                (mean - exact).abs() < 5.0 * error,
                "P({event}) by {}: {mean} ± {error}, exactly {exact}",
                finished.method()
            );
        }
        diagnostics.status == Verdict::Converged
    };
    let converged = (0..RUNS).filter(converges).count() as u64;
    let ((mean, error), (event, exact)) = (mean_and_error(&shares), events[0]);
    assert!(
        error <= PRECISION && (mean - exact).abs() <= TOLERANCE * error,
        "P({event}) over all runs: {mean} ± {error}, exactly {exact}"
    );
    converged
}

fn density(dimension: usize, log_density: &str) -> Value {
    json!({"type": "density", "parameters": {"x": format!("vector[{dimension}]")}, "log_density": log_density})
}

/// P(Z > 0.1), P(Z > 1) and P(Z > 2) for a standard normal.
const ABOVE_A_TENTH: f64 = 0.460_172_162_722_971;
const ABOVE_ONE: f64 = 0.158_655_253_931_457;
const ABOVE_TWO: f64 = 0.022_750_131_948_179;

#[test]
fn heavy_tails() {
    let beyond = |x: f64| 1.0 - x.atan() / std::f64::consts::FRAC_PI_2;
    converged_runs(&density(2, "cauchy_lpdf(x | 0, 1)"), &[("abs(x[1]) > 1", 0.5), ("abs(x[2]) > 10", beyond(10.0))]);
    // A normal body hides the tails from the mode's curvature: a tenth of the mass is 10 times as wide.
    let hidden = density(1, "log_mix(0.9, normal_lpdf(x | 0, 1), normal_lpdf(x | 0, 10))");
    converged_runs(
        &hidden,
        &[("abs(x[1]) > 1", 1.8 * ABOVE_ONE + 0.2 * ABOVE_A_TENTH), ("abs(x[1]) > 10", 0.2 * ABOVE_ONE)],
    );
}

#[test]
fn skew() {
    // exp(x) is exponential, so P(x < c) = 1 − exp(−exp(c)).
    let below = |c: f64| -(-c.exp()).exp_m1();
    let events = [("x[3] < 0", below(0.0)), ("x[1] < -3", below(-3.0)), ("x[2] < 1", below(1.0))];
    assert!(converged_runs(&density(3, "sum(x - exp(x))"), &events) >= RUNS / 2);
}

/// Written out, so that it is not seen to be a hierarchy and recentred.
fn funnel(scale: f64) -> Value {
    density(5, &format!("normal_lpdf(x[1] | 0, {scale}) - dot_self(x[2:]) / exp(x[1]) / 2 - 2 * x[1]"))
}

#[test]
fn a_funnel() {
    for (scale, event, least) in [(3.0, "x[1] < -3", 0), (1.0, "x[1] < -1", RUNS / 2)] {
        assert!(converged_runs(&funnel(scale), &[("x[1] > 0", 0.5), (event, ABOVE_ONE)]) >= least);
    }
}

#[test]
fn a_banana() {
    for (bend, least) in [(0.3, RUNS / 2), (1.0, RUNS / 2), (3.0, 0)] {
        let banana = density(2, &format!("-x[1]^2 / 2 - (x[2] - {bend} * x[1]^2)^2 / 2"));
        assert!(converged_runs(&banana, &[("x[1] > 1", ABOVE_ONE), ("abs(x[1]) > 2", 2.0 * ABOVE_TWO)]) >= least);
    }
}

#[test]
fn a_logit_with_separated_data() {
    let alternatives = json!([{"id": 1, "utility": "b * z"}, {"id": 2, "utility": "0"}]);
    let csv = format!("z,y\n{}", "1,1\n-1,2\n".repeat(10));
    let target = json!({"type": "logit", "data": {"csv": csv}, "choice": "y", "parameters": ["b"], "alternatives": alternatives});
    let density = |step: i32| (f64::from(step) + 0.5) / 100.0;
    let mass_above = |from: i32| {
        (100 * from..8000).map(density).map(|b| (-b * b / 200.0 - 20.0 * (-b).exp().ln_1p()).exp()).sum::<f64>()
    };
    let events = [("b > 5", mass_above(5) / mass_above(-5)), ("b > 20", mass_above(20) / mass_above(-5))];
    assert!(converged_runs(&target, &events) >= RUNS / 2);
}

/// Four chains search from eight starts, which all lead to the same mode once in a hundred times.
#[test]
fn two_modes_that_each_attract_some_start() {
    for (weight, distance) in [(0.5, 8.0), (0.9, 8.0), (0.7, 2.5)] {
        let modes =
            density(2, &format!("log_mix({weight}, normal_lpdf(x | {distance}, 1), normal_lpdf(x | -{distance}, 1))"));
        let events = [("abs(x[1] - x[2]) > sqrt2()", 2.0 * ABOVE_ONE), ("x[1] + x[2] > 0", weight)];
        converged_runs_of(32, &modes, &events);
    }
}

#[test]
fn a_nearly_normal_target_gets_the_independence_sampler_and_a_funnel_does_not() {
    assert_eq!(run(&json!({"target": density(4, "sum(50 * x - exp(x))"), "draws": 1})).method(), "independent");
    assert_eq!(run(&json!({"target": funnel(3.0), "draws": 1})).method(), "nuts");
}

/// Simulation-based calibration (Talts et al., 2018): among posterior draws, the rank of the value that made the data is uniform.
fn assert_calibrated(simulate: impl Fn(&mut Rng) -> (Value, Vec<(&'static str, f64)>)) {
    const REPLICATES: u64 = 200;
    let mut counts = std::collections::BTreeMap::<&str, [f64; 5]>::new();
    let rng = &mut stream(seed(), Purpose::Data, 0);
    for replicate in 0..REPLICATES {
        let (target, truths) = simulate(rng);
        let finished = run(
            &json!({"target": target, "chains": 1, "draws": 19, "thin": 10, "seed": seed() * REPLICATES + replicate}),
        );
        for (name, truth) in truths {
            counts.entry(name).or_default()
                [finished.draws(name)[0].iter().filter(|draw| **draw < truth).count() / 4] += 1.0;
        }
    }
    for (name, bins) in counts {
        let expected = REPLICATES as f64 / 5.0;
        // With 4 degrees of freedom, χ² passes 30 once in 200,000 times.
        assert!(
            bins.iter().map(|count| (count - expected).powi(2) / expected).sum::<f64>() < 30.0,
            "ranks of {name}: {bins:?}"
        );
    }
}

#[test]
fn small_logits_are_calibrated() {
    assert_calibrated(|rng| {
        let (a, b) = (normal(rng), normal(rng));
        let mut row = |_| {
            let z = normal(rng);
            format!("\n{z},{}", u8::from(uniform(rng) * (1.0 + (-a - b * z).exp()) < 1.0))
        };
        let csv = "z,y".to_owned() + &(0..25).map(&mut row).collect::<String>();
        let alternatives = json!([{"id": 1, "utility": "a + b * z"}, {"id": 0, "utility": "0"}]);
        let target = json!({"type": "logit", "data": {"csv": csv}, "choice": "y", "parameters": ["a", "b"], "alternatives": alternatives, "prior": {"sd": 1}});
        (target, vec![("a", a), ("b", b)])
    });
}

#[test]
fn small_hierarchies_are_calibrated() {
    ["", "<offset=mu, multiplier=tau>"].into_iter().for_each(assert_hierarchy_calibrated);
}

fn assert_hierarchy_calibrated(transform: &str) {
    let program = format!(
        "data {{ vector[5] y; }}
        parameters {{ real mu; real<lower=0> tau; vector{transform}[5] effect; }}
        model {{ mu ~ std_normal(); tau ~ std_normal(); effect ~ normal(mu, tau); y ~ normal(effect, 1); }}"
    );
    assert_calibrated(|rng| {
        let (mu, tau) = (normal(rng), normal(rng).abs());
        let effects = [0; 5].map(|_| mu + tau * normal(rng));
        let target =
            json!({"type": "stan", "program": program, "data": {"y": effects.map(|effect| effect + normal(rng))}});
        (target, vec![("mu", mu), ("tau", tau), ("effect[1]", effects[0])])
    });
}
