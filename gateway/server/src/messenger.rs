//! Messages from SQL. Each is entered by a console of its own, under the session's account.

use std::time::{Duration, Instant};

use espalier_definitions::Name;
use espalier_engine::Program;
use espalier_messages::{Attachment, Client, Entered, Input, Purpose, Refusal, Segment, Wanted, wait_for};
use espalier_sql::error::{Error, Result, SqlState};
use espalier_sql::{Dispatch, Messenger};

use crate::queues::Queues;
use crate::security::user_of;
use crate::typed;

/// How long a reply is waited for, unless the statement is cancelled or times out before.
const PATIENCE: Duration = Duration::from_secs(60);
/// How often the wait looks for that.
const STEP: Duration = Duration::from_millis(20);
/// PostgreSQL's `external_routine_exception`.
const PROGRAM_FAILED: &str = "38000";
/// Its `insufficient_resources`.
const QUEUE_FULL: &str = "53000";

impl Messenger for Queues {
    fn send(&self, message: Dispatch<'_>, check: &dyn Fn() -> Result<()>) -> Result<Option<String>> {
        let (mut client, input) = self.console(message)?;
        if !self.is_served() && !input.is_command() {
            return Err(Error::new(
                SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE,
                "no server is running, so no region would answer",
            )
            .with_hint("Start `espalier serve`, or use queue_message."));
        }
        match client.enter(input).map_err(failure)? {
            Entered::Answered(segments) => Ok(Some(lines(&segments))),
            Entered::Queued { durable, reply_to } => {
                durable.wait().map_err(failure)?;
                reply_to.map_or(Ok(None), |reply_to| reply(&mut client, reply_to, check))
            }
            Entered::Format(_) | Entered::Disconnect => {
                Err(Error::unsupported("a command for 3270 terminals"))
            }
        }
    }

    fn queue(&self, message: Dispatch<'_>, program: &mut Program) -> Result<()> {
        let (mut client, input) = self.console(message)?;
        client.submit(input, program.unit()).map_err(failure)
    }
}

impl Queues {
    fn console(&self, Dispatch { account, text, terminal }: Dispatch<'_>) -> Result<(Client, Input)> {
        // Otherwise any account could get round terminal security, and read other users' replies.
        if terminal.is_some() && !account.administrator {
            let message = "only an administrator may speak as a logical terminal";
            return Err(Error::new(SqlState::INSUFFICIENT_PRIVILEGE, message));
        }
        let terminal = terminal.map(Name::new).transpose();
        let terminal =
            terminal.map_err(|error| Error::new(SqlState::INVALID_PARAMETER_VALUE, error.to_string()))?;
        let input = typed::input(text)
            .map_err(|error| Error::new(SqlState::UNTRANSLATABLE_CHARACTER, error.to_string()))?;
        let attached = self.control().and_then(|control| control.attach(Attachment::Console { terminal }));
        let mut client = attached.map_err(failure)?;
        client.set_user(Some(user_of(account.clone())));
        Ok((client, input))
    }
}

fn reply(client: &mut Client, reply_to: u64, check: &dyn Fn() -> Result<()>) -> Result<Option<String>> {
    const STILL_QUEUED: &str = "The message stays queued.";
    let (start, wanted, mut texts) = (Instant::now(), Wanted::ReplyTo(reply_to), Vec::new());
    let mut next = None;
    while next.is_none() {
        check().map_err(|error| error.with_detail(STILL_QUEUED))?;
        if start.elapsed() > PATIENCE {
            let cause =
                client.hindrance(reply_to).map(|cause| format!(", since {cause}")).unwrap_or_default();
            let message = format!("no reply came within {} s{cause}", PATIENCE.as_secs());
            return Err(Error::new(SqlState::QUERY_CANCELED, message).with_detail(STILL_QUEUED));
        }
        next = wait_for(client.receive(wanted), STEP);
    }
    // All the replies of one sync point are queued at once.
    while let Some(delivery) = next {
        client.acknowledge().and_then(|durable| durable.wait()).map_err(failure)?;
        let text = lines(&delivery.message.segments);
        match delivery.message.purpose {
            Purpose::Failure => return Err(Error::new(SqlState::from_code(PROGRAM_FAILED), text)),
            Purpose::NoReply => {}
            _ => texts.push(text),
        }
        next = wait_for(client.receive(wanted), Duration::ZERO);
    }
    Ok((!texts.is_empty()).then(|| texts.join("\n")))
}

/// A line for each segment. SQL text cannot hold a NUL, so that becomes a blank.
fn lines(segments: &[Segment]) -> String {
    segments.iter().map(Segment::to_text).collect::<Vec<_>>().join("\n").replace('\0', " ")
}

pub(crate) fn failure(error: espalier_messages::Error) -> Error {
    let refusal = match error {
        espalier_messages::Error::Refused(refusal) => refusal,
        espalier_messages::Error::Engine(error) => return error.into(),
        error => return Error::internal(error),
    };
    let state = match refusal {
        _ if refusal.is_violation() => SqlState::INSUFFICIENT_PRIVILEGE,
        Refusal::UnknownDestination(_) => SqlState::UNDEFINED_OBJECT,
        Refusal::Stopped(_) | Refusal::ShuttingDown => SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE,
        Refusal::QueueFull(_) => SqlState::from_code(QUEUE_FULL),
        Refusal::TooLong => SqlState::PROGRAM_LIMIT_EXCEEDED,
        _ => SqlState::INVALID_PARAMETER_VALUE,
    };
    Error::new(state, refusal.to_string())
}
