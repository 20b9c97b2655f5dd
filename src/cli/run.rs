//! `ergodic run`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use clap::Args;
use clap::builder::BoolishValueParser;
use serde_json::{Value, json};

use super::client::Client;
use super::files::{self, Attachments};
use super::flags::ResourceFlags;
use super::output::OutputDirectory;
use super::process::Signals;
use super::progress::ProgressBars;
use super::summary;
use crate::fault::{Result, fault};

/// The exit code that shells give a command ended by Ctrl-C.
const INTERRUPTED: u8 = 130;
const POLL_SECONDS: f64 = 0.2;

#[derive(Args)]
pub struct RunCommand {
    /// A job request in JSON, or a Stan program (*.stan)
    job: PathBuf,
    /// The data of a Stan program, in CmdStan's JSON
    #[arg(long, env = "ERGODIC_DATA", value_name = "FILE")]
    data: Option<PathBuf>,
    /// Run on this server, not in this process
    #[arg(long, env = "ERGODIC_SERVER", value_name = "URL")]
    server: Option<String>,
    /// The server's bearer token
    #[arg(long, env = "ERGODIC_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// Print the job, its diagnostics and any best state as JSON
    #[arg(long, env = "ERGODIC_JSON", value_parser = BoolishValueParser::new())]
    json: bool,
    /// Write the draws, the summary and plots into this directory
    #[arg(long, env = "ERGODIC_OUT", value_name = "DIR")]
    out: Option<PathBuf>,
    /// In place of the request's `seed`
    #[arg(long, env = "ERGODIC_SEED", value_name = "N")]
    seed: Option<u64>,
    /// In place of the request's `chains`
    #[arg(long, env = "ERGODIC_CHAINS", value_name = "N")]
    chains: Option<u64>,
    /// In place of the request's `warmup`
    #[arg(long, env = "ERGODIC_WARMUP", value_name = "N")]
    warmup: Option<u64>,
    /// In place of the request's `draws`
    #[arg(long, env = "ERGODIC_DRAWS", value_name = "N")]
    draws: Option<u64>,
    #[command(flatten)]
    resources: ResourceFlags,
}

impl RunCommand {
    pub fn execute(self) -> Result<ExitCode> {
        let mut request = self.request()?;
        let client = match &self.server {
            Some(url) => Client::remote(url, self.token.clone())?,
            None => Client::in_process(&self.resources)?,
        };
        let attachments = Attachments::attach(&mut request, self.job.parent().unwrap_or(Path::new("")), &client)?;
        let output = self.out.as_deref().map(OutputDirectory::create).transpose()?;
        let job = client.post("/v1/jobs", &request).map_err(|fault| attachments.locate(fault))?;
        let path = format!("/v1/jobs/{}", job["id"].as_str().unwrap_or_default());
        let is_interrupted = catch_interrupt()?;
        let job = follow(&client, &path, job, &is_interrupted)?;
        let report = report(&client, &path, job)?;
        super::print(&if self.json { format!("{report:#}") } else { summary::of_run(&report) })?;
        output.map_or(Ok(()), |output| output.write(&client, &path, &report))?;
        match report["job"]["status"].as_str() {
            Some("succeeded") => Ok(ExitCode::SUCCESS),
            Some("failed") => Err(fault!("{}", report["job"]["error"].as_str().unwrap_or("The job failed."))),
            _ => Ok(INTERRUPTED.into()),
        }
    }

    fn request(&self) -> Result<Value> {
        let is_program = self.job.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("stan"));
        let name = self.job.file_name().unwrap_or_default().to_string_lossy();
        let mut request = match is_program {
            true => json!({"name": name, "target": {"type": "stan", "program": {"file": name}}}),
            false => files::read_json(&self.job)?,
        };
        if !request.is_object() {
            return Err(fault!("{} must hold a JSON object with a `target`.", self.job.display()));
        }
        if let Some(data) = &self.data {
            let data = std::path::absolute(data).map_err(|error| fault!("`--data` is not a path: {error}."))?;
            let target = request.get_mut("target").and_then(Value::as_object_mut);
            target
                .ok_or_else(|| fault!("`--data` needs a job with a `target`."))?
                .insert("data".into(), json!({"file": data.to_string_lossy()}));
        }
        for (field, value) in
            [("seed", self.seed), ("chains", self.chains), ("warmup", self.warmup), ("draws", self.draws)]
        {
            if let Some(value) = value {
                request[field] = value.into();
            }
        }
        Ok(request)
    }
}

/// The first Ctrl-C raises the flag, and the second ends the process.
fn catch_interrupt() -> Result<Arc<AtomicBool>> {
    let (mut signals, flag) = (Signals::new()?, Arc::new(AtomicBool::new(false)));
    let raised = flag.clone();
    tokio::spawn(async move {
        signals.next().await;
        raised.store(true, Ordering::Relaxed);
        signals.next().await;
        std::process::exit(INTERRUPTED.into());
    });
    Ok(flag)
}

fn follow(client: &Client, path: &str, mut job: Value, is_interrupted: &AtomicBool) -> Result<Value> {
    let mut progress = ProgressBars::default();
    while matches!(job["status"].as_str(), Some("queued" | "running")) {
        progress.show(&job);
        let answer = match is_interrupted.load(Ordering::Relaxed) {
            true => client.post(&format!("{path}/cancel"), &json!({})),
            false => client.get(&format!("{path}?wait={POLL_SECONDS}")),
        };
        job = answer.map_err(|fault| fault.reword(|detail| format!("{detail} The job was at {path}.")))?;
    }
    Ok(job)
}

fn report(client: &Client, path: &str, job: Value) -> Result<Value> {
    let diagnostics = client.get(&format!("{path}/diagnostics"))?;
    let optimises = diagnostics["status"] == "not_applicable";
    let mut report = json!({"job": job, "diagnostics": diagnostics});
    // A job that ended before its first iteration has no best state.
    match optimises.then(|| client.get(&format!("{path}/best"))) {
        Some(Err(fault)) if report["job"]["status"] == "succeeded" => return Err(fault),
        Some(Ok(best)) => report["best"] = best,
        _ => {}
    }
    Ok(report)
}
