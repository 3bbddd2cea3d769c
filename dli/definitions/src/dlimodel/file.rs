//! One file of control statements: their order, and the OPTIONS, PSB, PCB, SEGM and INCLUDE statements.

use std::sync::Arc;

use super::control::{FieldOrder, Options, PcbControl, PsbControl, SchemaMode, SegmentControl, XdfldControl};
use super::field;
use super::reference::{Reference, Target};
use super::statement::{Parameter, Statement, Verb, statements};
use crate::{Diagnostic, Diagnostics, Text};

/// What one file says. The files that it includes are parsed on their own.
#[derive(Debug, Clone)]
pub struct ControlFile {
    pub(super) file: String,
    pub(super) options: Option<Options>,
    pub(super) psbs: Vec<PsbControl>,
    pub(super) segments: Vec<SegmentControl>,
    references: Vec<Reference>,
}

/// The statement under which the next one stands.
#[derive(Clone, Copy, PartialEq)]
enum Group {
    Start,
    None,
    Psb,
    Segm,
    Field,
    /// One that had an error. What belongs to it is passed over, so that one fault gives one message.
    Faulty,
}

impl ControlFile {
    /// Parses `text`, leaving out each statement that has an error.
    pub fn parse(text: &Arc<Text>, diagnostics: &mut Diagnostics) -> ControlFile {
        let file = text.file().to_owned();
        let mut parsed = ControlFile {
            file,
            options: None,
            psbs: Vec::new(),
            segments: Vec::new(),
            references: Vec::new(),
        };
        let mut group = Group::Start;
        for statement in statements(text, diagnostics) {
            let after_error = match (statement.verb, group) {
                (Verb::Pcb, Group::Psb) => Group::Psb,
                (Verb::Field | Verb::Xdfld | Verb::Sideseg, Group::Segm | Group::Field) => Group::Segm,
                _ => Group::Faulty,
            };
            group = diagnostics.keep(parsed.add(&statement, group)).unwrap_or(after_error);
        }
        parsed
    }

    /// The INCLUDE files and copybooks that the statements name.
    pub fn references(&self) -> &[Reference] {
        &self.references
    }

    fn add(&mut self, statement: &Statement, group: Group) -> Result<Group, Diagnostic> {
        let misplaced =
            |rule| Diagnostic::error(format!("{} {rule}", statement.verb_name())).at(&statement.span);
        let psb = self.psbs.last_mut().filter(|_| group == Group::Psb);
        let segment = self.segments.last_mut().filter(|_| matches!(group, Group::Segm | Group::Field));
        match statement.verb {
            Verb::Options if group == Group::Start => self.options = Some(options(statement)?),
            Verb::Options => return Err(misplaced("must be the first statement of its file")),
            Verb::Include => {
                self.references.push(Reference::new(Target::Include, statement.require("Dataset")?))
            }
            Verb::Psb => return self.add_psb(statement).map(|()| Group::Psb),
            Verb::Segm => return self.add_segment(statement).map(|()| Group::Segm),
            _ if group == Group::Faulty => return Ok(Group::Faulty),
            Verb::Pcb => {
                psb.ok_or_else(|| misplaced("must follow its PSB statement"))?.pcbs.push(pcb(statement)?);
                return Ok(Group::Psb);
            }
            Verb::Field => {
                let segment = segment.ok_or_else(|| misplaced("must follow its SEGM statement"))?;
                segment.fields.push(field::parse(statement)?);
                return Ok(Group::Field);
            }
            Verb::Xdfld => {
                segment
                    .ok_or_else(|| misplaced("must follow its SEGM statement"))?
                    .xdflds
                    .push(xdfld(statement)?);
                return Ok(Group::Segm);
            }
            Verb::Sideseg => {
                let field = segment.and_then(|segment| segment.fields.last_mut());
                let field = field.filter(|field| field.intact && group == Group::Field);
                let field =
                    field.ok_or_else(|| misplaced("must follow a FIELD with XMLStorageType=INTACT"))?;
                field.side_segments.push(field::side_segment(statement)?);
                return Ok(Group::Field);
            }
        }
        Ok(Group::None)
    }

