//! The items, arrays and cases that a DBD declares for a segment.

use std::collections::BTreeMap;

use super::{
    Array, Case, CaseTest, Control, Format, Item, Layout, MAX_DIMENSIONS, Origin, dbd_types, literal,
};
use crate::code_page::Encoding;
use crate::copybook::words::Literal;
use crate::dbd::{CaseId, DataType, Dbd, Field, Map, Segment};
use crate::diagnostic::{Diagnostic, Diagnostics};

/// What a field hands on to those inside it and after it.
#[derive(Clone, Default)]
struct Surroundings {
    groups: Vec<String>,
    arrays: Vec<usize>,
    after: Vec<usize>,
    /// The outermost arrays of varying length that are the field or lie in it.
    varying: Vec<usize>,
}

/// The encoding of a segment's text.
pub(super) fn encoding(dbd: &Dbd, segment: &Segment) -> Encoding {
    segment.encoding.unwrap_or(dbd.encoding)
}

/// The layout of `segment` by its DBD alone.
pub(super) fn layout(dbd: &Dbd, segment: &Segment, found: &mut Diagnostics) -> Layout {
    let length_offset = segment.length.is_variable().then_some(0);
    let mut layout = Layout {
        length: segment.length.max(),
        length_offset,
        area: 0..segment.length.max(),
        ..Layout::default()
    };
    let mut places: Vec<Surroundings> = Vec::new();
    let mut unread: BTreeMap<String, Vec<&Field>> = BTreeMap::new();
    let mut is_container = vec![false; segment.fields.len()];
    segment.fields.iter().filter_map(|field| field.parent).for_each(|parent| is_container[parent] = true);
    for (index, field) in segment.fields.iter().enumerate() {
        let mut place = surroundings(field, segment, &places);
        let first_case = |map: usize| segment.maps[..map].iter().map(|map| map.cases.len()).sum::<usize>();
        let case = field.case.map(|(map, case)| first_case(map) + case);
        found.keep(add_array(&mut layout, segment, index, case, &mut place, &mut places));
        if field.length > 0 && (!is_container[index] || field.name.is_some() && field.occurs.is_none()) {
            let format = dbd_types::format(field, encoding(dbd, segment)).unwrap_or_else(|why| {
                unread.entry(why).or_default().push(field);
                Format::Bytes
            });
            layout.items.push(item(field, index, format, case, &place));
        }
        places.push(place);
    }
    for map in &segment.maps {
        add_cases(&mut layout, dbd, segment, map, found);
    }
    for (why, fields) in unread {
        let others = if fields.len() > 1 { format!(" and {} more", fields.len() - 1) } else { String::new() };
        let message =
            format!("{}{others} of {} will be read as bytes: {why}", fields[0].label(), segment.name);
        found.push(
            Diagnostic::warning(message)
                .at(&fields[0].span)
                .help("a copybook or a DLIModel FIELD statement can give a type"),
        );
    }
    layout
}

fn item(field: &Field, index: usize, format: Format, case: Option<usize>, place: &Surroundings) -> Item {
    let element = field.length / field.occurs.map_or(1, |occurs| occurs.max.max(1));
    let format = if field.occurs.is_some() || field.data_type == Some(DataType::Struct) {
        Format::Bytes
    } else {
        format
    };
    Item {
        groups: place.groups.clone(),
        field: Some(index),
        arrays: place.arrays.clone(),
        after: place.after.clone(),
        case,
        redefines: field.redefines.is_some(),
        remarks: field.remarks.clone(),
        ..Item::new(Some(field.label().to_owned()), Origin::Dbd, field.offset..field.offset + element, format)
    }
}

fn surroundings(field: &Field, segment: &Segment, places: &[Surroundings]) -> Surroundings {
    let mut place = Surroundings::default();
    if let Some(parent) = field.parent {
        place = Surroundings { varying: Vec::new(), ..places[parent].clone() };
        place.groups.push(segment.fields[parent].label().to_owned());
    }
    if let Some(before) = field.start_after.and_then(|before| places.get(before)) {
        place.after = [&before.after[..], &before.varying[..]].concat();
    } else if let Some(shared) = field.redefines.and_then(|shared| places.get(shared)) {
        place.after.clone_from(&shared.after);
    }
    place
}

