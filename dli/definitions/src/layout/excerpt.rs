//! Parts of one layout, moved to their places in another: for field sensitivity and logical segments.

use std::ops::Range;

use super::{Array, Case, CaseTest, Control, Item, Layout};
use crate::dbd::Segment;
use crate::name::SegmentCode;
use crate::psb::SensitiveSegment;

/// Some bytes of a segment, and where they start in an I/O area or another layout.
pub type Window = (Range<usize>, usize);

/// The new place of each item, array and case that is kept.
struct Places {
    items: Vec<Option<usize>>,
    arrays: Vec<Option<usize>>,
    cases: Vec<Option<usize>>,
}

impl Layout {
    /// The bytes of `segment` that a program sees through `sensitive`, each with its start in the I/O area.
    pub fn windows(&self, segment: &Segment, sensitive: &SensitiveSegment) -> Vec<Window> {
        let fields = sensitive.fields.iter().map(|field| (segment.fields[field.field].range(), field.offset));
        if sensitive.fields.is_empty() { vec![(self.area.clone(), 0)] } else { fields.collect() }
    }

    /// The layout of the I/O area of a program that sees `segment` through `sensitive`. It has the items that
    /// lie inside a sensitive field, and whose counts and control fields do too.
    pub fn sensitive(&self, segment: &Segment, sensitive: &SensitiveSegment) -> Layout {
        let windows = self.windows(segment, sensitive);
        let length = windows.iter().map(|(bytes, start)| start + bytes.len()).max().unwrap_or_default();
        let whole = sensitive.fields.is_empty();
        let length_offset =
            self.length_offset.filter(|_| whole).and_then(|offset| offset.checked_sub(self.area.start));
        let mut layout = Layout { length, length_offset, area: 0..length, ..Layout::default() };
        layout.append(self, &windows, &Some);
        layout
    }

    /// As [`Layout::sensitive`], but each item stays where it is in the stored segment.
    pub fn visible(&self, segment: &Segment, sensitive: &SensitiveSegment) -> Layout {
        let windows: Vec<Window> = self
            .windows(segment, sensitive)
            .into_iter()
            .map(|(bytes, _)| (bytes.clone(), bytes.start))
            .collect();
        let length_offset = self.length_offset.filter(|_| sensitive.fields.is_empty());
        let mut layout =
            Layout { length: self.length, length_offset, area: self.area.clone(), ..Layout::default() };
        layout.append(self, &windows, &Some);
        layout
    }

    /// Adds what `source` has inside `windows`. `ancestor` gives the new code of a segment with a control field.
    pub(super) fn append(
        &mut self,
        source: &Layout,
        windows: &[Window],
        ancestor: &dyn Fn(SegmentCode) -> Option<SegmentCode>,
    ) {
        // What follows an array of varying count can lie as early as the array does.
        let moved = |bytes: Range<usize>, after: &[usize]| {
            let earliest =
                after.iter().map(|array| source.arrays[*array].offset).fold(bytes.start, usize::min);
            let holds = |window: &Range<usize>| {
                window.start <= earliest && (bytes.end <= window.end || window.end == source.length)
            };
            windows
                .iter()
                .find(|(window, _)| holds(window))
                .map(|(window, start)| start + bytes.start - window.start)
        };
        let items: Vec<_> = source.items.iter().map(|item| moved(source.extent(item), &item.after)).collect();
        let starts = source
            .arrays
            .iter()
            .map(|array| moved(array.offset..array.offset + array.stride * array.max, &array.after));
        let arrays: Vec<_> = starts.collect();
        let mut places =
            Places { items: items.clone(), arrays: arrays.clone(), cases: vec![Some(0); source.cases.len()] };
        while places.drop_dependents(source, ancestor) {}
        renumber(&mut places.items, self.items.len());
        renumber(&mut places.arrays, self.arrays.len());
        renumber(&mut places.cases, self.cases.len());
        let kept_items =
            source.items.iter().zip(items).zip(&places.items).filter(|(_, place)| place.is_some());
        self.items.extend(kept_items.filter_map(|((item, offset), _)| places.item(item, offset?)));
        let kept_arrays =
            source.arrays.iter().zip(arrays).zip(&places.arrays).filter(|(_, place)| place.is_some());
        self.arrays.extend(kept_arrays.filter_map(|((array, offset), _)| places.array(array, offset?)));
        let kept_cases = source.cases.iter().zip(&places.cases).filter(|(_, place)| place.is_some());
        self.cases.extend(kept_cases.filter_map(|(case, _)| places.case(case, ancestor)));
    }
}

fn renumber(places: &mut [Option<usize>], first: usize) {
    places.iter_mut().flatten().zip(first..).for_each(|(place, number)| *place = number);
}

/// The new place of something optional, unless it is there and not kept.
fn optional(places: &[Option<usize>], old: Option<usize>) -> Option<Option<usize>> {
    old.map_or(Some(None), |old| places[old].map(Some))
}

fn all(places: &[Option<usize>], old: &[usize]) -> Option<Vec<usize>> {
    old.iter().map(|old| places[*old]).collect()
}

impl Places {
    /// Drops whatever needs something that is dropped, and says whether there was any.
    fn drop_dependents(
        &mut self,
        source: &Layout,
        ancestor: &dyn Fn(SegmentCode) -> Option<SegmentCode>,
    ) -> bool {
        let kept = |places: &Places| {
            [&places.items, &places.arrays, &places.cases].map(|places| places.iter().flatten().count())
        };
        let before = kept(self);
        for (index, case) in source.cases.iter().enumerate() {
            self.cases[index] = self.cases[index].filter(|_| self.case(case, ancestor).is_some());
        }
        for (index, array) in source.arrays.iter().enumerate() {
            // Without a varying array inside it, the length of an element would be wrong.
            let mut inner = source
                .arrays
                .iter()
                .zip(&self.arrays)
                .filter(|(inner, _)| inner.varies && inner.arrays.contains(&index));
            let whole = inner.all(|(_, place)| place.is_some());
            self.arrays[index] = self.arrays[index].filter(|_| whole && self.array(array, 0).is_some());
        }
        for (index, item) in source.items.iter().enumerate() {
            self.items[index] = self.items[index].filter(|_| self.item(item, 0).is_some());
        }
        kept(self) != before
    }

    fn item(&self, item: &Item, offset: usize) -> Option<Item> {
        let (arrays, after) = (all(&self.arrays, &item.arrays)?, all(&self.arrays, &item.after)?);
        Some(Item { offset, arrays, after, case: optional(&self.cases, item.case)?, ..item.clone() })
    }

    fn array(&self, array: &Array, offset: usize) -> Option<Array> {
        let (arrays, after) = (all(&self.arrays, &array.arrays)?, all(&self.arrays, &array.after)?);
        let (count, case) = (optional(&self.items, array.count)?, optional(&self.cases, array.case)?);
        Some(Array { offset, arrays, after, count, case, ..array.clone() })
    }

    fn case(&self, case: &Case, ancestor: &dyn Fn(SegmentCode) -> Option<SegmentCode>) -> Option<Case> {
        let tests = case.tests.iter().map(|test| {
            let control = match &test.control {
                Control::Item(item) => Control::Item(self.items[*item]?),
                Control::AncestorKey { segment, range } => {
                    Control::AncestorKey { segment: ancestor(*segment)?, range: range.clone() }
                }
            };
            Some(CaseTest { control, ..test.clone() })
        });
        Some(Case {
            name: case.name.clone(),
            parent: optional(&self.cases, case.parent)?,
            tests: tests.collect::<Option<_>>()?,
        })
    }
}
