//! Reading from a server that is nearly full, or whose clients don't read.

use std::net::TcpStream;

use serde_json::json;

use super::{MEGABYTE, check_peak};
use crate::harness::{Server, eventually, gaussian, with};

/// Waits for the status of an answer, and leaves it unread.
fn check_served_or_busy(stream: &TcpStream) {
    let mut line = [0; 12];
    eventually("the status arrives", || (stream.peek(&mut line).unwrap() == line.len()).then_some(()));
    assert!(line.ends_with(b"200") || line.ends_with(b"429"), "{}", String::from_utf8_lossy(&line));
}

#[test]
fn answers_that_nobody_reads_are_within_the_budget() {
    let server = Server::with(&["--memory", "128M"]);
    let job = server.run(&with(gaussian(), json!({"draws": 200_000})));
    let used = || server.metric("ergodic_memory_used_bytes") as usize;
    let idle = used();
    for route in ["draws?format=csv", "draws?format=arrow", "diagnostics/trace?variable=x%5B1%5D&points=50000&thin=4"] {
        let request = format!("GET {} HTTP/1.1\r\nhost: localhost\r\n\r\n", job.path(route));
        let mut stalled: Vec<_> = (0..150).map(|_| server.connect(&request)).collect();
        if route.starts_with("draws") {
            // A download that finds no room waits for it, so only some of these are answered for now.
            eventually("downloads fill most of their quarter", || (used() > idle + 20 * MEGABYTE).then_some(()));
        } else {
            stalled.iter().for_each(check_served_or_busy);
        }
        server.run(&gaussian()).get("diagnostics");
        check_peak(server.memory("VmHWM"), 128);
        // Each client leaves once it has a status, which makes room for those that wait.
        std::thread::scope(|scope| {
            stalled.drain(..).for_each(|stream| drop(scope.spawn(move || check_served_or_busy(&stream))));
        });
        check_peak(server.memory("VmHWM"), 128);
        eventually("the answers are freed", || (used() < idle + 2 * MEGABYTE).then_some(()));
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
