//! One Swissmetro gradient: the logit target's SIMD kernel beside a plain scalar loop, and the same model as a Stan loop.

use std::hint::black_box;
use std::time::Instant;

use ergodic::Model;
use serde_json::{Value, json};

const TABLE: &str = include_str!("../examples/data/swissmetro.dat");
const JOB: &str = include_str!("../examples/swissmetro.json");
const POINT: [f64; 4] = [-0.7, -0.15, -1.3, -1.1];
const PROGRAM: &str = "
data { int N; array[N] int choice; array[N, 3] int available; matrix[N, 3] time; matrix[N, 3] cost; }
parameters { real asc_train; real asc_car; real b_time; real b_cost; }
model {
  [asc_train, asc_car, b_time, b_cost] ~ normal(0, 10);
  for (n in 1:N) {
    vector[3] utility = [asc_train, 0, asc_car]';
    real total = 0;
    for (j in 1:3) {
      utility[j] += b_time * time[n, j] + b_cost * cost[n, j];
      if (available[n, j]) total += exp(utility[j]);
    }
    target += utility[choice[n]] - log(total);
  }
}";

struct Row {
    choice: usize,
    available: [u8; 3],
    time: [f64; 3],
    cost: [f64; 3],
}

fn rows() -> Vec<Row> {
    let mut lines = TABLE.lines().map(|line| line.split('\t').collect::<Vec<_>>());
    let names = lines.next().unwrap();
    let read = |cells: Vec<&str>| {
        let cell = |name: &str| cells[names.iter().position(|known| *known == name).unwrap()].parse::<f64>().unwrap();
        let of_modes = |suffix: &str| ["TRAIN", "SM", "CAR"].map(|mode| cell(&format!("{mode}_{suffix}")));
        let (pays, [train, metro, car]) = (f64::from(cell("GA") == 0.0), of_modes("CO"));
        ([1.0, 3.0].contains(&cell("PURPOSE")) && cell("CHOICE") != 0.0).then(|| Row {
            choice: cell("CHOICE") as usize - 1,
            available: of_modes("AV").map(|flag| flag as u8),
            time: of_modes("TT").map(|minutes| minutes / 100.0),
            cost: [pays * train / 100.0, pays * metro / 100.0, car / 100.0],
        })
    };
    lines.filter_map(read).collect()
}

fn scalar_gradient(rows: &[Row], point: &[f64], gradient: &mut [f64]) -> f64 {
    let mut total = -point.iter().map(|value| value * value).sum::<f64>() / 200.0;
    gradient.iter_mut().zip(point).for_each(|(slope, value)| *slope = -value / 100.0);
    for row in rows {
        let utility = |j: usize| [point[0], 0.0, point[1]][j] + point[2] * row.time[j] + point[3] * row.cost[j];
        let weights = [0, 1, 2].map(|j| if row.available[j] == 1 { utility(j).exp() } else { 0.0 });
        let sum: f64 = weights.iter().sum();
        total += utility(row.choice) - sum.ln();
        let residuals = [0, 1, 2].map(|j| f64::from(j == row.choice) - weights[j] / sum);
        gradient[0] += residuals[0];
        gradient[1] += residuals[2];
        gradient[2] += (0..3).map(|j| residuals[j] * row.time[j]).sum::<f64>();
        gradient[3] += (0..3).map(|j| residuals[j] * row.cost[j]).sum::<f64>();
    }
    total
}

/// The microseconds of the quickest of many rounds, and the gradient.
fn measure(mut evaluate: impl FnMut(&[f64], &mut [f64]) -> f64) -> (f64, [f64; 4]) {
    let mut gradient = [0.0; 4];
    let mut round = || {
        let start = Instant::now();
        for _ in 0..20 {
            black_box(evaluate(black_box(&POINT), &mut gradient));
        }
        start.elapsed().as_secs_f64() * 1e6 / 20.0
    };
    ((0..200).map(|_| round()).fold(f64::INFINITY, f64::min), gradient)
}

fn main() {
    let rows = rows();
    let mut logit = serde_json::from_str::<Value>(JOB).unwrap()["target"].take();
    logit["data"] = json!({"csv": TABLE});
    let column = |read: fn(&Row) -> Value| rows.iter().map(read).collect::<Value>();
    let data = json!({
        "N": rows.len(),
        "choice": column(|row| json!(row.choice + 1)),
        "available": column(|row| json!(row.available)),
        "time": column(|row| json!(row.time)),
        "cost": column(|row| json!(row.cost)),
    });
    let (scalar, exact) = measure(|point, gradient| scalar_gradient(&rows, point, gradient));
    let [simd, stan] = [logit, json!({"type": "stan", "program": PROGRAM, "data": data})].map(|target| {
        let mut model = Model::load(&target.to_string()).unwrap();
        let (microseconds, gradient) = measure(|point, gradient| model.gradient(point, gradient));
        assert!(
            gradient.iter().zip(exact).all(|(got, exact)| (got - exact).abs() < 1e-8),
            "{gradient:?} for {exact:?}"
        );
        microseconds
    });
    println!("Swissmetro gradient, {} rows", rows.len());
    println!("scalar loop  {scalar:6.1} µs");
    println!("logit target {simd:6.1} µs, {:.1} times as fast", scalar / simd);
    println!("Stan loop    {stan:6.1} µs, {:.1} times the logit target's cost", stan / simd);
}
