//! How a CSV file is laid out: its separator, the lines above its table, and which column is which.

use super::options::CsvOptions;
use super::record::{Record, Records};
use crate::flat::heading::Heading;
use crate::input::Fault;

const SEPARATORS: [u8; 4] = *b",;\t|";
/// How many rows are searched for the header, and compared to find the separator.
const SAMPLE_ROWS: usize = 100;
/// After this many lines with broken quotes, a separator is tried no further.
const MAX_FAULTY_LINES: usize = 4;

pub(super) struct Dialect {
    pub(super) separator: u8,
    /// The line on which the table starts, with its header if it has one.
    pub(super) first_line: u64,
    pub(super) header: Option<Record>,
    /// For each cell of a row, its column of the table.
    pub(super) targets: Vec<Option<usize>>,
}

/// The first lines of a file, cut at one separator.
struct Sample {
    separator: u8,
    rows: Vec<Record>,
}

/// Works out the dialect from the start of a file. What was passed over or assumed goes into `notes`.
pub(super) fn detect(
    start: &str,
    heading: &Heading<'_>,
    options: &CsvOptions,
    notes: &mut Vec<String>,
) -> Result<Dialect, Fault> {
    let hint = start.split(['\r', '\n']).next().and_then(separator_hint);
    let skipped = options.skip_lines.unwrap_or_default().max(u64::from(hint.is_some()));
    let separators = options.separator.or(hint).map_or(SEPARATORS.to_vec(), |separator| vec![separator]);
    let samples: Vec<Sample> = separators
        .into_iter()
        .map(|separator| Sample::of(start, skipped.saturating_add(1), separator))
        .collect();
    if samples.iter().all(|sample| sample.rows.is_empty()) {
        return Err(
            Fault::new("the file is empty").help("export it again; a table without rows still has a header")
        );
    }
    let searched = if options.skip_lines.is_some() { 1 } else { SAMPLE_ROWS };
    let headed = samples.iter().rev().filter_map(|sample| Some((sample, sample.header(heading, searched)?)));
    match headed.max_by_key(|(_, (_, names))| *names).filter(|_| !options.no_header) {
        Some((sample, (row, _))) => sample.by_header(row, heading, notes),
        None => by_position(&samples, heading, options, notes),
    }
}

/// The separator that a first line such as `sep=;` gives to Excel.
fn separator_hint(line: &str) -> Option<u8> {
    let (keyword, rest) = line.trim_start_matches('"').split_at_checked(4)?;
    rest.bytes().next().filter(|separator| keyword.eq_ignore_ascii_case("sep=") && separator.is_ascii())
}

impl Sample {
    /// The rows from `line` on. A line that cannot be cut, such as a title with a stray quote, has no cells.
    fn of(text: &str, mut line: u64, separator: u8) -> Sample {
        let mut rows = Vec::new();
        for _ in 0..MAX_FAULTY_LINES {
            let (mut records, mut record) = (Records::new(text.as_bytes(), separator), Record::default());
            let mut more = records.skip_to(line).and_then(|()| records.read(&mut record));
            while matches!(more, Ok(true)) && rows.len() < SAMPLE_ROWS {
                rows.push(record.clone());
                more = records.read(&mut record);
            }
            if more.is_ok() {
                break;
            }
            rows.push(Record::faulty(record.line));
            line = record.line + 1;
        }
        Sample { separator, rows }
    }

    /// The first row that is a header, and how many columns it names.
    fn header(&self, heading: &Heading<'_>, searched: usize) -> Option<(usize, usize)> {
        let names = self.rows.iter().take(searched).map(|row| (row, names_in(row, heading)));
        let headers =
            names.enumerate().filter(|(_, (row, names))| *names > 1 || *names == 1 && row.width() <= 2);
        headers
            .map(|(index, (_, names))| (index, names))
            .reduce(|best, next| if next.1 > best.1 { next } else { best })
    }

