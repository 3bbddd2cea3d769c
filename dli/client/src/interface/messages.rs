//! The message calls, on the I/O PCB and on alternate PCBs.

use espalier_definitions::Name;
use espalier_engine::Status;
use espalier_messages::MAX_SEGMENT_TEXT;

use super::abend::Abend;
use super::area::Area;
use super::masks::Slot;
use super::{Interface, Request};
use crate::protocol::{Disposal, MessageCall, Reply, Role, Service, areas_in};

/// What has come whole from the server, and goes to the program one segment at a time.
#[derive(Default)]
pub(super) struct Inbox {
    input: Option<Segments>,
    /// Whether the input starts with a scratch pad area.
    converses: bool,
    command_reply: Option<Segments>,
}

struct Segments {
    areas: Vec<u8>,
    read_bytes: usize,
}

impl Segments {
    fn of(areas: Vec<u8>) -> Option<Segments> {
        Some(Segments { areas, read_bytes: 0 })
    }
}

/// Puts the next of `segments` in `area`.
fn deliver_next(
    segments: &mut Option<Segments>,
    request: &mut Request,
    area: &Area,
) -> Result<Status, Abend> {
    let Some(Segments { areas, read_bytes }) = segments else { return Ok(Status::NoMessage) };
    let Some(segment) = areas_in(&areas[*read_bytes..]).next() else { return Ok(Status::NoMoreSegments) };
    *read_bytes += segment.len();
    request.deliver(area, segment).map(|()| Status::Ok)
}

impl Interface {
    pub(super) fn message_call(&mut self, request: &mut Request) -> Result<Status, Abend> {
        let (slot, pcb) = (request.slot, request.slot.place());
        let reads = matches!(&request.function, b"GU  " | b"GN  " | b"CMD " | b"GCMD");
        if !reads && !matches!(&request.function, b"ISRT" | b"PURG" | b"CHNG") {
            return Ok(Status::BadFunction);
        }
        match (&request.function, request.arguments) {
            _ if self.program.role().is_none() => Ok(Status::NotInBatch),
            _ if reads && (slot != Slot::Io || !self.is_message_driven()) => Ok(Status::BadFunction),
            (b"PURG", rest) => match (self.ask_queues(MessageCall::Purge { pcb })?, rest) {
                (Status::Ok, [area, rest @ ..]) => self.insert_segment(request, area, rest.first()),
                (status, _) => Ok(status),
            },
            (_, []) => Ok(Status::NoIoArea),
            (b"GU  ", [area, ..]) => self.get_unique(request, area),
            (b"GN  ", [area, ..]) => self.get_next(request, area),
            (b"ISRT", [area, rest @ ..]) => self.insert_segment(request, area, rest.first()),
            (b"CHNG", [name, ..]) => self.change_destination(slot, name.padded(0)),
            (b"CMD ", [area, ..]) => self.command(request, area),
            (_, [area, ..]) => deliver_next(&mut self.inbox.command_reply, request, area),
        }
    }

    /// After a CHKP with this `status`, a program that reads a queue gets its next message.
    pub(super) fn read_on(
        &mut self,
        status: Status,
        request: &mut Request,
        area: &Area,
    ) -> Result<Status, Abend> {
        if status == Status::Ok && self.is_message_driven() {
            self.get_unique(request, area)
        } else {
            Ok(status)
        }
    }

    /// ROLB. With an area, a program that reads a queue gets its message again from the start.
    pub(super) fn roll_back(&mut self, request: &mut Request, area: Option<&Area>) -> Result<Status, Abend> {
        self.ask(Service::Rollback)?;
        self.masks.clear_destinations(&self.view);
        let Some(area) = area.filter(|_| self.is_message_driven()) else { return Ok(Status::Ok) };
        self.inbox.input.iter_mut().for_each(|input| input.read_bytes = 0);
        self.get_next(request, area)
    }

    /// Forgets what a sync point has ended.
    pub(super) fn end_message(&mut self) {
        self.inbox = Inbox::default();
        self.masks.clear_destinations(&self.view);
    }

    fn is_message_driven(&self) -> bool {
        matches!(self.program.role(), Some(Role::Message | Role::Bmp { input: Some(_), .. }))
    }

    fn ask_queues(&mut self, call: MessageCall) -> Result<Status, Abend> {
        self.check_restarted()?;
        self.program
            .message_call(call)
            .and_then(|reply| reply.status())
            .or_else(|error| self.status_of(error))
    }

    fn get_unique(&mut self, request: &mut Request, area: &Area) -> Result<Status, Abend> {
        self.check_restarted()?;
        self.end_message();
        let input = match self.program.get_unique(None)? {
            Reply::Input(input) => input,
            Reply::NoInput(_) => return Ok(Status::NoMoreMessages),
            other => return Ok(other.status()?),
        };
        self.masks.set_input(&input);
        self.settings.transaction = Some(input.transaction);
        (self.inbox.input, self.inbox.converses) = (Segments::of(input.areas), input.converses);
        self.get_next(request, area)
    }

    /// A segment that overflows the area is its sender's doing, and no reason to stop the program for everyone.
    fn get_next(&mut self, request: &mut Request, area: &Area) -> Result<Status, Abend> {
        let Inbox { input, converses, .. } = &mut self.inbox;
        let is_scratch_pad = *converses && input.as_ref().is_some_and(|input| input.read_bytes == 0);
        let disposal = if is_scratch_pad { Disposal::Stop } else { Disposal::Suspend };
        deliver_next(input, request, area).map_err(|abend| abend.disposing(disposal))
    }

    fn insert_segment(
        &mut self,
        request: &Request,
        area: &Area,
        format: Option<&Area>,
    ) -> Result<Status, Abend> {
        let given = format.map_or([b' '; Name::LENGTH], |name| name.padded(0));
        // DFS.EDT and DFS.EDTN ask for no formatting.
        let is_plain = given.trim_ascii().is_empty() || given.starts_with(b"DFS.EDT");
        let format = Name::from_padded(&given).filter(|_| !is_plain);
        if format.is_none() && !is_plain {
            return Ok(Status::LateFormat);
        }
        let area = segment(request, area)?;
        self.ask_queues(MessageCall::Insert { pcb: request.slot.place(), area, format })
    }

    fn change_destination(&mut self, slot: Slot, name: [u8; Name::LENGTH]) -> Result<Status, Abend> {
        let status = self.ask_queues(MessageCall::Change { pcb: slot.place(), name })?;
        if status == Status::Ok {
            self.masks.set_destination(slot, &name);
        }
        Ok(status)
    }

    fn command(&mut self, request: &mut Request, area: &Area) -> Result<Status, Abend> {
        self.inbox.command_reply = None;
        match self.program.message_call(MessageCall::Command(segment(request, area)?))? {
            Reply::Bytes(areas) => {
                self.inbox.command_reply = Segments::of(areas);
                deliver_next(&mut self.inbox.command_reply, request, area).map(|_| Status::CommandReplied)
            }
            other => Ok(other.status()?),
        }
    }
}

/// As much of `area` as its LL says. Of a segment that cannot be, this takes enough to earn the status.
fn segment(request: &Request, area: &Area) -> Result<Vec<u8>, Abend> {
    let length = area.halfword(0).filter(|length| (4..=MAX_SEGMENT_TEXT + 4).contains(length)).unwrap_or(4);
    area.first(length).ok_or_else(|| Abend::short_area(&request.function, area, length))
}
