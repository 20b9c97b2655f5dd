//! The API as the commands use it: on a server, or in this process through the very same routes.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::http::uri::Scheme;
use axum::http::{Method, Request, StatusCode, Uri, header};
use http_body_util::BodyExt;
use serde_json::Value;
use tokio::runtime::Handle;
use tower::ServiceExt;
use ureq::Agent;
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use super::flags::ResourceFlags;
use crate::fault::{Fault, Result, fault};
use crate::http::{self, Access, ClientTimeouts};
use crate::jobs::Service;
use crate::phrase::quoted;

const JSON: &str = "application/json";
const CONNECT_TIME: Duration = Duration::from_secs(20);

pub enum Client {
    InProcess(Router),
    Remote { agent: Agent, url: String, token: Option<String> },
}

enum ResponseBody {
    InProcess(Body),
    Remote(ureq::Body),
}

impl Client {
    pub fn in_process(resources: &ResourceFlags) -> Result<Self> {
        let service = Service::start(resources.settings())?;
        Ok(Self::InProcess(http::router(service, Access::default(), ClientTimeouts::default())))
    }

    pub fn remote(url: &str, token: Option<String>) -> Result<Self> {
        let url = if url.contains("://") { url.to_owned() } else { format!("http://{url}") };
        let parsed: Uri =
            url.parse().map_err(|_| fault!("{} is not a URL such as http://127.0.0.1:8080.", quoted(&url)))?;
        // Installing fails only if a provider is installed already.
        #[allow(deprecated, reason = "it lacks post-quantum key exchange, but the alternative needs cmake to build")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let proxy = ureq::Proxy::try_from_env().filter(|_| !parsed.host().is_some_and(http::is_local));
        let is_tls = parsed.scheme() == Some(&Scheme::HTTPS);
        // A plain request may be redirected to TLS, but is not held up by certificates that can't be read.
        let roots = trusted_roots().or_else(|fault| if is_tls { Err(fault) } else { Ok(RootCerts::WebPki) })?;
        let agent = Agent::config_builder()
            .http_status_as_error(false)
            .proxy(proxy)
            .timeout_connect(Some(CONNECT_TIME))
            .tls_config(TlsConfig::builder().root_certs(roots).build());
        Ok(Self::Remote { agent: agent.build().into(), url: url.trim_end_matches('/').into(), token })
    }

    pub fn local_server(address: SocketAddr, timeout: Duration) -> Self {
        let agent = Agent::config_builder().http_status_as_error(false).proxy(None).timeout_global(Some(timeout));
        Self::Remote { agent: agent.build().into(), url: format!("http://{address}"), token: None }
    }

    pub fn get(&self, path: &str) -> Result<Value> {
        self.send(Method::GET, path, JSON, Vec::new())?.json()
    }

    pub fn post(&self, path: &str, body: &Value) -> Result<Value> {
        self.send(Method::POST, path, JSON, body.to_string().into_bytes())?.json()
    }

    /// Stores a table, and gives the `{"dataset": ID}` that names it.
    pub fn upload(&self, table: Vec<u8>) -> Result<Value> {
        let dataset = self.send(Method::POST, "/v1/datasets", "application/octet-stream", table)?.json()?;
        Ok(serde_json::json!({"dataset": dataset["id"]}))
    }

    /// Streams an answer into what `open` gives, which is not called for a refusal.
    pub fn download<W: Write>(&self, path: &str, open: impl FnOnce() -> io::Result<W>) -> Result<io::Result<()>> {
        let content = self.send(Method::GET, path, JSON, Vec::new())?;
        Ok(open().and_then(|mut file| content.copy_to(&mut file)))
    }

    fn send(&self, method: Method, path: &str, content_type: &str, body: Vec<u8>) -> Result<ResponseBody> {
        let request = Request::builder().method(method).header(header::CONTENT_TYPE, content_type);
        let malformed = |error| fault!("The request can't be made: {error}.");
        let (status, content) = match self {
            Self::InProcess(router) => {
                let request = request.uri(path).body(Body::from(body)).map_err(malformed)?;
                let Ok(response) = Handle::current().block_on(router.clone().oneshot(request));
                (response.status(), ResponseBody::InProcess(response.into_body()))
            }
            Self::Remote { agent, url, token } => {
                let request = token
                    .iter()
                    .fold(request, |request, token| request.header(header::AUTHORIZATION, format!("Bearer {token}")));
                let request = request.uri(format!("{url}{path}")).body(body).map_err(malformed)?;
                let response = agent.run(request).map_err(|error| unanswered(url, &error))?;
                (response.status(), ResponseBody::Remote(response.into_body()))
            }
        };
        if status.is_success() { Ok(content) } else { Err(refusal(status, &content.json().unwrap_or_default())) }
    }
}

impl ResponseBody {
    fn copy_to(self, sink: &mut impl Write) -> io::Result<()> {
        match self {
            Self::Remote(body) => io::copy(&mut body.into_reader(), sink).map(drop),
            Self::InProcess(mut body) => {
                while let Some(frame) = Handle::current().block_on(body.frame()) {
                    sink.write_all(frame.map_err(io::Error::other)?.data_ref().map_or(&[][..], |piece| piece))?;
                }
                Ok(())
            }
        }
    }

    fn json(self) -> Result<Value> {
        let mut text = Vec::new();
        self.copy_to(&mut text).map_err(|error| fault!("The answer broke off: {error}."))?;
        serde_json::from_slice(&text).map_err(|_| fault!("The answer is not JSON. Is that an ergodic server?"))
    }
}

/// The system's certificates, or those that SSL_CERT_FILE and SSL_CERT_DIR name. A system with none gets Mozilla's.
fn trusted_roots() -> Result<RootCerts> {
    let found = rustls_native_certs::load_native_certs();
    if !found.certs.is_empty() {
        return Ok(found.certs.iter().map(|der| Certificate::from_der(der).to_owned()).into());
    }
    let is_set = |name: &&str| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    let Some(name) = ["SSL_CERT_FILE", "SSL_CERT_DIR"].into_iter().find(is_set) else { return Ok(RootCerts::WebPki) };
    let cause = found.errors.first().map_or_else(|| "it holds none in PEM".into(), ToString::to_string);
    Err(fault!("No certificate can be read from {name}: {cause}."))
}

fn unanswered(url: &str, error: &ureq::Error) -> Fault {
    match error.to_string() {
        cause if cause.contains("UnknownIssuer") => fault!(
            "The certificate of {url} is from an issuer that is not trusted. Add the issuer to the system's \
             certificates, or name its PEM file in SSL_CERT_FILE."
        ),
        cause => fault!("The server at {url} does not answer: {cause}."),
    }
}

fn refusal(status: StatusCode, problem: &Value) -> Fault {
    let Some(detail) = problem["detail"].as_str() else { return fault!("The server answered {status}.") };
    let hint = if status == StatusCode::UNAUTHORIZED { " Give it with `--token` or ERGODIC_TOKEN." } else { "" };
    let mut fault = fault!("{detail}{hint}").under(problem["pointer"].as_str().unwrap_or_default());
    if let Some(line) = problem["line"].as_u64() {
        fault = fault.at_line(line as usize);
    }
    problem["column"].as_u64().into_iter().fold(fault, |fault, column| fault.at_column(column as usize))
}
