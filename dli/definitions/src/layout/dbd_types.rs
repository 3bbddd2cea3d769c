//! The format of a DBD field, from its TYPE, its DATATYPE and its DFSMARSH statement.

use super::{FloatFormat, Format, MAX_DIGITS, Number, Pattern, Temporal, TemporalKind, Usage};
use crate::code_page::Encoding;
use crate::dbd::{Converter, DataType, Field, FieldType};

/// The format of `field`, or why its bytes cannot be read as the DBD asks.
pub(super) fn format(field: &Field, encoding: Encoding) -> Result<Format, String> {
    let encoding = field.marshal.encoding.unwrap_or(encoding);
    let kind = match field.data_type {
        Some(DataType::Date) => TemporalKind::Date,
        Some(DataType::Time) => TemporalKind::Time,
        Some(DataType::Timestamp) => TemporalKind::Timestamp,
        _ => return stored(field, encoding),
    };
    if let Some(Converter::User(class)) = &field.marshal.converter {
        return packed_temporal(field, class, kind);
    }
    let pattern = field.marshal.pattern.as_deref();
    let carrier = match (&field.marshal.converter, field.field_type) {
        (None, _) if pattern.is_none() => binary(field, true, 0)?,
        (None, FieldType::Hexadecimal) => Format::text(encoding),
        (None, _) => by_type(field, encoding)?,
        (Some(_), _) => stored(field, encoding)?,
    };
    temporal(kind, pattern, carrier, field.length).map(Format::Temporal)
}

/// A date or time that `carrier` spells in `length` bytes, or why it cannot.
pub(super) fn temporal(
    kind: TemporalKind,
    pattern: Option<&str>,
    carrier: Format,
    length: usize,
) -> Result<Temporal, String> {
    let parsed = pattern
        .map(|text| Pattern::parse(text, kind).map_err(|why| format!("in the pattern `{text}`, {why}")));
    let pattern = parsed.transpose()?;
    let fits = match (&pattern, &carrier) {
        (Some(pattern), Format::Text(text)) if text.encoding == Encoding::Utf16 => {
            pattern.width() * 2 <= length
        }
        (Some(pattern), Format::Text(_)) => pattern.width() <= length,
        (Some(pattern), Format::Number(number)) => {
            pattern.is_numeric() && pattern.width() <= usize::from(number.digits)
        }
        (None, Format::Number(number)) if number.usage == Usage::Binary && length == 8 => true,
        (None, _) => {
            return Err("a date or time needs a pattern, unless it is 8 bytes of milliseconds".to_owned());
        }
        (Some(_), _) => false,
    };
    match pattern {
        Some(pattern) if !fits => {
            Err(format!("its {length} bytes cannot hold the pattern `{}`", pattern.text))
        }
        pattern => Ok(Temporal { kind, pattern, carrier: Box::new(carrier), centuries: None }),
    }
}

/// The format that the converter gives, else the DATATYPE, else the TYPE.
fn stored(field: &Field, encoding: Encoding) -> Result<Format, String> {
    let (precision, scale) = match field.data_type {
        Some(DataType::Decimal { precision, scale }) => (precision, scale.min(MAX_DIGITS) as i8),
        _ => (None, 0),
    };
    let unsigned = |data_type| {
        matches!(data_type, DataType::UByte | DataType::UShort | DataType::UInt | DataType::ULong)
    };
    let signed = field.marshal.signed.unwrap_or(!field.data_type.is_some_and(unsigned));
    let zoned = || decimal(Usage::zoned(encoding.code_page()), field.length, precision, scale, signed);
    let packed = || match precision {
        Some(digits) if !signed && usize::from(digits) == field.length * 2 => {
            decimal(Usage::PackedDigits, field.length * 2, precision, scale, false)
        }
        _ => decimal(Usage::Packed, (field.length * 2).saturating_sub(1), precision, scale, signed),
    };
    let data_type = match (&field.marshal.converter, field.data_type) {
        (Some(Converter::User(class)), _) => return Err(unknown_converter(class)),
        (Some(Converter::PackedDecimal), _) => return packed(),
        (Some(Converter::ZonedDecimal), _) => return zoned(),
        (Some(Converter::Plain(DataType::Char)), Some(DataType::Decimal { .. })) => return zoned(),
        (Some(Converter::Plain(DataType::Binary)), Some(number)) if is_exact_number(number) => DataType::Long,
        (Some(Converter::Plain(data_type)), _) => *data_type,
        (None, Some(data_type)) => data_type,
        (None, None) => return by_type(field, encoding),
    };
    match data_type {
        DataType::Decimal { .. } => packed(),
        DataType::Char | DataType::Xml => Ok(Format::text(encoding)),
        DataType::Float | DataType::Double if matches!(field.length, 4 | 8) => {
            Ok(Format::Float(FloatFormat::Ieee))
        }
        DataType::Float | DataType::Double => Err("a floating point number has 4 or 8 bytes".to_owned()),
        DataType::Bit if field.length == 1 => Ok(Format::Boolean),
        whole if is_exact_number(whole) => binary(field, signed && !unsigned(whole), scale),
        _ => Ok(Format::Bytes),
    }
}

