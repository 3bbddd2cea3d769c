//! `espalier send`.

use std::io::{self, IsTerminal, Read};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use espalier_definitions::Name;
use espalier_server::Site;
use espalier_server::jobs::send::{Action, SendText};

use crate::{console, files};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);

/// Enter a transaction or a /COMMAND, and print the reply
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The message; each line is a segment. Without it, each line of standard input is a message
    #[arg(allow_negative_numbers = true)]
    text: Vec<String>,

    /// A further segment
    #[arg(long = "segment", value_name = "TEXT", requires = "text", allow_hyphen_values = true)]
    segments: Vec<String>,

    /// Speak as this logical terminal, which keeps replies and conversations from one `send` to the next
    #[arg(long, value_name = "NAME")]
    lterm: Option<Name>,

    /// Print the output that is queued for the terminal, and take it off the queue
    #[arg(long, requires = "lterm", conflicts_with_all = ["text", "no_wait"])]
    receive: bool,

    /// Return as soon as the message is safely queued
    #[arg(long, conflicts_with = "timeout")]
    no_wait: bool,

    /// How long to wait for a reply [default: 60], or with --receive for output [default: 0]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,

    /// One JSON object for each message, with its bytes
    #[arg(long)]
    json: bool,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("write a number of seconds, such as 5 or 0.5")
}

pub(crate) fn run(site: &Site, arguments: Arguments) -> Result<ExitCode> {
    let Arguments { text, segments, lterm, receive, no_wait, timeout, json } = arguments;
    let mut files = vec![files::standard_output()?];
    let action = if receive {
        Action::Receive
    } else if text.is_empty() {
        files.push(relayed_input()?.into());
        Action::Converse { interactive: io::stdin().is_terminal() }
    } else {
        Action::Enter([vec![text.join(" ")], segments].concat().join("\n"))
    };
    if matches!(action, Action::Converse { interactive: true }) {
        console::note("Enter transactions and /COMMANDs, one on each line. Ctrl-D ends.");
    }
    let patience = timeout.or((!receive && !no_wait).then_some(DEFAULT_TIMEOUT));
    console::run(site, SendText { terminal: lterm, action, patience, json }, files)?;
    Ok(ExitCode::SUCCESS)
}

/// Standard input through a socket, so that a server never reads the user's terminal after this command has gone.
/// A last line gets its line feed here, so that the job can tell it from one that a kill has cut short.
fn relayed_input() -> io::Result<OwnedFd> {
    let (mut ours, theirs) = UnixStream::pair()?;
    std::thread::spawn(move || io::copy(&mut io::stdin().chain(&b"\n"[..]), &mut ours));
    Ok(theirs.into())
}
