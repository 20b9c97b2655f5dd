//! Every error is problem+json that says what to change.

use serde_json::json;

use crate::harness::{Server, gaussian, with};

#[test]
fn errors_of_the_protocol_are_problems() {
    let server = Server::start();
    let post = |content_type: &str, body: &str| {
        server.send("POST", "/v1/jobs", &[("Content-Type", content_type)], body.as_bytes())
    };
    server.get("/v1/job").refused(404, "no route");
    server.get("/v1/jobs/none/draws").refused(404, "no job `none`");
    server.get("/v1/jobs/%FF").problem(404);
    server.delete("/v1/datasets/none").refused(404, "no dataset");
    let wrong_method = server.send("PUT", "/v1/jobs", &[], b"");
    wrong_method.refused(405, "PUT");
    assert!(wrong_method.header("allow").contains("POST"));
    post("text/plain", "{}").refused(415, "application/json");
    server.send("POST", "/v1/datasets", &[("Content-Encoding", "gzip")], b"x").refused(415, "compressed");
    server
        .send("POST", "/v1/datasets", &[("Content-Type", "multipart/form-data; boundary=b")], b"--b\r\n")
        .refused(415, "--data-binary");
    let malformed = post("application/json; charset=utf-8", "{\n  \"target\": ,}").problem(400);
    assert_eq!([&malformed["line"], &malformed["column"]], [2, 13]);
    post("application/json", "").problem(400);
    post("application/json", &"[".repeat(100_000)).problem(400);
    post("application/json", "[]").problem(422);
    assert_eq!(post("application/json", &format!("\u{feff}{}", gaussian())).status, 201);
}

#[test]
fn a_bare_infinity_is_read_and_refused_where_it_has_no_meaning() {
    let server = Server::start();
    let post = |fields: &str| {
        let program =
            "data { real top; real gap; } parameters { real<upper=top> a; } model { a ~ normal(0, 1); } // NaN";
        let target = format!(r#"{{"type": "stan", "program": "{program}", "data": {{"top": Infinity, "gap": NaN}}}}"#);
        let body = format!("{{\"target\": {target},\n{fields}}}");
        server.send("POST", "/v1/jobs?wait=30", &[("Content-Type", "application/json")], body.as_bytes())
    };
    let job = post(r#""draws": 10"#).json();
    let spec = server.job(job["id"].as_str().unwrap()).get("spec");
    assert_eq!(spec["target"]["data"], json!({"top": "Infinity", "gap": "NaN"}));
    assert!(spec["target"]["program"].as_str().unwrap().ends_with("// NaN"));
    assert_eq!(post(r#""draws": Infinity"#).problem(422)["pointer"], "/draws");
    assert_eq!(post(r#""stop": {"ess": NaN}"#).problem(422)["pointer"], "/stop/ess");
    let malformed = post(r#""seed": -Infinity, ]"#).problem(400);
    assert_eq!([&malformed["line"], &malformed["column"]], [2, 20]);
}

#[test]
fn a_request_that_cannot_run_points_at_its_field_and_makes_no_job() {
    let server = Server::start();
    let cases = [
        (json!({"drwas": 5}), "/drwas"),
        (json!({"chains": 0}), "/chains"),
        (json!({"init": {"x": [1]}}), "/init/x"),
        (json!({"stop": {"ess": -1}}), "/stop/ess"),
        (json!({"method": {"type": "nutz"}}), "/method/type"),
    ];
    for (fields, pointer) in cases {
        assert_eq!(server.post("/v1/jobs", &with(gaussian(), fields)).problem(422)["pointer"], pointer);
    }
    server.post("/v1/jobs?wait=-1", &gaussian()).refused(422, "`wait`");
    assert_eq!(server.get("/v1/jobs").json()["jobs"], json!([]));
}

#[test]
fn no_parameter_of_a_job_s_routes_is_ignored() {
    let server = Server::start();
    let job = server.run(&gaussian());
    let cases = [
        ("?wiat=1", "Did you mean `wait`?"),
        ("spec?x=1", "takes no query parameters"),
        ("draws?format=cvs", "Did you mean `csv`?"),
        ("draws?chain=0", "from 1 to 4"),
        ("draws?thin=0", "at least 1"),
        ("draws?limit=few", "whole number"),
        ("draws?variables=y", "Unknown variable"),
        ("draws?phase=warmup", "keep_warmup"),
        ("diagnostics/trace?variable=x", "one element"),
        ("best", "no best state"),
    ];
    for (route, words) in cases {
        server.get(&job.path(route)).refused(422, words);
    }
    server.get(&job.path("diagnostics/trase")).refused(404, "Did you mean `trace`?");
    server.get("/v1/jobs?after=7").refused(422, "`next`");
    job.post("extend", &json!({})).refused(422, "`draws`");
    assert_eq!(job.post("extend", &json!({"stop": {"objective": 1}})).problem(422)["pointer"], "/stop/objective");
}
