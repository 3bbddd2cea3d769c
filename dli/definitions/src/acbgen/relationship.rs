//! Logical relationships: each logical child with its logical parent and its pair.

use super::{Checked, Databases, Place};
use crate::dbd::{Field, Length, Logical, LogicalChild, Organisation, Pairing, Segment, SegmentRef};
use crate::dbdgen::{Lchild, LchildRole, Link};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::name::Name;

/// Completes a stored logical child.
pub(super) fn logical_child(all: &Databases, child: Place, _: &mut Diagnostics) -> Checked<Option<Segment>> {
    let Some(link) = &child.links.logical_parent else { return Ok(None) };
    let (parent, name) = (all.follow(link)?, child.segment.name);
    if parent.links.logical_parent.is_some() || !parent.links.sources.is_empty() {
        return parent.mismatch(
            link,
            format!("{} is not an ordinary stored segment, so it cannot be a logical parent", link.to),
        );
    }
    let Some(lchild) = lchild_naming(parent, child.reference()) else {
        let message =
            format!("{} needs LCHILD NAME=({name},{}) to be this logical parent", link.to, child.dbd.name);
        return parent.mismatch(link, message);
    };
    if child.dbd.code_page().is_ebcdic() != parent.dbd.code_page().is_ebcdic() {
        let (here, there) = (child.dbd.encoding, parent.dbd.encoding);
        return parent.mismatch(link, format!("related databases share keys, but are in {here} and {there}"));
    }
    let key_bytes = unique_key_bytes(parent, link)?;
    if child.segment.length.max() < key_bytes + prefix_bytes(child.segment) {
        return parent.mismatch(
            link,
            format!("{name} is too short for its logical parent's key of {key_bytes} bytes"),
        );
    }
    let pairing = match lchild.pair {
        Some(pair) => pairing(all, child, key_bytes, parent, lchild, pair)?,
        None => Pairing::Unidirectional,
    };
    Ok(Some(Segment {
        logical: Logical::Child { parent: link.to, key_bytes, pairing },
        ..child.segment.clone()
    }))
}

fn lchild_naming(parent: Place<'_>, child: SegmentRef) -> Option<&Lchild> {
    parent
        .links
        .lchildren
        .iter()
        .find(|lchild| lchild.role == LchildRole::LogicalChild && lchild.link.to == child)
}

fn prefix_bytes(segment: &Segment) -> usize {
    if segment.length.is_variable() { 2 } else { 0 }
}

/// A logical child finds its destination parent by that parent's concatenated key.
fn unique_key_bytes(parent: Place, link: &Link) -> Checked<usize> {
    match parent.dbd.path(parent.segment.code).into_iter().find(|segment| !segment.has_unique_key()) {
        None => Ok(parent.dbd.concatenated_key_bytes(parent.segment.code)),
        Some(segment) => {
            let message =
                format!("{} needs a unique key, since a logical child leads to or through it", segment.name);
            Err(Some(Diagnostic::error(message).at(&segment.span).and_at(&link.span, "the relationship")))
        }
    }
}

fn pairing(
    all: &Databases,
    child: Place,
    key_bytes: usize,
    parent: Place,
    lchild: &Lchild,
    pair: Name,
) -> Checked<Pairing> {
    let link =
        Link { to: SegmentRef { dbd: parent.dbd.name, segment: pair }, span: lchild.link.span.clone() };
    let (pair, name) = (all.follow(&link)?, child.segment.name);
    if pair.parent() != Some(parent.reference()) || pair.reference() == child.reference() {
        return pair
            .mismatch(&link, format!("the pair of {name} must be another child of {}", parent.segment.name));
    }
    let physical_parent = all.find(child.parent().ok_or(None)?)?;
    let pair_key_bytes = unique_key_bytes(physical_parent, &link)?;
    if let Some((source, _)) = pair.links.sources.first() {
        if source.to != child.reference() {
            return pair.mismatch(
                &link,
                format!("{} is paired with {name}, but its source is {}", link.to, source.to),
            );
        }
        return Ok(Pairing::Virtual(link.to));
    }
    let leads_back =
        pair.links.logical_parent.as_ref().is_some_and(|back| back.to == physical_parent.reference());
    if !leads_back || lchild_naming(physical_parent, link.to).and_then(|lchild| lchild.pair) != Some(name) {
        let back = physical_parent.segment.name;
        return pair.mismatch(
            &link,
            format!("{} needs {back} as its logical parent, with PAIR={name} there", link.to),
        );
    }
    let (here, there) = (child.segment.length, pair.segment.length);
    if here.max() + pair_key_bytes != there.max() + key_bytes || here.is_variable() != there.is_variable() {
        return pair.mismatch(&link, format!("{name} and {} need intersection data of one length", link.to));
    }
    Ok(Pairing::Physical(link.to))
}

