//! Bulk loading. The caller's thread collects entries, and a second one makes them into pages and writes those.

use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::{self, JoinHandle};

use parking_lot::Mutex;

use crate::error::{Error, Result, check_entry};
use crate::page::Cells;
use crate::store::Store;
use crate::tree::{Builder, Tree};
use crate::tree_id::TreeId;

/// Entries go to the builder in batches of this size.
const BATCH_BYTES: usize = 256 << 10;
/// How far the caller may get ahead of the disk.
const BATCHES_WAITING_MAX: usize = 16;

/// New content for a tree, written straight to a data set of its own in full pages.
///
/// It takes effect through `Unit::install`. Dropping it frees the data set.
pub struct Loader {
    pub(crate) tree: TreeId,
    /// It always has the last entry.
    batch: Cells,
    /// A loader of less than a batch never starts one.
    worker: Option<Worker>,
    builder: Arc<Mutex<Builder>>,
    /// The volumes must stay ours while it writes to them, so this is dropped last.
    store: Store,
}

/// A thread that builds from the batches that it is sent, until one fails. Dropping this waits for it.
struct Worker {
    batches: Option<SyncSender<Cells>>,
    thread: Option<JoinHandle<()>>,
}

impl Loader {
    pub(crate) fn new(tree: TreeId, builder: Builder, store: Store) -> Self {
        Self { tree, batch: Cells::new(0), worker: None, builder: Arc::new(Mutex::new(builder)), store }
    }

    /// Adds an entry, whose key must be above the one before. An entry that is refused changes nothing. A write that
    /// fails is reported by a later call, or else by `Unit::install`.
    #[inline]
    pub fn push(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        check_entry(key, value)?;
        if !self.batch.may_be_followed_by(key) {
            return Err(Error::OutOfOrder);
        }
        if self.batch.size_bytes() >= BATCH_BYTES {
            self.hand_over()?;
        }
        self.batch.push(key, value);
        Ok(())
    }

    pub(crate) fn finish(self) -> Result<Arc<Tree>> {
        drop(self.worker);
        let mut builder = Arc::into_inner(self.builder).expect("the worker has ended").into_inner();
        builder.append(&self.batch)?;
        builder.finish()
    }

    fn hand_over(&mut self) -> Result<()> {
        if self.worker.is_none() && self.store.kernel().options.background {
            self.worker = Worker::start(self.builder.clone());
        }
        let room = self.batch.with_same_room();
        let mut batch = std::mem::replace(&mut self.batch, room);
        if let Some(batches) = self.worker.as_ref().and_then(|worker| worker.batches.as_ref()) {
            let Err(unsent) = batches.send(batch) else { return Ok(()) };
            // The worker has met a failure, which the builder will repeat.
            (self.worker, batch) = (None, unsent.0);
        }
        self.builder.lock().append(&batch)
    }
}

impl Worker {
    /// `None` if no thread is to be had. The caller then does the work.
    fn start(builder: Arc<Mutex<Builder>>) -> Option<Self> {
        let (batches, received) = sync_channel::<Cells>(BATCHES_WAITING_MAX);
        let build = move || drop(received.iter().try_for_each(|batch| builder.lock().append(&batch)));
        let thread = thread::Builder::new().name("load".into()).spawn(build).ok()?;
        Some(Self { batches: Some(batches), thread: Some(thread) })
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.batches = None;
        // Batches were lost with a thread that panicked, so the load must not go on.
        if let Some(Err(panic)) = self.thread.take().map(JoinHandle::join)
            && !thread::panicking()
        {
            std::panic::resume_unwind(panic);
        }
    }
}
