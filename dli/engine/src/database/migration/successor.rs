//! What becomes of the occurrences of one segment type.

use std::collections::HashMap;
use std::ops::Range;

use espalier_definitions::dbd::{Length, Logical, Pairing, Segment};
use espalier_definitions::layout::{Format, Item, Layout, Origin, sql_name};
use espalier_definitions::{Catalog, Dbd, SegmentCode, Span};

const DELETE_FIRST: &str =
    "delete those segments first, or unload them and load them under the new definition";

/// The type that takes them.
pub(super) struct Successor {
    pub(super) code: SegmentCode,
    /// Whether the same bytes are the key.
    pub(super) same_key: bool,
    /// What a segment of fixed length grows by.
    pub(super) tail: Vec<u8>,
    /// Whether it becomes a logical child, whose logical parent must then exist.
    pub(super) is_related_anew: bool,
}

/// Why no type can take them. It matters only if there are any.
pub(super) struct Obstacle {
    pub(super) cause: String,
    pub(super) help: &'static str,
    pub(super) span: Span,
}

/// A cause and its cure.
type Hindrance = (String, &'static str);

impl Successor {
    pub(super) fn of(
        (old, from): (&Dbd, &Segment),
        new: &Dbd,
        (before, after): (&Catalog, &Catalog),
    ) -> Result<Successor, Obstacle> {
        let Some(to) = new.segment_named(from.name).filter(|to| to.is_stored()) else {
            return Err(Obstacle {
                cause: format!("its {} segments would be lost", from.name),
                help: "delete those segments first; to rename the type for SQL, use EXTERNALNAME",
                span: new.span.clone(),
            });
        };
        let layouts = (&**before.layout(old.name, from.code), &**after.layout(new.name, to.code));
        let hindrance = misplaced((old, from), (new, to))
            .or_else(|| resized(from, to))
            .or_else(|| unrelated(from, to, (before, after)))
            .or_else(|| moved_field((from, to), layouts));
        if let Some((cause, help)) = hindrance {
            return Err(Obstacle { cause, help, span: to.span.clone() });
        }
        let tail = match (from.length, to.length) {
            (Length::Fixed(was), Length::Fixed(is)) if is > was => {
                let mut initial = layouts.1.initial(new.code_page().blank());
                initial.resize(is, new.code_page().blank());
                initial.split_off(was)
            }
            _ => Vec::new(),
        };
        let is_child = |segment: &Segment| matches!(segment.logical, Logical::Child { .. });
        let is_related_anew = is_child(to) && !is_child(from);
        Ok(Successor { code: to.code, same_key: from.key_range() == to.key_range(), tail, is_related_anew })
    }
}

fn misplaced((old, from): (&Dbd, &Segment), (new, to): (&Dbd, &Segment)) -> Option<Hindrance> {
    let parent = |dbd: &Dbd, segment: &Segment| segment.parent.map(|parent| dbd.segment(parent).name);
    if parent(old, from) != parent(new, to) {
        return Some((format!("its {} segments would have no parent", to.name), DELETE_FIRST));
    }
    let cause = || format!("a terminal's name cannot become or cease to be the key of {}", to.name);
    (old.terminal_key.is_some() != new.terminal_key.is_some()).then(|| (cause(), DELETE_FIRST))
}

fn resized(from: &Segment, to: &Segment) -> Option<Hindrance> {
    match (from.length, to.length) {
        (Length::Fixed(was), Length::Fixed(is)) if is < was => Some((
            format!("its {} segments would be cut from {was} bytes to {is}", to.name),
            "keep the length; no field need describe the bytes that are no longer used",
        )),
        (was, is) if was.is_variable() != is.is_variable() => Some((
            format!("a length field cannot be put before its {} segments, or taken from them", to.name),
            DELETE_FIRST,
        )),
        _ => None,
    }
}

/// A logical child finds its logical parent by the concatenated key that it starts with.
fn unrelated(from: &Segment, to: &Segment, (before, after): (&Catalog, &Catalog)) -> Option<Hindrance> {
    let Logical::Child { parent, pairing, .. } = to.logical else { return None };
    let was = match from.logical {
        Logical::Child { parent, pairing, .. } => Some((parent, pairing)),
        _ => None,
    };
    let keys = |catalog: &Catalog| -> Option<Vec<_>> {
        let dbd = catalog.dbd(parent.dbd)?;
        let path = dbd.path(dbd.segment_named(parent.segment)?.code);
        Some(path.into_iter().map(|level| (level.name, level.key_range())).collect())
    };
    let cause = if was.is_some_and(|(former, _)| former != parent) {
        format!("its {} segments hold the key of another logical parent than {parent}", to.name)
    } else if keys(before).is_some_and(|former| Some(former) != keys(after)) {
        format!("its {} segments hold the concatenated key of {parent}, which would change", to.name)
    } else if matches!(pairing, Pairing::Physical(_)) && was.is_none_or(|(_, former)| former != pairing) {
        format!("its {} segments would have no physical pairs", to.name)
    } else {
        return None;
    };
    Some((cause, DELETE_FIRST))
}

/// Bytes stay where they are, so a field that moves would show another's. A copybook may be corrected freely,
/// unless the segment grows with it.
fn moved_field((from, to): (&Segment, &Segment), (was, is): (&Layout, &Layout)) -> Option<Hindrance> {
    let grows = from.length.max() != to.length.max();
    let by_name: HashMap<_, _> =
        is.items.iter().filter_map(|item| Some((sql_name(item.name.as_ref()?), item))).collect();
    let mut items = was.items.iter().filter(|item| grows || item.origin == Origin::Dbd);
    let (old, new) = items.find_map(|old| {
        let new = *by_name.get(&sql_name(old.name.as_ref()?))?;
        (!keeps_its_bytes(old, new)).then_some((old, new))
    })?;
    let columns = |range: Range<usize>| format!("{}-{}", range.start + 1, range.end);
    Some((
        format!(
            "field {} would move from bytes {} to {} of its {} segments, without its values",
            old.label(),
            columns(old.range()),
            columns(new.range()),
            to.name
        ),
        "put new fields in unused bytes or at the end; to describe other bytes, give the field another name",
    ))
}

/// A field may give up bytes, as a filler does, and text may take in those that follow it.
fn keeps_its_bytes(old: &Item, new: &Item) -> bool {
    let (was, is) = (old.range(), new.range());
    let is_padded = matches!(new.format, Format::Text(_) | Format::Bytes);
    was.start <= is.start && is.end <= was.end || was.start == is.start && is_padded
}
