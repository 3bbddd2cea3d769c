//! Source files as they arrive from a mainframe or an editor, decoded to plain lines.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use crate::code_page::CodePage;

/// The largest source file.
pub const MAX_SOURCE_BYTES: usize = 32 << 20;

/// The width of a punched card, and so of a record in a source library.
const CARD_WIDTH: usize = 80;
const SEQUENCE_WIDTH: usize = 8;

/// Why a file cannot be read as text.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NotText {
    #[error("it is larger than the limit of {} MiB for a source file", MAX_SOURCE_BYTES >> 20)]
    TooLarge,
    #[error("it holds binary data, not text")]
    Binary,
    #[error("it is UTF-8, but line {0} has a byte in another encoding; save the file in one")]
    Mixed(usize),
}

/// A decoded file, or one member of it. Every line ends in `\n`.
pub struct Text {
    file: String,
    first_line: usize,
    content: String,
    line_starts: Vec<usize>,
}

impl Text {
    /// Decodes ASCII, UTF-8, UTF-16, Windows-1252 or EBCDIC, with any line ends or in 80-byte records.
    pub fn decode(file: &str, bytes: &[u8]) -> Result<Arc<Text>, NotText> {
        Text::decode_as(file, bytes, None)
    }

    /// As [`Text::decode`]. `code_page` is used if the file is of its family, EBCDIC or ASCII, and not Unicode.
    /// Without it, EBCDIC with line ends is cp1047 as in z/OS UNIX, and EBCDIC records are cp037.
    pub fn decode_as(file: &str, bytes: &[u8], code_page: Option<CodePage>) -> Result<Arc<Text>, NotText> {
        if bytes.len() > MAX_SOURCE_BYTES {
            return Err(NotText::TooLarge);
        }
        let decoded = characters(bytes, code_page)?;
        let decoded = decoded.trim_end_matches(['\u{1a}', '\0']);
        let controls = decoded.chars().filter(|c| c.is_control() && !c.is_whitespace()).count();
        if controls > 8 && controls * 20 > decoded.len() {
            return Err(NotText::Binary);
        }
        Ok(Text::new(file, 1, lines(decoded)))
    }

    /// Text that is already decoded and starts on `first_line` of `file`.
    pub fn new(file: &str, first_line: usize, content: impl Into<String>) -> Arc<Text> {
        let mut content = content.into();
        if !content.is_empty() && !content.ends_with('\n') {
            content.push('\n');
        }
        let ends = memchr::memchr_iter(b'\n', content.as_bytes()).map(|end| end + 1);
        let line_starts = std::iter::once(0).chain(ends).collect();
        Arc::new(Text { file: file.to_owned(), first_line, content, line_starts })
    }

    /// The file's name as the user gave it.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// All the lines.
    pub fn as_str(&self) -> &str {
        &self.content
    }

    /// Each line without its end, and the offset in [`Text::as_str`] at which it starts.
    pub fn lines(&self) -> impl Iterator<Item = (usize, &str)> {
        self.line_starts.windows(2).map(|pair| (pair[0], &self.content[pair[0]..pair[1] - 1]))
    }

    /// The place of these bytes of [`Text::as_str`].
    pub fn span(self: &Arc<Text>, range: Range<usize>) -> Span {
        let start = self.content.floor_char_boundary(range.start.min(self.content.len().saturating_sub(1)));
        let end = self.content.ceil_char_boundary(range.end).max(start);
        Span { text: Arc::clone(self), range: start..end }
    }
}

impl fmt::Debug for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.file)
    }
}

/// A place in a source file. It prints as `file:line:column`.
///
/// All spans are equal, so that two definitions are equal when they mean the same, wherever they were written.
#[derive(Clone)]
pub struct Span {
    text: Arc<Text>,
    range: Range<usize>,
}

impl Span {
    /// The file's name as the user gave it.
    pub fn file(&self) -> &str {
        &self.text.file
    }

    /// The line in the file, from 1.
    pub fn line(&self) -> usize {
        self.text.first_line + self.line_index()
    }

