//! Segments in the I/O area: concatenation, length fields and field sensitivity.

use espalier_definitions::dbd::{FieldType, Length, Organisation};

use super::node::{Node, Part, SensitiveField};
use super::segment_type::set_length_field;
use crate::database::{LL_BYTES, parent_key_range};
use crate::status::Status;

/// An occurrence in the layout of the PCB's DBD, in which its fields have their offsets. A destination parent
/// follows the greatest length of the logical child.
#[derive(Clone, Copy)]
pub(crate) struct Image<'a> {
    pub(crate) bytes: &'a [u8],
    /// How many of them are the source's.
    pub(crate) source_bytes: usize,
}

/// The segments that an I/O area holds for one node. A part that it does not hold is empty.
#[derive(Default)]
pub(crate) struct Parts {
    pub(crate) source: Vec<u8>,
    pub(crate) destination: Vec<u8>,
}

impl<'a> Image<'a> {
    /// The image of a segment that is not concatenated.
    #[inline]
    pub(crate) fn single(bytes: &'a [u8]) -> Image<'a> {
        Image { bytes, source_bytes: bytes.len() }
    }

    #[inline]
    pub(crate) fn part(self, part: &Part) -> &'a [u8] {
        match part.offset {
            0 => &self.bytes[..self.source_bytes],
            offset => self.bytes.get(offset..).unwrap_or_default(),
        }
    }
}

impl Node {
    /// Appends what a Get puts in the I/O area.
    #[inline(always)]
    pub(crate) fn present(&self, image: Image<'_>, area: &mut Vec<u8>) {
        if self.is_field_sensitive() {
            return self.present_fields(image, area);
        }
        if self.source.shown {
            area.extend_from_slice(&image.bytes[..image.source_bytes]);
        }
        if let Some(destination) = self.destination.as_ref().filter(|part| part.shown) {
            area.extend_from_slice(image.part(destination));
        }
    }

    /// Reads the segment of a REPL or a DLET from the start of `area`, and says how many bytes it takes.
    pub(crate) fn accept_changed(
        &self,
        area: &[u8],
        old: Image<'_>,
        parts: &mut Parts,
    ) -> Result<usize, Status> {
        let mut used = 0;
        parts.destination.clear();
        for (part, bytes) in self.parts().zip([&mut parts.source, &mut parts.destination]) {
            bytes.clear();
            if self.is_field_sensitive() {
                bytes.extend_from_slice(old.part(part));
                used = self.merge_fields(part, area, bytes)?;
            } else if part.shown {
                bytes.extend_from_slice(take(part, &area[used..])?);
                used += bytes.len();
            } else {
                bytes.extend_from_slice(old.part(part));
            }
        }
        Ok(used)
    }

    /// Reads the segment of an ISRT from the start of `area`, and says how many bytes it takes. The destination
    /// parent is read if it is wanted and the area goes on.
    pub(crate) fn accept_new(
        &self,
        area: &[u8],
        with_destination: bool,
        parts: &mut Parts,
    ) -> Result<usize, Status> {
        let mut used = 0;
        parts.source.clear();
        parts.destination.clear();
        let wanted = self.parts().take(1 + usize::from(with_destination));
        for (part, bytes) in wanted.zip([&mut parts.source, &mut parts.destination]) {
            if self.is_field_sensitive() {
                if self.has_sensitive_key(part) {
                    used = self.merge_fields(part, area, bytes)?;
                } else if part.offset == 0 {
                    return Err(Status::NotAllowed);
                }
                continue;
            }
            match take(part, &area[used..]) {
                Err(Status::NoIoArea) if part.offset > 0 => {}
                segment => bytes.extend_from_slice(segment?),
            }
            used += bytes.len();
        }
        Ok(used)
    }

    /// How many bytes at the start of `area` a part would take, if it were read.
    pub(crate) fn bytes_taken_by(&self, part: &Part, area: &[u8]) -> usize {
        if self.is_field_sensitive() { 0 } else { take(part, area).map_or(area.len(), <[u8]>::len) }
    }

    fn present_fields(&self, image: Image<'_>, area: &mut Vec<u8>) {
        let start = area.len();
        area.resize(start + self.sensitive_bytes(), self.blank());
        for part in self.parts().filter(|part| part.shown) {
            for field in self.fields_of(part) {
                self.show(field, part, image.part(part), &mut area[start..][field.in_area.clone()]);
            }
        }
    }

