//! Data directories that earlier releases wrote, with the answers that they gave. tests/fixtures/write.py makes them.

use std::fs;
use std::path::Path;

use serde::Deserialize;
use serde_json::{Map, Value, json};
use tempfile::TempDir;

use crate::broker::Broker;
use crate::harness::{Job, Reply, Server, repository};
use crate::journal::JobFile;
use crate::storage::{job_file, serve};

const FIXTURES: [&str; 4] = ["data-0.1.0", "data-2", "data-2-hierarchy", "data-3"];
/// The tolerance for values that are computed anew, perhaps on another processor.
const ROUNDING: f64 = 1e-7;

#[derive(Deserialize)]
struct Recorded {
    name: String,
    kind: String,
    path: String,
    /// Each route with the body that was posted to it, and the status and answer that it gave.
    answers: Vec<(String, Option<Value>, u16, Value)>,
    /// The draws that the recording release had after a restart, or after an extension by 3.
    later: Option<Value>,
}

impl Recorded {
    fn job<'a>(&self, server: &'a Server) -> Job<'a> {
        server.job(self.path.trim_start_matches("/v1/jobs/"))
    }

    /// Whether 0.1.0 computed this job's density wrongly.
    fn is_corrected(&self) -> bool {
        self.name.starts_with("corrected")
    }
}

fn fixture_file(fixture: &str, name: &str) -> Vec<u8> {
    fs::read(repository().join("tests/fixtures").join(fixture).join(name)).unwrap()
}

fn recorded(fixture: &str) -> Vec<Recorded> {
    serde_json::Deserializer::from_slice(&fixture_file(fixture, "answers.jsonl"))
        .into_iter()
        .map(Result::unwrap)
        .collect()
}

fn copy_of(fixture: &str) -> TempDir {
    let copy = TempDir::new().unwrap();
    for folder in ["jobs", "datasets"] {
        fs::create_dir(copy.path().join(folder)).unwrap();
        for file in fs::read_dir(repository().join("tests/fixtures").join(fixture).join(folder)).unwrap().flatten() {
            fs::copy(file.path(), copy.path().join(folder).join(file.file_name())).unwrap();
        }
    }
    copy
}

/// Whether `new` says all that `old` did. It may have more fields.
fn includes(new: &Value, old: &Value, tolerance: f64) -> bool {
    let is_close = |new: f64, old: f64| (new - old).abs() <= tolerance * (1.0 + old.abs());
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => {
            old.iter().all(|(name, old)| new.get(name).is_some_and(|new| includes(new, old, tolerance)))
        }
        (Value::Array(new), Value::Array(old)) => {
            new.len() == old.len() && new.iter().zip(old).all(|(new, old)| includes(new, old, tolerance))
        }
        (Value::Number(new), Value::Number(old)) => is_close(new.as_f64().unwrap(), old.as_f64().unwrap()),
        _ => new == old,
    }
}

fn cells(text: &str) -> Value {
    let cell = |cell: &str| serde_json::from_str(cell).unwrap_or_else(|_| json!(cell));
    text.lines().map(|line| line.split(',').map(cell).collect::<Value>()).collect()
}

/// Of a refusal, a picture or Arrow's bytes, only the media type is recorded.
fn is_as_recorded(reply: &Reply, old: &Value, tolerance: f64) -> bool {
    match reply.header("content-type").split(';').next().unwrap() {
        "application/json" => includes(&reply.json(), old, tolerance),
        "text/csv" => includes(&cells(&reply.text()), &cells(old.as_str().unwrap()), tolerance),
        "text/event-stream" => {
            reply.text().starts_with("event: done") && reply.text().contains(&format!("\"status\":{old}"))
        }
        kind => old == kind,
    }
}

