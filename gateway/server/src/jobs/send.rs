//! `send`: a terminal for one message, or for as many as standard input has lines.

use std::fs::File;
use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, anyhow, bail, ensure};
use espalier_definitions::Name;
use espalier_messages::{
    Attachment, Client, Entered, Error, Input, MAX_MESSAGE_BYTES, Message, Purpose, Refusal, Replies,
    Segment, Wanted, wait_for,
};
use serde::{Deserialize, Serialize};

use crate::job::{Context, Job};
use crate::typed;

/// How often a wait looks whether the user has given up.
const STEP: Duration = Duration::from_millis(100);
/// After this long without a reply, the user is told what is in the way.
const WONDER: Duration = Duration::from_secs(1);

/// Its first file takes the output. With [`Action::Converse`] the second is a socket that gives the input.
#[derive(Serialize, Deserialize)]
pub struct SendText {
    /// The logical terminal to speak as. Without one it has its own, which ends with it.
    pub terminal: Option<Name>,
    pub action: Action,
    /// How long to wait for output. `None` waits for none, and leaves replies on the terminal's queue.
    pub patience: Option<Duration>,
    /// One JSON object for each message, in place of one line for each segment.
    pub json: bool,
}

/// What the terminal does.
#[derive(Serialize, Deserialize)]
pub enum Action {
    /// One message, with a segment for each line.
    Enter(String),
    /// A message for each line of input. Unless a person is typing, the first failure ends it.
    Converse { interactive: bool },
    /// The output that is queued for the terminal.
    Receive,
}

#[derive(Serialize)]
struct Line {
    #[serde(rename = "type")]
    kind: &'static str,
    format: Option<String>,
    segments: Vec<String>,
    segments_hex: Vec<String>,
}

struct Console<'c, 'j> {
    context: &'c mut Context<'j>,
    client: Client,
    output: File,
    job: &'c SendText,
    is_conversing: bool,
}

impl Job for SendText {
    const NAME: &'static str = "send";
    type Output = ();

    fn run(self, context: &mut Context) -> Result<()> {
        let attached = context.control()?.attach(Attachment::Console { terminal: self.terminal });
        let client = attached.map_err(|error| match error {
            Error::Refused(Refusal::UnknownDestination(name)) => {
                anyhow!("this system has no logical terminal {name}\nhelp: /DISPLAY LTERM ALL lists them")
            }
            error => error.into(),
        })?;
        let output = context.file()?;
        let mut console = Console { context, client, output, job: &self, is_conversing: false };
        match &self.action {
            Action::Enter(text) => console.enter(text)?,
            Action::Converse { interactive } => console.converse(*interactive)?,
            Action::Receive => console.receive()?,
        }
        if console.is_conversing && self.terminal.is_none() {
            console.context.note(
                "note: the conversation ends here; to go on with one, use --lterm, or give its steps as lines of standard input",
            );
        }
        Ok(())
    }
}

impl Console<'_, '_> {
    fn enter(&mut self, text: &str) -> Result<()> {
        let replies = if self.job.patience.is_some() { Replies::Queued } else { Replies::SendOnly };
        let input = Input { replies, ..typed::input(text)? };
        self.is_conversing &= !input.is_command();
        let reply_to = match self.client.enter(input)? {
            Entered::Queued { durable, reply_to } => durable.wait().map(|()| reply_to)?,
            Entered::Answered(segments) => return self.print("answer", None, &segments),
            Entered::Format(_) | Entered::Disconnect => bail!("that command is for a 3270 terminal"),
        };
        match reply_to.zip(self.job.patience) {
            Some(_) if !self.context.is_served() => {
                let note =
                    format!("note: no server is running, so no region will answer now\n{}", self.outlook());
                self.context.note(note);
                Ok(())
            }
            Some((reply_to, patience)) => self.await_replies(reply_to, patience),
            None => Ok(()),
        }
    }

    /// What becomes of a message that nobody waits for any longer.
    fn outlook(&self) -> String {
        match self.job.terminal {
            Some(name) => {
                format!(
                    "note: the message stays queued; `espalier send --lterm {name} --receive` takes its reply"
                )
            }
            None => "note: the message stays queued, but only with --lterm is its reply kept".to_owned(),
        }
    }

