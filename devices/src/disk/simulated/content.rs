//! A simulated file's bytes: as the process sees them, and as a power cut would leave them.

use fastrand::Rng;

const SECTOR_BYTES: usize = 512;

enum Change {
    Write(usize, Vec<u8>),
    Truncate(usize),
}

#[derive(Default)]
pub(super) struct Content {
    pub(super) cached: Vec<u8>,
    durable: Vec<u8>,
    /// What has reached `cached` since the last sync.
    pending: Vec<Change>,
    /// A nameless file cannot outlive the process, so its changes are not tracked.
    pub(super) temporary: bool,
}

impl Content {
    pub(super) fn write(&mut self, offset: usize, bytes: &[u8]) {
        put(&mut self.cached, offset, bytes);
        if !self.temporary {
            self.pending.push(Change::Write(offset, bytes.to_vec()));
        }
    }

    pub(super) fn truncate(&mut self, size: usize) {
        self.cached.truncate(size);
        self.pending.push(Change::Truncate(size));
    }

    pub(super) fn sync(&mut self) {
        for change in std::mem::take(&mut self.pending) {
            match change {
                Change::Write(offset, bytes) => put(&mut self.durable, offset, &bytes),
                Change::Truncate(size) => self.durable.truncate(size),
            }
        }
    }

    /// Loses, tears and reorders the pending writes. The cache still shows them all, as on Linux after a
    /// failed sync.
    pub(super) fn sync_partly(&mut self, random: &mut Rng) {
        let mut changes = std::mem::take(&mut self.pending);
        if random.bool() {
            random.shuffle(&mut changes);
        }
        for change in changes {
            match (change, random.u8(..3)) {
                (_, 0) => {}
                (Change::Truncate(size), _) => self.durable.truncate(size),
                (Change::Write(offset, bytes), 1) => put(&mut self.durable, offset, &bytes),
                (Change::Write(offset, bytes), _) => self.tear(offset, &bytes, random),
            }
        }
    }

    pub(super) fn lose_power(&mut self, random: &mut Rng) {
        self.sync_partly(random);
        self.cached.clone_from(&self.durable);
    }

    pub(super) fn flip(&mut self, offset: usize) {
        self.sync();
        self.cached[offset] ^= 0x01;
        self.durable[offset] ^= 0x01;
    }

    fn tear(&mut self, mut offset: usize, mut bytes: &[u8], random: &mut Rng) {
        while !bytes.is_empty() {
            let (sector, rest) = bytes.split_at(bytes.len().min(SECTOR_BYTES - offset % SECTOR_BYTES));
            if random.bool() {
                put(&mut self.durable, offset, sector);
            }
            (offset, bytes) = (offset + sector.len(), rest);
        }
    }
}

fn put(file: &mut Vec<u8>, offset: usize, bytes: &[u8]) {
    if let Some(hole) = offset.checked_sub(file.len()) {
        file.extend_from_slice(&vec![0; hole]);
    }
    let (over, beyond) = bytes.split_at(bytes.len().min(file.len() - offset));
    file[offset..][..over.len()].copy_from_slice(over);
    file.extend_from_slice(beyond);
}
