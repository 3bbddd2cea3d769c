//! Row counts for the planner. The trees count their entries, and a sample tells what share each type has.

use espalier_definitions::SegmentCode;
use espalier_storage::View;

use super::span::{self, Span};
use crate::database::Database;
use crate::error::Result;

const SAMPLED_SPANS: usize = 4;
const SAMPLES_PER_SPAN: usize = 8;
const SAMPLE_ENTRIES: u64 = 64;

/// About how many segments of one type lie in `spans`.
pub(super) fn within(database: &Database, view: &View, spans: &[Span], code: SegmentCode) -> Result<u64> {
    let group = database.group(code);
    let sizes = spans.iter().map(|span| Ok((span.entries(database, view, group)?, span)));
    let mut sizes = sizes.collect::<Result<Vec<_>>>()?;
    let total: u64 = sizes.iter().map(|(size, _)| size).sum();
    sizes.sort_by_key(|(size, _)| std::cmp::Reverse(*size));
    let (mut seen, mut found) = (0, 0);
    for (size, span) in sizes.into_iter().take(SAMPLED_SPANS) {
        let tree = database.tree(span.part, group);
        let (mut starts, mut length) = (vec![span.from.to_vec()], u64::MAX);
        if size > SAMPLE_ENTRIES * SAMPLES_PER_SPAN as u64 {
            starts.extend(view.split_points(tree, &span.from, span.to.as_deref(), SAMPLES_PER_SPAN)?);
            length = SAMPLE_ENTRIES;
        }
        let mut cursor = view.cursor(tree)?;
        for start in starts {
            let end = length.saturating_add(seen);
            cursor.seek(&start)?;
            while seen < end && cursor.is_valid() && span.reaches(cursor.key()) {
                seen += 1;
                found += u64::from(database.steps(cursor.key()).last().is_some_and(|step| step.code == code));
                cursor.next()?;
            }
        }
    }
    // A type that the sample missed may still be there.
    Ok(if seen == total { found } else { (total.saturating_mul(found) / seen.max(1)).max(1) })
}

/// About how many segments of one type the database has.
pub(super) fn everywhere(database: &Database, view: &View, code: SegmentCode) -> Result<u64> {
    within(database, view, &span::spans(database, None)?, code)
}
