//! Stored characters to UTF-8.

use espalier_definitions::layout::TextFormat;
use espalier_definitions::{CodePage, Encoding};

/// The bytes that pad text other than UTF-16. Low-values count outside keys.
#[inline]
fn padding(format: &TextFormat) -> [u8; 2] {
    let blank = format.encoding.code_page().blank();
    [blank, if format.in_key { blank } else { 0 }]
}

/// The characters of a field without their padding.
#[inline]
fn unpadded<'a>(format: &TextFormat, mut bytes: &'a [u8]) -> &'a [u8] {
    if format.encoding == Encoding::Utf16 {
        let pads = |unit: &[u8]| unit == [0, b' '] || unit == [0, 0] && !format.in_key;
        bytes = &bytes[..bytes.len() - 2 * bytes.rchunks_exact(2).take_while(|unit| pads(unit)).count()];
        let leading = bytes.chunks_exact(2).take_while(|unit| format.justified && pads(unit)).count();
        return &bytes[2 * leading..];
    }
    let [blank, low] = padding(format);
    let is_content = |byte: &u8| *byte != blank && *byte != low;
    bytes = &bytes[..bytes.iter().rposition(is_content).map_or(0, |last| last + 1)];
    if format.justified {
        bytes = &bytes[bytes.iter().position(is_content).unwrap_or_default()..];
    }
    bytes
}

/// Appends the text of a field to `text`. Returns false, with nothing appended, if it is not valid Unicode.
pub(crate) fn append(format: &TextFormat, bytes: &[u8], text: &mut String) -> bool {
    let bytes = unpadded(format, bytes);
    match format.encoding {
        Encoding::SingleByte(code_page) => text.extend(bytes.iter().map(|byte| character(code_page, *byte))),
        Encoding::Utf8 => match std::str::from_utf8(bytes) {
            Ok(valid) => text.extend(valid.chars().map(visible)),
            Err(_) => return false,
        },
        Encoding::Utf16 => {
            let units = bytes.chunks_exact(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]]));
            let characters = char::decode_utf16(units);
            if !bytes.len().is_multiple_of(2) || characters.clone().any(|character| character.is_err()) {
                return false;
            }
            text.extend(characters.flatten().map(visible));
        }
    }
    true
}

/// The character that SQL shows for a byte.
pub(crate) fn character(code_page: CodePage, byte: u8) -> char {
    visible(code_page.character(byte))
}

fn visible(character: char) -> char {
    if character == '\0' { TextFormat::LOW_VALUE } else { character }
}

/// Decodes many values of one field, with a table look-up for each byte as long as they are ASCII.
pub(crate) struct Transcoder {
    format: TextFormat,
    /// The ASCII character of each byte, or [`Transcoder::WIDE`].
    ascii: [u8; 256],
    scratch: String,
}

impl Transcoder {
    const WIDE: u8 = 0x80;

    pub(crate) fn new(format: TextFormat) -> Transcoder {
        let narrow =
            |character: char| if visible(character).is_ascii() { character as u8 } else { Transcoder::WIDE };
        let ascii = match format.encoding {
            Encoding::SingleByte(code_page) => code_page.characters().map(narrow),
            Encoding::Utf8 => CodePage::LATIN_1.characters().map(narrow),
            Encoding::Utf16 => [Transcoder::WIDE; 256],
        };
        Transcoder { format, ascii, scratch: String::new() }
    }

    /// The table and the padding, if ASCII needs no more than to lose that at its end and be looked up.
    pub(super) fn bytewise(&self) -> Option<(&[u8; 256], [u8; 2])> {
        let plain = !self.format.justified && self.format.encoding != Encoding::Utf16;
        plain.then(|| (&self.ascii, padding(&self.format)))
    }

    /// As [`append`], to bytes of UTF-8.
    #[inline]
    pub(crate) fn append(&mut self, bytes: &[u8], utf8: &mut Vec<u8>) -> bool {
        let start = utf8.len();
        utf8.extend(unpadded(&self.format, bytes).iter().map(|byte| self.ascii[usize::from(*byte)]));
        if utf8[start..].is_ascii() {
            return true;
        }
        utf8.truncate(start);
        self.scratch.clear();
        let valid = append(&self.format, bytes, &mut self.scratch);
        utf8.extend_from_slice(self.scratch.as_bytes());
        valid
    }
}
