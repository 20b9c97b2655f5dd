use serde_json::{Value, json};

use super::*;
use crate::linalg::dot;
use crate::random::{Purpose, index, normal, stream};
use crate::simd::tests::with_each_instruction_set;
use crate::table::NoDatasets;
use crate::testing::refusal;
use crate::wire;

fn load(mut target: Value) -> Target {
    target.as_object_mut().unwrap().entry("prior").or_insert(json!({"sd": 1e100}));
    let spec: LogitSpec = wire::read_fields(&target).unwrap();
    spec.load(Inputs { json: &target, datasets: &NoDatasets, interrupt: &Interrupt::default(), seed: 0 }).unwrap()
}

/// Alternative j has the utility `asc_j + slope * z_j + offset_j`, and no constant if it is the first.
struct ChoiceData {
    /// Per row: the choice, and each alternative's `z` and `offset` if it is available.
    rows: Vec<(usize, Vec<Option<[f64; 2]>>)>,
    alternatives: usize,
}

impl ChoiceData {
    /// Coarse values make many rows equal.
    fn random(rng: &mut Rng, count: usize, alternatives: usize, is_coarse: bool) -> Self {
        let mut row = || {
            let choice = index(rng, alternatives);
            let mut alternative = |j| {
                (j == choice || uniform(rng) < 0.8)
                    .then(|| if is_coarse { [index(rng, 2) as f64, 0.5] } else { [normal(rng), normal(rng)] })
            };
            (choice, (0..alternatives).map(&mut alternative).collect())
        };
        Self { rows: (0..count).map(|_| row()).collect(), alternatives }
    }

    fn target(&self) -> Value {
        let header = (0..self.alternatives).fold("y".to_owned(), |header, j| format!("{header},has{j},z{j},offset{j}"));
        let cells = |alternative: &Option<[f64; 2]>| {
            alternative.map_or(",0,,".to_owned(), |[z, offset]| format!(",1,{z},{offset}"))
        };
        let csv = self.rows.iter().fold(header, |csv, (choice, alternatives)| {
            format!("{csv}\n{choice}{}", alternatives.iter().map(cells).collect::<String>())
        });
        let constant = |j| if j == 0 { String::new() } else { format!("asc{j} + ") };
        let alternative = |j| json!({"id": j, "utility": format!("{}slope * z{j} + offset{j}", constant(j)), "available": format!("has{j}")});
        let parameters: Vec<String> =
            (0..self.alternatives).map(|j| if j == 0 { "slope".into() } else { format!("asc{j}") }).collect();
        json!({"data": {"csv": csv}, "choice": "y", "parameters": parameters, "alternatives": (0..self.alternatives).map(alternative).collect::<Value>()})
    }

    fn log_likelihood(&self, point: &[f64]) -> f64 {
        let row = |(choice, alternatives): &(usize, Vec<Option<[f64; 2]>>)| {
            let utility = |j: usize| {
                alternatives[j]
                    .map_or(f64::NEG_INFINITY, |[z, offset]| point[0] * z + offset + if j > 0 { point[j] } else { 0.0 })
            };
            let largest = (0..alternatives.len()).map(utility).fold(f64::MIN, f64::max);
            utility(*choice) - largest - (0..alternatives.len()).map(|j| (utility(j) - largest).exp()).sum::<f64>().ln()
        };
        self.rows.iter().map(row).sum()
    }
}

#[test]
fn values_and_gradients_match_the_definition_at_any_utility() {
    let rng = &mut stream(7, Purpose::Moves, 0);
    for (count, alternatives, is_coarse) in
        [(1, 2, false), (9, 3, false), (70, 7, false), (2500, 2, false), (900, 3, true), (400, 5, false)]
    {
        let data = ChoiceData::random(rng, count, alternatives, is_coarse);
        let mut density = load(data.target()).continuous.unwrap().density(&Interrupt::default());
        for scale in [0.5, 20.0, 1e4] {
            let point: Vec<f64> = (0..alternatives).map(|_| scale * normal(rng)).collect();
            let (mut gradient, exact) = (vec![0.0; alternatives], data.log_likelihood(&point));
            let value = density.gradient(&point, &mut gradient);
            assert!((value - exact).abs() <= 1e-11 * (1.0 + exact.abs()), "{value} for {exact}");
            assert_eq!(density.log_density(&point), value);
            for (parameter, derivative) in gradient.iter().enumerate() {
                let at = |shift: f64| {
                    data.log_likelihood(
                        &(0..alternatives)
                            .map(|j| point[j] + if j == parameter { shift } else { 0.0 })
                            .collect::<Vec<_>>(),
                    )
                };
                let difference = (at(1e-4) - at(-1e-4)) / 2e-4;
                assert!(
                    (derivative - difference).abs() <= 1e-6 * count as f64 * (1.0 + 1e-2 * scale),
                    "{derivative} for {difference}"
                );
            }
        }
    }
}

