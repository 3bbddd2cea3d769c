//! The byte strings of a field whose values can pass a test. They may be too many, and are never too few.

use espalier_definitions::layout::{Format, Number, PatternPart, SignPlace, TextFormat, Usage};
use espalier_definitions::{CodePage, Encoding};
use espalier_engine::Operator;

use super::byte_set::{ByteSet, Bytes, padded};
use super::{SearchedField, Test};
use crate::codec::{self, Decimal, Value, text};

/// How many leading characters of a literal narrow a range of text.
const MAX_RANGE_CHARACTERS: usize = 24;

/// What the first bytes of a field must be.
pub(super) struct Bounds {
    pub(super) set: ByteSet,
    /// Whether every string in the set passes the test.
    pub(super) exact: bool,
}

/// `None` if the bytes tell nothing useful. A range of numbers is for [`number_range`].
pub(super) fn of(field: &SearchedField, test: &Test) -> Option<Bounds> {
    match (test, field.format) {
        (Test::Compare(Operator::Eq, value), _) => equal(field, std::slice::from_ref(value)),
        (Test::In(values), _) => equal(field, values),
        (Test::Compare(Operator::Ne, _), _) => None,
        (Test::Compare(operator, Value::Text(text)), Format::Text(format))
            if field.whole && !format.justified =>
        {
            let Encoding::SingleByte(code_page) = format.encoding else { return None };
            Some(Bounds {
                set: text_range(code_page, field.length, text, is_lower_bound(*operator))?,
                exact: false,
            })
        }
        (Test::Compare(operator, Value::Bytes(bytes)), Format::Bytes) if field.whole => {
            let (end, length) = (|fill| padded(bytes, fill, field.length), field.length);
            let range = if is_lower_bound(*operator) {
                (end(0), padded(&[], 0xFF, length))
            } else {
                (padded(&[], 0, length), end(0xFF))
            };
            Some(Bounds { set: ByteSet::new(length, vec![range]), exact: false })
        }
        (Test::StartsWith(start), Format::Text(format)) if !format.justified && !start.is_empty() => {
            let start = characters(format, start).filter(|start| start.len() <= field.length);
            Some(Bounds {
                set: start.map_or(ByteSet::new(1, Vec::new()), |start| ByteSet::point(&start)),
                exact: false,
            })
        }
        _ => None,
    }
}

fn is_lower_bound(operator: Operator) -> bool {
    matches!(operator, Operator::Gt | Operator::Ge)
}

fn equal(field: &SearchedField, values: &[Value]) -> Option<Bounds> {
    if let Format::Text(format) = field.format
        && !(format.in_key && field.whole)
    {
        return padded_text(format, field, values);
    }
    if *field.format == Format::Bytes && !field.whole {
        return None;
    }
    let mut points = Vec::new();
    for value in values {
        spellings(field.format, field.length, value, |bytes| points.push((bytes.into(), bytes.into())))?;
    }
    Some(Bounds { set: ByteSet::new(field.length, points), exact: true })
}

/// Calls `visit` with every string of `length` bytes that reads as `value`. Returns `None`, without a call, if
/// they are too many to list.
fn spellings(format: &Format, length: usize, value: &Value, mut visit: impl FnMut(&[u8])) -> Option<()> {
    match format {
        Format::Number(number) => {
            if let Some((units, true)) = value.exact_number()?.floor_at(i32::from(number.scale)) {
                number.each_spelling(units, length, visit);
            }
            return Some(());
        }
        Format::Text(text) if text.in_key && !text.justified => {}
        Format::Temporal(temporal) => {
            let pattern = temporal
                .pattern
                .as_ref()
                .filter(|pattern| !pattern.parts.contains(&PatternPart::MonthName))?;
            if matches!(*temporal.carrier, Format::Text(_)) && pattern.width() != length {
                return None;
            }
        }
        Format::Bytes | Format::Boolean => {}
        Format::Text(_) | Format::Float(_) => return None,
    }
    // A value that does not come back as it went in was cut or rounded, so no row has it.
    let mut bytes = padded(&[], 0, length);
    let stored = !value.is_null() && codec::encode(format, value, CodePage::LATIN_1, &mut bytes).is_ok();
    if stored && codec::decode(format, &bytes).as_ref() == Some(value) {
        match format.carrier() {
            Format::Number(number) => number.each_spelling(number.read(&bytes)?, length, visit),
            _ => visit(&bytes),
        }
    }
    Some(())
}

/// Text outside a key may be padded with blanks, with low-values, or by the end of a short segment.
fn padded_text(format: &TextFormat, field: &SearchedField, values: &[Value]) -> Option<Bounds> {
    if format.justified {
        return None;
    }
    let texts = values
        .iter()
        .filter_map(|value| if let Value::Text(text) = value { characters(format, text) } else { None });
    let texts: Vec<Bytes> = texts.filter(|text| text.len() <= field.length).collect();
    // Text that fills the field, and does not end in what reads as padding, has one spelling.
    let fills = |text: &Bytes| {
        let read = codec::decode(field.format, text);
        text.len() == field.length
            && matches!(read, Some(Value::Text(read)) if characters(format, &read).as_ref() == Some(text))
    };
    let exact = field.whole && texts.iter().all(fills);
    let length = if field.whole { field.length } else { texts.iter().map(Bytes::len).min().unwrap_or(1) };
    let blank = format.encoding.code_page().blank();
    let ranges = texts.iter().map(|text| (padded(text, 0, length), padded(text, blank, length)));
    (length > 0).then(|| Bounds { set: ByteSet::new(length, ranges.collect()), exact })
}