    /// Fills `seen` with a field as the program sees it, whether or not the segment reaches so far.
    fn show(&self, field: &SensitiveField, part: &Part, segment: &[u8], seen: &mut [u8]) {
        let stored = segment.get(field.in_image.start - part.offset..).unwrap_or_default();
        let present = stored.len().min(seen.len());
        fill(field.field_type, self.blank(), seen);
        if present == seen.len() || field.field_type != FieldType::Packed {
            seen[..present].copy_from_slice(&stored[..present]);
        }
    }

    /// Writes the fields of `part` from `area` into `segment`, which is empty if it is new. A variable-length
    /// segment grows to hold each field that is new or changed.
    fn merge_fields(&self, part: &Part, area: &[u8], segment: &mut Vec<u8>) -> Result<usize, Status> {
        let area = area.get(..self.sensitive_bytes()).ok_or(Status::NoIoArea)?;
        let old = std::mem::take(segment);
        *segment = self.default_segment(part);
        let mut length = if old.is_empty() { least_length(part) } else { old.len() };
        segment.iter_mut().zip(&old).for_each(|(byte, old)| *byte = *old);
        for field in self.fields_of(part).filter(|_| part.shown || old.is_empty()) {
            let value = &area[field.in_area.clone()];
            if !old.is_empty() {
                let mut seen = vec![0; value.len()];
                self.show(field, part, &old, &mut seen);
                if seen == value {
                    continue;
                } else if !field.replace {
                    return Err(Status::KeyChanged);
                }
            }
            let place = field.in_image.start - part.offset..field.in_image.end - part.offset;
            length = length.max(place.end);
            segment.iter_mut().skip(place.start).zip(value).for_each(|(byte, value)| *byte = *value);
        }
        segment.truncate(length);
        if part.face.definition().length.is_variable() {
            set_length_field(segment);
        }
        Ok(area.len())
    }

    /// A segment of the greatest length, with each field filled for its type and zeros elsewhere.
    fn default_segment(&self, part: &Part) -> Vec<u8> {
        let definition = part.face.definition();
        let mut segment = vec![0; definition.length.max()];
        for field in &definition.fields {
            fill(field.field_type, self.blank(), segment.get_mut(field.range()).unwrap_or_default());
        }
        segment
    }

    fn has_sensitive_key(&self, part: &Part) -> bool {
        let mut key = part.face.definition().key_fields().flat_map(|field| field.range());
        key.all(|at| self.fields.iter().any(|field| field.in_image.contains(&(part.offset + at))))
    }

    fn fields_of<'a>(&'a self, part: &Part) -> impl Iterator<Item = &'a SensitiveField> + use<'a> {
        let bytes = part.offset..part.offset + part.face.definition().length.max();
        self.fields.iter().filter(move |field| bytes.contains(&field.in_image.start))
    }

    fn sensitive_bytes(&self) -> usize {
        self.fields.iter().map(|field| field.in_area.end).max().unwrap_or_default()
    }

    fn blank(&self) -> u8 {
        self.defined.0.code_page().blank()
    }
}

/// The segment at the start of `area`.
fn take<'a>(part: &Part, area: &'a [u8]) -> Result<&'a [u8], Status> {
    let length = match part.face.definition().length {
        Length::Fixed(length) => length,
        Length::Variable { max, .. } => {
            let length = usize::from(u16::from_be_bytes(*area.first_chunk().ok_or(Status::NoIoArea)?));
            if !(least_length(part)..=max).contains(&length) {
                return Err(Status::BadLength);
            }
            length
        }
    };
    area.get(..length).ok_or(Status::NoIoArea)
}

/// A variable-length segment must reach the end of its keys. Only a DEDB insists on its stated minimum.
fn least_length(part: &Part) -> usize {
    let definition = part.face.definition();
    let stated = match (definition.length, part.face.database.dbd().organisation) {
        (Length::Fixed(length), _) => return length,
        (Length::Variable { min, .. }, Organisation::Dedb) => min,
        (Length::Variable { .. }, _) => LL_BYTES,
    };
    let keys = definition.key_fields().map(|field| field.range().end);
    keys.chain([parent_key_range(definition).end]).fold(stated, usize::max)
}

/// Gives a field the value that it has when nobody supplied one.
fn fill(field_type: FieldType, blank: u8, field: &mut [u8]) {
    field.fill(if field_type == FieldType::Character { blank } else { 0 });
    if let (FieldType::Packed, Some(sign)) = (field_type, field.last_mut()) {
        *sign = 0x0C;
    }
}
