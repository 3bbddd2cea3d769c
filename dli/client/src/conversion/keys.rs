//! Builds codecs, and follows keys to the fields that they are made of.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::sync::Arc;

use espalier_definitions::dbd::{IndexPart, Logical, SecondaryIndex, Segment, SegmentRef};
use espalier_definitions::psb::SensitiveSegment;
use espalier_definitions::{Catalog, Dbd, Name, SegmentCode};

use super::codec::{Codec, Knowledge};
use super::translation::{Class, Direction, stretches};
use crate::error::{Error, Result};
use crate::treatment::Rule;

/// The most doubtful stretches that a message lists.
const MAX_LISTED: usize = 20;

/// Bytes that are copied from fields of one or more segments.
#[derive(Clone, Default)]
pub(super) struct Key(Vec<(Arc<Codec>, Range<usize>)>);

impl Key {
    pub(super) fn len(&self) -> usize {
        self.0.iter().map(|(_, range)| range.len()).sum()
    }

    pub(super) fn followed_by(mut self, rest: Key) -> Key {
        self.0.extend(rest.0);
        self
    }

    pub(super) fn convert(&self, mut bytes: &mut [u8], to: Direction) {
        for (codec, range) in &self.0 {
            let field;
            (field, bytes) = bytes.split_at_mut(range.len().min(bytes.len()));
            codec.field(range.start, field, to);
        }
    }

    fn part(self, wanted: Range<usize>) -> Key {
        let mut end = 0;
        let pieces = self.0.into_iter().filter_map(|(codec, range)| {
            let start = end;
            end = start + range.len();
            let (from, to) = (wanted.start.max(start), wanted.end.min(end));
            (from < to).then(|| (codec, range.start + from - start..range.start + to - start))
        });
        Key(pieces.collect())
    }

    fn classes(&self) -> Vec<Class> {
        let pieces =
            self.0.iter().map(|(codec, range)| codec.classes().get(range.clone()).unwrap_or_default());
        pieces.flatten().copied().collect()
    }
}

/// The codecs of one scheduling, and the doubts that they raise.
pub(crate) struct Codecs<'a> {
    catalog: &'a Catalog,
    treatments: &'a [Rule],
    /// `None` while one is being built, since logical relationships can lead in a circle.
    built: HashMap<(Name, SegmentCode), Option<Arc<Codec>>>,
    doubts: BTreeSet<String>,
}

