//! The LCHILD and XDFLD statements.

use super::segment::{PLACEMENTS, link};
use super::{Draft, Generation, Lchild, LchildRole};
use crate::assembler::{Operands, Value};
use crate::dbd::{Dbd, IndexPart, Indexed, MAX_KEY_BYTES, Placement, SecondaryIndex, Segment, Suppression};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::name::SegmentCode;

const MAX_LCHILDREN: usize = 255;
/// The most fields in SRCH, SUBSEQ or DDATA.
const MAX_PARTS: usize = 5;

/// An XDFLD whose source segment and fields may not have been defined yet.
pub(super) struct PendingIndex {
    target: usize,
    index: SecondaryIndex,
    source: Option<Value>,
    /// SRCH, SUBSEQ and DDATA.
    lists: [Option<Value>; 3],
}

#[derive(Clone, Copy, PartialEq)]
enum Pointer {
    Logical,
    Index,
    Symbolic,
}

pub(super) fn lchild(generation: &mut Generation, operands: &mut Operands) {
    let current = generation.current();
    let Draft { dbd, links } = &mut generation.draft;
    let pointers =
        [("SNGL|DBLE|NONE", Pointer::Logical), ("INDX", Pointer::Index), ("SYMB", Pointer::Symbolic)];
    let link = operands.required("NAME", |value| link(value, 1, dbd.name));
    let pointer = operands.optional("POINTER|PTR", |value| value.word(&pointers)).unwrap_or(Pointer::Logical);
    let pair = operands.optional("PAIR", Value::name);
    let placement = operands.optional("RULES", |value| value.word(PLACEMENTS)).unwrap_or(Placement::Last);
    operands.ignore_numbers(&["RKSIZE"], 0..=MAX_KEY_BYTES);
    operands.ignore(&["REMARKS"]);
    let role = match pointer {
        _ if dbd.organisation.is_index() => {
            LchildRole::Target { field: operands.required("INDEX", Value::name).unwrap_or(dbd.name) }
        }
        Pointer::Logical => LchildRole::LogicalChild,
        Pointer::Index | Pointer::Symbolic => LchildRole::PrimaryIndex,
    };
    operands.refuse("INDEX", "is for the LCHILD of an index database");
    if links.iter().map(|links| links.lchildren.len()).sum::<usize>() == MAX_LCHILDREN {
        return operands.fault(format!("a database has at most {MAX_LCHILDREN} LCHILD statements"));
    }
    let symbolic = pointer == Pointer::Symbolic;
    links[current].lchildren.extend(link.map(|link| Lchild { link, role, symbolic, pair, placement }));
}

pub(super) fn xdfld(generation: &mut Generation, operands: &mut Operands) {
    let target = generation.current();
    let code_page = generation.draft.dbd.code_page();
    let null_value = |value: &Value| {
        value.word(&[("BLANK", code_page.blank()), ("ZERO", 0)]).or_else(|_| value.byte(code_page))
    };
    let name = operands.required("NAME", |value| Ok((value.name()?, value.span.clone())));
    let external_name = operands.optional("EXTERNALNAME", Value::external_name);
    let source = operands.take("SEGMENT");
    let constant = operands.optional("CONST", |value| value.byte(code_page));
    let lists =
        [operands.required("SRCH", |list| Ok(list.clone())), operands.take("SUBSEQ"), operands.take("DDATA")];
    let suppression = Suppression {
        null_value: operands.optional("NULLVAL", null_value),
        routine: operands.optional("EXTRTN", Value::name),
    };
    operands.ignore(&["REMARKS"]);
    let unused =
        |lchild: &&mut Lchild| matches!(lchild.role, LchildRole::PrimaryIndex | LchildRole::LogicalChild);
    let Some(lchild) = generation.draft.links[target].lchildren.last_mut().filter(unused) else {
        return operands.fault("XDFLD must follow an LCHILD that names its index database");
    };
    lchild.role = LchildRole::SecondaryIndex;
    let Some((name, span)) = name else { return };
    let index = SecondaryIndex {
        name,
        external_name,
        dbd: lchild.link.to.dbd,
        source: generation.draft.dbd.segments[target].code,
        constant,
        search: Vec::new(),
        subsequence: Vec::new(),
        duplicate_data: Vec::new(),
        suppression,
        symbolic: lchild.symbolic,
        unique: true,
        span,
    };
    generation.indexes.push(PendingIndex { target, index, source, lists });
}

/// Finds the fields of each XDFLD, now that every segment is defined.
pub(super) fn resolve(generation: &mut Generation, diagnostics: &mut Diagnostics) {
    for pending in std::mem::take(&mut generation.indexes) {
        let target = pending.target;
        let resolved = diagnostics.keep(resolved(&generation.draft, pending));
        generation.draft.dbd.segments[target].indexes.extend(resolved);
    }
}

