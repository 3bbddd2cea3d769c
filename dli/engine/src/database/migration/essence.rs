//! A definition without what only describes its bytes.

use std::ops::Range;

use espalier_definitions::Dbd;
use espalier_definitions::dbd::{Field, SecondaryIndex, Segment};

/// What two definitions must share for programs under both to store side by side: all but the fields, the names
/// for SQL and the remarks. Of the fields there remains where the keys lie.
pub(super) fn essence(dbd: &Dbd) -> (Dbd, Vec<Vec<Range<usize>>>) {
    let keys = |segment: &Segment| segment.key_fields().map(Field::range).collect();
    let mut bare = Dbd { encoding_chosen: true, ..dbd.clone() };
    for segment in &mut bare.segments {
        (segment.external_name, segment.remarks, segment.frequency_hundredths) = (None, None, None);
        (segment.fields, segment.maps) = (Vec::new(), Vec::new());
        segment.sequence.iter_mut().for_each(|sequence| sequence.fields.clear());
        segment.indexes = segment.indexes.iter().map(of_index).collect();
    }
    (bare, dbd.segments.iter().map(keys).collect())
}

pub(super) fn of_index(index: &SecondaryIndex) -> SecondaryIndex {
    SecondaryIndex { external_name: None, ..index.clone() }
}
