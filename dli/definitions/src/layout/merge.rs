//! How a copybook meets the DBD: which records apply, where they start, and whose names and types win.

use super::{Format, Item, Layout, Origin, Usage, overlap, sql_name};
use crate::code_page::Encoding;
use crate::copybook::entry::Entry;
use crate::copybook::tree::Node;
use crate::dbd::{DataType, Dbd, Logical, Segment};
use crate::diagnostic::{Diagnostic, Diagnostics};

/// The length of LL.
const LENGTH_BYTES: usize = 2;

/// Drops the records that are named after other segments, if one is named after this one.
pub(super) fn choose_records(records: &mut Vec<Node>, dbd: &Dbd, segment: &Segment) {
    let describes = |record: &Node, segment: &Segment| {
        record.entry.label().split(['-', '_']).any(|word| segment.name == word)
    };
    if records.iter().any(|record| describes(record, segment)) {
        records.retain(|record| {
            describes(record, segment) || !dbd.segments.iter().any(|other| describes(record, other))
        });
    }
}

/// Where a copybook starts in a fixed segment: at 0, or in a logical child after the parent's key if it is
/// exactly as long as the intersection data.
pub(super) fn fixed_base(record: &Node, segment: &Segment, found: &mut Diagnostics) -> usize {
    let (Logical::Child { key_bytes, .. } | Logical::VirtualChild { key_bytes, .. }) = segment.logical else {
        return 0;
    };
    if key_bytes == 0 || key_bytes + record.total_length() != segment.length.max() {
        return 0;
    }
    let (name, first) = (segment.name, &record.first_item().entry);
    let warning = format!(
        "the copybook of {name} lacks the {key_bytes} bytes of its logical parent's key, so {} is taken to follow them",
        first.label()
    );
    found.push(
        Diagnostic::warning(warning)
            .at(&first.span)
            .help("describe the whole segment, with FILLER where need be"),
    );
    key_bytes
}

/// Where a copybook starts in a variable segment: at 0, or after LL if it plainly leaves LL out.
pub(super) fn variable_base(record: &Node, segment: &Segment, found: &mut Diagnostics) -> usize {
    let first = record.first_item();
    let binary = matches!(&first.format, Some(Format::Number(number)) if number.usage == Usage::Binary);
    if first.length == LENGTH_BYTES && binary && record.total_length() + LENGTH_BYTES != segment.length.max()
    {
        return 0;
    }
    let agreeing =
        |base: usize| segment.fields.iter().filter(|field| has_item_at(record, base, &field.range())).count();
    let plausible = first.length == LENGTH_BYTES || first.entry.name.is_none() && first.length > LENGTH_BYTES;
    let exact = |base: usize| base + record.total_length() == segment.length.max();
    let evidence =
        |base: usize| (base + record.least_length() <= segment.length.max(), agreeing(base), exact(base));
    let omitted = !plausible || evidence(LENGTH_BYTES) > evidence(0);
    let (name, item) = (segment.name, first.entry.label());
    let warning = match omitted {
        true => format!(
            "{name} has a variable length and the copybook has no LL, so {item} is taken to start at byte 3"
        ),
        false if exact(0) || agreeing(0) > agreeing(LENGTH_BYTES) => return 0,
        false => format!("{name} has a variable length, so {item} is taken to start at its LL"),
    };
    found.push(
        Diagnostic::warning(warning)
            .at(&first.entry.span)
            .help("start the copybook with the length: `PIC S9(4) COMP`"),
    );
    if omitted { LENGTH_BYTES } else { 0 }
}

fn has_item_at(node: &Node, base: usize, bytes: &std::ops::Range<usize>) -> bool {
    let own = base + node.offset..base + node.offset + node.length;
    own == *bytes || overlap(&own, bytes) && node.children.iter().any(|child| has_item_at(child, base, bytes))
}

/// Refuses a record that is longer than its segment, and warns if a fixed segment has bytes left over.
pub(super) fn check_length(
    records: &[Node],
    base: usize,
    segment: &Segment,
    found: &mut Diagnostics,
) -> Option<()> {
    let (room, name) = (segment.length.max(), segment.name);
    let longest =
        records.iter().max_by_key(|record| (base + record.least_length() > room, record.total_length()))?;
    let (length, span) = (base + longest.total_length(), &longest.entry.span);
    let lengths = format!("the copybook describes {length} bytes, but segment {name} has {room}");
    let placed = |finding: Diagnostic| finding.at(span).and_at(&segment.span, "the segment");
    if base + longest.least_length() > room {
        let cure = "check that this is the segment's copybook, and the version that goes with the DBD";
        found.push(placed(Diagnostic::error(lengths)).help(cure));
        return None;
    }
    if length > room {
        found
            .push(placed(Diagnostic::warning(lengths)).help("its arrays cannot reach their greatest counts"));
    } else if length < room && !segment.length.is_variable() {
        found.push(
            placed(Diagnostic::warning(lengths)).help("if it is the right copybook, end it with a FILLER"),
        );
    }
    Some(())
}

