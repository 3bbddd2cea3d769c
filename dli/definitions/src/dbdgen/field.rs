//! The FIELD statement, and FLD and FLDK of IMS/360.

use super::{Generation, marshal};
use crate::assembler::{Operands, Value};
use crate::dbd::{
    DataType, Field, FieldType, IndexPart, MAX_FIELDS, MAX_KEY_BYTES, MAX_SEGMENT_BYTES, Marshal, Occurs,
    Organisation, Segment, Sequence,
};
use crate::diagnostic::Diagnostic;
use crate::name::Name;
use crate::text::Span;

/// How deep arrays and structures may nest.
const MAX_NESTING: usize = 48;

const TYPES: &[(&str, FieldType)] = &[
    ("C", FieldType::Character),
    ("X", FieldType::Hexadecimal),
    ("P", FieldType::Packed),
    ("F", FieldType::Fullword),
    ("H", FieldType::Halfword),
];

/// A /SX or /CK field, which only an XDFLD can use.
#[derive(Clone)]
pub(super) struct SystemField {
    pub(super) name: String,
    pub(super) part: IndexPart,
}

/// Adds the field, and says whether a DFSMARSH may follow.
pub(super) fn field(generation: &mut Generation, is_key: bool, operands: &mut Operands) -> bool {
    generation.field_count += 1;
    if generation.field_count > MAX_FIELDS {
        operands.fault(format!("a database has at most {MAX_FIELDS} fields"));
        operands.ignore_rest();
        generation.overfull = true;
        return false;
    }
    let name = operands.take("NAME");
    if let Some(name) = name.as_ref().filter(|name| name.text().starts_with('/')) {
        system_field(generation, name, operands);
        return false;
    }
    let current = generation.current();
    let segment = &mut generation.draft.dbd.segments[current];
    let external_name = operands.optional("EXTERNALNAME", Value::external_name);
    if name.is_none() && external_name.is_none() {
        operands.fault("FIELD needs NAME= or EXTERNALNAME=");
    }
    let span = name.as_ref().map_or(operands.span(), |name| name.span.clone());
    let (name, unique) = name.and_then(|name| operands.keep(name_and_sequence(&name))).unzip();
    let field = describe(segment, name, external_name, span, operands);
    operands.keep(check(segment, &field));
    if let Some(unique) = unique.flatten().or(is_key.then_some(true)) {
        let scattered = !generation.draft.links[current].sources.is_empty();
        operands.keep(add_to_key(segment, &field, unique, scattered));
    }
    segment.fields.push(field);
    true
}

fn describe(
    segment: &Segment,
    name: Option<Name>,
    external_name: Option<String>,
    span: Span,
    operands: &mut Operands,
) -> Field {
    let data_type = operands.optional("DATATYPE", marshal::data_type);
    let parent = operands.optional("PARENT", |value| container(segment, value));
    let start_after = operands.optional("STARTAFTER", |value| earlier(segment, value));
    let case = operands.optional("CASENAME", |value| case(segment, value));
    // An XML document has no bytes of its own, and is coded with BYTES=0,START=0.
    let least = usize::from(data_type != Some(DataType::Xml));
    Field {
        name,
        external_name,
        offset: offset(segment, parent, start_after, least, operands).unwrap_or(0),
        length: operands
            .required("BYTES|MAXBYTES", |value| value.number(least..=MAX_SEGMENT_BYTES))
            .unwrap_or(0),
        field_type: operands.optional("TYPE", |value| value.word(TYPES)).unwrap_or(usual_type(data_type)),
        data_type,
        marshal: Marshal::default(),
        parent,
        occurs: occurs(segment, data_type, operands),
        start_after,
        redefines: operands.optional("REDEFINES", |value| earlier(segment, value)),
        case: case.or(parent.and_then(|parent| segment.fields[parent].case)),
        remarks: operands.string("REMARKS"),
        span,
    }
}

