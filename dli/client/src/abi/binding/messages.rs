//! The Python package's message calls.

use std::time::SystemTime;

use serde::Deserialize;
use serde_json::{Value, json};

use super::{bytes, string};
use crate::error::Result;
use crate::protocol::Disposal;
use crate::{Message, Pcb, Program};

/// Python handles a signal only between calls, so none waits long for a message.
const PATIENCE_MS: u32 = 100;

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Action {
    /// The reply is a message, or the name of the reason why there is none.
    Next {},
    Send {
        pcb: usize,
        text: String,
        format: Option<String>,
    },
    ScratchPad {
        pcb: usize,
        next: Option<String>,
        data: String,
    },
    Purge {
        pcb: usize,
    },
    Change {
        pcb: usize,
        destination: String,
    },
    Command {
        text: String,
    },
    Abandon {
        disposal: Disposal,
        cause: String,
    },
}

pub(super) fn act(program: &mut Program, action: Action) -> Result<Value> {
    match action {
        Action::Next {} => {
            return Ok(program.await_message(Some(PATIENCE_MS))?.map_or_else(|lull| json!(lull), fields));
        }
        Action::Send { pcb, text, format: None } => program.send(Pcb(pcb), &bytes(&text)?)?,
        Action::Send { pcb, text, format: Some(format) } => {
            program.send_formatted(Pcb(pcb), &bytes(&text)?, &format)?
        }
        Action::ScratchPad { pcb, next, data } => {
            program.send_scratch_pad(Pcb(pcb), next.as_deref(), &bytes(&data)?)?
        }
        Action::Purge { pcb } => program.purge(Pcb(pcb))?,
        Action::Change { pcb, destination } => program.change_destination(Pcb(pcb), &destination)?,
        Action::Command { text } => return Ok(program.command(&text)?.into()),
        Action::Abandon { disposal, cause } => program.abandon(disposal, &cause)?,
    }
    Ok(Value::Null)
}

fn fields(message: Message) -> Value {
    json!({
        "transaction": message.transaction,
        "terminal": message.terminal,
        "user": message.user,
        "format": message.format,
        "number": message.number,
        "entered": message.entered.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs_f64(),
        "segments": message.segments.iter().map(|text| string(text)).collect::<Vec<_>>(),
        "scratch_pad": message.scratch_pad.as_deref().map(string),
    })
}
