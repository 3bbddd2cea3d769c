//! Messages as people type and read them, at the command line and in SQL.

use anyhow::{Context as _, Result, bail, ensure};
use espalier_definitions::CodePage;
use espalier_messages::{Input, Segment};

/// A message with a segment for each line that is not empty.
pub(crate) fn input(text: &str) -> Result<Input> {
    if let Some(foreign) = text.chars().find(|character| CodePage::LATIN_1.byte(*character).is_none()) {
        bail!("a message is in latin-1, which has no {foreign:?}");
    }
    let lines = text.lines().filter(|line| !line.is_empty());
    Ok(Input { segments: lines.map(Segment::from_text).collect(), ..Input::default() })
}

/// One line of a file, without what an editor may have put around it.
pub(crate) fn line(bytes: &[u8]) -> Result<&str> {
    let text = str::from_utf8(bytes).ok().filter(|text| !text.contains('\0'));
    let text = text.context("the input is not text in UTF-8")?;
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches(['\n', '\r', '\u{1A}']);
    ensure!(!text.contains('\r'), "the input's lines end in carriage returns alone; save it with line feeds");
    Ok(text)
}

/// A line for each segment. A control character shows as a dot, so that no message can drive the terminal.
pub(crate) fn text(segments: &[Segment]) -> String {
    let lines: Vec<_> =
        segments.iter().map(|segment| segment.to_text().replace(char::is_control, ".")).collect();
    lines.join("\n")
}