    fn add_psb(&mut self, statement: &Statement) -> Result<(), Diagnostic> {
        let name = statement.require("PSBName")?;
        self.psbs.push(PsbControl {
            name: name.name()?,
            alias: statement.read("JavaName", Parameter::alias)?,
            options: self.options.clone().unwrap_or_default(),
            pcbs: Vec::new(),
            span: name.span.clone(),
        });
        Ok(())
    }

    fn add_segment(&mut self, statement: &Statement) -> Result<(), Diagnostic> {
        let name = statement.require("SegmentName")?;
        let (dbd, segment) = (statement.require("DBDName")?.name()?, name.name()?);
        let alias = statement.read("JavaName", Parameter::alias)?;
        let copybook = either(statement, "Copybook", "CobolXMI")?;
        self.references.extend(copybook.map(|file| Reference::new(Target::Copybook { dbd, segment }, file)));
        self.segments.push(SegmentControl {
            dbd,
            segment,
            alias,
            copybook: copybook.map(|file| file.value.clone()),
            fields: Vec::new(),
            xdflds: Vec::new(),
            span: name.span.clone(),
        });
        Ok(())
    }
}

fn either<'a>(statement: &'a Statement, one: &str, other: &str) -> Result<Option<&'a Parameter>, Diagnostic> {
    match (statement.get(one), statement.get(other)) {
        (Some(_), Some(second)) => Err(Diagnostic::error(format!("{one} and {other} mean the same"))
            .at(&second.span)
            .help("give only one")),
        (first, second) => Ok(first.or(second)),
    }
}

fn options(statement: &Statement) -> Result<Options, Diagnostic> {
    let switch = |keyword| statement.read(keyword, |given| given.choice(&[("YES", true), ("NO", false)]));
    let orders = [("DEFAULT", FieldOrder::Declared), ("OFFSET", FieldOrder::Offset)];
    switch("GenTrace")?;
    Ok(Options {
        package: statement.read("Package", package)?,
        java_source: switch("GenJavaSource")?.unwrap_or_default(),
        xmi: switch("GenXMI")?.unwrap_or_default(),
        xml_schemas: statement.read("GenXMLSchemas", schema_mode)?,
        field_order: statement.read("FieldOrder", |given| given.choice(&orders))?.unwrap_or_default(),
    })
}

fn package(given: &Parameter) -> Result<String, Diagnostic> {
    let is_identifier = |part: &str| {
        part.starts_with(|c: char| !c.is_numeric())
            && part.chars().all(|c| c.is_alphanumeric() || "_$".contains(c))
    };
    match given.value.split('.').all(is_identifier) {
        true => Ok(given.value.clone()),
        false => Err(given.is_not("a Java package, such as com.example.orders")),
    }
}

fn schema_mode(given: &Parameter) -> Result<SchemaMode, Diagnostic> {
    // IBM's syntax diagram spells it so.
    if given.value.eq_ignore_ascii_case("RETREIVE") {
        return Ok(SchemaMode::Retrieve);
    }
    given.choice(&[("NO", SchemaMode::No), ("STORE", SchemaMode::Store), ("RETRIEVE", SchemaMode::Retrieve)])
}

fn pcb(statement: &Statement) -> Result<PcbControl, Diagnostic> {
    let name = statement.require("PCBName")?;
    Ok(PcbControl {
        name: name.name()?,
        alias: statement.read("JavaName", Parameter::alias)?,
        xml_schema: statement.read("GenXMLSchema", schema_mode)?,
        xml_root: statement.text("XMLRootElement"),
        span: name.span.clone(),
    })
}

fn xdfld(statement: &Statement) -> Result<XdfldControl, Diagnostic> {
    let name = statement.require("Name")?;
    Ok(XdfldControl {
        name: name.name()?,
        alias: statement.require("JavaName")?.alias()?,
        span: name.span.clone(),
    })
}
