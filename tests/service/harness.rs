//! Starts the real binary and talks to it.
//!
//! ```text
//! let server = Server::start();
//! let job = server.run(&gaussian());                // waits, and insists that it succeeded
//! let mean = job.get("diagnostics")["variables"][0]["mean"].clone();
//! server.post("/v1/jobs", &json!({})).problem(422); // insists on problem+json
//! ```

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, ChildStdout, Command, ExitStatus, Output, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::NamedTempFile;
use ureq::Agent;
use ureq::http::{HeaderMap, Request};

pub const BINARY: &str = env!("CARGO_BIN_EXE_ergodic");
/// Only a hang takes this long.
pub const PATIENCE: Duration = Duration::from_secs(120);

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// `program` in the repository's root, free of the user's `ERGODIC_*` variables.
pub fn command(program: &str) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("ERGODIC_")) {
        command.env_remove(name);
    }
    command.current_dir(repository()).stdin(Stdio::null());
    command
}

/// Runs `ergodic` to its end.
pub fn ergodic(arguments: &[&str]) -> Finished {
    Finished::from(command(BINARY).args(arguments).output().unwrap())
}

#[derive(Debug)]
pub struct Finished {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Finished {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self { code: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }
}

impl Finished {
    /// Its output, if it succeeded.
    #[track_caller]
    pub fn text(self) -> String {
        assert_eq!(self.code, Some(0), "{}{}", self.stdout, self.stderr);
        self.stdout
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.text()).unwrap()
    }

    /// Its message, if it failed without a panic.
    #[track_caller]
    pub fn error(self) -> String {
        assert!(matches!(self.code, Some(1 | 2)), "{self:?}");
        self.stderr
    }
}

/// A quick job with a seed.
pub fn gaussian() -> Value {
    json!({"target": {"type": "gaussian", "mean": [0, 1], "covariance": [[1, 0.8], [0.8, 1]]}, "method": {"type": "random_walk"}, "seed": 7})
}

/// A job that runs for days and stores little.
pub fn endless() -> Value {
    with(gaussian(), json!({"draws": 1_000_000, "thin": 20_000, "warmup": 100}))
}

/// Statements that run until the limit on steps.
pub const SPIN: &str = "real y = 0; while (y < 1) y *= 0.5;";

/// Six choices between two modes, for [`logit`].
pub const TRIPS: &str = "mode,bus_time,car_time\nbus,20,30\ncar,40,20\nbus,30,25\ncar,25,30\ncar,35,15\nbus,15,35\n";

/// A quick job on a table such as [`TRIPS`].
pub fn logit(table: Value) -> Value {
    let alternatives = json!([{"id": "bus", "utility": "B * bus_time"}, {"id": "car", "utility": "B * car_time"}]);
    json!({"target": {"type": "logit", "data": table, "choice": "mode", "parameters": ["B"], "alternatives": alternatives}, "seed": 7})
}

/// A quick job on a Stan program.
pub fn stan(program: &str) -> Value {
    json!({"target": {"type": "stan", "program": program}, "seed": 7})
}

/// `request` with some fields added or replaced.
pub fn with(mut request: Value, fields: Value) -> Value {
    request.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    request
}

/// Asks until `probe` gives something.
#[track_caller]
pub fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(began.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep((began.elapsed() / 8).clamp(Duration::from_millis(2), Duration::from_millis(200)));
    }
}

/// Sends a signal such as `TERM` to a child.
pub fn signal(child: &Child, name: &str) {
    assert!(Command::new("sh").args(["-c", &format!("kill -{name} {}", child.id())]).status().unwrap().success());
}

/// The bytes of a line of a child's status: `VmRSS` for its resident size, or `VmHWM` for the peak of that.
pub fn memory_of(child: &Child, label: &str) -> usize {
    let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix(label)?.split_whitespace().nth(1));
    line.unwrap().parse::<usize>().unwrap() << 10
}

/// `ergodic serve` on a free loopback port. It is killed when dropped, and shows its log if the test fails.
pub struct Server {
    pub url: String,
    /// Sent with every request, if it is set.
    pub token: Option<String>,
    process: Child,
    stdout: BufReader<ChildStdout>,
    log: NamedTempFile,
    agent: Agent,
}

