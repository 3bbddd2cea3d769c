//! Appends records to a file.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use espalier_engine::Status;

use super::format::{Fault, fault};

const BUFFER_BYTES: usize = 64 << 10;

pub(super) struct Writer {
    file: BufWriter<File>,
    offset: u64,
    /// A pipe or a device can be neither cut nor synchronised.
    regular: bool,
    changed: bool,
}

impl Writer {
    /// Opens or creates a file, and keeps only its first `kept` bytes if that is given.
    pub(super) fn open(path: &Path, kept: Option<u64>) -> Result<Writer, Fault> {
        Writer::prepared(path, kept).map_err(|error| fault(Status::OpenFailed, error))
    }

    fn prepared(path: &Path, kept: Option<u64>) -> io::Result<Writer> {
        let is_new = !path.exists();
        let file = File::options().append(true).create(true).open(path)?;
        let metadata = file.metadata()?;
        if let Some(kept) = kept.filter(|_| metadata.is_file()) {
            file.set_len(kept)?;
        }
        if is_new && let Some(folder) = path.canonicalize()?.parent() {
            File::open(folder)?.sync_all()?;
        }
        let (offset, regular) = (kept.unwrap_or(metadata.len()), metadata.is_file());
        Ok(Writer { file: BufWriter::with_capacity(BUFFER_BYTES, file), offset, regular, changed: true })
    }

    pub(super) fn offset(&self) -> u64 {
        self.offset
    }

    pub(super) fn write(&mut self, stored: &[u8]) -> Result<(), Fault> {
        self.changed = true;
        self.file.write_all(stored).map_err(|error| fault(Status::IoFailed, error))?;
        self.offset += stored.len() as u64;
        Ok(())
    }

    pub(super) fn flush(&mut self) -> Result<(), Fault> {
        self.file.flush().map_err(|error| fault(Status::IoFailed, error))
    }

    pub(super) fn sync(&mut self) -> Result<(), Fault> {
        let needs_sync = std::mem::take(&mut self.changed) && self.regular;
        let synced = self
            .file
            .flush()
            .and_then(|()| if needs_sync { self.file.get_ref().sync_data() } else { Ok(()) });
        synced.map_err(|error| fault(Status::IoFailed, error))
    }
}
