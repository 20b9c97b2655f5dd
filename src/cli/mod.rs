//! The command line: it reads files, builds requests and prints answers.

mod analyze;
mod client;
mod diagnose;
mod files;
mod flags;
mod health;
mod logs;
mod output;
mod process;
mod progress;
mod run;
mod serve;
mod summary;
mod worker;

use std::io::Write;
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};
use tokio::runtime::Runtime;

use crate::fault::{Result, fault};
use crate::jobs;
use crate::simd::{self, InstructionSet};

/// Markov chain Monte Carlo as a service.
#[derive(Parser)]
#[command(name = "ergodic", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// The widest vector instructions to use: avx512, avx2 or portable [default: the widest that the processor has]
    #[arg(long, global = true, env = "ERGODIC_SIMD", value_name = "SET", value_parser = flags::instruction_set)]
    simd: Option<InstructionSet>,
}

#[derive(Subcommand)]
enum Command {
    /// Serve the API and the dashboard
    Serve(serve::ServeCommand),
    /// Run chains for a server that was given --nats
    Worker(worker::WorkerCommand),
    /// Run a job file or a Stan program, and print the summary
    Run(run::RunCommand),
    /// Diagnose draws in CSV files, CmdStan's included
    Diagnose(diagnose::DiagnoseCommand),
    /// Analyse a transition matrix in a table or a JSON request
    Analyze(analyze::AnalyzeCommand),
    /// Ask the local server whether it is alive
    Health(health::HealthCommand),
}

/// Runs the `ergodic` command with the arguments of the process.
pub fn main() -> ExitCode {
    let matches = Cli::command().get_matches();
    let cli =
        check_conflicts(&matches).and_then(|()| Cli::from_arg_matches(&matches)).unwrap_or_else(|error| error.exit());
    cli.simd.into_iter().for_each(simd::limit_to);
    let runtime = jobs::runtime().map_err(|error| fault!("Threads can't be started: {error}."));
    let outcome = runtime.and_then(|runtime| {
        let outcome = execute(cli.command, &runtime);
        runtime.shutdown_background();
        outcome
    });
    logs::flush();
    outcome.unwrap_or_else(|fault| {
        let _ = writeln!(std::io::stderr(), "error: {}", summary::printable_lines(&fault.to_string()));
        ExitCode::FAILURE
    })
}

fn execute(command: Command, runtime: &Runtime) -> Result<ExitCode> {
    let _inside = runtime.enter();
    match command {
        Command::Serve(serve) => runtime.block_on(serve.execute()),
        Command::Worker(worker) => runtime.block_on(worker.execute()),
        Command::Run(run) => run.execute(),
        Command::Diagnose(diagnose) => diagnose.execute(),
        Command::Analyze(analyze) => analyze.execute(),
        Command::Health(health) => health.execute(),
    }
}

/// Clap's own conflicts count the environment too, where `ERGODIC_THREADS` may be meant for another command.
fn check_conflicts(matches: &ArgMatches) -> Result<(), clap::Error> {
    let Some(run) = matches.subcommand_matches("run") else { return Ok(()) };
    let (unused, reason) = match run.contains_id("server") {
        true => (&["threads", "memory"][..], "the server has its own"),
        false => (&["token"][..], "it goes with --server"),
    };
    match unused.iter().find(|flag| run.value_source(flag) == Some(ValueSource::CommandLine)) {
        Some(flag) => {
            Err(Cli::command().error(ErrorKind::ArgumentConflict, format!("--{flag} would have no effect: {reason}")))
        }
        None => Ok(()),
    }
}

/// Writes to standard output. A reader that has left, such as `head`, is no error.
fn print(text: &str) -> Result<()> {
    let mut output = std::io::stdout().lock();
    match writeln!(output, "{text}").and_then(|()| output.flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(fault!("The output can't be written: {error}."))
        }
        _ => Ok(()),
    }
}
