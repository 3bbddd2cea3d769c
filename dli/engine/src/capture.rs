//! Writes the calls of running programs as a DFSDDLT0 deck, with their results as compare cards.

pub(crate) mod cards;

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use espalier_definitions::{MAX_SOURCE_BYTES, Name};
use parking_lot::{Condvar, Mutex};

use crate::error::{Error, Result};
use crate::escape;

/// The most cards in a deck, all of which are held in memory for its run.
pub(crate) const MAX_CARDS: usize = 1_000_000;

/// Which programs of a PSB to capture. They take turns: one that starts a unit of work while another is being
/// captured is left out.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct CaptureScope {
    /// How many. Without a number, the capture goes on until it is ended.
    pub programs: Option<u64>,
    /// Whether one that is already running counts, from its next unit of work on.
    pub running: bool,
}

/// A capture in progress. Dropping it ends it.
pub struct Capture {
    taps: Arc<Taps>,
    tap: Arc<Tap>,
}

/// The captures of a system.
#[derive(Default)]
pub(crate) struct Taps {
    any: AtomicBool,
    all: Mutex<Vec<Arc<Tap>>>,
}

struct Tap {
    psb: Name,
    /// Programs that were scheduled before this are left out.
    since: Option<Instant>,
    deck: Mutex<DeckFile>,
    ended: Condvar,
}

/// The file is a sound deck after every call: a ROLB follows the cards of an open unit of work, until the next
/// cards overwrite it.
struct DeckFile {
    file: File,
    length: u64,
    /// How many have been written, with any that were taken back.
    cards: usize,
    /// The length before the last call.
    before_call: Option<u64>,
    has_escapes: bool,
    is_taken: bool,
    programs_left: Option<u64>,
    /// Present once the capture has ended.
    outcome: Option<Result<()>>,
}

/// One program's hold on a capture.
pub(crate) struct Recorder {
    tap: Arc<Tap>,
    is_in_unit: bool,
    /// The PCB that the last S card chose.
    pub(crate) pcb: Option<usize>,
    /// What the last get on each PCB returned.
    pub(crate) areas: Vec<Vec<u8>>,
}

impl Taps {
    pub(crate) fn open(self: &Arc<Self>, psb: Name, file: File, scope: CaptureScope) -> Result<Capture> {
        let heading = format!("U Calls of PSB {psb}\n");
        file.set_len(0).and_then(|()| file.write_all_at(heading.as_bytes(), 0)).map_err(unwritten)?;
        let deck = DeckFile {
            file,
            length: heading.len() as u64,
            cards: 1,
            before_call: None,
            has_escapes: false,
            is_taken: false,
            programs_left: scope.programs,
            outcome: None,
        };
        let since = (!scope.running).then(Instant::now);
        let tap = Arc::new(Tap { psb, since, deck: Mutex::new(deck), ended: Condvar::new() });
        let mut all = self.all.lock();
        all.push(Arc::clone(&tap));
        self.any.store(true, Ordering::Release);
        Ok(Capture { taps: Arc::clone(self), tap })
    }

    /// Takes a capture that is waiting for a program such as this.
    #[inline]
    pub(crate) fn take(&self, psb: Name, scheduled: Instant) -> Option<Recorder> {
        if !self.any.load(Ordering::Acquire) {
            return None;
        }
        let takes = |tap: &&Arc<Tap>| {
            tap.psb == psb && tap.since.is_none_or(|since| since <= scheduled) && {
                let mut deck = tap.deck.lock();
                deck.outcome.is_none() && !std::mem::replace(&mut deck.is_taken, true)
            }
        };
        let tap = self.all.lock().iter().find(takes).cloned()?;
        Some(Recorder { tap, is_in_unit: false, pcb: None, areas: Vec::new() })
    }
}

impl Capture {
    /// Waits until the capture has ended by itself, but no longer than `patience`. False if it goes on.
    pub fn wait(&self, patience: Duration) -> Result<bool> {
        let mut deck = self.tap.deck.lock();
        self.tap.ended.wait_while_for(&mut deck, |deck| deck.outcome.is_none(), patience);
        match &mut deck.outcome {
            Some(outcome) => std::mem::replace(outcome, Ok(())).map(|()| true),
            None => Ok(false),
        }
    }
}

