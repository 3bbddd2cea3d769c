//! Appends to the log, and makes many commits durable with one sync.
//!
//! A record gets its place, and the room for it, when it is appended, so a full disk refuses that one commit
//! and harms no other. Whoever first waits for an unwritten record writes the frame for all who are in it.
//! Those who come meanwhile sleep until their own commits are durable, and the log's thread writes their frame.

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::{Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::Duration;

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::record::{Event, LogPosition, LogRecord, OVERHEAD_BYTES};
use super::volumes::{HEADER_BYTES, LogVolume, LogVolumes};
use crate::clock;
use crate::error::{Error, Result};
use crate::forest::{Published, Version};
use crate::limits::MAX_LABEL_LEN;

/// A frame takes no more records once it is this long, and an appender waits when this many frames do.
const FRAME_BYTES: usize = 1 << 20;
const QUEUED_FRAMES_MAX: usize = 4;
const USUAL_FRAME_BYTES: usize = 4 << 10;
/// The background thread writes records that nobody waits for after this long.
const IDLE_FLUSH: Duration = Duration::from_millis(200);
/// Room for a frame of one record that has no bytes of its own.
const SMALL_FRAME_BYTES: u64 = (HEADER_BYTES + OVERHEAD_BYTES + MAX_LABEL_LEN) as u64;

struct Frame {
    volume: Arc<LogVolume>,
    offset: u64,
    bytes: Vec<u8>,
    /// What its last commit made.
    version: Option<Arc<Version>>,
}

/// Where the next record goes.
struct Tail {
    volume: Arc<LogVolume>,
    end: u64,
    /// Of the last record. Times in the log do not go back while the system runs, whatever the clock does.
    time_us: u64,
}

#[derive(Default)]
struct Queue {
    frames: VecDeque<Frame>,
    /// Whether the last of `frames` takes more records.
    open: bool,
    writing: bool,
    begun_frames: u64,
    written_frames: u64,
    written_bytes: u64,
    /// Futures and sleeping threads, each with the commit that it waits for.
    wakers: Vec<(u64, Waker)>,
    failure: Option<Error>,
    stopping: bool,
}

struct Sleeper(Thread);

impl Wake for Sleeper {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

pub(crate) struct Log {
    pub(crate) volumes: LogVolumes,
    /// The newest commit that a crash cannot undo.
    pub(crate) durable: Published,
    volume_bytes: u64,
    /// Whether a thread runs [`Self::serve`].
    served: bool,
    tail: Mutex<Tail>,
    queue: Mutex<Queue>,
    written: Condvar,
    wanted: Condvar,
}

impl Log {
    pub(crate) fn new(
        volumes: LogVolumes,
        (volume, end): (LogVolume, u64),
        durable: Arc<Version>,
        volume_bytes: u64,
        served: bool,
    ) -> Self {
        Self {
            volumes,
            durable: Published::new(durable),
            volume_bytes,
            served,
            tail: Mutex::new(Tail { volume: Arc::new(volume), end, time_us: 0 }),
            queue: Mutex::default(),
            written: Condvar::new(),
            wanted: Condvar::new(),
        }
    }

    /// Gives a record its place, and returns about how many bytes it takes. `version` becomes the durable one
    /// when it is written.
    pub(crate) fn append(
        &self,
        sequence: u64,
        label: &str,
        event: &Event,
        version: Option<Arc<Version>>,
    ) -> Result<u64> {
        let mut tail = self.tail.lock();
        self.wait_until(|queue| queue.frames.len() < QUEUED_FRAMES_MAX)?;
        self.make_room(&mut tail, sequence, SMALL_FRAME_BYTES + event.size_bytes() as u64)?;
        self.enqueue(&mut tail, sequence, label, event, version)
    }

    /// Ends the current frame, and returns where the next will start.
    pub(crate) fn cut(&self) -> LogPosition {
        let tail = self.tail.lock();
        self.queue.lock().open = false;
        LogPosition { volume: tail.volume.number, offset: tail.end }
    }

    /// Makes sure that the next record needs no more disk space, if it has no bytes of its own.
    pub(crate) fn reserve(&self, sequence: u64) -> Result<()> {
        self.make_room(&mut self.tail.lock(), sequence, SMALL_FRAME_BYTES)
    }

    /// Goes on to the next volume, unless this one is still empty. Returns the number of the one now in use.
    pub(crate) fn switch(&self, sequence: u64) -> Result<u32> {
        let mut tail = self.tail.lock();
        self.make_room_within(0, &mut tail, sequence, SMALL_FRAME_BYTES)?;
        Ok(tail.volume.number)
    }

    /// Returns once everything appended so far is durable.
    pub(crate) fn flush(&self) -> Result<()> {
        let begun = self.queue.lock().begun_frames;
        self.wait_until(|queue| queue.written_frames >= begun)
    }

    /// Returns once commit `sequence` is durable.
    pub(crate) fn wait(&self, sequence: u64) -> Result<()> {
        let is_durable = || self.durable.sequence() >= sequence;
        while !is_durable() {
            let mut queue = self.queue.lock();
            if is_durable() || !self.served || queue.stopping || queue.failure.is_some() {
                drop(queue);
                return self.wait_until(|_| is_durable());
            }
            if !self.write_next(&mut queue) {
                queue.wakers.push((sequence, Arc::new(Sleeper(thread::current())).into()));
                drop(queue);
                thread::park();
            }
        }
        Ok(())
    }

    /// [`Self::wait`] for a future.
    pub(crate) fn poll(&self, sequence: u64, waker: &Waker) -> Poll<Result<()>> {
        if self.served && self.durable.sequence() < sequence {
            let mut queue = self.queue.lock();
            if self.durable.sequence() < sequence && queue.failure.is_none() {
                queue.wakers.push((sequence, waker.clone()));
                // Whoever is writing calls the log's thread afterwards.
                if !queue.writing {
                    drop(queue);
                    self.wanted.notify_one();
                }
                return Poll::Pending;
            }
        }
        Poll::Ready(self.wait(sequence))
    }

    /// Fails if the log has been halted.
    pub(crate) fn check(&self) -> Result<()> {
        self.queue.lock().failure.clone().map_or(Ok(()), Err)
    }

    /// Refuses all further work, because the state of the disk is in doubt. Returns the error that says so.
    pub(crate) fn halt(&self, cause: Error) -> Error {
        let mut queue = self.queue.lock();
        let failure = queue.fail(cause);
        self.wake(&mut queue);
        failure
    }

    /// The frames and the bytes written so far.
    pub(crate) fn written(&self) -> (u64, u64) {
        let queue = self.queue.lock();
        (queue.written_frames, queue.written_bytes)
    }

    /// Writes the frames that futures and sleeping threads wait for, until [`Self::stop`].
    pub(crate) fn serve(&self) {
        let mut queue = self.queue.lock();
        let mut overdue = false;
        while !queue.stopping {
            if (overdue || !queue.wakers.is_empty()) && self.write_next(&mut queue) {
                overdue = false;
            } else {
                overdue = self.wanted.wait_for(&mut queue, IDLE_FLUSH).timed_out();
            }
        }
    }

    pub(crate) fn stop(&self) {
        self.queue.lock().stopping = true;
        self.wanted.notify_all();
    }

    fn make_room(&self, tail: &mut Tail, sequence: u64, bytes: u64) -> Result<()> {
        self.make_room_within(self.volume_bytes, tail, sequence, bytes)
    }

    /// Goes on to the next volume if `bytes` more would take this one past `volume_bytes`.
    fn make_room_within(&self, volume_bytes: u64, tail: &mut Tail, sequence: u64, bytes: u64) -> Result<()> {
        let mut attempt = || {
            if tail.end > 0 && tail.end + bytes > volume_bytes {
                tail.volume.reserve(tail.end + SMALL_FRAME_BYTES)?;
                let next = self.volumes.create(tail.volume.number + 1)?;
                self.enqueue(tail, sequence, "", &Event::NextVolume, None)?;
                self.queue.lock().open = false;
                (tail.volume, tail.end) = (Arc::new(next), 0);
            }
            tail.volume.reserve(tail.end + bytes)
        };
        attempt()
            .map_err(|error| if matches!(error, Error::Halted { .. }) { self.halt(error) } else { error })
    }

    fn enqueue(
        &self,
        tail: &mut Tail,
        sequence: u64,
        label: &str,
        event: &Event,
        mut version: Option<Arc<Version>>,
    ) -> Result<u64> {
        tail.time_us = tail.time_us.max(clock::now_us());
        let mut queue = self.queue.lock();
        queue.failure.clone().map_or(Ok(()), Err)?;
        let open = queue.open;
        let mut frame = queue.frames.pop_back_if(|_| open).unwrap_or_else(|| {
            queue.begun_frames += 1;
            let mut bytes = Vec::with_capacity(USUAL_FRAME_BYTES);
            bytes.resize(HEADER_BYTES, 0);
            Frame { volume: tail.volume.clone(), offset: tail.end, bytes, version: None }
        });
        frame.bytes.reserve(SMALL_FRAME_BYTES as usize + event.size_bytes());
        LogRecord::encode(&mut frame.bytes, tail.time_us, sequence, label, event);
        if version.is_some() {
            std::mem::swap(&mut frame.version, &mut version);
        }
        let start = std::mem::replace(&mut tail.end, frame.offset + frame.bytes.len() as u64);
        queue.open = frame.bytes.len() < FRAME_BYTES;
        queue.frames.push_back(frame);
        Ok(tail.end - start)
    }

    fn wait_until(&self, done: impl Fn(&Queue) -> bool) -> Result<()> {
        let mut queue = self.queue.lock();
        while !done(&queue) {
            queue.failure.clone().map_or(Ok(()), Err)?;
            if !self.write_next(&mut queue) {
                self.written.wait(&mut queue);
            }
        }
        Ok(())
    }

    /// Writes the first frame, unless there is none or another thread is writing.
    fn write_next(&self, queue: &mut MutexGuard<Queue>) -> bool {
        let may_write = !queue.writing && queue.failure.is_none();
        let Some(mut frame) = queue.frames.pop_front_if(|_| may_write) else { return false };
        queue.open &= !queue.frames.is_empty();
        queue.writing = true;
        let outcome =
            MutexGuard::unlocked(queue, || frame.volume.write_frame(frame.offset, &mut frame.bytes));
        queue.writing = false;
        let mut superseded = None;
        match outcome {
            Ok(()) => {
                queue.written_frames += 1;
                queue.written_bytes += frame.bytes.len() as u64;
                superseded = frame.version.map(|version| self.durable.replace(version));
            }
            Err(cause) => drop(queue.fail(cause)),
        }
        self.wake(queue);
        MutexGuard::unlocked(queue, || drop(superseded));
        true
    }

    fn wake(&self, queue: &mut MutexGuard<Queue>) {
        let settled = if queue.failure.is_some() { u64::MAX } else { self.durable.sequence() };
        let ready: Vec<_> = queue.wakers.extract_if(.., |(sequence, _)| *sequence <= settled).collect();
        let others_wait = !queue.wakers.is_empty();
        MutexGuard::unlocked(queue, || {
            self.written.notify_all();
            if others_wait {
                self.wanted.notify_one();
            }
            ready.into_iter().for_each(|(_, waker)| waker.wake());
        });
    }
}

impl Queue {
    fn fail(&mut self, cause: Error) -> Error {
        let halted = || {
            tracing::error!("{cause}");
            if matches!(cause, Error::Halted { .. }) {
                cause
            } else {
                Error::Halted { cause: cause.to_string() }
            }
        };
        self.failure.get_or_insert_with(halted).clone()
    }
}
