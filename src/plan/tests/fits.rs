//! Fits: their reasons, what binding refuses, and the check of a restored chain.

use serde_json::{Value, json};

use super::golden::logit;
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::IterationLimit;
use crate::plan::{Fit, Prepared, RestoreError};
use crate::testing::{plan, prepared};

pub fn fit_of(request: &Value) -> Fit {
    plan(request).unwrap().fit(&Interrupt::default()).unwrap()
}

pub fn bind(request: &Value, fit: &Fit) -> Result<Prepared> {
    plan(request)?.prepare(fit, &Interrupt::default())
}

fn density(dimension: usize, log_density: &str) -> Value {
    json!({"type": "density", "parameters": {"x": format!("vector[{dimension}]")}, "log_density": log_density})
}

fn normal(dimension: usize) -> Value {
    density(dimension, "-dot_self(x) / 2")
}

fn funnel() -> Value {
    density(3, "normal_lpdf(x[1] | 0, 1) + normal_lpdf(x[2:] | 0, exp(x[1]))")
}

/// No proposal covers its tails, so NUTS takes a metric from the fit.
fn cauchy() -> Value {
    density(2, "cauchy_lpdf(x | 0, 1)")
}

#[test]
fn the_reason_is_one_sentence_that_names_the_method_and_what_was_added() {
    let named = |target: Value, method: Value| json!({"target": target, "method": method});
    for (request, opening, words) in [
        (json!({"target": normal(2)}), "A fitted Student-t proposal", "so the method is `independent`."),
        (json!({"target": normal(101)}), "The target has 101 coordinates", "`nuts`."),
        (json!({"target": funnel()}), "A ", "; 2 hierarchical effects were recentred"),
        (named(normal(2), json!({"type": "nuts"})), "The request named `nuts`.", ""),
        (named(normal(2), json!({"type": "independent"})), "The request named `independent`; ", "% of the time"),
        (
            named(funnel(), json!({"type": "nuts"})),
            "The request named `nuts`; ",
            "2 hierarchical effects were recentred",
        ),
        (named(funnel(), json!({"type": "mixed", "drift": 0.1})), "The request named", "not recentred, since `mixed`"),
    ] {
        let fit = fit_of(&request);
        let reason = fit.reason();
        assert!(reason.starts_with(opening) && reason.contains(words), "{reason}");
        assert!(reason.ends_with('.') && !reason.contains(". "), "{reason}");
    }
}

#[test]
fn a_fit_that_is_cut_short_or_has_a_wrong_bit_is_refused() {
    let fit = fit_of(&json!({"target": normal(2)}));
    assert_eq!(Fit::from_bytes(fit.bytes()).as_ref(), Ok(&fit));
    for at in 0..fit.bytes().len() {
        let mut flipped = fit.bytes().to_vec();
        flipped[at] ^= 1 << (at % 8);
        for bytes in [&fit.bytes()[..at], &flipped] {
            let fault = Fit::from_bytes(bytes).unwrap_err();
            assert!(fault.detail.contains("damaged") || (at < 4 && fault.detail.contains("format")), "{at}: {fault}");
        }
    }
}

#[test]
fn the_fit_of_another_request_is_refused() {
    let nuts = |target: Value| json!({"target": target, "method": {"type": "nuts"}});
    let other_effects = density(3, "normal_lpdf(x[3] | 0, 1) + normal_lpdf(x[:2] | 0, exp(x[3]))");
    for (fitted, bound, cause) in [
        (nuts(normal(2)), nuts(normal(3)), "2 coordinates, and 3 are needed"),
        (nuts(normal(2)), json!({"target": normal(2), "method": {"type": "nuts"}, "chains": 5}), "4 starts"),
        (nuts(normal(2)), json!({"target": normal(2)}), "of the kind"),
        (nuts(funnel()), nuts(normal(3)), "other effects"),
        (nuts(funnel()), nuts(other_effects), "other effects"),
        (json!({"target": logit(0.6)}), json!({"target": logit(0.9)}), "another log density"),
    ] {
        let fault = bind(&bound, &fit_of(&fitted)).err().expect(cause);
        assert!(fault.detail.contains("does not match") && fault.detail.contains(cause), "{fault}");
    }
}

