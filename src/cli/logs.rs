//! Logs go to standard error: JSON lines for a machine, plain ones for a terminal.

use std::io::{self, IsTerminal, Write};
use std::sync::LazyLock;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::time::Duration;

use clap::{Args, ValueEnum};
use tracing::Level;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

const QUEUED_LINES: usize = 16_384;

#[derive(Args)]
pub struct LogFlags {
    /// The form of the log [default: text on a terminal, and else json]
    #[arg(long, env = "ERGODIC_LOG_FORMAT", value_name = "FORMAT")]
    log_format: Option<LogFormat>,
    /// The least level to log: error, warn, info or debug
    #[arg(long, env = "ERGODIC_LOG_LEVEL", value_name = "LEVEL", default_value = "info")]
    log_level: Level,
}

#[derive(Clone, Copy, ValueEnum)]
enum LogFormat {
    Json,
    Text,
}

impl LogFlags {
    pub fn start(&self) {
        let is_terminal = io::stderr().is_terminal();
        let logs = tracing_subscriber::fmt().with_writer(|| QueueWriter).with_max_level(self.log_level);
        let logs = logs.with_target(false).log_internal_errors(false);
        // The broker's client would repeat what the cluster logs, and trace whole messages.
        let own = Targets::new().with_default(self.log_level).with_target("async_nats", LevelFilter::OFF);
        match self.log_format.unwrap_or(if is_terminal { LogFormat::Text } else { LogFormat::Json }) {
            LogFormat::Json => logs.json().flatten_event(true).with_span_list(false).finish().with(own).init(),
            LogFormat::Text => logs.with_ansi(is_terminal).finish().with(own).init(),
        }
        std::panic::set_hook(Box::new(|panic| tracing::error!(%panic, "a bug was hit")));
    }
}

enum LogMessage {
    Line(Vec<u8>),
    /// Its sender is dropped once all before it is written.
    Flush(SyncSender<()>),
}

/// One thread writes the log, so that a pipe that nobody reads holds up nothing else.
static QUEUE: LazyLock<SyncSender<LogMessage>> = LazyLock::new(|| {
    let (sender, receiver) = sync_channel(QUEUED_LINES);
    std::thread::spawn(move || {
        for message in receiver {
            match message {
                LogMessage::Line(line) => drop(io::stderr().write_all(&line)),
                LogMessage::Flush(done) => drop(done),
            }
        }
    });
    sender
});

/// Sends each line to [`QUEUE`], or drops it if that is full.
struct QueueWriter;

impl Write for QueueWriter {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let _ = QUEUE.try_send(LogMessage::Line(line.into()));
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Waits a little for the last lines, before the process exits.
pub fn flush() {
    let (done, written) = sync_channel(0);
    if LazyLock::get(&QUEUE).is_some_and(|queue| queue.try_send(LogMessage::Flush(done)).is_ok()) {
        let _ = written.recv_timeout(Duration::from_secs(1));
    }
}
