//! The bytes of a new or changed segment, from the values of some of its columns.
//!
//! Values go in first and defaults after them, into bytes that nothing has set. That is done for the items
//! outside every case, and then for each depth of cases, since the values so far choose among those. At the
//! end every value is read back, so columns over the same bytes cannot silently undo each other.

use std::ops::Range;

use espalier_definitions::SegmentCode;
use espalier_definitions::layout::{Control, Format, Item, Place, Record, Shape, overlap};

use super::ChangeError;
use crate::codec::{self, Misfit, Value};
use crate::table::{Row, Table};

/// Who has set a byte.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Setter {
    Nobody,
    /// It was in the segment before.
    Earlier,
    Null,
    Value,
}

/// A value for an item.
pub(super) struct Assignment<'a> {
    pub(super) column: usize,
    pub(super) item: &'a Item,
    pub(super) value: &'a Value,
}

/// One element that was assigned, and what it must read as in the end.
pub(super) struct Written<'a> {
    column: usize,
    pub(super) item: &'a Item,
    pub(super) range: Range<usize>,
    /// Absent for NULL, which gives way to any value.
    pub(super) expected: Option<Value>,
    /// Whether this is a NULL that no bytes can stand for.
    unstorable: bool,
}

/// A segment that is being made or changed.
pub(super) struct Edit<'a, R> {
    pub(super) table: &'a Table,
    pub(super) row: &'a R,
    /// As long as the longest segment, or longer while arrays change.
    pub(super) bytes: Vec<u8>,
    pub(super) setters: Vec<Setter>,
    pub(super) shape: Shape,
    /// How many bytes the segment has so far.
    pub(super) length: usize,
    pub(super) is_new: bool,
    pub(super) written: Vec<Written<'a>>,
    /// Whether a value has changed bytes that another had set.
    overwritten: bool,
}

