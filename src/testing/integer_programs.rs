//! Small random programs with discrete parameters, and all their states, for tests.

use serde_json::{Value, json};

use crate::random::{Rng, uniform};

/// Its one parameter is `x`. `expression` is the energy of a state.
pub struct Instance {
    pub expression: String,
    declaration: String,
    constraint: Option<&'static str>,
    /// The feasible states, each with its energy.
    pub states: Vec<(Vec<f64>, f64)>,
}

pub type Test = fn(&[f64]) -> bool;
/// A declaration with its size and the range of its values, a `where`, and a test of both.
type Kind = (&'static str, usize, (i32, i32), Option<&'static str>, Test);

impl Instance {
    /// One of each kind, with and without a constraint. Moves to neighbours join the feasible states of each.
    pub fn each_kind(rng: &mut Rng) -> Vec<Self> {
        let is_permutation: Test = |x| (1..x.len()).all(|at| !x[..at].contains(&x[at]));
        let kinds: [Kind; 6] = [
            ("array[3] int<lower=0, upper=1>", 3, (0, 1), None, |_| true),
            ("array[2] int<lower=-2, upper=2>", 2, (-2, 2), Some("x[1] + x[2] <= 1"), |x| x[0] + x[1] <= 1.0),
            ("permutation[3]", 3, (1, 3), None, is_permutation),
            ("permutation[4]", 4, (1, 4), Some("x[1] + 1 < x[4]"), |x| {
                (1..4).all(|at| !x[..at].contains(&x[at])) && x[0] + 1.0 < x[3]
            }),
            ("allocation[3, 4]", 3, (0, 4), None, |x| x.iter().sum::<f64>() == 4.0),
            ("allocation[2, 19]", 2, (0, 19), Some("x[1] > 9"), |x| x[0] + x[1] == 19.0 && x[0] > 9.0),
        ];
        let instance = |(declaration, size, (lower, upper), constraint, is_feasible): Kind| {
            let phases: Vec<f64> = (0..size).map(|_| 1.0 + 5.0 * uniform(rng)).collect();
            let term = |at: usize| format!("sin({} * x[{}] + x[{}])", phases[at], at + 1, (at + 1) % size + 1);
            let energy =
                |x: &[f64]| 0.4 * (0..size).map(|at| (phases[at] * x[at] + x[(at + 1) % size]).sin()).sum::<f64>();
            let width = upper - lower + 1;
            let state = |number: i32| {
                (0..size as u32).map(|at| f64::from(lower + number / width.pow(at) % width)).collect::<Vec<_>>()
            };
            let states = (0..width.pow(size as u32)).map(state).filter(|x| is_feasible(x));
            Self {
                expression: format!("0.4 * ({})", (0..size).map(term).collect::<Vec<_>>().join(" + ")),
                declaration: declaration.into(),
                constraint,
                states: states.map(|x| (energy(&x), x)).map(|(energy, x)| (x, energy)).collect(),
            }
        };
        kinds.into_iter().map(instance).collect()
    }

    pub fn target(&self, log_density: &str) -> Value {
        json!({"type": "density", "parameters": {"x": self.declaration}, "log_density": log_density, "where": self.constraint})
    }

    /// The states with the weights exp(−energy × `coldness`).
    pub fn distribution(&self, coldness: f64) -> Vec<(Vec<f64>, f64)> {
        self.states.iter().map(|(state, energy)| (state.clone(), (-energy * coldness).exp())).collect()
    }
}

/// Programs whose sweep should cost time linear in their size, each with small data and with 25 times as much.
pub fn at_two_sizes() -> [(&'static str, Value, Value); 2] {
    let ising = "data { int L; } parameters { array[L, L] int<lower=0, upper=1> up; real<lower=0, upper=1> beta; }
        transformed parameters { real bonds = 0;
          for (i in 1:L) for (j in 1:L) bonds += (2 * up[i, j] - 1) * (2 * up[i % L + 1, j] + 2 * up[i, j % L + 1] - 2); }
        model { target += beta * bonds; }";
    let mixture = "data { int N; vector[N] y; }
        parameters { array[N] int<lower=1, upper=3> z; simplex[3] share; ordered[3] mu; real<lower=0> sigma; }
        model { mu ~ normal(0, 5); sigma ~ normal(0, 2); z ~ categorical(share); y ~ normal(mu[z], sigma); }";
    let points =
        |count: i32| json!({"N": count, "y": (0..count).map(|at| 3.0 * f64::from(at).sin()).collect::<Vec<_>>()});
    [(ising, json!({"L": 8}), json!({"L": 40})), (mixture, points(60), points(1500))]
}
