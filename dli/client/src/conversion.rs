//! Conversion at the call boundary, between a Latin-1 program and an EBCDIC database.
//!
//! Text and zoned fields are translated byte by byte, and all other fields are left alone. Which bytes are
//! which depends only on the stored segment, so converting there and back always gives the same bytes.

mod classes;
mod codec;
mod keys;
mod translation;

use std::ops::Range;
use std::sync::Arc;

use espalier_definitions::psb::DatabasePcb;
use espalier_definitions::{CodePage, Name, SegmentCode};

use crate::error::{Error, Result};
use codec::Codec;
pub(crate) use keys::Codecs;
use keys::Key;
pub(crate) use translation::Direction;

/// The conversions of one database PCB. Segments are known by their place in the PCB.
pub(crate) struct Boundary {
    segments: Vec<Sensitive>,
}

struct Sensitive {
    /// The segment as it is stored, which is what an SSA names.
    stored: Arc<Codec>,
    /// The segment as the I/O area has it, which differs under field sensitivity.
    area: Arc<Codec>,
    concatenated_key: Key,
    indexed_fields: Vec<(Name, Key)>,
    /// Where the key of each segment on its path lies in the concatenated key.
    path_keys: Vec<(SegmentCode, Range<usize>)>,
}

impl Boundary {
    /// The conversions of `pcb`, unless it needs none. Bytes that cannot be told are noted in `codecs`.
    pub(crate) fn of(pcb: &DatabasePcb, codecs: &mut Codecs) -> Result<Option<Boundary>> {
        let dbd = codecs.dbd(pcb.dbd)?;
        let mut segments: Vec<Sensitive> = Vec::with_capacity(pcb.segments.len());
        for sensitive in &pcb.segments {
            let segment = dbd.segment(sensitive.code);
            let ordering = segment.indexes.iter().find(|index| Some(index.dbd) == pcb.processing_sequence);
            let own_key = match ordering.filter(|_| sensitive.parent.is_none()) {
                Some(index) => codecs.search_key(dbd, index),
                None => codecs.own_key(dbd, segment),
            };
            let parent = sensitive.parent.map(|parent| &segments[parent]);
            let above = parent.map(|parent| parent.concatenated_key.clone()).unwrap_or_default();
            let mut path_keys = parent.map(|parent| parent.path_keys.clone()).unwrap_or_default();
            path_keys.push((segment.code, above.len()..above.len() + own_key.len()));
            segments.push(Sensitive {
                stored: codecs.stored(dbd, segment),
                area: codecs.area(dbd, segment, sensitive),
                concatenated_key: above.followed_by(own_key),
                indexed_fields: segment
                    .indexes
                    .iter()
                    .map(|index| (index.name, codecs.search_key(dbd, index)))
                    .collect(),
                path_keys,
            });
        }
        let converts = segments.iter().any(|segment| segment.stored.converts());
        Ok(converts.then_some(Boundary { segments }))
    }

    /// Converts a segment of an I/O area. `stored_key` is the key feedback of it, or of its parent.
    pub(crate) fn segment(
        &self,
        segment: usize,
        bytes: &mut [u8],
        stored_key: &[u8],
        to: Direction,
    ) -> Result<()> {
        let Sensitive { area, path_keys, .. } = &self.segments[segment];
        let ancestor_key = |wanted: SegmentCode| {
            path_keys
                .iter()
                .find(|(code, _)| *code == wanted)
                .and_then(|(_, range)| stored_key.get(range.clone()))
        };
        area.segment(bytes, &ancestor_key, to).map_err(|cause| {
            Error::system(format!(
                "cannot convert a {} segment between EBCDIC and ASCII: {cause}",
                area.name()
            ))
        })
    }

    /// Whether the key of an ancestor chooses the layout of `segment`.
    pub(crate) fn depends_on_ancestors(&self, segment: usize) -> bool {
        self.segments[segment].area.depends_on_ancestors()
    }

    /// Converts the value of the field that starts at `offset` in the stored segment.
    pub(crate) fn field(&self, segment: usize, offset: usize, value: &mut [u8], to: Direction) {
        self.segments[segment].stored.field(offset, value, to);
    }

    pub(crate) fn indexed_field(&self, segment: usize, name: Name, value: &mut [u8], to: Direction) {
        if let Some((_, key)) = self.segments[segment].indexed_fields.iter().find(|(field, _)| *field == name)
        {
            key.convert(value, to);
        }
    }

    pub(crate) fn concatenated_key(&self, segment: usize, key: &mut [u8], to: Direction) {
        self.segments[segment].concatenated_key.convert(key, to);
    }
}

/// Converts bytes that are text in `code_page` throughout.
pub(crate) fn text(code_page: CodePage, bytes: &mut [u8], to: Direction) {
    translation::Class::text(code_page).convert(bytes, to);
}