fn is_exact_number(data_type: DataType) -> bool {
    use DataType::*;
    matches!(data_type, Byte | UByte | Short | UShort | Int | UInt | Long | ULong | Decimal { .. })
}

fn by_type(field: &Field, encoding: Encoding) -> Result<Format, String> {
    match field.field_type {
        FieldType::Character => Ok(Format::text(encoding)),
        FieldType::Hexadecimal => Ok(Format::Bytes),
        FieldType::Packed => decimal(
            Usage::Packed,
            (field.length * 2).saturating_sub(1),
            None,
            0,
            field.marshal.signed != Some(false),
        ),
        FieldType::Fullword | FieldType::Halfword => binary(field, true, 0),
    }
}

fn binary(field: &Field, signed: bool, scale: i8) -> Result<Format, String> {
    match field.length {
        1..=8 => Ok(Format::Number(Number::binary(field.length, signed, scale))),
        _ => Err("a binary number has at most 8 bytes".to_owned()),
    }
}

/// A number with room for `room` digits.
fn decimal(
    usage: Usage,
    room: usize,
    precision: Option<u8>,
    scale: i8,
    signed: bool,
) -> Result<Format, String> {
    let room = u8::try_from(room).ok().filter(|room| (1..=MAX_DIGITS).contains(room));
    let room = room.ok_or_else(|| format!("a number has at most {MAX_DIGITS} digits"))?;
    Ok(Format::Number(Number {
        usage,
        digits: precision.map_or(room, |digits| digits.clamp(1, room)),
        scale,
        signed,
    }))
}

fn unknown_converter(class: &str) -> String {
    format!(
        "its converter {} is a Java class, which is not run here",
        class.rsplit('.').next().unwrap_or(class)
    )
}

/// A user's converter for packed dates or times, if we know what each of its properties means.
fn packed_temporal(field: &Field, class: &str, kind: TemporalKind) -> Result<Format, String> {
    let properties = &field.marshal.properties;
    let property = |name: &str| {
        properties.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value.as_str())
    };
    let known = [
        "pattern",
        "issigned",
        "positivesign",
        "negativesign",
        "sqlpattern",
        "datesqlpattern",
        "timesqlpattern",
    ];
    let understood = properties.iter().all(|(key, _)| known.contains(&key.to_lowercase().as_str()));
    let named = class.to_lowercase().ends_with(&format!("packed{kind:?}converter").to_lowercase());
    let pattern = property("pattern").or(field.marshal.pattern.as_deref());
    let Some(pattern) = pattern.filter(|_| named && understood) else { return Err(unknown_converter(class)) };
    let carrier = match property("isSigned").is_some_and(|signed| signed.starts_with(['N', 'n', 'F', 'f'])) {
        true => decimal(Usage::PackedDigits, field.length * 2, None, 0, false)?,
        false => decimal(Usage::Packed, (field.length * 2).saturating_sub(1), None, 0, true)?,
    };
    let century =
        |name| property(name).and_then(|digits| digits.parse::<u8>().ok()).filter(|century| *century < 100);
    let centuries = century("positiveSign").zip(century("negativeSign"));
    Ok(Format::Temporal(Temporal { centuries, ..temporal(kind, Some(pattern), carrier, field.length)? }))
}
