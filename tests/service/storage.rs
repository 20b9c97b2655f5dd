//! `--data-dir`: restarts, damage, and a full disk.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::harness::{Server, TRIPS, endless, ergodic, eventually, gaussian, logit, with};

pub fn serve(directory: &Path) -> Server {
    Server::with(&["--data-dir", directory.to_str().unwrap(), "--threads", "1"])
}

pub fn job_file(directory: &Path, id: &str) -> PathBuf {
    directory.join(format!("jobs/{id}.job"))
}

pub fn edit(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
}

#[test]
fn sigterm_checkpoints_and_the_job_resumes_to_the_same_draws() {
    let directory = TempDir::new().unwrap();
    let mut first = serve(directory.path());
    let id = first.submit(&endless()).id;
    first.job(&id).reach(3);
    let seen = first.job(&id).get("");
    first.signal("TERM");
    assert!(first.exit_status().success());
    let second = serve(directory.path());
    let (job, count) = (second.job(&id), |view: &Value| view["chains"][0]["iterations"].as_u64().unwrap());
    assert!(count(&job.get("")) >= count(&seen) && job.get("")["started_at"] == seen["started_at"]);
    job.reach(job.total() + 3);
    job.cancel();
    assert!(Server::start().run(&job.get("spec")).draws() == job.draws());
}

#[test]
fn a_job_outlives_its_deleted_dataset_across_a_restart() {
    let directory = TempDir::new().unwrap();
    let first = serve(directory.path());
    let table = first.upload(TRIPS);
    let id = first.run(&with(logit(table.clone()), json!({"draws": 500}))).id;
    first.delete(&format!("/v1/datasets/{}", table["dataset"].as_str().unwrap()));
    drop(first);
    let second = serve(directory.path());
    assert_eq!(second.get("/v1/datasets").json()["datasets"], json!([]));
    let job = second.job(&id);
    job.extend(&json!({"draws": 500}));
    assert!(job.draws() == Server::start().run(&logit(json!({"csv": TRIPS}))).draws());
    second.delete(&job.path(""));
    let is_empty = |folder: &str| fs::read_dir(directory.path().join(folder)).unwrap().next().is_none();
    eventually("no file is left", || (is_empty("jobs") && is_empty("datasets")).then_some(()));
}

#[test]
fn a_torn_or_damaged_file_harms_no_other_job() {
    let directory = TempDir::new().unwrap();
    let first = serve(directory.path());
    let [intact, torn, padded, damaged, headless, newer] = [(); 6].map(|()| first.run(&gaussian()).id);
    let (draws, table) = (first.job(&intact).draws(), first.upload(TRIPS));
    drop(first);
    let file = |id: &str| job_file(directory.path(), id);
    edit(&file(&torn), |bytes| bytes.truncate(bytes.len() * 2 / 3));
    edit(&file(&padded), |bytes| bytes.extend([0xAB; 100]));
    edit(&file(&damaged), |bytes| bytes[40_000] ^= 1);
    edit(&file(&headless), |bytes| bytes[40] ^= 1);
    edit(&file(&newer), |bytes| bytes[12] = 99);
    edit(&directory.path().join(format!("datasets/{}.table", table["dataset"].as_str().unwrap())), |bytes| {
        bytes[30] ^= 1
    });
    let second = serve(directory.path());
    for job in [intact, torn, padded].map(|id| second.job(&id)) {
        assert!(job.wait()["status"] == "succeeded" && job.draws() == draws);
    }
    let view = second.job(&damaged).get("");
    assert!(view["status"] == "failed" && view["error"].as_str().unwrap().contains("damaged at byte"), "{view}");
    second.get(&second.job(&headless).path("")).refused(404, "its header is damaged");
    second.get(&second.job(&newer).path("")).refused(404, "format version 99");
    second.post("/v1/jobs", &logit(table)).refused(422, "no dataset");
    assert_eq!(
        [&second.logged("torn tail")["level"], &second.logged("does not match its checksum")["level"]],
        ["WARN", "ERROR"]
    );
    assert_eq!((second.metric("ergodic_damaged_files"), file(&newer).exists()), (4.0, true));
}

#[test]
fn a_second_server_is_refused() {
    let directory = TempDir::new().unwrap();
    let first = serve(directory.path());
    let second = ergodic(&["serve", "--listen", "127.0.0.1:0", "--data-dir", directory.path().to_str().unwrap()]);
    assert!(second.error().contains("in use by another server"));
    first.run(&gaussian());
}

/// A limit on the size of files stands in for the full disk.
#[test]
fn a_full_disk_fails_one_job_which_a_restart_resumes() {
    let directory = TempDir::new().unwrap();
    let first = Server::confined("ulimit -f 256", &["--data-dir", directory.path().to_str().unwrap()]);
    let request = with(gaussian(), json!({"draws": 20_000}));
    let large = first.submit(&request);
    let view = large.wait();
    assert!(view["status"] == "failed" && view["error"].as_str().unwrap().contains("Free some disk space"), "{view}");
    first
        .send("POST", "/v1/datasets", &[], format!("a\n{}", "1\n".repeat(200_000)).as_bytes())
        .refused(507, "can't be written");
    let [large, small] = [large.id, first.run(&gaussian()).id];
    drop(first);
    let second = serve(directory.path());
    assert!(
        second.job(&large).wait()["status"] == "succeeded"
            && second.job(&large).draws() == second.run(&request).draws()
    );
    assert_eq!((second.job(&small).total(), second.metric("ergodic_damaged_files")), (1000, 0.0));
}
