//! What the user sees besides results: progress, notes, logs and errors, all on standard error.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;

use anyhow::Result;
use espalier_server::{Event, Job, Site};
use indicatif::{ProgressBar, ProgressStyle};
use tracing_subscriber::EnvFilter;

/// Runs a job, with a progress bar on a terminal if it reports progress.
pub(crate) fn run<J: Job>(site: &Site, job: J, files: Vec<File>) -> Result<J::Output> {
    let style =
        ProgressStyle::with_template("{prefix} [{wide_bar}] {percent:>3}% {elapsed}")?.progress_chars("=> ");
    let mut bar: Option<ProgressBar> = None;
    let output = site.run(job, files, &mut |event| match (event, &bar) {
        (Event::Note(text), Some(bar)) => bar.suspend(|| note(&text)),
        (Event::Note(text), None) => note(&text),
        (Event::Progress { done, total }, _) => {
            let bar = bar.get_or_insert_with(|| {
                ProgressBar::new(total).with_style(style.clone()).with_prefix(J::NAME)
            });
            bar.set_length(if total == 0 { u64::MAX } else { total });
            bar.set_position(done);
        }
    });
    bar.iter().for_each(ProgressBar::finish_and_clear);
    output
}

/// Prints a line on standard error, if that is still open.
pub(crate) fn note(text: &str) {
    let _ = writeln!(io::stderr(), "{text}");
}

/// Prints a line of results. Unlike `println!`, it does not panic when a pipe's reader has gone.
pub(crate) fn result(text: impl std::fmt::Display) -> io::Result<()> {
    writeln!(io::stdout(), "{text}")
}

/// A count with its noun, in the plural unless it is one.
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Reports an error. A reader that stops early, as `head` does, is not worth a message.
pub(crate) fn fail(error: &anyhow::Error) -> ExitCode {
    let is_broken_pipe = |cause: &io::Error| cause.kind() == io::ErrorKind::BrokenPipe;
    if !error.downcast_ref().is_some_and(is_broken_pipe) {
        let message = format!("{error:#}");
        note(&format!("error: {}", message.strip_prefix("error: ").unwrap_or(&message)));
    }
    ExitCode::FAILURE
}

/// Sends logs to standard error, filtered by `ESPALIER_LOG`.
pub(crate) fn start_logging() {
    let filter =
        EnvFilter::try_from_env("ESPALIER_LOG").unwrap_or_else(|_| EnvFilter::new("warn,espalier=info"));
    let logs = tracing_subscriber::fmt().with_env_filter(filter).with_target(false).with_writer(io::stderr);
    logs.with_ansi(io::stderr().is_terminal()).log_internal_errors(false).init();
}
