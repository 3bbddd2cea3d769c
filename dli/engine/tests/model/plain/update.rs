//! ISRT, REPL and DLET.

use super::{Model, Segment};
use crate::call::{Call, Ssa};
use crate::hierarchy::{Keying, Rule, U};

impl Model {
    pub(super) fn insert(&mut self, call: &Call) -> Option<&'static str> {
        if call.ssas.is_empty() {
            // Whether a call that is refused so early ends a hold is not described.
            self.feedback = None;
            return self.held.is_empty().then_some("AH");
        }
        self.held.clear();
        let (above, new) = call.ssas.split_at(call.ssas.len() - call.area.len());
        let mut parent =
            match self.hierarchy.kinds[new[0].kind].parent.map(|kind| self.unique(above, Some(kind))) {
                None => None,
                Some(found) => match found? {
                    Ok(parent) => Some(parent),
                    Err(status) => {
                        self.parentage = self.parentage.filter(Option::is_none);
                        return Some(status);
                    }
                },
            };
        let before = self.segments.clone();
        for (ssa, bytes) in new.iter().zip(&call.area) {
            match self.add(parent, ssa, bytes)? {
                Ok(id) => parent = Some(id),
                Err(status) => {
                    (self.segments, self.parentage) = (before, self.parentage.filter(Option::is_none));
                    return Some(status);
                }
            }
        }
        self.stand_on(parent);
        // Parentage is certain to stay only if the search for the parents cannot have left it.
        let direct = above
            .iter()
            .all(|ssa| ssa.only_key().is_some() && self.hierarchy.kinds[ssa.kind].keying == Keying::Unique);
        self.parentage = self
            .parentage
            .filter(|parent| parent.is_none_or(|parent| direct && self.levels.contains(&parent)));
        Some("  ")
    }

    fn add(&mut self, parent: Option<usize>, ssa: &Ssa, bytes: &[u8]) -> Option<Result<usize, &'static str>> {
        let (kind, rank) = (&self.hierarchy.kinds[ssa.kind], self.rank(ssa.kind, self.key(ssa.kind, bytes)));
        let (first, last) = (
            self.first_child(parent, |other| *other >= rank),
            self.first_child(parent, |other| *other > rank),
        );
        if kind.keying == Keying::Unique && first < last {
            self.stand_on(Some(self.segments[first].id));
            self.levels.pop();
            (self.next, self.vague) = (Some(first), true);
            return Some(Err("II"));
        }
        if self.clashes(None, ssa.kind, bytes) {
            self.lose_position();
            return Some(Err("NI"));
        }
        let mut path = parent.map_or(Vec::new(), |parent| self.segment(parent).path.clone());
        let place = match kind.rule {
            _ if first == last => first,
            _ if ssa.has('L') => last,
            Rule::Last => last,
            Rule::Here if !ssa.has('F') => {
                let current = self.positioned(path.len(), ssa.kind)?.map(|id| self.place(id));
                current.filter(|place| (first..last).contains(place)).unwrap_or(first)
            }
            Rule::First | Rule::Here => first,
        };
        self.last_id += 1;
        path.push(self.last_id);
        self.segments
            .insert(place, Segment { id: self.last_id, kind: ssa.kind, path, bytes: bytes.to_vec() });
        Some(Ok(self.last_id))
    }

    /// Whether a segment other than `own` has the same key in the unique index.
    fn clashes(&self, own: Option<usize>, kind: usize, bytes: &[u8]) -> bool {
        let same = |other: &Segment| {
            other.kind == kind && Some(other.id) != own && other.bytes.get(U) == bytes.get(U)
        };
        self.hierarchy.unique_source == Some(kind) && bytes.get(U).is_some() && self.segments.iter().any(same)
    }

    /// The status of a REPL or a DLET that is refused before it changes anything.
    fn refusal(&self, call: &Call, checked: usize) -> Option<&'static str> {
        let changed = |(held, bytes): (&&Segment, &Vec<u8>)| {
            self.key(held.kind, &held.bytes) != self.key(held.kind, bytes)
        };
        let key_changed = self.held_segments().iter().zip(&call.area).take(checked).any(changed);
        if self.held.is_empty() { Some("DJ") } else { key_changed.then_some("DA") }
    }

    pub(super) fn replace(&mut self, call: &Call) -> Option<&'static str> {
        if let Some(status) = self.refusal(call, usize::MAX) {
            return Some(status);
        }
        let held = || self.held_segments().into_iter().zip(&call.area);
        if held().any(|(held, bytes)| self.clashes(Some(held.id), held.kind, bytes)) {
            return Some("NI");
        }
        for (id, bytes) in self.held.clone().into_iter().zip(&call.area) {
            let place = self.place(id);
            self.segments[place].bytes.clone_from(bytes);
        }
        Some("  ")
    }

    pub(super) fn delete(&mut self, call: &Call) -> Option<&'static str> {
        // Whether the keys of the lower segments of a path are checked is not described.
        if self.refusal(call, 1) != self.refusal(call, usize::MAX) {
            return None;
        }
        if let Some(status) = self.refusal(call, 1) {
            return Some(status);
        }
        let deleted = self.segment(self.held[0]).clone();
        if self.parentage.flatten().is_some_and(|parent| self.segment(parent).path.contains(&deleted.id)) {
            self.parentage = None;
        }
        self.next = Some(self.place(deleted.id));
        self.segments.retain(|segment| !segment.path.contains(&deleted.id));
        self.levels.truncate(deleted.path.len() - 1);
        (self.vague, self.held) = (true, Vec::new());
        Some("  ")
    }
}
