//! The calls that send: ISRT, PURG and CHNG. Output waits here for the sync point, unless it is express.

use std::collections::BTreeMap;

use espalier_definitions::psb::{AlternatePcb, PcbKind};
use espalier_definitions::{Name, Psb};
use espalier_engine::Status;

use super::Region;
use crate::error::{Refusal, Result};
use crate::message::{
    Address, Envelope, MAX_MESSAGE_BYTES, MAX_SEGMENT_TEXT, Message, Origin, Party, Purpose, ScratchPad,
    Segment,
};
use crate::state::State;

/// LL, four reserved bytes, and the transaction code.
pub(super) const SCRATCH_PAD_HEADER: usize = 14;
/// The reserved bytes. No other segment has them, since its Z1 is zero.
pub(super) const SCRATCH_PAD_MARK: [u8; 4] = [0xFF, 0xFF, 0, 0];
/// The most output in one unit of work.
const MAX_OUTPUT_BYTES: usize = 32 << 20;
const MAX_OUTPUT_MESSAGES: usize = 100_000;

/// The PCB of a message call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Destination {
    /// The I/O PCB: back to the sender of the input.
    Origin,
    /// The alternate PCB at this place in the PSB.
    Alternate(usize),
}

/// What a unit of work has sent so far.
#[derive(Clone, Default)]
pub(super) struct Output {
    complete: Vec<Envelope>,
    /// The message that each PCB is building.
    open: BTreeMap<Destination, Open>,
    /// How many messages each express PCB has sent.
    hurried: BTreeMap<Destination, u64>,
    /// Where CHNG has aimed each modifiable PCB.
    aimed: BTreeMap<usize, Name>,
    /// As the program inserted it for the next step.
    scratch_pad: Option<ScratchPad>,
    /// The PCB on which the sender has been answered.
    replied_on: Option<Destination>,
    /// The conversation has been passed to another program.
    has_switched: bool,
    segments: usize,
    bytes: usize,
}

#[derive(Clone)]
struct Open {
    envelope: Envelope,
    /// As the limit on a message counts them.
    bytes: usize,
}

/// Reads LL, ZZ and the text.
pub(super) fn segment_in(area: &[u8]) -> std::result::Result<Segment, Status> {
    let [high, low, z1, z2, rest @ ..] = area else { return Err(Status::NoIoArea) };
    match usize::from(u16::from_be_bytes([*high, *low])).saturating_sub(4) {
        0 => Err(Status::SegmentTooShort),
        length if length > MAX_SEGMENT_TEXT => Err(Status::SegmentTooLong),
        length => {
            Ok(Segment { control: [*z1, *z2], text: rest.get(..length).ok_or(Status::NoIoArea)?.to_vec() })
        }
    }
}

fn alternate(psb: &Psb, destination: Destination) -> std::result::Result<Option<&AlternatePcb>, Status> {
    let Destination::Alternate(place) = destination else { return Ok(None) };
    match psb.pcbs.get(place).map(|pcb| &pcb.kind) {
        Some(PcbKind::Alternate(pcb)) => Ok(Some(pcb)),
        _ => Err(Status::BadFunction),
    }
}

impl Region {
    /// ISRT: adds the segment in `area` to the PCB's message. Only its first segment may name a `format`.
    pub fn insert(&mut self, psb: &Psb, pcb: Destination, area: &[u8], format: Option<Name>) -> Status {
        self.try_insert(psb, pcb, area, format).err().unwrap_or(Status::Ok)
    }

    /// PURG: ends the PCB's message. An express one is sent now, whatever becomes of the unit of work.
    pub fn purge(&mut self, psb: &Psb, pcb: Destination) -> Result<Status> {
        let alternate = match alternate(psb, pcb) {
            Ok(alternate) => alternate,
            Err(status) => return Ok(status),
        };
        if self.in_conversation() && alternate.is_none_or(|pcb| pcb.response) {
            return Ok(Status::PurgeInConversation);
        }
        if self.joins(pcb) {
            return Ok(Status::Ok);
        }
        match self.output.open.remove(&pcb).map(|open| open.envelope) {
            Some(envelope) if alternate.is_some_and(|pcb| pcb.express) => {
                *self.output.hurried.entry(pcb).or_default() += 1;
                self.shared.send([envelope])?.wait()?
            }
            ended => self.output.complete.extend(ended),
        }
        Ok(Status::Ok)
    }

    /// CHNG: aims a modifiable PCB at a logical terminal or a transaction.
    pub fn change(&mut self, psb: &Psb, pcb: Destination, name: &[u8]) -> Status {
        let (Destination::Alternate(place), Ok(Some(alternate))) = (pcb, alternate(psb, pcb)) else {
            return Status::NotModifiable;
        };
        if alternate.destination.is_some() || self.output.open.contains_key(&pcb) {
            return Status::NotModifiable;
        }
        let state = self.shared.lock();
        match Name::from_padded(name).and_then(|name| Some((name, state.party(name)?))) {
            None => Status::UnknownDestination,
            Some((_, Party::Transaction(_))) if alternate.response => Status::ResponseToTransaction,
            Some((name, _)) => {
                self.output.aimed.insert(place, name);
                Status::Ok
            }
        }
    }