    /// The column in characters, from 1.
    pub(crate) fn column(&self) -> usize {
        self.text.content[self.range.start - self.offset_in_line()..self.range.start].chars().count() + 1
    }

    /// How many bytes of its line come before it.
    pub(crate) fn offset_in_line(&self) -> usize {
        self.range.start - self.text.line_starts[self.line_index()]
    }

    /// The first line of the span, and the span's part of it.
    pub(crate) fn excerpt(&self) -> (&str, Range<usize>) {
        let (Text { content, line_starts, .. }, index) = (&*self.text, self.line_index());
        let start = line_starts[index];
        let line = &content[start..line_starts.get(index + 1).map_or(start, |next| next - 1)];
        (line, (self.range.start - start).min(line.len())..(self.range.end - start).min(line.len()))
    }

    fn line_index(&self) -> usize {
        self.text.line_starts.partition_point(|start| *start <= self.range.start) - 1
    }
}

impl PartialEq for Span {
    fn eq(&self, _: &Span) -> bool {
        true
    }
}

impl Eq for Span {}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.file(), self.line(), self.column())
    }
}

impl fmt::Debug for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Columns 1 to 72 and 73 to 80 of a line, if it is a full card that ends in eight letters and digits.
pub(crate) fn split_sequence_number(line: &str) -> Option<(&str, &str)> {
    let line = line.trim_end();
    let (text, number) = line.split_at(line.char_indices().nth(CARD_WIDTH - SEQUENCE_WIDTH)?.0);
    let is_number = number.len() == SEQUENCE_WIDTH && number.bytes().all(|byte| byte.is_ascii_alphanumeric());
    is_number.then_some((text, number))
}

fn characters(bytes: &[u8], code_page: Option<CodePage>) -> Result<String, NotText> {
    let marked = encoding_rs::Encoding::for_bom(bytes).map(|(encoding, _)| encoding);
    if let Some(utf16) =
        marked.filter(|marked| *marked != encoding_rs::UTF_8).or_else(|| unmarked_utf16(bytes))
    {
        return Ok(utf16.decode(bytes).0.into_owned());
    }
    if is_ebcdic(bytes) {
        let guess = if bytes.contains(&0x15) { CodePage::CP1047 } else { CodePage::CP037 };
        return Ok(code_page.filter(|page| page.is_ebcdic()).unwrap_or(guess).decode(bytes));
    }
    let valid_bytes = match std::str::from_utf8(bytes) {
        Ok(text) => return Ok(text.trim_start_matches('\u{feff}').to_owned()),
        Err(error) => error.valid_up_to(),
    };
    // X'85' is what a text-mode transfer makes of an EBCDIC line end, and an ellipsis on Windows.
    if marked.is_none() && !bytes.contains(&b'\n') {
        return Ok(CodePage::LATIN_1.decode(bytes));
    }
    let (accented, stray) = bytes.utf8_chunks().fold((0, 0), |(accented, stray), chunk| {
        (accented + chunk.valid().chars().filter(|c| !c.is_ascii()).count(), stray + chunk.invalid().len())
    });
    // Two bytes of a Windows file can be a UTF-8 character by chance, but seldom.
    if marked.is_some() || accented >= stray {
        return Err(NotText::Mixed(1 + memchr::memchr_iter(b'\n', &bytes[..valid_bytes]).count()));
    }
    Ok(code_page.filter(|page| !page.is_ebcdic()).unwrap_or(CodePage::WINDOWS_1252).decode(bytes))
}

fn unmarked_utf16(bytes: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let mostly_zero = |first: usize| {
        bytes.iter().skip(first).step_by(2).filter(|byte| **byte == 0).count() * 5 > bytes.len() * 2
    };
    match (mostly_zero(0), mostly_zero(1)) {
        (true, false) => Some(encoding_rs::UTF_16BE),
        (false, true) => Some(encoding_rs::UTF_16LE),
        _ => None,
    }
}

