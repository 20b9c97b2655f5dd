//! Sheets of workbooks, labelled matrices and files of draws, from the request to the answer.

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::broker::Broker;
use crate::harness::{Server, TRIPS, ergodic, gaussian, logit, with};
use crate::storage::serve;
use crate::workbook::workbook_of_sheets;

fn workbook() -> Vec<u8> {
    workbook_of_sheets(&[
        ("Front", "Author,Ann\nYear,2024", &[]),
        ("Weather", ",dry,wet\ndry,0.5,\nwet,0.25,0.75", &["B2:C2"]),
        ("Trips 1", TRIPS, &[]),
        ("Long", &format!("x{}", "\n123456789".repeat(10_000)), &[]),
    ])
}

#[test]
fn a_sheet_is_described_counted_and_read_after_a_restart() {
    let directory = TempDir::new().unwrap();
    let first = serve(directory.path());
    let table = first.upload(workbook());
    assert!(first.metric("ergodic_memory_used_bytes") > 200_000.0);
    let path = format!("/v1/datasets/{}", table["dataset"].as_str().unwrap());
    let described = first.get(&path).json();
    assert_eq!((&described["sheet"], &described["sheets"][3]), (&json!("Weather"), &json!("Long")));
    assert_eq!(first.get(&format!("{path}?sheet=Trips%201")).json()["rows"], 6);
    first.get(&format!("{path}?sheet=Lung")).refused(422, "`Long`");
    let unknown = first.post("/v1/jobs", &logit(with(table.clone(), json!({"sheet": "Trips 2"}))));
    assert_eq!(unknown.problem(422)["pointer"], "/target/data/sheet");
    first.post("/v1/jobs", &logit(json!({"csv": TRIPS, "sheet": "Trips 1"}))).refused(422, "no sheets");
    let id = first.run(&with(logit(with(table, json!({"sheet": "Trips 1"}))), json!({"draws": 500}))).id;
    drop(first);
    let second = serve(directory.path());
    let job = second.job(&id);
    job.extend(&json!({"draws": 500}));
    assert!(job.draws() == second.run(&logit(json!({"csv": TRIPS}))).draws());
}

#[test]
fn a_worker_reads_the_chosen_sheet() {
    let broker = Broker::start();
    let (server, _worker) = (broker.server(&[]), broker.worker(&[]));
    let sheet = with(server.upload(workbook()), json!({"sheet": "Trips 1"}));
    assert!(server.run(&logit(sheet)).draws() == server.run(&logit(json!({"csv": TRIPS}))).draws());
}

#[test]
fn the_command_line_takes_a_sheet() {
    let folder = TempDir::new().unwrap();
    let write = |name: &str, content: &[u8]| {
        let path = folder.path().join(name);
        std::fs::write(&path, content).unwrap();
        path.to_str().unwrap().to_owned()
    };
    let book = write("book.xlsx", &workbook());
    let request = write("chain.json", br#"{"matrix": {"file": "book.xlsx", "sheet": "Weather"}}"#);
    for arguments in [&[book.as_str()][..], &[&request]] {
        let analysis = ergodic(&[&["analyze", "--json"], arguments].concat()).json();
        assert!((analysis["stationary"][0][0].as_f64().unwrap() - 1.0 / 3.0).abs() < 1e-15);
    }
    assert!(ergodic(&["analyze", &book, "--sheet", "Long"]).error().contains("10000 rows"));
    assert_eq!(ergodic(&["diagnose", &book, "--sheet", "Long", "--json"]).json()["draws"], 10_000);
}

#[test]
fn labels_order_every_matrix_of_a_job_or_bring_a_warning() {
    let server = Server::start();
    let csv = |text: &str| json!({"csv": text});
    let chain = |matrix| json!({"target": {"type": "markov_chain", "matrix": matrix, "states": ["b", "a"]}});
    let weights = |weights, proposal| {
        json!({"target": {"type": "weights", "weights": weights, "states": ["b", "a"]},
               "method": {"type": "metropolis", "proposal": proposal}})
    };
    let prior = |covariance: Value| {
        let mut request = logit(csv(TRIPS));
        request["target"]["parameters"] = json!(["b", "a"]);
        request["target"]["alternatives"] = json!([{"id": "bus", "utility": "a"}, {"id": "car", "utility": "b"}]);
        request["target"]["prior"] = json!({"covariance": covariance});
        request
    };
    let independent = |covariance| {
        with(prior(json!([[1, 0], [0, 1]])), json!({"method": {"type": "independent", "covariance": covariance}}))
    };
    let normal = |covariance| json!({"target": with(gaussian()["target"].clone(), json!({"covariance": covariance}))});
    let tour = |distances| json!({"target": {"type": "tour", "distances": distances}});
    let requests: [&dyn Fn(Value) -> Value; 6] =
        [&chain, &|proposal| weights(json!([1, 3]), proposal), &prior, &independent, &normal, &tour];
    let run = |request: Value| server.run(&with(request, json!({"seed": 1, "draws": 50, "chains": 1})));
    for (at, request) in requests.iter().enumerate() {
        let (rows, table) = match at {
            0 | 1 => (json!([[0.6, 0.4], [0.1, 0.9]]), ",B,A\na,0.1,0.9\nb,0.6,0.4\n"),
            2 | 3 => (json!([[2, 0.5], [0.5, 1]]), ",B,A\na,0.5,1\nb,2,0.5\n"),
            _ => (json!([[1, 0.5], [0.5, 2]]), ",B,A\na,0.5,1\nb,2,0.5\n"),
        };
        assert!(run(request(csv(table))).draws() == run(request(rows)).draws(), "{at}");
        let warnings = run(request(csv(",a,other\na,0.75,0.25\nb,0.25,0.75\n"))).wait()["warnings"].to_string();
        assert!(warnings.contains("`other`"), "{at}: {warnings}");
    }
    assert!(
        run(weights(csv("a,3\nb,1\n"), json!("uniform"))).draws()
            == run(weights(json!([1, 3]), json!("uniform"))).draws()
    );
}

#[test]
fn draws_may_come_as_several_tables() {
    let server = Server::start();
    let tables = ["mu 1 2\n", "1 0.5\n2 1.5\n", "1 2.5\n2 3.5\n"].map(|text| json!({"csv": text}));
    let found = server.post("/v1/diagnostics", &json!({"tables": tables})).json();
    assert_eq!((&found["chains"], &found["variables"][0]["mean"]), (&json!(2), &json!(2.0)));
    let twice = server.post("/v1/diagnostics", &json!({"tables": [tables[0], tables[1], tables[1]]}));
    assert_eq!(twice.problem(422)["pointer"], "/tables/2");
}

#[test]
fn divergences_in_json_may_be_true_and_false() {
    let (mu, diverging): (Vec<_>, Vec<_>) = (0..100).map(|draw| (draw * 37 % 101, draw < 2)).unzip();
    let found =
        Server::start().post("/v1/diagnostics", &json!({"draws": {"mu": [mu], "diverging": [diverging]}})).json();
    assert!(found["advice"][0].as_str().unwrap().starts_with("2 iterations diverged"), "{found}");
}
