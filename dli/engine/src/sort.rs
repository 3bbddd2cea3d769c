//! Sorting more entries than memory holds.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// How much a sorter holds before it writes a run to a work file.
const MEMORY_BYTES: usize = 48 << 20;
/// How many runs of one size are merged into a longer one. It bounds the open files and their buffers.
const FAN_IN: usize = 64;
const BUFFER_BYTES: usize = 128 << 10;
/// An entry is the lengths of its key and its value, four bytes each, and then both.
const HEAD_BYTES: usize = 8;

/// Takes keys and values in any order, and gives them back by key. Equal keys keep their order.
pub(crate) struct Sorter {
    folder: PathBuf,
    memory_bytes: usize,
    entries: Vec<u8>,
    slots: Vec<Slot>,
    /// Oldest first, each with how many merges went into it.
    runs: Vec<(File, usize)>,
}

/// Where an entry starts, and the first bytes of its key, which decide most comparisons.
#[derive(Clone, Copy)]
struct Slot {
    lead: u64,
    start: usize,
}

/// A run that is being merged. The greatest in a heap is the one with the lowest key.
struct Run {
    file: BufReader<File>,
    entry: Vec<u8>,
    age: usize,
}

fn work_file(cause: io::Error) -> Error {
    Error::Io { action: "use a work file for sorting", cause }
}

/// The error for an entry that does not have the parts that were pushed.
pub(crate) fn damaged() -> Error {
    work_file(io::ErrorKind::InvalidData.into())
}

/// The lengths of the key and the value of the entry at the start of `bytes`.
fn lengths(bytes: &[u8]) -> (usize, usize) {
    let length =
        |at: usize| u32::from_le_bytes([bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]]) as usize;
    (length(0), length(4))
}

fn whole(bytes: &[u8]) -> &[u8] {
    let (key, value) = lengths(bytes);
    &bytes[..HEAD_BYTES + key + value]
}

fn parts(bytes: &[u8]) -> (&[u8], &[u8]) {
    whole(bytes)[HEAD_BYTES..].split_at(lengths(bytes).0)
}

impl Sorter {
    /// Work files go to `folder`, or without one to the temporary folder. They have no names, so none is left behind.
    pub(crate) fn new(folder: Option<&Path>) -> Sorter {
        let folder = folder.map_or_else(std::env::temp_dir, Path::to_owned);
        Sorter {
            folder,
            memory_bytes: MEMORY_BYTES,
            entries: Vec::new(),
            slots: Vec::new(),
            runs: Vec::new(),
        }
    }

    /// Adds an entry whose value is the pieces of `value` joined.
    pub(crate) fn push(&mut self, key: &[u8], value: &[&[u8]]) -> Result<()> {
        let lead = u64::from_be_bytes(std::array::from_fn(|at| key.get(at).copied().unwrap_or_default()));
        self.slots.push(Slot { lead, start: self.entries.len() });
        for length in [key.len(), value.iter().map(|piece| piece.len()).sum()] {
            self.entries.extend_from_slice(&(length as u32).to_le_bytes());
        }
        self.entries.extend_from_slice(key);
        value.iter().for_each(|piece| self.entries.extend_from_slice(piece));
        if self.entries.len() + 2 * size_of_val(self.slots.as_slice()) >= self.memory_bytes {
            self.spill()?;
        }
        Ok(())
    }

    /// Hands every key and value to `each`, in order.
    pub(crate) fn drain(mut self, mut each: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        let mut split = |entry: &[u8]| {
            let (key, value) = parts(entry);
            each(key, value)
        };
        if self.runs.is_empty() {
            return self.drain_memory(split);
        }
        self.spill()?;
        (self.entries, self.slots) = (Vec::new(), Vec::new());
        merge(self.runs, &mut split)
    }

    fn drain_memory(&mut self, mut each: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let key = |slot: &Slot| parts(&self.entries[slot.start..]).0;
        self.slots.sort_by(|one, other| one.lead.cmp(&other.lead).then_with(|| key(one).cmp(key(other))));
        self.slots.drain(..).try_for_each(|slot| each(whole(&self.entries[slot.start..])))?;
        self.entries.clear();
        Ok(())
    }

    fn spill(&mut self) -> Result<()> {
        let mut run = self.new_run()?;
        self.drain_memory(|entry| run.write_all(entry).map_err(work_file))?;
        for merges in 0.. {
            self.runs.push((run.into_inner().map_err(|error| work_file(error.into_error()))?, merges));
            let Some(first) =
                self.runs.len().checked_sub(FAN_IN).filter(|first| self.runs[*first].1 == merges)
            else {
                break;
            };
            run = self.new_run()?;
            merge(self.runs.split_off(first), |entry| run.write_all(entry).map_err(work_file))?;
        }
        Ok(())
    }

    fn new_run(&self) -> Result<BufWriter<File>> {
        Ok(BufWriter::with_capacity(BUFFER_BYTES, tempfile::tempfile_in(&self.folder).map_err(work_file)?))
    }
}

fn merge(files: Vec<(File, usize)>, mut each: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
    let mut heap = BinaryHeap::new();
    for (age, (mut file, _)) in files.into_iter().enumerate() {
        file.rewind().map_err(work_file)?;
        let mut run = Run { file: BufReader::with_capacity(BUFFER_BYTES, file), entry: Vec::new(), age };
        if run.advance().map_err(work_file)? {
            heap.push(run);
        }
    }
    while let Some(mut lowest) = heap.peek_mut() {
        each(&lowest.entry)?;
        if !lowest.advance().map_err(work_file)? {
            PeekMut::pop(lowest);
        }
    }
    Ok(())
}

impl Run {
    fn advance(&mut self) -> io::Result<bool> {
        if self.file.fill_buf()?.is_empty() {
            return Ok(false);
        }
        self.entry.resize(self.entry.len().max(HEAD_BYTES), 0);
        self.file.read_exact(&mut self.entry[..HEAD_BYTES])?;
        let (key, value) = lengths(&self.entry);
        self.entry.resize(HEAD_BYTES + key + value, 0);
        self.file.read_exact(&mut self.entry[HEAD_BYTES..])?;
        Ok(true)
    }
}

impl Ord for Run {
    fn cmp(&self, other: &Run) -> Ordering {
        (parts(&other.entry).0, other.age).cmp(&(parts(&self.entry).0, self.age))
    }
}

impl PartialOrd for Run {
    fn partial_cmp(&self, other: &Run) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Run {
    fn eq(&self, other: &Run) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Run {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_amount_of_memory_gives_a_stable_sort() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut key = || -> Vec<u8> { (0..random.usize(..12)).map(|_| random.u8(..2)).collect() };
        let entries: Vec<_> = (0..3000u32).map(|number| (key(), number.to_be_bytes().to_vec())).collect();
        let mut expected = entries.clone();
        expected.sort();
        for memory_bytes in [500, 20_000, MEMORY_BYTES] {
            let (mut sorter, mut sorted) = (Sorter { memory_bytes, ..Sorter::new(None) }, Vec::new());
            entries.iter().for_each(|(key, value)| sorter.push(key, &[&value[..1], &value[1..]]).unwrap());
            assert!(sorter.runs.len() < 2 * FAN_IN);
            let collect = |key: &[u8], value: &[u8]| {
                sorted.push((key.to_vec(), value.to_vec()));
                Ok(())
            };
            sorter.drain(collect).unwrap();
            assert_eq!(sorted, expected);
        }
    }
}
