//! Reading from a server that is nearly full, or whose clients don't read.

use std::io::Read;

use serde_json::json;

use super::check_peak;
use crate::harness::{Server, eventually, gaussian, with};

#[test]
fn answers_that_nobody_reads_are_within_the_budget() {
    let server = Server::with(&["--memory", "128M"]);
    let job = server.run(&with(gaussian(), json!({"draws": 200_000})));
    for route in ["draws?format=csv", "draws?format=arrow", "diagnostics/trace?variable=x%5B1%5D&points=50000&thin=4"] {
        let request = format!("GET {} HTTP/1.1\r\nhost: localhost\r\n\r\n", job.path(route));
        let mut stalled: Vec<_> = (0..150).map(|_| server.connect(&request)).collect();
        let mut status = [0; 12];
        let mut statuses = stalled.iter_mut().map(|stream| stream.read_exact(&mut status).map(|()| status).unwrap());
        assert!(statuses.all(|line| line.ends_with(b"200") || line.ends_with(b"429")), "{route}");
        check_peak(server.memory("VmHWM"), 128);
        server.run(&gaussian()).get("diagnostics");
    }
    let read = || Some(server.get(&job.path("draws?format=csv&chain=1"))).filter(|reply| reply.status == 200);
    assert_eq!(eventually("there is room again", read).text().lines().count(), 200_001);
}

#[test]
fn a_summary_is_thinned_however_full_the_budget_is() {
    let server = Server::with(&["--memory", "128M"]);
    let job = server.run(&with(gaussian(), json!({"draws": 750_000})));
    // Tables may fill what jobs leave free.
    for (filler, lines) in [3000, 1000, 100].into_iter().flat_map(|lines| [lines; 12]).enumerate() {
        let table = format!("a{filler}\n{}", format!("{}\n", "x".repeat(999)).repeat(lines));
        server.send("POST", "/v1/datasets", &[], table.as_bytes());
    }
    server.send("POST", "/v1/datasets", &[], "y\n".repeat(250_000).as_bytes()).refused(507, "--memory");
    let diagnostics = job.get("diagnostics");
    assert!(diagnostics["advice"].to_string().contains("cover one draw in"), "{diagnostics}");
    assert!(diagnostics["status"] == "converged" && diagnostics["draws"].as_u64().unwrap() > 1000);
    check_peak(server.memory("VmHWM"), 128);
}
