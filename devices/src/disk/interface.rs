//! All that a system asks of a file system.

use std::any::Any;
use std::io;
use std::sync::Arc;

/// A system's directory. Paths are relative to it: a folder, or `folder/file`.
pub trait Disk: Send + Sync {
    /// How a message should name `path`.
    fn place(&self, path: &str) -> String;
    /// Creates the directory itself, durably, if it is not there.
    fn create_root(&self) -> io::Result<()>;
    /// Takes the directory for this owner until the result is dropped. Fails with `WouldBlock` if it is taken.
    fn lock(&self) -> io::Result<Box<dyn Any + Send + Sync>>;
    /// The process that has taken the directory, if that can be told.
    fn locker(&self) -> Option<u32> {
        None
    }
    /// Opens a file to read and write.
    fn open(&self, path: &str) -> io::Result<Arc<dyn DiskFile>>;
    /// Creates an empty file, and its folder if need be. It replaces any file of that name.
    fn create(&self, path: &str) -> io::Result<Arc<dyn DiskFile>>;
    /// Creates a file without a name.
    fn create_temporary(&self) -> io::Result<Arc<dyn DiskFile>>;
    /// The names in a folder; none if there is no such folder.
    fn list(&self, folder: &str) -> io::Result<Vec<String>>;
    /// Removes a file, or a folder with all in it, if it is there.
    fn remove(&self, path: &str) -> io::Result<()>;
    /// Renames a folder, atomically. `to` must be absent or empty.
    fn rename_folder(&self, from: &str, to: &str) -> io::Result<()>;
    /// Makes the folder's own name, and the names in it, durable.
    fn sync_folder(&self, folder: &str) -> io::Result<()>;
}

/// An open file. Nothing is durable before [`DiskFile::sync`] has succeeded.
pub trait DiskFile: Send + Sync {
    /// Fills the whole buffer.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;
    /// Writes all the bytes.
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    /// Asks that some written bytes start on their way to the disk. It promises nothing, and `sync` reports any failure.
    fn write_behind(&self, _offset: u64, _bytes: u64) {}
    /// Its length in bytes.
    fn size(&self) -> io::Result<u64>;
    /// Shortens it.
    fn truncate(&self, size: u64) -> io::Result<()>;
    /// Makes its content and length durable.
    fn sync(&self) -> io::Result<()>;
}
