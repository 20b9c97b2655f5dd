//! Logs go to standard error: JSON lines for a machine, plain ones for a terminal.

use std::io::IsTerminal;

use clap::{Args, ValueEnum};
use tracing::Level;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

#[derive(Args)]
pub struct Logs {
    /// The form of the log [default: text on a terminal, and else json]
    #[arg(long, env = "ERGODIC_LOG_FORMAT", value_name = "FORMAT")]
    log_format: Option<Format>,
    /// The least level to log: error, warn, info or debug
    #[arg(long, env = "ERGODIC_LOG_LEVEL", value_name = "LEVEL", default_value = "info")]
    log_level: Level,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Json,
    Text,
}

impl Logs {
    pub fn start(&self) {
        let is_terminal = std::io::stderr().is_terminal();
        let logs = tracing_subscriber::fmt().with_writer(std::io::stderr).with_max_level(self.log_level);
        let logs = logs.with_target(false).log_internal_errors(false);
        // The broker's client would repeat what the cluster logs, and trace whole messages.
        let own = Targets::new().with_default(self.log_level).with_target("async_nats", LevelFilter::OFF);
        match self.log_format.unwrap_or(if is_terminal { Format::Text } else { Format::Json }) {
            Format::Json => logs.json().flatten_event(true).with_span_list(false).finish().with(own).init(),
            Format::Text => logs.with_ansi(is_terminal).finish().with(own).init(),
        }
        std::panic::set_hook(Box::new(|panic| tracing::error!(%panic, "a bug was hit")));
    }
}