impl<'a, R: Row> Edit<'a, R> {
    /// Starts from the `old` bytes, or from nothing. `row` gives the keys of the ancestors.
    pub(super) fn new(table: &'a Table, row: &'a R, old: Option<&[u8]>) -> Edit<'a, R> {
        let mut bytes = old.unwrap_or_default().to_vec();
        let (length, shape) = (bytes.len(), Shape::of(&table.layout, &bytes));
        let mut setters = vec![Setter::Earlier; length];
        bytes.resize(table.layout.length.max(length), table.code_page().blank());
        setters.resize(bytes.len(), Setter::Nobody);
        Edit {
            table,
            row,
            bytes,
            setters,
            shape,
            length,
            is_new: old.is_none(),
            written: Vec::new(),
            overwritten: false,
        }
    }

    pub(super) fn apply(mut self, values: &'a [(usize, Value)]) -> Result<Vec<u8>, ChangeError> {
        let (table, layout) = (self.table, &*self.table.layout);
        let assignments =
            values.iter().filter_map(|(column, value)| Some((*column, table.item(*column)?, value)));
        let parsed = assignments.clone().map(|(column, item, value)| match value {
            Value::Text(text) if !item.arrays.is_empty() => table
                .column(column)
                .sql_type
                .parse(text)
                .map(Some)
                .map_err(|misfit| self.misfit(column, misfit)),
            _ => Ok(None),
        });
        let parsed: Vec<Option<Value>> = parsed.collect::<Result<_, _>>()?;
        let assignments = assignments.zip(&parsed).map(|((column, item, value), parsed)| Assignment {
            column,
            item,
            value: parsed.as_ref().unwrap_or(value),
        });
        let mut assignments: Vec<Assignment> = assignments.collect();
        // Plain bytes go first, so that a sign or a padding which they spell is kept.
        assignments.sort_by_key(|assignment| (!assignment.value.is_null(), assignment.item.format.rank()));
        let deepest =
            layout.cases.iter().map(|case| 1 + layout.case_depth(case.parent)).max().unwrap_or_default();
        for depth in 0..=deepest {
            self.resize_arrays(&assignments, depth)?;
            for assignment in
                assignments.iter().filter(|assignment| layout.case_depth(assignment.item.case) == depth)
            {
                self.assign(assignment.column, assignment.value, &mut Vec::new())?;
            }
            self.choose_branches(&assignments, depth + 1)?;
            self.fill_defaults(depth);
        }
        self.finish()
    }

    /// Sets the control fields that lie inside the very branches which they choose, `depth` cases deep.
    fn choose_branches(&mut self, assignments: &[Assignment], depth: usize) -> Result<(), ChangeError> {
        let layout = &*self.table.layout;
        for Assignment { column, item, value } in assignments {
            let Some(case) = item.case.filter(|_| layout.case_depth(item.case) == depth && !value.is_null())
            else {
                continue;
            };
            for test in &layout.cases[case].tests {
                let Control::Item(control) = test.control else { continue };
                let control = &layout.items[control];
                if item.arrays.is_empty()
                    && (control.range(), &control.format) == (item.range(), &item.format)
                {
                    self.assign_element(*column, control, value, &[])?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn misfit(&self, column: usize, misfit: Misfit) -> ChangeError {
        ChangeError::Misfit { column: self.table.column(column).name.clone(), misfit }
    }

    /// Calls `read` with the segment as it is so far.
    pub(super) fn with_record<T>(&self, read: impl FnOnce(&Record) -> T) -> T {
        let ancestor_key =
            |code: SegmentCode| self.table.ancestor_depth(code).map(|depth| self.row.key(depth));
        read(&Record {
            layout: &self.table.layout,
            bytes: &self.bytes,
            shape: self.shape.clone(),
            ancestor_key: &ancestor_key,
        })
    }

    pub(super) fn place(&self, item: &Item, subscripts: &[usize]) -> Place {
        if item.is_fixed() {
            Place::At(item.range())
        } else {
            self.with_record(|record| record.place(item, subscripts))
        }
    }

    /// Assigns the part of a column that `subscripts` lead to. Elements that a short array lacks get defaults.
    fn assign(
        &mut self,
        column: usize,
        value: &Value,
        subscripts: &mut Vec<usize>,
    ) -> Result<(), ChangeError> {
        let Some(item) = self.table.item(column) else { return Ok(()) };
        let Some(array) = item.arrays.get(subscripts.len()) else {
            return self.assign_element(column, item, value, subscripts);
        };
        let count = self.shape.count(*array).unwrap_or_default();
        let active =
            self.with_record(|record| record.holds(self.table.layout.arrays[*array].case, subscripts));
        let given = match value {
            Value::Null => None,
            Value::Array(elements) if !active && !elements.is_empty() => {
                return Err(self.inactive(column, item));
            }
            Value::Array(elements) if elements.len() <= count => Some(elements),
            Value::Array(elements) => {
                return Err(
                    self.misfit(column, Misfit::TooManyElements { given: elements.len(), most: count })
                );
            }
            other => {
                return Err(self.misfit(
                    column,
                    Misfit::WrongType {
                        given: other.kind(),
                        wanted: self.table.column(column).sql_type.clone(),
                    },
                ));
            }
        };
        for subscript in 0..count {
            subscripts.push(subscript);
            match given.map_or(Some(value), |elements| elements.get(subscript)) {
                Some(element) => self.assign(column, element, subscripts)?,
                None => self.forget(item, subscripts),
            }
            subscripts.pop();
        }
        Ok(())
    }

    /// Lets the elements under `subscripts` take their defaults again.
    fn forget(&mut self, item: &Item, subscripts: &[usize]) {
        self.shape.clone().each_element(&item.arrays[subscripts.len()..], |inner| {
            if let Place::At(range) = self.place(item, &[subscripts, inner].concat()) {
                let earlier = self
                    .setters
                    .iter_mut()
                    .take(range.end)
                    .skip(range.start)
                    .filter(|setter| **setter == Setter::Earlier);
                earlier.for_each(|setter| *setter = Setter::Nobody);
            }
        });
    }

    pub(super) fn assign_element(
        &mut self,
        column: usize,
        item: &'a Item,
        value: &Value,
        subscripts: &[usize],
    ) -> Result<(), ChangeError> {
        let range = match self.place(item, subscripts) {
            Place::At(range) if range.end <= self.bytes.len() => range,
            _ if value.is_null() => return Ok(()),
            Place::At(range) => return Err(self.too_long(range.end)),
            Place::Inactive => return Err(self.inactive(column, item)),
            Place::Unknown => {
                return Err(ChangeError::BadCount { column: self.table.column(column).name.clone() });
            }
        };
        let mut new = smallvec::SmallVec::<[u8; 64]>::from_elem(0, range.len());
        let unstorable = match codec::encode(&item.format, value, self.table.code_page(), &mut new) {
            Err(Misfit::Null) => true,
            other => other.map(|()| false).map_err(|misfit| self.misfit(column, misfit))?,
        };
        let setter = if value.is_null() { Setter::Null } else { Setter::Value };
        let reading = codec::decode(&item.format, &new);
        // Bytes that have the value already stay as they are, with their own sign and padding.
        let known = self.setters[range.clone()].iter().all(|setter| *setter != Setter::Nobody);
        let same = known
            && !matches!(value, Value::Stored(_))
            && codec::decode(&item.format, &self.bytes[range.clone()]) == reading;
        if !unstorable {
            for (at, byte) in range.clone().zip(new) {
                if self.setters[at] <= setter {
                    self.overwritten |= self.setters[at] == Setter::Value && !same;
                    self.bytes[at] = if same { self.bytes[at] } else { byte };
                    self.setters[at] = setter;
                }
            }
        }
        self.written.push(Written {
            column,
            item,
            range,
            expected: reading.filter(|_| !value.is_null()),
            unstorable,
        });
        if !value.is_null() && self.table.layout.length_offset.is_some() {
            self.length = self.length.max(self.needed_length(self.written.len() - 1, value));
        }
        Ok(())
    }

    /// Gives the items that lie `depth` cases deep their defaults, in the bytes that nothing has set.
    fn fill_defaults(&mut self, depth: usize) {
        if !self.setters.contains(&Setter::Nobody) {
            return;
        }
        let layout = &*self.table.layout;
        let described = |item: &&Item| {
            layout.case_depth(item.case) == depth && (!item.redefines || item.default.is_some())
        };
        let mut items: Vec<&Item> = layout.items.iter().filter(described).collect();
        items.sort_by_key(|item| item.precedence());
        let mut initial = Vec::new();
        for item in items {
            initial.resize(item.length, 0);
            item.initialize(&mut initial);
            self.shape.clone().each_element(&item.arrays, |subscripts| {
                let Place::At(range) = self.place(item, subscripts) else { return };
                let start = range.start.min(self.bytes.len());
                let unset = self.bytes[start..].iter_mut().zip(&self.setters[start..]).zip(&initial);
                unset
                    .filter(|((_, setter), _)| **setter == Setter::Nobody)
                    .for_each(|((byte, _), initial)| *byte = *initial);
                if item.default.is_some() && self.is_new {
                    self.length = self.length.max(range.end);
                }
            });
        }
    }

    fn finish(mut self) -> Result<Vec<u8>, ChangeError> {
        let length = self.settle_length()?;
        self.bytes.resize(length, self.table.code_page().blank());
        for written in self.written.iter().filter(|written| written.range.start < length) {
            let range = written.range.start..written.range.end.min(length);
            let gives_value = |other: &&Written| other.column != written.column && other.expected.is_some();
            let other =
                || self.written.iter().filter(gives_value).rfind(|other| overlap(&other.range, &range));
            let name = |written: &Written| self.table.column(written.column).name.clone();
            match &written.expected {
                None if written.unstorable && other().is_none() => {
                    return Err(self.misfit(written.column, Misfit::Null));
                }
                Some(expected)
                    if self.overwritten
                        && !reads_as(&written.item.format, &self.bytes[range.clone()], expected) =>
                {
                    return Err(ChangeError::Conflict {
                        column: name(written),
                        other: name(other().unwrap_or(written)),
                    });
                }
                _ => {}
            }
        }
        Ok(self.bytes)
    }

    fn inactive(&self, column: usize, item: &Item) -> ChangeError {
        let case = item.case.map(|case| self.table.layout.cases[case].name.clone()).unwrap_or_default();
        ChangeError::Inactive { column: self.table.column(column).name.clone(), case }
    }
}

/// Whether `bytes`, which may be cut short if they are text or plain bytes, have the value `expected`.
pub(super) fn reads_as(format: &Format, bytes: &[u8], expected: &Value) -> bool {
    match (codec::decode(format, bytes), expected) {
        (Some(Value::Bytes(short)), Value::Bytes(whole)) => {
            whole.starts_with(&short) && whole[short.len()..].iter().all(|byte| *byte == 0)
        }
        (Some(Value::Float(found)), Value::Float(expected)) => found.to_bits() == expected.to_bits(),
        (found, _) => found.as_ref() == Some(expected),
    }
}
