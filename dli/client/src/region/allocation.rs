//! Gives a program its files and its libraries, as the DD statements of a job step do.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use crate::dd::{Attributes, Dd};
use crate::error::{Error, Result};

/// Proof that the process had one thread a moment ago.
pub(super) struct SingleThreaded(());

impl SingleThreaded {
    pub(super) fn check() -> Result<SingleThreaded> {
        match std::fs::read_dir("/proc/self/task").map(Iterator::count) {
            Ok(2..) => Err(Error::usage("a region must be loaded before the process starts a thread")),
            _ => Ok(SingleThreaded(())),
        }
    }

    /// Sets the variables from which GnuCOBOL takes the files of ASSIGN clauses, and the modules of CALLs.
    pub(super) fn allocate<'a>(&self, files: &[Dd], libraries: impl Iterator<Item = &'a Path>) -> Result<()> {
        for dd in files {
            self.set(
                &format!("DD_{}", dd.name),
                std::path::absolute(&dd.path).map_err(Error::usage)?.as_os_str(),
            );
        }
        let inherited = std::env::var_os("COB_LIBRARY_PATH");
        let folders = libraries.map(PathBuf::from).chain(inherited.iter().flat_map(std::env::split_paths));
        self.set("COB_LIBRARY_PATH", &std::env::join_paths(folders).map_err(Error::usage)?);
        Ok(())
    }

    fn set(&self, name: &str, value: &OsStr) {
        // SAFETY: no other thread is there to read the environment.
        unsafe { std::env::set_var(name, value) };
    }
}

pub(super) fn is_standard(dd: &Dd) -> bool {
    dd.name == "SYSIN" || dd.name == "SYSOUT"
}

/// Refuses attributes that nothing would apply to a DD that is not GSAM's. A COBOL file's are checked at its OPEN.
pub(super) fn check_attributes(dd: &Dd, is_cobol: bool) -> Result<()> {
    let Dd { name, attributes, .. } = dd;
    if is_standard(dd) {
        let is_plain = *attributes == Attributes { append: attributes.append, ..Attributes::default() };
        if !is_plain && attributes.lines != Some(true) {
            return Err(Error::usage(format!(
                "DD {name} is lines of text, so it takes no CCSID or FILEDATA=BINARY, and RECFM and LRECL only with \
                 FILEDATA=TEXT\nhelp: give --dd {name}=FILE alone"
            )));
        }
    } else if !is_cobol && *attributes != Attributes::default() {
        return Err(Error::usage(format!(
            "DD {name} has attributes, but is no GSAM file of the PSB, and the program is not COBOL\n\
             help: give --dd {name}=FILE alone"
        )));
    }
    Ok(())
}

/// SYSIN is what ACCEPT reads, and SYSOUT is what DISPLAY writes.
pub(super) fn redirect<'a>(files: impl Iterator<Item = &'a Dd>) -> Result<()> {
    for dd in files {
        let (file, descriptor) = match (dd.name.as_str(), dd.attributes.append) {
            ("SYSIN", _) => (File::open(&dd.path), libc::STDIN_FILENO),
            ("SYSOUT", false) => (File::create(&dd.path), libc::STDOUT_FILENO),
            ("SYSOUT", true) => {
                (File::options().create(true).append(true).open(&dd.path), libc::STDOUT_FILENO)
            }
            _ => continue,
        };
        // SAFETY: the file is open, and a standard descriptor is owned by nothing that would close it.
        let replaced = file.and_then(|file| match unsafe { libc::dup2(file.as_raw_fd(), descriptor) } {
            -1 => Err(io::Error::last_os_error()),
            _ => Ok(()),
        });
        replaced.map_err(|error| {
            Error::usage(format!("cannot open {} for DD {}: {error}", dd.path.display(), dd.name))
        })?;
    }
    Ok(())
}
