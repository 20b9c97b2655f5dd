//! The memory budget: what is large is counted here before it is allocated.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::error::{Error, Result};

#[derive(Clone)]
pub struct Budget(Arc<Ledger>);

struct Ledger {
    limit: usize,
    used: AtomicUsize,
    peak: AtomicUsize,
}

impl Budget {
    pub fn new(limit: usize) -> Self {
        Self(Arc::new(Ledger { limit, used: AtomicUsize::new(0), peak: AtomicUsize::new(0) }))
    }

    pub fn limit(&self) -> usize {
        self.0.limit
    }

    pub fn used(&self) -> usize {
        self.0.used.load(Ordering::Relaxed)
    }

    pub fn free(&self) -> usize {
        self.limit().saturating_sub(self.used())
    }

    /// The most that was in use before some was given back, since the last call.
    pub fn take_peak(&self) -> usize {
        self.0.peak.swap(0, Ordering::Relaxed)
    }

    /// Counts memory that is in use already, whether or not it fits.
    pub fn charge(&self, bytes: usize) -> Reservation {
        let mut reservation = Reservation { budget: self.clone(), bytes: 0 };
        reservation.set(bytes);
        reservation
    }

    /// `what` needs the memory, and `remedy` is a sentence for when it is not there.
    pub fn reserve(&self, bytes: usize, what: &str, remedy: &str) -> Result<Reservation> {
        let add = |used: usize| used.checked_add(bytes).filter(|total| *total <= self.limit());
        match self.0.used.fetch_update(Ordering::Relaxed, Ordering::Relaxed, add) {
            Ok(_) => Ok(Reservation { budget: self.clone(), bytes }),
            Err(_) => Err(self.refusal(bytes, what, remedy)),
        }
    }

    pub fn refusal(&self, bytes: usize, what: &str, remedy: &str) -> Error {
        let [needed, free, limit] = [bytes, self.free(), self.limit()].map(size_in_words);
        Error::NoRoom(format!(
            "{what} needs about {needed} of memory, and {free} of the budget of {limit} is free. {remedy} \
             Deleting jobs or datasets makes room, and so does a larger `--memory`."
        ))
    }
}

/// A part of the budget, given back when it is dropped.
pub struct Reservation {
    budget: Budget,
    bytes: usize,
}

impl Reservation {
    /// Changes the amount, whether or not it fits.
    pub fn set(&mut self, bytes: usize) {
        // One wrapping addition, so that no reader sees both amounts or neither.
        let before = self.budget.0.used.fetch_add(bytes.wrapping_sub(self.bytes), Ordering::Relaxed);
        self.budget.0.peak.fetch_max(before, Ordering::Relaxed);
        self.bytes = bytes;
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.set(0);
    }
}

pub fn size_in_words(bytes: usize) -> String {
    let units = ["bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    let power = bytes.max(1).ilog2() as usize / 10;
    let amount = bytes as f64 / (1_u64 << (10 * power)) as f64;
    format!("{} {}", (amount * 10.0).round() / 10.0, units[power])
}

/// Three quarters of what the control group or the machine has. The rest is for what the budget can't count.
pub fn default_budget() -> usize {
    const UNKNOWN_MACHINE: usize = 4 << 30;
    let read = |path: &Path| std::fs::read_to_string(path).unwrap_or_default();
    let groups = read(Path::new("/proc/self/cgroup"));
    let files = groups.lines().flat_map(limit_files).map(|file| read(&file).trim().parse().ok());
    let machine = kibibytes(&read(Path::new("/proc/meminfo")), "MemTotal:").unwrap_or(UNKNOWN_MACHINE);
    files.flatten().fold(machine, usize::min) / 4 * 3
}

/// The files that may limit a line of `/proc/self/cgroup`: its group's and every ancestor's.
fn limit_files(line: &str) -> Vec<std::path::PathBuf> {
    let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
        [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
        [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
        _ => return Vec::new(),
    };
    Path::new(group.trim_start_matches('/')).ancestors().map(|group| Path::new(root).join(group).join(file)).collect()
}

/// The bytes of a line such as `MemTotal: 16 kB`.
pub fn kibibytes(lines: &str, label: &str) -> Option<usize> {
    let amount = lines.lines().find_map(|line| line.strip_prefix(label))?;
    amount.split_whitespace().next()?.parse::<usize>().ok()?.checked_mul(1024)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reservation_holds_its_bytes_until_it_is_dropped() {
        let budget = Budget::new(3 << 20);
        let mut first = budget.reserve(2 << 20, "One", "").unwrap();
        let refusal = budget.reserve(2 << 20, "Another", "").err().unwrap().to_string();
        assert!(refusal.contains("about 2 MiB of memory, and 1 MiB of the budget of 3 MiB"), "{refusal}");
        assert!(budget.reserve(usize::MAX, "All", "").is_err());
        first.set(5);
        assert_eq!(budget.used(), 5);
        drop(first);
        assert_eq!(budget.used(), 0);
    }

    #[test]
    fn finds_the_limits_of_nested_groups() {
        let files = limit_files("0::/a/b");
        assert_eq!(
            files,
            ["/sys/fs/cgroup/a/b/memory.max", "/sys/fs/cgroup/a/memory.max", "/sys/fs/cgroup/memory.max"]
                .map(Path::new)
        );
        assert_eq!(kibibytes("MemTotal:   16 kB\nMemFree: 1 kB", "MemTotal:"), Some(16_384));
    }
}
