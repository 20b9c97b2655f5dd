//! A shortage is not the job's fault: the job waits or is left as it was, and nothing of it is stored.

use serde_json::{Value, json};
use tempfile::TempDir;

use super::{MEGABYTE, check_peak, long_sum};
use crate::harness::{Server, TRIPS, endless, eventually, logit, stan, with};

fn serve(directory: &TempDir, memory: &str) -> Server {
    Server::with(&["--memory", memory, "--data-dir", directory.path().to_str().unwrap()])
}

#[test]
fn a_restart_with_too_little_memory_ends_no_job_for_good() {
    let directory = TempDir::new().unwrap();
    let id = serve(&directory, "2G").submit(&with(long_sum(1_000_000), json!({"draws": 1_000_000}))).id;
    let small = serve(&directory, "128M");
    let view = small.job(&id).wait();
    assert!(view["status"] == "failed" && view["error"].as_str().unwrap().contains("--memory"), "{view}");
    check_peak(small.memory("VmHWM"), 128);
    drop(small);
    let large = serve(&directory, "2G");
    assert!(large.job(&id).get("")["error"].is_null());
    large.job(&id).reach(2);
}

#[test]
fn a_refused_extension_changes_nothing() {
    let directory = TempDir::new().unwrap();
    let first = serve(&directory, "2G");
    let table = first.upload(TRIPS);
    let ids = [first.run(&long_sum(1_000_000)).id, first.run(&logit(table.clone())).id];
    let views = ids.each_ref().map(|id| first.job(id).get(""));
    drop(first);
    std::fs::remove_file(directory.path().join(format!("datasets/{}.table", table["dataset"].as_str().unwrap())))
        .unwrap();
    for _ in 0..2 {
        let small = serve(&directory, "128M");
        for ((id, view), cause) in ids.iter().zip(&views).zip(["--memory", "no dataset"]) {
            assert_eq!(small.job(id).get(""), *view);
            small.job(id).post("extend", &json!({"draws": 2})).refused(409, cause);
            assert_eq!(small.job(id).get(""), *view);
        }
    }
    assert_eq!(serve(&directory, "2G").job(&ids[0]).extend(&json!({"draws": 2}))["chains"][0]["draws"], 5);
}

#[test]
fn a_chain_that_outgrows_the_budget_harms_no_other_job() {
    let server = Server::with(&["--memory", "128M"]);
    let neighbour = server.submit(&endless());
    // The variable is small where the program is tried before its job is accepted.
    let program = "parameters { real x; } model { x ~ normal(100, 1); } generated quantities { real y; \
                   { vector[x > 50 ? 40000000 : 1] room; room[1] = x; y = room[1]; } }";
    let view = server.submit(&with(stan(program), json!({"method": {"type": "random_walk"}}))).wait();
    assert!(view["status"] == "failed" && view["error"].as_str().unwrap().contains("--memory"), "{view}");
    check_peak(server.memory("VmHWM"), 128);
    neighbour.reach(neighbour.total() + 1);
}

#[test]
fn a_job_is_queued_until_another_gives_back_its_memory() {
    let server = Server::with(&["--memory", "128M"]);
    let start = |chains: usize| {
        let job = server.submit(&with(long_sum(10_000), json!({"chains": chains, "draws": 100, "thin": 1_000_000})));
        eventually("the job runs", || (job.get("")["chains"][0]["iterations"] != 0).then_some(()));
        job
    };
    let trial = start(100);
    // One job of so many chains fits, and two don't.
    let chains = (100.0 * (70 * MEGABYTE) as f64 / server.metric("ergodic_memory_used_bytes")) as usize;
    server.delete(&trial.path(""));
    let (first, many) = (start(chains), with(long_sum(10_000), json!({"chains": chains})));
    let [second, third] = [(); 2].map(|()| server.submit(&many));
    for job in [&second, &third] {
        let is_queued = |view: Value| view["status"] == "queued" && view["warnings"].to_string().contains("memory");
        eventually("the job is queued", || is_queued(job.get("")).then_some(()));
    }
    assert_eq!(third.cancel()["status"], "cancelled");
    assert_eq!(first.cancel()["status"], "cancelled");
    let view = second.wait();
    assert!(view["stopped_by"] == "draws" && view["warnings"] == json!([]), "{view}");
    check_peak(server.memory("VmHWM"), 128);
}
