//! Loading a CSV file: a look at the whole of it to learn how it is written, and then its rows.

use std::io::{BufRead, Read, Seek};

use espalier_definitions::CodePage;

use super::cell::{Spelling, is_total};
use super::dialect::{self, Dialect};
use super::encoding;
use super::options::CsvOptions;
use super::record::{Record, Records};
use crate::codec::{SqlType, Value};
use crate::flat::heading::Heading;
use crate::flat::loader::Loader;
use crate::input::{Charset, Error, Fault, shown};

/// How much of the file's text is searched for its header.
const SAMPLE_BYTES: u64 = 1 << 20;

/// Gives each row of `file` to `loader`. What was passed over or assumed goes into `notes`.
pub(crate) fn read(
    file: &mut (impl Read + Seek),
    options: &CsvOptions,
    code_page: CodePage,
    loader: &mut Loader<'_>,
    notes: &mut Vec<String>,
) -> Result<(), Error> {
    let heading = Heading::of(loader.table());
    let charset = match &options.encoding {
        Some(name) => encoding::named(name)?,
        None => encoding::detect(file, code_page)?,
    };
    if options.encoding.is_none() && matches!(charset, Charset::Page(_)) {
        notes.push(format!(
            "the file is not Unicode, and was read as {}; --encoding chooses another",
            charset.name()
        ));
    }
    let dialect = dialect::detect(&sample(file, charset)?, &heading, options, notes)?;
    loader.set_targets(&dialect.targets);
    let columns: Vec<Target<'_>> = (dialect.targets.iter().enumerate())
        .filter_map(|(cell, column)| {
            Some(Target { cell, column: (*column)?, sql_type: &heading.column((*column)?).sql_type })
        })
        .collect();
    let mut spelling = Spelling::new(options, dialect.separator);
    survey(data(&mut *file, charset, &dialect)?, &columns, &mut spelling)?;
    let mut reader =
        RowReader { dialect: &dialect, columns, spelling, values: Vec::new(), indented: None, total: None };
    let (mut records, mut record) = (data(file, charset, &dialect)?, Record::default());
    while records.read(&mut record)? {
        reader.load(&record, loader).map_err(|error| error.map_fault(|fault| fault.on_line(record.line)))?;
    }
    notes.extend(
        reader
            .indented
            .map(|line| format!("dropped blanks before text, first on line {line}; quotes keep them")),
    );
    reader.total.map_or(Ok(()), |fault| Err(fault.into()))
}

/// A cell of each row, and the column that it fills.
struct Target<'a> {
    cell: usize,
    column: usize,
    sql_type: &'a SqlType,
}

fn sample(file: &mut (impl Read + Seek), charset: Charset) -> Result<String, Error> {
    let mut text = Vec::new();
    file.rewind()?;
    match charset.decode(file).take(SAMPLE_BYTES).read_to_end(&mut text) {
        Err(error) if error.kind() != std::io::ErrorKind::InvalidData => Err(error.into()),
        // Further down, invalid bytes are reported with their line when the rows are read.
        Err(error) if !text.contains(&b'\n') => Err(Fault::new(error.to_string()).on_line(1).into()),
        _ => Ok(String::from_utf8_lossy(&text).into_owned()),
    }
}

/// The records after the header.
fn data<F: Read + Seek>(
    mut file: F,
    charset: Charset,
    dialect: &Dialect,
) -> Result<Records<impl BufRead + use<F>>, Error> {
    file.rewind()?;
    let mut records = Records::new(charset.decode(file), dialect.separator);
    records.skip_to(dialect.first_line)?;
    if dialect.header.is_some() {
        records.read(&mut Record::default())?;
    }
    Ok(records)
}

/// Reads until some value has shown the decimal mark, and some date the place of the day.
fn survey(
    mut records: Records<impl BufRead>,
    columns: &[Target<'_>],
    spelling: &mut Spelling,
) -> Result<(), Error> {
    let mut record = Record::default();
    while columns.iter().any(|target| spelling.is_open(target.sql_type)) && records.read(&mut record)? {
        columns.iter().for_each(|target| spelling.learn(record.cell(target.cell).text, target.sql_type));
    }
    Ok(())
}

struct RowReader<'a> {
    dialect: &'a Dialect,
    columns: Vec<Target<'a>>,
    spelling: Spelling,
    values: Vec<(usize, Value)>,
    /// The first line with text that lost blanks at its start.
    indented: Option<u64>,
    /// Set while the latest row looks like a row of sums.
    total: Option<Fault>,
}

impl RowReader<'_> {
    fn load(&mut self, record: &Record, loader: &mut Loader<'_>) -> Result<(), Error> {
        // Files that were joined end to end repeat their header.
        let repeats = |header: &Record| {
            header
                .cells()
                .zip(record.cells())
                .all(|(name, cell)| name.text == cell.text.trim_start_matches('\u{feff}'))
        };
        if self.dialect.header.as_ref().is_some_and(|header| header.width() > 1 && repeats(header)) {
            return Ok(());
        }
        let first = record.cells().find(|cell| !cell.text.is_empty()).unwrap_or_default();
        self.total = (is_total(first.text) && !first.quoted).then(|| {
            Fault::new(format!("the row that starts with {} looks like a row of sums", shown(first.text)))
                .on_line(record.line)
                .help("remove it; if it is data, put the word in quotes")
        });
        self.add(record, loader).map_err(|error| error.map_fault(|fault| self.total.take().unwrap_or(fault)))
    }

    fn add(&mut self, record: &Record, loader: &mut Loader<'_>) -> Result<(), Error> {
        let expected = self.dialect.targets.len();
        if record.len() < expected || record.width() > expected {
            let (count, cure) = match record.len() < expected {
                true => {
                    (record.len(), "give every row all its cells; if the file was cut off, transfer it again")
                }
                false => (record.width(), "put a value that holds the separator in quotes"),
            };
            let fault = Fault::new(format!("the row has {count} cells, not {expected}"));
            return Err(fault.in_column(count.min(expected) + 1).help(cure).into());
        }
        self.values.clear();
        for target in &self.columns {
            let cell = record.cell(target.cell);
            if cell.indented && matches!(target.sql_type, SqlType::Varchar(_)) {
                self.indented.get_or_insert(record.line);
            }
            let place = |fault: Fault| {
                fault.in_column(target.cell + 1).in_field(&loader.table().columns[target.column].name)
            };
            self.values.push((target.column, self.spelling.value(cell, target.sql_type).map_err(place)?));
        }
        loader.push(&mut self.values, record.line)
    }
}
