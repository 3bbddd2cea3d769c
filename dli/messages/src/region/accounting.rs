//! What a region has spent on its message, for reports.

use espalier_engine::Program;

use super::{InHand, Region};
use crate::traffic::{Passage, Processing};

/// The clock and the program's counters when it took a message.
#[derive(Clone, Copy, Default)]
pub(super) struct Reading {
    micros: i64,
    calls_and_reads: (u64, u64),
}

impl Reading {
    pub(super) fn of(program: &Program) -> Reading {
        Reading { micros: chrono::Utc::now().timestamp_micros(), calls_and_reads: program.calls_and_reads() }
    }
}

impl Region {
    /// The message in hand, if there is one, as committed with this many output messages.
    pub(super) fn committed(&self, program: &Program, outputs: usize) -> Vec<Passage> {
        let (now, before) = (program.calls_and_reads(), self.reading.calls_and_reads);
        let (calls, reads) = (now.0.saturating_sub(before.0), now.1.saturating_sub(before.1));
        let done =
            |own| Processing { failed: false, calls, reads, outputs: outputs as u64, ..self.timed(own) };
        self.in_hand.iter().map(done).map(Passage::Processed).collect()
    }

    /// A message that is backed out for good.
    pub(super) fn failed(&self, in_hand: &InHand) -> Vec<Passage> {
        vec![Passage::Processed(self.timed(in_hand))]
    }

    fn timed(&self, InHand { transaction, queued, read, .. }: &InHand) -> Processing {
        let (message, now) = (&queued.envelope.message, chrono::Utc::now().timestamp_micros());
        // A program can fail before its first GU.
        let taken = if *read == 0 { now } else { self.reading.micros };
        Processing {
            transaction: transaction.code,
            program: transaction.program,
            user: message.origin.user.clone(),
            failed: true,
            waited_micros: taken.saturating_sub(message.made_micros).max(0) as u64,
            ran_micros: (now - taken).max(0) as u64,
            calls: 0,
            reads: 0,
            outputs: 0,
        }
    }
}
