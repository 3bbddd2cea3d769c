//! Indexes: each index database with the segment that it leads to.

use super::{Checked, Databases, Place};
use crate::dbd::{Dbd, Indexed, Organisation, SecondaryIndex, Segment};
use crate::dbdgen::{LchildRole, Link};
use crate::diagnostic::{Diagnostic, Diagnostics};

/// Checks the indexes that a segment names, and completes the secondary ones.
pub(super) fn target(
    all: &Databases,
    target: Place,
    diagnostics: &mut Diagnostics,
) -> Checked<Option<Segment>> {
    let with_role = |role| target.links.lchildren.iter().filter(move |lchild| lchild.role == role);
    for lchild in with_role(LchildRole::PrimaryIndex) {
        // The roots are stored in key order, so nothing is lost without the primary index's own DBD.
        if all.drafts.contains_key(&lchild.link.to.dbd) || all.faulty.contains(&lchild.link.to.dbd) {
            entry(all, target, &lchild.link)?;
        } else {
            let message = format!("the primary index {} is not defined", lchild.link.to.dbd);
            let help = "the database works without it; only a PCB on the index itself needs it";
            diagnostics.push(Diagnostic::warning(message).at(&lchild.link.span).help(help));
        }
    }
    let pairs = with_role(LchildRole::SecondaryIndex).zip(&target.segment.indexes);
    let indexes: Vec<_> =
        pairs.map(|(lchild, index)| secondary(all, target, &lchild.link, index)).collect::<Checked<_>>()?;
    Ok((!indexes.is_empty()).then(|| Segment { indexes, ..target.segment.clone() }))
}

/// The index segment that `link` names, if it leads back to `target`.
fn entry<'a>(all: &'a Databases, target: Place, link: &Link) -> Checked<(Place<'a>, &'a Indexed)> {
    let entry = all.follow(link)?;
    let wanted =
        if target.dbd.organisation.is_partitioned() { Organisation::Psindex } else { Organisation::Index };
    match &entry.dbd.indexed {
        Some(indexed) if indexed.target != target.reference() => entry.mismatch(
            link,
            format!("{} leads to {}, not to {}", link.to.dbd, indexed.target, target.reference()),
        ),
        Some(indexed) if entry.dbd.organisation == wanted => Ok((entry, indexed)),
        _ => entry.mismatch(
            link,
            format!("{} is {}; this index must be {wanted}", link.to.dbd, entry.dbd.organisation),
        ),
    }
}

fn secondary(all: &Databases, target: Place, link: &Link, index: &SecondaryIndex) -> Checked<SecondaryIndex> {
    let (entry, indexed) = entry(all, target, link)?;
    let (name, key_bytes, length) = (index.dbd, entry.segment.key_bytes(), entry.segment.length.max());
    let used = index.key_bytes() + index.duplicate_bytes();
    let shares_constant = |(_, other): (&Segment, &SecondaryIndex)| {
        entry.dbd.shared_with.contains(&other.dbd) && other.constant == index.constant
    };
    let fault = if indexed.field != index.name {
        format!("{name} has INDEX={}, but the XDFLD is named {}", indexed.field, index.name)
    } else if key_bytes != index.key_bytes() {
        format!(
            "the key of {name} has {key_bytes} bytes, but CONST, SRCH and SUBSEQ make {}",
            index.key_bytes()
        )
    } else if length < used {
        format!("the segment of {name} has {length} bytes, but its key and DDATA make {used}")
    } else if !entry.dbd.shared_with.is_empty()
        && (index.constant.is_none()
            || all.drafts.values().flat_map(|d| d.dbd.secondary_indexes()).any(shares_constant))
    {
        format!("{name} shares its database, so its XDFLD needs a CONST= of its own")
    } else {
        // Where /CK fields already hold the target's key, the entry has no room for a second copy.
        let has_room = length >= used + target.dbd.concatenated_key_bytes(target.segment.code);
        let unique = entry.segment.has_unique_key();
        return Ok(SecondaryIndex { unique, symbolic: index.symbolic && has_room, ..index.clone() });
    };
    Err(Some(Diagnostic::error(fault).at(&index.span).and_at(&entry.segment.span, "the index")))
}

/// Checks each index database from its own end, and gives it the encoding of what it indexes.
pub(super) fn join_index_databases(all: &mut Databases, diagnostics: &mut Diagnostics) {
    let indexes = all.drafts.values().filter(|draft| !all.faulty.contains(&draft.dbd.name));
    let joined: Vec<_> =
        indexes.filter_map(|draft| Some((draft.dbd.name, joined(all, &draft.dbd)?))).collect();
    for (name, outcome) in joined {
        match outcome {
            Ok(dbd) => {
                all.drafts.entry(name).and_modify(|draft| draft.dbd = dbd);
            }
            Err(error) => {
                diagnostics.extend(error);
                all.faulty.insert(name);
            }
        }
    }
}

fn joined(all: &Databases, index: &Dbd) -> Option<Checked<Dbd>> {
    let indexed = index.indexed.as_ref()?;
    let link = Link { to: indexed.target, span: indexed.span.clone() };
    Some(all.follow(&link).and_then(|target| {
        let primary = target.segment.indexes.iter().all(|secondary| secondary.dbd != index.name);
        let is_hidam_root = target.dbd.organisation == Organisation::Hidam && target.segment.parent.is_none();
        let key = target.segment.key_field().filter(|key| is_hidam_root && key.name == Some(indexed.field));
        match key {
            None if primary => {
                let message =
                    format!("{} has no LCHILD and XDFLD {} for index {}", link.to, indexed.field, index.name);
                target.mismatch(&link, message)
            }
            Some(key) if primary && key.length != index.segments[0].key_bytes() => target.mismatch(
                &link,
                format!("the key of a primary index is as long as the root's: {} bytes", key.length),
            ),
            _ => Ok(Dbd {
                indexed: Some(Indexed { primary, ..indexed.clone() }),
                encoding: target.dbd.encoding,
                encoding_chosen: target.dbd.encoding_chosen,
                ..index.clone()
            }),
        }
    }))
}
