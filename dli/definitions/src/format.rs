//! How one value is stored.

mod float;
mod number;
mod pattern;

pub use float::FloatFormat;
pub use number::{MAX_DIGITS, Number, SignPlace, Usage};
pub use pattern::{Pattern, PatternPart, TemporalKind};

use crate::code_page::Encoding;

/// The stored form of an item.
#[derive(Clone, Debug, PartialEq)]
pub enum Format {
    Text(TextFormat),
    Number(Number),
    /// Four or eight bytes.
    Float(FloatFormat),
    Temporal(Temporal),
    /// One byte, 0 or 1.
    Boolean,
    /// Bytes of no known meaning.
    Bytes,
}

/// Characters, padded with blanks. Edited pictures are text too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TextFormat {
    pub encoding: Encoding,
    /// `JUSTIFIED RIGHT`: the blanks go in front.
    pub justified: bool,
    /// Whether it is part of a key. Low-values then do not count as padding, so that keys which differ read
    /// as different text.
    pub in_key: bool,
}

/// A date, a time or both.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Temporal {
    pub kind: TemporalKind,
    /// Without one, the carrier is a number of milliseconds since the start of 1970.
    pub pattern: Option<Pattern>,
    /// The text or the number that spells the pattern.
    pub carrier: Box<Format>,
    /// The centuries, such as 19 and 20, for which a positive and a negative sign stand.
    pub centuries: Option<(u8, u8)>,
}

impl Format {
    /// Text that is padded on the right.
    pub(crate) fn text(encoding: Encoding) -> Format {
        Format::Text(TextFormat::new(encoding))
    }

    /// This format, for a field that is part of a key.
    pub(crate) fn in_key(self) -> Format {
        match self {
            Format::Text(text) => Format::Text(TextFormat { in_key: true, ..text }),
            other => other,
        }
    }

    /// The text or number that holds a date or time, and any other format itself.
    pub fn carrier(&self) -> &Format {
        match self {
            Format::Temporal(temporal) => &temporal.carrier,
            other => other,
        }
    }

    /// Whether every byte is a character of a single-byte code page, as in text and zoned numbers.
    pub fn is_display(&self) -> bool {
        match self.carrier() {
            Format::Text(text) => matches!(text.encoding, Encoding::SingleByte(_)),
            Format::Number(number) => matches!(number.usage, Usage::Zoned { national: false, .. }),
            _ => false,
        }
    }

    /// From the formats that say least about their bytes to those that say most.
    pub fn rank(&self) -> u8 {
        match self {
            Format::Bytes => 0,
            Format::Text(_) => 1,
            _ => 2,
        }
    }

    /// Writes what COBOL's INITIALIZE does: blanks in text, and zero in everything else.
    pub fn initialize(&self, bytes: &mut [u8]) {
        match self.carrier() {
            Format::Text(text) => {
                text.write("", bytes);
            }
            Format::Number(number) => {
                number.write(0, bytes);
            }
            _ => bytes.fill(0),
        }
    }
}

impl TextFormat {
    /// Stands for the byte X'00', which PostgreSQL's text cannot hold. No single-byte code page has it.
    pub const LOW_VALUE: char = '\u{2400}';

    /// Text outside a key that is padded on the right.
    pub fn new(encoding: Encoding) -> TextFormat {
        TextFormat { encoding, justified: false, in_key: false }
    }

    /// Stores `text` with its padding. Returns `None` if the encoding lacks a character, and `Some(false)` if
    /// more than blanks would be cut off. The bytes are then undefined.
    pub fn write(&self, text: &str, bytes: &mut [u8]) -> Option<bool> {
        let mut used = 0;
        let mut unit = [0; 4];
        for character in text.trim_end_matches(' ').chars() {
            let encoded = self.encode(character, &mut unit)?;
            let Some(place) = bytes.get_mut(used..used + encoded.len()) else { return Some(false) };
            place.copy_from_slice(encoded);
            used += encoded.len();
        }
        let blank = self.encode(' ', &mut unit)?;
        bytes[used..].iter_mut().zip(blank.iter().cycle()).for_each(|(byte, blank)| *byte = *blank);
        if self.justified {
            bytes.rotate_left(used);
        }
        Some(true)
    }

    /// The bytes of one character, unless the encoding lacks it.
    pub fn encode<'a>(&self, character: char, unit: &'a mut [u8; 4]) -> Option<&'a [u8]> {
        let character = if character == TextFormat::LOW_VALUE { '\0' } else { character };
        let length = match self.encoding {
            Encoding::SingleByte(code_page) => {
                unit[0] = code_page.byte(character)?;
                1
            }
            Encoding::Utf8 => character.encode_utf8(unit).len(),
            Encoding::Utf16 => {
                let mut halves = [0; 2];
                let halves = character.encode_utf16(&mut halves);
                for (pair, half) in unit.chunks_exact_mut(2).zip(halves.iter()) {
                    pair.copy_from_slice(&half.to_be_bytes());
                }
                halves.len() * 2
            }
        };
        Some(&unit[..length])
    }
}
