//! The delete rules.
//!
//! A segment that is physically deleted stays stored, marked in its delete byte, for as long as a logical path
//! reaches it or one of its dependents. Deleting one segment can free or doom others, in any database. Those
//! consequences wait in a backlog, so that the depth of recursion is that of a hierarchy.

use espalier_definitions::dbd::{DeleteRule, Pairing};
use espalier_storage::View;

use super::backlog::{Backlog, Consequence};
use crate::call::work::{Halt, Work};
use crate::database::{Databases, Deleted, Path};
use crate::error::Result;
use crate::status::Status;
use crate::structure::SegmentType;

/// Deletes a segment that was reached by its physical path.
pub(in crate::call) fn delete_physically(
    work: &mut Work,
    kind: &SegmentType,
    path: &[u8],
) -> Result<(), Halt> {
    work.lock_for_change(&kind.database, path)?;
    let mut deletion = Deletion { work, backlog: Backlog::default() };
    if deletion.is_forbidden(kind, path, path, false)? {
        return Err(Status::DeleteRule.into());
    }
    deletion.erase(kind, path, false)?;
    Ok(deletion.finish()?)
}

/// Deletes a logical child that was reached from its logical parent.
pub(in crate::call) fn delete_logically(
    work: &mut Work,
    kind: &SegmentType,
    path: &[u8],
) -> Result<(), Halt> {
    let mut deletion = Deletion { work, backlog: Backlog::default() };
    deletion.cut_logical_path(kind, path)?;
    Ok(deletion.finish()?)
}

struct Deletion<'a> {
    work: &'a mut Work,
    backlog: Backlog,
}

