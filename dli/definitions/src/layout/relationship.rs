//! The layouts of logical children and of the segments of logical databases, from those of their sources.

use std::collections::HashMap;

use super::{Format, Item, Layout, Origin, dbd_fields, dbd_types, segment_name, sql_name};
use crate::dbd::{Dbd, Logical, Segment, SegmentRef, Source};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::dlimodel::Controls;

/// The layouts that are made so far.
pub(super) struct Known<'a> {
    pub(super) dbds: HashMap<crate::name::Name, &'a Dbd>,
    pub(super) controls: &'a Controls,
    pub(super) layouts: HashMap<SegmentRef, Layout>,
}

impl<'a> Known<'a> {
    fn segment(&self, reference: SegmentRef) -> Option<(&'a Dbd, &'a Segment)> {
        let dbd = *self.dbds.get(&reference.dbd)?;
        Some((dbd, dbd.segment_named(reference.segment)?))
    }

    /// An item for each level of the concatenated key with which a logical child starts.
    pub(super) fn destination_keys(&self, dbd: &Dbd, child: &Segment) -> Option<Vec<Item>> {
        let (other, destination) = match child.logical {
            Logical::Child { parent, .. } => self.segment(parent).map(|(dbd, parent)| (dbd, parent.code))?,
            Logical::VirtualChild { real, .. } => {
                self.segment(real).and_then(|(dbd, real)| Some((dbd, real.parent?)))?
            }
            _ => return None,
        };
        let own_path = dbd.path(child.code);
        let mut offset = if child.length.is_variable() { 2 } else { 0 };
        let mut items = Vec::new();
        for segment in other.path(destination) {
            let Some(field) = segment.key_field() else { continue };
            let layout = self.layouts.get(&SegmentRef { dbd: other.name, segment: segment.name });
            let key = layout
                .and_then(|layout| layout.key_items(segment).next().flatten())
                .map(|key| (key.label(), key.format.clone()));
            let (key, format) = key.unwrap_or((field.label(), Format::Bytes));
            let table = segment_name(self.controls, other, segment);
            let repeated =
                own_path.iter().any(|own| sql_name(segment_name(self.controls, dbd, own)) == sql_name(table));
            let name = format!("{}{table}_{key}", if repeated { "LOGICAL_" } else { "" });
            items.push(Item::new(Some(name), Origin::Relationship, offset..offset + field.length, format));
            offset += field.length;
        }
        (offset <= child.length.max()).then_some(items)
    }

    /// Gives a virtual logical child what is known of the intersection data of the real one.
    pub(super) fn add_intersection_data(&self, layout: &mut Layout, child: &Segment) -> Option<()> {
        let Logical::VirtualChild { real, key_bytes } = child.logical else { return None };
        let (source, (_, segment)) = (self.layouts.get(&real)?, self.segment(real)?);
        let Logical::Child { key_bytes: skipped, .. } = segment.logical else { return None };
        let (start, own) = (if segment.length.is_variable() { 2 } else { 0 }, layout.items.len());
        layout
            .append(source, &[(0..start, 0), (start + skipped..source.length, start + key_bytes)], &|_| None);
        let (declared, taken) = layout.items.split_at_mut(own);
        for item in taken {
            (item.field, item.control) = (None, None);
            let bytes = if item.is_fixed() { item.range() } else { 0..0 };
            for field in declared.iter_mut().filter(|field| field.range() == bytes) {
                field.format = item.format.clone();
                if field.name == item.name {
                    (item.name, item.redefines) = (None, true);
                }
            }
        }
        Some(())
    }

    /// The layout of a segment of a logical database: that of its source, and then that of its destination.
    pub(super) fn view(
        &self,
        dbd: &Dbd,
        view: &Segment,
        parts: [Option<Source>; 2],
        found: &mut Diagnostics,
    ) -> Layout {
        let mut layout = Layout { length: view.length.max(), ..Layout::default() };
        let path = dbd.path(view.code);
        let mut start = 0;
        for part in parts.into_iter().flatten() {
            let (Some(source), Some((source_dbd, _))) =
                (self.layouts.get(&part.segment), self.segment(part.segment))
            else {
                continue;
            };
            if !part.data {
                layout.area = if start == 0 { source.length..source.length } else { layout.area };
                start += source.length;
                continue;
            }
            layout.area.end = start + source.length;
            if layout.length_offset.is_some() {
                let message = format!(
                    "{} starts with a part of variable length, so it has no fields of {}",
                    view.name, part.segment
                );
                found.push(
                    Diagnostic::warning(message)
                        .at(&view.span)
                        .help("join to the table of the physical segment instead"),
                );
                break;
            }
            let ancestor = |code| {
                let wanted = SegmentRef { dbd: source_dbd.name, segment: source_dbd.segment(code).name };
                let shows = |segment: &&&Segment| matches!(segment.logical, Logical::View { source, .. } if source.segment == wanted);
                path.iter().rev().find(shows).map(|segment| segment.code)
            };
            let (first, length) = (layout.items.len(), source.length);
            layout.append(source, &[(0..length, start)], &ancestor);
            if start > 0 {
                layout.items[first..]
                    .iter_mut()
                    .for_each(|item| item.groups.insert(0, part.segment.segment.to_string()));
            }
            layout.length_offset = source.length_offset.map(|offset| start + offset);
            self.relink(&mut layout.items[first..], part.segment, view);
            start += length;
        }
        layout
    }

    /// Makes items point to the fields of `view` and not to those of their source.
    fn relink(&self, items: &mut [Item], source: SegmentRef, view: &Segment) {
        for item in items {
            let declared =
                item.field.zip(self.segment(source)).map(|(field, (_, source))| &source.fields[field]);
            let same = |field: &crate::dbd::Field| {
                declared.is_some_and(|declared| declared.label() == field.label())
            };
            item.field = view.fields.iter().position(|field| field.offset == item.offset && same(field));
            item.control = None;
        }
    }
}

impl Layout {
    /// The item of each field of the key of `segment`. A field that this layout does not show has none.
    pub(crate) fn key_items<'a>(&'a self, segment: &'a Segment) -> impl Iterator<Item = Option<&'a Item>> {
        let fields = segment.sequence.iter().flat_map(|sequence| &sequence.fields);
        fields.map(|field| {
            self.items
                .iter()
                .find(|item| item.field == Some(*field) && item.length == segment.fields[*field].length)
        })
    }

    /// The name and the format of each field of the key of `segment`, even if this layout does not show it.
    pub fn key_formats<'a>(
        &'a self,
        dbd: &'a Dbd,
        segment: &'a Segment,
    ) -> impl Iterator<Item = (&'a str, Format)> {
        self.key_items(segment).zip(segment.key_fields()).map(|(item, field)| match item {
            Some(item) => (item.label(), item.format.clone()),
            None => (
                field.label(),
                dbd_types::format(field, dbd_fields::encoding(dbd, segment))
                    .unwrap_or(Format::Bytes)
                    .in_key(),
            ),
        })
    }
}
