//! Reads lines of `name = value`.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::ops::RangeInclusive;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

const MAX_FILE_BYTES: u64 = 64 << 10;

pub(super) struct Setting {
    /// In lower case, with `-` for `_`.
    pub(super) name: String,
    pub(super) value: String,
    /// The file and the line.
    pub(super) place: String,
}

impl Setting {
    pub(super) fn number(&self, range: RangeInclusive<u32>, unit: &str) -> Result<u32> {
        let Setting { name, value, place } = self;
        let number = value.parse().ok().filter(|number| range.contains(number));
        number.with_context(|| {
            format!(
                "{place}: {name} is a number of {unit} from {} to {}, not {value:?}",
                range.start(),
                range.end()
            )
        })
    }
}

/// None if there is no such file.
pub(super) fn read(path: &Path) -> Result<Vec<Setting>> {
    let (shown, mut bytes) = (path.display(), Vec::new());
    match File::open(path).and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)) {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            return Ok(Vec::new());
        }
        read => read.with_context(|| format!("cannot read {shown}"))?,
    };
    ensure!(bytes.len() as u64 <= MAX_FILE_BYTES, "{shown} is over 64 KB");
    let text = decode(&bytes);
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\u{1A}').replace("\r\n", "\n");

    let mut settings: Vec<Setting> = Vec::new();
    for (number, line) in (1..).zip(text.split(['\n', '\r']).map(str::trim)) {
        if !line.is_empty() && !line.starts_with('#') {
            let setting = parse(line, format!("{shown}:{number}"))?;
            if let Some(earlier) = settings.iter().find(|earlier| earlier.name == setting.name) {
                bail!("{}: {} is already set at {}", setting.place, setting.name, earlier.place);
            }
            settings.push(setting);
        }
    }
    Ok(settings)
}

/// UTF-16 if it is marked so, else UTF-8. Other bytes are tolerated, since they may be only in a comment.
fn decode(bytes: &[u8]) -> String {
    let unit = match bytes {
        [0xFF, 0xFE, ..] => u16::from_le_bytes,
        [0xFE, 0xFF, ..] => u16::from_be_bytes,
        _ => return String::from_utf8_lossy(bytes).into_owned(),
    };
    String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
}

fn parse(line: &str, place: String) -> Result<Setting> {
    let Some((name, rest)) = line.split_once('=').map(|(name, rest)| (name.trim(), rest.trim())) else {
        bail!("{place}: write a setting as `name = value`, or start a comment with #");
    };
    let (value, after) = match rest.chars().next().filter(|quote| ['"', '\''].contains(quote)) {
        Some(quote) => {
            rest[1..].split_once(quote).with_context(|| format!("{place}: the quote is not closed"))?
        }
        None => (rest[..comment_start(rest)].trim_end(), ""),
    };
    ensure!(
        after.trim().is_empty() || after.trim().starts_with('#'),
        "{place}: only a comment may follow the closing quote"
    );
    let is_garbled = |text: &str| text.contains(['\0', char::REPLACEMENT_CHARACTER]);
    ensure!(
        !is_garbled(name) && !is_garbled(value),
        "{place}: this is not UTF-8\nhelp: save the file as UTF-8"
    );
    ensure!(!value.is_empty(), "{place}: {name} has no value");
    Ok(Setting { name: name.to_lowercase().replace('_', "-"), value: value.to_owned(), place })
}

/// A `#` inside a word is part of it.
fn comment_start(text: &str) -> usize {
    let starts_word = |at: &usize| text[..*at].chars().next_back().is_none_or(char::is_whitespace);
    text.match_indices('#').map(|(at, _)| at).find(starts_word).unwrap_or(text.len())
}
