//! Opens the user's files for a job, with the user's own rights. The name `-` means a standard stream.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tempfile::NamedTempFile;

/// A file that is being written. A regular one gets its name, and replaces what had it, only when it is whole.
pub(crate) enum Output {
    Stream(File),
    Regular { draft: NamedTempFile, path: PathBuf },
}

pub(crate) fn input(path: &Path) -> Result<File> {
    if path == Path::new("-") {
        return Ok(io::stdin().as_fd().try_clone_to_owned()?.into());
    }
    let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
    ensure!(!file.metadata()?.is_dir(), "{} is a folder, not a file", path.display());
    Ok(file)
}

pub(crate) fn standard_output() -> Result<File> {
    Ok(io::stdout().as_fd().try_clone_to_owned()?.into())
}

impl Output {
    pub(crate) fn create(path: &Path) -> Result<Output> {
        if is_standard_output(path) {
            return standard_output().map(Output::Stream);
        }
        let unwritable = || format!("cannot write {}", path.display());
        let existing = fs::metadata(path).ok();
        if let Some(existing) = &existing {
            let file = File::options().write(true).open(path).with_context(unwritable)?;
            if !existing.is_file() {
                return Ok(Output::Stream(file));
            }
        }
        let real = fs::canonicalize(path).or_else(|_| std::path::absolute(path)).with_context(unwritable)?;
        let permissions = existing.map_or(Permissions::from_mode(0o666), |existing| existing.permissions());
        let folder = real.parent().unwrap_or(Path::new("/"));
        ensure!(folder.is_dir(), "{}: there is no folder {}", unwritable(), folder.display());
        let draft =
            tempfile::Builder::new().prefix(".espalier-").permissions(permissions).tempfile_in(folder);
        Ok(Output::Regular { draft: draft.with_context(unwritable)?, path: real })
    }

    /// A handle for the job to write to.
    pub(crate) fn file(&self) -> io::Result<File> {
        match self {
            Output::Stream(file) => file.try_clone(),
            Output::Regular { draft, .. } => draft.as_file().try_clone(),
        }
    }

    pub(crate) fn replaces_a_longer_file(&self) -> io::Result<bool> {
        let Output::Regular { draft, path } = self else { return Ok(false) };
        let written = draft.as_file().metadata()?.len();
        Ok(fs::metadata(path).is_ok_and(|existing| existing.len() > written))
    }

    /// Makes the file durable under its name.
    pub(crate) fn finish(self) -> Result<()> {
        let Output::Regular { draft, path } = self else { return Ok(()) };
        let keep = || -> io::Result<()> {
            draft.as_file().sync_all()?;
            draft.persist(&path)?;
            File::open(path.parent().unwrap_or(Path::new("/")))?.sync_all()
        };
        keep().with_context(|| format!("cannot write {}", path.display()))
    }
}

pub(crate) fn is_standard_output(path: &Path) -> bool {
    path == Path::new("-") || path == Path::new("/dev/stdout")
}
