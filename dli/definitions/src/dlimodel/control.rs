//! What control statements say, once parsed.

use crate::{Name, Span};

/// The control statements of a whole system, with every INCLUDE in its place.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Controls {
    pub(crate) psbs: Vec<PsbControl>,
    pub(crate) segments: Vec<SegmentControl>,
}

impl Controls {
    /// The PSB statement for `psb`.
    pub fn psb(&self, psb: Name) -> Option<&PsbControl> {
        self.psbs.iter().find(|control| control.name == psb)
    }

    /// The SEGM statement for a segment of a physical or logical DBD. It holds for every PSB.
    pub fn segment(&self, dbd: Name, segment: Name) -> Option<&SegmentControl> {
        self.segments.iter().find(|control| control.dbd == dbd && control.segment == segment)
    }
}

/// An OPTIONS statement, less the data set names and paths, which have no effect here.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// The Java package of the metadata class.
    pub package: Option<String>,
    /// Whether `model` writes the class and the report when it is not told what to write.
    pub java_source: bool,
    /// Whether `model` writes XMI when it is not told what to write.
    pub xmi: bool,
    /// `GenXMLSchemas`, the default for each PCB.
    pub xml_schemas: Option<SchemaMode>,
    pub field_order: FieldOrder,
}

/// What an XML schema may be used for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SchemaMode {
    No,
    Retrieve,
    Store,
}

/// The order of a segment's fields in the outputs of `model`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum FieldOrder {
    /// The DBD's fields, then the new ones.
    #[default]
    Declared,
    Offset,
}

/// A PSB statement, with its PCB statements and the OPTIONS of its file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PsbControl {
    pub(crate) name: Name,
    /// The name of the metadata class.
    pub alias: Option<String>,
    pub options: Options,
    pub(crate) pcbs: Vec<PcbControl>,
    pub(crate) span: Span,
}

impl PsbControl {
    /// The PCB statement for the PCB with this label or PCBNAME.
    pub fn pcb(&self, pcb: Name) -> Option<&PcbControl> {
        self.pcbs.iter().find(|control| control.name == pcb)
    }
}

/// A PCB statement.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PcbControl {
    pub(crate) name: Name,
    pub alias: Option<String>,
    pub xml_schema: Option<SchemaMode>,
    /// The segment at the top of a document, by its IMS name or its alias.
    pub xml_root: Option<String>,
    pub(crate) span: Span,
}

/// A SEGM statement, with its FIELD and XDFLD statements.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SegmentControl {
    pub(crate) dbd: Name,
    pub(crate) segment: Name,
    pub alias: Option<String>,
    /// The copybook's file, as written in `CobolXMI=` or `Copybook=`.
    pub(crate) copybook: Option<String>,
    pub fields: Vec<FieldControl>,
    pub xdflds: Vec<XdfldControl>,
    pub(crate) span: Span,
}

/// A FIELD statement. It has at least one of `name`, `alias`, and `offset` with `bytes`.
///
/// It applies to the DBD field `name`, whose place must then agree; else to the copybook field called
/// `alias`; else to the field with exactly this offset and length; else it defines a new field.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FieldControl {
    pub name: Option<Name>,
    /// From 0: `Start` less one.
    pub offset: Option<usize>,
    pub bytes: Option<usize>,
    pub alias: Option<String>,
    /// Absent if the statement gives none: the field keeps its type, and a new field is CHAR.
    pub java_type: Option<JavaType>,
    pub xml_type: XmlType,
    /// `XMLStorageType=INTACT`: the field holds the start of an XML element, tags and all.
    pub intact: bool,
    /// The child segment that holds the rest of a CLOB, by its IMS name or its alias.
    pub overflow: Option<String>,
    /// The value of the field in a new segment that is given none, as text in the field's format.
    pub default: Option<String>,
    /// The rule under which the REDEFINES branch `alias` holds, such as `KIND = 1, 2`.
    pub(crate) when: Option<String>,
    pub side_segments: Vec<SideSegment>,
    pub span: Span,
}

/// A `JavaType`, with its `TypeQualifier` where it takes one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum JavaType {
    Char,
    Varchar,
    /// Text that goes on in an overflow segment.
    Clob,
    Binary,
    Bit,
    TinyInt,
    SmallInt,
    Integer,
    BigInt,
    Float,
    Double,
    /// With a COBOL picture, such as `S9(7)V99`.
    PackedDecimal(String),
    ZonedDecimal(String),
    /// Text with a Java date pattern, such as `yyyyMMdd`.
    Date(String),
    Time(String),
    Timestamp(String),
    /// A repeating group that the statement does not describe further.
    TypeList,
}

/// How a field appears in XML.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum XmlType {
    #[default]
    Element,
    Attribute,
    None,
}

/// A SIDESEG statement: a child segment that holds a copy of each value at a path of an intact document.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct SideSegment {
    pub path: super::XPath,
    /// By its IMS name or its alias.
    pub segment: String,
    /// By its IMS name or its alias.
    pub field: String,
    pub span: Span,
}

/// An XDFLD statement.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct XdfldControl {
    pub name: Name,
    pub alias: String,
    pub(crate) span: Span,
}
