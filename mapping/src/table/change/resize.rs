//! Arrays of varying count: the count that a change asks for, and the moving of what follows.

use espalier_definitions::layout::{Array, Format, Place};

use super::ChangeError;
use super::edit::{Assignment, Edit, Setter};
use crate::codec::{self, Misfit, Value};
use crate::table::{Row, Source};

impl<'a, R: Row> Edit<'a, R> {
    /// Gives each array that lies `depth` cases deep its new count.
    pub(super) fn resize_arrays(
        &mut self,
        assignments: &[Assignment],
        depth: usize,
    ) -> Result<(), ChangeError> {
        let layout = &*self.table.layout;
        let arrays =
            layout.arrays.iter().enumerate().filter(|(_, array)| layout.case_depth(array.case) == depth);
        for (index, array) in arrays {
            let Some(counter) = array.count else { continue };
            let outermost = array.arrays.first().map_or(array, |outermost| &layout.arrays[*outermost]);
            if !self.with_record(|record| record.holds(outermost.case, &[])) {
                continue;
            }
            let wanted = self.wanted_count(assignments, counter, array)?;
            let Some((column, count)) = wanted else { continue };
            if count > array.max {
                return Err(self.misfit(column, Misfit::TooManyElements { given: count, most: array.max }));
            }
            self.resize(index, array, count);
            self.write_count(counter, count, column)?;
        }
        Ok(())
    }

    /// The count that `counter` is set to, else that of the longest array it counts, with the column that says so.
    fn wanted_count(
        &self,
        assignments: &[Assignment],
        counter: usize,
        array: &Array,
    ) -> Result<Option<(usize, usize)>, ChangeError> {
        let (layout, item) = (&self.table.layout, &self.table.layout.items[counter]);
        let lengths = assignments.iter().flat_map(|assignment| {
            let dimensions = assignment
                .item
                .arrays
                .iter()
                .enumerate()
                .filter(|(_, array)| layout.arrays[**array].count == Some(counter));
            dimensions
                .filter_map(|(dimension, _)| Some((assignment.column, longest(assignment.value, dimension)?)))
        });
        let implied = lengths.max_by_key(|(_, length)| *length);
        let counts = |assignment: &&Assignment| {
            assignment.item.range() == item.range() && assignment.item.format == item.format
        };
        let stated = assignments.iter().filter(counts).find(|assignment| !assignment.value.is_null()).map(
            |assignment| {
                let mut bytes = vec![0; item.length];
                codec::encode(&item.format, assignment.value, self.table.code_page(), &mut bytes)
                    .map_err(|misfit| self.misfit(assignment.column, misfit))?;
                let Format::Number(number) = item.format else { return Ok(None) };
                let count = number
                    .read(&bytes)
                    .and_then(|units| usize::try_from(units).ok())
                    .filter(|count| *count <= array.max);
                match count {
                    None if !matches!(assignment.value, Value::Stored(_)) => {
                        let (least, greatest) = ("0".to_owned(), array.max.to_string());
                        Err(self.misfit(
                            assignment.column,
                            Misfit::OutOfRange { value: assignment.value.to_string(), least, greatest },
                        ))
                    }
                    count => Ok(count.map(|count| (assignment.column, count))),
                }
            },
        );
        let column = self
            .table
            .columns
            .iter()
            .position(|column| column.source == Source::Item(counter))
            .unwrap_or_default();
        let untouched = self.is_new.then_some((column, array.min));
        Ok(stated.transpose()?.flatten().or(implied).or(untouched))
    }

    /// Adds or removes elements at the end of each occurrence of an array, from the last occurrence back.
    fn resize(&mut self, index: usize, array: &Array, count: usize) {
        let layout = &*self.table.layout;
        let (old, start) = (self.shape.count(index), self.shape.offset(layout, array.offset, &array.after));
        let mut ends = Vec::new();
        self.shape.each_element(&array.arrays, |subscripts| {
            ends.extend(self.shape.displacement(layout, &array.arrays, subscripts))
        });
        let moves = !array.arrays.is_empty() || layout.items.iter().any(|item| item.after.contains(&index));
        let stride = self.shape.stride(layout, index);
        self.shape.set_count(index, count);
        let (Some(old), Some(start), Some(stride)) = (old, start, stride) else { return };
        for first in ends.into_iter().rev().map(|displacement| start + displacement) {
            let (old_end, new_end) = (first + old * stride, first + count * stride);
            let was_last = self.length <= old_end;
            let room = self.bytes.len().max(old_end).max(new_end);
            self.bytes.resize(room, self.table.code_page().blank());
            self.setters.resize(room, Setter::Nobody);
            let added = new_end.saturating_sub(old_end);
            let replaced = if moves { new_end.min(old_end)..old_end } else { old_end..old_end + added };
            self.bytes.splice(replaced.clone(), std::iter::repeat_n(self.table.code_page().blank(), added));
            self.setters.splice(replaced, std::iter::repeat_n(Setter::Nobody, added));
            self.length = match (was_last, moves) {
                (true, _) if count == 0 => self.length.min(new_end),
                (true, _) => new_end,
                (false, true) => self.length + new_end - old_end,
                (false, false) => self.length.max(new_end),
            };
        }
        let room = self.bytes.len().max(layout.length);
        self.bytes.resize(room, self.table.code_page().blank());
        self.setters.resize(room, Setter::Nobody);
    }

    fn write_count(&mut self, counter: usize, count: usize, column: usize) -> Result<(), ChangeError> {
        let item = &self.table.layout.items[counter];
        if matches!(self.with_record(|record| record.place(item, &[])), Place::At(_)) {
            self.assign_element(column, item, &Value::Integer(count as i64), &[])?;
        }
        Ok(())
    }
}

/// The length of the longest list `dimension` lists deep in `value`.
fn longest(value: &Value, dimension: usize) -> Option<usize> {
    match (value, dimension) {
        (Value::Array(elements), 0) => Some(elements.len()),
        (Value::Array(elements), _) => {
            elements.iter().filter_map(|element| longest(element, dimension - 1)).max()
        }
        _ => None,
    }
}