/// The `TYPE=` that goes with a `DATATYPE=`.
fn usual_type(data_type: Option<DataType>) -> FieldType {
    match data_type {
        None | Some(DataType::Char) => FieldType::Character,
        Some(DataType::Decimal { .. }) => FieldType::Packed,
        Some(_) => FieldType::Hexadecimal,
    }
}

/// `NAME=`: the name, and for a sequence field whether it is unique.
fn name_and_sequence(value: &Value) -> Result<(Name, Option<bool>), Diagnostic> {
    let name = value.first_of(3)?.name()?;
    let is_key = value.item(1).map(|seq| seq.word(&[("SEQ", ())])).transpose()?.is_some();
    let unique = value.item(2).map(|kind| kind.word(&[("U", true), ("M", false)])).transpose()?;
    Ok((name, is_key.then_some(unique.unwrap_or(true))))
}

/// The place of the latest field that `value` names, by either of its names.
pub(super) fn earlier(segment: &Segment, value: &Value) -> Result<usize, Diagnostic> {
    let wanted = value.string();
    let by_label = segment.fields.iter().rposition(|field| field.label().eq_ignore_ascii_case(&wanted));
    let by_name =
        || segment.fields.iter().rposition(|field| field.name.is_some_and(|name| name == wanted.as_str()));
    by_label.or_else(by_name).ok_or_else(|| {
        let error = value.fault(format!("{wanted} is not an earlier field of segment {}", segment.name));
        error.suggest(&wanted, segment.fields.iter().map(Field::label))
    })
}

fn container(segment: &Segment, value: &Value) -> Result<usize, Diagnostic> {
    let place = earlier(segment, value)?;
    if !matches!(segment.fields[place].data_type, Some(DataType::Array | DataType::Struct)) {
        return Err(value.fault(format!("{} is neither an ARRAY nor a STRUCT", value.text())));
    }
    if std::iter::successors(Some(place), |place| segment.fields[*place].parent).count() >= MAX_NESTING {
        return Err(value.fault(format!("arrays and structures nest at most {MAX_NESTING} deep")));
    }
    Ok(place)
}

fn case(segment: &Segment, value: &Value) -> Result<(usize, usize), Diagnostic> {
    let mut cases = segment.maps.iter().enumerate().flat_map(|(map_place, map)| {
        map.cases.iter().enumerate().map(move |(case_place, case)| ((map_place, case_place), &case.name))
    });
    let names = cases.clone().map(|(_, name)| name);
    cases.rfind(|(_, name)| value.is(name)).map(|(place, _)| place).ok_or_else(|| {
        let error =
            value.fault(format!("{} is not an earlier DFSCASE of segment {}", value.text(), segment.name));
        error.suggest(value.text(), names)
    })
}

fn offset(
    segment: &Segment,
    parent: Option<usize>,
    start_after: Option<usize>,
    least: usize,
    operands: &mut Operands,
) -> Option<usize> {
    let position = |value: &Value| Ok(value.number(least..=MAX_SEGMENT_BYTES)?.saturating_sub(1));
    if operands.has("RELSTART") {
        operands.refuse("START", "cannot be coded with RELSTART=");
        if parent.is_none() {
            operands.fault("RELSTART= counts from an array or structure, so it needs PARENT=");
        }
        Some(operands.optional("RELSTART", position)? + segment.fields[parent?].offset)
    } else if let Some(before) = start_after {
        operands.refuse("START", "cannot be coded with STARTAFTER=");
        Some(segment.fields[before].range().end)
    } else {
        operands.ignore(&["RELSTART"]);
        operands.required("START", position)
    }
}

fn occurs(segment: &Segment, data_type: Option<DataType>, operands: &mut Operands) -> Option<Occurs> {
    if data_type != Some(DataType::Array) {
        for keyword in ["MINOCCURS", "MAXOCCURS", "DEPENDSON"] {
            operands.refuse(keyword, "is for a field with DATATYPE=ARRAY");
        }
        return None;
    }
    let max = operands.required("MAXOCCURS", |value| value.number(1..=MAX_SEGMENT_BYTES)).unwrap_or(1);
    let min = operands.optional("MINOCCURS", |value| value.number(0..=max)).unwrap_or(max);
    Some(Occurs { min, max, depends_on: operands.optional("DEPENDSON", |value| earlier(segment, value)) })
}

