//! Each limit is in the manual, and is tried at its value and far above on a server with little memory.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Stdio;
use std::time::Duration;

use serde_json::{Value, json};

use crate::harness::{Server, endless, eventually, gaussian, repository, stan, with};

/// One constant of `src/limits.rs`.
struct Limit {
    section: String,
    name: String,
    value: f64,
    meaning: String,
}

fn all_limits() -> Vec<Limit> {
    let (mut limits, mut section, mut meaning) = (Vec::<Limit>::new(), "", Vec::new());
    let source = fs::read_to_string(repository().join("src/limits.rs")).unwrap();
    for line in source.lines() {
        if let Some(comment) = line.strip_prefix("/// ") {
            meaning.push(comment);
        } else if let Some(title) = line.strip_prefix("// ").filter(|_| meaning.is_empty()) {
            section = title;
        } else if let Some((name, rest)) = line.strip_prefix("pub const ").and_then(|line| line.split_once(':')) {
            assert!(!meaning.is_empty(), "{name} needs a comment");
            let value = evaluate(rest.split(['=', ';']).nth(1).unwrap(), &limits);
            limits.push(Limit {
                section: section.into(),
                name: name.into(),
                value,
                meaning: std::mem::take(&mut meaning).join(" "),
            });
        }
    }
    limits
}

fn evaluate(expression: &str, known: &[Limit]) -> f64 {
    match expression.split_whitespace().collect::<Vec<_>>()[..] {
        [left, "<<", right] => evaluate(left, known) * evaluate(right, known).exp2(),
        [left, "+", right] => evaluate(left, known) + evaluate(right, known),
        [left, "*", right] => evaluate(left, known) * evaluate(right, known),
        _ => known
            .iter()
            .find(|limit| limit.name == expression.trim())
            .map_or_else(|| expression.trim().replace('_', "").parse().expect(expression), |limit| limit.value),
    }
}

fn limit(name: &str) -> usize {
    all_limits().iter().find(|limit| limit.name == name).expect(name).value as usize
}

fn shown(limit: &Limit) -> String {
    let whole = limit.value as u64;
    let unit = [(30, "GiB"), (20, "MiB"), (10, "KiB")].into_iter().find(|(shift, _)| whole.is_multiple_of(1 << shift));
    let digits = whole.to_string();
    match unit.filter(|_| limit.name.contains("BYTES")) {
        _ if limit.value > 1e15 => format!("{:e}", limit.value),
        Some((shift, unit)) => format!("{} {unit}", whole >> shift),
        None => {
            digits.as_bytes().rchunks(3).rev().map(|group| str::from_utf8(group).unwrap()).collect::<Vec<_>>().join(",")
        }
    }
}

#[test]
fn the_manual_lists_every_limit() {
    let (path, mut tables) = (repository().join("docs/limits.md"), String::new());
    for section in all_limits().chunk_by(|first, second| first.section == second.section) {
        tables += &format!("\n## {}\n\n| Limit | Value | Of what |\n| --- | --: | --- |\n", section[0].section);
        tables.extend(
            section.iter().map(|limit| format!("| `{}` | {} | {} |\n", limit.name, shown(limit), limit.meaning)),
        );
    }
    let page = fs::read_to_string(&path).unwrap();
    let current = format!("{}{tables}", page.split("\n## ").next().unwrap());
    if std::env::var_os("UPDATE_LIMITS").is_some() {
        return fs::write(path, current).unwrap();
    }
    assert!(page == current, "docs/limits.md is stale. Run `UPDATE_LIMITS=1 cargo test --release limits`.");
}

fn small_server() -> Server {
    Server::confined("ulimit -d 6000000", &["--memory", "1G"])
}

fn density(declaration: &str, formula: &str) -> Value {
    json!({"target": {"type": "density", "parameters": {"x": declaration}, "log_density": formula}})
}

fn field(name: &str, value: impl Into<Value>) -> Value {
    with(gaussian(), json!({name: value.into()}))
}

fn target(target: Value) -> Value {
    json!({"target": target, "chains": 1, "draws": 1})
}

fn ring(links: usize) -> Value {
    json!({"csv": (0..links).fold("from,to,failure\n".to_owned(), |table, link| table + &format!("{link},{},0.1\n", (link + 1) % links))})
}

