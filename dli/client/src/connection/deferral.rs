//! Which calls of a message program need no answer, since they can only succeed. Each saves a round trip.

use espalier_engine::Function;

use crate::protocol::{Allowance, Answer, Call, DatabaseView, MessageCall, Reply, Service};

/// The most that is deferred for one message, counting [`CALL_BYTES`] for each call beside its area.
const MAX_BYTES: usize = 64 << 10;
const CALL_BYTES: usize = 16;

#[derive(Default)]
pub(super) struct Deferral {
    /// Present from a message's arrival until a call that could make its rules any harder to know.
    allowance: Option<Allowance>,
    replies: usize,
    bytes: usize,
    /// The PCBs whose last call was a hold, which nothing has cancelled.
    holding: Vec<usize>,
}

impl Deferral {
    /// Whether `call` is a plain REPL, given the `last` answer on its PCB.
    pub(super) fn takes_call(&mut self, call: &Call, pcb: &DatabaseView, last: &Answer) -> bool {
        let ([held], [returned]) = (&last.held[..], &last.returned[..]) else { return false };
        let keeps = |key: &std::ops::Range<usize>| call.area.get(key.clone()) == last.data.get(key.clone());
        call.function == Function::Repl
            && self.holding.contains(&call.pcb)
            && call.byte_ssas.is_empty()
            && call.typed_ssas.is_empty()
            && held == returned
            && call.area.len() == last.data.len()
            && pcb.segments[usize::from(held.segment)].plain_key.as_ref().is_some_and(keeps)
            && self.has_room(call.area)
    }

    /// Whether `service` adds a well-formed segment to the reply, within the transaction's limits.
    pub(super) fn takes_service(&mut self, service: &Service) -> bool {
        let (Service::Message(MessageCall::Insert { pcb: None, area, format }), Some(allowance)) =
            (service, self.allowance)
        else {
            return false;
        };
        let [high, low, 0, _, _, ..] = area[..] else { return false };
        let is_sure = usize::from(u16::from_be_bytes([high, low])) == area.len()
            && area.len() <= allowance.segment_bytes
            && self.replies < allowance.segments
            && (format.is_none() || self.replies == 0)
            && self.has_room(area);
        self.replies += 1;
        is_sure
    }

    /// Notes a call that was answered.
    pub(super) fn note_call(&mut self, call: &Call) {
        self.holding.retain(|pcb| *pcb != call.pcb && call.function != Function::Dlet);
        if self.allowance.is_some() && matches!(call.function, Function::Ghu | Function::Ghn | Function::Ghnp)
        {
            self.holding.push(call.pcb);
        }
    }

    /// Notes the reply to anything else, or with `None` a failure.
    pub(super) fn note_reply(&mut self, reply: Option<&Reply>) {
        self.allowance = if let Some(Reply::Input(input)) = reply { input.allowance } else { None };
        (self.replies, self.bytes) = (0, 0);
        self.holding.clear();
    }

    fn has_room(&mut self, area: &[u8]) -> bool {
        self.bytes = self.bytes.saturating_add(area.len() + CALL_BYTES);
        self.bytes <= MAX_BYTES
    }
}
