//! Each limit is in the manual, and is tried just below and far above on a server whose memory is capped.
//!
//! The ignored tests take gigabytes or every core: `tests/run limits` runs them.

mod computations;
mod programs;
mod requests;
mod server;
mod tables;

use std::fs;
use std::io::Read;
use std::net::TcpStream;

use serde_json::{Value, json};

use crate::harness::{Reply, Server, repository};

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

fn amount(name: &str) -> f64 {
    all_limits().iter().find(|limit| limit.name == name).expect(name).value
}

pub fn limit(name: &str) -> usize {
    amount(name) as usize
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

#[test]
fn some_test_names_every_limit() {
    let files = fs::read_dir(repository().join("tests/service/limits")).unwrap().map(|file| file.unwrap().path());
    let files = files.chain([repository().join("tests/service/cluster.rs")]);
    let text: String = files.map(|file| fs::read_to_string(file).unwrap()).collect();
    for Limit { name, .. } in all_limits() {
        assert!(text.contains(&format!("\"{name}\"")), "no test tries {name}");
    }
}

fn small_server() -> Server {
    Server::confined("ulimit -d 6000000", &["--memory", "1G"])
}

fn density(declaration: &str, expression: &str) -> Value {
    json!({"target": {"type": "density", "parameters": {"x": declaration}, "log_density": expression}})
}

fn large_server() -> Server {
    Server::confined("ulimit -d 9000000", &["--memory", "6G"])
}

fn target(target: Value) -> Value {
    json!({"target": target, "chains": 1, "draws": 1})
}

/// The refusal must give the limit's figure.
#[track_caller]
fn check_refusal(reply: &Reply, name: &str) {
    let detail = reply.problem(422)["detail"].to_string().replace(',', "");
    assert!(detail.contains(&limit(name).to_string()), "{name}: {detail}");
}

/// A limit, the share of it that must be accepted, how many times it is "far above", and a request of a given size.
type LimitCase = (&'static str, f64, usize, fn(usize) -> Value);

/// A job that is accepted is deleted at once.
fn try_requests(server: &Server, route: &str, cases: &[LimitCase]) {
    for (name, share, times, request) in cases {
        check_refusal(&server.post(route, &request(limit(name) * times)), name);
        if *share == 1.0 {
            check_refusal(&server.post(route, &request(limit(name) + 1)), name);
        }
        if *share > 0.0 {
            let reply = server.post(route, &request((limit(name) as f64 * share) as usize));
            assert!(matches!(reply.status, 200 | 201), "{name}: {}", String::from_utf8_lossy(&reply.body));
            if reply.status == 201 {
                server.delete(reply.header("location"));
            }
        }
    }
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
