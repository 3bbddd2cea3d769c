//! `load`: fills a database from a file.

use std::fs::File;
use std::io::{self, Read};

use anyhow::{Result, anyhow};
use espalier_definitions::Name;
use espalier_engine::Error;
use espalier_engine::unload::Loaded;
use serde::{Deserialize, Serialize};

use crate::job::{Context, Job};

/// Takes one file, open for reading.
#[derive(Serialize, Deserialize)]
pub struct Load {
    pub dbd: String,
    /// The file's name, for messages.
    pub file_name: String,
    pub replace: bool,
}

/// What a load or an unload moved.
#[derive(Serialize, Deserialize)]
pub struct Moved {
    pub dbd: Name,
    /// Each segment type, with how many of it there were.
    pub counts: Vec<(Name, u64)>,
}

/// Reports progress as a file is read.
struct Metered<'a, 'b> {
    file: File,
    done: u64,
    total: u64,
    context: &'a mut Context<'b>,
}

impl Job for Load {
    const NAME: &'static str = "load";
    type Output = Moved;

    fn run(self, context: &mut Context) -> Result<Moved> {
        let (system, file) = (context.system(), context.file()?);
        let (dbd, total) = (system.dbd(&self.dbd)?.name, file.metadata()?.len());
        match system.load(dbd, Metered { file, done: 0, total, context }, self.replace) {
            Ok(loaded) => Ok(Moved::noting(dbd, loaded, context)),
            Err(error @ Error::Unload { .. }) => {
                Err(anyhow!("{}, {error}\nnote: {dbd} is unchanged", self.file_name))
            }
            Err(error) => Err(error.into()),
        }
    }
}

impl Moved {
    /// The counts of `loaded`, whose notes go to the user.
    pub(crate) fn noting(dbd: Name, loaded: Loaded, context: &mut Context) -> Moved {
        loaded.notes.into_iter().for_each(|note| context.note(format!("note: {note}")));
        Moved { dbd, counts: loaded.counts }
    }
}

impl Read for Metered<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.file.read(buffer)?;
        self.done += read as u64;
        self.context.progress(self.done, self.total)?;
        Ok(read)
    }
}