impl<'a> Codecs<'a> {
    pub(crate) fn new(catalog: &'a Catalog, treatments: &'a [Rule]) -> Codecs<'a> {
        Codecs { catalog, treatments, built: HashMap::new(), doubts: BTreeSet::new() }
    }

    /// Fails if a program could see a byte that might be converted wrongly.
    pub(crate) fn finish(self) -> Result<()> {
        self.treatments.iter().try_for_each(|given| given.check(self.catalog))?;
        if self.doubts.is_empty() {
            return Ok(());
        }
        let mut listed: Vec<String> = self.doubts.iter().take(MAX_LISTED).cloned().collect();
        listed.extend(
            (self.doubts.len() > MAX_LISTED).then(|| format!("and {} more", self.doubts.len() - MAX_LISTED)),
        );
        Err(Error::usage(format!(
            "the database is EBCDIC, and some bytes could be text or binary:\n  {}\n\
             help: describe them with `espalier define --copybook SEGMENT=FILE`, or say what they are with \
             `--treat text`, `--treat binary` or `--treat SEGMENT:FROM-TO=text|binary`",
            listed.join("\n  ")
        )))
    }

    pub(super) fn dbd(&self, name: Name) -> Result<&'a Dbd> {
        let dbd =
            self.catalog.dbd(name).ok_or_else(|| Error::system(format!("DBD {name} is not defined")))?;
        Ok(dbd)
    }

    pub(super) fn stored(&mut self, dbd: &Dbd, segment: &Segment) -> Arc<Codec> {
        let place = (dbd.name, segment.code);
        let copied = match self.built.get(&place) {
            Some(Some(codec)) => return Arc::clone(codec),
            Some(None) => None,
            None => {
                self.built.insert(place, None);
                self.copied_classes(dbd, segment)
            }
        };
        let mut knowledge = self.knowledge(dbd, segment);
        let start = if segment.length.is_variable() { 2 } else { 0 };
        let copied = copied.unwrap_or_default();
        let copied = stretches(&copied).map(|(range, class)| (start + range.start..start + range.end, class));
        knowledge.stated.splice(0..0, copied);
        let layout = Arc::clone(self.catalog.layout(dbd.name, segment.code));
        let codec = Arc::new(Codec::new(segment.name, layout, knowledge));
        self.built.insert(place, Some(Arc::clone(&codec)));
        codec
    }

    pub(super) fn area(&mut self, dbd: &Dbd, segment: &Segment, sensitive: &SensitiveSegment) -> Arc<Codec> {
        let stored = self.stored(dbd, segment);
        if sensitive.fields.is_empty() {
            let seen = if sensitive.options.key_only() { 0..0 } else { 0..segment.length.max() };
            self.doubts.extend(stored.doubts(&seen));
            return stored;
        }
        // The engine fills the gaps between sensitive fields with blanks.
        let mut knowledge = self.knowledge(dbd, segment);
        let overridden = std::mem::take(&mut knowledge.stated);
        let layout = self.catalog.layout(dbd.name, segment.code).sensitive(segment, sensitive);
        let mut gaps = vec![true; layout.length];
        for field in &sensitive.fields {
            let source = segment.fields[field.field].range();
            self.doubts.extend(stored.doubts(&source));
            gaps.iter_mut().skip(field.offset).take(source.len()).for_each(|gap| *gap = false);
            let moved = |at: usize| field.offset + at.clamp(source.start, source.end) - source.start;
            knowledge.stated.extend(
                overridden.iter().map(|(range, class)| (moved(range.start)..moved(range.end), *class)),
            );
        }
        let text = knowledge.text;
        knowledge.stated.extend(stretches(&gaps).filter(|(_, gap)| *gap).map(|(range, _)| (range, text)));
        Arc::new(Codec::new(segment.name, Arc::new(layout), knowledge))
    }

    fn knowledge(&self, dbd: &Dbd, segment: &Segment) -> Knowledge {
        let text = Class::text(segment.encoding.unwrap_or(dbd.encoding).code_page());
        let class = |given: &Rule| if given.text { text } else { Class::KEPT };
        let given =
            || self.treatments.iter().filter(|given| given.segment.is_none_or(|name| name == segment.name));
        let general =
            given().filter(|given| given.bytes.is_none()).max_by_key(|given| given.segment.is_some());
        Knowledge {
            text,
            otherwise: general.map(class).or(text.is_kept().then_some(Class::KEPT)),
            stated: given().filter_map(|given| Some((given.bytes.clone()?, class(given)))).collect(),
        }
    }

    pub(super) fn own_key(&mut self, dbd: &Dbd, segment: &Segment) -> Key {
        let codec = self.stored(dbd, segment);
        Key(segment.key_fields().map(|field| (Arc::clone(&codec), field.range())).collect())
    }

    fn concatenated_key(&mut self, dbd: &Dbd, code: SegmentCode) -> Key {
        dbd.path(code)
            .into_iter()
            .fold(Key::default(), |key, segment| key.followed_by(self.own_key(dbd, segment)))
    }

    /// The value of an XDFLD.
    pub(super) fn search_key(&mut self, dbd: &Dbd, index: &SecondaryIndex) -> Key {
        let (dbd, index) = self.physical_index(index).unwrap_or((dbd, index));
        index
            .search
            .iter()
            .fold(Key::default(), |key, part| key.followed_by(self.index_part(dbd, index, *part)))
    }

    /// A logical database repeats an index, whose source is a segment of the physical one.
    fn physical_index(&self, index: &SecondaryIndex) -> Option<(&'a Dbd, &'a SecondaryIndex)> {
        let (dbd, target) = self.catalog.segment(self.catalog.dbd(index.dbd)?.indexed.as_ref()?.target);
        Some((dbd, target.indexes.iter().find(|physical| physical.dbd == index.dbd)?))
    }

    fn index_part(&mut self, dbd: &Dbd, index: &SecondaryIndex, part: IndexPart) -> Key {
        match part {
            IndexPart::Field { offset, length, .. } => {
                Key(vec![(self.stored(dbd, dbd.segment(index.source)), offset..offset + length)])
            }
            IndexPart::ConcatenatedKey { offset, length } => {
                self.concatenated_key(dbd, index.source).part(offset..offset + length)
            }
            IndexPart::Unique { .. } => Key::default(),
        }
    }

    /// The classes of the first bytes of an index entry or a logical child, which are copies of other fields.
    fn copied_classes(&mut self, dbd: &Dbd, segment: &Segment) -> Option<Vec<Class>> {
        let Some(indexed) = &dbd.indexed else {
            let (parent_dbd, parent) = self.destination_parent(segment)?;
            return Some(self.concatenated_key(parent_dbd, parent).classes());
        };
        let (target_dbd, target) = self.catalog.segment(indexed.target);
        let Some(index) = target.indexes.iter().find(|index| index.dbd == dbd.name) else {
            return Some(self.own_key(target_dbd, target).classes());
        };
        let mut classes: Vec<Class> =
            index.constant.map(|_| Class::text(dbd.code_page())).into_iter().collect();
        for part in index.search.iter().chain(&index.subsequence).chain(&index.duplicate_data) {
            let end = classes.len() + part.length();
            classes.extend(self.index_part(target_dbd, index, *part).classes());
            classes.resize(end, Class::KEPT);
        }
        if index.symbolic {
            classes.extend(self.concatenated_key(target_dbd, target.code).classes());
        }
        Some(classes)
    }

    fn destination_parent(&self, segment: &Segment) -> Option<(&'a Dbd, SegmentCode)> {
        let find = |reference: SegmentRef| self.catalog.segment(reference);
        match &segment.logical {
            Logical::Child { parent, .. } => Some((find(*parent).0, find(*parent).1.code)),
            Logical::VirtualChild { real, .. } => Some((find(*real).0, find(*real).1.parent?)),
            Logical::View { source, .. } if source.data => self.destination_parent(find(source.segment).1),
            Logical::View { .. } | Logical::None => None,
        }
    }
}
