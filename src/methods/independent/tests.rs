use serde_json::{Value, json};

use super::IndependentFit;
use crate::interrupt::Interrupt;
use crate::methods::Fit;
use crate::methods::continuous::ContinuousFit;
use crate::random::{index, normal};
use crate::testing::{Finished, plan, run, run_in_slices, run_prepared, test_rng};

/// 1,500 choices among three alternatives, made at random.
fn logit() -> Value {
    let rng = &mut test_rng();
    let mut row = |_| format!("\n{},{},{},{}", index(rng, 3), normal(rng), normal(rng), normal(rng));
    let csv = "y,z0,z1,z2".to_owned() + &(0..1500).map(&mut row).collect::<String>();
    let utilities = ["b * z0", "asc1 + b * z1", "asc2 + b * z2"];
    let alternatives: Value =
        utilities.iter().enumerate().map(|(id, utility)| json!({"id": id, "utility": utility})).collect();
    json!({"type": "logit", "data": {"csv": csv}, "choice": "y", "parameters": ["b", "asc1", "asc2"], "alternatives": alternatives})
}

fn run_without_envelope(request: &Value) -> Finished {
    let (plan, interrupt) = (plan(request).unwrap(), &Interrupt::default());
    let mut fit: ContinuousFit<IndependentFit> = plan.fit(interrupt).unwrap().decode().unwrap();
    assert!(fit.kernel.envelope.take().is_some());
    let prepared = plan.prepare(&Fit::new(&fit, String::new()), interrupt).unwrap();
    run_prepared(&plan, prepared, u64::MAX, plan.draws)
}

#[test]
fn bounds_spare_most_evaluations_and_change_no_move() {
    let mut request =
        json!({"target": logit(), "method": {"type": "independent", "df": 20}, "chains": 2, "draws": 5000});
    let (squeezed, plain) = (run_in_slices(&request, 777, None), run_without_envelope(&request));
    assert_eq!(squeezed.draws("b"), plain.draws("b"));
    let evaluations = squeezed.reports[0].counts.evaluations;
    assert!(evaluations > 0 && 4 * evaluations < plain.reports[0].counts.evaluations, "{evaluations}");
    // Without every coordinate, the log density could not be evaluated later.
    request["keep"] = json!(["b"]);
    assert_eq!(run(&request).draws("lp__"), plain.draws("lp__"));
}
