//! GU, GN and GNP.

use super::{Model, Segment};
use crate::call::{Call, Ssa};
use crate::hierarchy::{KEY, Keying};

/// What one level of a call asks for.
#[derive(Clone)]
pub(super) struct Level {
    ssa: Ssa,
    /// It must be this occurrence, for as long as its parent is the one of the position.
    stays_on: Option<usize>,
}

impl Model {
    pub(super) fn get(&mut self, call: &Call) -> Option<&'static str> {
        self.held.clear();
        let (before, parent) =
            (self.feedback.clone(), call.function.ends_with('P').then_some(self.parentage));
        let found = match (call.function.ends_with('U'), parent) {
            (true, _) if call.ssas.is_empty() => self.unique(&[Ssa::plain(0)], None)?,
            (true, _) => self.unique(&call.ssas, None)?,
            (false, None) => self.onwards(&call.ssas, None)?,
            (false, Some(parent)) => self.within(&call.ssas, parent?)?,
        };
        let marks_parent = call.ssas.iter().rfind(|ssa| ssa.has('P'));
        let id = match found {
            Ok(id) => id,
            Err(status) => {
                self.parentage = if marks_parent.is_some() { None } else { parent.unwrap_or(Some(None)) };
                return Some(status);
            }
        };
        self.stand_on(Some(id));
        let on_level = |ssa: &Ssa| self.levels[self.hierarchy.path(ssa.kind).len() - 1];
        self.parentage =
            marks_parent.map(|ssa| Some(Some(on_level(ssa)))).or(parent).unwrap_or(Some(Some(id)));
        self.held = call
            .ssas
            .iter()
            .filter(|ssa| ssa.has('D'))
            .map(on_level)
            .filter(|held| *held != id)
            .chain([id])
            .collect();
        if !call.ssas.is_empty() || call.function.ends_with('U') {
            return Some("  ");
        }
        let (before, now) = (before?, self.feedback.clone()?);
        Some(match now.level.cmp(&before.level) {
            std::cmp::Ordering::Less => "GA",
            std::cmp::Ordering::Equal if now.kind != before.kind => "GK",
            _ => "  ",
        })
    }

    /// A level for each type down to `target`. With `bind`, one without an SSA stays where the position is.
    fn levels_of(&self, ssas: &[Ssa], target: usize, bind: bool) -> Option<Vec<Level>> {
        let path = self.hierarchy.path(target);
        let mut levels = Vec::new();
        for (depth, &kind) in path.iter().enumerate() {
            let ssa = ssas.iter().find(|ssa| ssa.kind == kind);
            let held_from_below = ssas.iter().any(|lower| lower.has('V') && lower.kind >= kind);
            let by_code = held_from_below || ssa.is_some_and(|ssa| ssa.has('U'));
            // What U and V do beside a qualification, F or L, or on the level sought, is not described.
            if by_code
                && (kind == target
                    || ssa.is_some_and(|ssa| !ssa.groups.is_empty() || ssa.has('F') || ssa.has('L')))
            {
                return None;
            }
            let stays_on =
                if by_code || bind && ssa.is_none() { self.positioned(depth, kind)? } else { None };
            levels.push(Level { ssa: ssa.cloned().unwrap_or(Ssa::plain(kind)), stays_on });
        }
        Some(levels)
    }

    /// Whether a segment and each of its ancestors is what its level asks for.
    fn satisfies(&self, segment: &Segment, levels: &[Level]) -> bool {
        let suits = |(id, level): (&usize, &Level)| {
            let (own, ssa) = (self.segment(*id), &level.ssa);
            let parent = own.path.iter().rev().nth(1).copied();
            let is_twin = |other: &&Segment| {
                other.kind == ssa.kind && self.children(parent).any(|child| child.id == other.id)
            };
            let last =
                self.children(parent).filter(|twin| twin.kind == ssa.kind && ssa.admits(&twin.bytes)).last();
            own.kind == ssa.kind
                && ssa.admits(&own.bytes)
                && (!ssa.has('L') || parent.is_none() || last.is_some_and(|last| last.id == *id))
                && level
                    .stays_on
                    .map(|stay| self.segment(stay))
                    .filter(is_twin)
                    .is_none_or(|stay| stay.id == *id)
        };
        segment.path.len() == levels.len() && segment.path.iter().zip(levels).all(suits)
    }

    /// The search of a GU, or with `target` that of an ISRT for the parent.
    pub(super) fn unique(
        &mut self,
        ssas: &[Ssa],
        target: Option<usize>,
    ) -> Option<Result<usize, &'static str>> {
        let levels = self.levels_of(ssas, target.or(ssas.last().map(|ssa| ssa.kind))?, true)?;
        // Whether a level stays after a higher one has tried other occurrences, and come back, is not described.
        let above_staying = levels.iter().rposition(|level| level.stays_on.is_some()).unwrap_or(0);
        let strays = |depth: usize| {
            let first = self.segments.iter().find(|segment| self.satisfies(segment, &levels[..=depth]));
            let current = self.segment(self.levels[depth]);
            self.satisfies(current, &levels[..=depth]) && first.is_some_and(|first| first.id != current.id)
        };
        if (0..above_staying).any(strays) {
            return None;
        }
        if let Some(found) = self.segments.iter().find(|segment| self.satisfies(segment, &levels)) {
            return Some(Ok(found.id));
        }
        self.fail_by_keys(&levels);
        Some(Err("GE"))
    }

    /// Position and feedback after GE are certain only if each satisfied level could have had no other occurrence.
    fn fail_by_keys(&mut self, levels: &[Level]) {
        let mut parent = None;
        for (depth, level) in levels.iter().enumerate() {
            let (kind, keying) = (level.ssa.kind, self.hierarchy.kinds[level.ssa.kind].keying);
            let key = level.ssa.only_key().filter(|_| keying != Keying::None);
            let stays = level.stays_on.is_some_and(|id| self.children(parent).any(|child| child.id == id));
            match self.segments.iter().find(|segment| self.satisfies(segment, &levels[..=depth])) {
                Some(only) if stays || key.is_some() && keying == Keying::Unique => parent = Some(only.id),
                Some(_) => return self.lose_position(),
                None => {
                    self.stand_on(parent);
                    let sought = key.map(|key| self.rank(kind, key)).filter(|_| !level.ssa.has('L'));
                    self.next = sought.map(|sought| self.first_child(parent, |rank| *rank > sought));
                    self.vague = true;
                    return;
                }
            }
        }
    }

    /// The search of a GN, or of a GNP under `parent`.
    fn onwards(&mut self, ssas: &[Ssa], parent: Option<usize>) -> Option<Result<usize, &'static str>> {
        let levels = match ssas.last() {
            Some(last) => self.levels_of(ssas, last.kind, false)?,
            None => Vec::new(),
        };
        let (start, end) =
            (self.start(&levels, parent)?, parent.map_or(self.segments.len(), |parent| self.end_of(parent)));
        let ahead = self.segments.get(start..end).unwrap_or_default();
        // U and V hold a GN for good only if they hold every level above them too.
        let held = levels.iter().take_while(|level| level.stays_on.is_some()).count();
        let fixed = held.max(parent.map_or(0, |parent| self.segment(parent).path.len()));
        if levels.iter().skip(fixed).any(|level| level.stays_on.is_some()) {
            return None;
        }
        // What lies ahead of a GN that the randomizer leads to its root is described only from the start.
        let root = levels.first().map(|level| &level.ssa);
        let current = self.levels.first().map(|id| &self.segment(*id).bytes[KEY]);
        let names_key =
            |root: &Ssa| root.groups.iter().flatten().any(|term| term.field == KEY && term.operator == "EQ");
        let leaves =
            root.is_some_and(|root| names_key(root) && (current.is_none() || root.only_key() != current));
        if self.hierarchy.is_randomized() && parent.is_none() && leaves && start > 0 {
            return None;
        }
        if let Some(found) =
            ahead.iter().find(|segment| levels.is_empty() || self.satisfies(segment, &levels))
        {
            return Some(Ok(found.id));
        }

        let on_key = root.is_some_and(|root| {
            root.groups
                .iter()
                .flatten()
                .any(|term| term.field == KEY && !["GT", "GE", "NE"].contains(&term.operator))
        });
        let returns_some = ssas.iter().any(|ssa| ssa.has('D') || ssa.has('P'));
        if let Some(parent) = parent.filter(|parent| levels.len() <= self.segment(*parent).path.len() + 1) {
            let satisfied = self.segment(parent).path.len();
            if levels.is_empty() || self.satisfies(self.segment(parent), &levels[..satisfied]) {
                self.stand_on(Some(parent));
                (self.next, self.vague) = (levels.is_empty().then_some(end), true);
                return Some(Err("GE"));
            }
        }
        if parent.is_some() || held > 0 || root.is_some_and(|root| root.only_key().is_some()) {
            self.lose_position();
            return Some(Err("GE"));
        }
        self.stand_on(None);
        (!on_key && !returns_some).then_some(Err("GB"))
    }

    /// Where a search onwards starts. F goes back to the first twin under the current parent of its level.
    fn start(&self, levels: &[Level], parent: Option<usize>) -> Option<usize> {
        let (next, fixed) = (self.next?, parent.map_or(0, |parent| self.segment(parent).path.len()));
        // After a failure, a qualified search goes on from positions on levels that nothing describes.
        if self.vague && !levels.is_empty() {
            return None;
        }
        let Some(depth) = (1..levels.len()).find(|depth| levels[*depth].ssa.has('F')) else {
            return Some(next);
        };
        let above = self.positioned(depth - 1, levels[depth - 1].ssa.kind)?;
        match above {
            _ if depth < fixed => None,
            Some(above) => Some(next.min(self.place(above) + 1)),
            None => Some(next),
        }
    }

    fn within(&mut self, ssas: &[Ssa], parent: Option<usize>) -> Option<Result<usize, &'static str>> {
        let Some(parent) = parent else {
            self.lose_position();
            self.feedback = Some(Default::default());
            return Some(Err("GP"));
        };
        let (kind, level) = (self.segment(parent).kind, self.segment(parent).path.len());
        let path = ssas.last().map(|ssa| self.hierarchy.path(ssa.kind));
        if path.as_ref().is_some_and(|path| path.len() <= level) {
            self.lose_position();
            self.feedback = Some(Default::default());
            return Some(Err("GP"));
        }
        let above_with_code = ssas.iter().any(|ssa| ssa.kind <= kind && (ssa.has('L') || ssa.has('P')));
        if path.is_some_and(|path| !path.contains(&kind)) || above_with_code || !self.levels.contains(&parent)
        {
            return None;
        }
        self.onwards(ssas, Some(parent))
    }
}
