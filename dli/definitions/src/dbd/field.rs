//! Fields, with what DFSMARSH, DFSMAP and DFSCASE say of them.

use std::ops::Range;

use crate::code_page::Encoding;
use crate::name::{Name, SegmentCode};
use crate::text::Span;

/// A FIELD statement. System-related fields (/SX and /CK) appear only as parts of an index.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Field {
    /// The name in an SSA. A field with only an external name cannot be searched by name.
    pub name: Option<Name>,
    pub external_name: Option<String>,
    /// From the start of the segment, counted from 0. Inside an array, the place in its first element.
    /// After a dynamic array, the place that it has when that array is full.
    pub offset: usize,
    /// For an array, all its elements together.
    pub length: usize,
    pub field_type: FieldType,
    /// `DATATYPE=`, if it is coded.
    pub data_type: Option<DataType>,
    pub marshal: Marshal,
    /// `PARENT=`: the place in the segment's fields of the array or structure that holds this. It comes earlier.
    pub(crate) parent: Option<usize>,
    /// Present for an array.
    pub(crate) occurs: Option<Occurs>,
    /// `STARTAFTER=`: the place of the field that this one follows.
    pub(crate) start_after: Option<usize>,
    /// `REDEFINES=`: the place of the field whose bytes this one shares.
    pub(crate) redefines: Option<usize>,
    /// `CASENAME=`: the places of the map in the segment, and of the case in the map. A member of an array or
    /// structure has its container's case.
    pub(crate) case: Option<(usize, usize)>,
    pub remarks: Option<String>,
    pub span: Span,
}

/// The `TYPE=` of a field. DL/I compares them all byte by byte, except in an MSDB.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FieldType {
    Character,
    Hexadecimal,
    Packed,
    Fullword,
    Halfword,
}

/// The `DATATYPE=` of a field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DataType {
    Array,
    Binary,
    Bit,
    Byte,
    UByte,
    Short,
    UShort,
    Int,
    UInt,
    Long,
    ULong,
    Float,
    Double,
    /// Without a coded precision, the field's length and converter give it.
    Decimal {
        precision: Option<u8>,
        scale: u8,
    },
    Char,
    Date,
    Time,
    Timestamp,
    Struct,
    Xml,
    Other,
}

/// A DFSMARSH statement: how a field's value is stored. All is `None` without one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Marshal {
    pub(crate) encoding: Option<Encoding>,
    pub(crate) converter: Option<Converter>,
    /// `ISSIGNED=`.
    pub(crate) signed: Option<bool>,
    /// `PATTERN=` of a date or time.
    pub(crate) pattern: Option<String>,
    /// `PROPERTIES=`, for a user's converter.
    pub(crate) properties: Vec<(String, String)>,
    /// `OVERFLOW=`: the segment that takes what an XML field cannot hold.
    pub overflow: Option<Name>,
}

/// `INTERNALTYPECONVERTER=` or `USERTYPECONVERTER=`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Converter {
    /// A converter with the name of a data type. `BLOB` is `Binary`, `CLOB` is `Char`, `XML_CLOB` is `Xml`.
    Plain(DataType),
    PackedDecimal,
    ZonedDecimal,
    /// The name of a Java class.
    User(String),
}

/// How many elements an array has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Occurs {
    pub(crate) min: usize,
    pub(crate) max: usize,
    /// `DEPENDSON=`: the place of the field that holds the count.
    pub(crate) depends_on: Option<usize>,
}

/// A DFSMAP statement: layouts among which a control field chooses.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Map {
    pub(crate) name: String,
    /// The segment with the control field: this one, or an ancestor (`CTLSEGNM=`) whose key holds the field.
    pub(crate) control_segment: SegmentCode,
    /// The place of the control field among that segment's fields.
    pub(crate) control_field: usize,
    pub(crate) cases: Vec<Case>,
    pub(crate) span: Span,
}

/// A DFSCASE statement.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Case {
    pub(crate) name: String,
    pub(crate) id: CaseId,
    pub(crate) span: Span,
}

/// The value of the control field that chooses a case.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum CaseId {
    /// `CASEIDTYPE=C`: text in the control field's encoding, padded with blanks.
    Text(String),
    /// `CASEIDTYPE=X`.
    Bytes(Vec<u8>),
}

impl Field {
    /// The field's bytes in the segment.
    #[inline]
    pub fn range(&self) -> Range<usize> {
        self.offset..self.offset + self.length
    }

    /// The external name, or else the IMS name.
    pub fn label(&self) -> &str {
        self.external_name.as_deref().or(self.name.as_ref().map(Name::as_str)).unwrap_or_default()
    }
}
