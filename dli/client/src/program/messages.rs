//! The message calls.

use espalier_definitions::{CodePage, Name};
use espalier_engine::Status;
use espalier_messages::MAX_SEGMENT_TEXT;

use super::{Pcb, Program, succeeded};
use crate::error::{Error, Result};
use crate::gsam::Gsam;
use crate::message::Message;
use crate::protocol::{Disposal, Lull, MessageCall, Reply, Service, areas_in, malformed};

impl Program {
    /// GU on the I/O PCB: commits the work for the last message, and waits for the next. `None` tells the program
    /// to end: the server or the region is stopping, the definitions have changed, or a BMP's queue is empty.
    ///
    /// It does not wait until the commit is durable, but no output leaves the system before that.
    pub fn next_message(&mut self) -> Result<Option<Message>> {
        Ok(self.await_message(None)?.ok())
    }

    /// ISRT on the I/O PCB: adds a segment to the reply.
    pub fn reply(&mut self, text: &[u8]) -> Result<()> {
        self.send(Pcb::IO, text)
    }

    /// ISRT: adds a segment to the message on the I/O PCB or an alternate PCB. It is sent at the next commit.
    pub fn send(&mut self, pcb: Pcb, text: &[u8]) -> Result<()> {
        self.send_area(pcb, area([0; 2], text)?, None)
    }

    /// As [`Program::send`], for the first segment of a message that the MOD `format` is to show.
    pub fn send_formatted(&mut self, pcb: Pcb, text: &[u8], format: &str) -> Result<()> {
        self.send_area(pcb, area([0; 2], text)?, Some(name(format)?))
    }

    /// ISRT of a conversation's scratch pad area. On the I/O PCB, `next` gets the terminal's next input along with
    /// `data`, and `None` ends the conversation. On an alternate PCB, the PCB's destination gets it at once.
    pub fn send_scratch_pad(&mut self, pcb: Pcb, next: Option<&str>, data: &[u8]) -> Result<()> {
        let code = next.map(name).transpose()?.map_or([b' '; Name::LENGTH], |code| *code.padded());
        self.send_area(pcb, area([0xFF; 2], &[&[0, 0], &code[..], data].concat())?, None)
    }

    /// PURG: ends the PCB's message, so that it can start another. An express PCB's is sent at once.
    pub fn purge(&mut self, pcb: Pcb) -> Result<()> {
        succeeded("PURG", self.message_call(MessageCall::Purge { pcb: pcb.place() })?.status()?)
    }

    /// CHNG: aims a modifiable PCB at a transaction or a logical terminal, until the next commit.
    pub fn change_destination(&mut self, pcb: Pcb, destination: &str) -> Result<()> {
        let name = Name::new(destination).map_or([b' '; Name::LENGTH], |name| *name.padded());
        succeeded("CHNG", self.message_call(MessageCall::Change { pcb: pcb.place(), name })?.status()?)
    }

    /// CMD and GCMD: carries out a command, such as `/DISPLAY TRAN ALL`, and gives the lines of its answer.
    pub fn command(&mut self, text: &str) -> Result<Vec<String>> {
        let text = CodePage::LATIN_1.encode(text).map_err(Error::usage)?;
        match self.message_call(MessageCall::Command(area([0; 2], &text)?))? {
            Reply::Bytes(areas) => {
                Ok(areas_in(&areas).map(|line| CodePage::LATIN_1.decode(&line[4..])).collect())
            }
            other => succeeded("CMD", other.status()?).map(|()| Vec::new()),
        }
    }

    /// Backs out as a program that has failed. The message in hand is kept for the operator, its sender is told
    /// `cause`, and the program gets no more messages until /START PROGRAM.
    pub fn abend(&mut self, cause: &str) -> Result<()> {
        self.abandon(Disposal::Stop, cause)
    }

    pub(crate) fn abandon(&mut self, disposal: Disposal, cause: &str) -> Result<()> {
        self.message_call(MessageCall::Abandon(disposal, cause.to_owned())).map(drop)
    }

    pub(crate) fn await_message(&mut self, patience_ms: Option<u32>) -> Result<Result<Message, Lull>> {
        match self.get_unique(patience_ms)? {
            Reply::Input(input) => Ok(Ok(Message::of(input))),
            Reply::NoInput(lull) => Ok(Err(lull)),
            other => succeeded("GU", other.status()?).and(Err(malformed())),
        }
    }

    pub(crate) fn get_unique(&mut self, patience_ms: Option<u32>) -> Result<Reply> {
        self.files.iter_mut().flatten().try_for_each(Gsam::sync)?;
        self.message_call(MessageCall::GetUnique { patience_ms })
    }

    pub(crate) fn message_call(&mut self, call: MessageCall) -> Result<Reply> {
        self.service(Service::Message(call))
    }

    fn send_area(&mut self, pcb: Pcb, area: Vec<u8>, format: Option<Name>) -> Result<()> {
        succeeded(
            "ISRT",
            self.message_call(MessageCall::Insert { pcb: pcb.place(), area, format })?.status()?,
        )
    }
}

fn name(text: &str) -> Result<Name> {
    Name::new(text).map_err(Error::usage)
}

fn area(control: [u8; 2], text: &[u8]) -> Result<Vec<u8>> {
    if text.len() > MAX_SEGMENT_TEXT {
        succeeded("ISRT", Status::SegmentTooLong)?;
    }
    Ok([&(text.len() as u16 + 4).to_be_bytes(), &control, text].concat())
}
