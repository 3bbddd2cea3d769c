//! Runs a connected program's next calls before it makes them.
//!
//! A sequential program repeats a few calls, and which comes next depends on whether the last one found a
//! segment: GNP until GE, then GN. The session learns that habit, and sends the answers along with the one that
//! was asked for. The program uses an answer only if it makes that very call, and says with its next request how
//! many it used. The positions of its PCBs are then put back to where those left them.

use espalier_engine::{Function, Position, Status};

use super::session::Session;
use crate::protocol::{self, Answer, Call, ReceivedCall};

/// How many different calls a habit can have.
const MAX_CALLS: usize = 16;
/// The most calls that are run ahead at once, and the most bytes that their answers fill.
const MAX_WINDOW: usize = 1024;
const MAX_BATCH_BYTES: usize = 128 << 10;
/// A longer call is not worth keeping.
const MAX_CALL_BYTES: usize = 1024;

/// What came last.
#[derive(Clone, Copy, PartialEq)]
struct State {
    /// The place of a known call, or [`MAX_CALLS`] for a GU, whose keys differ each time.
    call: usize,
    found: bool,
}

/// A call that was run ahead.
#[derive(Default)]
struct Step {
    pcb: usize,
    before: Position,
    after: Option<State>,
}

#[derive(Default)]
pub(super) struct ReadAhead {
    /// Encoded as the program sent them.
    calls: Vec<Vec<u8>>,
    /// For each state, the call that came after it last time.
    habit: [[Option<u8>; 2]; MAX_CALLS + 1],
    state: Option<State>,
    window: usize,
    /// The first `ahead` were sent with the last answer. The rest are kept for their buffers.
    steps: Vec<Step>,
    ahead: usize,
    answer: Answer,
}

impl ReadAhead {
    /// Undoes the calls whose answers were not `used`. Returns false if there never were so many.
    pub(super) fn settle(&mut self, session: &mut Session, used: usize) -> bool {
        let Some(unused) = self.steps[..self.ahead].get(used..) else { return false };
        for step in unused.iter().rev() {
            session.program.set_position(step.pcb, &step.before);
        }
        if !unused.is_empty() {
            self.window = used / 2;
        }
        if let Some(last) = used.checked_sub(1) {
            self.state = self.steps[last].after;
        }
        self.ahead = 0;
        true
    }

    /// Notes something that is never run ahead, nor followed by anything that is.
    pub(super) fn interrupt(&mut self) {
        self.state = None;
    }

    /// Notes a call that the program made.
    pub(super) fn learn(&mut self, call: &Call, encoded: &[u8], status: Status) {
        let place = is_repeatable(call, encoded).then(|| self.place_of(encoded));
        if let Some(State { call, found }) = self.state {
            let next = &mut self.habit[call][usize::from(found)];
            let seen = place.map(|place| place as u8);
            if std::mem::replace(next, seen) == seen && seen.is_some() {
                self.window = (self.window * 2).clamp(2, MAX_WINDOW);
            }
        }
        let place = place.or((call.function == Function::Gu).then_some(MAX_CALLS));
        self.state = place.and_then(|place| state_after(place, status));
    }

    fn place_of(&mut self, encoded: &[u8]) -> usize {
        self.calls.iter().position(|known| known == encoded).unwrap_or_else(|| {
            if self.calls.len() == MAX_CALLS {
                self.calls.clear();
                (self.habit, self.state) = Default::default();
            }
            self.calls.push(encoded.to_vec());
            self.calls.len() - 1
        })
    }

    /// Appends the expected calls and their answers to the reply for a call on the PCB `answered`.
    pub(super) fn run(&mut self, session: &mut Session, answered: usize, reply: &mut Vec<u8>) {
        let expected = |state: Option<State>| self.habit[state?.call][usize::from(state?.found)];
        if self.window == 0 || expected(self.state).is_none() {
            return;
        }
        reply.push(self.calls.len() as u8);
        for call in &self.calls {
            reply.extend_from_slice(&(call.len() as u32).to_be_bytes());
            reply.extend_from_slice(call);
        }
        let calls: Vec<ReceivedCall> =
            self.calls.iter().map_while(|call| protocol::decode(call).ok()).collect();
        let mut state = self.state;
        while let Some(place) =
            expected(state).filter(|_| self.ahead < self.window && reply.len() < MAX_BATCH_BYTES)
        {
            let Some(call) = calls.get(usize::from(place)).map(ReceivedCall::as_call) else { break };
            // A get would end the hold, and perhaps free its lock.
            if !session.program.held_segments(call.pcb).is_empty() {
                break;
            }
            // Only the program's own call may wait for a database, and perhaps lose its work in a deadlock.
            if call.pcb != answered && session.is_exclusive(call.pcb) {
                break;
            }
            self.steps.resize_with(self.steps.len().max(self.ahead + 1), Step::default);
            let step = &mut self.steps[self.ahead];
            step.pcb = call.pcb;
            session.program.save_position(call.pcb, &mut step.before);
            // A failure is reported when the program makes the call itself.
            if session.call(&call, &mut self.answer).is_err() {
                session.program.set_position(call.pcb, &step.before);
                break;
            }
            state = state_after(place.into(), self.answer.status);
            step.after = state;
            self.ahead += 1;
            reply.push(place);
            self.answer.encode(reply);
        }
    }
}

fn state_after(call: usize, status: Status) -> Option<State> {
    (status.is_success() || status == Status::NotFound).then_some(State { call, found: status.is_success() })
}

/// Whether a call changes nothing but its PCB's position: no hold, no reservation and no subset pointer.
fn is_repeatable(call: &Call, encoded: &[u8]) -> bool {
    let harmless = |code: &u8| !b"QSWMZ".contains(&code.to_ascii_uppercase());
    let codes_are_harmless = |ssa: &&[u8]| match ssa.get(8..) {
        Some([b'*', codes @ ..]) => codes.iter().take_while(|code| !b" (".contains(code)).all(harmless),
        _ => true,
    };
    matches!(call.function, Function::Gn | Function::Gnp)
        && encoded.len() <= MAX_CALL_BYTES
        && call.byte_ssas.iter().all(codes_are_harmless)
        && call.typed_ssas.iter().all(|ssa| ssa.0.codes.as_bytes().iter().all(harmless))
}
