//! Tokens, hosts and origins.

use crate::harness::{Server, ergodic, gaussian};

#[test]
fn a_token_guards_all_but_health_and_is_never_logged() {
    let mut server = Server::with(&["--token", "open-sesame", "--log-level", "debug"]);
    for path in ["/v1/jobs", "/v1/datasets", "/v1/jobs/none/draws", "/metrics"] {
        let reply = server.get(path);
        reply.refused(401, "Authorization: Bearer");
        assert_eq!(reply.header("www-authenticate"), "Bearer");
    }
    for wrong in ["Bearer open-sesam", "Bearer open-sesame2", "Basic open-sesame", "open-sesame", "Bearer "] {
        server.send("GET", "/v1/jobs", &[("Authorization", wrong)], b"").problem(401);
    }
    for path in ["/healthz", "/readyz", "/openapi.json"] {
        assert_eq!(server.get(path).status, 200);
    }
    server.token = Some("open-sesame".into());
    server.run(&gaussian());
    assert!(!server.log().contains("sesam"));
}

#[test]
fn off_loopback_the_server_makes_a_token_and_shows_it_once() {
    let mut server = Server::with(&["--listen", "0.0.0.0:0"]);
    server.get("/v1/jobs").problem(401);
    let token = server.next_line().strip_prefix("token: ").unwrap().to_owned();
    server.token = Some(token.clone());
    assert_eq!(server.send("GET", "/v1/jobs", &[("Host", "mcmc.example")], b"").status, 200);
    assert!(token.len() >= 32 && !server.log().contains(&token));
}

#[test]
fn a_malformed_token_or_one_beside_no_auth_is_refused() {
    assert!(ergodic(&["serve", "--listen", "127.0.0.1:0", "--token", ""]).error().contains("not empty"));
    assert!(ergodic(&["serve", "--listen", "127.0.0.1:0", "--token", "a", "--no-auth"]).error().contains("not both"));
}

#[test]
fn a_loopback_server_answers_only_to_its_own_names() {
    let server = Server::with(&["--allow-host", "mcmc.example"]);
    let ask = |host: &str| server.send("GET", "/v1/jobs", &[("Host", host)], b"");
    for host in ["localhost", "LOCALHOST:8080", "127.0.0.1:1", "[::1]:8080", "mcmc.example:443"] {
        assert_eq!(ask(host).status, 200, "{host}");
    }
    for host in ["other.example", "localhost.other.example", "127.0.0.1.other.example:8080", "a.mcmc.example"] {
        ask(host).refused(403, "--allow-host");
    }
    Server::start().send("GET", "/v1/jobs", &[("Host", "mcmc.example")], b"").problem(403);
}

#[test]
fn only_listed_origins_may_call_from_a_page() {
    let server = Server::with(&["--allow-origin", "https://notebook.example"]);
    let upload = |origin: &str| {
        server.send("POST", "/v1/datasets", &[("Origin", origin), ("Content-Type", "text/plain")], b"a\n1\n")
    };
    for origin in ["https://other.example", "null", "http://localhost:1", "https://notebook.example.other.example"] {
        let reply = upload(origin);
        reply.refused(403, "--allow-origin");
        assert_eq!(reply.header("access-control-allow-origin"), "");
    }
    assert_eq!(upload(&server.url).status, 201);
    assert_eq!(upload("https://notebook.example").header("access-control-allow-origin"), "https://notebook.example");
}

#[test]
fn a_preflight_needs_no_token_and_succeeds_only_for_a_listed_origin() {
    let preflight = |server: &Server| {
        let headers = [("Origin", "https://notebook.example"), ("Access-Control-Request-Method", "POST")];
        server.send("OPTIONS", "/v1/jobs", &headers, b"")
    };
    let allowed =
        preflight(&Server::with(&["--token", "t", "--allow-origin", "https://a.example,https://notebook.example/"]));
    assert!(allowed.status == 200 && allowed.header("access-control-allow-headers").contains("authorization"));
    assert_eq!(allowed.header("access-control-allow-origin"), "https://notebook.example");
    assert_eq!(preflight(&Server::with(&["--token", "t"])).header("access-control-allow-origin"), "");
}
