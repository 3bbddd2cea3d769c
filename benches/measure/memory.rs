//! The memory of a running process.

use std::fs;

/// One figure of the kernel's account of a running process: `VmRSS` for now, or `VmHWM` for its peak.
pub(crate) fn memory_mb(pid: u32, figure: &str) -> Option<u64> {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    let kilobytes = status.lines().find_map(|line| line.strip_prefix(figure)?.split_whitespace().nth(1));
    Some(kilobytes?.parse::<u64>().ok()? >> 10)
}
