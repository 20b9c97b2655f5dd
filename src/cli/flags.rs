//! Flags that several commands share, and readers of their values.

use std::net::{SocketAddr, ToSocketAddrs};
use std::time::Duration;

use clap::Args;

use crate::jobs::{self, Settings};
use crate::limits;
use crate::simd::InstructionSet;

pub const DEFAULT_ADDRESS: &str = "127.0.0.1:8080";

#[derive(Args, Default)]
pub struct ResourceFlags {
    /// Threads that run chains [default: one per core]
    #[arg(long, env = "ERGODIC_THREADS", value_name = "N", value_parser = threads)]
    pub threads: Option<usize>,
    /// The memory budget, such as 512M or 8G [default: three quarters of the control group's or the machine's]
    #[arg(long, env = "ERGODIC_MEMORY", value_name = "SIZE", value_parser = size)]
    pub memory: Option<usize>,
}

impl ResourceFlags {
    pub fn settings(&self) -> Settings {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from).min(limits::THREADS);
        let memory = self.memory.unwrap_or_else(jobs::default_budget);
        Settings::new(self.threads.unwrap_or_else(cores), memory)
    }
}

fn threads(text: &str) -> Result<usize, String> {
    let count = text.parse().ok().filter(|count| (1..=limits::THREADS).contains(count));
    count.ok_or_else(|| format!("expected a whole number from 1 to {}", limits::THREADS))
}

pub fn instruction_set(text: &str) -> Result<InstructionSet, String> {
    match text {
        "avx512" => Ok(InstructionSet::Avx512),
        "avx2" => Ok(InstructionSet::Avx2),
        "portable" => Ok(InstructionSet::Portable),
        _ => Err("expected avx512, avx2 or portable".into()),
    }
}

/// K, M, G and T are powers of 1024, however they are spelt.
fn size(text: &str) -> Result<usize, String> {
    const LEAST: f64 = (1 << 20) as f64;
    let (amount, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.to_ascii_uppercase();
    let power =
        ["", "K", "M", "G", "T"].iter().position(|known| *known == unit.trim_end_matches('B').trim_end_matches('I'));
    let bytes =
        amount.trim().parse::<f64>().ok().zip(power).map(|(amount, power)| amount * 1024_f64.powi(power as i32));
    bytes
        .filter(|bytes| *bytes >= LEAST)
        .map(|bytes| bytes as usize)
        .ok_or_else(|| "expected a size of at least 1M, such as 512M or 8G".into())
}

pub fn worker_timeout(text: &str) -> Result<Duration, String> {
    let allowed = Duration::from_millis(500)..=Duration::from_secs(3600);
    let time = humantime::parse_duration(text).ok().filter(|time| allowed.contains(time));
    time.ok_or_else(|| "expected a time from 500ms to 1h, such as 30s".into())
}

pub fn address(text: &str) -> Result<SocketAddr, String> {
    let found =
        text.to_socket_addrs().map_err(|error| format!("expected HOST:PORT, such as {DEFAULT_ADDRESS} ({error})"))?;
    found.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| "the host has no address".into())
}

/// An origin as browsers send it.
pub fn origin(text: &str) -> Result<String, String> {
    let origin = text.trim().trim_end_matches('/').to_ascii_lowercase();
    let is_site = |site: &str| site.parse::<axum::http::uri::Authority>().is_ok();
    match origin == "*" || origin.split_once("://").is_some_and(|(_, site)| is_site(site)) {
        true => Ok(origin),
        false => Err("expected a scheme and a host, such as https://notebook.example, or *".into()),
    }
}

pub fn host(text: &str) -> Result<String, String> {
    let host =
        text.trim().parse::<axum::http::uri::Authority>().ok().filter(|host| !host.as_str().contains(['*', '@']));
    host.map(|host| host.to_string()).ok_or_else(|| "expected a host name with no scheme, such as mcmc.example".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_sizes_as_people_write_them() {
        for text in ["512M", "512m", "512MB", "512 MiB", "512Mi", "0.5G", "536870912"] {
            assert_eq!(size(text), Ok(512 << 20), "{text}");
        }
        for text in ["", "512", "-1G", "lots", "5X"] {
            assert!(size(text).is_err(), "{text}");
        }
    }
}
