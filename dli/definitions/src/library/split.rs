//! A file to its members, each kind known by its content.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::{MAX_MEMBERS, Member, MemberKind};
use crate::assembler::{Statement, Statements, Value, has_jcl};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::name::Name;
use crate::text::{MAX_SOURCE_BYTES, Text};
use crate::{copybook, dbdgen, dbrc, dlimodel, mfsgen, psbgen, sysgen};

/// The members of a file, or `None` if it is of no kind that we know.
pub(super) fn members(text: &Arc<Text>, diagnostics: &mut Diagnostics) -> Option<Vec<Member>> {
    let whole = |kind| {
        let name = Path::new(text.file()).file_name().unwrap_or_default().to_string_lossy().into_owned();
        Some(vec![member(kind, name, text, 0..text.as_str().len())])
    };
    if sysgen::security::is_security(text) {
        whole(MemberKind::Security)
    } else if dlimodel::is_control_text(text) {
        whole(MemberKind::Model)
    } else if dbrc::is_dbrc(text) {
        let mut members = partitions(text, diagnostics);
        members.extend(generations(text, true, diagnostics));
        Some(members)
    } else {
        match assembler_kind(text) {
            Some(MemberKind::Dbd) => Some(generations(text, has_jcl(text), diagnostics)),
            Some(kind) => whole(kind),
            None => copybook::is_copybook(text).then(|| vec![copybook_member(text)]),
        }
    }
}

/// A copybook is named after its file, as a COPY statement would name it.
pub(super) fn copybook_member(text: &Arc<Text>) -> Member {
    let name = Path::new(text.file()).file_stem().unwrap_or_default().to_string_lossy().to_uppercase();
    member(MemberKind::Copybook, name, text, 0..text.as_str().len())
}

/// The names that a DBD member's SEGM statements give.
pub(super) fn segment_names(member: &Member) -> BTreeSet<Name> {
    let text = member.text();
    let segments = Statements::new(&text, is_operation).filter(|statement| statement.operation == "SEGM");
    segments.filter_map(|statement| name_in(&statement, "NAME")).collect()
}

fn member(kind: MemberKind, name: String, text: &Arc<Text>, extent: Range<usize>) -> Member {
    let first_line = text.span(extent.clone()).line();
    Member { kind, name, file: text.file().to_owned(), first_line, source: text.as_str()[extent].to_owned() }
}

fn partitions(text: &Arc<Text>, diagnostics: &mut Diagnostics) -> Vec<Member> {
    let mut extents: BTreeMap<Name, Range<usize>> = BTreeMap::new();
    for command in dbrc::commands(text, diagnostics) {
        extents.entry(command.dbd).or_insert(command.extent.clone()).end = command.extent.end;
    }
    // Each member is the whole stretch from its first command to its last, so stretches that cross repeat text.
    if extents.values().map(Range::len).sum::<usize>() > text.as_str().len().max(MAX_SOURCE_BYTES) {
        let error = Diagnostic::error("the INIT.PART commands of too many databases are mixed in this file");
        diagnostics.push(error.at(&text.span(0..0)).help("put the commands of each database together"));
        return Vec::new();
    }
    extents
        .into_iter()
        .map(|(dbd, extent)| member(MemberKind::Partitions, dbd.to_string(), text, extent))
        .collect()
}

fn is_operation(word: &str) -> bool {
    dbdgen::is_operation(word) || psbgen::is_operation(word)
}