/// Source is mostly blanks, letters and digits, and the two families put those in different places.
fn is_ebcdic(bytes: &[u8]) -> bool {
    let count = |wanted: fn(&u8) -> bool| bytes.iter().filter(|byte| wanted(byte)).count();
    let ebcdic = count(|byte| matches!(byte, 0x40 | 0x81..=0xA9 | 0xC1..=0xE9 | 0xF0..=0xF9));
    let ascii = count(|byte| *byte == b' ' || byte.is_ascii_alphanumeric());
    ebcdic > ascii && count(|byte| *byte == 0x40) > count(|byte| *byte == b' ')
}

fn lines(decoded: &str) -> String {
    let ends = ['\r', '\n', '\u{85}'];
    let records = decoded.trim_end_matches(ends);
    let length = records.chars().count();
    if length > CARD_WIDTH && length.is_multiple_of(CARD_WIDTH) && !records.contains(ends) {
        let characters: Vec<char> = records.chars().collect();
        return characters.chunks(CARD_WIDTH).flat_map(|card| card.iter().chain(&['\n'])).collect();
    }
    // A second conversion to CRLF doubles the CR. Word processors and web pages bring no-break spaces.
    let unix = decoded.replace("\r\r\n", "\n").replace("\r\n", "\n").replace(ends, "\n");
    unix.replace('\u{a0}', " ").replace('\u{feff}', "")
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLEAN: &str = "         DBD   NAME=A\n         END\n";

    fn decoded(bytes: &[u8]) -> Vec<String> {
        Text::decode("a", bytes).unwrap().lines().map(|(_, line)| line.trim_end().to_owned()).collect()
    }

    #[test]
    fn every_form_of_a_file_gives_the_same_lines() {
        let cards: String = CLEAN.lines().map(|line| format!("{line:80}")).collect();
        let forms = [
            CLEAN.replace('\n', "\r\n").into_bytes(),
            CLEAN.replace('\n', "\r").into_bytes(),
            format!("\u{feff}{CLEAN}").into_bytes(),
            format!("{CLEAN}\u{1a}").into_bytes(),
            CLEAN.trim_end().into(),
            format!("\u{feff}{CLEAN}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            CLEAN.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            CodePage::CP1047.encode(&CLEAN.replace('\n', "\u{85}")).unwrap(),
            CodePage::LATIN_1.encode(&CLEAN.replace('\n', "\u{85}")).unwrap(),
            CodePage::CP037.encode(CLEAN).unwrap(),
            CodePage::CP037.encode(&cards).unwrap(),
            cards.into_bytes(),
        ];
        for form in forms {
            assert_eq!(decoded(&form), CLEAN.lines().collect::<Vec<_>>(), "{form:?}");
        }
    }

    #[test]
    fn binary_and_oversized_files_are_refused() {
        let binary: Vec<u8> = (0..=255).cycle().take(1000).collect();
        assert_eq!(Text::decode("a", &binary).unwrap_err(), NotText::Binary);
        assert_eq!(Text::decode("a", &vec![b' '; MAX_SOURCE_BYTES + 1]).unwrap_err(), NotText::TooLarge);
    }

    #[test]
    fn a_stray_byte_in_utf8_is_named_and_a_windows_file_is_read() {
        assert_eq!(Text::decode("a", b"caf\xC3\xA9\nth\xE9\n").unwrap_err(), NotText::Mixed(2));
        assert_eq!(Text::decode("a", b"\xEF\xBB\xBFcaf\xE9\nth\xE9\n").unwrap_err(), NotText::Mixed(1));
        assert_eq!(decoded(b"caf\xE9\nth\xE9\n"), ["café", "thé"]);
    }

    #[test]
    fn a_span_counts_lines_of_the_file_and_characters_of_the_line() {
        let text = Text::new("a.dbd", 10, "one\nüb x\n");
        assert_eq!(text.span(8..9).to_string(), "a.dbd:11:4");
        assert_eq!(Text::new("empty", 1, "").span(0..5).to_string(), "empty:1:1");
    }
}