    /// The name that a PCB's mask shows.
    pub fn destination(&self, psb: &Psb, pcb: Destination) -> Option<Name> {
        match pcb {
            Destination::Origin => self.input().map(Message::terminal).or(self.default_destination),
            Destination::Alternate(place) => {
                alternate(psb, pcb).ok()??.destination.or(self.output.aimed.get(&place).copied())
            }
        }
    }

    /// Whether the PCB's message goes on past a PURG.
    fn joins(&self, pcb: Destination) -> bool {
        pcb == Destination::Origin && self.input().is_some_and(|input| input.origin.joins)
    }

    /// A BMP's OUT=: the transaction or logical terminal to which the I/O PCB sends while it has no input.
    pub fn set_default_destination(&mut self, name: Name) -> Result<()> {
        self.shared.lock().party(name).ok_or_else(|| Refusal::UnknownDestination(name.to_string()))?;
        self.default_destination = Some(name);
        Ok(())
    }

    /// How many segments the transaction in hand may send, and the greatest LL of one.
    pub fn output_limits(&self) -> (usize, usize) {
        let transaction = self.in_hand.as_ref().map(|in_hand| &in_hand.transaction);
        let (count, bytes) = transaction.map_or((None, None), |own| (own.segment_count, own.segment_bytes));
        (count.unwrap_or(usize::MAX), bytes.unwrap_or(usize::MAX).min(MAX_SEGMENT_TEXT + 4))
    }

    fn in_conversation(&self) -> bool {
        self.input().is_some_and(|input| input.scratch_pad.is_some())
    }

    fn try_insert(
        &mut self,
        psb: &Psb,
        pcb: Destination,
        area: &[u8],
        format: Option<Name>,
    ) -> std::result::Result<(), Status> {
        let segment = segment_in(area)?;
        if self.in_conversation() && area.get(2..6) == Some(&SCRATCH_PAD_MARK) {
            return self.insert_scratch_pad(psb, pcb, &segment.text);
        }
        let (most_segments, most_bytes) = self.output_limits();
        let size = segment.text.len() + 4;
        let so_far = self.output.open.get(&pcb).map_or(0, |open| open.bytes);
        if segment.control[0] != 0 {
            return Err(Status::BadZ1);
        } else if format.is_some() && so_far > 0 && !self.joins(pcb) {
            return Err(Status::LateFormat);
        } else if size > most_bytes {
            return Err(Status::SegmentTooLong);
        } else if self.output.segments >= most_segments
            || so_far + size > MAX_MESSAGE_BYTES
            || self.output.bytes + size > MAX_OUTPUT_BYTES
        {
            return Err(Status::TooManySegments);
        }
        let Open { envelope: Envelope { message, .. }, bytes } = self.open_message(psb, pcb)?;
        *bytes += size;
        message.format = message.format.or(format);
        message.segments.push(segment);
        (self.output.segments, self.output.bytes) = (self.output.segments + 1, self.output.bytes + size);
        Ok(())
    }

    /// On the I/O PCB the scratch pad is kept for the terminal's next input. On an alternate PCB it passes the
    /// conversation to another program at once.
    fn insert_scratch_pad(
        &mut self,
        psb: &Psb,
        pcb: Destination,
        text: &[u8],
    ) -> std::result::Result<(), Status> {
        let (code, data) = text
            .get(2..)
            .and_then(|rest| rest.split_at_checked(Name::LENGTH))
            .ok_or(Status::SegmentTooShort)?;
        let is_switch = alternate(psb, pcb)?.is_some_and(|pcb| !pcb.response);
        let next = if is_switch {
            Some(self.destination(psb, pcb).ok_or(Status::NoDestination)?)
        } else {
            Name::from_padded(code)
        };
        let converses = |code: Name| {
            self.shared
                .lock()
                .definition()
                .transactions
                .get(&code)
                .is_some_and(|next| next.spa_bytes.is_some())
        };
        if next.map_or(!code.trim_ascii().is_empty(), |next| !converses(next)) {
            return Err(Status::NotConversational);
        }
        // Data beyond this program's size is kept for a later one with a larger area.
        let earlier = self
            .input()
            .and_then(|input| input.scratch_pad.as_ref())
            .and_then(|pad| pad.data.get(data.len()..));
        let pad = ScratchPad { next, data: [data, earlier.unwrap_or_default()].concat() };
        if !is_switch {
            self.output.scratch_pad = Some(pad);
        } else if self.output.replied_on.is_some() || self.output.has_switched {
            return Err(Status::SwitchAfterReply);
        } else {
            self.open_message(psb, pcb)?.envelope.message.scratch_pad = Some(pad);
            self.output.has_switched = true;
        }
        Ok(())
    }

