//! Mainframe COBOL source to a module that a region can run.
//!
//! A source goes through four steps. Its files are decoded and staged in free format, line for line. GnuCOBOL's
//! `cobc` expands COPY and REPLACE. We translate EXEC DLI and COMP-5 in the result. Then `cobc` compiles it.
//! Every step keeps line numbers, so that a message from any of them points at the user's own line.

mod cobc;
mod copybooks;
mod exec_dli;
#[cfg(test)]
mod fuzz;
mod options;
mod reference_format;
mod reserved;
mod staging;
mod tokens;
mod translation;

use std::io;
use std::path::{Path, PathBuf};

use espalier_definitions::{Diagnostic, Diagnostics};

use cobc::Cobc;
use copybooks::Libraries;
use options::Options;
use staging::Stage;

/// What to do about a missing GnuCOBOL.
pub(crate) const INSTALL_HELP: &str =
    "install GnuCOBOL 3.1 or later; on Debian and Ubuntu: sudo apt-get install gnucobol3";

/// GnuCOBOL's compiler, with the folders that hold copybooks.
pub struct Compiler {
    cobc: Cobc,
    include: Vec<PathBuf>,
}

/// A compiled program that is not yet in its place.
pub struct Module {
    /// The PROGRAM-ID, which names the module's file.
    pub name: String,
    /// Warnings about the source.
    pub warnings: Diagnostics,
    code: Vec<u8>,
}

impl Compiler {
    /// Finds `cobc`. Copybooks are sought in the `include` folders, and then beside each source.
    pub fn new(include: &[PathBuf]) -> Result<Compiler, Diagnostic> {
        if let Some(missing) = include.iter().find(|folder| !folder.is_dir()) {
            return Err(Diagnostic::error(format!("{} is not a folder", missing.display()))
                .help("-I takes a folder that holds copybooks"));
        }
        Ok(Compiler { cobc: Cobc::find()?, include: include.to_vec() })
    }

    /// Compiles one source file.
    pub fn compile(&self, source: &Path) -> Result<Module, Diagnostics> {
        let mut found = Diagnostics::default();
        match self.steps(source, &mut found) {
            Some((name, code)) if !found.has_errors() => Ok(Module { name, warnings: found, code }),
            _ => Err(found),
        }
    }

    fn steps(&self, source: &Path, found: &mut Diagnostics) -> Option<(String, Vec<u8>)> {
        let mut stage = found.keep(Stage::new(Libraries::new(&self.include, source)))?;
        let (main, stated) = stage.program(source, found)?;
        let options = Options::read(&stated, found);
        if found.has_errors() {
            return None;
        }
        let expanded = self.cobc.expand(&stage, &main, found)?;
        let translated = translation::translate(&expanded, source, &stage, found)?;
        let flags = options.flags(translated.has_native_binary, found);
        let code = self.cobc.compile(&stage, &translated, &flags, found)?;
        Some((options.program_name(&translated.program), code))
    }
}

impl Module {
    /// Writes the module into `folder`. A region that is running the old one is not disturbed.
    pub fn save(&self, folder: &Path) -> io::Result<PathBuf> {
        use std::io::Write;
        use std::os::unix::fs::PermissionsExt;

        std::fs::create_dir_all(folder)?;
        let path = folder.join(format!("{}.so", self.name));
        let mode = std::fs::Permissions::from_mode(0o777);
        let mut file = tempfile::Builder::new().permissions(mode).tempfile_in(folder)?;
        file.write_all(&self.code)?;
        file.persist(&path)?;
        Ok(path)
    }
}