impl Deletion<'_> {
    fn finish(mut self) -> Result<()> {
        while let Some((consequence, kind, path)) = self.backlog.pop()? {
            self.work.lock_for_change(&kind.database, &path)?;
            let Some(deleted) = kind.deleted(self.work.unit.view(), &path)? else { continue };
            let goes = match consequence {
                _ if deleted.physical => !self.is_kept_from_above(&kind, &path)?,
                Consequence::Delete => true,
                Consequence::Collect => false,
                Consequence::Release(rule) => {
                    rule_of(&kind) == rule && !self.is_in_relationship(&kind, &path)?
                }
            };
            if goes
                && !self.erase(&kind, &path, false)?
                && let Some(parent) = kind.parent()
                && self.next_child(&parent, kind.parent_path(&path), None)?.is_none()
            {
                self.defer(Consequence::Collect, parent, kind.parent_path(&path))?;
            }
        }
        Ok(())
    }

    fn defer(&mut self, consequence: Consequence, kind: SegmentType, path: &[u8]) -> Result<()> {
        self.backlog.push(&self.work.store, consequence, kind, path)
    }

    /// Whether rule P forbids the deletion of `top`, as far as the segment at `path` and its dependents go.
    /// `strict` says that an ancestor which goes with it has that rule.
    fn is_forbidden(&self, kind: &SegmentType, path: &[u8], top: &[u8], strict: bool) -> Result<bool> {
        if !has_relationships(kind) {
            return Ok(false);
        }
        let (view, physical_rule) = (self.work.unit.view(), rule_of(kind) == DeleteRule::Physical);
        let Some(deleted) = kind.deleted(view, path)?.filter(|deleted| !deleted.physical) else {
            return Ok(false);
        };
        let virtually_paired = matches!(kind.relationship(), Some((_, Pairing::Virtual(_))));
        if physical_rule && virtually_paired && !deleted.logical {
            return Ok(true);
        }
        let strict = strict || physical_rule && kind.relationship().is_none();
        let remains = |child: &SegmentType, at: &[u8]| {
            let goes_too = child.database.dbd().name == kind.database.dbd().name && at.starts_with(top);
            Ok(!goes_too && child.deleted(view, at)?.is_some_and(|deleted| !deleted.physical))
        };
        if strict && self.any_logical_child(kind, path, remains)? {
            return Ok(true);
        }
        self.any_child(kind, path, |child, at| self.is_forbidden(child, at, top, strict))
    }

    /// Physically deletes a segment and its dependents, and says whether it must stay stored. `kept` says that it
    /// is a dependent of a logical child which stays reachable. Doing it again removes what is no longer needed.
    fn erase(&mut self, kind: &SegmentType, path: &[u8], kept: bool) -> Result<bool> {
        if !kept && !has_relationships(kind) {
            kind.database.remove(&mut self.work.unit, path, self.work.locks.wait)?;
            return Ok(false);
        }
        let Some((bytes, deleted)) = kind.fetch(self.work.unit.view(), path)? else { return Ok(false) };
        let logical_parent = self.lock_logical_parent(kind, &bytes)?;
        let kept = self.stays_reachable(kind, (path, &bytes), deleted)? || kept;
        let mut needed = kept;
        let mut next = self.next_child(kind, path, None)?;
        while let Some((child, at)) = next {
            needed |= self.erase(&child, &at, kept)?;
            next = self.next_child(kind, path, Some(&at))?;
        }
        if !deleted.physical {
            self.cut_logical_children(kind, path)?;
            self.tell_pair(kind, path, &bytes)?;
        }
        if needed || self.any_logical_child(kind, path, |_, _| Ok(true))? {
            self.mark(kind, path, |deleted| deleted.physical = true)?;
            return Ok(true);
        }
        kind.database.remove(&mut self.work.unit, path, self.work.locks.wait)?;
        if let Some((parent, at)) = logical_parent {
            self.defer(Consequence::Release(DeleteRule::Virtual), parent, &at)?;
        }
        if let (Some((_, Pairing::Virtual(_))), Some(parent)) = (kind.relationship(), kind.parent()) {
            self.defer(Consequence::Release(DeleteRule::Bidirectional), parent, kind.parent_path(path))?;
        }
        Ok(false)
    }

    /// Links change only under the lock of the logical parent's record.
    fn lock_logical_parent(
        &mut self,
        kind: &SegmentType,
        bytes: &[u8],
    ) -> Result<Option<(SegmentType, Path)>> {
        let Some((parent, _)) = kind.relationship() else { return Ok(None) };
        let parent = SegmentType::named(&self.work.databases, parent)?;
        Ok(self.work.find_for_change(&parent, kind.parent_key(bytes))?.map(|(path, _)| (parent, path)))
    }

    /// Whether a logical child, once physically deleted, can still be reached from its logical parent. Under
    /// physical pairing only its dependents can, through its pair.
    fn stays_reachable(
        &self,
        kind: &SegmentType,
        (path, bytes): (&[u8], &[u8]),
        deleted: Deleted,
    ) -> Result<bool> {
        let view = self.work.unit.view();
        Ok(match kind.relationship() {
            Some((parent, Pairing::Virtual(_)))
                if !deleted.logical && rule_of(kind) != DeleteRule::Virtual =>
            {
                let parent = SegmentType::named(&self.work.databases, parent)?;
                parent.database.find(view, parent.code, kind.parent_key(bytes))?.is_some()
            }
            Some((_, Pairing::Physical(pair))) if self.next_child(kind, path, None)?.is_some() => {
                let pair = SegmentType::named(&self.work.databases, pair)?;
                !go_together(kind, &pair)
                    && kind
                        .find_pair(view, &pair, (path, bytes))?
                        .is_some_and(|(_, deleted)| !deleted.physical)
            }
            _ => false,
        })
    }

    fn is_kept_from_above(&self, kind: &SegmentType, path: &[u8]) -> Result<bool> {
        for ancestor in std::iter::successors(kind.parent(), SegmentType::parent) {
            let at = ancestor.within(path);
            if let Some((bytes, deleted)) = ancestor.fetch(self.work.unit.view(), at)?
                && deleted.physical
                && self.stays_reachable(&ancestor, (at, &bytes), deleted)?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The other half of a physical pair is now logically deleted. It goes too under rule V, or if it was kept only
    /// for this one.
    fn tell_pair(&mut self, kind: &SegmentType, path: &[u8], bytes: &[u8]) -> Result<()> {
        let Some((_, Pairing::Physical(pair))) = kind.relationship() else { return Ok(()) };
        let pair = SegmentType::named(&self.work.databases, pair)?;
        if let Some((at, _)) = kind.find_pair(self.work.unit.view(), &pair, (path, bytes))? {
            let consequence =
                if go_together(kind, &pair) { Consequence::Delete } else { Consequence::Collect };
            self.mark(&pair, &at, |deleted| deleted.logical = true)?;
            self.defer(consequence, pair, &at)?;
        }
        Ok(())
    }

    /// Deleting a logical parent deletes its virtually paired children logically.
    fn cut_logical_children(&mut self, kind: &SegmentType, path: &[u8]) -> Result<()> {
        let (databases, view) = (self.work.databases.clone(), self.work.unit.view().clone());
        let cut = |child: &SegmentType, at: &[u8]| match child.relationship() {
            Some((_, Pairing::Virtual(_))) => self.cut_logical_path(child, at).map(|()| false),
            _ => Ok(false),
        };
        any_logical_child((&databases, &view), kind, path, cut).map(drop)
    }

    fn cut_logical_path(&mut self, child: &SegmentType, path: &[u8]) -> Result<()> {
        self.work.lock_for_change(&child.database, path)?;
        self.mark(child, path, |deleted| deleted.logical = true)?;
        let consequence =
            if rule_of(child) == DeleteRule::Virtual { Consequence::Delete } else { Consequence::Collect };
        self.defer(consequence, child.clone(), path)
    }

    fn mark(&mut self, kind: &SegmentType, path: &[u8], change: impl FnOnce(&mut Deleted)) -> Result<()> {
        let Some(old) = kind.deleted(self.work.unit.view(), path)? else { return Ok(()) };
        let mut new = old;
        change(&mut new);
        if new != old {
            // Marking a segment as deleted only takes index entries away, so it meets no duplicate.
            let _ = kind.database.mark(&mut self.work.unit, path, new, self.work.locks.wait)?;
        }
        Ok(())
    }

    /// Whether the segment or one of its dependents is a logical child, or a logical parent that has one.
    fn is_in_relationship(&self, kind: &SegmentType, path: &[u8]) -> Result<bool> {
        Ok(has_relationships(kind)
            && (kind.relationship().is_some()
                || self.any_logical_child(kind, path, |_, _| Ok(true))?
                || self.any_child(kind, path, |child, at| self.is_in_relationship(child, at))?))
    }

    /// [`any_logical_child`] as the unit of work sees things now.
    fn any_logical_child(
        &self,
        kind: &SegmentType,
        path: &[u8],
        test: impl FnMut(&SegmentType, &[u8]) -> Result<bool>,
    ) -> Result<bool> {
        any_logical_child((&self.work.databases, self.work.unit.view()), kind, path, test)
    }

    /// Whether `test` holds for a stored physical child of the segment at `path`.
    fn any_child(
        &self,
        kind: &SegmentType,
        path: &[u8],
        test: impl Fn(&SegmentType, &[u8]) -> Result<bool>,
    ) -> Result<bool> {
        let mut next = self.next_child(kind, path, None)?;
        while let Some((child, at)) = next {
            if test(&child, &at)? {
                return Ok(true);
            }
            next = self.next_child(kind, path, Some(&at))?;
        }
        Ok(false)
    }

    /// The first stored child of the segment at `path`, of any type, or the next after another.
    fn next_child(
        &self,
        kind: &SegmentType,
        path: &[u8],
        after: Option<&[u8]>,
    ) -> Result<Option<(SegmentType, Path)>> {
        let mut cursor = kind.database.cursor_with_deleted(self.work.unit.view())?;
        cursor.set_crossing(false);
        match after {
            Some(child) => cursor.seek_past(child)?,
            None => cursor.seek_after(path)?,
        };
        let step =
            cursor.path().starts_with(path).then(|| kind.database.step(cursor.path(), path.len())).flatten();
        Ok(step.map(|step| (kind.relative(step.code), Path::from_slice(&cursor.path()[..step.end]))))
    }
}

/// Whether `test` holds for a stored logical child of the segment at `path`.
fn any_logical_child(
    (databases, view): (&Databases, &View),
    kind: &SegmentType,
    path: &[u8],
    mut test: impl FnMut(&SegmentType, &[u8]) -> Result<bool>,
) -> Result<bool> {
    let key = kind.concatenated_key(path);
    let relationships = &kind.definition().logical_children;
    // Of several segments with one concatenated key, the first is the logical parent.
    if relationships.is_empty() || kind.database.find(view, kind.code, &key)?.as_deref() != Some(path) {
        return Ok(false);
    }
    for relationship in relationships {
        let child = SegmentType::named(databases, relationship.child)?;
        let mut links = child.database.links(view, child.code)?;
        let mut on_link = links.seek(&key)?;
        while on_link && links.position().starts_with(&key) {
            if test(&child, links.child())? {
                return Ok(true);
            }
            on_link = links.next()?;
        }
    }
    Ok(false)
}

fn rule_of(kind: &SegmentType) -> DeleteRule {
    kind.definition().rules.delete
}

/// Rule V counts for a physical pair only if both halves have it.
fn go_together(one: &SegmentType, other: &SegmentType) -> bool {
    rule_of(one) == DeleteRule::Virtual && rule_of(other) == DeleteRule::Virtual
}

/// Whether this segment type or one of its dependent types is a logical child or a logical parent.
fn has_relationships(kind: &SegmentType) -> bool {
    let (own, rest) = (kind.definition(), &kind.database.dbd().segments[kind.code.index() + 1..]);
    let mut subtree = std::iter::once(own).chain(rest.iter().take_while(|segment| segment.level > own.level));
    subtree.any(|segment| {
        !segment.logical_children.is_empty() || kind.database.relationship(segment.code).is_some()
    })
}
