//! `dli`: runs a DFSDDLT0 deck.

use std::io::{self, BufWriter, Read, Write};

use anyhow::{Context as _, Result};
use espalier_definitions::{MAX_SOURCE_BYTES, Text};
use espalier_engine::deck::{Called, Deck, Event, Listing};
use serde::{Deserialize, Serialize};

use crate::job::{Context, Job};

/// Takes the deck, and then the file for the results.
#[derive(Serialize, Deserialize)]
pub struct Dli {
    pub psb: String,
    /// The deck's name, for messages.
    pub file_name: String,
    /// Whether the results are JSON lines instead of a listing.
    pub json: bool,
}

/// How a deck ended.
#[derive(Serialize, Deserialize)]
pub struct Ending {
    pub compares: u64,
    pub mismatches: u64,
    pub abend: Option<String>,
}

/// One line of `--json`.
#[derive(Serialize)]
struct Line<'a> {
    function: &'a str,
    status: &'a str,
    level: u8,
    segment: &'a str,
    key: String,
    data: Option<String>,
    key_hex: String,
    data_hex: Option<String>,
}

impl Job for Dli {
    const NAME: &'static str = "dli";
    type Output = Ending;

    fn run(self, context: &mut Context) -> Result<Ending> {
        let (system, mut bytes) = (context.system(), Vec::new());
        let unreadable = || format!("cannot read {}", self.file_name);
        context.file()?.take(MAX_SOURCE_BYTES as u64 + 1).read_to_end(&mut bytes).with_context(unreadable)?;
        let mut listing = Listing(BufWriter::new(context.file()?));
        let mut program = system.schedule(system.psb(&self.psb)?)?;
        program.set_cancel_flag(context.cancel_flag());
        // An EBCDIC deck is taken to be in its database's code page, so that its bytes reach the data as they are.
        let first = program.psb().database_pcbs().find_map(|(.., pcb)| program.catalog().dbd(pcb.dbd));
        let code_page = first.map(|dbd| dbd.code_page()).filter(|page| page.is_ebcdic());
        let text = Text::decode_as(&self.file_name, &bytes, code_page).with_context(unreadable)?;
        let (deck, cancelled) = (Deck::parse(&text, program.psb())?, context.cancel_flag());
        let summary = deck.run(system, &mut program, &mut |event| match event {
            _ if cancelled.load(std::sync::atomic::Ordering::Relaxed) => {
                Err(io::Error::other("the command was interrupted"))
            }
            _ if !self.json => listing.write(&event),
            Event::Call(called) => write_json(called, &mut listing.0, context),
            Event::Console(text) => {
                context.note(text);
                Ok(())
            }
            Event::Comment(_) => Ok(()),
        })?;
        if !self.json {
            listing.finish(&summary)?;
        }
        listing.0.flush()?;
        Ok(Ending {
            compares: summary.compares,
            mismatches: summary.mismatches,
            abend: summary.abend.map(str::to_owned),
        })
    }
}

fn write_json(called: &Called, output: &mut impl Write, context: &mut Context) -> io::Result<()> {
    let line = Line {
        function: called.function,
        status: called.status.as_str(),
        level: called.level,
        segment: called.segment.as_ref().map_or("", |name| name.as_str()),
        key: called.code_page.decode(called.key),
        data: called.data.map(|data| called.code_page.decode(data)),
        key_hex: hex::encode(called.key),
        data_hex: called.data.map(hex::encode),
    };
    for comparison in called.comparisons.iter().filter(|comparison| !comparison.differences.is_empty()) {
        context.note(format!("{}: unequal compare: {}", comparison.span, comparison.differences.join("; ")));
    }
    serde_json::to_writer(&mut *output, &line)?;
    writeln!(output)
}
