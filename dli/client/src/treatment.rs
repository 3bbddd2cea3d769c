//! What a user says of bytes whose type the definitions leave open.

use std::ops::Range;
use std::str::FromStr;

use espalier_definitions::dbd::MAX_SEGMENT_BYTES;
use espalier_definitions::{Catalog, Name};
use serde::{Deserialize, Serialize};

use crate::error::Error;

/// Whether bytes of an EBCDIC database are converted as text, or left as they are.
///
/// `text` or `binary` settles all the bytes that no field describes, or that fields describe in both ways.
/// `SEGMENT=text` settles those of one segment type. `SEGMENT:5-12=binary` overrides the definitions for these
/// bytes, counted from 1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Treatment(pub(crate) Rule);

/// A [`Treatment`] as it travels.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Rule {
    pub segment: Option<Name>,
    pub bytes: Option<Range<usize>>,
    pub text: bool,
}

impl Rule {
    /// A server gives the same rules to all its programs, so the segment need not be one that a PSB shows.
    pub(crate) fn check(&self, catalog: &Catalog) -> Result<(), Error> {
        match self.segment.filter(|name| catalog.dbds().all(|dbd| dbd.segment_named(*name).is_none())) {
            Some(name) => {
                Err(Error::usage(format!("--treat names {name}, which is not a segment of any database")))
            }
            None => Ok(()),
        }
    }
}

impl FromStr for Treatment {
    type Err = Error;

    fn from_str(given: &str) -> Result<Treatment, Error> {
        parse(given).map(Treatment).ok_or_else(|| {
            Error::usage(format!(
                "`{given}` is not [SEGMENT[:FROM-TO]=]text|binary, such as ORDER:5-12=binary"
            ))
        })
    }
}

fn parse(given: &str) -> Option<Rule> {
    let (place, kind) = given.split_once('=').map_or((None, given), |(place, kind)| (Some(place), kind));
    let text = ["binary", "text"].iter().position(|known| kind.eq_ignore_ascii_case(known))? == 1;
    let Some(place) = place else { return Some(Rule { segment: None, bytes: None, text }) };
    let (segment, bytes) = match place.split_once(':') {
        Some((segment, bytes)) => (segment, Some(byte_range(bytes)?)),
        None => (place, None),
    };
    Some(Rule { segment: Some(Name::new(segment).ok()?), bytes, text })
}

fn byte_range(text: &str) -> Option<Range<usize>> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let range = first.parse::<usize>().ok()?.checked_sub(1)?..last.parse().ok()?;
    (!range.is_empty() && range.end <= MAX_SEGMENT_BYTES).then_some(range)
}
