//! Values in the forms that XML Schema gives them.

use espalier_definitions::Encoding;
use espalier_definitions::layout::Format;

use super::markup::{pictured, unpictured};
use crate::codec::{SqlType, Value};
use crate::input::{self, Fault, shown};

/// The text of a value, or `None` for NULL.
pub(super) fn text(value: &Value) -> Option<String> {
    Some(match value {
        Value::Null | Value::Array(_) | Value::Stored(_) => return None,
        Value::Text(text) => text.chars().map(pictured).collect(),
        Value::Boolean(truth) => truth.to_string(),
        Value::Float(float) if float.is_infinite() => if *float < 0.0 { "-INF" } else { "INF" }.to_owned(),
        Value::Bytes(bytes) => hex::encode_upper(bytes),
        Value::Timestamp(_) => value.to_string().replacen(' ', "T", 1),
        _ => value.to_string(),
    })
}

/// The value that `text` spells for a field.
pub(super) fn value(text: &str, sql_type: &SqlType, format: Option<&Format>) -> Result<Value, Fault> {
    // In a Unicode field the picture of a control may be just that.
    let single_byte =
        matches!(format, Some(Format::Text(field)) if matches!(field.encoding, Encoding::SingleByte(_)));
    match sql_type {
        SqlType::Varchar(_) if single_byte => Ok(Value::Text(text.chars().map(unpictured).collect())),
        SqlType::Varchar(_) => Ok(Value::from(text)),
        _ if text.trim().is_empty() => Ok(Value::Null),
        SqlType::Bytea(_) => bytes(text).map(Value::Bytes),
        _ => input::parse(text.trim(), sql_type),
    }
}

pub(super) fn bytes(text: &str) -> Result<Vec<u8>, Fault> {
    hex::decode(text.trim())
        .map_err(|_| Fault::new(format!("{} is not pairs of hexadecimal digits", shown(text))))
}
