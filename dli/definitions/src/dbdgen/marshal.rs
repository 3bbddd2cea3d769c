//! `DATATYPE=` and the DFSMARSH statement.

use super::Generation;
use crate::assembler::{Operands, Value};
use crate::code_page::Encoding;
use crate::dbd::{Converter, DataType, Marshal};
use crate::diagnostic::Diagnostic;

/// The most digits of a DECIMAL.
const MAX_PRECISION: u8 = 38;

const DATA_TYPES: &[(&str, DataType)] = &[
    ("CHAR|CLOB", DataType::Char),
    ("DECIMAL", DataType::Decimal { precision: None, scale: 0 }),
    ("BINARY|BLOB", DataType::Binary),
    ("BIT", DataType::Bit),
    ("BYTE", DataType::Byte),
    ("UBYTE", DataType::UByte),
    ("SHORT", DataType::Short),
    ("USHORT", DataType::UShort),
    ("INT", DataType::Int),
    ("UINT", DataType::UInt),
    ("LONG", DataType::Long),
    ("ULONG", DataType::ULong),
    ("FLOAT", DataType::Float),
    ("DOUBLE", DataType::Double),
    ("DATE", DataType::Date),
    ("TIME", DataType::Time),
    ("TIMESTAMP", DataType::Timestamp),
    ("ARRAY", DataType::Array),
    ("STRUCT", DataType::Struct),
    ("XML|XML_CLOB", DataType::Xml),
    ("OTHER", DataType::Other),
];

pub(super) fn data_type(value: &Value) -> Result<DataType, Diagnostic> {
    let upper = value.text().to_ascii_uppercase();
    let Some(digits) = upper.strip_prefix("DECIMAL(").and_then(|rest| rest.strip_suffix(')')) else {
        return value.word(DATA_TYPES);
    };
    let (precision, scale) = digits.split_once(',').unwrap_or((digits, "0"));
    match (precision.parse::<u8>(), scale.parse::<u8>()) {
        (Ok(precision @ 1..=MAX_PRECISION), Ok(scale)) if scale <= precision => {
            Ok(DataType::Decimal { precision: Some(precision), scale })
        }
        _ => {
            Err(value.fault(format!("DECIMAL(p,s) has 1 to {MAX_PRECISION} digits, of which s are decimals")))
        }
    }
}

pub(super) fn dfsmarsh(generation: &mut Generation, after_field: bool, operands: &mut Operands) {
    let internal = operands.optional("INTERNALTYPECONVERTER", converter);
    let user = operands.string("USERTYPECONVERTER").map(Converter::User);
    if internal.is_some() && user.is_some() {
        operands.fault("DFSMARSH has an internal converter or the user's, not both");
    }
    let named =
        |value: &Value| Encoding::named(&value.string()).map_err(|unknown| value.fault(unknown.to_string()));
    let marshal = Marshal {
        encoding: operands.optional("ENCODING", named),
        converter: internal.or(user),
        signed: operands.optional("ISSIGNED", Value::yes_or_no),
        pattern: operands.string("PATTERN"),
        properties: operands
            .optional("PROPERTIES", |list| list.items().map(property).collect())
            .unwrap_or_default(),
        overflow: operands.optional("OVERFLOW", Value::name),
    };
    operands.ignore(&["URL", "REMARKS"]);
    let current = generation.current();
    match generation.draft.dbd.segments[current].fields.last_mut().filter(|_| after_field) {
        Some(field) => field.marshal = marshal,
        None => operands.fault("DFSMARSH must directly follow the FIELD that it describes"),
    }
}

fn converter(value: &Value) -> Result<Converter, Diagnostic> {
    let plain = DATA_TYPES.iter().filter(|(name, _)| *name != "DECIMAL");
    let mut converters: Vec<(&str, Converter)> =
        plain.map(|(name, plain)| (*name, Converter::Plain(*plain))).collect();
    converters
        .extend([("PACKEDDECIMAL", Converter::PackedDecimal), ("ZONEDDECIMAL", Converter::ZonedDecimal)]);
    value.word(&converters.iter().map(|(name, converter)| (*name, converter)).collect::<Vec<_>>()).cloned()
}

fn property(value: &Value) -> Result<(String, String), Diagnostic> {
    let name = value.keyword().ok_or_else(|| value.fault("a property is written name=value"))?;
    Ok((name.to_owned(), value.string()))
}
