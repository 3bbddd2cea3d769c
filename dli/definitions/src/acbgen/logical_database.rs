//! Logical databases: each segment with the physical ones that it shows.

use super::relationship::moved;
use super::{Checked, Databases, Place};
use crate::dbd::{Field, Length, Logical, Organisation, Pairing, Segment, SegmentRef, Sequence, Source};
use crate::dbdgen::Link;
use crate::diagnostic::Diagnostics;

/// Completes a segment of a logical database. Its parent is complete already.
pub(super) fn view(all: &Databases, place: Place, _: &mut Diagnostics) -> Checked<Option<Segment>> {
    let first = place.links.sources.first().filter(|_| place.dbd.organisation == Organisation::Logical);
    let Some((link, data)) = first else { return Ok(None) };
    let source = all.follow(link)?;
    if !matches!(source.dbd.organisation, Organisation::Hisam | Organisation::Hdam | Organisation::Hidam)
        && !matches!(source.dbd.organisation, Organisation::Phdam | Organisation::Phidam)
    {
        return source
            .mismatch(link, format!("a logical database cannot show a {} one", source.dbd.organisation));
    }
    if !is_reachable(all, place, source)? {
        let above =
            place.parent().map_or("the top of a hierarchy".to_owned(), |parent| parent.segment.to_string());
        return source.mismatch(link, format!("no path leads from {above} to {}", link.to));
    }
    let destination = destination(all, source, place.links.sources.get(1))?;
    let mut segment = Segment {
        length: source.segment.length,
        placement: source.segment.placement,
        rules: source.segment.rules,
        logical: Logical::View { source: Source { segment: link.to, data: *data }, destination },
        ..place.segment.clone()
    };
    let named = source.segment.fields.iter().filter(|field| field.name.is_some());
    segment.fields = named.map(|field| moved(field, field.offset)).collect();
    segment.sequence = source.segment.sequence.as_ref().map(|sequence| {
        let place_of = |key: &Field| segment.fields.iter().position(|field| field.name == key.name);
        Sequence {
            fields: source.segment.key_fields().filter_map(place_of).collect(),
            unique: sequence.unique,
        }
    });
    if let Some(destination) = destination {
        append(&mut segment, all.find(destination.segment)?.segment);
    }
    Ok(Some(segment))
}

fn append(segment: &mut Segment, parent: &Segment) {
    let start = segment.length.max();
    let named = parent.fields.iter().filter(|field| field.name.is_some());
    segment.fields.extend(named.map(|field| moved(field, start + field.offset)));
    segment.length = match segment.length {
        Length::Fixed(length) => Length::Fixed(length + parent.length.max()),
        Length::Variable { max, min } => Length::Variable { max: max + parent.length.max(), min },
    };
}

/// The parent that a logical child leads to. If `SOURCE=` leaves it out, it is there with KEY.
fn destination(all: &Databases, source: Place, coded: Option<&(Link, bool)>) -> Checked<Option<Source>> {
    let leads_to = match source.segment.logical {
        Logical::Child { parent, .. } => Some(parent),
        Logical::VirtualChild { real, .. } => all.find(real)?.parent(),
        Logical::None | Logical::View { .. } => None,
    };
    match coded {
        Some((link, _)) if Some(link.to) != leads_to => source.mismatch(
            link,
            format!("{} is not a logical child that leads to {}", source.reference(), link.to),
        ),
        _ => Ok(leads_to.map(|segment| Source { segment, data: coded.is_some_and(|(_, data)| *data) })),
    }
}

/// Under a segment come its source's children. Under a concatenated one come also the children of the
/// destination parent, and that parent's own ancestors, inverted, with their children.
fn is_reachable(all: &Databases, place: Place, source: Place) -> Checked<bool> {
    let Some(parent) = place.segment.parent.map(|parent| place.dbd.segment(parent)) else {
        return Ok(source.segment.parent.is_none());
    };
    let Logical::View { source: above, destination } = parent.logical else { return Err(None) };
    let above = all.find(above.segment)?;
    let stored = match above.segment.logical {
        Logical::VirtualChild { real, .. } => real,
        _ => above.reference(),
    };
    let pair = match above.segment.logical {
        Logical::Child { pairing: Pairing::Physical(pair), .. } => Some(pair),
        _ => None,
    };
    let downwards = [Some(stored), pair, destination.map(|destination| destination.segment)];
    if source.parent().is_some() && downwards.contains(&source.parent()) {
        return Ok(true);
    }
    Ok(inverts_to(all, place, parent)? == Some(source.reference()))
}

/// The physical parent that may hang below `view`, as the next step up from a destination parent.
fn inverts_to(all: &Databases, place: Place, view: &Segment) -> Checked<Option<SegmentRef>> {
    let Logical::View { source, destination } = view.logical else { return Err(None) };
    let from = match (destination, view.parent) {
        (Some(destination), _) => destination.segment,
        (None, Some(above)) if inverts_to(all, place, place.dbd.segment(above))? == Some(source.segment) => {
            source.segment
        }
        _ => return Ok(None),
    };
    Ok(all.find(from)?.parent())
}

/// Gives each logical database the encoding of its root's source.
pub(super) fn adopt_encodings(all: &mut Databases) {
    let adopted = all.drafts.values().filter_map(|draft| {
        let Logical::View { source, .. } = draft.dbd.segments.first()?.logical else { return None };
        let physical = all.find(source.segment).ok()?.dbd;
        Some((draft.dbd.name, physical.encoding, physical.encoding_chosen))
    });
    for (name, encoding, chosen) in adopted.collect::<Vec<_>>() {
        all.drafts
            .entry(name)
            .and_modify(|draft| (draft.dbd.encoding, draft.dbd.encoding_chosen) = (encoding, chosen));
    }
}