/// The refusal must give the limit's figure.
#[track_caller]
fn check_refusal(reply: &crate::harness::Reply, name: &str) {
    let detail = reply.problem(422)["detail"].to_string().replace(',', "");
    assert!(detail.contains(&limit(name).to_string()), "{name}: {detail}");
}

/// A limit, the share of it that must be accepted, how many times it is "far above", and a request of a given size.
type Trial = (&'static str, f64, usize, fn(usize) -> Value);

const TRIALS: &[Trial] = &[
    ("CHAINS", 1.0, 1000, |count| field("chains", count)),
    ("THIN", 1.0, 1000, |count| field("thin", count)),
    ("WARMUP", 1.0, 1000, |count| field("warmup", count)),
    ("DRAWS", 0.0, 1000, |count| field("draws", count)),
    ("NAME_LENGTH", 1.0, 1000, |count| field("name", "é".repeat(count))),
    ("DERIVED", 1.0, 30, |count| field("derive", (0..count).map(|at| (format!("d{at}"), "x[1]")).collect::<Value>())),
    ("VARIABLES", 1.0, 10, |count| {
        with(stan(&format!("generated quantities {{ vector[{count}] y; }}")), json!({"draws": 1, "chains": 1}))
    }),
    ("TREE_DEPTH", 1.0, 1000, |depth| field("method", json!({"type": "nuts", "max_depth": depth}))),
    ("DENSE_DIMENSION", 1.0, 20, |count| {
        with(
            density(&format!("vector[{count}]"), "-dot_self(x)"),
            json!({"method": {"type": "nuts", "metric": "dense"}, "chains": 1}),
        )
    }),
    ("LOW_RANK_DIMENSION", 1.0, 5, |count| {
        with(
            density(&format!("vector[{count}]"), "-dot_self(x)"),
            json!({"method": {"type": "nuts", "metric": "low_rank"}, "chains": 1}),
        )
    }),
    ("PROPOSAL_DIMENSION", 1.0, 100, |count| {
        with(density(&format!("vector[{count}]"), "-dot_self(x)"), json!({"method": {"type": "independent"}}))
    }),
    ("BINS", 1.0, 1000, |count| target(json!({"type": "histogram", "values": [0, 1], "bins": count}))),
    ("ALTERNATIVES", 1.0, 30, |count| {
        let alternatives: Vec<Value> = (0..count).map(|id| json!({"id": id, "utility": format!("B * {id}")})).collect();
        target(
            json!({"type": "logit", "data": {"csv": "c\n1\n"}, "choice": "c", "parameters": ["B"], "alternatives": alternatives}),
        )
    }),
    ("RANK", 1.0, 100, |rank| density(&format!("array[{}] real<lower=0, upper=1>", vec!["1"; rank].join(",")), "0")),
    ("PROGRAM_BYTES", 0.99, 10, |bytes| density("real", &format!("-x^2{}", " ".repeat(bytes)))),
    ("NESTING", 0.95, 1000, |depth| density("real", &format!("{}-x^2{}", "(".repeat(depth), ")".repeat(depth)))),
    ("EXPRESSION_HEIGHT", 0.99, 100, |terms| density("real", &"-x^2".repeat(terms))),
    ("RECURSION", 0.99, 1000, |depth| {
        stan(&format!(
            "functions {{ int f(int n) {{ return n ? f(n - 1) : 0; }} }} transformed data {{ int k = f({depth}); }} parameters {{ real<lower=0, upper=1> x; }}"
        ))
    }),
    ("PROGRAM_ELEMENTS", 0.1, 40, |count| {
        stan(&format!("transformed data {{ vector[{count}] v; }} parameters {{ real<lower=0, upper=1> x; }}"))
    }),
    ("ITEMS", 1.0, 3, |count| {
        target(json!({"type": "knapsack", "utilities": vec![1; count], "weights": vec![1; count], "capacity": 9}))
    }),
    ("CITIES", 1.0, 5, |count| {
        target(json!({"type": "tour", "points": (0..count).map(|at| [at % 317, at / 317]).collect::<Vec<_>>()}))
    }),
    ("LINKS", 1.0, 2, |count| {
        target(json!({"type": "network", "links": ring(count), "sample": "connected_subgraphs"}))
    }),
    ("RELIABILITY_LINKS", 1.0, 5, |count| {
        target(json!({"type": "network", "links": ring(count), "sample": "reliability"}))
    }),
    ("TESTS", 1.0, 1000, |count| {
        with(
            density("int<lower=1, upper=3>", "0"),
            json!({"minimize": "normal_rng(x, 1)", "method": {"type": "comparison", "tests": count}}),
        )
    }),
    ("RUNOFF", 1.0, 1000, |count| {
        with(
            density("int<lower=1, upper=3>", "0"),
            json!({"minimize": "normal_rng(x, 1)", "method": {"type": "comparison", "runoff": count}}),
        )
    }),
];

#[test]
fn limits_of_a_job_request() {
    let server = small_server();
    for (name, share, times, request) in TRIALS {
        check_refusal(&server.post("/v1/jobs", &request(limit(name) * times)), name);
        if *share == 1.0 {
            check_refusal(&server.post("/v1/jobs", &request(limit(name) + 1)), name);
        }
        if *share > 0.0 {
            let reply = server.post("/v1/jobs", &request((limit(name) as f64 * share) as usize));
            assert_eq!(reply.status, 201, "{name}: {}", String::from_utf8_lossy(&reply.body));
            server.delete(reply.header("location"));
        }
    }
    server.post("/v1/jobs", &field("draws", limit("DRAWS"))).problem(507);
}

#[test]
fn limits_of_a_query() {
    let server = small_server();
    let job = server.run(&with(
        density("vector[300]", "-dot_self(x)"),
        json!({"draws": 300, "chains": 1, "method": {"type": "gibbs", "scan": "random"}}),
    ));
    let routes = [
        ("WAIT_SECONDS", job.path("?wait=")),
        ("LISTED_JOBS", "/v1/jobs?limit=".into()),
        ("SERIES_BINS", job.path("diagnostics/histogram?variable=x%5B1%5D&bins=")),
        ("EVOLUTION_POINTS", job.path("diagnostics/evolution?variable=x%5B1%5D&points=")),
        ("PAIRS_POINTS", job.path("plots/pairs.svg?points=")),
        ("PAIRS_VARIABLES", job.path("plots/pairs.svg?limit=")),
        ("FOREST_VARIABLES", job.path("plots/forest.svg?limit=")),
    ];
    for (name, route) in routes {
        server.get(&format!("{route}{}", limit(name))).text();
        check_refusal(&server.get(&format!("{route}{}", limit(name) * 1_000_000)), name);
    }
    let keyed = |length: usize| {
        server.send(
            "POST",
            "/v1/jobs",
            &[("Content-Type", "application/json"), ("Idempotency-Key", &"k".repeat(length))],
            gaussian().to_string().as_bytes(),
        )
    };
    assert_eq!(keyed(limit("KEY_BYTES")).status, 201);
    check_refusal(&keyed(limit("KEY_BYTES") * 100), "KEY_BYTES");
}

fn rest_of(mut stream: TcpStream) -> String {
    let mut answer = Vec::new();
    let outcome = stream.read_to_end(&mut answer);
    assert!(
        outcome.is_ok() || outcome.as_ref().is_err_and(|error| error.kind() == std::io::ErrorKind::ConnectionReset),
        "{outcome:?}"
    );
    String::from_utf8_lossy(&answer).into_owned()
}

#[test]
fn limits_of_bodies_headers_and_tables() {
    let server = small_server();
    let declared = server
        .connect(&format!("POST /v1/datasets HTTP/1.1\r\ncontent-length: {}\r\n\r\n", limit("BODY_BYTES") * 1000));
    let answer = rest_of(declared);
    assert!(
        answer.starts_with("HTTP/1.1 413") && answer.contains("problem+json") && answer.contains("256 MiB"),
        "{answer}"
    );
    let mut body = gaussian().to_string().into_bytes();
    body.resize(limit("BODY_BYTES"), b' ');
    assert_eq!(server.send("POST", "/v1/jobs", &[("Content-Type", "application/json")], &body).status, 201);
    let mut chunked = server
        .connect(&format!("POST /v1/datasets HTTP/1.1\r\ntransfer-encoding: chunked\r\n\r\n{:x}\r\n!", 2 * body.len()));
    chunked.write_all(&body).unwrap();
    assert!(rest_of(chunked).starts_with("HTTP/1.1 413"));
    let with_header = |bytes: usize| {
        rest_of(
            server.connect(&format!("GET /healthz HTTP/1.1\r\nconnection: close\r\nx: {}\r\n\r\n", "x".repeat(bytes))),
        )
    };
    assert!(
        with_header(limit("HEADER_BYTES") - 100).starts_with("HTTP/1.1 200")
            && with_header(4 * limit("HEADER_BYTES")).starts_with("HTTP/1.1 431")
    );
    let upload = |columns: usize| {
        server.send(
            "POST",
            "/v1/datasets",
            &[],
            ["x", "1"].map(|cell| vec![cell; columns].join(",")).join("\n").as_bytes(),
        )
    };
    assert_eq!(upload(limit("TABLE_COLUMNS")).status, 201);
    check_refusal(&upload(5 * limit("TABLE_COLUMNS")), "TABLE_COLUMNS");
    let sequence: Vec<usize> = (0..20 * limit("MATRIX_STATES")).collect();
    check_refusal(&server.post("/v1/markov-chains/analysis", &json!({"sequences": [sequence]})), "MATRIX_STATES");
}

#[test]
fn past_the_limit_of_unfinished_jobs_a_client_is_told_to_come_back() {
    let server = Server::with(&["--threads", "1", "--log-level", "warn"]);
    let (request, limit_each) = (with(endless(), json!({"chains": 1})), limit("UNFINISHED_JOBS") / 20);
    let post_share = || (0..limit_each).map(|_| server.submit(&request)).collect::<Vec<_>>();
    let jobs =
        std::thread::scope(|scope| [(); 20].map(|()| scope.spawn(post_share)).map(|client| client.join().unwrap()));
    let refusal = server.post("/v1/jobs", &gaussian());
    refusal.refused(429, "unfinished jobs");
    assert_eq!(refusal.header("retry-after"), "1");
    jobs[0][0].cancel();
    eventually("there is room", || (server.post("/v1/jobs", &gaussian()).status == 201).then_some(()));
}

#[test]
fn past_the_limit_of_connections_a_client_is_told_to_come_back() {
    let server = Server::confined("ulimit -S -n 1024", &[]);
    // Each shell holds some, since this process may not have so many descriptors.
    let (port, each) = (server.address().rsplit(':').next().unwrap(), limit("CONNECTIONS") / 4);
    let hold = format!("for n in $(seq {each}); do exec {{fd}}<>/dev/tcp/127.0.0.1/{port}; done; echo; read");
    let holders = [(); 4].map(|()| {
        let mut holder = crate::harness::command("bash")
            .args(["-c", &hold])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        holder.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
        holder
    });
    let refusal = server.get("/healthz");
    refusal.refused(429, "connections");
    assert_eq!(refusal.header("retry-after"), "1");
    holders.into_iter().for_each(|mut holder| drop(holder.wait()));
    eventually("there is room", || (server.get("/healthz").status == 200).then_some(()));
}

/// It sleeps through the limit once.
#[test]
fn clients_that_stall_are_dropped() {
    let server = Server::start();
    let large = server.run(&with(gaussian(), json!({"draws": 200_000})));
    let reader = server.connect(&format!("GET {} HTTP/1.1\r\n\r\n", large.path("draws")));
    let (silent, in_headers) = (server.connect(""), server.connect("GET /healthz HTTP/1.1\r\nx: "));
    let in_body = server.connect("POST /v1/datasets HTTP/1.1\r\ncontent-length: 100\r\n\r\na\n1");
    server.run(&gaussian());
    std::thread::sleep(Duration::from_secs(limit("STALL_SECONDS") as u64 + 5));
    assert!(rest_of(silent).is_empty() && !rest_of(in_headers).contains("200 OK"));
    assert!(rest_of(in_body).starts_with("HTTP/1.1 408"));
    assert!(!rest_of(reader).ends_with("0\r\n\r\n"), "the download was completed");
}