impl Server {
    /// With two threads.
    pub fn start() -> Self {
        Self::with(&[])
    }

    /// Flags override the port and the threads too.
    pub fn with(flags: &[&str]) -> Self {
        Self::launch(command(BINARY).arg("serve").args(flags))
    }

    /// After a line of shell such as `ulimit -f 100`.
    pub fn confined(shell: &str, flags: &[&str]) -> Self {
        Self::launch(
            command("bash").args(["-c", &format!("{shell}; exec \"$@\""), "bash", BINARY, "serve"]).args(flags),
        )
    }

    /// From a command that ends up running `ergodic serve`.
    pub fn launch(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        command.env("ERGODIC_LISTEN", "127.0.0.1:0").env("ERGODIC_THREADS", "2");
        let mut process = command.stdout(Stdio::piped()).stderr(log.reopen().unwrap()).spawn().unwrap();
        let stdout = BufReader::new(process.stdout.take().unwrap());
        let agent = Agent::config_builder().http_status_as_error(false).proxy(None).timeout_global(Some(2 * PATIENCE));
        let mut server = Self { url: String::new(), token: None, process, stdout, log, agent: agent.build().into() };
        let line = server.next_line();
        server.url = line.strip_prefix("listening on ").expect("the server starts").replace("0.0.0.0", "127.0.0.1");
        server
    }

    /// Of its standard output.
    pub fn next_line(&mut self) -> String {
        let mut line = String::new();
        self.stdout.read_line(&mut line).unwrap();
        line.trim_end().into()
    }

    /// `HOST:PORT`.
    pub fn address(&self) -> &str {
        self.url.trim_start_matches("http://")
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.log.path()).unwrap()
    }

    /// Waits for a line, since the log is written a little after the answer.
    #[track_caller]
    pub fn logged(&self, words: &str) -> Value {
        eventually(words, || {
            self.log().lines().filter(|line| line.contains(words)).find_map(|line| serde_json::from_str(line).ok())
        })
    }

    pub fn signal(&self, name: &str) {
        signal(&self.process, name);
    }

    pub fn memory(&self, label: &str) -> usize {
        memory_of(&self.process, label)
    }

    pub fn exit_status(&mut self) -> ExitStatus {
        eventually("the server exits", || self.process.try_wait().unwrap())
    }

    /// `Err` if the connection fails.
    pub fn try_send(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> Result<Reply, ureq::Error> {
        let request = Request::builder().method(method).uri(format!("{}{path}", self.url));
        let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        let request = self
            .token
            .iter()
            .fold(request, |request, token| request.header("Authorization", format!("Bearer {token}")));
        let (parts, content) = self.agent.run(request.body(body)?)?.into_parts();
        let mut body = Vec::new();
        content.into_reader().read_to_end(&mut body)?;
        Ok(Reply { status: parts.status.as_u16(), headers: parts.headers, body })
    }

    #[track_caller]
    pub fn send(&self, method: &str, path: &str, headers: &[(&str, &str)], body: &[u8]) -> Reply {
        self.try_send(method, path, headers, body).unwrap()
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Reply {
        self.send("GET", path, &[], b"")
    }

    #[track_caller]
    pub fn post(&self, path: &str, body: &Value) -> Reply {
        self.send("POST", path, &[("Content-Type", "application/json")], body.to_string().as_bytes())
    }

    #[track_caller]
    pub fn delete(&self, path: &str) -> Reply {
        self.send("DELETE", path, &[], b"")
    }

    /// A connection on which `start` has been sent as it is.
    pub fn connect(&self, start: &str) -> TcpStream {
        let mut stream = TcpStream::connect(self.address()).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.write_all(start.as_bytes()).unwrap();
        stream
    }

    /// A connection on which a whole request has been sent. It is closed after the answer.
    pub fn begin_post(&self, path: &str, body: &Value) -> TcpStream {
        let (body, headers) = (body.to_string(), "connection: close\r\ncontent-type: application/json");
        self.connect(&format!("POST {path} HTTP/1.1\r\n{headers}\r\ncontent-length: {}\r\n\r\n{body}", body.len()))
    }

    /// Stores a table, and gives the `{"dataset": ID}` that names it.
    #[track_caller]
    pub fn upload(&self, table: impl AsRef<[u8]>) -> Value {
        json!({"dataset": self.send("POST", "/v1/datasets", &[], table.as_ref()).json()["id"]})
    }

    /// Starts a job.
    #[track_caller]
    pub fn submit(&self, request: &Value) -> Job<'_> {
        self.job(self.post("/v1/jobs", request).json()["id"].as_str().unwrap())
    }

    /// Runs a job, which must succeed.
    #[track_caller]
    pub fn run(&self, request: &Value) -> Job<'_> {
        let job = self.submit(request);
        let view = job.wait();
        assert_eq!(view["status"], "succeeded", "{view}");
        job
    }

    pub fn job(&self, id: &str) -> Job<'_> {
        Job { server: self, id: id.into() }
    }

    /// The value of one line of `/metrics`, named with its labels.
    #[track_caller]
    pub fn metric(&self, name: &str) -> f64 {
        let text = self.get("/metrics").text();
        text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok()).expect(name)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
        if std::thread::panicking() {
            let log = self.log();
            eprintln!(
                "The end of the server's log:\n{}",
                &log[log.floor_char_boundary(log.len().saturating_sub(2000))..]
            );
        }
    }
}

