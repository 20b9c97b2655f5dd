//! `--data-dir`: restarts, damage, a full disk, and the files of earlier releases.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Map, Value, json};
use tempfile::TempDir;

use crate::harness::{Server, TRIPS, endless, ergodic, eventually, gaussian, logit, repository, with};

pub fn serve(directory: &Path) -> Server {
    Server::with(&["--data-dir", directory.to_str().unwrap(), "--threads", "1"])
}

fn job_file(directory: &Path, id: &str) -> PathBuf {
    directory.join(format!("jobs/{id}.job"))
}

fn edit(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
}

#[test]
fn sigterm_checkpoints_and_the_job_goes_on_to_the_same_bits() {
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
    let [sound, torn, padded, damaged, headless, newer] = [(); 6].map(|()| first.run(&gaussian()).id);
    let (draws, table) = (first.job(&sound).draws(), first.upload(TRIPS));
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
    for job in [sound, torn, padded].map(|id| second.job(&id)) {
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
fn a_second_server_is_turned_away() {
    let directory = TempDir::new().unwrap();
    let first = serve(directory.path());
    let second = ergodic(&["serve", "--listen", "127.0.0.1:0", "--data-dir", directory.path().to_str().unwrap()]);
    assert!(second.error().contains("in use by another server"));
    first.run(&gaussian());
}

/// A limit on the size of files stands in for the full disk.
#[test]
fn a_full_disk_fails_one_job_which_a_restart_takes_up_again() {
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

fn fixtures() -> PathBuf {
    repository().join("tests/fixtures")
}

/// A copy of a fixture, with each job marked as the work of release 0.0.0.
fn copy_as_older_release(fixture: &Path) -> TempDir {
    let copy = TempDir::new().unwrap();
    for folder in ["jobs", "datasets"] {
        fs::create_dir(copy.path().join(folder)).unwrap();
        for file in fs::read_dir(fixture.join(folder)).unwrap().map(Result::unwrap) {
            fs::copy(file.path(), copy.path().join(folder).join(file.file_name())).unwrap();
        }
    }
    for file in fs::read_dir(copy.path().join("jobs")).unwrap() {
        edit(&file.unwrap().path(), |bytes| {
            let (head, rest) = bytes[16..].split_at_mut(16);
            let payload = &mut rest[..u64::from_le_bytes(head[..8].try_into().unwrap()) as usize];
            payload[1..6].copy_from_slice(b"0.0.0");
            head[8..12].copy_from_slice(&crc32fast::hash(payload).to_le_bytes());
            let checksum = crc32fast::hash(&head[..12]);
            head[12..].copy_from_slice(&checksum.to_le_bytes());
        });
    }
    copy
}

#[test]
fn every_format_version_opens_with_its_draws() {
    for version in ["data-1"] {
        let copy = copy_as_older_release(&fixtures().join(version));
        let expected: Map<String, Value> =
            serde_json::from_slice(&fs::read(fixtures().join(version).join("expected.json")).unwrap()).unwrap();
        let server = serve(copy.path());
        assert_eq!(
            (expected.len(), server.metric("ergodic_damaged_files"), server.metric("ergodic_datasets")),
            (4, 0.0, 1.0)
        );
        for (id, expected) in expected {
            let job = server.job(&id);
            let view = job.wait();
            assert_eq!(job.get("draws?limit=3")["draws"], expected["draws"]);
            assert!(expected["best"].is_null() || job.get("best")["state"] == expected["best"]);
            if expected["status"] == "running" {
                assert!(view["error"].as_str().unwrap().contains("ergodic 0.0.0"), "{view}");
            } else {
                assert_eq!(view["status"], expected["status"]);
            }
            job.post("extend", &json!({"draws": 1})).refused(409, "can still be read");
        }
    }
}

#[test]
#[ignore = "writes tests/fixtures/data-new, to be renamed and committed with a new format version"]
fn write_a_fixture() {
    let directory = fixtures().join("data-new");
    let (mut server, small) = (serve(&directory), json!({"chains": 2, "draws": 5, "warmup": 3, "keep_warmup": true}));
    let labelled = json!({"target": {"type": "weights", "weights": [1, 2], "states": ["a", "b"]}, "method": {"type": "metropolis"}, "stop": {"ess": 1e3}});
    let noisy = json!({"target": {"type": "density", "parameters": {"k": "int<lower=1, upper=3>"}}, "minimize": "normal_rng(k, 1)", "chains": 1, "draws": 5});
    let mut jobs: Vec<_> = [with(logit(server.upload(TRIPS)), small.clone()), with(labelled, small), noisy]
        .iter()
        .map(|request| server.run(request))
        .collect();
    jobs[0].extend(&json!({"draws": 2}));
    jobs.push(server.submit(&with(endless(), json!({"chains": 1}))));
    jobs[3].reach(3);
    let describe = |job: &crate::harness::Job| {
        let best = serde_json::from_slice::<Value>(&server.get(&job.path("best")).body).unwrap()["state"].take();
        (
            job.id.clone(),
            json!({"status": job.get("")["status"], "draws": job.get("draws?limit=3")["draws"], "best": best}),
        )
    };
    fs::write(directory.join("expected.json"), format!("{}\n", jobs.iter().map(describe).collect::<Value>())).unwrap();
    server.signal("TERM");
    assert!(server.exit_status().success());
    fs::remove_file(directory.join("lock")).unwrap();
}
