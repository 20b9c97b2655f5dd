//! `ergodic serve`.

use std::io::Write;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::Args;
use clap::builder::BoolishValueParser;
use tokio::net::{TcpListener, TcpSocket};

use super::flags::{self, ResourceFlags};
use super::logs::LogFlags;
use super::process::{Signals, allow_open_files};
use crate::cluster::{Address, Coordinator};
use crate::fault::{Result, fault};
use crate::http::{self, Access, ClientTimeouts};
use crate::jobs::{Service, Settings};
use crate::limits;

#[derive(Args)]
pub struct ServeCommand {
    /// Where to listen; port 0 picks a free one
    #[arg(long, env = "ERGODIC_LISTEN", value_name = "HOST:PORT", default_value = flags::DEFAULT_ADDRESS, value_parser = flags::address)]
    listen: SocketAddr,
    #[command(flatten)]
    resources: ResourceFlags,
    /// Keep jobs and datasets in this directory, so that they survive a restart
    #[arg(long, env = "ERGODIC_DATA_DIR", value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// Delete ended jobs and unused datasets after this long, such as 7d or 12h [default: never]
    #[arg(long, env = "ERGODIC_KEEP_FOR", value_name = "TIME", value_parser = humantime::parse_duration)]
    keep_for: Option<Duration>,
    /// The bearer token that requests must carry [default: none on loopback, and else a new one]
    #[arg(long, env = "ERGODIC_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// Ask for no token, even off loopback
    #[arg(long, env = "ERGODIC_NO_AUTH", value_parser = BoolishValueParser::new())]
    no_auth: bool,
    /// Let pages of this origin call the API; repeat it, or separate by commas
    #[arg(long, env = "ERGODIC_ALLOW_ORIGIN", value_name = "ORIGIN", value_delimiter = ',', value_parser = flags::origin)]
    allow_origin: Vec<String>,
    /// Answer to this host name too; repeat it, or separate by commas
    #[arg(long, env = "ERGODIC_ALLOW_HOST", value_name = "HOST", value_delimiter = ',', value_parser = flags::host)]
    allow_host: Vec<String>,
    /// Have workers run the chains, through this NATS broker, such as nats://TOKEN@HOST:4222
    #[arg(long, env = "ERGODIC_NATS", value_name = "URL", hide_env_values = true)]
    nats: Option<String>,
    /// With --nats: give a worker's chains to others once it has been silent for this long [default: 4s]
    #[arg(long, env = "ERGODIC_WORKER_TIMEOUT", value_name = "TIME", requires = "nats", value_parser = flags::worker_timeout)]
    worker_timeout: Option<Duration>,
    /// On SIGTERM, go on answering for this long while /readyz says 503, so that a load balancer can notice
    #[arg(long, env = "ERGODIC_DRAIN_FOR", value_name = "TIME", default_value = "0s", value_parser = humantime::parse_duration)]
    drain_for: Duration,
    #[command(flatten)]
    logs: LogFlags,
}

impl ServeCommand {
    pub async fn execute(self) -> Result<ExitCode> {
        self.logs.start();
        let mut signals = Signals::new()?;
        let access = self.access()?;
        allow_open_files(4 * limits::CONNECTIONS);
        let unusable =
            |error| fault!("The server can't listen on {}: {error}. Choose another `--listen`.", self.listen);
        let listener = listen(self.listen).map_err(unusable)?;
        let address = listener.local_addr().map_err(unusable)?;
        let worker_timeout = self.worker_timeout.unwrap_or(Duration::from_secs(limits::WORKER_SILENCE_SECONDS));
        let coordinator = match &self.nats {
            Some(url) => Some(Coordinator::start(&Address::parse(url)?, worker_timeout).await?),
            None => None,
        };
        let backend = coordinator.clone().map(|coordinator| coordinator as _);
        let settings =
            Settings { data_dir: self.data_dir.clone(), keep_for: self.keep_for, backend, ..self.resources.settings() };
        let (service, timeouts) = (Service::start(settings)?, ClientTimeouts::default());
        super::print(&format!("listening on http://{address}"))?;
        if let Some(token) = access.token.as_ref().filter(|_| self.token.is_none()) {
            // Not through the log, which may be shipped elsewhere.
            let _ = writeln!(std::io::stdout(), "token: {token}");
        }
        let (threads, memory) = (service.pool().threads(), service.budget().stated());
        tracing::info!(%address, threads, memory, version = env!("CARGO_PKG_VERSION"), "started");
        tracing::debug!(
            stall_seconds = timeouts.stall.as_secs(),
            slowest_bytes_per_second = timeouts.least_bytes_per_second,
            compute_seconds = service.compute_time().as_secs(),
            "limits on time"
        );
        let stop = async {
            signals.next().await;
            tracing::info!("draining");
            service.drain().await;
            if let Some(coordinator) = &coordinator {
                coordinator.stop().await;
            }
            let _ = tokio::time::timeout(self.drain_for, signals.next()).await;
        };
        http::serve(listener, http::router(service.clone(), access, timeouts), timeouts, stop).await;
        tracing::info!("stopped");
        Ok(ExitCode::SUCCESS)
    }

    fn access(&self) -> Result<Access> {
        let is_loopback = self.listen.ip().to_canonical().is_loopback();
        let token = match &self.token {
            Some(_) if self.no_auth => return Err(fault!("Give `--token` or `--no-auth`, not both.")),
            Some(token) if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) => {
                return Err(fault!("The token must be printable ASCII with no spaces, and not empty."));
            }
            None if !is_loopback && !self.no_auth => {
                Some(format!("{:032x}{:032x}", rand::random::<u128>(), rand::random::<u128>()))
            }
            given => given.clone(),
        };
        let checks_host = !self.allow_host.is_empty() || (is_loopback && token.is_none());
        Ok(Access { token, checks_host, hosts: self.allow_host.clone(), origins: self.allow_origin.clone() })
    }
}

fn listen(address: SocketAddr) -> std::io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(limits::CONNECTIONS as u32)
}
