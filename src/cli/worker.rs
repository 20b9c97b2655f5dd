//! `ergodic worker`.

use std::process::ExitCode;

use clap::Args;

use super::flags::Resources;
use super::logs::Logs;
use super::process::Signals;
use crate::cluster::{self, Address};
use crate::fault::Result;
use crate::jobs::{RELEASE, Settings};

#[derive(Args)]
pub struct Worker {
    /// The server's NATS broker, such as nats://TOKEN@HOST:4222
    #[arg(long, env = "ERGODIC_NATS", value_name = "URL", hide_env_values = true)]
    nats: String,
    #[command(flatten)]
    resources: Resources,
    #[command(flatten)]
    logs: Logs,
}

impl Worker {
    pub async fn execute(self) -> Result<ExitCode> {
        self.logs.start();
        let mut signals = Signals::new()?;
        let (broker, Settings { threads, memory, .. }) = (Address::parse(&self.nats)?, self.resources.settings());
        let worker = cluster::Worker::connect(&broker, threads, memory).await?;
        tracing::info!(worker = worker.name, %broker, threads, memory, version = RELEASE, "started");
        worker.run(signals.next()).await?;
        tracing::info!("stopped");
        Ok(ExitCode::SUCCESS)
    }
}
