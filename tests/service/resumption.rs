//! A job is fitted once, and its chains continue only under the density that they began with.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::broker::Broker;
use crate::harness::{Server, with};
use crate::journal::JobFile;
use crate::storage::{job_file, serve};

/// How entries start in version 3 of the format. An update goes on with the index of its chain.
const FITTED: [u8; 1] = [1];
const UPDATE_OF_CHAIN_2: [u8; 3] = [0, 2, 1];
const ENDED: [u8; 2] = [0, 3];
/// The header and the entry that the job has started come before the fit.
const FIT_INDEX: usize = 2;

/// The default method fits a proposal to this by importance sampling, so the fit depends on the seed.
fn skewed(shape: u32, seed: u64) -> Value {
    let log_density = format!("gamma_lpdf(x | {shape}, 1) + normal_lpdf(y | x, 2)");
    let target =
        json!({"type": "density", "parameters": {"x": "real<lower=0>", "y": "real"}, "log_density": log_density});
    json!({"target": target, "seed": seed, "chains": 2, "draws": 40})
}

fn read(directory: &Path, id: &str) -> JobFile {
    JobFile::read(&job_file(directory, id))
}

fn count(file: &JobFile, start: &[u8]) -> usize {
    file.payloads[1..].iter().filter(|entry| entry.starts_with(start)).count()
}

fn serve_with_workers(broker: &Broker, directory: &Path) -> Server {
    broker.server(&["--data-dir", directory.to_str().unwrap()])
}

/// Gives the job another seed's fit, which fitting it again would not arrive at.
#[test]
fn restarts_extensions_and_workers_use_the_stored_fit() {
    let temporary = TempDir::new().unwrap();
    let (directory, request) = (temporary.path(), skewed(3, 1));
    let first = serve(directory);
    let [id, other] = [&request, &skewed(3, 2)].map(|request| first.run(request).id);
    let own_draws = first.job(&id).draws();
    drop(first);
    let [own_fit, other_fit] = [&id, &other].map(|id| read(directory, id).payloads.swap_remove(FIT_INDEX));
    assert!(own_fit.starts_with(&FITTED) && other_fit.starts_with(&FITTED) && own_fit != other_fit);
    let rewind_to = |fit: &[u8]| {
        let mut file = read(directory, &id);
        file.payloads.splice(FIT_INDEX.., [fit.to_vec()]);
        file.write();
    };
    let finish = |server: &Server| {
        assert_eq!(server.job(&id).wait()["status"], "succeeded");
        server.job(&id).draws()
    };
    let extend = |server: &Server| {
        assert_eq!(server.job(&id).extend(&json!({"draws": 20}))["status"], "succeeded");
        server.job(&id).draws()
    };

    rewind_to(&own_fit);
    assert!(finish(&serve(directory)) == own_draws);

    rewind_to(&other_fit);
    let unbroken = serve(directory);
    let (draws, extended) = (finish(&unbroken), extend(&unbroken));
    drop(unbroken);
    assert!(draws != own_draws);

    rewind_to(&other_fit);
    assert!(finish(&serve(directory)) == draws && extend(&serve(directory)) == extended);
    assert_eq!(count(&read(directory, &id), &FITTED), 1);

    rewind_to(&other_fit);
    let broker = Broker::start();
    let (server, _worker) = (serve_with_workers(&broker, directory), broker.worker(&[]));
    assert!(finish(&server) == draws && extend(&server) == extended);
}

#[test]
fn the_reason_for_the_method_survives_a_restart() {
    let directory = TempDir::new().unwrap();
    let first = serve(directory.path());
    let ids = [skewed(3, 1), with(skewed(3, 1), json!({"method": {"type": "gibbs"}}))].map(|job| first.run(&job).id);
    let reasons = |server: &Server| ids.each_ref().map(|id| server.job(id).get("")["method_reason"].take());
    let before = reasons(&first);
    assert!(
        before.iter().all(|reason| reason.as_str().unwrap().ends_with('.')) && before[0] != before[1],
        "{before:?}"
    );
    drop(first);
    assert_eq!(reasons(&serve(directory.path())), before);
}

#[test]
fn an_extension_is_refused_if_the_density_has_changed() {
    let temporary = TempDir::new().unwrap();
    let directory = temporary.path();
    let first = serve(directory);
    let id = first.run(&skewed(3, 1)).id;
    let (view, draws) = (first.job(&id).get(""), first.job(&id).draws());
    drop(first);
    // An edited request stands for a machine that computes another density from the same one.
    let mut file = read(directory, &id);
    let at = file.payloads[0].windows(5).position(|text| text == b"x | 3").unwrap();
    file.payloads[0][at + 4] = b'9';
    file.write();
    let bytes = fs::read(job_file(directory, &id)).unwrap();
    let second = serve(directory);
    second.job(&id).post("extend", &json!({"draws": 5})).refused(409, "Chain 1 can't be resumed");
    assert!(second.job(&id).get("") == view && second.job(&id).draws() == draws);
    assert!(fs::read(job_file(directory, &id)).unwrap() == bytes);
}

/// Only the second chain is of another density, so the mismatch shows where that chain is restored to run.
#[test]
fn a_chain_of_another_density_fails_its_job_and_that_is_not_stored() {
    let temporary = TempDir::new().unwrap();
    let directory = temporary.path();
    let first = serve(directory);
    let [id, other] = [3, 9].map(|shape| first.run(&with(skewed(shape, 1), json!({"method": {"type": "nuts"}}))).id);
    drop(first);
    let mut file = read(directory, &id);
    let ended = file.payloads.pop().unwrap();
    file.payloads.retain(|entry| !entry.starts_with(&UPDATE_OF_CHAIN_2));
    file.payloads.extend(read(directory, &other).payloads.into_iter().filter(|e| e.starts_with(&UPDATE_OF_CHAIN_2)));
    file.payloads.push(ended);

    let broker = Broker::start();
    let _worker = broker.worker(&[]);
    for has_workers in [false, true] {
        file.write();
        let server = if has_workers { serve_with_workers(&broker, directory) } else { serve(directory) };
        let (job, draws) = (server.job(&id), server.job(&id).draws());
        let view = job.extend(&json!({"draws": 5}));
        let error = view["error"].as_str().unwrap();
        assert!(view["status"] == "failed" && error.contains("Chain 2 can't be resumed"), "{view}");
        assert_eq!(error.contains("times in a row"), has_workers, "{error}");
        assert!(view["chains"][1]["error"].is_null() && job.draws() == draws, "{view}");
        assert_eq!(count(&read(directory, &id), &ENDED), 1);
    }
}
