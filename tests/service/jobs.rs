//! Starting, listing, stopping and reading jobs.

use serde_json::{Value, json};

use crate::harness::{Server, TRIPS, endless, gaussian, logit, repository, with};

fn ids(page: &Value) -> Vec<&str> {
    page["jobs"].as_array().unwrap().iter().map(|job| job["id"].as_str().unwrap()).collect()
}

#[test]
fn a_job_runs_and_finds_the_exact_means() {
    let server = Server::start();
    let reply = server.post("/v1/jobs?wait=100", &with(gaussian(), json!({"name": "pair", "draws": 5000})));
    let view = reply.json();
    let job = server.job(view["id"].as_str().unwrap());
    assert_eq!((reply.status, reply.header("location")), (201, job.path("").as_str()));
    assert_eq!(
        [&view["status"], &view["stopped_by"], &view["name"], &view["method"]["type"]],
        ["succeeded", "draws", "pair", "random_walk"]
    );
    assert_eq!(
        (&view["progress"]["fraction"], &view["chains"][3]["chain"], &view["chains"][3]["draws"]),
        (&json!(1.0), &json!(4), &json!(5000))
    );
    assert_eq!(job.get(""), view);
    for (variable, exact) in job.get("diagnostics")["variables"].as_array().unwrap().iter().zip([0.0, 1.0]) {
        assert!(
            (variable["mean"].as_f64().unwrap() - exact).abs() < 5.0 * variable["mcse_mean"].as_f64().unwrap(),
            "{variable}"
        );
    }
}

#[test]
fn draws_can_be_paged_thinned_and_selected() {
    let server = Server::start();
    let job = server.run(&with(gaussian(), json!({"draws": 20, "warmup": 30, "keep_warmup": true})));
    let all = job.get("draws")["draws"]["x[2]"][2].clone();
    let page = job.get("draws?variables=x%5B2%5D&chain=3&thin=2&offset=1&limit=2");
    assert_eq!(page, json!({"total": 10, "offset": 1, "draws": {"x[2]": [[all[2], all[4]]]}}));
    assert_eq!(job.get("draws?phase=warmup")["total"], 30);
    assert!(job.draws().starts_with("chain,draw,x[1],x[2]"));
    assert_eq!(job.get("diagnostics?discard=4&thin=2&variables=x%5B1%5D")["draws"], 8);
    assert_eq!(
        job.get("diagnostics/autocorrelation?variable=x%5B1%5D&lags=3")["series"][0]["x"].as_array().unwrap().len(),
        4
    );
}

#[test]
fn a_running_job_can_be_read_cancelled_and_deleted() {
    let server = Server::start();
    let job = server.submit(&endless());
    job.reach(2);
    let view = job.get("?wait=0.01");
    assert_eq!([&view["status"], &view["chains"][0]["status"]], ["running", "sampling"]);
    assert!(
        view["progress"]["seconds_left"].as_f64().unwrap() > 0.0
            && job.get("diagnostics")["draws"].as_u64().unwrap() >= 2
    );
    job.post("extend", &json!({"draws": 1})).refused(409, "still running");
    let view = job.cancel();
    assert_eq!(
        [&view["status"], &view["stopped_by"], &view["chains"][0]["status"]],
        ["cancelled", "cancel", "cancelled"]
    );
    assert_eq!(job.cancel(), view);
    assert_eq!(job.get("diagnostics")["draws"], job.total());
    assert_eq!(server.delete(&job.path("")).status, 204);
    server.get(&job.path("")).problem(404);
}

#[test]
fn the_list_is_newest_first_and_pages_past_a_deleted_job() {
    let server = Server::start();
    let jobs = [(); 3].map(|()| server.run(&gaussian()));
    let running = server.submit(&endless());
    let first = server.get("/v1/jobs?limit=2").json();
    assert_eq!(ids(&first), [&running.id, &jobs[2].id]);
    server.delete(&jobs[2].path(""));
    let second = server.get(&format!("/v1/jobs?limit=2&after={}", first["next"].as_str().unwrap())).json();
    assert_eq!((ids(&second), &second["next"]), (vec![&*jobs[1].id, &*jobs[0].id], &Value::Null));
    assert_eq!(ids(&server.get("/v1/jobs?status=succeeded").json()), ids(&second));
}

#[test]
fn an_idempotency_key_makes_one_job_even_in_a_race() {
    let server = Server::start();
    let headers = [("Content-Type", "application/json"), ("Idempotency-Key", "once")];
    let post = |request: Value| server.send("POST", "/v1/jobs", &headers, request.to_string().as_bytes());
    let made = std::thread::scope(|scope| {
        [(); 8].map(|()| scope.spawn(|| post(gaussian()).json()["id"].clone())).map(|racer| racer.join().unwrap())
    });
    assert!(made.iter().all(|id| *id == made[0]));
    assert_eq!(ids(&server.get("/v1/jobs").json()).len(), 1);
    post(endless()).refused(422, "another request");
    server.delete(&server.job(made[0].as_str().unwrap()).path(""));
    assert_ne!(post(gaussian()).json()["id"], made[0]);
}

