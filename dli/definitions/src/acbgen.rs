//! Joins drafts: follows every reference between DBDs, and from PSBs to DBDs, as ACBGEN does.

mod index;
mod logical_database;
mod pcb;
mod relationship;
mod sensitive_field;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use pcb::psb;

use crate::dbd::{Dbd, Segment, SegmentRef};
use crate::dbdgen::{Draft, Link, Links};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::field_budget::FieldBudget;
use crate::name::Name;

/// Every DBD of a system.
pub(crate) struct Databases {
    drafts: BTreeMap<Name, Draft>,
    /// DBDs whose errors are already reported. References to them raise no more.
    faulty: BTreeSet<Name>,
}

/// The outcome of a check: an error, or `None` for one that only follows from an earlier error.
type Checked<T> = Result<T, Option<Diagnostic>>;

impl Databases {
    pub(crate) fn new(drafts: impl IntoIterator<Item = Draft>, faulty: BTreeSet<Name>) -> Databases {
        Databases { drafts: drafts.into_iter().map(|draft| (draft.dbd.name, draft)).collect(), faulty }
    }

    /// Checks that both ends of each reference agree, and completes the segments that depend on others.
    pub(crate) fn join(&mut self, diagnostics: &mut Diagnostics) {
        self.each_segment(relationship::logical_child, diagnostics);
        self.each_segment(relationship::virtual_child, diagnostics);
        self.each_segment(relationship::logical_parent, diagnostics);
        self.each_segment(index::target, diagnostics);
        index::join_index_databases(self, diagnostics);
        self.each_segment(logical_database::view, diagnostics);
        logical_database::adopt_encodings(self);
    }

    pub(crate) fn is_sound(&self) -> bool {
        self.faulty.is_empty()
    }

    pub(crate) fn dbds_mut(&mut self) -> impl Iterator<Item = &mut Dbd> {
        self.drafts.values_mut().map(|draft| &mut draft.dbd)
    }

    pub(crate) fn into_dbds(self) -> impl Iterator<Item = Dbd> {
        self.drafts.into_values().map(|draft| draft.dbd)
    }

    /// Runs one step on every segment in hierarchic order. A step returns the segment if it changes it.
    fn each_segment(
        &mut self,
        step: fn(&Databases, Place, &mut Diagnostics) -> Checked<Option<Segment>>,
        diagnostics: &mut Diagnostics,
    ) {
        let sound = self.drafts.values().filter(|draft| !self.faulty.contains(&draft.dbd.name));
        let places: Vec<(Name, usize)> =
            sound.flat_map(|draft| (0..draft.links.len()).map(|index| (draft.dbd.name, index))).collect();
        let (mut faulty, mut budget) = (Vec::new(), FieldBudget::default());
        for (done, &(name, index)) in places.iter().enumerate() {
            match step(self, Place::new(&self.drafts[&name], index), diagnostics) {
                Ok(None) => {}
                Ok(Some(changed)) => {
                    let remarks =
                        changed.fields.iter().map(|field| field.remarks.as_ref().map_or(0, String::len));
                    if diagnostics.keep(budget.spend(remarks, &changed.span)).is_none() {
                        faulty.extend(places[done..].iter().map(|(name, _)| name));
                        break;
                    }
                    self.drafts.entry(name).and_modify(|draft| draft.dbd.segments[index] = changed);
                }
                Err(error) => {
                    diagnostics.extend(error);
                    faulty.push(name);
                }
            }
        }
        self.faulty.extend(faulty);
    }

    /// The DBD of this name, `Err(None)` if it has errors of its own, or the error that `absent` makes.
    fn draft(&self, name: Name, absent: impl FnOnce() -> Diagnostic) -> Checked<&Draft> {
        match self.drafts.get(&name) {
            _ if self.faulty.contains(&name) => Err(None),
            Some(draft) => Ok(draft),
            None => Err(Some(
                absent().help("define it in the same run").suggest(name.as_str(), self.drafts.keys()),
            )),
        }
    }

    fn follow(&self, link: &Link) -> Checked<Place<'_>> {
        let SegmentRef { dbd, segment } = link.to;
        let draft =
            self.draft(dbd, || Diagnostic::error(format!("DBD {dbd} is not defined")).at(&link.span))?;
        let found = draft.dbd.segment_named(segment).ok_or_else(|| {
            Diagnostic::error(format!("{segment} is not a segment of DBD {dbd}"))
                .at(&link.span)
                .and_at(&draft.dbd.span, "the DBD")
                .suggest(segment.as_str(), draft.dbd.segments.iter().map(|segment| segment.name))
        })?;
        Ok(Place::new(draft, found.code.index()))
    }

    /// Follows a reference that an earlier step has checked.
    fn find(&self, to: SegmentRef) -> Checked<Place<'_>> {
        let draft = self.drafts.get(&to.dbd).ok_or(None)?;
        Ok(Place::new(draft, draft.dbd.segment_named(to.segment).ok_or(None)?.code.index()))
    }
}

/// A segment with its DBD and its links.
#[derive(Clone, Copy)]
struct Place<'a> {
    dbd: &'a Dbd,
    segment: &'a Segment,
    links: &'a Links,
}

impl<'a> Place<'a> {
    fn new(draft: &'a Draft, index: usize) -> Place<'a> {
        Place { dbd: &draft.dbd, segment: &draft.dbd.segments[index], links: &draft.links[index] }
    }

    fn reference(self) -> SegmentRef {
        SegmentRef { dbd: self.dbd.name, segment: self.segment.name }
    }

    fn parent(self) -> Option<SegmentRef> {
        self.segment
            .parent
            .map(|parent| SegmentRef { dbd: self.dbd.name, segment: self.dbd.segment(parent).name })
    }

    /// An error that names both ends: the reference, and this segment that it leads to.
    fn mismatch<T>(self, link: &Link, message: String) -> Checked<T> {
        Err(Some(Diagnostic::error(message).at(&link.span).and_at(&self.segment.span, "the other end")))
    }
}
