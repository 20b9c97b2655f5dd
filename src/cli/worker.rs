//! `ergodic worker`.

use std::process::ExitCode;
use std::time::Duration;

use clap::Args;

use super::flags::ResourceFlags;
use super::logs::LogFlags;
use super::process::Signals;
use crate::cluster::{self, Address};
use crate::fault::Result;
use crate::jobs::{RELEASE, Settings};

#[derive(Args)]
pub struct WorkerCommand {
    /// The server's NATS broker, such as nats://TOKEN@HOST:4222
    #[arg(long, env = "ERGODIC_NATS", value_name = "URL", hide_env_values = true)]
    nats: String,
    #[command(flatten)]
    resources: ResourceFlags,
    /// Drop a job's model once no chain has used it for this long
    #[arg(long, env = "ERGODIC_KEEP_MODELS_FOR", value_name = "TIME", default_value = "30s", value_parser = humantime::parse_duration)]
    keep_models_for: Duration,
    #[command(flatten)]
    logs: LogFlags,
}

impl WorkerCommand {
    pub async fn execute(self) -> Result<ExitCode> {
        self.logs.start();
        let mut signals = Signals::new()?;
        let (broker, Settings { threads, memory, .. }) = (Address::parse(&self.nats)?, self.resources.settings());
        let worker = cluster::Worker::connect(&broker, threads, memory, self.keep_models_for).await?;
        tracing::info!(worker = worker.name, %broker, threads, memory, version = RELEASE, "started");
        worker.run(signals.next()).await?;
        tracing::info!("stopped");
        Ok(ExitCode::SUCCESS)
    }
}
