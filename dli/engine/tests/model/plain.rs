//! A deliberately plain DL/I: a list of segments in hierarchic sequence, searched from end to end.
//!
//! It follows IBM's descriptions and listings of a real system, and shares nothing with the engine. Where those
//! leave a result open it says so: the state becomes unknown, and a call that depends on it is not predicted.

mod get;
mod update;

use crate::call::Call;
use crate::hierarchy::{Hierarchy, KEY, Keying};

#[derive(Clone, Debug)]
pub(crate) struct Segment {
    pub(crate) id: usize,
    pub(crate) kind: usize,
    /// The ids from its root down to itself.
    pub(crate) path: Vec<usize>,
    pub(crate) bytes: Vec<u8>,
}

#[derive(Clone)]
pub(crate) struct Model {
    pub(crate) hierarchy: Hierarchy,
    /// Every possible root key, in the order of the organisation.
    root_order: Vec<Vec<u8>>,
    pub(crate) segments: Vec<Segment>,
    committed: Vec<Segment>,
    last_id: usize,
    /// Where in `segments` a GN goes on, if that is known.
    next: Option<usize>,
    /// The occurrence on each level of the position.
    levels: Vec<usize>,
    /// Whether the position may have lower levels than those.
    vague: bool,
    /// `None` if it is unknown, and `Some(None)` if there is none.
    parentage: Option<Option<usize>>,
    held: Vec<usize>,
    feedback: Option<Feedback>,
}

/// What the PCB says of a segment.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Feedback {
    pub(crate) level: usize,
    pub(crate) kind: Option<usize>,
    pub(crate) key: Vec<u8>,
}

/// The result of a call. What is `None` is left open.
#[derive(Debug)]
pub(crate) struct Prediction {
    pub(crate) status: &'static str,
    pub(crate) feedback: Option<Feedback>,
    pub(crate) data: Option<Vec<u8>>,
}

impl Model {
    pub(crate) fn new(hierarchy: Hierarchy, root_order: Vec<Vec<u8>>) -> Model {
        Model {
            hierarchy,
            root_order,
            segments: Vec::new(),
            committed: Vec::new(),
            last_id: 0,
            next: Some(0),
            levels: Vec::new(),
            vague: false,
            parentage: Some(None),
            held: Vec::new(),
            feedback: Some(Feedback::default()),
        }
    }

    /// The result of `call` and the state after it, unless the status is left open.
    pub(crate) fn predict(&self, call: &Call) -> Option<(Prediction, Model)> {
        let mut after = self.clone();
        let status = match call.function {
            "ISRT" => after.insert(call)?,
            "REPL" => after.replace(call)?,
            "DLET" => after.delete(call)?,
            _ => after.get(call)?,
        };
        let returned = call.function.starts_with('G') && ["  ", "GA", "GK"].contains(&status);
        let data = returned
            .then(|| after.held_segments().iter().flat_map(|segment| segment.bytes.clone()).collect());
        if call.function.starts_with('G') && !call.function.contains('H') {
            after.held.clear();
        }
        Some((Prediction { status, feedback: after.feedback.clone(), data }, after))
    }

    /// A sync point, which keeps or undoes the changes since the last one.
    pub(crate) fn sync(&mut self, commit: bool) {
        if commit {
            self.committed.clone_from(&self.segments);
        } else {
            self.segments.clone_from(&self.committed);
        }
        self.stand_on(None);
        (self.parentage, self.feedback, self.held) = (Some(None), None, Vec::new());
    }

    pub(crate) fn held_segments(&self) -> Vec<&Segment> {
        self.held.iter().map(|id| self.segment(*id)).collect()
    }

    pub(crate) fn segment(&self, id: usize) -> &Segment {
        &self.segments[self.place(id)]
    }

    fn place(&self, id: usize) -> usize {
        self.segments.iter().position(|segment| segment.id == id).unwrap()
    }

    /// The place just after a segment and its dependents.
    fn end_of(&self, id: usize) -> usize {
        self.segments.iter().rposition(|segment| segment.path.contains(&id)).unwrap() + 1
    }

    fn children(&self, parent: Option<usize>) -> impl Iterator<Item = &Segment> {
        self.segments.iter().filter(move |segment| segment.path.iter().rev().nth(1).copied() == parent)
    }

    /// The sequence field; empty for a type without one.
    pub(crate) fn key<'a>(&self, kind: usize, bytes: &'a [u8]) -> &'a [u8] {
        if self.hierarchy.kinds[kind].keying == Keying::None { &[] } else { &bytes[KEY] }
    }

    /// What orders a segment among the children of its parent.
    fn rank(&self, kind: usize, key: &[u8]) -> (usize, usize, Vec<u8>) {
        (
            kind,
            self.root_order.iter().position(|own| own == key).filter(|_| kind == 0).unwrap_or(0),
            key.to_vec(),
        )
    }

    /// The place of the first child of `parent` that `wanted` accepts, or else the place after them all.
    fn first_child(&self, parent: Option<usize>, wanted: impl Fn(&(usize, usize, Vec<u8>)) -> bool) -> usize {
        let found = self
            .children(parent)
            .find(|child| wanted(&self.rank(child.kind, self.key(child.kind, &child.bytes))));
        found.map_or(parent.map_or(self.segments.len(), |parent| self.end_of(parent)), |child| {
            self.place(child.id)
        })
    }

    /// Puts the position and the feedback on a segment, or at the start of the database.
    fn stand_on(&mut self, id: Option<usize>) {
        self.levels = id.map_or(Vec::new(), |id| self.segment(id).path.clone());
        (self.next, self.vague) = (Some(id.map_or(0, |id| self.place(id) + 1)), false);
        let path = || self.levels.iter().map(|id| self.segment(*id));
        let key = path().flat_map(|segment| self.key(segment.kind, &segment.bytes)).copied().collect();
        self.feedback = Some(Feedback {
            level: self.levels.len(),
            kind: path().next_back().map(|segment| segment.kind),
            key,
        });
    }

    fn lose_position(&mut self) {
        (self.next, self.levels, self.vague, self.feedback) = (None, Vec::new(), true, None);
    }

    /// The occurrence of `kind` on which the position stands at `depth`. The outer `None` means that this is unknown.
    fn positioned(&self, depth: usize, kind: usize) -> Option<Option<usize>> {
        match self.levels.get(depth) {
            Some(id) => Some(Some(*id).filter(|id| self.segment(*id).kind == kind)),
            None => (!self.vague).then_some(None),
        }
    }
}
