//! The bytes of a segment from what its element holds.

use espalier_definitions::layout::overlap;

use super::outline::Element;
use crate::codec::{self, Value};
use crate::input::{Error, Fault};
use crate::table::{ChangeError, Occurrence, Row, Source, Table};

/// The key and the sequence number of each level, from the root down.
pub(super) type Path = [(Vec<u8>, Option<i64>)];

/// The values of the columns that name the ancestors on `path`.
pub(super) fn inherited(table: &Table, path: &Path) -> Vec<(usize, Value)> {
    let value = |source: &Source| match source {
        Source::Key { depth, range, .. } => {
            Some(Value::Stored(path.get(*depth)?.0.get(range.clone())?.to_vec()))
        }
        // A segment that was just inserted has no number yet, and its children are placed without one.
        Source::Sequence { depth } => Some(Value::Integer(path.get(*depth)?.1.unwrap_or_default())),
        Source::Item(_) | Source::Raw => None,
    };
    table
        .columns
        .iter()
        .enumerate()
        .filter_map(|(index, column)| Some((index, value(&column.source)?)))
        .collect()
}

/// The row with these stored bytes under `above`.
pub(super) fn below(table: &Table, above: &Path, bytes: Vec<u8>) -> Occurrence {
    let key = table
        .definition()
        .key_fields()
        .flat_map(|field| bytes.get(field.range()).unwrap_or_default())
        .copied()
        .collect();
    Occurrence { path: [above, &[(key, None)]].concat(), bytes }
}

/// The value of each column. Invalid bytes are NULL.
pub(super) fn values(table: &Table, row: &impl Row) -> Vec<Value> {
    (0..table.columns.len()).map(|column| table.value(column, row, &mut 0)).collect()
}

/// The segment as a program with the table's PCB has it.
pub(super) fn area(table: &Table, row: &Occurrence) -> Vec<u8> {
    match table.value(table.columns.len(), row, &mut 0) {
        Value::Bytes(area) => area,
        _ => Vec::new(),
    }
}

/// Checks that `area` can be a segment of `table`.
pub(super) fn check_length(table: &Table, area: &[u8]) -> Result<(), Fault> {
    let most = match table.column(table.columns.len()).sql_type {
        codec::SqlType::Bytea(most) => most,
        _ => table.layout.length,
    };
    let stated = table
        .layout
        .length_offset
        .and_then(|at| Some(usize::from(u16::from_be_bytes(*area.get(at..)?.first_chunk()?))));
    let holds_key = stated == Some(area.len()) && area.len() >= table.definition().key_range().end;
    match area.len() == most || area.len() < most && holds_key {
        true => Ok(()),
        false => Err(Fault::new(format!("its {} bytes are not a {} segment", area.len(), table.segment))
            .help("remove the attribute")),
    }
}

/// The row that starts as `area`, with each of the `given` values that differs from what those bytes show.
pub(super) fn edited(
    element: &Element,
    area: &[u8],
    mut given: Vec<(usize, Value)>,
) -> Result<Occurrence, Error> {
    let table = &*element.table;
    let outside: Vec<_> = given.extract_if(.., |(column, _)| table.item(*column).is_none()).collect();
    let mut row = table.occurrence(table.new_segment(&outside)?.path, area);
    let mut shown = vec![None; table.columns.len()];
    for (column, value) in element
        .fields
        .values(table, &element.fields.fill(table, &row, &values(table, &row)))
        .unwrap_or_default()
    {
        shown[column] = Some(value);
    }
    // Values are compared as text, in which NaN is itself.
    given.retain(|(column, value)| {
        shown[*column]
            .as_ref()
            .is_none_or(|shown| shown != value && format!("{shown:?}") != format!("{value:?}"))
    });
    // An update could not change a key, but this segment is new.
    let key = table.definition().key_range();
    for (column, value) in &given {
        let Some(item) = table.item(*column).filter(|item| item.is_fixed()) else { continue };
        let is_key = overlap(&item.range(), &key) || !table.column(*column).updatable;
        if let Some(bytes) = row.bytes.get_mut(item.range()).filter(|_| is_key) {
            let misfit = |misfit| ChangeError::Misfit { column: table.column(*column).name.clone(), misfit };
            codec::encode(&item.format, value, table.code_page(), bytes).map_err(misfit)?;
        }
    }
    if !given.is_empty() {
        row.bytes = table.changed_segment(&row, &given)?;
    }
    let above = &row.path[..row.path.len() - 1];
    Ok(if table.dbd.terminal_key.is_some() { row } else { below(table, above, row.bytes) })
}