/// Completes a virtual logical child, which shows the real one's intersection data behind another key.
pub(super) fn virtual_child(all: &Databases, place: Place, _: &mut Diagnostics) -> Checked<Option<Segment>> {
    let source = place.links.sources.first().filter(|_| place.dbd.organisation != Organisation::Logical);
    let Some((link, _)) = source else { return Ok(None) };
    let real = all.follow(link)?;
    let real_key_bytes = match real.segment.logical {
        Logical::Child { key_bytes, pairing: Pairing::Virtual(pair), .. } if pair == place.reference() => {
            key_bytes
        }
        _ => {
            let message = format!("the LCHILD that names {} needs PAIR={}", link.to, place.segment.name);
            return real.mismatch(link, message);
        }
    };
    let key_bytes = real.dbd.concatenated_key_bytes(real.segment.parent.ok_or(None)?);
    let shift = |offset: usize| (offset + key_bytes).saturating_sub(real_key_bytes);
    let mut segment = place.segment.clone();
    segment.logical = Logical::VirtualChild { real: link.to, key_bytes };
    segment.length = match real.segment.length {
        Length::Fixed(length) => Length::Fixed(shift(length)),
        Length::Variable { max, min } => Length::Variable { max: shift(max), min: shift(min).max(2) },
    };
    if let Some(field) = segment.fields.iter().find(|field| field.range().end > segment.length.max()) {
        let message = format!(
            "field {} ends past the {} bytes of {}",
            field.label(),
            segment.length.max(),
            segment.name
        );
        return Err(Some(
            Diagnostic::error(message).at(&field.span).and_at(&real.segment.span, "the real segment"),
        ));
    }
    let in_data = |field: &&Field| field.offset >= real_key_bytes + prefix_bytes(real.segment);
    for field in real.segment.fields.iter().filter(in_data) {
        if field.name.is_some_and(|name| segment.field(name).is_none()) {
            segment.fields.push(moved(field, shift(field.offset)));
        }
    }
    Ok(Some(segment))
}

/// A field as it appears in another segment, without its ties to the fields of its own.
pub(super) fn moved(field: &Field, offset: usize) -> Field {
    Field {
        offset,
        parent: None,
        occurs: None,
        start_after: None,
        redefines: None,
        case: None,
        ..field.clone()
    }
}

/// Completes a logical parent.
pub(super) fn logical_parent(
    all: &Databases,
    parent: Place,
    _: &mut Diagnostics,
) -> Checked<Option<Segment>> {
    let mut logical_children = Vec::new();
    for lchild in parent.links.lchildren.iter().filter(|lchild| lchild.role == LchildRole::LogicalChild) {
        let (link, child) = (&lchild.link, all.follow(&lchild.link)?);
        if child.dbd.organisation.is_index() {
            return child
                .mismatch(link, format!("{} is an index, so this LCHILD needs POINTER=INDX", link.to.dbd));
        }
        if child.links.logical_parent.as_ref().is_none_or(|back| back.to != parent.reference()) {
            return child.mismatch(
                link,
                format!("{} does not have {} as its logical parent", link.to, parent.reference()),
            );
        }
        if logical_children.iter().any(|earlier: &LogicalChild| earlier.child == link.to) {
            return child.mismatch(link, format!("two LCHILD statements name {}", link.to));
        }
        let (pair, placement, span) = (lchild.pair, lchild.placement, link.span.clone());
        logical_children.push(LogicalChild { child: link.to, pair, placement, span });
    }
    Ok((!logical_children.is_empty()).then(|| Segment { logical_children, ..parent.segment.clone() }))
}