/// The routes that no longer answer as they did.
fn changed_answers(server: &Server, recorded: &Recorded) -> Vec<String> {
    let changed_answer = |(route, body, status, old): &(String, Option<Value>, u16, Value)| {
        // A dataset is described as a new job would read it, which passes over this cover sheet.
        let sheet = if old["columns"][0] == "Version" { "?sheet=About" } else { "" };
        let path = format!("{}{route}{sheet}", recorded.path);
        let reply = body.as_ref().map_or_else(|| server.get(&path), |body| server.post(&path, body));
        let is_stored =
            ["", "/spec"].contains(&route.as_str()) || (route.starts_with("/draws") && recorded.name != "late lp__");
        let is_same = reply.status == *status && is_as_recorded(&reply, old, if is_stored { 0.0 } else { ROUNDING });
        (!is_same).then(|| format!("{}, {route}: {} was {old}", recorded.name, String::from_utf8_lossy(&reply.body)))
    };
    recorded.answers.iter().filter_map(changed_answer).collect()
}

#[track_caller]
fn assert_has_the_later_draws(server: &Server, recorded: &Recorded) {
    let (job, name) = (recorded.job(server), &recorded.name);
    let view = job.wait();
    assert_eq!(view["status"], "succeeded", "{view}");
    let first_answer = &recorded.answers[0].3;
    assert!(recorded.kind == "running" || view["method_reason"] == first_answer["method_reason"], "{view}");
    let (draws, later) = (job.get("draws")["draws"].take(), recorded.later.as_ref().unwrap());
    assert!(includes(&draws, later, ROUNDING), "{name}: {draws} is not {later}");
}

/// Extends or resumes every job that can continue, checks its draws, and returns those jobs.
fn continue_jobs(server: &Server, fixture: &str) -> Vec<Recorded> {
    let mut jobs = recorded(fixture);
    jobs.retain(|job| !job.is_corrected() && !["failed", "datasets"].contains(&job.kind.as_str()));
    for recorded in &jobs {
        if recorded.kind != "running" {
            recorded.job(server).post("extend", &json!({"draws": 3})).json();
        }
        assert_has_the_later_draws(server, recorded);
    }
    // This fixture only adds a model to data-2. A named method did not recentre it then, and must not now.
    let kinds: &[&str] = if fixture == "data-2-hierarchy" { &["succeeded"] } else { &["running", "cancelled"] };
    assert!(kinds.iter().all(|kind| jobs.iter().any(|job| job.kind == *kind)));
    jobs
}

#[test]
fn all_that_a_release_answered_is_answered_now() {
    for fixture in FIXTURES {
        let copy = copy_of(fixture);
        let (server, recorded) = (serve(copy.path()), recorded(fixture));
        let changed_answers: Vec<_> = recorded.iter().flat_map(|recorded| changed_answers(&server, recorded)).collect();
        assert!(changed_answers.is_empty(), "{fixture}:\n{}", changed_answers.join("\n\n"));
        let listed = server.get("/v1/jobs?limit=1000").json()["jobs"].as_array().unwrap().len();
        assert_eq!((listed, server.metric("ergodic_damaged_files")), (recorded.len() - 1, 0.0));
    }
}

#[test]
fn old_jobs_continue_to_the_draws_of_their_own_release_and_survive_a_crash() {
    for fixture in FIXTURES {
        let copy = copy_of(fixture);
        let jobs = continue_jobs(&serve(copy.path()), fixture);
        let server = serve(copy.path());
        for recorded in &jobs {
            assert_has_the_later_draws(&server, recorded);
            let id = recorded.job(&server).id;
            let (before, after) = (fixture_file(fixture, &format!("jobs/{id}.job")), job_file(copy.path(), &id));
            assert!(fs::read(after).unwrap().starts_with(&before), "a file is only appended to");
        }
    }
}

