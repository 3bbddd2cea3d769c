//! A user's file as it is read: more than once if need be, and with its progress reported.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

/// `file` itself, or a copy if it is a pipe, which can be read only once.
pub(super) fn seekable(mut file: File) -> io::Result<File> {
    if !file.metadata()?.is_file() {
        let mut copy = tempfile::tempfile()?;
        io::copy(&mut file, &mut copy)?;
        file = copy;
    }
    file.rewind()?;
    Ok(file)
}

/// A file that tells `progress` how far into it the reader is.
pub(super) struct Watched<'a> {
    file: File,
    position: u64,
    progress: &'a mut dyn FnMut(u64) -> io::Result<()>,
}

impl<'a> Watched<'a> {
    pub(super) fn new(file: File, progress: &'a mut dyn FnMut(u64) -> io::Result<()>) -> Watched<'a> {
        Watched { file, position: 0, progress }
    }
}

impl Read for Watched<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = self.file.read(into)?;
        self.position += length as u64;
        (self.progress)(self.position)?;
        Ok(length)
    }
}

impl Seek for Watched<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = self.file.seek(to)?;
        Ok(self.position)
    }
}