/// Adds an item of a copybook and returns its place. It becomes one with a field of the DBD, among the items
/// before `first_item`, that has its name and its start.
pub(super) fn add(
    layout: &mut Layout,
    first_item: usize,
    item: Item,
    entry: &Entry,
    found: &mut Diagnostics,
) -> usize {
    let name = item.name.as_deref().map(sql_name);
    let namesake = |field: &Item| {
        field.offset == item.offset
            && field.picture.is_none()
            && field.name.as_deref().map(sql_name) == name
            && name.is_some()
    };
    if let Some(index) = layout.items[..first_item].iter().position(namesake) {
        let field = &mut layout.items[index];
        if field.length == item.length
            && field.arrays.len() == item.arrays.len()
            && (item.case.is_none() || field.case.is_some())
        {
            let format = if matches!(field.format, Format::Temporal(_)) {
                field.format.clone()
            } else {
                retyped(&field.format, &item.format)
            };
            (field.format, field.picture) = (format, item.picture);
            return index;
        }
        if field.length != item.length {
            let message = format!(
                "{} has {} bytes here but {} in the DBD, so both are kept",
                entry.label(),
                item.length,
                field.length
            );
            found.push(Diagnostic::warning(message).at(&entry.span));
        }
    }
    layout.items.push(item);
    layout.items.len() - 1
}

/// The copybook's format, but for text in the encoding that the DBD gives the field.
fn retyped(declared: &Format, copybook: &Format) -> Format {
    match (declared, copybook) {
        (Format::Text(declared), Format::Text(text)) if text.encoding != Encoding::Utf16 => {
            Format::Text(super::TextFormat { encoding: declared.encoding, ..*text })
        }
        _ => copybook.clone(),
    }
}

/// Gives each field that the DBD types only loosely the type of the copybook's items over the same bytes.
pub(super) fn override_types(layout: &mut Layout, segment: &Segment, encoding: Encoding) {
    let described =
        |item: &&Item| (item.origin == Origin::Copybook || item.picture.is_some()) && !item.redefines;
    let items: Vec<Item> = layout.items.iter().filter(described).cloned().collect();
    for index in 0..layout.items.len() {
        let own = &layout.items[index];
        let Some(field) = own.field.map(|field| &segment.fields[field]) else { continue };
        let loose = matches!(
            field.data_type,
            None | Some(DataType::Char | DataType::Binary | DataType::Struct | DataType::Other)
        );
        let counts = layout.arrays.iter().any(|array| array.count == Some(index));
        if !loose || counts || own.picture.is_some() || !own.is_fixed() {
            continue;
        }
        let over = items.iter().filter(|item| overlap(&layout.extent(item), &own.range()));
        // FILLER says only that the program has no use for the bytes.
        let over: Vec<&Item> =
            over.filter(|item| item.name.is_some() || !matches!(item.format, Format::Text(_))).collect();
        let inside = |item: &&Item| item.offset <= own.offset && own.range().end <= item.range().end;
        let format = match over[..] {
            [] => continue,
            [only] if only.is_fixed() && only.range() == own.range() => retyped(&own.format, &only.format),
            // A field that picks a number out of a wider item or out of an array knows its bytes best.
            _ if matches!(own.format, Format::Number(_))
                && over.iter().any(|item| inside(item) || !item.is_fixed()) =>
            {
                continue;
            }
            _ if over.iter().all(|item| item.format.is_display()) => {
                retyped(&own.format, &Format::text(encoding))
            }
            _ => Format::Bytes,
        };
        layout.items[index].format = format;
    }
    adopt_field_encodings(layout, segment);
}

/// A copybook cannot name a code page, so its text inside a field that has its own encoding takes that.
fn adopt_field_encodings(layout: &mut Layout, segment: &Segment) {
    for field in segment.fields.iter().filter(|field| field.case.is_none()) {
        let Some(encoding) = field.marshal.encoding else { continue };
        let inside = |item: &&mut Item| {
            item.origin == Origin::Copybook
                && field.offset <= item.offset
                && item.range().end <= field.range().end
        };
        for item in layout.items.iter_mut().filter(inside) {
            match &mut item.format {
                Format::Text(text) if text.encoding != Encoding::Utf16 => text.encoding = encoding,
                Format::Number(super::Number {
                    usage: Usage::Zoned { code_page, national: false, .. },
                    ..
                }) => *code_page = encoding.code_page(),
                _ => {}
            }
        }
    }
}
