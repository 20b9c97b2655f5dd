//! Densities and gradients against Stan's, which `tests/fixtures/gradients/record.py` wrote down.

use std::collections::BTreeMap;
use std::fs::{read_dir, read_to_string};

use serde::Deserialize;

use super::*;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/gradients");
const TOLERANCE: f64 = 1e-8;
/// Stan approximates the derivative of the normal log cdf. Differences of its own density agree with ours to 1e-9.
const APPROXIMATED: [(&str, f64); 2] = [("ratings", 1e-4), ("truncation", 1e-6)];

#[derive(Deserialize)]
struct Record {
    program: String,
    point: Vec<f64>,
    log_density: f64,
    gradient: Vec<f64>,
}

fn read(file: &str) -> String {
    read_to_string(format!("{FOLDER}/{file}")).unwrap()
}

fn compare(name: &str, records: &[Record]) {
    let data = serde_json::from_str(&read(&format!("{name}.json"))).unwrap();
    let compiled = program(&read(&format!("{name}.stan")), &data).unwrap_or_else(|fault| panic!("{name}: {fault}"));
    let tolerance = APPROXIMATED.iter().find(|(other, _)| *other == name).map_or(TOLERANCE, |(_, loose)| *loose);
    let mut evaluator = evaluator(&compiled);
    // Stan drops constants.
    let constant = evaluator.log_density(&records[0].point) - records[0].log_density;
    for Record { point, log_density, gradient, .. } in records {
        assert_eq!(compiled.model.dimension, point.len(), "{name}");
        for evaluate in [ModelEvaluator::gradient, ModelEvaluator::interpreted_gradient] {
            let mut ours = vec![0.0; point.len()];
            let value = evaluate(&mut evaluator, point, &mut ours) - constant;
            assert!((value - log_density).abs() <= TOLERANCE, "{name} at {point:?}: {value} is not {log_density}");
            for (by, (ours, theirs)) in ours.iter().zip(gradient).enumerate() {
                let is_near = (ours - theirs).abs() <= tolerance * (1.0 + theirs.abs());
                assert!(is_near, "{name} at {point:?}, by coordinate {by}: {ours} is not {theirs}");
            }
        }
    }
}

#[test]
fn every_program_has_the_density_and_gradient_that_stan_gives() {
    let mut recorded = BTreeMap::<String, Vec<Record>>::new();
    for record in read("recorded.jsonl").lines().map(|line| serde_json::from_str::<Record>(line).unwrap()) {
        recorded.entry(record.program.clone()).or_default().push(record);
    }
    let files = read_dir(FOLDER).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut programs: Vec<String> = files.filter_map(|file| file.strip_suffix(".stan").map(String::from)).collect();
    programs.sort();
    assert!(programs.iter().eq(recorded.keys()), "run record.py: it has not seen all of {programs:?}");
    recorded.iter().for_each(|(name, records)| compare(name, records));
}
