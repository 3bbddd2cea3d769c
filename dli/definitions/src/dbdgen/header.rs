//! The DBD statement.

use super::{Draft, EncodingChoice, Generation};
use crate::assembler::{Operands, Statement, Value};
use crate::code_page::{CodePage, Encoding};
use crate::dbd::{Dbd, MsdbKind, Organisation, Randomizer};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::name::Name;

/// The most indexes that share one database.
const MAX_SHARED_INDEXES: usize = 16;
const MAX_BLOCKS: usize = (1 << 24) - 1;

const ORGANISATIONS: &[(&str, Organisation)] = &[
    ("HSAM|SEQ|SAM", Organisation::Hsam),
    ("SHSAM", Organisation::Shsam),
    ("HISAM|ISAM", Organisation::Hisam),
    ("SHISAM", Organisation::Shisam),
    ("HDAM", Organisation::Hdam),
    ("HIDAM", Organisation::Hidam),
    ("PHDAM", Organisation::Phdam),
    ("PHIDAM", Organisation::Phidam),
    ("DEDB", Organisation::Dedb),
    ("MSDB", Organisation::Msdb(MsdbKind::Unrelated)),
    ("GSAM", Organisation::Gsam),
    ("INDEX", Organisation::Index),
    ("PSINDEX", Organisation::Psindex),
    ("LOGICAL", Organisation::Logical),
];

pub(super) fn dbd(
    statement: &Statement,
    choice: EncodingChoice,
    diagnostics: &mut Diagnostics,
) -> Option<Generation> {
    let mut operands = statement.operands(diagnostics);
    let names = operands.required("NAME", names);
    let access = operands.required("ACCESS", access);
    let randomizer = operands.optional("RMNAME", randomizer);
    let encoding = choice.imposed.or(encoding(&mut operands)).or(choice.inferred);
    unused(&mut operands);
    if let (Some(names), Some((organisation, _))) = (&names, access) {
        if names.len() > 1 && organisation != Organisation::Index {
            operands.fault("only an INDEX database can have several names");
        }
        if organisation.is_randomized() && randomizer.is_none() {
            operands
                .fault(format!("a {organisation} database needs RMNAME= with the name of its randomizer"));
        } else if let Some(randomizer) = randomizer.as_ref().filter(|_| !organisation.is_randomized()) {
            operands.report(Diagnostic::error("RMNAME= is for HDAM, PHDAM and DEDB").at(&randomizer.span));
        }
    }
    operands.finish();
    let ((organisation, protected), names) = (access?, names?);
    let dbd = Dbd {
        name: *names.first()?,
        organisation,
        encoding: encoding.unwrap_or(Encoding::SingleByte(CodePage::LATIN_1)),
        encoding_chosen: encoding.is_some(),
        randomizer,
        groups: Vec::new(),
        areas: Vec::new(),
        partitions: Vec::new(),
        file: None,
        terminal_key: None,
        segments: Vec::new(),
        indexed: None,
        shared_with: names[1..].to_vec(),
        span: statement.span.clone(),
    };
    Some(Generation {
        draft: Draft { dbd, links: Vec::new() },
        protected,
        data_sets: Default::default(),
        indexes: Vec::new(),
        field_count: 0,
        overfull: false,
        lost: false,
        after_field: false,
    })
}

fn names(value: &Value) -> Result<Vec<Name>, Diagnostic> {
    value.at_most(MAX_SHARED_INDEXES)?;
    value.items().map(Value::name).collect()
}

/// The organisation, and whether an index is protected.
fn access(value: &Value) -> Result<(Organisation, bool), Diagnostic> {
    let organisation = value.first_of(4)?.word(ORGANISATIONS)?;
    let mut protected = true;
    for option in value.items().skip(1) {
        let words = ["VSAM", "OSAM", "BSAM", "ISAM", "PROT", "NOPROT", "DOSCOMP"]
            .map(|word| (word, word != "NOPROT"));
        protected &= option.word(&words)?;
    }
    Ok((organisation, protected))
}

fn randomizer(value: &Value) -> Result<Randomizer, Diagnostic> {
    let number =
        |index, range| value.item(index).filter(|item| !item.is("XCI")).map(|item| item.number(range));
    number(3, 0..=MAX_BLOCKS).transpose()?;
    Ok(Randomizer {
        module: value.first_of(5)?.name()?,
        anchors: number(1, 0..=255).transpose()?.unwrap_or(1).max(1) as u32,
        blocks: number(2, 0..=MAX_BLOCKS)
            .transpose()?
            .filter(|blocks| *blocks > 0)
            .map(|blocks| blocks as u32),
        span: value.span.clone(),
    })
}

/// `ENCODING=` on a DBD or SEGM, whose blanks and digits must be single bytes.
pub(super) fn encoding(operands: &mut Operands) -> Option<Encoding> {
    operands.optional("ENCODING", |value| match Encoding::named(&value.string()) {
        Ok(Encoding::Utf16) => Err(value.fault("UTF-16 can be the encoding of a field only, on DFSMARSH")),
        named => named.map_err(|unknown| value.fault(unknown.to_string())),
    })
}

/// Operands without effect. Those that name the user's own code get a warning, since it will not run.
fn unused(operands: &mut Operands) {
    operands.flag("PASSWD");
    operands.ignore(&["VERSION", "REMARKS"]);
    operands.ignore_numbers(&["DBVER"], 0..=i32::MAX as usize);
    capture_exit(operands);
    if operands.flag("DATXEXIT") {
        let warning =
            Diagnostic::warning("DATXEXIT=YES has no effect: the data conversion exit is not called");
        operands.report(warning.at(&operands.span()));
    }
    if let Some(routine) = operands.take("PSNAME") {
        let warning = Diagnostic::warning("PSNAME= has no effect: partitions are chosen by their high keys");
        operands.report(warning.at(&routine.span));
    }
}

/// `EXIT=` on a DBD or SEGM.
pub(super) fn capture_exit(operands: &mut Operands) {
    let Some(exits) = operands.take("EXIT") else { return };
    let first = exits.item(0).and_then(|exit| exit.item(0));
    if let Some(routine) = first.filter(|routine| !routine.is("*") && !routine.is("NONE")) {
        let message =
            format!("EXIT= has no effect: the data capture routine {} is not called", routine.text());
        operands.report(Diagnostic::warning(message).at(&routine.span));
    }
}