/// The kind of assembler source that `text` is, with `Dbd` for PSBs too. Prose that quotes a definition is of no
/// kind, but a definition with a few misspelled statements is.
fn assembler_kind(text: &Arc<Text>) -> Option<MemberKind> {
    // All the languages are known at once, so that an operation of one can be a label in another.
    let is_any = |word: &str| is_operation(word) || mfsgen::is_operation(word) || sysgen::is_operation(word);
    let (mut uses, mut all) = (BTreeMap::<String, usize>::new(), 0);
    for statement in Statements::new(text, is_any).filter(|statement| statement.operation != "END") {
        all += 1;
        // What starts with a number is COBOL, such as `05 NAME PIC X`.
        let is_cobol = statement.label.is_some_and(|label| label.bytes().all(|byte| byte.is_ascii_digit()));
        if is_any(&statement.operation) && !is_cobol {
            *uses.entry(statement.operation).or_default() += 1;
        }
    }
    let count = |is_own: fn(&str) -> bool| -> usize {
        uses.iter().filter(|(operation, _)| is_own(operation)).map(|(_, count)| count).sum()
    };
    let is_job = has_jcl(text);
    let is_mostly =
        |is_own, is_distinctive| count(is_distinctive) > 0 && (count(is_own) * 2 >= all || is_job);
    if is_mostly(is_operation, is_operation) {
        Some(MemberKind::Dbd)
    } else if is_mostly(mfsgen::is_operation, mfsgen::is_distinctive) || uses.get("EQU") == Some(&all) {
        Some(MemberKind::Formats)
    } else {
        is_mostly(sysgen::is_operation, sysgen::is_distinctive).then_some(MemberKind::System)
    }
}

fn name_in(statement: &Statement, keyword: &'static str) -> Option<Name> {
    let mut unreported = Diagnostics::default();
    statement.operands(&mut unreported).take(keyword)?.item(0).and_then(|name| Value::name(name).ok())
}

/// A DBD or PSB whose last statement has not come yet.
struct Open {
    kind: MemberKind,
    first: Statement,
    name: Option<Name>,
    end: usize,
    /// Its DBDGEN or PSBGEN has come.
    generated: bool,
}

/// The DBDs and PSBs of a file. If it `is_mixed`, as a job is, other input may lie between them.
fn generations(text: &Arc<Text>, is_mixed: bool, diagnostics: &mut Diagnostics) -> Vec<Member> {
    let (mut members, mut open) = (Vec::new(), None::<Open>);
    for statement in Statements::new(text, is_operation) {
        if members.len() > MAX_MEMBERS {
            break;
        }
        let operation = statement.operation.clone();
        let starts = match (operation.as_str(), &open) {
            ("DBD", _) => Some(MemberKind::Dbd),
            ("PCB" | "PSBGEN", Some(open)) if open.kind == MemberKind::Psb && !open.generated => None,
            ("PCB" | "PSBGEN", _) => Some(MemberKind::Psb),
            _ => None,
        };
        let name = match operation.as_str() {
            "DBD" => name_in(&statement, "NAME"),
            "PSBGEN" => name_in(&statement, "PSBNAME"),
            _ => None,
        };
        let end = statement.extent.end;
        if let Some(kind) = starts {
            let next = Open { kind, first: statement, name: None, end, generated: false };
            members.extend(open.replace(next).and_then(|last| close(last, text, diagnostics)));
        } else if open.is_none() && (is_operation(&operation) || !is_mixed) && operation != "END" {
            let error =
                Diagnostic::error(format!("{operation} is outside any DBD or PSB")).at(&statement.span);
            diagnostics.push(error.help("a DBD starts with a DBD statement, and a PSB with a PCB statement"));
        } else if open.is_none() && ["APPLCTN", "FMT", "MSG"].contains(&operation.as_str()) {
            let warning =
                Diagnostic::warning(format!("{operation} is passed over among other kinds of source"));
            diagnostics.push(warning.at(&statement.span).help("give it in a file of its own"));
        }
        if let Some(current) = &mut open {
            (current.name, current.end) = (current.name.or(name), end);
            current.generated |= operation == "DBDGEN" || operation == "PSBGEN";
        }
        if operation == "END" {
            members.extend(open.take().and_then(|last| close(last, text, diagnostics)));
        }
    }
    members.extend(open.and_then(|last| close(last, text, diagnostics)));
    members
}

/// A member without a usable name is kept under its place, so that compiling it says what is wrong.
fn close(open: Open, text: &Arc<Text>, diagnostics: &mut Diagnostics) -> Option<Member> {
    if open.kind == MemberKind::Psb && !open.generated {
        let error = Diagnostic::error("this PSB has no PSBGEN statement").at(&open.first.span);
        diagnostics.push(error.help("the file may be cut off; a PSB ends with PSBGEN and END"));
        return None;
    }
    let name = open.name.map_or_else(|| open.first.span.to_string(), |name| name.to_string());
    Some(member(open.kind, name, text, open.first.extent.start..open.end))
}