#[test]
fn every_instruction_set_and_batch_gives_the_same_bits() {
    let model =
        load(ChoiceData::random(&mut stream(8, Purpose::Moves, 0), 3000, 3, false).target()).continuous.unwrap();
    let points = [0.3, -0.2, 1.0, -1.0, 0.5, 0.1];
    let results = with_each_instruction_set(|| {
        let (mut density, mut gradient, mut batch) = (model.density(&Interrupt::default()), [0.0; 3], [0.0; 2]);
        density.log_densities(&points, &mut batch);
        assert_eq!(density.gradient(&points[3..], &mut gradient), batch[1]);
        (gradient, batch)
    });
    assert!(results.iter().all(|result| *result == results[0]));
}

#[test]
fn the_envelope_holds_the_density_and_closes_in_as_rows_are_added() {
    let rng = &mut stream(9, Purpose::Moves, 0);
    for (count, alternatives, is_coarse, sd, widest) in [
        (1, 2, false, 1.0, f64::INFINITY),
        (12, 4, false, 0.3, f64::INFINITY),
        (300, 3, true, 0.1, 20.0),
        (3000, 2, false, 0.01, 0.01),
        (3000, 6, false, 0.005, 0.1),
    ] {
        let mut target = ChoiceData::random(rng, count, alternatives, is_coarse).target();
        target["prior"] = json!({"mean": 1, "sd": 0.5});
        let (model, interrupt) = (load(target).continuous.unwrap(), Interrupt::default());
        let centre: Vec<f64> = (0..alternatives).map(|_| normal(rng)).collect();
        let entry = |i: usize, j: usize| sd * if i == j { 1.0 } else { f64::from(j < i) * 0.5 * normal(rng) };
        let factor = Matrix::from_fn(alternatives, alternatives, entry);
        let envelope = model.bounds.clone().unwrap().envelope(&centre, &factor, &interrupt).unwrap();
        let mut density = model.density(&interrupt);
        for trial in 0..300 {
            let mut white: Vec<f64> = centre.iter().map(|_| normal(rng)).collect();
            let radius = envelope.reach * f64::from(trial) / 250.5;
            let scale = radius / dot(&white, &white).sqrt();
            white.iter_mut().for_each(|z| *z *= scale);
            let point: Vec<f64> = (0..alternatives).map(|i| centre[i] + dot(factor.row(i), &white)).collect();
            let bounds = with_each_instruction_set(|| {
                let mut bounds = [[0.0; 2]];
                envelope.bound(&point, &mut bounds, &mut Vec::new());
                bounds[0]
            });
            let ([least, most], exact) = (bounds[0], density.log_density(&point));
            assert!(bounds.iter().all(|other| *other == bounds[0]));
            assert!(least < exact && exact < most, "{count} rows at {radius}: {exact} in {least} to {most}");
            assert_eq!((most - least).is_finite(), radius < envelope.reach);
            assert!(radius > 3.0 || most - least < widest, "{count} rows at {radius}: {least} to {most}");
        }
    }
}

fn two_modes(csv: &str) -> Value {
    let alternatives = json!([{"id": "bus", "utility": 0}, {"id": "car", "utility": "b * cost", "available": "has"}]);
    json!({"type": "logit", "data": {"csv": csv}, "choice": "mode", "parameters": ["b"], "alternatives": alternatives})
}

#[test]
fn predictions_average_probabilities_over_draws() {
    let model = load(two_modes("cost,has,mode\n1,1,bus\n2,1,car"));
    let request = wire::read(&json!({"data": {"csv": "cost,has\n1,1\n,0\n900,1"}})).unwrap();
    let draws = Matrix { rows: 1, columns: 3, values: vec![0.0, 3f64.ln(), 9f64.ln()] };
    let answer =
        model.predictor.unwrap().predict(&request, &|_| Ok(draws.clone()), &NoDatasets, &Interrupt::default()).unwrap();
    let car = |row: usize| {
        [&answer.rows[row].plug_in, &answer.rows[row].predictive, &answer.rows[row].q5, &answer.rows[row].q95]
            .map(|all| all[1])
    };
    let expected = [[0.75, 2.15 / 3.0, 0.525, 0.885], [0.0; 4], [1.0, 2.5 / 3.0, 0.55, 1.0]];
    for (row, expected) in expected.iter().enumerate() {
        assert!(car(row).iter().zip(expected).all(|(got, expected)| (got - expected).abs() < 1e-12), "{:?}", car(row));
    }
    assert!((answer.shares.predictive[1] - 4.65 / 9.0).abs() < 1e-12);
}

#[test]
fn bad_rows_are_refused_by_their_line() {
    for (row, words) in [
        ("2,0,car", "not available"),
        ("2,1,tram", "`tram`"),
        (",1,bus", "empty"),
        ("2,,bus", "empty"),
        ("two,1,bus", "two"),
        ("2,1,", "empty"),
    ] {
        let fault = refusal(&json!({"target": two_modes(&format!("cost,has,mode\n1,1,bus\n{row}\n3,1,car"))}));
        assert!(
            fault.line == Some(3) && fault.pointer.starts_with("/target/data") && fault.detail.contains(words),
            "{row}: {fault}"
        );
    }
}

#[test]
fn a_parameter_that_changes_nothing_gets_a_warning() {
    let mut target = two_modes("cost,has,mode\n1,1,bus\n2,1,car");
    target["parameters"] = json!(["b", "spare"]);
    let warnings = load(target).warnings();
    assert!(warnings.len() == 1 && warnings[0].contains("`spare`"));
}
