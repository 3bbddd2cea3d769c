//! MFS source to [`Formats`], as the MFS language utility compiles it.
//!
//! A definition in a later member replaces one of the same name in an earlier member.

mod check;
mod device_field;
mod expansion;
mod format;
mod message;
mod message_field;
mod repetition;
mod table;
mod terms;

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::assembler::{Statement, has_jcl};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::mfs::Formats;
use crate::name::Name;
use crate::text::{Span, Text};
use expansion::Members;
use repetition::Allowance;

const OPERATIONS: &[&str] = &[
    "FMT", "DEV", "DIV", "DPAGE", "PPAGE", "DFLD", "RCD", "FMTEND", "MSG", "LPAGE", "PASSWORD", "SEG",
    "MFLD", "MSGEND", "DO", "ENDDO", "TABLE", "IF", "TABLEEND", "PDB", "PD", "PDBEND", "EQU", "ALPHA",
    "COPY", "RESCAN", "STACK", "UNSTACK",
];

/// The statement that starts each kind of definition, and the one that ends it.
const DEFINITIONS: [(&str, &str); 4] =
    [("FMT", "FMTEND"), ("MSG", "MSGEND"), ("TABLE", "TABLEEND"), ("PDB", "PDBEND")];

pub(crate) fn is_operation(word: &str) -> bool {
    OPERATIONS.contains(&word)
}

/// Other languages have IF, DO and COPY too, so those alone do not make MFS source.
pub(crate) fn is_distinctive(word: &str) -> bool {
    ["FMT", "DEV", "DPAGE", "DFLD", "FMTEND", "LPAGE", "MFLD", "MSGEND", "TABLEEND"].contains(&word)
}

/// Compiles every member, the oldest first.
pub(crate) fn compile(texts: &[Arc<Text>], diagnostics: &mut Diagnostics) -> Formats {
    let (mut members, mut generation) = (Members::new(texts), Generation::default());
    let errors = diagnostics.error_count();
    for place in members.roots() {
        let Some(statements) = members.expand(place, diagnostics) else { return generation.formats };
        generation.add_member(&statements, has_jcl(&texts[place]), diagnostics);
    }
    members.report_unused(diagnostics);
    // A definition that was refused would be reported again by each one that names it.
    if diagnostics.error_count() == errors {
        check::check(&generation.formats, diagnostics);
    }
    generation.formats
}

#[derive(Default)]
struct Generation {
    formats: Formats,
    allowance: Allowance,
}

impl Generation {
    fn add_member(&mut self, mut statements: &[Statement], is_job: bool, diagnostics: &mut Diagnostics) {
        let ending = |statement: &Statement| {
            DEFINITIONS.iter().find(|(start, _)| *start == statement.operation).map(|(_, end)| *end)
        };
        while let Some((first, rest)) = statements.split_first() {
            let end = ending(first);
            let is_boundary =
                |next: &Statement| ending(next).is_some() || Some(next.operation.as_str()) == end;
            let (body, after) = rest.split_at(rest.iter().position(is_boundary).unwrap_or(rest.len()));
            statements = after;
            match end {
                Some(end) if after.first().is_some_and(|last| last.operation == end) => {
                    statements = &after[1..];
                    self.add_definition(first, body, diagnostics);
                }
                Some(end) => {
                    let error = Diagnostic::error(format!("this {} has no {end}", first.operation));
                    diagnostics.push(error.at(&first.span).help("the file may be cut off"));
                }
                None if is_job && !is_operation(&first.operation) => {}
                None => diagnostics.push(misplaced(first, "outside any FMT, MSG or TABLE")),
            }
        }
    }

    fn add_definition(&mut self, first: &Statement, body: &[Statement], diagnostics: &mut Diagnostics) {
        if first.operation == "PDB" {
            let warning = Diagnostic::warning("PDB has no effect here: partitions are not supported");
            return diagnostics.push(warning.at(&first.span));
        }
        let unnamed = || Diagnostic::error(format!("{} needs a label, as its name", first.operation));
        let name = terms::label(first).and_then(|name| name.ok_or_else(|| unnamed().at(&first.span)));
        let Some(name) = diagnostics.keep(name) else { return };
        let Generation { formats, allowance } = self;
        match first.operation.as_str() {
            "FMT" => {
                let format = format::compile(name, first, body, allowance, diagnostics);
                define(&mut formats.formats, (name, format), |format| &format.span, diagnostics);
            }
            "MSG" => {
                if let Some(message) = message::compile(name, first, body, allowance, diagnostics) {
                    define(&mut formats.descriptors, (name, message), |message| &message.span, diagnostics);
                }
            }
            _ => {
                let table = table::compile(name, first, body, diagnostics);
                define(&mut formats.tables, (name, table), |table| &table.span, diagnostics);
            }
        }
    }
}

fn define<T: PartialEq>(
    known: &mut BTreeMap<Name, Arc<T>>,
    (name, definition): (Name, T),
    span: fn(&T) -> &Span,
    diagnostics: &mut Diagnostics,
) {
    if let Some(earlier) = known.get(&name).filter(|earlier| ***earlier != definition) {
        let (here, there) = (span(&definition), span(earlier));
        let found = if here.file() == there.file() {
            Diagnostic::error(format!("{name} is defined twice"))
        } else {
            Diagnostic::warning(format!("{name} replaces the one in {}", there.file()))
        };
        diagnostics.push(found.at(here).and_at(there, "the first"));
    }
    known.insert(name, Arc::new(definition));
}

/// The error for a statement that cannot stand `there`.
fn misplaced(statement: &Statement, there: &str) -> Diagnostic {
    let operation = &statement.operation;
    if is_operation(operation) {
        Diagnostic::error(format!("{operation} cannot stand {there}")).at(&statement.span)
    } else {
        let error = Diagnostic::error(format!("{operation} is not an MFS statement"));
        error.at(&statement.span).suggest(operation, OPERATIONS)
    }
}
