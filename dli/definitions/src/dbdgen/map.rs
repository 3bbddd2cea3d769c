//! The DFSMAP and DFSCASE statements.

use super::{Generation, field};
use crate::assembler::{Operands, Value};
use crate::dbd::{Case, CaseId, Dbd, Map, Segment};
use crate::diagnostic::Diagnostic;

/// The most maps of a segment, and the most cases of a map.
const MAX_MAPS: usize = 1_000;

pub(super) fn dfsmap(generation: &mut Generation, operands: &mut Operands) {
    let current = generation.current();
    let dbd = &generation.draft.dbd;
    let segment = &dbd.segments[current];
    let name = operands.required("NAME", |value| Ok(value.string()));
    let control = operands.optional("CTLSEGNM", |value| ancestor(dbd, segment, value)).unwrap_or(segment);
    let control_field = operands.required("DEPENDINGON", |value| control_field(segment, control, value));
    operands.ignore(&["REMARKS"]);
    let Some(name) = name else { return };
    if segment.maps.iter().any(|map| map.name.eq_ignore_ascii_case(&name)) {
        return operands.fault(format!("segment {} has two maps named {name}", segment.name));
    }
    if segment.maps.len() == MAX_MAPS {
        return operands.fault(format!("a segment has at most {MAX_MAPS} maps"));
    }
    let control_field = control_field.unwrap_or_default();
    let map =
        Map { name, control_segment: control.code, control_field, cases: Vec::new(), span: operands.span() };
    generation.draft.dbd.segments[current].maps.push(map);
}

fn ancestor<'d>(dbd: &'d Dbd, segment: &Segment, value: &Value) -> Result<&'d Segment, Diagnostic> {
    let named =
        |above: &&Segment| value.is(above.name.as_str()) || above.external_name.iter().any(|n| value.is(n));
    let found = dbd.path(segment.code).into_iter().find(named);
    found.ok_or_else(|| value.fault(format!("{} is not above segment {}", value.text(), segment.name)))
}

fn control_field(segment: &Segment, control: &Segment, value: &Value) -> Result<usize, Diagnostic> {
    let place = field::earlier(control, value)?;
    let (bytes, key) = (control.fields[place].range(), control.key_range());
    if control.code != segment.code && (bytes.start < key.start || bytes.end > key.end) {
        return Err(value.fault(format!("a control field in {} must lie within its key", control.name)));
    }
    Ok(place)
}

pub(super) fn dfscase(generation: &mut Generation, operands: &mut Operands) {
    let current = generation.current();
    let maps = &mut generation.draft.dbd.segments[current].maps;
    let name = operands.required("NAME", |value| Ok(value.string()));
    let is_hex = operands.required("CASEIDTYPE", |value| value.word(&[("C", false), ("X", true)]));
    let id = operands.required("CASEID", |value| case_id(value, is_hex == Some(true)));
    let map = operands.required("MAPNAME", |value| {
        maps.iter().position(|map| value.is(&map.name)).ok_or_else(|| {
            let error = value.fault(format!("{} is not an earlier DFSMAP of this segment", value.text()));
            error.suggest(value.text(), maps.iter().map(|map| &map.name))
        })
    });
    operands.ignore(&["REMARKS"]);
    let (Some(name), Some(id), Some(map)) = (name, id, map) else { return };
    let cases = &mut maps[map].cases;
    if let Some(first) = cases.iter().find(|case| case.id == id || case.name.eq_ignore_ascii_case(&name)) {
        let error =
            Diagnostic::error("two cases of one map have the same name or CASEID").at(&operands.span());
        operands.report(error.and_at(&first.span, "the first"));
    } else if cases.len() == MAX_MAPS {
        operands.fault(format!("a map has at most {MAX_MAPS} cases"));
    } else {
        cases.push(Case { name, id, span: operands.span() });
    }
}

fn case_id(value: &Value, is_hex: bool) -> Result<CaseId, Diagnostic> {
    let text = value.typed_string().map_or_else(|| value.string(), |(_, quoted)| quoted.to_owned());
    if !is_hex {
        return Ok(CaseId::Text(text));
    }
    hex::decode(&text).map(CaseId::Bytes).map_err(|_| value.fault("this needs pairs of hexadecimal digits"))
}
