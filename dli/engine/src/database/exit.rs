//! The user's randomizers, index suppression routines and message edit routines, from shared libraries.

#![allow(unsafe_code, reason = "this is the boundary to the user's C routines")]

use std::path::{Path, PathBuf};
use std::sync::Arc;

use espalier_definitions::Name;
use libloading::Library;

use crate::error::{Error, Result};

/// The environment variable that lists more folders with routines.
const SEARCH_VARIABLE: &str = "ESPALIER_EXITS";

/// `uint32_t NAME(const unsigned char *key, uint32_t key_length, uint32_t anchors)`
type Randomize = unsafe extern "C" fn(*const u8, u32, u32) -> u32;
/// `int NAME(const unsigned char *entry, uint32_t entry_length, const unsigned char *source, uint32_t source_length)`
type Suppress = unsafe extern "C" fn(*const u8, u32, *const u8, u32) -> i32;
/// `int NAME(const char terminal[8], unsigned char *text, uint32_t *length, uint32_t capacity)`
type Edit = unsafe extern "C" fn(*const u8, *mut u8, *mut u32, u32) -> i32;

/// The folders in which the routine `NAME` is looked for, as `NAME.so`.
#[derive(Clone, Debug, Default)]
pub struct Exits {
    folders: Vec<PathBuf>,
}

/// A routine of the user's. One that could not be loaded fails when it is called, so that the system still opens.
#[derive(Clone)]
pub(super) struct Routine<F>(std::result::Result<(F, Arc<Library>), String>);

pub(super) type RandomizerRoutine = Routine<Randomize>;
pub(super) type SuppressionRoutine = Routine<Suppress>;

/// A routine that edits the segments of messages.
#[derive(Clone)]
pub struct EditRoutine(Routine<Edit>);

impl Exits {
    /// The folder `exits` of the system, and then those in `$ESPALIER_EXITS`.
    pub fn of_system(directory: Option<&Path>) -> Exits {
        let listed = std::env::var_os(SEARCH_VARIABLE).unwrap_or_default();
        let listed = std::env::split_paths(&listed).filter(|folder| !folder.as_os_str().is_empty());
        Exits {
            folders: directory.map(|directory| directory.join("exits")).into_iter().chain(listed).collect(),
        }
    }

    fn file(&self, name: Name) -> Option<PathBuf> {
        self.folders.iter().map(|folder| folder.join(format!("{name}.so"))).find(|file| file.is_file())
    }

    /// Whether the routine is there. A file that is there and cannot be used is an error.
    pub(crate) fn has(&self, name: Name) -> Result<bool> {
        match self.file(name) {
            Some(_) => self.load::<unsafe extern "C" fn()>(name).function().map(|_| true),
            None => Ok(false),
        }
    }

    /// Loads the edit routine of this name.
    pub fn edit_routine(&self, name: Name) -> Result<EditRoutine> {
        let routine = self.load(name);
        routine.function().map(|_| EditRoutine(routine))
    }

    /// Where a routine belongs, in words.
    pub(crate) fn advice(name: Name) -> String {
        format!("put {name}.so in the system's folder `exits`, or in a folder of ${SEARCH_VARIABLE}")
    }

    pub(super) fn load<F: Copy>(&self, name: Name) -> Routine<F> {
        let Some(file) = self.file(name) else {
            return Routine(Err(format!("routine {name} is missing; {}", Exits::advice(name))));
        };
        // SAFETY: the owner of the system installed this library to be run, and the manual gives the signature `F`.
        // The function is kept beside the library, which therefore outlives it.
        let loaded = unsafe {
            Library::new(&file).and_then(|library| Ok((*library.get::<F>(name.as_str())?, library)))
        };
        Routine(loaded.map(|(function, library)| (function, Arc::new(library))).map_err(|error| {
            let cause = std::error::Error::source(&error).map_or(error.to_string(), ToString::to_string);
            format!("cannot load the function {name} from {}: {cause}", file.display())
        }))
    }
}

impl<F: Copy> Routine<F> {
    fn function(&self) -> Result<F> {
        self.0.as_ref().map(|(function, _)| *function).map_err(|problem| Error::Refused(problem.clone()))
    }
}

impl RandomizerRoutine {
    pub(super) fn randomize(&self, key: &[u8], anchors: u32) -> Result<u32> {
        let function = self.function()?;
        // SAFETY: the pointer is valid for the length that goes with it, and the routine only reads it.
        Ok(unsafe { function(key.as_ptr(), key.len() as u32, anchors) })
    }
}

impl SuppressionRoutine {
    pub(super) fn suppresses(&self, entry: &[u8], source: &[u8]) -> Result<bool> {
        let function = self.function()?;
        // SAFETY: each pointer is valid for the length that goes with it, and the routine only reads them.
        Ok(unsafe { function(entry.as_ptr(), entry.len() as u32, source.as_ptr(), source.len() as u32) } != 0)
    }
}

impl EditRoutine {
    /// What the routine makes of `text`, in at most `capacity` bytes. It is an error if the routine refuses it.
    pub fn edit(&self, terminal: Name, text: &[u8], capacity: usize) -> Result<Vec<u8>> {
        let (function, mut area, mut length) = (self.0.function()?, text.to_vec(), text.len() as u32);
        area.resize(capacity.max(text.len()), 0);
        // SAFETY: the name has eight bytes, which the routine only reads, and the area as many as it is told.
        let code = unsafe {
            function(terminal.padded().as_ptr(), area.as_mut_ptr(), &raw mut length, area.len() as u32)
        };
        match area.get(..length as usize) {
            _ if code != 0 => Err(Error::Refused(format!("return code {code}"))),
            Some(edited) => Ok(edited.to_vec()),
            None => {
                Err(Error::Refused(format!("it gave a length of {length}, in an area of {}", area.len())))
            }
        }
    }
}
