//! Whether a program would notice that its PSB, or a database under it, has been defined anew.

use espalier_definitions::dbd::{Field, Segment};
use espalier_definitions::psb::{DatabasePcb, SensitiveSegment};
use espalier_definitions::{Catalog, Psb};

/// Whether the new PSB has the same PCBs, with the same segments, I/O areas and keys.
pub(super) fn is_alike((before, old): (&Catalog, &Psb), (after, new): (&Catalog, &Psb)) -> bool {
    old.pcbs.len() == new.pcbs.len()
        && old.pcbs.iter().zip(&new.pcbs).all(|(old, new)| match (old.database(), new.database()) {
            (Some(old), Some(new)) => pcb_is_alike((before, old), (after, new)),
            _ => old == new,
        })
}

fn pcb_is_alike((before, old): (&Catalog, &DatabasePcb), (after, new): (&Catalog, &DatabasePcb)) -> bool {
    let (Some(was), Some(is)) = (before.dbd(old.dbd), after.dbd(new.dbd)) else { return false };
    let manner = |pcb: &DatabasePcb| {
        (
            pcb.dbd,
            pcb.options,
            pcb.multiple_positioning,
            pcb.processing_sequence,
            pcb.msdb_view,
            pcb.segments.len(),
        )
    };
    let segment_is_alike = |(one, other): (&SensitiveSegment, &SensitiveSegment)| {
        let (from, to) = (was.segment(one.code), is.segment(other.code));
        let indexes: Vec<_> = old.processing_sequence.iter().chain(&one.indices).collect();
        let searched = |segment: &Segment| -> Vec<_> {
            let used = segment.indexes.iter().filter(|index| indexes.contains(&&index.dbd));
            used.map(|index| (index.name, index.search.clone())).collect()
        };
        let stays = |field: &Field| {
            field.name.is_none_or(|name| to.field(name).is_some_and(|same| same.range() == field.range()))
        };
        (one.name, one.parent, one.options) == (other.name, other.parent, other.options)
            && one.indices.iter().all(|index| other.indices.contains(index))
            && area_is_alike((one, from), (other, to))
            && from.key_fields().map(Field::range).eq(to.key_fields().map(Field::range))
            && from.fields.iter().all(stays)
            && searched(from) == searched(to)
    };
    // A load goes on from its position after a sync point.
    manner(old) == manner(new)
        && !old.options.load()
        && was.encoding == is.encoding
        && old.segments.iter().zip(&new.segments).all(segment_is_alike)
}

/// The I/O area holds the whole segment, or only the fields that the program is sensitive to.
fn area_is_alike(old: (&SensitiveSegment, &Segment), new: (&SensitiveSegment, &Segment)) -> bool {
    let area = |(sensitive, segment): (&SensitiveSegment, &Segment)| {
        let fields = sensitive
            .fields
            .iter()
            .map(|field| (segment.fields[field.field].range(), field.offset, field.replace));
        (
            sensitive.fields.is_empty().then_some(segment.length.max()),
            segment.length.is_variable(),
            Vec::from_iter(fields),
        )
    };
    area(old) == area(new)
}