#[test]
fn workers_resume_old_jobs_and_read_their_tables_by_the_old_rules() {
    let (broker, copy) = (Broker::start(), copy_of(FIXTURES[0]));
    let (server, _worker) = (broker.server(&["--data-dir", copy.path().to_str().unwrap()]), broker.worker(&[]));
    for recorded in continue_jobs(&server, FIXTURES[0]) {
        let view = recorded.job(&server).get("");
        let is_program =
            ["stan", "density"].map(Value::from).contains(&recorded.job(&server).get("spec")["target"]["type"]);
        assert_eq!(view["warnings"].to_string().contains("0.1.0 began this job"), is_program, "{view}");
    }
}

#[test]
fn workers_are_sent_the_fit_of_an_old_job() {
    let (broker, copy) = (Broker::start(), copy_of("data-2-hierarchy"));
    let (server, _worker) = (broker.server(&["--data-dir", copy.path().to_str().unwrap()]), broker.worker(&[]));
    continue_jobs(&server, "data-2-hierarchy");
}

/// The job is fitted for the first time, and its file has no place for the result.
#[test]
fn an_old_job_that_had_not_begun_runs_as_its_release_would_have_run_it() {
    let (fixture, copy) = ("data-2-hierarchy", copy_of("data-2-hierarchy"));
    for path in fs::read_dir(copy.path().join("jobs")).unwrap() {
        let mut file = JobFile::read(&path.unwrap().path());
        file.payloads.truncate(1);
        file.write();
    }
    let mut jobs = recorded(fixture);
    jobs.retain(|job| job.kind != "datasets");
    let first = serve(copy.path());
    assert!(jobs.iter().all(|job| job.job(&first).wait()["method_reason"].is_null()));
    drop(first);
    let second = serve(copy.path());
    for recorded in &jobs {
        recorded.job(&second).post("extend", &json!({"draws": 3})).json();
        assert_has_the_later_draws(&second, recorded);
    }
}

#[test]
fn no_chain_is_resumed_under_a_corrected_density() {
    let (fixture, cause) = (FIXTURES[0], "run by ergodic 0.1.0, and its model comes out differently");
    let copy = copy_of(fixture);
    let server = serve(copy.path());
    let corrected: Vec<_> = recorded(fixture).into_iter().filter(Recorded::is_corrected).collect();
    assert_eq!(corrected.len(), 3);
    for recorded in corrected {
        let job = recorded.job(&server);
        if recorded.kind == "running" {
            let view = job.wait();
            assert!(view["status"] == "failed" && view["error"].as_str().unwrap().contains(cause), "{view}");
        } else {
            job.post("extend", &json!({"draws": 3})).refused(409, cause);
        }
        assert_eq!(changed_answers(&server, &recorded), [""; 0]);
        let file = fs::read(job_file(copy.path(), &job.id)).unwrap();
        assert!(file == fixture_file(fixture, &format!("jobs/{}.job", job.id)), "{} is changed", recorded.name);
    }
}

/// Overwrites the start of every job's header, and repairs its checksums.
fn overwrite_headers(directory: &Path, prefix: &[u8]) {
    for file in fs::read_dir(directory.join("jobs")).unwrap() {
        let mut file = JobFile::read(&file.unwrap().path());
        file.payloads[0][..prefix.len()].copy_from_slice(prefix);
        file.write();
    }
}

#[test]
fn chains_of_another_format_are_read_but_not_resumed() {
    let (copy, cause) = (copy_of("data-2"), "whose chains have format 99");
    overwrite_headers(copy.path(), &[99]);
    let server = serve(copy.path());
    for recorded in recorded("data-2").iter().filter(|recorded| recorded.kind != "datasets") {
        let job = recorded.job(&server);
        assert!(recorded.kind != "running" || job.wait()["error"].as_str().unwrap().contains(cause));
        assert!(job.total() > 0);
        job.post("extend", &json!({"draws": 1})).refused(409, cause);
    }
}

#[test]
fn files_of_an_unknown_release_open_with_their_draws() {
    let copy = copy_of("data-1");
    overwrite_headers(copy.path(), b"\x050.0.0");
    let expected: Map<String, Value> = serde_json::from_slice(&fixture_file("data-1", "expected.json")).unwrap();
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
