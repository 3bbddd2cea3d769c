//! Field sensitivity.

use crate::dbd::{Dbd, Field, MAX_SEGMENT_BYTES, Segment};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::psb::{ProcOpt, SensitiveField};
use crate::psbgen::{Senfld, Senseg};

pub(super) fn fields(
    dbd: &Dbd,
    segment: &Segment,
    senseg: &Senseg,
    options: ProcOpt,
    diagnostics: &mut Diagnostics,
) -> Vec<SensitiveField> {
    let mut fields = Vec::new();
    for senfld in &senseg.fields {
        let found = diagnostics.keep(field(segment, senfld, &fields));
        fields.extend(found);
    }
    let lacks = |key: &Field| fields.iter().all(|seen| segment.fields[seen.field].name != key.name);
    let fault = if fields.is_empty() || fields.len() < senseg.fields.len() {
        None
    } else if dbd.organisation.is_fast_path() {
        Some("a segment of a DEDB or an MSDB cannot have SENFLD statements")
    } else if options.key_only() {
        Some("a segment with PROCOPT=K cannot have SENFLD statements")
    } else if (options.letters().contains(&b'I') || options.load()) && segment.key_fields().any(lacks) {
        Some("a program that inserts this segment needs a SENFLD for its key")
    } else {
        None
    };
    diagnostics.extend(fault.map(|fault| Diagnostic::error(fault).at(&senseg.span)));
    fields
}

fn field(
    segment: &Segment,
    senfld: &Senfld,
    earlier: &[SensitiveField],
) -> Result<SensitiveField, Diagnostic> {
    let (value, name) = (&senfld.name, senfld.name.text());
    let has_name = |field: &Field| value.is(field.label()) || field.name.is_some_and(|own| own == name);
    let mut places =
        segment.fields.iter().enumerate().filter(|(_, field)| has_name(field)).map(|(place, _)| place);
    // Where both parts of a concatenated segment have the name, a second mention means the parent's.
    let place = match (places.next(), places.next()) {
        (Some(first), Some(second)) if earlier.iter().any(|seen| seen.field == first) => second,
        (Some(first), _) => first,
        (None, _) => {
            let error = value.fault(format!("SENFLD {name} is not a field of segment {}", segment.name));
            return Err(error.suggest(name, segment.fields.iter().map(Field::label)));
        }
    };
    let end = senfld.offset + segment.fields[place].length;
    let overlaps = |seen: &&SensitiveField| {
        seen.offset < end && senfld.offset < seen.offset + segment.fields[seen.field].length
    };
    if let Some(other) = earlier.iter().find(overlaps) {
        return Err(
            value.fault(format!("{name} overlaps {} in the I/O area", segment.fields[other.field].label()))
        );
    }
    if end > MAX_SEGMENT_BYTES {
        return Err(value.fault(format!("{name} ends past byte {MAX_SEGMENT_BYTES} of the I/O area")));
    }
    if segment.length.is_variable() && segment.fields[place].offset < 2 {
        return Err(value.fault("the length field of a variable-length segment cannot be a sensitive field"));
    }
    Ok(SensitiveField { field: place, offset: senfld.offset, replace: senfld.replace })
}
