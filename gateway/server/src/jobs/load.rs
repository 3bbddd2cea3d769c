//! `load`: fills a database from a file.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;

use anyhow::{Result, anyhow, ensure};
use espalier_definitions::Name;
use espalier_engine::Error;
use espalier_engine::unload::Loaded;
use espalier_mapping::files::{self, CsvOptions, Format, Request};
use serde::{Deserialize, Serialize};

use crate::job::{Context, Job};

/// Takes one file, open for reading.
#[derive(Serialize, Deserialize)]
pub struct Load {
    pub dbd: String,
    /// The file's name, for messages.
    pub file_name: String,
    pub replace: bool,
    pub form: FileForm,
}

/// What the user has said of a file, by its name or by options.
#[derive(Default, Serialize, Deserialize)]
pub struct FileForm {
    pub kind: Option<Kind>,
    pub segment: Option<String>,
    pub csv: CsvOptions,
}

/// A file's format.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Kind {
    /// An HD unload.
    Hd,
    Other(Format),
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
        if let Some(request) = self.form.recognised(&file).request(dbd)? {
            let progress = &mut |done| context.progress(done, total);
            return match files::load(system, &request, self.replace, file, &self.file_name, progress) {
                Ok(loaded) => Ok(Moved::noting(dbd, loaded, context)),
                Err(error @ files::Error::Input(_)) => Err(anyhow!("{error}\nnote: {dbd} is unchanged")),
                Err(error) => Err(error.into()),
            };
        }
        match system.load(dbd, Metered { file, done: 0, total, context }, self.replace) {
            Ok(loaded) => Ok(Moved::noting(dbd, loaded, context)),
            Err(error @ Error::Unload { .. }) => {
                Err(anyhow!("{}, {error}\nnote: {dbd} is unchanged", self.file_name))
            }
            Err(error) => Err(error.into()),
        }
    }
}

impl FileForm {
    /// Takes the kind from the file's first bytes if nothing has named it. A pipe is not looked into.
    fn recognised(self, file: &File) -> FileForm {
        let mut start = [0; 256];
        let length = file.read_at(&mut start, 0).unwrap_or_default();
        let has_csv_options = self.segment.is_some() || self.csv != CsvOptions::default();
        let found = Format::of_content(&start[..length]).or(has_csv_options.then_some(Format::Csv));
        FileForm { kind: self.kind.or(found.map(Kind::Other)), ..self }
    }

    /// The request for CSV, Parquet or XML, or `None` for an HD unload.
    pub(crate) fn request(self, dbd: Name) -> Result<Option<Request>> {
        if let Some(Kind::Other(format)) = self.kind {
            return Ok(Some(Request { dbd, segment: self.segment, format, csv: self.csv }));
        }
        ensure!(
            self.segment.is_none() && self.csv == CsvOptions::default(),
            "an HD unload holds a whole database, so it takes neither --segment nor the options for CSV\n\
             help: end the file's name in .csv, .parquet or .xml, or give --format"
        );
        Ok(None)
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
