//! The value of `--nats`. Credentials are taken out first, so that no message and no library's log can show them.

use std::fmt;

use async_nats::{ConnectOptions, ServerAddr};

use crate::fault::{Fault, Result, fault};

const SCHEMES: [&str; 2] = ["nats://", "tls://"];

/// One broker, or several that form a cluster. It is displayed without its credentials.
pub struct Address {
    servers: Vec<ServerAddr>,
    /// `USER:PASSWORD` or `TOKEN`, percent-encoded.
    credentials: Option<String>,
}

impl Address {
    pub fn parse(text: &str) -> Result<Self> {
        let mut address = Self { servers: Vec::new(), credentials: None };
        for url in split_urls(text.trim()) {
            let scheme = SCHEMES.into_iter().find(|scheme| url.starts_with(scheme));
            let rest = &url[scheme.map_or(0, str::len)..];
            if scheme.is_none() && rest.contains("://") {
                return Err(malformed());
            }
            let (credentials, hosts) = rest.rsplit_once('@').map_or((None, rest), |(own, hosts)| (Some(own), hosts));
            if credentials.is_some_and(|own| address.credentials.get_or_insert_with(|| own.into()) != own) {
                return Err(fault!("The brokers of `--nats` must all take the same credentials."));
            }
            for host in hosts.split(',') {
                address.servers.push(server(scheme.unwrap_or(SCHEMES[0]), host)?);
            }
        }
        Ok(address)
    }

    pub(super) fn servers(&self) -> &[ServerAddr] {
        &self.servers
    }

    pub(super) fn options(&self) -> ConnectOptions {
        let Some(credentials) = &self.credentials else { return ConnectOptions::new() };
        match credentials.split_once(':') {
            Some((user, password)) => ConnectOptions::with_user_and_password(decoded(user), decoded(password)),
            None => ConnectOptions::with_token(decoded(credentials)),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.servers.iter().map(ServerAddr::as_url_str).collect::<Vec<_>>().join(","))
    }
}

/// Cuts only at a comma before a scheme, since a password may hold commas too.
fn split_urls(text: &str) -> Vec<&str> {
    let starts_url = |at: &usize| SCHEMES.iter().any(|scheme| text[at + 1..].starts_with(scheme));
    let cuts = text.match_indices(',').map(|(at, _)| at).filter(starts_url).chain([text.len()]);
    cuts.scan(0, |start, cut| Some(&text[std::mem::replace(start, cut + 1)..cut])).collect()
}

fn server(scheme: &str, host: &str) -> Result<ServerAddr> {
    let host = host.trim_end_matches('/');
    let is_plain = !host.is_empty() && !host.contains(['/', '?', '#']);
    format!("{scheme}{host}").parse().ok().filter(|_| is_plain).ok_or_else(malformed)
}

fn malformed() -> Fault {
    fault!(
        "`--nats` takes a URL such as nats://HOST:4222, nats://TOKEN@HOST or tls://USER:PASSWORD@HOST, \
         or several with commas between them."
    )
}

/// A percent sign that two hexadecimal digits do not follow stands for itself.
fn decoded(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        let digits = piece.get(..2).filter(|digits| digits.bytes().all(|digit| digit.is_ascii_hexdigit()));
        let byte = digits.and_then(|digits| u8::from_str_radix(digits, 16).ok());
        bytes.push(byte.unwrap_or(b'%'));
        bytes.extend(piece.bytes().skip(byte.map_or(0, |_| 2)));
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_credentials_apart_from_the_hosts() {
        for (text, shown, credentials) in [
            ("one", "nats://one", None),
            ("tls://[::1]:4443/", "tls://[::1]:4443", None),
            ("nats://secret@one:1,two:2", "nats://one:1,nats://two:2", Some("secret")),
            ("nats://me:a,b/c@d#@one", "nats://one", Some("me:a,b/c@d#")),
            ("nats://me:secret@one,nats://me:secret@two", "nats://one,nats://two", Some("me:secret")),
        ] {
            let address = Address::parse(text).unwrap();
            assert_eq!((address.to_string().as_str(), address.credentials.as_deref()), (shown, credentials));
        }
    }

    #[test]
    fn a_refusal_does_not_repeat_the_text() {
        for text in ["", "http://me:secret@one", "nats://secret@", "nats://me:secret", "secret@a,nats://other@b", "a/b"]
        {
            assert!(!Address::parse(text).err().expect(text).detail.contains("secret"));
        }
    }

    #[test]
    fn decodes_percent_signs() {
        assert_eq!(decoded("a%40b%C3%A9%%2x%+1é%"), "a@bé%%2x%+1é%");
    }
}
