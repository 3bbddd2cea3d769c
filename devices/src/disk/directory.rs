//! The real file system.

use std::any::Any;
use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::interface::{Disk, DiskFile};

/// Volumes hold every user's data and the password hashes, so only their owner may read them.
const FILE_MODE: u32 = 0o600;
/// The folders that hold volumes.
const LINKED_FOLDERS: [&str; 2] = ["dasd", "log"];

/// A directory of the real file system.
///
/// A folder may be a symbolic link to another disk. Folders that only add a suffix to its
/// name, as `dasd.new` does, then lie on that disk too, so that one can be renamed to the other.
#[derive(Debug)]
pub struct Directory {
    root: PathBuf,
}

impl Directory {
    /// The directory at `root`. It is fixed now, so a later change of working directory does not move it.
    pub fn at(root: &Path) -> Arc<dyn Disk> {
        Arc::new(Self { root: std::path::absolute(root).unwrap_or_else(|_| root.into()) })
    }

    fn resolve(&self, path: &str) -> PathBuf {
        let stem = path.split(['.', '/']).next().unwrap_or_default();
        match fs::read_link(self.root.join(stem)) {
            Ok(target) if !stem.is_empty() => {
                let mut resolved = self.root.join(target.components().as_path()).into_os_string();
                resolved.push(&path[stem.len()..]);
                resolved.into()
            }
            _ => self.root.join(path),
        }
    }

    /// The other directories that links lead into.
    fn annexes(&self) -> io::Result<BTreeSet<PathBuf>> {
        let names = LINKED_FOLDERS.iter().map(|folder| self.resolve(folder));
        let mut parents: BTreeSet<_> =
            names.filter_map(|folder| folder.parent()?.canonicalize().ok()).collect();
        parents.remove(&self.root.canonicalize()?);
        Ok(parents)
    }
}

/// Unlocks explicitly, because a child between fork and exec shares the descriptor and would keep the lock.
struct Lock(File);

impl Drop for Lock {
    fn drop(&mut self) {
        self.0.unlock().ok();
    }
}

impl Disk for Directory {
    fn place(&self, path: &str) -> String {
        if path.is_empty() {
            self.root.display().to_string()
        } else {
            self.resolve(path).display().to_string()
        }
    }

    fn create_root(&self) -> io::Result<()> {
        let missing = self.root.ancestors().take_while(|path| !path.exists()).count();
        fs::create_dir_all(&self.root)?;
        self.root.ancestors().skip(1).take(missing).try_for_each(|parent| File::open(parent)?.sync_all())
    }

    fn lock(&self) -> io::Result<Box<dyn Any + Send + Sync>> {
        let lock = |directory: PathBuf| {
            let file = File::open(directory)?;
            file.try_lock()?;
            Ok(Lock(file))
        };
        // Otherwise two systems that link to the same volumes could both open them.
        let locks = [self.root.clone()].into_iter().chain(self.annexes()?).map(lock);
        Ok(Box::new(locks.collect::<io::Result<Vec<_>>>()?))
    }

    /// Linux lists locks as `1: FLOCK ADVISORY WRITE process device:inode 0 EOF`. A layered file system shows another
    /// device there than to `stat`, so only the inode is compared, and two that match tell nothing.
    fn locker(&self) -> Option<u32> {
        let inode = format!(":{}", fs::metadata(&self.root).ok()?.ino());
        let locks = fs::read_to_string("/proc/locks").ok()?;
        let mut found =
            locks.lines().filter_map(|line| match line.split_whitespace().collect::<Vec<_>>()[..] {
                [_, "FLOCK", _, _, process, file, ..] if file.ends_with(&inode) => process.parse().ok(),
                _ => None,
            });
        found.next().filter(|process| *process > 0 && found.next().is_none())
    }

    fn open(&self, path: &str) -> io::Result<Arc<dyn DiskFile>> {
        let path = self.resolve(path);
        let file = File::options().read(true).write(true).open(&path).or_else(|error| match error.kind() {
            // An image copy may well be write-protected, and is only read.
            io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => File::open(&path),
            _ => Err(error),
        });
        Ok(Arc::new(file?))
    }

    fn create(&self, path: &str) -> io::Result<Arc<dyn DiskFile>> {
        let path = self.resolve(path);
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let file =
            File::options().read(true).write(true).create(true).truncate(true).mode(FILE_MODE).open(path)?;
        Ok(Arc::new(file))
    }

    fn create_temporary(&self) -> io::Result<Arc<dyn DiskFile>> {
        Ok(Arc::new(tempfile::tempfile_in(&self.root)?))
    }

    fn list(&self, folder: &str) -> io::Result<Vec<String>> {
        match fs::read_dir(self.resolve(folder)) {
            Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {
                Ok(Vec::new())
            }
            entries => entries?.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect(),
        }
    }

    fn remove(&self, path: &str) -> io::Result<()> {
        let path = self.resolve(path);
        match if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) } {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            removed => removed,
        }
    }

    fn rename_folder(&self, from: &str, to: &str) -> io::Result<()> {
        fs::rename(self.resolve(from), self.resolve(to))
    }

    fn sync_folder(&self, folder: &str) -> io::Result<()> {
        self.resolve(folder).ancestors().take(2).try_for_each(|directory| File::open(directory)?.sync_all())
    }
}

impl DiskFile for File {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.read_exact_at(buffer, offset)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        // A descriptor that is open only for reading gives EBADF, which would tell the user nothing.
        const EBADF: i32 = 9;
        let explained = |error: io::Error| match error.raw_os_error() {
            Some(EBADF) => io::ErrorKind::PermissionDenied.into(),
            _ => error,
        };
        self.write_all_at(bytes, offset).map_err(explained)
    }

    /// Linux answers this advice by starting to write the dirty pages, which stay in its cache.
    #[cfg(target_os = "linux")]
    fn write_behind(&self, offset: u64, bytes: u64) {
        rustix::fs::fadvise(self, offset, std::num::NonZero::new(bytes), rustix::fs::Advice::DontNeed).ok();
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        self.set_len(size)
    }

    fn sync(&self) -> io::Result<()> {
        self.sync_data()
    }
}
