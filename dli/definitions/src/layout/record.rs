//! Where items lie in one occurrence of a segment, given its length, its counts and its control fields.

use std::ops::Range;

use smallvec::SmallVec;

use super::{CaseTest, CaseValue, Control, Format, Item, Layout, MAX_DIMENSIONS};
use crate::name::SegmentCode;

/// How many elements each array has in one occurrence. `None` stands for a count that is invalid.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Shape(SmallVec<[Option<u16>; 8]>);

/// Where one element of an item is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Place {
    /// These bytes. They may lie past the end of a short segment.
    At(Range<usize>),
    /// Its case does not hold.
    Inactive,
    /// An invalid count hides where it is.
    Unknown,
}

impl Shape {
    /// Every array at its greatest count.
    pub fn full(layout: &Layout) -> Shape {
        Shape(layout.arrays.iter().map(|array| u16::try_from(array.max).ok()).collect())
    }

    /// The counts that `bytes` hold. A count past the end of the segment is 0.
    pub fn of(layout: &Layout, bytes: &[u8]) -> Shape {
        let mut shape = Shape::full(layout);
        // A count lies before its array, so it moves only with arrays whose counts are already read.
        for (index, array) in layout.arrays.iter().enumerate() {
            let Some(item) = array.count.map(|item| &layout.items[item]) else { continue };
            let start = shape.offset(layout, item.offset, &item.after);
            let count = start.and_then(|start| match (bytes.get(start..start + item.length), &item.format) {
                (Some(stored), Format::Number(number)) => u16::try_from(number.read(stored)?).ok(),
                _ => (start >= bytes.len()).then_some(0),
            });
            shape.0[index] = count.filter(|count| usize::from(*count) <= array.max);
        }
        shape
    }

    /// How many elements `array` has.
    pub fn count(&self, array: usize) -> Option<usize> {
        self.0[array].map(usize::from)
    }

    /// Changes how many elements `array` has.
    pub fn set_count(&mut self, array: usize, count: usize) {
        self.0[array] = u16::try_from(count).ok();
    }

    /// The length of one element of `array`.
    pub fn stride(&self, layout: &Layout, array: usize) -> Option<usize> {
        let outer = &layout.arrays[array];
        if !outer.varies {
            return Some(outer.stride);
        }
        let later = layout.arrays.iter().enumerate().skip(array + 1);
        let mut inner = later.filter(|(_, inner)| inner.varies && inner.arrays.last() == Some(&array));
        inner.try_fold(outer.stride, |stride, (inner, _)| stride.checked_sub(self.shortfall(layout, inner)?))
    }

    /// Where something is that has `offset` when the arrays `after` which it lies are full.
    pub fn offset(&self, layout: &Layout, offset: usize, after: &[usize]) -> Option<usize> {
        after.iter().try_fold(offset, |offset, array| offset.checked_sub(self.shortfall(layout, *array)?))
    }

    /// How far the element with `subscripts`, from 0, of nested `arrays` lies from their first element.
    pub fn displacement(&self, layout: &Layout, arrays: &[usize], subscripts: &[usize]) -> Option<usize> {
        arrays.iter().zip(subscripts).map(|(array, at)| Some(self.stride(layout, *array)? * at)).sum()
    }

    /// Calls `visit` with the subscripts of each element of nested `arrays`, in order.
    pub fn each_element(&self, arrays: &[usize], mut visit: impl FnMut(&[usize])) {
        let count = |array: &usize| self.count(*array).unwrap_or_default();
        let mut subscripts = [0; MAX_DIMENSIONS];
        for mut ordinal in 0..arrays.iter().map(count).product() {
            for (subscript, array) in subscripts.iter_mut().zip(arrays).rev() {
                *subscript = ordinal % count(array);
                ordinal /= count(array);
            }
            visit(&subscripts[..arrays.len()]);
        }
    }

    fn shortfall(&self, layout: &Layout, array: usize) -> Option<usize> {
        let full = layout.arrays[array].max * layout.arrays[array].stride;
        full.checked_sub(self.count(array)? * self.stride(layout, array)?)
    }
}

/// One occurrence of a segment, read through its layout.
pub struct Record<'a> {
    pub layout: &'a Layout,
    pub bytes: &'a [u8],
    pub shape: Shape,
    /// Gives the key of an ancestor, which may choose a case.
    pub ancestor_key: &'a dyn Fn(SegmentCode) -> Option<&'a [u8]>,
}

impl<'a> Record<'a> {
    /// Reads the counts in `bytes`.
    pub fn new(
        layout: &'a Layout,
        bytes: &'a [u8],
        ancestor_key: &'a dyn Fn(SegmentCode) -> Option<&'a [u8]>,
    ) -> Record<'a> {
        Record { layout, bytes, shape: Shape::of(layout, bytes), ancestor_key }
    }

    /// Where the element of `item` with these subscripts, from 0, is.
    pub fn place(&self, item: &Item, subscripts: &[usize]) -> Place {
        if !self.holds(item.case, subscripts) {
            return Place::Inactive;
        }
        self.range(item, subscripts).map_or(Place::Unknown, Place::At)
    }

    /// Calls `visit` with the bytes of each element of `item` that is here, cut at the end of the segment.
    pub fn each_range(&self, item: &Item, mut visit: impl FnMut(Range<usize>)) {
        self.shape.each_element(&item.arrays, |subscripts| match self.place(item, subscripts) {
            Place::At(range) if range.start < self.bytes.len() => {
                visit(range.start..range.end.min(self.bytes.len()))
            }
            _ => {}
        });
    }

    /// Whether `case` and those around it hold for the element with these subscripts.
    pub fn holds(&self, case: Option<usize>, subscripts: &[usize]) -> bool {
        let cases = &self.layout.cases;
        let mut around = std::iter::successors(case, |case| cases[*case].parent);
        around.all(|case| cases[case].tests.iter().all(|test| self.passes(test, subscripts)))
    }

    fn range(&self, item: &Item, subscripts: &[usize]) -> Option<Range<usize>> {
        let first = self.shape.offset(self.layout, item.offset, &item.after)?;
        let start = first + self.shape.displacement(self.layout, &item.arrays, subscripts)?;
        Some(start..start + item.length)
    }

    fn passes(&self, test: &CaseTest, subscripts: &[usize]) -> bool {
        let (stored, format) = match &test.control {
            Control::Item(item) => {
                let item = &self.layout.items[*item];
                (self.range(item, subscripts).and_then(|range| self.bytes.get(range)), &item.format)
            }
            Control::AncestorKey { segment, range } => {
                ((self.ancestor_key)(*segment).and_then(|key| key.get(range.clone())), &Format::Bytes)
            }
        };
        let Some(stored) = stored else { return false };
        let found = test.values.iter().any(|value| match (value, format) {
            (CaseValue::Bytes(low, high), _) => (&low[..]..=&high[..]).contains(&stored),
            (CaseValue::Number(low, high), Format::Number(number)) => {
                number.read(stored).is_some_and(|value| (*low..=*high).contains(&value))
            }
            (CaseValue::Number(..), _) => false,
        });
        found != test.negated
    }
}
