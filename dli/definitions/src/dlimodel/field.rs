//! The FIELD and SIDESEG statements.

use super::control::{FieldControl, JavaType, SideSegment, XmlType};
use super::statement::{Parameter, Statement};
use super::xpath::{MAX_STEPS, XPath};
use crate::Diagnostic;
use crate::dbd::MAX_SEGMENT_BYTES;

/// How a type is made: as it stands, or from its qualifier, of which an example is given.
#[derive(Clone)]
enum Form {
    Plain(JavaType),
    Qualified(fn(String) -> JavaType, &'static str),
}

const TYPES: [(&str, Form); 17] = [
    ("CHAR", Form::Plain(JavaType::Char)),
    ("VARCHAR", Form::Plain(JavaType::Varchar)),
    ("CLOB", Form::Plain(JavaType::Clob)),
    ("BINARY", Form::Plain(JavaType::Binary)),
    ("BIT", Form::Plain(JavaType::Bit)),
    ("TINYINT", Form::Plain(JavaType::TinyInt)),
    ("SMALLINT", Form::Plain(JavaType::SmallInt)),
    ("INTEGER", Form::Plain(JavaType::Integer)),
    ("BIGINT", Form::Plain(JavaType::BigInt)),
    ("FLOAT", Form::Plain(JavaType::Float)),
    ("DOUBLE", Form::Plain(JavaType::Double)),
    ("TYPELIST", Form::Plain(JavaType::TypeList)),
    ("PACKEDDECIMAL", Form::Qualified(JavaType::PackedDecimal, "S9(7)V99")),
    ("ZONEDDECIMAL", Form::Qualified(JavaType::ZonedDecimal, "9(5)")),
    ("DATE", Form::Qualified(JavaType::Date, "yyyyMMdd")),
    ("TIME", Form::Qualified(JavaType::Time, "HHmmss")),
    ("TIMESTAMP", Form::Qualified(JavaType::Timestamp, "yyyyMMddHHmmss")),
];

pub(super) fn parse(statement: &Statement) -> Result<FieldControl, Diagnostic> {
    let xml_types =
        [("ELEMENT", XmlType::Element), ("ATTRIBUTE", XmlType::Attribute), ("NONE", XmlType::None)];
    let storage = [("DECOMPOSED", false), ("INTACT", true)];
    let field = FieldControl {
        name: statement.read("Name", Parameter::name)?,
        offset: statement.read("Start", |start| Ok(start.number(MAX_SEGMENT_BYTES)? - 1))?,
        bytes: statement.read("Bytes", |bytes| bytes.number(MAX_SEGMENT_BYTES))?,
        alias: statement.read("JavaName", Parameter::alias)?,
        java_type: statement.read("JavaType", |given| java_type(given, statement))?,
        xml_type: statement.read("XMLType", |given| given.choice(&xml_types))?.unwrap_or_default(),
        intact: statement.read("XMLStorageType", |given| given.choice(&storage))?.unwrap_or_default(),
        overflow: statement.text("Overflow"),
        default: statement.text("Default"),
        when: statement.text("When"),
        side_segments: Vec::new(),
        span: statement.span.clone(),
    };
    match fault(&field) {
        Some((cause, cure)) => Err(Diagnostic::error(cause).at(&statement.span).help(cure)),
        None => Ok(field),
    }
}

fn java_type(given: &Parameter, statement: &Statement) -> Result<JavaType, Diagnostic> {
    match given.choice(&TYPES)? {
        Form::Plain(plain) => Ok(plain),
        Form::Qualified(make, example) => statement.text("TypeQualifier").map(make).ok_or_else(|| {
            Diagnostic::error(format!("JavaType={} needs a TypeQualifier", given.value))
                .at(&given.span)
                .help(format!("add one such as TypeQualifier={example}"))
        }),
    }
}

fn fault(field: &FieldControl) -> Option<(&'static str, &'static str)> {
    let is_clob = field.java_type == Some(JavaType::Clob);
    let is_placed = field.offset.is_some() && field.bytes.is_some();
    if field.name.is_none() && field.alias.is_none() && !is_placed {
        Some(("FIELD does not say which field it means", "give Name=, JavaName=, or Start= and Bytes="))
    } else if field.intact && !is_clob {
        Some(("an intact field must be a CLOB", "add JavaType=CLOB"))
    } else if is_clob && field.overflow.is_none() {
        Some(("a CLOB needs an overflow segment", "name a child segment with Overflow="))
    } else if !is_clob && field.overflow.is_some() {
        Some(("only a CLOB has an overflow segment", "add JavaType=CLOB, or remove Overflow="))
    } else if field.intact && field.xml_type != XmlType::Element {
        Some(("an intact field must be an element", "remove XMLType="))
    } else {
        None
    }
}

pub(super) fn side_segment(statement: &Statement) -> Result<SideSegment, Diagnostic> {
    let path = statement.require("XPath")?;
    let field = statement.get("KeyField").map_or_else(|| statement.require("Field"), Ok)?;
    Ok(SideSegment {
        path: XPath::parse(&path.value).ok_or_else(|| {
            path.is_not("a path of elements").help(format!(
                "use names, *, / and //, and perhaps @attribute at the end, in at most {MAX_STEPS} steps"
            ))
        })?,
        segment: statement.require("Source")?.value.clone(),
        field: field.value.clone(),
        span: statement.span.clone(),
    })
}
