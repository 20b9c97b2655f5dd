//! A server that is killed at any moment loses nothing that it acknowledged.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::harness::{Reply, Server, gaussian, with};
use crate::storage::serve;

/// What the server has acknowledged of a job.
#[derive(Debug)]
enum Acknowledged {
    /// It runs to at least this many draws, unless a cancel got through unanswered.
    Runs(u64),
    /// It has ended as this view shows.
    Ended(Value),
    Gone,
}

#[derive(Default)]
struct Expectations {
    jobs: BTreeMap<String, Acknowledged>,
    datasets: BTreeSet<String>,
    /// The jobs and datasets that were touched since the server last started.
    recent: BTreeSet<String>,
}

/// `None` if the server died before it answered.
fn ask(server: &Server, method: &str, path: &str, body: &str) -> Option<Reply> {
    server.try_send(method, path, &[("Content-Type", "application/json")], body.as_bytes()).ok()
}

impl Expectations {
    fn record(&mut self, id: &str, acknowledged: Acknowledged) {
        self.jobs.insert(id.into(), acknowledged);
        self.recent.insert(id.into());
    }

    /// Uploads a table, and runs a job that is then cancelled, extended or deleted. A request that got no answer is not
    /// counted as acknowledged.
    fn act(&mut self, server: &Server, rng: &mut ChaCha8Rng) -> Option<()> {
        let text = |value: &Value| value["id"].as_str().unwrap().to_owned();
        let dataset = text(&ask(server, "POST", "/v1/datasets", &format!("a\n{}\n", rng.random::<u32>()))?.json());
        self.recent.insert(dataset.clone());
        self.datasets.insert(dataset);
        let request = with(
            gaussian(),
            json!({"seed": rng.random::<u32>(), "draws": 50, "thin": 100, "chains": 2, "warmup": 100}),
        );
        let id = text(&ask(server, "POST", "/v1/jobs", &request.to_string())?.json());
        let path = format!("/v1/jobs/{id}");
        self.record(&id, Acknowledged::Runs(50));
        let (method, route) = if rng.random_bool(0.3) { ("POST", "/cancel") } else { ("GET", "?wait=100") };
        let view = ask(server, method, &format!("{path}{route}"), "")?.json();
        let draws = view["chains"].as_array()?.iter().map(|chain| chain["draws"].as_u64().unwrap()).min()?;
        self.record(&id, Acknowledged::Ended(view));
        match rng.random_range(0..3) {
            0 => {
                self.record(&id, Acknowledged::Runs(draws));
                ask(server, "POST", &format!("{path}/extend"), r#"{"draws": 30}"#)?.json();
                self.record(&id, Acknowledged::Runs(draws + 30));
            }
            1 => {
                self.jobs.remove(&id);
                ask(server, "DELETE", &path, "")?.text();
                self.record(&id, Acknowledged::Gone);
            }
            _ => {}
        }
        Some(())
    }

    fn check(&self, server: &Server, is_due: impl Fn(&String) -> bool) {
        for id in self.datasets.iter().filter(|id| is_due(id)) {
            assert_eq!(server.get(&format!("/v1/datasets/{id}")).json()["rows"], 1);
        }
        for (id, acknowledged) in self.jobs.iter().filter(|(id, _)| is_due(id)) {
            let job = server.job(id);
            match acknowledged {
                Acknowledged::Runs(draws) => {
                    assert!(job.wait()["status"] == "cancelled" || job.total() >= *draws, "{id}")
                }
                Acknowledged::Ended(view) => assert_eq!(job.get(""), *view),
                Acknowledged::Gone => assert_eq!(server.get(&job.path("")).status, 404),
            }
        }
    }
}

#[test]
fn a_hundred_kills_lose_nothing_and_change_no_draw() {
    let (directory, mut rng, mut expected) =
        (tempfile::tempdir().unwrap(), ChaCha8Rng::seed_from_u64(1), Expectations::default());
    // This job is checked for convergence many times, over many restarts of the server.
    let long = with(
        gaussian(),
        json!({"method": {"type": "random_walk", "step": 0.01}, "thin": 300, "stop": {"ess": 100, "rhat": 1.1}}),
    );
    let (long_id, mut resumptions) = (serve(directory.path()).submit(&long).id, BTreeSet::new());
    for _ in 0..100 {
        let server = serve(directory.path());
        let recent = std::mem::take(&mut expected.recent);
        expected.check(&server, |id| recent.contains(id));
        let (steps, pause) = (rng.random_range(0..3), Duration::from_micros(rng.random_range(0..20_000)));
        let mut step_rng = ChaCha8Rng::from_rng(&mut rng);
        // Some whole steps first, so that a slow machine gets things acknowledged too.
        (0..steps).for_each(|_| expected.act(&server, &mut step_rng).unwrap());
        std::thread::scope(|scope| {
            scope.spawn(|| while expected.act(&server, &mut step_rng).is_some() {});
            std::thread::sleep(pause);
            server.signal("KILL");
        });
        let lines: Vec<Value> = server.log().lines().filter_map(|line| serde_json::from_str(line).ok()).collect();
        resumptions.extend(
            lines.iter().filter(|line| line["job_id"] == long_id).filter_map(|line| line["iterations"].as_u64()),
        );
    }
    let (server, unbroken) = (serve(directory.path()), Server::start());
    expected.check(&server, |_| true);
    assert!(resumptions.len() > 2, "the long job went on from only these checkpoints: {resumptions:?}");
    assert_eq!(server.metric("ergodic_damaged_files"), 0.0);
    assert!(
        server.job(&long_id).wait()["stopped_by"] == "converged"
            && server.job(&long_id).draws() == unbroken.run(&long).draws()
    );
    for job in expected
        .jobs
        .iter()
        .filter(|(_, acknowledged)| !matches!(acknowledged, Acknowledged::Gone))
        .map(|(id, _)| server.job(id))
    {
        assert!(job.total() == 0 || job.draws() == unbroken.run(&job.get("spec")).draws(), "{}", job.id);
    }
}
