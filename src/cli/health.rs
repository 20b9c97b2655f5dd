//! `ergodic health`, for a container that has no curl.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::process::ExitCode;
use std::time::Duration;

use clap::Args;

use super::client::Client;
use super::flags;
use crate::fault::Result;

const TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Args)]
pub struct HealthCommand {
    /// Where the server listens
    #[arg(long, env = "ERGODIC_LISTEN", value_name = "HOST:PORT", default_value = flags::DEFAULT_ADDRESS, value_parser = flags::address)]
    listen: SocketAddr,
}

impl HealthCommand {
    pub fn execute(mut self) -> Result<ExitCode> {
        if self.listen.ip().is_unspecified() {
            self.listen.set_ip(if self.listen.is_ipv4() {
                Ipv4Addr::LOCALHOST.into()
            } else {
                Ipv6Addr::LOCALHOST.into()
            });
        }
        Client::local_server(self.listen, TIMEOUT).get("/healthz")?;
        super::print("ok")?;
        Ok(ExitCode::SUCCESS)
    }
}
