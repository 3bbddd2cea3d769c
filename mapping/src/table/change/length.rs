//! How long a new or changed segment is.

use espalier_definitions::dbd::Length;
use espalier_definitions::layout::{Format, Place};

use super::ChangeError;
use super::edit::{Edit, Written, reads_as};
use crate::codec::Value;
use crate::table::Row;

/// The length of LL.
const LENGTH_BYTES: usize = 2;

impl<R: Row> Edit<'_, R> {
    /// How long the segment must be for a value. Text at its very end needs no padding.
    pub(super) fn needed_length(&self, written: usize, value: &Value) -> usize {
        let Written { item, range, .. } = &self.written[written];
        let is_last = item.arrays.is_empty()
            && self.table.layout.items.iter().all(|other| other.offset < item.range().end);
        match (&item.format, value) {
            (Format::Text(text), _) if is_last && item.format.is_display() && !text.justified => {
                let blank = text.encoding.code_page().blank();
                range.start
                    + self.bytes[range.clone()].iter().rposition(|byte| *byte != blank).unwrap_or_default()
                    + 1
            }
            (Format::Bytes, Value::Bytes(given)) if is_last => range.start + given.len().max(1),
            _ => range.end,
        }
    }

    fn is_length(&self, written: &Written) -> bool {
        self.table.layout.length_offset.is_some_and(|offset| written.range == (offset..offset + LENGTH_BYTES))
    }

    /// The length of the segment, which is put in LL if it varies. A column over LL can choose it.
    pub(super) fn settle_length(&mut self) -> Result<usize, ChangeError> {
        let layout = &self.table.layout;
        let Some(offset) = layout.length_offset else {
            return self.overrun().map_or(Ok(layout.length), |needed| Err(self.too_long(needed)));
        };
        let key_end = self.table.definition().key_range().end.max(offset + LENGTH_BYTES);
        let stated = self.written.iter().any(|written| self.is_length(written) && written.expected.is_some());
        let stored = offset + usize::from(u16::from_be_bytes([self.bytes[offset], self.bytes[offset + 1]]));
        let earlier = self.row.bytes(self.table.depth()).len();
        // Setting LL to what it was is no choice: tools write back every column.
        let length = if stated && stored != earlier {
            stored
        } else {
            self.whole_length(self.length.max(key_end).max(self.least_length()), earlier)
        };
        let cut = |written: &&Written| {
            written.expected.as_ref().is_some_and(|expected| {
                written.range.end > length
                    && !self
                        .bytes
                        .get(written.range.start..length)
                        .is_some_and(|rest| reads_as(&written.item.format, rest, expected))
            })
        };
        let lost = self
            .written
            .iter()
            .filter(cut)
            .map(|written| written.range.end)
            .chain((length < key_end).then_some(key_end))
            .max();
        if let Some(needed) = lost.or((length > layout.length).then_some(length)) {
            return Err(ChangeError::Length { needed, most: length.min(layout.length) });
        }
        self.bytes[offset..offset + LENGTH_BYTES].copy_from_slice(&((length - offset) as u16).to_be_bytes());
        self.written.retain(|written| written.range != (offset..offset + LENGTH_BYTES));
        Ok(length)
    }

    /// Where the last element ends, if counts have put it past the end of a fixed segment.
    fn overrun(&self) -> Option<usize> {
        let layout = &self.table.layout;
        let long =
            layout.items.iter().filter(|item| !item.is_fixed() && layout.extent(item).end > layout.length);
        let ends = long.filter_map(|item| {
            let last: Option<Vec<usize>> =
                item.arrays.iter().map(|array| self.shape.count(*array)?.checked_sub(1)).collect();
            if let Place::At(range) = self.place(item, &last?) { Some(range.end) } else { None }
        });
        ends.max().filter(|end| *end > layout.length)
    }

    /// `length`, or if the segment grows and would end inside a number, as much more as that number needs.
    fn whole_length(&self, mut length: usize, earlier: usize) -> usize {
        let items = self.table.layout.items.iter().filter(|item| item.format.rank() > 1 && !item.redefines);
        if length > earlier {
            self.with_record(|record| {
                items.for_each(|item| {
                    record.each_range(item, |range| {
                        length = if range.start < length { length.max(range.end) } else { length }
                    })
                });
            });
        }
        length
    }

    fn least_length(&self) -> usize {
        match self.table.definition().length {
            Length::Variable { min, .. } if self.is_new || self.table.dbd.organisation.is_fast_path() => min,
            _ => 0,
        }
    }

    pub(super) fn too_long(&self, needed: usize) -> ChangeError {
        ChangeError::Length { needed, most: self.table.layout.length }
    }
}