/// Adds the array that the field at `index` is, if it is one, to the layout and to `place`.
fn add_array(
    layout: &mut Layout,
    segment: &Segment,
    index: usize,
    case: Option<usize>,
    place: &mut Surroundings,
    places: &mut [Surroundings],
) -> Result<(), Diagnostic> {
    let field = &segment.fields[index];
    let Some(occurs) = field.occurs else { return Ok(()) };
    let error = |message: String| Diagnostic::error(message).at(&field.span);
    if place.arrays.len() == MAX_DIMENSIONS {
        return Err(error(format!("arrays may nest at most {MAX_DIMENSIONS} deep")));
    }
    let count = occurs.depends_on.map(|count| {
        layout.check_varying_room().map_err(error)?;
        let item = layout.items.iter().position(|item| item.field == Some(count) && item.can_count());
        item.ok_or_else(|| {
            error(format!(
                "the count of {} must be an earlier whole number outside every array",
                field.label()
            ))
        })
    });
    let count = count.transpose()?;
    let array = layout.arrays.len();
    layout.arrays.push(Array {
        name: field.label().to_owned(),
        offset: field.offset,
        stride: field.length / occurs.max.max(1),
        min: occurs.min,
        max: occurs.max,
        count,
        arrays: place.arrays.clone(),
        after: place.after.clone(),
        varies: count.is_some(),
        case,
    });
    place.arrays.push(array);
    if count.is_some() {
        place.varying = vec![array];
        let mut outermost = array;
        for parent in std::iter::successors(field.parent, |parent| segment.fields[*parent].parent) {
            if let Some(own) =
                places[parent].arrays.last().filter(|_| segment.fields[parent].occurs.is_some())
            {
                outermost = *own;
                layout.arrays[outermost].varies = true;
            }
            if !places[parent].varying.contains(&outermost) {
                places[parent].varying.push(outermost);
            }
        }
    }
    Ok(())
}

fn add_cases(layout: &mut Layout, dbd: &Dbd, segment: &Segment, map: &Map, found: &mut Diagnostics) {
    let owner = dbd.segment(map.control_segment);
    let field = &owner.fields[map.control_field];
    let control = if owner.code == segment.code {
        let fixed = |item: &Item| item.field == Some(map.control_field) && item.arrays.is_empty();
        layout.items.iter().position(fixed).map(Control::Item)
    } else {
        ancestor_control(owner, field)
    };
    if control.is_none() {
        let message =
            format!("{} must be a plain field of this segment, or lie in an ancestor's key", field.label());
        found.push(Diagnostic::error(message).at(&map.span));
    }
    // A case's identifier is compared with the stored bytes, whatever the control field's type.
    let format = Format::text(field.marshal.encoding.unwrap_or(encoding(dbd, owner)));
    for case in &map.cases {
        let id = match &case.id {
            CaseId::Text(text) => Literal::Text(text.clone()),
            CaseId::Bytes(bytes) => Literal::Bytes(bytes.clone()),
        };
        let value = literal::case_value(&id, &id, &format, field.length).map_err(|why| {
            Diagnostic::error(format!("{} cannot hold the CASEID of {}: {why}", field.label(), case.name))
                .at(&case.span)
        });
        let test = control.clone().zip(found.keep(value));
        let tests = test.map(|(control, value)| CaseTest { control, values: vec![value], negated: false });
        layout.cases.push(Case { name: case.name.clone(), parent: None, tests: tests.into_iter().collect() });
    }
}

/// The control that `field` of `ancestor` is, if it lies in the key.
pub(super) fn ancestor_control(ancestor: &Segment, field: &Field) -> Option<Control> {
    let key = ancestor.key_range();
    let start = field.offset.checked_sub(key.start).filter(|_| field.range().end <= key.end)?;
    Some(Control::AncestorKey { segment: ancestor.code, range: start..start + field.length })
}
