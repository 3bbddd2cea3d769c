//! Values from a client. Binary ones become text, so that one set of rules reads them all.

use bytes::Buf;

use super::oid::{NO_MODIFIER, Type};
use super::{array, number, time};
use crate::error::{Error, Result, SqlState};

/// The most dimensions of an array, as in PostgreSQL.
const MAX_DIMENSIONS: u32 = 6;

/// Text in the client's encoding, which is always UTF-8.
pub(crate) fn utf8(bytes: &[u8]) -> Result<&str> {
    let bad = match std::str::from_utf8(bytes) {
        Ok(text) if !bytes.contains(&0) => return Ok(text),
        Ok(_) => 0,
        Err(error) => bytes[error.valid_up_to()],
    };
    let message = format!("invalid byte sequence for encoding \"UTF8\": 0x{bad:02x}");
    Err(Error::new(SqlState::CHARACTER_NOT_IN_REPERTOIRE, message))
}

/// The text of a value in the binary format of `data_type`.
pub(crate) fn binary_as_text(data_type: Type, bytes: &[u8]) -> Result<String> {
    let text = match (data_type, data_type.element()) {
        (_, Some(element)) => array_text(element, bytes)?,
        (Type::JSONB, _) => bytes.strip_prefix(&[1]).map(utf8).transpose()?.map(str::to_owned),
        (Type::JSON | Type::XML, _) => Some(utf8(bytes)?.to_owned()),
        _ if data_type.is_text() => Some(utf8(bytes)?.to_owned()),
        _ => scalar_text(data_type, bytes),
    };
    text.ok_or_else(|| {
        let message = format!("incorrect binary data format for type {}", data_type.name(NO_MODIFIER));
        Error::new(SqlState::INVALID_BINARY_REPRESENTATION, message).with_hint("Send the value as text.")
    })
}

fn scalar_text(data_type: Type, bytes: &[u8]) -> Option<String> {
    let four = || <[u8; 4]>::try_from(bytes).ok();
    let eight = || <[u8; 8]>::try_from(bytes).ok();
    let micros = || eight().map(|bytes| i64::from_be_bytes(bytes).saturating_add(time::EPOCH_MICROS));
    Some(match data_type {
        Type::BOOL => (u8::from_be_bytes(bytes.try_into().ok()?) != 0).to_string(),
        Type::INT2 => i16::from_be_bytes(bytes.try_into().ok()?).to_string(),
        Type::INT4 => i32::from_be_bytes(four()?).to_string(),
        Type::INT8 => i64::from_be_bytes(eight()?).to_string(),
        Type::FLOAT4 => number::float_text(f32::from_be_bytes(four()?), 6),
        Type::FLOAT8 => number::float_text(f64::from_be_bytes(eight()?), 15),
        Type::NUMERIC => number::decimal_from_binary(bytes)?,
        Type::BYTEA => format!("\\x{}", hex::encode(bytes)),
        Type::UUID if bytes.len() == 16 => {
            [0..4, 4..6, 6..8, 8..10, 10..16].map(|at| hex::encode(&bytes[at])).join("-")
        }
        Type::DATE => time::date_text(i32::from_be_bytes(four()?).saturating_add(time::EPOCH_DAYS)),
        Type::TIME => time::time_text(u64::from_be_bytes(eight()?)),
        Type::TIMESTAMP => time::timestamp_text(micros()?, None),
        Type::TIMESTAMPTZ => time::timestamp_text(micros()?, Some(&"+00".parse().ok()?)),
        Type::INTERVAL if bytes.len() == 16 => {
            let mut fields = bytes;
            let (micros, days, months) = (fields.get_i64(), fields.get_i32(), fields.get_i32());
            time::interval_text(months, days, micros)
        }
        _ if data_type.is_integer() => u32::from_be_bytes(four()?).to_string(),
        _ => return None,
    })
}

/// A binary array is the number of dimensions, flags, the element type, a length and a lower bound for
/// each dimension, and then each element behind its length.
fn array_text(element: Type, mut bytes: &[u8]) -> Result<Option<String>> {
    let Some(lengths) = array_lengths(&mut bytes) else { return Ok(None) };
    let mut elements = Vec::new();
    while let Ok(length) = bytes.try_get_i32() {
        elements.push(match usize::try_from(length).map(|length| bytes.split_off(..length)) {
            Ok(Some(value)) => Some(binary_as_text(element, value)?),
            Ok(None) => return Ok(None),
            Err(_) => None,
        });
    }
    let expected = lengths.iter().try_fold(1usize, |product, length| product.checked_mul(*length));
    let Some((innermost, outer)) = lengths.split_last().filter(|_| expected != Some(0)) else {
        return Ok(elements.is_empty().then(|| "{}".to_owned()));
    };
    if expected != Some(elements.len()) || !bytes.is_empty() {
        return Ok(None);
    }
    let mut rows: Vec<String> = elements.chunks(*innermost).map(|row| array::join(row.to_vec())).collect();
    for length in outer.iter().rev() {
        rows = rows.chunks(*length).map(|row| format!("{{{}}}", row.join(","))).collect();
    }
    Ok(rows.pop())
}

fn array_lengths(bytes: &mut &[u8]) -> Option<Vec<usize>> {
    let dimensions = bytes.try_get_u32().ok().filter(|count| *count <= MAX_DIMENSIONS)?;
    bytes.split_off(..8)?;
    (0..dimensions).map(|_| Some((bytes.try_get_u64().ok()? >> 32) as usize)).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn an_array_of_two_dimensions_is_nested() {
        let words: [i32; 14] = [2, 1, 23, 2, 1, 2, 1, 4, 7, -1, 4, 8, 4, 9];
        let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_be_bytes()).collect();
        assert_eq!(binary_as_text(Type::INT4.array(), &bytes).unwrap(), "{{7,NULL},{8,9}}");
        let cut = binary_as_text(Type::INT4.array(), &bytes[..bytes.len() - 1]).unwrap_err();
        assert_eq!(cut.state, SqlState::INVALID_BINARY_REPRESENTATION);
    }

    proptest! {
        #[test]
        fn any_bytes_give_text_or_a_data_error(
            oid in prop::sample::select(vec![16, 17, 20, 21, 25, 701, 1007, 1082, 1083, 1184, 1186, 1231, 1700]),
            bytes in prop::collection::vec(prop::sample::select(vec![0, 0, 0, 1, 2, 127, 128, 255]), 0..40),
        ) {
            if let Err(error) = binary_as_text(Type(oid), &bytes) {
                prop_assert!(error.state.code().starts_with("22"));
            }
        }
    }
}