fn resolved(draft: &Draft, pending: PendingIndex) -> Result<SecondaryIndex, Diagnostic> {
    let PendingIndex { target, mut index, source, lists: [search, subsequence, duplicate_data] } = pending;
    let target = &draft.dbd.segments[target];
    if let Some(source) = source {
        index.source = source_segment(&draft.dbd, target, &source)?;
    }
    let parts = |list: Option<Value>, allowed: fn(&IndexPart) -> bool| {
        list.iter().try_for_each(|list| list.at_most(MAX_PARTS))?;
        list.iter().flat_map(Value::items).map(|name| part(draft, index.source, name, allowed)).collect()
    };
    let search: Result<Vec<IndexPart>, Diagnostic> =
        parts(search, |part| matches!(part, IndexPart::Field { .. }));
    let subsequence = parts(subsequence, |_| true);
    let duplicate_data = parts(duplicate_data, |part| !matches!(part, IndexPart::Unique { .. }));
    (index.search, index.subsequence, index.duplicate_data) = (search?, subsequence?, duplicate_data?);
    let is_logical_child = |segment: &Segment| {
        let links = &draft.links[segment.code.index()];
        links.logical_parent.is_some() || !links.sources.is_empty()
    };
    let fault = if target.field(index.name).is_some()
        || target.indexes.iter().any(|other| other.name == index.name)
    {
        format!("segment {} already has a field named {}", target.name, index.name)
    } else if index.key_bytes() > MAX_KEY_BYTES {
        format!("the key of this index has {} bytes; the most is {MAX_KEY_BYTES}", index.key_bytes())
    } else if draft.dbd.path(target.code).into_iter().any(is_logical_child) {
        "the target of an index cannot be a logical child or a dependent of one".to_owned()
    } else if is_logical_child(draft.dbd.segment(index.source)) {
        "the source of an index cannot be a logical child".to_owned()
    } else {
        return Ok(index);
    };
    Err(Diagnostic::error(fault).at(&index.span))
}

fn source_segment(dbd: &Dbd, target: &Segment, value: &Value) -> Result<SegmentCode, Diagnostic> {
    let below =
        dbd.segments.iter().filter(|source| dbd.path(source.code).iter().any(|on| on.code == target.code));
    below.clone().find(|source| value.is(source.name.as_str())).map(|source| source.code).ok_or_else(|| {
        let error = value.fault(format!("{} is neither {} nor a dependent of it", value.text(), target.name));
        error.suggest(value.text(), below.map(|source| source.name))
    })
}

fn part(
    draft: &Draft,
    source: SegmentCode,
    name: &Value,
    allowed: fn(&IndexPart) -> bool,
) -> Result<IndexPart, Diagnostic> {
    let segment = draft.dbd.segment(source);
    let system = draft.links[source.index()].system_fields.iter().find(|field| name.is(&field.name));
    let ordinary = name.name().ok().and_then(|name| segment.field(name));
    let part = match (system, ordinary) {
        (Some(system), _) => system.part,
        (_, Some(field)) if field.length == 0 => {
            return Err(name.fault(format!("{} has no bytes to index", name.text())));
        }
        (_, Some(field)) => {
            IndexPart::Field { offset: field.offset, length: field.length, field_type: field.field_type }
        }
        _ => {
            let error = name.fault(format!("{} is not a field of segment {}", name.text(), segment.name));
            return Err(error.suggest(name.text(), segment.fields.iter().filter_map(|field| field.name)));
        }
    };
    Some(part)
        .filter(allowed)
        .ok_or_else(|| name.fault("/SX goes only in SUBSEQ, and /CK in SUBSEQ or DDATA"))
}

/// Makes a DBD of each index in an index database, and records what it indexes.
pub(super) fn separate_shared(draft: Draft, protected: bool) -> Vec<Draft> {
    if !draft.dbd.organisation.is_index() {
        return vec![draft];
    }
    let names: Vec<_> =
        std::iter::once(draft.dbd.name).chain(draft.dbd.shared_with.iter().copied()).collect();
    let one = |((name, segment), links): ((&_, &Segment), &super::Links)| {
        let indexed = links.lchildren.iter().find_map(|lchild| match lchild.role {
            LchildRole::Target { field } => Some(Indexed {
                target: lchild.link.to,
                field,
                primary: false,
                protected,
                span: lchild.link.span.clone(),
            }),
            _ => None,
        });
        let dbd = Dbd {
            name: *name,
            segments: vec![Segment { code: SegmentCode::ROOT, ..segment.clone() }],
            indexed,
            shared_with: names.iter().copied().filter(|other| other != name).collect(),
            ..draft.dbd.clone()
        };
        Draft { dbd, links: vec![links.clone()] }
    };
    names.iter().zip(&draft.dbd.segments).zip(&draft.links).map(one).collect()
}
