//! `log print` and `log merge`.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use espalier_definitions::CodePage;
use espalier_storage::{Directory, History, LogRecord};

use super::line::Line;
use super::selection::Selection;
use crate::console;

/// The log does not record a database's code page, so unless told we try the usual two.
const USUAL_PAGES: [CodePage; 2] = [CodePage::CP037, CodePage::LATIN_1];

#[derive(clap::Args)]
pub(super) struct Options {
    #[command(flatten)]
    selection: Selection,

    /// The code page for --contains and for showing data [default: cp037 or latin-1, whichever fits]
    #[arg(long, value_name = "CP", value_parser = CodePage::named)]
    encoding: Option<CodePage>,

    /// One JSON object on each line
    #[arg(long)]
    json: bool,
}

/// One log, with the record that it would give next.
struct Source {
    system: String,
    history: History,
    next: Option<LogRecord>,
    damaged: bool,
}

impl Source {
    fn open(history: History) -> Source {
        let mut source = Source { system: history.system(), history, next: None, damaged: false };
        source.advance();
        source
    }

    /// Returns what was next. Damage is reported and passed over, since the rest may be just what is wanted.
    fn advance(&mut self) -> Option<LogRecord> {
        let mut report = |error: &espalier_storage::Error| {
            self.damaged = true;
            console::note(&format!("error: {error}"));
        };
        let following = self.history.find_map(|record| record.inspect_err(&mut report).ok());
        std::mem::replace(&mut self.next, following)
    }
}

pub(super) fn run(directories: &[PathBuf], options: &Options) -> Result<ExitCode> {
    let pages = options.encoding.map_or(USUAL_PAGES.to_vec(), |page| vec![page]);
    let is_wanted = options.selection.filter(&pages)?;
    let histories = directories.iter().map(|directory| History::open(&Directory::at(directory)));
    let mut sources = histories.map(|history| history.map(Source::open)).collect::<Result<Vec<_>, _>>()?;

    let mut output = BufWriter::new(io::stdout().lock());
    while let Some((record, system)) = earliest(&mut sources) {
        for line in Line::all_of(&record).filter(&is_wanted) {
            let shown_system = (directories.len() > 1).then_some(system);
            let text =
                if options.json { line.json(system, &pages)? } else { line.text(shown_system, &pages) };
            writeln!(output, "{text}")?;
        }
    }
    output.flush()?;
    Ok(if sources.iter().any(|source| source.damaged) { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

fn earliest(sources: &mut [Source]) -> Option<(LogRecord, &str)> {
    let waiting = sources.iter_mut().filter_map(|source| Some((source.next.as_ref()?.time, source)));
    let (_, source) = waiting.min_by_key(|(time, _)| *time)?;
    Some((source.advance()?, &source.system))
}