    fn open_message(&mut self, psb: &Psb, pcb: Destination) -> std::result::Result<&mut Open, Status> {
        if !self.output.open.contains_key(&pcb) {
            if self.output.complete.len() + self.output.open.len() >= MAX_OUTPUT_MESSAGES {
                return Err(Status::TooManySegments);
            }
            let envelope = self.new_envelope(psb, pcb, &self.shared.lock())?;
            if envelope.message.purpose == Purpose::Reply {
                self.output.replied_on = Some(pcb);
            }
            self.output.open.insert(pcb, Open { envelope, bytes: 0 });
        }
        self.output.open.get_mut(&pcb).ok_or(Status::NoDestination)
    }

    fn new_envelope(
        &self,
        psb: &Psb,
        pcb: Destination,
        state: &State,
    ) -> std::result::Result<Envelope, Status> {
        let (alternate, input) = (alternate(psb, pcb)?, self.input());
        let origin =
            input.map_or_else(|| Origin::system(state.definition().master), |input| input.origin.clone());
        let name = self.destination(psb, pcb).ok_or(Status::NoDestination)?;
        let is_at_origin = || {
            name == origin.terminal
                || state.node_of(name).is_some_and(|node| Some(node) == state.node_of(origin.terminal))
        };
        let is_reply = input.is_some() && alternate.is_none_or(|pcb| pcb.response && is_at_origin());
        let party = || state.party(name).ok_or(Status::UnroutableMessage);
        let to: Address = match alternate {
            _ if is_reply && self.output.has_switched => return Err(Status::ReplyAfterSwitch),
            _ if is_reply && self.output.replied_on.is_some_and(|other| other != pcb) => {
                return Err(Status::MixedReplies);
            }
            // A reply that nobody takes is dropped at the sync point.
            _ if is_reply => origin.reply.unwrap_or(Party::Client { id: 0, otherwise: None }.into()),
            Some(pcb) if pcb.response && matches!(party()?, Party::Transaction(_)) => {
                return Err(Status::ResponseToTransaction);
            }
            Some(pcb) if pcb.same_terminal && input.is_some() && !is_at_origin() => {
                return Err(Status::WrongTerminal);
            }
            _ => party()?.into(),
        };
        if state.queue_of(to).is_some_and(|queue| !state.queues.has_room_for_output(queue)) {
            return Err(Status::TooManySegments);
        }
        let purpose = if is_reply { Purpose::Reply } else { Purpose::Unsolicited };
        Ok(Envelope { to, message: Message::new(purpose, Vec::new(), origin) })
    }
}

impl Output {
    pub(super) fn is_empty(&self) -> bool {
        self.complete.is_empty() && self.open.is_empty()
    }

    /// Goes back to an earlier state, but for an express message that was open then and has been sent since.
    pub(super) fn return_to(&mut self, earlier: &Output) {
        *self = Output { hurried: std::mem::take(&mut self.hurried), ..earlier.clone() };
        self.open.retain(|pcb, _| self.hurried.get(pcb) == earlier.hurried.get(pcb));
    }

    /// Everything that the unit of work sends, with what the sender of `input` is owed if it got no reply.
    pub(super) fn into_envelopes(self, input: Option<&Message>, state: &State) -> Vec<Envelope> {
        let mut envelopes = self.complete;
        envelopes.extend(self.open.into_values().map(|open| open.envelope));
        let is_switch = |envelope: &Envelope| matches!(envelope.to.party, Party::Transaction(_));
        // A switch from a conversation that does not take the scratch pad along starts work of its own.
        let passes_on = |envelope: &Envelope| {
            is_switch(envelope)
                && input.is_some_and(|input| {
                    input.scratch_pad.is_some() == envelope.message.scratch_pad.is_some()
                })
        };
        let successor = envelopes.iter().position(passes_on).filter(|_| self.replied_on.is_none());
        if let Some(input) =
            input.filter(|input| input.origin.waits && self.replied_on.is_none() && successor.is_none())
        {
            envelopes.extend(
                input.origin.answer(Purpose::NoReply, "DFS2082 THE TRANSACTION ENDED WITHOUT A REPLY"),
            );
        }
        let scratch_pad = self.scratch_pad.or_else(|| input?.scratch_pad.clone());
        for (place, envelope) in envelopes.iter_mut().enumerate() {
            let message = &mut envelope.message;
            match envelope.to.party {
                Party::Transaction(code) => {
                    let converses = state
                        .definition()
                        .transactions
                        .get(&code)
                        .is_some_and(|next| next.spa_bytes.is_some());
                    if converses && message.scratch_pad.is_none() {
                        message.scratch_pad = Some(ScratchPad { next: Some(code), data: Vec::new() });
                    }
                    if Some(place) != successor {
                        (message.origin.waits, message.origin.confirms) = (false, false);
                    }
                }
                _ if message.purpose != Purpose::Unsolicited => message.scratch_pad = scratch_pad.clone(),
                _ => {}
            }
        }
        envelopes
    }
}
