//! Brokers as operators set them up: with limits, and with permissions.

use serde_json::{Value, json};

use crate::broker::{Broker, Process};
use crate::harness::{Server, endless, ergodic, eventually, repository};

/// A job whose request, state and draws all go through the object store.
fn large_job() -> Value {
    let target = json!({"type": "weights", "weights": vec![0.123_456_789; 100_000]});
    json!({"target": target, "method": {"type": "metropolis"}, "chains": 2, "draws": 20, "seed": 2})
}

fn account(limits: &str) -> String {
    format!("accounts {{ A {{ jetstream {{ {limits} }}, users: [{{ user: me, password: x }}] }} }}, no_auth_user: me")
}

#[test]
fn a_broker_may_have_no_memory_and_may_demand_sizes() {
    let expected = Server::start().run(&large_job()).draws();
    let (helm, usual) = ("max_memory_store: 0, max_file_store: 10G", "max_memory_store: 64M, max_file_store: 100M");
    for (server_limits, account_limits) in [
        (helm, None),
        ("max_memory_store: 1, max_file_store: 10G", Some("max_bytes_required: true")),
        (usual, Some("max_mem: 0, max_file: 50M")),
        (usual, Some("max_bytes_required: true")),
        (
            usual,
            Some("max_bytes_required: true, max_mem: 0, max_file: 50M, disk_max_stream_bytes: 30M, max_streams: 2"),
        ),
    ] {
        let accounts = account_limits.map(account).unwrap_or_default();
        let broker = Broker::with(&format!("jetstream {{ store_dir: store, {server_limits} }}\n{accounts}"));
        let (server, _worker) = (broker.server(&[]), broker.worker(&[]));
        assert!(server.run(&large_job()).draws() == expected, "{server_limits} {accounts}");
    }
}

#[test]
fn an_account_with_no_room_is_named_as_the_cause() {
    let accounts = account("max_bytes_required: true, max_mem: 0, max_file: 1000");
    let broker = Broker::with(&format!("jetstream {{ store_dir: store }}\n{accounts}"));
    let message = ergodic(&["serve", "--listen", "127.0.0.1:0", "--nats", &broker.url()]).error();
    assert!(
        message.contains("insufficient storage") && message.contains("account's permissions and limits"),
        "{message}"
    );
}

#[test]
fn the_permissions_of_the_manual_suffice() {
    let manual = std::fs::read_to_string(repository().join("docs/cluster.md")).unwrap();
    let authorization = manual.split("\n```conf\n").nth(1).unwrap().split("\n```").next().unwrap();
    let broker = Broker::with(&format!("jetstream {{ store_dir: store }}, max_payload: 65536\n{authorization}"));
    let url = |user: &str| format!("nats://{user}:CHANGE-ME@{}", broker.address);
    let mut server = Server::with(&["--nats", &url("server")]);
    // Tasks that no worker has taken are withdrawn.
    let abandoned = server.submit(&endless());
    eventually("its tasks are queued", || (server.metric("ergodic_waiting_tasks") == 4.0).then_some(()));
    abandoned.cancel();
    let mut worker = Process::worker(&url("worker"), &[]);
    // An object of several megabytes is read under flow control.
    let mut request = large_job();
    server.run(&request);
    request["target"]["weights"] = vec![0.123_456_789_012_345_6; 300_000].into();
    server.run(&request);
    let handed_back = server.submit(&endless());
    handed_back.reach(2);
    worker.signal("TERM");
    assert!(worker.exit_status().success());
    server.signal("TERM");
    assert!(server.exit_status().success());
    let log = broker.process.log();
    assert!(!log.contains("Violation"), "{log}");
}
