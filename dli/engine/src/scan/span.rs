//! Spans: the stretches of roots that a scan reads, each within one area or partition.

use espalier_definitions::SegmentCode;
use espalier_storage::View;

use super::interval::{Interval, Intervals};
use crate::database::{Database, Path};
use crate::error::Result;

/// Above this many spans, each is taken to be as large as the others.
const MAX_WEIGHED: usize = 256;
/// A part with fewer entries is not worth a thread.
const MIN_PART_ENTRIES: u64 = 2048;

/// The paths from `from` up to `to`, which is left out. Without `to` it runs to the end of its part.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Span {
    pub(super) part: usize,
    pub(super) from: Path,
    pub(super) to: Option<Path>,
}

impl Span {
    /// Whether `path`, which is not before the span, lies in it.
    #[inline]
    pub(super) fn reaches(&self, path: &[u8]) -> bool {
        self.to.as_ref().is_none_or(|to| path < to.as_slice())
    }

    /// How many segments of one data set group lie in the span.
    pub(super) fn entries(&self, database: &Database, view: &View, group: usize) -> Result<u64> {
        Ok(view.estimate(database.tree(self.part, group), &self.from, self.to.as_deref())?)
    }
}

/// The spans that hold every root with one of `keys`, in stored order.
pub(super) fn spans(database: &Database, keys: Option<&Intervals>) -> Result<Vec<Span>> {
    let whole = |part| Span { part, from: database.part_prefix(part), to: None };
    let Some(keys) = keys else { return Ok((0..database.parts()).map(whole).collect()) };
    let mut spans = Vec::new();
    if database.roots_in_key_order() || keys.are_single(database.key_bytes(SegmentCode::ROOT)) {
        keys.as_slice().iter().try_for_each(|interval| push_spans(database, interval, &mut spans))?;
        spans.sort_by(|one, other| one.from.cmp(&other.from));
        return Ok(spans);
    }
    // A randomizer scatters a range, but only within the partitions whose keys it touches.
    let partition = |key: &[u8]| database.partition(key).unwrap_or(database.parts());
    let touches = |part: &usize| {
        let within =
            |interval: &Interval| (partition(&interval.low)..=partition(&interval.high)).contains(part);
        database.dbd().partitions.is_empty() || keys.as_slice().iter().any(within)
    };
    Ok((0..database.parts()).filter(touches).map(whole).collect())
}

fn push_spans(database: &Database, interval: &Interval, spans: &mut Vec<Span>) -> Result<()> {
    let Some(low) = root_place(database, &interval.low)? else { return Ok(()) };
    let high =
        if interval.high == interval.low { Some(low.clone()) } else { root_place(database, &interval.high)? };
    let (first, last) =
        (database.part(&low), high.as_ref().map_or(database.parts() - 1, |high| database.part(high)));
    spans.extend((first..=last).map(|part| Span {
        part,
        from: if part == first { low.clone() } else { database.part_prefix(part) },
        to: high.clone().filter(|_| part == last).and_then(past),
    }));
    Ok(())
}

/// What the paths of roots with this key start with, unless the database has no place for it.
fn root_place(database: &Database, key: &[u8]) -> Result<Option<Path>> {
    let mut place = Path::new();
    match database.push_key(&mut place, SegmentCode::ROOT, key) {
        Ok(()) => Ok(Some(place)),
        Err(error) if error.is_placeless() => Ok(None),
        Err(error) => Err(error),
    }
}

/// The first bytes after all that start with `prefix`.
fn past(mut prefix: Path) -> Option<Path> {
    prefix.truncate(prefix.iter().rposition(|byte| *byte != 0xFF)? + 1);
    *prefix.last_mut()? += 1;
    Some(prefix)
}

/// Deals `spans` out, in order, to at most `parts` lists of about the same size. No record is divided.
pub(super) fn split(
    database: &Database,
    view: &View,
    spans: &[Span],
    parts: usize,
) -> Result<Vec<Vec<Span>>> {
    if spans.len() > MAX_WEIGHED {
        return Ok(spans.chunks(spans.len().div_ceil(parts.max(1))).map(<[Span]>::to_vec).collect());
    }
    let sizes = spans.iter().map(|span| span.entries(database, view, 0)).collect::<Result<Vec<u64>>>()?;
    let total: u64 = sizes.iter().sum();
    let parts = (parts as u64).min(total / MIN_PART_ENTRIES).max(1);
    let (share, mut dealt) = (total.div_ceil(parts).max(1), 0);
    let mut lists = vec![Vec::new(); parts as usize];
    for (span, size) in spans.iter().zip(sizes) {
        let pieces = divide(database, view, span, size.div_ceil(share) as usize)?;
        let piece_size = size / pieces.len() as u64;
        for piece in pieces {
            lists[((dealt + piece_size / 2) / share).min(parts - 1) as usize].push(piece);
            dealt += piece_size;
        }
    }
    lists.retain(|list| !list.is_empty() || parts == 1);
    Ok(lists)
}

fn divide(database: &Database, view: &View, span: &Span, pieces: usize) -> Result<Vec<Span>> {
    let (mut divided, mut from) = (Vec::new(), span.from.clone());
    if pieces > 1 {
        for point in view.split_points(database.tree(span.part, 0), &span.from, span.to.as_deref(), pieces)? {
            let root = Path::from_slice(database.step(&point, 0).map_or(&point, |root| &point[..root.end]));
            if root > from {
                divided.push(Span {
                    part: span.part,
                    from: std::mem::replace(&mut from, root.clone()),
                    to: Some(root),
                });
            }
        }
    }
    divided.push(Span { from, ..span.clone() });
    Ok(divided)
}
