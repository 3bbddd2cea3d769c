//! The layout of every segment of a system, from all that describes it.

use std::collections::HashMap;
use std::sync::Arc;

use super::records::Records;
use super::relationship::Known;
use super::{Layout, Origin, dbd_fields, merge, model_fields, names, rules};
use crate::copybook;
use crate::dbd::{Dbd, Logical, Segment, SegmentRef};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::dlimodel::{Controls, FieldControl};
use crate::field_budget::FieldBudget;
use crate::name::Name;
use crate::text::Text;

/// Everything that says what the bytes of segments mean.
pub(crate) struct Sources<'a> {
    /// Checked, and with the encodings that are in force.
    pub(crate) dbds: &'a [&'a Dbd],
    /// The copybooks that a COPY or a DLIModel SEGM statement can name.
    pub(crate) copybooks: &'a [Arc<Text>],
    /// The copybook of each segment that is given one.
    pub(crate) bindings: &'a [(SegmentRef, Arc<Text>)],
    pub(crate) controls: &'a Controls,
}

/// The layouts of each database's segments, in the order of their codes. They are sound if `found` gains
/// no error.
pub(crate) fn compile(sources: &Sources, found: &mut Diagnostics) -> HashMap<Name, Vec<Arc<Layout>>> {
    let dbds = sources.dbds.iter().map(|dbd| (dbd.name, *dbd)).collect();
    let mut known = Known { dbds, controls: sources.controls, layouts: HashMap::new() };
    let mut segments: Vec<(&Dbd, &Segment)> =
        sources.dbds.iter().flat_map(|dbd| dbd.segments.iter().map(move |segment| (*dbd, segment))).collect();
    // Each kind is described with the help of the kinds before it.
    segments.sort_by_key(|(_, segment)| match segment.logical {
        Logical::None => 0,
        Logical::Child { .. } => 1,
        Logical::VirtualChild { .. } => 2,
        Logical::View { .. } => 3,
    });
    let mut budget = FieldBudget::default();
    for (dbd, segment) in segments {
        let layout = describe(sources, &known, dbd, segment, found);
        if found.keep(budget.spend(text_bytes(&layout), &segment.span)).is_none() {
            break;
        }
        known.layouts.insert(SegmentRef { dbd: dbd.name, segment: segment.name }, layout);
    }
    let mut take = |dbd: &Dbd, segment: &Segment| {
        known.layouts.remove(&SegmentRef { dbd: dbd.name, segment: segment.name })
    };
    let layouts = sources.dbds.iter().map(|dbd| {
        (
            dbd.name,
            dbd.segments.iter().map(|segment| Arc::new(take(dbd, segment).unwrap_or_default())).collect(),
        )
    });
    layouts.collect()
}

/// The text of all that counts as a field: each item, each array, and each value of a rule.
fn text_bytes(layout: &Layout) -> impl Iterator<Item = usize> {
    let items = layout.items.iter().map(|item| {
        let texts = item.name.iter().chain(&item.groups).chain(&item.remarks).map(String::len);
        texts.chain(item.default.iter().map(Vec::len)).sum()
    });
    let values = layout.cases.iter().flat_map(|case| &case.tests).flat_map(|test| &test.values);
    items.chain(layout.arrays.iter().map(|array| array.name.len())).chain(values.map(|_| 0))
}

fn describe(
    sources: &Sources,
    known: &Known,
    dbd: &Dbd,
    segment: &Segment,
    found: &mut Diagnostics,
) -> Layout {
    let mut layout = match segment.logical {
        Logical::View { source, destination } => known.view(dbd, segment, [Some(source), destination], found),
        _ => dbd_fields::layout(dbd, segment, found),
    };
    known.add_intersection_data(&mut layout, segment);
    let control = sources.controls.segment(dbd.name, segment.name);
    let fields = control.map_or(&[][..], |control| &control.fields);
    let own = SegmentRef { dbd: dbd.name, segment: segment.name };
    let bound = sources.bindings.iter().rev().find(|(segment, _)| *segment == own).map(|(_, text)| text);
    let named = control.filter(|_| bound.is_none()).and_then(|control| {
        let name = control.copybook.as_deref()?;
        let missing = || {
            Diagnostic::error(format!("there is no copybook {name}"))
                .at(&control.span)
                .help("give its file to the same `define`")
        };
        found.keep(copybook::member(sources.copybooks, name).ok_or_else(missing))
    });
    match bound.or(named) {
        Some(text) => drop(add_copybook(&mut layout, (dbd, segment), text, sources, fields, found)),
        None => rules::attach(&mut [], fields, found),
    }
    names::make_unique(&mut layout);
    model_fields::apply(&mut layout, segment, fields, dbd_fields::encoding(dbd, segment), found);
    layout.items.extend(known.destination_keys(dbd, segment).unwrap_or_default());
    names::make_unique(&mut layout);
    mark_keys(&mut layout, segment);
    layout
}

fn add_copybook(
    layout: &mut Layout,
    (dbd, segment): (&Dbd, &Segment),
    text: &Arc<Text>,
    sources: &Sources,
    fields: &[FieldControl],
    found: &mut Diagnostics,
) -> Option<()> {
    let encoding = dbd_fields::encoding(dbd, segment);
    let mut nodes = copybook::read(text, sources.copybooks, encoding, found)?;
    merge::choose_records(&mut nodes, dbd, segment);
    rules::attach(&mut nodes, fields, found);
    let base = match layout.length_offset {
        Some(0) => merge::variable_base(nodes.first()?, segment, found),
        _ => merge::fixed_base(nodes.first()?, segment, found),
    };
    merge::check_length(&nodes, base, segment, found)?;
    let first_item = layout.items.len();
    let mut records =
        Records { layout, found, encoding, base, first_item, declared: Vec::new(), branches: Vec::new() };
    records.add(&nodes);
    rules::resolve(&mut records, dbd, segment);
    merge::override_types(layout, segment, encoding);
    Some(())
}

fn mark_keys(layout: &mut Layout, segment: &Segment) {
    let related =
        layout.items.iter().filter(|item| item.origin == Origin::Relationship).map(|item| item.range());
    let keys: Vec<_> = segment.key_fields().map(|field| field.range()).chain(related).collect();
    let inside = |item: &&mut super::Item| {
        keys.iter().any(|key| key.start <= item.offset && item.range().end <= key.end)
    };
    for item in layout.items.iter_mut().filter(inside) {
        item.format = item.format.clone().in_key();
    }
}