fn check(segment: &Segment, field: &Field) -> Result<(), Diagnostic> {
    let (label, end) = (field.label(), field.range().end);
    let fault = |message: String| Err(Diagnostic::error(message).at(&field.span));
    if let Some(first) = field.name.and_then(|name| segment.field(name)) {
        let error =
            Diagnostic::error(format!("segment {} has two fields named {}", segment.name, first.label()));
        return Err(error.at(&field.span).and_at(&first.span, "first here"));
    }
    if end > segment.length.max() {
        return fault(format!(
            "field {label} ends at byte {end}, but {} has {}",
            segment.name,
            segment.length.max()
        ));
    }
    if field.occurs.is_some_and(|occurs| !field.length.is_multiple_of(occurs.max)) {
        return fault(format!("the {} bytes of array {label} do not divide into its elements", field.length));
    }
    if let Some(parent) = field.parent.map(|parent| &segment.fields[parent]) {
        let element_end = parent.offset + parent.length / parent.occurs.map_or(1, |occurs| occurs.max);
        if field.offset < parent.offset || end > element_end {
            return fault(format!("field {label} lies outside {}, which holds it", parent.label()));
        }
    }
    match (field.field_type, field.length) {
        (FieldType::Fullword, 1..=3 | 5..) => fault(format!("field {label} has TYPE=F, which is 4 bytes")),
        (FieldType::Halfword, 1 | 3..) => fault(format!("field {label} has TYPE=H, which is 2 bytes")),
        _ => Ok(()),
    }
}

/// Only a virtual logical child may have a key that is `scattered` over several fields.
fn add_to_key(segment: &mut Segment, field: &Field, unique: bool, scattered: bool) -> Result<(), Diagnostic> {
    let fault = |message: String| Diagnostic::error(message).at(&field.span);
    if field.data_type == Some(DataType::Xml) && field.length == 0 {
        return Err(fault("a key has at least one byte".to_owned()));
    }
    if segment.key_bytes() + field.length > MAX_KEY_BYTES {
        return Err(fault(format!("a key has at most {MAX_KEY_BYTES} bytes")));
    }
    if segment.length.is_variable() && field.offset < 2 {
        return Err(fault(format!("the key of {} overlaps its length field, bytes 1 and 2", segment.name)));
    }
    if let Some(first) = segment.key_field().filter(|_| !scattered || segment.has_unique_key() != unique) {
        let error = fault(format!("segment {} has two sequence fields", segment.name));
        return Err(error.and_at(&first.span, "the first"));
    }
    segment.sequence.get_or_insert(Sequence { fields: Vec::new(), unique }).fields.push(segment.fields.len());
    Ok(())
}

fn system_field(generation: &mut Generation, name: &Value, operands: &mut Operands) {
    let dbd = &generation.draft.dbd;
    let current = generation.current();
    let key_bytes = dbd.concatenated_key_bytes(dbd.segments[current].code);
    let upper = name.text().to_ascii_uppercase();
    let part = if upper.starts_with("/SX") {
        let is_haldb = matches!(dbd.organisation, Organisation::Phdam | Organisation::Phidam);
        Some(IndexPart::Unique { length: if is_haldb { 8 } else { 4 } })
    } else if upper.starts_with("/CK") {
        let start = operands.required("START", |value| value.number(1..=key_bytes));
        let room = key_bytes + 1 - start.unwrap_or(1);
        let length = operands.required("BYTES", |value| value.number(1..=room));
        start.zip(length).map(|(start, length)| IndexPart::ConcatenatedKey { offset: start - 1, length })
    } else {
        operands.report(name.fault("the name of a system-related field starts with /SX or /CK"));
        None
    };
    operands.ignore(&["START", "BYTES", "TYPE", "DATATYPE", "EXTERNALNAME", "REMARKS"]);
    generation.draft.links[current].system_fields.extend(part.map(|part| SystemField { name: upper, part }));
}
