//! Puts a folder of volumes on another disk, by way of a symbolic link that the store follows.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::fs::symlink;
use std::path::Path;

use anyhow::{Context, Result, bail};

use super::file::Setting;

/// Makes `folder` of the system a link to the folder of that name where `setting` says.
pub(super) fn place(system: &Path, folder: &str, setting: &Setting) -> Result<()> {
    let (link, place) = (system.join(folder), &setting.place);
    // Creating it could put volumes where a disk is meant to be mounted.
    let parent = fs::canonicalize(system.join(&setting.value)).with_context(|| {
        format!("{place}: cannot use {}; create that folder, or mount its disk", setting.value)
    })?;
    let target = parent.join(folder);
    if fs::canonicalize(system)? == parent || fs::read_link(&link).is_ok_and(|found| found == target) {
        return Ok(());
    }
    let (from, to) = (link.display(), target.display());
    if link.exists() && fs::canonicalize(&link)? != target {
        bail!(
            "{place}: the volumes are in {from}, not in {to}\nhelp: stop the system, then move that folder there"
        );
    }
    let relink = || {
        fs::remove_file(&link)
            .or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })?;
        symlink(&target, &link)?;
        File::open(system)?.sync_all()
    };
    relink().with_context(|| format!("{place}: cannot link {from} to {to}"))
}
