//! Which lines of the log to print.

use std::time::SystemTime;

use anyhow::{Result, ensure};
use espalier_definitions::CodePage;

use super::line::{Kind, Line};
use crate::moment;

/// A line must meet every option that is given, and any one value of an option that is repeated.
#[derive(clap::Args)]
pub(super) struct Selection {
    /// At or after this time
    #[arg(long, value_name = "TIME", value_parser = moment::parse)]
    from: Option<SystemTime>,

    /// At or before this time
    #[arg(long, value_name = "TIME", value_parser = moment::parse)]
    to: Option<SystemTime>,

    /// Of these types
    #[arg(long = "type", value_name = "TYPE", value_delimiter = ',', ignore_case = true)]
    kinds: Vec<Kind>,

    /// In the data sets of this DBD
    #[arg(long = "database", value_name = "DBD")]
    databases: Vec<String>,

    /// By the program with this PSB
    #[arg(long = "program", value_name = "PSB")]
    programs: Vec<String>,

    /// Messages that were queued for this transaction, terminal or client
    #[arg(long = "destination", value_name = "NAME")]
    destinations: Vec<String>,

    /// With this text in the key or the data
    #[arg(long = "contains", value_name = "TEXT", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    texts: Vec<String>,

    /// With these bytes in the key or the data
    #[arg(long = "hex", value_name = "DIGITS", value_parser = Bytes::from_hex)]
    bytes: Vec<Bytes>,
}

#[derive(Clone)]
struct Bytes(Vec<u8>);

impl Bytes {
    fn from_hex(text: &str) -> Result<Bytes, &'static str> {
        let bytes = hex::decode(text).ok().filter(|bytes| !bytes.is_empty());
        bytes.map(Bytes).ok_or("write two hexadecimal digits for each byte, such as C1F0")
    }
}

impl Selection {
    /// The test for a line, with text looked for in each of `pages`.
    pub(super) fn filter(&self, pages: &[CodePage]) -> Result<impl Fn(&Line) -> bool> {
        let mut wanted: Vec<Vec<u8>> = self.bytes.iter().map(|bytes| bytes.0.clone()).collect();
        for text in &self.texts {
            let before = wanted.len();
            wanted.extend(pages.iter().filter_map(|page| page.encode(text).ok()));
            ensure!(
                wanted.len() > before,
                "the code page cannot hold {text:?}\nhelp: name another with --encoding, or use --hex"
            );
        }
        Ok(move |line: &Line| {
            let named = |names: &[String], found: Option<&str>| {
                names.is_empty()
                    || found.is_some_and(|found| names.iter().any(|name| name.eq_ignore_ascii_case(found)))
            };
            let holds =
                |bytes: &[u8]| wanted.iter().any(|part| bytes.windows(part.len()).any(|found| found == part));
            self.from.is_none_or(|from| line.record.time >= from)
                && self.to.is_none_or(|to| line.record.time <= to)
                && (self.kinds.is_empty() || self.kinds.contains(&line.kind))
                && named(&self.databases, line.data_set.and_then(|name| name.split('.').next()))
                && named(&self.programs, Some(&line.record.label))
                && named(&self.destinations, line.message.as_ref().and_then(|own| own.destination.as_deref()))
                && (wanted.is_empty() || line.key.into_iter().chain(line.data.as_deref()).any(holds))
        })
    }
}
