//! Values in definitions, turned into the bytes or the units of a field.

use super::{CaseValue, Format, Number, TextFormat};
use crate::copybook::words::Literal;

/// The values from `low` to `high` of a control field.
pub(super) fn case_value(
    low: &Literal,
    high: &Literal,
    format: &Format,
    length: usize,
) -> Result<CaseValue, String> {
    let units = |literal: &Literal, number: &Number| match literal {
        Literal::Number(text) | Literal::Text(text) => units(text, number, length),
        Literal::Zero => Some(0),
        _ => None,
    };
    if let Format::Number(number) = format
        && let (Some(low), Some(high)) = (units(low, number), units(high, number))
    {
        return Ok(CaseValue::Number(low, high));
    }
    Ok(CaseValue::Bytes(bytes(low, format, length)?, bytes(high, format, length)?))
}

fn bytes(literal: &Literal, format: &Format, length: usize) -> Result<Vec<u8>, String> {
    let characters = match format.carrier() {
        Format::Text(text) => Some(*text),
        Format::Number(Number { usage: super::Usage::Zoned { code_page, national: false, .. }, .. }) => {
            Some(TextFormat::new(crate::code_page::Encoding::SingleByte(*code_page)))
        }
        _ => None,
    };
    let repeated = |text: &str, format: TextFormat| {
        let width = format.encode(' ', &mut [0; 4]).map_or(1, <[u8]>::len);
        text_bytes(&text.chars().cycle().take(length / width).collect::<String>(), format, length)
    };
    match (literal, characters) {
        (Literal::Filled(byte), _) => Ok(vec![*byte; length]),
        (Literal::Bytes(bytes), _) if bytes.len() == length => Ok(bytes.clone()),
        (Literal::Bytes(bytes), _) => {
            Err(format!("it has {length} bytes, and the value has {}", bytes.len()))
        }
        (Literal::Number(text), _) if matches!(format, Format::Number(_)) => {
            Err(format!("{text} is not one of its values"))
        }
        (Literal::Text(text) | Literal::Number(text), Some(format)) => text_bytes(text, format, length),
        (Literal::Repeated(text), Some(format)) => repeated(text, format),
        (Literal::Zero, Some(format)) => repeated("0", format),
        (_, None) => Err("it is not text; write the bytes as X'…'".to_owned()),
    }
}

fn text_bytes(text: &str, format: TextFormat, length: usize) -> Result<Vec<u8>, String> {
    let mut bytes = vec![0; length];
    match format.write(text, &mut bytes) {
        Some(true) => Ok(bytes),
        Some(false) => Err(format!("`{text:.60}` is longer than its {length} bytes")),
        None => Err(format!("`{text:.60}` has a character that is not in {}", format.encoding)),
    }
}

/// The units of `text`, if `number` can hold it exactly.
fn units(text: &str, number: &Number, length: usize) -> Option<i128> {
    let (whole, fraction) = text.trim().split_once('.').unwrap_or((text.trim(), ""));
    let written: i128 = format!("{whole}{fraction}").parse().ok()?;
    let shift = i32::from(number.scale) - i32::try_from(fraction.len()).ok()?;
    let factor = 10i128.checked_pow(shift.unsigned_abs())?;
    let units = if shift >= 0 {
        written.checked_mul(factor)?
    } else {
        (written % factor == 0).then_some(written / factor)?
    };
    let (least, greatest) = number.limits(length);
    (least..=greatest).contains(&units).then_some(units)
}

/// The bytes of DLIModel's `Default=`. A date or time is written in its own pattern.
pub(super) fn default(text: &str, format: &Format, length: usize) -> Result<Vec<u8>, String> {
    let mut bytes = vec![0; length];
    let written = match format.carrier() {
        Format::Text(format) => return text_bytes(text, *format, length),
        Format::Number(number) => {
            units(text, number, length).is_some_and(|units| number.write(units, &mut bytes))
        }
        Format::Float(float) => text.trim().parse().is_ok_and(|value| float.write(value, &mut bytes)),
        Format::Boolean => {
            let truth = ["0", "false", "1", "true"].iter().position(|word| text.eq_ignore_ascii_case(word));
            truth.map(|at| bytes.fill(u8::from(at >= 2))).is_some()
        }
        Format::Bytes | Format::Temporal(_) => {
            let given = hex::decode(text).ok().filter(|given| given.len() == length);
            return given.ok_or_else(|| format!("it needs {} hexadecimal digits", length * 2));
        }
    };
    if written { Ok(bytes) } else { Err(format!("`{text:.60}` is not one of its values")) }
}
