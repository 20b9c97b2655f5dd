//! The machine's memory: how much there is, and how freed memory gets back to it.

use std::path::{Path, PathBuf};

use sysinfo::{MemoryRefreshKind, System};

/// Three quarters of what the control group or the machine has. The rest is for what the budget can't count.
pub fn default_budget() -> usize {
    const UNKNOWN_MACHINE: usize = 4 << 30;
    let read = |path: &Path| std::fs::read_to_string(path).unwrap_or_default();
    let groups = read(Path::new("/proc/self/cgroup"));
    let files = groups.lines().flat_map(limit_files).map(|file| read(&file).trim().parse().ok());
    files.flatten().fold(installed_bytes().unwrap_or(UNKNOWN_MACHINE), usize::min) / 4 * 3
}

fn installed_bytes() -> Option<usize> {
    let mut system = System::new().ok()?;
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    usize::try_from(system.total_memory()).ok().filter(|bytes| *bytes > 0)
}

/// The files that may limit a line of `/proc/self/cgroup`: its group's and every ancestor's.
fn limit_files(line: &str) -> Vec<PathBuf> {
    let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
        [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
        [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
        _ => return Vec::new(),
    };
    Path::new(group.trim_start_matches('/')).ancestors().map(|group| Path::new(root).join(group).join(file)).collect()
}

/// `None` where the system does not say.
pub fn resident_bytes() -> Option<usize> {
    kibibytes(&std::fs::read_to_string("/proc/self/status").ok()?, "VmRSS:")
}

/// The bytes of a line such as `VmRSS: 16 kB`.
fn kibibytes(lines: &str, label: &str) -> Option<usize> {
    let amount = lines.lines().find_map(|line| line.strip_prefix(label))?;
    amount.split_whitespace().next()?.parse::<usize>().ok()?.checked_mul(1024)
}

/// Bounds the freed memory that glibc keeps for each thread. Its own bound is 64 MiB, whatever the budget is.
pub fn bound_freed_memory(bytes: usize) {
    let bytes = bytes.clamp(256 << 10, 64 << 20) as libc::c_int;
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: `mallopt` has no preconditions, and takes the allocator's own locks.
    unsafe {
        libc::mallopt(libc::M_TRIM_THRESHOLD, bytes);
        libc::mallopt(libc::M_MMAP_THRESHOLD, bytes / 2);
    }
    let _ = bytes;
}

/// Returns freed memory to the system. Otherwise glibc keeps nearly all that many small allocations have held.
pub fn release_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: `malloc_trim` has no preconditions, and takes the allocator's own locks.
    unsafe {
        libc::malloc_trim(0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_limits_of_nested_groups() {
        let files = limit_files("0::/a/b");
        assert_eq!(
            files,
            ["/sys/fs/cgroup/a/b/memory.max", "/sys/fs/cgroup/a/memory.max", "/sys/fs/cgroup/memory.max"]
                .map(Path::new)
        );
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn the_portable_reading_of_memory_is_the_kernels() {
        let listed = kibibytes(&std::fs::read_to_string("/proc/meminfo").unwrap(), "MemTotal:").unwrap();
        assert_eq!(installed_bytes(), Some(listed));
    }
}
