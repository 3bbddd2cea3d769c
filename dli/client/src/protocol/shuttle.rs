//! A stream through shared memory, between a server and the program in one of its message regions.
//!
//! Waking a process costs more than most calls do. So each side looks for the other's bytes for a moment before it
//! sleeps, and a socket carries only the wake-ups and the news that a side has gone. A program can write anywhere
//! in the memory, so the server believes nothing there that it has not checked.

use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU8, AtomicU32};
use std::time::{Duration, Instant};

use rustix::fs::{MemfdFlags, SealFlags, fcntl_add_seals, ftruncate, memfd_create};

const RING_BYTES: u32 = 32 << 10;
/// How long a side yields the processor and looks again, before it sleeps.
const SPIN: Duration = Duration::from_micros(100);
/// A yield that takes this long gave a whole time slice to other work, which a sleeper would have preempted.
/// The side then sleeps at once for a multiple of that time.
const SLOW_YIELD: Duration = Duration::from_millis(1);
const BACK_OFF: u32 = 20;
/// A program that is being loaded, or that soon ends, gains nothing from spinning.
const SETTLING: Duration = Duration::from_millis(50);

/// What a side sleeps for.
const NOTHING: u32 = 0;
const BYTES: u32 = 1;
const ROOM: u32 = 2;

/// What one side writes. The counts wrap.
#[repr(C, align(64))]
struct Side {
    sent: AtomicU32,
    taken: AtomicU32,
    /// The other side clears this, and then rings.
    awaits: AtomicU32,
    ring: [AtomicU8; RING_BYTES as usize],
}

struct Mapping(*const [Side; 2]);

pub(crate) struct Shuttle {
    mapping: Mapping,
    side: usize,
    bell: UnixStream,
    sent: u32,
    taken: u32,
    spins_from: Instant,
}

/// The socket and the memory of the program's end.
pub(crate) type Descriptors = [OwnedFd; 2];

#[allow(unsafe_code)]
impl Mapping {
    const BYTES: usize = size_of::<[Side; 2]>();

    fn of(memory: &OwnedFd) -> io::Result<Mapping> {
        let (access, file) = (libc::PROT_READ | libc::PROT_WRITE, memory.as_raw_fd());
        // SAFETY: a new mapping, at an address of the kernel's choice, replaces nothing.
        match unsafe { libc::mmap(std::ptr::null_mut(), Mapping::BYTES, access, libc::MAP_SHARED, file, 0) } {
            libc::MAP_FAILED => Err(io::Error::last_os_error()),
            address => Ok(Mapping(address.cast())),
        }
    }

    fn sides(&self) -> &[Side; 2] {
        // SAFETY: the file is sealed at this size, a page is aligned, and any bytes at any time are valid atomics.
        unsafe { &*self.0 }
    }
}

#[allow(unsafe_code)]
// SAFETY: it leads only to atomics.
unsafe impl Send for Mapping {}

#[allow(unsafe_code)]
impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: every reference into the mapping borrows from `self`.
        unsafe { libc::munmap(self.0.cast_mut().cast(), Mapping::BYTES) };
    }
}

impl Side {
    /// The ring's cells from a count on, round to where they began.
    fn cells(&self, count: u32) -> impl Iterator<Item = &AtomicU8> {
        let (before, after) = self.ring.split_at((count % RING_BYTES) as usize);
        after.iter().chain(before)
    }
}

impl Shuttle {
    /// The server's end, and what makes the program's.
    pub(crate) fn new() -> io::Result<(Shuttle, Descriptors)> {
        let memory = memfd_create("espalier-region", MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING)?;
        ftruncate(&memory, Mapping::BYTES as u64)?;
        fcntl_add_seals(&memory, SealFlags::SHRINK | SealFlags::GROW | SealFlags::SEAL)?;
        let (ours, theirs) = UnixStream::pair()?;
        Ok((Shuttle::on(0, ours, &memory)?, [theirs.into(), memory]))
    }

    pub(crate) fn join([bell, memory]: Descriptors) -> io::Result<Shuttle> {
        Shuttle::on(1, bell.into(), &memory)
    }

    fn on(side: usize, bell: UnixStream, memory: &OwnedFd) -> io::Result<Shuttle> {
        Ok(Shuttle {
            mapping: Mapping::of(memory)?,
            side,
            bell,
            sent: 0,
            taken: 0,
            spins_from: Instant::now() + SETTLING,
        })
    }

    /// The socket, which hangs up when the other side goes.
    pub(crate) fn socket(&self) -> io::Result<OwnedFd> {
        self.bell.as_fd().try_clone_to_owned()
    }

    fn own(&self) -> &Side {
        &self.mapping.sides()[self.side]
    }

    fn other(&self) -> &Side {
        &self.mapping.sides()[1 - self.side]
    }

    /// How many bytes can be read, or written, without waiting.
    fn available(&self, wanted: u32) -> io::Result<usize> {
        let count = match wanted {
            BYTES => self.other().sent.load(SeqCst).wrapping_sub(self.taken),
            _ => RING_BYTES.wrapping_sub(self.sent.wrapping_sub(self.other().taken.load(SeqCst))),
        };
        if count > RING_BYTES {
            return Err(io::Error::new(ErrorKind::InvalidData, "the region's shared memory is overwritten"));
        }
        Ok(count as usize)
    }

