//! Gathers the files of one `define`: those named, those in folders, and those that control statements name.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use espalier_definitions::dlimodel::{self, ControlFile, Target};
use espalier_definitions::{
    Change, CopybookBinding, Diagnostics, Encoding, MAX_SOURCE_BYTES, NotText, SegmentName, SourceFile, Text,
};

use crate::console;

const MAX_FILES: usize = 20_000;
const MAX_TOTAL_BYTES: usize = 256 << 20;

pub(super) struct Sources {
    change: Change,
    system: Option<PathBuf>,
    /// Files and folders already taken, by their real paths, so that links and INCLUDEs cannot loop.
    seen: HashSet<PathBuf>,
    control_files: Vec<(PathBuf, ControlFile)>,
    total_bytes: usize,
}

impl Sources {
    /// The system's own folder is never searched.
    pub(super) fn new(system: &Path, encoding: Option<Encoding>) -> Sources {
        let change = Change { encoding, ..Change::default() };
        Sources {
            change,
            system: system.canonicalize().ok(),
            seen: HashSet::new(),
            control_files: Vec::new(),
            total_bytes: 0,
        }
    }

    pub(super) fn add_path(&mut self, path: &Path) -> Result<()> {
        if path.is_dir() {
            return self.add_folder(path);
        }
        if self.is_new(path)? {
            let file = self.read(path)?;
            self.change.files.push(file);
        }
        Ok(())
    }

    pub(super) fn add_copybook(&mut self, segment: SegmentName, path: &Path) -> Result<()> {
        let file = self.read(path)?;
        self.change.copybooks.push(CopybookBinding { segment, file });
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<Change> {
        while let Some((path, control_file)) = self.control_files.pop() {
            for reference in control_file.references() {
                let located = reference.locate(&path)?;
                match reference.target {
                    Target::Include => self.add_path(&located)?,
                    Target::Copybook { dbd, segment } => {
                        self.add_copybook(SegmentName { dbd: Some(dbd), segment }, &located)?
                    }
                }
            }
        }
        Ok(self.change)
    }

    fn add_folder(&mut self, folder: &Path) -> Result<()> {
        if !self.is_new(folder)? {
            return Ok(());
        }
        let entries =
            fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut paths: Vec<PathBuf> = entries.with_context(|| format!("cannot read {}", folder.display()))?;
        paths.retain(|path| path.file_name().is_some_and(|name| !name.as_encoded_bytes().starts_with(b".")));
        paths.sort();
        for path in paths {
            if path.is_dir() {
                self.add_folder(&path)?;
            } else if !path.is_file() {
                console::note(&format!("warning: passed over {}: it is not a source file", path.display()));
            } else if path.metadata()?.len() > MAX_SOURCE_BYTES as u64 {
                console::note(&format!("warning: passed over {}: {}", path.display(), NotText::TooLarge));
            } else if self.is_new(&path)? {
                let file = self.read(&path)?;
                self.change.found.push(file);
            }
        }
        Ok(())
    }

    fn is_new(&mut self, path: &Path) -> Result<bool> {
        let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let is_new = self.system.as_ref() != Some(&path) && self.seen.insert(path);
        ensure!(self.seen.len() <= MAX_FILES, "one define reads at most {MAX_FILES} files and folders");
        Ok(is_new)
    }

    /// Reads one byte past the limit, so that the compiler can say that the file is too large.
    fn read(&mut self, path: &Path) -> Result<SourceFile> {
        let (name, mut bytes) = (path.display().to_string(), Vec::new());
        let read =
            File::open(path).and_then(|file| file.take(MAX_SOURCE_BYTES as u64 + 1).read_to_end(&mut bytes));
        self.total_bytes += read.with_context(|| format!("cannot read {name}"))?;
        ensure!(
            self.total_bytes <= MAX_TOTAL_BYTES,
            "one define reads at most {} MiB",
            MAX_TOTAL_BYTES >> 20
        );
        if let Some(text) = Text::decode(&name, &bytes).ok().filter(|text| dlimodel::is_control_text(text)) {
            // Its errors are reported when it is compiled.
            self.control_files
                .push((path.to_owned(), ControlFile::parse(&text, &mut Diagnostics::default())));
        }
        Ok(SourceFile { name, bytes })
    }
}