    fn await_replies(&mut self, reply_to: u64, patience: Duration) -> Result<()> {
        let (wanted, first) = (Wanted::ReplyTo(reply_to), patience.min(WONDER));
        let mut next = self.next(wanted, first).map_err(|error| self.unanswered(&error))?;
        if next.is_none() {
            if let Some(cause) = self.client.hindrance(reply_to) {
                self.context.note(format!("note: waiting, since {cause}"));
            }
            next = self.next(wanted, patience - first).map_err(|error| self.unanswered(&error))?;
        }
        ensure!(next.is_some(), "no reply came within {} s\n{}", patience.as_secs_f64(), self.outlook());
        // All the replies of one sync point are queued at once.
        while let Some(message) = next {
            match message.purpose {
                Purpose::Failure | Purpose::NoReply => {
                    self.client.acknowledge()?.wait()?;
                    self.is_conversing = message.continues_conversation();
                    ensure!(message.purpose == Purpose::NoReply, typed::text(&message.segments));
                    self.context.note(format!("note: {}", typed::text(&message.segments)));
                }
                _ => self.deliver(&message)?,
            }
            next = self.next(wanted, Duration::ZERO)?;
        }
        Ok(())
    }

    fn unanswered(&self, cause: &anyhow::Error) -> anyhow::Error {
        anyhow!("no reply came, since {cause}\n{}", self.outlook())
    }

    fn receive(&mut self) -> Result<()> {
        let patience = self.job.patience.filter(|_| self.context.is_served()).unwrap_or_default();
        let first = self.next(Wanted::Any, patience)?;
        match first {
            Some(message) => self.deliver(&message).and_then(|()| self.take_queued()),
            None if self.job.patience.is_some() => bail!("no output came"),
            None => Ok(()),
        }
    }

    fn take_queued(&mut self) -> Result<()> {
        while let Some(message) = self.next(Wanted::Any, Duration::ZERO)? {
            self.deliver(&message)?;
        }
        Ok(())
    }

    fn converse(&mut self, interactive: bool) -> Result<()> {
        let socket = UnixStream::from(OwnedFd::from(self.context.file()?));
        socket.set_read_timeout(Some(STEP))?;
        let (mut input, mut line) = (BufReader::new(socket), Vec::new());
        for number in 1.. {
            line.clear();
            while let Err(error) = input
                .by_ref()
                .take(MAX_MESSAGE_BYTES.saturating_sub(line.len()) as u64)
                .read_until(b'\n', &mut line)
            {
                ensure!(matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted), error);
                self.check_cancelled()?;
                if interactive {
                    self.take_queued()?;
                }
            }
            self.check_cancelled()?;
            let entered = match typed::line(&line) {
                _ if line.is_empty() => break,
                _ if !line.ends_with(b"\n") => bail!("line {number} is too long, or could not be read whole"),
                Ok(text) if text.trim().is_empty() => Ok(()),
                text => text.and_then(|text| self.enter(text)),
            };
            match entered {
                Err(error) if interactive => self.context.note(format!("{error:#}")),
                entered => entered.with_context(|| format!("line {number}"))?,
            }
        }
        Ok(())
    }

    fn next(&mut self, wanted: Wanted, patience: Duration) -> Result<Option<Message>> {
        let start = Instant::now();
        loop {
            let left = patience.saturating_sub(start.elapsed());
            let delivery = wait_for(self.client.receive(wanted), left.min(STEP));
            if delivery.is_some() || left.is_zero() {
                return Ok(delivery.map(|delivery| delivery.message));
            }
            self.check_cancelled()?;
        }
    }

    fn check_cancelled(&self) -> Result<()> {
        ensure!(!self.context.cancel_flag().load(Ordering::Relaxed), "the server is stopping");
        Ok(())
    }

    /// A message leaves its queue only once it has been written.
    fn deliver(&mut self, message: &Message) -> Result<()> {
        let kind = match message.purpose {
            Purpose::Unsolicited => "unsolicited",
            Purpose::Failure => "failure",
            Purpose::NoReply => "no reply",
            _ => "reply",
        };
        self.print(kind, message.format, &message.segments)?;
        self.is_conversing = message.continues_conversation();
        Ok(self.client.acknowledge()?.wait()?)
    }

    fn print(&mut self, kind: &'static str, format: Option<Name>, segments: &[Segment]) -> Result<()> {
        let mut text = if self.job.json {
            serde_json::to_string(&Line {
                kind,
                format: format.map(|name| name.to_string()),
                segments: segments.iter().map(Segment::to_text).collect(),
                segments_hex: segments.iter().map(|segment| hex::encode(&segment.text)).collect(),
            })?
        } else {
            typed::text(segments)
        };
        text.push('\n');
        Ok(self.output.write_all(text.as_bytes())?)
    }
}