pub struct Job<'a> {
    server: &'a Server,
    pub id: String,
}

impl Job<'_> {
    /// The path of one of its routes, such as `draws?chain=1`; its own for `""`.
    pub fn path(&self, route: &str) -> String {
        let slash = if route.is_empty() || route.starts_with('?') { "" } else { "/" };
        format!("/v1/jobs/{}{slash}{route}", self.id)
    }

    #[track_caller]
    pub fn get(&self, route: &str) -> Value {
        self.server.get(&self.path(route)).json()
    }

    #[track_caller]
    pub fn post(&self, route: &str, body: &Value) -> Reply {
        self.server.post(&self.path(route), body)
    }

    /// The job once it has ended.
    #[track_caller]
    pub fn wait(&self) -> Value {
        let view = self.get(&format!("?wait={}", PATIENCE.as_secs()));
        assert!(view["finished_at"].is_string(), "{view}");
        view
    }

    /// Waits until every chain has at least `count` draws.
    #[track_caller]
    pub fn reach(&self, count: u64) {
        eventually("the chains have drawn enough", || (self.total() >= count).then_some(()));
    }

    /// The draws that all chains have.
    #[track_caller]
    pub fn total(&self) -> u64 {
        self.get("draws?limit=0")["total"].as_u64().unwrap()
    }

    /// As text, which differs if any bit does.
    #[track_caller]
    pub fn draws(&self) -> String {
        self.server.get(&self.path("draws?format=csv")).text()
    }

    #[track_caller]
    pub fn cancel(&self) -> Value {
        self.post("cancel", &json!({})).json()
    }

    /// Extends it and waits.
    #[track_caller]
    pub fn extend(&self, extension: &Value) -> Value {
        self.post("extend", extension).json();
        self.wait()
    }
}

pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Reply {
    /// Empty if it is absent.
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    /// The body of a success.
    #[track_caller]
    pub fn text(&self) -> String {
        let text = String::from_utf8_lossy(&self.body).into_owned();
        assert!((200..300).contains(&self.status), "{}: {text}", self.status);
        text
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.text()).unwrap()
    }

    /// The body of a refusal, which must have this status and be a whole problem+json.
    #[track_caller]
    pub fn problem(&self, status: u16) -> Value {
        let text = String::from_utf8_lossy(&self.body);
        assert_eq!((self.status, self.header("content-type")), (status, "application/problem+json"), "{text:.500}");
        let problem: Value = serde_json::from_str(&text).unwrap();
        assert!(
            problem["status"] == status && problem["title"].is_string() && problem["detail"].is_string(),
            "{problem}"
        );
        problem
    }

    /// Insists on a refusal of this status whose `detail` holds `words`.
    #[track_caller]
    pub fn refused(&self, status: u16, words: &str) {
        let problem = self.problem(status);
        assert!(problem["detail"].as_str().unwrap().contains(words), "`{words}` is not in {problem}");
    }
}
