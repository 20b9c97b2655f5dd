//! `ergodic run --server https://…`, with a certificate from an issuer of the test's own.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ServerConfig, ServerConnection, StreamOwned};
use tempfile::TempDir;

use crate::harness::{BINARY, Finished, Server, command};

/// Writes NAME.pem and NAME.key.
fn certify(folder: &Path, name: &str, more: &str) {
    let arguments = format!(
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN={name} \
         -keyout {name}.key -out {name}.pem {more}"
    );
    let output = command("openssl").args(arguments.split_whitespace()).current_dir(folder).output();
    Finished::from(output.expect("openssl is installed")).text();
}

/// Terminates TLS in front of `server`, as a reverse proxy does. Returns its URL.
fn proxy(server: &Server, folder: &Path) -> String {
    #[allow(deprecated, reason = "it is the provider that ergodic uses")]
    let config = ServerConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()))
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(
            vec![CertificateDer::from_pem_file(folder.join("server.pem")).unwrap()],
            PrivateKeyDer::from_pem_file(folder.join("server.key")).unwrap(),
        );
    let (config, upstream) = (Arc::new(config.unwrap()), server.address().to_owned());
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("https://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let _ = forward(StreamOwned::new(ServerConnection::new(config.clone()).unwrap(), client), &upstream);
        }
    });
    url
}

/// Forwards one request and its answer, which closes the connection.
fn forward(client: impl Read + Write, upstream: &str) -> std::io::Result<()> {
    let (mut client, mut head, mut length) = (BufReader::new(client), String::new(), 0);
    for line in client.by_ref().lines() {
        let line = line?;
        if line.is_empty() {
            break;
        }
        length = line.to_lowercase().strip_prefix("content-length: ").map_or(length, |count| count.parse().unwrap());
        head += &format!("{line}\r\n");
    }
    let mut server = TcpStream::connect(upstream)?;
    write!(server, "{head}connection: close\r\n\r\n")?;
    std::io::copy(&mut client.by_ref().take(length), &mut server)?;
    std::io::copy(&mut server, client.get_mut())?;
    client.get_mut().flush()
}

#[test]
fn run_trusts_the_issuers_that_the_system_names_and_no_others() {
    let (temporary, server) = (TempDir::new().unwrap(), Server::start());
    let folder = temporary.path();
    certify(folder, "issuer", "");
    certify(folder, "stranger", "");
    let leaf = "-addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1";
    certify(folder, "server", &format!("-CA issuer.pem -CAkey issuer.key {leaf}"));
    let url = proxy(&server, folder);
    let run = |url: &str, trusted: Option<(&str, &str)>| {
        let mut run = command(BINARY);
        run.args(["run", "examples/four-states.json", "--json", "--server", url]);
        run.env_remove("SSL_CERT_FILE")
            .env_remove("SSL_CERT_DIR")
            .envs(trusted.map(|(name, at)| (name, folder.join(at))));
        Finished::from(run.output().unwrap())
    };
    for trusted in [("SSL_CERT_FILE", "issuer.pem"), ("SSL_CERT_DIR", "")] {
        assert_eq!(run(&url, Some(trusted)).json()["job"]["status"], "succeeded");
    }
    for (file, cause) in [(None, "not trusted"), (Some("stranger.pem"), "not trusted"), (Some("absent"), "can be read")]
    {
        let message = run(&url, file.map(|file| ("SSL_CERT_FILE", file))).error();
        assert!(message.contains(cause) && message.contains("SSL_CERT_FILE"), "{message}");
    }
    run(&server.url, Some(("SSL_CERT_FILE", "absent"))).json();
}
