//! `run`, `diagnose`, `analyze` and `health`.

use std::fs;
use std::process::Stdio;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::harness::{
    BINARY, Finished, Server, TRIPS, command, endless, ergodic, eventually, gaussian, logit, signal, with,
};

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().into()
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }
}

#[test]
fn run_gives_the_same_here_and_on_a_server() {
    let (folder, mut server) = (Folder::new(), Server::with(&["--token", "t"]));
    folder.write("trips.csv", TRIPS);
    let job = folder.write("job.json", logit(json!({"file": "trips.csv"})).to_string());
    let here = ergodic(&["run", &job, "--json", "--out", &folder.path("out")]).json();
    let there = ergodic(&["run", &job, "--json", "--server", &server.url, "--token", "t"]).json();
    assert!(
        here["diagnostics"] == there["diagnostics"]
            && here["diagnostics"]["draws"] == 1000
            && here.get("best").is_none()
    );
    assert!(ergodic(&["run", &job, "--server", &server.url]).error().contains("--token"));
    assert!(ergodic(&["run", &job, "--server", &server.url, "--threads", "1"]).error().contains("no effect"));
    server.token = Some("t".into());
    assert!(folder.read("out/draws.csv") == server.job(there["job"]["id"].as_str().unwrap()).draws());
    assert!(folder.read("out/plots/trace-B.svg").contains("<svg") && folder.read("out/summary.txt").contains("R-hat"));
    assert_eq!(
        ergodic(&["diagnose", &folder.path("out/draws.csv"), "--json"]).json()["variables"],
        here["diagnostics"]["variables"]
    );
}

#[test]
fn a_stan_program_needs_no_job_file_and_its_errors_name_the_file() {
    let folder = Folder::new();
    let program = folder.write(
        "model.stan",
        "data { real low; real m; }\nparameters { real<lower=low> x; }\nmodel { x ~ normal(m, 1); }",
    );
    let data = folder.write("data.json", r#"{"low": -Infinity, "m": 3}"#);
    let x =
        &ergodic(&["run", &program, "--data", &data, "--seed", "1", "--json"]).json()["diagnostics"]["variables"][0];
    assert!((x["mean"].as_f64().unwrap() - 3.0).abs() < 5.0 * x["mcse_mean"].as_f64().unwrap(), "{x}");
    folder.write("data.json", r#"{"low": 0, "m": [3, 4]}"#);
    assert!(ergodic(&["run", &program, "--data", &data]).error().contains("data.json"));
    folder.write("model.stan", "parameters { real x; }\nmodel { y ~ normal(0, 1); }");
    assert!(ergodic(&["run", &program]).error().contains("model.stan:2:9: "));
    assert!(ergodic(&["run", &folder.path("none.json")]).error().contains("none.json can't be read"));
}

#[test]
fn a_job_file_may_be_utf_16_and_an_optimiser_prints_its_best() {
    let target = json!({"type": "knapsack", "utilities": [3, 2, 2], "weights": [3, 2, 2], "capacity": 4});
    let text =
        format!("\u{feff}{:#}", json!({"target": target, "maximize": "utility", "draws": 20})).replace('\n', "\r\n");
    let folder = Folder::new();
    let printed = ergodic(&[
        "run",
        &folder.write("job.json", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()),
    ])
    .text();
    assert!(printed.contains("Best objective: 4,") && printed.contains("x = [0, 1, 1]"), "{printed}");
}

#[test]
fn ctrl_c_cancels_the_job_and_keeps_its_draws() {
    let (folder, server) = (Folder::new(), Server::start());
    let arguments = [
        "run",
        &folder.write("job.json", endless().to_string()),
        "--server",
        &server.url,
        "--out",
        &folder.path("out"),
    ];
    let child = command(BINARY).args(arguments).stdout(Stdio::piped()).spawn().unwrap();
    // The signal handler is installed before the first poll of the job.
    eventually("it polls", || server.log().contains(r#""method":"GET""#).then_some(()));
    let job = server.job(server.get("/v1/jobs").json()["jobs"][0]["id"].as_str().unwrap());
    job.reach(2);
    signal(&child, "INT");
    let finished = Finished::from(child.wait_with_output().unwrap());
    assert!(finished.code == Some(130) && finished.stdout.contains("It was cancelled."), "{finished:?}");
    assert!(job.get("")["status"] == "cancelled" && folder.read("out/draws.csv") == job.draws());
}

#[test]
fn diagnose_reads_one_cmdstan_file_per_chain() {
    let (folder, server) = (Folder::new(), Server::start());
    let job = server.run(&with(gaussian(), json!({"chains": 2, "method": {"type": "nuts"}})));
    let files = [1, 2].map(|chain| {
        folder.write(
            &format!("{chain}.csv"),
            server.get(&job.path(&format!("draws?format=stan_csv&chain={chain}"))).text(),
        )
    });
    assert_eq!(
        ergodic(&["diagnose", &files[0], &files[1], "--json"]).json()["variables"],
        job.get("diagnostics")["variables"]
    );
    assert!(ergodic(&["diagnose", &files[0], &folder.write("bad.csv", "y\n1\n")]).error().contains("bad.csv"));
}

#[test]
fn analyze_reads_a_table_or_a_request() {
    let folder = Folder::new();
    let table = folder.write("chain.csv", ";dry;wet\ndry;0,5;0,5\nwet;0,25;0,75\n");
    let request = folder.write("chain.json", r#"{"matrix": {"file": "chain.csv"}}"#);
    let analysis: Value = ergodic(&["analyze", &request, "--json"]).json();
    assert!((analysis["stationary"][0][0].as_f64().unwrap() - 1.0 / 3.0).abs() < 1e-15);
    let printed = ergodic(&["analyze", &table]).text();
    assert!(
        printed.contains("irreducible and aperiodic")
            && printed.lines().any(|line| line.starts_with("wet") && line.contains("0.666667")),
        "{printed}"
    );
    assert!(ergodic(&["analyze", &folder.write("bad.csv", "0.5,0.5\n0.5,0.4\n")]).error().contains("bad.csv:2"));
}

#[test]
fn health_says_whether_the_server_answers() {
    let server = Server::with(&["--token", "t"]);
    let everywhere = server.address().replace("127.0.0.1", "0.0.0.0");
    assert_eq!(ergodic(&["health", "--listen", &everywhere]).text(), "ok\n");
    server.signal("STOP");
    assert!(ergodic(&["health", "--listen", server.address()]).error().contains("does not answer"));
}