#[test]
fn events_report_progress_and_then_the_end() {
    let server = Server::start();
    let job = server.submit(&with(endless(), json!({"chains": 1, "stop": {"seconds": 1.5}})));
    let reply = server.get(&job.path("events"));
    assert_eq!(reply.header("content-type"), "text/event-stream");
    let text = reply.text();
    let events: Vec<(&str, &str)> =
        text.split_terminator("\n\n").map(|event| event.split_once("\ndata: ").unwrap()).collect();
    let ((name, data), earlier) = events.split_last().unwrap();
    assert!(!earlier.is_empty() && earlier.iter().all(|event| event.0 == "event: progress"));
    let last: Value = serde_json::from_str(data).unwrap();
    assert_eq!((*name, &last["stopped_by"], &last), ("event: done", &json!("seconds"), &job.get("")));
}

#[test]
fn a_stop_rule_ends_a_job_once_every_variable_meets_it() {
    let server = Server::start();
    let job = server.run(&with(gaussian(), json!({"stop": {"ess": 1000}})));
    let least_ess = || {
        let variables = job.get("diagnostics")["variables"].as_array().unwrap().clone();
        assert!(variables.iter().all(|variable| variable["rhat"].as_f64().unwrap() <= 1.01));
        variables
            .iter()
            .flat_map(|variable| ["ess_bulk", "ess_tail"].map(|field| variable[field].as_f64().unwrap()))
            .fold(f64::MAX, f64::min)
    };
    assert_eq!(job.get("")["stopped_by"], "converged");
    assert!((1000.0..4000.0).contains(&least_ess()));
    assert_eq!(job.extend(&json!({"stop": {"ess": 8000}}))["stopped_by"], "converged");
    assert!((8000.0..16_000.0).contains(&least_ess()));
    assert_eq!(job.extend(&json!({"draws": 5, "stop": {"ess": 1e9}}))["stopped_by"], "draws");
}

#[test]
fn chains_that_never_move_never_pass() {
    let server = Server::start();
    let frozen = json!({"method": {"type": "random_walk", "step": 1e12}, "init": {"x": [0, 1]}, "draws": 2000, "stop": {"rhat": 1.5}});
    let job = server.run(&with(gaussian(), frozen));
    assert_eq!([&job.get("")["stopped_by"], &job.get("diagnostics")["status"]], ["draws", "not_converged"]);
}

#[test]
fn a_dataset_is_named_by_its_content() {
    let server = Server::start();
    let reply = server.send(
        "POST",
        "/v1/datasets",
        &[("Content-Type", "application/x-www-form-urlencoded")],
        b"a;b\n1,5;2\n3;4\n",
    );
    let (dataset, path) = (reply.json(), reply.header("location"));
    assert_eq!((reply.status, &dataset["rows"], &dataset["columns"]), (201, &json!(2), &json!(["a", "b"])));
    assert_eq!(server.upload("a;b\n1,5;2\n3;4\n")["dataset"], dataset["id"]);
    assert_eq!(server.get("/v1/datasets").json(), json!({"datasets": [server.get(path).json()]}));
    assert_eq!(server.delete(path).status, 204);
    server.get(path).problem(404);
}

#[test]
fn a_logit_job_predicts_and_is_plotted() {
    let server = Server::start();
    let job = server.run(&logit(server.upload(TRIPS)));
    let predictions = job.post("predictions", &json!({"data": {"csv": "bus_time,car_time\n20,20\n"}})).json();
    assert_eq!(predictions["shares"]["plug_in"], json!([0.5, 0.5]));
    let plot = server.get(&job.path("plots/trace.svg?variable=B"));
    assert!(plot.text().contains("<svg") && plot.header("content-type") == "image/svg+xml");
    server.get(&job.path("plots/trace.png")).refused(404, ".svg");
}

#[test]
fn draws_that_were_decided_by_bounds_give_their_exact_log_density_when_asked() {
    let (server, examples) = (Server::start(), repository().join("examples"));
    let mut request: Value = serde_json::from_slice(&std::fs::read(examples.join("swissmetro.json")).unwrap()).unwrap();
    request["target"]["data"] = server.upload(std::fs::read(examples.join("data/swissmetro.dat")).unwrap());
    let target = request["target"].take();
    let job = server.run(&json!({"target": target, "chains": 2, "draws": 300, "keep_warmup": true, "seed": 1}));
    let chain = &job.get("")["chains"][0];
    assert!(10 * chain["evaluations"].as_u64().unwrap() < chain["iterations"].as_u64().unwrap(), "{chain}");
    let checked = |query: &str| {
        let draws =
            job.get(&format!("draws?variables=ASC_TRAIN,ASC_CAR,B_TIME,B_COST,lp__&chain=2{query}"))["draws"].take();
        let columns: Vec<&Vec<Value>> =
            draws.as_object().unwrap().values().map(|all| all[0].as_array().unwrap()).collect();
        let point = |draw: usize| columns[..4].iter().map(|column| column[draw].clone()).collect::<Value>();
        let points: Value = (0..columns[0].len()).map(point).collect();
        let exact = server.post("/v1/log-density", &json!({"target": target, "points": points})).json();
        assert!(!columns[4].is_empty() && exact["log_density"].as_array().unwrap() == columns[4], "{query}");
        columns[4].clone()
    };
    checked("&thin=7&offset=3");
    checked("&phase=warmup");
    job.extend(&json!({"draws": 50}));
    let all = checked("");
    assert_eq!(job.get("diagnostics/trace?variable=lp__")["series"][1]["y"].as_array().unwrap(), &all);
    assert!(job.get("diagnostics?variables=lp__")["variables"][0]["sd"].as_f64().unwrap() > 1.0);
    let stan_csv = server.get(&job.path("draws?format=stan_csv&chain=2")).text();
    assert!(stan_csv.lines().last().unwrap().starts_with(&format!("{},", all[349])));
}