    /// Waits until some are available. None are once the other side has gone.
    fn wait(&mut self, wanted: u32) -> io::Result<usize> {
        let mut count = self.available(wanted)?;
        if count == 0 {
            count = self.spin(wanted)?;
        }
        while count == 0 {
            self.own().awaits.store(wanted, SeqCst);
            // If the other side has cleared the flag already, its ring must be heard.
            let sleeps = self.available(wanted)? == 0 || self.own().awaits.swap(NOTHING, SeqCst) == NOTHING;
            if sleeps && self.bell.read_exact(&mut [0]).is_err() {
                return self.available(wanted);
            }
            count = self.available(wanted)?;
        }
        Ok(count)
    }

    fn spin(&mut self, wanted: u32) -> io::Result<usize> {
        let start = Instant::now();
        let (mut now, mut count) = (start, 0);
        while count == 0 && now >= self.spins_from && now < start + SPIN {
            std::thread::yield_now();
            let before = std::mem::replace(&mut now, Instant::now());
            if now - before > SLOW_YIELD {
                self.spins_from = now + (now - before).min(10 * SLOW_YIELD) * BACK_OFF;
            }
            count = self.available(wanted)?;
        }
        Ok(count)
    }

    /// Wakes the other side, if it sleeps for what has just been `given`.
    fn ring(&self, given: u32) -> io::Result<()> {
        let awaits = &self.other().awaits;
        if awaits.load(SeqCst) == given && awaits.compare_exchange(given, NOTHING, SeqCst, SeqCst).is_ok() {
            // A side that has left so many rings unheard is not asleep.
            let flags = rustix::net::SendFlags::NOSIGNAL | rustix::net::SendFlags::DONTWAIT;
            rustix::net::send(&self.bell, &[0], flags)?;
        }
        Ok(())
    }
}

impl Read for Shuttle {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.wait(BYTES)?.min(bytes.len());
        let cells = self.other().cells(self.taken);
        bytes[..count].iter_mut().zip(cells).for_each(|(byte, cell)| *byte = cell.load(Relaxed));
        self.taken = self.taken.wrapping_add(count as u32);
        self.own().taken.store(self.taken, SeqCst);
        self.ring(ROOM).map(|()| count)
    }
}

impl Write for Shuttle {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.wait(ROOM)?.min(bytes.len());
        bytes[..count]
            .iter()
            .zip(self.own().cells(self.sent))
            .for_each(|(byte, cell)| cell.store(*byte, Relaxed));
        self.sent = self.sent.wrapping_add(count as u32);
        self.own().sent.store(self.sent, SeqCst);
        self.ring(BYTES).map(|()| count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pair() -> (Shuttle, Shuttle) {
        let (server, descriptors) = Shuttle::new().unwrap();
        (server, Shuttle::join(descriptors).unwrap())
    }

    #[test]
    fn bytes_come_back_whole_whether_the_sides_spin_or_sleep() {
        let ((mut server, mut program), mut random) = (pair(), fastrand::Rng::with_seed(1));
        (server.spins_from, program.spins_from) = (Instant::now(), Instant::now());
        let echo = std::thread::spawn(move || {
            let mut length = [0; 4];
            while program.read_exact(&mut length).is_ok() {
                let mut bytes = vec![0; u32::from_be_bytes(length) as usize];
                program.read_exact(&mut bytes).and_then(|()| program.write_all(&bytes)).unwrap();
            }
        });
        for round in 0..400 {
            let mut sent = vec![0; random.usize(1..if round % 50 == 0 { 100_000 } else { 300 })];
            random.fill(&mut sent);
            if round % 40 == 0 {
                std::thread::sleep(5 * SPIN);
            }
            server.write_all(&[&(sent.len() as u32).to_be_bytes()[..], &sent].concat()).unwrap();
            let mut received = vec![0; sent.len()];
            server.read_exact(&mut received).unwrap();
            assert_eq!(received, sent);
        }
        drop(server);
        echo.join().unwrap();
    }

    #[test]
    fn the_last_bytes_of_a_side_that_has_gone_are_read_and_a_full_ring_does_not_wait_for_it() {
        let (mut server, mut program) = pair();
        program.write_all(b"last").unwrap();
        drop(program);
        assert_eq!(io::read_to_string(&mut server).unwrap(), "last");
        assert!(server.write_all(&vec![0; 2 * RING_BYTES as usize]).is_err());
    }

    #[test]
    fn overwritten_counts_are_an_error() {
        let (mut server, program) = pair();
        program.own().sent.store(0x4040_4040, SeqCst);
        program.own().taken.store(0x4040_4040, SeqCst);
        assert_eq!(server.read(&mut [0]).unwrap_err().kind(), ErrorKind::InvalidData);
        assert_eq!(server.write(&[0]).unwrap_err().kind(), ErrorKind::InvalidData);
    }
}