impl Drop for Capture {
    fn drop(&mut self) {
        self.tap.deck.lock().outcome = Some(Ok(()));
        let mut all = self.taps.all.lock();
        all.retain(|tap| !Arc::ptr_eq(tap, &self.tap));
        self.taps.any.store(!all.is_empty(), Ordering::Release);
    }
}

impl Recorder {
    /// Adds the cards of a database call, or with `is_call` false of a service. False once the capture has ended.
    pub(crate) fn record(&mut self, cards: &str, is_call: bool) -> bool {
        self.is_in_unit = true;
        self.tap.write(|deck| {
            deck.before_call = is_call.then_some(deck.length);
            deck.append(cards, &cards::sync_point(false))
        })
    }

    /// Adds the end of a unit of work, if that has any cards. False once the capture has ended.
    pub(crate) fn end_unit(&mut self, committed: bool) -> bool {
        let is_in_unit = std::mem::take(&mut self.is_in_unit);
        self.tap.write(|deck| {
            deck.before_call = None;
            if is_in_unit { deck.append(&cards::sync_point(committed), "") } else { Ok(()) }
        })
    }

    /// Takes back the last call, which was only a trial.
    pub(crate) fn retract(&mut self) {
        self.pcb = None;
        self.tap.write(|deck| {
            let Some(length) = deck.before_call.take() else { return Ok(()) };
            (deck.length, deck.has_escapes) = (length, false);
            deck.file.set_len(length).map_err(unwritten)?;
            deck.append("", &cards::sync_point(false))
        });
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        self.end_unit(false);
        self.tap.write(|deck| {
            (deck.is_taken, deck.programs_left) =
                (false, deck.programs_left.map(|left| left.saturating_sub(1)));
            deck.outcome = (deck.programs_left == Some(0)).then_some(Ok(()));
            Ok(())
        });
    }
}

impl Tap {
    /// Changes the deck unless the capture has ended, and tells whether it goes on. A failure ends only the capture.
    fn write(&self, change: impl FnOnce(&mut DeckFile) -> Result<()>) -> bool {
        let mut deck = self.deck.lock();
        if deck.outcome.is_none()
            && let Err(error) = change(&mut deck)
        {
            deck.outcome = Some(Err(error));
        }
        if deck.outcome.is_some() {
            self.ended.notify_all();
        }
        deck.outcome.is_none()
    }
}

impl DeckFile {
    fn append(&mut self, cards: &str, provisional: &str) -> Result<()> {
        let needs_escapes = !self.has_escapes && cards.contains(escape::MARK);
        let text = if needs_escapes {
            format!("{}\n{cards}{provisional}", escape::CARD)
        } else {
            [cards, provisional].concat()
        };
        self.cards += cards.lines().count();
        if self.length + text.len() as u64 > MAX_SOURCE_BYTES as u64 || self.cards >= MAX_CARDS {
            return Err(Error::Refused(format!(
                "the capture ended early: a deck may have {} MiB and {MAX_CARDS} cards",
                MAX_SOURCE_BYTES >> 20
            )));
        }
        self.file.write_all_at(text.as_bytes(), self.length).map_err(unwritten)?;
        self.length += (text.len() - provisional.len()) as u64;
        self.has_escapes |= needs_escapes;
        Ok(())
    }
}

fn unwritten(cause: io::Error) -> Error {
    Error::Io { action: "write the captured deck", cause }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The deck starts just short of each figure, which would take long to write.
    ///
    /// Limit: Decks: A captured deck
    #[test]
    fn a_capture_ends_before_its_deck_is_too_large_to_run() {
        espalier_trials::capped(|| {
            for (length, cards) in [(MAX_SOURCE_BYTES as u64 - 40, 0), (0, MAX_CARDS - 2)] {
                let (taps, psb) = (Arc::<Taps>::default(), Name::new("ANY").unwrap());
                let scope = CaptureScope { programs: None, running: true };
                let capture = taps.open(psb, tempfile::tempfile().unwrap(), scope).unwrap();
                let mut deck = capture.tap.deck.lock();
                (deck.length, deck.cards) = (length, cards);
                drop(deck);
                let (mut recorder, call) =
                    (taps.take(psb, Instant::now()).unwrap(), cards::call("GHNP", &[]));
                assert!(recorder.record(&call, true) && !recorder.record(&call, true));
                let error = capture.wait(Duration::ZERO).unwrap_err().to_string();
                assert!(error.contains("32 MiB and 1000000 cards"), "{error}");
            }
        });
    }
}