    fn by_header(
        &self,
        row: usize,
        heading: &Heading<'_>,
        notes: &mut Vec<String>,
    ) -> Result<Dialect, Fault> {
        let (above, header) = (&self.rows[..row], &self.rows[row]);
        let is_full =
            |row: &&Record| row.cells().filter(|cell| !cell.text.is_empty()).count() >= header.width().max(3);
        if let Some(full) = above.iter().find(is_full) {
            return Err(Fault::new(format!(
                "this looks like data, but the header is on line {}",
                header.line
            ))
            .on_line(full.line)
            .help(format!("pass over it with --skip-lines {}, or move the header up", header.line - 1)));
        }
        notes.extend(
            (row > 0).then(|| format!("passed over what is above the header on line {}", header.line)),
        );
        let names: Vec<&str> = header.cells().take(header.width()).map(|cell| cell.text).collect();
        let targets = heading.by_name(&names, notes).map_err(|fault| fault.on_line(header.line))?;
        Ok(Dialect {
            separator: self.separator,
            first_line: header.line,
            header: Some(header.clone()),
            targets,
        })
    }

    /// Whether the first of `rows` differs from the rest as a header with unknown names would.
    fn may_be_header(rows: &[Record], heading: &Heading<'_>) -> bool {
        let Some((first, rest)) = rows.split_first() else { return false };
        let has_digit =
            |row: &Record, index: usize| row.cell(index).text.contains(|c: char| c.is_ascii_digit());
        let others_have =
            |index: usize| !first.cell(index).text.is_empty() && rest.iter().all(|row| has_digit(row, index));
        let differs = !rest.is_empty()
            && (0..first.len()).all(|index| !has_digit(first, index))
            && (0..first.len()).any(others_have);
        differs || names_in(first, heading) > 0
    }
}

fn names_in(row: &Record, heading: &Heading<'_>) -> usize {
    let mut columns: Vec<usize> = row.cells().filter_map(|cell| heading.column_named(cell.text)).collect();
    columns.sort_unstable();
    columns.dedup();
    columns.len()
}

fn by_position(
    samples: &[Sample],
    heading: &Heading<'_>,
    options: &CsvOptions,
    notes: &mut Vec<String>,
) -> Result<Dialect, Fault> {
    let targets_of =
        |row: &Record| (row.width()..=row.len()).rev().find_map(|count| heading.by_position(count));
    let fitting = |sample: &Sample| sample.rows.iter().filter(|row| targets_of(row).is_some()).count();
    let best = samples.iter().rev().max_by_key(|sample| fitting(sample));
    let found = best.and_then(|sample| {
        let (row, targets) =
            sample.rows.iter().enumerate().find_map(|(index, row)| Some((index, targets_of(row)?)))?;
        Some((sample, row, targets))
    });
    let Some((sample, row, targets)) = found else {
        let cause = format!("no row names the columns, and no row has all {} of them", heading.len());
        return Err(
            Fault::new(cause).help(format!("add a header, or give --separator; {}", heading.listing()))
        );
    };
    let line = sample.rows[row].line;
    let is_rival = |other: &&Sample| other.separator != sample.separator && fitting(other) == fitting(sample);
    if let Some(rival) = samples.iter().find(is_rival).filter(|_| targets.len() > 1) {
        let (one, other) = (char::from(sample.separator), char::from(rival.separator));
        return Err(Fault::new(format!("the separator may be {one:?} or {other:?}"))
            .on_line(line)
            .help("say which with --separator"));
    }
    if !options.no_header && Sample::may_be_header(&sample.rows[row..], heading) {
        let fault = Fault::new("this may be data, or a header whose names are not the table's");
        return Err(fault.on_line(line).help(format!(
            "to match columns by position give --no-header, with --skip-lines {line} if it is a header; {}",
            heading.listing()
        )));
    }
    // Only a line of one cell is taken for a title. Anything else above the first whole row is a faulty row.
    let first = sample.rows[..row].iter().find(|above| above.len() != 1 || options.skip_lines.is_some());
    let first_line = first.map_or(line, |first| first.line);
    notes.extend((row > 0).then(|| format!("passed over the title above line {first_line}")));
    notes.extend(
        (!options.no_header).then(|| "found no header, so matched the columns by position".to_owned()),
    );
    Ok(Dialect { separator: sample.separator, first_line, header: None, targets })
}
