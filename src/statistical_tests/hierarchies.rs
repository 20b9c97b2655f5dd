//! Centred hierarchical models, which the default and a named NUTS recentre.

use std::sync::Arc;

use serde_json::{Value, json};

use crate::interrupt::Interrupt;
use crate::random::{Purpose, normal, stream, uniform};
use crate::targets::{Continuous, CoordinateChange, DensitySource, EffectCurvature, Recentred};
use crate::testing::{CHAINS, Finished, plan, run, run_in_slices, seed};

const SCORES: [f64; 8] = [28.0, 8.0, -3.0, 7.0, -1.0, 1.0, 18.0, 12.0];
const ERRORS: [f64; 8] = [15.0, 10.0, 16.0, 11.0, 9.0, 11.0, 10.0, 18.0];

/// Rubin's eight schools, with standard errors that are `share` of the real ones.
fn schools(share: f64) -> Value {
    let program = "data { vector[8] y; vector[8] sigma; }
        parameters { real mu; real<lower=0> tau; vector[8] theta; }
        model { mu ~ normal(0, 5); tau ~ cauchy(0, 5); theta ~ normal(mu, tau); y ~ normal(theta, sigma); }";
    json!({"type": "stan", "program": program, "data": {"y": SCORES, "sigma": ERRORS.map(|error| share * error)}})
}

/// The means of log tau, mu and theta[1]. All but tau are normal given tau, which leaves one integral.
fn exact_means(share: f64) -> [f64; 3] {
    let mut sums = [0.0; 4];
    for log_tau in (-3000..1000).map(|step| f64::from(step) / 100.0) {
        let variance = (2.0 * log_tau).exp();
        let weights = ERRORS.map(|error| 1.0 / (variance + (share * error).powi(2)));
        let moment = |power: i32| weights.iter().zip(SCORES).map(|(weight, y)| weight * y.powi(power)).sum::<f64>();
        let precision = 1.0 / 25.0 + moment(0);
        let mu = moment(1) / precision;
        let spread = (weights.iter().product::<f64>() / precision).sqrt();
        let mass = log_tau.exp() / (25.0 + variance) * spread * (0.5 * (mu * moment(1) - moment(2))).exp();
        let values = [1.0, log_tau, mu, mu + variance * weights[0] * (SCORES[0] - mu)];
        sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += mass * value);
    }
    [1, 2, 3].map(|at| sums[at] / sums[0])
}

fn recentred(finished: &Finished) -> u64 {
    finished.reports[0].tuned.get("recentred").map_or(0, |count| count.as_u64().unwrap())
}

#[test]
fn centred_schools_are_right_with_weak_middling_and_strong_data() {
    for (share, effects) in [(1.0, 8), (0.6, 8), (0.02, 0)] {
        let finished = run(&json!({"target": schools(share), "chains": CHAINS, "derive": {"log_tau": "log(tau)"}}));
        assert_eq!(recentred(&finished), effects);
        for (name, exact) in ["log_tau", "mu", "theta[1]"].into_iter().zip(exact_means(share)) {
            finished.check_mean(name, exact, if name == "log_tau" { 0.03 } else { 0.1 }).unwrap();
        }
    }
}

#[test]
fn named_nuts_is_right_on_centred_schools() {
    for method in [
        json!({"type": "nuts", "max_depth": 12}),
        json!({"type": "nuts", "metric": "dense"}),
        json!({"type": "gibbs", "reals": "nuts"}),
    ] {
        let derive = json!({"log_tau": "log(tau)"});
        let finished = run(&json!({"target": schools(1.0), "method": method, "chains": CHAINS, "derive": derive}));
        assert_eq!(recentred(&finished), 8, "{method}");
        for (name, exact) in ["log_tau", "mu", "theta[1]"].into_iter().zip(exact_means(1.0)) {
            finished.check_mean(name, exact, if name == "log_tau" { 0.03 } else { 0.1 }).unwrap();
        }
    }
}

#[test]
fn other_named_methods_and_a_diagonal_metric_are_not_recentred() {
    for method in [
        json!({"type": "nuts", "metric": "diagonal"}),
        json!({"type": "random_walk", "step": 0.5}),
        json!({"type": "gradient"}),
        json!({"type": "independent", "mean": vec![1; 10]}),
        json!({"type": "gibbs"}),
    ] {
        let request = json!({"target": schools(1.0), "method": method, "chains": 1, "warmup": 0, "draws": 1});
        let plan = plan(&request).unwrap();
        let reason = plan.fit(&Interrupt::default()).unwrap().reason().to_owned();
        assert!(recentred(&run(&request)) == 0 && reason.contains("not recentred"), "{reason}");
    }
}

#[test]
fn a_recentred_chain_begins_at_its_init() {
    // The first step is so short that the first draw is still next to the start.
    let init = json!({"mu": 30, "tau": 0.001, "theta": vec![30; 8]});
    let method = json!({"type": "nuts", "max_depth": 1});
    let finished = run(&json!({"target": schools(1.0), "method": method, "init": init, "warmup": 0, "draws": 1}));
    assert_eq!(recentred(&finished), 8);
    for (name, least, most) in [("mu", 27.0, 33.0), ("tau", 1e-4, 1e-2), ("theta[8]", 27.0, 33.0)] {
        assert!(finished.draws(name).iter().all(|chain| (least..most).contains(&chain[0])), "{name}");
    }
}

