//! Caps on memory and time: 1 GiB, a minute of the processor and five of the clock. The script `cap` enforces them.

use std::ffi::OsStr;
use std::process::Command;

/// Set in the process that runs a capped test.
const INSIDE: &str = "ESPALIER_TEST_CAPPED";

/// A command that runs `program` under the caps, as the same process.
pub fn capped_command(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/cap"));
    command.arg(program);
    command
}

/// Runs the whole body of a test under the caps, by running that test again in a process of its own.
#[track_caller]
pub fn capped(body: impl FnOnce()) {
    if std::env::var_os(INSIDE).is_some() {
        return body();
    }
    let thread = std::thread::current();
    let test = thread.name().expect("the harness names a test's thread after it");
    let output = capped_command(std::env::current_exe().unwrap())
        .args([test, "--exact", "--include-ignored"])
        .env(INSIDE, "1")
        .output()
        .unwrap();
    let (stdout, stderr) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    assert!(output.status.success() && stdout.contains(" 1 passed"), "{}\n{stdout}\n{stderr}", output.status);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[should_panic(expected = "SIGKILL")]
    fn a_capped_test_that_takes_too_much_memory_fails() {
        capped(|| {
            let _held = std::hint::black_box(vec![1_u8; 1100 << 20]);
            std::thread::sleep(std::time::Duration::from_secs(60));
            std::process::exit(0);
        });
    }
}
