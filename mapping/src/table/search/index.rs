//! The choice of a secondary index.

use espalier_definitions::dbd::{FieldType, IndexPart, SecondaryIndex};
use espalier_engine::scan::IndexSearch;

use super::byte_set::ByteSet;
use super::level::Level;
use crate::table::Table;

/// The index that finds the rows soonest, if one is better than the root's key and cannot miss any.
pub(super) fn choose(table: &Table, levels: &[Level]) -> Option<IndexSearch> {
    if !table.physical || levels.iter().all(|level| level.constraints().is_empty()) {
        return None;
    }
    let root = levels.first()?;
    let root_keys = root.table.key.parts.first().and_then(|part| root.key_values(part));
    if root_keys.as_ref().is_some_and(|(keys, _)| keys.is_points()) {
        return None;
    }
    let has_root_range = root_keys.is_some() && !table.dbd.organisation.is_randomized();
    let candidates = table.dbd.secondary_indexes().filter_map(|(_, index)| {
        let values = search_values(index, levels.iter().find(|level| level.table.code == index.source)?)?;
        let is_lookup = values.is_points() && values.length() == index.search_bytes();
        (is_lookup || !has_root_range).then_some((index, values, is_lookup))
    });
    let (index, values, _) =
        candidates.max_by_key(|(index, values, is_lookup)| (*is_lookup, index.unique, values.length()))?;
    Some(IndexSearch {
        dbd: index.dbd,
        groups: values.resized(index.search_bytes()).groups(&index.name.into()),
    })
}

/// What the first bytes of the search field must be, if every row that passes has an entry in `index`.
fn search_values(index: &SecondaryIndex, source: &Level) -> Option<ByteSet> {
    let field = |part: &IndexPart| match *part {
        IndexPart::Field { offset, length, .. } => Some(offset..offset + length),
        IndexPart::ConcatenatedKey { .. } | IndexPart::Unique { .. } => None,
    };
    let start = field(index.search.first()?)?.start;
    source.constraints().iter().find(|constraint| constraint.offset == start && constraint.is_narrow)?;
    let (values, _) = source.compose(index.search.iter().map_while(field))?;
    // A segment that ends before one of the index's fields does has no entry.
    let definition = source.table.definition();
    let present = source
        .constraints()
        .iter()
        .map(|constraint| constraint.end())
        .fold(definition.key_range().end, usize::max);
    let mut fields =
        index.search.iter().chain(&index.subsequence).chain(&index.duplicate_data).filter_map(field);
    let complete = !definition.length.is_variable() || fields.all(|field| field.end <= present);
    let suppressed = index.suppression.null_value.is_some_and(|null| {
        null_values(index, null).iter().any(|entry| values.contains(&entry[..values.length()]))
    });
    (complete && !suppressed && index.suppression.routine.is_none()).then_some(values)
}

/// The search fields for which NULLVAL leaves out the entry. In a packed field it gives a digit and the sign.
fn null_values(index: &SecondaryIndex, null: u8) -> [Vec<u8>; 2] {
    let packed = index.search.iter().flat_map(|part| {
        let is_packed = matches!(part, IndexPart::Field { field_type: FieldType::Packed, .. });
        let leading = if is_packed { null & 0xF0 | null >> 4 } else { null };
        std::iter::repeat_n(leading, part.length().saturating_sub(1)).chain([null])
    });
    [vec![null; index.search_bytes()], packed.collect()]
}