/// Changes each byte of the fit in turn. The checksum is made right again, so that the damage reaches the method.
pub fn damage_is_refused_or_harmless(request: &Value) {
    let interrupt = &Interrupt::default();
    let plan = plan(request).unwrap();
    let fit = plan.fit(interrupt).unwrap();
    let (body, mut refused) = (&fit.bytes()[..fit.bytes().len() - 4], 0);
    for (at, byte) in (0..body.len()).flat_map(|at| [0, 1, 2, 0x7f, 0xff].map(|byte| (at, byte))) {
        let mut bytes = body.to_vec();
        bytes[at] = byte;
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        match Fit::from_bytes(&bytes).and_then(|fit| plan.prepare(&fit, interrupt)) {
            Ok(prepared) => drop(prepared.start(0).advance(1, &mut IterationLimit(1), interrupt)),
            Err(_) => refused += 1,
        }
    }
    assert!(refused > 0 && refused < 5 * body.len());
}

#[test]
fn no_change_to_a_fit_s_data_makes_a_chain_panic() {
    for target in [logit(0.6), funnel(), cauchy()] {
        damage_is_refused_or_harmless(&json!({"target": target, "chains": 1}));
    }
}

#[test]
fn a_job_that_was_stored_without_a_fit_is_recentred_only_by_the_default() {
    let interrupt = &Interrupt::default();
    for (method, is_recentred) in
        [(json!(null), true), (json!({"type": "nuts"}), false), (json!({"type": "gibbs", "reals": "nuts"}), false)]
    {
        let plan = plan(&json!({"target": funnel(), "method": method})).unwrap();
        let mut runner = plan.prepare(&plan.legacy_fit(interrupt).unwrap(), interrupt).unwrap().start(0);
        runner.advance(1, &mut IterationLimit(1), interrupt);
        assert_eq!(runner.report().tuned.contains_key("recentred"), is_recentred, "{method}");
    }
}

/// The fit is the same, and the density is not, as on a worker that computes some function otherwise.
#[test]
fn a_chain_is_not_restored_under_another_density() {
    let interrupt = &Interrupt::default();
    for method in ["nuts", "random_walk", "gradient", "gibbs", "independent"] {
        let request = |target: Value| json!({"target": target, "method": {"type": method}});
        let fit = fit_of(&request(normal(2)));
        let mut runner = bind(&request(normal(2)), &fit).unwrap().start(0);
        runner.advance(u64::MAX, &mut IterationLimit(21), interrupt);
        let restore = |log_density: &str| {
            let prepared = bind(&request(density(2, log_density)), &fit).unwrap();
            prepared.restore(&runner.save(), interrupt).map(|restored| restored.save())
        };
        assert_eq!(restore("-dot_self(x) / 2.0000000001"), Ok(runner.save()), "{method}");
        assert_eq!(restore("-dot_self(x) / 2 - 50"), Err(RestoreError::DensityChanged), "{method}");
    }
}

/// Rounding hides where such a proposal was drawn, so its density there can't be computed again.
#[test]
fn a_proposal_narrower_than_the_rounding_of_its_mean_is_restored() {
    let method = json!({"type": "independent", "mean": [1], "covariance": [[1e-34]], "df": 5});
    let (prepared, interrupt) =
        (prepared(&plan(&json!({"target": normal(1), "method": method})).unwrap()), &Interrupt::default());
    let mut runner = prepared.start(0);
    runner.advance(u64::MAX, &mut IterationLimit(3), interrupt);
    assert!(prepared.restore(&runner.save(), interrupt).is_ok());
}

#[test]
fn an_interrupted_or_unreadable_restore_is_not_taken_for_another_density() {
    let (prepared, raised) = (prepared(&plan(&json!({"target": normal(2)})).unwrap()), Interrupt::default());
    raised.raise();
    assert_eq!(prepared.restore(&prepared.start(0).save(), &raised).err(), Some(RestoreError::Interrupted));
    assert!(matches!(prepared.restore(&[1], &Interrupt::default()), Err(RestoreError::Unreadable(_))));
}
