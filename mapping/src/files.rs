//! Loading and unloading a database as XML, and one segment type as CSV or Parquet.

mod reading;

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::Arc;

use espalier_definitions::layout::sql_name;
use espalier_definitions::{Catalog, Name, closest};
use espalier_engine::System;
use espalier_engine::unload::Loaded;
use serde::{Deserialize, Serialize};

pub use crate::flat::{CsvOptions, DateOrder, DecimalMark};
pub use crate::input::{Error, Fault};

use crate::bulk::Bulk;
use crate::flat::{self, Loader, Rows};
use crate::input::{Charset, Position};
use crate::table::{Database, Table};
use crate::xml::Documents;
use reading::Watched;

/// A kind of file, other than an HD unload.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Format {
    Csv,
    /// CSV that is written with tabs.
    Tsv,
    Parquet,
    Xml,
}

impl Format {
    /// The format that a file's extension names.
    pub fn of_name(path: &Path) -> Option<Format> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "csv" => Some(Format::Csv),
            "tsv" | "tab" => Some(Format::Tsv),
            "parquet" | "pq" => Some(Format::Parquet),
            "xml" => Some(Format::Xml),
            _ => None,
        }
    }

    /// The format that a file's first bytes show. CSV has no sign of its own.
    pub fn of_content(start: &[u8]) -> Option<Format> {
        let mut text = Vec::new();
        // The bytes may end inside a character. What came before is enough.
        let _ = io::Read::read_to_end(
            &mut Charset::marked(start).unwrap_or(Charset::UTF_8).decode(start),
            &mut text,
        );
        match start {
            // The descriptor of a record or a block, whose length may look like a character.
            [_, _, 0, 0, ..] => None,
            [b'P', b'A', b'R', b'1', 0x15, ..] => Some(Format::Parquet),
            _ => text.trim_ascii_start().starts_with(b"<").then_some(Format::Xml),
        }
    }
}

/// What is to be loaded or unloaded, and in which form.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Request {
    pub dbd: Name,
    /// By its IMS name or its name in SQL. A flat file needs one, unless the database has only a root. For XML
    /// it is the segment at the top of each document.
    pub segment: Option<String>,
    pub format: Format,
    pub csv: CsvOptions,
}

/// Adds what `file` holds to a database, or with `replace` puts it in place of all its data. After an error
/// nothing has changed. `progress` is told how far into the file the reader is.
pub fn load(
    system: &System,
    request: &Request,
    replace: bool,
    file: File,
    file_name: &str,
    progress: &mut dyn FnMut(u64) -> io::Result<()>,
) -> Result<Loaded, Error> {
    let catalog = system.catalog();
    let (database, table) = request.subject(&catalog)?;
    if replace && table.parent.is_some() {
        let cure = "load the roots with --replace first, or DELETE these rows in SQL";
        return Err(Error::Refused(format!(
            "--replace would also remove the parents of {}; {cure}",
            table.segment
        )));
    }
    let (file, bulk) = (reading::seekable(file)?, Bulk::start(system, &database.psb, &table, replace)?);
    let mut notes = Vec::new();
    let loaded = match request.format {
        Format::Xml => {
            Documents::of(&catalog, &database, table.pcb)?.load(Watched::new(file, progress), bulk)
        }
        Format::Parquet => {
            let mut loader = Loader::new(bulk, &table, Position::Row);
            flat::parquet::read(file, &mut loader, &mut notes, progress).and_then(|()| loader.finish())
        }
        Format::Csv | Format::Tsv => {
            let (mut loader, mut file) =
                (Loader::new(bulk, &table, Position::Line), Watched::new(file, progress));
            flat::csv::read(&mut file, &request.csv, table.dbd.code_page(), &mut loader, &mut notes)
                .and_then(|()| loader.finish())
        }
    };
    let mut loaded = loaded.map_err(|error| error.map_fault(|fault| fault.in_file(file_name)))?;
    loaded.counts.retain(|(segment, _)| request.format == Format::Xml || *segment == table.segment);
    notes.append(&mut loaded.notes);
    Ok(Loaded { counts: loaded.counts, notes })
}

/// Writes the data of one moment to `out`. `progress` is told how many segments have been written.
pub fn unload(
    system: &System,
    request: &Request,
    out: impl Write + Send,
    progress: &mut dyn FnMut(u64) -> io::Result<()>,
) -> Result<Loaded, Error> {
    let catalog = system.catalog();
    let (database, table) = request.subject(&catalog)?;
    let (view, mut out) = (system.view(Arc::clone(&database.psb)), BufWriter::with_capacity(64 << 10, out));
    let unloaded = if request.format == Format::Xml {
        Documents::of(&catalog, &database, table.pcb)?.unload(&view, &table, &mut out, progress)?
    } else {
        let mut rows = Rows::new(&view, &table, progress)?;
        let separator = request.csv.separator.or((request.format == Format::Tsv).then_some(b'\t'));
        match request.format {
            Format::Parquet => flat::parquet::write(&mut rows, &mut out)?,
            _ => flat::csv::write(&mut rows, &mut out, &CsvOptions { separator, ..request.csv.clone() })?,
        }
        rows.outcome()
    };
    out.flush()?;
    Ok(unloaded)
}

impl Request {
    /// The whole DBD as tables, and the one that is meant.
    fn subject(&self, catalog: &Catalog) -> Result<(Database, Arc<Table>), Error> {
        let refused = |message: String| Err(Error::Refused(message));
        if !matches!(self.format, Format::Csv | Format::Tsv) && self.csv != CsvOptions::default() {
            return refused("the options for CSV do not apply to XML or Parquet".to_owned());
        }
        let database = Database::of_dbds(
            catalog,
            catalog.dbd(self.dbd).map(Arc::as_ref).filter(|dbd| !dbd.segments.is_empty()),
        );
        let tables = database.schemas.first().map_or(&[][..], |schema| &schema.tables);
        let names = || tables.iter().map(|table| table.segment.to_string());
        let listing = names().collect::<Vec<_>>().join(", ");
        let table = match (&self.segment, tables) {
            (_, []) => return refused(format!("{} is not a database with segments", self.dbd)),
            (None, [root, rest @ ..]) if rest.is_empty() || self.format == Format::Xml => root,
            (None, _) => {
                return refused(format!(
                    "a flat file holds one segment type; choose with --segment among {listing}"
                ));
            }
            (Some(name), _) => {
                let by_ims_name = tables.iter().find(|table| table.segment == name.as_str());
                let Some(table) =
                    by_ims_name.or_else(|| tables.iter().find(|table| table.name == sql_name(name)))
                else {
                    let cure = closest(name, names())
                        .map_or(format!("it has {listing}"), |meant| format!("did you mean {meant}?"));
                    return refused(format!("{} has no segment {name}; {cure}", self.dbd));
                };
                table
            }
        };
        let table = Arc::clone(table);
        Ok((database, table))
    }
}
