//! Time and peak memory of the binary.
#![allow(dead_code, reason = "each benchmark uses a part")]

mod memory;

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
pub(crate) use memory::memory_mb;

/// The binary, on `system` and with its output dropped.
pub(crate) fn espalier(system: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_espalier"));
    command.arg("--system").arg(system).stdout(Stdio::null()).stderr(Stdio::null());
    command
}

/// Runs `command`, which must succeed, and gives its seconds and its peak resident megabytes.
pub(crate) fn run(command: &mut Command) -> Result<(f64, u64)> {
    let start = Instant::now();
    let (mut child, mut peak_mb) = (command.stdout(Stdio::null()).stderr(Stdio::null()).spawn()?, 0);
    while child.try_wait()?.is_none() {
        peak_mb = memory_mb(child.id(), "VmHWM").unwrap_or(peak_mb);
        std::thread::sleep(Duration::from_millis(2));
    }
    ensure!(child.wait()?.success(), "{command:?} failed");
    Ok((start.elapsed().as_secs_f64(), peak_mb))
}