/// The bytes of `text` with no padding, unless the encoding lacks a character.
fn characters(format: &TextFormat, text: &str) -> Option<Bytes> {
    let mut bytes = Bytes::new();
    for character in text.chars() {
        bytes.extend_from_slice(format.encode(character, &mut [0; 4])?);
    }
    Some(bytes)
}

/// The least and the greatest units that pass a comparison with `value`.
pub(super) fn unit_range(operator: Operator, value: Decimal, number: &Number, length: usize) -> (i128, i128) {
    let (least, greatest) = number.limits(length);
    let far = if value.units < 0 { least - 1 } else { greatest + 1 };
    let (floor, exact) = value.floor_at(i32::from(number.scale)).unwrap_or((far, true));
    let floor = floor.clamp(least - 2, greatest + 2);
    let (low, high) = match operator {
        Operator::Gt => (floor + 1, greatest),
        Operator::Ge => (floor + i128::from(!exact), greatest),
        Operator::Lt => (least, floor - i128::from(exact)),
        Operator::Le => (least, floor),
        Operator::Eq => (floor + i128::from(!exact), floor),
        Operator::Ne => (least, greatest),
    };
    (low.max(least), high.min(greatest))
}

/// The bytes of the numbers of `low` to `high` units.
pub(super) fn number_range(number: &Number, length: usize, low: i128, high: i128) -> Option<Bounds> {
    if low > high {
        return Some(Bounds { set: ByteSet::new(length, Vec::new()), exact: true });
    }
    let bytes = |units: i128| {
        let mut bytes = padded(&[], 0, length);
        number.write(units, &mut bytes);
        bytes
    };
    // Decimal digits are in the order of the magnitude, whatever the sign after them.
    let (small, large) = (if low > 0 { low } else { (-high).max(0) }, high.max(-low));
    let sign_bits = match number.usage {
        Usage::Binary => {
            let halves =
                [(low, high.min(-1)), (low.max(0), high)].into_iter().filter(|(low, high)| low <= high);
            return Some(Bounds {
                set: ByteSet::new(length, halves.map(|(low, high)| (bytes(low), bytes(high))).collect()),
                exact: true,
            });
        }
        _ if small == 0 && large == number.limits(length).1 => return None,
        Usage::Zoned { blank_when_zero: true, .. } if small == 0 => return None,
        Usage::Zoned { sign: SignPlace::Leading | SignPlace::LeadingSeparate, .. } => return None,
        Usage::Zoned { .. } => 0xFF,
        Usage::Packed => 0x0F,
        Usage::PackedDigits => 0,
    };
    let (mut first, mut last) = (bytes(small), bytes(large));
    first[length - 1] &= !sign_bits;
    last[length - 1] |= sign_bits;
    Some(Bounds { set: ByteSet::new(length, vec![(first, last)]), exact: false })
}

/// The text that is at least `bound`, or at most. SQL orders text by code point and DL/I by byte, so this goes
/// by the place of the first difference from the bound, and by the bytes that can stand there.
fn text_range(code_page: CodePage, length: usize, bound: &str, is_lower: bool) -> Option<ByteSet> {
    let length = length.min(MAX_RANGE_CHARACTERS);
    let (mut prefix, mut ranges) = (Bytes::new(), Vec::new());
    let mut add = |prefix: &[u8], first: &[u8], last: &[u8]| {
        ranges.push((
            padded(&[prefix, first].concat(), 0, length),
            padded(&[prefix, last].concat(), 0xFF, length),
        ));
    };
    let every_byte: Vec<u8> = (0..=u8::MAX).collect();
    for character in bound.chars().take(length) {
        let own = (0..=u8::MAX).find(|byte| text::character(code_page, *byte) == character);
        let passes = |byte: &u8| match text::character(code_page, *byte) {
            other if is_lower => other > character,
            // Padding ends the text, which is then less than the bound.
            other => other < character || *byte == 0 || *byte == code_page.blank(),
        };
        // A gap is worth a range of its own only if a letter or a digit is in it.
        let parts = |byte: &u8| {
            Some(*byte) == own || !passes(byte) && code_page.character(*byte).is_ascii_alphanumeric()
        };
        for run in every_byte.split(parts) {
            if let (Some(first), Some(last)) =
                (run.iter().copied().find(passes), run.iter().copied().rfind(passes))
            {
                add(&prefix, &[first], &[last]);
            }
        }
        if let Some(own) = own.filter(passes) {
            add(&prefix, &[own], &[own]);
        }
        let Some(own) = own else { return Some(ByteSet::new(length, ranges)) };
        prefix.push(own);
    }
    add(&prefix, &[], &[]);
    (!prefix.is_empty()).then(|| ByteSet::new(length, ranges))
}
