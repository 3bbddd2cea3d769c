//! The DATASET, DMAN and AREA statements.

use std::collections::HashMap;

use super::Generation;
use crate::assembler::{Operands, Value};
use crate::dbd::{Area, GsamFile, MAX_SEGMENT_BYTES, MsdbKind, Organisation, RecordFormat};
use crate::diagnostic::Diagnostic;
use crate::name::Name;

pub(super) const MAX_GROUPS: usize = 10;
const MAX_AREAS: usize = 2_048;

/// Which data set group the next SEGM goes to.
#[derive(Default)]
pub(super) struct DataSets {
    pub(super) current: usize,
    labelled: HashMap<String, usize>,
}

pub(super) fn dataset(generation: &mut Generation, label: Option<&str>, operands: &mut Operands) {
    let organisation = generation.draft.dbd.organisation;
    let earlier = label.and_then(|label| generation.data_sets.labelled.get(label)).copied();
    match (organisation, earlier) {
        (Organisation::Logical, _) => {
            if !operands.positional().is_some_and(|value| value.is("LOGICAL")) {
                operands.fault("a logical database has DATASET LOGICAL");
            }
        }
        (Organisation::Msdb(_), _) => relation(generation, operands),
        (Organisation::Gsam, _) if generation.draft.dbd.file.is_some() => {
            operands.fault("a GSAM database has one DATASET statement");
            operands.ignore_rest();
        }
        (Organisation::Gsam, _) => generation.draft.dbd.file = gsam_file(operands),
        (_, Some(group)) => {
            operands.refuse("DD1", "is coded only on the first DATASET with this label");
            generation.data_sets.current = group;
        }
        (Organisation::Hdam | Organisation::Hidam, None) => {
            add_group(generation, MAX_GROUPS, operands);
            generation
                .data_sets
                .labelled
                .extend(label.map(|label| (label.to_owned(), generation.data_sets.current)));
        }
        _ if organisation.is_partitioned() || organisation == Organisation::Dedb => {
            let instead =
                if organisation == Organisation::Dedb { "AREA statements" } else { "DSGROUP= on SEGM" };
            operands.fault(format!("a {organisation} database has no DATASET statement; use {instead}"));
            operands.ignore(&["DD1"]);
        }
        _ => add_group(generation, 1, operands),
    }
    operands.ignore(&["DD2", "OVFLW", "DEVICE", "MODEL", "REMARKS"]);
    operands.ignore_numbers(&["BLOCK", "SIZE", "RECORD"], 0..=MAX_SEGMENT_BYTES + 1);
    operands.ignore_numbers(&["SCAN"], 0..=255);
    operands.ignore_numbers(&["FRSPC"], 0..=100);
    operands.ignore_numbers(&["SEARCHA"], 0..=2);
}

/// The DATASET of IMS/360, where `ACCESS=INDEX` meant what HISAM means now, and had several groups.
pub(super) fn dman(generation: &mut Generation, operands: &mut Operands) {
    let dbd = &mut generation.draft.dbd;
    if dbd.organisation == Organisation::Index && dbd.segments.is_empty() && dbd.shared_with.is_empty() {
        dbd.organisation = Organisation::Hisam;
    }
    match generation.draft.dbd.organisation {
        Organisation::Hisam => add_group(generation, MAX_GROUPS, operands),
        Organisation::Hsam => add_group(generation, 1, operands),
        other => operands.fault(format!("DMAN is for HSAM and HISAM databases, not {other}")),
    }
    operands.ignore(&["DD1", "DEV1", "DD2", "DLIOF"]);
    operands.ignore_numbers(&["LRECL", "BLKFACT"], 0..=MAX_SEGMENT_BYTES);
}

fn add_group(generation: &mut Generation, most: usize, operands: &mut Operands) {
    let dbd = &mut generation.draft.dbd;
    let Some(name) = operands.required("DD1", Value::name) else { return };
    if dbd.groups.len() == most {
        operands.fault(format!("a {} database has at most {most} data set groups", dbd.organisation));
    } else if dbd.groups.contains(&name) {
        operands.fault(format!("two data set groups have DD1={name}"));
    } else {
        generation.data_sets.current = dbd.groups.len();
        dbd.groups.push(name);
    }
}

fn relation(generation: &mut Generation, operands: &mut Operands) {
    let kinds = [
        ("NO", MsdbKind::Unrelated),
        ("TERM", MsdbKind::TerminalKeyed),
        ("FIXED", MsdbKind::Fixed),
        ("DYNAMIC", MsdbKind::Dynamic),
    ];
    let read =
        |value: &Value| Ok((value.first_of(2)?.word(&kinds)?, value.item(1).map(Value::name).transpose()?));
    if let Some((kind, key)) = operands.required("REL", read) {
        generation.draft.dbd.organisation = Organisation::Msdb(kind);
        generation.draft.dbd.terminal_key = key.filter(|_| kind != MsdbKind::Unrelated);
    }
}

fn gsam_file(operands: &mut Operands) -> Option<GsamFile> {
    let formats = [
        ("F|FB|FA|FBA|FM|FBM", RecordFormat::Fixed),
        ("V|VB|VA|VBA|VM|VBM", RecordFormat::Variable),
        ("U|UA|UM", RecordFormat::Undefined),
    ];
    let input = operands.required("DD1", Value::name);
    let output = operands.optional("DD2", Value::name);
    let format = operands.optional("RECFM", |value| value.word(&formats)).unwrap_or(RecordFormat::Fixed);
    let record_bytes = operands.optional("RECORD", |value| value.first_of(2)?.number(1..=MAX_SEGMENT_BYTES));
    Some(GsamFile { input: input?, output: output.or(input)?, format, record_bytes })
}

pub(super) fn area(generation: &mut Generation, operands: &mut Operands) {
    let dbd = &mut generation.draft.dbd;
    let name: Option<Name> = operands.required("DD1", Value::name);
    let anchors_per_unit = operands.required("UOW", addressable);
    let units = operands.required("ROOT", addressable);
    operands.ignore(&["DEVICE", "MODEL", "REMARKS"]);
    operands.ignore_numbers(&["SIZE"], 512..=28 * 1024);
    let Some(name) = name else { return };
    if dbd.organisation != Organisation::Dedb {
        operands.fault(format!("AREA is for a DEDB, not {}", dbd.organisation));
    } else if !dbd.segments.is_empty() {
        operands.fault("every AREA comes before the first SEGM");
    } else if dbd.areas.len() == MAX_AREAS {
        operands.fault(format!("a DEDB has at most {MAX_AREAS} areas"));
    } else if dbd.areas.iter().any(|area| area.name == name) {
        operands.fault(format!("two areas have DD1={name}"));
    } else {
        dbd.areas.push(Area { name, anchors: anchors_per_unit.unwrap_or(1) * units.unwrap_or(1) });
    }
}

/// Of `(total,overflow)`, the part that is not overflow.
fn addressable(value: &Value) -> Result<u32, Diagnostic> {
    let total = value.first_of(2)?.number(2..=32_767)?;
    let overflow = value.item(1).ok_or_else(|| value.fault("the size of the overflow part is missing"))?;
    Ok((total - overflow.number(1..=total - 1)?) as u32)
}
