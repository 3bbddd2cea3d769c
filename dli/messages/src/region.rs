//! A dependent region: where a program takes messages and sends output, in its own unit of work.

mod accounting;
mod input;
mod keeping;
mod output;
mod sync_point;

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use espalier_definitions::Name;
use espalier_definitions::system::Transaction;

pub use input::Work;
pub use output::Destination;
pub use sync_point::{Backout, OutputPoint};

use crate::control::{ControlRegion, Shared};
use crate::error::{Refusal, Result};
use crate::message::{Message, Segment};
pub use crate::state::RegionKind;
use crate::state::{Queued, RegionState};

/// The most regions at once.
const MAX_REGIONS: u32 = 999;

/// One region. Its methods take the [`Program`](espalier_engine::Program) that runs in it, since the message
/// calls and the database calls share one unit of work. Drop that first: a region that is dropped with a message
/// in hand counts as lost, and the message is tried again.
pub struct Region {
    shared: Arc<Shared>,
    id: u32,
    kind: RegionKind,
    cancel: Arc<AtomicBool>,
    /// What the running program was scheduled for, and how many messages it has had since.
    scheduled: Option<(Transaction, u32)>,
    /// The time limit of the transaction that a message region was last scheduled for.
    time_limit: Option<Duration>,
    /// How many programs in a row have been killed before they took a message.
    false_starts: u8,
    in_hand: Option<InHand>,
    reading: accounting::Reading,
    /// Where the I/O PCB sends while no message is in hand.
    default_destination: Option<Name>,
    output: output::Output,
    /// What the last call returned.
    area: Vec<u8>,
    /// The rest of a command's reply, for GCMD.
    command_reply: Option<VecDeque<Segment>>,
}

/// The message that a program is processing.
struct InHand {
    transaction: Transaction,
    queued: Queued,
    /// How many segments it has read, the scratch pad area included.
    read: usize,
}

impl ControlRegion {
    /// Adds a region. `interrupt` must end its program, from any thread, when that loops or is cancelled.
    pub fn join(&self, kind: RegionKind, interrupt: Arc<dyn Fn() + Send + Sync>) -> Result<Region> {
        let mut state = self.0.lock();
        if let RegionKind::Batch { transaction: Some(code), .. } = kind
            && !state.definition().transactions.contains_key(&code)
        {
            return Err(Refusal::UnknownDestination(code.to_string()).into());
        }
        let id = (1..=MAX_REGIONS).find(|id| !state.regions.contains_key(id));
        let id = id.ok_or_else(|| Refusal::InUse(format!("EACH OF {MAX_REGIONS} REGIONS")))?;
        let cancel = Arc::new(AtomicBool::new(false));
        let region = RegionState {
            kind: kind.clone(),
            transaction: None,
            idle: None,
            deadline: None,
            processed: 0,
            is_stopping: false,
            doom: None,
            cancel: Arc::clone(&cancel),
            interrupt,
        };
        state.regions.insert(id, region);
        let shared = Arc::clone(&self.0);
        let (output, area) = Default::default();
        Ok(Region {
            shared,
            id,
            kind,
            cancel,
            scheduled: None,
            time_limit: None,
            false_starts: 0,
            in_hand: None,
            reading: Default::default(),
            default_destination: None,
            output,
            area,
            command_reply: None,
        })
    }
}

impl Region {
    /// The number that commands know it by.
    pub fn id(&self) -> u32 {
        self.id
    }

    /// Give this to the program, so that its lock waits end when it is cancelled. Whoever sets it, as when the
    /// program's connection closes, also ends a wait for messages.
    pub fn cancel_flag(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.cancel)
    }

    /// What the last GU, GN, CMD or GCMD put in the I/O area.
    pub fn area(&self) -> &[u8] {
        &self.area
    }

    /// The message in hand, for the I/O PCB.
    pub fn input(&self) -> Option<&Message> {
        self.in_hand.as_ref().map(|in_hand| &in_hand.queued.envelope.message)
    }

    /// The transaction that the program was scheduled for.
    pub fn transaction(&self) -> Option<Name> {
        self.scheduled.as_ref().map(|(transaction, _)| transaction.code)
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        self.back_out(Backout::Lost);
        self.shared.lock().regions.remove(&self.id);
        self.shared.changed.notify_all();
    }
}
