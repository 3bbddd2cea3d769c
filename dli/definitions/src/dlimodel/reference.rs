//! Files that control statements name, and where they are looked for.

use std::path::{Path, PathBuf};

use super::statement::Parameter;
use crate::{Diagnostic, Name, Span};

const COPYBOOK_EXTENSIONS: [&str; 4] = ["cpy", "copy", "cbl", "cob"];

/// A file that a statement names.
#[derive(Debug, Clone)]
pub struct Reference {
    pub target: Target,
    written: String,
    span: Span,
}

/// What a named file is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Target {
    /// More control statements.
    Include,
    /// The copybook of a segment.
    Copybook { dbd: Name, segment: Name },
}

impl Reference {
    pub(super) fn new(target: Target, given: &Parameter) -> Reference {
        Reference { target, written: given.value.replace('\\', "/"), span: given.span.clone() }
    }

    /// Finds the file: by its path from the folder of `control_file` or from the current one, else by its last
    /// name beside `control_file`, since paths and data set names rarely survive the move from a mainframe.
    pub fn locate(&self, control_file: &Path) -> Result<PathBuf, Diagnostic> {
        let folder =
            control_file.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        let written = [folder.join(&self.written), PathBuf::from(&self.written)];
        let exact = written.iter().find(|path| path.is_file() && !has_extension(path, "xmi")).cloned();
        let folders = written.iter().filter_map(|path| path.parent()).chain([folder]);
        exact.or_else(|| folders.into_iter().find_map(|folder| self.find_in(folder))).ok_or_else(|| {
            let cure = match has_extension(Path::new(&self.written), "xmi") {
                true => "name the COBOL copybook itself; it needs no conversion to XMI".to_owned(),
                false => format!("put it in {}, or give its path from there", folder.display()),
            };
            Diagnostic::error(format!("cannot find {}", self.written)).at(&self.span).help(cure)
        })
    }

    /// The file of `folder` that is meant, unless there are several.
    fn find_in(&self, folder: &Path) -> Option<PathBuf> {
        let paths = std::fs::read_dir(folder).ok()?.filter_map(|entry| Some(entry.ok()?.path()));
        let found: Vec<PathBuf> = paths.filter(|path| self.may_mean(path) && path.is_file()).collect();
        let same_name =
            found.iter().find(|path| path.file_name().is_some_and(|name| name == self.last_name()));
        same_name.or(found.first().filter(|_| found.len() == 1)).cloned()
    }

    /// Whether `path` has the last name that was written, in either case and perhaps with an extension.
    pub(super) fn may_mean(&self, path: &Path) -> bool {
        let wanted = Path::new(self.last_name());
        let wanted = if has_extension(wanted, "xmi") { wanted.file_stem() } else { wanted.file_name() };
        let is_wanted =
            |name: Option<&std::ffi::OsStr>| name.zip(wanted).is_some_and(|(a, b)| a.eq_ignore_ascii_case(b));
        let is_copybook = COPYBOOK_EXTENSIONS.iter().any(|extension| has_extension(path, extension));
        is_wanted(path.file_name())
            || is_wanted(path.file_stem()) && is_copybook == (self.target != Target::Include)
    }

    /// The file's name in a path, or the member's in `DATA.SET(MEMBER)`.
    fn last_name(&self) -> &str {
        let member = self.written.strip_suffix(')').and_then(|name| name.rsplit_once('('));
        member.map_or_else(|| self.written.rsplit('/').next().unwrap_or_default(), |(_, member)| member)
    }
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}