#[test]
fn a_funnel_that_is_written_as_a_hierarchy_is_sampled_to_its_neck() {
    for (declaration, distribution, score) in
        [("vector[9]", "normal", "x[1]"), ("vector<lower=0>[9]", "lognormal", "log(x[1])")]
    {
        let log_density = format!("normal_lpdf(v | 0, 2) + {distribution}_lpdf(x | 0, exp(v / 2))");
        let target =
            json!({"type": "density", "parameters": {"v": "real", "x": declaration}, "log_density": log_density});
        let derive = json!({"neck": "v < -4", "square": format!("{score}^2 / exp(v)")});
        let finished = run(&json!({"target": target, "chains": CHAINS, "derive": derive}));
        assert_eq!(recentred(&finished), 9);
        finished.check_mean("neck", 0.022_750_131_948_179, 0.003).unwrap();
        finished.check_mean("square", 1.0, 0.03).unwrap();
    }
}

#[test]
fn draws_and_their_log_density_are_in_the_model_s_own_coordinates() {
    [json!(null), json!({"type": "nuts", "max_depth": 12})].iter().for_each(assert_own_coordinates);
}

fn assert_own_coordinates(method: &Value) {
    let init = json!({"tau": 2, "theta": SCORES});
    let request = json!({"target": schools(1.0), "method": method, "chains": 1, "draws": 30, "init": init});
    let finished = run(&request);
    assert_eq!((recentred(&finished), &finished.rows), (8, &run_in_slices(&request, 7, None).rows));
    let mut density = finished.target.continuous.clone().unwrap().density(&Interrupt::default());
    for row in finished.rows[0].chunks(finished.prepared.layout().width()) {
        let point = [&[row[0], row[1].ln()], &row[2..10]].concat();
        assert!((density.log_density(&point) - row[10]).abs() < 1e-7, "{row:?}");
    }
}

fn continuous(body: &str) -> Continuous {
    let program =
        format!("parameters {{ real a; real<lower=0, upper=9> s; vector[3] u; vector[4] x; }} model {{ {body} }}");
    plan(&json!({"target": {"type": "stan", "program": program}})).unwrap().target.continuous.clone().unwrap()
}

#[test]
fn only_effects_that_appear_in_no_other_prior_are_recentred() {
    let cases: [(&str, &[usize]); 6] = [
        ("u ~ normal(a, s); x ~ normal(u[{1, 1, 2, 3}], s);", &[5, 6, 7, 8]),
        ("u ~ normal(a, s); x ~ normal(a, 2);", &[2, 3, 4]),
        ("u ~ normal(0, s); u[1] ~ normal(a, s);", &[3, 4]),
        ("x[1] ~ normal(0, s); x[2:] ~ normal(x[:3], s);", &[]),
        ("a ~ normal(0, 1 + a^2);", &[]),
        ("2 * x ~ normal(0, s);", &[]),
    ];
    for (body, expected) in cases {
        let found: Option<Vec<usize>> = continuous(body)
            .hierarchy
            .clone()
            .map(|found| found.effects.iter().map(|effect| effect.coordinate).collect());
        assert_eq!(found.unwrap_or_default(), expected, "{body}");
    }
}

#[test]
fn the_change_has_its_jacobian_and_its_gradient_whatever_the_curvatures() {
    let (rng, interrupt) = (&mut stream(seed(), Purpose::Data, 0), Interrupt::default());
    for body in [
        "u ~ normal(a, s); x ~ normal(u[{1, 1, 2, 3}] + a * [1, 2, 3, 4]', s * exp(u[1])); 3 ~ poisson_log(x);",
        // Where `a` is negative, the scale is no number.
        "if (a > 0) x ~ normal(s, sqrt(a)); else x ~ logistic(0, 1);",
    ] {
        let original = continuous(body);
        let hierarchy = original.hierarchy.clone().unwrap();
        let curvatures = hierarchy.effects.iter().map(|_| EffectCurvature {
            mean: normal(rng),
            following: uniform(rng),
            precision: 3.0 * uniform(rng),
        });
        let target = Arc::new(Recentred { curvatures: curvatures.collect(), original: original.clone(), hierarchy });
        let (mut density, mut change) =
            (target.clone().density(&interrupt), CoordinateChange::new(&target, &interrupt));
        for _ in 0..20 {
            let (mut scores, mut gradient) = ([0.0; 9].map(|_| 0.5 * normal(rng)), [0.0; 9]);
            scores[0] += 0.1_f64.copysign(scores[0]);
            let value = density.gradient(&scores, &mut gradient);
            let nudged =
                |axis: usize, by: f64| std::array::from_fn::<_, 9, _>(|at| scores[at] + f64::from(at == axis) * by);
            let mut restored = |mut point: [f64; 9]| {
                change.restore(&mut point);
                point
            };
            let mut log_jacobian = 0.0;
            for (axis, derivative) in gradient.iter().enumerate() {
                let [above, below] = [1e-6, -1e-6].map(|by| nudged(axis, by));
                let difference = (density.log_density(&above) - density.log_density(&below)) / 2e-6;
                assert!(
                    (derivative - difference).abs() < 1e-5 * (1.0 + value.abs()),
                    "{body}: {derivative} for {difference}"
                );
                log_jacobian += ((restored(above)[axis] - restored(below)[axis]) / 2e-6).ln();
            }
            let mut point = restored(scores);
            let own = original.clone().density(&interrupt).log_density(&point);
            assert!((value - own - log_jacobian).abs() < 1e-6, "{body}: {value} for {own} + {log_jacobian}");
            change.standardise(&mut point);
            assert!(point.iter().zip(scores).all(|(back, score)| (back - score).abs() < 1e-9));
        }
    }
}
