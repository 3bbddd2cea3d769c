//! Finds the file that a COPY statement means, whatever its case and extension.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use espalier_definitions::Diagnostic;

/// Where several files have a member's name, an earlier extension wins. Any other comes after these.
const EXTENSIONS: [&str; 8] = ["cpy", "copy", "cpb", "cbk", "", "inc", "cob", "cbl"];

/// The folders that stand for SYSLIB.
pub(super) struct Libraries {
    folders: Vec<PathBuf>,
    program: Option<PathBuf>,
    listings: HashMap<PathBuf, Vec<PathBuf>>,
}

impl Libraries {
    pub(super) fn new(include: &[PathBuf], source: &Path) -> Libraries {
        let beside =
            source.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let folders = include.iter().cloned().chain([beside.to_owned()]).collect();
        Libraries { folders, program: source.canonicalize().ok(), listings: HashMap::new() }
    }

    /// The file of `COPY member OF library`. A library is a folder of that name, if there is one.
    pub(super) fn find(&mut self, member: &str, library: Option<&str>) -> Result<PathBuf, Diagnostic> {
        let mut folders = library.map(|library| self.folders_named(library)).unwrap_or_default();
        folders.extend(self.folders.iter().cloned());
        for folder in &folders {
            if member.contains('/') && folder.join(member).is_file() {
                return Ok(folder.join(member));
            }
            if let Some(file) = self.find_in(folder, member)? {
                return Ok(file);
            }
        }
        let searched: Vec<String> = folders.iter().map(|folder| folder.display().to_string()).collect();
        let members = self.listings.values().flatten().filter_map(|file| file.file_stem()?.to_str());
        Err(Diagnostic::error(format!("copybook {member} is not in {}", searched.join(" or ")))
            .help("name the folder that holds it with -I")
            .suggest(member, members))
    }

    fn folders_named(&mut self, library: &str) -> Vec<PathBuf> {
        let mut candidates = self.folders.clone();
        for folder in self.folders.clone() {
            candidates.extend(self.listing(&folder).iter().cloned());
        }
        candidates.retain(|path| same(path.file_name(), library) && path.is_dir());
        candidates
    }

    fn find_in(&mut self, folder: &Path, member: &str) -> Result<Option<PathBuf>, Diagnostic> {
        let program = self.program.clone();
        let named = |file: &&PathBuf| same(file.file_stem(), member) || same(file.file_name(), member);
        let mut ranked: Vec<((usize, bool), &PathBuf)> = (self.listing(folder).iter().filter(named))
            .filter(|file| file.is_file() && file.canonicalize().ok() != program)
            .map(|file| (rank(file, member), file))
            .collect();
        ranked.sort();
        match ranked.as_slice() {
            [(best, first), (next, second), ..] if best == next => {
                let (first, second) = (first.display(), second.display());
                Err(Diagnostic::error(format!("copybook {member} could be {first} or {second}"))
                    .help("keep one of them, or give the right one the extension .cpy"))
            }
            _ => Ok(ranked.first().map(|(_, file)| (*file).clone())),
        }
    }

    fn listing(&mut self, folder: &Path) -> &[PathBuf] {
        self.listings.entry(folder.to_owned()).or_insert_with(|| {
            std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect()
        })
    }
}

fn same(name: Option<&std::ffi::OsStr>, wanted: &str) -> bool {
    name.is_some_and(|name| name.eq_ignore_ascii_case(wanted))
}

/// Lower is better: first by extension, then by having the very case that the statement has.
fn rank(file: &Path, member: &str) -> (usize, bool) {
    let extension = file.extension().unwrap_or_default();
    let known = EXTENSIONS.iter().position(|known| extension.eq_ignore_ascii_case(known));
    let exact = [file.file_stem(), file.file_name()].contains(&Some(member.as_ref()));
    (known.unwrap_or(EXTENSIONS.len()), !exact)
}
