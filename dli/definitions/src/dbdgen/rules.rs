//! What each organisation allows.

use super::{Draft, LchildRole, Links};
use crate::dbd::{Dbd, MsdbKind, Organisation, Segment};
use crate::diagnostic::{Diagnostic, Diagnostics};

pub(super) fn check(draft: &Draft, diagnostics: &mut Diagnostics) {
    let dbd = &draft.dbd;
    let subject = format!("{} is {}", dbd.name, dbd.organisation);
    if let Some(rule) = broken_by_database(dbd) {
        diagnostics.push(Diagnostic::error(format!("{subject}, so it {rule}")).at(&dbd.span));
    }
    for (segment, links) in dbd.segments.iter().zip(&draft.links) {
        let broken = [key_rule(dbd, segment), format_rule(dbd, segment), link_rule(dbd, segment, links)];
        for rule in broken.into_iter().flatten() {
            diagnostics
                .push(Diagnostic::error(format!("{subject}, so {} {rule}", segment.name)).at(&segment.span));
        }
    }
}

fn broken_by_database(dbd: &Dbd) -> Option<&'static str> {
    use Organisation::*;
    let count = dbd.segments.len();
    let has_empty_group =
        (0..dbd.groups.len()).any(|group| dbd.segments.iter().all(|segment| segment.group != group));
    match dbd.organisation {
        Gsam if count > 0 => Some("has no SEGM statement"),
        Gsam => dbd.file.is_none().then_some("needs a DATASET statement"),
        _ if count == 0 => Some("needs a SEGM statement"),
        Shsam | Shisam | Msdb(_) if count > 1 => Some("has only one segment type"),
        Index | Psindex if count != dbd.shared_with.len() + 1 => {
            Some("has one SEGM statement for each of its names")
        }
        Dedb if dbd.areas.is_empty() => Some("needs an AREA statement"),
        _ if has_empty_group => Some("needs a segment in each of its data set groups"),
        _ if dbd.segments[0].group != 0 => Some("has its root in the first data set group"),
        _ => None,
    }
}

fn key_rule(dbd: &Dbd, segment: &Segment) -> Option<&'static str> {
    use Organisation::*;
    let (is_root, keyed, unique) =
        (segment.parent.is_none(), segment.sequence.is_some(), segment.has_unique_key());
    match dbd.organisation {
        Hisam | Shisam | Hidam | Phidam | Dedb | Msdb(MsdbKind::Unrelated) if is_root && !unique => {
            Some("needs a unique sequence field, NAME=(name,SEQ,U)")
        }
        Index | Psindex if !keyed || segment.key_range().start > 0 => {
            Some("needs a sequence field at START=1")
        }
        Msdb(kind) if kind != MsdbKind::Unrelated && keyed => {
            Some("has a terminal's name as its key, and no SEQ field")
        }
        Dedb if segment.sequential && keyed => Some("cannot have a key as a sequential dependent"),
        Dedb if keyed && !unique => Some("can only have a unique key"),
        _ => None,
    }
}

fn format_rule(dbd: &Dbd, segment: &Segment) -> Option<&'static str> {
    use Organisation::*;
    let is_plain = matches!(dbd.organisation, Hsam | Shsam | Shisam | Msdb(_) | Index | Psindex);
    let has_children = dbd.children(segment.code).next().is_some();
    match dbd.organisation {
        _ if is_plain && segment.length.is_variable() => Some("cannot have a variable length"),
        _ if is_plain && segment.compressed => Some("cannot have COMPRTN="),
        Dedb if segment.sequential && (segment.code.get() != 2 || has_children) => {
            Some("can have TYPE=SEQ only as the root's first dependent, with none of its own")
        }
        Dedb if segment.subset_pointers > 0 && (segment.sequential || segment.parent.is_none()) => {
            Some("can have SSPTR= only as a direct dependent")
        }
        Dedb => None,
        _ if segment.sequential || segment.subset_pointers > 0 => {
            Some("cannot have TYPE=SEQ or SSPTR=, as in a DEDB")
        }
        _ => None,
    }
}

fn link_rule(dbd: &Dbd, segment: &Segment, links: &Links) -> Option<&'static str> {
    use Organisation::*;
    let is_logical_child = links.logical_parent.is_some() || !links.sources.is_empty();
    let is_linked = is_logical_child || !links.lchildren.is_empty();
    let primary_indexes =
        links.lchildren.iter().filter(|lchild| lchild.role == LchildRole::PrimaryIndex).count();
    let may_have_primary = dbd.organisation == Hidam && segment.parent.is_none();
    match dbd.organisation {
        Logical if links.sources.is_empty() => Some("needs SOURCE="),
        Logical
            if !segment.fields.is_empty()
                || !links.lchildren.is_empty()
                || links.logical_parent.is_some() =>
        {
            Some("takes its fields and relationships from its source")
        }
        Logical => None,
        Index | Psindex if is_logical_child || links.lchildren.len() != 1 => {
            Some("needs one LCHILD, naming its target")
        }
        Index | Psindex => None,
        Hsam | Shsam | Shisam | Dedb | Msdb(_) if is_linked => {
            Some("cannot have a logical relationship or an index")
        }
        _ if is_logical_child && segment.parent.is_none() => {
            Some("cannot be a logical child, as it is the root")
        }
        Phdam | Phidam if !links.sources.is_empty() => {
            Some("cannot be a virtual logical child; pair it physically")
        }
        _ if links.sources.len() > 1 || (!links.sources.is_empty() && links.logical_parent.is_some()) => {
            Some("has either one SOURCE= as a virtual logical child, or a logical parent")
        }
        _ if !links.sources.is_empty() && dbd.children(segment.code).next().is_some() => {
            Some("cannot have dependents as a virtual logical child")
        }
        _ if primary_indexes > usize::from(may_have_primary) => {
            Some("needs an XDFLD after each LCHILD of an index")
        }
        _ => None,
    }
}
