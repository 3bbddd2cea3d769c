//! What DLIModel FIELD statements change in a layout: aliases, types, defaults and new fields.

use super::{
    FloatFormat, Format, Item, Layout, Number, Origin, TemporalKind, Usage, dbd_types, literal, sql_name,
};
use crate::code_page::Encoding;
use crate::copybook::picture::Picture;
use crate::dbd::Segment;
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::dlimodel::{FieldControl, JavaType};

/// Applies the FIELD statements of a segment.
pub(super) fn apply(
    layout: &mut Layout,
    segment: &Segment,
    controls: &[FieldControl],
    encoding: Encoding,
    found: &mut Diagnostics,
) {
    for (place, control) in controls.iter().enumerate() {
        // A statement that gives a group its rule has done all that it can.
        if control.when.is_some()
            && control.alias.as_deref().is_none_or(|alias| layout.item_named(alias).is_none())
        {
            continue;
        }
        let applied = target(layout, segment, control, encoding).and_then(|index| {
            layout.items[index].control = Some(place);
            change(layout, index, control, encoding)
        });
        found.keep(applied.map_err(|message| Diagnostic::error(message).at(&control.span)));
    }
}

/// The place of the item that `control` is about, which may be new.
fn target(
    layout: &mut Layout,
    segment: &Segment,
    control: &FieldControl,
    encoding: Encoding,
) -> Result<usize, String> {
    let bytes =
        control.offset.zip(control.bytes).map(|(offset, length)| offset..offset.saturating_add(length));
    let existing = match control.name {
        Some(name) => {
            let declared =
                |item: &Item| item.field.is_some_and(|field| segment.fields[field].name == Some(name));
            Some(
                layout
                    .items
                    .iter()
                    .position(declared)
                    .ok_or_else(|| format!("segment {} has no field {name}", segment.name))?,
            )
        }
        None => control.alias.as_deref().and_then(|alias| layout.item_named(alias)).or_else(|| {
            let free = |item: &Item| item.name.is_some() && item.control.is_none() && item.is_fixed();
            layout.items.iter().position(|item| free(item) && Some(item.range()) == bytes)
        }),
    };
    if let Some(index) = existing {
        let item = &layout.items[index];
        if control.offset.is_some_and(|offset| offset != item.offset)
            || control.bytes.is_some_and(|length| length != item.length)
        {
            return Err(format!(
                "{} has Start={} Bytes={}, which this statement contradicts",
                item.label(),
                item.offset + 1,
                item.length
            ));
        }
        return Ok(index);
    }
    match (&control.alias, bytes) {
        (Some(alias), Some(bytes)) if bytes.is_empty() || bytes.end > layout.length => Err(format!(
            "{alias} ends at byte {}, but segment {} has {}",
            bytes.end, segment.name, layout.length
        )),
        (Some(alias), Some(bytes)) => {
            layout.items.push(Item::new(Some(alias.clone()), Origin::Model, bytes, Format::text(encoding)));
            Ok(layout.items.len() - 1)
        }
        _ => Err(format!(
            "this is no field of segment {}, and a new one needs JavaName, Start and Bytes",
            segment.name
        )),
    }
}

fn change(
    layout: &mut Layout,
    index: usize,
    control: &FieldControl,
    encoding: Encoding,
) -> Result<(), String> {
    if let Some(alias) = &control.alias {
        take_name(layout, index, alias)?;
    }
    let counts = layout.arrays.iter().any(|array| array.count == Some(index));
    let item = &mut layout.items[index];
    if let Some(java_type) = &control.java_type {
        let format = format(java_type, item, encoding);
        item.format = format.map_err(|why| format!("{} cannot have this JavaType: {why}", item.label()))?;
        item.picture = match java_type {
            JavaType::PackedDecimal(picture) | JavaType::ZonedDecimal(picture) => Some(picture.clone()),
            _ => None,
        };
        if counts && !item.can_count() {
            return Err(format!(
                "{} counts the elements of an array, so it must stay a whole number",
                item.label()
            ));
        }
    }
    if let Some(text) = &control.default {
        let bytes = literal::default(text, &item.format, item.length);
        item.default =
            Some(bytes.map_err(|why| format!("{} cannot have this Default: {why}", item.label()))?);
    }
    Ok(())
}

/// Renames an item. A copybook's item of that name over the same bytes gives way to it.
fn take_name(layout: &mut Layout, index: usize, alias: &str) -> Result<(), String> {
    if let Some(other) = layout.item_named(alias).filter(|other| *other != index) {
        if layout.items[other].range() != layout.items[index].range() || layout.items[other].field.is_some() {
            return Err(format!("another field of the segment is called {}", sql_name(alias)));
        }
        (layout.items[other].name, layout.items[other].redefines) = (None, true);
    }
    layout.items[index].name = Some(alias.to_owned());
    Ok(())
}

fn format(java_type: &JavaType, item: &Item, encoding: Encoding) -> Result<Format, String> {
    let length = item.length;
    let sized = |wanted: usize, format: Format| match wanted == length {
        true => Ok(format),
        false => Err(format!("the type takes {wanted} bytes, and the field has {length}")),
    };
    let binary = |bytes| sized(bytes, Format::Number(Number::binary(bytes, true, 0)));
    let text =
        if matches!(item.format, Format::Text(_)) { item.format.clone() } else { Format::text(encoding) };
    let number = |usage, picture: &str| match Picture::parse(picture)? {
        Picture::Numeric { digits, scale, signed } => {
            let bytes = usize::from(if usage == Usage::Packed { digits / 2 + 1 } else { digits });
            sized(bytes, Format::Number(Number { usage, digits, scale, signed }))
        }
        Picture::Characters(..) => Err(format!("`{picture}` is not the picture of a number")),
    };
    let temporal = |kind, pattern: &str| {
        let carrier = match item.format.carrier() {
            Format::Number(number) => Format::Number(Number { scale: 0, ..*number }),
            _ => text.clone(),
        };
        dbd_types::temporal(kind, Some(pattern), carrier, length).map(Format::Temporal)
    };
    match java_type {
        JavaType::Char | JavaType::Varchar | JavaType::Clob => Ok(text.clone()),
        JavaType::Binary | JavaType::TypeList => Ok(Format::Bytes),
        JavaType::Bit => sized(1, Format::Boolean),
        JavaType::TinyInt => binary(1),
        JavaType::SmallInt => binary(2),
        JavaType::Integer => binary(4),
        JavaType::BigInt => binary(8),
        // The copybook knows that COMP-1 and COMP-2 are hexadecimal.
        JavaType::Float | JavaType::Double if matches!(item.format, Format::Float(_)) => {
            Ok(item.format.clone())
        }
        JavaType::Float => sized(4, Format::Float(FloatFormat::Ieee)),
        JavaType::Double => sized(8, Format::Float(FloatFormat::Ieee)),
        JavaType::PackedDecimal(picture) => number(Usage::Packed, picture),
        JavaType::ZonedDecimal(picture) => number(Usage::zoned(encoding.code_page()), picture),
        JavaType::Date(pattern) => temporal(TemporalKind::Date, pattern),
        JavaType::Time(pattern) => temporal(TemporalKind::Time, pattern),
        JavaType::Timestamp(pattern) => temporal(TemporalKind::Timestamp, pattern),
    }
}
